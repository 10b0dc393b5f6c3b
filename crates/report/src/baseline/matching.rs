//! Pairs a run's findings with those of a baseline.

use std::collections::{HashMap, HashSet};

use super::{Baseline, Known};
use crate::fingerprint::Fingerprint;
use crate::report::Entry;

type Test = fn(&Known, &Entry) -> bool;

/// Each saved finding accounts for one entry at most, so a copy of an old bug is new; the files, traces and
/// lines tell which of the two is the copy.
pub(crate) struct Matching<'a> {
    unmatched: HashMap<u64, Vec<&'a Known>>,
    /// The families that a finding without a secondary fingerprint accounts for.
    whole_families: HashSet<usize>,
    /// How many entries were accounted for only as members of those.
    pub by_family: usize,
}

impl<'a> Matching<'a> {
    pub fn new(baseline: &'a Baseline) -> Self {
        let mut unmatched: HashMap<_, Vec<_>> = HashMap::new();
        for known in &baseline.known {
            unmatched.entry(known.fingerprint.scope).or_default().push(known);
        }
        Self { unmatched, whole_families: HashSet::new(), by_family: 0 }
    }

    /// Removes the entries that the baseline has.
    pub fn remove_known(&mut self, entries: &mut Vec<Entry>) {
        let same_statements: Test = |known, entry| ends_agree(known, entry, |old, new| old == new);
        let lacks_source: Test =
            |known, entry| ends_agree(known, entry, |old, new| old == new || old.is_none() || new.is_none());
        let same_file: Test =
            |known, entry| known.sink.as_ref().is_some_and(|sink| sink.file == entry.finding.sink.file);
        let same_trace: Test = |known, entry| {
            known.steps.iter().map(|old| &old.1).eq(entry.finding.trace.iter().map(|step| &step.message))
        };
        // New code on the way to an old bug adds steps to its trace.
        let keeps_steps: Test = |known, entry| {
            let mut steps = entry.finding.trace.iter();
            known.steps.iter().all(|old| steps.any(|step| step.message == old.1))
        };
        // Another version of lf words its traces in another way.
        let same_line: Test =
            |known, entry| known.sink.as_ref().is_some_and(|sink| sink.line == entry.finding.sink.line);
        let any: Test = |_, _| true;

        for statements in [same_statements, lacks_source] {
            for file in [same_file, any] {
                for trace in [same_trace, keeps_steps, same_line, any] {
                    entries.retain(|entry| !self.accounts_for(entry, [statements, file, trace]));
                }
            }
        }
        entries.retain(|entry| !self.has_family_of(entry));
    }

    fn accounts_for(&mut self, entry: &Entry, tests: [Test; 3]) -> bool {
        if self.has_family_of(entry) {
            return true;
        }
        let Some(candidates) = self.unmatched.get_mut(&entry.fingerprint.scope) else { return false };
        let passes = |known: &&Known| tests.iter().all(|test| test(known, entry));
        let Some(index) = candidates.iter().position(passes) else { return false };
        if candidates.remove(index).secondary.is_none() {
            self.whole_families.insert(entry.family);
        }
        true
    }

    fn has_family_of(&mut self, entry: &Entry) -> bool {
        let has_family = self.whole_families.contains(&entry.family);
        self.by_family += usize::from(has_family);
        has_family
    }

    /// In no order.
    pub fn into_unmatched(self) -> impl Iterator<Item = &'a Known> {
        self.unmatched.into_values().flatten()
    }
}

fn ends_agree(known: &Known, entry: &Entry, statements_agree: fn(Option<u64>, Option<u64>) -> bool) -> bool {
    let agree = |old: Fingerprint, new: Fingerprint| {
        old.scope == new.scope && statements_agree(old.statement, new.statement)
    };
    agree(known.fingerprint, entry.fingerprint)
        && known.secondary.is_none_or(|old| agree(old, entry.secondary))
}
