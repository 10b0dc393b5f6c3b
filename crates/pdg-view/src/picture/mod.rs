//! The formats that are laid out: SVG, and the page that holds one SVG for each function.

mod draw;
mod layout;
mod legend;
mod page;
mod palette;
mod poster;
mod shape;

use rayon::prelude::*;

pub use legend::ghost_note;
pub use page::html;
pub use palette::light;
pub use poster::svg;

use crate::diagram::Diagram;
use crate::{Error, Request};

/// The most vertices of one function that are drawn. More are slow to lay out, and nobody can read them.
const FUNCTION_VERTICES: usize = 1000;

/// One function as SVG elements, with its top left corner at the origin.
struct Drawing {
    elements: String,
    width: f64,
    height: f64,
}

/// A diagram with its drawing, or with the sentence that says why it has none.
struct Panel {
    diagram: Diagram,
    drawing: Result<Drawing, String>,
}

/// Takes the diagrams, unless they have more than `most` vertices to draw.
fn within(
    most: usize,
    diagrams: impl Iterator<Item = Diagram>,
    request: &Request,
) -> Result<Vec<Diagram>, Error> {
    let mut total = 0;
    let counted = diagrams.map(|diagram| {
        total += cost(&diagram);
        (total <= most).then_some(diagram)
    });
    counted.collect::<Option<_>>().ok_or_else(|| {
        Error::TooLarge(format!(
            "the graph is too large to draw, with over {most} vertices; {}",
            ways_to_narrow(request, request.function.is_some())
        ))
    })
}

/// A function that is too large or empty still takes a line.
fn cost(diagram: &Diagram) -> usize {
    if diagram.vertices.len() > FUNCTION_VERTICES { 1 } else { diagram.vertices.len().max(1) }
}

/// It is an error if none of the first `wanted` diagrams can be drawn.
fn panels(diagrams: Vec<Diagram>, wanted: usize, request: &Request) -> Result<Vec<Panel>, Error> {
    let advice = ways_to_narrow(request, true);
    let panel = |diagram: Diagram| {
        let layout =
            (diagram.vertices.len() <= FUNCTION_VERTICES).then(|| layout::lay_out(&diagram)).flatten();
        let drawing = layout.map(|layout| draw::drawing(&diagram, &layout)).ok_or_else(|| {
            let (name, vertices, edges) = (&diagram.name, diagram.vertices.len(), diagram.edges.len());
            format!(
                "`{name}` is too large to draw, with {vertices} vertices and {edges} edges; {}{advice}",
                span(&diagram)
            )
        });
        Panel { diagram, drawing }
    };
    let panels: Vec<Panel> = diagrams.into_par_iter().map(panel).collect();
    match panels.first().map(|panel| &panel.drawing) {
        Some(Err(message)) if panels[..wanted].iter().all(|panel| panel.drawing.is_err()) => {
            Err(Error::TooLarge(message.clone()))
        }
        _ => Ok(panels),
    }
}

/// The lines that `--lines` can choose from.
fn span(diagram: &Diagram) -> String {
    let places = diagram.vertices.values().filter_map(|vertex| vertex.place.as_ref());
    let last = places.filter(|place| place.file == diagram.place.file).map(|place| place.line).max();
    last.map(|last| format!("it has lines {} to {last}; ", diagram.place.line)).unwrap_or_default()
}

fn ways_to_narrow(request: &Request, is_one_function: bool) -> String {
    let by_place = match (is_one_function, request.function) {
        (false, _) => "--function NAME",
        (true, None) => "--function NAME --lines FIRST-LAST",
        (true, Some(_)) => "--lines FIRST-LAST",
    };
    let by_check = match request.marking {
        None => " or --check CHECK --hide-pruned",
        Some(marking) if !marking.hide_pruned => " or --hide-pruned",
        Some(_) => "",
    };
    format!("narrow it with {by_place}{by_check}, or use --format text, dot or json")
}

fn warnings(panels: &[Panel]) -> Vec<String> {
    panels.iter().filter_map(|panel| panel.drawing.as_ref().err().cloned()).collect()
}

/// Printable text as the content of an element or of a quoted attribute, in XML and in HTML.
fn escaped(text: &str) -> String {
    let markup = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;");
    // XML has no way to write these two.
    markup.replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}
