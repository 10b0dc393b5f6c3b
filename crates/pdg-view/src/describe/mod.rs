//! From a function's graph to its diagram.

mod labels;
mod members;
mod names;
mod operands;
mod parts;
mod places;
mod shown;
mod vertices;

use pdg::{At, FunctionId, Pdg, Port};
use report::printable;

use crate::diagram::Diagram;
use crate::fold::{self, Folded};
use crate::{Format, Marked, Request};
use members::Members;
pub use places::{File, Places};
use shown::Ghosts;

pub struct Describer<'a> {
    pub pdg: &'a Pdg<'a>,
    pub request: &'a Request<'a>,
    pub markings: &'a [Marked<'a>],
    pub places: Places<'a>,
    members: Members<'a>,
}

impl<'a> Describer<'a> {
    pub fn new(pdg: &'a Pdg<'a>, request: &'a Request<'a>, markings: &'a [Marked<'a>]) -> Self {
        Describer { pdg, request, markings, members: Members::new(pdg), places: Places::new(request.open) }
    }

    pub fn has_marks(&self) -> bool {
        !self.markings.is_empty()
    }

    pub fn is_ghost(&self, port: Port) -> bool {
        !Ghosts::FollowedBy(&[]).shows_port(port)
    }

    fn hides_pruned(&self) -> bool {
        self.markings.iter().any(|marking| marking.hide_pruned)
    }

    fn is_folding(&self) -> bool {
        matches!(self.request.format, Format::Svg | Format::Html)
    }

    fn ghosts(&self) -> Ghosts<'a> {
        match self.request.format {
            Format::Text | Format::Json => Ghosts::All,
            _ => Ghosts::FollowedBy(self.markings),
        }
    }

    /// The diagrams that were asked for.
    pub fn diagrams(&mut self, functions: &[FunctionId]) -> impl Iterator<Item = Diagram> {
        functions.iter().filter_map(move |&function| self.narrowed(function))
    }

    /// The diagrams that were asked for, each with its folded form.
    pub fn folded(&mut self, functions: &[FunctionId]) -> impl Iterator<Item = (Diagram, Folded)> {
        functions.iter().filter_map(move |&function| {
            let diagram = self.narrowed(function)?;
            let folded = fold::function(self, &diagram);
            Some((diagram, folded))
        })
    }

    /// When all functions are asked for, those that are wholly hidden are skipped.
    fn narrowed(&mut self, function: FunctionId) -> Option<Diagram> {
        let mut diagram = self.diagram(function);
        self.request.lines.iter().for_each(|lines| diagram.narrow(lines));
        let is_skipped =
            self.request.function.is_none() && self.hides_pruned() && diagram.vertices.is_empty();
        (!is_skipped).then_some(diagram)
    }

    /// The diagram with all its lines.
    pub fn diagram(&mut self, function: FunctionId) -> Diagram {
        let own = &self.pdg.functions[function];
        let incomplete = self.pdg.incomplete.iter().find(|(cut, _)| *cut == function);
        let (vertices, edges) = vertices::collect(self, function);
        let mut diagram = Diagram {
            function,
            name: printable(own.name),
            place: self.places.at(own.body.expect("a function with a graph has a body"), At::Entry),
            incomplete: incomplete.map(|(_, reason)| printable(reason)),
            vertices,
            edges,
        };
        if self.hides_pruned() {
            diagram.hide_pruned();
        }
        diagram
    }
}
