//! The summaries that one pruning mode stores.

use checks::Check;
use contrib::Pruning;
use cranelift_entity::SecondaryMap;
use pdg::{FunctionId, Pdg, Term};
use summaries::{Engine, Kind, Listed};

/// Each function's summaries, sorted. Two sinks of one value give equal entries, and each counts.
pub struct Stored(SecondaryMap<FunctionId, Vec<Listed>>);

impl Stored {
    pub fn collect(pdg: &Pdg, check: &Check, pruning: Pruning, mode: solver::Mode) -> Stored {
        let necessary = contrib::identify(pdg, &check.ends, pruning);
        let engine = Engine::summarise(pdg, check, &necessary, mode, &|| {});
        let mut lists: SecondaryMap<FunctionId, Vec<Listed>> = SecondaryMap::new();
        for &function in &pdg.order {
            lists[function] = engine.list(function);
            lists[function].sort_unstable();
        }
        Stored(lists)
    }

    pub fn of_kind(&self, function: FunctionId, kind: Kind) -> &[Listed] {
        equal_range(&self.0[function], kind, |summary| summary.kind)
    }

    pub fn starting_at(&self, function: FunctionId, kind: Kind, head: Term) -> &[Listed] {
        equal_range(self.of_kind(function, kind), head, |summary| summary.head)
    }

    pub fn ending_at(&self, function: FunctionId, kind: Kind, tail: Term) -> impl Iterator<Item = &Listed> {
        self.of_kind(function, kind).iter().filter(move |summary| summary.tail == tail)
    }

    pub fn count(&self, counts: impl Fn(&Listed) -> bool) -> usize {
        self.0.values().flatten().filter(|summary| counts(summary)).count()
    }

    pub fn count_missing_from(&self, other: &Stored, counts: impl Fn(&Listed) -> bool) -> usize {
        let runs = self.0.values().flat_map(|list| list.chunk_by(|left, right| left == right));
        let missing = |run: &[Listed]| {
            let kept = equal_range(&other.0[run[0].function], run[0], |summary| *summary);
            run.len().saturating_sub(kept.len())
        };
        runs.filter(|run| counts(&run[0])).map(missing).sum()
    }
}

fn equal_range<K: Ord>(sorted: &[Listed], wanted: K, key: impl Fn(&Listed) -> K) -> &[Listed] {
    let rest = &sorted[sorted.partition_point(|summary| key(summary) < wanted)..];
    &rest[..rest.partition_point(|summary| key(summary) == wanted)]
}
