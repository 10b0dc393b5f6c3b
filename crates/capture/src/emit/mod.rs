//! Compiles a source a second time, with clang, to bitcode on which no pass has run.

mod attempt;
mod clang;
mod depfile;
mod diagnostics;
mod job;
mod toolchain;

use std::collections::{BTreeSet, HashMap};
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;
use std::{env, fs, io, ptr};

use tempfile::{NamedTempFile, TempDir};

use crate::command::{Flag, Language, response_file_text};
use crate::store::Digest;
use crate::{Error, lossless, paths};
use attempt::Attempt;
use clang::Clang;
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
/// Keep what plain bitcode lacks. They go straight to the compiler proper, since the driver knows sanitizers
/// only for some targets.
const FRONTEND_FLAGS: &[&str] = &[
    // Calls of `always_inline` functions stay calls.
    "-disable-llvm-passes",
    // Nothing else shows `nonnull` on a declaration. The reader turns the checks back into attributes.
    "-fsanitize=nonnull-attribute,nullability-arg",
    "-fsanitize-minimal-runtime",
];
/// Let the hints count that authors have left for clang's own analyzer.
const ANALYZER_FLAGS: &[&str] =
    &["-D__clang_analyzer__", "-Danalyzer_noreturn=__noreturn__", "-D__analyzer_noreturn__=__noreturn__"];
const ASSERT_HEADER: &str = include_str!("../../native/assert.h");
/// Well below what the kernel allows for one argument, and for all.
const LONGEST_COMMAND_BYTES: usize = 64 << 10;
/// Has glibc grow clang's heap by huge pages, which spares it most of its page faults.
const LARGE_HEAP_STEPS: &str = "glibc.malloc.hugetlb=1:glibc.malloc.top_pad=16777216";
const MAX_CPU_SECONDS: u64 = 600;
const MAX_MEMORY_BYTES: u64 = 16 << 30;

pub struct Emitted {
    pub bitcode: Vec<u8>,
    /// The source and the headers that are not the system's.
    pub inputs: Vec<PathBuf>,
    /// `None` if they cannot be told from the others, and were not listed.
    pub system_headers: Option<Vec<PathBuf>>,
}

pub struct Emitter {
    clang: PathBuf,
    /// Stands for the versions of clang and lf, and for how lf calls clang.
    pub recipe: Digest,
    /// Holds the stand-in for `assert.h`, and dependency and response files.
    scratch: TempDir,
    /// Remembered, so that only the first unit pays for a second try.
    rejected: Mutex<HashMap<(Language, Toolchain), BTreeSet<Flag>>>,
}

impl Emitter {
    pub fn new(newest_clang: u32) -> Result<Self, Error> {
        let Clang { program: clang, version } = clang::find(newest_clang)?;
        let flags = [BITCODE_FLAGS, FRONTEND_FLAGS, ANALYZER_FLAGS];
        let recipe = Digest::of_value(&(env!("CARGO_PKG_VERSION"), version, flags, ASSERT_HEADER));
        let scratch = crate::temporary_folder()?;
        let header = scratch.path().join("assert.h");
        fs::write(&header, ASSERT_HEADER).map_err(Error::io("write", &header))?;
        Ok(Self { clang, recipe, scratch, rejected: Mutex::default() })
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
        let lists_system_headers = job.toolchain.header_folders().next().is_some();
        let mut arguments = self.arguments(job, attempt);
        arguments.extend(
            [if lists_system_headers { "-MD" } else { "-MMD" }, "-MT", "unit", "-MF"].map(Into::into),
        );
        arguments.push(depfile.path().into());
        let _response_file = self.shorten(&mut arguments).map_err(cannot_run)?;
        let mut command = self.command(job);
        command.args(arguments);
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
        let mut files: Vec<_> =
            depfile::prerequisites(&rule).iter().map(|name| paths::resolve(&job.directory, name)).collect();
        let stand_ins: Vec<_> = attempt.borrowed_headers.iter().chain([&self.scratch]).collect();
        files.retain(|file| !stand_ins.iter().any(|folder| file.starts_with(folder)));
        let (inputs, system_headers) = if lists_system_headers {
            let (inputs, system_headers) = job.split_headers(files);
            (inputs, Some(system_headers))
        } else {
            (files, None)
        };
        Ok(Ok(Emitted { bitcode: output.stdout, inputs, system_headers }))
    }

    fn arguments(&self, job: &Job, attempt: &Attempt) -> Vec<OsString> {
        let mut words: Vec<&str> = Vec::new();
        let scratch = lossless::text(self.scratch.path());
        if attempt.keeps_assertions {
            words.extend(["-isystem", &scratch]);
        }
        if attempt.claims_analyzer {
            words.extend(ANALYZER_FLAGS);
        }
        for flag in job.toolchain.leading.iter().chain(&attempt.flags).chain(&job.toolchain.trailing) {
            match flag.value.as_deref() {
                // The driver would pick up a precompiled header that lies beside this one.
                Some(header) if flag.name == "-include" => {
                    words.extend(["-Xclang", "-include", "-Xclang", header])
                }
                _ => words.extend(flag.words()),
            }
        }
        let borrowed = attempt.borrowed_headers.as_ref().map(|folder| lossless::text(folder.path()));
        if let Some(folder) = &borrowed {
            words.extend(["-idirafter", folder]);
        }
        if attempt.claims_optimization {
            words.push("-D__OPTIMIZE__");
        }
        words.extend(BITCODE_FLAGS);
        words.extend(FRONTEND_FLAGS.iter().flat_map(|flag| ["-Xclang", flag]));
        words.extend(["-o", "-", "-x", job.language.name(), &job.source]);
        words.into_iter().map(lossless::os).collect()
    }

    /// Moves a long command into a response file, which must outlive the run.
    fn shorten(&self, arguments: &mut Vec<OsString>) -> io::Result<Option<NamedTempFile>> {
        if arguments.iter().map(|word| word.len() + 1).sum::<usize>() <= LONGEST_COMMAND_BYTES {
            return Ok(None);
        }
        let file = NamedTempFile::new_in(&self.scratch)?;
        fs::write(&file, response_file_text(arguments.iter().map(OsString::as_os_str)))?;
        *arguments = vec![lossless::os(&format!("@{}", lossless::text(file.path())))];
        Ok(Some(file))
    }

    fn command(&self, job: &Job) -> Command {
        let mut command = Command::new(&self.clang);
        // The job's flags already hold what these variables said when the build ran.
        command.env_remove("CPATH");
        if job.toolchain != Toolchain::default() {
            for variable in SYSTEM_HEADER_VARIABLES {
                command.env_remove(variable);
            }
        }
        if env::var_os("GLIBC_TUNABLES").is_none() {
            command.env("GLIBC_TUNABLES", LARGE_HEAP_STEPS);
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
