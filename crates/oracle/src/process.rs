//! Runs clang, lf and the generated programs in a scratch folder.

use std::ffi::OsStr;
use std::process::{Command, Output};
use std::{env, fs, io};

use tempfile::TempDir;

/// A fault of the oracle or its tools, as opposed to a disagreement with lf.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("{tool} failed: {message}")]
    Tool { tool: String, message: String },
    #[error("the tracer and the sanitizers disagree: {0}")]
    Tracer(String),
}

impl Error {
    pub(crate) fn tool(tool: &str, message: impl ToString) -> Self {
        Self::Tool { tool: tool.to_owned(), message: message.to_string() }
    }
}

/// The name of the generated file, in reports and stack traces.
pub(crate) const SOURCE: &str = "generated.c";
const SECONDS_PER_COMMAND: &str = "300";

pub(crate) struct Scratch(TempDir);

impl Scratch {
    pub fn with_source(text: &str) -> Result<Self, Error> {
        let scratch = Self(TempDir::new()?);
        scratch.write(SOURCE, text)?;
        Ok(scratch)
    }

    pub fn write(&self, name: &str, text: &str) -> Result<(), Error> {
        Ok(fs::write(self.0.path().join(name), text)?)
    }

    /// A command that is ended if it hangs.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new("timeout");
        command.arg(SECONDS_PER_COMMAND).arg(program).current_dir(self.0.path());
        command
    }

    pub fn compile(&self, flags: &[&str]) -> Result<(), Error> {
        let clang = env::var("CLANG").unwrap_or_else(|_| "clang-22".into());
        succeeded(&clang, self.command(&clang).args(["-w", SOURCE]).args(flags).output()?).map(drop)
    }
}

/// The standard output of a command that must succeed.
pub(crate) fn succeeded(tool: &str, output: Output) -> Result<String, Error> {
    if output.status.success() {
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    } else {
        Err(Error::tool(tool, failure(&output)))
    }
}

pub(crate) fn failure(output: &Output) -> String {
    let errors = String::from_utf8_lossy(&output.stderr);
    format!("{}: {}", output.status, errors.trim().lines().take(5).collect::<Vec<_>>().join(" "))
}
