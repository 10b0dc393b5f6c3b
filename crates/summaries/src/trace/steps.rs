//! The steps of a trace: the source, the calls that the value passes, the branches that matter, and the sink.

use std::collections::BTreeMap;

use findings::Step;
use pdg::{At, Cause, GuardId, GuardKind, MarkKind, Node, OutputId, Point, Port, Term, UseKind, signed};

use super::{Moment, Story};
use crate::context::ContextId;
use crate::justify::Need;
use crate::query::Placeholder;
use crate::summary::{Summary, Tail};

/// When in a call's point a step is told.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    Before,
    Call,
    Inside,
    After,
}

/// The steps by when they happen: the points of the calls around each, outermost first, and then its own.
type Timeline = BTreeMap<Vec<(u32, Phase)>, (Moment, String)>;

/// The branches, and the values of the witness, that a finding shows.
const SHOWN_BRANCHES: usize = 10;
const SHOWN_VALUES: usize = 4;
/// How many terms are followed to find where an object was allocated.
const ALLOCATION_SEARCH: u32 = 500;

impl Story<'_, '_> {
    fn time(&self, moment: Moment, phase: Phase) -> Vec<(u32, Phase)> {
        let mut time: Vec<(u32, Phase)> =
            self.stack(moment).iter().rev().map(|(_, point)| (point.order, Phase::Inside)).collect();
        time.last_mut().into_iter().for_each(|own| own.1 = phase);
        time
    }

    fn tell(&self, timeline: &mut Timeline, moment: Moment, phase: Phase, message: String) {
        if self.is_in_user_code(moment) {
            timeline.entry(self.time(moment, phase)).or_insert((moment, message));
        }
    }

    pub(super) fn steps(&mut self, source_step: String, sink: Moment, sink_step: String) -> Vec<Step> {
        let mut timeline = Timeline::new();
        let source = self.in_user_code((self.source.0, self.source.1.point));
        timeline.insert(self.time(source, Phase::Before), (source, source_step));
        if matches!(self.sink.1.kind, UseKind::Access | UseKind::Release)
            && let Some(allocation) =
                self.allocation(self.sink.0, self.sink.1.pointer, &mut { ALLOCATION_SEARCH })
        {
            self.tell(
                &mut timeline,
                self.in_user_code(allocation),
                Phase::Before,
                "the memory is allocated".to_owned(),
            );
        }
        self.tell_passages(&mut timeline);
        let end = self.time(sink, Phase::Call);
        self.tell_branches(&mut timeline, &end);
        timeline.split_off(&end);
        // A value that one call gives and then takes, such as a null argument, shares its point with the sink.
        timeline.insert(end, (sink, sink_step));
        self.tell_calls(&mut timeline);
        let outermost = timeline.keys().map(Vec::len).min().unwrap_or(0);
        let steps = timeline.into_iter().map(|(time, (moment, message))| {
            let place = if moment == source && self.source.1.kind == MarkKind::Initial {
                self.source_place()
            } else {
                self.place(moment)
            };
            Step { place, message, depth: (time.len() - outermost) as u32 }
        });
        let mut steps: Vec<Step> = steps.collect();
        steps.dedup();
        steps
    }

    fn call_of(&self, callee: ContextId) -> Option<(Moment, &str)> {
        let own = self.query.contexts.all[callee];
        let (caller, site) = own.caller?;
        Some((
            (caller, self.query.graph(caller).sites[site].point),
            self.query.engine.pdg.functions[own.function].name,
        ))
    }

    /// The calls that the value goes into and comes out of.
    fn tell_passages(&mut self, timeline: &mut Timeline) {
        let cargo = self.query.engine.check.cargo_name;
        let mut exits = self.exits.clone();
        for leg in self.legs {
            let graph = self.query.graph(leg.context);
            self.find_passages(leg.context, leg.summary, leg.tail.value(graph), &mut exits);
            if let Tail::Call(site, input) = leg.tail {
                let callee = graph.sites[site].callee;
                let name = self.query.engine.pdg.functions[callee].name;
                let message = match self.query.engine.pdg.graph(callee).inputs[input].port {
                    Port::Parameter(_) => format!("{cargo} is passed to `{name}`"),
                    _ => format!("`{name}` is called, and can reach {cargo}"),
                };
                self.tell(timeline, (leg.context, graph.sites[site].point), Phase::Call, message);
            }
        }
        for (callee, output) in exits {
            let Some((moment, name)) = self
                .call_of(callee)
                .filter(|(moment, _)| *moment != self.in_user_code((self.source.0, self.source.1.point)))
            else {
                continue;
            };
            let message = match self.query.graph(callee).outputs[output].port {
                Port::Return(_) => format!("`{name}` returns {cargo}"),
                Port::Memory(pdg::Slot::Bytes { .. }) | Port::Zeros => {
                    format!("`{name}` returns, and leaves {cargo} in memory")
                }
                _ => format!("`{name}` returns"),
            };
            self.tell(timeline, moment, Phase::After, message);
        }
    }

