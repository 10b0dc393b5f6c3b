//! Keeps each unit as lf has read it, so that a later run needs no LLVM for it.
//!
//! An entry is named by a hash of the module, its name, this executable and its LLVM. It holds a checksum, and then
//! the unit as a worker sends it.

use std::collections::HashSet;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use xxhash_rust::xxh3::{Xxh3Default, xxh3_128};

use crate::input::Piece;
use crate::lower::Lowered;

const EXTENSION: &str = "ir";

pub struct Cache {
    folder: PathBuf,
    /// Of all but the module.
    reader: Xxh3Default,
    damaged: AtomicUsize,
}

impl Cache {
    pub fn open(folder: &Path) -> io::Result<Cache> {
        fs::create_dir_all(folder)?;
        let mut reader = Xxh3Default::new();
        // SAFETY: the map is only read, and the system refuses writes to a running executable.
        reader.update(&unsafe { memmap2::Mmap::map(&File::open(std::env::current_exe()?)?)? });
        reader.update(crate::llvm_version().as_bytes());
        Ok(Cache { folder: folder.to_owned(), reader, damaged: AtomicUsize::new(0) })
    }

    fn name_of(&self, piece: &Piece) -> OsString {
        let mut key = self.reader.clone();
        key.update(&piece.hash.to_le_bytes());
        key.update(piece.source.name.as_bytes());
        format!("{:032x}.{EXTENSION}", key.digest128()).into()
    }

    pub fn load(&self, piece: &Piece) -> Option<Lowered> {
        let path = self.folder.join(self.name_of(piece));
        let bytes = path.is_file().then(|| fs::read(path).ok())??;
        let content = bytes.split_first_chunk().filter(|(sum, rest)| **sum == xxh3_128(rest).to_le_bytes());
        let lowered = content.and_then(|(_, content)| postcard::from_bytes(content).ok());
        self.damaged.fetch_add(usize::from(lowered.is_none()), Ordering::Relaxed);
        lowered
    }

    /// An entry that cannot be written only costs the next run time.
    pub fn save(&self, piece: &Piece, lowered: &Lowered) {
        let save = || -> io::Result<()> {
            let content = postcard::to_stdvec(lowered).map_err(io::Error::other)?;
            let shared = fs::Permissions::from_mode(0o666);
            let mut file = tempfile::Builder::new()
                .suffix(&format!(".{EXTENSION}"))
                .permissions(shared)
                .tempfile_in(&self.folder)?;
            file.write_all(&xxh3_128(&content).to_le_bytes())?;
            file.write_all(&content)?;
            file.persist(self.folder.join(self.name_of(piece)))?;
            Ok(())
        };
        save().unwrap_or_else(|cause| tracing::debug!(%cause, "a unit is not cached"));
    }

    /// Deletes the entries of all other modules, and gives how many entries were damaged.
    pub fn keep_only(self, pieces: &[Piece]) -> usize {
        let kept: HashSet<OsString> = pieces.iter().map(|piece| self.name_of(piece)).collect();
        for entry in fs::read_dir(&self.folder).into_iter().flatten().flatten() {
            let path = entry.path();
            if path.extension().is_some_and(|it| it == EXTENSION) && !kept.contains(&entry.file_name()) {
                fs::remove_file(path).unwrap_or_else(|cause| tracing::debug!(%cause, "cannot remove"));
            }
        }
        self.damaged.into_inner()
    }
}
