//! The steps of a trace: the source, the calls that the value passes, the branches that decide, and the sink.
//!
//! `route` finds the guards and choices that the value passes, `run` says which guards hold under the witness, and
//! `branches` chooses among those. `offer` finds the call that does not keep a lost object.
//! `rounds` marks loops, `witness` words the inputs, and `replay` checks the result.

mod branches;
mod control_flow;
mod offer;
mod replay;
mod rounds;
mod route;
mod run;
mod witness;

use std::collections::BTreeMap;

use checks::Source;
use findings::Step;
use pdg::{GuardId, GuardKind, MarkKind, Node, Port, Term, Traits, UseKind};

use rustc_hash::FxHashSet;

use super::{Moment, Story};
use crate::context::ContextId;
use crate::summary::Tail;
use branches::Branch;
use control_flow::{block_of, reachable};
use route::Route;
use run::Run;

/// When in a call's point a step is told.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    Before,
    Call,
    Inside,
    After,
}

/// The points of the calls around a step, outermost first, and then its own.
type Time = Vec<(u32, Phase)>;

/// A step, still tied to the graph.
struct Event {
    moment: Moment,
    message: String,
    /// What holds at it, where the graph says.
    guard: Option<(ContextId, GuardId)>,
}

impl Event {
    /// The block that it goes on to, if it is a branch.
    fn arm(&self, story: &Story) -> Option<ir::BlockId> {
        let (context, guard) = self.guard?;
        let GuardKind::Branch { point, taken, .. } = story.query.graph(context).guards[guard].kind else {
            return None;
        };
        let [arm, _] = control_flow::ways(story.body((context, point)).code, point.at, taken)?;
        (self.moment == (context, point)).then_some(arm)
    }
}

type Timeline = BTreeMap<Time, Event>;

/// How many terms are followed to find where an object was allocated.
const ALLOCATION_SEARCH: u32 = 500;

impl Story<'_, '_> {
    /// The trace, and the clauses of its witness.
    pub(super) fn tell(
        &mut self,
        source: &Source,
        sink: Moment,
        sink_step: String,
    ) -> (Vec<Step>, Vec<String>) {
        let is_whole = !self.query.is_full();
        let (start, source_step) = self.first_step(source);
        let route = self.route(start, sink);
        let allocation = matches!(self.sink.1.kind, UseKind::Access | UseKind::Release)
            .then(|| self.allocation(self.sink.0, self.sink.1.pointer, &mut { ALLOCATION_SEARCH }))
            .flatten();
        let run = Run::new(self, &route);
        let branches = branches::choose(&run, &route);

        let mut timeline = Timeline::new();
        let guard = Some((self.source.0, self.source.1.guard));
        timeline
            .insert(self.time(start, Phase::Before), Event { moment: start, message: source_step, guard });
        if let Some((moment, guard)) = allocation.filter(|(moment, guard)| run.runs(moment.0, *guard)) {
            let (shown, guard) = (run.shown_at(moment), Some((moment.0, guard)));
            self.add(&mut timeline, shown, Phase::Before, "the memory is allocated".to_owned(), guard);
        }
        self.add_passages(&mut timeline, &route, &run);
        for Branch { moment, phase, message, context, guard } in &branches {
            self.add(&mut timeline, *moment, *phase, message.clone(), Some((*context, *guard)));
        }
        if let Some((call, guard)) = offer::refused(&run, &route) {
            let name = self.body(call).callee_name(call.1.at).unwrap_or_default();
            let message =
                format!("`{name}` may keep {}, but does not here", self.query.engine.check.cargo_name);
            self.add(&mut timeline, call, Phase::Call, message, Some((call.0, guard)));
        }
        self.add_deciding_caller(&mut timeline, &branches);
        let end = self.time(sink, Phase::Call);
        timeline.split_off(&end);
        // A value that one call gives and then takes, such as a null argument, shares its point with the sink.
        timeline.insert(end, Event { moment: route.end, message: sink_step, guard: Some(route.end_guard) });
        if !is_whole {
            self.drop_dead_ends(&mut timeline, start);
        }
        self.add_calls(&mut timeline);
        rounds::mark(self, &mut timeline);

        let inputs = self.needed_inputs(&run, &timeline, &branches);
        replay::run(self, &timeline, &inputs, is_whole);
        let mut clauses: Vec<String> = inputs.into_iter().map(|input| input.clause).collect();
        clauses.extend(self.needs_failed_allocation(&branches).then(|| "an allocation fails".to_owned()));
        (self.steps(timeline, start), clauses)
    }

