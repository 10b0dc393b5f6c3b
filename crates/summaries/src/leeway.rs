//! Works out how far the guards of a path confine the number that its fault depends on.

use checks::Leeway;
use ir::Comparison;
use pdg::{Cause, Node, Relation, Term, Terms, signed};
use rustc_hash::FxHashSet;
use solver::{Answer, Witness};

use crate::decide::Leg;
use crate::justify::{Justification, Justifier, Need};
use crate::look::Look;
use crate::path_condition::Condition;
use crate::query::{Placeholder, Query};
use crate::summary::Tail;

/// No sum or product of two numbers up to this one overflows an `int`.
const MODEST: i64 = 1 << 15;

impl<'e> Query<'_, 'e> {
    pub fn leeway(
        &mut self,
        legs: &[Leg<'e>],
        witness: &Witness,
        condition: &Condition,
        mut solve: impl FnMut(&Terms, &[Term]) -> Answer,
    ) -> Leeway {
        let (Some(margins), Some(&Leg { context, tail: Tail::Sink(used), .. })) =
            (self.engine.definition.margins, legs.last())
        else {
            return Leeway::default();
        };
        let used = self.graph(context).uses[used];
        let number = self.value(context, used.pointer);
        let (operands, mut tests) = operands_of(self.terms(), witness, number);
        let guards = self.guards_of(legs, condition);
        tests.extend(&guards);
        let needs = needs_of(self.terms(), witness, &tests);

        let mut leeway = self.classify(&operands, &needs);

        let mut is_impossible = |query: &Self, given: &[Term], extra: Term| {
            let conjuncts: Vec<Term> = given.iter().copied().chain([extra]).collect();
            extra == Term::FALSE || matches!(solve(query.terms(), &conjuncts), Answer::Unsat)
        };
        if !operands.is_empty() {
            let [is_safe, is_far] = margins(&mut self.scratch.terms, used.kind, number);
            let has_wrapped = witness.value(self.terms(), is_safe) == 1;
            let is_chosen = leeway.counters + leeway.unknowns == 0;
            leeway.is_confined =
                (leeway.is_tested || is_chosen) && !has_wrapped && is_impossible(self, &guards, is_far);
            let is_guarded = needs.iter().any(|need| operands.contains(&need.variable));
            leeway.is_forced = is_guarded && is_impossible(self, &guards, is_safe);
        }
        if self.look != Look::Thorough || !leeway.is_admitted() {
            return leeway;
        }
        let conjuncts = condition.conjuncts();
        let chosen = needs_of(self.terms(), witness, &conjuncts).into_iter().map(|need| need.variable);
        let numbers: Vec<Term> = chosen.filter(|it| self.is_free_choice(*it)).chain(operands).collect();
        if let Some(are_modest) = are_modest(&mut self.scratch.terms, witness, &numbers) {
            leeway.needs_overflow = is_impossible(self, &conjuncts, are_modest);
        }
        leeway
    }

    /// What the operands are, and whether the guards, which have these needs, test them.
    fn classify(&self, operands: &[Term], needs: &[Need]) -> Leeway {
        let (terms, mut leeway) = (self.terms(), Leeway::default());
        let is_ordered = |need: &&Need| !matches!(terms.node(need.test), Node::Compare(Relation::Equal, ..));
        let may_settle = |variable: Term| {
            let placeholder = self.scratch.placeholders.get(&variable);
            self.is_open_input(variable, false)
                || self.look == Look::Sketch && matches!(placeholder, Some(Placeholder::Value { .. }))
        };
        let mut is_hopeless = false;
        for &operand in operands {
            let own = needs.iter().filter(|need| need.variable == operand);
            let ordered: Vec<Term> = own.clone().filter(is_ordered).map(|need| need.test).collect();
            let mut limits =
                needs.iter().filter(|need| need.variable != operand && ordered.contains(&need.test));
            let is_counter = matches!(terms.node(operand), Node::Unknown(Cause::Counter, _));
            // A loop that counts up to a choice gives any number that the choice does.
            let chosen = limits.clone().filter(|limit| is_counter && self.is_free_choice(limit.variable));
            let chosen: Vec<Term> = chosen.map(|limit| limit.variable).collect();
            if self.is_free_choice(operand) {
                leeway.choices += 1;
                leeway.is_tested |= own.count() > 0;
            } else if needs.iter().any(|need| {
                chosen.contains(&need.variable)
                    && needs.iter().all(|it| it.test != need.test || it.variable == need.variable)
            }) {
                (leeway.choices, leeway.is_tested) = (leeway.choices + 1, true);
            } else {
                *if is_counter { &mut leeway.counters } else { &mut leeway.unknowns } += 1;
                leeway.is_tested |= !ordered.is_empty();
                is_hopeless |= ordered.is_empty() && !may_settle(operand);
            }
            leeway.may_narrow |= may_settle(operand) || limits.any(|limit| may_settle(limit.variable));
        }
        leeway.may_narrow &= !is_hopeless;
        leeway
    }

    /// What holds on the way to the sink, whether or not the fault, or an earlier one, happens.
    fn guards_of(&mut self, legs: &[Leg<'e>], condition: &Condition) -> Vec<Term> {
        let mut guards = condition.given.clone();
        for leg in legs {
            self.add_literals(leg.context, leg.tail.guard(self.graph(leg.context)), &mut guards);
        }
        self.add_completions(&mut guards);
        guards
    }
}

fn needs_of(terms: &Terms, witness: &Witness, conditions: &[Term]) -> Vec<Need> {
    let justifier = Justifier { terms, witness, branches: FxHashSet::default() };
    justifier.justify(&Justification::default(), conditions).variables
}

/// The variables that the number is computed from under the witness, and the conditions that choose them.
fn operands_of(terms: &Terms, witness: &Witness, number: Term) -> (Vec<Term>, Vec<Term>) {
    let (mut operands, mut conditions) = (Vec::new(), Vec::new());
    let (mut pending, mut seen) = (vec![number], FxHashSet::default());
    while let Some(term) = pending.pop() {
        match terms.node(term) {
            Node::Constant(_) => {}
            _ if !seen.insert(term) => {}
            _ if terms.bits(term) == 1 => conditions.push(term),
            Node::Unknown(..) | Node::Opaque(..) => operands.push(term),
            Node::Select(condition, then, otherwise) => {
                pending
                    .extend([condition, if witness.value(terms, condition) == 1 { then } else { otherwise }]);
            }
            node => node.for_each_operand(|operand| pending.push(operand)),
        }
    }
    (operands, conditions)
}

/// That none of the numbers is large; `None` if that is so under the witness.
fn are_modest(terms: &mut Terms, witness: &Witness, numbers: &[Term]) -> Option<Term> {
    let wide: Vec<Term> = numbers.iter().copied().filter(|number| terms.bits(*number) > 16).collect();
    let is_large = |number: &Term| {
        !(-MODEST..=MODEST).contains(&signed(witness.value(terms, *number), terms.bits(*number)))
    };
    wide.iter().any(is_large).then_some(())?;
    Some(wide.into_iter().fold(Term::TRUE, |all, number| {
        let [least, most] = [-MODEST, MODEST].map(|end| terms.constant(end as u64, terms.bits(number)));
        let (is_above, is_below) =
            (terms.compare(Comparison::Sle, least, number), terms.compare(Comparison::Sle, number, most));
        let is_within = terms.and(is_above, is_below);
        terms.and(all, is_within)
    }))
}
