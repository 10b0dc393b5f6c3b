//! Runs jobs and puts their bitcode and sources in a store.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Mutex;

use rayon::prelude::*;

use crate::command::Language;
use crate::emit::{Emitter, Job};
use crate::store::{Compiled, Digest, Input, State, Store};
use crate::{Error, paths};

pub struct Producer<'a> {
    store: &'a Store,
    emitter: Emitter,
    /// By [`Job::without_pic`], so that a repeated compile costs nothing and gives the same unit.
    captured: Mutex<HashMap<Job, Compiled>>,
}

impl<'a> Producer<'a> {
    pub fn new(store: &'a Store, emitter: Emitter) -> Self {
        Self { store, emitter, captured: Mutex::default() }
    }

    pub fn produce(&self, job: &Job) -> Result<Compiled, Error> {
        if let Language::Unsupported(reason) = job.language {
            return self.without_bitcode(job, State::Skipped(reason));
        }
        let twin = job.without_pic();
        let earlier = crate::lock(&self.captured).get(&twin).cloned();
        let is_unchanged = |input: &Input| Digest::of_file(&input.path).as_ref() == Some(&input.text);
        // The build may have deleted the store since.
        let is_stored = |earlier: &Compiled| matches!(&earlier.state, State::Captured { bitcode } if self.store.bitcode_path(bitcode).exists());
        if let Some(earlier) = earlier.filter(|it| is_stored(it) && it.inputs.iter().all(is_unchanged)) {
            return Ok(earlier);
        }
        let emitted = match self.emitter.emit(job) {
            Ok(emitted) => emitted,
            Err(reason) => return self.without_bitcode(job, State::Failed { reason }),
        };
        let source = job.source_path();
        let headers = emitted.inputs.into_iter().filter(|path| *path != source);
        let compiled = Compiled {
            state: State::Captured { bitcode: self.store.save_bitcode(&emitted.bitcode)? },
            inputs: self.save_inputs([source.clone()].into_iter().chain(headers))?,
        };
        crate::lock(&self.captured).insert(twin, compiled.clone());
        Ok(compiled)
    }

    /// The results of `jobs`, in their order.
    pub fn produce_all(&self, jobs: &[&Job], threads: usize) -> Result<Vec<Compiled>, Error> {
        // Twins stay on one thread, so that the first of them is always the one that is compiled.
        let mut twins: HashMap<Job, Vec<usize>> = HashMap::new();
        for (index, job) in jobs.iter().enumerate() {
            twins.entry(job.without_pic()).or_default().push(index);
        }
        let produce = || {
            twins
                .values()
                .par_bridge()
                .flat_map_iter(|indexes| indexes.iter().map(|&index| Ok((index, self.produce(jobs[index])?))))
                .collect::<Result<Vec<_>, Error>>()
        };
        let mut results = match rayon::ThreadPoolBuilder::new().num_threads(threads).build() {
            Ok(pool) => pool.install(produce),
            Err(_) => produce(),
        }?;
        results.sort_by_key(|&(index, _)| index);
        Ok(results.into_iter().map(|(_, compiled)| compiled).collect())
    }

    pub fn without_bitcode(&self, job: &Job, state: State) -> Result<Compiled, Error> {
        Ok(Compiled { state, inputs: self.save_inputs([job.source_path()])? })
    }

    pub fn notice(&self) -> Option<String> {
        self.emitter.notice()
    }

    fn save_inputs(&self, files: impl IntoIterator<Item = PathBuf>) -> Result<Vec<Input>, Error> {
        files
            .into_iter()
            // These names mean other files in this process than in the build's.
            .filter(|path| !path.starts_with("/proc") && !path.starts_with("/dev/fd") && path != "/dev/stdin")
            .filter_map(|path| Some((paths::read_regular(&path).ok()?, path)))
            .map(|(text, path)| {
                let text = self.store.save_source(&text)?;
                Ok(Input { path, left_by_build: Some(text.clone()), text })
            })
            .collect()
    }
}
