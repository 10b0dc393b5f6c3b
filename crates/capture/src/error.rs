//! What ends a capture as a whole. The trouble of a single unit is a [`crate::Failure`].

use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use crate::Capture;

/// Each message is complete: it names the cause and the way out, and holds the counts where there are any.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "{problem}; install clang {newest} (on Debian and Ubuntu: `apt install clang-{newest}`), \
         or set CLANG to the path of one"
    )]
    NoClang { problem: String, newest: u32 },

    #[error("cannot run `{command}`: {problem}")]
    CannotRun { command: String, problem: String },

    #[error(
        "the build failed ({status}); fix it and run `lf build` again, or run `lf analyze` on the units so far\n{}",
        capture.account()
    )]
    BuildFailed { status: ExitStatus, capture: Box<Capture> },

    #[error("the build was interrupted; run `lf build` again to go on, or `lf analyze` on the units so far")]
    Interrupted { signal: i32 },

    #[error("no unit was captured: {cause}\n{}", capture.account())]
    NothingCaptured { cause: &'static str, capture: Box<Capture> },

    #[error("there is no capture in {}; run `lf build -- COMMAND` first, or name an input", store.display())]
    NoStore { store: PathBuf },

    #[error("the capture in {} {problem}; clean the build and run `lf build` again", store.display())]
    UnusableStore { store: PathBuf, problem: String },

    #[error("cannot {action} {}: {cause}", path.display())]
    Io { action: &'static str, path: PathBuf, cause: io::Error },
}

impl Error {
    /// For `map_err`.
    pub(crate) fn io(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Io { action, path: path.to_owned(), cause }
    }
}
