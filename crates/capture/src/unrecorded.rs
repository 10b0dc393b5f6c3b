//! Refuses a store that lacks part of a build.
//!
//! A build goes on when lf is killed or cannot write. Its objects are then up to date, so no later build shows
//! their sources to lf, and the few units in the store would pass for the whole program.

use std::collections::{BTreeSet, HashSet};
use std::fs::{self, File};
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use crate::configure_probe::has_probe_name;
use crate::intercept::SESSION_PREFIX;
use crate::outcome::abridge;
use crate::store::{Contents, Digest, Store};
use crate::{Error, paths};

/// A build that was recorded to its end and succeeded.
pub struct LaterBuild {
    pub started: SystemTime,
    pub has_compiled: bool,
}

/// A gap in the store is closed by a later build, once nothing is left of what the unrecorded one made.
pub fn check(store: &Store, later: Option<LaterBuild>) -> Result<(), Error> {
    for (entry, gap) in store.gaps() {
        let until = later.as_ref().map_or_else(SystemTime::now, |build| build.started);
        let left = leftovers(store.tree(), &store.contents(), &(gap.since..until));
        let is_redone = later.as_ref().is_some_and(|build| build.has_compiled);
        if !left.is_empty() || !(is_redone || gap.was_stopped) {
            let made = if left.is_empty() { String::new() } else { format!(" and made {}", abridge(&left)) };
            let problem = format!(
                "is incomplete: after lf was stopped or could not write, a build went on unrecorded{made}"
            );
            return Err(Error::UnusableStore { store: store.root().to_owned(), problem });
        }
        if later.is_some() {
            store.close_gap(&entry);
        }
    }
    Ok(())
}

/// The objects, libraries and programs of that `period` which no record accounts for.
fn leftovers(tree: &Path, contents: &Contents, period: &Range<SystemTime>) -> Vec<String> {
    let objects: HashSet<_> = contents.units.iter().filter_map(|unit| unit.object.as_ref()).collect();
    let linked: HashSet<_> = contents.links.iter().map(|link| link.output.as_path()).collect();
    // Outside the tree, only the folders that the build is known to write to are searched.
    let outputs = contents.units.iter().map(|unit| unit.output.as_path()).chain(linked.iter().copied());
    let outside: BTreeSet<_> = outputs.filter_map(Path::parent).filter(|it| !it.starts_with(tree)).collect();
    let mut pending: Vec<PathBuf> = outside.into_iter().chain([tree]).map(Path::to_owned).collect();
    let mut left = Vec::new();
    while let Some(folder) = pending.pop() {
        for entry in fs::read_dir(&folder).into_iter().flatten().flatten() {
            let (path, Ok(file)) = (entry.path(), entry.metadata()) else { continue };
            // A killed lf leaves its own programs behind, and TMPDIR may lie in the tree.
            let is_foreign =
                path.ends_with(".git") || entry.file_name().to_string_lossy().starts_with(SESSION_PREFIX);
            if file.is_dir() && folder.starts_with(tree) && !is_foreign {
                pending.push(path);
            } else if file.is_file()
                && file.modified().is_ok_and(|time| period.contains(&time))
                && is_machine_code(&path)
                && !has_probe_name(&path)
                && !linked.contains(path.as_path())
                && !Digest::of_file(&path).is_some_and(|content| objects.contains(&content))
            {
                left.push(paths::shown(&path));
            }
        }
    }
    left.sort();
    left
}

/// An object is known by its name too, since it may hold bitcode or be for another system.
fn is_machine_code(path: &Path) -> bool {
    let mut magic = [0; 4];
    path.extension().is_some_and(|extension| extension == "o" || extension == "obj")
        || (File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok()
            && [b"\x7FELF", b"!<ar"].contains(&&magic))
}
