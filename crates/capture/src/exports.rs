//! What a shared library offers to other programs.
//!
//! The linked file is asked, not its sources: its table of symbols already reflects visibility, version
//! scripts, `--exclude-libs` and the members that the linker took from archives.

use std::collections::HashSet;
use std::fs::File;
use std::path::Path;

use object::{Object, ReadCache};

use crate::store::{LinkRecord, Store};

/// A library that a captured command linked with `-shared`.
#[derive(Debug)]
#[non_exhaustive]
pub struct SharedLibrary {
    /// Indexes into [`crate::Capture::units`].
    pub units: Vec<usize>,
    /// The linker's names of the functions and variables that it exports.
    pub exports: HashSet<String>,
}

/// The names, one on each line. `None` if the file is of no known format.
pub fn read(library: &Path) -> Option<Vec<u8>> {
    let data = ReadCache::new(library.is_file().then(|| File::open(library).ok())??);
    let file = object::File::parse(&data).ok()?;
    let prefix: &[u8] = if file.format() == object::BinaryFormat::MachO { b"_" } else { b"" };
    let exports = file.exports().ok()?;
    let names: Vec<_> = exports.iter().filter_map(|export| export.name().strip_prefix(prefix)).collect();
    Some(names.join(&b'\n'))
}

/// `None` if `link` made no shared library.
pub fn of_link(link: &LinkRecord, store: &Store) -> Option<HashSet<String>> {
    // Version 1 of the store did not record exports, but the library may still be there.
    let name = link.output.file_name()?.to_string_lossy();
    let is_shared = link.exports.is_some() || name.ends_with(".so") || name.contains(".so.");
    let saved = link.exports.as_ref().and_then(|digest| store.source(digest));
    let names = saved.or_else(|| is_shared.then(|| read(&link.output))?)?;
    Some(String::from_utf8_lossy(&names).lines().map(String::from).collect())
}
