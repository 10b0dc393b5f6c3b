//! The analysis, from a program to its findings.

mod incremental;
mod tally;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use checks::{Check, Definition, Watch};
use findings::Stats;
use pdg::Pdg;
use rayon::prelude::*;
use report::Results;

use crate::since::ChangedCode;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Engine {
    #[default]
    BottomUp,
    TopDown,
}

pub struct Options {
    pub checks: Vec<&'static Check>,
    /// The user has named them, and so gets what they leave out by default.
    pub are_named: bool,
    pub pruning: contrib::Pruning,
    pub engine: Engine,
    pub solver: solver::Mode,
    pub graph: pdg_build::Settings,
}

/// The count that says how long the parallel phases would take on any number of threads.
pub const CRITICAL_PATH: &str = "critical_path_microseconds";

/// Told the phase, how much of it is done, and how much there is.
type Progress<'a> = &'a (dyn Fn(&'static str, usize, usize) + Sync);

/// The graph that the checks share, which must have one [`Watch`].
pub fn build_graph<'p>(
    program: &'p ir::Program,
    models: &'p models::Models,
    checks: &[&Check],
    settings: &pdg_build::Settings,
    progress: Progress,
) -> Pdg<'p> {
    let watch = checks.first().map_or(&Watch::USUAL, |check| Definition::of(check).watch);
    let done = AtomicUsize::new(0);
    let pdg = pdg_build::build_for(watch, program, models, settings, &|total| {
        progress("building the graph", done.fetch_add(1, Ordering::Relaxed) + 1, total);
    });
    debug_assert_eq!(pdg.verify(), Ok(()));
    pdg
}

/// With `changed`, the findings are all that pass through those functions, and maybe some others.
pub fn analyze(
    program: &ir::Program,
    models: &models::Models,
    options: &Options,
    changed: Option<&ChangedCode>,
    progress: Progress,
) -> Results {
    let watch = |check: &&Check| Definition::of(check).watch.name;
    let mut checks = options.checks.clone();
    checks.sort_by_key(watch);
    let mut results = Results::new(Vec::new(), Vec::new(), Stats::default(), Vec::new());
    let mut groups = checks.chunk_by(|one, other| watch(one) == watch(other)).peekable();
    while let Some(checks) = groups.next() {
        if let Some(changed) = changed {
            incremental::search(program, models, checks, options, changed, &mut results);
            continue;
        }
        let start = Instant::now();
        let pdg = build_graph(program, models, checks, &options.graph, progress);
        results.stats.seconds.pdg += start.elapsed().as_secs_f64();
        search(&pdg, checks, options, &mut results, progress);
        if groups.peek().is_none() {
            // Freeing millions of vertices would only delay the report, and the process ends after it.
            std::mem::forget(pdg);
        }
    }
    results.incomplete.sort();
    results.incomplete.dedup();
    results
}

impl Options {
    /// The other ways to prune and to search are there to compare whole runs with.
    pub fn can_follow_change(&self) -> bool {
        self.engine == Engine::BottomUp && self.pruning == contrib::Pruning::Cfl
    }

    fn form_of(&self, check: &'static Check) -> Definition<'static> {
        if self.are_named { Definition::of(check) } else { Definition::of(check).unasked() }
    }
}

/// What one check gives.
struct Searched {
    found: summaries::Found,
    necessary_vertices: usize,
    /// The time to find V^N.
    identification: Duration,
}

/// Adds what the checks find in their graph. They run side by side, so none waits for another's serial part.
fn search(
    pdg: &Pdg,
    checks: &[&'static Check],
    options: &Options,
    results: &mut Results,
    progress: Progress,
) {
    let pruning = if options.engine == Engine::TopDown { contrib::Pruning::None } else { options.pruning };
    let (done, total) = (AtomicUsize::new(0), pdg.order.len() * checks.len());
    let advance = || progress("summarising", done.fetch_add(1, Ordering::Relaxed) + 1, total);
    let run = |check: &&'static Check| {
        let (form, start) = (options.form_of(check), Instant::now());
        let necessary = contrib::identify_flow(pdg, &form.flow(), pruning);
        let identification = start.elapsed();
        let found = match options.engine {
            Engine::BottomUp => {
                summaries::Engine::summarise_as(pdg, form, &necessary, options.solver, &advance).search()
            }
            Engine::TopDown => summaries::search_top_down(pdg, check),
        };
        Searched { found, necessary_vertices: necessary.count(), identification }
    };
    let start = Instant::now();
    let searched = checks.par_iter().with_max_len(1).map(run).collect();
    tally::add(results, pdg, &pdg.order, checks, searched, start.elapsed());
}
