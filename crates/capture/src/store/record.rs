//! What the store remembers of each compile and each link.

use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

use super::Move;
use crate::emit::Job;
use crate::{SkipReason, lossless, paths};

/// An XXH3-128 hash in hexadecimal. It detects accidents, not forgery.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Digest(String);

impl Digest {
    pub fn of(bytes: &[u8]) -> Self {
        Self(format!("{:032x}", xxh3_128(bytes)))
    }

    pub fn of_value(value: &impl Serialize) -> Self {
        Self::of(&super::to_json(value))
    }

    pub fn of_file(path: &Path) -> Option<Self> {
        paths::read_regular(path).ok().map(|bytes| Self::of(&bytes))
    }

    pub fn is_well_formed(text: &str) -> bool {
        text.len() == 32 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
    }

    fn of_paths(paths: &[&Path]) -> Self {
        let names: Vec<_> = paths.iter().map(|path| path.as_os_str().as_encoded_bytes()).collect();
        Self::of(&names.join(&0))
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// One source of one compile command.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct UnitRecord {
    pub job: Job,
    #[serde(with = "lossless")]
    pub output: PathBuf,
    /// The content of the build's object file, by which it is known when moved or archived. `None` when the
    /// source went straight into a link.
    pub object: Option<Digest>,
    pub result: Compiled,
}

impl UnitRecord {
    /// A later record with the same key replaces this one.
    pub fn key(&self) -> Digest {
        Digest::of_paths(&[&self.source(), &self.output])
    }

    pub fn source(&self) -> PathBuf {
        paths::normalize(&self.job.source_path())
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Compiled {
    pub state: State,
    /// The source comes first, if it could be read.
    pub inputs: Vec<Input>,
    /// Without them, a later build compiles the unit again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub surroundings: Option<Surroundings>,
    /// They lead from the paths in the bitcode and in the list of system headers to those of today.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub moves: Vec<Move>,
}

impl Compiled {
    pub fn new(state: State, inputs: Vec<Input>) -> Self {
        Self { state, inputs, surroundings: None, moves: Vec::new() }
    }
}

/// What must be as it was, besides the job and the inputs, for a compile to give the same bitcode.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Surroundings {
    /// The saved list of their paths, which many units share.
    pub system_headers: Digest,
    pub digest: Digest,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum State {
    Captured { bitcode: Digest },
    Failed { reason: String },
    Skipped(SkipReason),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Input {
    #[serde(with = "lossless")]
    pub path: PathBuf,
    pub text: Digest,
    /// The file's content when the build ended, or `None` if the build deleted it.
    pub left_by_build: Option<Digest>,
}

impl Input {
    /// Whether the build itself deleted or overwrote the file.
    pub fn is_transient(&self) -> bool {
        self.left_by_build.as_ref() != Some(&self.text)
    }
}

/// A program, a shared library, an archive or a partial link.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LinkRecord {
    #[serde(with = "lossless")]
    pub output: PathBuf,
    /// The keys of units and of other links, in link order.
    pub members: Vec<Digest>,
    /// Objects that no observed compile has made.
    pub unseen: Vec<String>,
    /// The members of the other programs that the same build linked to this path, as scripts do with `a.out`.
    pub overwritten: Vec<Vec<Digest>>,
    /// For a shared library, the saved list of the names that it exports.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exports: Option<Digest>,
}

impl LinkRecord {
    pub fn new(output: &Path, members: Vec<Digest>) -> Self {
        Self {
            output: paths::identity(output),
            members,
            unseen: Vec::new(),
            overwritten: Vec::new(),
            exports: None,
        }
    }

    pub fn key(&self) -> Digest {
        Digest::of_paths(&[&self.output])
    }
}
