//! Turns a build command, a compilation database or loose sources into bitcode units.
//!
//! It knows compilers and build systems, and nothing of the analysis or of LLVM's libraries.
//!
//! A build runs under `intercept`. For each tool in it, `recorder` has `command` read the arguments, `emit`
//! compile the sources and `products` trace what is linked, and writes the results to the `store`. Sources
//! and databases take the same way from `plan`. `refresh` keeps the store true to the sources, and
//! `unrecorded` refuses one that lacks part of a build.

mod command;
mod configure_probe;
mod database;
mod emit;
mod error;
mod exports;
mod file_digests;
mod intercept;
mod lossless;
mod outcome;
mod paths;
mod plan;
mod producer;
mod products;
mod recorder;
mod refresh;
mod store;
mod surroundings;
mod unrecorded;

use std::env;
use std::ffi::OsString;
use std::path::{self, Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use tempfile::TempDir;

use emit::{Emitter, Job};
use plan::Plan;
use producer::Producer;
use recorder::Recorder;
use store::{Contents, Store, UnitRecord};
use unrecorded::LaterBuild;

pub use error::Error;
pub use exports::SharedLibrary;
pub use outcome::{Capture, Failure, SkipReason, Skipped, Unit};

/// The usual name of the store, in the folder where the build is started.
pub const STORE_FOLDER: &str = ".lf";

/// How units are compiled to bitcode.
#[derive(Clone, Debug)]
pub struct Options {
    /// The newest major version of clang whose bitcode the caller can read.
    pub newest_clang: u32,
    /// How many units to compile at once. A build sets its own pace.
    pub jobs: usize,
    /// Compiler flags for loose sources and the units of a database, such as `-I` and `-D`.
    pub source_flags: Vec<OsString>,
    /// Sends the build's standard output to standard error, to keep the former free for a report that a
    /// program will read.
    pub divert_build_output: bool,
}

/// Runs `command` unchanged, adds what it compiles to `store`, and gives all that the store then holds.
///
/// A failed or interrupted build is an error, but what it compiled stays in the store.
pub fn build(command: &[OsString], store: &Path, options: &Options) -> Result<Capture, Error> {
    let build = intercept::Build::new(command)?;
    let emitter = Emitter::new(options.newest_clang)?;
    let (store, discarded) = Store::open_or_create(store)?;
    let producer = Producer::new(&store, emitter);
    let started = SystemTime::now();
    // A lone compiler has nothing to go on with when lf is gone, and never takes its output for up to date.
    let journal = (!build.is_one_tool()).then(|| store.begin_build()).transpose()?;
    let recorder = Recorder::new(&store, &producer, journal.as_ref());
    let status = build.run(options.divert_build_output, |execution| recorder.observe(&execution));
    let log = recorder.finish()?;
    match (journal, &status) {
        // Ctrl-C reaches every process of the build, and other signals only the first.
        (Some(journal), Err(Error::Interrupted { signal })) if *signal != libc::SIGINT => {
            journal.close_at_signal()?
        }
        (Some(journal), _) => journal.close()?,
        (None, _) => {}
    }
    let status = status?;
    if status.success() {
        unrecorded::check(&store, Some(LaterBuild { started, has_compiled: !log.units.is_empty() }))?;
    }

    let is_new = |unit: &UnitRecord| log.units.contains_key(&unit.key());
    let (contents, refreshed) =
        refresh::refresh(&store, is_new, |jobs| producer.produce_all(jobs, options.jobs))?;
    let rejected_flags = producer.notice();
    let mut capture = Capture::assemble(store, contents);
    capture.notices.extend(discarded.into_iter().chain(log.notices()).chain(refreshed).chain(rejected_flags));
    capture.failures.extend(log.failures);
    capture.skipped.extend(log.probes);
    if !status.success() {
        return Err(Error::BuildFailed { status, capture: Box::new(capture) });
    }
    if log.units.is_empty() && !capture.units.is_empty() {
        capture.notices.push("the build compiled nothing, so all units come from earlier builds".into());
    }
    capture.require_units(if log.saw_tool {
        "the build compiled no C or C++ source; if it was up to date, clean it (such as with `make clean`) and run \
         `lf build` again"
    } else {
        "the build ran no compiler; if it was up to date, clean it (such as with `make clean`) and run `lf build` \
         again; if it compiles in a container or a daemon, give `lf analyze` its compile_commands.json"
    })
}

/// Gives what earlier builds left in `store`, after refreshing or dropping the units that are out of date.
pub fn load(store: &Path, options: &Options) -> Result<Capture, Error> {
    let store = Store::open(store)?;
    unrecorded::check(&store, None)?;
    let (contents, refreshed) = refresh::refresh(
        &store,
        |_| false,
        |jobs| Producer::new(&store, Emitter::new(options.newest_clang)?).produce_all(jobs, options.jobs),
    )?;
    let mut capture = Capture::assemble(store, contents);
    capture.notices.extend(refreshed);
    capture.require_units("the last build left none that is still valid; clean it and run `lf build` again")
}

/// Whether `path` is a C or C++ source or a compilation database, and so an input for [`compile`].
pub fn can_compile(path: &Path) -> bool {
    plan::is_source(path) || plan::is_database(path)
}

/// Compiles sources and compilation databases into a temporary folder, which lives as long as the result.
///
/// An input that cannot be read or compiled is listed in [`Capture::failures`], so there may be no unit.
pub fn compile(inputs: &[PathBuf], options: &Options) -> Result<Capture, Error> {
    compile_like(inputs, &[], options)
}

/// Like [`compile`], but a source that a build has left in `store` gets the flags of that build, and then
/// [`Options::source_flags`].
pub fn compile_as_captured(inputs: &[PathBuf], store: &Path, options: &Options) -> Result<Capture, Error> {
    let (jobs, notice) = match Store::open(store) {
        Ok(store) => (store.contents().units.into_iter().map(|unit| unit.job).collect(), None),
        Err(Error::NoStore { .. }) => (Vec::new(), None),
        Err(error) => (Vec::new(), Some(format!("the flags of the build are not used: {error}"))),
    };
    let mut capture = compile_like(inputs, &jobs, options)?;
    capture.notices.extend(notice);
    Ok(capture)
}

fn compile_like(inputs: &[PathBuf], captured: &[Job], options: &Options) -> Result<Capture, Error> {
    let emitter = Emitter::new(options.newest_clang)?;
    let folder = temporary_folder()?;
    let (store, _) = Store::open_or_create(folder.path())?;
    let producer = Producer::new(&store, emitter);
    let Plan { jobs, failures, captured_sources, .. } = Plan::of(inputs, &options.source_flags, captured);
    let results = producer.produce_all(&jobs.iter().collect::<Vec<_>>(), options.jobs)?;
    let rejected_flags = producer.notice();

    let unlinked = |(job, result)| UnitRecord { job, output: PathBuf::new(), object: None, result };
    let units = jobs.into_iter().zip(results).map(unlinked).collect();
    let mut capture = Capture::assemble(store, Contents { units, ..Contents::default() });
    capture.failures.extend(failures);
    if !captured_sources.is_empty() {
        let sources = outcome::abridge(&captured_sources);
        capture.notices.push(format!("used the flags of the captured build for {sources}"));
    }
    capture.notices.extend(rejected_flags);
    capture.temporary = Some(folder);
    Ok(capture)
}

/// Its path is absolute, since clang runs in other folders.
fn temporary_folder() -> Result<TempDir, Error> {
    let parent = env::temp_dir();
    path::absolute(&parent)
        .and_then(|parent| TempDir::with_prefix_in("lf-", parent))
        .map_err(Error::io("write to the temporary folder (TMPDIR)", &parent))
}

/// Every guarded value here stays valid if a thread panics, and that panic is reported by itself.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
