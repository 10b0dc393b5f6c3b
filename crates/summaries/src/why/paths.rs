//! Gathers a check's paths that start or end at the line, with those that no summary keeps.

use pdg::{FunctionId, MarkKind, UseKind};

use super::line::call_subject;
use super::{Clause, Line, Outcome, Reason, verdict};
use crate::Worker;
use crate::collect::is_tested;
use crate::summary::{Head, Summary, Tail};

/// How many paths are decided for one value, and how many calls up or down they go.
const PATHS: usize = 48;
const CALL_DEPTH: usize = 8;

/// One function's part of a path.
pub type Part<'e> = (&'e Summary, Tail);

struct Gatherer<'w, 'e, 's, 'l> {
    worker: &'w mut Worker<'e, 's>,
    line: &'l Line<'l>,
    paths_left: usize,
    clauses: Vec<Clause>,
}

pub fn explain<'e>(worker: &mut Worker<'e, '_>, line: &Line, function: FunctionId) -> Vec<Reason> {
    let (engine, mut reasons) = (worker.engine, Vec::new());
    let (graph, cargo) = (engine.pdg.graph(function), engine.check.cargo_name);
    let mut about = |subject: &str, gather: &dyn Fn(&mut Gatherer<'_, 'e, '_, '_>)| {
        let mut gatherer = Gatherer { worker, line, paths_left: PATHS, clauses: Vec::new() };
        gather(&mut gatherer);
        reasons.extend(gatherer.clauses.into_iter().map(|clause| clause.about(subject)));
    };
    for (id, used) in graph.uses.iter().filter(|(_, used)| engine.flow.sinks.contains(&used.kind)) {
        let Some(subject) = line.subject_of(function, used) else { continue };
        about(&subject, &|gatherer| {
            if used.non_null && engine.flow.carries_null() {
                return gatherer.clauses.push(verdict::tested(line, function, used));
            }
            if engine.flow.is_sink(used) {
                gatherer.up(function, Tail::Sink(id), &[]);
            }
            if gatherer.clauses.is_empty() && used.kind == UseKind::Dereference {
                gatherer.clauses.push(Clause::new(
                    Outcome::Harmless,
                    "no null that lf knows of gets there",
                    [],
                ));
            }
        });
    }
    for (site, call) in &graph.sites {
        let Some((body, at)) = line.around(function, call.point) else { continue };
        about(&call_subject(body, at), &|gatherer| {
            for summary in &engine.summaries_of(call.callee).inputs {
                let Head::Input(input) = summary.head else { continue };
                for below in descents(gatherer.worker, call.callee, summary, 1).iter().take(2) {
                    gatherer.up(function, Tail::Call(site, input), below);
                }
            }
        });
    }
    for (head, _) in engine.heads(function) {
        let Some((body, at)) = head.place(graph).and_then(|(point, _)| line.around(function, point)) else {
            continue;
        };
        let subject = match head {
            _ if body.callee_name(at).is_some() => call_subject(body, at),
            Head::Source(mark) if graph.marks[mark].kind == MarkKind::Tested => "the test".to_owned(),
            _ => cargo.to_owned(),
        };
        about(&subject, &|gatherer| gatherer.down(function, head, 0));
    }
    reasons
}

/// The ways from a summary's head down to a sink.
fn descents<'e>(
    worker: &Worker<'e, '_>,
    function: FunctionId,
    summary: &'e Summary,
    depth: usize,
) -> Vec<Vec<Part<'e>>> {
    let mut all = Vec::new();
    for &tail in &summary.tails {
        if all.len() < PATHS {
            all.extend(descents_by(worker, function, (summary, tail), depth));
        }
    }
    all
}

