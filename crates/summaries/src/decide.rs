//! Decides whether one path is feasible. Callees stay free variables until the answer rests on them: an
//! unsatisfiable answer is final, and a satisfiable one is refined.

use pdg::{Callers, Cargo, Cause, FrameId, GuardId, GuardKind, Node, Port, Term, Terms, UseId, UseKind};
use rustc_hash::FxHashSet;
use solver::{Answer, Solver, Witness};

use crate::Worker;
use crate::budgets::{
    ALIAS_RETRIES, Effort, GLANCE, GUARD_DEPTH, SKETCH, THOROUGH, UNDECIDED_QUERIES, WAYSIDE_TERM,
};
use crate::collect::is_tested;
use crate::context::{ContextId, Contexts};
use crate::justify::{Justification, Justifier, Need, is_zero_test};
use crate::query::{Placeholder, Query};
use crate::summary::{Head, Summary, Tail};

/// One function's part of a path.
#[derive(Clone, Copy)]
pub struct Leg<'e> {
    pub context: ContextId,
    pub summary: &'e Summary,
    pub tail: Tail,
}

/// A path from an origin down through calls, within the callers that are chosen so far.
#[derive(Clone)]
pub struct Path<'e> {
    pub contexts: Contexts,
    pub legs: Vec<Leg<'e>>,
    /// No further caller will be tried, so the outermost function's inputs are unknown state.
    pub is_settled: bool,
    /// Dereferences on the way, which show that an unknown pointer is not null.
    survived: Vec<(ContextId, UseId)>,
    /// Arguments of callees that are unknown pointers, which a defensive test does not make null.
    defended: Vec<(ContextId, Term)>,
}

/// A path's condition, by the part that each conjunct plays.
#[derive(Default)]
struct Condition {
    /// For the value to arise and get to the sink's operand.
    flow: Vec<Term>,
    /// The branches from there to the sink.
    reach: Vec<Term>,
    /// What the check starts from: that a tested pointer is null, or that a freed one is not.
    subject: Vec<Term>,
    /// The guards before the source, which any run of it has passed.
    given: Vec<Term>,
    /// What merely lies on the way.
    wayside: Vec<Term>,
    /// For a callee to give the value, where that is no reason for doubt.
    premise: Vec<Term>,
}

/// A feasible path's witness, and what it rests on.
pub struct Verdict {
    /// `None` if the solver could not tell.
    pub witness: Option<Witness>,
    pub subject: Justification,
    pub flow: Justification,
    pub reach: Justification,
    /// What the guards before the source need.
    given: FxHashSet<Term>,
}

impl Verdict {
    /// Whether the fault's own condition needs the term.
    pub fn needs(&self, term: Term) -> bool {
        !self.given.contains(&term) && (self.flow.needed.contains(&term) || self.reach.needed.contains(&term))
    }
}

impl<'e> Path<'e> {
    pub fn new(contexts: Contexts) -> Path<'e> {
        Path { contexts, legs: Vec::new(), is_settled: false, survived: Vec::new(), defended: Vec::new() }
    }
}

