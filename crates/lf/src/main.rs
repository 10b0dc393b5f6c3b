//! The command line. It wires the other crates together and owns the files, the terminal and the exit status.

mod allocator;
mod analyze;
mod arguments;
mod choices;
mod explain;
mod inputs;
mod manual;
mod models_command;
mod output;
mod patterns;
mod pdg_command;
mod pipeline;
mod reports;
mod settings;
mod since;
mod sources;
mod terminal;
mod threads;
mod unknown_functions;
mod why;

use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

use crate::arguments::{Arguments, Command};
use crate::inputs::Inputs;

#[derive(Clone, Copy)]
enum Status {
    Clean = 0,
    Findings = 1,
    Error = 2,
}

fn main() -> ExitCode {
    allocator::leave_huge_pages_to_children();
    llvm_reader::run_worker_if_asked();
    let arguments = Arguments::parse();
    terminal::start_logging(arguments.verbose, arguments.quiet);
    let status = threads::catch_panic(|| run(arguments.command)).unwrap_or_else(|error| {
        tracing::error!("{error:#}");
        Status::Error
    });
    ExitCode::from(status as u8)
}

fn run(command: Command) -> Result<Status> {
    match command {
        Command::Analyze { inputs, options } => analyze::run(&Inputs::Files(inputs), options),
        Command::Build { command, options } => analyze::run(&Inputs::Build(command), options),
        Command::Pdg(arguments) => pdg_command::run(arguments),
        Command::Models(arguments) => models_command::run(arguments),
        Command::Why(arguments) => why::run(arguments),
        Command::Explain { check } => explain::run(check),
        Command::Completions { shell } => manual::completions(shell),
        Command::Manual { folder } => manual::pages(&folder),
    }
}
