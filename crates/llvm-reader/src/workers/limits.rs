//! What one module may cost. The kernel enforces it, so it holds however a worker misbehaves.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Time and memory are a base, plus a share for each MiB of the module.
#[derive(Clone, Debug)]
pub struct Limits {
    pub module_mebibytes: u64,
    pub base_cpu_time: Duration,
    pub cpu_time_per_mebibyte: Duration,
    pub base_memory_mebibytes: u64,
    pub memory_per_mebibyte: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            module_mebibytes: 2048,
            base_cpu_time: Duration::from_secs(20),
            cpu_time_per_mebibyte: Duration::from_secs(20),
            base_memory_mebibytes: 2048,
            memory_per_mebibyte: 200,
        }
    }
}

impl Limits {
    pub(super) fn allowance(&self, module_bytes: u64) -> Allowance {
        let mebibytes = module_bytes >> 20;
        Allowance {
            cpu_time: self
                .base_cpu_time
                .saturating_add(self.cpu_time_per_mebibyte.saturating_mul(mebibytes as u32)),
            memory_mebibytes: self
                .base_memory_mebibytes
                .saturating_add(self.memory_per_mebibyte.saturating_mul(mebibytes)),
        }
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Allowance {
    pub cpu_time: Duration,
    pub memory_mebibytes: u64,
}

/// The signals that end a worker which is out of time.
pub(super) const TIMEOUT_SIGNALS: [i32; 2] = [libc::SIGPROF, libc::SIGALRM];

impl Allowance {
    /// Makes this process die when it has used the time, and its allocations fail past the memory, both from now.
    ///
    /// CPU time is what counts, so that a busy machine refuses no file. The clock only ends a worker that waits.
    pub fn enforce(self) {
        const CLOCK_FACTOR: u64 = 30;
        let time = self.cpu_time.clamp(Duration::from_micros(1), Duration::from_secs(1 << 24));
        let timer = libc::itimerval {
            it_interval: libc::timeval { tv_sec: 0, tv_usec: 0 },
            it_value: libc::timeval { tv_sec: time.as_secs() as _, tv_usec: time.subsec_micros() as _ },
        };
        let address_space =
            self.memory_mebibytes.saturating_mul(1 << 20).saturating_add(mapped_bytes().unwrap_or(0));
        let mut memory = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: each call takes plain numbers, or pointers to these locals.
        unsafe {
            for signal in TIMEOUT_SIGNALS {
                libc::signal(signal, libc::SIG_DFL);
            }
            libc::setitimer(libc::ITIMER_PROF, &timer, std::ptr::null_mut());
            libc::alarm(((time.as_secs() + 1) * CLOCK_FACTOR) as u32);
            libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
            if libc::getrlimit(libc::RLIMIT_AS, &mut memory) == 0 {
                memory.rlim_cur = address_space.min(memory.rlim_max);
                libc::setrlimit(libc::RLIMIT_AS, &memory);
            }
        }
    }
}

/// Libraries and allocators reserve much address space before any module is read.
fn mapped_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.split_once("VmSize:")?.1.split_whitespace().next()?;
    Some(kibibytes.parse::<u64>().ok()? << 10)
}
