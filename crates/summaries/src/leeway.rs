//! Works out how far the guards of a path confine the number that its fault depends on.

use checks::{Leeway, Margins};
use ir::{BinaryOp, Comparison};
use pdg::{Cause, Node, Relation, Term, Terms, UseKind, signed};
use rustc_hash::{FxHashMap, FxHashSet};
use solver::{Answer, Witness};

use crate::context::ContextId;
use crate::decide::Leg;
use crate::justify::{Justification, Justifier, Need};
use crate::look::Look;
use crate::path_condition::Condition;
use crate::query::{Placeholder, Query};
use crate::summary::Tail;

/// No sum or product of two numbers up to this one overflows an `int`.
const MODEST: i64 = 1 << 15;
/// A size from this one on is an ordinary one.
const ROOMY: u64 = 64;
const HEAVIEST_SUM: u16 = 64;

/// Asks whether one more condition can hold together with the given ones. The solver may show neither.
struct Prover<'p>(&'p mut dyn FnMut(&Terms, &[Term]) -> Answer);

impl Prover<'_> {
    fn refutes(&mut self, terms: &Terms, given: &[Term], extra: Term) -> bool {
        extra == Term::FALSE || matches!(self.0(terms, &[given, &[extra]].concat()), Answer::Unsat)
    }

    fn allows(&mut self, terms: &Terms, given: &[Term], extra: Term) -> bool {
        matches!(self.0(terms, &[given, &[extra]].concat()), Answer::Sat(_))
    }
}

/// What a fault is a condition on.
#[derive(Clone, Copy)]
struct Number {
    term: Term,
    kind: UseKind,
    margins: Margins,
}

impl Number {
    fn margins(self, terms: &mut Terms) -> [Term; 3] {
        (self.margins)(terms, self.kind, self.term)
    }
}