    fn steps(&self, timeline: Timeline, start: Moment) -> Vec<Step> {
        let outermost = timeline.keys().map(Vec::len).min().unwrap_or(0);
        let untold = self.untold_legs();
        let steps = timeline.into_iter().map(|(time, Event { moment, message, .. })| {
            let is_initial =
                self.source.1.kind == MarkKind::Initial && time == self.time(start, Phase::Before);
            let place = if is_initial { self.source_place() } else { self.place(moment) };
            let depth = time.len() - outermost;
            Step {
                place,
                message,
                depth: if depth < untold.end { depth } else { depth - untold.len() } as u32,
            }
        });
        let mut steps: Vec<Step> = steps.collect();
        steps.dedup();
        steps
    }

    /// The source where the finding places it, so that the inside of a shared allocator is left out.
    fn first_step(&self, source: &Source) -> (Moment, String) {
        let word = self.query.engine.definition.source_step;
        let mark = (self.source.0, self.source.1.point);
        let (own, place) = (self.in_user_code(mark), self.source_place());
        match self.stack(mark).into_iter().find(|outer| self.place(*outer) == place) {
            Some(call) if call != own && self.source.1.kind == MarkKind::Allocated => {
                (call, word(&Source { callee: self.body(call).callee_name(call.1.at), ..source.clone() }))
            }
            _ => (own, word(source)),
        }
    }

    fn time(&self, moment: Moment, phase: Phase) -> Time {
        let mut time: Time =
            self.stack(moment).iter().rev().map(|(_, point)| (point.order, Phase::Inside)).collect();
        time.last_mut().into_iter().for_each(|own| own.1 = phase);
        time
    }

    fn add(
        &self,
        timeline: &mut Timeline,
        moment: Moment,
        phase: Phase,
        message: String,
        guard: Option<(ContextId, GuardId)>,
    ) {
        if self.is_in_user_code(moment) {
            timeline.entry(self.time(moment, phase)).or_insert(Event { moment, message, guard });
        }
    }

    /// The moment of a call, its guard, and the name of its callee.
    fn call_of(&self, callee: ContextId) -> Option<(Moment, GuardId, &str)> {
        let own = self.query.contexts.all[callee];
        let (caller, site) = own.caller?;
        let site = &self.query.graph(caller).sites[site];
        Some(((caller, site.point), site.guard, self.query.engine.pdg.functions[own.function].name))
    }

    /// The calls that the value goes into and comes out of.
    fn add_passages(&self, timeline: &mut Timeline, route: &Route, run: &Run) {
        let cargo = self.query.engine.check.cargo_name;
        let untold = self.untold_legs();
        for leg in self.told_legs() {
            let Tail::Call(site, input) = leg.tail else { continue };
            let site = &self.query.graph(leg.context).sites[site];
            let name = self.query.engine.pdg.functions[site.callee].name;
            let is_before_gap = !untold.is_empty() && leg.context == self.legs[untold.start - 1].context;
            let message = match self.query.engine.pdg.graph(site.callee).inputs[input].port {
                _ if is_before_gap => {
                    format!("{cargo} gets to `{name}`, and on through {} more calls", untold.len())
                }
                Port::Parameter(_) => format!("{cargo} is passed to `{name}`"),
                _ => format!("`{name}` is called, and can reach {cargo}"),
            };
            self.add(
                timeline,
                (leg.context, site.point),
                Phase::Call,
                message,
                Some((leg.context, site.guard)),
            );
        }
        for &(callee, output) in self.exits.iter().chain(&route.passages) {
            let Some((moment, guard, name)) = self.call_of(callee) else { continue };
            let message = match self.query.graph(callee).outputs[output].port {
                _ if moment == route.start || !run.is_shown(moment) || !run.may_run(moment.0, guard) => {
                    continue;
                }
                Port::Return(_) => format!("`{name}` returns {cargo}"),
                Port::Memory(pdg::Slot::Bytes { .. }) | Port::Zeros => {
                    format!("`{name}` returns, and leaves {cargo} in memory")
                }
                _ => continue,
            };
            self.add(timeline, moment, Phase::After, message, Some((moment.0, guard)));
        }
    }

