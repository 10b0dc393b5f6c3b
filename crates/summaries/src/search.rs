//! Joins summaries into paths. From an origin it walks down to the sinks, and takes each feasible path up
//! through the callers until it no longer depends on inputs or reaches a root.

use findings::{Confidence, Ranked};
use pdg::{At, FunctionId, Limit, OutputId, Point};
use rustc_hash::FxHashMap;

use crate::Worker;
use crate::collect::is_tested;
use crate::context::{ContextId, Contexts};
use crate::decide::{Leg, Path, Verdict};
use crate::look::Look;
use crate::query::Query;
use crate::summary::{Head, Summary, Tail};
use crate::trace::Story;

/// An instruction of a function.
type Instruction = (FunctionId, At);

/// What tells one finding from another: its place and sink, and for a call's allocations, which output.
type Identity = (Vec<Instruction>, Option<OutputId>);

/// The walks down from the origins of one function.
#[derive(Default)]
struct Descent<'e> {
    /// The paths that are of low confidence at best. They get what is left of the budget.
    doubtful: Vec<(Identity, Path<'e>)>,
    /// Of the current origin.
    paths_left: usize,
    /// Which of an origin's tails have their turn: its calls, or its sinks.
    enters_calls: bool,
    is_cut: bool,
    /// For each finding so far, its best confidence and how many feasible paths it has.
    reported: FxHashMap<Identity, (Confidence, usize)>,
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
        // The function's own sinks come first, in case the budget does not last.
        for enters_calls in [false, true] {
            for origin in &origins {
                (descent.paths_left, descent.enters_calls) =
                    (self.engine.pdg.limits[Limit::PathsPerOrigin], enters_calls);
                self.descend(&Path::new(Contexts::new(function)), ContextId::FIRST, origin, &mut descent);
            }
        }
        for (identity, path) in descent.doubtful {
            if !descent.reported.contains_key(&identity)
                && self.spent <= self.engine.pdg.limits[Limit::SearchTerms]
            {
                let finding = if self.starts_at_test(&path) {
                    self.ascend(path, None, &mut { self.engine.pdg.limits[Limit::CallersPerDecidedPath] })
                } else {
                    let mut callers = self.engine.pdg.limits[Limit::CallersPerDoubtfulPath];
                    self.settle(path.clone()).filter(|_| self.survives_callers(path, &mut callers))
                };
                self.found.findings.extend(finding);
            }
        }
        if descent.is_cut {
            let reason = "its values take too many paths to try them all";
            self.found.incomplete.push((function, reason.to_owned()));
        }
    }

    /// Such a path is of low confidence at best, but its callers often rule it out.
    fn starts_at_test(&self, path: &Path) -> bool {
        let first = &path.legs[0];
        is_tested(self.engine.pdg.graph(path.contexts.all[first.context].function), first.summary.head)
    }

    fn has_budget(&self) -> bool {
        let limits = &self.engine.pdg.limits;
        limits.allows(Limit::SearchTerms, self.spent)
            || limits.counts(
                Limit::SearchTermsPerInstruction,
                self.spent <= limits[Limit::SearchTerms] + self.allowance,
            )
    }

    /// A size gets to every access in every callee, and the faults lie mostly near its source.
    fn follows_size_into_call(&self, depth: usize) -> bool {
        let weight = if depth > 1 { 4 } else { 1 };
        self.engine.pdg.limits.allows(Limit::SizeInCalleeTerms, self.spent * weight)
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
            return (
                stack(first, point).chain(stack(first, first.tail.point(graph(first)))).collect(),
                output,
            );
        }
        let mut outward = path.legs.iter().rev().flat_map(|leg| stack(leg, leg.tail.point(graph(leg))));
        let is_users = |(function, at): &Instruction| {
            pdg.functions[*function].body.is_some_and(|body| !body.is_system(*at))
        };
        let sink = outward.find(is_users);
        let origin = first.summary.head.place(graph(first)).and_then(|(point, _)| stack(first, point).last());
        let giver = origin.filter(|(function, at)| {
            pdg.functions[*function].body.is_some_and(|body| body.call_at(*at).is_some())
        });
        let taker = stack(first, first.tail.point(graph(first))).last();
        (sink.into_iter().chain(giver.or(taker)).collect(), None)
    }

    fn try_path(&mut self, mut path: Path<'e>, descent: &mut Descent<'e>) {
        let identity = self.identity(&path);
        let earlier = descent.reported.get(&identity).copied();
        if earlier.is_some_and(|(best, paths)| {
            best == Confidence::High || !self.engine.pdg.limits.allows(Limit::PathsPerSink, paths + 1)
        }) {
            return;
        }
        descent.paths_left -= 1;
        let Some(sketch) = self.decide(&mut path, Look::Sketch) else { return };
        let story = self.story(&mut path, &sketch, Look::Sketch);
        let best = if sketch.witness.is_some() { story.rank(true).level } else { Some(Confidence::High) };
        let Some(best) = best else { return };
        let finding = match earlier {
            Some((earlier, _)) if best <= earlier => None,
            _ if best == Confidence::Low => {
                if descent.doubtful.iter().all(|(other, _)| *other != identity) {
                    descent.doubtful.push((identity, path));
                }
                return;
            }
            _ => self.ascend(path, None, &mut { self.engine.pdg.limits[Limit::CallersPerPath] }),
        };
        if finding.is_some() || earlier.is_some_and(|(earlier, _)| best <= earlier) {
            let (best, paths) = descent.reported.entry(identity).or_insert((Confidence::Low, 0));
            (*best, *paths) = (level(&finding).map_or(*best, |level| level.max(*best)), *paths + 1);
        }
        self.found.findings.extend(finding);
    }

    fn descend(
        &mut self,
        above: &Path<'e>,
        context: ContextId,
        summary: &'e Summary,
        descent: &mut Descent<'e>,
    ) {
        let pdg = self.engine.pdg;
        let graph = pdg.graph(above.contexts.all[context].function);
        let starts_at = summary
            .head
            .place(graph)
            .filter(|_| is_tested(graph, summary.head))
            .map_or(0, |(point, _)| point.order);
        let mut tails: Vec<Tail> =
            summary.tails.iter().copied().filter(|tail| tail.point(graph).order >= starts_at).collect();
        tails.retain(|tail| !above.legs.is_empty() || matches!(tail, Tail::Call(..)) == descent.enters_calls);
        tails.sort_by_key(|tail| matches!(tail, Tail::Call(..)));
        for tail in tails {
            if !pdg.limits.counts(Limit::PathsPerOrigin, descent.paths_left > 0) || !self.has_budget() {
                descent.is_cut = true;
                return;
            }
            let mut path = above.clone();
            path.legs.push(Leg { context, summary, tail });
            if !pdg.limits.allows(Limit::PathDepth, path.legs.len()) {
                descent.is_cut |= self.dive(&mut path);
            }
            let Tail::Call(site, input) = path.legs[path.legs.len() - 1].tail else {
                self.try_path(path, descent);
                continue;
            };
            let Some(inner) = self.engine.summaries_of(graph.sites[site].callee).of_input(input) else {
                continue;
            };
            if self.engine.definition.margins.is_some() && !self.follows_size_into_call(path.legs.len()) {
                continue;
            }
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

    /// Takes the path on to a sink without a fork or a query, which keeps a long chain of calls linear. Tells whether
    /// it passed over other ways.
    fn dive(&self, path: &mut Path<'e>) -> bool {
        let (pdg, mut has_forks) = (self.engine.pdg, false);
        while let Some(&Leg { context, tail: Tail::Call(site, input), .. }) = path.legs.last() {
            let callee = path.contexts.callee(pdg, context, site);
            path.contexts.all[callee].is_open = true;
            let summary = self.engine.summaries_of(path.contexts.all[callee].function).of_input(input);
            let summary = summary.expect("a tail leads into a callee only if that has a summary");
            has_forks |= summary.tails.len() > 1;
            path.legs.push(Leg { context: callee, summary, tail: summary.tails[0] });
        }
        has_forks
    }

    /// `decided` is the finding as of the first function in which its own condition needed no input. From
    /// there on, callers can only rule it out.
    fn ascend(
        &mut self,
        mut path: Path<'e>,
        mut decided: Option<Ranked>,
        callers_left: &mut usize,
    ) -> Option<Ranked> {
        let pdg = self.engine.pdg;
        let verdict = self.decide(&mut path, Look::Thorough)?;
        let outermost = path.contexts.all[path.contexts.outermost].function;
        let is_entry_point = pdg.functions[outermost].is_entry_point;
        if !is_entry_point && !pdg.has_known_callers(outermost) {
            return decided.or_else(|| self.story(&mut path, &verdict, Look::Thorough).finding());
        }
        let starts_at_test = self.starts_at_test(&path);
        let best = match level(&decided) {
            Some(level) => level,
            None => {
                let story = self.story(&mut path, &verdict, Look::Thorough);
                let best = story.rank(true).level?;
                if best == Confidence::Low && !(starts_at_test && story.awaits_callers()) {
                    let mut callers = pdg.limits[Limit::CallersPerDoubtfulPath];
                    return story.doubtful_finding().filter(|_| self.survives_callers(path, &mut callers));
                }
                decided = if story.awaits_callers() { None } else { story.finding() };
                best
            }
        };
        if decided.is_some() {
            *callers_left = (*callers_left).min(pdg.limits[Limit::CallersPerDecidedPath]);
        }
        let mut found: Option<Ranked> = None;
        if is_entry_point {
            let mut entered = path.clone();
            entered.contexts.is_entered = true;
            found = decided.clone().or_else(|| self.settle(entered));
        }
        let mut sites = pdg.sites_of(outermost);
        while level(&found) < Some(best.min(Confidence::Medium))
            && let Some((caller, site)) = sites.next()
        {
            let limit = if decided.is_some() { Limit::CallersPerDecidedPath } else { Limit::CallersPerPath };
            if !pdg.limits.counts(limit, *callers_left > 0) || !self.has_budget() {
                // The callers so far have all ruled out the null that a test merely allows for.
                if starts_at_test && best == Confidence::Low {
                    return found;
                }
                return found.or(decided).or_else(|| self.settle(path));
            }
            *callers_left -= 1;
            let mut outer = path.clone();
            outer.contexts.add_caller(pdg, caller, site);
            let finding = self.ascend(outer, decided.clone(), callers_left);
            if level(&finding) > level(&found) {
                found = finding;
            }
        }
        found
    }

    /// Whether some chain of callers allows the path, as far as a sketch of a few of them tells.
    fn survives_callers(&mut self, path: Path<'e>, callers_left: &mut usize) -> bool {
        let (pdg, outermost) = (self.engine.pdg, path.contexts.all[path.contexts.outermost].function);
        if pdg.functions[outermost].is_entry_point || !pdg.has_known_callers(outermost) {
            return true;
        }
        let mut sites = pdg.sites_of(outermost).peekable();
        sites.peek().is_none()
            || sites.any(|(caller, site)| {
                if !pdg.limits.counts(Limit::CallersPerDoubtfulPath, *callers_left > 0) {
                    return true;
                }
                *callers_left -= 1;
                let mut outer = path.clone();
                outer.contexts.add_caller(pdg, caller, site);
                self.decide(&mut outer, Look::Sketch).is_some() && self.survives_callers(outer, callers_left)
            })
    }

    /// The finding as it stands when no more callers are tried.
    fn settle(&mut self, mut path: Path<'e>) -> Option<Ranked> {
        path.is_settled = true;
        let verdict = self.decide(&mut path, Look::Thorough)?;
        self.story(&mut path, &verdict, Look::Thorough).finding()
    }

    /// The path as the last query decided it.
    fn story<'q>(&'q mut self, path: &'q mut Path<'e>, verdict: &'q Verdict, look: Look) -> Story<'q, 'e> {
        let query = Query { engine: self.engine, contexts: &mut path.contexts, scratch: self.scratch, look };
        Story::new(query, &path.legs, verdict)
    }
}

fn level(ranked: &Option<Ranked>) -> Option<Confidence> {
    ranked.as_ref().map(|ranked| ranked.finding.confidence)
}
