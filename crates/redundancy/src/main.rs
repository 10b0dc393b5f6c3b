//! A measuring tool for `scripts/bench`. It counts the summaries that the paper's Definition 3 calls redundant,
//! and how many of them each pruning mode avoids.
//!
//! What is redundant is decided from the unpruned summaries alone (`paths`, `conditions`). `contrib` is only
//! the thing measured.

mod conditions;
mod paths;
mod stored;

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use checks::Check;
use clap::{Parser, ValueEnum};
use contrib::Pruning;
use pdg::{Cargo, Pdg};
use serde_json::{Value, json};
use summaries::Listed;

use crate::stored::Stored;

/// The same as lf's, so that reading costs the same.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The analysis recurses over terms and call chains.
const STACK_BYTES: usize = 512 << 20;

/// Counts redundant summaries, and prints the counts as JSON
#[derive(Parser)]
struct Arguments {
    /// Bitcode files or folders of them
    #[arg(required = true)]
    inputs: Vec<PathBuf>,
    #[arg(long, default_value = "null-deref")]
    check: String,
    #[arg(long, value_enum, default_value = "tiered")]
    solver: Solver,
    /// Stop after reading, whose cost is the floor of any run
    #[arg(long)]
    read_only: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Solver {
    Tiered,
    Z3,
}

fn main() -> Result<()> {
    llvm_reader::run_worker_if_asked();
    let arguments = Arguments::parse();
    let check = checks::ALL.iter().find(|check| check.rule.name == arguments.check);
    let check = check.with_context(|| format!("no check is named {}; see `lf explain`", arguments.check))?;
    let mode = match arguments.solver {
        Solver::Tiered => solver::Mode::Tiered,
        Solver::Z3 => solver::Mode::Z3,
    };
    // Like lf, it leaves the program for the end of the process to free.
    let program = &*Box::leak(Box::new(read(&arguments.inputs)?));
    if arguments.read_only {
        println!("{}", json!({ "units": program.units.len() }));
        return Ok(());
    }
    let pool = rayon::ThreadPoolBuilder::new().stack_size(STACK_BYTES).build()?;
    let counts = pool.install(|| {
        let models = models::Models::builtin();
        let options = pdg_build::Options { taint: check.ends.cargo == Cargo::Taint };
        count(&pdg_build::build(program, &models, options, &|_| {}), check, mode)
    });
    println!("{counts}");
    Ok(())
}

fn read(inputs: &[PathBuf]) -> Result<ir::Program> {
    let outcome = llvm_reader::read(inputs, &llvm_reader::Options::default(), |_| {});
    if let Some(error) = outcome.errors.first() {
        bail!("{error}");
    }
    let mut units: Vec<ir::Unit> = outcome.units.into_iter().map(|read| read.unit).collect();
    units.sort_by(|left, right| left.sort_key().cmp(&right.sort_key()));
    Ok(ir::Program { units, links: Vec::new() })
}

fn count(pdg: &Pdg, check: &Check, mode: solver::Mode) -> Value {
    let all = Stored::collect(pdg, check, Pruning::None, mode);
    let (on_paths, guards) = paths::follow(pdg, &check.ends, &all);
    let in_conditions = guards.summaries_used(&all);
    let is_on_path = |summary: &Listed| on_paths.contains(summary);
    let is_redundant = |summary: &Listed| !is_on_path(summary) && !in_conditions.contains(summary);
    let redundant = all.count(is_redundant);
    let avoided_by = |pruning| {
        let kept = Stored::collect(pdg, check, pruning, mode);
        json!({
            "computed": kept.count(|_| true),
            "identified": all.count_missing_from(&kept, is_redundant),
            "lost_from_paths": all.count_missing_from(&kept, is_on_path),
        })
    };
    json!({
        "summaries": all.count(|_| true),
        "on_paths": all.count(is_on_path),
        "in_conditions_only": all.count(|summary| !is_on_path(summary) && !is_redundant(summary)),
        "redundant": redundant,
        "bfs": avoided_by(Pruning::Bfs),
        "cfl": avoided_by(Pruning::Cfl),
    })
}
