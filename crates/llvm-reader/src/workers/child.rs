//! The worker's side: requests on standard input, replies on standard output.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;

use super::{Reply, Request, WORKER_ARGUMENT, receive, send};

/// If [`crate::read`] started this process as a worker, serves it and exits. Otherwise does nothing.
pub fn run_worker_if_asked() {
    if std::env::args_os().nth(1).is_some_and(|argument| argument == WORKER_ARGUMENT) {
        let ended_well = serve().is_err_and(|error| error.kind() == io::ErrorKind::UnexpectedEof);
        std::process::exit(if ended_well { 0 } else { 2 });
    }
}

fn serve() -> io::Result<()> {
    crate::llvm::abort_when_out_of_memory();
    let mut requests = io::stdin().lock();
    // `Stdout` would search each reply for line ends.
    let mut replies = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    loop {
        let Request { source, allowance } = receive(&mut requests)?;
        allowance.enforce();
        let mut reply = |reply: Reply| send(&mut replies, &reply);
        match source.load() {
            Ok(bytes) => crate::read_module(&source.name, source.format, &bytes, reply)?,
            Err(cause) => reply(Err(cause))?,
        }
    }
}