    /// Follows the value back from `term` to the summary's head, and adds the calls that hand it through.
    fn find_passages(
        &mut self,
        context: ContextId,
        summary: &Summary,
        mut term: Term,
        exits: &mut Vec<(ContextId, OutputId)>,
    ) {
        let graph = self.query.graph(context);
        while term != summary.term {
            let mut ways: Vec<(Term, Term)> = Vec::new();
            match graph.terms.node(term) {
                Node::Select(condition, then, otherwise) => {
                    let condition = self.query.value(context, condition);
                    ways.push((if self.holds(condition) { then } else { otherwise }, Term::TRUE));
                }
                Node::Result(site, output) => {
                    let through = self.query.ways_through(context, summary, site, output);
                    ways.extend(through.iter().map(|&(input, way)| (graph.actual(site, input).value, way)));
                    // A call that merely leaves memory as it is does not matter.
                    let callee = self.query.contexts.callee(self.query.engine.pdg, context, site);
                    let is_left_alone = through.iter().any(|way| {
                        let inner = self.query.graph(callee);
                        self.holds(way.1) && inner.inputs[way.0].port == inner.outputs[output].port
                    });
                    exits.extend((!is_left_alone).then_some((callee, output)));
                }
                node => {
                    let ends = self.query.engine.flow;
                    ends.for_each_carrier(node, |operand| {
                        ways.push((operand, self.query.carries(context, summary, operand)))
                    });
                }
            }
            let Some((next, _)) =
                ways.into_iter().find(|(next, way)| summary.reaches(*next) && self.holds(*way))
            else {
                return;
            };
            term = next;
        }
    }

    /// Where the object that a pointer points to was allocated.
    fn allocation(&mut self, context: ContextId, pointer: Term, steps: &mut u32) -> Option<Moment> {
        *steps = steps.checked_sub(1)?;
        let graph = self.query.graph(context);
        let (site, inner) = match graph.terms.node(pointer) {
            Node::Object(_) => {
                return Some((
                    context,
                    graph.marks.values().find(|mark| mark.object == Some(pointer))?.point,
                ));
            }
            Node::Offset(base, _) | Node::Carry(base, _) => return self.allocation(context, base, steps),
            Node::Select(condition, then, otherwise) => {
                let known = self.query.scratch.instances.get(&(context, condition));
                let arms = if known.is_none_or(|condition| self.holds(*condition)) {
                    [then, otherwise]
                } else {
                    [otherwise, then]
                };
                return arms
                    .into_iter()
                    .take(if known.is_some() { 1 } else { 2 })
                    .find_map(|arm| self.allocation(context, arm, steps));
            }
            Node::Input(input) => {
                let (caller, site) = self.query.contexts.all[context].caller?;
                return self.allocation(caller, self.query.graph(caller).actual(site, input).value, steps);
            }
            Node::Result(site, output) => {
                (site, self.query.engine.pdg.graph(graph.sites[site].callee).outputs[output].value)
            }
            Node::Inner(site, inner) => (site, inner),
            _ => return None,
        };
        let callee = self.query.contexts.callee(self.query.engine.pdg, context, site);
        self.allocation(callee, inner, steps)
    }

    /// The truth of a guard's literal, and the term that has it, if the query holds the literal.
    fn literal_truth(&self, context: ContextId, guard: GuardId) -> Option<(bool, Term)> {
        let (tested, truth) = self.query.literal(context, self.query.graph(context).guards[guard].literal)?;
        Some((self.holds(tested) == truth, tested))
    }

