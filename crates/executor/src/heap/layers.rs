//! Ghost cells that observers can ask for, beside each byte and each object, and the sources that new objects
//! start with. Callers and callees share these cells through connectors, as they do memory.

use ir::{BinaryOp, Comparison};
use pdg::{Cause, GuardId, MarkKind, Node, Point, PropertyId, Slot, Term, signed};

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
/// As [`AFTER`], for accesses that the pointer's type vouches for. It is negative for an address before the object,
/// and is a source only where the pointer may well lie outside, or the object be too small for any struct.
pub const ROOM: i64 = AFTER + 16;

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
            (BEFORE | ROOM, _) => return Some(zero),
            (AFTER, _) => match self.size_of(cell.base).filter(|size| *size > 0) {
                Some(size) => (Layer::Size, self.terms.constant(size, bits)),
                None => return Some(zero),
            },
            (_, Kind::Stack | Kind::Global) if matches!(cell.slot(), Slot::Taint(_)) => (Layer::Tag, zero),
            (offset, Kind::Stack | Kind::Heap) if is_shadow(offset) => (Layer::Shadow, zero),
            (_, Kind::Stack | Kind::Heap) if self.lies_inside(cell) && !self.is_blurred(cell.base) => {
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

    /// Whether the cell is no ghost, and may be a part of its object.
    fn lies_inside(&self, cell: Cell) -> bool {
        let size = self.size_of(cell.base).map_or(FARTHEST, |size| size.min(FARTHEST as u64) as i64);
        !cell.is_ghost() && (cell.index.is_some() || (0..size).contains(&cell.offset))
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

    /// [`AFTER`], [`ROOM`] or [`BEFORE`], for wherever the pointer points. The first two carry the source of the size.
    pub(crate) fn load_extent(&mut self, targets: &[Target], side: i64) -> Term {
        let bits = self.pointer_bits;
        let unknown = self.terms.constant(if side == BEFORE { 0 } else { 1 << (bits - 2) }, bits);
        targets.iter().rev().fold(unknown, |rest, target| {
            let own = self.extent_of(*target, side).unwrap_or(unknown);
            self.terms.select(target.when, own, rest)
        })
    }

    fn extent_of(&mut self, target: Target, side: i64) -> Option<Term> {
        let bits = self.pointer_bits;
        let mut position = self.terms.constant(target.offset as u64, bits);
        if let Some(index) = target.index {
            position = self.terms.binary(BinaryOp::Add, index, position);
        }
        let is_fixed = target.index.is_none() && target.offset >= 0;
        let is_typed = side == ROOM && is_fixed;
        let kind = self.kind_of(target.base);
        let stored = if side == BEFORE || is_typed && kind == Kind::Input { side } else { AFTER };
        // What a callee reads of a literal depends on where the string ends.
        if self.relay > 0 && side != BEFORE && self.is_literal(target.base) {
            return None;
        }
        let whole = self.load_cell(self.extent_cell(target.base, stored), Class::plain(false));
        let size = match self.terms.node(whole) {
            _ if side == BEFORE => return Some(self.terms.binary(BinaryOp::Add, whole, position)),
            Node::Constant(_) => return None,
            Node::Mark(size, _) => size,
            _ => whole,
        };
        let mut rest = self.terms.binary(BinaryOp::Sub, size, position);
        let least = if kind == Kind::Heap && target.offset == 0 { i64::from(bits / 8) } else { 0 };
        if is_typed && self.relay > 0 && self.terms.value_of(rest).is_some_and(|it| signed(it, bits) > least)
        {
            return None;
        }
        if side == ROOM && !is_fixed {
            let (before, zero) = (self.extent_of(target, BEFORE)?, self.terms.constant(0, bits));
            let is_early = self.terms.compare(Comparison::Slt, before, zero);
            rest = self.terms.select(is_early, before, rest);
        }
        Some(if rest == size { whole } else { self.terms.intern(Node::Carry(rest, whole), bits) })
    }

    fn is_literal(&self, base: Term) -> bool {
        matches!(self.terms.node(base), Node::Global(global)
            if self.program.symbols.variable(global).is_some_and(|it| it.name.is_none()))
    }

    fn extent_cell(&self, base: Term, side: i64) -> Cell {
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
