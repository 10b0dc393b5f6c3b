//! Turns a feasible path into a finding: where the value comes from, what the path rests on, and its steps.

mod places;
mod steps;

use checks::{Evidence, Precedent, Rank, Sink, Source};
use findings::Finding;
use pdg::{
    At, FrameId, Guard, GuardKind, Mark, MarkKind, Node, OutputId, Point, Port, Term, Traits, Use, UseKind,
};

use crate::context::ContextId;
use crate::decide::{Leg, Verdict};
use crate::query::Query;
use crate::summary::{Head, Summary, Tail};
pub use places::place;

/// A point of the graph, in one call.
type Moment = (ContextId, Point);

pub struct Story<'q, 'e> {
    query: Query<'q, 'e>,
    legs: &'q [Leg<'e>],
    verdict: &'q Verdict,
    source: (ContextId, Mark),
    sink: (ContextId, Use),
    /// The calls that the value comes out of, each with the output.
    exits: Vec<(ContextId, OutputId)>,
}

impl<'q, 'e> Story<'q, 'e> {
    pub fn new(mut query: Query<'q, 'e>, legs: &'q [Leg<'e>], verdict: &'q Verdict) -> Self {
        let last = legs[legs.len() - 1];
        let Tail::Sink(used) = last.tail else { unreachable!("a path that is decided ends at a sink") };
        let sink = (last.context, query.graph(last.context).uses[used]);
        let (mut context, mut origin) = (ContextId::FIRST, legs[0].summary);
        let mut exits = Vec::new();
        let source = loop {
            let (site, output) = match origin.head {
                Head::Source(mark) => break (context, query.graph(context).marks[mark]),
                Head::Call(site, output) => (site, output),
                Head::Input(_) => unreachable!("an origin is a source or a call"),
            };
            context = query.contexts.callee(query.engine.pdg, context, site);
            exits.push((context, output));
            let mut origins = query.summaries(context).origins_of(output).peekable();
            let first = *origins.peek().expect("a call is an origin only if its callee has one");
            let is_open = query.contexts.all[context].is_open;
            let is_taken = |origin: &&Summary| {
                let condition = query.leaves_by(context, origin, output);
                holds(&query, verdict, condition)
            };
            origin = origins.filter(|_| is_open).find(is_taken).unwrap_or(first);
        };
        Story { query, legs, verdict, source, sink, exits }
    }

    fn holds(&self, condition: Term) -> bool {
        holds(&self.query, self.verdict, condition)
    }

    /// Whether the fault's own condition depends on inputs that callers may settle.
    pub fn awaits_callers(&self) -> bool {
        self.query.reliance(self.verdict, true) != self.query.reliance(self.verdict, false)
    }

    /// `hopeful`: the best that it can become once callers have settled the inputs.
    pub fn rank(&self, hopeful: bool) -> Rank {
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
            is_offered: self.sink.1.is_offered || self.passes_callee(),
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
            source_is_library: self.body(source).is_system(source.1.at),
            returned_by: self.returned_by(),
            is_returned_literal: self.source.1.kind == MarkKind::Null && self.exits.len() <= 2,
        };
        tracing::trace!(?evidence, hopeful, sink = ?self.place(self.in_user_code(sink)), "ranked");
        (self.query.engine.check.rank)(&evidence)
    }

    /// The callee whose result the value is, when it gets to the reporting function.
    fn returned_by(&self) -> Option<Precedent<'e>> {
        let pdg = self.query.engine.pdg;
        let graph = self.query.graph(ContextId::FIRST);
        let (point, _) = self.legs[0].summary.head.place(graph)?;
        let sink_frames: Vec<FrameId> =
            graph.stack(self.legs[0].tail.point(graph)).map(|point| point.frame).collect();
        // A callee that is expanded gives no actual output, but its frame tells.
        let expanded = graph.stack(point).take_while(|point| !sink_frames.contains(&point.frame)).last();
        let function = match (expanded, self.legs[0].summary.head) {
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
        let function = &pdg.functions[function];
        let returns_pointer = function.body?.code.blocks.values().any(|block| match &block.terminator {
            ir::Terminator::Return(values) => values.first().is_some_and(|value| {
                function.body.is_some_and(|body| body.code.values[*value].ty == ir::Type::Pointer)
            }),
            _ => false,
        });
        returns_pointer.then_some(Precedent { name: function.name, habit: function.result_habit })
    }

    /// Whether the value can go through a callee of the reporting function.
    fn passes_callee(&self) -> bool {
        let (terms, origin) = (&self.query.graph(ContextId::FIRST).terms, self.legs[0].summary);
        origin.reach.iter().any(|term| *term != origin.term && matches!(terms.node(*term), Node::Result(..)))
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

    fn is_asked_for(&self) -> bool {
        let graph = self.query.graph(ContextId::FIRST);
        let own = self.legs[0].summary.head.place(graph).and_then(|(point, _)| graph.stack(point).last());
        own.is_some_and(|point| self.body((ContextId::FIRST, point)).asks_for_pointer(point.at))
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

    fn describe_source(&self) -> Source {
        let (context, mark) = self.source;
        let moment = self.in_user_code((context, mark.point));
        let (body, at) = (self.body(moment), moment.1.at);
        let operand = |at: At| match (mark.kind, at) {
            (MarkKind::Freed, _) => body.call_at(at)?.arguments.first().copied(),
            (MarkKind::Tested, At::Value(test)) => match body.code.values[test].op {
                ir::Op::Compare(_, left, right)
                    if matches!(body.code.values[left].op, ir::Op::Constant(_)) =>
                {
                    Some(right)
                }
                ir::Op::Compare(_, left, _) => Some(left),
                _ => None,
            },
            _ => None,
        };
        let name = match mark.object.map(|object| self.query.graph(context).terms.node(object)) {
            Some(Node::Global(global)) => Some(self.query.engine.pdg.globals[global].name.to_owned()),
            _ => operand(at).map_or_else(|| body.assigned_name(at), |operand| body.expression(operand)),
        };
        // A destructor gets the address of a variable, and frees what that holds.
        let name = name.filter(|name| mark.kind != MarkKind::Freed || !name.starts_with('&'));
        let inside = self.stack((context, mark.point));
        let around_sink = self.stack((self.sink.0, self.sink.1.point));
        let is_shared = |(context, point): &Moment| {
            around_sink.iter().any(|(own, other)| own == context && other.frame == point.frame)
        };
        let comes_from = inside
            .into_iter()
            .take_while(|moment| !is_shared(moment))
            .last()
            .filter(|inner| self.is_in_user_code(*inner));
        Source {
            kind: mark.kind,
            name,
            callee: body.callee_name(at),
            is_returned: body.is_return(at),
            comes_from: comes_from.map(|inner| self.place(inner).function),
        }
    }

    /// Where the fault is shown: for a loss, the way out of the function that the path takes.
    fn sink_moment(&mut self) -> Moment {
        let (context, used) = self.sink;
        if used.kind != UseKind::Loss {
            return self.in_user_code((context, used.point));
        }
        let departures = &self.query.graph(context).departures;
        let taken = departures.iter().find(|(guard, _)| {
            let condition = self.query.guard(context, *guard);
            self.holds(condition)
        });
        (
            context,
            taken
                .or(departures.last())
                .map_or(used.point, |(_, point)| Point { order: used.point.order, ..*point }),
        )
    }

    fn describe_sink(&self, moment: Moment) -> Sink {
        let (body, at) = (self.body(moment), moment.1.at);
        let operand = self.sink.1.operand.filter(|_| moment == (self.sink.0, self.sink.1.point));
        let is_called = body
            .call_at(at)
            .is_some_and(|call| matches!(call.callee, ir::Callee::Indirect(it) if Some(it) == operand));
        Sink {
            kind: self.sink.1.kind,
            name: operand.and_then(|operand| match self.sink.1.kind {
                UseKind::Size => body.expression(operand),
                _ => body.pointer_name(operand).filter(|name| name != "NULL"),
            }),
            callee: body.callee_name(at),
            is_called,
            function: self.place(moment).function,
        }
    }

    pub fn finding(self) -> Finding {
        let rank = self.rank(false);
        self.ranked_finding(rank)
    }

    /// The finding of a path that is of low confidence at best, and so is not worked out further.
    pub fn doubtful_finding(self) -> Finding {
        let rank = self.rank(true);
        self.ranked_finding(rank)
    }

    fn ranked_finding(mut self, Rank { confidence, reason }: Rank) -> Finding {
        let check = self.query.engine.check;
        let sink_moment = self.sink_moment();
        let (source, sink) = (self.describe_source(), self.describe_sink(sink_moment));
        Finding {
            check: check.rule.name,
            confidence,
            message: (check.message)(&source, &sink),
            evidence: reason,
            source: self.source_place(),
            sink: self.place(sink_moment),
            witness: self.witness(),
            trace: self.steps(source.step(), sink_moment, (check.sink_step)(&sink)),
        }
    }
}

fn holds(query: &Query, verdict: &Verdict, condition: Term) -> bool {
    verdict
        .witness
        .as_ref()
        .map_or(condition != Term::FALSE, |witness| witness.value(query.terms(), condition) == 1)
}
