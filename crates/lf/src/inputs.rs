//! From what the user named to one program: `capture` compiles what needs it, and `llvm-reader` reads it all.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Result, bail, ensure};
use capture::Capture;
use llvm_reader::{Kind, ReadUnit};

use crate::arguments::FileInputs;
use crate::settings::Settings;
use crate::terminal::Progress;

const NEWEST_CLANG: u32 = if cfg!(feature = "llvm19") { 19 } else { 22 };

pub enum Inputs {
    /// No path means the last capture.
    Files(FileInputs),
    Build(Vec<OsString>),
}

pub struct Loaded {
    pub program: ir::Program,
    /// The functions that a captured shared library exports, each as the index of its unit and its symbol.
    pub exported: Vec<(usize, ir::SymbolId)>,
    pub capture: Option<Capture>,
    /// The user has named single units, which may be only some of the program's.
    pub is_picked: bool,
    /// A message for each input or unit that is not in the program. Each has been logged.
    pub left_out: Vec<String>,
    /// Whether the run must end with an error. A unit that only the build's own compiler accepts is none:
    /// such a project could otherwise never pass.
    pub has_errors: bool,
    pub seconds_reading: f64,
    pub slowest_unit: std::time::Duration,
}

impl Inputs {
    pub fn paths(&self) -> &[PathBuf] {
        match self {
            Self::Files(files) => &files.paths,
            Self::Build(_) => &[],
        }
    }

    /// `keep_stdout_free` sends what a build prints to standard error.
    pub fn load(&self, settings: &Settings, keep_stdout_free: bool) -> Result<Loaded> {
        let (to_compile, mut paths): (Vec<_>, Vec<_>) =
            self.paths().iter().cloned().partition(|path| needs_compiling(path));
        let capture = self.capture(&to_compile, settings, keep_stdout_free)?;
        let is_from_build = self.paths().is_empty();
        let mut left_out =
            capture.as_ref().map(|capture| log_capture(capture, is_from_build)).unwrap_or_default();
        let has_failed_sources = !is_from_build && !left_out.is_empty();

        // Captured units come first, so that their indexes are those of the link lines.
        let captured = capture.as_ref().map_or(&[][..], |capture| &capture.units);
        paths.splice(0..0, captured.iter().map(|unit| unit.bitcode.clone()));
        let started = Instant::now();
        let outcome = read(&paths, capture.as_ref(), settings.jobs);
        outcome.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        outcome.instrumented().inspect(|warning| tracing::warn!("{warning}"));
        outcome.errors.iter().for_each(|error| tracing::error!("{error}"));
        left_out.extend(outcome.errors.iter().map(ToString::to_string));
        ensure!(!outcome.units.is_empty(), "there is nothing to analyze");

        let positions = Positions::of(&outcome.units);
        let links =
            capture.iter().flat_map(|capture| &capture.links).map(|link| positions.find(link)).collect();
        let mut exported = Vec::new();
        for library in capture.iter().flat_map(Capture::shared_libraries) {
            for index in positions.find(&library.units) {
                let functions = functions_named(&outcome.units[index].unit, &library.exports);
                exported.extend(functions.into_iter().map(|function| (index, function)));
            }
        }
        exported.sort();
        exported.dedup();
        Ok(Loaded {
            program: ir::Program { units: outcome.units.into_iter().map(|read| read.unit).collect(), links },
            exported,
            capture,
            is_picked: self.paths().iter().any(|path| is_one_unit(path)),
            left_out,
            slowest_unit: outcome.slowest,
            has_errors: has_failed_sources || !outcome.errors.is_empty(),
            seconds_reading: started.elapsed().as_secs_f64(),
        })
    }

    fn capture(
        &self,
        to_compile: &[PathBuf],
        settings: &Settings,
        keep_stdout_free: bool,
    ) -> Result<Option<Capture>> {
        let source_flags = match self {
            Self::Files(files) => files.source_flags.clone(),
            Self::Build(_) => Vec::new(),
        };
        ensure!(
            source_flags.is_empty() || !to_compile.is_empty(),
            "the flags after `--` are for sources, and no input is one; to run a build, use `lf build -- COMMAND`"
        );
        let takes_file = |flag: &OsString| flag.as_encoded_bytes().starts_with(b"-i");
        let loose = source_flags.iter().enumerate().find(|(position, word)| {
            capture::can_compile(Path::new(word)) && !source_flags[..*position].last().is_some_and(takes_file)
        });
        if let Some((_, source)) = loose {
            bail!("{} stands among the flags; name it before the `--`", source.display());
        }
        let options = capture::Options {
            newest_clang: NEWEST_CLANG,
            jobs: settings.jobs,
            source_flags,
            divert_build_output: keep_stdout_free,
        };
        let own_store = settings.working_folder.join(capture::STORE_FOLDER);
        Ok(Some(match self {
            Self::Build(command) => capture::build(command, &own_store, &options)?,
            Self::Files(files) if files.paths.is_empty() => {
                capture::load(&nearest_store(&settings.working_folder).unwrap_or(own_store), &options)?
            }
            Self::Files(_) if to_compile.is_empty() => return Ok(None),
            Self::Files(_) => {
                let _progress = Progress::without_count("compile");
                let above_input = || nearest_store(&to_compile.first()?.canonicalize().ok()?);
                match nearest_store(&settings.working_folder).or_else(above_input) {
                    Some(store) => capture::compile_as_captured(to_compile, &store, &options)?,
                    None => capture::compile(to_compile, &options)?,
                }
            }
        }))
    }
}

