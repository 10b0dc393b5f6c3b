//! GitLab's Code Quality report, which has no room for traces.

use findings::Confidence;
use serde_json::{Value, json};

use super::{file_and_line, witness_clause};
use crate::escape::json_document;
use crate::report::{Entry, Report};

pub(super) fn render(report: &Report) -> String {
    json_document(&report.entries.iter().map(item).collect::<Vec<_>>())
}

fn item(entry: &Entry) -> Value {
    let (finding, place) = (&entry.finding, &entry.place);
    let severity = match finding.confidence {
        Confidence::High => "critical",
        Confidence::Medium => "major",
        Confidence::Low => "minor",
    };
    let witness = witness_clause(finding).map(|clause| format!(" ({clause})")).unwrap_or_default();
    let sink = entry.distant_sink().map(|sink| format!(", at {}", file_and_line(sink))).unwrap_or_default();
    json!({
        "description": format!("{}{sink}{witness}", finding.message),
        "check_name": finding.check,
        "fingerprint": entry.fingerprint.to_string(),
        "severity": severity,
        "location": { "path": place.file, "lines": { "begin": place.line.max(1) } },
    })
}
