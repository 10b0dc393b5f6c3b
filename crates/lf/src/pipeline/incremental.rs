//! The analysis of a change: only the graphs and summaries that a path through a changed function can use.

use std::collections::HashSet;
use std::time::Instant;

use checks::{Check, Definition};
use findings::Ranked;
use pdg::{FunctionId, Pdg};
use pdg_build::OnDemand;
use rayon::prelude::*;
use report::Results;

use super::{Options, Searched, tally};
use crate::since::ChangedCode;

pub fn search(
    program: &ir::Program,
    models: &models::Models,
    checks: &[&'static Check],
    options: &Options,
    code: &ChangedCode,
    results: &mut Results,
) {
    let start = Instant::now();
    let graphs = OnDemand::new(program, models, &options.graph, Definition::of(checks[0]).watch.observers);
    let pdg = graphs.pdg();
    let mut changed = graphs.functions().to_vec();
    changed.retain(|function| pdg.functions[*function].body.is_some_and(|body| code.contains(body.code)));
    graphs.build(&changed);
    results.stats.seconds.pdg += start.elapsed().as_secs_f64();

    let run = |check: &&'static Check| {
        let through = |functions: &[FunctionId]| {
            let (form, start) = (options.form_of(check), Instant::now());
            let necessary = contrib::identify_through(&pdg, &graphs, &form.flow(), functions);
            let identification = start.elapsed();
            let found =
                summaries::Engine::summarise_as(&pdg, form, &necessary, options.solver, &|| {}).search();
            Searched { found, necessary_vertices: necessary.count(), identification }
        };
        let searched = through(&changed);
        let widened = with_ends_of(&searched.found.findings, &changed, graphs.functions(), &pdg);
        if widened.len() > changed.len() { through(&widened) } else { searched }
    };
    let start = Instant::now();
    let searched = checks.par_iter().with_max_len(1).map(run).collect();
    let mut built = graphs.pdg();
    built.limits = pdg.limits;
    tally::add(results, &built, &graphs.built(), checks, searched, start.elapsed());
}

/// `changed`, and the functions in which its findings are placed or end. A path that avoids the change may give the
/// same finding with a better trace, or take its fingerprint, and any such path passes through one of those.
fn with_ends_of(
    findings: &[Ranked],
    changed: &[FunctionId],
    all: &[FunctionId],
    pdg: &Pdg,
) -> Vec<FunctionId> {
    let name = |function: &FunctionId| pdg.functions[*function].name;
    let changed_names: HashSet<&str> = changed.iter().map(name).collect();
    let passes = |ranked: &&Ranked| {
        let steps = ranked.finding.trace.iter().map(|step| &step.place);
        steps.chain([&ranked.place, &ranked.finding.source]).any(|it| changed_names.contains(&*it.function))
    };
    let ends: HashSet<_> = (findings.iter().filter(passes))
        .flat_map(|ranked| [&ranked.place, &ranked.finding.sink])
        .map(|place| (place.function.as_str(), place.file.as_str()))
        .collect();
    let holds_end = |function: &&FunctionId| {
        let body = pdg.functions[**function].body;
        body.is_some_and(|it| ends.contains(&(name(function), &it.unit.files[it.code.location.file].path)))
    };
    let mut widened: Vec<FunctionId> = all.iter().filter(holds_end).chain(changed).copied().collect();
    widened.sort_unstable();
    widened.dedup();
    widened
}
