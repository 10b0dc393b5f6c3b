//! Runs each function once, symbolically and after its callees, and keeps the run as its graph. It knows values,
//! guards, memory and calls, and no property: those [observe](Observer) its events.
//!
//! `program` works out what must be known of the whole program first. `run` drives one function: `control` and
//! `calls` call each other and the `heap`, which stands on `guards`; `export` decides what callers get to see.

mod calls;
mod class;
mod control;
mod export;
mod guards;
mod heap;
mod inspect;
mod interface;
mod observe;
mod program;
mod run;
mod settings;

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use models::Models;
use pdg::{Callers, FunctionId, Pdg};

pub use calls::Invocation;
use control::loops::Nest;
pub use heap::layers::Layer;
pub use heap::loss::Loss;
pub use heap::memory::{ACQUIRED, RELEASED};
pub use heap::pointers::{Kind, Target, Targets};
use interface::{Counts, Interface};
pub use observe::{Event, Ghosts, NewObserver, Observer, Operand};
use program::Program;
pub use settings::{EntryPoints, Settings};

/// `progress` is called with the number of functions to build, once for each that is done.
pub fn build<'p>(
    program: &'p ir::Program,
    models: &'p Models,
    settings: &Settings,
    observers: &[NewObserver],
    progress: &(dyn Fn(usize) + Sync),
) -> Pdg<'p> {
    let start = Instant::now();
    let program = Program::new(program, models, settings);
    let count = program.symbols.functions.len();
    let world = World {
        program,
        allocations_succeed: settings.allocations_succeed,
        observers: observers.to_vec(),
        follows_integers: observers.iter().any(|new| new().follows_integers()),
        nests: (0..count).map(|_| OnceLock::new()).collect(),
        interfaces: (0..count).map(|_| OnceLock::new()).collect(),
    };
    let calls = &world.program.calls;
    let serial_time = start.elapsed();
    let critical_path =
        pdg::bottom_up(&calls.order, |function| calls.earlier_callees(function), &|function| {
            world.interface(function);
            progress(calls.order.len());
        });
    world.into_pdg(serial_time, critical_path)
}

/// What the builder of every function shares.
struct World<'p> {
    program: Program<'p>,
    observers: Vec<NewObserver>,
    follows_integers: bool,
    allocations_succeed: bool,
    /// The loops of the functions that are expanded in their callers.
    nests: Vec<OnceLock<Box<Nest>>>,
    interfaces: Vec<OnceLock<Result<Box<Interface>, String>>>,
}

impl<'p> World<'p> {
    /// Builds the function now if the schedule has not yet: a call target can come to light late. Callers
    /// ask only for functions earlier in the order, so this cannot deadlock.
    fn interface(&self, function: FunctionId) -> Option<&Interface> {
        let build = || pdg::isolated(|| run::build(self, function)).flatten().map(Box::new);
        self.interfaces[function.index()].get_or_init(build).as_deref().ok()
    }

    fn into_pdg(self, serial_time: Duration, critical_path: Duration) -> Pdg<'p> {
        let Program { symbols, calls, effects, habits, limits, .. } = self.program;
        let mut functions: PrimaryMap<FunctionId, pdg::Function<'p>> = PrimaryMap::new();
        let mut followed: SecondaryMap<FunctionId, bool> = SecondaryMap::new();
        let cut = |&(function, size): &(FunctionId, usize)| {
            (
                function,
                format!(
                    "it is in a recursive cycle of {size} functions, and makes a call that closes the cycle, which is not followed"
                ),
            )
        };
        let mut incomplete: Vec<(FunctionId, String)> = calls.large_cycles.iter().map(cut).collect();
        let mut counts = Counts::default();
        for ((id, known), built) in symbols.functions.iter().zip(self.interfaces) {
            let mut makes_result = effects.of[id].new_result.is_some();
            let graph = match built.into_inner() {
                Some(Ok(interface)) => {
                    makes_result |= interface.makes_result();
                    interface.expanded.iter().for_each(|&callee| followed[callee] |= callee != id);
                    incomplete.extend(interface.cut_short.map(|reason| (id, reason.to_owned())));
                    counts.add(&interface.counts);
                    Some(Box::new(interface.graph))
                }
                Some(Err(reason)) => {
                    tracing::debug!(function = known.name, reason, "no graph");
                    incomplete.push((id, reason));
                    None
                }
                None => None,
            };
            let (name, body, result_habit) = (known.name, known.body, habits.of[id]);
            functions.push(pdg::Function {
                name,
                body,
                graph,
                callers: Callers::Unknown,
                is_entry_point: calls.is_entry_point(id),
                caller_count: calls.caller_count(id),
                result_habit,
                makes_result,
            });
        }
        let order: Vec<FunctionId> =
            calls.order.iter().copied().filter(|function| functions[*function].graph.is_some()).collect();
        let mut sites: SecondaryMap<FunctionId, Vec<_>> = SecondaryMap::new();
        for &caller in &order {
            for (id, site) in functions[caller].graph.iter().flat_map(|graph| &graph.sites) {
                sites[site.callee].push((caller, id));
            }
        }
        for &function in &order {
            let sites = std::mem::take(&mut sites[function]);
            functions[function].callers = if !sites.is_empty() || followed[function] {
                Callers::Known(sites)
            } else {
                calls.callers_without_sites(function, |caller| functions[caller].graph.is_some())
            };
        }
        Pdg {
            functions,
            globals: symbols.globals.values().map(|global| global.public).collect(),
            order,
            pointer_bits: symbols.pointer_bits,
            limits,
            incomplete,
            notices: symbols.notices(),
            counts: counts.named(),
            serial_time,
            critical_path,
        }
    }
}
