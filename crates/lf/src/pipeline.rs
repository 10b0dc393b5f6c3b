//! The analysis, from a program to its findings.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use checks::Check;
use findings::{Analysis, Incomplete, Stats};
use pdg::{Cargo, FunctionId, Pdg};
use rayon::prelude::*;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Engine {
    #[default]
    BottomUp,
    TopDown,
}

pub struct Options {
    pub checks: Vec<&'static Check>,
    pub pruning: contrib::Pruning,
    pub engine: Engine,
    pub solver: solver::Mode,
}

/// The count that says how long the parallel phases would take on any number of threads.
pub const CRITICAL_PATH: &str = "critical_path_microseconds";

/// Told the phase, how much of it is done, and how much there is.
type Progress<'a> = &'a (dyn Fn(&'static str, usize, usize) + Sync);

/// One graph serves all the checks.
pub fn build_graph<'p>(
    program: &'p ir::Program,
    models: &'p models::Models,
    checks: &[&Check],
    progress: Progress,
) -> Pdg<'p> {
    let taint = checks.iter().any(|check| check.ends.cargo == Cargo::Taint);
    let done = AtomicUsize::new(0);
    let pdg = pdg_build::build(program, models, pdg_build::Options { taint }, &|total| {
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
) -> Analysis {
    let mut stats = Stats::default();
    let pdg = timed(&mut stats.seconds.pdg, || build_graph(program, models, &options.checks, progress));

    let pruning = if options.engine == Engine::TopDown { contrib::Pruning::None } else { options.pruning };
    let necessary: Vec<contrib::Necessary> = timed(&mut stats.seconds.contrib, || {
        options.checks.par_iter().map(|check| contrib::identify(&pdg, &check.ends, pruning)).collect()
    });

    let (done, total) = (AtomicUsize::new(0), pdg.order.len() * options.checks.len());
    let advance = || progress("summarising", done.fetch_add(1, Ordering::Relaxed) + 1, total);
    let paths: Vec<summaries::Paths> = timed(&mut stats.seconds.summaries, || {
        let run = |(check, necessary): (&&Check, &contrib::Necessary)| match options.engine {
            Engine::BottomUp => {
                summaries::Engine::summarise(&pdg, check, necessary, options.solver, &advance).find()
            }
            Engine::TopDown => summaries::top_down(&pdg, check),
        };
        options.checks.iter().zip(&necessary).map(run).collect()
    });

    let mut analysis = Analysis { stats, ..Analysis::default() };
    let mut counts = summaries::Counts::default();
    let mut incomplete = pdg.incomplete.clone();
    let mut critical_path = pdg.critical_path;
    for paths in paths {
        analysis.findings.extend(paths.findings);
        incomplete.extend(paths.incomplete);
        counts += paths.counts;
        critical_path += paths.critical_path;
    }
    analysis.findings.sort();
    analysis.incomplete = named(&pdg, incomplete);
    count(&mut analysis.stats, &pdg, options, &counts);
    analysis.stats.necessary_vertices =
        necessary.iter().map(|necessary| necessary.count() as u64).max().unwrap_or(0);
    let serial = pdg.serial_time + Duration::from_secs_f64(analysis.stats.seconds.contrib);
    let times = [("serial_microseconds", serial), (CRITICAL_PATH, critical_path)];
    analysis.stats.counts.extend(times.map(|(name, time)| (name, time.as_micros() as u64)));
    // Freeing millions of vertices would only delay the report, and the process ends after it.
    std::mem::forget(pdg);
    analysis
}

fn timed<T>(seconds: &mut f64, phase: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = phase();
    *seconds = start.elapsed().as_secs_f64();
    result
}

fn named(pdg: &Pdg, incomplete: Vec<(FunctionId, String)>) -> Vec<Incomplete> {
    let name = |(function, reason): (FunctionId, String)| Incomplete {
        function: pdg.functions[function].name.to_owned(),
        reason,
    };
    let mut named: Vec<Incomplete> = incomplete.into_iter().map(name).collect();
    named.sort();
    named.dedup();
    named
}

fn count(stats: &mut Stats, pdg: &Pdg, options: &Options, counts: &summaries::Counts) {
    let sum = |of: &(dyn Fn(&pdg::Graph) -> usize + Sync)| {
        pdg.order.par_iter().map(|function| of(pdg.graph(*function)) as u64).sum::<u64>()
    };
    let ends = || options.checks.iter().map(|check| &check.ends);
    stats.functions = pdg.order.len() as u64;
    stats.vertices = sum(&pdg::Graph::vertex_count);
    stats.edges = sum(&pdg::Graph::edge_count);
    stats.sources =
        sum(&|graph| graph.marks.values().filter(|mark| ends().any(|ends| ends.is_source(mark))).count());
    stats.sinks =
        sum(&|graph| graph.uses.values().filter(|used| ends().any(|ends| ends.is_sink(used))).count());
    stats.summaries = counts.stored();
    stats.z3_queries = counts.solver.z3_queries;
    stats.counts = vec![
        ("transfer_summaries", counts.transfer),
        ("input_summaries", counts.input),
        ("output_summaries", counts.output),
        ("latent_summaries", counts.latent),
        ("unsatisfiable_summaries", counts.unsatisfiable),
        ("capped_summaries", counts.capped),
        ("paths_tried", counts.paths_tried),
        ("solver_queries", counts.solver.queries),
    ];
    stats.counts.extend(&pdg.counts);
}
