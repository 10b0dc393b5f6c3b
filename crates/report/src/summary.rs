//! What a run amounts to: the notices, the closing line and the table of `--stats`.

use findings::{Confidence, Stats};

use crate::format::confidence_name;
use crate::mistakes::by_place;
use crate::report::Report;

/// How many things of one kind are named outside the JSON report.
pub(crate) const MAX_LISTED: usize = 10;

impl Report {
    /// What the reader should know beside the findings, one sentence each.
    pub fn notices(&self) -> Vec<String> {
        let mut notices = self.notices.clone();
        notices.extend(listed(&self.fixed, "fixed finding"));
        notices.extend(listed(&self.unused_ignores, "unused comment"));
        notices
    }

    /// One line that counts what is shown, what is hidden and what was left undone.
    pub fn summary(&self) -> String {
        let at_level = |level| self.entries.iter().filter(|entry| entry.finding.confidence == level).count();
        let levels = [Confidence::High, Confidence::Medium, Confidence::Low];
        let shown = nonzero(levels.map(|level| (at_level(level), confidence_name(level))));
        let noun = if self.hidden.baseline > 0 { "new finding" } else { "finding" };
        let mut functions = counted(self.stats.functions as usize, "function");
        if self.is_partial {
            functions += " around the change";
        }
        let places = by_place(&self.entries).len();
        let mut parts = vec![match self.entries.len() {
            0 => format!("No {noun}s in {functions}"),
            count if places < count => {
                format!("{} ({shown}) at {} in {functions}", counted(count, noun), counted(places, "place"))
            }
            count => format!("{} ({shown}) in {functions}", counted(count, noun)),
        }];

        let hidden = nonzero([
            (self.hidden.medium_confidence, "of medium confidence"),
            (self.hidden.low_confidence, "of low confidence"),
            (self.hidden.baseline, "in the baseline"),
            (self.hidden.ignored - self.hidden.ignored_as_by_clang, "suppressed by lf-ignore"),
            (self.hidden.ignored_as_by_clang, "suppressed by NOLINT or an attribute"),
            (self.hidden.excluded, "in excluded files"),
            (self.hidden.other_files.unwrap_or(0), "in other files"),
            (self.hidden.unchanged.unwrap_or(0), "in unchanged code"),
        ]);
        if !hidden.is_empty() {
            parts.push(format!("hidden: {hidden}"));
        }
        let mut incomplete: Vec<_> = self.incomplete.iter().map(|entry| &entry.function).collect();
        incomplete.dedup();
        if !incomplete.is_empty() {
            parts.push(format!("{} incomplete", counted(incomplete.len(), "function")));
        }
        if !self.errors.is_empty() {
            parts.push(format!("{} not analyzed", counted(self.errors.len(), "input")));
        }
        parts.join("; ") + "."
    }

    /// The time of each phase and the counts, as aligned lines.
    pub fn stats_table(&self) -> String {
        let phases = phases(&self.stats);
        let total = ("total", phases.iter().map(|phase| phase.1).sum());
        let times =
            phases.into_iter().chain([total]).map(|(name, seconds)| row(name, format!("{seconds:.2}")));
        let counts = counts(&self.stats).map(|(name, count)| row(&name.replace('_', " "), count));
        let mut table = row("phase", "seconds");
        table.extend(times);
        table += "\n";
        table.extend(counts);
        table
    }
}

fn listed(things: &[impl ToString], noun: &str) -> impl Iterator<Item = String> {
    let rest = things.len().saturating_sub(MAX_LISTED);
    let more = (rest > 0).then(|| format!("--format json lists {}", counted(rest, &format!("more {noun}"))));
    things.iter().take(MAX_LISTED).map(ToString::to_string).chain(more)
}

fn row(name: &str, value: impl std::fmt::Display) -> String {
    format!("{name:<32}{value:>12}\n")
}

pub(crate) fn phases(stats: &Stats) -> [(&'static str, f64); 4] {
    let seconds = stats.seconds;
    [
        ("read", seconds.read),
        ("pdg", seconds.pdg),
        ("contrib", seconds.contrib),
        ("summaries", seconds.summaries),
    ]
}

pub(crate) fn counts(stats: &Stats) -> impl Iterator<Item = (&'static str, u64)> {
    let fixed = [
        ("functions", stats.functions),
        ("vertices", stats.vertices),
        ("edges", stats.edges),
        ("sources", stats.sources),
        ("sinks", stats.sinks),
        ("necessary_vertices", stats.necessary_vertices),
        ("summaries", stats.summaries),
        ("z3_queries", stats.z3_queries),
    ];
    fixed.into_iter().chain(stats.counts.iter().copied())
}

pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn nonzero<'a>(counts: impl IntoIterator<Item = (usize, &'a str)>) -> String {
    let listed =
        counts.into_iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{count} {what}"));
    listed.collect::<Vec<_>>().join(", ")
}
