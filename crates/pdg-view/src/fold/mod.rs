//! Folds diagrams into the graph that pictures show, with one vertex for each expression of the source.
//!
//! `groups` decides which vertices become one, `links` leads the edges through the vertices that are left
//! over, and `opening` chooses what a reader sees first.

mod compound;
mod expression;
mod groups;
mod links;
mod loops;
mod opening;
mod sections;

use pdg::FunctionId;
use rustc_hash::FxHashSet;
use serde::Serialize;

use crate::describe::Describer;
use crate::diagram::{Dependence, Diagram, Edge, End, Kind, Part, Place, Vertex, VertexId};
use crate::finding::Located;
use groups::Groups;
use sections::Section;

/// A picture with more choices than this draws only the direct ones.
const DRAWN_CHOICES: usize = 8;

/// One function, or the functions of one finding. The page's script reads these names.
#[derive(Serialize)]
pub struct Folded {
    pub id: String,
    pub name: String,
    pub place: String,
    /// What the reader should know of this graph, one sentence each.
    pub notes: Vec<String>,
    pub sections: Vec<Section>,
    pub groups: Vec<Group>,
    /// Sorted by target.
    pub links: Vec<Link>,
}

/// The vertices of one expression, in all rounds of the loops around it.
#[derive(Serialize)]
pub struct Group {
    pub kind: Kind,
    pub text: String,
    pub section: usize,
    pub line: u32,
    /// The characters of the line that `text` starts with.
    pub span: Option<[usize; 2]>,
    /// Sorts the groups of one line.
    pub order: u32,
    pub rounds: usize,
    pub part: Option<Part>,
    /// The sources and sinks among the members that lie on a path, with their labels.
    pub ends: Vec<(End, String)>,
    #[serde(serialize_with = "function_name")]
    pub callee: Option<FunctionId>,
    pub members: Vec<Member>,
    pub is_open: bool,
}

#[derive(Serialize)]
pub struct Member {
    pub id: String,
    pub label: String,
    pub end: Option<End>,
}

#[derive(Clone, Serialize)]
pub struct Link {
    pub from: usize,
    pub to: usize,
    pub role: Role,
    /// Which way the test at `from` goes: `true`, `false`, the value of a case.
    pub way: Option<String>,
    /// Of a choice, `Path` means that it chooses a value on a path, or the route to a vertex on one.
    pub part: Option<Part>,
    /// It is drawn whenever its ends are. Most choices are drawn only on demand.
    pub is_open: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    Data,
    /// The target runs only if the test goes this way.
    Control,
    /// The test helps to decide which value arrives, or by which of several routes the target is reached.
    Choice,
}

fn function_name<S: serde::Serializer>(id: &Option<FunctionId>, serializer: S) -> Result<S::Ok, S::Error> {
    id.map(|id| id.to_string()).serialize(serializer)
}

pub fn function(describer: &mut Describer, diagram: &Diagram) -> Folded {
    let has_paths = describer.has_marks();
    let is_narrowed = describer.request.lines.is_some();
    let hosts = [diagram.function];
    let mut groups = Groups::new(describer, &hosts);
    groups.sections.of_function(groups.describer, diagram.function);
    let assigned = groups.assign(diagram, "");
    let links = links::of_diagram(&mut groups, diagram, &assigned);
    let mut folded = groups.finish(diagram.function.to_string(), &diagram.name, &diagram.place, links);
    folded
        .notes
        .extend(diagram.incomplete.iter().map(|reason| format!("This graph is incomplete: {reason}.")));
    if folded.groups.is_empty() {
        folded.notes.push("This function has no vertex to show.".to_owned());
    } else if has_paths && folded.part() != Some(Part::Path) {
        folded.notes.push("No source-to-sink path runs through this function.".to_owned());
    }
    opening::of_function(&mut folded);
    folded.groups.iter_mut().for_each(|group| group.is_open |= is_narrowed);
    folded
}

