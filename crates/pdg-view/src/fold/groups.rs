//! Which vertices become one: those at the same place in the source, in any round of a loop.

use cranelift_entity::SecondaryMap;
use ir::Op;
use pdg::{At, Body, FunctionId, GuardKind, MarkKind, Node, Point, Port, UseKind};
use report::printable;
use rustc_hash::{FxHashMap, FxHashSet};

use super::compound::{self, Compound};
use super::expression::Code;
use super::loops::Loops;
use super::sections::{Section, Sections};
use super::{Group, Member};
use crate::describe::Describer;
use crate::diagram::{Dependence, Diagram, Item, Kind, Part, Vertex, VertexId};

pub struct Groups<'d, 'a> {
    pub describer: &'d mut Describer<'a>,
    /// The functions whose source is shown. What lies in any other is folded into the call of it.
    hosts: &'d [FunctionId],
    pub sections: Sections,
    all: Vec<Group>,
    by_key: FxHashMap<Key, usize>,
    /// When each instruction of a group runs in a graph, as each kind of member sees it.
    runs: FxHashMap<(usize, FunctionId, At, Kind), FxHashSet<u32>>,
    loops: Loops,
}

/// What has become of a vertex. One without a group only passes its edges on.
#[derive(Clone, Default)]
pub struct Assigned {
    pub group: Option<usize>,
    /// Of a guard: which way its group's test goes.
    pub way: Option<String>,
}

#[derive(PartialEq, Eq, Hash)]
struct Key {
    section: usize,
    line: u32,
    column: u32,
    /// Tells places apart where there is no debug info.
    unplaced: Option<At>,
    class: Class,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Class {
    Test,
    Expression,
    /// The losses of all objects at one place.
    Loss,
    /// The source has no expression for it, so it goes by its label.
    Labelled(String),
}

/// Where a vertex is shown.
struct Spot<'a> {
    owner: FunctionId,
    body: Body<'a>,
    point: Point,
    /// The function that is called here, if the vertex lies in its expansion.
    callee: Option<FunctionId>,
}

impl<'d, 'a> Groups<'d, 'a> {
    pub fn new(describer: &'d mut Describer<'a>, hosts: &'d [FunctionId]) -> Self {
        let (sections, all, by_key, runs, loops) = Default::default();
        Groups { describer, hosts, sections, all, by_key, runs, loops }
    }

    pub fn into_parts(self) -> (Vec<Section>, Vec<Group>) {
        (self.sections.with_text(), self.all)
    }

    /// `prefix` makes the members' ids unique among several diagrams.
    pub fn assign(&mut self, diagram: &Diagram, prefix: &str) -> SecondaryMap<VertexId, Assigned> {
        let mut assigned: SecondaryMap<VertexId, Assigned> = SecondaryMap::new();
        for (id, vertex) in &diagram.vertices {
            assigned[id] = self.add(diagram.function, vertex, prefix).unwrap_or_default();
        }
        // The first vertex under a join is the nearest to its condition.
        let mut under_joins: Vec<(VertexId, Point)> = (diagram.edges.iter())
            .filter(|edge| edge.dependence == Dependence::Control && assigned[edge.from].group.is_none())
            .filter_map(|edge| Some((edge.from, diagram.vertices[edge.to].point?)))
            .collect();
        under_joins.sort_by_key(|(join, point)| (*join, point.order));
        under_joins.dedup_by_key(|(join, _)| *join);
        let mut rounds = FxHashMap::default();
        for (join, point) in under_joins {
            let Some((placed, is_in_loop)) =
                self.add_compound(diagram.function, &diagram.vertices[join], point, prefix)
            else {
                continue;
            };
            let (group, round) = (&mut self.all[placed.0], rounds.entry(placed).or_insert(0));
            *round += usize::from(is_in_loop);
            group.rounds = group.rounds.max(*round);
            assigned[join] = Assigned { group: Some(placed.0), way: placed.1.map(|holds| holds.to_string()) };
        }
        assigned
    }

    /// The group of the condition that a join stands for, and what that comes to at `under`; and whether it lies in a loop.
    fn add_compound(
        &mut self,
        function: FunctionId,
        join: &Vertex,
        under: Point,
        prefix: &str,
    ) -> Option<((usize, Option<bool>), bool)> {
        let Item::Guard(guard) = join.item else { return None };
        if !matches!(self.describer.pdg.graph(function).guards[guard].kind, GuardKind::Join { .. }) {
            return None;
        }
        let Spot { owner, body, point, .. } = self.spot(function, Some(under));
        let Compound { at, line, excerpt, holds } =
            compound::before(&mut self.describer.places, body, point.at)?;
        let file = self.describer.places.file(body, at);
        let section = self.sections.holding(self.describer, owner, file, line);
        let text = printable(&excerpt.text);
        let key = Key { section, line, column: 0, unplaced: None, class: Class::Labelled(text.clone()) };
        let index = *self.by_key.entry(key).or_insert_with(|| {
            let group = new_group(Kind::Guard, text, (section, line, point.order));
            self.all.push(Group { span: Some(excerpt.span), ..group });
            self.all.len() - 1
        });
        let group = &mut self.all[index];
        group.part = group.part.max(join.part);
        group.members.push(Member {
            id: format!("{prefix}{}", join.id),
            label: "join".to_owned(),
            end: None,
        });
        Some(((index, holds), self.loops.contains(owner, body, at)))
    }

