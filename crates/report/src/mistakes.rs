//! Gathers the findings that one change would fix.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use findings::Place;

use crate::report::Entry;

/// The findings of each check and place, in the order of the places; in each, the most confident first.
pub(crate) fn by_place(entries: &[Entry]) -> Vec<Vec<&Entry>> {
    sorted(grouped(entries.iter(), |entry| &entry.place))
}

/// As [`by_place`]. Findings with no better place than their own sinks are gathered by their source, since
/// they too usually share a fix.
pub(crate) fn by_place_or_source(entries: &[Entry]) -> Vec<Vec<&Entry>> {
    let (at_sinks, mut groups): (Vec<_>, Vec<_>) = (by_place(entries).into_iter())
        .partition(|group| matches!(group[..], [only] if only.place == only.finding.sink));
    groups.extend(grouped(at_sinks.into_iter().flatten(), |entry| &entry.finding.source));
    sorted(groups)
}

fn grouped<'a>(entries: impl Iterator<Item = &'a Entry>, key: fn(&Entry) -> &Place) -> Vec<Vec<&'a Entry>> {
    let mut groups: BTreeMap<_, Vec<&Entry>> = BTreeMap::new();
    for (index, entry) in entries.enumerate() {
        let stands_alone = (key(entry).line == 0).then_some(index);
        groups.entry((entry.check.name, key(entry), stands_alone)).or_default().push(entry);
    }
    groups.into_values().collect()
}

fn sorted(mut groups: Vec<Vec<&Entry>>) -> Vec<Vec<&Entry>> {
    for group in &mut groups {
        group.sort_by_key(|entry| Reverse(entry.finding.confidence));
    }
    groups.sort_by_key(|group| &group[0].place);
    groups
}
