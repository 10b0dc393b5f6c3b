//! Loops. The first rounds run exactly. Then comes a general round, which stands for any later one, and one
//! more exact round, so that a value set in any round meets its use in the next.

use cranelift_entity::EntityRef;
use ir::{BinaryOp, Comparison, Op, Terminator, ValueId};
use pdg::{Cause, GuardId, Limit, Node, Term, mask, signed};

use super::Walk;
use super::loops::{Counter, Item, Loop};
use crate::class::{Class, ClassSet};
use crate::heap::memory::{Event, Forgetting, Span};
use crate::heap::pointers::Kind;
use crate::heap::{Arrival, Values};
use crate::run::Executor;

/// One round of a loop, while it runs.
pub struct Round {
    pub index: usize,
    pub is_trial: bool,
    /// The guards of the edges that leave the loop.
    pub exits: Vec<GuardId>,
    /// Known memory has decided an exit test, as when a known list is walked.
    is_decided: bool,
}

/// The rounds that can leave the loop, each with its values of `Loop::live_out`.
type Exits = Vec<(Vec<GuardId>, Values)>;

impl Walk<'_> {
    pub fn note_decided_exit(&mut self, test: ValueId) {
        let Op::Compare(_, left, _) = *self.code.op(test) else { return };
        let Some(round) = self.rounds.last_mut() else { return };
        let counts =
            self.nest.loops[round.index].counters.iter().any(|counter| counter.exit_tests.contains(&test));
        round.is_decided |=
            !counts && (self.code.is_pointer(left) || matches!(self.code.op(left), Op::Load { .. }));
    }
}

