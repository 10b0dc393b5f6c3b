//! Worker processes: one for each job, kept from module to module, and replaced when it dies.

mod child;
mod limits;
mod process;

use std::io::{self, Read, Write};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::time::{Duration, Instant};

pub use child::run_worker_if_asked;
pub use limits::Limits;
use process::Process;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::cache::Cache;
use crate::input::{Piece, Source};
use crate::lower::Lowered;
use crate::{Cause, Options, Progress};

/// The argument that makes the executable a worker. Its number is the version of the messages.
const WORKER_ARGUMENT: &str = "--read-modules-v1";

#[derive(Serialize, Deserialize)]
struct Request {
    source: Source,
    allowance: limits::Allowance,
}

type Reply = Result<Lowered, Cause>;

/// The replies are in the order of `pieces`.
/// The second result is the time of the slowest piece.
pub fn read_all(
    pieces: &[Piece],
    cache: Option<&Cache>,
    options: &Options,
    mut progress: impl FnMut(Progress),
) -> (Vec<Reply>, Duration) {
    // The largest go first, so that the jobs end together.
    let mut queue: Vec<usize> = (0..pieces.len()).collect();
    queue.sort_by_key(|&index| std::cmp::Reverse(pieces[index].source.size()));
    let next = AtomicUsize::new(0);
    let (sender, receiver) = mpsc::channel();
    let mut replies = Vec::with_capacity(pieces.len());
    std::thread::scope(|scope| {
        for sender in std::iter::repeat_n(sender, options.jobs.max(1).min(pieces.len())) {
            let (queue, next) = (&queue, &next);
            scope.spawn(move || {
                let mut worker = None;
                while let Some(&index) = queue.get(next.fetch_add(1, Ordering::Relaxed)) {
                    let (piece, start) = (&pieces[index], Instant::now());
                    let read = || {
                        let allowance = options.limits.allowance(piece.source.size());
                        let reply =
                            read_one(&mut worker, &Request { allowance, source: piece.source.clone() });
                        reply
                            .inspect(|lowered| cache.into_iter().for_each(|cache| cache.save(piece, lowered)))
                    };
                    let reply = cache.and_then(|cache| cache.load(piece)).map_or_else(read, Ok);
                    if sender.send((index, reply.map(without_spare_room), start.elapsed())).is_err() {
                        break;
                    }
                }
            });
        }
        progress(Progress { done: 0, total: pieces.len() });
        for reply in receiver {
            replies.push(reply);
            progress(Progress { done: replies.len(), total: pieces.len() });
        }
    });
    replies.sort_unstable_by_key(|(index, ..)| *index);
    let slowest = replies.iter().map(|(.., time)| *time).max().unwrap_or_default();
    (replies.into_iter().map(|(_, reply, _)| reply).collect(), slowest)
}

/// A worker is kept only after a success, since a damaged module may have corrupted its memory. That can also
/// happen unnoticed, so a module is blamed only for the failure of a new worker.
fn read_one(kept: &mut Option<Process>, request: &Request) -> Reply {
    let (process, lowered) = match kept.take().map(|process| process.ask(request)) {
        Some(Ok(answer)) => answer,
        Some(Err(_)) | None => Process::start()?.ask(request)?,
    };
    *kept = Some(process);
    Ok(lowered)
}

/// Deserializing sizes short lists exactly, and lets long ones grow by doubling.
fn without_spare_room(mut lowered: Lowered) -> Lowered {
    let unit = &mut lowered.unit;
    unit.symbols.shrink_to_fit();
    unit.functions.shrink_to_fit();
    unit.variables.shrink_to_fit();
    for function in &mut unit.functions {
        function.values.shrink_to_fit();
        function.blocks.shrink_to_fit();
    }
    lowered
}

/// A message is its length, then its bytes.
fn send(pipe: &mut impl Write, message: &impl Serialize) -> io::Result<()> {
    const LENGTH_BYTES: usize = size_of::<u64>();
    let mut bytes = postcard::to_extend(message, vec![0; LENGTH_BYTES]).map_err(io::Error::other)?;
    let length = (bytes.len() - LENGTH_BYTES) as u64;
    bytes[..LENGTH_BYTES].copy_from_slice(&length.to_le_bytes());
    pipe.write_all(&bytes)
}

fn receive<Message: DeserializeOwned>(pipe: &mut impl Read) -> io::Result<Message> {
    const MOST_TRUSTED_LENGTH: u64 = 1 << 26;
    let mut length = [0; size_of::<u64>()];
    pipe.read_exact(&mut length)?;
    let length = u64::from_le_bytes(length);
    let mut bytes = Vec::with_capacity(length.min(MOST_TRUSTED_LENGTH) as usize);
    if (pipe.take(length).read_to_end(&mut bytes)? as u64) < length {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    postcard::from_bytes(&bytes).map_err(io::Error::other)
}
