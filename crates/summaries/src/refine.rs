//! What a witness calls for before it is believed: callees to expand, and facts about unknown pointers.

use pdg::{Cause, FrameId, GuardId, Limit, Node, Port, Term, Terms, UseId};
use rustc_hash::FxHashSet;
use solver::{Answer, Witness};

use crate::collect::is_tested;
use crate::context::ContextId;
use crate::decide::Leg;
use crate::justify::{Justification, Justifier, Need, is_zero_test};
use crate::path_condition::Condition;
use crate::plausible::broken_rules;
use crate::query::{Placeholder, Query};

impl Query<'_, '_> {
    /// A witness may make two pointers equal merely because that is the shortest way through a comparison. This
    /// looks for one that does not.
    pub fn avoid_aliases(
        &mut self,
        mut witness: Witness,
        condition: &mut Condition,
        mut solve: impl FnMut(&Terms, &[Term]) -> Answer,
    ) -> Witness {
        let is_state = self.engine.flow.carries_state();
        for retry in (1..).take_while(|_| is_state) {
            let justifier =
                Justifier { terms: self.terms(), witness: &witness, branches: FxHashSet::default() };
            let needs = justifier.justify(&Justification::default(), &condition.flow).variables;
            let aliases: Vec<Term> = needs
                .iter()
                .filter(|need| self.equates_pointers(need, &witness))
                .map(|need| need.test)
                .collect();
            if aliases.is_empty() || !self.limits().allows(Limit::AliasRetries, retry) {
                break;
            }
            let before = condition.wayside.len();
            condition.wayside.extend(aliases.into_iter().map(|equal| self.scratch.terms.not(equal)));
            match solve(self.terms(), &condition.conjuncts()) {
                Answer::Sat(other) => witness = other,
                Answer::Unsat | Answer::Unknown => {
                    condition.wayside.truncate(before);
                    break;
                }
            }
        }
        witness
    }

    /// A callee may give null for several reasons, of which a failed allocation is the one that can always happen.
    pub fn prefer_failure(
        &mut self,
        witness: Witness,
        condition: &mut Condition,
        mut solve: impl FnMut(&Terms, &[Term]) -> Answer,
    ) -> Witness {
        if condition.failures.iter().all(|fails| witness.value(self.terms(), *fails) == 1) {
            return witness;
        }
        match solve(self.terms(), &[&condition.conjuncts()[..], &condition.failures].concat()) {
            Answer::Sat(other) => {
                condition.wayside.append(&mut condition.failures);
                other
            }
            Answer::Unsat | Answer::Unknown => witness,
        }
    }

    /// A witness may go through a loop's general round where an exact one would do, or through a callback that the
    /// path does not need. This looks for one that does not.
    pub fn avoid_detours(
        &mut self,
        mut witness: Witness,
        condition: &mut Condition,
        mut solve: impl FnMut(&Terms, &[Term]) -> Answer,
    ) -> Witness {
        let (first, before) = (witness.clone(), condition.wayside.len());
        for retry in 1.. {
            let justifier =
                Justifier { terms: self.terms(), witness: &witness, branches: FxHashSet::default() };
            let needs = justifier
                .justify(&Justification::default(), &[&condition.flow[..], &condition.reach].concat())
                .variables;
            let is_later = |need: &&Need| {
                let is_guess = self.is_target_test(need.test) && witness.value(self.terms(), need.test) == 1;
                (is_guess && self.engine.definition.source_is_premise
                    || matches!(
                        self.terms().node(need.variable),
                        Node::Unknown(Cause::Loop | Cause::Counter, _)
                    ))
                    && !condition.wayside[before..]
                        .iter()
                        .any(|it| *it == need.test || self.terms().are_opposite(*it, need.test))
            };
            let Some(&Need { test, .. }) = needs.iter().find(is_later) else { return witness };
            if !self.limits().allows(Limit::RoundRetries, retry) {
                break;
            }
            let other_way =
                if witness.value(self.terms(), test) == 1 { self.scratch.terms.not(test) } else { test };
            condition.wayside.push(other_way);
            let Answer::Sat(other) = solve(self.terms(), &condition.conjuncts()) else { break };
            witness = other;
        }
        condition.wayside.truncate(before);
        first
    }

