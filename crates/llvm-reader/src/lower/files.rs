//! Source files and places in them.

use std::path::{Component, Path, PathBuf};

use cranelift_entity::PrimaryMap;
use ir::{FileId, Location, SourceFile};
use rustc_hash::FxHashMap;

use super::system_headers::is_system;
use crate::llvm::{Metadata, MetadataReader, Module};

const MD5_DIGITS: usize = 32;
/// Bounds the walk out of inlined code, since damaged debug info may hold a cycle.
const DEEPEST_INLINING: usize = 256;

pub struct Files {
    metadata: MetadataReader,
    files: PrimaryMap<FileId, SourceFile>,
    by_node: FxHashMap<Metadata, FileId>,
    by_path: FxHashMap<String, FileId>,
    /// Neighbouring instructions mostly share their scope.
    last_scope: Option<(Metadata, FileId)>,
    unit: FileId,
    /// A linked module has several.
    main_files: Vec<String>,
}

impl Files {
    pub fn new(unit_name: &str, module: &Module) -> Self {
        let metadata = module.metadata();
        let main_files = module.compile_units().into_iter().filter_map(Metadata::scope_file);
        let mut files = PrimaryMap::new();
        let unit = files.push(SourceFile { path: unit_name.to_owned(), system: false, checksum: None });
        Self {
            metadata,
            files,
            by_node: FxHashMap::default(),
            by_path: FxHashMap::default(),
            last_scope: None,
            unit,
            main_files: main_files.map(|file| path_of(file, metadata)).collect(),
        }
    }

    pub fn finish(self) -> PrimaryMap<FileId, SourceFile> {
        self.files
    }

    /// The place of what has no debug info.
    pub fn nowhere(&self) -> Location {
        Location { file: self.unit, line: 0, column: 0 }
    }

    pub fn line_in(&mut self, file: Option<Metadata>, line: u32) -> Location {
        Location { file: self.id(file), line, column: 0 }
    }

    pub fn is_system(&mut self, file: Option<Metadata>) -> bool {
        let id = self.id(file);
        self.files[id].system
    }

    /// For inlined code, the innermost place that is not in a system header.
    pub fn location(&mut self, mut node: Metadata) -> Location {
        let mut file = self.file_of(node);
        for _ in 0..DEEPEST_INLINING {
            let Some(caller) = self.files[file].system.then(|| node.inlined_at()).flatten() else { break };
            (node, file) = (caller, self.file_of(caller));
        }
        Location { file, line: node.line(), column: node.column() }
    }

    fn file_of(&mut self, location: Metadata) -> FileId {
        let Some(scope) = location.scope() else { return self.unit };
        match self.last_scope {
            Some((last, file)) if last == scope => file,
            _ => {
                let file = self.id(scope.scope_file());
                self.last_scope = Some((scope, file));
                file
            }
        }
    }

    fn id(&mut self, node: Option<Metadata>) -> FileId {
        let Some(node) = node else { return self.unit };
        if let Some(&known) = self.by_node.get(&node) {
            return known;
        }
        let id = *self.by_path.entry(path_of(node, self.metadata)).or_insert_with_key(|path| {
            self.files.push(SourceFile {
                path: path.clone(),
                system: is_system(path, &self.main_files),
                checksum: None,
            })
        });
        let checksum = &mut self.files[id].checksum;
        if checksum.is_none() {
            *checksum = self.metadata.file_checksum(node).filter(|digits| digits.len() == MD5_DIGITS);
        }
        self.by_node.insert(node, id);
        id
    }
}

fn path_of(file: Metadata, metadata: MetadataReader) -> String {
    let directory = metadata.file_directory(file).unwrap_or_default();
    resolve(&Path::new(&directory).join(metadata.file_name(file).unwrap_or_default()))
}

/// Removes `.` and `..`. The file system is asked only where a `..` may have followed a symbolic link.
fn resolve(path: &Path) -> String {
    let mut plain = PathBuf::new();
    let mut went_up = false;
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if plain.file_name().is_some() => went_up = plain.pop(),
            Component::ParentDir if plain.has_root() => {}
            _ => plain.push(component),
        }
    }
    if went_up && plain.is_absolute() && !plain.exists() {
        plain = path.canonicalize().unwrap_or(plain);
    }
    plain.to_string_lossy().into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dots_are_removed() {
        assert_eq!(resolve(Path::new("/no/such/./build/../src/a.c")), "/no/such/src/a.c");
        assert_eq!(resolve(Path::new("./../src/a.c")), "../src/a.c");
        assert_eq!(resolve(Path::new("/../a.c")), "/a.c");
    }
}
