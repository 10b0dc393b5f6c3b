//! The events that only a [detailed](crate::Observer::is_detailed) observer is told of.

use cranelift_entity::{EntityRef, PrimaryMap};
use ir::{BinaryOp, Op, Terminator, Type, ValueId};
use pdg::{At, Node, Output, OutputId, Point, Port, Term, Traits};

use super::Walk;
use crate::calls::Invocation;
use crate::heap::Arrival;
use crate::heap::layers::Layer;
use crate::heap::memory::{Event::Write, Step};
use crate::observe::{Event, Operand};
use crate::run::Executor;

impl Executor<'_> {
    /// Gives the term that is to stand for the instruction, which has just run.
    pub(super) fn tell_details(&mut self, walk: &mut Walk, id: ValueId, mut value: Term) -> Term {
        let instruction = &walk.code.body.code.values[id];
        let is_truth = instruction.ty == Type::Int(1);
        match instruction.op {
            Op::Copy(inner) if matches!(walk.code.op(inner), Op::Undefined) => {
                return self.heap.labelled(Layer::Contents, value).unwrap_or(value);
            }
            Op::Opaque { tag: tag @ (Op::SCOPE_START | Op::SCOPE_END), left, .. } => {
                self.tell_lifetime(walk, left, tag == Op::SCOPE_END);
            }
            Op::Opaque { tag: Op::ELEMENT, left, right }
                if let Op::Constant(count) = *walk.code.op(right) =>
            {
                let index = self.plain_value(walk, left);
                let index =
                    Operand { id: left, term: self.heap.terms.sign_extend(index, self.heap.pointer_bits) };
                self.emit(Event::Element { index, count });
            }
            Op::Opaque { tag: Op::LOCAL_SIZE, left, right } => {
                let (object, bytes) = (self.plain_value(walk, left), self.plain_value(walk, right));
                let bytes = self.heap.terms.resize(bytes, self.heap.pointer_bits);
                self.emit(Event::Sized { object, bytes });
            }
            Op::Binary(BinaryOp::Or, left, right)
                if let Some(parts) = self.inserted_member(walk, left, right) =>
            {
                return parts;
            }
            Op::Compare(_, left, right) | Op::Opaque { left, right, .. } if is_truth => {
                [left, right].into_iter().for_each(|operand| self.tell_test(walk, operand));
            }
            Op::Resize(inner) if is_truth => self.tell_test(walk, inner),
            Op::Binary(op, left, right) if !is_truth => {
                let fills_bits = op == BinaryOp::Or
                    && matches!(*walk.code.op(left), Op::Binary(BinaryOp::And, _, mask)
                        if matches!(walk.code.op(mask), Op::Constant(_)));
                let right = Operand { id: right, term: self.plain_value(walk, right) };
                self.emit(Event::Arithmetic { op, right, fills_bits, value: &mut value });
            }
            Op::Load { address, .. } => self.tell_access(walk, address, instruction.ty),
            Op::Store { address, value } => {
                self.tell_access(walk, address, walk.code.body.code.values[value].ty)
            }
            _ => {}
        }
        value
    }

    fn tell_access(&mut self, walk: &mut Walk, id: ValueId, ty: Type) {
        let bytes = match ty {
            Type::Other(bytes) => bytes.into(),
            _ => self.heap.bits_of(ty).div_ceil(8).into(),
        };
        let is_typed = !matches!(walk.code.op(id), Op::Index { .. } | Op::Offset { field: None, .. });
        let term = self.plain_value(walk, id);
        let address = Operand { id, term: self.heap.terms.resize(term, self.heap.pointer_bits) };
        self.emit(Event::Scalar { address, bytes, is_typed });
    }

    /// `word & mask | part << shift`, by which promotion puts a member into a struct that travels in a register, as
    /// the parts of the word. Each part then keeps its own sources.
    fn inserted_member(&mut self, walk: &mut Walk, kept: ValueId, inserted: ValueId) -> Option<Term> {
        let code = walk.code;
        let constant = |id: ValueId| if let Op::Constant(bits) = *code.op(id) { Some(bits) } else { None };
        let Op::Binary(BinaryOp::And, word, mask) = *code.op(kept) else { return None };
        let (extended, shift) = match *code.op(inserted) {
            Op::Binary(BinaryOp::Shl, extended, shift) => (extended, u8::try_from(constant(shift)?).ok()?),
            _ => (inserted, 0),
        };
        let Op::Resize(part) = *code.op(extended) else { return None };
        let (word, mut value) = (self.plain_value(walk, word), self.plain_value(walk, part));
        let terms = &mut self.heap.terms;
        let (bits, end) = (terms.bits(word), shift.checked_add(terms.bits(value))?);
        if end > bits || constant(mask)? != pdg::mask(bits) & !(pdg::mask(end - shift) << shift) {
            return None;
        }
        if shift > 0 {
            let low = terms.extract(word, 0, shift);
            value = terms.concat(value, low);
        }
        if end < bits {
            let high = terms.extract(word, end, bits - end);
            value = terms.concat(high, value);
        }
        Some(value)
    }

    /// Whether the function does what observers can follow only if it is expanded in its caller.
    pub(crate) fn needs_expansion(&self, outputs: &PrimaryMap<OutputId, Output>) -> bool {
        let terms = &self.heap.terms;
        let is_in_parts = |output: &Output| {
            matches!((output.port, terms.node(output.value)), (Port::Return(_), Node::Concat(..)))
                && terms.traits(output.value).any(Traits::MARK)
        };
        let is_indexed = |step: &Step| matches!(step.event, Write { cell, .. } if cell.is_shadow() && cell.index.is_some());
        self.heap.is_detailed
            && (outputs.values().any(is_in_parts) || self.heap.memory.steps.values().any(is_indexed))
    }

    pub(super) fn tell_test(&mut self, walk: &mut Walk, id: ValueId) {
        if self.heap.is_detailed {
            let value = Operand { id, term: self.plain_value(walk, id) };
            self.emit(Event::Test { value });
        }
    }

    /// The arguments that no parameter stands for go to a function without a body, or to a list.
    pub(crate) fn tell_passed(&mut self, parameters: usize, call: &Invocation) {
        if self.heap.is_detailed {
            call.arguments.iter().skip(parameters).for_each(|&value| self.emit(Event::Test { value }));
        }
    }

    fn tell_lifetime(&mut self, walk: &Walk, local: ValueId, has_ended: bool) {
        let Some(object) = walk.values[local.index()] else { return };
        let now = self.heap.point;
        self.heap.move_to(Point { at: At::Value(local), ..now });
        self.emit(Event::Lifetime { object, has_ended });
        self.heap.move_to(now);
    }

    /// The body returns, which ends those of its variables whose address may outlive it.
    pub(super) fn end_locals(&mut self, walk: &Walk, mut arrival: Arrival) -> Arrival {
        if !self.heap.is_detailed {
            return arrival;
        }
        self.heap.state = arrival.state;
        arrival.values.iter().for_each(|value| self.heap.expose_pointee(*value));
        let code = walk.code.body.code;
        if let Some((last, _)) =
            code.blocks.iter().find(|(_, it)| matches!(it.terminator, Terminator::Return(_)))
        {
            self.step_to(walk, At::End(last));
        }
        for (local, _) in code.values.iter().filter(|(_, value)| matches!(value.op, Op::Local { .. })) {
            if walk.values[local.index()].is_some_and(|it| self.heap.object(it).exposed_at.is_some()) {
                self.tell_lifetime(walk, local, true);
            }
        }
        arrival.state = self.heap.state;
        arrival
    }
}
