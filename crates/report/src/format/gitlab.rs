//! GitLab's Code Quality report, which has no room for traces.

use findings::Confidence;
use serde_json::{Value, json};

use super::witness_clause;
use crate::escape::json_document;
use crate::report::{Entry, Report};

pub(super) fn render(report: &Report) -> String {
    json_document(&report.entries.iter().map(item).collect::<Vec<_>>())
}

fn item(entry: &Entry) -> Value {
    let (finding, place) = (&entry.finding, entry.place());
    let severity = match finding.confidence {
        Confidence::High => "critical",
        Confidence::Medium => "major",
        Confidence::Low => "minor",
    };
    let witness = witness_clause(finding).map(|clause| format!(" ({clause})")).unwrap_or_default();
    json!({
        "description": format!("{}{witness}", finding.message),
        "check_name": finding.check,
        "fingerprint": entry.fingerprint.to_string(),
        "severity": severity,
        "location": { "path": place.file, "lines": { "begin": place.line.max(1) } },
    })
}
