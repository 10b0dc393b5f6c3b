//! What the members of the C++ library's classes do to a state that lf keeps in place of the real one.
//!
//! The table is `builtin/cxx-members.toml`. A member that lf cannot follow at some call falls back on its row.

mod types;

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use crate::ConfigError;
use crate::document::{self, Entry};
use crate::name::{self, Pattern};
pub use types::{Element, Instance, Library};

macro_rules! words {
    ($(#[$doc:meta])* $name:ident { $($(#[$own:meta])* $variant:ident $word:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$own])* $variant,)*
        }

        impl $name {
            const WORDS: &[(&str, $name)] = &[$(($word, $name::$variant),)*];
        }
    };
}

words! {
    /// The kind of state that a class has.
    Family {
        Text "text",
        Vector "vector",
        /// Nodes in an order that the program chooses.
        Sequence "sequence",
        Set "set",
        Map "map",
        /// An iterator that is one pointer to a node.
        Cursor "cursor",
        Optional "optional",
        /// The block in which shared pointers count their owners.
        Counts "counts",
        /// A class whose state nothing but its own members reads, such as a stream.
        Closed "closed",
    }
}

words! {
    /// What a member does, in words that the families share.
    Verb {
        Construct "construct",
        Destroy "destroy",
        Assign "assign",
        Swap "swap",
        Clear "clear",
        Size "size",
        IsEmpty "is-empty",
        Reserve "reserve",
        Resize "resize",
        Append "append",
        Prepend "prepend",
        Insert "insert",
        Emplace "emplace",
        /// Inserts, or replaces the value that the key has.
        Put "put",
        Erase "erase",
        DropFirst "drop-first",
        DropLast "drop-last",
        First "first",
        Last "last",
        Begin "begin",
        End "end",
        Index "index",
        /// As `Index`, but throws where there is no such element.
        At "at",
        Find "find",
        Count "count",
        /// Looks for characters, from a position.
        Search "search",
        View "view",
        /// Makes a string of two others.
        Join "join",
        /// Makes a string of which nothing is known.
        Make "make",
        Equal "equal",
        Unequal "unequal",
        Get "get",
        Next "next",
        Previous "previous",
        /// Adds an owner, unless the last is gone.
        Lock "lock",
        /// Drops a weak owner, and with the last frees the block.
        Unwatch "unwatch",
        /// Reads the object and its arguments, and changes nothing.
        Inspect "inspect",
        /// Writes its arguments to a stream.
        Print "print",
        /// Fills its arguments from a stream.
        Scan "scan",
        /// Gives a way to the elements that lf does not follow.
        Walk "walk",
        /// Anything else: the state is unknown afterwards.
        Change "change",
    }
}

/// One function of the library, as it is instantiated.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Member<'n> {
    pub family: Family,
    pub verb: Verb,
    pub instance: Instance<'n>,
}

#[derive(Default)]
struct Table {
    /// By qualified name. The member `*` stands for all others of its class.
    named: FxHashMap<String, (Family, Verb)>,
    /// Operators that only their linker names tell from those of other classes.
    patterns: Vec<(Pattern, (Family, Verb))>,
    constants: Vec<(String, u64)>,
    flags: Vec<String>,
    entries: Vec<String>,
}

static TABLE: LazyLock<Table> = LazyLock::new(|| {
    Table::parse(include_str!("../../builtin/cxx-members.toml"))
        .unwrap_or_else(|error| panic!("built-in members of the C++ library: {error}"))
});

