//! `FILE:LINE:COLUMN: warning: MESSAGE [CHECK]`, and nothing else.

use findings::Place;

use crate::escape::printable;
use crate::report::{Entry, Report};

pub(super) fn render(report: &Report) -> String {
    let mut entries: Vec<_> = report.entries.iter().collect();
    entries.sort_by_key(|entry| &entry.place);
    entries.into_iter().map(line).collect()
}

fn line(entry: &Entry) -> String {
    let Place { file, line, column, .. } = &entry.place;
    let (message, check) = (&entry.finding.message, entry.check.name);
    printable(&format!("{file}:{line}:{column}: warning: {message} [{check}]")) + "\n"
}
