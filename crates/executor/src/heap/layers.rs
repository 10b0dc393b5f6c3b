//! Ghost cells that observers can ask for, beside each byte and each object, and the sources that new objects
//! start with. Callers and callees share these cells through connectors, as they do memory.

use ir::BinaryOp;
use pdg::{Cause, GuardId, MarkKind, Node, Point, PropertyId, Slot, Term};

use super::Heap;
use super::memory::{Cell, Event, FARTHEST};
use super::pointers::{Kind, Target};
use crate::class::Class;
use crate::observe::Observer;

/// The shadow of the byte at offset `n` lies at this offset plus `n`.
pub const SHADOW: i64 = -4 * FARTHEST;
/// How many bytes of its object lie from an address on, and how many before it.
pub const AFTER: i64 = -6 * FARTHEST;
pub const BEFORE: i64 = AFTER + 8;

/// Something of an object whose first value can be a source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layer {
    /// The bytes of a variable or a block, which start unset.
    Contents,
    /// The ghost byte beside each of those, which starts as 0.
    Shadow,
    /// The size of a variable, a block or a global.
    Size,
    /// The [`Slot::Taint`] of a variable or a global, which starts as 0.
    Tag,
}

/// For each [`Layer`], the property that takes its first values as sources.
pub type Labels = [Option<PropertyId>; 4];

pub fn is_shadow(offset: i64) -> bool {
    (SHADOW - FARTHEST..=SHADOW + FARTHEST).contains(&offset)
}

impl Heap<'_> {
    /// Turns on what the observers ask for.
    pub(crate) fn serve(&mut self, observers: &[Box<dyn Observer>]) {
        for observer in observers {
            self.is_detailed |= observer.is_detailed();
            observer.labels().into_iter().for_each(|layer| self.labels[layer as usize] = Some(observer.id()));
        }
    }

    /// A source that is made here, if a property asks for it.
    pub(crate) fn labelled(&mut self, layer: Layer, value: Term) -> Option<Term> {
        let property = self.labels[layer as usize]?;
        let marked = self.mark(MarkKind::Tainted, value);
        self.mark_of(marked).property = property;
        Some(marked)
    }

    /// What a cell starts as, where that is a source or no caller can say.
    pub(crate) fn first_value(&mut self, cell: Cell) -> Option<Term> {
        if !self.is_detailed {
            return None;
        }
        let (kind, bits) = (self.kind_of(cell.base), cell.bytes * 8);
        let zero = self.terms.constant(0, bits);
        let (layer, value) = match (cell.offset, kind) {
            (_, Kind::Input) => return None,
            (BEFORE, _) => return Some(zero),
            (AFTER, _) => match self.size_of(cell.base).filter(|size| *size > 0) {
                Some(size) => (Layer::Size, self.terms.constant(size, bits)),
                None => return Some(zero),
            },
            (_, Kind::Stack | Kind::Global) if matches!(cell.slot(), Slot::Taint(_)) => (Layer::Tag, zero),
            (offset, Kind::Stack | Kind::Heap) if is_shadow(offset) => (Layer::Shadow, zero),
            (_, Kind::Stack | Kind::Heap) if !cell.is_ghost() && !self.is_blurred(cell.base) => {
                (Layer::Contents, self.terms.unknown(Cause::Undefined, bits))
            }
            _ => return None,
        };
        let marked = self.labelled(layer, value)?;
        match self.objects.by_base.get(&cell.base).and_then(|object| object.birth) {
            Some(birth) => self.backdate(marked, birth),
            None => {
                let mark = self.place_at_entry(marked);
                (mark.kind, mark.object) = (MarkKind::Initial, Some(cell.base));
            }
        }
        Some(marked)
    }

    pub(crate) fn backdate(&mut self, marked: Term, (point, guard): (Point, GuardId)) {
        let mark = self.mark_of(marked);
        (mark.point, mark.guard) = (point, guard);
    }

    /// Whether a pointer that lf has lost track of may have written to the object.
    fn is_blurred(&self, base: Term) -> bool {
        self.objects.by_base.get(&base).is_some_and(|object| object.exposed_at.is_some())
            && self.objects.by_base.values().any(|other| other.may_be.iter().any(|(other, _)| *other == base))
    }

    /// In bytes, where known.
    pub(crate) fn size_of(&self, object: Term) -> Option<u64> {
        match self.terms.node(object) {
            Node::Global(global) => Some(self.program.symbols.variable(global)?.size),
            _ => self.objects.by_base.get(&object)?.size,
        }
    }

    /// [`AFTER`] or [`BEFORE`], for wherever the pointer points. The former carries the source of the size.
    pub(crate) fn load_extent(&mut self, targets: &[Target], side: i64) -> Term {
        let bits = self.pointer_bits;
        let unknown = self.terms.constant(if side == AFTER { 1 << (bits - 2) } else { 0 }, bits);
        let mut extent = unknown;
        for target in targets.iter().rev() {
            let whole = self.load_cell(self.extent_cell(target.base, side), Class::plain(false));
            let mut position = self.terms.constant(target.offset as u64, bits);
            if let Some(index) = target.index {
                position = self.terms.binary(BinaryOp::Add, index, position);
            }
            let own = match (side, self.terms.node(whole)) {
                (BEFORE, _) => self.terms.binary(BinaryOp::Add, whole, position),
                (_, Node::Constant(_)) => unknown,
                _ if self.terms.value_of(position) == Some(0) => whole,
                (_, node) => {
                    let size = if let Node::Mark(size, _) = node { size } else { whole };
                    let rest = self.terms.binary(BinaryOp::Sub, size, position);
                    self.terms.intern(Node::Carry(rest, whole), bits)
                }
            };
            extent = self.terms.select(target.when, own, extent);
        }
        extent
    }

    pub(crate) fn extent_cell(&self, base: Term, side: i64) -> Cell {
        Cell { base, index: None, offset: side, bytes: self.pointer_bits / 8 }
    }

    /// Writes a ghost cell at `offset` from wherever the pointer points.
    pub(crate) fn store_layer(&mut self, targets: &[Target], offset: i64, value: Term, condition: Term) {
        for target in targets {
            let when = self.terms.and(condition, Self::write_condition(targets, target));
            let cell = target.cell(offset, self.terms.bits(value) / 8);
            if when != Term::FALSE {
                self.record(Event::Write { cell, class: Class::plain(false), value, when }, true);
            }
        }
    }
}
