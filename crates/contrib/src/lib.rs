//! Contribution identification: finds V^N, the vertices that can matter to a check. It does not know the
//! solver.
//!
//! V^N has two parts. The path part lies on source-to-sink paths, and is what gets summarised. The condition
//! part is what the guards of those paths are computed from, and is what a query may expand.

mod bfs;
mod cfl;
mod condition;
mod vertex_set;

use pdg::{Ends, Flow, FunctionId, Pdg, Term};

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
    kept: Option<(VertexSet, VertexSet)>,
    count: usize,
}

/// For the marks and uses of any property, which can only keep more than [`identify_flow`].
pub fn identify(pdg: &Pdg, ends: &Ends, pruning: Pruning) -> Necessary {
    identify_flow(pdg, &Flow::new(*ends, None, None), pruning)
}

pub fn identify_flow(pdg: &Pdg, flow: &Flow, pruning: Pruning) -> Necessary {
    let on_paths = match pruning {
        Pruning::None => {
            let count = pdg.order.iter().map(|function| pdg.graph(*function).vertex_count()).sum();
            return Necessary { kept: None, count };
        }
        Pruning::Bfs => bfs::on_paths(pdg, flow),
        Pruning::Cfl => cfl::on_paths(pdg, flow),
    };
    let (terms, guards) = condition::close(pdg, flow, &on_paths);
    Necessary { count: terms.count() + guards, kept: Some((on_paths, terms)) }
}

impl Necessary {
    pub fn is_on_path(&self, function: FunctionId, term: Term) -> bool {
        self.kept.as_ref().is_none_or(|(on_paths, _)| on_paths.contains(function, term))
    }

    pub fn has_path_in(&self, function: FunctionId) -> bool {
        self.kept.as_ref().is_none_or(|(on_paths, _)| on_paths.of(function).next().is_some())
    }

    /// Whether the term is in either part.
    pub fn contains(&self, function: FunctionId, term: Term) -> bool {
        self.kept.as_ref().is_none_or(|(_, all)| all.contains(function, term))
    }

    /// Terms and guards.
    pub fn count(&self) -> usize {
        self.count
    }
}
