//! Context-sensitive path contribution, in linear time.
//!
//! The sites form no cycle, so CFL reachability needs no fixpoint. One pass up the call graph finds each
//! function's summary edges, and one pass down finds what its callers feed it and want of it, as in the
//! two-phase slicing of Horwitz, Reps and Binkley. A function's terms are in topological order, so a pass
//! over it is one sweep, with a bit for each input.

use cranelift_entity::{EntityRef, SecondaryMap};
use pdg::{Actual, Flow, FunctionId, Graph, InputId, Node, Pdg, SiteId, Term};

use crate::VertexSet;

/// Where a value can come from: a bit for each input, and one for the sources of the function and its
/// callees. Inputs past the last bit share bits, which only keeps more.
type Origins = u128;

const SOURCE: Origins = 1 << 127;

fn bit(input: usize) -> Origins {
    1 << (input % 127)
}

#[derive(Clone, Default)]
struct Facts {
    /// For each output, the origins that reach it.
    outputs: Vec<Origins>,
    /// The inputs that reach a sink.
    sinking: Origins,
    /// The inputs that some caller feeds from a source.
    fed: Origins,
    /// For each output, the origins that some caller takes on to a sink.
    wanted: Vec<Origins>,
    has_source: bool,
}

struct Sweep<'a> {
    pdg: &'a Pdg<'a>,
    flow: &'a Flow,
    facts: SecondaryMap<FunctionId, Facts>,
    /// For each term of the current function, the origins that reach it, and those that are wanted of it.
    origins: Vec<Origins>,
    wanted: Vec<Origins>,
}

pub fn on_paths(pdg: &Pdg, flow: &Flow) -> VertexSet {
    let facts = SecondaryMap::with_capacity(pdg.functions.len());
    let mut sweep = Sweep { pdg, flow, facts, origins: Vec::new(), wanted: Vec::new() };
    pdg.order.iter().for_each(|&function| sweep.summarise(function));
    let mut on_paths = VertexSet::of_terms();
    pdg.order.iter().rev().for_each(|&function| sweep.slice(function, &mut on_paths));
    on_paths
}

impl Sweep<'_> {
    /// The actual inputs of a site that are among `inputs`, and that the cargo can enter by.
    fn actuals<'g>(
        &self,
        graph: &'g Graph,
        site: SiteId,
        inputs: Origins,
    ) -> impl Iterator<Item = (usize, Term)> + use<'g> {
        let flow = *self.flow;
        let actuals: &[Actual] = if inputs & !SOURCE == 0 { &[] } else { graph.actuals_of(site) };
        let chosen = actuals
            .iter()
            .enumerate()
            .filter(move |(input, actual)| inputs & bit(*input) != 0 && flow.enters(**actual));
        chosen.map(|(input, actual)| (input, actual.value))
    }

    fn find_origins(&mut self, graph: &Graph) {
        self.origins.clear();
        self.origins.resize(graph.terms.count(), 0);
        for mark in graph.marks.values().filter(|mark| self.flow.is_source(mark)) {
            self.origins[mark.term.index()] = SOURCE;
        }
        for (term, node) in graph.terms.iter() {
            let mut origins = self.origins[term.index()];
            match node {
                Node::Input(input) if self.fits(graph, input) => origins |= bit(input.index()),
                Node::Result(site, output) => {
                    let through = self.facts[graph.sites[site].callee].outputs[output.index()];
                    origins |= through & SOURCE;
                    self.actuals(graph, site, through)
                        .for_each(|(_, actual)| origins |= self.origins[actual.index()]);
                }
                _ => self.flow.for_each_carrier(node, |operand| origins |= self.origins[operand.index()]),
            }
            self.origins[term.index()] = origins;
        }
    }

    fn fits(&self, graph: &Graph, input: InputId) -> bool {
        self.flow.fits(graph, &graph.inputs[input], self.pdg.pointer_bits)
    }

    /// The terms that a sink takes, in the function or in a callee.
    fn sinking_terms(&self, graph: &Graph) -> Vec<Term> {
        let own = graph.uses.values().filter(|used| self.flow.is_sink(used)).map(|used| used.value);
        let passed = graph
            .sites
            .iter()
            .flat_map(|(id, site)| self.actuals(graph, id, self.facts[site.callee].sinking));
        own.chain(passed.map(|(_, actual)| actual)).collect()
    }

    fn summarise(&mut self, function: FunctionId) {
        let graph = self.pdg.graph(function);
        self.find_origins(graph);
        self.facts[function] = Facts {
            outputs: graph.outputs.values().map(|output| self.origins[output.value.index()]).collect(),
            sinking: self.sinking_terms(graph).iter().fold(0, |all, term| all | self.origins[term.index()]),
            fed: 0,
            wanted: vec![0; graph.outputs.len()],
            has_source: self.origins.iter().any(|origins| origins & SOURCE != 0),
        };
    }

    fn slice(&mut self, function: FunctionId, on_paths: &mut VertexSet) {
        let graph = self.pdg.graph(function);
        if self.facts[function].fed == 0 && !self.facts[function].has_source {
            return;
        }
        let live = self.facts[function].fed | SOURCE;
        self.find_origins(graph);
        for (id, site) in &graph.sites {
            let fed =
                self.actuals(graph, id, !0).filter(|(_, actual)| self.origins[actual.index()] & live != 0);
            self.facts[site.callee].fed |= fed.fold(0, |all, (input, _)| all | bit(input));
        }
        self.wanted.clear();
        self.wanted.resize(graph.terms.count(), 0);
        self.sinking_terms(graph).into_iter().for_each(|term| self.wanted[term.index()] = live);
        for (output, wanted) in graph.outputs.values().zip(&self.facts[function].wanted) {
            self.wanted[output.value.index()] |= wanted & live;
        }
        for (term, node) in graph.terms.iter().rev() {
            let wanted = self.wanted[term.index()];
            if wanted & self.origins[term.index()] == 0 {
                continue;
            }
            on_paths.insert(self.pdg, function, term);
            let Node::Result(site, output) = node else {
                self.flow.for_each_carrier(node, |operand| self.wanted[operand.index()] |= wanted);
                continue;
            };
            let callee = graph.sites[site].callee;
            let mut of_callee = wanted & SOURCE;
            for (input, actual) in self.actuals(graph, site, self.facts[callee].outputs[output.index()]) {
                self.wanted[actual.index()] |= wanted;
                if self.origins[actual.index()] & wanted != 0 {
                    of_callee |= bit(input);
                }
            }
            self.facts[callee].wanted[output.index()] |= of_callee;
        }
    }
}
