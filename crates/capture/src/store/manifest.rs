//! `store.json`: the format of a store, and the place that its records describe.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::{lossless, paths};

pub const FILE: &str = "store.json";
const VERSION: u32 = 2;
/// Version 2 only adds to it.
const OLDEST_VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Manifest {
    version: u32,
    /// The store's own folder, with links followed.
    #[serde(default, with = "lossless")]
    location: PathBuf,
    /// The folder in which the store was opened. Version 1 lacks it.
    #[serde(default, with = "lossless")]
    tree: PathBuf,
    /// Set while the records are rewritten for another tree.
    #[serde(default)]
    pub is_moving: bool,
}

impl Manifest {
    pub fn new(location: &Path, tree: &Path) -> Self {
        Self { version: VERSION, location: location.to_owned(), tree: tree.to_owned(), is_moving: false }
    }

    pub fn moving(self) -> Self {
        Self { is_moving: true, ..self }
    }

    /// The error says what is wrong with the store.
    pub fn read(store: &Path) -> Result<Self, String> {
        let text = paths::read_regular(&store.join(FILE)).unwrap_or_default();
        match serde_json::from_slice(&text) {
            Err(_) => Err(format!("has a damaged {FILE}")),
            Ok(Self { version, .. }) if !(OLDEST_VERSION..=VERSION).contains(&version) => {
                Err(format!("has format version {version}, while this lf uses version {VERSION}"))
            }
            Ok(manifest) => Ok(manifest),
        }
    }

    /// The tree that the records describe, unless it is that of `present`.
    pub fn other_tree(&self, present: &Self) -> Option<&Path> {
        if self.tree.is_absolute() {
            Some(self.tree.as_path()).filter(|tree| *tree != present.tree)
        } else {
            self.location.parent().filter(|_| self.location != present.location)
        }
    }
}
