//! What a capture gives to its caller.

use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

/// Bitcode units, and an account of what did not become one. The files exist for as long as this value does.
#[derive(Debug)]
pub struct Capture {
    /// Sorted by source. No two have the same bitcode.
    pub units: Vec<Unit>,
    /// For each linked program or library, the indexes of its units. Those of its own objects come first,
    /// then those of its libraries in link order, so the first definition of a name is the linker's choice.
    pub links: Vec<Vec<usize>>,
    pub failures: Vec<Failure>,
    pub skipped: Vec<Skipped>,
    /// Things that the user should hear of, one line each.
    pub notices: Vec<String>,
}

/// One source, compiled to bitcode.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unit {
    pub source: PathBuf,
    pub bitcode: PathBuf,
}

/// A source or compilation database that should have given bitcode and did not.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Failure {
    pub source: PathBuf,
    pub reason: String,
}

/// A compile that is left out on purpose.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Skipped {
    pub source: PathBuf,
    pub reason: SkipReason,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum SkipReason {
    ConfigureProbe,
    Assembly,
    PrecompiledHeader,
    /// The source came from a pipe, which only the build's compiler may consume.
    Piped,
    OtherLanguage,
}

impl Capture {
    /// The counts on one line: `12 units captured, 1 failed, 3 skipped (assembly: 3)`.
    pub fn summary(&self) -> String {
        todo!()
    }

    /// The text of a source or project header as it was compiled, even if the file has since been deleted.
    pub fn source_text(&self, _path: &Path) -> Option<Vec<u8>> {
        todo!()
    }

    /// The summary, with each notice and failure on a line below it.
    pub(crate) fn account(&self) -> String {
        todo!()
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.source.display(), self.reason)
    }
}
