//! The call that a lost object is offered to. The code often counts on it to keep the object, so the fix lies there.

use pdg::{GuardId, Node, Point, SiteId, Term, UseKind};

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
        let sites = || graph.sites.iter().filter(|(_, site)| is_inside(site.point));
        if sites().any(|(site, _)| gets_another(run, site)) {
            return None;
        }
        let of_site = sites().map(|(_, site)| site.guard);
        let of_expansion = graph.guards.iter().filter(|(_, it)| it.kind.point().is_some_and(is_inside));
        let mut guards = of_site.chain(of_expansion.map(|(id, _)| id));
        let is_told = story.body(call).callee_name(call.1.at).is_some()
            && between.contains(&story.time(call, Phase::Call));
        Some((call, guards.find(|guard| is_told && run.runs(context, *guard))?))
    })
}

/// Whether the call gets the object only on other paths, as `keep(ok ? p : q)` may.
fn gets_another(run: &Run, site: SiteId) -> bool {
    let (context, loss) = run.story.sink;
    let graph = run.story.query.graph(context);
    let chosen = |mut term: Term| loop {
        match graph.terms.node(term) {
            Node::Select(condition, then, otherwise) => {
                term = if run.truth(context, condition)? { then } else { otherwise }
            }
            Node::Offset(base, _) | Node::Mark(base, _) => term = base,
            _ => return Some(term),
        }
    };
    let actuals = || graph.actuals_of(site).iter().map(|actual| actual.value);
    actuals().any(|actual| matches!(graph.terms.node(actual), Node::Select(..)))
        && actuals().all(|actual| chosen(actual) != Some(loss.pointer))
}
