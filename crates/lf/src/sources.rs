//! Finds the text that was compiled, for the report's snippets.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::{Path, PathBuf};

use capture::Capture;
use report::{Contents, SourceFile};

/// Many times the largest amalgamated source.
const MAX_SOURCE_BYTES: u64 = 256 << 20;

pub struct Sources<'a> {
    working_folder: &'a Path,
    /// The MD5 of each file as it was compiled, where debug info has it.
    checksums: HashMap<&'a str, &'a str>,
    capture: Option<&'a Capture>,
}

impl<'a> Sources<'a> {
    pub fn new(working_folder: &'a Path, program: &'a ir::Program, capture: Option<&'a Capture>) -> Self {
        let files = program.units.iter().flat_map(|unit| unit.files.values());
        let checksums =
            files.filter_map(|file| Some((file.path.as_str(), file.checksum.as_deref()?))).collect();
        Self { working_folder, checksums, capture }
    }

    pub fn open(&self, compiled_path: &str) -> SourceFile {
        let checksum = self.checksums.get(compiled_path).copied();
        let path = with_true_bytes(&self.working_folder.join(compiled_path));
        let is_compiled_text =
            |text: &Vec<u8>| checksum.is_none_or(|sum| sum == format!("{:x}", md5::compute(text)));

        // A checkout that was moved or copied after the compile has the same text under a tail of the path.
        let shown = self.shown_path(&path);
        if shown.is_absolute() && checksum.is_some() {
            let mut tails: Vec<_> =
                path.ancestors().filter_map(|head| path.strip_prefix(head).ok()).collect();
            tails.retain(|tail| tail.is_relative());
            for tail in tails.into_iter().rev() {
                if let Some(text) = read(&self.working_folder.join(tail)).filter(is_compiled_text) {
                    return SourceFile { path: tail.display().to_string(), contents: Contents::Text(text) };
                }
            }
        }
        let saved = self.capture.and_then(|capture| capture.source_text(&path)).filter(is_compiled_text);
        let contents = match saved.or_else(|| read(&path)) {
            Some(text) if is_compiled_text(&text) => Contents::Text(text),
            Some(_) => Contents::Changed,
            None => Contents::Missing,
        };
        SourceFile { path: shown.display().to_string(), contents }
    }

    /// Takes a path that is shown, and resolves its symbolic links.
    pub fn real_path(&self, shown: &str) -> Option<PathBuf> {
        with_true_bytes(&self.working_folder.join(shown)).canonicalize().ok()
    }

    /// Relative to the working folder if the file lies under it, by its real path or as it is written.
    fn shown_path(&self, path: &Path) -> PathBuf {
        let real = path.ancestors().find_map(|head| {
            Some(
                head.canonicalize()
                    .ok()?
                    .components()
                    .chain(path.strip_prefix(head).ok()?.components())
                    .collect(),
            )
        });
        let relative = |path: &Path| path.strip_prefix(self.working_folder).ok().map(Path::to_owned);
        real.and_then(|real: PathBuf| relative(&real))
            .or_else(|| relative(path))
            .unwrap_or_else(|| path.to_owned())
    }
}

/// Each source and header that holds code of the program and is not the system's, once.
pub fn own_files(program: &ir::Program) -> Vec<&str> {
    // A unit's first file is the unit itself.
    let files = program.units.iter().flat_map(|unit| unit.files.values().skip(1));
    let paths: BTreeSet<_> = files.filter(|file| !file.system).map(|file| file.path.as_str()).collect();
    paths.into_iter().collect()
}

/// A name that is not UTF-8 has lost its bytes when it was read, and its folder's listing gives them back.
fn with_true_bytes(path: &Path) -> PathBuf {
    path.iter().fold(PathBuf::new(), |folder, name| {
        let lossy = name.to_str().filter(|name| name.contains(char::REPLACEMENT_CHARACTER));
        let listed = lossy.and_then(|lossy| {
            let mut names = fs::read_dir(&folder).ok()?.flatten().map(|entry| entry.file_name());
            names.find(|name| name.to_string_lossy() == lossy)
        });
        folder.join(listed.as_deref().unwrap_or(name))
    })
}

/// Debug info may name anything, such as `/dev/stdin`, so only a plain file is opened.
fn read(path: &Path) -> Option<Vec<u8>> {
    fs::metadata(path).ok().filter(|file| file.is_file() && file.len() <= MAX_SOURCE_BYTES)?;
    fs::read(path).ok()
}
