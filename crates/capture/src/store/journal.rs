//! A file for each build that is under way. One that nobody holds tells of a build that outlived its recording.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process;
use std::sync::Mutex;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::{Digest, to_json, unfinished_file};
use crate::{Error, lock, paths};

/// What a build made from this time on may be missing from the store.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Gap {
    pub since: SystemTime,
    /// lf passed a signal on to the build, which has probably stopped too.
    pub was_stopped: bool,
}

impl Gap {
    /// `None` while the build is being recorded.
    pub(super) fn read(entry: &Path) -> Option<Self> {
        let text = paths::read_regular(entry).ok()?;
        let file = File::open(entry).ok()?;
        let is_over = !matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)) && entry.exists();
        let whole_past = Self { since: SystemTime::UNIX_EPOCH, was_stopped: false };
        is_over.then(|| serde_json::from_slice(&text).unwrap_or(whole_past))
    }
}

/// Is written before the build starts, so it is there however lf ends and however full the disk gets. It stays
/// unless it is closed.
pub struct JournalEntry {
    path: PathBuf,
    gap: Gap,
    locked: Mutex<File>,
}

impl JournalEntry {
    pub(super) fn begin(folder: &Path) -> Result<Self, Error> {
        let path = folder.join(Digest::of_value(&(process::id(), SystemTime::now())).to_string());
        let gap = Gap { since: file_time(folder).map_err(Error::io("write", &path))?, was_stopped: false };
        Ok(Self { locked: Mutex::new(write_locked(&path, gap)?), path, gap })
    }

    /// Writes the entry again if the build has cleaned it away.
    pub fn restore(&self) -> Result<(), Error> {
        let mut locked = lock(&self.locked);
        if !self.path.exists() {
            *locked = write_locked(&self.path, self.gap)?;
        }
        Ok(())
    }

    /// All that the build did is in the store.
    pub fn close(self) -> Result<(), Error> {
        match fs::remove_file(&self.path) {
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => {
                Err(Error::io("remove", &self.path)(cause))
            }
            _ => Ok(()),
        }
    }

    /// All that the build did so far is in the store, but a part of it may go on.
    pub fn close_at_signal(self) -> Result<(), Error> {
        let since = file_time(self.path.parent().unwrap_or(&self.path)).unwrap_or(self.gap.since);
        *lock(&self.locked) = write_locked(&self.path, Gap { since, was_stopped: true })?;
        Ok(())
    }
}

impl Drop for JournalEntry {
    fn drop(&mut self) {
        // A child that another thread is just starting would hold the lock a little longer.
        let _ = lock(&self.locked).unlock();
    }
}

/// The present by the clock of the file system, which lags behind that of the process or runs on a server.
fn file_time(folder: &Path) -> io::Result<SystemTime> {
    unfinished_file(folder)?.as_file().metadata()?.modified()
}

fn write_locked(path: &Path, gap: Gap) -> Result<File, Error> {
    let write = || -> io::Result<File> {
        let mut file = unfinished_file(path.parent().ok_or(io::ErrorKind::InvalidInput)?)?;
        // Without locks, other runs take this build for unrecorded until it ends.
        let _ = file.as_file().lock();
        file.write_all(&to_json(&gap))?;
        Ok(file.persist(path)?)
    };
    write().map_err(Error::io("write", path))
}
