//! Joins summaries into paths. From an origin it walks down to the sinks, and takes each feasible path up
//! through the callers until it no longer depends on inputs or reaches a root.

use findings::{Confidence, Finding};
use pdg::{At, Callers, FunctionId};
use rustc_hash::FxHashSet;

use crate::Worker;
use crate::budgets::{CALLERS_PER_DOUBTFUL_PATH, CALLERS_PER_PATH, PATH_DEPTH, PATHS_PER_ORIGIN};
use crate::collect::is_tested;
use crate::context::{ContextId, Contexts};
use crate::decide::{Leg, Path, Verdict};
use crate::query::Query;
use crate::summary::{Summary, Tail};
use crate::trace::Story;

/// The walk down from one origin.
struct Descent {
    paths_left: u32,
    is_cut: bool,
    /// The sinks that this origin has a default finding for, each as an instruction of a function.
    reported: FxHashSet<(FunctionId, At)>,
}

impl<'e> Worker<'e, '_> {
    pub(crate) fn search(&mut self, function: FunctionId, origin: &'e Summary) {
        let pdg = self.engine.pdg;
        // What library code does with its own values is not the user's to fix.
        if pdg.functions[function].body.is_none_or(|body| body.is_system(At::Entry)) {
            return;
        }
        let mut descent =
            Descent { paths_left: PATHS_PER_ORIGIN, is_cut: false, reported: FxHashSet::default() };
        self.descend(&Path::new(Contexts::new(function)), ContextId::FIRST, origin, &mut descent);
        if descent.is_cut {
            self.found.incomplete.push((
                function,
                "a value takes too many paths through its callees to try them all".to_owned(),
            ));
        }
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
            let point = tail.point(graph);
            let instruction = (graph.frames[point.frame].function, point.at);
            if matches!(tail, Tail::Sink(_))
                && point.at != At::Entry
                && descent.reported.contains(&instruction)
            {
                continue;
            }
            if descent.paths_left == 0 || above.legs.len() == PATH_DEPTH {
                descent.is_cut = true;
                return;
            }
            let mut path = above.clone();
            path.legs.push(Leg { context, summary, tail });
            let Tail::Call(site, input) = tail else {
                descent.paths_left -= 1;
                let finding = self.ascend(path, None, &mut { CALLERS_PER_PATH });
                let is_placed_here =
                    !pdg.body_at(above.contexts.all[context].function, point).is_system(point.at);
                if is_placed_here
                    && finding.as_ref().is_some_and(|finding| finding.confidence > Confidence::Low)
                {
                    descent.reported.insert(instruction);
                }
                self.found.findings.extend(finding);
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
        let verdict = self.decide(&mut path)?;
        let Callers::Known(sites) =
            &pdg.functions[path.contexts.all[path.contexts.outermost].function].callers
        else {
            return decided.or_else(|| Some(self.story(&mut path, &verdict).finding()));
        };
        let best = match &decided {
            Some(finding) => finding.confidence,
            None => {
                let story = self.story(&mut path, &verdict);
                let best = story.rank(true).confidence;
                decided = (!story.awaits_callers()).then(|| story.finding());
                best
            }
        };
        if best == Confidence::Low {
            *callers_left = (*callers_left).min(CALLERS_PER_DOUBTFUL_PATH);
        }
        // With no site, its calls are all expanded, and its paths are found there, but for its own tests.
        let is_own_test =
            is_tested(pdg.graph(path.contexts.all[ContextId::FIRST].function), path.legs[0].summary.head);
        if !verdict.depends_on_inputs && (best == Confidence::Low || sites.is_empty() && is_own_test) {
            return decided;
        }
        let mut found: Option<Finding> = None;
        for &(caller, site) in sites {
            if *callers_left == 0 {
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
        let verdict = self.decide(&mut path)?;
        Some(self.story(&mut path, &verdict).finding())
    }

    /// The path as the last query decided it.
    fn story<'q>(&'q mut self, path: &'q mut Path<'e>, verdict: &'q Verdict) -> Story<'q, 'e> {
        let query = Query {
            engine: self.engine,
            contexts: &mut path.contexts,
            scratch: self.scratch,
            eager_terms: 0,
        };
        Story::new(query, &path.legs, verdict)
    }
}
