//! The outline and the text of a vertex, and the room that they take.

use graphlay::{Point, Size};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::diagram::{Diagram, Edge, Kind, Vertex};

/// The width of one column in the two sizes of `graph.css`. Its fonts are all this narrow, or narrower.
pub const COLUMN: f64 = 7.85;
pub const SMALL_COLUMN: f64 = 6.35;
const LABEL_COLUMNS: usize = 34;
const SOURCE_COLUMNS: usize = 32;
const TAG_COLUMNS: usize = 28;
/// How far a slanted side leans.
const SLANT: f64 = 9.0;

/// What is written on a vertex.
pub struct Caption {
    pub label: String,
    pub source: Option<String>,
}

impl Caption {
    pub fn new(diagram: &Diagram, vertex: &Vertex) -> Self {
        let source = vertex.place.as_ref().map(|place| match &place.code {
            Some(code) => format!("{}: {code}", diagram.short_place(place)),
            None => format!("line {}", diagram.short_place(place)),
        });
        Caption {
            label: abridged(&vertex.label, LABEL_COLUMNS),
            source: source.map(|source| shortened(&source, SOURCE_COLUMNS)),
        }
    }

    pub fn size(&self) -> Size {
        let heading = columns(&self.label);
        let source = self.source.as_deref().map_or(0.0, columns);
        let width = (heading * COLUMN).max(source * SMALL_COLUMN) + 2.0 * SLANT + 10.0;
        Size::new(width.ceil(), if self.source.is_some() { 42.0 } else { 28.0 })
    }
}

/// An edge's label as it is drawn, and its box.
pub fn tag(edge: &Edge) -> Option<(String, Size)> {
    let text = abridged(edge.label.as_deref()?, TAG_COLUMNS);
    let size = Size::new((columns(&text) * SMALL_COLUMN).ceil() + 8.0, 16.0);
    Some((text, size))
}

pub fn columns(text: &str) -> f64 {
    text.width() as f64
}

pub fn shortened(text: &str, most_columns: usize) -> String {
    if text.width() <= most_columns {
        return text.to_owned();
    }
    leading(text.chars(), most_columns - 1) + "…"
}

/// Cuts out the middle, since long names and access paths differ at their ends.
fn abridged(text: &str, most_columns: usize) -> String {
    if text.width() <= most_columns {
        return text.to_owned();
    }
    let end: String = leading(text.chars().rev(), most_columns / 2).chars().rev().collect();
    shortened(text, most_columns - end.width()) + &end
}

fn leading(characters: impl Iterator<Item = char>, most_columns: usize) -> String {
    let mut used = 0;
    let fits = |c: &char| {
        used += c.width().unwrap_or(1);
        used <= most_columns
    };
    characters.take_while(fits).collect()
}

/// Every outline stays close to its box, where edges end.
pub fn outline(kind: Kind, center: Point, size: Size) -> String {
    let (left, right) = (center.x - size.width / 2.0, center.x + size.width / 2.0);
    let (top, bottom) = (center.y - size.height / 2.0, center.y + size.height / 2.0);
    let (near, far) = (left + SLANT, right - SLANT);
    let corners: &[(f64, f64)] = match kind {
        Kind::Value | Kind::Mark => return rectangle("shape", center, size, 14.0_f64.min(size.height / 2.0)),
        Kind::Operator => return rectangle("shape", center, size, 0.0),
        Kind::Call => {
            let inner = Size::new(size.width - 10.0, size.height);
            return rectangle("shape", center, size, 0.0) + &rectangle("shape", center, inner, 0.0);
        }
        Kind::Guard => {
            &[(near, top), (far, top), (right, center.y), (far, bottom), (near, bottom), (left, center.y)]
        }
        Kind::Input => &[(left, top), (right, top), (far, bottom), (near, bottom)],
        Kind::Output => &[(near, top), (far, top), (right, bottom), (left, bottom)],
        Kind::Use => &[(near, top), (right, top), (far, bottom), (left, bottom)],
    };
    polygon("shape", corners)
}

pub fn rectangle(class: &str, center: Point, Size { width, height }: Size, radius: f64) -> String {
    let (x, y) = (center.x - width / 2.0, center.y - height / 2.0);
    format!(
        r#"<rect class="{class}" x="{x:.1}" y="{y:.1}" width="{width:.0}" height="{height:.0}" rx="{radius}"/>"#
    )
}

pub fn polygon(class: &str, corners: &[(f64, f64)]) -> String {
    let points: Vec<String> = corners.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
    format!(r#"<polygon class="{class}" points="{}"/>"#, points.join(" "))
}

#[cfg(test)]
mod tests {
    use super::{abridged, shortened};

    #[test]
    fn text_is_cut_by_the_columns_that_it_takes() {
        assert_eq!(shortened("abcde", 5), "abcde");
        assert_eq!(shortened("abcdef", 5), "abcd…");
        assert_eq!(shortened("日本語", 5), "日本…");
        assert_eq!(abridged("list->head->next", 12), "list-…->next");
    }
}
