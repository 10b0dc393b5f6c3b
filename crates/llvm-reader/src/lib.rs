//! Reads LLVM bitcode and text into [`ir`]. It is the only crate that links LLVM, and knows nothing of the analysis.
//!
//! [`read`] finds the modules in its inputs (`input`) and hands them to worker processes (`workers`), because
//! LLVM crashes on some damaged files. A worker parses a module (`llvm`), brings it into SSA form (`prepare`),
//! copies it (`lower`) and sends the copy back.

mod cache;
mod input;
mod instrumented;
mod llvm;
mod lower;
mod prepare;
mod problems;
mod workers;

use std::path::{Path, PathBuf};

use input::{Format, Piece, Plan};
pub use input::{Kind, kind_of};
use lower::Lowered;
pub use problems::{Cause, Error, Warning};
pub use workers::{Limits, run_worker_if_asked};

#[derive(Clone, Debug)]
pub struct Options {
    /// The most worker processes at one time.
    pub jobs: usize,
    pub limits: Limits,
}

impl Default for Options {
    fn default() -> Self {
        Self { jobs: std::thread::available_parallelism().map_or(1, usize::from), limits: Limits::default() }
    }
}

/// How many modules have been read or refused so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Progress {
    pub done: usize,
    pub total: usize,
}

#[derive(Debug)]
pub struct ReadUnit {
    pub unit: ir::Unit,
    /// The index of the path that it came from.
    pub input: usize,
    /// The later paths that hold the same bytes, which are read once.
    pub also_in: Vec<usize>,
}

/// Each list has the same order whatever the number of jobs.
#[derive(Debug, Default)]
pub struct Outcome {
    /// In the order of the paths; a folder's files by name, and an archive's members as they are stored.
    pub units: Vec<ReadUnit>,
    pub errors: Vec<Error>,
    pub warnings: Vec<Warning>,
    /// The time of the slowest unit, which no number of jobs can shorten.
    pub slowest: std::time::Duration,
}

/// Reads files and folders in worker processes, which are this executable run again: its `main` must start with
/// [`run_worker_if_asked`]. `progress` is called on the caller's thread.
pub fn read(paths: &[impl AsRef<Path>], options: &Options, progress: impl FnMut(Progress)) -> Outcome {
    read_through(None, paths, options, progress)
}

/// Like [`read`], but takes from `folder` what an earlier run has read, and leaves there the units of this one.
pub fn read_cached(
    folder: &Path,
    paths: &[impl AsRef<Path>],
    options: &Options,
    progress: impl FnMut(Progress),
) -> Outcome {
    let cache = cache::Cache::open(folder).inspect_err(|cause| tracing::debug!(%cause, "no cache"));
    read_through(cache.ok(), paths, options, progress)
}

fn read_through(
    cache: Option<cache::Cache>,
    paths: &[impl AsRef<Path>],
    options: &Options,
    progress: impl FnMut(Progress),
) -> Outcome {
    let paths: Vec<PathBuf> = paths.iter().map(|path| path.as_ref().to_owned()).collect();
    let Plan { pieces, mut errors, mut warnings } = input::plan(&paths, &options.limits);
    let (results, slowest) = workers::read_all(&pieces, cache.as_ref(), options, progress);
    if let Some(damaged @ 1..) = cache.map(|cache| cache.keep_only(&pieces)) {
        tracing::info!("rebuilt {damaged} of the store's cached units, which were damaged");
    }
    let mut units = Vec::with_capacity(pieces.len());
    for (Piece { source, input, also_in, .. }, result) in pieces.into_iter().zip(results) {
        match result {
            Ok(Lowered { unit, invalid_functions }) => {
                warnings.extend(invalid_functions.into_iter().map(|(function, reason)| {
                    Warning::InvalidFunction { unit: unit.name.clone(), function, reason }
                }));
                units.push(ReadUnit { unit, input, also_in });
            }
            Err(cause) => errors.push(Error { file: source.name, input, cause }),
        }
    }
    errors.sort_by_key(|error| error.input);
    let names_where = |test: fn(&ir::Unit) -> bool| {
        let with_code = units.iter().map(|read| &read.unit).filter(|unit| !unit.functions.is_empty());
        let names: Vec<String> = with_code.filter(|unit| test(unit)).map(|unit| unit.name.clone()).collect();
        (!names.is_empty()).then_some(names)
    };
    warnings.extend(names_where(|unit| !unit.has_debug_info).map(|units| Warning::NoDebugInfo { units }));
    warnings.extend(names_where(|unit| unit.optimised).map(|units| Warning::Optimised { units }));
    Outcome { units, errors, warnings, slowest }
}

/// Reads one module of bitcode or text in this process, which damaged input can crash: it is for what a compiler
/// has just made. A function that fails verification is an error here.
pub fn read_bytes(name: &str, bytes: &[u8]) -> Result<ir::Unit, Cause> {
    let Lowered { unit, invalid_functions } =
        read_module(name, Format::of_module(bytes), bytes, |result| result)?;
    match invalid_functions.first() {
        Some((function, reason)) => Err(Cause::Damaged(format!("in {function}, {reason}"))),
        None => Ok(unit),
    }
}

/// The version of the LLVM that is loaded, such as `22.1.8`.
pub fn llvm_version() -> String {
    let (major, minor, patch) = llvm::version();
    format!("{major}.{minor}.{patch}")
}

/// `deliver` runs before the module is freed, which takes a fifth of the time and which nobody need wait for.
fn read_module<T>(
    name: &str,
    format: Format,
    bytes: &[u8],
    deliver: impl FnOnce(Result<Lowered, Cause>) -> T,
) -> T {
    let context = llvm::Context::create();
    let module = match format {
        Format::Bitcode => llvm::Module::parse_bitcode(&context, bytes).map_err(|text| Cause::damaged(&text)),
        Format::Text => llvm::Module::parse_text(&context, bytes).map_err(|text| Cause::invalid_text(&text)),
    };
    deliver(module.as_ref().map_err(Cause::clone).and_then(|module| {
        let optimised = prepare::is_optimised(module);
        prepare::promote_variables(module)
            .and_then(|()| lower::lower(module, name, optimised))
            .map_err(Cause::Damaged)
    }))
}
