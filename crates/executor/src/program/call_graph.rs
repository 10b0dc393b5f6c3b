//! The call graph, and the order in which functions are built. A call to a later function is a cut call.

use cranelift_entity::{EntityRef, SecondaryMap};
use ir::{Linkage, Op};
use pdg::{Callers, FunctionId, Limit};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::indirect::Targets;
use super::symbols::{Code, Entity, Symbols};
use crate::{EntryPoints, Settings};

/// From the firmest to the loosest; cycles are cut at the loosest edges first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Link {
    Direct,
    Indirect,
    /// The address is taken, so a call of it may come to light while the graph is built.
    Mention,
}

#[derive(Clone, Default)]
struct Facts {
    /// The place in the order, from 1; 0 for a function that is not built.
    rank: u32,
    /// How many functions its cycle of direct calls has; 0 if it is in none.
    cycle: u32,
    address_taken: bool,
    may_close_cycle: bool,
    is_root: bool,
    is_entry_point: bool,
    callers: Vec<FunctionId>,
}

pub struct CallGraph {
    /// The functions to build.
    pub order: Vec<FunctionId>,
    /// The functions that make a cut call in a cycle that is too large to expand, with the size of the cycle.
    pub large_cycles: Vec<(FunctionId, usize)>,
    /// Functions and globals in strongly connected components, each after those that it links to.
    pub components: Vec<Vec<Entity>>,
    functions: usize,
    links: Vec<Vec<(Entity, Link)>>,
    /// How many functions call each by its name.
    direct_callers: Vec<u32>,
    facts: SecondaryMap<FunctionId, Facts>,
}

impl CallGraph {
    pub fn new(
        symbols: &Symbols,
        indirect: &Targets,
        settings: &Settings,
        limits: &pdg::Limits,
    ) -> CallGraph {
        let functions = symbols.functions.keys().map(Entity::Function);
        let entities: Vec<Entity> = functions.chain(symbols.globals.keys().map(Entity::Global)).collect();
        let mut graph = CallGraph {
            order: Vec::new(),
            large_cycles: Vec::new(),
            components: Vec::new(),
            functions: symbols.functions.len(),
            links: entities.par_iter().map(|&entity| links_from(symbols, indirect, entity)).collect(),
            direct_callers: vec![0; entities.len()],
            facts: SecondaryMap::new(),
        };
        for (callee, _) in graph.links.iter().flatten().filter(|(_, link)| *link == Link::Direct) {
            let index = graph.index(*callee);
            graph.direct_callers[index] += 1;
        }
        let needed = graph.needed(symbols, &entities);
        graph.components = graph.components_of(&needed, Link::Mention);
        // Names decide where a cycle is cut, so that adding or renaming a unit moves no cut.
        let name = |entity: &Entity| match *entity {
            Entity::Function(function) => symbols.functions[function].name,
            Entity::Global(global) => symbols.globals[global].public.name,
        };
        for mut component in graph.components.clone() {
            if component.len() > 1 {
                component.sort_by_key(name);
                for &member in &component {
                    let index = graph.index(member);
                    graph.links[index].sort_by_key(|(target, _)| name(target));
                }
            }
            graph.place(symbols, limits, &component, Link::Mention);
        }
        graph.note_callers(symbols, &needed);
        graph.note_entry_points(symbols, settings);
        graph
    }

    pub fn index(&self, entity: Entity) -> usize {
        match entity {
            Entity::Function(function) => function.index(),
            Entity::Global(global) => self.functions + global.index(),
        }
    }

    pub fn links(&self, entity: Entity) -> &[(Entity, Link)] {
        &self.links[self.index(entity)]
    }

