//! The concessions that a source may need before clang accepts it.

use std::fs::{self, File};
use std::io::Write;
use std::mem;
use std::path::{Component, Path};

use tempfile::TempDir;

use super::Job;
use super::diagnostics::Diagnostics;
use crate::command::Flag;
use crate::lossless;

/// The choices of one try. A failure changes one of them and none changes back, so the tries come to an end.
pub struct Attempt {
    pub flags: Vec<Flag>,
    pub claims_analyzer: bool,
    pub keeps_assertions: bool,
    pub claims_optimization: bool,
    /// Headers that lead to those of the build's compiler.
    pub borrowed_headers: Option<TempDir>,
}

impl Attempt {
    pub fn first(job: &Job) -> Self {
        let is_ndebug = |definition: &str| definition.split('=').next() == Some("NDEBUG");
        Self {
            flags: job.flags.clone(),
            keeps_assertions: job.flags.iter().filter_map(|flag| flag.value_of("-D")).any(is_ndebug),
            claims_analyzer: true,
            claims_optimization: false,
            borrowed_headers: None,
        }
    }

    /// Moves one step towards what the build's compiler saw. False if no step is left that could help.
    pub fn give_way(&mut self, job: &Job, diagnostics: &Diagnostics) -> bool {
        if let Some(header) = diagnostics.missing_header() {
            return self.borrow(job, Path::new(header)).is_some() || mem::take(&mut self.claims_analyzer);
        }
        if self.claims_analyzer {
            self.claims_analyzer = false;
        } else if self.keeps_assertions {
            self.keeps_assertions = false;
        } else if job.optimizes && !self.claims_optimization {
            self.claims_optimization = true;
        } else {
            // gcc and clang differ on what OpenMP allows, and a program is meant to be right without it.
            return self.flags.extract_if(.., |flag| flag.name.starts_with("-fopenmp")).count() > 0;
        }
        true
    }

    /// Headers are borrowed one by one: given gcc's whole folder, clang's `stdatomic.h` would defer to
    /// gcc's, which clang cannot compile.
    fn borrow(&mut self, job: &Job, header: &Path) -> Option<()> {
        let original = Path::new(&lossless::os(job.toolchain.builtin_headers.as_ref()?)).join(header);
        if !original.is_file() || !header.components().all(|part| matches!(part, Component::Normal(_))) {
            return None;
        }
        let folder = self.borrowed_headers.take().or_else(|| crate::temporary_folder().ok())?;
        let stand_in = self.borrowed_headers.insert(folder).path().join(header);
        fs::create_dir_all(stand_in.parent()?).ok()?;
        writeln!(File::create_new(stand_in).ok()?, "#include \"{}\"", original.display()).ok()
    }
}
