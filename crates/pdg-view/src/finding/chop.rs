//! The chop of a finding: the vertices on paths from its source to its sink, through calls and returns.

use std::collections::VecDeque;
use std::rc::Rc;

use pdg::{Edge, Frame, FunctionId, InputId, MarkKind, Node, OutputId, Pdg, SiteId, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Anywhere, Reported, ReportedPlace, lies_at};
use crate::Marked;
use crate::diagram::{End, Item};

#[derive(Default)]
pub struct Chop {
    pub items: FxHashSet<Anywhere>,
    pub ends: FxHashMap<Anywhere, End>,
    pub crossings: Vec<(Anywhere, Anywhere)>,
    /// Sorted.
    pub functions: Vec<FunctionId>,
}

/// A path first returns to callers, and then enters callees. A call that hands the value back is one step.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct State {
    function: FunctionId,
    term: Term,
    may_return: bool,
}

/// How a state is reached from the one before.
#[derive(Clone, Copy)]
enum Via {
    Operand,
    Call(SiteId),
    Return(OutputId),
    Through(SiteId, OutputId),
}

/// A state that paths start at, and the vertex that is called their source.
type Source = (State, Item);

#[derive(Default)]
struct Reached {
    /// The first way into a state lies on a shortest path, unless the state is a source.
    ways: FxHashMap<State, Vec<(State, Via)>>,
    arrivals: Vec<(State, Item)>,
}

struct Search<'a> {
    pdg: &'a Pdg<'a>,
    marking: Marked<'a>,
    outputs_reached: FxHashMap<(FunctionId, InputId), Rc<[OutputId]>>,
}

/// `named` are the functions of the trace. Paths keep to them, and to those that a shortest path needs.
pub fn between(pdg: &Pdg, marking: Marked, finding: &Reported, named: &[FunctionId]) -> Option<Chop> {
    let mut search = Search { pdg, marking, outputs_reached: FxHashMap::default() };
    let holders = |place: &ReportedPlace| -> Vec<FunctionId> {
        // A caller that has expanded the function holds its vertices, and the trace need not name that caller.
        let is_it = |frame: &Frame| pdg.functions[frame.function].name == place.function;
        let holds = |function: &FunctionId| pdg.graph(*function).frames.values().any(is_it);
        pdg.order.iter().copied().filter(holds).collect()
    };
    let all_sources = search.sources(finding, &holders(&finding.source), named);
    let all_sinks = search.sinks(finding, &holders(&finding.sink));
    let mut pairs =
        all_sources.iter().flat_map(|sources| all_sinks.iter().map(move |sinks| (sources, sinks)));
    pairs.find_map(|(sources, sinks)| {
        let mut allowed: FxHashSet<FunctionId> = named.iter().copied().collect();
        let mut reached = search.forward(sources, sinks, Some(&allowed));
        if reached.arrivals.is_empty() {
            let anywhere = search.forward(sources, sinks, None);
            let is_source = |state: &State| sources.iter().any(|(source, _)| source == state);
            let before = |state: &State| (!is_source(state)).then(|| anywhere.ways[state][0].0);
            let shortest = std::iter::successors(Some(anywhere.arrivals.first()?.0), before);
            allowed.extend(shortest.map(|state| state.function));
            reached = search.forward(sources, sinks, Some(&allowed));
        }
        Some(search.backward(&reached, sources))
    })
}