    /// Library code and inline functions are built only where the program's own code leads to them.
    fn needed(&self, symbols: &Symbols, entities: &[Entity]) -> Vec<Entity> {
        let is_own = |entity: &Entity| match *entity {
            Entity::Function(function) => {
                let function = &symbols.functions[function];
                function.body.is_some()
                    && !function.in_system_header
                    && function.symbol.linkage != Linkage::Inline
            }
            Entity::Global(global) => (symbols.globals[global].public.definition)
                .is_some_and(|(unit, variable)| unit.symbols[variable.symbol].linkage != Linkage::Inline),
        };
        let mut pending: Vec<Entity> = entities.iter().copied().filter(is_own).collect();
        let mut reached = vec![false; entities.len()];
        while let Some(entity) = pending.pop() {
            if !std::mem::replace(&mut reached[self.index(entity)], true) {
                pending.extend(self.links(entity).iter().map(|(target, _)| *target));
            }
        }
        entities.iter().copied().filter(|entity| reached[self.index(*entity)]).collect()
    }

    /// The components among `members`, by links up to `loosest`; callees come first.
    fn components_of(&self, members: &[Entity], loosest: Link) -> Vec<Vec<Entity>> {
        let mut graph: DiGraph<Entity, ()> = DiGraph::with_capacity(members.len(), members.len());
        let nodes: FxHashMap<Entity, NodeIndex> =
            members.iter().map(|&member| (member, graph.add_node(member))).collect();
        for member in members {
            let targets = self.links(*member).iter().filter(|(_, link)| *link <= loosest);
            for target in targets.filter_map(|(target, _)| nodes.get(target)) {
                graph.add_edge(nodes[member], *target, ());
            }
        }
        kosaraju_scc(&graph)
            .into_iter()
            .map(|nodes| nodes.into_iter().map(|node| graph[node]).collect())
            .collect()
    }

    /// Orders a component that links up to `loosest` hold together.
    fn place(&mut self, symbols: &Symbols, limits: &pdg::Limits, component: &[Entity], loosest: Link) {
        let firmer = match loosest {
            Link::Mention => Link::Indirect,
            _ => Link::Direct,
        };
        if component.len() > 1 && loosest != Link::Direct {
            // Seeding with the looser order keeps most of the loose links pointing backward too.
            let seed = self.postorder(component, loosest);
            let parts = self.components_of(&seed, firmer);
            let part_of: FxHashMap<Entity, usize> = parts
                .iter()
                .enumerate()
                .flat_map(|(index, part)| part.iter().map(move |&one| (one, index)))
                .collect();
            let mut remaining: Vec<usize> = parts.iter().map(Vec::len).collect();
            for member in self.postorder(&seed, firmer) {
                let part = part_of[&member];
                remaining[part] -= 1;
                if remaining[part] == 0 {
                    self.place(symbols, limits, &parts[part], firmer);
                }
            }
            return;
        }
        let recursive =
            component.len() > 1 || self.links(component[0]).contains(&(component[0], Link::Direct));
        let first = self.order.len();
        // A cycle is cut where it comes back to a function that is called from outside, as a loop is at its header.
        let mut members = component.to_vec();
        if members.len() > 1 {
            let inner =
                |member: &Entity| self.links(*member).iter().filter(|(_, link)| *link == Link::Direct);
            let mut calls: FxHashMap<Entity, u32> = FxHashMap::default();
            members.iter().flat_map(inner).for_each(|(callee, _)| *calls.entry(*callee).or_default() += 1);
            members
                .sort_by_key(|member| calls.get(member) == Some(&self.direct_callers[self.index(*member)]));
        }
        for entity in self.postorder(&members, Link::Direct) {
            if let Entity::Function(function) = entity
                && symbols.functions[function].body.is_some()
            {
                self.order.push(function);
                self.facts[function].rank = self.order.len() as u32;
                self.facts[function].cycle = if recursive { component.len() as u32 } else { 0 };
            }
        }
        if !limits.allows(Limit::SmallCycle, component.len()) {
            let makes_cut = |caller: &&FunctionId| {
                self.links(Entity::Function(**caller)).iter().any(|link| {
                    matches!(link, (Entity::Function(callee), Link::Direct) if self.rank(*callee) > self.rank(**caller))
                })
            };
            let cut: Vec<_> =
                self.order[first..].iter().filter(makes_cut).map(|it| (*it, component.len())).collect();
            self.large_cycles.extend(cut);
        }
    }

