//! Path contribution, as in Algorithm 2 of the paper: what the sources reach and what reaches a sink.

use std::collections::VecDeque;

use pdg::{Edge, Flow, FunctionId, Node, Pdg, Term};

use crate::VertexSet;

type Vertex = (FunctionId, Term);

pub fn on_paths(pdg: &Pdg, flow: &Flow) -> VertexSet {
    let graphs = || pdg.order.iter().map(|&function| (function, pdg.graph(function)));
    let sources = graphs().flat_map(|(function, graph)| {
        graph.marks.values().filter(|mark| flow.is_source(mark)).map(move |mark| (function, mark.term))
    });
    let reached =
        search(pdg, sources, |_| true, |vertex, visit| for_each_successor(pdg, flow, vertex, visit));
    let sinks = graphs().flat_map(|(function, graph)| {
        graph.uses.values().filter(|used| flow.is_sink(used)).map(move |used| (function, used.value))
    });
    // Every vertex of a path is reached, so the search back need not leave them.
    let is_reached = |(function, term): Vertex| reached.contains(function, term);
    search(pdg, sinks, is_reached, |vertex, visit| for_each_predecessor(pdg, flow, vertex, visit))
}

fn search(
    pdg: &Pdg,
    starts: impl Iterator<Item = Vertex>,
    is_allowed: impl Fn(Vertex) -> bool,
    for_each_next: impl Fn(Vertex, &mut dyn FnMut(Vertex)),
) -> VertexSet {
    let mut visited = VertexSet::of_terms();
    let mut queue = VecDeque::new();
    let mut visit = |queue: &mut VecDeque<Vertex>, vertex: Vertex| {
        if is_allowed(vertex) && visited.insert(pdg, vertex.0, vertex.1) {
            queue.push_back(vertex);
        }
    };
    for start in starts {
        visit(&mut queue, start);
        while let Some(vertex) = queue.pop_front() {
            for_each_next(vertex, &mut |next| visit(&mut queue, next));
        }
    }
    visited
}

fn for_each_successor(pdg: &Pdg, flow: &Flow, (function, term): Vertex, visit: &mut dyn FnMut(Vertex)) {
    let graph = pdg.graph(function);
    for edge in flow.edges(graph, term) {
        match edge {
            Edge::Operand(user) => visit((function, user)),
            Edge::Actual(site, input) => {
                let callee = graph.sites[site].callee;
                visit((callee, pdg.graph(callee).inputs[input].term));
            }
            Edge::Output(output) => {
                for &(caller, site) in pdg.functions[function].callers.sites() {
                    pdg.graph(caller)
                        .result(site, output)
                        .into_iter()
                        .for_each(|result| visit((caller, result)));
                }
            }
            Edge::Use(_) => {}
        }
    }
}

fn for_each_predecessor(pdg: &Pdg, flow: &Flow, (function, term): Vertex, visit: &mut dyn FnMut(Vertex)) {
    let graph = pdg.graph(function);
    match graph.terms.node(term) {
        Node::Input(input) => {
            for &(caller, site) in pdg.functions[function].callers.sites() {
                let actual = pdg.graph(caller).actual(site, input);
                if flow.enters(actual) {
                    visit((caller, actual.value));
                }
            }
        }
        Node::Result(site, output) => {
            let callee = graph.sites[site].callee;
            visit((callee, pdg.graph(callee).outputs[output].value));
        }
        node => flow.for_each_carrier(node, |operand| visit((function, operand))),
    }
}
