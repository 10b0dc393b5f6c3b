//! What a path shows, for the ranking rules to ask.

use checks::{Evidence, Facts, Precedent, Ruling};
use pdg::{At, FrameId, FunctionId, Guard, GuardKind, MarkKind, Node, Point, Port, Term, Traits};

use super::{Moment, Story};
use crate::context::ContextId;
use crate::look::Look;
use crate::summary::Head;
use rustc_hash::FxHashSet;

impl<'e> Story<'_, 'e> {
    /// Whether the fault's own condition depends on inputs that callers may settle.
    pub fn awaits_callers(&self) -> bool {
        self.query.reliance(self.verdict, true) != self.query.reliance(self.verdict, false)
            || self.rank(true) != self.rank(false)
    }

    /// `hopeful`: the best that it can become once callers have settled the inputs.
    pub fn rank(&self, hopeful: bool) -> Ruling {
        let reliance = self.query.reliance(self.verdict, hopeful);
        let is_own = |(context, point): Moment| context == ContextId::FIRST && point.frame == FrameId::OWN;
        let (source, sink) = ((self.source.0, self.source.1.point), (self.sink.0, self.sink.1.point));
        let sink_is_own = is_own(self.in_user_code(sink));
        let evidence = Evidence {
            source: self.source.1.kind,
            is_approximate: reliance.is_approximate,
            flow: reliance.flow,
            reach: reliance.reach,
            shared: reliance.shared,
            rests_on_counter: reliance.rests_on_counter,
            rests_on_loop: reliance.rests_on_loop,
            rests_on_alias: reliance.rests_on_alias,
            is_within_macro: source.1.at != sink.1.at
                && self.place(source) == self.place(sink)
                && self.place(sink).line > 0,
            follows_related_call: self.follows_related_call(),
            is_asked_for: self.is_asked_for(),
            is_offered: self.sink.1.is_offered,
            checks_flag: self.checks_flag(),
            is_end_of_list: self.is_end_of_list(),
            rests_on_defence: reliance.rests_on_defence,
            source_is_own: is_own(source) && self.source.1.kind != MarkKind::Returned,
            sink_is_own,
            is_used_here: sink_is_own
                || self
                    .query
                    .graph(ContextId::FIRST)
                    .dereferences(self.legs[0].summary.term)
                    .next()
                    .is_some(),
            source_is_library: self.body(source).is_system(source.1.at) && !self.is_made_to_order(source),
            returned_by: self.returned_by(),
            is_returned_literal: self.source.1.kind == MarkKind::Null && self.exits.len() <= 2,
        };
        let mut facts = Facts::new(evidence);
        (facts.flow_origins, facts.reach_origins) = (reliance.flow_origins, reliance.reach_origins);
        // A callee that is not followed gives no reason for its null.
        facts.needs_failed_allocation =
            reliance.needs_failed_allocation && self.source.1.kind != MarkKind::Returned;
        facts.may_be_released = self.may_be_released();
        facts.comes_from_maker =
            self.giver().is_some_and(|callee| self.query.engine.pdg.makes_result(callee));
        (facts.tests_result, facts.tests_outside_argument) = self.tested_pointer();
        facts.is_passed_literal = self.source.1.kind == MarkKind::Null
            && is_own(source)
            && self.body(source).call_at(source.1.at).is_some();
        facts.is_source_reached = hopeful || self.verdict.is_given_known;
        let graph = self.query.graph(self.sink.0);
        facts.is_offered_to_search =
            facts.is_offered && graph.terms.traits(graph.guards[self.sink.1.guard].literal).any(Traits::LOOP);
        facts.is_in_one_round = self.query.engine.definition.watch.is_detailed() && self.ends_in_loop();
        facts.leeway = self.verdict.leeway.hoping(hopeful);
        let made_at = (self.legs.len() == 1)
            .then(|| self.legs[0].summary.head.place(graph))
            .flatten()
            .map(|(point, _)| point);
        let is_first_look = hopeful && self.query.look == Look::Sketch;
        facts.is_shared_by_maker = !is_first_look
            && graph
                .escapes
                .iter()
                .any(|(object, point)| *object == self.sink.1.pointer && Some(*point) == made_at);
        (facts.needs_failed_call, facts.needs_negative_result) =
            (reliance.needs_failed_call, reliance.needs_negative_result);
        facts.is_abandoned = self.sink.1.kind == pdg::UseKind::Loss && self.sink.1.operand.is_some();
        facts.needs_null_from_loop = reliance.needs_null_from_loop;
        facts.rests_on_outside_alone = reliance.rests_on_outside_alone;
        facts.tests_maker = self.query.look == Look::Thorough
            && self.sink.1.kind == pdg::UseKind::Loss
            && matches!(reliance.reach.own, 1 | 2)
            && reliance.reach.in_callees == 0
            && self.tests_maker();
        facts.is_left_for_others = self.is_left_for_others();
        facts.passes_callee = self.passes_callee();
        facts.rests_on_count = self.query.engine.flow.carries_state()
            && reliance.flow.in_callees + reliance.shared > 0
            && self.passes_count();
        tracing::trace!(?facts, hopeful, source = ?self.source_place(), sink = ?self.place(self.in_user_code(sink)), "ranked");
        self.query.engine.definition.rank(&facts)
    }

    /// As with `std::make_unique`, the library function that the program calls has the allocation itself. What a library
    /// allocates for its own use lies deeper.
    fn is_made_to_order(&self, source: Moment) -> bool {
        self.source.1.kind == MarkKind::Allocated
            && self.stack(source).get(1).is_some_and(|caller| self.is_in_user_code(*caller))
    }

    /// Whether the reporting function gets to the sink from within a loop.
    fn ends_in_loop(&self) -> bool {
        let graph = self.query.graph(ContextId::FIRST);
        let mut stack = graph.stack(self.legs[0].tail.point(graph));
        stack.any(|point| crate::branches::is_in_loop(self.body((ContextId::FIRST, point)).code, point.at))
    }

    /// The callee whose result the value is, when it gets to the reporting function.
    fn returned_by(&self) -> Option<Precedent<'e>> {
        let function = &self.query.engine.pdg.functions[self.giver()?];
        Some(Precedent { name: function.name, habit: function.result_habit })
    }

    fn giver(&self) -> Option<FunctionId> {
        let pdg = self.query.engine.pdg;
        let graph = self.query.graph(ContextId::FIRST);
        let (point, _) = self.legs[0].summary.head.place(graph)?;
        let sink_frames: Vec<FrameId> =
            graph.stack(self.legs[0].tail.point(graph)).map(|point| point.frame).collect();
        // A callee that is expanded gives no actual output, but its frame tells.
        let expanded = graph.stack(point).take_while(|point| !sink_frames.contains(&point.frame)).last();
        let id = match (expanded, self.legs[0].summary.head) {
            (Some(_), _) if matches!(self.source.1.kind, MarkKind::Zeroed | MarkKind::Initial) => {
                return None;
            }
            (Some(point), _) => graph.frames[point.frame].function,
            (None, Head::Call(site, output)) => {
                let callee = graph.sites[site].callee;
                (pdg.graph(callee).outputs[output].port == Port::Return(0)).then_some(callee)?
            }
            (None, _) => self.source.1.object.and_then(|callee| match graph.terms.node(callee) {
                Node::Function(callee) => Some(callee),
                _ => None,
            })?,
        };
        let function = &pdg.functions[id];
        let returns_pointer = function.body?.code.blocks.values().any(|block| match &block.terminator {
            ir::Terminator::Return(values) => values.first().is_some_and(|value| {
                function.body.is_some_and(|body| body.code.values[*value].ty == ir::Type::Pointer)
            }),
            _ => false,
        });
        returns_pointer.then_some(id)
    }

    /// What the state at the sink chooses between.
    fn states(&self) -> impl Iterator<Item = Term> {
        let graph = self.query.graph(ContextId::FIRST);
        let (mut pending, mut seen) = (vec![self.legs[0].tail.value(graph)], FxHashSet::default());
        std::iter::from_fn(move || {
            loop {
                let state = pending.pop()?;
                match graph.terms.node(state) {
                    _ if !seen.insert(state) => {}
                    Node::Select(_, then, otherwise) => pending.extend([then, otherwise]),
                    _ => return Some(state),
                }
            }
        })
    }

    /// Whether the state at the sink can be other than the source's, or none.
    fn may_be_released(&self) -> bool {
        let (terms, origin) = (&self.query.graph(ContextId::FIRST).terms, self.legs[0].summary);
        self.states().any(|state| state != origin.term && !matches!(terms.node(state), Node::Constant(_)))
    }

    fn passes_callee(&self) -> bool {
        let (graph, origin) = (self.query.graph(ContextId::FIRST), self.legs[0].summary);
        let mut term = self.legs[0].tail.value(graph);
        while let Node::Select(condition, then, otherwise) = graph.terms.node(term) {
            let is_taken =
                self.query.scratch.instances.get(&(ContextId::FIRST, condition)).map(|it| self.holds(*it));
            term = if is_taken.unwrap_or_else(|| origin.reaches(then)) { then } else { otherwise };
        }
        term != origin.term
    }

    /// Whether a function that the state goes through drops a reference.
    fn passes_count(&self) -> bool {
        let (pdg, graph) = (self.query.engine.pdg, self.query.graph(ContextId::FIRST));
        let mut functions: Vec<FunctionId> = Vec::new();
        let mut add_stack = |graph: &pdg::Graph, point: Point| {
            functions.extend(graph.stack(point).map(|point| graph.frames[point.frame].function));
        };
        for (context, _) in &self.exits {
            let (caller, site) = self.query.contexts.all[*context].caller.expect("an exit is a callee's");
            add_stack(self.query.graph(caller), self.query.graph(caller).sites[site].point);
        }
        add_stack(self.query.graph(self.source.0), self.source.1.point);
        let mut callees = Vec::new();
        for state in self.states() {
            match graph.terms.node(state) {
                _ if state == self.legs[0].summary.term => {}
                Node::Mark(_, mark) => add_stack(graph, graph.marks[mark].point),
                Node::Result(site, _) => {
                    add_stack(graph, graph.sites[site].point);
                    callees.push(graph.sites[site].callee);
                }
                _ => {}
            }
        }
        let own = self.query.contexts.all[ContextId::FIRST].function;
        (functions.into_iter().chain(callees).filter(|function| *function != own))
            .any(|function| pdg.functions[function].body.is_some_and(|body| body.drops_count()))
    }

    /// Whether a source that is a test is one of a call's result, and whether of an argument from outside.
    fn tested_pointer(&self) -> (bool, bool) {
        let (context, mark) = self.source;
        let (graph, function) = (self.query.graph(context), self.query.contexts.all[context].function);
        let pdg = self.query.engine.pdg;
        match graph.terms.node(mark.term) {
            _ if mark.kind != MarkKind::Tested => (false, false),
            Node::Input(input) => {
                let is_open = pdg.is_root(function) || pdg.functions[function].is_entry_point;
                (false, is_open && matches!(graph.inputs[input].port, Port::Parameter(_)))
            }
            _ => {
                let body = self.body((context, mark.point));
                let At::Value(test) = mark.point.at else { return (false, false) };
                let mut is_result = false;
                body.code.values[test].op.for_each_operand(|operand| {
                    is_result |= body.call_at(At::Value(body.root_pointer(operand))).is_some()
                });
                (is_result, false)
            }
        }
    }

    /// Whether the sink only stores the pointer, in a member that other functions rely on.
    pub(super) fn is_left_for_others(&self) -> bool {
        let (context, used) = self.sink;
        let At::Value(id) = used.point.at else { return false };
        let op = &self.body((context, used.point)).code.values[id].op;
        used.kind == pdg::UseKind::Dereference
            && matches!(*op, ir::Op::Store { address, value } if address != value && Some(value) == used.operand)
    }

    fn is_end_of_list(&self) -> bool {
        let (context, mark) = self.source;
        let guards = &self.query.graph(context).guards;
        let test = guards[mark.guard];
        let ends_loop = |guard: &Guard| {
            matches!(guard.kind, GuardKind::Branch { ends_loop: true, .. }) && guard.literal == test.literal
        };
        mark.kind == MarkKind::Tested && guards.values().any(ends_loop)
    }

    /// As in `p = make(db); if (db->failed) return; use(p)`.
    fn checks_flag(&self) -> bool {
        let (graph, leg) = (self.query.graph(ContextId::FIRST), self.legs[0]);
        let Some((source, _)) = leg.summary.head.place(graph) else { return false };
        graph.chain(leg.tail.guard(graph)).map(|id| graph.guards[id]).any(|guard| {
            let is_flag = |point: Point| {
                point.order > source.order && self.body((ContextId::FIRST, point)).tests_flag(point.at)
            };
            graph.terms.traits(guard.literal).any(Traits::UNKNOWN) && guard.kind.point().is_some_and(is_flag)
        })
    }

    pub(super) fn is_asked_for(&self) -> bool {
        let graph = self.query.graph(ContextId::FIRST);
        let own = self.legs[0].summary.head.place(graph).and_then(|(point, _)| graph.stack(point).last());
        let bits = self.query.graph(self.sink.0).terms.bits(self.sink.1.pointer);
        own.is_some_and(|point| self.body((ContextId::FIRST, point)).asks_for_value(point.at, bits))
    }

    /// As in `if (has(table, key)) use(get(table, key))`.
    fn follows_related_call(&self) -> bool {
        let Some((point, _)) = self.legs[0].summary.head.place(self.query.graph(ContextId::FIRST)) else {
            return false;
        };
        let mut calls = self
            .stack((ContextId::FIRST, point))
            .into_iter()
            .take_while(|(context, _)| *context == ContextId::FIRST);
        calls.any(|moment| self.body(moment).follows_related_call(moment.1.at))
    }
}