    fn postorder(&self, members: &[Entity], loosest: Link) -> Vec<Entity> {
        if members.len() == 1 {
            return members.to_vec();
        }
        let mut unvisited: rustc_hash::FxHashSet<Entity> = members.iter().copied().collect();
        let mut order = Vec::with_capacity(members.len());
        for &start in members {
            let mut stack =
                Vec::from_iter(unvisited.remove(&start).then(|| (start, self.links(start).iter())));
            while let Some((entity, links)) = stack.last_mut() {
                match links.find(|(target, link)| *link <= loosest && unvisited.remove(target)) {
                    Some(&(target, _)) => stack.push((target, self.links(target).iter())),
                    None => {
                        order.push(*entity);
                        stack.pop();
                    }
                }
            }
        }
        order
    }

    fn note_callers(&mut self, symbols: &Symbols, needed: &[Entity]) {
        for &from in needed {
            for &(target, link) in &self.links[self.index(from)] {
                match (from, target, link) {
                    (_, Entity::Function(target), Link::Mention) => self.facts[target].address_taken = true,
                    (Entity::Function(caller), Entity::Function(callee), _) if caller != callee => {
                        self.facts[callee].callers.push(caller);
                    }
                    _ => {}
                }
            }
        }
        for component in self.components.iter().filter(|component| component.len() > 1) {
            for &member in component {
                if let Entity::Function(function) = member {
                    let is_late = |caller: &FunctionId| !self.precedes(function, *caller);
                    self.facts[function].may_close_cycle =
                        self.is_address_taken(function) || self.callers(function).iter().any(is_late);
                }
            }
        }
        for &function in &self.order {
            let facts = &mut self.facts[function];
            facts.is_root = facts.callers.is_empty() && !facts.address_taken
                || symbols.functions[function].name == "main";
        }
    }

    fn note_entry_points(&mut self, symbols: &Symbols, settings: &Settings) {
        let mut open: Vec<FunctionId> = match settings.entry_points {
            EntryPoints::Exported => settings
                .exported
                .iter()
                .filter_map(|&(unit, symbol)| symbols.function_of(unit, symbol))
                .collect(),
            EntryPoints::All => (self.order.iter().copied())
                .filter(|it| {
                    matches!(symbols.functions[*it].symbol.linkage, Linkage::External | Linkage::Weak)
                })
                .collect(),
            EntryPoints::None => Vec::new(),
        };
        open.par_extend(self.order.par_iter().flat_map_iter(|&function| callbacks_in(symbols, function)));
        open.into_iter().for_each(|function| self.facts[function].is_entry_point = true);
    }

    pub fn is_entry_point(&self, function: FunctionId) -> bool {
        self.facts[function].is_entry_point
    }

