//! The private folder that holds the library, the observer and the socket during one build.

use std::fs::{OpenOptions, Permissions};
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::os::unix::net::{Incoming, UnixListener};
use std::path::{self, Path, PathBuf};
use std::{env, ffi::CString};

use tempfile::TempDir;

use crate::Error;

const LIBRARY: (&str, &[u8]) = ("preload.so", include_bytes!(concat!(env!("OUT_DIR"), "/preload.so")));
const OBSERVER: (&str, &[u8]) = ("observer", include_bytes!(concat!(env!("OUT_DIR"), "/observer")));
pub const SESSION_PREFIX: &str = "lf-build-";
const SOCKET: &str = "socket";
const OWNER_ONLY: u32 = 0o700;

pub struct Session {
    folder: TempDir,
    listener: UnixListener,
}

impl Session {
    pub fn create() -> Result<Self, Error> {
        let preferred = env::temp_dir();
        Self::create_in(&preferred).or_else(|cause| {
            ["/tmp", "/var/tmp", "/dev/shm"]
                .iter()
                .find_map(|fallback| Self::create_in(fallback.as_ref()).ok())
                .ok_or_else(|| {
                    Error::io("run programs from the temporary folder (TMPDIR)", &preferred)(cause)
                })
        })
    }

    fn create_in(parent: &Path) -> io::Result<Self> {
        let parent = path::absolute(parent)?;
        if parent.to_string_lossy().contains([' ', ':', '$']) {
            return Err(io::Error::other(
                "LD_PRELOAD cannot hold a path with a space, a colon or a dollar sign",
            ));
        }
        let folder = tempfile::Builder::new()
            .prefix(SESSION_PREFIX)
            .permissions(Permissions::from_mode(OWNER_ONLY))
            .tempdir_in(parent)?;
        for (name, content) in [LIBRARY, OBSERVER] {
            let mut options = OpenOptions::new();
            options.write(true).create_new(true).mode(OWNER_ONLY);
            options.open(folder.path().join(name))?.write_all(content)?;
        }
        let listener = UnixListener::bind(folder.path().join(SOCKET))?;
        let session = Self { folder, listener };
        check_executable(session.observer())?;
        Ok(session)
    }

    pub fn library(&self) -> PathBuf {
        self.folder.path().join(LIBRARY.0)
    }

    pub fn observer(&self) -> PathBuf {
        self.folder.path().join(OBSERVER.0)
    }

    /// One connection for each observer.
    pub fn reports(&self) -> Incoming<'_> {
        self.listener.incoming()
    }

    /// Makes [`Self::reports`] give errors instead of waiting, even if the build has deleted the folder.
    pub fn stop_listening(&self) {
        // SAFETY: the descriptor is open for as long as `self` lives.
        unsafe { libc::shutdown(self.listener.as_raw_fd(), libc::SHUT_RDWR) };
    }
}

/// Fails on a file system that is mounted `noexec`.
fn check_executable(file: PathBuf) -> io::Result<()> {
    let file = CString::new(file.into_os_string().into_encoded_bytes())?;
    // SAFETY: `file` is a C string that outlives the call.
    match unsafe { libc::access(file.as_ptr(), libc::X_OK) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}