impl<'e> Worker<'e, '_> {
    /// Whether the path so far can be feasible, at a first glance.
    pub(crate) fn may_be_feasible(&mut self, path: &mut Path<'e>) -> bool {
        self.found.counts.paths_tried += 1;
        // The first call has the most paths below it.
        let effort = if path.legs.len() == 1 { SKETCH } else { GLANCE };
        let mut query = Query::new(self.engine, &mut path.contexts, self.scratch, effort);
        let conjuncts = query.condition(&path.legs).conjuncts();
        self.spent += query.size();
        !matches!(self.solver.glance(query.terms(), &conjuncts), Answer::Unsat)
    }

    /// `None` if the path is infeasible. The query stays in the scratch tables, for the trace.
    pub(crate) fn decide(&mut self, path: &mut Path<'e>, effort: Effort) -> Option<Verdict> {
        self.found.counts.paths_tried += 1;
        for round in 0.. {
            let mut query = Query::new(self.engine, &mut path.contexts, self.scratch, effort);
            let mut condition = query.condition(&path.legs);
            if condition.conjuncts().contains(&Term::FALSE) {
                return None;
            }
            query.add_non_null_facts(&path.survived, &path.defended, &mut condition.wayside);
            query.add_completions(&mut condition.wayside);
            query.add_distinct_objects(&mut condition.wayside);
            query.scratch.is_solved = true;

            let solve = if effort == THOROUGH { Solver::solve } else { Solver::glance };
            let answer = solve(self.solver, query.terms(), &condition.conjuncts());
            tracing::trace!(round, terms = query.size(), "solved");
            self.spent += query.size()
                + if matches!(answer, Answer::Unknown) { UNDECIDED_QUERIES * effort.terms } else { 0 };
            let witness = match answer {
                Answer::Unsat => return None,
                Answer::Sat(witness) => witness,
                Answer::Unknown => break,
            };
            let witness = query.avoid_aliases(witness, &mut condition, |terms, conjuncts| {
                self.spent += effort.eager_terms;
                solve(self.solver, terms, conjuncts)
            });
            let justifier =
                Justifier { terms: query.terms(), witness: &witness, branches: query.own_branches() };
            let subject = justifier.justify(&Justification::default(), &condition.subject);
            let given = justifier.justify(&subject, &condition.given);
            let [flow, reach, rest, premise] =
                [&condition.flow, &condition.reach, &condition.wayside, &condition.premise]
                    .map(|part| justifier.justify(&given, part));
            let parts = [
                (&flow, true),
                (&reach, true),
                (&rest, false),
                (&premise, false),
                (&given, false),
                (&subject, true),
            ];
            let mut is_refined = false;
            if round < effort.refinements {
                for (part, is_own) in parts {
                    is_refined |= query.open_calls(part, is_own, round);
                    let nulls = query.unknown_nulls(part, &witness);
                    is_refined |= query.refute_nulls(
                        &nulls,
                        &path.legs,
                        path.is_settled,
                        &mut path.survived,
                        &mut path.defended,
                    );
                }
            }
            if !is_refined {
                let is_test = self.engine.check.ends.cargo == Cargo::Null && !condition.subject.is_empty();
                // A test that finds one of the program's own nulls adds no source to that one.
                if is_test && subject.variables.iter().all(|need| query.is_free_choice(need.variable)) {
                    return None;
                }
                return Some(Verdict { witness: Some(witness), subject, flow, reach, given: given.needed });
            }
        }
        let none = Justification::default;
        Some(Verdict {
            witness: None,
            subject: none(),
            flow: none(),
            reach: none(),
            given: FxHashSet::default(),
        })
    }
}

impl Condition {
    fn conjuncts(&self) -> Vec<Term> {
        let all = self
            .flow
            .iter()
            .chain(&self.reach)
            .chain(&self.subject)
            .chain(&self.given)
            .chain(&self.wayside)
            .chain(&self.premise);
        all.copied().filter(|term| *term != Term::TRUE).collect()
    }
}