    /// A group for a vertex that has no place, on the line of the last of the groups that it is made from.
    pub fn add_after(&mut self, vertex: &Vertex, operands: impl Iterator<Item = usize>) -> usize {
        let places = operands.map(|it| &self.all[it]).map(|it| (it.section, it.line, it.order));
        let (section, line, order) = places.max().unwrap_or_default();
        let (kind, text) = match vertex.kind {
            Kind::Guard => (Kind::Guard, "several routes meet"),
            _ => (Kind::Value, "several values meet"),
        };
        let mut group = new_group(kind, text.to_owned(), (section, line, order));
        group.members.push(Member { id: vertex.id.clone(), label: vertex.label.clone(), end: None });
        self.all.push(Group { part: vertex.part, ..group });
        self.all.len() - 1
    }

    fn add(&mut self, function: FunctionId, vertex: &Vertex, prefix: &str) -> Option<Assigned> {
        let mut spot = self.spot(function, vertex.point);
        let class = self.class(function, vertex, &spot)?;
        if class == Class::Test {
            spot.point.at = compound::tested(spot.body, spot.point.at);
        }
        let (location, at) = (spot.body.location(spot.point.at), spot.point.at);
        let file = self.describer.places.file(spot.body, at);
        let section = self.sections.holding(self.describer, spot.owner, file.clone(), location.line);
        let is_at_end = at == At::Entry && matches!(vertex.kind, Kind::Output | Kind::Use);
        let line = if is_at_end { self.sections.all[section].end } else { location.line };
        let code = Code::new(&file, line, location.column);
        let unplaced = (line == 0 || at == At::Entry).then_some(at);
        let key = Key { section, line, column: location.column, unplaced, class: class.clone() };

        let guards = &self.describer.pdg.graph(function).guards;
        let guard = if let Item::Guard(guard) = vertex.item { Some(guards[guard].kind) } else { None };
        let index = *self.by_key.entry(key).or_insert_with(|| {
            let excerpt = code.as_ref().and_then(|code| match class {
                Class::Test => Some(code.test().0),
                Class::Expression | Class::Loss => Some(code.value()),
                Class::Labelled(_) if vertex.kind == Kind::Output && vertex.point.is_some() => {
                    Some(code.value()).filter(|it| it.text.starts_with("return"))
                }
                Class::Labelled(_) => None,
            });
            let excerpt = excerpt.filter(|it| it.text.contains(char::is_alphanumeric));
            let text = match (&excerpt, spot.callee.filter(|_| class == Class::Expression)) {
                (Some(excerpt), _) => excerpt.text.clone(),
                (None, Some(callee)) => format!("{}()", self.describer.pdg.functions[callee].name),
                (None, None) if matches!(guard, Some(GuardKind::Case { .. })) => "switch".to_owned(),
                (None, None) if class == Class::Loss && !matches!(at, At::Value(_)) => {
                    "the way out".to_owned()
                }
                (None, None) => vertex.label.clone(),
            };
            let order = if is_at_end { u32::MAX } else { spot.point.order };
            let group = new_group(vertex.kind, printable(&text), (section, line, order));
            self.all.push(Group { span: excerpt.map(|it| it.span), ..group });
            self.all.len() - 1
        });
        self.join(index, function, vertex, &spot, prefix);
        let group = &mut self.all[index];
        group.kind = match class {
            Class::Test => Kind::Guard,
            Class::Expression if group.callee.is_some() => Kind::Call,
            Class::Expression if vertex.kind == Kind::Mark || group.kind == Kind::Value => vertex.kind,
            Class::Expression | Class::Loss | Class::Labelled(_) => group.kind,
        };
        if class == Class::Loss
            && vertex.part == Some(Part::Path)
            && let [(_, label)] = &mut group.ends[..]
            && !label.starts_with(&vertex.label)
        {
            "what is still owned leaks".clone_into(label);
        }
        let guard = guard.filter(|_| class == Class::Test);
        let way = guard.and_then(|kind| way(kind, spot.body, code.as_ref(), vertex, &group.text));
        Some(Assigned { group: Some(index), way })
    }

