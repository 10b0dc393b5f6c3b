//! Turns a build command, a compilation database or loose sources into bitcode units.
//!
//! It knows compilers and build systems, and nothing of the analysis or of LLVM's libraries.
//! No part of it runs the calling binary again, so `main` needs no hook.

mod error;
mod outcome;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

pub use error::Error;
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
    /// Compiler flags for loose sources, such as `-I` and `-D`.
    pub source_flags: Vec<OsString>,
    /// Sends the build's standard output to standard error, to keep the former free for a report that a
    /// program will read.
    pub divert_build_output: bool,
}

/// Runs `command` unchanged, adds what it compiles to `store`, and gives all that the store then holds.
///
/// A failed or interrupted build is an error, but what it compiled stays in the store.
pub fn build(_command: &[OsString], _store: &Path, _options: &Options) -> Result<Capture, Error> {
    todo!()
}

/// Gives what earlier builds left in `store`, after refreshing or dropping the units that are out of date.
pub fn load(_store: &Path, _options: &Options) -> Result<Capture, Error> {
    todo!()
}

/// Whether `path` is a C or C++ source or a compilation database, and so an input for [`compile`].
pub fn can_compile(_path: &Path) -> bool {
    todo!()
}

/// Compiles sources and compilation databases into a temporary folder, which lives as long as the result.
///
/// An input that cannot be read or compiled is listed in [`Capture::failures`], so there may be no unit.
pub fn compile(_inputs: &[PathBuf], _options: &Options) -> Result<Capture, Error> {
    todo!()
}
