//! The guards, choices and calls that the value passes between its source and its sink.

use std::ops::Range;

use pdg::{At, GuardId, MarkKind, Node, OutputId, Point, Term, UseKind};

use super::super::{Moment, Story};
use super::control_flow::{block_of, reachable};
use super::rounds::meet;
use crate::context::ContextId;
use crate::decide::Leg;
use crate::summary::{Head, Summary};

/// How many calls are told at each end of a long chain.
const TOLD_LEGS: usize = 4;

/// The guards that lead to a point of one call.
#[derive(Clone, Copy)]
pub struct Stretch {
    pub to: Moment,
    pub guard: GuardId,
    /// This guard and its ancestors hold at the other end of the path too, and so decide nothing.
    pub given: GuardId,
}

/// A condition of the graph, and the truth that the value needs it to have.
#[derive(Clone, Copy)]
pub struct Choice {
    pub context: ContextId,
    pub condition: Term,
    pub truth: bool,
}

pub struct Route {
    pub start: Moment,
    /// The sink, or the way out on which the object is lost.
    pub end: Moment,
    pub end_guard: (ContextId, GuardId),
    /// Outermost first, like `to_sink`.
    pub to_source: Vec<Stretch>,
    pub to_sink: Vec<Stretch>,
    pub choices: Vec<Choice>,
    /// The calls that take the value and hand it back, each with the output.
    pub passages: Vec<(ContextId, OutputId)>,
}

impl<'q, 'e> Story<'q, 'e> {
    pub(super) fn route(&mut self, start: Moment, sink: Moment) -> Route {
        let (context, used) = self.sink;
        let mut route = Route {
            start,
            end: sink,
            end_guard: (context, used.guard),
            to_source: Vec::new(),
            to_sink: Vec::new(),
            choices: Vec::new(),
            passages: Vec::new(),
        };
        for leg in self.told_legs() {
            let graph = self.query.graph(leg.context);
            let (to, guard) = ((leg.context, leg.tail.point(graph)), leg.tail.guard(graph));
            route.to_sink.push(Stretch { to, guard, given: GuardId::ENTRY });
            self.follow(leg.context, leg.summary, leg.tail.value(graph), true, &mut route);
        }
        if used.kind == UseKind::Loss {
            self.leave(&mut route);
        }
        let origins = self.origins();
        for &(context, origin, output) in &origins {
            let graph = self.query.graph(context);
            let Some((point, guard)) = origin.head.place(graph) else { continue };
            route.to_source.push(Stretch { to: (context, point), guard, given: GuardId::ENTRY });
            // Why a callee allocates is no part of why its caller loses the memory.
            if let Some(output) = output.filter(|_| self.source.1.kind != MarkKind::Allocated)
                && self.query.contexts.all[context].is_open
            {
                self.follow(context, origin, graph.outputs[output].value, true, &mut route);
            }
        }
        let graph = self.query.graph(ContextId::FIRST);
        let common = graph.common_guard(route.to_source[0].guard, route.to_sink[0].guard);
        (route.to_source[0].given, route.to_sink[0].given) = (common, common);
        route
    }

    /// The legs in the middle of a long chain of calls, which a trace passes over.
    pub(super) fn untold_legs(&self) -> Range<usize> {
        let count = self.legs.len();
        if count > 3 * TOLD_LEGS { TOLD_LEGS..count - TOLD_LEGS } else { count..count }
    }

    pub(super) fn told_legs(&self) -> impl Iterator<Item = &'q Leg<'e>> + use<'q, 'e> {
        let untold = self.untold_legs();
        self.legs[..untold.start].iter().chain(&self.legs[untold.end..])
    }