impl<'n> Member<'n> {
    /// `demangled` is the qualified name, with template arguments and without parameters.
    pub fn named(linker_name: &str, demangled: &'n str) -> Option<Member<'n>> {
        if !["std::", "__gnu_cxx::operator"].iter().any(|space| demangled.starts_with(space)) {
            return None;
        }
        let plain = name::without_templates(demangled);
        let by_pattern = || TABLE.patterns.iter().find(|(it, _)| it.matches(linker_name)).map(|(_, it)| it);
        let by_class = || TABLE.named.get(&format!("{}::*", plain.rsplit_once("::")?.0));
        let &(family, verb) = TABLE.named.get(&*plain).or_else(by_pattern).or_else(by_class)?;
        let instance = Instance::new(linker_name, demangled, family)?;
        Some(Member { family, verb, instance })
    }
}

/// The value that a variable of the library is taken to have at all times.
pub fn constant_named(name: &str) -> Option<u64> {
    TABLE.constants.iter().find(|(own, _)| own == name).map(|(_, value)| *value)
}

/// A class whose last field lf must find, with the types that it is instantiated for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Layout<'n> {
    /// The field tells whether an `optional` has a value.
    Flagged(&'n str),
    /// The field is a map's value.
    Entry(&'n str, &'n str),
}

impl<'n> Layout<'n> {
    /// That of the class which the function is a member of.
    pub fn shown_by(demangled: &'n str) -> Option<Layout<'n>> {
        let class = name::without_templates(demangled.split_once('<')?.0);
        let is_in = |classes: &[String]| classes.iter().any(|own| *own == class);
        let is_entry = is_in(&TABLE.entries);
        let [first, second] =
            (is_entry || is_in(&TABLE.flags)).then(|| types::leading_arguments(demangled))?;
        Some(if is_entry { Layout::Entry(first, second) } else { Layout::Flagged(first) })
    }
}

impl Table {
    fn parse(text: &str) -> Result<Table, ConfigError> {
        let (document, mut table) = (document::parse(text)?, Table::default());
        for entry in Entry::root(text, &document).entries()? {
            entry.meaning(&[("class", ()), ("constants", ()), ("flag-holders", ()), ("entries", ())])?;
            match entry.key {
                "class" => entry.items().try_for_each(|class| table.add_class(class))?,
                "flag-holders" => table.flags = strings(entry)?.into_iter().map(str::to_owned).collect(),
                "entries" => table.entries = strings(entry)?.into_iter().map(str::to_owned).collect(),
                _ => {
                    for constant in entry.entries()? {
                        let value = constant.as_number().ok_or_else(|| constant.expected("a number"))?;
                        table.constants.push((constant.key.to_owned(), value as u64));
                    }
                }
            }
        }
        Ok(table)
    }

    fn add_class(&mut self, class: Entry) -> Result<(), ConfigError> {
        let [names, family, ref verbs @ ..] = class.entries()?[..] else {
            return Err(class.expected("`names`, `family` and then the members"));
        };
        let (classes, family) = (strings(names)?, family.chosen(Family::WORDS)?);
        for &entry in verbs {
            let meaning = (family, entry.meaning(Verb::WORDS)?);
            for member in strings(entry)? {
                if let Some(pattern) = Pattern::new(member).filter(|_| member.starts_with("_Z")) {
                    self.patterns.push((pattern, meaning));
                    continue;
                }
                if member.starts_with("std::") {
                    self.named.insert(member.to_owned(), meaning);
                    continue;
                }
                for class in &classes {
                    let own = member.replace("SELF", class.rsplit("::").next().unwrap_or(class));
                    self.named.insert(format!("{class}::{own}"), meaning);
                }
            }
        }
        Ok(())
    }
}

fn strings(entry: Entry<'_>) -> Result<Vec<&str>, ConfigError> {
    entry.items().map(Entry::string).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn meaning(linker_name: &str, demangled: &str) -> Option<(Family, Verb)> {
        Member::named(linker_name, demangled).map(|member| (member.family, member.verb))
    }

    #[test]
    fn a_member_is_found_by_its_name_or_else_by_its_class() {
        assert_eq!(meaning("_Z", "std::__1::map<int, int>::~map"), Some((Family::Map, Verb::Destroy)));
        assert_eq!(meaning("_Z", "std::map<int, int>::merge<int>"), Some((Family::Map, Verb::Change)));
        assert_eq!(meaning("_Z", "std::map<int, int>::value_compare::operator()"), None);
        assert_eq!(meaning("_Z", "own::map<int, int>::find"), None);
    }

    #[test]
    fn classes_of_another_layout_are_left_alone() {
        assert_eq!(meaning("_Z", "std::vector<bool, std::allocator<bool>>::push_back"), None);
        assert_eq!(meaning("_Z", "std::basic_string<char, std::char_traits<char>>::basic_string"), None);
    }
}
