//! `lf pdg`: the program dependence graph, for one function or all.

use std::path::PathBuf;

use anyhow::{Result, bail};
use checks::Check;
use clap::{Args, ValueEnum};

use crate::arguments::FileInputs;
use crate::{Status, choices};

#[derive(Args)]
pub struct PdgArguments {
    #[command(flatten)]
    inputs: FileInputs,

    /// Show only this function
    #[arg(long, value_name = "NAME")]
    function: Option<String>,

    /// Mark this check's sources, its sinks and the vertices that can matter to it
    #[arg(long, value_parser = choices::check())]
    check: Option<&'static Check>,

    /// The form of the graph
    #[arg(long, value_enum, default_value_t = GraphFormat::Text)]
    format: GraphFormat,

    /// Write the graph to a file [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum GraphFormat {
    Text,
    Dot,
    Json,
    Svg,
    Html,
}

pub fn run(_arguments: PdgArguments) -> Result<Status> {
    bail!("this build of lf cannot show the graph")
}
