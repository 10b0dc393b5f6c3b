//! Source files and places in them.

use std::path::{Component, Path, PathBuf};

use cranelift_entity::PrimaryMap;
use ir::{FileId, Location, SourceFile};
use rustc_hash::FxHashMap;

use crate::llvm::{Metadata, MetadataReader};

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
}

impl Files {
    pub fn new(unit_name: &str, metadata: MetadataReader) -> Self {
        let mut files = PrimaryMap::new();
        let unit = files.push(SourceFile { path: unit_name.to_owned(), system: false, checksum: None });
        Self {
            metadata,
            files,
            by_node: FxHashMap::default(),
            by_path: FxHashMap::default(),
            last_scope: None,
            unit,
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
        let directory = self.metadata.file_directory(node).unwrap_or_default();
        let path = resolve(&Path::new(&directory).join(self.metadata.file_name(node).unwrap_or_default()));
        let id = *self.by_path.entry(path).or_insert_with_key(|path| {
            self.files.push(SourceFile { path: path.clone(), system: is_system(path), checksum: None })
        });
        let checksum = &mut self.files[id].checksum;
        if checksum.is_none() {
            *checksum = self.metadata.file_checksum(node).filter(|digits| digits.len() == MD5_DIGITS);
        }
        self.by_node.insert(node, id);
        id
    }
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

fn is_system(path: &str) -> bool {
    const FOLDERS: [&str; 5] =
        ["/usr/include/", "/usr/local/include/", "/include/c++/", "/lib/gcc/", "/lib/gcc-cross/"];
    let includes_after = |marker: &str| {
        path.split_once(marker)
            .and_then(|(_, rest)| rest.split_once('/'))
            .filter(|(_, rest)| rest.starts_with("include/"))
    };
    let is_clang_resource =
        ["/lib/clang/", "/lib64/clang/"].into_iter().any(|marker| includes_after(marker).is_some());
    let is_cross_libc =
        path.starts_with("/usr/") && includes_after("/usr/").is_some_and(|(triple, _)| triple.contains('-'));
    FOLDERS.iter().any(|folder| path.contains(folder)) || is_clang_resource || is_cross_libc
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

    #[test]
    fn system_headers_are_told_from_project_files() {
        for path in [
            "/usr/include/stdio.h",
            "/usr/local/include/zlib.h",
            "/usr/lib/llvm-22/lib/clang/22/include/stddef.h",
            "/opt/llvm/include/c++/v1/vector",
            "/opt/sdk/sysroot/usr/include/string.h",
            "/usr/aarch64-linux-gnu/include/stdlib.h",
        ] {
            assert!(is_system(path), "{path}");
        }
        for path in
            ["/src/app/include/app.h", "/usr/src/include/app.h", "/src/lib/clang/parse.c", "include/a.h"]
        {
            assert!(!is_system(path), "{path}");
        }
    }
}
