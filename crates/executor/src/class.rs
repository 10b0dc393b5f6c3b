//! Classes of memory, by which a write that lf cannot follow is matched with the reads that it may change.

use std::sync::Arc;

use pdg::GlobalId;

/// What an access says about the memory that it touches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Class {
    id: u32,
    pub pointer: bool,
}

const PLAIN: u32 = 0;
const ANY: u32 = 1;
const FIRST_FIELD: u32 = 2;

impl Class {
    /// A word of a struct that is copied whole, so possibly any field.
    pub const ANY: Class = Class { id: ANY, pointer: true };

    /// An access that names no field.
    pub const fn plain(pointer: bool) -> Class {
        Class { id: PLAIN, pointer }
    }

    pub fn field(number: u32, pointer: bool) -> Class {
        Class { id: FIRST_FIELD + number, pointer }
    }

    pub fn is_field(self) -> bool {
        self.id >= FIRST_FIELD
    }

    /// Whether accesses of two classes, at offsets that are not known, can touch the same bytes.
    pub fn may_overlap(self, other: Class) -> bool {
        match (self.id, other.id) {
            (ANY, _) | (_, ANY) => true,
            (PLAIN, _) | (_, PLAIN) => self.pointer == other.pointer,
            (left, right) => left == right,
        }
    }

    fn bit(self) -> u32 {
        match self.id {
            PLAIN => u32::from(self.pointer),
            ANY => 2,
            field => LINKS + 1 + field,
        }
    }
}

/// The bit that stands for every field that holds a pointer.
const LINKS: u32 = 3;
const FIRST_GLOBAL: u32 = 1 << 31;

/// An exact set of classes and globals. It keeps only the words that have a bit set, so it grows with what a function
/// writes and not with the program.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ClassSet {
    /// The numbers of the words, sorted.
    places: Vec<u32>,
    words: Vec<u64>,
    is_all: bool,
}

impl ClassSet {
    pub const EMPTY: ClassSet = ClassSet { places: Vec::new(), words: Vec::new(), is_all: false };
    pub const ALL: ClassSet = ClassSet { places: Vec::new(), words: Vec::new(), is_all: true };

    pub fn insert(&mut self, class: Class) {
        self.set(class.bit());
    }

    pub fn insert_links(&mut self) {
        self.set(LINKS);
    }

    pub fn has_links(&self) -> bool {
        self.is_all || self.places.first() == Some(&0) && self.words[0] >> LINKS & 1 == 1
    }

    pub fn insert_global(&mut self, global: GlobalId) {
        self.set(FIRST_GLOBAL + global.as_u32());
    }

    pub fn contains(&self, class: Class) -> bool {
        self.get(class.bit())
    }

    /// Whether a write of one of these classes can change what an access of `class` reads.
    pub fn affects(&self, class: Class) -> bool {
        if class == Class::ANY {
            let has_field =
                |(place, word): (u32, u64)| place < FIRST_GLOBAL / 64 && (place > 0 || word >> LINKS != 0);
            self.is_all || self.entries().take(2).any(has_field)
        } else {
            class.pointer && class.is_field() && self.has_links() || self.contains(class)
        }
    }

    pub fn contains_global(&self, global: GlobalId) -> bool {
        self.get(FIRST_GLOBAL + global.as_u32())
    }

    /// Adds `more` to a set that is copied only if it grows, since most callers write what a callee does.
    pub fn unite(set: &mut Option<Arc<ClassSet>>, more: &Arc<ClassSet>) {
        match set {
            Some(set) if Arc::ptr_eq(set, more) || set.includes(more) => {}
            Some(set) if !more.includes(set) => {
                let words = set.pairs(more).map(|(place, own, other)| (place, own | other));
                let (mut places, mut words): (Vec<u32>, Vec<u64>) = words.unzip();
                places.shrink_to_fit();
                words.shrink_to_fit();
                *set = Arc::new(ClassSet { places, words, is_all: false });
            }
            _ => *set = Some(Arc::clone(more)),
        }
    }

    /// The set, to be changed.
    pub fn edit(set: &mut Option<Arc<ClassSet>>) -> &mut ClassSet {
        Arc::make_mut(set.get_or_insert_with(|| Arc::new(ClassSet::EMPTY)))
    }

    fn entries(&self) -> impl Iterator<Item = (u32, u64)> {
        self.places.iter().copied().zip(self.words.iter().copied())
    }

    /// Each place at which either has a word, with the words of both.
    fn pairs(&self, other: &ClassSet) -> impl Iterator<Item = (u32, u64, u64)> {
        let (mut own, mut others) = (self.entries().peekable(), other.entries().peekable());
        std::iter::from_fn(move || {
            let place = own.peek().into_iter().chain(others.peek()).map(|(place, _)| *place).min()?;
            let is_here = |entry: &(u32, u64)| entry.0 == place;
            Some((
                place,
                own.next_if(is_here).map_or(0, |it| it.1),
                others.next_if(is_here).map_or(0, |it| it.1),
            ))
        })
    }

    fn includes(&self, other: &ClassSet) -> bool {
        self.is_all
            || !other.is_all
                && other.places.len() <= self.places.len()
                && other.entries().all(|(place, word)| word & !self.word(place) == 0)
    }

    fn word(&self, place: u32) -> u64 {
        self.places.binary_search(&place).map_or(0, |index| self.words[index])
    }

    fn set(&mut self, bit: u32) {
        let index = self.places.binary_search(&(bit / 64)).unwrap_or_else(|index| {
            self.places.insert(index, bit / 64);
            self.words.insert(index, 0);
            index
        });
        self.words[index] |= 1 << (bit % 64);
    }

    fn get(&self, bit: u32) -> bool {
        self.is_all || self.word(bit / 64) >> (bit % 64) & 1 == 1
    }
}
