//! Builds the program dependence graph: runs the `executor` with the observers of the properties in `checks`.

use checks::Watch;
pub use executor::{EntryPoints, OnDemand, Settings};
use models::Models;
use pdg::Pdg;

/// What the graph must hold beyond pointers and object state.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub taint: bool,
}

/// `progress` is called with the number of functions to build, once for each that is done.
pub fn build<'p>(
    program: &'p ir::Program,
    models: &'p Models,
    options: Options,
    progress: &(dyn Fn(usize) + Sync),
) -> Pdg<'p> {
    let watch = if options.taint { &Watch::TAINT } else { &Watch::USUAL };
    build_for(watch, program, models, &Settings::default(), progress)
}

/// The graph that the checks of one [`Watch`] share.
pub fn build_for<'p>(
    watch: &Watch,
    program: &'p ir::Program,
    models: &'p Models,
    settings: &Settings,
    progress: &(dyn Fn(usize) + Sync),
) -> Pdg<'p> {
    executor::build(program, models, settings, watch.observers, progress)
}
