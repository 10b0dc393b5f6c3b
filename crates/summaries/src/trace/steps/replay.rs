//! Replays a finished trace, in debug builds and with `LF_LOG=replay=trace`. It shares nothing with how the steps
//! were chosen.
//!
//! - No guard of a step, or of a call that the step lies in, is false under the witness.
//! - The code has a way from each step to the next, and after a branch by the arm that is told.
//! - A step that lies before its predecessor in a body is marked as being in a later round.
//! - The witness gives a name one value, and names only what a body with a step reads.

use ir::{BlockId, Op};
use pdg::{At, Cause, GuardId, Node};

use super::super::Story;
use super::control_flow::{block_of, reachable, sequence};
use super::rounds::{LATER_ROUND, meet};
use super::witness::NeededInput;
use super::{Event, Timeline};
use crate::context::ContextId;
use crate::query::Fact;

/// A release build only logs the result, so that asking for it changes no finding.
pub fn run(story: &Story, timeline: &Timeline, inputs: &[NeededInput], is_whole: bool) {
    if !cfg!(debug_assertions) && !tracing::enabled!(target: "replay", tracing::Level::TRACE) {
        return;
    }
    let result = check(story, timeline, inputs, is_whole);
    let spell = |place: findings::Place| format!("{}:{}", place.file, place.line);
    let sink = timeline.values().last().map(|event| spell(story.place(event.moment))).unwrap_or_default();
    let trace =
        format!("{} from {} to {sink}", story.query.engine.check.rule.name, spell(story.source_place()));
    match &result {
        Ok(()) => tracing::trace!(target: "replay", "{trace} passes"),
        Err(fault) => tracing::warn!(target: "replay", "{trace} fails its replay: {fault}"),
    }
    debug_assert_eq!(result, Ok(()), "a trace disagrees with its witness");
}

/// Unless the query `is_whole`, it has left out guards, which its witness then need not satisfy.
fn check(story: &Story, timeline: &Timeline, inputs: &[NeededInput], is_whole: bool) -> Result<(), String> {
    let events: Vec<&Event> = timeline.values().collect();
    let describe = |event: &Event| format!("line {}, {}", story.place(event.moment).line, event.message);
    let fault = |event: &Event, what: &str| Err(format!("{}: {what}", describe(event)));
    for event in &events {
        if is_whole && event.guard.is_some_and(|(context, guard)| is_refuted(story, context, guard)) {
            return fault(event, "it does not run under the witness");
        }
    }
    for (earlier, later) in events.iter().zip(&events[1..]) {
        if let Err(what) = follows(story, earlier, later) {
            return fault(later, &format!("{what} ({})", describe(earlier)));
        }
    }
    for (position, NeededInput { moment: (context, point), name, .. }) in inputs.iter().enumerate() {
        let is_entered = events.iter().any(|it| it.moment.0 == *context && it.moment.1.frame == point.frame);
        if !is_entered || inputs[..position].iter().any(|other| other.name == *name) {
            return Err(format!("the witness should not name `{name}`"));
        }
    }
    Ok(())
}

fn is_refuted(story: &Story, context: ContextId, guard: GuardId) -> bool {
    let (query, Some(witness)) = (&story.query, &story.verdict.witness) else { return false };
    // The witness says nothing of how a callee gives the value if that was left a free variable.
    let is_left_free = |&(callee, output): &(ContextId, _)| {
        let emits = query.scratch.facts.get(&(callee, Fact::Emits(output)));
        emits.is_none_or(|emits| query.scratch.placeholders.contains_key(emits))
    };
    let free = story.exits.iter().position(is_left_free).unwrap_or(story.exits.len());
    let calls = query.contexts.callers(context).map(|(it, site)| (it, query.graph(it).sites[site].guard));
    let mut guards = std::iter::once((context, guard))
        .chain(calls)
        .filter(|(context, _)| story.exits[free..].iter().all(|(callee, _)| callee != context));
    guards.any(|(context, guard)| {
        let graph = query.graph(context);
        let literals = graph.chain(guard).map(|guard| graph.guards[guard].literal);
        literals.filter_map(|literal| query.scratch.instances.get(&(context, literal))).any(|instance| {
            let is_left_out = matches!(query.terms().node(*instance), Node::Unknown(Cause::Budget, _));
            !is_left_out && witness.value(query.terms(), *instance) == 0
        })
    })
}

fn follows(story: &Story, earlier: &Event, later: &Event) -> Result<(), &'static str> {
    let (from, to) =
        meet(story, earlier.moment, later.moment).ok_or("it shares no body with the step before")?;
    let code = story.body(from).code;
    let (start, goal) = (block_of(code, from.1.at), block_of(code, to.1.at));
    let goes_back = sequence(code, to.1.at) < sequence(code, from.1.at);
    // The end of a variable's lifetime is placed at its declaration.
    let is_declaration =
        matches!(to.1.at, At::Value(value) if matches!(code.values[value].op, Op::Local { .. }));
    if is_declaration || from.1.at == to.1.at || start == goal && !goes_back {
        return Ok(());
    }
    let mut next: Vec<BlockId> = earlier.arm(story).filter(|_| earlier.moment == from).into_iter().collect();
    if next.is_empty() {
        code.blocks[start].terminator.for_each_successor(|block| next.push(block));
    }
    if !next.into_iter().any(|block| reachable(code, block).contains(goal)) {
        return Err("no way leads to it from the step before");
    }
    if start == goal && !later.message.starts_with(LATER_ROUND) {
        return Err("it is not marked as in a later round than the step before");
    }
    Ok(())
}
