//! What holds of a loop's counters in its general round. Only a [detailed](crate::Observer::is_detailed) observer
//! needs it, to tell the last element of an array from the one after.

use cranelift_entity::EntityRef;
use ir::{BinaryOp, BlockId, Comparison, Op, Terminator, ValueId};
use pdg::{Term, Terms, signed};

use super::Walk;
use super::loops::{Counter, Item, unextended};
use crate::heap::Values;
use crate::heap::memory::{FARTHEST, Span};
use crate::run::Executor;

/// A comparison of a counter with a bound, which has one outcome in each round that the loop goes on from.
struct Condition {
    comparison: Comparison,
    /// Whether it holds there, or fails.
    truth: bool,
    /// The bound is its left operand.
    is_swapped: bool,
    /// The counter or its next value, perhaps extended.
    moving: ValueId,
    bound: ValueId,
}

impl Executor<'_> {
    /// `first` has the header's phis after the exact rounds, and `general` after any number of further ones, of
    /// which there are none if `is_next` holds.
    pub(super) fn relate_counters(
        &mut self,
        walk: &mut Walk,
        index: usize,
        first: &[Term],
        general: &mut Values,
        is_next: Term,
    ) {
        let shape = &walk.nest.loops[index];
        let start = walk.code.body.code.blocks[shape.header].values.start;
        let position = |counter: &Counter| (counter.phi.as_u32() - start) as usize;
        let leads =
            |it: &&Counter| it.step.abs() == 1 && !it.exit_tests.is_empty() && !walk.code.is_pointer(it.phi);
        if let Some(lead) = shape.counters.iter().find(leads) {
            let (from, now) = (first[position(lead)], general[position(lead)]);
            let (low, high) = if lead.step > 0 { (from, now) } else { (now, from) };
            let rounds = self.heap.terms.binary(BinaryOp::Sub, high, low);
            for other in shape.counters.iter().filter(|it| it.phi != lead.phi) {
                general[position(other)] = self.after_rounds(walk, other, first[position(other)], rounds);
            }
        }
        for counter in &shape.counters {
            let (from, now) = (first[position(counter)], general[position(counter)]);
            let is_unmoved = self.heap.terms.equal(from, now);
            let mut holds = self.heap.terms.implies(is_next, is_unmoved);
            for condition in conditions(walk, index, counter) {
                let went_on = self.went_on(walk, counter, &condition, [from, now]);
                let either = self.heap.terms.or(is_unmoved, went_on);
                holds = self.heap.terms.and(holds, either);
            }
            self.heap.assume(holds);
        }
    }

    fn after_rounds(&mut self, walk: &Walk, counter: &Counter, from: Term, rounds: Term) -> Term {
        let terms = &mut self.heap.terms;
        let bits = terms.bits(from);
        let (rounds, step) = (terms.resize(rounds, bits), terms.constant(counter.step as u64, bits));
        let moved = terms.binary(BinaryOp::Mul, rounds, step);
        if walk.code.is_pointer(counter.phi) {
            terms.offset(from, moved)
        } else {
            terms.binary(BinaryOp::Add, from, moved)
        }
    }

    /// That the rounds in which the counter went from one value to the other met the condition.
    fn went_on(
        &mut self,
        walk: &mut Walk,
        counter: &Counter,
        condition: &Condition,
        ends: [Term; 2],
    ) -> Term {
        let code = walk.code.body.code;
        let bits = self.heap.bits_of(code.values[condition.bound].ty);
        let extend = |terms: &mut Terms, like: ValueId, value: Term| match code.values[like].op {
            Op::SignExtend(_) => terms.sign_extend(value, bits),
            _ => terms.resize(value, bits),
        };
        // An extension may lie inside the loop, and so have no value yet.
        let bound = self.plain_value(walk, unextended(code, condition.bound));
        let bound = extend(&mut self.heap.terms, condition.bound, bound);
        let is_pointer = walk.code.is_pointer(counter.phi);
        let ahead = i64::from(unextended(code, condition.moving) != counter.phi);
        let [first, last] = [(ends[0], ahead), (ends[1], ahead - 1)].map(|(value, rounds)| {
            let rounds = self.heap.terms.constant(rounds as u64, self.heap.terms.bits(value));
            let value = self.after_rounds(walk, counter, value, rounds);
            extend(&mut self.heap.terms, condition.moving, value)
        });
        let terms = &mut self.heap.terms;
        if condition.comparison != if condition.truth { Comparison::Ne } else { Comparison::Eq } {
            let (left, right) = if condition.is_swapped { (bound, last) } else { (last, bound) };
            let holds = terms.compare(condition.comparison, left, right);
            return if condition.truth { holds } else { terms.not(holds) };
        }
        if counter.step.abs() != 1 && !is_pointer {
            return Term::TRUE;
        }
        // A counter that starts on the near side of its bound cannot pass it.
        let less = if is_pointer { Comparison::Ult } else { Comparison::Slt };
        let oriented = |value: Term| if counter.step > 0 { (value, bound) } else { (bound, value) };
        let ((first, first_bound), (last, last_bound)) = (oriented(first), oriented(last));
        let (starts_beyond, is_short) =
            (terms.compare(less, first_bound, first), terms.compare(less, last, last_bound));
        terms.or(starts_beyond, is_short)
    }

    /// An index is taken to lead onward from its pointer. That is not so in a loop that counts down or from below 0,
    /// as `for (k = -8; k < 0; k++) end[k] = 0` does.
    pub(super) fn reach_backward(&self, walk: &Walk, index: usize, first: &[Term], spans: &mut [Span]) {
        let (shape, terms) = (&walk.nest.loops[index], &self.heap.terms);
        let start = walk.code.body.code.blocks[shape.header].values.start;
        let goes_backward = |counter: &Counter| {
            let from = first[(counter.phi.as_u32() - start) as usize];
            counter.step < 0 || terms.value_of(from).is_some_and(|value| signed(value, terms.bits(from)) < 0)
        };
        if shape.counters.iter().any(goes_backward) {
            spans.iter_mut().filter(|span| span.end == FARTHEST).for_each(|span| span.start = -FARTHEST);
        }
    }
}