impl Search<'_> {
    /// The best guess first: the marks at the source's place, the results of a call there, any marks.
    /// A report may name the call of an allocator, or the definition of a global, in place of the mark.
    fn sources(&self, finding: &Reported, holders: &[FunctionId], named: &[FunctionId]) -> [Vec<Source>; 3] {
        let [mut exact, mut results, mut any] = [const { Vec::new() }; 3];
        for &function in holders.iter().chain(named.iter().filter(|it| !holders.contains(it))) {
            let graph = self.pdg.graph(function);
            let is_there = |point| lies_at(self.pdg, function, point, &finding.source);
            let state = |term| State { function, term, may_return: true };
            for (id, mark) in graph.marks.iter().filter(|(_, mark)| self.marking.ends.is_source(mark)) {
                let item = if mark.kind == MarkKind::Tested { Item::Mark(id) } else { Item::Term(mark.term) };
                if is_there(mark.point) { &mut exact } else { &mut any }.push((state(mark.term), item));
            }
            for &(site, _, term) in &graph.results {
                if self.marking.necessary.is_on_path(function, term) && is_there(graph.sites[site].point) {
                    results.push((state(term), Item::Call(site)));
                }
            }
        }
        [exact, results, any]
    }

    /// The best guess first: the uses at the sink's place, a call there, any sink of its function.
    /// A report names the call of a system header's function, and the `return` at which an object is lost.
    fn sinks(&self, finding: &Reported, holders: &[FunctionId]) -> [FxHashSet<Anywhere>; 3] {
        let [mut exact, mut calls, mut any]: [FxHashSet<Anywhere>; 3] = Default::default();
        for &function in holders {
            let graph = self.pdg.graph(function);
            let is_there = |point| lies_at(self.pdg, function, point, &finding.sink);
            for (id, used) in &graph.uses {
                if is_there(used.point) {
                    exact.insert((function, Item::Use(id)));
                } else if self.pdg.owner(function, used.point).name == finding.sink.function {
                    any.insert((function, Item::Use(id)));
                }
            }
            let sites = graph.sites.iter().filter(|(_, site)| is_there(site.point));
            calls.extend(sites.map(|(id, _)| (function, Item::Call(id))));
        }
        [exact, calls, any]
    }

    fn forward(
        &mut self,
        sources: &[Source],
        sinks: &FxHashSet<Anywhere>,
        allowed: Option<&FxHashSet<FunctionId>>,
    ) -> Reached {
        let mut reached = Reached::default();
        if sinks.is_empty() {
            return reached;
        }
        let is_allowed = |state: &State| allowed.is_none_or(|it| it.contains(&state.function));
        let mut pending: VecDeque<State> =
            sources.iter().map(|(state, _)| *state).filter(is_allowed).collect();
        reached.ways.extend(pending.iter().map(|state| (*state, Vec::new())));
        let Marked { ends, necessary, .. } = self.marking;
        while let Some(state) = pending.pop_front() {
            for edge in ends.edges(self.pdg.graph(state.function), state.term) {
                let item = match edge {
                    Edge::Use(used) => Item::Use(used),
                    Edge::Actual(site, _) => Item::Call(site),
                    _ => Item::Other,
                };
                if sinks.contains(&(state.function, item)) {
                    reached.arrivals.push((state, item));
                }
                for (next, via) in self.steps(state, edge) {
                    if is_allowed(&next) && necessary.is_on_path(next.function, next.term) {
                        let ways = reached.ways.entry(next).or_insert_with(|| {
                            pending.push_back(next);
                            Vec::new()
                        });
                        ways.push((state, via));
                    }
                }
            }
        }
        reached
    }

    fn steps(&mut self, state: State, edge: Edge) -> Vec<(State, Via)> {
        let pdg = self.pdg;
        let graph = pdg.graph(state.function);
        match edge {
            Edge::Operand(term) => vec![(State { term, ..state }, Via::Operand)],
            Edge::Actual(site, input) => {
                let callee = graph.sites[site].callee;
                let formal =
                    State { function: callee, term: pdg.graph(callee).inputs[input].term, may_return: false };
                let back = |&output: &OutputId| {
                    Some((State { term: graph.result(site, output)?, ..state }, Via::Through(site, output)))
                };
                self.outputs_reached(callee, input)
                    .iter()
                    .filter_map(back)
                    .chain([(formal, Via::Call(site))])
                    .collect()
            }
            Edge::Output(output) if state.may_return => {
                let result = |&(function, site): &(FunctionId, SiteId)| {
                    let term = pdg.graph(function).result(site, output)?;
                    Some((State { function, term, may_return: true }, Via::Return(output)))
                };
                pdg.functions[state.function].callers.sites().iter().filter_map(result).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The outputs that an input flows to. The sites form no cycle, so this ends.
    fn outputs_reached(&mut self, function: FunctionId, input: InputId) -> Rc<[OutputId]> {
        if let Some(known) = self.outputs_reached.get(&(function, input)) {
            return known.clone();
        }
        let (graph, ends) = (self.pdg.graph(function), self.marking.ends);
        let mut pending = vec![State { function, term: graph.inputs[input].term, may_return: false }];
        let (mut outputs, mut seen) = (Vec::new(), FxHashSet::default());
        while let Some(state) = pending.pop() {
            for edge in ends.edges(graph, state.term) {
                if let Edge::Output(output) = edge {
                    outputs.push(output);
                }
                let steps = self.steps(state, edge).into_iter().map(|(next, _)| next);
                pending.extend(steps.filter(|next| next.function == function && seen.insert(next.term)));
            }
        }
        self.outputs_reached.entry((function, input)).or_insert(outputs.into()).clone()
    }

    /// Keeps what leads to an arrival.
    fn backward(&self, reached: &Reached, sources: &[Source]) -> Chop {
        let mut chop = Chop::default();
        let mut pending: Vec<State> = reached.arrivals.iter().map(|(state, _)| *state).collect();
        let mut seen = FxHashSet::default();
        while let Some(state) = pending.pop() {
            let Some(ways) = reached.ways.get(&state).filter(|_| seen.insert(state)) else { continue };
            let here = (state.function, Item::Term(state.term));
            chop.items.insert(here);
            if let Node::Result(site, _) = self.pdg.graph(state.function).terms.node(state.term) {
                chop.items.insert((state.function, Item::Call(site)));
            }
            for &(before, via) in ways {
                pending.push(before);
                match via {
                    Via::Operand => {}
                    Via::Call(site) => chop.crossings.push(((before.function, Item::Call(site)), here)),
                    Via::Return(output) => {
                        chop.crossings.push(((before.function, Item::Output(output)), here))
                    }
                    Via::Through(site, output) => {
                        let function = self.pdg.graph(state.function).sites[site].callee;
                        let term = self.pdg.graph(function).outputs[output].value;
                        let inside = State { function, term, may_return: false };
                        if reached.ways.contains_key(&inside) {
                            pending.push(inside);
                            chop.crossings.push(((function, Item::Output(output)), here));
                        }
                    }
                }
            }
        }
        let sources = sources.iter().filter(|(state, _)| seen.contains(state)).map(|it| (it, End::Source));
        let ends = sources.chain(reached.arrivals.iter().map(|it| (it, End::Sink)));
        chop.ends.extend(ends.map(|(&(state, item), end)| ((state.function, item), end)));
        chop.items.extend(chop.ends.keys().chain(chop.crossings.iter().map(|(from, _)| from)));
        chop.functions = chop.items.iter().map(|(function, _)| *function).collect();
        chop.functions.sort_unstable();
        chop.functions.dedup();
        chop
    }
}
