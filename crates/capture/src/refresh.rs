//! Brings the units of earlier builds up to date with their sources.

use std::collections::HashMap;
use std::mem;
use std::path::PathBuf;

use crate::outcome::abridge;
use crate::store::{Compiled, Contents, Digest, Input, State, Store, UnitRecord};
use crate::{Error, emit::Job, paths};

/// Why a unit cannot be used as it is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Staleness {
    Changed,
    Damaged,
    /// It failed before, perhaps for a cause outside its source.
    Failed,
    Gone,
    /// It needs compiling, but its build has deleted or overwritten the source.
    Irreplaceable,
}

impl Staleness {
    fn drops_unit(self) -> bool {
        matches!(self, Self::Gone | Self::Irreplaceable)
    }

    fn notice(self, sources: &str) -> Option<String> {
        Some(match self {
            Self::Changed => {
                format!("refreshed units whose source or headers changed since their build: {sources}")
            }
            Self::Damaged => {
                format!("refreshed units whose stored bitcode was damaged or missing: {sources}")
            }
            Self::Gone => format!("dropped units whose source is gone: {sources}"),
            Self::Irreplaceable => {
                format!("dropped out-of-date units whose source only the build can generate: {sources}")
            }
            Self::Failed => return None,
        })
    }
}

/// Gives the store's contents, up to date, and notices of what that took. The units for which `is_new` holds
/// were just compiled. `compile` is called only if there is something to compile.
pub fn refresh(
    store: &Store,
    is_new: impl Fn(&UnitRecord) -> bool,
    compile: impl FnOnce(&[&Job]) -> Result<Vec<Compiled>, Error>,
) -> Result<(Contents, Vec<String>), Error> {
    let mut contents = store.contents();
    let mut files = HashMap::new();
    let (mut stale, mut dropped, mut affected) = (Vec::new(), Vec::new(), Vec::new());
    for unit in mem::take(&mut contents.units) {
        let Some(staleness) = staleness(&unit, is_new(&unit), store, &mut files) else {
            contents.units.push(unit);
            continue;
        };
        affected.push((staleness, paths::shown(&unit.source())));
        if staleness.drops_unit() {
            dropped.push(unit.key());
        } else {
            stale.push(unit);
        }
    }
    if !stale.is_empty() {
        let results = compile(&stale.iter().map(|unit| &unit.job).collect::<Vec<_>>())?;
        store.write_manifest()?;
        for (unit, result) in stale.into_iter().zip(results) {
            let unit = UnitRecord { result, ..unit };
            store.save_unit(&unit)?;
            contents.units.push(unit);
        }
    }
    // A program that was deleted or renamed still tells which units belong together, but misses nothing.
    for link in contents.links.iter_mut().filter(|link| !link.output.exists()) {
        link.unseen.clear();
    }
    store.tidy(&dropped);

    affected.sort();
    affected.dedup();
    let notices = affected.chunk_by(|a, b| a.0 == b.0).filter_map(|group| {
        let sources: Vec<_> = group.iter().map(|(_, source)| source.clone()).collect();
        group[0].0.notice(&abridge(&sources))
    });
    Ok((contents, notices.collect()))
}

/// `files` caches the present content of inputs.
fn staleness(
    unit: &UnitRecord,
    is_new: bool,
    store: &Store,
    files: &mut HashMap<PathBuf, Option<Digest>>,
) -> Option<Staleness> {
    let Compiled { state, inputs, .. } = &unit.result;
    let is_generated = inputs.first().is_some_and(Input::is_transient);
    if inputs.first().is_some_and(|source| source.left_by_build.is_some() && !source.path.exists()) {
        return Some(Staleness::Gone);
    }
    let has_changed = |input: &Input| {
        let content = files.entry(input.path.clone()).or_insert_with(|| Digest::of_file(&input.path));
        input.left_by_build.is_some() && *content != input.left_by_build
    };
    let staleness = match state {
        State::Skipped(_) => return None,
        State::Failed { .. } => return (!is_new && !is_generated).then_some(Staleness::Failed),
        State::Captured { .. } if inputs.iter().any(has_changed) => Staleness::Changed,
        State::Captured { bitcode } if !store.has_intact_bitcode(bitcode) => Staleness::Damaged,
        State::Captured { .. } => return None,
    };
    Some(if is_generated { Staleness::Irreplaceable } else { staleness })
}
