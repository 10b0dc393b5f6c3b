//! Counts the unknown values that a fault's own condition needs to be just so.

use checks::{Assumptions, Origins};

use pdg::{Cargo, Cause, Node, Relation, SiteId, Term, mask, signed};
use rustc_hash::FxHashSet;
use solver::Witness;

use crate::context::ContextId;
use crate::look::Look;

use crate::decide::Verdict;
use crate::justify::{Justification, Need, is_zero_test};
use crate::query::{Placeholder, Query};

/// A report words only a few of a path's unknowns, and chooses among this many.
const MOST_EXPLAINED: usize = 64;

/// The fields mean what they do in `checks::Evidence`.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Reliance {
    pub flow: Assumptions,
    pub reach: Assumptions,
    pub shared: u32,
    pub is_approximate: bool,
    pub rests_on_counter: bool,
    pub rests_on_loop: bool,
    pub rests_on_alias: bool,
    pub rests_on_defence: bool,
    pub flow_origins: Origins,
    pub reach_origins: Origins,
    pub needs_failed_allocation: bool,
    pub needs_failed_call: bool,
    pub needs_negative_result: bool,
    pub needs_null_from_loop: bool,
    pub rests_on_outside_alone: bool,
}

impl Query<'_, '_> {
    /// `hopeful` leaves out the inputs that callers may yet settle, and what a sketch has not looked at.
    pub fn reliance(&self, verdict: &Verdict, hopeful: bool) -> Reliance {
        let Some(witness) = &verdict.witness else {
            return Reliance { is_approximate: true, ..Reliance::default() };
        };
        let mut reliance = Reliance::default();
        let flow = self.assumed(&verdict.flow, witness, true, hopeful, &mut reliance);
        let reach = self.assumed(&verdict.reach, witness, false, hopeful, &mut reliance);
        reliance.flow = self.count(&flow, &reach, &mut reliance.shared);
        reliance.reach = self.count(&reach, &flow, &mut reliance.shared);
        let is_outside = |need: &Need| self.scratch.outside_results.binary_search(&need.variable).is_ok();
        reliance.rests_on_outside_alone = flow.iter().chain(&reach).all(is_outside);
        let is_from_loop =
            |need: &Need| matches!(self.terms().node(need.variable), Node::Unknown(Cause::Loop, _));
        if verdict.subject.variables.iter().any(is_from_loop) {
            match self.engine.flow.cargo {
                Cargo::Null => reliance.rests_on_counter = true,
                // The pointer that is freed may be null after the loop, and then there is no object.
                Cargo::State | Cargo::Taint => reliance.shared += 1,
            }
        }
        let is_guess = |need: &Need| {
            self.is_target_test(need.test)
                && witness.value(self.terms(), need.test) == 1
                && !self.is_free_choice(need.variable)
                && !(hopeful && self.is_open_input(need.variable, false))
        };
        reliance.flow_origins.guessed_target |= verdict.premise.variables.iter().any(is_guess);
        let nulls = self.unknown_nulls(&verdict.flow, witness);
        reliance.rests_on_defence = !(hopeful && self.look == Look::Sketch)
            && self.names_of(&nulls).into_iter().any(|(context, term, variable)| {
                self.is_callee_parameter(context, term) && !(hopeful && self.is_open_input(variable, false))
            });
        reliance
    }

    /// The variables that the fault's own condition needs, and that are no free choices.
    pub fn assumed_variables(&self, verdict: &Verdict) -> Vec<Term> {
        let Some(witness) = &verdict.witness else { return Vec::new() };
        let parts = [(&verdict.flow, true), (&verdict.reach, false)];
        let needs = parts
            .map(|(part, is_flow)| self.assumed(part, witness, is_flow, false, &mut Reliance::default()));
        needs.iter().flat_map(|needs| needs.iter().take(MOST_EXPLAINED)).map(|need| need.variable).collect()
    }

    /// Whether the variable stands for a result of this very call.
    pub fn is_unexpanded(&self, variable: Term, caller: ContextId, site: SiteId) -> bool {
        matches!(self.scratch.placeholders.get(&variable), Some(Placeholder::Value { context, .. })
            if self.contexts.all[*context].caller == Some((caller, site)))
    }

    /// Whether the reporting function itself decides by the variable. A pointer from a call that is not
    /// expanded may be anything, whoever tests it.
    fn is_own(&self, need: &Need) -> bool {
        let is_unexpanded =
            matches!(self.scratch.placeholders.get(&need.variable), Some(Placeholder::Value { .. }));
        need.is_for_branch
            && !(is_unexpanded && self.terms().bits(need.variable) == self.engine.pdg.pointer_bits)
    }

