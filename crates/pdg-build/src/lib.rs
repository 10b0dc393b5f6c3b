//! Builds the program dependence graph: runs the `executor` with the observers of the properties in `checks`.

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
    executor::build(program, models, &checks::observers(options.taint), progress)
}