    /// Where a caller's arguments settle a branch that is told, the reader needs to know which caller.
    fn add_deciding_caller(&self, timeline: &mut Timeline, branches: &[Branch]) {
        let graph = self.query.graph(ContextId::FIRST);
        let is_settled = |branch: &Branch| {
            let literal = graph.guards[branch.guard].literal;
            graph.terms.traits(literal).any(Traits::INPUT)
                && !graph.terms.traits(literal).any(Traits::MARK | Traits::LOCAL)
                && self.query.literal(branch.context, literal).is_some_and(|(it, _)| it <= Term::TRUE)
        };
        if let Some((moment, guard, name)) = self.call_of(ContextId::FIRST)
            && branches.iter().filter(|branch| branch.context == ContextId::FIRST).any(is_settled)
        {
            self.add(timeline, moment, Phase::Call, format!("`{name}` is called"), Some((moment.0, guard)));
        }
    }

    /// The witness of a query that leaves out guards may take a branch that the source does not lead to, or from which
    /// the next step is out of reach.
    fn drop_dead_ends(&self, timeline: &mut Timeline, start: Moment) {
        let (start, end) = (self.time(start, Phase::After), timeline.keys().next_back().cloned());
        timeline.retain(|time, event| {
            *time <= start || Some(time) == end.as_ref() || self.lies_after_source(event.moment)
        });
        let (mut next, mut dead) = (None, Vec::new());
        for (time, event) in timeline.iter().rev() {
            let goal = next.and_then(|next| rounds::meet(self, event.moment, next));
            let code = self.body(event.moment).code;
            match (event.arm(self), goal.filter(|(own, _)| *own == event.moment)) {
                (Some(arm), Some((_, goal))) if !reachable(code, arm).contains(block_of(code, goal.1.at)) => {
                    dead.push(time.clone());
                }
                _ => next = Some(event.moment),
            }
        }
        timeline.retain(|time, _| !dead.contains(time));
    }

    /// Leads the reader into the calls that steps lie in. Those that all steps lie in need no telling, nor does
    /// one that the trace starts in and is told to return from.
    fn add_calls(&self, timeline: &mut Timeline) {
        let stacks: Vec<Vec<Moment>> = timeline.values().map(|event| self.stack(event.moment)).collect();
        let untold: FxHashSet<ContextId> =
            self.legs[self.untold_legs()].iter().map(|leg| leg.context).collect();
        for stack in &stacks {
            for (inner, call) in stack.iter().zip(&stack[1..]).filter(|(_, call)| !untold.contains(&call.0)) {
                let is_inside = |stack: &Vec<Moment>| stack[1..].contains(call);
                let returns = timeline.contains_key(&self.time(*call, Phase::After));
                if !(stacks.iter().all(is_inside) || returns && is_inside(&stacks[0])) {
                    let message = format!("`{}` is called", self.place(*inner).function);
                    self.add(timeline, *call, Phase::Call, message, None);
                }
            }
        }
    }

    /// Where the object that a pointer points to was allocated, and under which guard.
    fn allocation(
        &mut self,
        context: ContextId,
        pointer: Term,
        steps: &mut u32,
    ) -> Option<(Moment, GuardId)> {
        *steps = steps.checked_sub(1)?;
        let graph = self.query.graph(context);
        let (site, inner) = match graph.terms.node(pointer) {
            Node::Object(_) => {
                let mark = graph.marks.values().find(|mark| mark.object == Some(pointer))?;
                return Some(((context, mark.point), mark.guard));
            }
            Node::Offset(base, _) | Node::Carry(base, _) => return self.allocation(context, base, steps),
            Node::Select(condition, then, otherwise) => {
                let arms: &[Term] = match run::truth(self, context, condition) {
                    Some(true) => &[then],
                    Some(false) => &[otherwise],
                    None => &[then, otherwise],
                };
                return arms.iter().find_map(|arm| self.allocation(context, *arm, steps));
            }
            Node::Input(input) => {
                // `--since` counts on a trace to go no further out than the first caller.
                let is_near = context == ContextId::FIRST || !self.query.contexts.is_own(context);
                let (caller, site) = self.query.contexts.all[context].caller.filter(|_| is_near)?;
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
}
