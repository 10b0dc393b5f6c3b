//! A program whose graphs are built as they are asked for, and the questions that have one answer with or without
//! that.

use std::fmt::Debug;

use crate::{Callers, FunctionId, Graph, Pdg, SiteId};

pub type Sites<'s> = Box<dyn Iterator<Item = (FunctionId, SiteId)> + 's>;

/// Gives the answers that [`Pdg::functions`] has once all graphs are built, and builds only what each needs.
pub trait Supplier: Debug + Sync {
    fn graph(&self, function: FunctionId) -> Option<&Graph>;
    fn sites_of(&self, function: FunctionId) -> Sites<'_>;
    fn is_root(&self, function: FunctionId) -> bool;
    fn has_known_callers(&self, function: FunctionId) -> bool;
    fn makes_result(&self, function: FunctionId) -> bool;
    /// The other functions whose graph has a site or a frame of this one.
    fn users(&self, function: FunctionId) -> Vec<FunctionId>;
    /// Whether other graphs can have a frame of it.
    fn may_be_copied(&self, function: FunctionId) -> bool;
}

impl Pdg<'_> {
    /// `None` for a function without a body, or one that could not be built.
    #[inline]
    pub fn graph_if_any(&self, function: FunctionId) -> Option<&Graph> {
        self.functions[function].graph.as_deref().or_else(|| self.supplier?.graph(function))
    }

    /// The calls of the function. Those of callers that name it come first.
    pub fn sites_of(&self, function: FunctionId) -> Sites<'_> {
        match self.supplier {
            Some(supplier) => supplier.sites_of(function),
            None => Box::new(self.functions[function].callers.sites().iter().copied()),
        }
    }

    /// See [`Callers::Root`].
    pub fn is_root(&self, function: FunctionId) -> bool {
        let stored = || matches!(self.functions[function].callers, Callers::Root);
        self.supplier.map_or_else(stored, |supplier| supplier.is_root(function))
    }

    /// See [`Callers::Known`].
    pub fn has_known_callers(&self, function: FunctionId) -> bool {
        let stored = || matches!(self.functions[function].callers, Callers::Known(_));
        self.supplier.map_or_else(stored, |supplier| supplier.has_known_callers(function))
    }

    pub fn makes_result(&self, function: FunctionId) -> bool {
        self.functions[function].makes_result || self.supplier.is_some_and(|it| it.makes_result(function))
    }
}
