//! Turns the tools that a build runs into records of the store.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Mutex;

use crate::command::{CompilerLine, LinkLine, Tool, expand_response_files, skip_launchers};
use crate::configure_probe::{has_probe_name, is_run_by_configure};
use crate::emit::{Compiler, Job, Toolchains};
use crate::intercept::Execution;
use crate::outcome::abridge;
use crate::producer::{Miss, Producer};
use crate::products::{Products, is_archive};
use crate::store::{Compiled, Digest, Input, JournalEntry, LinkRecord, State, Store, UnitRecord};
use crate::{Error, Failure, SkipReason, Skipped, exports, lock, lossless, paths};

pub struct Recorder<'a> {
    store: &'a Store,
    producer: &'a Producer<'a>,
    journal: Option<&'a JournalEntry>,
    /// What earlier builds have compiled.
    earlier: HashMap<Job, Vec<Compiled>>,
    toolchains: Toolchains,
    products: Mutex<Products>,
    /// The observers of wrapper scripts whose real tool has been recorded.
    served_wrappers: Mutex<HashSet<u32>>,
    /// The members of all that this build has linked, by the key of its output.
    programs: Mutex<HashMap<Digest, Vec<Vec<Digest>>>>,
    log: Mutex<Log>,
}

/// What one build did.
#[derive(Default)]
pub struct Log {
    pub units: HashMap<Digest, UnitRecord>,
    pub probes: Vec<Skipped>,
    /// Commands that could not be understood.
    pub failures: Vec<Failure>,
    pub saw_tool: bool,
    /// How many units needed no compile, thanks to an earlier build.
    reused: usize,
    /// The sources that needed one only because the store was damaged.
    damaged: Vec<String>,
    store_error: Option<Error>,
}

impl Log {
    pub fn notices(&self) -> Vec<String> {
        let mut notices = Vec::new();
        if self.reused > 0 {
            let plural = if self.reused == 1 { "" } else { "s" };
            notices.push(format!("reused the bitcode of {} unchanged unit{plural}", self.reused));
        }
        if !self.damaged.is_empty() {
            let sources = abridge(&self.damaged);
            notices
                .push(format!("compiled again units whose stored files were damaged or missing: {sources}"));
        }
        notices
    }
}

impl<'a> Recorder<'a> {
    pub fn new(store: &'a Store, producer: &'a Producer<'a>, journal: Option<&'a JournalEntry>) -> Self {
        let contents = store.contents();
        let products = Mutex::new(Products::of(&contents));
        let mut earlier: HashMap<_, Vec<_>> = HashMap::new();
        for unit in contents.units {
            earlier.entry(unit.job).or_default().push(unit.result);
        }
        Self {
            store,
            producer,
            journal,
            earlier,
            toolchains: Toolchains::default(),
            products,
            served_wrappers: Mutex::default(),
            programs: Mutex::default(),
            log: Mutex::default(),
        }
    }

    pub fn observe(&self, execution: &Execution) {
        tracing::debug!(directory = %execution.directory.display(), command = ?execution.arguments, "observed");
        lock(&self.log).saw_tool = true;
        let is_served = lock(&self.served_wrappers).remove(&execution.observer);
        let recorded = if is_served { Ok(true) } else { self.record(execution) };
        match recorded {
            Ok(true) => lock(&self.served_wrappers).extend(execution.wrapper()),
            Ok(false) => {}
            Err(error) => drop(lock(&self.log).store_error.get_or_insert(error)),
        }
    }

    /// Notes what the build has left of each input.
    pub fn finish(self) -> Result<Log, Error> {
        let mut log = std::mem::take(&mut *lock(&self.log));
        log.store_error.take().map_or(Ok(()), Err)?;
        self.store.write_manifest()?;
        let mut contents = HashMap::new();
        for unit in log.units.values_mut() {
            for input in &mut unit.result.inputs {
                let content =
                    contents.entry(input.path.clone()).or_insert_with(|| Digest::of_file(&input.path));
                input.left_by_build = content.clone();
            }
            // A build that cleans the tree midway may have deleted the record.
            if unit.result.inputs.iter().any(Input::is_transient) || !self.store.has_unit(unit) {
                self.store.save_unit(unit)?;
            }
        }
        Ok(log)
    }

