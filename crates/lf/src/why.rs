//! `lf why FILE:LINE`: what each check did at one line, and why nothing is shown.

mod answer;
mod causes;
mod target;

use anyhow::Result;
use checks::{Check, Definition, Watch};
use clap::Args;
use clap::builder::PossibleValuesParser;
use findings::{Place, Ranked};
use pdg::Pdg;
use summaries::{Engine, Library, Line, Reason};

use crate::arguments::{AnalysisOptions, FileInputs, Filters, RunOptions};
use crate::choices;
use crate::inputs::{Inputs, Loaded};
use crate::output::Output;
use crate::settings::Settings;
use crate::sources::Sources;
use crate::terminal::Progress;
use crate::{Status, pipeline, threads};
use answer::Answer;
use target::Target;

/// The flags mean what they do for `lf analyze`.
#[derive(Args)]
#[command(about = None, long_about = None)]
pub struct WhyArguments {
    /// The line to ask about, such as src/parse.c:120
    #[arg(value_name = "FILE:LINE", value_parser = Target::parse)]
    target: Target,

    #[command(flatten)]
    inputs: FileInputs,

    /// Ask only about these checks, separated by commas
    #[arg(long = "check", value_name = "LIST", value_delimiter = ',')]
    #[arg(value_parser = PossibleValuesParser::new(choices::check_names_or_all()))]
    checks: Vec<String>,

    /// List every cause, not only the most telling
    #[arg(long)]
    all: bool,

    #[command(flatten)]
    filters: Filters,

    #[command(flatten)]
    run: RunOptions,
}

/// What one check did, in the whole program and at the line.
struct Examined {
    check: &'static Check,
    /// As the settings run it.
    findings: Vec<Ranked>,
    /// The further ones that it has when it is named.
    when_named: Vec<Ranked>,
    reasons: Vec<Reason>,
}

#[derive(Default)]
struct Inquiry {
    functions: Vec<String>,
    blind_spots: Vec<Reason>,
    /// Why the analysis of those functions is incomplete.
    cuts: Vec<String>,
    checks: Vec<Examined>,
}

pub fn run(WhyArguments { target, inputs, checks, all, filters, run }: WhyArguments) -> Result<Status> {
    let is_narrowed = !checks.is_empty();
    let mut settings = Settings::new(&AnalysisOptions { checks, filters, run, ..Default::default() })?;
    let loaded = Inputs::Files(inputs).load(&settings, true)?;
    settings.pipeline.graph.exported.clone_from(&loaded.exported);
    let sources = Sources::new(&settings.working_folder, &loaded.program, loaded.capture.as_ref());

    let text = match target.compiled_path(&loaded.program, &sources)? {
        None => answer::not_compiled(&target, &loaded.left_out),
        Some(file) => {
            // A check that is off is tried too, unless it needs a graph of its own.
            let is_asked = |check: &&Check| {
                settings.pipeline.checks.iter().any(|own| std::ptr::eq(*own, *check))
                    || !is_narrowed && Definition::of(check).watch.name == Watch::USUAL.name
            };
            let checks: Vec<&Check> = checks::ALL.iter().copied().filter(is_asked).collect();
            let inquiry = threads::run_in_pool(settings.jobs, || {
                inquire(&loaded, &settings, &checks, file, target.line)
            })?;
            Answer { target: &target, file, settings: &settings, sources: &sources, lists_all: all }
                .write(&inquiry)
        }
    };
    Output::new(None, &[], &settings)?.write(&text)?;
    Ok(if loaded.has_errors { Status::Error } else { Status::Clean })
}

fn inquire(
    loaded: &Loaded,
    settings: &Settings,
    checks: &[&'static Check],
    file: &str,
    number: u32,
) -> Inquiry {
    let library =
        |symbol: &ir::Symbol| match settings.models.lookup(&symbol.name, symbol.demangled.as_deref()) {
            Some(model) if model.allocates => Library::Allocator,
            Some(model) => {
                (0..32).find(|it| model.frees.contains(*it)).map_or(Library::Modelled, Library::Deallocator)
            }
            None if symbol.never_returns || symbol.name.starts_with("llvm.") => Library::Modelled,
            None => Library::Unknown,
        };
    let watch = |check: &&Check| Definition::of(check).watch.name;
    let mut checks = checks.to_vec();
    checks.sort_by_key(watch);
    let mut inquiry = Inquiry::default();
    for checks in checks.chunk_by(|one, other| watch(one) == watch(other)) {
        let progress = Progress::new();
        let update = |phase, done, total| progress.update(phase, done, total);
        let pdg = pipeline::build_graph(
            &loaded.program,
            &settings.models,
            checks,
            &settings.pipeline.graph,
            &update,
        );
        let line = Line::new(&pdg, file, number, &library);
        inquiry.functions = line.functions().into_iter().map(str::to_owned).collect();
        if inquiry.functions.is_empty() {
            break;
        }
        inquiry.blind_spots = line.blind_spots();
        let mut incomplete = pdg.incomplete.clone();
        for (done, check) in checks.iter().enumerate() {
            update("summarising", done, checks.len());
            inquiry.checks.push(examine(&pdg, check, &line, settings, &mut incomplete));
        }
        let is_here = |function| inquiry.functions.iter().any(|name| name == pdg.functions[function].name);
        inquiry
            .cuts
            .extend(incomplete.into_iter().filter(|(function, _)| is_here(*function)).map(|(_, why)| why));
    }
    inquiry
}

fn examine(
    pdg: &Pdg,
    check: &'static Check,
    line: &Line,
    settings: &Settings,
    incomplete: &mut Vec<(pdg::FunctionId, String)>,
) -> Examined {
    let mut search = |definition: Definition, line: Option<&Line>| {
        // What is left after this pruning lies on a path from a source to a sink, which the reasons rely on.
        let necessary = contrib::identify_flow(pdg, &definition.flow(), contrib::Pruning::Cfl);
        let engine = Engine::summarise_as(pdg, definition, &necessary, settings.pipeline.solver, &|| ());
        let reasons = line.map(|line| engine.explain(line)).unwrap_or_default();
        let mut found = engine.search();
        incomplete.append(&mut found.incomplete);
        (found.findings, reasons)
    };
    let named = Definition::of(check);
    let (mut when_named, reasons) = search(named, Some(line));
    let findings = if !settings.pipeline.checks.iter().any(|own| std::ptr::eq(*own, check)) {
        Vec::new()
    } else if settings.pipeline.are_named || named.unasked().flow().sources_of == named.flow().sources_of {
        when_named.clone()
    } else {
        search(named.unasked(), None).0
    };
    let ends = |ranked: &Ranked| -> [Place; 2] { [ranked.place.clone(), ranked.finding.sink.clone()] };
    let known: std::collections::HashSet<_> = findings.iter().map(ends).collect();
    when_named.retain(|ranked| !known.contains(&ends(ranked)));
    Examined { check, findings, when_named, reasons }
}
