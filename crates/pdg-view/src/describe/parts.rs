//! Where each vertex stands to V^N. `contrib` decides it for terms; the other vertices follow their terms.

use cranelift_entity::SecondaryMap;
use pdg::{FunctionId, GuardId, InputId, Mark, Node, OutputId, Pdg, SiteId, Term, Use};

use super::shown::is_literal;
use crate::Marking;
use crate::diagram::{End, Part};

#[derive(Clone, Copy)]
pub struct Parts<'a> {
    pub pdg: &'a Pdg<'a>,
    pub function: FunctionId,
    pub marking: Marking<'a>,
}

impl Parts<'_> {
    pub fn term(self, term: Term) -> Part {
        if self.marking.necessary.is_on_path(self.function, term) {
            Part::Path
        } else if self.marking.necessary.contains(self.function, term) {
            Part::Condition
        } else {
            Part::Pruned
        }
    }

    /// A guard is needed if its literal and those of the guards above it are.
    pub fn guard(self, guard: GuardId, parent: Option<Part>) -> Part {
        let literal = self.pdg.graph(self.function).guards[guard].literal;
        self.term(literal).min(parent.unwrap_or(Part::Condition)).min(Part::Condition)
    }

    /// The part of the edge from an operand into its user.
    pub fn operand(self, operand: Term, user: Term) -> Part {
        let node = self.pdg.graph(self.function).terms.node(user);
        let mut best = Part::Condition;
        self.marking.ends.for_each_carrier(node, |carrier| {
            if carrier == operand {
                best = Part::Path;
            }
        });
        best.min(self.term(user))
    }

    pub fn actual(self, site: SiteId, input: InputId) -> Part {
        let graph = self.pdg.graph(self.function);
        let (callee, actual) = (graph.sites[site].callee, graph.actual(site, input));
        let formal = Parts { function: callee, ..self }.term(self.pdg.graph(callee).inputs[input].term);
        match (formal, self.term(actual.value)) {
            (Part::Path, Part::Path) if self.marking.ends.enters(actual) => Part::Path,
            _ if is_literal(graph.terms.node(actual.value)) => Part::Pruned,
            (formal, value) => formal.min(value).min(Part::Condition),
        }
    }

    /// The innermost part of what enters or leaves each call, by site.
    pub fn calls(self) -> SecondaryMap<SiteId, Option<Part>> {
        let graph = self.pdg.graph(self.function);
        let mut parts = SecondaryMap::new();
        for (id, site) in &graph.sites {
            let inputs = self.pdg.graph(site.callee).inputs.keys();
            parts[id] = inputs.map(|input| self.actual(id, input)).chain([Part::Pruned]).max();
        }
        for (term, node) in graph.terms.iter() {
            if let Node::Result(site, _) | Node::Inner(site, _) = node {
                parts[site] = parts[site].max(Some(self.term(term)));
            }
        }
        parts
    }

    /// An output matters as much as some caller's copy of it does.
    pub fn output(self, output: OutputId) -> Part {
        let in_caller = |&(caller, site): &(FunctionId, SiteId)| {
            Some(Parts { function: caller, ..self }.term(self.pdg.graph(caller).result(site, output)?))
        };
        let best = self.pdg.functions[self.function].callers.sites().iter().filter_map(in_caller).max();
        best.unwrap_or(Part::Pruned).min(self.term(self.pdg.graph(self.function).outputs[output].value))
    }

    pub fn source(self, mark: &Mark) -> (Option<End>, Part) {
        self.end(self.marking.ends.is_source(mark).then_some(End::Source), mark.term)
    }

    pub fn sink(self, used: &Use) -> (Option<End>, Part) {
        self.end(self.marking.ends.is_sink(used).then_some(End::Sink), used.value)
    }

    fn end(self, end: Option<End>, term: Term) -> (Option<End>, Part) {
        (end, if end.is_some() && self.term(term) == Part::Path { Part::Path } else { Part::Pruned })
    }
}