fn nearest_store(start: &Path) -> Option<PathBuf> {
    start.ancestors().map(|folder| folder.join(capture::STORE_FOLDER)).find(|store| store.is_dir())
}

/// Content decides first, so bitcode is read as such whatever its name.
fn needs_compiling(path: &Path) -> bool {
    match llvm_reader::kind_of(path) {
        Ok(Kind::Source | Kind::CompilationDatabase) => true,
        Ok(Kind::Empty | Kind::Other) => capture::can_compile(path),
        _ => false,
    }
}

fn is_one_unit(path: &Path) -> bool {
    !matches!(llvm_reader::kind_of(path), Ok(Kind::Folder | Kind::Archive | Kind::CompilationDatabase))
}

/// Gives the message of each failure.
fn log_capture(capture: &Capture, is_from_build: bool) -> Vec<String> {
    capture.notices.iter().for_each(|notice| tracing::info!("{notice}"));
    let failures: Vec<_> = capture.failures.iter().map(ToString::to_string).collect();
    for failure in &failures {
        if is_from_build { tracing::warn!("{failure}") } else { tracing::error!("{failure}") }
    }
    tracing::info!("{}", capture.summary());
    failures
}

/// The first of `paths` are the units of `capture`, which take the names that their files have now.
fn read(paths: &[PathBuf], capture: Option<&Capture>, jobs: usize) -> llvm_reader::Outcome {
    let progress = Progress::new();
    let options = llvm_reader::Options { jobs, ..Default::default() };
    let update = |now: llvm_reader::Progress| progress.update("read", now.done, now.total);
    let mut outcome = match capture.and_then(Capture::cache_folder) {
        Some(folder) => llvm_reader::read_cached(&folder, paths, &options, update),
        None => llvm_reader::read(paths, &options, update),
    };
    let units = outcome.units.iter_mut().map(|read| (read.input, &mut read.unit.name));
    for (input, name) in units.chain(outcome.errors.iter_mut().map(|error| (error.input, &mut error.file))) {
        if let Some(unit) = capture.and_then(|capture| capture.units.get(input)) {
            *name = unit.source.display().to_string();
        }
    }
    for ReadUnit { unit, input, .. } in &mut outcome.units {
        for file in unit.files.values_mut() {
            if let Some(path) = capture.and_then(|capture| capture.moved_path(*input, file.path.as_ref())) {
                file.path = path.to_string_lossy().into_owned();
            }
        }
    }
    outcome.units.sort_by(|a, b| a.unit.sort_key().cmp(&b.unit.sort_key()));
    outcome
}

/// For each captured unit, its index among the units that were read.
struct Positions(HashMap<usize, usize>);

impl Positions {
    fn of(units: &[ReadUnit]) -> Self {
        let mut by_input = HashMap::new();
        for (index, read) in units.iter().enumerate() {
            by_input.extend(read.also_in.iter().chain([&read.input]).map(|&input| (input, index)));
        }
        Self(by_input)
    }

    fn find(&self, captured: &[usize]) -> Vec<usize> {
        captured.iter().filter_map(|input| self.0.get(input).copied()).collect()
    }
}

/// The functions that `unit` defines for the linker under one of `names`. A library also exports its copies of
/// inline functions, but its users call their own.
fn functions_named(unit: &ir::Unit, names: &HashSet<String>) -> Vec<ir::SymbolId> {
    let defined: HashSet<_> = unit.functions.iter().map(|function| function.symbol).collect();
    let named = unit.symbols.iter().filter(|(_, symbol)| {
        matches!(symbol.linkage, ir::Linkage::External | ir::Linkage::Weak) && names.contains(&symbol.name)
    });
    named.map(|(id, symbol)| symbol.alias_of.unwrap_or(id)).filter(|id| defined.contains(id)).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_exported_name_leads_to_its_definition() {
        let text = "define void @plain() { call void @elsewhere()  ret void }
                    define void @unlisted() { ret void }
                    define linkonce_odr void @copy() { ret void }
                    define internal void @target() { ret void }
                    @other_name = alias void (), ptr @target
                    declare void @elsewhere()";
        let unit = llvm_reader::read_bytes("test", text.as_bytes()).unwrap();
        let names = ["plain", "copy", "other_name", "elsewhere"].map(String::from).into();
        let found = super::functions_named(&unit, &names);
        assert_eq!(found.iter().map(|&id| &unit.symbols[id].name).collect::<Vec<_>>(), ["plain", "target"]);
    }
}
