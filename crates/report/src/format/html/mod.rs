//! One page that needs no network. The findings are data in it, and `viewer.js` draws them as text nodes.

use std::collections::BTreeMap;

use findings::Place;
use serde::Serialize;

use super::{VERSION, confidence_name, evidence, file_and_line, witness_clause};
use crate::escape::{json_in_script, printable};
use crate::files::Files;
use crate::mistakes::by_place;
use crate::report::{Entry, Report};
use crate::source::{Kind, Text};

/// How many lines the page holds on each side of a step. Whole files would make it too large.
const CONTEXT_LINES: u32 = 25;

#[derive(Serialize)]
struct Page<'a> {
    version: &'a str,
    context: u32,
    summary: String,
    rules: BTreeMap<&'a str, PageRule<'a>>,
    /// The findings of each place, the most confident first.
    mistakes: Vec<Vec<PageFinding<'a>>>,
    notices: Vec<String>,
    /// What the run could not do, one sentence each.
    gaps: Vec<String>,
    sources: BTreeMap<String, BTreeMap<u32, Vec<Piece>>>,
}

#[derive(Serialize)]
struct PageRule<'a> {
    summary: &'a str,
    cwe: u32,
}

#[derive(Serialize)]
struct PageFinding<'a> {
    fingerprint: String,
    check: &'a str,
    confidence: &'a str,
    evidence: String,
    witness: Option<String>,
    fault: PageStep,
    sink: String,
    steps: Vec<PageStep>,
    assumes: Vec<PageStep>,
}

#[derive(Serialize)]
struct PageStep {
    file: String,
    line: u32,
    function: String,
    message: String,
    depth: u32,
    /// The part of the line to underline.
    #[serde(skip_serializing_if = "Option::is_none")]
    span: Option<[usize; 2]>,
    /// Why there is no span.
    #[serde(skip_serializing_if = "Option::is_none")]
    absence: Option<String>,
}

/// Part of a source line, with its class in `style.css` if it has a colour.
#[derive(Serialize)]
#[serde(untagged)]
enum Piece {
    Plain(String),
    Coloured(String, &'static str),
}

pub(super) fn render(report: &Report) -> String {
    let incomplete =
        report.incomplete.iter().map(|it| format!("`{}` is incomplete: {}", it.function, it.reason));
    let page = Page {
        version: VERSION,
        context: CONTEXT_LINES,
        summary: report.summary(),
        rules: report
            .rules
            .iter()
            .map(|it| (it.name, PageRule { summary: it.summary, cwe: it.cwe }))
            .collect(),
        mistakes: (by_place(&report.entries).into_iter())
            .map(|entries| entries.into_iter().map(|entry| finding(&report.files, entry)).collect())
            .collect(),
        notices: report.notices().iter().map(|notice| printable(notice)).collect(),
        gaps: report.errors.iter().cloned().chain(incomplete).map(|gap| printable(&gap)).collect(),
        sources: sources(report),
    };
    format!(
        include_str!("page.html"),
        style = include_str!("style.css"),
        data = json_in_script(&page),
        viewer = include_str!("viewer.js"),
    )
}

fn finding<'a>(files: &Files, entry: &'a Entry) -> PageFinding<'a> {
    let finding = &entry.finding;
    PageFinding {
        fingerprint: entry.fingerprint.to_string(),
        check: finding.check,
        confidence: confidence_name(finding.confidence),
        evidence: printable(&evidence(entry)),
        witness: witness_clause(finding).map(|clause| printable(&clause)),
        fault: step(files, &entry.place, &finding.message, 0),
        sink: printable(&file_and_line(&finding.sink)),
        assumes: entry.assumes.iter().map(|it| step(files, &it.place, &it.message, 0)).collect(),
        steps: finding.trace.iter().map(|it| step(files, &it.place, &it.message, it.depth)).collect(),
    }
}

fn step(files: &Files, place: &Place, message: &str, depth: u32) -> PageStep {
    let span = files.excerpt(place).map(|excerpt| excerpt.utf16_span()).map(|span| [span.start, span.end]);
    PageStep {
        file: printable(&place.file),
        line: place.line,
        function: printable(&place.function),
        message: printable(message),
        depth,
        span,
        absence: span.is_none().then(|| printable(&files.absence(place))),
    }
}

fn sources(report: &Report) -> BTreeMap<String, BTreeMap<u32, Vec<Piece>>> {
    let mut sources: BTreeMap<_, BTreeMap<_, _>> = BTreeMap::new();
    for entry in &report.entries {
        for place in entry.finding.trace.iter().map(|step| &step.place).chain([&entry.place]) {
            let Some(text) = report.files.text(&place.file) else { continue };
            let lines = sources.entry(printable(&place.file)).or_default();
            let context = place.line.saturating_sub(CONTEXT_LINES)..=place.line.saturating_add(CONTEXT_LINES);
            for line in context.filter(|&line| text.line_range(line).is_some()) {
                lines.entry(line).or_insert_with(|| highlight(text, line));
            }
        }
    }
    sources
}

fn highlight(text: &Text, line: u32) -> Vec<Piece> {
    let mut rest = text.line_range(line).unwrap_or_default();
    let mut pieces = Vec::new();
    for token in text.tokens_on(line) {
        let class = match token.kind {
            Kind::Comment => "c",
            Kind::Directive => "d",
            Kind::Keyword => "k",
            Kind::Number => "n",
            Kind::Quoted => "q",
            Kind::Name | Kind::Punctuation => continue,
        };
        let (start, end) = (token.range.start.max(rest.start), token.range.end.min(rest.end));
        pieces.extend((rest.start < start).then(|| Piece::Plain(text.decode(rest.start..start))));
        pieces.push(Piece::Coloured(text.decode(start..end), class));
        rest.start = end;
    }
    pieces.extend((!rest.is_empty()).then(|| Piece::Plain(text.decode(rest))));
    pieces
}
