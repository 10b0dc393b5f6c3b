//! Graphviz's language, with one cluster for each function.

use crate::Marked;
use crate::diagram::{Dependence, Diagram, Edge, Kind, Part, Vertex, VertexId};
use crate::picture::{ghost_note, light};

pub fn dot(diagrams: impl Iterator<Item = Diagram>, markings: &[Marked]) -> String {
    let mut text = format!("digraph pdg {{\n  label={};\n", quoted(&[ghost_note(markings)]));
    text += "  fontname=monospace;\n  node [fontname=monospace, fontsize=11];\n";
    text += "  edge [fontname=monospace, fontsize=9];\n";
    for diagram in diagrams {
        let title = quoted(&[&diagram.name, &diagram.place.to_string()]);
        text += &format!("  subgraph cluster_{} {{\n    label={title};\n", diagram.function);
        text.extend(diagram.vertices.iter().map(|(id, vertex)| node(&diagram, id, vertex)));
        text.extend(diagram.edges.iter().map(|edge| arrow(&diagram, edge)));
        text += "  }\n";
    }
    text + "}\n"
}

fn name(diagram: &Diagram, vertex: VertexId) -> String {
    format!("\"{}.{}\"", diagram.function, diagram.vertices[vertex].id)
}

fn node(diagram: &Diagram, id: VertexId, vertex: &Vertex) -> String {
    let (shape, style) = match vertex.kind {
        Kind::Input => ("invhouse", "filled"),
        Kind::Value | Kind::Mark => ("box", "filled,rounded"),
        Kind::Operator => ("box", "filled"),
        Kind::Guard => ("hexagon", "filled"),
        Kind::Call => ("box3d", "filled"),
        Kind::Use => ("note", "filled"),
        Kind::Output => ("house", "filled"),
    };
    let heading = format!("{}: {}", vertex.id, vertex.label);
    let source = vertex.place.as_ref().map(|place| {
        format!("{}: {}", diagram.short_place(place), place.code.as_deref().unwrap_or_default())
    });
    let lines: Vec<&str> = [Some(&*heading), source.as_deref(), vertex.end.map(|end| end.name())]
        .into_iter()
        .flatten()
        .collect();
    let fill = light(if vertex.part == Some(Part::Pruned) { "page" } else { vertex.kind.name() });
    format!(
        "    {} [label={}, shape={shape}, style=\"{style}\", fillcolor=\"{fill}\"{}];\n",
        name(diagram, id),
        quoted(&lines),
        stroke(vertex.part)
    )
}

fn arrow(diagram: &Diagram, edge: &Edge) -> String {
    let style = if edge.dependence == Dependence::Control { "dashed" } else { "solid" };
    let label = edge.label.as_ref().map(|label| format!(", label={}", quoted(&[label]))).unwrap_or_default();
    let (from, to) = (name(diagram, edge.from), name(diagram, edge.to));
    format!("    {from} -> {to} [style={style}{label}{}];\n", stroke(edge.part))
}

fn stroke(part: Option<Part>) -> String {
    match part {
        None => String::new(),
        Some(Part::Pruned) => format!(", color=\"{}\", fontcolor=\"{}\"", light("pruned"), light("faint")),
        Some(part) => format!(", color=\"{}\", penwidth=2.5", light(part.name())),
    }
}

/// Graphviz reads backslash codes and HTML entities in a label.
fn quoted(lines: &[&str]) -> String {
    let escape = |line: &&str| line.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
    format!("\"{}\"", lines.iter().map(escape).collect::<Vec<_>>().join("\\n"))
}
