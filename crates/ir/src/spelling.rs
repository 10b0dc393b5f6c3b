//! The source's words for what instructions keep only as numbers.
//!
//! They are entries of [`Function::names`] that start with a character with which no variable does.

use crate::{Function, ValueId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spelling<'a> {
    /// The value is of an enumeration, in which these bits have this name.
    Enumerator(u64, &'a str),
    /// The value is this bit-field, cut out of a load.
    BitField(&'a str),
    /// The offset or the load first selects this element of its base.
    Element(i64),
    /// The call is virtual, on an object that is declared of the class with this mangled name, such as `4Sink`.
    Class(&'a str),
}

impl<'a> Spelling<'a> {
    pub(crate) fn parse(entry: &'a str) -> Option<Spelling<'a>> {
        match entry.split_at_checked(1)? {
            ("=", rest) => {
                rest.split_once(' ').and_then(|(bits, name)| Some(Self::Enumerator(bits.parse().ok()?, name)))
            }
            (":", name) => Some(Self::BitField(name)),
            ("@", name) => Some(Self::Class(name)),
            ("[", index) => index.parse().ok().map(Self::Element),
            _ => None,
        }
    }

    /// As an entry of [`Function::names`].
    pub fn entry(self) -> Box<str> {
        match self {
            Self::Enumerator(bits, name) => format!("={bits} {name}"),
            Self::BitField(name) => format!(":{name}"),
            Self::Element(index) => format!("[{index}"),
            Self::Class(name) => format!("@{name}"),
        }
        .into()
    }
}

impl Function {
    pub(crate) fn entries_of(&self, value: ValueId) -> impl Iterator<Item = &str> {
        let first = self.names.partition_point(|(named, _)| *named < value);
        self.names[first..].iter().take_while(move |(named, _)| *named == value).map(|(_, entry)| &**entry)
    }

    pub fn spellings_of(&self, value: ValueId) -> impl Iterator<Item = Spelling<'_>> {
        self.entries_of(value).filter_map(Spelling::parse)
    }
}
