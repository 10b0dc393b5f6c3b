//! The digests of files that many units include, each read once for as long as it stays the same.

use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, SystemTime};

use crate::lock;
use crate::store::Digest;

/// File times are coarse, so a file that is younger than this could change again without showing it.
const SETTLING_TIME: Duration = Duration::from_secs(2);

/// Inode, size and time of the last change, which no program can set back.
type Stamp = (u64, u64, i64, i64);

#[derive(Default)]
pub struct FileDigests(Mutex<HashMap<PathBuf, (Stamp, Digest)>>);

impl FileDigests {
    pub fn of(&self, path: &Path) -> Option<Digest> {
        let file = path.metadata().ok()?;
        let stamp = (file.ino(), file.len(), file.ctime(), file.ctime_nsec());
        if let Some((_, digest)) = lock(&self.0).get(path).filter(|(known, _)| *known == stamp) {
            return Some(digest.clone());
        }
        let age = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let age = age.saturating_sub(Duration::from_secs(file.ctime().unsigned_abs()));
        let digest = Digest::of_file(path)?;
        if age > SETTLING_TIME {
            lock(&self.0).insert(path.to_owned(), (stamp, digest.clone()));
        }
        Some(digest)
    }
}
