//! V^N for the paths that pass through some changed functions. It asks for no more graphs than such paths can touch.

use cranelift_entity::SecondaryMap;
use pdg::{Flow, FunctionId, Pdg, Supplier};

use crate::cfl::Sweep;
use crate::{Necessary, Part};

/// A path passes through a function if its source or its sink lies there or in a call made from there. The search in
/// a reporting function shares one budget, so all the paths of such a function are kept.
pub fn identify_through(
    pdg: &Pdg,
    supplier: &dyn Supplier,
    flow: &Flow,
    changed: &[FunctionId],
) -> Necessary {
    let (mut is_changed, mut is_seen) = (SecondaryMap::new(), SecondaryMap::new());
    changed.iter().for_each(|&function| is_changed[function] = true);
    let mut sweep = Sweep::new(pdg, flow, &is_changed);
    let (mut summarised, mut reports) = (Postorder::default(), SecondaryMap::new());
    let mut pending = changed.to_vec();
    while let Some(function) = pending.pop() {
        let is_new = !std::mem::replace(&mut is_seen[function], true);
        let Some(graph) = pdg.graph_if_any(function).filter(|_| is_new) else {
            // It may still be expanded in its callers.
            pending.extend(is_new.then(|| supplier.users(function)).into_iter().flatten());
            continue;
        };
        summarised.add(pdg, function).iter().for_each(|&function| sweep.summarise(function));
        let involvement = sweep.involvement(function);
        reports[function] |= involvement.reports;
        // A trace names the caller whose arguments decide a fault.
        for site in graph.sites.values().filter(|site| sweep.is_in_change(graph, site.point)) {
            reports[site.callee] |= sweep.has_path(site.callee);
        }
        if involvement.hands_on || is_changed[function] && supplier.may_be_copied(function) {
            pending.extend(supplier.users(function));
        }
    }
    let reporters: Vec<FunctionId> = summarised.order.iter().copied().filter(|it| reports[*it]).collect();
    let mut below = Postorder::default();
    reporters.iter().for_each(|&reporter| _ = below.add(pdg, reporter));
    let on_paths = sweep.on_paths(&below.order, |function| reports[function]);
    let part = Part { reporters, functions: below.order };
    Necessary { count: on_paths.count(), on_paths: Some(on_paths), all: None, part: Some(part) }
}

/// Functions, each after the callees of its sites.
#[derive(Default)]
struct Postorder {
    order: Vec<FunctionId>,
    is_entered: SecondaryMap<FunctionId, bool>,
}

impl Postorder {
    /// Adds the function and all below it, and gives those that are new.
    fn add(&mut self, pdg: &Pdg, function: FunctionId) -> &[FunctionId] {
        let before = self.order.len();
        let mut stack = vec![(function, false)];
        while let Some((function, is_done)) = stack.pop() {
            if is_done {
                self.order.push(function);
            } else if !std::mem::replace(&mut self.is_entered[function], true) {
                stack.push((function, true));
                stack.extend(pdg.graph(function).sites.values().map(|site| (site.callee, false)));
            }
        }
        &self.order[before..]
    }
}