    /// The branches that the fault's own condition needs, nearest to the sink first.
    fn tell_branches(&self, timeline: &mut Timeline, end: &[(u32, Phase)]) {
        let mut branches = Timeline::new();
        for (context, _) in self.query.contexts.all.iter().filter(|(_, context)| context.is_open) {
            let graph = self.query.graph(context);
            for (id, guard) in &graph.guards {
                let Some((true, tested)) = self.literal_truth(context, id) else { continue };
                let is_needed = tested > Term::TRUE && self.verdict.needs(tested);
                let is_taken = || {
                    graph
                        .chain(id)
                        .all(|outer| self.literal_truth(context, outer).is_none_or(|(truth, _)| truth))
                };
                if is_needed
                    && is_taken()
                    && let Some((point, message)) = self.branch_step(context, guard.kind)
                {
                    self.tell(&mut branches, (context, point), Phase::Before, message);
                }
            }
        }
        for (time, step) in
            branches.into_iter().rev().filter(|(time, _)| time[..] < *end).take(SHOWN_BRANCHES)
        {
            timeline.entry(time).or_insert(step);
        }
    }

    fn branch_step(&self, context: ContextId, kind: GuardKind) -> Option<(Point, String)> {
        let body = |point: Point| self.body((context, point));
        Some(match kind {
            GuardKind::Branch { point, taken, .. } => {
                let fact = body(point).branch_fact(point.at, taken);
                (
                    point,
                    fact.map_or_else(
                        || format!("the condition is {taken}"),
                        |fact| format!("taking the branch where {fact}"),
                    ),
                )
            }
            GuardKind::Case { point, value } => {
                let tested = body(point)
                    .tested_expression(point.at)
                    .map_or_else(|| "the value".to_owned(), |it| format!("`{it}`"));
                (
                    point,
                    format!(
                        "taking the case where {tested} is {}",
                        signed(value, if value >> 32 == 0 { 32 } else { 64 })
                    ),
                )
            }
            GuardKind::Target { point, callee } => {
                (point, format!("the call goes to `{}`", self.query.engine.pdg.functions[callee].name))
            }
            GuardKind::Throws { point } => (point, "the call throws".to_owned()),
            GuardKind::Join { .. } | GuardKind::Implicit => return None,
        })
    }

    /// Every step lies in calls, which the reader must be led into. Those that all steps lie in need no telling.
    fn tell_calls(&self, timeline: &mut Timeline) {
        let stacks: Vec<Vec<Moment>> = timeline.values().map(|(moment, _)| self.stack(*moment)).collect();
        let is_around_all = |call: &Moment| stacks.iter().all(|stack| stack[1..].contains(call));
        for stack in &stacks {
            for (inner, call) in stack.iter().zip(&stack[1..]).filter(|(_, call)| !is_around_all(call)) {
                self.tell(
                    timeline,
                    *call,
                    Phase::Call,
                    format!("`{}` is called", self.place(*inner).function),
                );
            }
        }
    }

    /// The values of the outermost function's inputs that the fault's own condition needs.
    pub(super) fn witness(&self) -> Vec<String> {
        let Some(witness) = &self.verdict.witness else { return Vec::new() };
        let (terms, context) = (self.query.terms(), self.query.contexts.outermost);
        let mut clauses: Vec<String> = Vec::new();
        for &Need { variable, .. } in self.verdict.flow.variables.iter().chain(&self.verdict.reach.variables)
        {
            let Some(&Placeholder::Input(input)) = self.query.scratch.placeholders.get(&variable) else {
                continue;
            };
            let input = self.query.graph(context).inputs[input];
            let body = self.body((context, input.point));
            let value = match (input.port, input.point.at) {
                (Port::Parameter(position), _) => ir::ValueId::from_u32(position),
                (Port::Memory(pdg::Slot::Bytes { .. }), At::Value(load))
                    if matches!(body.code.values[load].op, ir::Op::Load { .. }) =>
                {
                    load
                }
                _ => continue,
            };
            let Some(name) = body.expression(value).filter(|_| self.is_in_user_code((context, input.point)))
            else {
                continue;
            };
            let clause = match (body.code.values[value].ty, witness.value(terms, variable)) {
                (ir::Type::Pointer, 0) => format!("`{name}` is null"),
                (ir::Type::Int(1), bits) => format!("`{name}` is {}", bits == 1),
                (ir::Type::Int(_), bits) => format!("`{name}` is {}", signed(bits, terms.bits(variable))),
                _ => continue,
            };
            if !clauses.contains(&clause) && clauses.len() < SHOWN_VALUES {
                clauses.push(clause);
            }
        }
        let fails = |&Need { variable, .. }: &Need| {
            matches!(terms.node(variable), Node::Unknown(Cause::Failure, _))
                && terms.bits(variable) == 1
                && witness.value(terms, variable) == 0
        };
        if self.verdict.flow.variables.iter().chain(&self.verdict.reach.variables).any(fails) {
            clauses.push("an allocation fails".to_owned());
        }
        clauses
    }
}
