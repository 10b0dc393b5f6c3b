//! One function's graph, ready to be written. All its text is printable and on one line.

use std::ops::RangeInclusive;
use std::sync::Arc;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use pdg::{FunctionId, GuardId, MarkId, OutputId, Point, SiteId, Term, UseId};
use serde::Serialize;

ir::id!(VertexId, "vertex");

#[derive(Clone)]
pub struct Diagram {
    pub function: FunctionId,
    pub name: String,
    pub place: Place,
    /// Why the graph is cut short, if it is.
    pub incomplete: Option<String>,
    pub vertices: PrimaryMap<VertexId, Vertex>,
    /// Sorted by target; the edges of one target are in the order of its operands.
    pub edges: Vec<Edge>,
}

#[derive(Clone)]
pub struct Vertex {
    /// Unique in the function, such as `t12` or `g3`.
    pub id: String,
    pub item: Item,
    pub kind: Kind,
    pub label: String,
    pub point: Option<Point>,
    pub place: Option<Place>,
    pub callee: Option<FunctionId>,
    pub end: Option<End>,
    /// Known only when a check is chosen.
    pub part: Option<Part>,
}

/// What a vertex stands for in its function's graph.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Item {
    Term(Term),
    Guard(GuardId),
    Call(SiteId),
    /// A mark that has no term of its own.
    Mark(MarkId),
    Use(UseId),
    Output(OutputId),
    Other,
}

#[derive(Clone)]
pub struct Place {
    pub file: Arc<str>,
    /// 0 without debug info.
    pub line: u32,
    /// The line's text, if the file is as it was compiled.
    pub code: Option<Arc<str>>,
}

#[derive(Clone)]
pub struct Edge {
    pub from: VertexId,
    pub to: VertexId,
    pub dependence: Dependence,
    /// The guard of a phi's operand, the callee's name for an actual input, or `not`.
    pub label: Option<String>,
    /// The guard vertex that the label stands for.
    pub guard: Option<String>,
    pub part: Option<Part>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Input,
    Value,
    Mark,
    Operator,
    Guard,
    Call,
    Use,
    Output,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dependence {
    Data,
    Control,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum End {
    Source,
    Sink,
}

/// Where a vertex stands to V^N, from outside to innermost.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Part {
    Pruned,
    Condition,
    Path,
}

impl Kind {
    pub const ALL: [Kind; 8] = [
        Kind::Input,
        Kind::Value,
        Kind::Mark,
        Kind::Operator,
        Kind::Guard,
        Kind::Call,
        Kind::Use,
        Kind::Output,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Kind::Input => "input",
            Kind::Value => "value",
            Kind::Mark => "mark",
            Kind::Operator => "operator",
            Kind::Guard => "guard",
            Kind::Call => "call",
            Kind::Use => "use",
            Kind::Output => "output",
        }
    }
}

impl Dependence {
    pub fn name(self) -> &'static str {
        if self == Dependence::Data { "data" } else { "control" }
    }
}

impl End {
    pub fn name(self) -> &'static str {
        if self == End::Source { "source" } else { "sink" }
    }
}

impl Part {
    pub fn name(self) -> &'static str {
        match self {
            Part::Pruned => "pruned",
            Part::Condition => "condition",
            Part::Path => "path",
        }
    }
}

impl Vertex {
    pub fn new(id: impl ToString, kind: Kind, label: String) -> Vertex {
        let (point, place, callee, end, part) = Default::default();
        Vertex { id: id.to_string(), item: Item::Other, kind, label, point, place, callee, end, part }
    }

    pub fn of(item: Item, kind: Kind, label: String) -> Vertex {
        let id = match item {
            Item::Term(id) => id.to_string(),
            Item::Guard(id) => id.to_string(),
            Item::Call(id) => id.to_string(),
            Item::Mark(id) => id.to_string(),
            Item::Use(id) => id.to_string(),
            Item::Output(id) => id.to_string(),
            Item::Other => String::new(),
        };
        Vertex { item, ..Vertex::new(id, kind, label) }
    }
}

impl std::fmt::Display for Place {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        if self.line == 0 { out.write_str(&self.file) } else { write!(out, "{}:{}", self.file, self.line) }
    }
}

impl Diagram {
    pub fn edges_into(&self, vertex: VertexId) -> &[Edge] {
        let start = self.edges.partition_point(|edge| edge.to < vertex);
        &self.edges[start..self.edges.partition_point(|edge| edge.to <= vertex)]
    }

    /// The line's number, after the file's name if that is not the function's own.
    pub fn short_place(&self, place: &Place) -> String {
        if place.file == self.place.file {
            return place.line.to_string();
        }
        format!("{}:{}", place.file.rsplit('/').next().unwrap_or_default(), place.line)
    }

    pub fn hide_pruned(&mut self) {
        self.retain(|_, vertex| vertex.part != Some(Part::Pruned));
    }

    /// Keeps the vertices on the lines, and follows their operands back to vertices that have a line.
    pub fn narrow(&mut self, lines: &RangeInclusive<u32>) {
        let is_inside = |place: &Place| place.file == self.place.file && lines.contains(&place.line);
        let inside = self.vertices.iter().filter(|(_, vertex)| vertex.place.as_ref().is_some_and(is_inside));
        let mut pending: Vec<VertexId> = inside.map(|(id, _)| id).collect();
        let mut kept: SecondaryMap<VertexId, bool> = SecondaryMap::new();
        pending.iter().for_each(|&vertex| kept[vertex] = true);
        while let Some(vertex) = pending.pop() {
            for edge in self.edges_into(vertex) {
                let from = &self.vertices[edge.from];
                let is_new = !std::mem::replace(&mut kept[edge.from], true);
                if is_new && from.place.is_none() && from.kind != Kind::Guard {
                    pending.push(edge.from);
                }
            }
        }
        self.retain(|id, _| kept[id]);
    }

    fn retain(&mut self, keep: impl Fn(VertexId, &Vertex) -> bool) {
        let mut renamed: SecondaryMap<VertexId, Option<VertexId>> = SecondaryMap::new();
        for (id, vertex) in std::mem::take(&mut self.vertices) {
            renamed[id] = keep(id, &vertex).then(|| self.vertices.push(vertex));
        }
        self.edges.retain_mut(|edge| {
            renamed[edge.from].zip(renamed[edge.to]).map(|ends| (edge.from, edge.to) = ends).is_some()
        });
    }
}