    fn join(&mut self, index: usize, function: FunctionId, vertex: &Vertex, spot: &Spot, prefix: &str) {
        let group = &mut self.all[index];
        let callee = spot.callee.filter(|_| vertex.kind != Kind::Input);
        let label = match callee {
            Some(callee) => {
                format!("{} in {}", vertex.label, printable(self.describer.pdg.functions[callee].name))
            }
            None => vertex.label.clone(),
        };
        group.part = group.part.max(vertex.part);
        group.callee = group.callee.or(callee).or(vertex.callee);
        if let Some(end) = vertex.end.filter(|_| vertex.part == Some(Part::Path))
            && group.ends.iter().all(|(own, _)| *own != end)
        {
            group.ends.push((end, label.clone()));
        }
        group.members.push(Member { id: format!("{prefix}{}", vertex.id), label, end: vertex.end });
        if vertex.kind != Kind::Value && self.loops.contains(spot.owner, spot.body, spot.point.at) {
            let runs = self.runs.entry((index, function, spot.point.at, vertex.kind)).or_default();
            runs.insert(spot.point.order);
            group.rounds = group.rounds.max(runs.len());
        }
    }

    fn spot(&self, function: FunctionId, point: Option<Point>) -> Spot<'a> {
        let pdg = self.describer.pdg;
        let graph = pdg.graph(function);
        let mut point = point.unwrap_or(Point { frame: pdg::FrameId::OWN, at: At::Entry, order: 0 });
        let mut callee = None;
        loop {
            let pdg::Frame { function: owner, call, .. } = graph.frames[point.frame];
            match call.filter(|_| !self.hosts.contains(&owner)) {
                Some(call) => (point, callee) = (call, Some(owner)),
                None => return Spot { owner, body: pdg.body_at(function, point), point, callee },
            }
        }
    }

    /// `None`: the vertex is a part of its users' expressions.
    fn class(&self, function: FunctionId, vertex: &Vertex, spot: &Spot) -> Option<Class> {
        let graph = self.describer.pdg.graph(function);
        let labelled = || Class::Labelled(vertex.label.clone());
        let is_on_path = vertex.part == Some(Part::Path);
        let value = if let At::Value(value) = spot.point.at { Some(value) } else { None };
        let class = match vertex.item {
            Item::Output(_) => return Some(labelled()),
            Item::Other => return None,
            _ if vertex.point.is_none() => return vertex.end.map(|_| labelled()),
            Item::Use(used) if graph.uses[used].kind == UseKind::Loss => return Some(Class::Loss),
            Item::Guard(_) => Class::Test,
            Item::Mark(mark) if graph.marks[mark].kind == MarkKind::Tested => Class::Test,
            Item::Mark(_) | Item::Use(_) | Item::Call(_) => Class::Expression,
            Item::Term(term) => match graph.terms.node(term) {
                Node::Input(input) => {
                    let is_parameter = matches!(graph.inputs[input].port, Port::Parameter(_));
                    // A call passes on dozens of connectors that the source never names.
                    let is_loaded =
                        value.is_some_and(|it| matches!(spot.body.code.values[it].op, Op::Load { .. }));
                    let is_named = is_loaded && !self.describer.is_ghost(graph.inputs[input].port);
                    return (is_parameter || is_named || is_on_path).then(labelled);
                }
                Node::Mark(..) if spot.point.at == At::Entry => labelled(),
                Node::Mark(..) | Node::Result(..) | Node::Inner(..) => Class::Expression,
                Node::Select(..) => return None,
                Node::Unknown(..) | Node::Object(_) => value.map(|_| Class::Expression)?,
                _ => value.and_then(|value| spot.body.code.name_of(value)).map(|_| Class::Expression)?,
            },
        };
        Some(if spot.callee.is_some() { Class::Expression } else { class })
    }
}

fn new_group(kind: Kind, text: String, (section, line, order): (usize, u32, u32)) -> Group {
    let (span, part, ends, callee, members, is_open) = Default::default();
    Group { kind, text, section, line, span, order, rounds: 1, part, ends, callee, members, is_open }
}

/// What the test whose text is `shown` comes to under a guard.
fn way(kind: GuardKind, body: Body, code: Option<&Code>, guard: &Vertex, shown: &str) -> Option<String> {
    let holds = match (kind, code) {
        (GuardKind::Case { value, point }, _) => {
            // An enumerator is too long for the tag of an edge.
            let character = Some(body.case_label(point.at, value)).filter(|it| it.starts_with('\''));
            return character
                .or(Some(pdg::signed(value, if value >> 32 == 0 { 32 } else { 64 }).to_string()));
        }
        (GuardKind::Throws { .. }, _) => return Some("throws".into()),
        (GuardKind::Branch { taken, .. }, Some(code)) => code.comes_to(taken, &guard.label)?,
        (GuardKind::Branch { .. }, None) => guard.label == shown,
        _ => return None,
    };
    Some(holds.to_string())
}
