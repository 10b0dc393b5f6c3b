//! Makes the records of a store that was moved or copied describe the tree in which it now lies.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{Contents, UnitRecord};
use crate::command::Flag;
use crate::lossless;

/// What lay below one folder now lies below another.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Move {
    #[serde(with = "lossless")]
    from: PathBuf,
    #[serde(with = "lossless")]
    to: PathBuf,
}

/// Where `path` is after each of `moves` in turn.
pub fn after_moves(moves: &[Move], path: &Path) -> PathBuf {
    moves.iter().fold(path.to_owned(), |path, step| step.path(&path))
}

impl Move {
    /// The move that takes the folder `from` to `to`. A build folder usually moves with the sources beside it,
    /// so the folders above it count too, as far as they keep their names and sources are found that way.
    pub fn infer(from: &Path, to: &Path, units: &[UnitRecord]) -> Self {
        let mut candidates = Vec::new();
        for (from, to) in from.ancestors().zip(to.ancestors()) {
            candidates.push(Self { from: from.to_owned(), to: to.to_owned() });
            if from.file_name() != to.file_name() {
                break;
            }
        }
        let found = |candidate: &Self| {
            let sources = units.iter().map(UnitRecord::source);
            sources.filter(|it| it.starts_with(&candidate.from) && candidate.path(it).exists()).count()
        };
        // Of equals, the last wins.
        let best = candidates.into_iter().rev().max_by_key(found);
        best.unwrap_or_else(|| Self { from: from.to_owned(), to: to.to_owned() })
    }

    pub fn apply(&self, contents: &mut Contents) {
        let mut new_keys = HashMap::new();
        for unit in &mut contents.units {
            let old_key = unit.key();
            self.unit(unit);
            new_keys.insert(old_key, unit.key());
        }
        for link in &mut contents.links {
            let old_key = link.key();
            link.output = self.path(&link.output);
            new_keys.insert(old_key, link.key());
        }
        for link in &mut contents.links {
            for member in link.members.iter_mut().chain(link.overwritten.iter_mut().flatten()) {
                *member = new_keys.get(member).unwrap_or(member).clone();
            }
        }
    }

    fn unit(&self, UnitRecord { job, output, result, .. }: &mut UnitRecord) {
        let inputs = result.inputs.iter_mut().map(|input| &mut input.path);
        for path in inputs.chain([&mut job.directory, output]) {
            *path = self.path(path);
        }
        for flags in [&mut job.flags, &mut job.toolchain.leading, &mut job.toolchain.trailing] {
            // A store from elsewhere is trusted no more than a compilation database.
            flags.retain(|flag| !flag.is_left_out());
            for Flag { name, value } in flags {
                for word in value.iter_mut().chain([name]) {
                    *word = self.word(word);
                }
            }
        }
        for word in job.toolchain.builtin_headers.iter_mut().chain([&mut job.source]) {
            *word = self.word(word);
        }
        match result.moves.last_mut() {
            Some(last) if last.to == self.from => last.to.clone_from(&self.to),
            _ => result.moves.push(self.clone()),
        }
        result.moves.retain(|step| step.from != step.to);
    }

    fn path(&self, path: &Path) -> PathBuf {
        match path.strip_prefix(&self.from) {
            Ok(rest) => self.to.iter().chain(rest).collect(),
            Err(_) => path.to_owned(),
        }
    }

    /// Changes the paths within a word of a command, such as `-I/old/include` or `-DDATA="/old/data"`.
    fn word(&self, word: &str) -> String {
        const SEPARATORS: [char; 6] = ['=', '"', '\'', ',', ':', ' '];
        const JOINED_OPTIONS: [&str; 8] =
            ["-I", "-F", "-idirafter", "-imacros", "-include", "-iquote", "-isysroot", "-isystem"];
        let (from, to) = (lossless::text(&self.from), lossless::text(&self.to));
        let (mut moved, mut copied) = (String::new(), 0);
        for (start, _) in word.match_indices(&from) {
            let (before, after) = (&word[..start], &word[start + from.len()..]);
            if (before.is_empty() || before.ends_with(SEPARATORS) || JOINED_OPTIONS.contains(&before))
                && (after.is_empty() || after.starts_with('/') || after.starts_with(SEPARATORS))
            {
                moved.extend([&word[copied..start], &to]);
                copied = start + from.len();
            }
        }
        moved + &word[copied..]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_paths_move() {
        let step = Move { from: "/src".into(), to: "/new".into() };
        for (word, moved) in [
            ("/src/a.c", "/new/a.c"),
            ("-I/src", "-I/new"),
            ("-DDATA=\"/src/src:/src\"", "-DDATA=\"/new/src:/new\""),
            ("-Ilib/src", "-Ilib/src"),
            ("-I/usr/src", "-I/usr/src"),
            ("/src2/a.c", "/src2/a.c"),
        ] {
            assert_eq!(step.word(word), moved);
        }
    }
}
