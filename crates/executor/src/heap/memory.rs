//! Memory as a graph of versions. A store only adds a version; a load looks back through them, so that
//! selections are made only for memory that is read.

use std::collections::BinaryHeap;
use std::rc::Rc;
use std::sync::Arc;

use cranelift_entity::{EntityRef, PrimaryMap};
use pdg::{Cause, Slot, Term};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::class::{Class, ClassSet};
use crate::guards::Selection;

ir::id!(Version, "memory");

impl Version {
    pub const ENTRY: Version = Version(0);
}

/// Offsets stay within this distance of an object's base, which leaves room for ghost fields beyond.
pub const FARTHEST: i64 = 1 << 60;
const STATE_OFFSET: i64 = -2 * FARTHEST;
const TAINT_OFFSET: i64 = STATE_OFFSET + 8;

/// The value of an object's state field once it is acquired, and once it is released.
pub const ACQUIRED: u64 = 1;
pub const RELEASED: u64 = 2;

/// Up to eight bytes of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cell {
    pub base: Term,
    /// The part of the offset that is not constant.
    pub index: Option<Term>,
    pub offset: i64,
    pub bytes: u8,
}

impl Cell {
    pub fn of(slot: Slot) -> Cell {
        let (offset, bytes) = match slot {
            Slot::Bytes { offset, count, .. } => (offset, count),
            Slot::State(_) => (STATE_OFFSET, 1),
            Slot::Taint(_) => (TAINT_OFFSET, 1),
        };
        Cell { base: slot.base(), index: None, offset, bytes }
    }

    pub fn slot(self) -> Slot {
        match self.offset {
            STATE_OFFSET => Slot::State(self.base),
            TAINT_OFFSET => Slot::Taint(self.base),
            offset => Slot::Bytes { base: self.base, offset, count: self.bytes },
        }
    }

    pub fn is_ghost(self) -> bool {
        self.offset < -FARTHEST
    }

    /// Whether it is the ghost of one byte, and not of a whole object.
    pub fn is_shadow(self) -> bool {
        super::layers::is_shadow(self.offset)
    }

    pub fn end(self) -> i64 {
        self.offset + i64::from(self.bytes)
    }

    pub fn overlaps(self, start: i64, end: i64) -> bool {
        self.offset < end && start < self.end()
    }

    /// The bytes that a write to the cell may change.
    pub fn span(self, class: Class) -> Span {
        match self.index {
            None => Span { base: self.base, start: self.offset, end: self.end(), class: None },
            Some(_) => Span { class: Some(class), ..Span::onward(self.base, self.offset) },
        }
    }
}

/// A range of an object's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Span {
    pub base: Term,
    pub start: i64,
    pub end: i64,
    /// Only memory that may overlap this class.
    pub class: Option<Class>,
}

impl Span {
    pub fn onward(base: Term, start: i64) -> Span {
        Span { base, start, end: FARTHEST, class: None }
    }

    pub fn covers(self, cell: Cell, class: Class) -> bool {
        let reaches = cell.overlaps(self.start, self.end) || cell.index.is_some() && cell.offset < self.end;
        self.base == cell.base && reaches && self.class.is_none_or(|own| own.may_overlap(class))
    }
}

/// Memory that becomes unknown.
#[derive(Clone)]
pub struct Forgetting {
    pub spans: Vec<Span>,
    /// All that is reached through pointers which these objects held on entry.
    pub below: Vec<Term>,
    /// These classes, in every object that other code can reach.
    pub classes: Option<Arc<ClassSet>>,
    pub everything: bool,
    /// When this holds, nothing is forgotten.
    pub unless: Term,
    pub cause: Cause,
    /// Where it happens, once it is recorded.
    pub point: Option<pdg::Point>,
}

impl Forgetting {
    pub fn new(cause: Cause) -> Forgetting {
        Forgetting {
            spans: Vec::new(),
            below: Vec::new(),
            classes: None,
            everything: false,
            unless: Term::FALSE,
            cause,
            point: None,
        }
    }

    fn is_broad(&self) -> bool {
        self.everything || self.classes.is_some() || !self.below.is_empty()
    }
}

pub struct Join {
    pub arms: SmallVec<[Version; 2]>,
    pub selection: Selection,
}

#[derive(Clone)]
pub enum Event {
    None,
    Write {
        cell: Cell,
        class: Class,
        value: Term,
        when: Term,
    },
    /// `null` is the marked null that a pointer in the span reads as.
    Zero {
        span: Span,
        null: Term,
        when: Term,
        reached: pdg::GuardId,
    },
    Forget(Rc<Forgetting>),
    Join(Rc<Join>),
}

/// A summary of some events, with one bit for each hash of a word and of an object.
#[derive(Clone, Copy, Default)]
pub struct Footprint {
    words: u64,
    objects: u64,
    ranges: u64,
    broad: bool,
}