    /// A loss has a guard for when no pointer is left. One that stands for all the ways out lies on the one taken.
    fn leave(&mut self, route: &mut Route) {
        let (context, used) = self.sink;
        let graph = self.query.graph(context);
        if !graph.is_way_out(used.guard) {
            route.choices.push(Choice { context, condition: graph.guards[used.guard].literal, truth: true });
        }
        let stands_for_all = used.point.at == At::Entry;
        // In a full query no way out need hold, and the sink is then the last one, wherever that lies.
        if stands_for_all
            && !self.lies_after_source(route.end)
            && let Some((_, point)) =
                graph.departures.iter().rfind(|(_, it)| self.lies_after_source((context, *it)))
        {
            route.end.1 = Point { order: route.end.1.order, ..*point };
        }
        let at = route.end.1.at;
        for &(guard, point) in graph.departures.iter().filter(|(_, point)| stands_for_all && point.at == at) {
            let is_taken = self.query.guard(context, guard);
            if self.holds(is_taken) {
                (route.end, route.end_guard) = ((context, point), (context, guard));
                route.to_sink.pop();
                return route.to_sink.push(Stretch { to: route.end, guard, given: GuardId::ENTRY });
            }
        }
    }

    /// Whether the code has a way from the source to the moment.
    pub(super) fn lies_after_source(&self, moment: Moment) -> bool {
        meet(self, (self.source.0, self.source.1.point), moment).is_none_or(|(from, to)| {
            let code = self.body(from).code;
            reachable(code, block_of(code, from.1.at)).contains(block_of(code, to.1.at))
        })
    }

    /// The summaries that the value arises in, outermost first, each with the output that it leaves by.
    fn origins(&self) -> Vec<(ContextId, &'e Summary, Option<OutputId>)> {
        let mut origins = vec![(ContextId::FIRST, self.legs[0].summary, None)];
        for (position, &(context, output)) in self.exits.iter().enumerate() {
            let graph = self.query.graph(context);
            let is_taken = |origin: &&Summary| match (origin.head, self.exits.get(position + 1)) {
                (Head::Call(site, own), Some(&(inner, output))) => {
                    own == output && self.query.contexts.all[inner].caller == Some((context, site))
                }
                (Head::Source(mark), None) => {
                    (graph.marks[mark].term, graph.marks[mark].point)
                        == (self.source.1.term, self.source.1.point)
                }
                _ => false,
            };
            let origin = self.query.summaries(context).origins_of(output).find(is_taken);
            origins.extend(origin.map(|origin| (context, origin, Some(output))));
        }
        origins
    }

    /// Follows the value back from `term` to the summary's head, and if `enters`, into the calls that it passes.
    fn follow(
        &mut self,
        context: ContextId,
        summary: &Summary,
        mut term: Term,
        enters: bool,
        route: &mut Route,
    ) {
        let graph = self.query.graph(context);
        while term != summary.term {
            let mut next = None;
            match graph.terms.node(term) {
                Node::Select(condition, then, otherwise) => {
                    let instance = self.query.value(context, condition);
                    let truth = self.holds(instance);
                    let (taken, other) = if truth { (then, otherwise) } else { (otherwise, then) };
                    // A choice between two ways that both bring the value decides nothing.
                    if self.query.carries(context, summary, other) != Term::TRUE {
                        route.choices.push(Choice { context, condition, truth });
                    }
                    next = Some(taken);
                }
                Node::Result(site, output) => {
                    let ways = self.query.ways_through(context, summary, site, output);
                    let Some(&(input, _)) = ways.iter().find(|way| self.holds(way.1)) else { return };
                    let callee = self.query.contexts.callee(self.query.engine.pdg, context, site);
                    let inner = self.query.graph(callee);
                    // A call that merely leaves memory as it is does not hand the value on.
                    if inner.inputs[input].port != inner.outputs[output].port {
                        route.passages.push((callee, output));
                    }
                    let is_open = enters && self.query.contexts.all[callee].is_open;
                    if let Some(transfer) = self.query.summaries(callee).of_input(input).filter(|_| is_open) {
                        self.follow(callee, transfer, inner.outputs[output].value, false, route);
                    }
                    next = Some(graph.actual(site, input).value);
                }
                node => {
                    let flow = self.query.engine.flow;
                    flow.for_each_carrier(node, |operand| {
                        let carries = self.query.carries(context, summary, operand);
                        next = next.or(self.holds(carries).then_some(operand));
                    });
                }
            }
            let Some(next) = next.filter(|next| summary.reaches(*next)) else { return };
            term = next;
        }
    }
}
