//! The stretches of source that a folded graph lies in: one for each function and file.

use std::rc::Rc;

use pdg::{At, Body, FunctionId};
use report::printable;
use serde::Serialize;

use crate::describe::{Describer, File};
use crate::diagram::Place;
use crate::finding::ReportedStep;

#[derive(Serialize)]
pub struct Section {
    pub name: String,
    #[serde(skip)]
    pub file: Rc<File>,
    path: String,
    /// The lines of the function's name and of its end; 0 if they are not in this file.
    start: u32,
    pub end: u32,
    /// `lines` start at `first`. They end before `last` only if the text is not known.
    first: u32,
    last: u32,
    lines: Vec<String>,
    pub steps: Vec<Step>,
}

/// A step of a finding's trace.
#[derive(Serialize)]
pub struct Step {
    number: u32,
    pub line: u32,
    message: String,
}

#[derive(Default)]
pub struct Sections {
    pub all: Vec<Section>,
    /// The function of each section, by its line. Each unit may have a copy of a header's function.
    definitions: Vec<u32>,
}

impl Sections {
    pub fn of_function(&mut self, describer: &mut Describer, function: FunctionId) -> usize {
        let body = body(describer, function);
        let file = describer.places.file(body, At::Entry);
        self.holding(describer, function, file, body.code.location.line)
    }

    /// The section of a line of the function. It grows if the line lies outside.
    pub fn holding(
        &mut self,
        describer: &mut Describer,
        function: FunctionId,
        file: Rc<File>,
        line: u32,
    ) -> usize {
        let (name, body) = (describer.pdg.functions[function].name, body(describer, function));
        let (name, definition) = (printable(name), body.code.location.line);
        let is_it = |(section, own): (&Section, &u32)| {
            *own == definition && section.name == name && *section.path == *file.path
        };
        let index = self.all.iter().zip(&self.definitions).position(is_it).unwrap_or_else(|| {
            let is_own = describer.places.file(body, At::Entry).path == file.path;
            let (start, end) = if is_own { (definition, last_line(body)) } else { (0, 0) };
            let (first, last) = if is_own { (start, end) } else { (line, line) };
            let (path, lines, steps) = (file.path.to_string(), Vec::new(), Vec::new());
            self.all.push(Section { name, file, path, start, end, first, last, lines, steps });
            self.definitions.push(definition);
            self.all.len() - 1
        });
        let section = &mut self.all[index];
        (section.first, section.last) = (section.first.min(line), section.last.max(line));
        index
    }

    pub fn add_step(
        &mut self,
        describer: &mut Describer,
        function: FunctionId,
        number: u32,
        step: &ReportedStep,
    ) {
        let (body, line) = (body(describer, function), step.place.line);
        let file = describer.places.shown_as(body, &step.place.file);
        let index = self.holding(describer, function, file, line);
        self.all[index].steps.push(Step { number, line, message: printable(&step.message) });
    }

    pub fn with_text(mut self) -> Vec<Section> {
        for section in &mut self.all {
            let lines = (section.first..=section.last).map_while(|line| section.file.line(line));
            section.lines = lines.map(printable).collect();
        }
        self.all
    }
}

impl Section {
    pub fn place(&self, line: u32) -> Option<Place> {
        (line != 0).then(|| self.file.place(line))
    }

    /// Why it has no text, if so.
    pub fn absence(&self) -> Option<String> {
        let Section { name, path, .. } = self;
        self.lines.is_empty().then(|| match self.last {
            0 => format!("`{name}` has no debug info; compile with -g to see its source."),
            _ => format!("{path} cannot be read or has changed, so the source of `{name}` is not shown."),
        })
    }
}

fn body<'a>(describer: &Describer<'a>, function: FunctionId) -> Body<'a> {
    describer.pdg.functions[function].body.expect("a function with vertices or steps has a body")
}

fn last_line(body: Body) -> u32 {
    let own = body.code.location;
    let locations = body.code.blocks.values().map(|block| block.location);
    locations.filter(|it| it.file == own.file).map(|it| it.line).fold(own.line, u32::max)
}