impl Executor<'_> {
    pub(crate) fn run_loop(&mut self, walk: &mut Walk, index: usize) {
        let shape = &walk.nest.loops[index];
        let mut exits = Exits::new();
        self.heap.loop_depth += 1;
        let (mut rounds, mut is_decided) = (0, false);
        if shape.irreducible {
            is_decided = self.run_round(walk, index, &mut exits, Self::run_items);
            rounds += 1;
        }
        while let Some(arrival) = self.heap.merge(std::mem::take(&mut walk.waiting[shape.header.index()])) {
            if !self.wants_exact_round(walk, shape, &arrival, rounds, is_decided) {
                let arrival = if rounds == 0 {
                    self.test_exit(walk, index, arrival, &mut exits)
                } else {
                    Some(arrival)
                };
                arrival
                    .into_iter()
                    .for_each(|arrival| self.run_remaining_rounds(walk, index, arrival, &mut exits));
                break;
            }
            walk.waiting[shape.header.index()].push(arrival);
            is_decided = self.run_round(walk, index, &mut exits, Self::run_items);
            rounds += 1;
        }
        self.heap.loop_depth -= 1;
        self.may_stop |= shape.is_endless;
        self.merge_live_out(walk, shape, exits);
    }

    /// Gives whether known memory decided an exit test.
    fn run_round(
        &mut self,
        walk: &mut Walk,
        index: usize,
        exits: &mut Exits,
        run: fn(&mut Self, &mut Walk, usize),
    ) -> bool {
        walk.rounds.push(Round { index, is_trial: false, exits: Vec::new(), is_decided: false });
        run(self, walk, index);
        let round = walk.rounds.pop().expect("the round was pushed above");
        let live_out = &walk.nest.loops[index].live_out;
        if !round.exits.is_empty() && !live_out.is_empty() {
            exits.push((round.exits, live_out.iter().map(|value| self.plain_value(walk, *value)).collect()));
        }
        round.is_decided
    }

    fn merge_live_out(&mut self, walk: &mut Walk, shape: &Loop, exits: Exits) {
        if exits.is_empty() {
            return;
        }
        let guards: Vec<GuardId> =
            exits.iter().map(|(guards, _)| self.heap.guards.join(&mut self.heap.terms, guards).0).collect();
        let (_, selection) = self.heap.guards.join(&mut self.heap.terms, &guards);
        for (position, value) in shape.live_out.iter().enumerate() {
            let arms = exits.iter().map(|(_, values)| values[position]);
            walk.values[value.index()] = Some(selection.choose(&mut self.heap.terms, arms));
        }
    }

    fn wants_exact_round(
        &mut self,
        walk: &mut Walk,
        shape: &Loop,
        arrival: &Arrival,
        rounds: u64,
        is_decided: bool,
    ) -> bool {
        // Each exact round of a loop runs those inside it once more.
        let is_deep = self.heap.loop_depth > self.heap.limits[Limit::TrialDepth];
        if self.heap.in_trial || is_deep || !self.heap.limits.allows(Limit::ExactRounds, rounds as usize) {
            return false;
        }
        let size = u64::from(shape.size);
        let matters = shape.carries_state || self.world.follows_integers;
        let left =
            shape.counters.iter().filter_map(|counter| self.rounds_left(walk, shape, counter, arrival)).min();
        match left
            .filter(|left| self.heap.limits.allows(Limit::ExactRounds, rounds.saturating_add(*left) as usize))
        {
            Some(left)
                if self.can_afford(left * size)
                    && (matters
                        || self.heap.limits.allows(Limit::ArithmeticUnrolling, (left * size) as usize)) =>
            {
                true
            }
            _ => {
                let wanted =
                    if self.heap.limits.allows(Limit::SmallLoop, shape.size as usize) { 2 } else { 1 };
                (matters && rounds < wanted || is_decided) && self.can_afford(3 * size)
            }
        }
    }

    /// At most how many more rounds the counter lets the loop start.
    fn rounds_left(
        &mut self,
        walk: &mut Walk,
        shape: &Loop,
        counter: &Counter,
        arrival: &Arrival,
    ) -> Option<u64> {
        let position = counter.phi.as_u32() - walk.code.body.code.blocks[shape.header].values.start;
        let now = *arrival.values.get(position as usize)?;
        let bits = self.heap.terms.bits(now);
        let distance = |bound: &ValueId| {
            let bound = self.plain_value(walk, *bound);
            let bound = self.heap.terms.resize(bound, bits);
            let (near, far) = if counter.step > 0 { (now, bound) } else { (bound, now) };
            let gap = self.heap.terms.binary(BinaryOp::Sub, far, near);
            let gap = self.heap.terms.value_of(gap).or_else(|| {
                let far = self.greatest_value(far, 4)?;
                Some(far.wrapping_sub(self.heap.terms.value_of(near)?) & mask(bits))
            });
            Some(signed(gap?, bits).max(0) as u64)
        };
        Some(counter.bounds.iter().filter_map(distance).min()? / counter.step.unsigned_abs() + 1)
    }

    fn greatest_value(&self, term: Term, depth: u32) -> Option<u64> {
        let deeper = depth.checked_sub(1)?;
        let greatest = match self.heap.terms.node(term) {
            Node::Constant(value) => value,
            Node::Binary(BinaryOp::And, _, bound)
            | Node::Binary(BinaryOp::URem | BinaryOp::SRem, _, bound) => self.heap.terms.value_of(bound)?,
            Node::Binary(BinaryOp::Add, left, right) => {
                self.greatest_value(left, deeper)?.wrapping_add(self.heap.terms.value_of(right)?)
                    & mask(self.heap.terms.bits(term))
            }
            Node::ZeroExtend(inner) | Node::SignExtend(inner) => self.greatest_value(inner, deeper)?,
            Node::Select(_, then, otherwise) => {
                self.greatest_value(then, deeper)?.max(self.greatest_value(otherwise, deeper)?)
            }
            _ => return None,
        };
        (greatest <= u64::from(u16::MAX)).then_some(greatest)
    }

    /// Runs just the header's test with the values on entry, so that a loop which is never entered forgets
    /// nothing. Gives the arrival for when it is entered.
    fn test_exit(
        &mut self,
        walk: &mut Walk,
        index: usize,
        arrival: Arrival,
        exits: &mut Exits,
    ) -> Option<Arrival> {
        let header = walk.nest.loops[index].header;
        let block = &walk.code.body.code.blocks[header];
        let has_effect =
            block.instructions().any(|id| matches!(walk.code.op(id), Op::Store { .. } | Op::Call(_)));
        let Terminator::Branch { then, otherwise, .. } = block.terminator else { return Some(arrival) };
        let inside = match [then, otherwise].map(|next| walk.nest.contains(index, next)) {
            [true, false] if !has_effect && !self.heap.in_trial => then,
            [false, true] if !has_effect && !self.heap.in_trial => otherwise,
            _ => return Some(arrival),
        };
        walk.waiting[header.index()].push(arrival.clone());
        self.run_round(walk, index, exits, |executor, walk, index| {
            executor.run_block(walk, walk.nest.loops[index].header)
        });
        let entered = walk.waiting[inside.index()].pop()?;
        Some(Arrival { state: entered.state, values: arrival.values })
    }

    fn run_remaining_rounds(&mut self, walk: &mut Walk, index: usize, arrival: Arrival, exits: &mut Exits) {
        let shape = &walk.nest.loops[index];
        let header = shape.header.index();
        // The rounds that are skipped either change what the loop writes, or all leave it as it is: one
        // choice for all keeps a flag in step with its pointer.
        let may_keep = shape.carries_state && !self.heap.in_trial || self.world.follows_integers;
        // In detail, they leave it only if there are none, which is a matter of how far the loop counts.
        let is_counted = self.heap.is_detailed && !self.heap.in_trial;
        let cause = if is_counted { Cause::Counter } else { Cause::Loop };
        let unchanged = if may_keep { self.heap.terms.unknown(cause, 1) } else { Term::FALSE };
        let mut forgetting = Forgetting { everything: true, ..Forgetting::new(Cause::Loop) };
        if !self.heap.in_trial {
            self.heap.counts.generalised_loops += 1;
            self.note_sensitive(walk, shape, &arrival);
            if self.heap.limits.allows(Limit::TrialDepth, self.heap.loop_depth) {
                forgetting = self.try_round(walk, index, &arrival);
            }
        }
        self.heap.state = arrival.state;
        let mut values = self.generalise(walk, shape, &arrival.values, unchanged);
        if is_counted {
            self.relate_counters(walk, index, &arrival.values, &mut values, unchanged);
            self.reach_backward(walk, index, &arrival.values, &mut forgetting.spans);
        }
        self.heap.forget(Forgetting { unless: unchanged, ..forgetting });
        walk.waiting[header].push(Arrival { state: self.heap.state, values });
        self.run_round(walk, index, exits, Self::run_items);
        if may_keep && !self.heap.in_trial {
            if self.heap.loop_depth <= self.heap.limits[Limit::TrialDepth]
                && self.can_afford(2 * u64::from(shape.size))
            {
                self.run_round(walk, index, exits, Self::run_items);
            } else if let Some(arrival) = self.heap.merge(std::mem::take(&mut walk.waiting[header])) {
                // What the round has set still gets to the code after the loop.
                self.test_exit(walk, index, arrival, exits);
            }
        }
        walk.waiting[header].clear();
    }

    fn note_sensitive(&mut self, walk: &mut Walk, shape: &Loop, arrival: &Arrival) {
        if !shape.carries_state && shape.size as usize > self.heap.limits[Limit::SmallLoop] / 2 {
            return;
        }
        for (phi, value) in walk.code.body.code.blocks[shape.header].instructions().zip(&arrival.values) {
            let counter = shape.counters.iter().find(|counter| counter.phi == phi);
            if counter.map_or(walk.code.is_pointer(phi), |counter| !counter.exit_tests.is_empty()) {
                self.heap.sensitive.push(*value);
            }
            for bound in counter.into_iter().flat_map(|counter| &counter.bounds) {
                let bound = self.plain_value(walk, *bound);
                self.heap.sensitive.push(bound);
            }
        }
    }

    /// The header's phis after any number of rounds.
    fn generalise(&mut self, walk: &Walk, shape: &Loop, values: &[Term], unchanged: Term) -> Values {
        let phis = walk.code.body.code.blocks[shape.header].instructions();
        let general = phis.zip(values).map(|(phi, &value)| {
            let bits = self.heap.terms.bits(value);
            let counter = shape.counters.iter().find(|counter| counter.phi == phi);
            let is_bounded = counter.is_some_and(|counter| !counter.exit_tests.is_empty());
            let unknown =
                self.heap.terms.unknown(if is_bounded { Cause::Counter } else { Cause::Loop }, bits);
            let Some(counter) = counter else {
                if walk.code.is_pointer(phi) {
                    self.heap.expose_pointee(value);
                    // What the skipped rounds do with the object is not seen.
                    let is_changed = self.heap.terms.not(unchanged);
                    if shape.replaced.contains(&phi) && unchanged != Term::FALSE {
                        self.heap.escape_pointee(value, is_changed);
                    }
                    self.heap.object(unknown).may_be = self
                        .heap
                        .all_targets(value)
                        .iter()
                        .map(|target| (target.base, target.when))
                        .collect();
                }
                if shape.growing.contains(&phi) && !self.heap.in_trial {
                    self.assume_grown(value, unknown);
                }
                return self.heap.terms.select(unchanged, value, unknown);
            };
            let (from, general) = if walk.code.is_pointer(phi) {
                let step = self.heap.terms.constant(counter.step as u64, bits);
                let moved = self.heap.terms.binary(BinaryOp::Mul, unknown, step);
                (self.heap.terms.constant(0, bits), self.heap.terms.offset(value, moved))
            } else {
                (value, unknown)
            };
            let (low, high) =
                if counter.step > 0 || walk.code.is_pointer(phi) { (from, unknown) } else { (unknown, from) };
            let mut has_moved_on = self.heap.terms.compare(Comparison::Sle, low, high);
            if bits >= 32 && counter.step > 0 {
                // A counter is taken not to overflow.
                let limit = self.heap.terms.constant(mask(bits) >> 2, bits);
                let is_far_from_overflow = self.heap.terms.compare(Comparison::Slt, unknown, limit);
                has_moved_on = self.heap.terms.and(has_moved_on, is_far_from_overflow);
            }
            if self.heap.is_detailed && !walk.code.is_pointer(phi) && counter.step.unsigned_abs() > 1 {
                let terms = &mut self.heap.terms;
                let (moved, step) = (
                    terms.binary(BinaryOp::Sub, high, low),
                    terms.constant(counter.step.unsigned_abs(), bits),
                );
                let rest = terms.binary(BinaryOp::URem, moved, step);
                let is_in_step = terms.equals(rest, 0);
                has_moved_on = terms.and(has_moved_on, is_in_step);
            }
            self.heap.assume(has_moved_on);
            general
        });
        general.collect()
    }

    /// What starts from a number that is not negative, and only grows, is taken not to overflow.
    fn assume_grown(&mut self, start: Term, later: Term) {
        let terms = &mut self.heap.terms;
        let bits = terms.bits(start);
        let [zero, limit] = [0, mask(bits) >> 8].map(|value| terms.constant(value, bits));
        let is_negative = terms.compare(Comparison::Slt, start, zero);
        let is_huge = terms.compare(Comparison::Sle, limit, start);
        let (above, below) =
            (terms.compare(Comparison::Sle, start, later), terms.compare(Comparison::Slt, later, limit));
        let (is_exempt, has_grown) = (terms.or(is_negative, is_huge), terms.and(above, below));
        let holds = terms.or(is_exempt, has_grown);
        self.heap.assume(holds);
    }

    /// Runs one round on unknown memory, only to learn what any round may write.
    fn try_round(&mut self, walk: &mut Walk, index: usize, arrival: &Arrival) -> Forgetting {
        let shape = &walk.nest.loops[index];
        let writes = |item: &Item| match *item {
            Item::Block(block) => (walk.code.body.code.blocks[block].instructions())
                .any(|id| matches!(walk.code.op(id), Op::Store { .. } | Op::Call(_))),
            Item::Loop(_) => true,
        };
        if !shape.items.iter().any(writes) {
            return Forgetting::new(Cause::Loop);
        }
        let (first_term, order, throws) = (self.heap.terms.count(), self.heap.point.order, walk.throws.len());
        let sensitive = self.heap.sensitive.len();
        self.heap.state = arrival.state;
        let is_tried = self.heap.terms.unknown(Cause::Loop, 1);
        self.heap.assume(is_tried);
        self.heap.in_trial = true;
        let values = self.generalise(walk, shape, &arrival.values, Term::FALSE);
        let first_version = self.heap.memory.steps.next_key();
        self.heap.forget(Forgetting { everything: true, ..Forgetting::new(Cause::Loop) });
        walk.waiting[shape.header.index()].push(Arrival { state: self.heap.state, values });
        walk.rounds.push(Round { index, is_trial: true, exits: Vec::new(), is_decided: false });
        self.run_items(walk, index);
        walk.rounds.pop();
        walk.waiting[shape.header.index()].clear();
        walk.throws.truncate(throws);
        self.heap.sensitive.truncate(sensitive);
        (self.heap.in_trial, self.heap.point.order) = (false, order);
        let events = self.heap.memory.take_events(first_version);
        self.writes_of(events, first_term)
    }

    /// An object that the trial round found by itself is, in a real round, any object of its class.
    fn writes_of(&self, events: Vec<Event>, first_term: usize) -> Forgetting {
        let mut all = Forgetting::new(Cause::Loop);
        let is_named = |base: Term| base.index() < first_term || self.heap.kind_of(base) == Kind::Global;
        let mut seen = rustc_hash::FxHashSet::default();
        let mut add = |all: &mut Forgetting, span: Span, class: Option<Class>| match class {
            _ if is_named(span.base) => all.spans.extend(seen.insert(span).then_some(span)),
            Some(class) if self.heap.kind_of(span.base) == Kind::Opaque => {
                self.heap.add_class(&mut all.classes, span.base, class)
            }
            _ => {}
        };
        for event in events {
            match event {
                Event::Write { cell, class, .. } if !cell.is_ghost() => {
                    add(&mut all, cell.span(class), Some(class))
                }
                Event::Zero { span, .. } => add(&mut all, span, None),
                Event::Forget(forgetting) => {
                    forgetting.spans.iter().for_each(|span| add(&mut all, *span, span.class));
                    all.below.extend(forgetting.below.iter().filter(|base| is_named(**base)));
                    forgetting.classes.iter().for_each(|more| ClassSet::unite(&mut all.classes, more));
                }
                _ => {}
            }
        }
        all.below.sort_unstable();
        all.below.dedup();
        all
    }
}
