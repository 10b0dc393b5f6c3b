//! Joins summaries into paths. From an origin it walks down to the sinks, and takes each feasible path up
//! through the callers until it no longer depends on inputs or reaches a root.

use findings::{Confidence, Finding};
use pdg::{At, Callers, FunctionId, OutputId, Point};
use rustc_hash::FxHashMap;

use crate::Worker;
use crate::budgets::{
    CALLERS_PER_DECIDED_PATH, CALLERS_PER_PATH, Effort, PATH_DEPTH, PATHS_PER_ORIGIN, PATHS_PER_SINK,
    SEARCH_TERMS, SKETCH, THOROUGH,
};
use crate::collect::is_tested;
use crate::context::{ContextId, Contexts};
use crate::decide::{Leg, Path, Verdict};
use crate::query::Query;
use crate::summary::{Head, Summary, Tail};
use crate::trace::Story;

/// An instruction of a function.
type Instruction = (FunctionId, At);

/// What tells one finding from another: where it is placed, and for a call's allocations, which output.
type Identity = (Vec<Instruction>, Option<OutputId>);

/// The walks down from the origins of one function.
#[derive(Default)]
struct Descent {
    /// Of the current origin.
    paths_left: u32,
    is_cut: bool,
    /// For each finding so far, its best confidence and how many feasible paths it has.
    reported: FxHashMap<Identity, (Confidence, u32)>,
}