    /// The functions with a body of each component, callees first.
    pub fn bodies_by_component<'s>(
        &'s self,
        symbols: &'s Symbols<'s>,
    ) -> impl Iterator<Item = Vec<(FunctionId, Code<'s>)>> {
        self.components.iter().map(|component| {
            let members = component.iter().filter_map(|entity| match *entity {
                Entity::Function(function) => Some((function, symbols.code(function)?)),
                Entity::Global(_) => None,
            });
            let mut members: Vec<(FunctionId, Code)> = members.collect();
            members.sort_by_key(|(function, _)| self.rank(*function));
            members
        })
    }

    pub fn rank(&self, function: FunctionId) -> u32 {
        self.facts[function].rank
    }

    /// Whether `caller` may use the graph of `callee`.
    pub fn precedes(&self, callee: FunctionId, caller: FunctionId) -> bool {
        (1..self.facts[caller].rank).contains(&self.facts[callee].rank)
    }

    pub fn callees(&self, function: FunctionId) -> impl Iterator<Item = FunctionId> + '_ {
        self.links(Entity::Function(function)).iter().filter_map(|link| match link {
            (Entity::Function(callee), Link::Direct | Link::Indirect) => Some(*callee),
            _ => None,
        })
    }

    pub fn earlier_callees(&self, function: FunctionId) -> impl Iterator<Item = FunctionId> + '_ {
        self.callees(function).filter(move |callee| self.precedes(*callee, function))
    }

    /// For each function and global, by [`CallGraph::index`], those that link to it.
    pub fn linkers(&self) -> Vec<Vec<(Entity, Link)>> {
        let mut linkers = vec![Vec::new(); self.links.len()];
        for &from in self.components.iter().flatten() {
            self.links(from).iter().for_each(|&(to, link)| linkers[self.index(to)].push((from, link)));
        }
        linkers
    }

    /// Those that name it in a call, or call through a pointer that is known to get it; sorted.
    pub fn callers(&self, function: FunctionId) -> &[FunctionId] {
        &self.facts[function].callers
    }

    pub fn is_called_by(&self, function: FunctionId, caller: FunctionId) -> bool {
        self.callers(function).binary_search(&caller).is_ok()
    }

    /// Whether a function that comes before it in the order can come to call it.
    pub fn may_close_cycle(&self, function: FunctionId) -> bool {
        self.facts[function].may_close_cycle
    }

    pub fn caller_count(&self, function: FunctionId) -> usize {
        self.facts[function].callers.len()
    }

    pub fn cycle_size(&self, function: FunctionId) -> usize {
        self.facts[function].cycle as usize
    }

    pub fn is_root(&self, function: FunctionId) -> bool {
        self.facts[function].is_root
    }

    pub fn is_address_taken(&self, function: FunctionId) -> bool {
        self.facts[function].address_taken
    }

    /// Who calls a function that no graph has a site for.
    pub fn callers_without_sites(
        &self,
        function: FunctionId,
        has_graph: impl Fn(FunctionId) -> bool,
    ) -> Callers {
        let facts = &self.facts[function];
        let follows = |caller: &FunctionId| self.precedes(function, *caller) && has_graph(*caller);
        if facts.is_root {
            Callers::Root
        } else if facts.address_taken || !facts.callers.iter().all(follows) {
            Callers::Unknown
        } else {
            // Each of its calls lies in code that cannot run.
            Callers::Known(Vec::new())
        }
    }
}

fn links_from(symbols: &Symbols, indirect: &Targets, entity: Entity) -> Vec<(Entity, Link)> {
    let mut links = Vec::new();
    match entity {
        Entity::Global(global) => {
            links.extend(symbols.initial_targets(global).map(|target| (target, Link::Mention)))
        }
        Entity::Function(function) => {
            let Some(code) = symbols.code(function) else { return links };
            for (id, op) in code.ops() {
                match op {
                    Op::Address { symbol, .. } => links.push((code.entity(*symbol), Link::Mention)),
                    Op::Call(call) => {
                        links.extend(
                            code.direct_callee(call).map(|callee| (Entity::Function(callee), Link::Direct)),
                        );
                        if let ir::Callee::Indirect(_) = call.callee {
                            let targets =
                                indirect.of(function, id).into_iter().flat_map(|found| &found.functions);
                            links.extend(targets.map(|callee| (Entity::Function(*callee), Link::Indirect)));
                        }
                    }
                    _ => {}
                }
            }
        }
    }
    links.sort_unstable();
    links.dedup();
    links.shrink_to_fit();
    links
}

/// The functions whose address is given to code without a body, which may call them with anything.
fn callbacks_in(symbols: &Symbols, function: FunctionId) -> Vec<FunctionId> {
    let Some(code) = symbols.code(function) else { return Vec::new() };
    let is_foreign = |call: &ir::Call| code.direct_callee(call).is_some_and(|it| symbols.code(it).is_none());
    let arguments = code.ops().flat_map(|(_, op)| match op {
        Op::Call(call) if is_foreign(call) => &call.arguments[..],
        _ => &[],
    });
    let callback = |argument: &ir::ValueId| match *code.op(*argument) {
        Op::Address { symbol, .. } => match code.entity(symbol) {
            Entity::Function(callback) => Some(callback),
            Entity::Global(_) => None,
        },
        _ => None,
    };
    arguments.filter_map(callback).collect()
}
