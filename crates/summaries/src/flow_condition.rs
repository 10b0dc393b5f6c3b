//! The conditions of summaries: when a head's value gets to a term, an output or a sink.

use pdg::{Cause, InputId, Node, OutputId, SiteId, Term};

use crate::collect::is_tested;
use crate::context::ContextId;
use crate::look::Look;
use crate::query::{Fact, Placeholder, Query};
use crate::summary::{Head, Summaries, Summary, Tail};

impl<'e> Query<'_, 'e> {
    pub fn summaries(&self, context: ContextId) -> &'e Summaries {
        self.engine.summaries_of(self.contexts.all[context].function)
    }

    fn fact(&mut self, context: ContextId, fact: Fact, find: impl FnOnce(&mut Self) -> Term) -> Term {
        if let Some(known) = self.scratch.facts.get(&(context, fact)) {
            return *known;
        }
        let condition = find(self);
        self.scratch.facts.insert((context, fact), condition);
        condition
    }

    /// A fact about a callee, which stays a variable while the call is closed.
    fn callee_fact(&mut self, callee: ContextId, fact: Fact, find: impl FnOnce(&mut Self) -> Term) -> Term {
        self.fact(callee, fact, |query| {
            let has_room = query.has_room();
            let is_open = match fact {
                // A call that faults does not complete.
                Fact::Faults(_) => {
                    query.contexts.all[callee].is_open |= has_room;
                    query.contexts.all[callee].is_open
                }
                _ => query.enter(callee, true),
            };
            if is_open { find(query) } else { query.placeholder(Placeholder::Flow(callee), Cause::Choice, 1) }
        })
    }

    /// When `term` holds the value of the summary's head.
    pub fn carries(&mut self, context: ContextId, summary: &Summary, term: Term) -> Term {
        if term == summary.term {
            return Term::TRUE;
        }
        if !summary.reaches(term) {
            return Term::FALSE;
        }
        self.fact(context, Fact::Carries(summary.head, term), |query| {
            if query.look == Look::Glance && query.is_full() {
                return query.scratch.terms.unknown(Cause::Budget, 1);
            }
            match query.graph(context).terms.node(term) {
                Node::Select(condition, then, otherwise) => match query.value(context, condition) {
                    Term::TRUE => query.carries(context, summary, then),
                    Term::FALSE => query.carries(context, summary, otherwise),
                    condition => {
                        let then = query.carries(context, summary, then);
                        let otherwise = query.carries(context, summary, otherwise);
                        query.scratch.terms.select(condition, then, otherwise)
                    }
                },
                Node::Result(site, output) => {
                    let ways = query.ways_through(context, summary, site, output);
                    ways.into_iter().fold(Term::FALSE, |any, (_, way)| query.scratch.terms.or(any, way))
                }
                node => {
                    let mut any = Term::FALSE;
                    query.engine.flow.for_each_carrier(node, |operand| {
                        let way = query.carries(context, summary, operand);
                        any = query.scratch.terms.or(any, way);
                    });
                    any
                }
            }
        })
    }

    /// The actual inputs by which the head's value can get to an actual output, each with its condition.
    pub fn ways_through(
        &mut self,
        context: ContextId,
        summary: &Summary,
        site: SiteId,
        output: OutputId,
    ) -> Vec<(InputId, Term)> {
        let (graph, callee) = (self.graph(context), self.contexts.callee(self.engine.pdg, context, site));
        let mut ways = Vec::new();
        for (input, transfer) in self.summaries(callee).transfers_to(output) {
            let actual = graph.actual(site, input);
            let enters = if self.engine.flow.enters(actual) {
                self.carries(context, summary, actual.value)
            } else {
                Term::FALSE
            };
            if enters != Term::FALSE {
                let passes = self.callee_fact(callee, Fact::Transfers(input, output), |query| {
                    query.carries(callee, transfer, query.graph(callee).outputs[output].value)
                });
                ways.push((input, self.scratch.terms.and(enters, passes)));
            }
        }
        ways
    }

    /// When the call gives a source's value as this output.
    pub fn emits(&mut self, context: ContextId, site: SiteId, output: OutputId) -> Term {
        let callee = self.contexts.callee(self.engine.pdg, context, site);
        self.callee_fact(callee, Fact::Emits(output), |query| {
            query.summaries(callee).origins_of(output).fold(Term::FALSE, |any, origin| {
                let way = if any == Term::TRUE { any } else { query.leaves_by(callee, origin, output) };
                query.scratch.terms.or(any, way)
            })
        })
    }

    /// When an origin's value arises and is given as an output.
    pub fn leaves_by(&mut self, context: ContextId, origin: &Summary, output: OutputId) -> Term {
        let graph = self.graph(context);
        if is_tested(graph, origin.head)
            && self.value(context, origin.term)
                == self.scratch.terms.constant(0, graph.terms.bits(origin.term))
        {
            // The test finds one of the program's own nulls, and adds no source to that one.
            return Term::FALSE;
        }
        let mut condition = self.carries(context, origin, graph.outputs[output].value);
        if let Some((_, guard)) = origin.head.place(graph) {
            condition = self.and_then(condition, |query| query.guard(context, guard));
        }
        if let Head::Call(site, inner) = origin.head {
            condition = self.and_then(condition, |query| query.emits(context, site, inner));
        }
        self.and_then(condition, |query| query.is_alive(context, origin, u32::MAX))
    }

    fn and_then(&mut self, first: Term, second: impl FnOnce(&mut Self) -> Term) -> Term {
        let second = if first == Term::FALSE { first } else { second(self) };
        self.scratch.terms.and(first, second)
    }

    /// When the head's value has met no sink before the point with this order. A fault ends the path of its
    /// own value, and of no other.
    pub fn is_alive(&mut self, context: ContextId, summary: &Summary, order: u32) -> Term {
        // An object's size gets to every access, nearly all of them sound, so only a close look is worth those.
        if self.engine.definition.margins.is_some() && self.look != Look::Thorough {
            return Term::TRUE;
        }
        let graph = self.graph(context);
        let earlier = summary.tails.iter().take_while(|tail| tail.point(graph).order < order);
        // A loss lies at an exit, which nothing follows.
        let earlier = earlier
            .filter(|tail| !matches!(tail, Tail::Sink(used) if graph.uses[*used].kind == pdg::UseKind::Loss));
        let faults = self.faults_at(context, summary, earlier);
        self.scratch.terms.not(faults)
    }

    fn faults_at<'t>(
        &mut self,
        context: ContextId,
        summary: &Summary,
        tails: impl Iterator<Item = &'t Tail>,
    ) -> Term {
        let graph = self.graph(context);
        let mut any = Term::FALSE;
        for &tail in tails {
            // Leaving out a fault only keeps the value alive.
            if self.is_full() {
                break;
            }
            let mut faults = self.carries(context, summary, tail.value(graph));
            faults = self.and_then(faults, |query| query.guard(context, tail.guard(graph)));
            if let Tail::Call(site, input) = tail {
                faults = self.and_then(faults, |query| query.faults_in(context, site, input));
            }
            any = self.scratch.terms.or(any, faults);
            if any == Term::TRUE {
                break;
            }
        }
        any
    }

    /// When the callee takes this input to a sink, or ends the program first.
    fn faults_in(&mut self, context: ContextId, site: SiteId, input: InputId) -> Term {
        let callee = self.contexts.callee(self.engine.pdg, context, site);
        self.callee_fact(callee, Fact::Faults(input), |query| match query.summaries(callee).of_input(input) {
            Some(summary) => {
                let faults = query.faults_at(callee, summary, summary.tails.iter());
                if faults == Term::TRUE || query.is_full() {
                    return faults;
                }
                let ends = query.guard(callee, query.graph(callee).exit);
                let stops = query.scratch.terms.not(ends);
                query.scratch.terms.or(faults, stops)
            }
            None => Term::FALSE,
        })
    }
}
