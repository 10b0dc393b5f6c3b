//! Collects one function's summaries, as in Algorithms 1 and 4 of the paper: only between vertices of V^N,
//! and only those whose condition can hold.

use std::collections::VecDeque;

use pdg::{Edge, FunctionId, Graph, Limit, MarkKind, Node, OutputId, Port, Term};
use rustc_hash::FxHashSet;
use solver::Answer;

use crate::context::{ContextId, Contexts};
use crate::look::Look;
use crate::query::Query;
use crate::summary::{Head, Summaries, Summary, Tail};
use crate::{Engine, Worker};

/// The end of a summary that is checked.
#[derive(Clone, Copy)]
enum End {
    Tail(Tail),
    Output(OutputId),
}

impl Engine<'_> {
    /// The function's inputs, sources and actual outputs that lie on a path from a source to a sink.
    pub(crate) fn heads(&self, function: FunctionId) -> impl Iterator<Item = (Head, Term)> {
        let (graph, ends) = (self.pdg.graph(function), &self.flow);
        let inputs = graph.inputs.iter().filter(|(_, input)| ends.fits(graph, input, self.pdg.pointer_bits));
        let sources = graph.marks.iter().filter(|(_, mark)| ends.is_source(mark));
        let emits =
            |site, output| self.summaries_of(graph.sites[site].callee).origins_of(output).next().is_some();
        (inputs.map(|(id, input)| (Head::Input(id), input.term)))
            .chain(sources.map(|(id, mark)| (Head::Source(id), mark.term)))
            .chain(
                graph
                    .results
                    .iter()
                    .filter(move |it| emits(it.0, it.1))
                    .map(|it| (Head::Call(it.0, it.1), it.2)),
            )
            .filter(move |(_, term)| self.necessary.is_on_path(function, *term))
    }
}

impl Worker<'_, '_> {
    pub(crate) fn collect(&mut self, function: FunctionId) -> Summaries {
        let engine = self.engine;
        let mut summaries = Summaries::NONE;
        for (head, term) in engine.heads(function) {
            let Some(summary) = self.summarise(function, head, term) else { continue };
            let (tails, outputs) = (summary.tails.len() as u64, summary.outputs.len() as u64);
            let counts = &mut self.found.counts;
            if let Head::Input(_) = head {
                (counts.input, counts.transfer) = (counts.input + tails, counts.transfer + outputs);
                summaries.inputs.push(summary);
            } else {
                (counts.latent, counts.output) = (counts.latent + tails, counts.output + outputs);
                summaries
                    .emitters
                    .extend(summary.outputs.iter().map(|output| (*output, summaries.origins.len())));
                summaries.origins.push(summary);
            }
        }
        summaries.emitters.sort_unstable();
        let per_output = summaries.emitters.chunk_by(|left, right| left.0 == right.0);
        self.found.counts.capped += per_output
            .clone()
            .filter(|origins| !self.engine.pdg.limits.allows(Limit::OriginsPerOutput, origins.len()))
            .count() as u64;
        summaries.emitters = per_output
            .flat_map(|origins| origins.iter().take(self.engine.pdg.limits[Limit::OriginsPerOutput]).copied())
            .collect();
        summaries
    }

    fn summarise(&mut self, function: FunctionId, head: Head, term: Term) -> Option<Summary> {
        let graph = self.engine.pdg.graph(function);
        let (reach, mut tails, mut outputs) = self.follow(function, term);
        tails.sort_unstable_by_key(|tail| (tail.point(graph).order, *tail));
        outputs.sort_unstable();
        outputs.retain(|output| may_leave_by(graph, head, *output));
        let mut summary = Summary { head, term, reach, tails: Vec::new(), outputs: Vec::new() };
        for (checked, tail) in tails.into_iter().enumerate() {
            if !self.engine.pdg.limits.allows(Limit::TailsChecked, checked + 1)
                || !self.engine.pdg.limits.allows(Limit::TailsKept, summary.tails.len() + 1)
            {
                self.found.counts.capped += 1;
                break;
            }
            if self.can_hold(function, &summary, End::Tail(tail)) {
                summary.tails.push(tail);
            }
        }
        outputs.retain(|output| self.can_hold(function, &summary, End::Output(*output)));
        summary.outputs = outputs;
        (!summary.tails.is_empty() || !summary.outputs.is_empty()).then_some(summary)
    }

