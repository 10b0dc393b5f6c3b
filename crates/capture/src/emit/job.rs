//! All that is needed to compile one source again, at any later time.

use std::env;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::toolchain::{Compiler, Toolchain, Toolchains};
use crate::command::{CompilerLine, Flag, Language, Source};
use crate::{lossless, paths};

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Job {
    #[serde(with = "lossless")]
    pub directory: PathBuf,
    /// As the command spelled it, which `__FILE__` shows.
    pub source: String,
    pub language: Language,
    pub flags: Vec<Flag>,
    pub toolchain: Toolchain,
    /// Whether the build's own compile was optimised.
    pub optimizes: bool,
}

impl Job {
    /// `header_of` gives the header from which the build has made a precompiled one.
    pub fn new(
        compiler: &Compiler,
        line: &CompilerLine,
        source: &Source,
        toolchains: &Toolchains,
        header_of: impl Fn(&Path) -> Option<PathBuf>,
    ) -> Self {
        let mut job = Self {
            directory: compiler.directory.to_owned(),
            source: source.name.clone(),
            language: source.language,
            flags: Vec::new(),
            toolchain: Toolchain::default(),
            optimizes: line.optimizes,
        };
        if !matches!(source.language, Language::Unsupported(_)) {
            job.toolchain = toolchains.of(compiler, source.language, &line.flags);
            job.flags = line.flags.iter().filter(|flag| !flag.is_private_to_compiler()).cloned().collect();
            job.replace_precompiled_headers(header_of);
            if let Some(list) = compiler.environment.get("CPATH").filter(|list| !list.is_empty()) {
                let folders = env::split_paths(list).map(|folder| lossless::text(job.directory.join(folder)));
                job.flags.extend(folders.map(|folder| Flag::with_value("-I", folder)));
            }
        }
        job
    }

    pub fn source_path(&self) -> PathBuf {
        paths::resolve(&self.directory, &self.source)
    }

    /// The same for the two compiles, with and without `-fPIC -DPIC`, that libtool makes of each source.
    pub fn without_pic(&self) -> Self {
        let mut job = self.clone();
        job.flags.retain(|flag| !flag.is_for_pic());
        job
    }

    /// Sorts the files that clang read into those of the project and those of the system or of clang.
    pub(super) fn split_headers(&self, files: Vec<PathBuf>) -> (Vec<PathBuf>, Vec<PathBuf>) {
        let (source, folders): (_, Vec<_>) = (self.source_path(), self.toolchain.header_folders().collect());
        let is_of_clang = |folder: &Path| {
            folder.ends_with("include") && folder.ancestors().nth(2).is_some_and(|it| it.ends_with("clang"))
        };
        files.into_iter().partition(|file| {
            file.starts_with(&self.directory)
                || source.parent().is_some_and(|folder| file.starts_with(folder))
                || !(folders.iter().any(|folder| file.starts_with(folder))
                    || file.ancestors().any(is_of_clang))
        })
    }

    /// A precompiled header is of use only to the compiler that made it, so its text is included instead.
    fn replace_precompiled_headers(&mut self, header_of: impl Fn(&Path) -> Option<PathBuf>) {
        let mut included = Vec::new();
        self.flags.retain_mut(|flag| {
            let Some(named) = flag.value.as_ref().map(|name| paths::resolve(&self.directory, name)) else {
                return true;
            };
            let header = match flag.name.as_str() {
                "-include-pch" => {
                    let beside = Some(named.with_extension("")).filter(|header| header.is_file());
                    let Some(header) = header_of(&named).or(beside) else { return false };
                    Some(header)
                }
                "-include" if named.exists() => None,
                "-include" => {
                    ["gch", "pch"].iter().find_map(|end| header_of(&named.with_added_extension(end)))
                }
                _ => return true,
            };
            // CMake names both forms of a header, and precompiles it through an empty source.
            let identity = paths::identity(header.as_ref().unwrap_or(&named));
            if let Some(header) = header {
                *flag = Flag::with_value("-include", lossless::text(header));
            }
            let is_new = !included.contains(&identity);
            included.push(identity);
            is_new
        });
    }
}