impl Footprint {
    /// The footprint that a load looks for.
    pub fn of_cell(cell: Cell) -> Footprint {
        let object = object_bit(cell.base);
        let word = |offset: i64| 1u64 << ((cell.base.as_u32() as i64 * 11 + (offset >> 3)) & 63);
        match cell.index {
            None => Footprint {
                words: word(cell.offset) | word(cell.end() - 1),
                objects: object,
                ..Footprint::default()
            },
            Some(_) => Footprint { objects: object, ranges: object, ..Footprint::default() },
        }
    }

    fn add(&mut self, other: Footprint) {
        self.words |= other.words;
        self.objects |= other.objects;
        self.ranges |= other.ranges;
        self.broad |= other.broad;
    }

    fn add_range(&mut self, base: Term) {
        self.add(Footprint { objects: object_bit(base), ranges: object_bit(base), ..Footprint::default() });
    }

    pub fn may_change(self, wanted: Footprint, is_ghost: bool) -> bool {
        self.words & wanted.words != 0
            || !is_ghost
                && (self.broad || self.ranges & wanted.objects != 0 || self.objects & wanted.ranges != 0)
    }
}

fn object_bit(base: Term) -> u64 {
    1 << (base.as_u32() & 63)
}

pub struct Step {
    /// For a join, the version from which all its arms descend.
    pub previous: Version,
    pub event: Event,
    /// All that happens between `previous` and here.
    pub footprint: Footprint,
    /// Some load's value is recorded at this version.
    pub has_values: bool,
    /// Arms part here, so loads pass it more than once.
    pub is_fork: bool,
    /// The last version at which memory that other functions can read may have changed.
    pub epoch: Version,
    /// How many terms there were at this version. An object that a later term names is untouched by it.
    pub terms: u32,
}

pub struct Memory {
    pub steps: PrimaryMap<Version, Step>,
    pub values: FxHashMap<(Version, Cell), Term>,
    /// How many more versions the function's loads may visit.
    pub fuel: usize,
    /// How many terms there are; the builder keeps it up to date.
    pub terms: u32,
}

impl Memory {
    pub fn new(fuel: usize) -> Memory {
        let mut memory = Memory { steps: PrimaryMap::new(), values: FxHashMap::default(), fuel, terms: 0 };
        memory.add(Version::ENTRY, Event::None, Footprint::default(), Version::ENTRY);
        memory
    }

    fn add(&mut self, previous: Version, event: Event, footprint: Footprint, epoch: Version) -> Version {
        self.steps.push(Step {
            previous,
            event,
            footprint,
            has_values: false,
            is_fork: false,
            epoch,
            terms: self.terms,
        })
    }

    /// `is_private`: no other function can see the change.
    pub fn push(&mut self, previous: Version, event: Event, is_private: bool) -> Version {
        let mut footprint = Footprint::default();
        match &event {
            Event::Write { cell, .. } => footprint = Footprint::of_cell(*cell),
            Event::Zero { span, .. } => footprint.add_range(span.base),
            Event::Forget(forgetting) => {
                footprint.broad = forgetting.is_broad();
                forgetting.spans.iter().for_each(|span| footprint.add_range(span.base));
                if !footprint.broad && forgetting.spans.is_empty() {
                    return previous;
                }
            }
            Event::None | Event::Join(_) => {}
        }
        let epoch = if is_private { self.steps[previous].epoch } else { self.steps.next_key() };
        self.add(previous, event, footprint, epoch)
    }

    pub fn join(&mut self, arms: SmallVec<[Version; 2]>, selection: &Selection) -> Version {
        if arms.iter().all(|arm| *arm == arms[0]) {
            return arms[0];
        }
        let mut footprint = Footprint::default();
        let mut open: BinaryHeap<Version> = arms.iter().copied().collect();
        let fork = loop {
            let latest = open.pop().expect("all versions descend from the entry");
            while open.peek() == Some(&latest) {
                open.pop();
            }
            if open.is_empty() {
                break latest;
            }
            footprint.add(self.steps[latest].footprint);
            open.push(self.steps[latest].previous);
        };
        self.steps[fork].is_fork = true;
        let unchanged = arms.iter().all(|arm| self.steps[*arm].epoch == self.steps[fork].epoch);
        let epoch = if unchanged { self.steps[fork].epoch } else { self.steps.next_key() };
        self.add(fork, Event::Join(Rc::new(Join { arms, selection: selection.clone() })), footprint, epoch)
    }

    /// Removes the events from `first` on, which no live version descends from.
    pub fn take_events(&mut self, first: Version) -> Vec<Event> {
        let steps = self.steps.values_mut().skip(first.index());
        steps.map(|step| std::mem::replace(&mut step.event, Event::None)).collect()
    }
}
