//! Runs jobs and puts their bitcode and sources in a store.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Mutex;

use rayon::prelude::*;

use crate::command::Language;
use crate::emit::{Emitter, Job};
use crate::file_digests::FileDigests;
use crate::store::{Compiled, Digest, Input, State, Store, Surroundings, after_moves};
use crate::{Error, lossless, paths, surroundings};

pub struct Producer<'a> {
    store: &'a Store,
    emitter: Emitter,
    files: FileDigests,
    /// By [`Job::without_pic`], so that a repeated compile costs nothing and gives the same unit.
    captured: Mutex<HashMap<Job, Compiled>>,
}

/// Why the result of an earlier build cannot stand for a compile.
pub enum Miss {
    Changed,
    Damaged,
}

impl<'a> Producer<'a> {
    pub fn new(store: &'a Store, emitter: Emitter) -> Self {
        Self { store, emitter, files: FileDigests::default(), captured: Mutex::default() }
    }

    pub fn produce(&self, job: &Job) -> Result<Compiled, Error> {
        if let Language::Unsupported(reason) = job.language {
            return self.without_bitcode(job, State::Skipped(reason));
        }
        if let Some(twin) = self.twin(job) {
            return Ok(twin);
        }
        let emitted = match self.emitter.emit(job) {
            Ok(emitted) => emitted,
            Err(reason) => return self.without_bitcode(job, State::Failed { reason }),
        };
        let source = job.source_path();
        let headers = emitted.inputs.into_iter().filter(|path| *path != source);
        let mut compiled = Compiled::new(
            State::Captured { bitcode: self.store.save_bitcode(&emitted.bitcode)? },
            self.save_inputs([source.clone()].into_iter().chain(headers))?,
        );
        if let Some(headers) = emitted.system_headers {
            let list: Vec<_> = headers.iter().map(|path| path.as_os_str().as_encoded_bytes()).collect();
            compiled.surroundings = Some(Surroundings {
                system_headers: self.store.save_source(&list.join(&0))?,
                digest: self.surroundings(job, &compiled.inputs, &headers),
            });
        }
        crate::lock(&self.captured).insert(job.without_pic(), compiled.clone());
        Ok(compiled)
    }

    /// Gives what `produce` would, if an `earlier` result of the same job is still true.
    pub fn reuse(&self, job: &Job, earlier: &Compiled) -> Result<Compiled, Miss> {
        let (State::Captured { bitcode }, Some(known)) = (&earlier.state, &earlier.surroundings) else {
            return Err(Miss::Changed);
        };
        if !self.has_same_inputs(earlier) || !self.store.exists() {
            return Err(Miss::Changed);
        }
        let list = lossless::from_bytes(&self.store.source(&known.system_headers).ok_or(Miss::Damaged)?);
        let headers: Vec<_> = list
            .split_terminator('\0')
            .map(|name| after_moves(&earlier.moves, lossless::os(name).as_ref()))
            .collect();
        if self.surroundings(job, &earlier.inputs, &headers) != known.digest {
            return Err(Miss::Changed);
        }
        if !self.store.has_intact_bitcode(bitcode) {
            return Err(Miss::Damaged);
        }
        let mut compiled = earlier.clone();
        compiled.inputs.iter_mut().for_each(|input| input.left_by_build = Some(input.text.clone()));
        crate::lock(&self.captured).insert(job.without_pic(), compiled.clone());
        Ok(compiled)
    }

    /// The result of the same compile earlier in this run.
    pub fn twin(&self, job: &Job) -> Option<Compiled> {
        let earlier = crate::lock(&self.captured).get(&job.without_pic()).cloned()?;
        let State::Captured { bitcode } = &earlier.state else { return None };
        // The build may have deleted the store since.
        (self.store.bitcode_path(bitcode).exists() && self.has_same_inputs(&earlier)).then_some(earlier)
    }

    fn has_same_inputs(&self, earlier: &Compiled) -> bool {
        earlier.inputs.iter().all(|input| self.files.of(&input.path).as_ref() == Some(&input.text))
    }

    fn surroundings(&self, job: &Job, inputs: &[Input], system_headers: &[PathBuf]) -> Digest {
        surroundings::digest(&self.emitter.recipe, job, inputs, system_headers, &self.files)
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
        Ok(Compiled::new(state, self.save_inputs([job.source_path()])?))
    }

    pub fn notice(&self) -> Option<String> {
        self.emitter.notice()
    }

    fn save_inputs(&self, files: impl IntoIterator<Item = PathBuf>) -> Result<Vec<Input>, Error> {
        let mut inputs = Vec::new();
        for path in files {
            // These names mean other files in this process than in the build's.
            if path.starts_with("/proc") || path.starts_with("/dev/fd") || path == *"/dev/stdin" {
                continue;
            }
            let text = match self.files.of(&path).filter(|text| self.store.has_source(text)) {
                Some(text) => text,
                None => {
                    let Ok(text) = paths::read_regular(&path) else { continue };
                    self.store.save_source(&text)?
                }
            };
            inputs.push(Input { path, left_by_build: Some(text.clone()), text });
        }
        Ok(inputs)
    }
}
