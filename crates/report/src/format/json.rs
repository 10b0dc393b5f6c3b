//! The JSON report. Scripts and baselines depend on its names: add to them, never rename them.

use findings::{Place, Stats};
use serde::{Serialize, Serializer};

use super::confidence_name;
use crate::baseline::Fixed;
use crate::escape::json_document;
use crate::report::{Entry, Report};
use crate::selection::Hidden;
use crate::summary::{counts, phases};
use crate::suppression::UnusedIgnore;

pub(crate) const SCHEMA: u32 = 1;

#[derive(Serialize)]
struct Document<'a> {
    schema: u32,
    checks: Vec<&'a str>,
    findings: Vec<JsonFinding<'a>>,
    hidden: Hidden,
    incomplete: Vec<JsonIncomplete<'a>>,
    errors: &'a [String],
    notices: Vec<String>,
    fixed: Vec<JsonFixed<'a>>,
    unused_ignores: &'a [UnusedIgnore],
    stats: JsonStats,
}

#[derive(Serialize)]
struct JsonFinding<'a> {
    check: &'a str,
    confidence: &'a str,
    message: &'a str,
    fingerprint: String,
    secondary_fingerprint: String,
    rule: &'a str,
    evidence: &'a str,
    witness: &'a [String],
    place: JsonPlace<'a>,
    source: JsonPlace<'a>,
    sink: JsonPlace<'a>,
    trace: Vec<JsonStep<'a>>,
    assumes: Vec<JsonAssumption<'a>>,
}

#[derive(Serialize)]
struct JsonAssumption<'a> {
    #[serde(flatten)]
    place: JsonPlace<'a>,
    message: &'a str,
}

#[derive(Serialize)]
struct JsonFixed<'a> {
    check: &'a str,
    message: &'a str,
    fingerprint: String,
    place: JsonPlace<'a>,
}

#[derive(Serialize)]
struct JsonPlace<'a> {
    file: &'a str,
    line: u32,
    column: u32,
    function: &'a str,
}

#[derive(Serialize)]
struct JsonStep<'a> {
    #[serde(flatten)]
    place: JsonPlace<'a>,
    message: &'a str,
    depth: u32,
}

#[derive(Serialize)]
struct JsonIncomplete<'a> {
    function: &'a str,
    reason: &'a str,
}

#[derive(Serialize)]
struct JsonStats {
    #[serde(flatten)]
    counts: InOrder<u64>,
    seconds: InOrder<f64>,
}

/// An object whose keys keep their order.
struct InOrder<T>(Vec<(&'static str, T)>);

impl<T: Serialize + Copy> Serialize for InOrder<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().copied())
    }
}

pub(super) fn render(report: &Report) -> String {
    let incomplete = report.incomplete.iter();
    json_document(&Document {
        schema: SCHEMA,
        checks: report.rules.iter().map(|rule| rule.name).collect(),
        findings: report.entries.iter().map(finding).collect(),
        hidden: report.hidden,
        incomplete: incomplete
            .map(|it| JsonIncomplete { function: &it.function, reason: &it.reason })
            .collect(),
        errors: &report.errors,
        notices: report.notices(),
        fixed: report.fixed.iter().map(fixed).collect(),
        unused_ignores: &report.unused_ignores,
        stats: stats(&report.stats),
    })
}

fn finding(entry: &Entry) -> JsonFinding<'_> {
    let finding = &entry.finding;
    let steps = finding.trace.iter();
    JsonFinding {
        check: finding.check,
        confidence: confidence_name(finding.confidence),
        message: &finding.message,
        fingerprint: entry.fingerprint.to_string(),
        secondary_fingerprint: entry.secondary.to_string(),
        rule: entry.rule,
        evidence: &finding.evidence,
        witness: &finding.witness,
        place: place(&entry.place),
        source: place(&finding.source),
        sink: place(&finding.sink),
        trace: steps
            .map(|it| JsonStep { place: place(&it.place), message: &it.message, depth: it.depth })
            .collect(),
        assumes: (entry.assumes.iter())
            .map(|it| JsonAssumption { place: place(&it.place), message: &it.message })
            .collect(),
    }
}

fn fixed(fixed: &Fixed) -> JsonFixed<'_> {
    let Fixed { check, message, fingerprint, .. } = fixed;
    JsonFixed { check, message, fingerprint: fingerprint.to_string(), place: place(&fixed.place) }
}

fn place(place: &Place) -> JsonPlace<'_> {
    JsonPlace { file: &place.file, line: place.line, column: place.column, function: &place.function }
}

fn stats(stats: &Stats) -> JsonStats {
    let to_milliseconds = |(name, seconds): (_, f64)| (name, (seconds * 1e3).round() / 1e3);
    JsonStats {
        counts: InOrder(counts(stats).collect()),
        seconds: InOrder(phases(stats).map(to_milliseconds).into()),
    }
}
