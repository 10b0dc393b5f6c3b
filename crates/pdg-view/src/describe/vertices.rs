//! Makes the vertices and edges of one diagram, each vertex after those that it depends on.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use pdg::{FunctionId, Graph, GuardId, GuardKind, MarkKind, Node, Point, Port, SiteId, Term};
use report::printable;

use super::Describer;
use super::labels::{ELLIPSIS, unnamed_object};
use super::names::Names;
use super::parts::Parts;
use super::shown::{Ghosts, Shown, is_literal, positive};
use crate::diagram::{Dependence, Edge, Item, Kind, Part, Vertex, VertexId};

struct Collector<'c, 'a> {
    describer: &'c mut Describer<'a>,
    function: FunctionId,
    graph: &'a Graph,
    ghosts: Ghosts<'a>,
    names: Names<'a>,
    shown: Shown<'a>,
    parts: Option<Parts<'a>>,
    call_parts: SecondaryMap<SiteId, Option<Part>>,
    terms: SecondaryMap<Term, Option<VertexId>>,
    guards: SecondaryMap<GuardId, Option<VertexId>>,
    calls: SecondaryMap<SiteId, Option<VertexId>>,
    vertices: PrimaryMap<VertexId, Vertex>,
    edges: Vec<Edge>,
}

/// An edge whose target is not made yet.
struct Incoming {
    from: VertexId,
    dependence: Dependence,
    label: Option<String>,
    guard: Option<GuardId>,
    /// The edge lies no deeper in V^N than this, nor than its ends.
    part: Part,
}

pub fn collect(describer: &mut Describer, function: FunctionId) -> (PrimaryMap<VertexId, Vertex>, Vec<Edge>) {
    let pdg = describer.pdg;
    let (graph, ghosts) = (pdg.graph(function), describer.ghosts());
    let parts = describer.has_marks().then_some(Parts { pdg, function, markings: describer.markings });
    let mut collector = Collector {
        names: Names::new(pdg, function, describer.is_folding(), &mut describer.members),
        shown: Shown::new(pdg, graph, ghosts),
        call_parts: parts.map(Parts::calls).unwrap_or_default(),
        terms: SecondaryMap::new(),
        guards: SecondaryMap::new(),
        calls: SecondaryMap::new(),
        vertices: PrimaryMap::new(),
        edges: Vec::new(),
        describer,
        function,
        graph,
        ghosts,
        parts,
    };
    graph.terms.iter().for_each(|(term, _)| _ = collector.term(term));
    graph.guards.keys().for_each(|guard| _ = collector.guard(guard));
    graph.sites.keys().for_each(|site| _ = collector.call(site));
    collector.add_tests();
    collector.add_uses();
    collector.add_outputs();
    (collector.vertices, collector.edges)
}

impl Collector<'_, '_> {
    fn add(
        &mut self,
        mut vertex: Vertex,
        point: Option<Point>,
        incoming: impl IntoIterator<Item = Option<Incoming>>,
    ) -> VertexId {
        let Describer { pdg, places, .. } = self.describer;
        vertex.label = printable(&vertex.label);
        vertex.point = point;
        vertex.place = point.map(|point| places.at(pdg.body_at(self.function, point), point.at));
        vertex.place.take_if(|place| place.line == 0);
        let to = self.vertices.push(vertex);
        for Incoming { from, dependence, label, guard, part } in incoming.into_iter().flatten() {
            let part = self.vertices[from].part.min(self.vertices[to].part).min(Some(part));
            let (label, guard) = (label.as_deref().map(printable), guard.map(|guard| guard.to_string()));
            self.edges.push(Edge { from, to, dependence, label, guard, part });
        }
        to
    }

    fn data(&mut self, term: Term, part: Part) -> Option<Incoming> {
        let (term, is_negated) = positive(self.graph, term);
        let label = is_negated.then(|| "not".to_owned());
        Some(Incoming { label, ..Incoming::new(self.term(term)?, Dependence::Data, part) })
    }

    fn control(&mut self, guard: GuardId) -> Option<Incoming> {
        Some(Incoming::new(self.guard(guard)?, Dependence::Control, Part::Condition))
    }