    /// A witness without undefined or absurd arithmetic; `None` if the path needs some.
    pub fn make_plausible(
        &mut self,
        mut witness: Witness,
        condition: &mut Condition,
        mut solve: impl FnMut(&Terms, &[Term]) -> Answer,
    ) -> Option<Witness> {
        for retry in 1.. {
            let justifier =
                Justifier { terms: self.terms(), witness: &witness, branches: FxHashSet::default() };
            let needs = justifier.justify(&Justification::default(), &condition.conjuncts()).variables;
            let rules = broken_rules(&mut self.scratch.terms, &witness, needs.iter().map(|need| need.test));
            if rules.is_empty() || !self.limits().allows(Limit::ArithmeticRetries, retry) {
                break;
            }
            condition.wayside.extend(rules);
            match solve(self.terms(), &condition.conjuncts()) {
                Answer::Sat(other) => witness = other,
                Answer::Unsat => return None,
                Answer::Unknown => break,
            }
        }
        Some(witness)
    }

    pub fn add_non_null_facts(
        &mut self,
        survived: &[(ContextId, UseId)],
        defended: &[(ContextId, Term)],
        facts: &mut Vec<Term>,
    ) {
        let uses = survived.iter().map(|&(context, used)| {
            let used = self.graph(context).uses[used];
            (context, used.value, used.guard)
        });
        let all: Vec<_> =
            uses.chain(defended.iter().map(|&(context, term)| (context, term, GuardId::ENTRY))).collect();
        for (context, pointer, guard) in all {
            let pointer = self.value(context, pointer);
            // A caller may since have shown it to be a null of the program's, whose fault hides no other.
            if let Node::Unknown(..) = self.terms().node(pointer) {
                let (is_used, is_non_null) =
                    (self.guard(context, guard), self.scratch.terms.is_nonzero(pointer));
                facts.push(self.scratch.terms.implies(is_used, is_non_null));
            }
        }
    }

    /// The conditions that the reporting function and its callers branch on.
    pub fn own_branches(&self) -> FxHashSet<Term> {
        let own = self.contexts.callers(ContextId::FIRST).map(|(caller, _)| caller).chain([ContextId::FIRST]);
        let literals = own.flat_map(|context| {
            let graph = self.graph(context);
            let branches = graph
                .guards
                .values()
                .filter(|guard| guard.kind.point().is_some_and(|point| point.frame == FrameId::OWN));
            branches.filter_map(move |guard| self.literal(context, guard.literal))
        });
        literals.map(|(tested, _)| tested).collect()
    }

    /// Opens the calls that the part rests on, and tells whether there were any.
    pub fn open_calls(&mut self, part: &Justification, is_own: bool, round: u32) -> bool {
        let has_room = self.size() < self.limits()[self.look.limit()] / 2;
        let mut any = false;
        for Need { variable, .. } in &part.variables {
            let context = match self.scratch.placeholders.get(variable) {
                Some(&Placeholder::Flow(context)) if has_room || is_own => context,
                Some(&Placeholder::Value { context, weight, is_decidable }) if has_room => {
                    // Of `ok = get(&p)`, both results are expanded or neither: a free `ok` would not go with `p`.
                    let is_worthwhile = is_decidable
                        || self.contexts.all[context].is_open
                        || match is_own {
                            true => round < 3,
                            false => round == 0 && self.limits().allows(Limit::PassedTerm, weight.into()),
                        };
                    if !is_worthwhile {
                        continue;
                    }
                    context
                }
                _ => continue,
            };
            self.contexts.all[context].is_open = true;
            any = true;
        }
        any && !self.is_full()
    }

