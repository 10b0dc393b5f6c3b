//! From a function's graph to its diagram.

mod labels;
mod members;
mod names;
mod parts;
mod places;
mod shown;
mod vertices;

use pdg::{At, FunctionId, Pdg};
use report::printable;

use crate::Request;
use crate::diagram::Diagram;
use members::Members;
use places::Places;

pub struct Describer<'a> {
    pdg: &'a Pdg<'a>,
    request: &'a Request<'a>,
    members: Members<'a>,
    places: Places<'a>,
}

impl<'a> Describer<'a> {
    pub fn new(pdg: &'a Pdg<'a>, request: &'a Request<'a>) -> Self {
        Describer { pdg, request, members: Members::new(pdg), places: Places::new(request.open) }
    }

    /// The diagrams that were asked for. When all functions are, those that are wholly hidden are skipped.
    pub fn diagrams(&mut self, functions: &[FunctionId]) -> impl Iterator<Item = Diagram> {
        let request = self.request;
        let skips_empty = request.function.is_none() && request.marking.is_some_and(|it| it.hide_pruned);
        let narrowed = functions.iter().map(move |&function| {
            let mut diagram = self.diagram(function);
            request.lines.iter().for_each(|lines| diagram.narrow(lines));
            diagram
        });
        narrowed.filter(move |diagram| !(skips_empty && diagram.vertices.is_empty()))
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
        if self.request.marking.is_some_and(|marking| marking.hide_pruned) {
            diagram.hide_pruned();
        }
        diagram
    }
}
