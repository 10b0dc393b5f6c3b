//! Context-sensitive path contribution, in linear time.
//!
//! The sites form no cycle, so CFL reachability needs no fixpoint. One pass up the call graph finds each
//! function's summary edges, and one pass down finds what its callers feed it and want of it, as in the
//! two-phase slicing of Horwitz, Reps and Binkley. A function's terms are in topological order, so a pass
//! over it is one sweep, with a bit for each input.

use cranelift_entity::{EntityRef, SecondaryMap};
use pdg::{Actual, Flow, FunctionId, Graph, InputId, Node, Pdg, Point, SiteId, Term};

use crate::VertexSet;

/// Where a value can come from: a bit for each input, and one for the sources of the function and its
/// callees. Inputs past the last bit share bits, which only keeps more.
type Origins = u128;

const SOURCE: Origins = 1 << 127;
/// A source that lies in a changed function, or in a call that one makes.
const CHANGED_SOURCE: Origins = 1 << 126;
const INPUTS: Origins = CHANGED_SOURCE - 1;

fn bit(input: usize) -> Origins {
    1 << (input % 126)
}

#[derive(Clone, Default)]
struct Facts {
    /// For each output, the origins that reach it.
    outputs: Vec<Origins>,
    /// The inputs that reach a sink.
    sinking: Origins,
    /// The origins that reach a sink in a changed function, or in a call that one makes.
    sinking_in_change: Origins,
    /// The inputs that some caller feeds from a source.
    fed: Origins,
    /// For each output, the origins that some caller takes on to a sink.
    wanted: Vec<Origins>,
    has_source: bool,
}

/// What a function has to do with the paths that pass through a change.
pub struct Involvement {
    /// Source and sink of one may meet in it.
    pub reports: bool,
    /// One may go on in its callers.
    pub hands_on: bool,
}

pub struct Sweep<'a> {
    pdg: &'a Pdg<'a>,
    flow: &'a Flow,
    changed: &'a SecondaryMap<FunctionId, bool>,
    facts: SecondaryMap<FunctionId, Facts>,
    /// For each term of the current function, the origins that reach it, and those that are wanted of it.
    origins: Vec<Origins>,
    wanted: Vec<Origins>,
}

pub fn on_paths(pdg: &Pdg, flow: &Flow) -> VertexSet {
    let changed = SecondaryMap::new();
    let mut sweep = Sweep::new(pdg, flow, &changed);
    pdg.order.iter().for_each(|&function| sweep.summarise(function));
    sweep.on_paths(&pdg.order, |_| true)
}

impl<'a> Sweep<'a> {
    pub fn new(pdg: &'a Pdg<'a>, flow: &'a Flow, changed: &'a SecondaryMap<FunctionId, bool>) -> Self {
        let facts = SecondaryMap::with_capacity(pdg.functions.len());
        Sweep { pdg, flow, changed, facts, origins: Vec::new(), wanted: Vec::new() }
    }

    /// The paths that meet in the functions which `reports` accepts, and those that can end them early. All of
    /// `order` must be summarised.
    pub fn on_paths(mut self, order: &[FunctionId], reports: impl Fn(FunctionId) -> bool) -> VertexSet {
        let mut on_paths = VertexSet::of_terms();
        for &function in order.iter().rev() {
            let facts = &self.facts[function];
            let is_asked = reports(function) || facts.wanted.iter().any(|wanted| *wanted != 0);
            if facts.fed != 0 || facts.has_source && is_asked {
                self.slice(function, &mut on_paths);
            }
        }
        on_paths
    }

    pub fn involvement(&self, function: FunctionId) -> Involvement {
        let facts = &self.facts[function];
        Involvement {
            reports: facts.sinking & CHANGED_SOURCE != 0 || facts.sinking_in_change & SOURCE != 0,
            hands_on: facts.sinking_in_change & INPUTS != 0
                || facts.outputs.iter().any(|origins| origins & CHANGED_SOURCE != 0),
        }
    }

    /// Whether source and sink of any path may meet in the function.
    pub fn has_path(&self, function: FunctionId) -> bool {
        self.facts[function].sinking & SOURCE != 0
    }

    pub fn is_in_change(&self, graph: &Graph, point: Point) -> bool {
        !self.changed.is_empty() && graph.stack(point).any(|it| self.changed[graph.frames[it.frame].function])
    }

    fn source_at(&self, graph: &Graph, point: Point) -> Origins {
        if self.is_in_change(graph, point) { SOURCE | CHANGED_SOURCE } else { SOURCE }
    }

    /// The actual inputs of a site that are among `inputs`, and that the cargo can enter by.
    fn actuals<'g>(
        &self,
        graph: &'g Graph,
        site: SiteId,
        inputs: Origins,
    ) -> impl Iterator<Item = (usize, Term)> + use<'g> {
        let flow = *self.flow;
        let actuals: &[Actual] = if inputs & INPUTS == 0 { &[] } else { graph.actuals_of(site) };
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
            self.origins[mark.term.index()] |= self.source_at(graph, mark.point);
        }
        for (term, node) in graph.terms.iter() {
            let mut origins = self.origins[term.index()];
            match node {
                Node::Input(input) if self.fits(graph, input) => origins |= bit(input.index()),
                Node::Result(site, output) => {
                    let through = self.facts[graph.sites[site].callee].outputs[output.index()];
                    if through & SOURCE != 0 {
                        origins |= through & CHANGED_SOURCE | self.source_at(graph, graph.sites[site].point);
                    }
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

    fn sinking_in_change(&self, graph: &Graph) -> Origins {
        let own =
            graph.uses.values().filter(|it| self.flow.is_sink(it) && self.is_in_change(graph, it.point));
        let passed = graph.sites.iter().flat_map(|(id, site)| {
            let callee = &self.facts[site.callee];
            let is_in_change = self.is_in_change(graph, site.point);
            self.actuals(graph, id, if is_in_change { callee.sinking } else { callee.sinking_in_change })
        });
        let terms = own.map(|used| used.value).chain(passed.map(|(_, actual)| actual));
        terms.fold(0, |all, term| all | self.origins[term.index()])
    }

    /// Its callees must be summarised already.
    pub fn summarise(&mut self, function: FunctionId) {
        let graph = self.pdg.graph(function);
        self.find_origins(graph);
        self.facts[function] = Facts {
            outputs: graph.outputs.values().map(|output| self.origins[output.value.index()]).collect(),
            sinking: self.sinking_terms(graph).iter().fold(0, |all, term| all | self.origins[term.index()]),
            sinking_in_change: if self.changed.is_empty() { 0 } else { self.sinking_in_change(graph) },
            fed: 0,
            wanted: vec![0; graph.outputs.len()],
            has_source: self.origins.iter().any(|origins| origins & SOURCE != 0),
        };
    }

    fn slice(&mut self, function: FunctionId, on_paths: &mut VertexSet) {
        let graph = self.pdg.graph(function);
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