impl<'e> Query<'_, 'e> {
    pub fn leeway(
        &mut self,
        legs: &[Leg<'e>],
        witness: &Witness,
        condition: &Condition,
        mut solve: impl FnMut(&Terms, &[Term]) -> Answer,
    ) -> Leeway {
        let mut leeway = match (self.engine.definition.margins, legs.last()) {
            (Some(margins), Some(&Leg { context, tail: Tail::Sink(used), .. })) => {
                let used = self.graph(context).uses[used];
                let number = Number { term: self.value(context, used.pointer), kind: used.kind, margins };
                self.measure(number, legs, witness, condition, &mut Prover(&mut solve))
            }
            _ => Leeway::default(),
        };
        if self.engine.definition.watch.is_detailed()
            && (self.look == Look::Thorough || self.engine.definition.margins.is_none())
        {
            leeway.doubts = self.doubts(witness, condition);
        }
        leeway
    }

    fn measure(
        &mut self,
        number: Number,
        legs: &[Leg<'e>],
        witness: &Witness,
        condition: &Condition,
        prover: &mut Prover,
    ) -> Leeway {
        let [is_safe, ..] = number.margins(&mut self.scratch.terms);
        // The fault of a number that looks safe is that a size has wrapped around.
        let has_wrapped = witness.value(self.terms(), is_safe) == 1;
        let is_fixed = is_fixed(self.terms(), number.term);
        let (operands, mut tests) = match (is_fixed, has_wrapped) {
            (false, _) => operands_of(self.terms(), witness, number.term),
            (true, false) => Default::default(),
            (true, true) => (
                needs_of(self.terms(), witness, &condition.flow).iter().map(|it| it.variable).collect(),
                Vec::new(),
            ),
        };
        let choices = tests.clone();
        let guards = self.guards_of(legs, condition);
        tests.extend(&guards);
        let needs = needs_of(self.terms(), witness, &tests);
        let mut leeway = self.classify(&operands, &needs);
        leeway.is_fixed = is_fixed && !has_wrapped;
        if !operands.is_empty() && !has_wrapped {
            let is_chosen = leeway.counters + leeway.unknowns == 0;
            let [_, _, is_far] = number.margins(&mut self.scratch.terms);
            leeway.is_confined = (leeway.is_tested || is_chosen)
                && prover.refutes(self.terms(), &guards, is_far)
                && (leeway.counters == 0
                    || prover.refutes(
                        self.terms(),
                        &self.firm_guards(&guards, &operands, &needs, witness),
                        is_far,
                    ))
                && (leeway.unknowns == 0
                    || self.is_confined_by_guards(number, witness, &guards, &choices, prover));
            let is_guarded = needs.iter().any(|need| operands.contains(&need.variable));
            leeway.is_forced = is_guarded && prover.refutes(self.terms(), &guards, is_safe);
        }
        if self.look != Look::Thorough || !leeway.is_admitted() {
            return leeway;
        }
        let conjuncts = condition.conjuncts();
        if leeway.unknowns > 0
            && let Some(is_roomy) = self.is_roomy(legs[0].summary.term, witness)
            && !prover.allows(self.terms(), &conjuncts, is_roomy)
        {
            (leeway.is_confined, leeway.is_forced) = (false, false);
            return leeway;
        }
        let chosen = needs_of(self.terms(), witness, &conjuncts).into_iter().map(|need| need.variable);
        let numbers = chosen.filter(|it| self.is_free_choice(*it)).chain(operands);
        let least = |number: Term| if leeway.is_forced || self.may_be_negative(number) { -MODEST } else { 0 };
        let numbers: Vec<(Term, i64)> = numbers.map(|it| (it, least(it))).collect();
        if let Some(are_modest) = are_modest(&mut self.scratch.terms, witness, &numbers) {
            leeway.needs_overflow = !prover.allows(self.terms(), &conjuncts, are_modest);
        }
        leeway
    }

    /// Terms have no sign, and -1 is the largest size, so an unknown value is not taken to be negative unasked.
    fn may_be_negative(&self, number: Term) -> bool {
        let is_size_argument =
            self.scratch.placeholders.contains_key(&number) && self.terms().bits(number) > 32;
        matches!(self.terms().node(number), Node::Unknown(Cause::Counter | Cause::Loop, _))
            || self.is_free_choice(number) && !is_size_argument
    }

    /// Whether the variable is neither free nor a counter.
    pub(crate) fn is_state(&self, variable: Term) -> bool {
        !self.is_free_choice(variable)
            && !matches!(self.terms().node(variable), Node::Unknown(Cause::Counter | Cause::Failure, _))
    }

    /// Without those like `i < n`, where nothing but its type limits `n`.
    fn firm_guards(
        &self,
        guards: &[Term],
        operands: &[Term],
        needs: &[Need],
        witness: &Witness,
    ) -> Vec<Term> {
        let terms = self.terms();
        let is_limit = |need: &Need| match terms.node(need.test) {
            Node::Compare(relation, less, greater) if relation != Relation::Equal => {
                let upper = if witness.value(terms, need.test) == 1 { greater } else { less };
                terms.value_of(upper).is_some()
            }
            _ => false,
        };
        let is_loose = |variable: Term| {
            self.is_state(variable)
                && !operands.contains(&variable)
                && !needs.iter().any(|need| need.variable == variable && is_limit(need))
        };
        let is_firm =
            |guard: &Term| !needs_of(terms, witness, &[*guard]).iter().any(|need| is_loose(need.variable));
        guards.iter().copied().filter(is_firm).collect()
    }

    /// Whether the guards do more than the number's type and masks, which do not say that all they let through occurs.
    /// `choices` are the conditions that choose the number's parts, as a clamp does.
    fn is_confined_by_guards(
        &mut self,
        number: Number,
        witness: &Witness,
        guards: &[Term],
        choices: &[Term],
        prover: &mut Prover,
    ) -> bool {
        let terms = &mut self.scratch.terms;
        let term = chosen_arms(terms, witness, number.term, &mut FxHashMap::default());
        let [_, is_off, is_far] = Number { term, ..number }.margins(terms);
        let mut guards = guards.to_vec();
        for &choice in choices {
            guards.push(if witness.value(terms, choice) == 1 { choice } else { terms.not(choice) });
        }
        prover.allows(terms, &[], is_far)
            || prover.refutes(terms, &guards, is_off) && prover.allows(terms, &[], is_off)
    }

    /// That the unknown values in the object's size are not small; `None` if that is so under the witness. Nearly any
    /// access lies outside a block of 0 bytes, and whatever made the size mostly rules that out.
    fn is_roomy(&mut self, source: Term, witness: &Witness) -> Option<Term> {
        let size = self.value(ContextId::FIRST, source);
        let (mut parts, _) = operands_of(self.terms(), witness, size);
        parts.retain(|part| self.is_state(*part) && self.terms().bits(*part) >= 8);
        let terms = &mut self.scratch.terms;
        let is_roomy = parts.into_iter().fold(Term::TRUE, |all, part| {
            let least = terms.constant(ROOMY, terms.bits(part));
            let is_large = terms.compare(Comparison::Sle, least, part);
            terms.and(all, is_large)
        });
        (witness.value(terms, is_roomy) == 0).then_some(is_roomy)
    }

    /// What the operands are, and whether the guards, which have these needs, test them.
    fn classify(&self, operands: &[Term], needs: &[Need]) -> Leeway {
        let (terms, mut leeway) = (self.terms(), Leeway::default());
        let is_ordered = |need: &&Need| is_ordered(terms, need);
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

fn is_ordered(terms: &Terms, need: &Need) -> bool {
    !matches!(terms.node(need.test), Node::Compare(Relation::Equal, ..))
}

/// The number with each selection replaced by the arm that the witness takes.
fn chosen_arms(
    terms: &mut Terms,
    witness: &Witness,
    number: Term,
    known: &mut FxHashMap<Term, Term>,
) -> Term {
    if let Some(chosen) = known.get(&number) {
        return *chosen;
    }
    let chosen = match terms.node(number) {
        _ if terms.bits(number) == 1 => number,
        Node::Constant(_) | Node::Unknown(..) | Node::Opaque(..) => number,
        Node::Select(condition, then, otherwise) => {
            let arm = if witness.value(terms, condition) == 1 { then } else { otherwise };
            chosen_arms(terms, witness, arm, known)
        }
        node => {
            let node = node.map_operands(|operand| chosen_arms(terms, witness, operand, known));
            terms.build(node, terms.bits(number))
        }
    };
    known.insert(number, chosen);
    chosen
}

fn needs_of(terms: &Terms, witness: &Witness, conditions: &[Term]) -> Vec<Need> {
    let justifier = Justifier { terms, witness, branches: FxHashSet::default() };
    justifier.justify(&Justification::default(), conditions).variables
}

/// Whether the number is a sum in which all but the constants cancel out, as in `(a + b + 2) - (a + b + 1)`.
fn is_fixed(terms: &Terms, number: Term) -> bool {
    if terms.weight(number) > HEAVIEST_SUM {
        return false;
    }
    let mut factors: FxHashMap<Term, u64> = FxHashMap::default();
    let mut pending = vec![(number, 1u64)];
    while let Some((term, factor)) = pending.pop() {
        match terms.node(term) {
            Node::Constant(_) => {}
            Node::Binary(BinaryOp::Add, left, right) => pending.extend([(left, factor), (right, factor)]),
            Node::Binary(BinaryOp::Sub, left, right) => {
                pending.extend([(left, factor), (right, factor.wrapping_neg())])
            }
            Node::Binary(BinaryOp::Mul, left, right) if let Some(scale) = terms.value_of(right) => {
                pending.push((left, factor.wrapping_mul(scale)))
            }
            _ => {
                let sum = factors.entry(term).or_default();
                *sum = sum.wrapping_add(factor);
            }
        }
    }
    factors.values().all(|factor| *factor == 0)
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

/// That none of the numbers is large, or below its least value; `None` if that is so under the witness.
fn are_modest(terms: &mut Terms, witness: &Witness, numbers: &[(Term, i64)]) -> Option<Term> {
    let wide: Vec<(Term, i64)> =
        numbers.iter().copied().filter(|(number, _)| terms.bits(*number) > 16).collect();
    let is_large = |&(number, least): &(Term, i64)| {
        !(least..=MODEST).contains(&signed(witness.value(terms, number), terms.bits(number)))
    };
    wide.iter().any(is_large).then_some(())?;
    Some(wide.into_iter().fold(Term::TRUE, |all, (number, least)| {
        let [least, most] = [least, MODEST].map(|end| terms.constant(end as u64, terms.bits(number)));
        let (is_above, is_below) =
            (terms.compare(Comparison::Sle, least, number), terms.compare(Comparison::Sle, number, most));
        let is_within = terms.and(is_above, is_below);
        terms.and(all, is_within)
    }))
}
