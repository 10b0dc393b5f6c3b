//! The findings of one run, tied to their sources and narrowed to those that the user asked for.

use std::collections::{BTreeMap, HashMap};

use findings::{Analysis, Confidence, Finding, Incomplete, Place, Rule, Stats};
use serde::Serialize;

use crate::baseline::Baseline;
use crate::fingerprint::{Fingerprint, Fingerprints};
use crate::ignore::remove_ignored;
use crate::source::{Contents, Excerpt, SourceFile, Text};

/// Which findings to show.
pub struct Selection<'a> {
    pub min_confidence: Confidence,
    pub baseline: Option<&'a Baseline>,
    /// Takes a [`SourceFile::path`].
    pub is_excluded: &'a dyn Fn(&str) -> bool,
}

pub struct Report {
    pub(crate) rules: Vec<Rule>,
    /// Sorted.
    pub(crate) entries: Vec<Entry>,
    pub(crate) hidden: Hidden,
    pub(crate) incomplete: Vec<Incomplete>,
    pub(crate) errors: Vec<String>,
    pub(crate) stats: Stats,
    pub(crate) files: Files,
}

/// A finding whose paths are those to show.
pub(crate) struct Entry {
    pub finding: Finding,
    pub rule: Rule,
    pub fingerprint: Fingerprint,
}

impl Entry {
    /// Where the finding is shown.
    pub fn place(&self) -> &Place {
        shown_place(&self.finding, &self.rule)
    }
}

fn shown_place<'a>(finding: &'a Finding, rule: &Rule) -> &'a Place {
    if rule.placed_at_source { &finding.source } else { &finding.sink }
}

/// How many findings each filter removed. A finding counts once.
#[derive(Clone, Copy, Serialize)]
pub(crate) struct Hidden {
    pub excluded: usize,
    pub ignored: usize,
    pub low_confidence: usize,
    pub medium_confidence: usize,
    pub baseline: usize,
}

/// The sources, by the path that is shown.
#[derive(Default)]
pub(crate) struct Files(BTreeMap<String, Contents<Text>>);

impl Files {
    pub fn contents(&self, path: &str) -> &Contents<Text> {
        self.0.get(path).unwrap_or(&Contents::Missing)
    }

    pub fn text(&self, path: &str) -> Option<&Text> {
        match self.contents(path) {
            Contents::Text(text) => Some(text),
            Contents::Changed | Contents::Missing => None,
        }
    }

    pub fn excerpt(&self, place: &Place) -> Option<Excerpt> {
        self.text(&place.file)?.excerpt(place.line, place.column)
    }

    /// Why a place has no excerpt, as a clause.
    pub fn absence(&self, place: &Place) -> String {
        let file = &place.file;
        match self.contents(file) {
            _ if place.line == 0 => format!("{file} has no debug info here; compile with -g to see lines"),
            Contents::Missing => format!("{file} cannot be read, so its lines are not shown"),
            _ => format!("{file} has changed since it was compiled, so its lines are not shown"),
        }
    }

    /// Opens each file that the findings name, once, and gives their places the path to show.
    fn open_all(findings: &mut [Finding], open: &dyn Fn(&str) -> SourceFile) -> Self {
        let mut files = Self::default();
        let mut shown_paths: HashMap<String, String> = HashMap::new();
        for Finding { source, sink, trace, .. } in findings {
            for place in trace.iter_mut().map(|step| &mut step.place).chain([source, sink]) {
                let shown =
                    shown_paths.entry(place.file.clone()).or_insert_with(|| files.insert(open(&place.file)));
                place.file.clone_from(shown);
            }
        }
        files
    }

    fn insert(&mut self, file: SourceFile) -> String {
        let contents = match file.contents {
            Contents::Text(bytes) => Contents::Text(Text::new(bytes)),
            Contents::Changed => Contents::Changed,
            Contents::Missing => Contents::Missing,
        };
        self.0.insert(file.path.clone(), contents);
        file.path
    }
}

impl Report {
    /// `rules` are those of the checks that ran, and `errors` name the inputs that could not be analyzed.
    /// `open` takes a [`Place::file`].
    ///
    /// # Panics
    /// If a finding's check is not among `rules`.
    pub fn new(
        analysis: Analysis,
        rules: Vec<Rule>,
        errors: Vec<String>,
        open: &dyn Fn(&str) -> SourceFile,
        selection: &Selection,
    ) -> Self {
        let Analysis { mut findings, incomplete, stats } = analysis;
        let files = Files::open_all(&mut findings, open);
        findings.sort();
        findings.dedup();

        // Fingerprints come before any filter, so that no option changes them.
        let mut fingerprints = Fingerprints::default();
        let into_entry = |finding: Finding| {
            let rule =
                *rules.iter().find(|rule| rule.name == finding.check).expect("a finding's check has run");
            let place = shown_place(&finding, &rule);
            let fingerprint = fingerprints.next(rule.name, place, files.text(&place.file));
            Entry { finding, rule, fingerprint }
        };
        let mut entries = findings.into_iter().map(into_entry).collect();
        let hidden = select(&mut entries, selection, &files);
        Self { rules, entries, hidden, incomplete, errors, stats, files }
    }

    /// Whether any finding is shown.
    pub fn has_findings(&self) -> bool {
        !self.entries.is_empty()
    }
}

fn select(entries: &mut Vec<Entry>, selection: &Selection, files: &Files) -> Hidden {
    let mut removed_by = |filter: &dyn Fn(&mut Vec<Entry>)| {
        let before = entries.len();
        filter(entries);
        before - entries.len()
    };
    let hide = |entries: &mut Vec<Entry>, level| {
        entries.retain(|entry| entry.finding.confidence != level || level >= selection.min_confidence);
    };
    Hidden {
        excluded: removed_by(&|entries| {
            entries.retain(|entry| !(selection.is_excluded)(&entry.place().file))
        }),
        ignored: removed_by(&|entries| remove_ignored(entries, files)),
        low_confidence: removed_by(&|entries| hide(entries, Confidence::Low)),
        medium_confidence: removed_by(&|entries| hide(entries, Confidence::Medium)),
        baseline: selection
            .baseline
            .map_or(0, |baseline| removed_by(&|entries| baseline.remove_known(entries))),
    }
}
