//! Gathers the findings, the gaps and the statistics of the checks that share a graph.

use std::time::Duration;

use checks::{Check, Definition};
use findings::{Incomplete, Stats};
use pdg::{FunctionId, Pdg};
use rayon::prelude::*;
use report::Results;

use super::{CRITICAL_PATH, Searched};

/// `built` are the functions that have a graph, and `elapsed` is the time of all the checks together.
pub fn add(
    results: &mut Results,
    pdg: &Pdg,
    built: &[FunctionId],
    checks: &[&Check],
    searched: Vec<Searched>,
    elapsed: Duration,
) {
    let stats = &mut results.stats;
    let identifying: Duration = searched.iter().map(|it| it.identification).sum();
    let identifying = (identifying / checks.len().clamp(1, rayon::current_num_threads()) as u32).min(elapsed);
    stats.seconds.contrib += identifying.as_secs_f64();
    stats.seconds.summaries += (elapsed - identifying).as_secs_f64();
    stats.necessary_vertices += searched.iter().map(|it| it.necessary_vertices as u64).max().unwrap_or(0);
    let longest = searched.iter().map(|it| it.identification + it.found.critical_path).max();
    let times = [
        ("serial_microseconds", pdg.serial_time),
        (CRITICAL_PATH, pdg.critical_path + longest.unwrap_or_default()),
    ];

    let mut counts = summaries::Counts::default();
    let mut incomplete = pdg.incomplete.clone();
    for Searched { found, .. } in searched {
        results.findings.extend(found.findings);
        incomplete.extend(found.incomplete);
        counts += found.counts;
    }
    let name = |(function, reason): (FunctionId, String)| Incomplete {
        function: pdg.functions[function].name.to_owned(),
        reason,
    };
    results.incomplete.extend(incomplete.into_iter().map(name));
    results.notices.clone_from(&pdg.notices);
    count(stats, pdg, built, checks, &counts);
    add_counts(stats, times.map(|(name, time)| (name, time.as_micros() as u64)));
}

fn add_counts(stats: &mut Stats, counts: impl IntoIterator<Item = (&'static str, u64)>) {
    for (name, count) in counts {
        match stats.counts.iter_mut().find(|(own, _)| *own == name) {
            Some((_, sum)) => *sum += count,
            None => stats.counts.push((name, count)),
        }
    }
}

fn count(stats: &mut Stats, pdg: &Pdg, built: &[FunctionId], checks: &[&Check], counts: &summaries::Counts) {
    let sum = |of: &(dyn Fn(&pdg::Graph) -> usize + Sync)| {
        built.par_iter().map(|function| of(pdg.graph(*function)) as u64).sum::<u64>()
    };
    let flows: Vec<pdg::Flow> = checks.iter().map(|check| Definition::of(check).flow()).collect();
    stats.functions = built.len() as u64;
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
