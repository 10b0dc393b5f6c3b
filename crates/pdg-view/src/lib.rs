//! Shows the program dependence graph to people and to scripts. It opens no file and starts no program.
//!
//! `describe` turns a function's graph into a `Diagram` in the words of the source. Every format is written
//! from diagrams alone.

mod choose;
mod describe;
mod diagram;
mod format;
mod picture;

use std::ops::RangeInclusive;

use contrib::Necessary;
use pdg::{Ends, Pdg};
use report::SourceFile;

use describe::Describer;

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
    let functions = choose::functions(pdg, request.function)?;
    let mut describer = Describer::new(pdg, request);
    let check = request.marking.map(|marking| marking.check);
    let complete = |text| Rendered { text, warnings: Vec::new() };
    Ok(match request.format {
        Format::Text => complete(format::text(describer.diagrams(&functions))),
        Format::Dot => complete(format::dot(describer.diagrams(&functions), request)),
        Format::Json => complete(format::json(describer.diagrams(&functions), check)),
        Format::Svg => picture::svg(describer.diagrams(&functions), request)?,
        Format::Html => picture::html(&mut describer, &functions, request)?,
    })
}
