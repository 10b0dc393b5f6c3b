//! The call that a lost object is offered to. The code often counts on it to keep the object, so the fix lies there.

use pdg::{GuardId, Point, UseKind};

use super::super::Moment;
use super::Phase;
use super::route::Route;
use super::run::Run;

/// The last such call that the run makes, and a guard that shows that it does.
pub fn refused(run: &Run, route: &Route) -> Option<(Moment, GuardId)> {
    let (story, (context, loss)) = (run.story, run.story.sink);
    let graph = story.query.graph(context);
    let between = story.time(route.start, Phase::After)..story.time(route.end, Phase::Before);
    let offers =
        graph.escapes.iter().filter(|(object, _)| loss.kind == UseKind::Loss && *object == loss.pointer);
    offers.rev().find_map(|&(_, point)| {
        let call = run.shown_at((context, point));
        let is_inside = |point: Point| graph.stack(point).any(|outer| outer == call.1);
        let of_site = graph.sites.values().filter(|site| is_inside(site.point)).map(|site| site.guard);
        let of_expansion = graph.guards.iter().filter(|(_, it)| it.kind.point().is_some_and(is_inside));
        let mut guards = of_site.chain(of_expansion.map(|(id, _)| id));
        let is_told = story.body(call).callee_name(call.1.at).is_some()
            && between.contains(&story.time(call, Phase::Call));
        Some((call, guards.find(|guard| is_told && run.runs(context, *guard))?))
    })
}
