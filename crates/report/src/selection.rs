//! The filters, and what they leave over: baseline entries and comments that hide nothing.

use std::collections::{HashMap, HashSet};

use findings::{Confidence, Incomplete, Place, Rule};
use serde::Serialize;

use crate::baseline::{Baseline, Fixed, Known, Matching};
use crate::files::Files;
use crate::fingerprint::file_name;
use crate::report::Entry;
use crate::source::{Contents, SourceFile};
use crate::summary::counted;
use crate::suppression::{Means, Suppressions, UnusedIgnore};

/// Which findings to show.
pub struct Selection<'a> {
    pub min_confidence: Confidence,
    pub baseline: Option<&'a Baseline>,
    /// Takes a [`SourceFile::path`].
    pub is_excluded: &'a dyn Fn(&str) -> bool,
}

/// What the run looked at, and the part of it that the user asks about.
#[derive(Default)]
#[non_exhaustive]
pub struct Scope<'a> {
    /// The program's own sources and headers, each a [`Place::file`].
    pub compiled_files: Vec<&'a str>,
    /// The names of the checks that exist and did not run, or not on the whole program.
    pub idle_checks: Vec<&'a str>,
    /// Shows only findings placed in the files that it accepts. Takes a [`SourceFile::path`].
    pub is_wanted: Option<&'a dyn Fn(&str) -> bool>,
    /// Shows only findings that pass a place that it accepts. The place has a line and a [`SourceFile::path`].
    pub is_changed: Option<&'a dyn Fn(&Place) -> bool>,
    /// Findings in unchanged code were not all sought, so nothing follows from a missing one.
    pub is_partial: bool,
}

/// How many findings each filter removed. A finding counts once.
#[derive(Clone, Copy, Default, Serialize)]
pub(crate) struct Hidden {
    pub excluded: usize,
    pub ignored: usize,
    /// Part of `ignored`.
    #[serde(skip)]
    pub ignored_as_by_clang: usize,
    pub low_confidence: usize,
    pub medium_confidence: usize,
    pub baseline: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub other_files: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unchanged: Option<usize>,
}

#[derive(Default)]
pub(crate) struct Selected {
    pub hidden: Hidden,
    pub fixed: Vec<Fixed>,
    pub unused_ignores: Vec<UnusedIgnore>,
    pub notice: Option<String>,
}

pub(crate) struct Selector<'a> {
    pub selection: &'a Selection<'a>,
    pub scope: &'a Scope<'a>,
    pub rules: &'a [Rule],
    pub incomplete: &'a [Incomplete],
    pub files: &'a Files,
    pub open: &'a dyn Fn(&str) -> SourceFile,
}

