//! Compares each access with the bytes that its object has on either side of the pointer.

use executor::{Event, Ghosts, Invocation, Kind, Layer, Observer, Operand, Target};
use ir::{BinaryOp, Comparison};
use models::{Actions, Model, Primitive};
use pdg::{Node, PropertyId, Term, Terms, UseKind};

use super::strings::Lengths;
use super::{BEFORE_START, MADE, MEMBER, OUTSIDE, PAST_END};
use crate::sinks::{Earlier, add_fault, may_carry, named_as};

#[derive(Default)]
pub struct Bounds {
    /// By a caller's object, how far into it accesses have gone, and whether beyond what its type vouches for.
    ends: Earlier<(u64, bool)>,
    /// Of what the running call allocates.
    size: Option<Term>,
    /// By what an index is computed from, the faults that would have ended the run by now.
    faults: Earlier<Term>,
    lengths: Lengths,
}

impl Observer for Bounds {
    fn id(&self) -> PropertyId {
        crate::ids::BOUNDS
    }

    fn observe(&mut self, event: &mut Event, ghosts: &mut Ghosts) {
        if ghosts.is_trial() {
            return;
        }
        match *event {
            Event::Scalar { address, bytes, is_typed } => {
                self.access_scalar(ghosts, address, bytes, is_typed)
            }
            Event::Store { targets, .. } => self.lengths.forget(targets),
            Event::Element { index, count } => self.access_element(ghosts, index, count),
            Event::Calling { model, actions, call } => self.call(ghosts, model, actions, call),
            Event::Allocate { object, model: Some(_), .. } => {
                // The executor labels a size that is constant.
                if let Some(size) = self.size.take().filter(|_| ghosts.size_of(object).is_none()) {
                    set_size(ghosts, object, size);
                }
            }
            Event::Sized { object, bytes } => set_size(ghosts, object, bytes),
            Event::Called { model, call, result: &mut result, .. } => {
                self.lengths.note(ghosts, model, call, result)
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
        Some(Layer::Size)
    }
}

impl Bounds {
    fn access_scalar(&mut self, ghosts: &mut Ghosts, address: Operand, bytes: u64, is_typed: bool) {
        let (bits, targets) = (ghosts.pointer_bits(), ghosts.targets(address.term));
        let length = ghosts.terms().constant(bytes, bits);
        let [only @ Target { index: None, offset: 0.., .. }] = targets[..] else {
            return self.access(ghosts, address, length);
        };
        if ghosts.kind_of(only.base) != Kind::Input {
            return self.access(ghosts, address, length);
        }
        let (key, end) = (only.base, only.offset as u64 + bytes);
        if self
            .ends
            .of(ghosts, key)
            .iter()
            .any(|earlier| *earlier >= (end, !is_typed) && (is_typed || earlier.1))
        {
            return;
        }
        self.ends.note(ghosts, key, (end, !is_typed));
        if !is_typed {
            return self.access(ghosts, address, length);
        }
        let room = ghosts.typed_bytes_after(&[Target { offset: 0, when: Term::TRUE, ..only }]);
        let terms = ghosts.terms();
        let end = terms.constant(end, bits);
        let (is_outside, excess) =
            (terms.compare(Comparison::Slt, room, end), terms.binary(BinaryOp::Sub, end, room));
        add_fault(ghosts, OUTSIDE, room, is_outside, named_as(address, excess));
    }

    fn call(&mut self, ghosts: &mut Ghosts, model: &Model, actions: &Actions, call: &Invocation) {
        self.size = product(ghosts, call, |position| actions.size.contains(position));
        if let Some(bytes) = self.lengths.written_by(ghosts, model, actions, call) {
            self.access(ghosts, call.arguments[0], bytes);
        }
        let is_factor = |position| [model.length, actions.item_size].contains(&Some(position));
        let Some(bytes) = product(ghosts, call, is_factor) else { return };
        // Others stop reading at the end of a string.
        let reads_all = model.primitive == Some(Primitive::Copy) || !actions.uses.is_empty();
        for (position, buffer) in call.pointers() {
            let is_touched = model.writes.contains(position) || reads_all && model.reads.contains(position);
            let is_buffer = !actions.uses.contains(position) && !actions.unmeasured.contains(position);
            if is_touched && is_buffer && model.format != Some(position) {
                self.access(ghosts, buffer, bytes);
            }
        }
    }

    fn access(&mut self, ghosts: &mut Ghosts, pointer: Operand, bytes: Term) {
        let targets = ghosts.targets(pointer.term);
        let carrier = ghosts.bytes_after(&targets);
        if !may_carry(ghosts, carrier) {
            return;
        }
        let before = ghosts.bytes_before(&targets);
        let terms = ghosts.terms();
        let after = match terms.node(carrier) {
            Node::Carry(after, _) | Node::Mark(after, _) => after,
            _ => carrier,
        };
        let zero = terms.constant(0, terms.bits(after));
        // No allocation of half the address space succeeds.
        let size = terms.binary(BinaryOp::Add, before, after);
        let (exists, touches) = (terms.compare(Comparison::Sle, zero, size), terms.is_nonzero(bytes));
        let happens = terms.and(exists, touches);
        let (starts_late, ends_late) =
            (terms.compare(Comparison::Slt, after, zero), terms.compare(Comparison::Ult, after, bytes));
        let is_late = terms.or(starts_late, ends_late);
        let is_early = terms.compare(Comparison::Slt, before, zero);
        let sides = [
            (PAST_END, terms.and(happens, is_late), terms.binary(BinaryOp::Sub, bytes, after)),
            (BEFORE_START, terms.and(happens, is_early), terms.binary(BinaryOp::Sub, zero, before)),
        ];
        let index = targets.iter().find_map(|target| target.index).unwrap_or(pointer.term);
        self.add(ghosts, carrier, pointer, index, sides);
    }

    fn access_element(&mut self, ghosts: &mut Ghosts, element: Operand, count: u64) {
        let (terms, index) = (ghosts.terms(), element.term);
        let [zero, last] = [0, count - 1].map(|end| terms.constant(end, terms.bits(index)));
        let sides = [
            (PAST_END, terms.compare(Comparison::Slt, last, index), terms.binary(BinaryOp::Sub, index, last)),
            (
                BEFORE_START,
                terms.compare(Comparison::Slt, index, zero),
                terms.binary(BinaryOp::Sub, zero, index),
            ),
        ];
        let member = ghosts.mark(MEMBER, last, None);
        self.add(ghosts, member, element, index, sides);
    }

    /// Each side has its fault, and by how much the access lies outside.
    fn add(
        &mut self,
        ghosts: &mut Ghosts,
        carrier: Term,
        pointer: Operand,
        index: Term,
        sides: [(UseKind, Term, Term); 2],
    ) {
        let key = root_of(ghosts.terms(), index);
        let earlier = self.faults.of(ghosts, key);
        let mut any = Term::FALSE;
        for (kind, fault, excess) in sides {
            let terms = ghosts.terms();
            any = terms.or(any, fault);
            let is_first = earlier.iter().fold(fault, |is_first, earlier| {
                let has_passed = terms.not(*earlier);
                terms.and(is_first, has_passed)
            });
            if !earlier.contains(&any) {
                add_fault(ghosts, kind, carrier, is_first, named_as(pointer, excess));
            }
        }
        if any != Term::FALSE && !earlier.contains(&any) {
            self.faults.note(ghosts, key, any);
        }
    }
}

fn set_size(ghosts: &mut Ghosts, object: Term, bytes: Term) {
    let size = ghosts.mark(MADE, bytes, None);
    ghosts.set_size(object, size);
}

/// Of those arguments that are factors; `None` if there are none.
fn product(ghosts: &mut Ghosts, call: &Invocation, is_factor: impl Fn(usize) -> bool) -> Option<Term> {
    let (bits, terms) = (ghosts.pointer_bits(), ghosts.terms());
    let factors = call.arguments.iter().enumerate().filter(|(position, _)| is_factor(*position));
    factors.fold(None, |product, (_, factor)| {
        let factor = terms.resize(factor.term, bits);
        Some(product.map_or(factor, |product| terms.binary(BinaryOp::Mul, product, factor)))
    })
}

/// The index before it was extended, scaled and shifted.
fn root_of(terms: &Terms, index: Term) -> Term {
    match terms.node(index) {
        Node::SignExtend(inner) | Node::ZeroExtend(inner) => root_of(terms, inner),
        Node::Binary(BinaryOp::Mul | BinaryOp::Add, inner, fixed) if terms.value_of(fixed).is_some() => {
            root_of(terms, inner)
        }
        _ => index,
    }
}