    fn term(&mut self, term: Term) -> Option<VertexId> {
        if !self.shown.terms[term] || self.terms[term].is_some() {
            return self.terms[term];
        }
        let node = self.graph.terms.node(term);
        let label = self.names.term_label(term, &mut self.describer.members);
        let mut vertex = Vertex::of(Item::Term(term), Kind::Value, label);
        vertex.part = self.parts.map(|parts| parts.term(term));
        let mut incoming = Vec::new();
        match node {
            Node::Unknown(..) | Node::Object(_) => {}
            Node::Input(_) => vertex.kind = Kind::Input,
            Node::Result(site, _) | Node::Inner(site, _) => {
                incoming.push(Some(Incoming::new(self.call(site), Dependence::Data, Part::Path)));
            }
            Node::Select(condition, then, otherwise) => {
                incoming.extend([
                    self.arm(term, condition, then, true),
                    self.arm(term, condition, otherwise, false),
                ]);
                // Without a guard vertex, nothing else would tie the condition to its phi.
                if [true, false].iter().all(|&holds| self.shown.guard_of(condition, holds).is_none()) {
                    let test = self.term(positive(self.graph, condition).0);
                    incoming.push(test.map(|test| Incoming::new(test, Dependence::Control, Part::Condition)));
                }
            }
            Node::Mark(value, mark) => {
                let mark = &self.graph.marks[mark];
                (vertex.kind, vertex.end) = (Kind::Mark, self.parts.and_then(|parts| parts.source(mark).0));
                incoming.extend([self.data(value, Part::Condition), self.control(mark.guard)]);
            }
            _ => {
                vertex.kind = Kind::Operator;
                let mut operands = Vec::new();
                node.for_each_operand(|operand| operands.push(operand));
                operands.dedup();
                for operand in operands {
                    // The label has the negation already.
                    incoming.push(self.operand(operand, term).map(|edge| Incoming { label: None, ..edge }));
                }
            }
        }
        self.terms[term] = Some(self.add(vertex, self.names.points[term], incoming));
        self.terms[term]
    }

    fn operand(&mut self, operand: Term, user: Term) -> Option<Incoming> {
        self.data(operand, self.parts.map_or(Part::Pruned, |parts| parts.operand(operand, user)))
    }

    /// One guarded edge of a phi. A literal gets a vertex of its own, since a shared one draws long edges.
    fn arm(&mut self, phi: Term, condition: Term, value: Term, holds: bool) -> Option<Incoming> {
        let edge = if is_literal(self.graph.terms.node(value)) {
            let id = format!("{phi}.{}", if holds { "then" } else { "else" });
            let part = self.parts.map(|parts| parts.term(phi).min(Part::Condition));
            let literal = Vertex { part, ..Vertex::new(id, Kind::Value, self.names.reference(value)) };
            Incoming::new(self.add(literal, None, []), Dependence::Data, Part::Condition)
        } else {
            self.operand(value, phi)?
        };
        let guard = self.shown.guard_of(condition, holds);
        let when = match guard.map(|guard| (guard, &self.graph.guards[guard])) {
            Some((id, guard @ pdg::Guard { kind: GuardKind::Branch { .. }, .. })) => {
                format!("{id}: {}", self.names.guard_label(guard))
            }
            Some((id, _)) => format!("{id}: {}", self.names.condition(condition, holds)),
            None => self.names.condition(condition, holds),
        };
        let label = if edge.label.is_some() { format!("not, if {when}") } else { when };
        Some(Incoming { label: Some(label), guard, ..edge })
    }

    fn guard(&mut self, id: GuardId) -> Option<VertexId> {
        let id = self.shown.representative(id);
        if !self.shown.guards[id] || self.guards[id].is_some() {
            return self.guards[id];
        }
        let guard = &self.graph.guards[id];
        let incoming = [self.data(guard.literal, Part::Condition), self.control(guard.parent)];
        let parent = self.guard(guard.parent).and_then(|parent| self.vertices[parent].part);
        let part = self.parts.map(|parts| parts.guard(id, parent));
        let point = match guard.kind {
            GuardKind::Branch { point, .. }
            | GuardKind::Case { point, .. }
            | GuardKind::Target { point, .. }
            | GuardKind::Throws { point } => Some(point),
            GuardKind::Join { .. } | GuardKind::Implicit => None,
        };
        let vertex =
            Vertex { part, ..Vertex::of(Item::Guard(id), Kind::Guard, self.names.guard_label(guard)) };
        self.guards[id] = Some(self.add(vertex, point, incoming));
        self.guards[id]
    }

