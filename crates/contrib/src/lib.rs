//! Contribution identification: finds V^N, the vertices that can matter to a check. It does not know the
//! solver.
//!
//! V^N has two parts. The path part lies on source-to-sink paths, and is what gets summarised. The condition
//! part is what the guards of those paths are computed from, and is what a query may expand.

mod bfs;
mod cfl;
mod change;
mod condition;
mod vertex_set;

use pdg::{Ends, Flow, FunctionId, Pdg, Term};

pub use change::identify_through;
use vertex_set::VertexSet;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Pruning {
    /// Every vertex is kept.
    None,
    /// Paths are found without regard to which call a return goes back to.
    Bfs,
    /// Only paths whose calls and returns match are kept.
    #[default]
    Cfl,
}

/// V^N.
pub struct Necessary {
    /// The path part and the whole; `None` stands for every vertex.
    on_paths: Option<VertexSet>,
    all: Option<VertexSet>,
    count: usize,
    /// `None` stands for the whole program.
    part: Option<Part>,
}

struct Part {
    reporters: Vec<FunctionId>,
    /// Those and all that they call, callees first.
    functions: Vec<FunctionId>,
}

/// For the marks and uses of any property, which can only keep more than [`identify_flow`].
pub fn identify(pdg: &Pdg, ends: &Ends, pruning: Pruning) -> Necessary {
    identify_flow(pdg, &Flow::new(*ends, None, None), pruning)
}

pub fn identify_flow(pdg: &Pdg, flow: &Flow, pruning: Pruning) -> Necessary {
    let on_paths = match pruning {
        Pruning::None => {
            let count = pdg.order.iter().map(|function| pdg.graph(*function).vertex_count()).sum();
            return Necessary { on_paths: None, all: None, count, part: None };
        }
        Pruning::Bfs => bfs::on_paths(pdg, flow),
        Pruning::Cfl => cfl::on_paths(pdg, flow),
    };
    let (terms, guards) = condition::close(pdg, flow, &on_paths);
    Necessary { count: terms.count() + guards, on_paths: Some(on_paths), all: Some(terms), part: None }
}

impl Necessary {
    pub fn is_on_path(&self, function: FunctionId, term: Term) -> bool {
        self.on_paths.as_ref().is_none_or(|on_paths| on_paths.contains(function, term))
    }

    pub fn has_path_in(&self, function: FunctionId) -> bool {
        self.on_paths.as_ref().is_none_or(|on_paths| on_paths.of(function).next().is_some())
    }

    /// Whether the term is in either part.
    pub fn contains(&self, function: FunctionId, term: Term) -> bool {
        self.all.as_ref().is_none_or(|all| all.contains(function, term))
    }

    /// The functions to summarise, callees first.
    pub fn functions<'a>(&'a self, pdg: &'a Pdg) -> &'a [FunctionId] {
        self.part.as_ref().map_or(&pdg.order, |part| &part.functions)
    }

    /// The functions in which sources are to meet sinks.
    pub fn reporters<'a>(&'a self, pdg: &'a Pdg) -> &'a [FunctionId] {
        self.part.as_ref().map_or(&pdg.order, |part| &part.reporters)
    }

    /// Terms and guards.
    pub fn count(&self) -> usize {
        self.count
    }
}
