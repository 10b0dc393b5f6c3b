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

    fn bit(self) -> usize {
        match self.id {
            PLAIN => usize::from(self.pointer),
            ANY => 2,
            field => LINKS + 1 + field as usize % (FIELD_BITS - LINKS - 1),
        }
    }
}

/// The bit that stands for every field that holds a pointer.
const LINKS: usize = 3;
const FIELD_BITS: usize = 4096;
const GLOBAL_BITS: usize = 1024;

/// A set of classes and globals. It has a fixed size, so in a large program it may claim a few more.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ClassSet([u64; (FIELD_BITS + GLOBAL_BITS) / 64]);

impl ClassSet {
    pub const EMPTY: ClassSet = ClassSet([0; _]);
    pub const ALL: ClassSet = ClassSet([u64::MAX; _]);

    pub fn insert(&mut self, class: Class) {
        self.set(class.bit());
    }

    pub fn insert_links(&mut self) {
        self.set(LINKS);
    }

    pub fn has_links(&self) -> bool {
        self.get(LINKS)
    }

    pub fn insert_global(&mut self, global: GlobalId) {
        self.set(global_bit(global));
    }

    pub fn contains(&self, class: Class) -> bool {
        self.get(class.bit())
    }

    /// Whether a write of one of these classes can change what an access of `class` reads.
    pub fn affects(&self, class: Class) -> bool {
        if class == Class::ANY {
            self.0[0] >> LINKS != 0 || self.0[1..FIELD_BITS / 64].iter().any(|word| *word != 0)
        } else {
            self.contains(class) || class.pointer && class.is_field() && self.has_links()
        }
    }

    pub fn contains_global(&self, global: GlobalId) -> bool {
        self.get(global_bit(global))
    }

    /// Adds `more` to a set that is copied only if it grows, since most callers write what a callee does.
    pub fn unite(set: &mut Option<Arc<ClassSet>>, more: &Arc<ClassSet>) {
        match set {
            Some(set) if Arc::ptr_eq(set, more) || set.includes(more) => {}
            Some(set) if !more.includes(set) => {
                Arc::make_mut(set).0.iter_mut().zip(&more.0).for_each(|(word, more)| *word |= more);
            }
            _ => *set = Some(Arc::clone(more)),
        }
    }

    /// The set, to be changed.
    pub fn edit(set: &mut Option<Arc<ClassSet>>) -> &mut ClassSet {
        Arc::make_mut(set.get_or_insert_with(|| Arc::new(ClassSet::EMPTY)))
    }

    fn includes(&self, other: &ClassSet) -> bool {
        self.0.iter().zip(&other.0).fold(0, |missing, (own, other)| missing | other & !own) == 0
    }

    fn set(&mut self, bit: usize) {
        self.0[bit / 64] |= 1 << (bit % 64);
    }

    fn get(&self, bit: usize) -> bool {
        self.0[bit / 64] >> (bit % 64) & 1 == 1
    }
}

fn global_bit(global: GlobalId) -> usize {
    FIELD_BITS + global.as_u32() as usize % GLOBAL_BITS
}