pub fn finding(describer: &mut Describer, finding: &Located) -> Folded {
    let mut groups = Groups::new(describer, &finding.hosts);
    for (number, (function, step)) in (1..).zip(&finding.steps) {
        groups.sections.add_step(groups.describer, *function, number, step);
    }
    let (mut links, mut assignments) = (Vec::new(), Vec::new());
    for diagram in &finding.diagrams {
        let assigned = groups.assign(diagram, &format!("{}.", diagram.function));
        links.extend(links::of_diagram(&mut groups, diagram, &assigned));
        assignments.push((diagram, assigned));
    }
    let group_of = |(function, item)| {
        let (diagram, assigned) = assignments.iter().find(|(diagram, _)| diagram.function == function)?;
        assigned[diagram.vertices.iter().find(|(_, vertex)| vertex.item == item)?.0].group
    };
    links.extend(finding.crossings.iter().filter_map(|&(from, to)| {
        let (from, to) = (group_of(from)?, group_of(to)?);
        Some(Link { to, ..Link::leaving(from, Role::Data, Some(Part::Path)) })
    }));
    let mut folded = groups.finish("finding".to_owned(), &finding.title, &finding.place, links);
    folded.notes.extend(finding.warnings.iter().map(|warning| format!("Note: {warning}.")));
    opening::of_finding(&mut folded);
    folded
}

impl Folded {
    /// The innermost part of V^N that it has a vertex of.
    pub fn part(&self) -> Option<Part> {
        self.groups.iter().filter_map(|group| group.part).max()
    }

    /// The groups that `keep` chooses, for a picture that cannot be clicked. It takes its title from `frame`.
    pub fn diagram(&self, frame: Diagram, keep: impl Fn(&Group) -> bool) -> Diagram {
        let mut diagram = Diagram { vertices: Default::default(), edges: Vec::new(), ..frame };
        let mut add = |group: &Group| {
            let rounds = if group.rounds > 1 { format!(" ×{}", group.rounds) } else { String::new() };
            let mut vertex = Vertex::new(&group.members[0].id, group.kind, group.text.clone() + &rounds);
            vertex.place = self.sections[group.section].place(group.line);
            let ends = group.members.iter().filter_map(|member| member.end);
            vertex.end = group.ends.last().map(|(end, _)| *end).or(ends.max());
            diagram.vertices.push(Vertex { part: group.part, ..vertex })
        };
        let ids: Vec<Option<VertexId>> = self.groups.iter().map(|it| keep(it).then(|| add(it))).collect();
        let edge = |link: &Link| {
            let is_data = link.role == Role::Data;
            Some(Edge {
                from: ids[link.from]?,
                to: ids[link.to]?,
                dependence: if is_data { Dependence::Data } else { Dependence::Control },
                label: link.way.clone(),
                guard: None,
                part: if is_data { link.part } else { link.part.min(Some(Part::Condition)) },
            })
        };
        let are_few = self.links.iter().filter(|link| !link.is_open).count() <= DRAWN_CHOICES;
        let is_direct = |link: &&Link| are_few || link.is_open || link.way.is_some();
        let linked: FxHashSet<usize> =
            self.links.iter().filter(is_direct).flat_map(|it| [it.from, it.to]).collect();
        let is_drawn =
            |link: &&Link| is_direct(link) || !linked.contains(&link.from) || !linked.contains(&link.to);
        diagram.edges = self.links.iter().filter(is_drawn).filter_map(edge).collect();
        diagram
    }
}

impl Link {
    /// Its target is set later.
    fn leaving(from: usize, role: Role, part: Option<Part>) -> Link {
        Link { from, to: 0, role, way: None, part, is_open: role != Role::Choice }
    }

    fn is_on_path(&self) -> bool {
        self.part == Some(Part::Path)
    }
}

impl Groups<'_, '_> {
    fn finish(self, id: String, name: &str, place: &Place, links: Vec<Link>) -> Folded {
        let (sections, groups) = self.into_parts();
        let notes = sections.iter().filter_map(Section::absence).collect();
        let mut links = links::merged(links);
        links.retain(|link| link.from != link.to);
        Folded { id, name: name.to_owned(), place: place.to_string(), notes, sections, groups, links }
    }
}
