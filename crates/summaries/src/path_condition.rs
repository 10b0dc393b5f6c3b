//! The condition under which one path is taken.

use pdg::{Cause, FrameId, GuardId, GuardKind, Limit, Node, Port, Term, UseKind};

use crate::collect::is_tested;
use crate::context::ContextId;
use crate::decide::Leg;
use crate::look::Look;
use crate::query::Query;
use crate::summary::{Head, Summary, Tail};

/// A value that passes no more calls and choices than this gets the usual query.
const ORDINARY_STEPS: usize = 200;

/// A path's condition, by the part that each conjunct plays.
#[derive(Default)]
pub struct Condition {
    /// For the value to arise and get to the sink's operand.
    pub flow: Vec<Term>,
    /// The branches from there to the sink.
    pub reach: Vec<Term>,
    /// What the check starts from: that a tested pointer is null, or that a freed one is not.
    pub subject: Vec<Term>,
    /// The guards before the source, which any run of it has passed.
    pub given: Vec<Term>,
    /// What merely lies on the way.
    pub wayside: Vec<Term>,
    /// For the value to arise, where that is no reason for doubt.
    pub premise: Vec<Term>,
    /// That each allocation fails in the callee that gives a null.
    pub failures: Vec<Term>,
}

impl Condition {
    pub fn conjuncts(&self) -> Vec<Term> {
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
    /// A value that a callee reads from memory is not read through null: that would be an earlier fault.
    fn add_holders_of(&mut self, leg: &Leg, conjuncts: &mut Vec<Term>) {
        let (graph, mut term) = (self.graph(leg.context), leg.summary.term);
        while let Node::Input(input) = graph.terms.node(term)
            && let Port::Memory(slot) = graph.inputs[input].port
            && matches!(leg.summary.head, Head::Input(_))
        {
            term = slot.base();
            if graph.terms.bits(term) == self.engine.pdg.pointer_bits {
                let holder = self.value(leg.context, term);
                conjuncts.push(self.scratch.terms.is_nonzero(holder));
            }
        }
    }

    pub fn condition(&mut self, legs: &[Leg<'e>]) -> Condition {
        let mut condition = Condition::default();
        let (top, graph) = (ContextId::FIRST, self.graph(ContextId::FIRST));
        let origin = legs[0].summary;
        if self.look == Look::Thorough {
            let steps: usize = legs.iter().map(|leg| leg.summary.reach.len()).sum();
            self.scratch.allowance =
                steps.saturating_sub(ORDINARY_STEPS) * self.limits()[Limit::TermsPerStep];
        }
        for leg in legs {
            let order = leg.tail.point(self.graph(leg.context)).order;
            self.contexts.all[leg.context].stops_at = Some(order);
        }
        if is_tested(graph, origin.head) {
            let pointer = self.value(top, origin.term);
            let is_own = origin.head.place(graph).is_some_and(|(point, _)| point.frame == FrameId::OWN);
            if is_own { &mut condition.subject } else { &mut condition.flow }
                .push(self.scratch.terms.equals(pointer, 0));
        } else if self.engine.flow.carries_null() {
            self.bind_to_null(top, origin.term);
        }
        let source_guard = origin.head.place(graph).map_or(GuardId::ENTRY, |(_, guard)| guard);
        let common = graph.common_guard(source_guard, legs[0].tail.guard(graph));
        let branched = self.engine.definition.starts_at_branch.then(|| legs[0].guard_before_choices(graph));
        let start = branched.flatten().map_or(common, |guard| guard.max(common));
        // The other inputs that carry the same value into a call, with when they do.
        let mut companions: Vec<(&Summary, Term)> = Vec::new();
        for (position, leg) in legs.iter().enumerate() {
            let graph = self.graph(leg.context);
            let order = leg.tail.point(graph).order;
            condition.flow.push(self.carries(leg.context, leg.summary, leg.tail.value(graph)));
            self.add_holders_of(leg, &mut condition.wayside);
            let is_loss = matches!(leg.tail, Tail::Sink(used) if graph.uses[used].kind == UseKind::Loss);
            for id in graph
                .chain(leg.tail.guard(graph))
                .take_while(|id| position > 0 || *id != common)
                .take(self.limits()[Limit::GuardDepth])
            {
                let guard = graph.guards[id];
                let part = match guard.kind {
                    _ if position == 0 && id <= start => &mut condition.wayside,
                    _ if is_loss && id == leg.tail.guard(graph) && !graph.is_way_out(id) => {
                        &mut condition.flow
                    }
                    // An expanded callee that has returned leaves only the tests that it would not have survived.
                    GuardKind::Branch { point, .. } | GuardKind::Case { point, .. }
                        if !graph.stack(leg.tail.point(graph)).any(|it| it.frame == point.frame) =>
                    {
                        &mut condition.wayside
                    }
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
        for id in
            graph.chain(source_guard).take_while(|id| *id != common).take(self.limits()[Limit::GuardDepth])
        {
            let is_branch =
                !matches!(graph.guards[id].kind, GuardKind::Implicit | GuardKind::Join { is_routine: true });
            let literal = self.value(top, graph.guards[id].literal);
            match (is_branch, self.engine.definition.source_is_premise) {
                (false, _) => &mut condition.wayside,
                (true, false) => &mut condition.flow,
                (true, true) => &mut condition.premise,
            }
            .push(literal);
        }
        self.add_literals(top, common, &mut condition.given);
        let callers: Vec<_> = self.contexts.callers(top).collect();
        for (caller, site) in callers {
            self.add_literals(caller, self.graph(caller).sites[site].guard, &mut condition.given);
        }
        if let Head::Call(site, output) = origin.head
            && !condition.conjuncts().contains(&Term::FALSE)
        {
            let is_premise = self.engine.definition.source_is_premise;
            let first = self.terms().count();
            let emits = self.emits(top, site, output);
            if self.engine.flow.carries_null() {
                let is_success = |(term, node): (Term, Node)| {
                    (matches!(node, Node::Unknown(Cause::Failure, _)) && self.terms().bits(term) == 1)
                        .then_some(term)
                };
                let successes: Vec<Term> = self.terms().iter().skip(first).filter_map(is_success).collect();
                condition.failures =
                    successes.into_iter().map(|success| self.scratch.terms.not(success)).collect();
            }
            if is_premise { &mut condition.premise } else { &mut condition.flow }.push(emits);
        }
        condition
    }
}
