//! `lf analyze` and `lf build`: read the program, analyze it, report.

use anyhow::{Context, Result};
use findings::Place;
use report::{Report, Results, Scope, Selection};

use crate::arguments::AnalysisOptions;
use crate::inputs::{Inputs, Loaded};
use crate::reports::Reports;
use crate::settings::Settings;
use crate::since::Changes;
use crate::sources::{self, Sources};
use crate::terminal::{self, Progress};
use crate::{Status, choices, pipeline, threads};

pub fn run(inputs: &Inputs, options: AnalysisOptions) -> Result<Status> {
    let mut settings = Settings::new(&options)?;
    let reports = Reports::new(&options, inputs.paths(), &settings)?;
    let loaded = inputs.load(&settings, reports.reserve_stdout())?;
    reports.spare_sources(&loaded.program)?;
    warn_of_unmatched_models(&loaded.program, &settings);
    settings.pipeline.graph.exported.clone_from(&loaded.exported);

    let report = threads::run_in_pool(settings.jobs, || examine(&loaded, &settings))??;
    reports.write(&report)?;
    if options.stats {
        terminal::print(&format!("\n{}", report.stats_table()));
    }
    // Freeing a large program piece by piece takes seconds, and the process is about to end.
    std::mem::forget(loaded.program);
    Ok(match (loaded.has_errors, report.has_findings()) {
        (true, _) => Status::Error,
        (false, true) => Status::Findings,
        (false, false) => Status::Clean,
    })
}

/// Analyzes the program, on a thread of the pool.
pub fn examine(loaded: &Loaded, settings: &Settings) -> Result<Report> {
    let sources = Sources::new(&settings.working_folder, &loaded.program, loaded.capture.as_ref());
    let changes = settings.since.as_ref().map(|revision| Changes::new(revision, &loaded.program, &sources));
    let changes = changes.transpose().context("--since")?;
    let changed = changes.as_ref().filter(|_| settings.pipeline.can_follow_change()).and_then(Changes::code);
    let progress = Progress::new();
    let update = |phase, done, total| progress.update(phase, done, total);
    let mut results =
        pipeline::analyze(&loaded.program, &settings.models, &settings.pipeline, changed.as_ref(), &update);
    drop(progress);
    results.stats.seconds.read = loaded.seconds_reading;
    for (_, time) in results.stats.counts.iter_mut().filter(|(name, _)| *name == pipeline::CRITICAL_PATH) {
        *time += loaded.slowest_unit.as_micros() as u64;
    }
    Ok(report(results, loaded, settings, &sources, changes, changed.is_some()))
}

fn warn_of_unmatched_models(program: &ir::Program, settings: &Settings) {
    let Some(config) = &settings.config_path else { return };
    let functions =
        program.units.iter().flat_map(|unit| unit.symbols.values()).filter(|symbol| symbol.is_function);
    for unmatched in
        settings.models.unmatched(functions.map(|it| (it.name.as_str(), it.demangled.as_deref())))
    {
        tracing::warn!("{}: {unmatched}", config.display());
    }
    for misfit in crate::unknown_functions::misfits(program, &settings.models) {
        tracing::warn!("{}: {misfit}", config.display());
    }
}

/// `is_partial`: only what the changes can affect was analyzed.
fn report(
    mut results: Results,
    loaded: &Loaded,
    settings: &Settings,
    sources: &Sources,
    changes: Option<Changes>,
    is_partial: bool,
) -> Report {
    let selection = Selection {
        min_confidence: settings.min_confidence,
        baseline: settings.baseline.as_ref(),
        is_excluded: &|path| settings.exclusions.contains(&settings.working_folder.join(path)),
    };
    let rules = settings.rules();
    let mut scope = Scope::default();
    scope.compiled_files = sources::own_files(&loaded.program);
    scope.idle_checks = choices::check_names();
    // The finding that a comment hides may need a unit that was not named.
    if !loaded.is_picked || crate::unknown_functions::is_closed(&loaded.program, &settings.models) {
        scope.idle_checks.retain(|&name| rules.iter().all(|rule| rule.name != name));
    }
    results.notices.extend(settings.notice.clone());
    results.notices.extend(crate::unknown_functions::notice(&loaded.program, &settings.models));

    let is_wanted =
        settings.only.as_ref().map(|only| |path: &str| only.contains(&settings.working_folder.join(path)));
    if let Some(is_wanted) = &is_wanted {
        scope.is_wanted = Some(is_wanted);
        if !scope.compiled_files.iter().any(|path| is_wanted(&sources.open(path).path)) {
            results.notices.push("--only matches no source with analyzed code".to_owned());
        }
    }
    scope.is_partial = is_partial;
    results.notices.extend(changes.as_ref().and_then(Changes::notice));
    let is_changed = changes.map(|changes| move |place: &Place| changes.contains(place));
    scope.is_changed = is_changed.as_ref().map(|is_changed| is_changed as _);
    Report::ranked(results, rules, loaded.left_out.clone(), &|path| sources.open(path), &selection, &scope)
}
