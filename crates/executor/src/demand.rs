//! Builds graphs as they are asked for. The hard question is who uses a function: a caller also gets a site for it by
//! expanding a callee, or by coming across its address.

use std::fmt;
use std::sync::OnceLock;

use cranelift_entity::EntityRef;
use models::Models;
use pdg::{Callers, FunctionId, Graph, Limit, Node, Pdg, Port, Sites, Supplier};
use rustc_hash::FxHashSet;

use crate::interface::Interface;
use crate::program::{Entity, Link};
use crate::{NewObserver, Settings, World};

/// The graphs of a program, none of which is built before it is needed.
pub struct OnDemand<'p> {
    world: World<'p>,
    /// For each function and global, those that link to it.
    linkers: Vec<Vec<(Entity, Link)>>,
    users: Vec<OnceLock<Vec<FunctionId>>>,
    is_followed: Vec<OnceLock<bool>>,
}

impl<'p> OnDemand<'p> {
    pub fn new(
        program: &'p ir::Program,
        models: &'p Models,
        settings: &Settings,
        observers: &[NewObserver],
    ) -> Self {
        let world = World::new(program, models, settings, observers);
        let count = world.program.symbols.functions.len();
        OnDemand {
            linkers: world.program.calls.linkers(),
            users: (0..count).map(|_| OnceLock::new()).collect(),
            is_followed: (0..count).map(|_| OnceLock::new()).collect(),
            world,
        }
    }

    /// Its `incomplete` and `counts` are of the functions that are built by now.
    pub fn pdg(&self) -> Pdg<'_> {
        Pdg { supplier: Some(self), ..self.world.outline() }
    }

    /// The functions that have a graph by now.
    pub fn built(&self) -> Vec<FunctionId> {
        let order = self.world.program.calls.order.iter().copied();
        order.filter(|function| matches!(self.world.if_built(*function), Some(Ok(_)))).collect()
    }

    /// The functions that a whole analysis builds.
    pub fn functions(&self) -> &[FunctionId] {
        &self.world.program.calls.order
    }

    /// Builds these functions on all threads. Other requests build on the thread that makes them.
    pub fn build(&self, functions: &[FunctionId]) {
        let calls = &self.world.program.calls;
        let is_missing = |callee: &FunctionId| self.world.if_built(*callee).is_none();
        let missing = self.missing_below(functions);
        let callees = |function| calls.earlier_callees(function).filter(is_missing);
        pdg::bottom_up(&missing, callees, &|function| _ = self.world.interface(function));
    }

    /// Those of the functions and of all that they call which are not built, callees first.
    fn missing_below(&self, functions: &[FunctionId]) -> Vec<FunctionId> {
        let calls = &self.world.program.calls;
        let (mut missing, mut pending) = (FxHashSet::default(), functions.to_vec());
        while let Some(next) = pending.pop() {
            if self.world.if_built(next).is_none() && missing.insert(next) {
                pending.extend(calls.earlier_callees(next));
            }
        }
        let mut missing = Vec::from_iter(missing);
        missing.sort_unstable_by_key(|function| calls.rank(*function));
        missing
    }

    /// Callees are built first, so that a long chain of calls needs no deep stack.
    fn interface(&self, function: FunctionId) -> Option<&Interface> {
        if let Some(built) = self.world.if_built(function) {
            return built.as_deref().ok();
        }
        if self.world.program.calls.rank(function) == 0 {
            return None;
        }
        self.missing_below(&[function]).into_iter().for_each(|callee| _ = self.world.interface(callee));
        self.world.interface(function)
    }

    fn all_users(&self, function: FunctionId) -> &[FunctionId] {
        self.users[function.index()].get_or_init(|| {
            let uses = |graph: &Graph| {
                graph.sites.values().any(|site| site.callee == function)
                    || graph.frames.values().any(|frame| frame.function == function)
            };
            let mut users = self.possible_users(function);
            users.retain(|user| {
                *user != function
                    && self
                        .interface(*user)
                        .is_some_and(|it| uses(&it.graph) || it.expanded.contains(&function))
            });
            users.sort_unstable_by_key(|user| self.world.program.calls.rank(*user));
            users.dedup();
            users
        })
    }

    fn possible_users(&self, function: FunctionId) -> Vec<FunctionId> {
        let calls = &self.world.program.calls;
        let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
        // Each with whether it may hand its callers an address that leads to the function.
        let mut pending = vec![(Entity::Function(function), false)];
        while let Some((entity, gives_address)) = pending.pop() {
            for &(linker, link) in &self.linkers[calls.index(entity)] {
                let has_address = gives_address || link == Link::Mention;
                if !seen.insert((linker, has_address)) {
                    continue;
                }
                let goes_on = match linker {
                    Entity::Global(_) => true,
                    Entity::Function(user) => {
                        found.push(user);
                        self.may_be_expanded(user)
                            || self.makes_objects(function) && self.makes_objects(user)
                            || has_address && self.may_give_address(user)
                    }
                };
                pending.extend(goes_on.then_some((linker, has_address)));
            }
        }
        found
    }

    fn may_be_expanded(&self, function: FunctionId) -> bool {
        let program = &self.world.program;
        let size = program.symbols.code(function).map_or(usize::MAX, |code| code.body.code.values.len());
        let gains_by_it = |interface: &Interface| {
            interface.needs_expansion
                || !interface.sensitive.is_empty()
                || interface.graph.outputs.values().any(|output| matches!(output.port, Port::Memory(_)))
        };
        size <= program.limits[Limit::ExpandedSize]
            && (program.calls.may_close_cycle(function)
                && program.calls.cycle_size(function) <= program.limits[Limit::SmallCycle]
                || self.interface(function).is_some_and(|it| {
                    it.cost as usize <= program.limits[Limit::ExpandedCost] && gains_by_it(it)
                }))
    }

    /// The allocations of such a function get frames in its callers.
    fn makes_objects(&self, function: FunctionId) -> bool {
        let program = &self.world.program;
        program.effects.of[function].new_result.is_some()
            || !program.custodies.of(function).products.is_empty()
            || self.interface(function).is_some_and(|interface| interface.allocator.is_some())
    }

    fn may_give_address(&self, function: FunctionId) -> bool {
        let symbols = &self.world.program.symbols;
        let is_address = |(_, node): (_, Node)| match node {
            Node::Function(_) => true,
            Node::Global(global) => symbols.initial_targets(global).next().is_some(),
            _ => false,
        };
        self.interface(function)
            .is_some_and(|it| !it.graph.outputs.is_empty() && it.graph.terms.iter().any(is_address))
    }

    /// Whether another function has a site for it, or expands it.
    fn is_followed(&self, function: FunctionId) -> bool {
        *self.is_followed[function.index()].get_or_init(|| {
            let follows = |user: FunctionId| {
                self.interface(user).is_some_and(|it| {
                    it.expanded.contains(&function) || it.graph.sites.values().any(|it| it.callee == function)
                })
            };
            self.nearest_users(function).any(follows)
        })
    }

    /// The callers that name the function, and only then its other users, which are costly to find.
    fn nearest_users(&self, function: FunctionId) -> impl Iterator<Item = FunctionId> {
        let calls = &self.world.program.calls;
        let mut callers = calls.callers(function).to_vec();
        callers.sort_unstable_by_key(|caller| calls.rank(*caller));
        callers.dedup();
        let others = std::iter::once(function).flat_map(|function| self.all_users(function));
        callers.into_iter().chain(others.copied().filter(move |user| !calls.is_called_by(function, *user)))
    }
}

