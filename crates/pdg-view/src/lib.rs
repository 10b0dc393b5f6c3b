//! Shows the program dependence graph to people and to scripts. It opens no file and starts no program.
//!
//! `describe` turns a function's graph into a `Diagram` in the words of the source. Text, DOT and JSON
//! are written from diagrams. For the picture and the page, `fold` first makes one vertex of each expression.

mod choose;
mod describe;
mod diagram;
mod finding;
mod fold;
mod format;
mod page;
mod picture;

use std::ops::RangeInclusive;

use contrib::Necessary;
use pdg::{Ends, Flow, Pdg};
use report::SourceFile;

use describe::Describer;
use diagram::Diagram;
pub use finding::Reported;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Text,
    Dot,
    Json,
    Svg,
    Html,
}

pub struct Request<'a> {
    pub format: Format,
    /// A demangled or a linker's name; `None` shows every function.
    pub function: Option<&'a str>,
    /// Shows only the vertices on these lines, and what they are computed from.
    pub lines: Option<RangeInclusive<u32>>,
    pub marking: Option<Marking<'a>>,
    /// Finds a source file by the path that it was compiled under.
    pub open: &'a dyn Fn(&str) -> SourceFile,
}

/// A check whose sources, sinks and V^N are marked.
#[derive(Clone, Copy)]
pub struct Marking<'a> {
    pub check: &'a str,
    pub ends: &'a Ends,
    pub necessary: &'a Necessary,
    pub hide_pruned: bool,
}

/// As a [`Marking`], with only the sources and sinks of the check's own property.
#[derive(Clone, Copy)]
pub struct Marked<'a> {
    check: &'a str,
    ends: Flow,
    necessary: &'a Necessary,
    hide_pruned: bool,
}

impl<'a> Marked<'a> {
    pub fn new(check: &'a str, ends: Flow, necessary: &'a Necessary, hide_pruned: bool) -> Self {
        Marked { check, ends, necessary, hide_pruned }
    }
}

pub struct Rendered {
    pub text: String,
    /// What the text leaves out, one sentence each.
    pub warnings: Vec<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("no function is named `{name}`; {advice}")]
    UnknownFunction { name: String, advice: String },
    #[error("`{name}` has no graph: {reason}")]
    NoGraph { name: String, reason: String },
    #[error("{0}")]
    TooLarge(String),
}

pub fn render(pdg: &Pdg, request: &Request) -> Result<Rendered, Error> {
    let of_any_property = request
        .marking
        .map(|it| Marked::new(it.check, Flow::new(*it.ends, None, None), it.necessary, it.hide_pruned));
    render_checks(pdg, request, of_any_property.as_slice())
}

/// Marks the paths of all these checks, in place of [`Request::marking`].
pub fn render_checks(pdg: &Pdg, request: &Request, markings: &[Marked]) -> Result<Rendered, Error> {
    let functions = choose::functions(pdg, request.function)?;
    let mut describer = Describer::new(pdg, request, markings);
    match request.format {
        Format::Html => page::of_functions(&mut describer, &functions),
        Format::Svg => {
            let folded = describer.folded(&functions).map(|(frame, folded)| folded.diagram(frame, |_| true));
            picture::svg(folded, request, markings)
        }
        _ => Ok(Rendered {
            text: unfolded(describer.diagrams(&functions), request, markings),
            warnings: Vec::new(),
        }),
    }
}

/// Shows the paths of one finding and their conditions, across its functions. `marking` is that of its
/// check; of the request, only the format and the way to open files count.
pub fn render_finding(
    pdg: &Pdg,
    request: &Request,
    marking: Marked,
    finding: &Reported,
) -> Result<Rendered, Error> {
    let request = &Request { function: None, lines: None, ..*request };
    let markings = &[Marked { hide_pruned: false, ..marking }];
    let mut describer = Describer::new(pdg, request, markings);
    let mut located = finding::locate(&mut describer, marking, finding);
    let text = match request.format {
        Format::Html => page::of_finding(&mut describer, &located),
        Format::Svg => {
            let folded = fold::finding(&mut describer, &located);
            let (name, place) = (located.title, located.place);
            let frame = located.diagrams.into_iter().next().map(|first| Diagram { name, place, ..first });
            let diagram = frame.map(|frame| folded.diagram(frame, |group| group.is_open));
            picture::svg(diagram.into_iter(), request, markings)?.text
        }
        _ => {
            located.diagrams.iter_mut().for_each(Diagram::hide_pruned);
            unfolded(located.diagrams.into_iter(), request, markings)
        }
    };
    Ok(Rendered { text, warnings: located.warnings })
}

fn unfolded(diagrams: impl Iterator<Item = Diagram>, request: &Request, markings: &[Marked]) -> String {
    match request.format {
        Format::Dot => format::dot(diagrams, markings),
        Format::Json => format::json(diagrams, check_names(markings).as_deref()),
        _ => format::text(diagrams),
    }
}

fn check_names(markings: &[Marked]) -> Option<String> {
    let names: Vec<&str> = markings.iter().map(|marking| marking.check).collect();
    (!names.is_empty()).then(|| names.join(", "))
}
