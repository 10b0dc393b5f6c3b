//! The folder that keeps units between runs. `docs/capture.md` describes its format.
//!
//! Every file is renamed into place when whole, and bitcode and sources are named by their content, so any
//! number of runs may write at once. Each holds a shared lock; only a run that is alone deletes anything.

mod journal;
mod manifest;
mod record;
mod relocation;

use std::collections::HashSet;
use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{self, Path, PathBuf};

use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;

use crate::{Error, paths};
use journal::Gap;
pub use journal::JournalEntry;
use manifest::Manifest;
pub use record::{Compiled, Digest, Input, LinkRecord, State, Surroundings, UnitRecord};
pub use relocation::{Move, after_moves};

const RECORDS: &str = "records";
const BITCODE: &str = "bitcode";
const SOURCES: &str = "sources";
const BUILDS: &str = "builds";
const UNFINISHED_PREFIX: &str = ".lf-unfinished-";

/// The JSON of a record file. It is written from references and read into values.
#[derive(Serialize, Deserialize)]
enum Record<Unit, Link> {
    Unit(Unit),
    Link(Link),
}

#[derive(Debug)]
pub struct Store {
    root: PathBuf,
    /// The folder that holds the store, or the link to it.
    tree: PathBuf,
    /// The folder itself, to hold the lock.
    handle: File,
}

#[derive(Default)]
pub struct Contents {
    pub units: Vec<UnitRecord>,
    pub links: Vec<LinkRecord>,
    pub damaged: Vec<PathBuf>,
}

impl Contents {
    fn keys(&self) -> HashSet<Digest> {
        self.units.iter().map(UnitRecord::key).chain(self.links.iter().map(LinkRecord::key)).collect()
    }

    fn has_lost_its_sources(&self) -> bool {
        let sources = self.units.iter().filter_map(|unit| unit.result.inputs.first());
        let mut lasting = sources.filter(|source| !source.is_transient()).peekable();
        lasting.peek().is_some() && !lasting.any(|source| paths::normalize(&source.path).exists())
    }
}

impl Store {
    pub fn open(root: &Path) -> Result<Self, Error> {
        if !root.join(manifest::FILE).exists() {
            return Err(Error::NoStore { store: root.to_owned() });
        }
        let store = Self::attach(root)?;
        match store.settle(true)? {
            Some(problem) => Err(Error::UnusableStore { store: root.to_owned(), problem }),
            None => Ok(store),
        }
    }

    /// Opens the store, or starts one. An unusable store is emptied, which the notice says.
    pub fn open_or_create(root: &Path) -> Result<(Self, Option<String>), Error> {
        fs::create_dir_all(root).map_err(Error::io("create", root))?;
        let store = Self::attach(root)?;
        // The build may be about to unpack or generate the sources.
        let problem = if store.exists() { store.settle(false)? } else { None };
        if problem.is_some() {
            store.remove_files(RECORDS, |_| true);
        }
        store.write_manifest()?;
        Ok((store, problem.map(|problem| format!("the earlier capture {problem}, and was discarded"))))
    }

    fn attach(root: &Path) -> Result<Self, Error> {
        let handle = File::open(root).map_err(Error::io("open", root))?;
        // Where the file system has no locks, `tidy` gets none either and deletes nothing.
        let _ = handle.lock_shared();
        let named = path::absolute(root).map_err(Error::io("open", root))?;
        let tree = paths::identity(named.parent().unwrap_or(&named));
        Ok(Self { root: paths::identity(root), tree, handle })
    }

