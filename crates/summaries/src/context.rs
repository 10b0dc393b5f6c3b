//! The tree of calls that one query is about. A function's terms are instantiated once for each.

use cranelift_entity::PrimaryMap;
use pdg::{FunctionId, Pdg, SiteId};
use rustc_hash::FxHashMap;

ir::id!(ContextId, "context");

impl ContextId {
    /// The function in which source and sink meet.
    pub const FIRST: ContextId = ContextId(0);
}

#[derive(Clone, Copy)]
pub struct Context {
    pub function: FunctionId,
    pub caller: Option<(ContextId, SiteId)>,
    /// Its terms are expanded; those of a closed call are free variables.
    pub is_open: bool,
    /// The fault happens during this call, at or below the point with this order.
    pub stops_at: Option<u32>,
}

#[derive(Clone)]
pub struct Contexts {
    pub all: PrimaryMap<ContextId, Context>,
    pub outermost: ContextId,
    /// The outermost function is called from outside the program.
    pub is_entered: bool,
    callees: FxHashMap<(ContextId, SiteId), ContextId>,
}

impl Contexts {
    pub fn new(function: FunctionId) -> Contexts {
        let first = Context { function, caller: None, is_open: true, stops_at: None };
        Contexts {
            all: PrimaryMap::from_iter([first]),
            outermost: ContextId::FIRST,
            is_entered: false,
            callees: FxHashMap::default(),
        }
    }

    pub fn callee(&mut self, pdg: &Pdg, caller: ContextId, site: SiteId) -> ContextId {
        let all = &mut self.all;
        *self.callees.entry((caller, site)).or_insert_with(|| {
            let function = pdg.graph(all[caller].function).sites[site].callee;
            all.push(Context { function, caller: Some((caller, site)), is_open: false, stops_at: None })
        })
    }

    /// Puts the whole tree under one of the outermost function's callers.
    pub fn add_caller(&mut self, pdg: &Pdg, function: FunctionId, site: SiteId) {
        let stops_at = Some(pdg.graph(function).sites[site].point.order);
        let caller = self.all.push(Context { function, caller: None, is_open: true, stops_at });
        self.all[self.outermost].caller = Some((caller, site));
        self.callees.insert((caller, site), self.outermost);
        self.outermost = caller;
    }

    /// The calls that lead to the context, innermost first.
    pub fn callers(&self, context: ContextId) -> impl Iterator<Item = (ContextId, SiteId)> + '_ {
        std::iter::successors(self.all[context].caller, |(caller, _)| self.all[*caller].caller)
    }

    /// Whether it is the reporting function or one of its callers.
    pub fn is_own(&self, context: ContextId) -> bool {
        context == ContextId::FIRST || self.callers(ContextId::FIRST).any(|(caller, _)| caller == context)
    }
}
