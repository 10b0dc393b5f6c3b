//! Prints the `ir` of the given inputs, or with `--count` only how much there is.

use std::io::Write;
use std::process::ExitCode;

fn main() -> std::io::Result<ExitCode> {
    llvm_reader::run_worker_if_asked();
    let (count, paths): (Vec<_>, Vec<_>) =
        std::env::args_os().skip(1).partition(|argument| argument == "--count");
    let outcome = llvm_reader::read(&paths, &llvm_reader::Options::default(), |_| {});
    let mut out = std::io::BufWriter::new(std::io::stdout().lock());
    if count.is_empty() {
        outcome.units.iter().try_for_each(|read| write!(out, "{}", read.unit))?;
    } else {
        let functions = || outcome.units.iter().flat_map(|read| &read.unit.functions);
        let values: usize = functions().map(|function| function.values.len()).sum();
        writeln!(out, "{} units, {} functions, {values} values", outcome.units.len(), functions().count())?;
    }
    out.flush()?;
    outcome.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    outcome.errors.iter().for_each(|error| eprintln!("error: {error}"));
    Ok(if outcome.errors.is_empty() { ExitCode::SUCCESS } else { ExitCode::from(2) })
}
