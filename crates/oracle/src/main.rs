//! The long run of the oracle.

use std::fs;
use std::path::{self, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use oracle::{Analyzer, Error, Mode};

/// Compare lf's findings on generated C programs with what happens when they run.
///
/// Exit status: 0 no disagreement, 1 disagreements, 2 an error.
#[derive(Parser)]
#[command(args_override_self = true)]
struct Options {
    /// The binary to judge
    #[arg(long, default_value = "target/release/lf")]
    lf: PathBuf,
    /// The kinds of program
    #[arg(long, value_delimiter = ',', default_value = "null,heap,traps")]
    mode: Vec<Mode>,
    /// How many programs of each kind
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u32).range(1..))]
    programs: u32,
    /// The seed of the first program; the others follow it
    #[arg(long, default_value_t = 0)]
    seed: u32,
    /// How many programs of each kind also run under the sanitizers, to check the oracle itself
    #[arg(long, default_value_t = 50)]
    sanitize: u32,
    /// How many disagreements of each kind of program to shrink
    #[arg(long, default_value_t = 5)]
    shrink: usize,
    /// The folder for shrunk programs
    #[arg(long, default_value = "target/disagreements")]
    out: PathBuf,
    /// Further options for `lf analyze`
    #[arg(last = true)]
    lf_options: Vec<String>,
}

fn main() -> ExitCode {
    match run(&Options::parse()) {
        Ok(agrees) => ExitCode::from(u8::from(!agrees)),
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

fn run(options: &Options) -> Result<bool, Error> {
    let lf = Analyzer { binary: path::absolute(&options.lf)?, options: options.lf_options.clone() };
    let seeds = |count: u32| u64::from(options.seed)..u64::from(options.seed) + u64::from(count);
    let mut agrees = true;
    for &mode in &options.mode {
        let name = format!("{mode:?}").to_lowercase();
        // A trap is not run: its conditions say when it faults.
        if options.sanitize > 0 && mode != Mode::Traps {
            let runs = oracle::cross_check(mode, seeds(options.sanitize.min(options.programs)))?;
            println!("{name}: the sanitizers confirm {runs} runs");
        }
        let tally = oracle::judge(&lf, mode, seeds(options.programs))?;
        println!("{name}: {tally}");
        agrees &= tally.disagreements.is_empty();
        for (index, disagreement) in tally.disagreements.iter().enumerate() {
            if index < options.shrink {
                let file = options.out.join(format!("{name}-{disagreement}.c"));
                fs::create_dir_all(&options.out)?;
                fs::write(&file, disagreement.shrunk(&lf)?)?;
                println!("  {}", file.display());
            } else {
                println!("  {disagreement}");
            }
        }
    }
    Ok(agrees)
}
