//! Makes jobs of loose sources and compilation databases, for which no build runs.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::env;
use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::command::{CompilerLine, Language, Source, Tool, expand_response_files, skip_launchers};
use crate::database::{self, Entry};
use crate::emit::{Compiler, Job, Toolchains};
use crate::{Failure, SkipReason, lossless, paths};

/// Bitcode, wrapped bitcode, ELF and archives: content outweighs a source's name.
const BINARY_MAGIC: [&[u8; 4]; 5] = [b"BC\xC0\xDE", b"\xDE\xC0\x17\x0B", b"\x7FELF", b"!<ar", b"!<th"];

pub fn is_source(path: &Path) -> bool {
    let mut magic = [0; 4];
    matches!(Language::of_file(path), Some(Language::C | Language::Cxx))
        && path.is_file()
        && !(File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok()
            && BINARY_MAGIC.contains(&&magic))
}

pub fn is_database(path: &Path) -> bool {
    // Under its usual name, a broken database is told apart from other unreadable input.
    database::looks_like_database(path) || (path.is_file() && path.ends_with("compile_commands.json"))
}

#[derive(Default)]
pub struct Plan {
    pub jobs: Vec<Job>,
    pub failures: Vec<Failure>,
    /// The loose sources whose flags come from a capture.
    pub captured_sources: Vec<String>,
    environment: BTreeMap<String, String>,
    toolchains: Toolchains,
}

impl Plan {
    /// A loose source is compiled as each of the `captured` jobs that name it, if there are any.
    pub fn of(inputs: &[PathBuf], source_flags: &[OsString], captured: &[Job]) -> Self {
        let environment =
            env::vars_os().map(|(name, value)| (lossless::text(name), lossless::text(value))).collect();
        let mut plan = Self { environment, ..Self::default() };
        let flags: Vec<_> = source_flags.iter().map(lossless::text).collect();
        for input in inputs {
            let added = if is_database(input) {
                plan.add_database(input, &flags)
            } else {
                plan.add_source(input, &flags, captured)
            };
            plan.failures.extend(added.err().map(|reason| Failure { source: input.clone(), reason }));
        }
        plan
    }

    fn add_source(&mut self, source: &Path, flags: &[String], captured: &[Job]) -> Result<(), String> {
        let directory =
            env::current_dir().map_err(|cause| format!("the working folder is unusable: {cause}"))?;
        let file = paths::identity(source);
        let compiles_it = |job: &&Job| {
            Path::new(&lossless::os(&job.source)).file_name() == source.file_name()
                && !matches!(job.language, Language::Unsupported(_))
                && job.directory.is_dir()
                && paths::identity(&job.source_path()) == file
        };
        let mut jobs: Vec<_> = captured.iter().filter(compiles_it).cloned().collect();
        if jobs.is_empty() {
            return self.add(&directory, &lossless::text(source), None, flags);
        }
        let line = CompilerLine::parse("", expand_response_files(flags, &directory)?);
        let own_flags = line.flags.iter().filter(|flag| !flag.is_private_to_compiler());
        for job in &mut jobs {
            job.flags.extend(own_flags.clone().map(|flag| flag.clone().anchored(&directory)));
        }
        // Of libtool's two compiles the first counts, which is that with `-fPIC`.
        jobs.sort_by_key(|job| Reverse(job.flags.len()));
        self.jobs.extend(jobs);
        self.captured_sources.push(paths::shown(source));
        Ok(())
    }

    fn add_database(&mut self, database: &Path, flags: &[String]) -> Result<(), String> {
        let (internal, entries): (Vec<_>, Vec<_>) =
            database::read(database)?.into_iter().partition(Entry::is_internal);
        let listed: HashSet<_> = entries.iter().map(Entry::source).collect();
        // Those of assembly name a temporary file.
        let orphans = internal.iter().map(Entry::source).filter(|it| !listed.contains(it) && is_source(it));
        self.failures.extend(orphans.map(|source| Failure {
            source,
            reason:
                "its only entry is clang's internal `-cc1` command; capture the build with `lf build`".into(),
        }));
        for entry in entries {
            let (source, Entry { directory, file, command }) = (entry.source(), entry);
            let added = command.map_err(String::from).and_then(|command| {
                let (compiler, arguments) = skip_launchers(&command);
                self.add(&directory, &file, Some(compiler), &[arguments, flags].concat())
            });
            self.failures.extend(added.err().map(|reason| Failure { source, reason }));
        }
        Ok(())
    }

    fn add(
        &mut self,
        directory: &Path,
        file: &str,
        compiler: Option<&str>,
        arguments: &[String],
    ) -> Result<(), String> {
        let name = compiler.unwrap_or_default();
        if name.to_lowercase().trim_end_matches(".exe").rsplit(['/', '\\', '-']).next() == Some("cl") {
            return Err("its command is for Microsoft's compiler, whose flags lf does not read".into());
        }
        if !directory.is_dir() {
            return Err(format!(
                "its folder {} does not exist; generate the database again here",
                directory.display()
            ));
        }
        let path = paths::identity(&paths::resolve(directory, file));
        if !path.is_file() {
            return Err("there is no such file; if the build generates it, run the build first".into());
        }
        let mut line = CompilerLine::parse(name, expand_response_files(arguments, directory)?);
        let is_wanted = |source: &Source| paths::identity(&paths::resolve(directory, &source.name)) == path;
        if !line.sources.iter().any(is_wanted) {
            line.add_input(if file.starts_with(['-', '@']) { format!("./{file}") } else { file.to_owned() });
        }
        let unknown =
            Source { name: file.to_owned(), language: Language::Unsupported(SkipReason::OtherLanguage) };
        let source = line.sources.iter().find(|source| is_wanted(source)).unwrap_or(&unknown);
        let compiler = Compiler {
            name,
            program: compiler.and_then(installed),
            directory,
            environment: &self.environment,
        };
        // These make a compiler run other programs, which a file that is only being read must not bring about.
        line.flags.retain(|flag| !flag.is_private_to_compiler());
        self.jobs.push(Job::new(&compiler, &line, source, &self.toolchains, |_| None));
        Ok(())
    }
}

/// The compiler, if it is one of those on PATH. Reading a database runs no program that came with it.
fn installed(compiler: &str) -> Option<PathBuf> {
    Tool::named(compiler).filter(|tool| tool.is_compiler())?;
    let named = PathBuf::from(lossless::os(compiler));
    let found = paths::find_own_program(named.file_name()?)?;
    (!compiler.contains('/') || paths::identity(&found) == paths::identity(&named)).then_some(found)
}
