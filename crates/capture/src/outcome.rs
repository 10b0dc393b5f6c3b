//! What a capture gives to its caller.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use crate::store::{Contents, Digest, LinkRecord, Move, State, Store, after_moves};
use crate::{Error, SharedLibrary, exports, paths};

/// Bitcode units, and an account of what did not become one. The files exist for as long as this value does.
#[derive(Debug)]
pub struct Capture {
    /// Sorted by source. No two have the same bitcode.
    pub units: Vec<Unit>,
    /// For each linked program or library, the indexes of its units. Those of its own objects come first,
    /// then those of its libraries in link order, so the first definition of a name is the linker's choice.
    pub links: Vec<Vec<usize>>,
    pub failures: Vec<Failure>,
    pub skipped: Vec<Skipped>,
    /// Things that the user should hear of, one line each.
    pub notices: Vec<String>,
    shared_libraries: Vec<SharedLibrary>,
    /// For each unit, how its tree has moved since it was compiled.
    moves: Vec<Vec<Move>>,
    texts: HashMap<PathBuf, Digest>,
    store: Store,
    /// The folder of a store that is not kept.
    pub(crate) temporary: Option<TempDir>,
}

/// One source, compiled to bitcode.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unit {
    pub source: PathBuf,
    pub bitcode: PathBuf,
}

/// A source or compilation database that should have given bitcode and did not.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Failure {
    pub source: PathBuf,
    pub reason: String,
}

/// A compile that is left out on purpose.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Skipped {
    pub source: PathBuf,
    pub reason: SkipReason,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum SkipReason {
    ConfigureProbe,
    Assembly,
    PrecompiledHeader,
    /// The source came from a pipe, which only the build's compiler may consume.
    Piped,
    OtherLanguage,
}

impl Capture {
    pub(crate) fn assemble(store: Store, mut contents: Contents) -> Self {
        let (mut units, mut failures, mut skipped) = (Vec::new(), Vec::new(), Vec::new());
        let (mut texts, mut moves) = (HashMap::new(), Vec::new());
        let (mut index_of_bitcode, mut index_of_key) = (HashMap::new(), HashMap::new());
        contents.units.sort_by_cached_key(|unit| (unit.source(), unit.output.clone()));
        for unit in contents.units {
            let (source, key) = (unit.source(), unit.key());
            match unit.result.state {
                State::Captured { bitcode } => {
                    let index = *index_of_bitcode.entry(bitcode).or_insert_with_key(|bitcode| {
                        units.push(Unit { source, bitcode: store.bitcode_path(bitcode) });
                        moves.push(unit.result.moves);
                        units.len() - 1
                    });
                    index_of_key.insert(key, index);
                    texts.extend(
                        unit.result.inputs.into_iter().map(|it| (paths::normalize(&it.path), it.text)),
                    );
                }
                State::Failed { reason } => failures.push(Failure { source, reason }),
                State::Skipped(reason) => skipped.push(Skipped { source, reason }),
            }
        }
        failures.dedup();
        skipped.dedup();
        failures.extend(contents.damaged.into_iter().map(|source| Failure {
            source,
            reason:
                "this record is damaged; delete the store, clean the build and run `lf build` again".into(),
        }));
        let graph = LinkGraph::new(&contents.links, index_of_key);
        let links = graph.groups();
        let shared_library = |link: &LinkRecord| {
            let exports = exports::of_link(link, &store)?;
            Some(SharedLibrary { units: graph.units_of(&link.members), exports })
        };
        let shared_libraries = contents.links.iter().filter_map(shared_library).collect();
        let notices = unseen_objects_notice(&contents.links).into_iter().collect();
        Self {
            units,
            links,
            failures,
            skipped,
            notices,
            shared_libraries,
            moves,
            texts,
            store,
            temporary: None,
        }
    }

    /// A folder of the store for what the caller works out from the units; `None` if the store is not kept.
    pub fn cache_folder(&self) -> Option<PathBuf> {
        self.temporary.is_none().then(|| self.store.root().join("cache"))
    }

    /// The libraries that the build linked with `-shared`.
    pub fn shared_libraries(&self) -> &[SharedLibrary] {
        &self.shared_libraries
    }

    /// Where a file that the bitcode of the unit with this index names is now, if its tree has moved since.
    pub fn moved_path(&self, unit: usize, compiled: &Path) -> Option<PathBuf> {
        self.moves.get(unit).filter(|moves| !moves.is_empty()).map(|moves| after_moves(moves, compiled))
    }

