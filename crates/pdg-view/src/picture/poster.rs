//! One SVG file with no script: a frame for each function, and the legend below them.

use graphlay::{Point, Size};
use rayon::prelude::*;

use super::draw::{drawing, text};
use super::layout::lay_out;
use super::legend::legend;
use super::palette::standalone_style;
use super::shape::{COLUMN, SMALL_COLUMN, columns, rectangle, shortened};
use super::{Drawing, escaped, within};
use crate::diagram::Diagram;
use crate::{Error, Marked, Rendered, Request};

/// For a picture of many functions.
const POSTER_VERTICES: usize = 10_000;
const GAP: f64 = 12.0;
const HEADING: f64 = 30.0;
const TITLE_COLUMNS: usize = 90;
/// About the width of a page of documentation.
const NARROWEST: f64 = 880.0;

pub fn svg(
    diagrams: impl Iterator<Item = Diagram>,
    request: &Request,
    markings: &[Marked],
) -> Result<Rendered, Error> {
    let diagrams = within(POSTER_VERTICES, diagrams, |diagram| diagram.vertices.len(), request)?;
    let frames: Vec<Drawing> = diagrams.par_iter().map(framed).collect();
    let area: f64 = frames.iter().map(|frame| frame.width * frame.height).sum();
    let width = frames.iter().map(|frame| frame.width).fold(NARROWEST.max(1.4 * area.sqrt()), f64::max);

    let mut poster = Drawing { elements: String::new(), width: 0.0, height: GAP };
    add_rows(&mut poster, &frames, width, GAP);
    legend(markings).iter().for_each(|group| add_rows(&mut poster, group, width, 0.0));
    let (width, height) = ((poster.width + GAP).ceil(), (poster.height + GAP).ceil());
    let text = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\">\n<title>Program dependence graph</title>\n<style>\n{}</style>\n\
         <rect class=\"backdrop\" width=\"100%\" height=\"100%\"/>\n{}</svg>\n",
        standalone_style(),
        poster.elements
    );
    Ok(Rendered { text, warnings: Vec::new() })
}

/// Adds the pieces below what the poster has, from left to right. One goes under its neighbour if it fits there.
fn add_rows(poster: &mut Drawing, pieces: &[Drawing], width: f64, gap: f64) {
    let (mut row_top, mut column_left, mut column_right, mut column_bottom) =
        (poster.height, GAP, GAP, f64::MAX);
    for piece in pieces {
        let fits_at = |left: f64| left + piece.width <= width + GAP;
        let mut top = column_bottom;
        if top + piece.height + gap > poster.height || !fits_at(column_left) {
            if !fits_at(column_right) {
                (row_top, column_right) = (poster.height, GAP);
            }
            (column_left, top) = (column_right, row_top);
        }
        poster.elements +=
            &format!("<g transform=\"translate({column_left:.1} {top:.1})\">{}</g>\n", piece.elements);
        column_right = column_right.max(column_left + piece.width + gap);
        column_bottom = top + piece.height + gap;
        poster.width = poster.width.max(column_left + piece.width);
        poster.height = poster.height.max(column_bottom);
    }
}

fn framed(diagram: &Diagram) -> Drawing {
    let name = shortened(&diagram.name, TITLE_COLUMNS);
    let place = diagram.place.to_string();
    let place = shortened(place.rsplit('/').next().unwrap_or_default(), TITLE_COLUMNS);
    let incomplete = diagram.incomplete.as_ref().map(|reason| format!("incomplete: {reason}"));

    let mut elements = format!(
        r#"<text class="title" x="{GAP}" y="21">{}<tspan> {}</tspan></text>"#,
        escaped(&name),
        escaped(&place)
    );
    let (mut width, mut height) = ((columns(&name) + columns(&place) + 1.0) * COLUMN + 2.0 * GAP, HEADING);
    if let Some(note) = &incomplete {
        elements += &text("small", GAP, height + 8.0, note);
        (width, height) = (width.max(columns(note) * SMALL_COLUMN + 2.0 * GAP), height + 18.0);
    }
    if !diagram.vertices.is_empty() {
        let drawing = drawing(diagram, &lay_out(diagram));
        width = width.max(drawing.width);
        let left = (width - drawing.width) / 2.0;
        elements += &format!("\n<g transform=\"translate({left:.1} {height})\">{}</g>", drawing.elements);
        height += drawing.height;
    }
    elements += &rectangle("frame", Point::new(width / 2.0, height / 2.0), Size::new(width, height), 8.0);
    Drawing { elements, width, height }
}
