//! Condition contribution, as in Algorithm 3 of the paper, closed to a fixpoint in one worklist.
//!
//! The whole backward slice of each guard is kept: a guard such as `flag()` lies on no source-sink path, yet
//! dropping it would turn an infeasible path into a finding.

use cranelift_entity::SecondaryMap;
use pdg::{Edge, Flow, FunctionId, GuardId, Node, Pdg, Term, UseKind};

use crate::VertexSet;

struct Closure<'a> {
    pdg: &'a Pdg<'a>,
    terms: VertexSet,
    guards: VertexSet<GuardId>,
    pending: Vec<(FunctionId, Term)>,
}

/// Gives the terms of V^N, and how many guards it has.
pub fn close(pdg: &Pdg, flow: &Flow, on_paths: &VertexSet) -> (VertexSet, usize) {
    let guards = VertexSet::new(|graph| graph.guards.len());
    let mut closure = Closure { pdg, terms: VertexSet::of_terms(), guards, pending: Vec::new() };
    // A latent summary goes up through the callers, so the guards of their sites are conditions too.
    let mut may_be_latent: SecondaryMap<FunctionId, bool> = SecondaryMap::new();
    for &function in &pdg.order {
        let graph = pdg.graph(function);
        for site in graph.sites.values() {
            if may_be_latent[site.callee] {
                may_be_latent[function] = true;
                closure.keep_guard(function, site.guard);
            }
        }
        if on_paths.of(function).next().is_some() && flow.sinks.contains(&UseKind::Loss) {
            graph.departures.iter().for_each(|(guard, _)| closure.keep_guard(function, *guard));
        }
        for mark in
            graph.marks.values().filter(|mark| flow.is_source(mark) && on_paths.contains(function, mark.term))
        {
            closure.keep_guard(function, mark.guard);
        }
        for term in on_paths.of(function) {
            may_be_latent[function] = true;
            closure.keep(function, term);
            for edge in flow.edges(graph, term) {
                match edge {
                    Edge::Use(used) => {
                        closure.keep_guard(function, graph.uses[used].guard);
                        closure.keep(function, graph.uses[used].pointer);
                    }
                    Edge::Actual(site, _) => closure.keep_guard(function, graph.sites[site].guard),
                    Edge::Output(_) => closure.keep_guard(function, graph.exit),
                    Edge::Operand(_) => {}
                }
            }
        }
        closure.slice();
    }
    (closure.terms, closure.guards.count())
}

impl Closure<'_> {
    fn keep(&mut self, function: FunctionId, term: Term) {
        if self.terms.insert(self.pdg, function, term) {
            self.pending.push((function, term));
        }
    }

    fn keep_guard(&mut self, function: FunctionId, guard: GuardId) {
        let graph = self.pdg.graph(function);
        for guard in graph.chain(guard) {
            if !self.guards.insert(self.pdg, function, guard) {
                break;
            }
            self.keep(function, graph.guards[guard].literal);
        }
    }

    fn slice(&mut self) {
        let pdg = self.pdg;
        while let Some((function, term)) = self.pending.pop() {
            let graph = pdg.graph(function);
            graph.dereferences(term).for_each(|used| self.keep_guard(function, graph.uses[used].guard));
            let (site, inner) = match graph.terms.node(term) {
                Node::Input(input) => {
                    for &(caller, site) in pdg.functions[function].callers.sites() {
                        self.keep(caller, pdg.graph(caller).actual(site, input).value);
                    }
                    continue;
                }
                Node::Result(site, output) => {
                    (site, pdg.graph(graph.sites[site].callee).outputs[output].value)
                }
                Node::Inner(site, inner) => (site, inner),
                node => {
                    node.for_each_operand(|operand| self.keep(function, operand));
                    continue;
                }
            };
            let site = &graph.sites[site];
            self.keep(site.callee, inner);
            self.keep_guard(site.callee, pdg.graph(site.callee).exit);
            self.keep_guard(function, site.guard);
        }
    }
}
