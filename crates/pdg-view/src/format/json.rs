//! The graph for scripts, with one function on each line.

use serde::Serialize;

use crate::diagram::{Diagram, End, Part};

const SCHEMA: u32 = 1;

#[derive(Serialize)]
struct Function<'a> {
    id: u32,
    name: &'a str,
    file: &'a str,
    line: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    incomplete: Option<&'a str>,
    vertices: Vec<Vertex<'a>>,
    edges: Vec<Edge<'a>>,
}

#[derive(Serialize)]
struct Vertex<'a> {
    id: &'a str,
    kind: &'a str,
    label: &'a str,
    #[serde(flatten)]
    place: Option<Place<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    callee: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    end: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    part: Option<&'a str>,
}

#[derive(Serialize)]
struct Place<'a> {
    file: &'a str,
    line: u32,
}

#[derive(Serialize)]
struct Edge<'a> {
    from: &'a str,
    to: &'a str,
    kind: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    label: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    guard: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    part: Option<&'a str>,
}

/// Each function is written as it is made, since a large program's diagrams do not fit in memory together.
pub fn json(diagrams: impl Iterator<Item = Diagram>, check: Option<&str>) -> String {
    let mut text = format!("{{\"schema\":{SCHEMA},\"check\":{},\"functions\":[", serde_json::json!(check));
    for (index, diagram) in diagrams.enumerate() {
        text += if index == 0 { "\n" } else { ",\n" };
        text += &serde_json::to_string(&function(&diagram)).expect("the wire types have only string keys");
    }
    text + "\n]}\n"
}

fn function(diagram: &Diagram) -> Function<'_> {
    let vertices = diagram.vertices.values().map(|vertex| Vertex {
        id: &vertex.id,
        kind: vertex.kind.name(),
        label: &vertex.label,
        place: vertex.place.as_ref().map(|place| Place { file: &place.file, line: place.line }),
        callee: vertex.callee.map(|callee| callee.as_u32()),
        end: vertex.end.map(End::name),
        part: vertex.part.map(Part::name),
    });
    let edges = diagram.edges.iter().map(|edge| Edge {
        from: &diagram.vertices[edge.from].id,
        to: &diagram.vertices[edge.to].id,
        kind: edge.dependence.name(),
        label: edge.label.as_deref(),
        guard: edge.guard.as_deref(),
        part: edge.part.map(Part::name),
    });
    Function {
        id: diagram.function.as_u32(),
        name: &diagram.name,
        file: &diagram.place.file,
        line: diagram.place.line,
        incomplete: diagram.incomplete.as_deref(),
        vertices: vertices.collect(),
        edges: edges.collect(),
    }
}