    /// The terms, tails and outputs that `start` flows to, through the callees' transfer summaries.
    pub(crate) fn follow(
        &mut self,
        function: FunctionId,
        start: Term,
    ) -> (Box<[Term]>, Vec<Tail>, Vec<OutputId>) {
        let engine = self.engine;
        let graph = engine.pdg.graph(function);
        let (mut tails, mut outputs) = (Vec::new(), Vec::new());
        let mut reached = FxHashSet::from_iter([start]);
        let mut queue = VecDeque::from([(start, 0)]);
        let mut is_cut = false;
        while let Some((term, distance)) = queue.pop_front() {
            let mut reach = |next: Term| {
                if engine.necessary.is_on_path(function, next) && !reached.contains(&next) {
                    let is_near = engine.pdg.limits.allows(Limit::FlowDistance, distance + 1);
                    is_cut |= !is_near;
                    if is_near && reached.insert(next) {
                        queue.push_back((next, distance + 1));
                    }
                }
            };
            for edge in engine.flow.edges(graph, term) {
                match edge {
                    Edge::Operand(user) => reach(user),
                    Edge::Output(output) => outputs.push(output),
                    Edge::Use(used) => tails.push(Tail::Sink(used)),
                    Edge::Actual(site, input) => {
                        let Some(callee) = engine.summaries_of(graph.sites[site].callee).of_input(input)
                        else {
                            continue;
                        };
                        tails.extend((!callee.tails.is_empty()).then_some(Tail::Call(site, input)));
                        callee
                            .outputs
                            .iter()
                            .filter_map(|output| graph.result(site, *output))
                            .for_each(&mut reach);
                    }
                }
            }
        }
        if is_cut {
            let most = engine.pdg.limits[Limit::FlowDistance];
            let reason =
                format!("a value passes more than {most} branches and calls, and is not followed further");
            self.found.incomplete.push((function, reason));
        }
        let mut reach: Box<[Term]> = reached.into_iter().collect();
        reach.sort_unstable();
        (reach, tails, outputs)
    }

    /// Whether the summary's condition is satisfiable, with its inputs and its callees' results left free.
    fn can_hold(&mut self, function: FunctionId, summary: &Summary, end: End) -> bool {
        let graph = self.engine.pdg.graph(function);
        let (value, guard, order) = match end {
            End::Tail(tail) => (tail.value(graph), tail.guard(graph), tail.point(graph).order),
            End::Output(output) => (graph.outputs[output].value, graph.exit, u32::MAX),
        };
        let mut contexts = Contexts::new(function);
        let mut query = Query::new(self.engine, &mut contexts, self.scratch, Look::Glance);
        let top = ContextId::FIRST;
        if self.engine.flow.carries_null() && !is_tested(graph, summary.head) {
            query.bind_to_null(top, summary.term);
        }
        let mut conjuncts = vec![query.carries(top, summary, value)];
        let source_guard = summary.head.place(graph).map(|(_, guard)| guard);
        for guard in [guard].into_iter().chain(source_guard) {
            query.add_literals(top, guard, &mut conjuncts);
        }
        if !conjuncts.contains(&Term::FALSE) {
            conjuncts.push(query.is_alive(top, summary, order));
        }
        let can_hold = !matches!(self.solver.glance(query.terms(), &conjuncts), Answer::Unsat);
        self.found.counts.unsatisfiable += u64::from(!can_hold);
        can_hold
    }
}

pub(crate) fn is_tested(graph: &Graph, head: Head) -> bool {
    matches!(head, Head::Source(mark) if graph.marks[mark].kind == MarkKind::Tested)
}

/// A callee's defensive test says nothing about its caller's value. A pointer that it has looked up itself,
/// finds null and returns is another matter.
fn may_leave_by(graph: &Graph, head: Head, output: OutputId) -> bool {
    let Head::Source(mark) = head else { return true };
    let is_parameter = match graph.terms.node(graph.marks[mark].term) {
        Node::Input(input) => matches!(graph.inputs[input].port, Port::Parameter(_)),
        _ => false,
    };
    !is_tested(graph, head) || !is_parameter && matches!(graph.outputs[output].port, Port::Return(_))
}
