//! Runs a build and hears of each compiler, linker and archiver that succeeds in it.
//!
//! A preloaded library (`native/preload.c`) starts those tools through an observer (`native/observer.c`),
//! which reports to a socket of this process and holds its job until the report is dealt with.

mod session;
mod signals;

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io::{self, Read};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus};
use std::sync::atomic::{AtomicBool, Ordering};
use std::{env, thread};

use crate::command::Tool;
use crate::{Error, lossless, paths};
pub use session::SESSION_PREFIX;
use session::Session;
use signals::Interruptions;

/// A tool that the build has run. Its observer is still waiting.
#[derive(Debug)]
pub struct Execution {
    pub observer: u32,
    pub directory: PathBuf,
    pub program: PathBuf,
    /// With the name under which it was called.
    pub arguments: Vec<String>,
    pub environment: BTreeMap<String, String>,
}

impl Execution {
    /// The observer of the wrapper script that started this tool.
    pub fn wrapper(&self) -> Option<u32> {
        self.environment.get("LF_CAPTURE_WRAPPER")?.parse().ok()
    }

    fn receive(stream: &mut UnixStream) -> Option<Self> {
        let mut message = Vec::new();
        stream.read_to_end(&mut message).ok()?;
        let mut fields = message.strip_suffix(&[0])?.split(|&byte| byte == 0).map(lossless::from_bytes);
        let observer = fields.next()?.parse().ok()?;
        let directory = PathBuf::from(lossless::os(&fields.next()?));
        let program = paths::resolve(&directory, &fields.next()?);
        let count = fields.next()?.parse().ok()?;
        let arguments: Vec<_> = fields.by_ref().take(count).collect();
        let environment = fields
            .filter_map(|entry| entry.split_once('=').map(|(name, value)| (name.into(), value.into())))
            .collect();
        (arguments.len() == count).then_some(Self { observer, directory, program, arguments, environment })
    }
}

/// A build command whose program exists.
pub struct Build<'a> {
    name: &'a OsStr,
    program: PathBuf,
    arguments: &'a [OsString],
}

impl<'a> Build<'a> {
    pub fn new(command: &'a [OsString]) -> Result<Self, Error> {
        let (name, arguments) =
            command.split_first().ok_or_else(|| cannot_run("", "the command is empty"))?;
        let program = paths::find_own_program(name).ok_or_else(|| cannot_run(name, why_missing(name)))?;
        Ok(Self { name, program, arguments })
    }

    /// Whether the command is itself a compiler, linker or archiver.
    pub fn is_one_tool(&self) -> bool {
        Tool::named(&lossless::text(self.name)).is_some()
    }

    /// Calls `observe` on a thread of its own for each tool, and returns when all those calls have.
    pub fn run(&self, divert_output: bool, observe: impl Fn(Execution) + Sync) -> Result<ExitStatus, Error> {
        let session = Session::create()?;
        let interruptions = Interruptions::catch();
        let ended = AtomicBool::new(false);
        let status = thread::scope(|scope| {
            scope.spawn(|| {
                for mut stream in session.reports().take_while(|_| !ended.load(Ordering::SeqCst)).flatten() {
                    let observe = &observe;
                    scope.spawn(move || Execution::receive(&mut stream).map(observe));
                }
            });
            let status = self.start(&session, divert_output).and_then(|build| interruptions.wait_for(build));
            ended.store(true, Ordering::SeqCst);
            session.stop_listening();
            status
        });
        match interruptions.caught() {
            Some(signal) => Err(Error::Interrupted { signal }),
            None => status.map_err(|cause| cannot_run(self.name, cause)),
        }
    }

    fn start(&self, session: &Session, divert_output: bool) -> io::Result<Child> {
        let spawn = |command: &mut Command| {
            if divert_output {
                command.stdout(io::stderr());
            }
            command.args(self.arguments).spawn()
        };
        if self.is_one_tool() {
            return spawn(Command::new(session.observer()).arg(&self.program).arg(self.name));
        }
        let mut preload = env::var_os("LD_PRELOAD").unwrap_or_default();
        if !preload.is_empty() {
            preload.push(":");
        }
        preload.push(session.library());
        match spawn(Command::new(self.name).env("LD_PRELOAD", &preload)) {
            // A script without a `#!` line runs as it would when typed.
            Err(cause) if cause.raw_os_error() == Some(libc::ENOEXEC) => {
                spawn(Command::new("/bin/sh").arg(&self.program).env("LD_PRELOAD", &preload))
            }
            started => started,
        }
    }
}

fn cannot_run(name: impl AsRef<OsStr>, problem: impl ToString) -> Error {
    Error::CannotRun { command: name.as_ref().to_string_lossy().into_owned(), problem: problem.to_string() }
}

fn why_missing(name: &OsStr) -> &'static str {
    let text = name.to_string_lossy();
    if text.contains('/') && PathBuf::from(name).exists() {
        "it is not an executable file; see `chmod +x`"
    } else if text.contains([' ', '=']) {
        "command not found; give shell syntax to a shell, as in `lf build -- sh -c 'CC=gcc make'`"
    } else {
        "command not found; check its spelling and PATH"
    }
}
