//! Outlives an interrupted build, so that the store is completed and the session is removed.

use std::process::{Child, ExitStatus};
use std::sync::Mutex;
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};
use std::{io, mem, ptr};

use libc::{SIGHUP, SIGINT, SIGTERM, c_int, c_void, sigaction, siginfo_t};

static CAUGHT: AtomicI32 = AtomicI32::new(0);
static BUILD: AtomicI32 = AtomicI32::new(0);
/// How many builds are running in this process, and the actions that the first of them replaced.
static REPLACED: Mutex<(usize, Vec<(c_int, sigaction)>)> = Mutex::new((0, Vec::new()));

extern "C" fn on_signal(signal: c_int, info: *mut siginfo_t, _: *mut c_void) {
    CAUGHT.store(signal, SeqCst);
    let build = BUILD.load(SeqCst);
    // SAFETY: the kernel passes valid information to an `SA_SIGINFO` handler, and `kill` is signal-safe.
    unsafe {
        // The terminal signals the build by itself, and a second signal would cut its clean-up short.
        if build > 0 && (*info).si_code != libc::SI_KERNEL {
            libc::kill(build, signal);
        }
    }
}

/// While this lives, a signal to stop goes to the build and is noted.
pub struct Interruptions(());

impl Interruptions {
    pub fn catch() -> Self {
        let (builds, replaced) = &mut *crate::lock(&REPLACED);
        if *builds == 0 {
            CAUGHT.store(0, SeqCst);
            replaced.extend([SIGINT, SIGTERM, SIGHUP].map(|signal| (signal, install_handler(signal))));
        }
        *builds += 1;
        Self(())
    }

    pub fn wait_for(&self, mut build: Child) -> io::Result<ExitStatus> {
        BUILD.store(build.id().cast_signed(), SeqCst);
        if self.caught().is_some() {
            build.kill()?;
        }
        let status = build.wait();
        BUILD.store(0, SeqCst);
        status
    }

    pub fn caught(&self) -> Option<c_int> {
        Some(CAUGHT.load(SeqCst)).filter(|&signal| signal != 0)
    }
}

impl Drop for Interruptions {
    fn drop(&mut self) {
        let (builds, replaced) = &mut *crate::lock(&REPLACED);
        *builds -= 1;
        if *builds == 0 {
            for (signal, action) in replaced.drain(..) {
                // SAFETY: `action` is what the kernel gave for this signal.
                unsafe { sigaction(signal, &action, ptr::null_mut()) };
            }
        }
    }
}

/// Gives the earlier action. An ignored signal stays so, since the build inherits that, as under `nohup`.
fn install_handler(signal: c_int) -> sigaction {
    // SAFETY: all zeroes is a valid `sigaction`, and the handler does only what is signal-safe.
    unsafe {
        let mut earlier: sigaction = mem::zeroed();
        sigaction(signal, ptr::null(), &mut earlier);
        if earlier.sa_sigaction != libc::SIG_IGN {
            let mut action: sigaction = mem::zeroed();
            action.sa_sigaction = on_signal as *const () as usize;
            action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART;
            sigaction(signal, &action, ptr::null_mut());
        }
        earlier
    }
}