fn conditions(walk: &Walk, index: usize, counter: &Counter) -> Vec<Condition> {
    let (code, nest) = (walk.code.body.code, walk.nest);
    let is_bound = |value: ValueId| counter.bounds.contains(&unextended(code, value));
    let mut found = Vec::new();
    for item in nest.loops[index].items.iter().filter(|_| !nest.loops[index].irreducible) {
        let Item::Block(block) = *item else { continue };
        let Terminator::Branch { condition, then, otherwise } = code.blocks[block].terminator else {
            continue;
        };
        let stays_if = nest.contains(index, then);
        if stays_if == nest.contains(index, otherwise) {
            continue;
        }
        let tests = match &code.values[condition].op {
            Op::Phi(entries) if stays_if => conjuncts(code, entries),
            _ => vec![condition],
        };
        for test in tests.into_iter().filter(|test| counter.exit_tests.contains(test)) {
            let Op::Compare(comparison, left, right) = code.values[test].op else { continue };
            let is_swapped = is_bound(left);
            let (moving, bound) = if is_swapped { (right, left) } else { (left, right) };
            if is_bound(bound) && runs_each_round(walk, index, block) {
                found.push(Condition { comparison, truth: stays_if, is_swapped, moving, bound });
            }
        }
    }
    found
}

/// The comparisons that hold if the phi of `a && b` does.
fn conjuncts(code: &ir::Function, entries: &[(BlockId, ValueId)]) -> Vec<ValueId> {
    let is_false = |value: ValueId| matches!(code.values[value].op, Op::Constant(0));
    if entries.iter().filter(|(_, value)| !is_false(*value)).count() != 1 {
        return Vec::new();
    }
    let test = |&(from, value): &(BlockId, ValueId)| match code.blocks[from].terminator {
        _ if !is_false(value) => Some(value),
        Terminator::Branch { condition, otherwise, .. } => {
            let is_phi = |id: ValueId| matches!(&code.values[id].op, Op::Phi(own) if **own == *entries);
            code.blocks[otherwise].instructions().any(is_phi).then_some(condition)
        }
        _ => None,
    };
    entries.iter().filter_map(test).collect()
}

/// Whether no way around the loop avoids the block.
fn runs_each_round(walk: &Walk, index: usize, block: BlockId) -> bool {
    let (code, header) = (walk.code.body.code, walk.nest.loops[index].header);
    let mut seen = vec![false; code.blocks.len()];
    let (mut pending, mut is_avoided) = (vec![header], false);
    while let Some(from) = pending.pop() {
        if from != block
            && walk.nest.contains(index, from)
            && !std::mem::replace(&mut seen[from.index()], true)
        {
            code.blocks[from].terminator.for_each_successor(|next| {
                is_avoided |= next == header;
                pending.push(next);
            });
        }
    }
    !is_avoided
}
