//! The parent's side of one worker.

use std::io::{self, Read};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, ChildStderr, ChildStdin, ChildStdout, Command, Stdio};

use super::limits::{Allowance, TIMEOUT_SIGNALS};
use super::{Reply, Request, WORKER_ARGUMENT, receive, send};
use crate::Cause;
use crate::lower::Lowered;

/// What LLVM and Rust print when an allocation fails.
const OUT_OF_MEMORY: [&str; 2] = ["out of memory", "memory allocation of"];

pub struct Process {
    child: Child,
    requests: ChildStdin,
    replies: ChildStdout,
    /// A worker prints only as it dies.
    last_words: ChildStderr,
}

impl Process {
    pub fn start() -> Result<Self, Cause> {
        let spawn = |program| {
            let mut command = Command::new(program);
            command.arg(WORKER_ARGUMENT).env("RUST_BACKTRACE", "0");
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()
        };
        let mut child =
            std::env::current_exe().and_then(spawn).map_err(|error| Cause::NoWorker(error.to_string()))?;
        let pipes = child.stdin.take().zip(child.stdout.take()).zip(child.stderr.take());
        let ((requests, replies), last_words) = pipes.expect("all three are piped");
        Ok(Self { child, requests, replies, last_words })
    }

    /// Any failure ends the worker.
    pub fn ask(mut self, request: &Request) -> Result<(Self, Lowered), Cause> {
        match send(&mut self.requests, request).and_then(|()| receive::<Reply>(&mut self.replies)) {
            Ok(reply) => reply.map(|lowered| (self, lowered)),
            Err(error)
                if matches!(error.kind(), io::ErrorKind::UnexpectedEof | io::ErrorKind::BrokenPipe) =>
            {
                Err(self.cause_of_death(request.allowance))
            }
            Err(error) => Err(Cause::Crashed(error.to_string())),
        }
    }

    fn cause_of_death(&mut self, allowance: Allowance) -> Cause {
        let mut last_words = Vec::new();
        let status = match self.last_words.read_to_end(&mut last_words).and_then(|_| self.child.wait()) {
            Ok(status) => status,
            Err(error) => return Cause::Crashed(error.to_string()),
        };
        let last_words = String::from_utf8_lossy(&last_words);
        tracing::debug!("a worker ended with {status}: {}", last_words.escape_debug());
        match status.signal() {
            Some(signal) if TIMEOUT_SIGNALS.contains(&signal) => {
                Cause::TimedOut(allowance.cpu_time.as_secs())
            }
            Some(libc::SIGKILL) => Cause::Killed,
            _ if OUT_OF_MEMORY.iter().any(|words| last_words.contains(words)) => {
                Cause::OutOfMemory(allowance.memory_mebibytes)
            }
            Some(signal) => Cause::Crashed(format!("signal {signal}")),
            None => Cause::Crashed(status.to_string()),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // A worker holds nothing worth an orderly exit. These fail only if it is gone already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
