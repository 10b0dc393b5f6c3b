//! Runs each function once, symbolically and after its callees, and keeps the run as its graph. It knows values,
//! guards, memory and calls, and no property: those [observe](Observer) its events.
//!
//! `program` works out what must be known of the whole program first. `run` drives one function: `control` and
//! `calls` call each other and the `heap`, which stands on `guards`; `export` decides what callers get to see.

mod calls;
mod class;
mod control;
mod demand;
mod export;
mod guards;
mod heap;
mod inspect;
mod interface;
mod observe;
mod program;
mod run;
mod settings;
mod world;

use std::time::Instant;

use models::Models;
use pdg::Pdg;

pub use calls::Invocation;
pub use demand::OnDemand;
pub use heap::layers::Layer;
pub use heap::loss::Loss;
pub use heap::memory::{ACQUIRED, RELEASED};
pub use heap::pointers::{Kind, Target, Targets};
pub use observe::{Event, Ghosts, NewObserver, Observer, Operand};
pub use settings::{EntryPoints, Settings};
use world::World;

/// `progress` is called with the number of functions to build, once for each that is done.
pub fn build<'p>(
    program: &'p ir::Program,
    models: &'p Models,
    settings: &Settings,
    observers: &[NewObserver],
    progress: &(dyn Fn(usize) + Sync),
) -> Pdg<'p> {
    let start = Instant::now();
    let world = World::new(program, models, settings, observers);
    let calls = &world.program.calls;
    let serial_time = start.elapsed();
    let critical_path =
        pdg::bottom_up(&calls.order, |function| calls.earlier_callees(function), &|function| {
            world.interface(function);
            progress(calls.order.len());
        });
    Pdg { serial_time, critical_path, ..world.into_pdg() }
}
