//! What decides a unit's bitcode besides its command and the text of its own files.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::emit::Job;
use crate::file_digests::FileDigests;
use crate::store::{Digest, Input};
use crate::{lossless, paths};

/// Holds no path of the project, so it stays the same when the tree moves. `recipe` stands for clang and lf.
pub fn digest(
    recipe: &Digest,
    job: &Job,
    inputs: &[Input],
    system_headers: &[PathBuf],
    files: &FileDigests,
) -> Digest {
    let contents: Vec<_> = system_headers.iter().map(|header| files.of(header)).collect();
    let headers = inputs.iter().skip(1).map(|input| &input.path).chain(system_headers);
    let pic_flags: Vec<_> = job.flags.iter().filter(|flag| flag.is_for_pic()).collect();
    Digest::of_value(&(recipe, pic_flags, contents, candidates(job, headers)))
}

/// Which of the command's folders hold a file by the name of one of `headers`. A new file there can take the
/// place of a header that has not changed, as a generated `config.h` does.
fn candidates<'a>(job: &Job, headers: impl Iterator<Item = &'a PathBuf>) -> Vec<(usize, String)> {
    let named = job.flags.iter().filter_map(|flag| flag.header_folder());
    let mut folders: Vec<_> = named.map(|name| paths::resolve(&job.directory, name)).collect();
    folders.extend(job.source_path().parent().map(Path::to_owned));
    folders.retain(|folder| folder.is_dir());
    let all_folders: Vec<_> = folders.iter().cloned().chain(job.toolchain.header_folders()).collect();
    let names: BTreeSet<_> = headers
        .flat_map(|header| all_folders.iter().filter_map(move |folder| header.strip_prefix(folder).ok()))
        .collect();
    let mut found = Vec::new();
    for (index, folder) in folders.iter().enumerate() {
        let present = names.iter().filter(|name| folder.join(name).exists());
        found.extend(present.map(|name| (index, lossless::text(name))));
    }
    found
}
