//! The commands and their flags. The doc comments here are the text of `--help` and of the manual pages.

use std::ffi::OsString;
use std::path::PathBuf;

use checks::Check;
use clap::builder::{OsStringValueParser, PossibleValuesParser, TypedValueParser};
use clap::{ArgAction, Args, Parser, Subcommand, ValueHint};
use findings::Confidence;

use crate::choices::{
    self, ALLOCATIONS, CONFIDENCES, EFFORTS, ENGINES, ENTRY_POINTS, FORMATS, PRUNINGS, ReportFormat, SOLVERS,
};
use crate::pdg_command::PdgArguments;
use crate::pipeline::Engine;
use crate::reports::Request;

const AFTER_HELP: &str = "\
Examples:
  lf build -- make                     analyze what a build compiles
  lf analyze compile_commands.json     analyze a compilation database
  lf analyze --since main              show what your change has to do with
  lf analyze --format html -o lf.html  show the last capture as a page

Exit status: 0 no findings, 1 findings, 2 an error.";

#[derive(Parser)]
#[command(name = "lf", about, version = version(), after_help = AFTER_HELP, max_term_width = 110)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,

    /// Log what lf is doing; twice for more
    #[arg(short, long, global = true, action = ArgAction::Count, display_order = 100)]
    pub verbose: u8,

    /// Print only the report and errors
    #[arg(short, long, global = true, conflicts_with = "verbose", display_order = 100)]
    pub quiet: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Analyze bitcode, sources, a compilation database or the last capture
    Analyze {
        #[command(flatten)]
        inputs: FileInputs,
        #[command(flatten)]
        options: AnalysisOptions,
    },

    /// Run a build, capture what it compiles in .lf/, and analyze that
    Build {
        /// The build command, such as `make -j8`
        #[arg(required = true, trailing_var_arg = true, value_hint = ValueHint::CommandWithArguments)]
        command: Vec<OsString>,
        #[command(flatten)]
        options: AnalysisOptions,
    },

    /// Say what each check did at one line, and why nothing is shown there
    Why(crate::why::WhyArguments),

    /// Show the program dependence graph
    Pdg(PdgArguments),

    /// Print rows for lf.toml, for the much-used functions that have neither a body nor a model
    Models(crate::models_command::ModelsArguments),

    /// Describe a check: what it finds, an example, the fix and its limits
    Explain {
        /// Without one, the checks are listed
        #[arg(value_parser = choices::check())]
        check: Option<&'static Check>,
    },

    /// Print the completion script for a shell
    Completions { shell: clap_complete::Shell },

    /// Write the manual pages into a folder
    #[command(hide = true)]
    Manual { folder: PathBuf },
}

#[derive(Args)]
pub struct FileInputs {
    /// Bitcode, .ll files, archives, folders, C or C++ sources, or compile_commands.json [default: the
    /// last capture]
    #[arg(value_name = "INPUT")]
    pub paths: Vec<PathBuf>,

    /// Compiler flags for the sources and databases among the inputs, such as -I and -D
    #[arg(last = true, value_name = "FLAG")]
    pub source_flags: Vec<OsString>,
}

/// A flag that is absent takes its value from `lf.toml`, and then from the default in its help.
#[derive(Args, Default)]
#[command(about = None, long_about = None)]
pub struct AnalysisOptions {
    /// The checks to run, separated by commas [default: all but the opt-in ones; see `lf explain`]
    #[arg(long = "check", value_name = "LIST", value_delimiter = ',')]
    #[arg(value_parser = PossibleValuesParser::new(choices::check_names_or_all()))]
    pub checks: Vec<String>,

    /// The form of the report [default: text]
    #[arg(long, value_parser = FORMATS.parser())]
    pub format: Option<ReportFormat>,

    /// Write the report to a file [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,

    /// One more report from the same run, as in sarif=lf.sarif; may be repeated
    #[arg(long = "report", value_name = "FORMAT=FILE")]
    #[arg(value_parser = OsStringValueParser::new().try_map(|value| Request::parse(&value)))]
    pub reports: Vec<Request>,

    #[command(flatten)]
    pub filters: Filters,

    /// Show only findings placed in the files or folders that match; may be repeated
    #[arg(long, value_name = "GLOB")]
    pub only: Vec<String>,

    /// Show only findings whose trace passes through a function changed since this git revision
    #[arg(long, value_name = "REV")]
    pub since: Option<String>,

    #[command(flatten)]
    pub run: RunOptions,

    /// Print the time of each phase and the counts, on standard error
    #[arg(long)]
    pub stats: bool,

    /// How to find the vertices that can matter; findings are the same in every mode
    #[arg(long, value_name = "MODE", value_parser = PRUNINGS.parser(), help_heading = "Method")]
    pub prune: Option<contrib::Pruning>,

    /// How paths are found; top-down ignores path conditions [default: bottom-up]
    #[arg(long, value_parser = ENGINES.parser(), help_heading = "Method")]
    pub engine: Option<Engine>,

    /// How conditions are decided; z3 skips the cheaper tiers [default: tiered]
    #[arg(long, value_parser = SOLVERS.parser(), help_heading = "Method")]
    pub solver: Option<solver::Mode>,
}

/// The flags that hide findings, which `lf why` takes too.
#[derive(Args, Default)]
#[command(about = None, long_about = None)]
pub struct Filters {
    /// Hide findings of a lower confidence [default: medium]
    #[arg(long, value_name = "LEVEL", value_parser = CONFIDENCES.parser())]
    pub min_confidence: Option<Confidence>,

    /// An earlier JSON report; only findings that it lacks are shown and fail the run
    #[arg(long, value_name = "FILE")]
    pub baseline: Option<PathBuf>,

    /// Ignore the baseline that lf.toml names, as when writing a new one
    #[arg(long, conflicts_with = "baseline")]
    pub no_baseline: bool,

    /// Hide findings in the files or folders that match; may be repeated
    #[arg(long, value_name = "GLOB")]
    pub exclude: Vec<String>,
}

/// The flags that say how the graph is built, which `lf why` and `lf pdg` take too.
#[derive(Args, Default)]
#[command(about = None, long_about = None)]
pub struct RunOptions {
    /// Default options and models [default: lf.toml in the working folder or above]
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,

    /// Which functions may get any arguments even if the inputs call them: what a captured shared library
    /// exports, every external function, or none [default: exported]
    #[arg(long, value_name = "MODE", value_parser = ENTRY_POINTS.parser())]
    pub entry_points: Option<pdg_build::EntryPoints>,

    /// With succeed, nothing that needs a failed allocation is reported [default: may-fail]
    #[arg(long, value_name = "MODE", value_parser = ALLOCATIONS.parser())]
    pub allocations: Option<models::Allocations>,

    /// With high, every limit of the analysis is raised [default: normal]
    #[arg(long, value_name = "LEVEL", value_parser = EFFORTS.parser())]
    pub effort: Option<pdg::Effort>,

    /// The number of threads [default: all cores]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    pub jobs: Option<u16>,
}

impl Filters {
    /// For a command that shows no findings, and so need not read a baseline.
    pub fn without_baseline() -> Self {
        Self { no_baseline: true, ..Self::default() }
    }
}

fn version() -> String {
    format!(
        "{} (LLVM {}, Z3 {})",
        env!("CARGO_PKG_VERSION"),
        llvm_reader::llvm_version(),
        solver::z3_version()
    )
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_flags_are_consistent() {
        super::Arguments::command().debug_assert();
    }
}
