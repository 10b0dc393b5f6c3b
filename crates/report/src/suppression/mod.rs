//! What a source may say to hide a finding: at its place, at its sink, or at the source of a leak.

mod attribute;
mod ignore;
mod nolint;

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use findings::Place;

pub(crate) use ignore::UnusedIgnore;

use crate::files::Files;
use crate::report::Entry;
use crate::source::{Contents, SourceFile, Text};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Means {
    LfIgnore,
    /// What clang-tidy and the Clang Static Analyzer obey.
    Clang,
}

struct Marks {
    ignores: Vec<ignore::Comment>,
    nolints: Vec<nolint::Region>,
    /// Of token indexes.
    attributed: Vec<Range<usize>>,
}

/// A check, a file and a line.
type Line = (&'static str, String, u32);

pub(crate) struct Suppressions<'a> {
    files: &'a Files,
    marks: HashMap<String, Marks>,
    anchors: HashSet<Line>,
    other_ends: HashSet<Line>,
    /// The `lf-ignore` comments that hid a finding, by file and line.
    used: HashSet<(String, u32)>,
}

impl<'a> Suppressions<'a> {
    pub fn new(entries: &[Entry], files: &'a Files) -> Self {
        let lines = |end: fn(&Entry) -> &Place| {
            entries.iter().map(|entry| (entry.check.name, end(entry).file.clone(), end(entry).line)).collect()
        };
        let (anchors, other_ends) = (lines(Entry::anchor), lines(Entry::other_end));
        Self { files, marks: HashMap::new(), anchors, other_ends, used: HashSet::new() }
    }

    /// With `warns`, names a comment at the finding that fails to hide it.
    pub fn of(&mut self, entry: &Entry, warns: bool) -> Option<Means> {
        let check = entry.check.name;
        let (mut is_ignored, mut is_ignored_by_clang, mut misnamed) = (false, false, None);
        for place in [entry.anchor(), entry.other_end(), &entry.place] {
            let Some(text) = self.files.text(&place.file) else { continue };
            let marks = self.marks.entry(place.file.clone()).or_insert_with(|| Marks::new(text));

            // A comment beside a finding speaks of that finding, and must not hide one on the next line.
            let above = (check, place.file.clone(), place.line.saturating_sub(1));
            let is_above_taken =
                self.anchors.contains(&above) || place != entry.anchor() && self.other_ends.contains(&above);
            let applies = |comment: &&ignore::Comment| {
                comment.lines.contains(&place.line) || !is_above_taken && comment.lines.contains(&above.2)
            };
            for comment in marks.ignores.iter().filter(applies) {
                if comment.checks.iter().any(|name| name == check) {
                    self.used.insert((place.file.clone(), *comment.lines.start()));
                    is_ignored = true;
                } else {
                    misnamed = Some(place);
                }
            }

            let token = text.token_at(place.line, place.column);
            is_ignored_by_clang |= marks.nolints.iter().any(|region| region.hides(check, place.line))
                || token.is_some_and(|token| marks.attributed.iter().any(|range| range.contains(&token)));
        }
        let means = is_ignored.then_some(Means::LfIgnore).or(is_ignored_by_clang.then_some(Means::Clang));
        if let Some(Place { file, line, .. }) = misnamed.filter(|_| warns && means.is_none()) {
            tracing::warn!(
                "{file}:{line}: the lf-ignore comment does not name this finding; write lf-ignore[{check}]"
            );
        }
        means
    }

    pub fn unused_in(&self, SourceFile { path, contents }: SourceFile) -> Vec<UnusedIgnore> {
        let Contents::Text(bytes) = contents else { return Vec::new() };
        // Few files have any, and splitting all of a program into tokens would take long.
        if !String::from_utf8_lossy(&bytes).contains(ignore::MARKER) {
            return Vec::new();
        }
        (ignore::comments(&Text::new(bytes)).into_iter())
            .map(|it| UnusedIgnore { file: path.clone(), line: *it.lines.start(), checks: it.checks })
            .filter(|it| !self.used.contains(&(path.clone(), it.line)))
            .collect()
    }
}

impl Marks {
    fn new(text: &Text) -> Self {
        Self {
            ignores: ignore::comments(text),
            nolints: nolint::regions(text),
            attributed: attribute::statements(text),
        }
    }
}
