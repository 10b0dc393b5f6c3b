//! The results without places, ranking rules and assumptions, as [`Found`] replaces them.

use std::time::Duration;

use checks::Check;
use findings::Finding;
use pdg::{FunctionId, Pdg};

use crate::{Counts, Engine, Found};

/// What one check found.
#[derive(Default)]
pub struct Paths {
    /// Sorted; one for each sink, or for each source where the check says so.
    pub findings: Vec<Finding>,
    /// The functions whose analysis failed or was cut short, with the reason.
    pub incomplete: Vec<(FunctionId, String)>,
    pub counts: Counts,
    /// The longest chain of summaries, and the longest search after it.
    pub critical_path: Duration,
}

impl Paths {
    fn new(check: &Check, Found { findings, incomplete, counts, critical_path, .. }: Found) -> Paths {
        let mut findings: Vec<Finding> = findings.into_iter().map(|ranked| ranked.finding).collect();
        let end = |finding: &Finding| {
            let place = if check.rule.placed_at_source { &finding.source } else { &finding.sink };
            (place.clone(), (place.line == 0).then(|| finding.message.clone()))
        };
        findings.sort_by_cached_key(|it| (end(it), std::cmp::Reverse(it.confidence), it.trace.len()));
        findings.dedup_by_key(|finding| end(finding));
        findings.sort();
        Paths { findings, incomplete, counts, critical_path }
    }
}

impl Engine<'_> {
    /// [`Engine::search`], with one finding for each sink.
    pub fn find(self) -> Paths {
        Paths::new(self.check, self.search())
    }
}

/// [`search_top_down`](crate::search_top_down), with one finding for each sink.
pub fn top_down(pdg: &Pdg, check: &Check) -> Paths {
    Paths::new(check, crate::search_top_down(pdg, check))
}
