//! The thread pool, and what becomes of a panic.

use std::backtrace::Backtrace;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result, anyhow};

/// The analysis recurses over terms and call chains. Only the pages that it touches take memory.
const STACK_BYTES: usize = 512 << 20;

static LAST_PANIC: Mutex<String> = Mutex::new(String::new());

/// Starts the global pool and runs `work` on one of its threads. A process may do so once.
pub fn run_in_pool<T: Send>(jobs: usize, work: impl FnOnce() -> T + Send) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(jobs).stack_size(STACK_BYTES);
    pool.build_global()
        .map_err(|error| anyhow!("{error}"))
        .with_context(|| format!("cannot start {jobs} threads; lower -j"))?;
    Ok(rayon::scope(|_| work()))
}

/// The analysis survives a panic in one function and lists that function as incomplete, so a panic is only
/// logged where it happens. One that gets this far becomes an error.
pub fn catch_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let last_panic = || LAST_PANIC.lock().unwrap_or_else(PoisonError::into_inner);
    panic::set_hook(Box::new(move |panic| {
        *last_panic() = panic.to_string();
        tracing::debug!("{panic}\n{}", Backtrace::capture());
    }));
    panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        Err(anyhow!("lf {}\nthis is a bug in lf; please report it with the output of -v", last_panic()))
    })
}