    fn assumed(
        &self,
        part: &Justification,
        witness: &Witness,
        is_flow: bool,
        hopeful: bool,
        reliance: &mut Reliance,
    ) -> Vec<Need> {
        let terms = self.terms();
        let mut assumed = Vec::new();
        for need @ &Need { variable, test, .. } in &part.variables {
            let cause = match terms.node(variable) {
                Node::Unknown(cause, _) => cause,
                _ if self.is_computed_from_choices(variable, hopeful) => Cause::Choice,
                _ => Cause::External,
            };
            let placeholder = self.scratch.placeholders.get(&variable);
            let is_flow_unexpanded = matches!(placeholder, Some(Placeholder::Flow(_)));
            let is_left_out = matches!(placeholder, Some(Placeholder::Flow(_) | Placeholder::Value { .. }))
                || cause == Cause::Budget;
            let is_sketch = hopeful && self.look == Look::Sketch;
            let may_be_decided = !matches!(placeholder, Some(Placeholder::Value { is_decidable: false, .. }));
            reliance.needs_failed_allocation |= is_flow
                && cause == Cause::Failure
                && (witness.value(terms, variable) == 0) == (terms.bits(variable) == 1);
            if is_flow && is_sketch && is_left_out {
                (reliance.needs_failed_call, reliance.needs_negative_result) = (true, true);
            } else if is_flow && placeholder.is_none() && matches!(cause, Cause::External | Cause::Choice) {
                let (bits, value) = (terms.bits(variable), witness.value(terms, variable));
                let is_equality = matches!(terms.node(test), Node::Compare(Relation::Equal, ..))
                    && witness.value(terms, test) == 1;
                reliance.needs_failed_call |= bits == 1 && cause == Cause::Choice && value == 0
                    || bits > 8 && is_equality && value == mask(bits);
                reliance.needs_negative_result |= bits == 32 && signed(value, bits) < 0;
            }
            if is_sketch && is_left_out && may_be_decided {
                continue;
            }
            reliance.is_approximate |= is_flow && (cause == Cause::Budget || is_flow_unexpanded);
            reliance.rests_on_counter |= cause == Cause::Counter;
            reliance.flow_origins.counter |= is_flow && cause == Cause::Counter;
            // That the skipped rounds of a loop change nothing is the run in which there are none.
            let is_short_loop = self.engine.definition.source_is_premise
                && cause == Cause::Loop
                && terms.bits(variable) == 1
                && witness.value(terms, variable) == 1;
            // What a declaration leaves in memory can be anything.
            let is_garbage = cause == Cause::Undefined && self.engine.definition.starts_at_branch;
            let is_free = is_short_loop
                || is_garbage
                || matches!(cause, Cause::Choice | Cause::Failure | Cause::Counter)
                    && matches!(placeholder, None | Some(Placeholder::Input(_)));
            // That an input is not null is the ordinary case.
            let is_not_null = terms.bits(variable) == self.engine.pdg.pointer_bits
                && is_zero_test(terms, test, variable)
                && witness.value(terms, test) == 0;
            let is_ordinary =
                matches!(placeholder, Some(Placeholder::Input(_))) && is_not_null && self.is_own(need);
            if !(is_free || is_ordinary || hopeful && self.is_open_input(variable, false)) {
                reliance.rests_on_loop |= is_flow
                    && cause == Cause::Loop
                    && !is_not_null
                    && (terms.bits(variable) == 1 || !need.is_for_branch);
                reliance.needs_null_from_loop |= is_flow
                    && cause == Cause::Loop
                    && terms.bits(variable) == self.engine.pdg.pointer_bits
                    && is_zero_test(terms, test, variable)
                    && witness.value(terms, variable) == 0;
                reliance.rests_on_alias |= is_flow && self.equates_pointers(need, witness);
                let origins = if is_flow { &mut reliance.flow_origins } else { &mut reliance.reach_origins };
                origins.forgotten |= self.scratch.forgotten.binary_search(&variable).is_ok();
                origins.later_round |= cause == Cause::Loop;
                origins.unexpanded |= is_left_out && !is_sketch;
                // The last of several targets is called if the pointer is none of the others.
                origins.guessed_target |=
                    self.is_target_test(test) && (is_flow || witness.value(terms, test) == 1);
                assumed.push(*need);
            }
        }
        assumed
    }

    /// Whether an operation that lf does not model, such as on floats, gets only constants and some free choice.
    fn is_computed_from_choices(&self, opaque: Term, hopeful: bool) -> bool {
        let (mut pending, mut has_choice) = (vec![opaque], false);
        while let Some(term) = pending.pop() {
            match self.terms().node(term) {
                _ if self.terms().weight(term) > 64 => return false,
                Node::Unknown(..)
                    if self.is_free_choice(term) || hopeful && self.is_open_input(term, false) =>
                {
                    has_choice = true
                }
                Node::Unknown(..) => return false,
                node => node.for_each_operand(|operand| pending.push(operand)),
            }
        }
        has_choice
    }

    pub fn is_target_test(&self, test: Term) -> bool {
        matches!(self.terms().node(test), Node::Compare(Relation::Equal, _, right) if self.is_function(right))
    }

    pub fn equates_pointers(&self, need: &Need, witness: &Witness) -> bool {
        let terms = self.terms();
        let is_variable = |term: Term| terms.value_of(term).is_none();
        matches!(terms.node(need.test), Node::Compare(Relation::Equal, left, right)
            if terms.bits(left) == self.engine.pdg.pointer_bits && (is_variable(right) || self.is_object(right)))
            && self.engine.flow.carries_state()
            && witness.value(terms, need.test) == 1
    }

    /// A test that both parts need is made once, and assumes nothing about how they relate.
    fn count(&self, own: &[Need], other: &[Need], shared: &mut u32) -> Assumptions {
        let mut assumptions = Assumptions::default();
        let mut counted = FxHashSet::default();
        for need in own.iter().filter(|need| !other.iter().any(|same| same.test == need.test)) {
            if counted.insert(need.variable) {
                *match (other.iter().any(|same| same.variable == need.variable), self.is_own(need)) {
                    (true, _) => &mut *shared,
                    (false, true) => &mut assumptions.own,
                    (false, false) => &mut assumptions.in_callees,
                } += 1;
            }
        }
        assumptions
    }
}
