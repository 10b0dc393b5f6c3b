//! The findings of one run, tied to their sources and narrowed to those that the user asked for.

use findings::{Analysis, Assumption, Finding, Incomplete, Place, Ranked, Rule, Stats};

use crate::baseline::Fixed;
use crate::files::Files;
use crate::fingerprint::{self, Fingerprint};
use crate::selection::{Hidden, Scope, Selection, Selector};
use crate::source::SourceFile;
use crate::suppression::UnusedIgnore;

/// What an analysis gives to a report.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Results {
    /// At every confidence, in any order.
    pub findings: Vec<Ranked>,
    /// Sorted.
    pub incomplete: Vec<Incomplete>,
    pub stats: Stats,
    /// What the reader should know beside the findings, one sentence each.
    pub notices: Vec<String>,
}

impl Results {
    pub fn new(
        findings: Vec<Ranked>,
        incomplete: Vec<Incomplete>,
        stats: Stats,
        notices: Vec<String>,
    ) -> Self {
        Self { findings, incomplete, stats, notices }
    }

    /// Each finding is placed where its check says, and has no ranking rule and no assumptions.
    ///
    /// # Panics
    /// If a finding's check is not among `rules`.
    pub fn unranked(Analysis { findings, incomplete, stats }: Analysis, rules: &[Rule]) -> Self {
        let ranked = |finding: Finding| {
            let check = check_of(&finding, rules);
            Ranked::new(finding, &check)
        };
        Self::new(findings.into_iter().map(ranked).collect(), incomplete, stats, Vec::new())
    }
}

pub struct Report {
    pub(crate) rules: Vec<Rule>,
    /// Sorted.
    pub(crate) entries: Vec<Entry>,
    pub(crate) hidden: Hidden,
    pub(crate) incomplete: Vec<Incomplete>,
    pub(crate) errors: Vec<String>,
    pub(crate) notices: Vec<String>,
    pub(crate) fixed: Vec<Fixed>,
    pub(crate) unused_ignores: Vec<UnusedIgnore>,
    pub(crate) stats: Stats,
    pub(crate) files: Files,
    pub(crate) is_partial: bool,
}

/// A finding whose paths are those to show.
pub(crate) struct Entry {
    pub finding: Finding,
    pub check: Rule,
    pub place: Place,
    /// The ranking rule; may be empty.
    pub rule: &'static str,
    pub assumes: Vec<Assumption>,
    /// Of the anchor.
    pub fingerprint: Fingerprint,
    /// Of the other end.
    pub secondary: Fingerprint,
    /// Equal for the entries of one check and anchor.
    pub family: usize,
}

impl Entry {
    fn new(Ranked { finding, place, rule, assumes, .. }: Ranked, rules: &[Rule], files: &Files) -> Self {
        let check = check_of(&finding, rules);
        let [fingerprint, secondary] =
            ends(&finding, &place, &check).map(|end| Fingerprint::of(check.name, end, files.text(&end.file)));
        Self { finding, check, place, rule, assumes, fingerprint, secondary, family: 0 }
    }

    /// The sink, or the source of a leak.
    pub fn anchor(&self) -> &Place {
        ends(&self.finding, &self.place, &self.check)[0]
    }

    /// What tells the findings of one anchor apart: the place, or the exit of a leak.
    pub fn other_end(&self) -> &Place {
        ends(&self.finding, &self.place, &self.check)[1]
    }

    /// The sink, unless it is on the line of the place.
    pub fn distant_sink(&self) -> Option<&Place> {
        Some(&self.finding.sink).filter(|sink| (&sink.file, sink.line) != (&self.place.file, self.place.line))
    }

    /// What happens at the sink.
    pub fn last_message(&self) -> &str {
        self.finding.trace.last().map_or(&self.finding.message, |step| &step.message)
    }
}

fn ends<'a>(finding: &'a Finding, place: &'a Place, check: &Rule) -> [&'a Place; 2] {
    if check.placed_at_source { [&finding.source, &finding.sink] } else { [&finding.sink, place] }
}

fn check_of(finding: &Finding, rules: &[Rule]) -> Rule {
    *rules.iter().find(|rule| rule.name == finding.check).expect("a finding's check has run")
}

impl Report {
    /// `rules` are those of the checks that ran, and `errors` name the inputs that could not be analyzed.
    /// `open` takes a [`Place::file`].
    ///
    /// # Panics
    /// If a finding's check is not among `rules`.
    pub fn ranked(
        results: Results,
        rules: Vec<Rule>,
        errors: Vec<String>,
        open: &dyn Fn(&str) -> SourceFile,
        selection: &Selection,
        scope: &Scope,
    ) -> Self {
        let Results { mut findings, incomplete, stats, mut notices } = results;
        let files = Files::open_all(&mut findings, open);
        findings.sort();
        findings.dedup();

        // Fingerprints come before any filter, so that no option changes them.
        let mut entries: Vec<_> = findings.into_iter().map(|it| Entry::new(it, &rules, &files)).collect();
        fingerprint::number(&mut entries);

        let selector =
            Selector { selection, scope, rules: &rules, incomplete: &incomplete, files: &files, open };
        let selected = selector.select(&mut entries);
        notices.extend(selected.notice);
        let (hidden, fixed, unused_ignores) = (selected.hidden, selected.fixed, selected.unused_ignores);
        Self {
            rules,
            entries,
            hidden,
            incomplete,
            errors,
            notices,
            fixed,
            unused_ignores,
            stats,
            files,
            is_partial: scope.is_partial,
        }
    }

    /// Whether any finding is shown.
    pub fn has_findings(&self) -> bool {
        !self.entries.is_empty()
    }
}
