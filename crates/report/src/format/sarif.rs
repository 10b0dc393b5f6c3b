//! SARIF 2.1.0, within the limits of GitHub code scanning.

use std::cmp::Reverse;

use findings::{Confidence, Place, Rule, Step};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::{VERSION, confidence_name, evidence, witness_clause};
use crate::escape::json_document;
use crate::files::Files;
use crate::report::{Entry, Report};

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";

/// GitHub rejects a run with more results.
const MAX_RESULTS: usize = 25_000;
/// GitHub shows no more steps of one result.
const MAX_STEPS_PER_RESULT: usize = 1_000;
/// Keeps the file under GitHub's 10 MB after gzip, at up to 60 bytes a step.
const MAX_STEPS: usize = 100_000;

const ESCAPED_IN_URI: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

pub(super) fn render(report: &Report) -> String {
    let errors = report.errors.iter().map(|error| notification("error", error));
    let incomplete =
        report.incomplete.iter().map(|it| format!("`{}` is incomplete: {}", it.function, it.reason));
    let notes = incomplete.chain(report.notices()).map(|text| notification("note", &text));
    let mut notifications: Vec<_> = errors.chain(notes).collect();
    let (results, cuts) = results(report);
    for cut in cuts {
        tracing::warn!("{cut}");
        notifications.push(notification("warning", &cut));
    }
    let rules: Vec<_> = report.rules.iter().map(rule).collect();
    json_document(&json!({
        "$schema": SCHEMA,
        "version": "2.1.0",
        "runs": [{
            "tool": { "driver": { "name": "lf", "semanticVersion": VERSION, "rules": rules } },
            "invocations": [{
                "executionSuccessful": report.errors.is_empty(),
                "toolExecutionNotifications": notifications,
            }],
            // No `uri`: it would put the checkout's path into the report.
            "originalUriBaseIds": { "%SRCROOT%": { "description": { "text": "The folder in which lf ran" } } },
            "columnKind": "utf16CodeUnits",
            "results": results,
        }],
    }))
}

/// The results, most confident first so that the limits cut the weakest, and a sentence on each cut.
fn results(report: &Report) -> (Vec<Value>, Vec<String>) {
    let mut entries: Vec<_> = report.entries.iter().collect();
    entries.sort_by_key(|entry| Reverse(entry.finding.confidence));
    let mut steps_left = MAX_STEPS;
    let mut shortened = 0;
    let mut results = Vec::new();
    for entry in entries.iter().take(MAX_RESULTS) {
        let trace = &entry.finding.trace;
        let kept = trace.len().min(MAX_STEPS_PER_RESULT).min(steps_left);
        steps_left -= kept;
        shortened += usize::from(kept < trace.len());
        results.push(result(report, entry, &trace[trace.len() - kept..]));
    }
    let cuts =
        [(entries.len() - results.len(), "findings are left out"), (shortened, "traces are cut short")];
    let sentence =
        |(count, what)| format!("{count} {what} to keep within GitHub's limits; --format json has all");
    (results, cuts.into_iter().filter(|cut| cut.0 > 0).map(sentence).collect())
}

fn rule(rule: &Rule) -> Value {
    json!({
        "id": rule.name,
        "shortDescription": { "text": rule.summary },
        "fullDescription": { "text": rule.summary },
        "help": { "text": rule.help, "markdown": rule.help },
        "defaultConfiguration": { "level": "warning" },
        "properties": { "tags": ["correctness", "security", format!("external/cwe/cwe-{}", rule.cwe)] },
    })
}

fn result(report: &Report, entry: &Entry, steps: &[Step]) -> Value {
    let finding = &entry.finding;
    let level = match finding.confidence {
        Confidence::High => "error",
        Confidence::Medium => "warning",
        Confidence::Low => "note",
    };
    let confidence = confidence_name(finding.confidence);
    let witness = witness_clause(finding).map(|clause| format!(" It happens {clause}.")).unwrap_or_default();
    let evidence = evidence(entry);
    let [headline, evidence] = [&finding.message, &evidence].map(|text| text.trim_end_matches('.'));
    let assumed: String =
        entry.assumes.iter().map(|it| format!(" It assumes that {}.", it.message)).collect();
    let mut result = json!({
        "ruleId": finding.check,
        "ruleIndex": report.rules.iter().position(|rule| rule.name == finding.check),
        "level": level,
        "message": message(&format!("{headline}.{witness} Confidence is {confidence}: {evidence}.{assumed}")),
        "locations": [location(&report.files, &entry.place)],
        // `primaryLocationLineHash` is left to GitHub's upload action, which warns about any but its own.
        "partialFingerprints": { "lf/v1": entry.fingerprint.to_string() },
        "properties": { "confidence": confidence },
    });
    if !entry.rule.is_empty() {
        result["properties"]["rule"] = entry.rule.into();
    }
    if let Some(sink) = entry.distant_sink() {
        let mut related = location(&report.files, sink);
        related["message"] = message(entry.last_message());
        result["relatedLocations"] = json!([related]);
    }
    if !steps.is_empty() {
        let steps: Vec<_> = steps.iter().map(|step| flow_step(&report.files, step)).collect();
        result["codeFlows"] = json!([{ "threadFlows": [{ "locations": steps }] }]);
    }
    result
}

fn flow_step(files: &Files, step: &Step) -> Value {
    let mut location = location(files, &step.place);
    location["message"] = message(&step.message);
    json!({ "location": location, "nestingLevel": step.depth })
}

fn location(files: &Files, place: &Place) -> Value {
    let path = utf8_percent_encode(&place.file, ESCAPED_IN_URI);
    let artifact = if place.file.starts_with('/') {
        json!({ "uri": format!("file://{path}") })
    } else {
        json!({ "uri": path.to_string(), "uriBaseId": "%SRCROOT%" })
    };
    // GitHub needs a whole region, so an unknown line or column becomes the first.
    let line = place.line.max(1);
    let point = place.column.saturating_sub(1) as usize;
    let span = files.excerpt(place).map_or(point..point + 1, |excerpt| excerpt.utf16_span());
    json!({
        "physicalLocation": {
            "artifactLocation": artifact,
            "region": { "startLine": line, "startColumn": span.start + 1, "endLine": line, "endColumn": span.end + 1 },
        },
        "logicalLocations": [{ "fullyQualifiedName": place.function, "kind": "function" }],
    })
}

fn notification(level: &str, text: &str) -> Value {
    json!({ "level": level, "message": message(text) })
}

/// SARIF would read `handlers[i](0)` as a link, and `{0}` as a placeholder.
fn message(text: &str) -> Value {
    let text = text.replace('{', "{{").replace('}', "}}");
    json!({ "text": if text.contains("](") { text.replace('[', "\\[").replace(']', "\\]") } else { text } })
}
