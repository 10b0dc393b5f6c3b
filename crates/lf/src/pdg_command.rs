//! `lf pdg`: the program dependence graph, for one function, one finding or all.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use anyhow::{Result, bail};
use checks::{Check, Definition};
use clap::{Args, ValueEnum};
use pdg_view::{Format, Marked, Reported, Request};

use crate::arguments::{AnalysisOptions, FileInputs, Filters, RunOptions};
use crate::choices::{self, PRUNINGS};
use crate::inputs::{Inputs, Loaded};
use crate::output::Output;
use crate::settings::Settings;
use crate::sources::Sources;
use crate::terminal::Progress;
use crate::{Status, analyze, pipeline, threads};

#[derive(Args)]
pub struct PdgArguments {
    #[command(flatten)]
    inputs: FileInputs,

    /// Show only this function; a page also holds its nearest callees
    #[arg(long, value_name = "NAME")]
    function: Option<String>,

    /// Show only the vertices on these lines of the function, and their operands
    #[arg(long, value_name = "FIRST-LAST", requires = "function", value_parser = line_range)]
    lines: Option<RangeInclusive<u32>>,

    /// Show one finding across its functions; `lf analyze --format json` gives its fingerprint
    #[arg(long, value_name = "FINGERPRINT", conflicts_with = "function", value_parser = fingerprint)]
    finding: Option<String>,

    /// Mark this check's sources, its sinks and the vertices that can matter to it [default: for a page, the
    /// checks of `lf analyze`]
    #[arg(long, value_parser = choices::check())]
    check: Option<&'static Check>,

    /// Leave out the vertices that cannot matter to the check
    #[arg(long, requires = "check")]
    hide_pruned: bool,

    /// How to find the vertices that can matter
    #[arg(long, value_name = "MODE", requires = "check", value_parser = PRUNINGS.parser())]
    prune: Option<contrib::Pruning>,

    /// The form of the graph
    #[arg(long, value_enum, default_value_t = GraphFormat::Text)]
    format: GraphFormat,

    /// Write the graph to a file [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    #[command(flatten)]
    run: RunOptions,
}

#[derive(Clone, Copy, ValueEnum)]
enum GraphFormat {
    Text,
    Dot,
    Json,
    Svg,
    Html,
}

impl From<GraphFormat> for Format {
    fn from(format: GraphFormat) -> Format {
        match format {
            GraphFormat::Text => Format::Text,
            GraphFormat::Dot => Format::Dot,
            GraphFormat::Json => Format::Json,
            GraphFormat::Svg => Format::Svg,
            GraphFormat::Html => Format::Html,
        }
    }
}

fn line_range(text: &str) -> Result<RangeInclusive<u32>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first), Ok(last)) if first <= last => Ok(first..=last),
        _ => Err("give one line, or the first and the last, such as 120-160"),
    }
}

fn fingerprint(text: &str) -> Result<String, &'static str> {
    let is_well_formed = text.len() == 32 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
    let advice = "a fingerprint has 32 hexadecimal digits, as `lf analyze --format json` prints it";
    is_well_formed.then(|| text.to_owned()).ok_or(advice)
}

pub fn run(arguments: PdgArguments) -> Result<Status> {
    let PdgArguments { inputs, function, lines, finding, check, hide_pruned, format, output, .. } = arguments;
    let mut settings = Settings::new(&AnalysisOptions {
        checks: check.iter().map(|check| check.rule.name.to_owned()).collect(),
        prune: arguments.prune,
        run: arguments.run,
        filters: Filters::without_baseline(),
        ..Default::default()
    })?;
    let inputs = Inputs::Files(inputs);
    let output = Output::new(output.as_deref(), inputs.paths(), &settings)?;
    let loaded = inputs.load(&settings, true)?;
    output.spare_sources(&loaded.program)?;
    settings.pipeline.graph.exported.clone_from(&loaded.exported);

    let rendered = threads::run_in_pool(settings.jobs, || -> Result<_> {
        let finding = finding.map(|it| find(&it, &loaded, &mut settings, check.is_none())).transpose()?;
        let options = &settings.pipeline;
        let mut checks = options.checks.clone();
        match (&finding, check, format) {
            (Some(finding), ..) => checks.retain(|check| check.rule.name == finding.check()),
            (None, Some(_), _) | (None, None, GraphFormat::Html) => keep_those_of_one_graph(&mut checks),
            (None, None, _) => checks.clear(),
        }

        let progress = Progress::new();
        let update = |phase, done, total| progress.update(phase, done, total);
        let pdg = pipeline::build_graph(&loaded.program, &settings.models, &checks, &options.graph, &update);
        drop(progress);
        let _progress = Progress::without_count("draw");
        let pruning = if check.is_some() { options.pruning } else { contrib::Pruning::default() };
        let identify = |check: &&'static Check| {
            let definition = Definition::of(check);
            let flow = if options.are_named { definition } else { definition.unasked() }.flow();
            (check.rule.name, flow, contrib::identify_flow(&pdg, &flow, pruning))
        };
        let identified: Vec<_> = checks.iter().map(identify).collect();
        let marked: Vec<Marked> = identified
            .iter()
            .map(|(name, flow, necessary)| Marked::new(name, *flow, necessary, hide_pruned))
            .collect();

        let sources = Sources::new(&settings.working_folder, &loaded.program, loaded.capture.as_ref());
        let open = &|path: &str| sources.open(path);
        let request =
            Request { format: format.into(), function: function.as_deref(), lines, marking: None, open };
        Ok(match &finding {
            Some(finding) => pdg_view::render_finding(&pdg, &request, marked[0], finding),
            None => pdg_view::render_checks(&pdg, &request, &marked),
        }?)
    })??;
    rendered.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    output.write(&rendered.text)?;
    Ok(if loaded.has_errors { Status::Error } else { Status::Clean })
}

/// A check such as `taint` has a graph of its own, and a page shows only one.
fn keep_those_of_one_graph(checks: &mut Vec<&Check>) {
    let watch = |check: &&Check| Definition::of(check).watch.name;
    let first = checks.first().map(watch);
    checks.retain(|check| Some(watch(check)) == first);
}

/// Runs the checks of the settings and, if they lack the finding and `tries_all`, what `--check all` runs.
/// The settings are left as they were for the last run.
fn find(fingerprint: &str, loaded: &Loaded, settings: &mut Settings, tries_all: bool) -> Result<Reported> {
    settings.min_confidence = findings::Confidence::Low;
    settings.exclusions = Default::default();
    let chosen = (settings.pipeline.checks.clone(), settings.pipeline.are_named);
    for run in [chosen].into_iter().chain(tries_all.then(|| (checks::ALL.to_vec(), true))) {
        (settings.pipeline.checks, settings.pipeline.are_named) = run;
        let report = analyze::examine(loaded, settings)?.render(report::Format::Json);
        if let Some(finding) = Reported::find(&report, fingerprint)? {
            return Ok(finding);
        }
    }
    bail!(
        "no finding{} has the fingerprint {fingerprint}\n\
         give the inputs and the options of the run that reported it; if its code has changed since, \
         take the new fingerprint from `lf analyze --format json`",
        if tries_all { "" } else { " of this check" }
    )
}
