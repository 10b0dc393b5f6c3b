//! One line for each vertex: its id, kind, source line and label, then the edges that enter it.

use crate::diagram::{Dependence, Diagram, Edge, End, Part, Vertex, VertexId};

pub fn text(diagrams: impl Iterator<Item = Diagram>) -> String {
    diagrams.map(|diagram| function(&diagram)).collect::<Vec<_>>().join("\n")
}

fn function(diagram: &Diagram) -> String {
    let mut text = format!("function {} at {}\n", diagram.name, diagram.place);
    text.extend(diagram.incomplete.iter().map(|reason| format!("  incomplete: {reason}\n")));
    let place = |vertex: &Vertex| vertex.place.as_ref().map(|it| diagram.short_place(it)).unwrap_or_default();
    let id_width = diagram.vertices.values().map(|vertex| vertex.id.len()).max().unwrap_or(0);
    let place_width = diagram.vertices.values().map(|it| place(it).chars().count()).max().unwrap_or(0);
    for (id, vertex) in &diagram.vertices {
        text += &format!(
            "  {:id_width$}  {:8}  {:>place_width$}  {}{}{}{}\n",
            vertex.id,
            vertex.kind.name(),
            place(vertex),
            vertex.label,
            incoming(diagram, id, Dependence::Data, "<-"),
            incoming(diagram, id, Dependence::Control, "under"),
            marking(vertex),
        );
    }
    text
}

fn incoming(diagram: &Diagram, vertex: VertexId, dependence: Dependence, lead: &str) -> String {
    let origin = |edge: &Edge| match &edge.label {
        Some(label) => format!("{} [{label}]", diagram.vertices[edge.from].id),
        None => diagram.vertices[edge.from].id.clone(),
    };
    let edges = diagram.edges_into(vertex).iter().filter(|edge| edge.dependence == dependence);
    let origins: Vec<String> = edges.map(origin).collect();
    if origins.is_empty() { String::new() } else { format!("  {lead} {}", origins.join(", ")) }
}

fn marking(vertex: &Vertex) -> String {
    let words: Vec<&str> = vertex.end.map(End::name).into_iter().chain(vertex.part.map(Part::name)).collect();
    if words.is_empty() { String::new() } else { format!("  {{{}}}", words.join(", ")) }
}