impl<'e> Query<'_, 'e> {
    fn condition(&mut self, legs: &[Leg<'e>]) -> Condition {
        let mut condition = Condition::default();
        let (top, graph) = (ContextId::FIRST, self.graph(ContextId::FIRST));
        let origin = legs[0].summary;
        for leg in legs {
            let order = leg.tail.point(self.graph(leg.context)).order;
            self.contexts.all[leg.context].stops_at = Some(order);
        }
        if is_tested(graph, origin.head) {
            let pointer = self.value(top, origin.term);
            let is_own = origin.head.place(graph).is_some_and(|(point, _)| point.frame == FrameId::OWN);
            if is_own { &mut condition.subject } else { &mut condition.flow }
                .push(self.scratch.terms.equals(pointer, 0));
        } else if self.engine.check.ends.cargo == Cargo::Null {
            self.bind_to_null(top, origin.term);
        }
        let source_guard = origin.head.place(graph).map_or(GuardId::ENTRY, |(_, guard)| guard);
        let common = graph.common_guard(source_guard, legs[0].tail.guard(graph));
        // The other inputs that carry the same value into a call, with when they do.
        let mut companions: Vec<(&Summary, Term)> = Vec::new();
        for (position, leg) in legs.iter().enumerate() {
            let graph = self.graph(leg.context);
            let order = leg.tail.point(graph).order;
            condition.flow.push(self.carries(leg.context, leg.summary, leg.tail.value(graph)));
            let is_loss = matches!(leg.tail, Tail::Sink(used) if graph.uses[used].kind == UseKind::Loss);
            for id in graph
                .chain(leg.tail.guard(graph))
                .take_while(|id| position > 0 || *id != common)
                .take(GUARD_DEPTH)
            {
                let guard = graph.guards[id];
                let part = match guard.kind {
                    _ if is_loss && id == leg.tail.guard(graph) && id != graph.exit => &mut condition.flow,
                    GuardKind::Branch { ends_loop: false, .. }
                    | GuardKind::Join { is_routine: false }
                    | GuardKind::Case { .. }
                    | GuardKind::Target { .. } => &mut condition.reach,
                    _ => &mut condition.wayside,
                };
                part.push(self.value(leg.context, guard.literal));
            }
            if let Tail::Sink(used) = leg.tail
                && matches!(graph.uses[used].kind, UseKind::Access | UseKind::Release)
            {
                // That there is an object at all is no assumption.
                let pointer = self.value(leg.context, graph.uses[used].pointer);
                condition.subject.push(self.scratch.terms.is_nonzero(pointer));
            }
            companions.push((leg.summary, Term::TRUE));
            let mut next = Vec::new();
            for (summary, is_same) in std::mem::take(&mut companions) {
                let is_alive = self.is_alive(leg.context, summary, order);
                condition.wayside.push(self.scratch.terms.implies(is_same, is_alive));
                let Tail::Call(site, _) = leg.tail else { continue };
                for &tail in summary.tails.iter().filter(|tail| **tail != leg.tail) {
                    if let Tail::Call(own, input) = tail
                        && own == site
                        && let Some(inner) =
                            self.engine.summaries_of(graph.sites[site].callee).of_input(input)
                    {
                        let carries = self.carries(leg.context, summary, tail.value(graph));
                        next.push((inner, self.scratch.terms.and(is_same, carries)));
                    }
                }
            }
            companions = next;
        }
        for id in graph.chain(source_guard).take_while(|id| *id != common).take(GUARD_DEPTH) {
            let is_branch =
                !matches!(graph.guards[id].kind, GuardKind::Implicit | GuardKind::Join { is_routine: true });
            let literal = self.value(top, graph.guards[id].literal);
            if is_branch { &mut condition.flow } else { &mut condition.wayside }.push(literal);
        }
        self.add_literals(top, common, &mut condition.given);
        let callers: Vec<_> = self.contexts.callers(top).collect();
        for (caller, site) in callers {
            self.add_literals(caller, self.graph(caller).sites[site].guard, &mut condition.given);
        }
        if let Head::Call(site, output) = origin.head
            && !condition.conjuncts().contains(&Term::FALSE)
        {
            // Why a callee allocates is no part of why its caller loses the memory.
            let is_premise = self.engine.check.ends.sinks == [UseKind::Loss];
            let emits = self.emits(top, site, output);
            if is_premise { &mut condition.premise } else { &mut condition.flow }.push(emits);
        }
        condition
    }

    /// A witness may make two pointers equal merely because that is the shortest way through a comparison. This
    /// looks for one that does not.
    fn avoid_aliases(
        &mut self,
        mut witness: Witness,
        condition: &mut Condition,
        mut solve: impl FnMut(&Terms, &[Term]) -> Answer,
    ) -> Witness {
        for _ in 0..if self.engine.check.ends.cargo == Cargo::State { ALIAS_RETRIES } else { 0 } {
            let justifier =
                Justifier { terms: self.terms(), witness: &witness, branches: FxHashSet::default() };
            let needs = justifier.justify(&Justification::default(), &condition.flow).variables;
            let aliases: Vec<Term> = needs
                .iter()
                .filter(|need| self.equates_pointers(need, &witness))
                .map(|need| need.test)
                .collect();
            if aliases.is_empty() {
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

    fn add_non_null_facts(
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
    fn own_branches(&self) -> FxHashSet<Term> {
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
    fn open_calls(&mut self, part: &Justification, is_own: bool, round: u32) -> bool {
        let has_room = self.size() < self.effort.expanded_terms;
        let mut any = false;
        for Need { variable, .. } in &part.variables {
            let context = match self.scratch.placeholders.get(variable) {
                Some(&Placeholder::Flow(context)) if has_room || is_own => context,
                Some(&Placeholder::Value { context, weight, is_decidable }) if has_room => {
                    // A call that is open in part would else disagree with itself.
                    let is_worthwhile = is_decidable
                        || self.contexts.all[context].is_open
                        || match is_own {
                            true => round < 3,
                            false => round == 0 && weight <= WAYSIDE_TERM,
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
        any && self.size() < self.effort.terms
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
    fn refute_nulls(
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

    fn is_free_choice(&self, variable: Term) -> bool {
        matches!(self.terms().node(variable), Node::Unknown(Cause::Choice, _))
            && matches!(self.scratch.placeholders.get(&variable), None | Some(Placeholder::Input(_)))
    }

    /// Whether the variable is an input that a caller may yet give a value.
    pub fn is_open_input(&self, variable: Term, is_settled: bool) -> bool {
        let outermost = &self.engine.pdg.functions[self.contexts.all[self.contexts.outermost].function];
        !is_settled
            && matches!(outermost.callers, Callers::Known(_))
            && matches!(self.scratch.placeholders.get(&variable), Some(Placeholder::Input(_)))
    }
}
