//! The edges between groups. They lead through the vertices that have no group: operators, phis and joins.

use std::cmp::Reverse;

use cranelift_entity::SecondaryMap;
use pdg::{GuardKind, Node};
use rustc_hash::{FxHashMap, FxHashSet};

use super::groups::{Assigned, Groups};
use super::{Link, Role};
use crate::diagram::{Dependence, Diagram, Edge, Item, Kind, Part, VertexId};

/// A vertex with more links than this gets a group after all, or a chain of n phis would make n² links.
const PASSED_ON: usize = 32;
/// Of the tests that help to decide a vertex, this many are kept. Late in a function, nearly all tests do.
const CHOICES: usize = 12;

struct Linker<'a> {
    diagram: &'a Diagram,
    assigned: SecondaryMap<VertexId, Assigned>,
    guards: FxHashMap<&'a str, VertexId>,
    /// The first test in the source of each truth value.
    tests: SecondaryMap<VertexId, Option<usize>>,
    /// The links into each vertex that has no group; their `to` means nothing yet.
    passed: SecondaryMap<VertexId, Vec<Link>>,
}

pub fn of_diagram(
    groups: &mut Groups,
    diagram: &Diagram,
    assigned: &SecondaryMap<VertexId, Assigned>,
) -> Vec<Link> {
    let graph = groups.describer.pdg.graph(diagram.function);
    let guards = diagram.vertices.iter().filter(|(_, vertex)| vertex.kind == Kind::Guard);
    let mut linker = Linker {
        diagram,
        assigned: assigned.clone(),
        guards: guards.map(|(id, vertex)| (vertex.id.as_str(), id)).collect(),
        tests: SecondaryMap::new(),
        passed: SecondaryMap::new(),
    };
    for edge in diagram.edges.iter().filter(|edge| edge.dependence == Dependence::Data) {
        if diagram.vertices[edge.to].kind == Kind::Guard {
            linker.tests[edge.from] = linker.tests[edge.from].or(assigned[edge.to].group);
        }
    }

    let mut links = Vec::new();
    for (id, vertex) in &diagram.vertices {
        let is_routine = matches!(vertex.item, Item::Guard(guard)
            if graph.guards[guard].kind == GuardKind::Join { is_routine: true } && assigned[id].group.is_none());
        let edges =
            diagram.edges_into(id).iter().filter(|it| !is_routine || it.dependence == Dependence::Control);
        let mut incoming = merged(edges.flat_map(|edge| linker.along(edge)).collect());
        // What chooses the operands of a comparison is too remote from what the comparison decides.
        if matches!(vertex.item, Item::Term(term) if matches!(graph.terms.node(term), Node::Compare(..))) {
            incoming.retain(|link| link.role != Role::Choice);
        }
        // Tests are numbered as they run, so the nearest have the highest numbers.
        incoming.sort_by_key(|link| (link.role, Reverse((link.part, link.from))));
        let certain = incoming.partition_point(|link| link.role != Role::Choice);
        incoming.truncate(certain + CHOICES);
        if assigned[id].group.is_none() && certain > PASSED_ON {
            linker.assigned[id].group = Some(groups.add_after(vertex, incoming.iter().map(|link| link.from)));
        }
        match linker.assigned[id].group {
            Some(to) => links.extend(incoming.into_iter().map(|link| Link { to, ..link })),
            None => linker.passed[id] = incoming,
        }
    }
    links.extend(linker.found_null());
    links
}

impl Linker<'_> {
    /// The links that end where the edge does.
    fn along(&self, edge: &Edge) -> Vec<Link> {
        let (from, to) = (&self.diagram.vertices[edge.from], &self.diagram.vertices[edge.to]);
        let is_control = edge.dependence == Dependence::Control;
        let is_join = to.kind == Kind::Guard && self.assigned[edge.to].group.is_none();
        let is_chosen_by = is_control && from.kind != Kind::Guard;
        let role = match is_control {
            _ if is_chosen_by || (is_join && !is_control) => Role::Choice,
            true => Role::Control,
            false => Role::Data,
        };
        let mut links = match self.tests[edge.from].filter(|_| self.assigned[edge.to].group.is_none()) {
            Some(test) => vec![Link::leaving(test, Role::Choice, edge.part)],
            None => self.leaving(edge.from, role),
        };
        for link in &mut links {
            let is_route = link.role == Role::Choice && is_control && to.kind != Kind::Guard;
            link.part = if is_chosen_by || is_route { to.part } else { link.part.min(edge.part) };
        }
        if let Some(&guard) = edge.guard.as_deref().and_then(|guard| self.guards.get(guard)) {
            links.extend(
                self.leaving(guard, Role::Choice).into_iter().map(|it| Link { part: edge.part, ..it }),
            );
        }
        links
    }

    fn leaving(&self, vertex: VertexId, role: Role) -> Vec<Link> {
        let Assigned { group, way } = &self.assigned[vertex];
        match *group {
            Some(from) => {
                vec![Link {
                    way: way.clone(),
                    ..Link::leaving(from, role, self.diagram.vertices[vertex].part)
                }]
            }
            None if role == Role::Choice => {
                self.passed[vertex].iter().map(|it| Link { role, is_open: false, ..it.clone() }).collect()
            }
            None => self.passed[vertex].clone(),
        }
    }

    /// A pointer that a test finds null flows on from that test, though in the graph the mark has no users.
    fn found_null(&self) -> Vec<Link> {
        let is_path = |edge: &&Edge| edge.dependence == Dependence::Data && edge.part == Some(Part::Path);
        let mut users: SecondaryMap<VertexId, Vec<&Edge>> = SecondaryMap::new();
        self.diagram.edges.iter().filter(is_path).for_each(|edge| users[edge.from].push(edge));
        let vertices = &self.diagram.vertices;
        let is_test = |vertex: VertexId| matches!(vertices[vertex].item, Item::Mark(_));
        let mut links = Vec::new();
        for tested in self.diagram.edges.iter().filter(is_path).filter(|edge| is_test(edge.to)) {
            let Some(from) = self.assigned[tested.to].group else { continue };
            let order = |vertex: VertexId| vertices[vertex].point.map_or(u32::MAX, |point| point.order);
            let (mut pending, mut seen) = (vec![tested.from], FxHashSet::default());
            while let Some(vertex) = pending.pop() {
                for edge in users[vertex].iter().filter(|edge| !is_test(edge.to) && seen.insert(edge.to)) {
                    match self.assigned[edge.to].group {
                        None => pending.push(edge.to),
                        Some(_) if order(edge.to) < order(tested.to) => {}
                        Some(to) => links.push(Link { to, ..Link::leaving(from, Role::Data, edge.part) }),
                    }
                }
            }
        }
        links
    }
}

/// One link for each pair of groups and role, sorted by target. A choice adds nothing to a control link.
pub fn merged(mut links: Vec<Link>) -> Vec<Link> {
    links.sort_by_key(|link| (link.to, link.from, link.role, Reverse(link.part)));
    links.dedup_by(|later, kept| {
        let is_same_pair = (later.to, later.from) == (kept.to, kept.from);
        if is_same_pair && later.role == kept.role && later.part == kept.part && later.way != kept.way {
            kept.way = None;
        }
        is_same_pair && (later.role == kept.role || (kept.role == Role::Control && !later.is_on_path()))
    });
    links
}
