//! `lf pdg`: the program dependence graph, for one function or all.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use anyhow::Result;
use checks::Check;
use clap::{Args, ValueEnum};
use pdg_view::{Format, Marking, Request};

use crate::arguments::{AnalysisOptions, FileInputs};
use crate::choices::{self, PRUNINGS};
use crate::inputs::Inputs;
use crate::output::Output;
use crate::settings::Settings;
use crate::sources::Sources;
use crate::terminal::Progress;
use crate::{Status, pipeline, threads};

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

    /// Mark this check's sources, its sinks and the vertices that can matter to it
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

    /// Models of library functions [default: lf.toml in the working folder or above]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,

    /// The number of threads [default: all cores]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    jobs: Option<u16>,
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

pub fn run(arguments: PdgArguments) -> Result<Status> {
    let PdgArguments { inputs, function, lines, check, hide_pruned, prune, format, output, config, jobs } =
        arguments;
    let settings =
        Settings::new(&AnalysisOptions { prune, config, jobs, no_baseline: true, ..Default::default() })?;
    let inputs = Inputs::Files(inputs);
    let output = Output::new(output.as_deref(), inputs.paths(), &settings)?;
    let loaded = inputs.load(&settings, true)?;
    output.spare_sources(&loaded.program)?;

    let rendered = threads::run_in_pool(settings.jobs, || {
        let progress = Progress::new();
        let update = |phase, done, total| progress.update(phase, done, total);
        let pdg = pipeline::build_graph(
            &loaded.program,
            &settings.models,
            check.as_slice(),
            &settings.pipeline.graph,
            &update,
        );
        drop(progress);
        let _progress = Progress::without_count("draw");
        let necessary = check.map(|check| contrib::identify(&pdg, &check.ends, settings.pipeline.pruning));
        let marking = check.zip(necessary.as_ref()).map(|(check, necessary)| Marking {
            check: check.rule.name,
            ends: &check.ends,
            necessary,
            hide_pruned,
        });
        let sources = Sources::new(&settings.working_folder, &loaded.program, loaded.capture.as_ref());
        let open = &|path: &str| sources.open(path);
        pdg_view::render(
            &pdg,
            &Request { format: format.into(), function: function.as_deref(), lines, marking, open },
        )
    })??;
    rendered.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    output.write(&rendered.text)?;
    Ok(if loaded.has_errors { Status::Error } else { Status::Clean })
}
