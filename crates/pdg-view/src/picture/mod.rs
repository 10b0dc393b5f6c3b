//! The graph as one SVG file, laid out in layers.

mod draw;
mod layout;
mod legend;
mod palette;
mod poster;
mod shape;

pub use legend::ghost_note;
pub use palette::{light, page_colours};
pub use poster::svg;

use crate::{Error, Request};

/// One function counts for no more vertices than this, so that none is refused for its size.
const FUNCTION_VERTICES: usize = 100;

/// One function as SVG elements, with its top left corner at the origin.
struct Drawing {
    elements: String,
    width: f64,
    height: f64,
}

/// Takes the graphs, unless they are those of a whole program and have more than `most` vertices.
pub fn within<T>(
    most: usize,
    graphs: impl Iterator<Item = T>,
    size: impl Fn(&T) -> usize,
    request: &Request,
) -> Result<Vec<T>, Error> {
    let mut total = 0;
    let counted = graphs.map(|graph| {
        total += size(&graph).clamp(1, FUNCTION_VERTICES);
        (total <= most || request.function.is_some()).then_some(graph)
    });
    counted.collect::<Option<_>>().ok_or_else(|| {
        Error::TooLarge(format!(
            "the program is too large to draw at once, with over {most} vertices; choose a part with \
             --function NAME or --finding FINGERPRINT, or use --format text, dot or json"
        ))
    })
}

/// Printable text as the content of an element or of a quoted attribute, in XML and in HTML.
pub fn escaped(text: &str) -> String {
    let markup = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;");
    // XML has no way to write these two.
    markup.replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}