impl Selector<'_> {
    pub fn select(&self, entries: &mut Vec<Entry>) -> Selected {
        let mut selected = Selected::default();
        if let Some(is_changed) = self.scope.is_changed.filter(|_| self.scope.is_partial) {
            // The other findings are a chance sample. One may yet be what an entry of the baseline stands for.
            let scopes: HashSet<u64> = (entries.iter().filter(|entry| self.passes(entry, is_changed)))
                .map(|entry| entry.fingerprint.scope)
                .collect();
            entries.retain(|entry| scopes.contains(&entry.fingerprint.scope));
        }
        let hidden = &mut selected.hidden;
        let mut suppressions = Suppressions::new(entries, self.files);
        let hide = |entry: &mut Entry| {
            let is_excluded = (self.selection.is_excluded)(&entry.place.file);
            let means = suppressions.of(entry, !is_excluded);
            let count = match entry.finding.confidence {
                _ if is_excluded => &mut hidden.excluded,
                _ if means.is_some() => {
                    hidden.ignored_as_by_clang += usize::from(means == Some(Means::Clang));
                    &mut hidden.ignored
                }
                level if level >= self.selection.min_confidence => return false,
                Confidence::Low => &mut hidden.low_confidence,
                _ => &mut hidden.medium_confidence,
            };
            *count += 1;
            true
        };
        let mut removed: Vec<_> = entries.extract_if(.., hide).collect();
        if !self.scope.is_partial {
            selected.unused_ignores = self.unused_ignores(&suppressions);
        }

        if let Some(baseline) = self.selection.baseline {
            let mut matching = Matching::new(baseline);
            selected.hidden.baseline = removed_by(entries, |entries| matching.remove_known(entries));
            selected.notice = (matching.by_family > 0).then(|| {
                format!(
                    "the baseline is from an older lf, which kept one finding for each sink or allocation; it hides \
                     {} of those, which may be new; renew it to tell",
                    counted(matching.by_family, "more finding")
                )
            });
            // A finding that another filter hides is not fixed.
            matching.remove_known(&mut removed);
            if !self.scope.is_partial {
                selected.fixed = self.fixed(matching);
            }
        }

        // After the baseline, or an entry whose finding lies outside these would excuse a new copy inside.
        let mut keep = |is_kept: &dyn Fn(&Entry) -> bool| removed_by(entries, |it| it.retain(is_kept));
        let Scope { is_wanted, is_changed, .. } = *self.scope;
        selected.hidden.other_files = is_wanted.map(|is_wanted| keep(&|entry| is_wanted(&entry.place.file)));
        selected.hidden.unchanged =
            is_changed.map(|is_changed| keep(&|entry| self.passes(entry, is_changed)));
        selected
    }

    /// A place whose text is not at hand may have changed.
    fn passes(&self, entry: &Entry, is_changed: &dyn Fn(&Place) -> bool) -> bool {
        let finding = &entry.finding;
        let steps = finding.trace.iter().map(|step| &step.place).filter(|place| place.line > 0);
        (steps.chain([&entry.place, &finding.sink]).chain(Some(&finding.source).filter(|it| it.line > 0)))
            .any(|place| place.line == 0 || self.files.text(&place.file).is_none() || is_changed(place))
    }

    fn is_asked_about(&self, path: &str) -> bool {
        !(self.selection.is_excluded)(path) && self.scope.is_wanted.is_none_or(|is_wanted| is_wanted(path))
    }

    fn unused_ignores(&self, suppressions: &Suppressions) -> Vec<UnusedIgnore> {
        let files = self.scope.compiled_files.iter().map(|path| (self.open)(path));
        let mut unused: Vec<_> = (files.filter(|file| self.is_asked_about(&file.path)))
            .flat_map(|file| suppressions.unused_in(file))
            .filter(|it| !it.checks.iter().any(|check| self.scope.idle_checks.contains(&check.as_str())))
            .collect();
        unused.sort();
        unused.dedup();
        unused
    }

    /// Leaves out what this run could not have found: it may be of one unit, or of one check.
    fn fixed(&self, matching: Matching) -> Vec<Fixed> {
        let compiled: HashSet<_> = self.scope.compiled_files.iter().map(|path| file_name(path)).collect();
        let incomplete: HashSet<_> = self.incomplete.iter().map(|it| it.function.as_str()).collect();
        let mut gone: HashMap<String, bool> = HashMap::new();
        let mut was_searched = |place: &Place| {
            let is_gone = || matches!((self.open)(&place.file).contents, Contents::Missing);
            !incomplete.contains(place.function.as_str())
                && (compiled.contains(file_name(&place.file))
                    || *gone.entry(place.file.clone()).or_insert_with(is_gone))
        };
        let as_fixed = |known: &Known| {
            let rule = self.rules.iter().find(|rule| rule.name == known.check)?;
            let anchor = if rule.placed_at_source { &known.source } else { &known.sink };
            let place = known.place.as_ref().or(anchor.as_ref())?;
            (self.is_asked_about(&place.file) && known.places().all(&mut was_searched)).then(|| Fixed {
                check: known.check.clone(),
                message: known.message.clone(),
                fingerprint: known.fingerprint,
                place: place.clone(),
            })
        };
        let mut fixed: Vec<_> = matching.into_unmatched().filter_map(as_fixed).collect();
        fixed.sort_by_cached_key(|it| (it.place.clone(), it.fingerprint.to_string()));
        fixed
    }
}

fn removed_by(entries: &mut Vec<Entry>, filter: impl FnOnce(&mut Vec<Entry>)) -> usize {
    let before = entries.len();
    filter(entries);
    before - entries.len()
}