    /// False if the tool made nothing.
    fn record(&self, execution: &Execution) -> Result<bool, Error> {
        self.journal.map_or(Ok(()), JournalEntry::restore)?;
        let Execution { directory, program, .. } = execution;
        // A link of another name may lead to the tool, and one of a compiler's name to a launcher.
        let names = [lossless::text(program), lossless::text(paths::identity(program))];
        let Some((tool, name)) = names.iter().find_map(|name| Some((Tool::named(name)?, name.as_str())))
        else {
            return Ok(false);
        };
        let arguments = execution.arguments.get(1..).unwrap_or_default();
        let (name, arguments) =
            if tool == Tool::Launcher { skip_launchers(arguments) } else { (name, arguments) };
        let arguments = match expand_response_files(arguments, directory) {
            Ok(arguments) => arguments,
            Err(reason) => {
                lock(&self.log).failures.push(Failure { source: directory.clone(), reason });
                return Ok(true);
            }
        };
        match tool {
            Tool::Archiver => self.record_archive(execution, &arguments),
            Tool::Linker => self.record_link(execution, &LinkLine::parse(&arguments, directory), Vec::new()),
            Tool::Launcher | Tool::CCompiler | Tool::CxxCompiler => {
                let search_path = execution.environment.get("PATH").map(|list| lossless::os(list));
                let program = match tool {
                    Tool::Launcher => {
                        paths::find_program(&lossless::os(name), directory, search_path.as_deref())
                    }
                    _ => Some(program.clone()),
                };
                let compiler = Compiler { name, program, directory, environment: &execution.environment };
                self.record_compile(execution, &compiler, &CompilerLine::parse(name, arguments))
            }
        }
    }

    fn record_compile(
        &self,
        execution: &Execution,
        compiler: &Compiler,
        line: &CompilerLine,
    ) -> Result<bool, Error> {
        if !line.generates_code() {
            return Ok(false);
        }
        let directory = compiler.directory;
        let mut units = Vec::new();
        for source in &line.sources {
            let path = paths::resolve(directory, &source.name);
            let output = paths::identity(&paths::resolve(directory, &line.output_of(source)));
            // Makefiles try flags on the empty source.
            if source.name == "/dev/null" || has_probe_name(&path) || is_probe(execution, &output) {
                lock(&self.log).probes.push(Skipped { source: path, reason: SkipReason::ConfigureProbe });
                continue;
            }
            let job = Job::new(compiler, line, source, &self.toolchains, |file| {
                lock(&self.products).header_of(file)
            });
            let object = if line.linked_output().is_none() { Digest::of_file(&output) } else { None };
            let result = match self.producer.twin(&job).or_else(|| self.reuse(&job)) {
                Some(result) => result,
                // The build will not compile this source again, so if lf is killed now, a later run must.
                None => {
                    self.producer.without_bitcode(&job, State::Failed { reason: "interrupted".into() })?
                }
            };
            let unit = UnitRecord { job, output, object, result };
            self.store.save_unit(&unit)?;
            units.push(unit);
        }
        let keys = units.iter().map(UnitRecord::key).collect();
        for mut unit in units {
            if matches!(unit.result.state, State::Failed { .. }) {
                unit.result = self.producer.produce(&unit.job)?;
                self.store.save_unit(&unit)?;
            }
            lock(&self.products).add_unit(&unit);
            lock(&self.log).units.insert(unit.key(), unit);
        }
        let Some(output) = line.linked_output() else { return Ok(!line.sources.is_empty()) };
        let arguments = expand_response_files(&line.linker_arguments, directory).unwrap_or_default();
        let link =
            LinkLine { output: paths::resolve(directory, output), ..LinkLine::parse(&arguments, directory) };
        Ok(self.record_link(execution, &link, keys)? || !line.sources.is_empty())
    }

    fn reuse(&self, job: &Job) -> Option<Compiled> {
        for earlier in self.earlier.get(job)? {
            match self.producer.reuse(job, earlier) {
                Ok(result) => {
                    lock(&self.log).reused += 1;
                    return Some(result);
                }
                Err(Miss::Damaged) => {
                    lock(&self.log).damaged.push(paths::shown(&paths::normalize(&job.source_path())));
                    return None;
                }
                Err(Miss::Changed) => {}
            }
        }
        None
    }

    /// `units` are those that the linking command has compiled itself.
    fn record_link(&self, execution: &Execution, line: &LinkLine, units: Vec<Digest>) -> Result<bool, Error> {
        let mut link = LinkRecord::new(&line.output, units);
        for input in &line.inputs {
            lock(&self.products).trace_input(input, &mut link);
        }
        if let Some(names) = line.is_shared.then(|| exports::read(&line.output)).flatten() {
            link.exports = Some(self.store.save_source(&names)?);
        }
        let mut programs = lock(&self.programs);
        let earlier = programs.entry(link.key()).or_default();
        earlier.retain(|members| *members != link.members);
        link.overwritten = earlier.clone();
        earlier.push(link.members.clone());
        drop(programs);
        self.save_link(execution, link)
    }

    fn record_archive(&self, execution: &Execution, arguments: &[String]) -> Result<bool, Error> {
        let mut files = arguments.iter().map(|name| paths::resolve(&execution.directory, name));
        let Some(archive) = files.find(|file| is_archive(file)) else { return Ok(false) };
        let link = lock(&self.products).trace_archive(&archive);
        self.save_link(execution, link)
    }

    fn save_link(&self, execution: &Execution, link: LinkRecord) -> Result<bool, Error> {
        if (link.members.is_empty() && link.unseen.is_empty()) || is_probe(execution, &link.output) {
            return Ok(false);
        }
        lock(&self.products).add_link(&link);
        self.store.save_link(&link)?;
        Ok(true)
    }
}

fn is_probe(execution: &Execution, output: &Path) -> bool {
    has_probe_name(output) || is_run_by_configure(execution.observer)
}
