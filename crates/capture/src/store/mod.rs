//! The folder that keeps units between runs. `docs/capture.md` describes its format.
//!
//! Every file is renamed into place when whole, and bitcode and sources are named by their content, so any
//! number of runs may write at once. Each holds a shared lock; only a run that is alone deletes anything.

mod record;

use std::collections::HashSet;
use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::{Error, lossless, paths};
pub use record::{Compiled, Digest, Input, LinkRecord, State, UnitRecord};

const FORMAT_VERSION: u32 = 1;
const MANIFEST: &str = "store.json";
const RECORDS: &str = "records";
const BITCODE: &str = "bitcode";
const SOURCES: &str = "sources";
const UNFINISHED_PREFIX: &str = ".lf-unfinished-";

#[derive(Serialize, Deserialize)]
struct Manifest {
    version: u32,
    /// Records hold absolute paths, so a copy of the store would describe the original's sources.
    #[serde(default, with = "lossless")]
    location: PathBuf,
}

/// The JSON of a record file. It is written from references and read into values.
#[derive(Serialize, Deserialize)]
enum Record<Unit, Link> {
    Unit(Unit),
    Link(Link),
}

#[derive(Debug)]
pub struct Store {
    root: PathBuf,
    /// The folder itself, to hold the lock.
    handle: File,
}

#[derive(Default)]
pub struct Contents {
    pub units: Vec<UnitRecord>,
    pub links: Vec<LinkRecord>,
    pub damaged: Vec<PathBuf>,
}

impl Store {
    pub fn open(root: &Path) -> Result<Self, Error> {
        if !root.join(MANIFEST).exists() {
            return Err(Error::NoStore { store: root.to_owned() });
        }
        let store = Self::attach(root)?;
        match store.problem() {
            Some(problem) => Err(Error::UnusableStore { store: root.to_owned(), problem }),
            None => Ok(store),
        }
    }

    /// Opens the store, or starts one. An unusable store is emptied, which the notice says.
    pub fn open_or_create(root: &Path) -> Result<(Self, Option<String>), Error> {
        fs::create_dir_all(root).map_err(Error::io("create", root))?;
        let store = Self::attach(root)?;
        let problem = if root.join(MANIFEST).exists() { store.problem() } else { None };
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
        Ok(Self { root: paths::identity(root), handle })
    }

    fn problem(&self) -> Option<String> {
        let text = paths::read_regular(&self.root.join(MANIFEST)).unwrap_or_default();
        match serde_json::from_slice(&text) {
            Err(_) => Some(format!("has a damaged {MANIFEST}")),
            Ok(Manifest { version, .. }) if version != FORMAT_VERSION => {
                Some(format!("has format version {version}, while this lf uses version {FORMAT_VERSION}"))
            }
            Ok(Manifest { location, .. }) if location != self.root => {
                Some(format!("was moved or copied from {}", location.display()))
            }
            Ok(_) => None,
        }
    }

    /// Also mends the store after a build that cleans its tree.
    pub fn write_manifest(&self) -> Result<(), Error> {
        write_whole(&self.root.join(".gitignore"), b"*\n")?;
        let manifest = Manifest { version: FORMAT_VERSION, location: self.root.clone() };
        write_whole(&self.root.join(MANIFEST), &to_json(&manifest))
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
        let path = self.source_path(&digest);
        if !path.exists() {
            write_whole(&path, text)?;
        }
        Ok(digest)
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

fn write_whole(path: &Path, content: &[u8]) -> Result<(), Error> {
    let write = || -> io::Result<()> {
        let folder = path.parent().ok_or(io::ErrorKind::InvalidInput)?;
        fs::create_dir_all(folder)?;
        let mut file = tempfile::Builder::new()
            .prefix(UNFINISHED_PREFIX)
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(folder)?;
        file.write_all(content)?;
        file.persist(path)?;
        Ok(())
    };
    write().map_err(Error::io("write", path))
}
