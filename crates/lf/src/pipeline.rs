//! The analysis, from a program to its findings.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use checks::{Check, Definition, Watch};
use findings::{Incomplete, Stats};
use pdg::{FunctionId, Pdg};
use rayon::prelude::*;
use report::Results;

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

pub fn analyze(
    program: &ir::Program,
    models: &models::Models,
    options: &Options,
    progress: Progress,
) -> Results {
    let watch = |check: &&Check| Definition::of(check).watch.name;
    let mut checks = options.checks.clone();
    checks.sort_by_key(watch);
    let mut results = Results::new(Vec::new(), Vec::new(), Stats::default(), Vec::new());
    let mut groups = checks.chunk_by(|one, other| watch(one) == watch(other)).peekable();
    while let Some(checks) = groups.next() {
        let build = || build_graph(program, models, checks, &options.graph, progress);
        let pdg = timed(&mut results.stats.seconds.pdg, build);
        search(&pdg, checks, options, &mut results, progress);
        if groups.peek().is_none() {
            results.notices.clone_from(&pdg.notices);
            // Freeing millions of vertices would only delay the report, and the process ends after it.
            std::mem::forget(pdg);
        }
    }
    results.incomplete.sort();
    results.incomplete.dedup();
    results
}

/// Adds what the checks find in their graph.
fn search(
    pdg: &Pdg,
    checks: &[&'static Check],
    options: &Options,
    results: &mut Results,
    progress: Progress,
) {
    let stats = &mut results.stats;
    let pruning = if options.engine == Engine::TopDown { contrib::Pruning::None } else { options.pruning };
    let start = Instant::now();
    let form = |check: &&'static Check| {
        if options.are_named { Definition::of(check) } else { Definition::of(check).unasked() }
    };
    let identify = |check| contrib::identify_flow(pdg, &form(check).flow(), pruning);
    let necessary: Vec<contrib::Necessary> =
        timed(&mut stats.seconds.contrib, || checks.par_iter().map(identify).collect());
    let serial = pdg.serial_time + start.elapsed();

    let (done, total) = (AtomicUsize::new(0), pdg.order.len() * checks.len());
    let advance = || progress("summarising", done.fetch_add(1, Ordering::Relaxed) + 1, total);
    let run = |(check, necessary): (&&'static Check, &contrib::Necessary)| match options.engine {
        Engine::BottomUp => {
            summaries::Engine::summarise_as(pdg, form(check), necessary, options.solver, &advance).search()
        }
        Engine::TopDown => summaries::search_top_down(pdg, check),
    };
    let found: Vec<summaries::Found> =
        timed(&mut stats.seconds.summaries, || checks.iter().zip(&necessary).map(run).collect());

    let mut counts = summaries::Counts::default();
    let mut incomplete = pdg.incomplete.clone();
    let mut critical_path = pdg.critical_path;
    for found in found {
        results.findings.extend(found.findings);
        incomplete.extend(found.incomplete);
        counts += found.counts;
        critical_path += found.critical_path;
    }
    let name = |(function, reason): (FunctionId, String)| Incomplete {
        function: pdg.functions[function].name.to_owned(),
        reason,
    };
    results.incomplete.extend(incomplete.into_iter().map(name));
    count(stats, pdg, checks, &counts);
    stats.necessary_vertices += necessary.iter().map(|necessary| necessary.count() as u64).max().unwrap_or(0);
    let times = [("serial_microseconds", serial), (CRITICAL_PATH, critical_path)];
    add_counts(stats, times.map(|(name, time)| (name, time.as_micros() as u64)));
}

fn timed<T>(seconds: &mut f64, phase: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = phase();
    *seconds += start.elapsed().as_secs_f64();
    result
}

fn add_counts(stats: &mut Stats, counts: impl IntoIterator<Item = (&'static str, u64)>) {
    for (name, count) in counts {
        match stats.counts.iter_mut().find(|(own, _)| *own == name) {
            Some((_, sum)) => *sum += count,
            None => stats.counts.push((name, count)),
        }
    }
}

fn count(stats: &mut Stats, pdg: &Pdg, checks: &[&Check], counts: &summaries::Counts) {
    let sum = |of: &(dyn Fn(&pdg::Graph) -> usize + Sync)| {
        pdg.order.par_iter().map(|function| of(pdg.graph(*function)) as u64).sum::<u64>()
    };
    let flows: Vec<pdg::Flow> = checks.iter().map(|check| Definition::of(check).flow()).collect();
    stats.functions = pdg.order.len() as u64;
    stats.vertices += sum(&pdg::Graph::vertex_count);
    stats.edges += sum(&pdg::Graph::edge_count);
    stats.sources += sum(&|graph| {
        graph.marks.values().filter(|mark| flows.iter().any(|flow| flow.is_source(mark))).count()
    });
    stats.sinks +=
        sum(&|graph| graph.uses.values().filter(|used| flows.iter().any(|flow| flow.is_sink(used))).count());
    stats.summaries += counts.stored();
    stats.z3_queries += counts.solver.z3_queries;
    let own = [
        ("transfer_summaries", counts.transfer),
        ("input_summaries", counts.input),
        ("output_summaries", counts.output),
        ("latent_summaries", counts.latent),
        ("unsatisfiable_summaries", counts.unsatisfiable),
        ("capped_summaries", counts.capped),
        ("paths_tried", counts.paths_tried),
        ("solver_queries", counts.solver.queries),
        ("solver_constant", counts.solver.constant),
        ("solver_propagated", counts.solver.propagated),
        ("solver_searched", counts.solver.searched),
        ("solver_bit_blasted", counts.solver.bit_blasted),
    ];
    add_counts(stats, own.into_iter().chain(pdg.counts.iter().copied()).chain(pdg.limits.reached()));
}
