//! A top-down baseline: context-sensitive, path-insensitive tabulation over the same graph, sources and sinks.
//!
//! It is the algorithm of Reps, Horwitz and Sagiv. A fact is a term that holds the cargo, paired with the
//! input that it entered the function by, or with none if it comes from a source. A callee's summary edges are
//! found when a fact first enters it. No guard is solved, so a sink is reported if any flow leads to it.

use checks::{Check, Definition, Sink, Source};
use findings::{Confidence, Finding, Ranked, Step};
use pdg::{Edge, FunctionId, InputId, MarkId, OutputId, Pdg, SiteId, Term, UseId};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::trace::place;
use crate::{Found, keep_best};

/// A function, with the input that the cargo entered it by.
type Entry = (FunctionId, Option<InputId>);
type Origin = (FunctionId, MarkId);

struct Tabulation<'a> {
    pdg: &'a Pdg<'a>,
    seen: FxHashSet<(Entry, Term)>,
    pending: Vec<(Entry, Term, Origin)>,
    /// For each entry, the calls that it is made from, and the outputs that it reaches.
    incoming: FxHashMap<Entry, Vec<(Entry, SiteId, Origin)>>,
    summary_edges: FxHashMap<Entry, Vec<OutputId>>,
}

pub fn search_top_down(pdg: &Pdg, check: &Check) -> Found {
    let mut table = Tabulation {
        pdg,
        seen: Default::default(),
        pending: Vec::new(),
        incoming: Default::default(),
        summary_edges: Default::default(),
    };
    let flow = Definition::of(check).flow();
    let mut paths = Found::default();
    let mut reported = FxHashSet::default();
    for &function in pdg.order.iter().rev() {
        for (id, mark) in pdg.graph(function).marks.iter().filter(|(_, mark)| flow.is_source(mark)) {
            table.propagate((function, None), mark.term, (function, id));
        }
        while let Some((entry, term, origin)) = table.pending.pop() {
            for edge in flow.edges(pdg.graph(entry.0), term) {
                match edge {
                    Edge::Operand(user) => table.propagate(entry, user, origin),
                    Edge::Actual(site, input) => table.enter(entry, site, input, origin),
                    Edge::Output(output) => table.leave(entry, output, origin),
                    Edge::Use(used) if reported.insert((entry.0, used)) => paths.findings.extend(
                        finding(pdg, check, origin, entry.0, used).map(|it| Ranked::new(it, &check.rule)),
                    ),
                    Edge::Use(_) => {}
                }
            }
        }
    }
    paths.counts.transfer = table.summary_edges.values().map(|outputs| outputs.len() as u64).sum();
    keep_best(&mut paths.findings);
    paths
}

impl Tabulation<'_> {
    fn propagate(&mut self, entry: Entry, term: Term, origin: Origin) {
        if self.seen.insert((entry, term)) {
            self.pending.push((entry, term, origin));
        }
    }

    fn return_to(&mut self, caller: Entry, site: SiteId, output: OutputId, origin: Origin) {
        if let Some(result) = self.pdg.graph(caller.0).result(site, output) {
            self.propagate(caller, result, origin);
        }
    }

    fn enter(&mut self, caller: Entry, site: SiteId, input: InputId, origin: Origin) {
        let callee = self.pdg.graph(caller.0).sites[site].callee;
        let entry = (callee, Some(input));
        self.incoming.entry(entry).or_default().push((caller, site, origin));
        self.propagate(entry, self.pdg.graph(callee).inputs[input].term, origin);
        for output in self.summary_edges.get(&entry).cloned().unwrap_or_default() {
            self.return_to(caller, site, output, origin);
        }
    }

    fn leave(&mut self, entry: Entry, output: OutputId, origin: Origin) {
        if entry.1.is_none() {
            for &(caller, site) in self.pdg.functions[entry.0].callers.sites() {
                self.return_to((caller, None), site, output, origin);
            }
            return;
        }
        self.summary_edges.entry(entry).or_default().push(output);
        for (caller, site, origin) in self.incoming.get(&entry).cloned().unwrap_or_default() {
            self.return_to(caller, site, output, origin);
        }
    }
}

/// `None` for a sink in a system header, which has no line of the user's without a calling context.
fn finding(pdg: &Pdg, check: &Check, origin: Origin, function: FunctionId, used: UseId) -> Option<Finding> {
    let (mark, used) = (pdg.graph(origin.0).marks[origin.1], pdg.graph(function).uses[used]);
    let (source_body, body) = (pdg.body_at(origin.0, mark.point), pdg.body_at(function, used.point));
    if body.is_system(used.point.at) {
        return None;
    }
    let (from, to) = (place(pdg, origin.0, mark.point), place(pdg, function, used.point));
    let source = Source {
        kind: mark.kind,
        name: source_body.assigned_name(mark.point.at),
        callee: source_body.callee_name(mark.point.at),
        is_returned: source_body.is_return(mark.point.at),
        comes_from: None,
    };
    let sink = Sink {
        kind: used.kind,
        name: used.operand.and_then(|operand| body.pointer_name(operand)),
        callee: body.callee_name(used.point.at),
        is_called: false,
        function: to.function.clone(),
    };
    let steps = [
        (from.clone(), (Definition::of(check).source_step)(&source)),
        (to.clone(), (check.sink_step)(&sink)),
    ];
    Some(Finding {
        check: check.rule.name,
        confidence: Confidence::Medium,
        message: (check.message)(&source, &sink),
        evidence: "A value flow leads there; the top-down engine does not check its conditions.".to_owned(),
        source: from,
        sink: to,
        witness: Vec::new(),
        trace: steps.into_iter().map(|(place, message)| Step { place, message, depth: 0 }).collect(),
    })
}