impl<'e> Worker<'e, '_> {
    pub(crate) fn search(&mut self, function: FunctionId) {
        // What library code does with its own values is not the user's to fix.
        if self.engine.pdg.functions[function].body.is_none_or(|body| body.is_system(At::Entry)) {
            return;
        }
        let mut descent = Descent::default();
        let mut origins: Vec<&Summary> = self.engine.summaries_of(function).origins.iter().collect();
        // A result is the likeliest to have evidence behind it, so it gets to a sink first.
        origins.sort_by_key(|origin| !matches!(origin.head, Head::Call(_, output) if output.as_u32() == 0));
        for origin in origins {
            descent.paths_left = PATHS_PER_ORIGIN;
            self.descend(&Path::new(Contexts::new(function)), ContextId::FIRST, origin, &mut descent);
        }
        if descent.is_cut {
            let reason = "its values take too many paths to try them all";
            self.found.incomplete.push((function, reason.to_owned()));
        }
    }

    fn identity(&self, path: &Path) -> Identity {
        let pdg = self.engine.pdg;
        let stack = |leg: &Leg, point: Point| {
            let graph = pdg.graph(path.contexts.all[leg.context].function);
            graph.stack(point).map(|point| (graph.frames[point.frame].function, point.at))
        };
        let graph = |leg: &Leg| pdg.graph(path.contexts.all[leg.context].function);
        let first = &path.legs[0];
        if let Some((point, _)) =
            first.summary.head.place(graph(first)).filter(|_| self.engine.check.rule.placed_at_source)
        {
            let output = if let Head::Call(_, output) = first.summary.head { Some(output) } else { None };
            return (stack(first, point).collect(), output);
        }
        let mut outward = path.legs.iter().rev().flat_map(|leg| stack(leg, leg.tail.point(graph(leg))));
        (
            Vec::from_iter(outward.find(|(function, at)| {
                pdg.functions[*function].body.is_some_and(|body| !body.is_system(*at))
            })),
            None,
        )
    }

    fn try_path(&mut self, mut path: Path<'e>, descent: &mut Descent) {
        let identity = self.identity(&path);
        let earlier = descent.reported.get(&identity).copied();
        if earlier.is_some_and(|(best, paths)| best == Confidence::High || paths >= PATHS_PER_SINK) {
            return;
        }
        descent.paths_left -= 1;
        let Some(sketch) = self.decide(&mut path, SKETCH) else { return };
        let story = self.story(&mut path, &sketch, SKETCH);
        let best = if sketch.witness.is_some() { story.rank(true).confidence } else { Confidence::High };
        let finding = match earlier {
            Some((earlier, _)) if best <= earlier => None,
            _ if best == Confidence::Low => Some(story.doubtful_finding()),
            _ => self.ascend(path, None, &mut { CALLERS_PER_PATH }),
        };
        if finding.is_some() || earlier.is_some_and(|(earlier, _)| best <= earlier) {
            let (best, paths) = descent.reported.entry(identity).or_insert((Confidence::Low, 0));
            (*best, *paths) =
                (finding.as_ref().map_or(*best, |finding| finding.confidence.max(*best)), *paths + 1);
        }
        self.found.findings.extend(finding);
    }

    fn descend(&mut self, above: &Path<'e>, context: ContextId, summary: &'e Summary, descent: &mut Descent) {
        let pdg = self.engine.pdg;
        let graph = pdg.graph(above.contexts.all[context].function);
        let starts_at = summary
            .head
            .place(graph)
            .filter(|_| is_tested(graph, summary.head))
            .map_or(0, |(point, _)| point.order);
        let mut tails: Vec<Tail> =
            summary.tails.iter().copied().filter(|tail| tail.point(graph).order >= starts_at).collect();
        // The nearest sinks come first, in case the budget does not last.
        tails.sort_by_key(|tail| matches!(tail, Tail::Call(..)));
        for tail in tails {
            if descent.paths_left == 0 || self.spent > SEARCH_TERMS || above.legs.len() == PATH_DEPTH {
                descent.is_cut = true;
                return;
            }
            let mut path = above.clone();
            path.legs.push(Leg { context, summary, tail });
            let Tail::Call(site, input) = tail else {
                self.try_path(path, descent);
                continue;
            };
            let Some(inner) = self.engine.summaries_of(graph.sites[site].callee).of_input(input) else {
                continue;
            };
            if inner.tails.len() > 1 {
                descent.paths_left -= 1;
                if !self.may_be_feasible(&mut path) {
                    continue;
                }
            }
            let callee = path.contexts.callee(pdg, context, site);
            path.contexts.all[callee].is_open = true;
            self.descend(&path, callee, inner, descent);
        }
    }

    /// `decided` is the finding as of the first function in which its own condition needed no input. From
    /// there on, callers can only rule it out.
    fn ascend(
        &mut self,
        mut path: Path<'e>,
        mut decided: Option<Finding>,
        callers_left: &mut u32,
    ) -> Option<Finding> {
        let pdg = self.engine.pdg;
        let verdict = self.decide(&mut path, THOROUGH)?;
        let Callers::Known(sites) =
            &pdg.functions[path.contexts.all[path.contexts.outermost].function].callers
        else {
            return decided.or_else(|| Some(self.story(&mut path, &verdict, THOROUGH).finding()));
        };
        let best = match &decided {
            Some(finding) => finding.confidence,
            None => {
                let story = self.story(&mut path, &verdict, THOROUGH);
                let best = story.rank(true).confidence;
                if best == Confidence::Low {
                    return Some(story.doubtful_finding());
                }
                decided = (!story.awaits_callers()).then(|| story.finding());
                best
            }
        };
        if decided.is_some() {
            *callers_left = (*callers_left).min(CALLERS_PER_DECIDED_PATH);
        }
        let mut found: Option<Finding> = None;
        for &(caller, site) in sites {
            if *callers_left == 0 || self.spent > SEARCH_TERMS {
                return found.or(decided).or_else(|| self.settle(path));
            }
            *callers_left -= 1;
            let mut outer = path.clone();
            outer.contexts.add_caller(pdg, caller, site);
            let finding = self.ascend(outer, decided.clone(), callers_left);
            let confidence = |finding: &Option<Finding>| finding.as_ref().map(|finding| finding.confidence);
            if confidence(&finding) > confidence(&found) {
                found = finding;
            }
            if confidence(&found) >= Some(best.min(Confidence::Medium)) {
                break;
            }
        }
        found
    }

    /// The finding as it stands when no more callers are tried.
    fn settle(&mut self, mut path: Path<'e>) -> Option<Finding> {
        path.is_settled = true;
        let verdict = self.decide(&mut path, THOROUGH)?;
        Some(self.story(&mut path, &verdict, THOROUGH).finding())
    }

    /// The path as the last query decided it.
    fn story<'q>(
        &'q mut self,
        path: &'q mut Path<'e>,
        verdict: &'q Verdict,
        effort: Effort,
    ) -> Story<'q, 'e> {
        let query =
            Query { engine: self.engine, contexts: &mut path.contexts, scratch: self.scratch, effort };
        Story::new(query, &path.legs, verdict)
    }
}
