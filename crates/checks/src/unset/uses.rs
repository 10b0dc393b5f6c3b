//! Where a value must be set. The executor marks what a new variable or block holds.

use executor::{Event, Ghosts, Invocation, Kind, Layer, Observer, Operand};
use ir::BinaryOp;
use models::{Actions, Model, Primitive};
use pdg::{Node, PropertyId, Term, UseKind};

use super::{ADDRESS, CONTENTS, VALUE};
use crate::sinks::{Earlier, may_carry};

#[derive(Default)]
pub struct Unset {
    used: Earlier<()>,
    /// The pointers that the running call reads or writes through, each with when.
    accessed: Vec<(Operand, Term)>,
}

impl Observer for Unset {
    fn id(&self) -> PropertyId {
        crate::ids::UNSET
    }

    fn observe(&mut self, event: &mut Event, ghosts: &mut Ghosts) {
        match *event {
            Event::Test { value } => self.require(ghosts, VALUE, value.term, value),
            Event::Trust { pointer, .. } => self.require_address(ghosts, pointer),
            Event::Access { pointer, when, .. } => self.accessed.push((pointer, when)),
            Event::Load { .. } | Event::Store { .. } => self.accessed.clear(),
            Event::Arithmetic { op, right, fills_bits, ref mut value } => match op {
                BinaryOp::SDiv | BinaryOp::UDiv | BinaryOp::SRem | BinaryOp::URem => {
                    self.require(ghosts, VALUE, right.term, right);
                }
                _ if fills_bits && may_carry(ghosts, **value) => {
                    let bits = ghosts.terms().bits(**value);
                    let zero = ghosts.terms().constant(0, bits);
                    **value = ghosts.terms().intern(Node::Binary(BinaryOp::Xor, **value, zero), bits);
                }
                _ => {}
            },
            Event::Calling { model, actions, call } => self.call(ghosts, model, actions, call),
            Event::Called { model, call, .. } if model.primitive.is_none() => {
                show_writes(ghosts, model, call)
            }
            _ => {}
        }
    }

    fn follows_integers(&self) -> bool {
        true
    }

    fn is_detailed(&self) -> bool {
        true
    }

    fn labels(&self) -> Option<Layer> {
        Some(Layer::Contents)
    }
}

impl Unset {
    fn require(&mut self, ghosts: &mut Ghosts, kind: UseKind, value: Term, operand: Operand) {
        if may_carry(ghosts, value) && self.used.is_first(ghosts, value) {
            ghosts.add_use(kind, value, operand, Term::TRUE);
        }
    }

    fn require_address(&mut self, ghosts: &mut Ghosts, pointer: Operand) {
        let base = ghosts.terms().without_offset(pointer.term);
        self.require(ghosts, ADDRESS, base, pointer);
        if let Node::Offset(_, bytes) = ghosts.terms().node(pointer.term)
            && let (Some(index), _) = ghosts.terms().split_constant(bytes)
        {
            self.require(ghosts, VALUE, index, pointer);
        }
    }

    fn call(&mut self, ghosts: &mut Ghosts, model: &Model, actions: &Actions, call: &Invocation) {
        let accessed = std::mem::take(&mut self.accessed);
        for (position, &argument) in call.arguments.iter().enumerate() {
            self.require(ghosts, VALUE, argument.term, argument);
            let is_printed = model.format.is_some_and(|format| position >= format);
            let is_looked_at =
                model.pure || model.taint.passes.contains(position) || !actions.uses.is_empty();
            let is_text = is_printed || is_looked_at && model.reads.contains(position);
            let when = accessed.iter().find(|(own, _)| own.id == argument.id).map(|(_, when)| *when);
            let is_written = model.writes.contains(position) && !model.reads.contains(position);
            if let Some(when) =
                when.filter(|_| is_text && !is_written && model.primitive != Some(Primitive::Copy))
                && !actions.uses.contains(position)
                && !ghosts.is_trial()
            {
                let targets = ghosts.targets(argument.term);
                let byte = ghosts.first_byte(&targets);
                if may_carry(ghosts, byte) {
                    ghosts.add_use(CONTENTS, byte, argument, when);
                }
            }
        }
    }
}

/// Callers forget a range that a callee writes on any of its paths. As a store, the first byte keeps its condition.
fn show_writes(ghosts: &mut Ghosts, model: &Model, call: &Invocation) {
    for (_, argument) in call.pointers().filter(|(position, _)| model.writes.contains(*position)) {
        let targets = ghosts.targets(argument.term);
        if let [only] = targets[..]
            && only.index.is_none()
            && ghosts.kind_of(only.base) == Kind::Input
        {
            let byte = ghosts.first_byte(&targets);
            ghosts.write(argument.term, 0, byte);
        }
    }
}