    /// The counts on one line: `12 units captured, 1 failed, 3 skipped (assembly: 3)`.
    pub fn summary(&self) -> String {
        let mut reasons = BTreeMap::new();
        for skipped in &self.skipped {
            *reasons.entry(skipped.reason).or_insert(0) += 1;
        }
        let reasons: Vec<_> = reasons.iter().map(|(reason, count)| format!("{reason}: {count}")).collect();
        let details = if reasons.is_empty() { String::new() } else { format!(" ({})", reasons.join(", ")) };
        let (captured, failed, skipped) = (self.units.len(), self.failures.len(), self.skipped.len());
        let plural = if captured == 1 { "" } else { "s" };
        format!("{captured} unit{plural} captured, {failed} failed, {skipped} skipped{details}")
    }

    /// The text of a source or project header as it was compiled, even if the file has since been deleted.
    pub fn source_text(&self, path: &Path) -> Option<Vec<u8>> {
        self.store.source(self.texts.get(&paths::normalize(&std::path::absolute(path).ok()?))?)
    }

    /// An empty capture must never end in "no findings". `otherwise` is the cause if the counts show none.
    pub(crate) fn require_units(self, otherwise: &'static str) -> Result<Self, Error> {
        if !self.units.is_empty() {
            return Ok(self);
        }
        let is_probe = |skipped: &Skipped| skipped.reason == SkipReason::ConfigureProbe;
        let cause = if !self.failures.is_empty() {
            "every unit failed, for the reasons below"
        } else if !self.skipped.is_empty() && self.skipped.iter().all(is_probe) {
            "the command only configured the build, or the build was up to date; run a clean build under `lf build`"
        } else {
            otherwise
        };
        Err(Error::NothingCaptured { cause, capture: Box::new(self) })
    }

    /// The summary, with each notice and failure on a line below it.
    pub(crate) fn account(&self) -> String {
        let details = self.notices.iter().cloned().chain(self.failures.iter().map(Failure::to_string));
        details.fold(self.summary(), |account, line| account + "\n  " + &line)
    }
}

/// Leads from a link's members to its units.
struct LinkGraph<'a> {
    links: HashMap<Digest, &'a LinkRecord>,
    units: HashMap<Digest, usize>,
}

impl<'a> LinkGraph<'a> {
    fn new(links: &'a [LinkRecord], units: HashMap<Digest, usize>) -> Self {
        Self { links: links.iter().map(|link| (link.key(), link)).collect(), units }
    }

    fn groups(&self) -> Vec<Vec<usize>> {
        let programs = self.links.values().flat_map(|link| link.overwritten.iter().chain([&link.members]));
        let mut groups: Vec<_> = programs.map(|members| self.units_of(members)).collect();
        groups.retain(|group| !group.is_empty());
        groups.sort();
        groups.dedup();
        groups
    }

    fn units_of(&self, members: &[Digest]) -> Vec<usize> {
        let (mut group, mut grouped) = (Vec::new(), HashSet::new());
        let (mut pending, mut visited) = (vec![members], HashSet::new());
        while let Some(members) = pending.pop() {
            let units = members.iter().filter_map(|key| self.units.get(key).copied());
            group.extend(units.filter(|&unit| grouped.insert(unit)));
            let libraries = members.iter().filter_map(|key| self.links.get(key));
            let new: Vec<_> = libraries.filter(|library| visited.insert(&library.output)).collect();
            pending.extend(new.into_iter().rev().map(|library| library.members.as_slice()));
        }
        group
    }
}

/// A tree that was partly built before gives a capture that looks whole and is not.
fn unseen_objects_notice(links: &[LinkRecord]) -> Option<String> {
    let mut names: Vec<_> = links.iter().flat_map(|link| link.unseen.iter().cloned()).collect();
    names.sort();
    names.dedup();
    (!names.is_empty()).then(|| {
        format!(
            "the build linked objects that lf has not seen compiled ({}); if they are C or C++, \
             clean the build and run `lf build` again",
            abridge(&names)
        )
    })
}

/// The first few of `names`, and how many more there are.
pub(crate) fn abridge(names: &[String]) -> String {
    const SHOWN: usize = 5;
    match names.split_at_checked(SHOWN) {
        Some((shown, rest)) if !rest.is_empty() => format!("{} and {} more", shown.join(", "), rest.len()),
        _ => names.join(", "),
    }
}

impl fmt::Display for SkipReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::ConfigureProbe => "configure probes",
            Self::Assembly => "assembly",
            Self::PrecompiledHeader => "precompiled headers",
            Self::Piped => "read from a pipe",
            Self::OtherLanguage => "other languages",
        })
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.source.display(), self.reason)
    }
}