impl Supplier for OnDemand<'_> {
    fn graph(&self, function: FunctionId) -> Option<&Graph> {
        self.interface(function).map(|interface| &interface.graph)
    }

    fn sites_of(&self, function: FunctionId) -> Sites<'_> {
        Box::new(self.nearest_users(function).flat_map(move |user| {
            let sites = self.graph(user).into_iter().flat_map(|graph| &graph.sites);
            sites.filter(move |(_, site)| site.callee == function).map(move |(id, _)| (user, id))
        }))
    }

    fn is_root(&self, function: FunctionId) -> bool {
        self.world.program.calls.is_root(function) && !self.is_followed(function)
    }

    fn has_known_callers(&self, function: FunctionId) -> bool {
        let has_graph = |caller| self.interface(caller).is_some();
        self.is_followed(function)
            || matches!(
                self.world.program.calls.callers_without_sites(function, has_graph),
                Callers::Known(_)
            )
    }

    fn makes_result(&self, function: FunctionId) -> bool {
        self.interface(function).is_some_and(Interface::makes_result)
    }

    fn users(&self, function: FunctionId) -> Vec<FunctionId> {
        self.all_users(function).to_vec()
    }

    fn may_be_copied(&self, function: FunctionId) -> bool {
        self.may_be_expanded(function) || self.makes_objects(function)
    }
}

impl fmt::Debug for OnDemand<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("OnDemand").finish_non_exhaustive()
    }
}
