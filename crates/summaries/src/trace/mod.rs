//! Turns a feasible path into a finding: where the value comes from, what the path rests on, and its steps.

mod assumes;
mod facts;
mod maker;
mod places;
mod readers;
mod steps;

use checks::{Ruling, Sink, Source};
use findings::{Finding, Ranked};
use pdg::{At, Mark, MarkKind, Node, OutputId, Point, Term, Use, UseKind};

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
        if used.kind != UseKind::Loss || used.point.at != At::Entry {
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
        if self.is_left_for_others() {
            let (name, function) = (body.assigned_name(at), self.place(moment).function);
            return Sink { kind: UseKind::Loss, name, callee: None, is_called, function };
        }
        Sink {
            kind: self.sink.1.kind,
            name: operand.and_then(|operand| match self.sink.1.kind {
                UseKind::Size => body.expression(operand),
                UseKind::Loss => body.assigned_name(at),
                _ => body.pointer_name(operand).filter(|name| name != "NULL"),
            }),
            callee: body.callee_name(at),
            is_called,
            function: self.place(moment).function,
        }
    }

    pub fn finding(self) -> Option<Ranked> {
        let rank = self.rank(false);
        self.ranked_finding(rank)
    }

    /// The finding of a path that is of low confidence at best, and so is not worked out further.
    pub fn doubtful_finding(self) -> Option<Ranked> {
        let rank = self.rank(true);
        self.ranked_finding(rank)
    }

    fn ranked_finding(mut self, Ruling { rule, level, reason, .. }: Ruling) -> Option<Ranked> {
        let (check, confidence) = (self.query.engine.check, level?);
        let sink_moment = self.sink_moment();
        let (source, sink) = (self.describe_source(), self.describe_sink(sink_moment));
        let assumes = self.later_reader().into_iter().chain(self.assumes()).collect();
        let (trace, witness) = self.tell(&source, sink_moment, (check.sink_step)(&sink));
        let finding = Finding {
            check: check.rule.name,
            confidence,
            message: (check.message)(&source, &sink),
            evidence: reason.into_owned(),
            source: self.source_place(),
            sink: self.place(sink_moment),
            witness,
            trace,
        };
        let mut ranked = Ranked::new(finding, &check.rule);
        if !check.rule.placed_at_source {
            ranked.place = self.place(self.mistake());
        }
        if self.query.engine.definition.shows_loss_at_source && self.sink.1.kind == UseKind::Loss {
            (ranked.finding.sink, ranked.place) = (self.source_place(), self.source_place());
        }
        (ranked.rule, ranked.assumes) = (rule, assumes);
        Some(ranked)
    }
}

fn holds(query: &Query, verdict: &Verdict, condition: Term) -> bool {
    verdict
        .witness
        .as_ref()
        .map_or(condition != Term::FALSE, |witness| witness.value(query.terms(), condition) == 1)
}
