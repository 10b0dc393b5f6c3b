//! `lf models`: rows to start from, for the functions that have neither a body nor a model.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use crate::Status;
use crate::arguments::{AnalysisOptions, FileInputs, Filters, RunOptions};
use crate::inputs::Inputs;
use crate::output::Output;
use crate::settings::Settings;
use crate::unknown_functions::{self, Unknown};

const LISTED: usize = 30;

const HEADING: &str = "\
# Guessed from the names of these functions and from how the program uses them. Check each against its manual.
# `opaque = true` is what lf assumes without a row. Take it out once the row says all that the function reads,
# writes and keeps.
";

#[derive(Args)]
pub struct ModelsArguments {
    #[command(flatten)]
    inputs: FileInputs,

    /// List every such function, not only the first 30
    #[arg(long)]
    all: bool,

    /// Write the rows to a file [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// The models that exist already [default: lf.toml in the working folder or above]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

pub fn run(ModelsArguments { inputs, all, output, config }: ModelsArguments) -> Result<Status> {
    let (run, filters) = (RunOptions { config, ..Default::default() }, Filters::without_baseline());
    let settings = Settings::new(&AnalysisOptions { run, filters, ..Default::default() })?;
    let inputs = Inputs::Files(inputs);
    let output = Output::new(output.as_deref(), inputs.paths(), &settings)?;
    let loaded = inputs.load(&settings, true)?;
    output.spare_sources(&loaded.program)?;

    let mut unknown = unknown_functions::find(&loaded.program, &settings.models);
    // The instances of a template are one row, and two rows for one name would be an error.
    let mut named = std::collections::HashSet::new();
    unknown.retain(|function| named.insert(models::row_name(function.name)));
    let left_out = unknown.split_off(if all { unknown.len() } else { unknown.len().min(LISTED) });
    let mut text =
        if unknown.is_empty() { "# Every function that is called has a body or a model.\n" } else { HEADING }
            .to_owned();
    text.extend(unknown.iter().map(row));
    if !left_out.is_empty() {
        text += &format!("\n# `--all` lists {} more.\n", left_out.len());
    }
    output.write(&text)?;
    Ok(if loaded.has_errors { Status::Error } else { Status::Clean })
}

fn row(function: &Unknown) -> String {
    let evidence = [
        ("calls", function.calls),
        ("results tested", function.results_tested),
        ("results freed", function.results_freed),
        ("calls given a new block", function.given_blocks),
    ];
    let evidence: Vec<_> =
        evidence.iter().filter(|it| it.1 > 0).map(|(what, count)| format!("{what}: {count}")).collect();
    let mut keys = String::new();
    if function.looks_like_allocator() {
        keys += "allocates = true\n";
        if 2 * function.results_tested > function.calls {
            keys += "may-return-null = true\n";
        }
    } else if let Some(position) = function.seems_to_free().filter(|position| *position < 31) {
        keys += &format!("frees = [{}]\n", position + 1);
    }
    let name = toml_string(&models::row_name(function.name));
    format!("\n# {}\n[[model]]\nnames = [{name}]\n{keys}opaque = true\n", evidence.join(", "))
}

fn toml_string(text: &str) -> String {
    let escape = |letter: char| match letter {
        ' '..='~' if !matches!(letter, '"' | '\\') => letter.to_string(),
        _ => format!("\\U{:08X}", u32::from(letter)),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}