    fn call(&mut self, id: SiteId) -> VertexId {
        if let Some(made) = self.calls[id] {
            return made;
        }
        let site = &self.graph.sites[id];
        let mut incoming = Vec::new();
        for (input, formal) in &self.describer.pdg.graph(site.callee).inputs {
            let part = self.parts.map_or(Part::Pruned, |parts| parts.actual(id, input));
            if self.ghosts.shows_port(formal.port)
                && let Some(edge) = self.data(self.graph.actual(id, input).value, part)
            {
                let name = self.describer.members.port_name(site.callee, formal.port, &unnamed_object);
                let label = if edge.label.is_some() { format!("not, as {name}") } else { name };
                incoming.push(Some(Incoming { label: Some(label), ..edge }));
            }
        }
        incoming.push(self.control(site.guard));
        let vertex = Vertex::of(Item::Call(id), Kind::Call, self.names.call_label(id));
        let vertex = Vertex { callee: Some(site.callee), part: self.call_parts[id], ..vertex };
        let made = self.add(vertex, Some(site.point), incoming);
        *self.calls[id].insert(made)
    }

    /// The marks that have no term of their own.
    fn add_tests(&mut self) {
        for (id, mark) in self.graph.marks.iter().filter(|(_, mark)| mark.kind == MarkKind::Tested) {
            let (end, part) = self.parts.map(|parts| parts.source(mark)).unzip();
            let vertex = Vertex::of(Item::Mark(id), Kind::Mark, self.names.mark_label(mark));
            let incoming = [self.data(mark.term, Part::Path), self.control(mark.guard)];
            self.add(Vertex { end: end.flatten(), part, ..vertex }, Some(mark.point), incoming);
        }
    }

    fn add_uses(&mut self) {
        let ghosts = self.ghosts;
        for (id, used) in self.graph.uses.iter().filter(|(_, used)| ghosts.shows_use(used)) {
            let (end, part) = self.parts.map(|parts| parts.sink(used)).unzip();
            let vertex = Vertex::of(Item::Use(id), Kind::Use, self.names.use_label(used));
            let incoming = [self.data(used.value, Part::Path), self.control(used.guard)];
            self.add(Vertex { end: end.flatten(), part, ..vertex }, Some(used.point), incoming);
        }
    }

    fn add_outputs(&mut self) {
        let ghosts = self.ghosts;
        for (id, output) in self.graph.outputs.iter().filter(|(_, output)| ghosts.shows_port(output.port)) {
            let value = self.names.reference(output.value);
            let label = if output.port == Port::Return(0) && value != ELLIPSIS {
                format!("return {value}")
            } else {
                let name_of = |base| self.names.reference(base);
                let target = self.describer.members.port_name(self.function, output.port, &name_of);
                match if value == target { self.names.unnamed(output.value) } else { value } {
                    value if value == ELLIPSIS => format!("{target}, on return"),
                    value => format!("{target} = {value}"),
                }
            };
            let part = self.parts.map(|parts| parts.output(id));
            let point =
                matches!(output.port, Port::Return(_)).then(|| Some(self.names.only_return()?.0)).flatten();
            let incoming = self.data(output.value, Part::Path).map(|edge| Incoming { label: None, ..edge });
            self.add(Vertex { part, ..Vertex::of(Item::Output(id), Kind::Output, label) }, point, [incoming]);
        }
        if let Some(edge) = self.control(self.graph.exit) {
            let exit = Vertex::new("exit", Kind::Output, "returns".to_owned());
            self.add(Vertex { part: self.vertices[edge.from].part, ..exit }, None, [Some(edge)]);
        }
    }
}

impl Incoming {
    fn new(from: VertexId, dependence: Dependence, part: Part) -> Incoming {
        Incoming { from, dependence, label: None, guard: None, part }
    }
}
