//! Where each vertex stands to V^N. `contrib` decides it for terms; the other vertices follow their terms.

use cranelift_entity::SecondaryMap;
use pdg::{Flow, FunctionId, GuardId, InputId, Mark, Node, OutputId, Pdg, SiteId, Term, Use};

use super::shown::is_literal;
use crate::Marked;
use crate::diagram::{End, Part};

#[derive(Clone, Copy)]
pub struct Parts<'a> {
    pub pdg: &'a Pdg<'a>,
    pub function: FunctionId,
    /// A vertex has the innermost part that any of them gives it.
    pub markings: &'a [Marked<'a>],
}

impl Parts<'_> {
    /// The most that `judge` says for one check.
    fn best<T: Ord>(self, judge: impl Fn(Parts, &Flow) -> T) -> T {
        let one = |markings: &[Marked]| judge(Parts { markings, ..self }, &markings[0].ends);
        self.markings.chunks(1).map(one).max().expect("there are parts only if there is a check")
    }

    pub fn term(self, term: Term) -> Part {
        let sets = || self.markings.iter().map(|marking| marking.necessary);
        if sets().any(|it| it.is_on_path(self.function, term)) {
            Part::Path
        } else if sets().any(|it| it.contains(self.function, term)) {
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
        self.best(|parts, ends| {
            let mut carries = false;
            ends.for_each_carrier(node, |carrier| carries |= carrier == operand);
            parts.term(user).min(if carries { Part::Path } else { Part::Condition })
        })
    }

    pub fn actual(self, site: SiteId, input: InputId) -> Part {
        let graph = self.pdg.graph(self.function);
        let (callee, actual) = (graph.sites[site].callee, graph.actual(site, input));
        let formal = self.pdg.graph(callee).inputs[input].term;
        self.best(|parts, ends| {
            match (Parts { function: callee, ..parts }.term(formal), parts.term(actual.value)) {
                (Part::Path, Part::Path) if ends.enters(actual) => Part::Path,
                _ if is_literal(graph.terms.node(actual.value)) => Part::Pruned,
                (formal, value) => formal.min(value).min(Part::Condition),
            }
        })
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
        self.best(|parts, ends| parts.end(ends.is_source(mark).then_some(End::Source), mark.term))
    }

    pub fn sink(self, used: &Use) -> (Option<End>, Part) {
        self.best(|parts, ends| parts.end(ends.is_sink(used).then_some(End::Sink), used.value))
    }

    fn end(self, end: Option<End>, term: Term) -> (Option<End>, Part) {
        (end, if end.is_some() && self.term(term) == Part::Path { Part::Path } else { Part::Pruned })
    }
}