    /// Brings the records to the present tree if the store has moved. Gives what makes it unusable.
    fn settle(&self, needs_sources: bool) -> Result<Option<String>, Error> {
        // Of two runs that find the store moved, the second waits here and then finds it settled.
        let records = File::open(self.root.join(RECORDS));
        let _ = records.as_ref().map(File::lock);
        let present = Manifest::new(&self.root, &self.tree);
        let found = match Manifest::read(&self.root) {
            Ok(found) if found.is_moving => return Ok(Some("was damaged while it moved".into())),
            Ok(found) => found,
            Err(problem) => return Ok(Some(problem)),
        };
        let Some(old_tree) = found.other_tree(&present) else { return Ok(None) };
        let mut contents = self.contents();
        let old_keys = contents.keys();
        Move::infer(old_tree, &self.tree, &contents.units).apply(&mut contents);
        if needs_sources && contents.has_lost_its_sources() {
            return Ok(Some(format!("was moved or copied from {} without its sources", old_tree.display())));
        }
        self.save_manifest(&present.moving())?;
        contents.units.iter().try_for_each(|unit| self.save_unit(unit))?;
        contents.links.iter().try_for_each(|link| self.save_link(link))?;
        for key in old_keys.difference(&contents.keys()) {
            let record = self.record_path(key);
            fs::remove_file(&record).map_err(Error::io("remove", &record))?;
        }
        self.write_manifest().map(|()| None)
    }

    /// Also mends the store after a build that cleans its tree.
    pub fn write_manifest(&self) -> Result<(), Error> {
        write_whole(&self.root.join(".gitignore"), b"*\n")?;
        self.save_manifest(&Manifest::new(&self.root, &self.tree))
    }

    fn save_manifest(&self, manifest: &Manifest) -> Result<(), Error> {
        write_whole(&self.root.join(manifest::FILE), &to_json(manifest))
    }

    /// False once a build has cleaned it away.
    pub fn exists(&self) -> bool {
        self.root.join(manifest::FILE).exists()
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn tree(&self) -> &Path {
        &self.tree
    }

    pub fn begin_build(&self) -> Result<JournalEntry, Error> {
        JournalEntry::begin(&self.root.join(BUILDS))
    }

    /// The builds whose recording broke off, each with its journal entry.
    pub fn gaps(&self) -> Vec<(PathBuf, Gap)> {
        let entries = self.files(BUILDS).into_iter().filter(|entry| !is_unfinished(entry));
        entries.filter_map(|entry| Gap::read(&entry).map(|gap| (entry, gap))).collect()
    }

    pub fn close_gap(&self, entry: &Path) {
        self.remove_files(BUILDS, |file| file == entry);
    }

    pub fn bitcode_path(&self, digest: &Digest) -> PathBuf {
        self.root.join(BITCODE).join(format!("{digest}.bc"))
    }

    fn source_path(&self, digest: &Digest) -> PathBuf {
        self.root.join(SOURCES).join(digest.to_string())
    }

    fn record_path(&self, key: &Digest) -> PathBuf {
        self.root.join(RECORDS).join(key.to_string())
    }

    pub fn save_bitcode(&self, bitcode: &[u8]) -> Result<Digest, Error> {
        let digest = Digest::of(bitcode);
        write_whole(&self.bitcode_path(&digest), bitcode)?;
        Ok(digest)
    }

    pub fn save_source(&self, text: &[u8]) -> Result<Digest, Error> {
        let digest = Digest::of(text);
        if self.source(&digest).is_none() {
            write_whole(&self.source_path(&digest), text)?;
        }
        Ok(digest)
    }

    pub fn has_source(&self, digest: &Digest) -> bool {
        self.source_path(digest).exists()
    }

    pub fn save_unit(&self, unit: &UnitRecord) -> Result<(), Error> {
        self.save_record(&unit.key(), &Record::Unit(unit))
    }

    pub fn has_unit(&self, unit: &UnitRecord) -> bool {
        self.record_path(&unit.key()).exists()
    }

    pub fn save_link(&self, link: &LinkRecord) -> Result<(), Error> {
        self.save_record(&link.key(), &Record::Link(link))
    }

    fn save_record(&self, key: &Digest, record: &Record<&UnitRecord, &LinkRecord>) -> Result<(), Error> {
        let json = to_json(record);
        write_whole(&self.record_path(key), &[format!("{}\n", Digest::of(&json)).into_bytes(), json].concat())
    }

    pub fn has_intact_bitcode(&self, digest: &Digest) -> bool {
        Digest::of_file(&self.bitcode_path(digest)).as_ref() == Some(digest)
    }

    pub fn source(&self, digest: &Digest) -> Option<Vec<u8>> {
        paths::read_regular(&self.source_path(digest)).ok().filter(|text| Digest::of(text) == *digest)
    }

    pub fn contents(&self) -> Contents {
        let mut contents = Contents::default();
        for file in self.files(RECORDS).into_iter().filter(|file| !is_unfinished(file)) {
            match read_record(&file) {
                Some(Record::Unit(unit)) => contents.units.push(unit),
                Some(Record::Link(link)) => contents.links.push(link),
                None => contents.damaged.push(file),
            }
        }
        contents
    }

    /// Deletes the records of the `dropped` keys, and the files that no record needs, unless another run
    /// is using the store.
    pub fn tidy(&self, dropped: &[Digest]) {
        if self.handle.try_lock().is_ok() {
            let dropped: HashSet<_> = dropped.iter().map(|key| self.record_path(key)).collect();
            self.remove_files(RECORDS, |file| dropped.contains(file) || is_unfinished(file));
            let Contents { units, links, .. } = self.contents();
            let exports = links.iter().filter_map(|link| link.exports.as_ref());
            let mut needed: HashSet<_> = exports.map(|list| self.source_path(list)).collect();
            for UnitRecord { result, .. } in units {
                needed.extend(result.inputs.iter().map(|input| self.source_path(&input.text)));
                needed.extend(result.surroundings.map(|it| self.source_path(&it.system_headers)));
                if let State::Captured { bitcode } = &result.state {
                    needed.insert(self.bitcode_path(bitcode));
                }
            }
            for folder in [BITCODE, SOURCES] {
                self.remove_files(folder, |file| !needed.contains(file));
            }
        }
        // Even a refused request for the exclusive lock gives up the shared one.
        let _ = self.handle.lock_shared();
    }

    fn files(&self, folder: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.root.join(folder)).into_iter().flatten().flatten();
        let mut files: Vec<_> = entries.map(|entry| entry.path()).filter(|file| has_own_name(file)).collect();
        files.sort();
        files
    }

