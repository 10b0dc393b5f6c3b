//! Compiles a source a second time, with clang, to the bitcode that `clang -g -O0 -emit-llvm` gives.

mod attempt;
mod clang;
mod depfile;
mod diagnostics;
mod job;
mod toolchain;

use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;
use std::{fs, ptr};

use tempfile::{NamedTempFile, TempDir};

use crate::command::{Flag, Language};
use crate::{Error, lossless, paths};
use attempt::Attempt;
use diagnostics::Diagnostics;
pub use job::Job;
pub use toolchain::{Compiler, Toolchains};
use toolchain::{SYSTEM_HEADER_VARIABLES, Toolchain};

/// `-w` alone leaves as errors much old C that gcc accepts.
const BITCODE_FLAGS: &[&str] = &[
    "-c",
    "-emit-llvm",
    "-g",
    "-O0",
    "-w",
    "-Wno-everything",
    "-Qunused-arguments",
    "-fno-crash-diagnostics",
];
const MAX_CPU_SECONDS: u64 = 600;
const MAX_MEMORY_BYTES: u64 = 16 << 30;

pub struct Emitted {
    pub bitcode: Vec<u8>,
    /// The source and the headers that are not the system's.
    pub inputs: Vec<PathBuf>,
}

pub struct Emitter {
    clang: PathBuf,
    /// Holds the stand-in for `assert.h`, and dependency files.
    scratch: TempDir,
    /// Remembered, so that only the first unit pays for a second try.
    rejected: Mutex<HashMap<(Language, Toolchain), BTreeSet<Flag>>>,
}

impl Emitter {
    pub fn new(newest_clang: u32) -> Result<Self, Error> {
        let clang = clang::find(newest_clang)?;
        let scratch = crate::temporary_folder()?;
        let header = scratch.path().join("assert.h");
        fs::write(&header, include_str!("../../native/assert.h")).map_err(Error::io("write", &header))?;
        Ok(Self { clang, scratch, rejected: Mutex::default() })
    }

    /// The error is a reason for the user.
    pub fn emit(&self, job: &Job) -> Result<Emitted, String> {
        let setting = (job.language, job.toolchain.clone());
        let mut attempt = Attempt::first(job);
        if let Some(rejected) = crate::lock(&self.rejected).get(&setting) {
            attempt.flags.retain(|flag| !rejected.contains(flag));
        }
        loop {
            let diagnostics = match self.run_clang(job, &attempt)? {
                Ok(emitted) => return Ok(emitted),
                Err(diagnostics) => diagnostics,
            };
            let rejected: Vec<_> = attempt.flags.extract_if(.., |flag| diagnostics.rejects(flag)).collect();
            if !rejected.is_empty() {
                crate::lock(&self.rejected).entry(setting.clone()).or_default().extend(rejected);
            } else if !attempt.give_way(job, &diagnostics) {
                return Err(diagnostics.first_error().to_owned());
            }
        }
    }

    /// Names the flags that were left out because clang refused them.
    pub fn notice(&self) -> Option<String> {
        let rejected = crate::lock(&self.rejected);
        let flags: BTreeSet<_> = rejected.values().flatten().collect();
        let words: Vec<_> = flags.into_iter().flat_map(Flag::words).collect();
        (!words.is_empty()).then(|| format!("left out flags that clang does not accept: {}", words.join(" ")))
    }

    /// The outer error is one that no other flags would mend.
    fn run_clang(&self, job: &Job, attempt: &Attempt) -> Result<Result<Emitted, Diagnostics>, String> {
        let cannot_run =
            |cause| format!("cannot run {} in {}: {cause}", self.clang.display(), job.directory.display());
        let depfile = NamedTempFile::new_in(&self.scratch).map_err(cannot_run)?;
        let mut command = self.command(job, attempt);
        command.args(["-MMD", "-MT", "unit", "-MF"]).arg(depfile.path());
        tracing::debug!(?command, "compiling to bitcode");
        let clang = command.spawn().map_err(cannot_run)?;
        limit_resources(&clang);
        let output = clang.wait_with_output().map_err(cannot_run)?;
        if output.status.code().is_none() {
            return Err(format!("clang was stopped ({})", output.status));
        }
        if !output.status.success() {
            return Ok(Err(Diagnostics(String::from_utf8_lossy(&output.stderr).into_owned())));
        }
        let rule = lossless::from_bytes(&fs::read(depfile.path()).unwrap_or_default());
        let inputs =
            depfile::prerequisites(&rule).iter().map(|name| paths::resolve(&job.directory, name)).collect();
        Ok(Ok(Emitted { bitcode: output.stdout, inputs }))
    }

    fn command(&self, job: &Job, attempt: &Attempt) -> Command {
        let mut command = Command::new(&self.clang);
        if attempt.keeps_assertions {
            command.arg("-isystem").arg(self.scratch.path());
        }
        for flag in job.toolchain.leading.iter().chain(&attempt.flags).chain(&job.toolchain.trailing) {
            match flag.value.as_deref() {
                // The driver would pick up a precompiled header that lies beside this one.
                Some(header) if flag.name == "-include" => {
                    command.args(["-Xclang", "-include", "-Xclang"]).arg(lossless::os(header))
                }
                _ => command.args(flag.words().map(lossless::os)),
            };
        }
        if let Some(folder) = &attempt.borrowed_headers {
            command.arg("-idirafter").arg(folder.path());
        }
        if attempt.claims_optimization {
            command.arg("-D__OPTIMIZE__");
        }
        command
            .args(BITCODE_FLAGS)
            .args(["-o", "-", "-x", job.language.name()])
            .arg(lossless::os(&job.source));
        // The job's flags already hold what these variables said when the build ran.
        command.env_remove("CPATH");
        if job.toolchain != Toolchain::default() {
            for variable in SYSTEM_HEADER_VARIABLES {
                command.env_remove(variable);
            }
        }
        command.current_dir(&job.directory).env("PWD", &job.directory).env("CCACHE_DISABLE", "1");
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }
}

/// Stops a compile that would never end or would exhaust the machine.
fn limit_resources(clang: &Child) {
    for (resource, limit) in [(libc::RLIMIT_CPU, MAX_CPU_SECONDS), (libc::RLIMIT_DATA, MAX_MEMORY_BYTES)] {
        let limit = libc::rlimit { rlim_cur: limit, rlim_max: limit };
        // SAFETY: `limit` outlives the call, and the child is not yet waited for, so the id is still its own.
        // The call fails only where a stricter limit already holds.
        unsafe { libc::prlimit(clang.id().cast_signed(), resource, &limit, ptr::null_mut()) };
    }
}
