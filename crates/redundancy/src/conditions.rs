//! Condition contribution: the summaries that instantiate a guard of some source-to-sink path.
//!
//! A guard that is computed from a call's result uses each summary that ends at that result. The slice leaves
//! a function only by the sites that a path or a guard has entered it by.

use cranelift_entity::SecondaryMap;
use pdg::{FunctionId, GuardId, InputId, Node, Pdg, SiteId, Term};
use rustc_hash::FxHashSet;
use summaries::{Kind, Listed};

use crate::stored::Stored;

#[derive(Clone, Default)]
struct Slice {
    guards: FxHashSet<GuardId>,
    terms: FxHashSet<Term>,
    inputs: Vec<InputId>,
    entered_by: FxHashSet<(FunctionId, SiteId)>,
    has_all_callers: bool,
}

/// The guards of the paths, and what they are computed from.
pub struct Guards<'a> {
    pdg: &'a Pdg<'a>,
    slices: SecondaryMap<FunctionId, Slice>,
    pending: Vec<(FunctionId, Term)>,
}

impl<'a> Guards<'a> {
    pub fn new(pdg: &'a Pdg<'a>) -> Guards<'a> {
        Guards { pdg, slices: SecondaryMap::new(), pending: Vec::new() }
    }

    pub fn add(&mut self, function: FunctionId, innermost: GuardId) {
        let graph = self.pdg.graph(function);
        let known = &mut self.slices[function].guards;
        let new = graph.chain(innermost).take_while(|guard| known.insert(*guard));
        self.pending.extend(new.map(|guard| (function, graph.guards[guard].literal)));
    }

    pub fn add_condition(&mut self, function: FunctionId, condition: Term) {
        self.pending.push((function, condition));
    }

    pub fn add_call(&mut self, caller: FunctionId, site: SiteId) {
        let graph = self.pdg.graph(caller);
        let callee = &mut self.slices[graph.sites[site].callee];
        if callee.entered_by.insert((caller, site)) {
            self.pending.extend(callee.inputs.iter().map(|input| (caller, graph.actual(site, *input).value)));
            self.add(caller, graph.sites[site].guard);
        }
    }

    /// A path whose source and sink meet in `function` holds only if its callers allow it.
    pub fn add_callers_of(&mut self, function: FunctionId) {
        let mut callees = vec![function];
        while let Some(callee) = callees.pop() {
            if !std::mem::replace(&mut self.slices[callee].has_all_callers, true) {
                for &(caller, site) in self.pdg.functions[callee].callers.sites() {
                    self.add_call(caller, site);
                    callees.push(caller);
                }
            }
        }
    }

    pub fn summaries_used(mut self, stored: &Stored) -> FxHashSet<Listed> {
        let (pdg, mut used) = (self.pdg, FxHashSet::default());
        while let Some((function, term)) = self.pending.pop() {
            let (graph, slice) = (pdg.graph(function), &mut self.slices[function]);
            if !slice.terms.insert(term) {
                continue;
            }
            match graph.terms.node(term) {
                Node::Input(input) => {
                    slice.inputs.push(input);
                    let actual = |&(caller, site)| (caller, pdg.graph(caller).actual(site, input).value);
                    self.pending.extend(slice.entered_by.iter().map(actual));
                }
                Node::Result(site, output) => {
                    let callee = graph.sites[site].callee;
                    let value = pdg.graph(callee).outputs[output].value;
                    for kind in [Kind::Transfer, Kind::Output] {
                        used.extend(stored.ending_at(callee, kind, value));
                    }
                    self.add_call(function, site);
                    self.add(callee, pdg.graph(callee).exit);
                    self.add_condition(callee, value);
                }
                Node::Inner(site, inner) => {
                    self.add_call(function, site);
                    self.add_condition(graph.sites[site].callee, inner);
                }
                node => node.for_each_operand(|operand| self.add_condition(function, operand)),
            }
        }
        used
    }
}
