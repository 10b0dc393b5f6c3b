//! A laid-out diagram as SVG elements. Their classes are those of `graph.css`.

use graphlay::{Point, Rect, Size};

use super::layout::{Layout, Route};
use super::shape::{Caption, SMALL_COLUMN, columns, outline, polygon, rectangle, tag};
use super::{Drawing, escaped};
use crate::diagram::{Diagram, Edge, Part, Vertex};

const MARGIN: f64 = 14.0;
const BEND_RADIUS: f64 = 9.0;
const HEAD_LENGTH: f64 = 8.0;

pub fn drawing(diagram: &Diagram, layout: &Layout) -> Drawing {
    let Rect { min, max } = layout.bounds;
    let mut elements = format!("<g transform=\"translate({:.1} {:.1})\">\n", MARGIN - min.x, MARGIN - min.y);
    // What matters most is drawn last.
    let mut edges: Vec<_> = diagram.edges.iter().zip(&layout.routes).collect();
    edges.sort_by_key(|(edge, _)| edge.part);
    elements.extend(edges.iter().map(|(it, route)| edge(diagram, it, route)));
    elements.extend(diagram.vertices.values().zip(&layout.vertices).map(|(it, at)| vertex(diagram, it, at)));
    elements += "</g>\n";
    Drawing { elements, width: max.x - min.x + 2.0 * MARGIN, height: max.y - min.y + 2.0 * MARGIN }
}

fn classes(fixed: &str, part: Option<Part>) -> String {
    part.map_or_else(|| fixed.to_owned(), |part| format!("{fixed} {}", part.name()))
}

fn vertex(diagram: &Diagram, vertex: &Vertex, &(center, size): &(Point, Size)) -> String {
    let Caption { label, source } = Caption::new(diagram, vertex);
    let mut tooltip = format!("{} {}: {}", vertex.kind.name(), vertex.id, vertex.label);
    if let Some(place) = &vertex.place {
        tooltip += &format!("\n{place}: {}", place.code.as_deref().unwrap_or_default());
    }
    let mut group = format!(
        r#"<g class="vertex {}" data-id="{}"><title>{}</title>{}"#,
        classes(vertex.kind.name(), vertex.part),
        vertex.id,
        escaped(&tooltip),
        outline(vertex.kind, center, size)
    );
    let baseline = center.y + if source.is_some() { -2.5 } else { 4.5 };
    group += &format!(r#"<text x="{:.1}" y="{baseline:.1}">{}</text>"#, center.x, escaped(&label));
    group.extend(source.map(|source| text("small", center.x, center.y + 13.0, &source)));
    let corner = Point::new(center.x + size.width / 2.0, center.y - size.height / 2.0);
    group.extend(vertex.end.map(|end| badge(end.name(), Point::new(corner.x - 18.0, corner.y - 2.0))));
    group + "</g>\n"
}

pub fn badge(word: &str, center: Point) -> String {
    let size = Size::new(columns(word) * SMALL_COLUMN + 10.0, 14.0);
    rectangle("badge", center, size, 7.0) + &text("end", center.x, center.y + 3.5, word)
}

pub fn text(class: &str, x: f64, y: f64, text: &str) -> String {
    format!(r#"<text class="{class}" x="{x:.1}" y="{y:.1}">{}</text>"#, escaped(text))
}

fn edge(diagram: &Diagram, edge: &Edge, route: &Route) -> String {
    let content = arrow(&route.points) + &label(edge, route).unwrap_or_default();
    let (from, to) = (&diagram.vertices[edge.from], &diagram.vertices[edge.to]);
    format!(
        "<g class=\"edge {}\" data-from=\"{}\" data-to=\"{}\">{content}</g>\n",
        classes(edge.dependence.name(), edge.part),
        from.id,
        to.id
    )
}

fn label(edge: &Edge, route: &Route) -> Option<String> {
    let (label, center) = (edge.label.as_deref()?, route.label_center?);
    let (shown, size) = tag(edge)?;
    let (frame, words) =
        (rectangle("tag", center, size, 4.0), text("small", center.x, center.y + 3.5, &shown));
    Some(format!("<title>{}</title>{frame}{words}", escaped(label)))
}

/// A line with rounded bends and a head. Heads are shapes, since few viewers colour a marker by its line.
pub fn arrow(points: &[Point]) -> String {
    let [first, .., tip] = *points else { return String::new() };
    let mut path = format!("M{:.1} {:.1}", first.x, first.y);
    for bend in points.windows(3) {
        let radius = BEND_RADIUS.min(distance(bend[0], bend[1]) / 2.0).min(distance(bend[1], bend[2]) / 2.0);
        let (start, end) = (toward(bend[1], bend[0], radius), toward(bend[1], bend[2], radius));
        path += &format!(
            "L{:.1} {:.1}Q{:.1} {:.1} {:.1} {:.1}",
            start.x, start.y, bend[1].x, bend[1].y, end.x, end.y
        );
    }
    let neck = toward(tip, points[points.len() - 2], HEAD_LENGTH);
    let (across_x, across_y) = ((tip.y - neck.y) / 2.0, (neck.x - tip.x) / 2.0);
    let head =
        [(tip.x, tip.y), (neck.x + across_x, neck.y + across_y), (neck.x - across_x, neck.y - across_y)];
    format!(r#"<path class="line" d="{path}L{:.1} {:.1}"/>{}"#, neck.x, neck.y, polygon("head", &head))
}

fn distance(from: Point, to: Point) -> f64 {
    (to.x - from.x).hypot(to.y - from.y)
}

fn toward(from: Point, to: Point, length: f64) -> Point {
    let share = length / distance(from, to).max(f64::EPSILON);
    Point::new(from.x + (to.x - from.x) * share, from.y + (to.y - from.y) * share)
}