    /// The unknown pointers that the part needs to be null.
    pub fn unknown_nulls(&self, part: &Justification, witness: &Witness) -> Vec<Term> {
        let terms = self.terms();
        let is_null = |&&Need { variable, test, .. }: &&Need| {
            terms.bits(variable) == self.engine.pdg.pointer_bits
                && is_zero_test(terms, test, variable)
                && witness.value(terms, test) == 1
        };
        part.variables.iter().filter(is_null).map(|need| need.variable).collect()
    }

    /// The terms of the graph that are instantiated as one of the variables, in a fixed order.
    pub fn names_of(&self, variables: &[Term]) -> Vec<(ContextId, Term, Term)> {
        let instances = self.scratch.instances.iter().take(if variables.is_empty() { 0 } else { usize::MAX });
        let mut names: Vec<_> =
            instances.filter(|(_, it)| variables.contains(it)).map(|(key, it)| (key.0, key.1, *it)).collect();
        names.sort_unstable();
        names
    }

    /// Whether the term is a pointer parameter of a callee that has returned.
    pub fn is_callee_parameter(&self, context: ContextId, term: Term) -> bool {
        let (own, graph) = (self.contexts.all[context], self.graph(context));
        let Node::Input(input) = graph.terms.node(term) else { return false };
        let (Port::Parameter(position), Some(body)) =
            (graph.inputs[input].port, self.engine.pdg.functions[own.function].body)
        else {
            return false;
        };
        own.stops_at.is_none() && body.code.values[ir::ValueId::from_u32(position)].ty == ir::Type::Pointer
    }

    /// Adds the facts that speak against unknown pointers being null, and tells whether there were any.
    pub fn refute_nulls(
        &mut self,
        nulls: &[Term],
        legs: &[Leg],
        is_settled: bool,
        survived: &mut Vec<(ContextId, UseId)>,
        defended: &mut Vec<(ContextId, Term)>,
    ) -> bool {
        let before = survived.len() + defended.len();
        let tested = is_tested(self.graph(ContextId::FIRST), legs[0].summary.head)
            .then(|| self.value(ContextId::FIRST, legs[0].summary.term));
        for (context, term, variable) in self.names_of(nulls) {
            let is_closed = matches!(
                self.scratch.placeholders.get(&variable),
                Some(Placeholder::Value { is_decidable: true, .. })
            );
            if Some(variable) == tested || is_closed || self.is_open_input(variable, is_settled) {
                continue;
            }
            let (graph, limit) =
                (self.graph(context), self.contexts.all[context].stops_at.unwrap_or(u32::MAX));
            for used in graph.dereferences(term).filter(|used| graph.uses[*used].point.order < limit).take(4)
            {
                survived.extend(
                    (!survived.contains(&(context, used)) && !graph.uses[used].non_null)
                        .then_some((context, used)),
                );
            }
            if self.is_callee_parameter(context, term) && !defended.contains(&(context, term)) {
                defended.push((context, term));
            }
        }
        survived.len() + defended.len() > before
    }

    pub fn is_failure(&self, variable: Term) -> bool {
        matches!(self.terms().node(variable), Node::Unknown(Cause::Failure, _))
    }

    pub fn is_free_choice(&self, variable: Term) -> bool {
        matches!(self.terms().node(variable), Node::Unknown(Cause::Choice, _))
            && matches!(self.scratch.placeholders.get(&variable), None | Some(Placeholder::Input(_)))
    }

    /// Whether the variable is an input that a caller may yet give a value.
    pub fn is_open_input(&self, variable: Term, is_settled: bool) -> bool {
        let (pdg, outermost) = (self.engine.pdg, self.contexts.all[self.contexts.outermost].function);
        !is_settled
            && !self.contexts.is_entered
            && matches!(self.scratch.placeholders.get(&variable), Some(Placeholder::Input(_)))
            && (pdg.functions[outermost].is_entry_point || pdg.has_known_callers(outermost))
    }
}
