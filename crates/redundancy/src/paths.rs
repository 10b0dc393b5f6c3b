//! Path contribution: the summaries that some source-to-sink path is made of.
//!
//! Each latent summary is such a path. A summary on a path puts on it the callees' summaries that it starts
//! with, passes through and ends with, so calls and returns always match.

use pdg::{Edge, Ends, FunctionId, Node, OutputId, Pdg, SiteId, Term};
use rustc_hash::{FxHashMap, FxHashSet};
use summaries::{Kind, Listed};

use crate::conditions::Guards;
use crate::stored::Stored;

/// The terms that one head flows to, and those of them that lead on to the tail of a used summary.
#[derive(Default)]
struct Reach {
    terms: FxHashSet<Term>,
    on_paths: FxHashSet<Term>,
}

struct Walk<'a> {
    pdg: &'a Pdg<'a>,
    ends: &'a Ends,
    stored: &'a Stored,
    used: FxHashSet<Listed>,
    pending: Vec<Listed>,
    flows: FxHashMap<(FunctionId, Term), Reach>,
    guards: Guards<'a>,
}

/// Gives the summaries on paths, and the guards that label those paths.
pub fn follow<'a>(pdg: &'a Pdg<'a>, ends: &'a Ends, stored: &'a Stored) -> (FxHashSet<Listed>, Guards<'a>) {
    let mut walk = Walk {
        pdg,
        ends,
        stored,
        used: FxHashSet::default(),
        pending: Vec::new(),
        flows: FxHashMap::default(),
        guards: Guards::new(pdg),
    };
    for &function in &pdg.order {
        for latent in stored.of_kind(function, Kind::Latent) {
            walk.guards.add_callers_of(function);
            walk.mark_used(latent);
        }
    }
    while let Some(summary) = walk.pending.pop() {
        walk.start(summary);
        walk.middle(summary);
        walk.end(summary);
    }
    (walk.used, walk.guards)
}

impl Walk<'_> {
    fn mark_used(&mut self, summary: &Listed) {
        if self.used.insert(*summary) {
            self.pending.push(*summary);
        }
    }

    /// Uses a callee's summary at one site of `function`.
    fn instantiate(&mut self, function: FunctionId, site: SiteId, summary: &Listed) {
        self.guards.add_call(function, site);
        self.mark_used(summary);
    }

    fn start(&mut self, Listed { function, kind, head, .. }: Listed) {
        if !matches!(kind, Kind::Latent | Kind::Output) {
            return;
        }
        let (graph, stored) = (self.pdg.graph(function), self.stored);
        for mark in graph.marks.values().filter(|mark| mark.term == head && self.ends.is_source(mark)) {
            self.guards.add(function, mark.guard);
        }
        if let Node::Result(site, output) = graph.terms.node(head) {
            let callee = graph.sites[site].callee;
            for inner in stored.ending_at(callee, Kind::Output, self.pdg.graph(callee).outputs[output].value)
            {
                self.instantiate(function, site, inner);
            }
        }
    }

    /// Walks back from the tail over the terms that the head flows to.
    fn middle(&mut self, Listed { function, head, tail, .. }: Listed) {
        let graph = self.pdg.graph(function);
        let mut reach = self.flows.remove(&(function, head)).unwrap_or_else(|| self.reach(function, head));
        let mut pending = vec![tail];
        while let Some(term) = pending.pop() {
            if term == head || !reach.terms.contains(&term) || !reach.on_paths.insert(term) {
                continue;
            }
            let node = graph.terms.node(term);
            self.ends.for_each_carrier(node, |operand| pending.push(operand));
            match node {
                Node::Select(condition, ..) => self.guards.add_condition(function, condition),
                Node::Result(site, output) => {
                    pending.extend(self.cross_call(function, site, output, &reach.terms));
                }
                _ => {}
            }
        }
        self.flows.insert((function, head), reach);
    }

    /// Uses the transfer summaries that take a term of `reach` to an actual output, and gives those terms.
    fn cross_call(
        &mut self,
        function: FunctionId,
        site: SiteId,
        output: OutputId,
        reach: &FxHashSet<Term>,
    ) -> Vec<Term> {
        let (graph, stored) = (self.pdg.graph(function), self.stored);
        let callee = graph.sites[site].callee;
        let inner = self.pdg.graph(callee);
        let mut entering = Vec::new();
        for (input, &actual) in inner.inputs.values().zip(graph.actuals_of(site)) {
            let transfers = stored.starting_at(callee, Kind::Transfer, input.term);
            if self.ends.enters(actual)
                && reach.contains(&actual.value)
                && let Some(transfer) = transfers.iter().find(|it| it.tail == inner.outputs[output].value)
            {
                self.instantiate(function, site, transfer);
                entering.push(actual.value);
            }
        }
        entering
    }

    fn end(&mut self, Listed { function, kind, tail, .. }: Listed) {
        let (graph, stored) = (self.pdg.graph(function), self.stored);
        if matches!(kind, Kind::Transfer | Kind::Output) {
            return self.guards.add(function, graph.exit);
        }
        for edge in self.ends.edges(graph, tail) {
            match edge {
                Edge::Use(used) => self.guards.add(function, graph.uses[used].guard),
                Edge::Actual(site, input) => {
                    let callee = graph.sites[site].callee;
                    let head = self.pdg.graph(callee).inputs[input].term;
                    for inner in stored.starting_at(callee, Kind::Input, head) {
                        self.instantiate(function, site, inner);
                    }
                }
                Edge::Operand(_) | Edge::Output(_) => {}
            }
        }
    }

    fn reach(&self, function: FunctionId, head: Term) -> Reach {
        let graph = self.pdg.graph(function);
        let (mut reach, mut pending) = (Reach::default(), vec![head]);
        while let Some(term) = pending.pop() {
            if !reach.terms.insert(term) {
                continue;
            }
            for edge in self.ends.edges(graph, term) {
                match edge {
                    Edge::Operand(user) => pending.push(user),
                    Edge::Actual(site, input) => {
                        let callee = graph.sites[site].callee;
                        let inner = self.pdg.graph(callee);
                        for transfer in
                            self.stored.starting_at(callee, Kind::Transfer, inner.inputs[input].term)
                        {
                            let outputs = inner.outputs.iter().filter(|(_, it)| it.value == transfer.tail);
                            pending.extend(outputs.filter_map(|(output, _)| graph.result(site, output)));
                        }
                    }
                    Edge::Use(_) | Edge::Output(_) => {}
                }
            }
        }
        reach
    }
}
