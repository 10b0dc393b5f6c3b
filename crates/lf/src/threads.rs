//! The thread pool, and what becomes of a panic.

use std::backtrace::Backtrace;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result, anyhow};

/// The analysis recurses over terms and call chains. Only the pages that it touches take memory.
const MAX_STACK_BYTES: usize = 512 << 20;
const MIN_STACK_BYTES: usize = 8 << 20;
/// Under a limit on memory, stacks count at their full size, so all of them get this fraction of what is left.
const STACK_SHARE: usize = 4;

static LAST_PANIC: Mutex<String> = Mutex::new(String::new());

/// Starts the global pool and runs `work` on one of its threads. A process may do so once.
pub fn run_in_pool<T: Send>(jobs: usize, work: impl FnOnce() -> T + Send) -> Result<T> {
    let mut stack_bytes = MAX_STACK_BYTES;
    if let Some(left) = memory_left() {
        stack_bytes = (left / STACK_SHARE / jobs).clamp(MIN_STACK_BYTES, MAX_STACK_BYTES);
        limit_malloc_arenas(left);
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(jobs).stack_size(stack_bytes);
    pool.build_global()
        .map_err(|error| anyhow!("{error}"))
        .with_context(|| format!("cannot start {jobs} threads; lower -j"))?;
    Ok(rayon::scope(|_| work()))
}

/// How many more bytes `ulimit -v` and `ulimit -d` allow, if either is set.
fn memory_left() -> Option<usize> {
    let number_after = |file: &str, name: &str| -> Option<usize> {
        std::fs::read_to_string(file).ok()?.split_once(name)?.1.split_whitespace().next()?.parse().ok()
    };
    let left = |(limit, used)| {
        let kibibytes_used = number_after("/proc/self/status", used).unwrap_or(0);
        Some(number_after("/proc/self/limits", limit)?.saturating_sub(kibibytes_used << 10))
    };
    [("Max address space", "VmSize:"), ("Max data size", "VmData:")].into_iter().filter_map(left).min()
}

/// glibc reserves up to 128 MiB for each thread that calls `malloc`, which would leave none for the next stack.
fn limit_malloc_arenas(bytes_left: usize) {
    let arenas = (bytes_left >> 30).clamp(1, 1024);
    // SAFETY: the call takes plain numbers.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, arenas as libc::c_int);
    }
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