    fn remove_files(&self, folder: &str, is_unwanted: impl Fn(&Path) -> bool) {
        for file in self.files(folder).iter().filter(|file| is_unwanted(file)) {
            if let Err(cause) = fs::remove_file(file) {
                tracing::debug!(file = %file.display(), %cause, "cannot remove");
            }
        }
    }
}

/// Whatever else lies in the store's folders, or in one that they link to, is neither read nor deleted.
fn has_own_name(file: &Path) -> bool {
    is_unfinished(file) || file.file_stem().and_then(|stem| stem.to_str()).is_some_and(Digest::is_well_formed)
}

fn is_unfinished(file: &Path) -> bool {
    file.file_name().is_some_and(|name| name.to_string_lossy().starts_with(UNFINISHED_PREFIX))
}

fn to_json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("records hold only strings, numbers and lists")
}

fn read_record(file: &Path) -> Option<Record<UnitRecord, LinkRecord>> {
    let text = String::from_utf8(paths::read_regular(file).ok()?).ok()?;
    let (checksum, json) = text.split_once('\n')?;
    (Digest::of(json.as_bytes()).to_string() == checksum).then(|| serde_json::from_str(json).ok())?
}

fn unfinished_file(folder: &Path) -> io::Result<NamedTempFile> {
    fs::create_dir_all(folder)?;
    let permissions = Permissions::from_mode(0o666);
    tempfile::Builder::new().prefix(UNFINISHED_PREFIX).permissions(permissions).tempfile_in(folder)
}

fn write_whole(path: &Path, content: &[u8]) -> Result<(), Error> {
    let write = || -> io::Result<()> {
        let mut file = unfinished_file(path.parent().ok_or(io::ErrorKind::InvalidInput)?)?;
        file.write_all(content)?;
        file.persist(path)?;
        Ok(())
    };
    write().map_err(Error::io("write", path))
}
