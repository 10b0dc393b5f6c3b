//! `--since`: which functions have changed since a git revision.

mod code;
mod git;

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use findings::Place;
use report::Contents;

pub use code::ChangedCode;
use git::Change;
pub use git::Revision;

use crate::sources::{self, Sources};

pub struct Changes<'a> {
    revision: &'a Revision,
    program: &'a ir::Program,
    sources: &'a Sources<'a>,
    files: HashMap<PathBuf, Change>,
    /// By the path that is shown. A file is compared when it is first asked about.
    compared: RefCell<HashMap<String, Comparison>>,
}

enum Comparison {
    Same,
    New,
    /// Both are ranges of lines.
    Edited {
        edits: Vec<Range<u32>>,
        functions: Vec<Range<u32>>,
    },
}

impl Comparison {
    fn contains(&self, line: u32) -> bool {
        match self {
            Comparison::Same => false,
            Comparison::New => true,
            Comparison::Edited { edits, functions } => {
                let around = extent_around(line, functions);
                edits.iter().any(|edit| edit.start < around.end && around.start < edit.end)
            }
        }
    }
}

impl<'a> Changes<'a> {
    /// Fails if git knows no source of the program, since every finding would then be hidden.
    pub fn new(revision: &'a Revision, program: &'a ir::Program, sources: &'a Sources) -> Result<Self> {
        let files = revision.changed_files()?;
        let changes = Self { revision, program, sources, files, compared: RefCell::default() };
        let (tracked, own_files) = (revision.tracked_files()?, sources::own_files(program));
        let is_known = |compiled: &&str| {
            let path = changes.path_in_tree(&sources.open(compiled).path).unwrap_or_default();
            path.ancestors().any(|path| tracked.contains(path) || changes.files.contains_key(path))
        };
        ensure!(
            own_files.is_empty() || own_files.iter().any(is_known),
            "every analyzed source is ignored by git or lies outside {}; run lf in the tree that holds them",
            revision.root.display()
        );
        Ok(changes)
    }

    /// Names the changed sources that the run did not see, such as a file that is newer than the capture.
    pub fn notice(&self) -> Option<String> {
        const MAX_NAMED: usize = 10;
        let is_source = |path: &&PathBuf| {
            capture::can_compile(path)
                && !path.extension().is_some_and(|it| it.eq_ignore_ascii_case("json"))
                && self.revision.root.join(path).is_file()
        };
        let mut unseen: BTreeSet<_> = self.files.keys().filter(is_source).collect();
        let names: HashSet<_> = unseen.iter().map(|path| path.file_name()).collect();
        for compiled in sources::own_files(self.program) {
            if names.contains(&Path::new(compiled).file_name())
                && let Some(path) = self.path_in_tree(&self.sources.open(compiled).path)
            {
                unseen.remove(&path);
            }
        }
        let mut named: Vec<_> =
            unseen.iter().take(MAX_NAMED).map(|path| path.display().to_string()).collect();
        named.extend((unseen.len() > MAX_NAMED).then(|| format!("and {} more", unseen.len() - MAX_NAMED)));
        (!named.is_empty())
            .then(|| format!("these changed sources have no analyzed code: {}", named.join(", ")))
    }

    /// Whether the function around a place has changed.
    pub fn contains(&self, place: &Place) -> bool {
        self.contains_line(&place.file, place.line)
    }

    fn contains_line(&self, shown: &str, line: u32) -> bool {
        self.with_comparison(shown, |comparison| comparison.contains(line))
    }

    fn with_comparison<T>(&self, shown: &str, ask: impl FnOnce(&Comparison) -> T) -> T {
        let mut compared = self.compared.borrow_mut();
        ask(compared.entry(shown.to_owned()).or_insert_with(|| self.compare(shown)))
    }

    fn path_in_tree(&self, shown: &str) -> Option<PathBuf> {
        Some(self.sources.real_path(shown)?.strip_prefix(&self.revision.root).ok()?.to_owned())
    }

    fn compare(&self, shown: &str) -> Comparison {
        let Some(path) = self.path_in_tree(shown) else { return Comparison::Same };
        match path.ancestors().find_map(|path| self.files.get(path)) {
            None => Comparison::Same,
            Some(Change::Whole) => Comparison::New,
            Some(Change::Edited { old_path }) => match self.revision.changed_lines(old_path, &path) {
                Ok(edits) => Comparison::Edited { edits, functions: self.functions_in(shown) },
                Err(error) => {
                    tracing::warn!("all of {shown} counts as changed: {error:#}");
                    Comparison::New
                }
            },
        }
    }

    fn functions_in(&self, shown: &str) -> Vec<Range<u32>> {
        let mut by_path: HashMap<&str, BTreeSet<_>> = HashMap::new();
        for unit in &self.program.units {
            for function in &unit.functions {
                let path = unit.files[function.location.file].path.as_str();
                if Path::new(path).file_name() == Path::new(shown).file_name() {
                    by_path.entry(path).or_default().insert((function.location.line, last_line(function)));
                }
            }
        }
        let mut functions = Vec::new();
        for (path, lines) in by_path {
            let file = self.sources.open(path);
            let (true, Contents::Text(text)) = (file.path == shown, file.contents) else { continue };
            // The last statement may go on over lines that give no code, such as one with a `NULL`.
            let ends: Vec<u32> = (text.split(|&byte| byte == b'\n').zip(1..))
                .filter_map(|(text, line)| (text.contains(&b';') || text.contains(&b'}')).then_some(line))
                .collect();
            let end = |last| ends.get(ends.partition_point(|&end| end < last)).unwrap_or(&last) + 1;
            functions.extend(lines.into_iter().map(|(first, last)| first..end(last)));
        }
        functions
    }
}

fn last_line(function: &ir::Function) -> u32 {
    let values = function.values.values().map(|value| value.location);
    let locations = values.chain(function.blocks.values().map(|block| block.location));
    locations
        .filter(|it| it.file == function.location.file)
        .fold(function.location.line, |last, it| last.max(it.line))
}

/// The lines of the outermost function that holds `line`, or else all between two functions.
fn extent_around(line: u32, functions: &[Range<u32>]) -> Range<u32> {
    let outermost = functions.iter().filter(|it| it.contains(&line)).max_by_key(|it| it.len());
    outermost.cloned().unwrap_or_else(|| {
        let start = functions.iter().map(|it| it.end).filter(|&end| end <= line).max();
        let end = functions.iter().map(|it| it.start).filter(|&start| start > line).min();
        start.unwrap_or(0)..end.unwrap_or(u32::MAX)
    })
}
