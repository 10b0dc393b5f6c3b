//! The output formats, one to a file, and the wording that they share.

mod gitlab;
mod html;
mod json;
mod sarif;
mod short;
mod text;

use findings::{Confidence, Finding, Place};

pub(crate) use json::SCHEMA as JSON_SCHEMA;

use crate::report::{Entry, Report};

const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// For a terminal, with colours that the caller strips where they are not wanted.
    Text,
    Json,
    Sarif,
    Html,
    /// GitLab Code Quality.
    Gitlab,
}

impl Report {
    pub fn render(&self, format: Format) -> String {
        match format {
            Format::Text => text::render(self),
            Format::Json => json::render(self),
            Format::Sarif => sarif::render(self),
            Format::Html => html::render(self),
            Format::Gitlab => gitlab::render(self),
        }
    }

    /// One line for each finding, as compilers write them and editors read them.
    pub fn render_short(&self) -> String {
        short::render(self)
    }
}

/// `a.c:7`, or the file alone if the line is not known.
pub(crate) fn file_and_line(place: &Place) -> String {
    if place.line == 0 { place.file.clone() } else { format!("{}:{}", place.file, place.line) }
}

/// Why the finding has its confidence, and the name of the rule that says so.
fn evidence(entry: &Entry) -> String {
    match entry.rule {
        "" => entry.finding.evidence.clone(),
        rule => format!("{} (rule `{rule}`)", entry.finding.evidence.trim_end_matches('.')),
    }
}

pub(crate) fn confidence_name(confidence: Confidence) -> &'static str {
    match confidence {
        Confidence::High => "high",
        Confidence::Medium => "medium",
        Confidence::Low => "low",
    }
}

/// "when `len` is 0 and `mode` is 2", if the finding has a witness.
fn witness_clause(finding: &Finding) -> Option<String> {
    Some(match finding.witness.split_last()? {
        (only, []) => format!("when {only}"),
        (last, others) => format!("when {} and {last}", others.join(", ")),
    })
}