fn descents_by<'e>(
    worker: &Worker<'e, '_>,
    function: FunctionId,
    part: Part<'e>,
    depth: usize,
) -> Vec<Vec<Part<'e>>> {
    let Tail::Call(site, input) = part.1 else { return vec![vec![part]] };
    let callee = worker.engine.pdg.graph(function).sites[site].callee;
    let inner = worker.engine.summaries_of(callee).of_input(input).filter(|_| depth < CALL_DEPTH);
    let below = inner.map(|inner| descents(worker, callee, inner, depth + 1)).unwrap_or_default();
    below.into_iter().take(4).map(|below| [&[part], &below[..]].concat()).collect()
}

impl<'e> Gatherer<'_, 'e, '_, '_> {
    /// The summary of a head before any of its ends is dropped.
    fn draft(&mut self, function: FunctionId, head: Head, term: pdg::Term) -> Summary {
        let (reach, mut tails, outputs) = self.worker.follow(function, term);
        let graph = self.worker.engine.pdg.graph(function);
        // A test says nothing of the uses before it.
        let start = head.place(graph).filter(|_| is_tested(graph, head)).map_or(0, |(point, _)| point.order);
        tails.retain(|tail| tail.point(graph).order >= start);
        tails.sort_by_key(|tail| tail.point(graph).order);
        Summary { head, term, reach, tails, outputs }
    }

    fn stored(&self, function: FunctionId, head: Head, tail: Tail) -> Option<&'e Summary> {
        let summaries = self.worker.engine.summaries_of(function);
        summaries
            .inputs
            .iter()
            .chain(&summaries.origins)
            .find(|it| it.head == head && it.tails.contains(&tail))
    }

    fn spend(&mut self) -> bool {
        self.paths_left.checked_sub(1).map(|left| self.paths_left = left).is_some()
    }

    fn decide(&mut self, function: FunctionId, parts: &[Part<'e>]) {
        if self.spend() {
            self.clauses.push(verdict::of_path(self.worker, self.line, function, parts));
        }
    }

    fn refute(&mut self, function: FunctionId, draft: &Summary, tail: Tail) {
        if self.spend() {
            self.clauses.push(verdict::of_dropped(self.worker, self.line, function, draft, tail));
        }
    }

    /// The paths that get to `tail`, and go on from there by `below`.
    fn up(&mut self, function: FunctionId, tail: Tail, below: &[Part<'e>]) {
        let engine = self.worker.engine;
        for (head, term) in engine.heads(function) {
            let draft = self.draft(function, head, term);
            if self.paths_left == 0 || !draft.tails.contains(&tail) {
                continue;
            }
            let Some(summary) = self.stored(function, head, tail) else {
                self.refute(function, &draft, tail);
                continue;
            };
            let parts = [&[(summary, tail)], below].concat();
            let Head::Input(input) = head else {
                self.decide(function, &parts);
                continue;
            };
            for &(caller, site) in engine.pdg.functions[function].callers.sites() {
                let actual = engine.pdg.graph(caller).actual(site, input);
                if parts.len() < CALL_DEPTH && engine.necessary.is_on_path(caller, actual.value) {
                    self.up(caller, Tail::Call(site, input), &parts);
                }
            }
        }
    }

    /// The paths from a source, here and in the callers that it is handed to.
    fn down(&mut self, function: FunctionId, head: Head, depth: usize) {
        let engine = self.worker.engine;
        let Some((_, term)) = engine.heads(function).find(|(own, _)| *own == head) else { return };
        let draft = self.draft(function, head, term);
        for &tail in &draft.tails {
            match self.stored(function, head, tail) {
                Some(summary) => {
                    for parts in descents_by(self.worker, function, (summary, tail), 0) {
                        self.decide(function, &parts);
                    }
                }
                None => self.refute(function, &draft, tail),
            }
        }
        for &(caller, site) in engine.pdg.functions[function].callers.sites() {
            for &output in draft.outputs.iter().filter(|_| depth < CALL_DEPTH) {
                if self.paths_left > 0 {
                    self.down(caller, Head::Call(site, output), depth + 1);
                }
            }
        }
    }
}
