//! The report for a terminal, in the manner of rustc.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Element, Group, Level, Origin, Renderer, Snippet};
use findings::{Confidence, Place};

use super::{confidence_name, witness_clause};
use crate::escape::printable;
use crate::report::{Entry, Files, Report};
use crate::summary::counted;

const MAX_INCOMPLETE_LISTED: usize = 10;

/// A place to underline, with what to say there.
struct Mark<'a> {
    place: &'a Place,
    label: String,
    kind: AnnotationKind,
}

pub(super) fn render(report: &Report) -> String {
    let renderer = Renderer::styled();
    let mut blocks: Vec<_> =
        by_source(&report.entries).iter().map(|it| diagnostic(&report.files, it)).collect();
    if !report.incomplete.is_empty() {
        blocks.push(vec![incomplete(report)]);
    }
    let mut text: String = blocks.iter().map(|block| renderer.render(block) + "\n\n").collect();
    text += &report.summary();
    text + "\n"
}

/// Findings that share a source usually share a fix, so they are shown together, the most confident first.
fn by_source(entries: &[Entry]) -> Vec<Vec<&Entry>> {
    let mut groups: BTreeMap<_, Vec<&Entry>> = BTreeMap::new();
    for (index, entry) in entries.iter().enumerate() {
        let source = &entry.finding.source;
        let stands_alone = (source.line == 0).then_some(index);
        groups.entry((entry.rule.name, source, stands_alone)).or_default().push(entry);
    }
    let mut groups: Vec<_> = groups.into_values().collect();
    for group in &mut groups {
        group.sort_by_key(|entry| Reverse(entry.finding.confidence));
    }
    groups.sort_by_key(|group| group[0].place());
    groups
}

fn diagnostic(files: &Files, entries: &[&Entry]) -> Vec<Group<'static>> {
    let entry = entries[0];
    let finding = &entry.finding;
    let primary = finding.trace.iter().rposition(|step| step.place == *entry.place());
    let steps: Vec<_> = (finding.trace.iter().enumerate())
        .map(|(index, step)| Mark {
            place: &step.place,
            label: format!("({}) {}", index + 1, step.message),
            kind: if Some(index) == primary { AnnotationKind::Primary } else { AnnotationKind::Context },
        })
        .collect();
    let stretches: Vec<_> = steps.chunk_by(|step, next| continues(step.place, next.place)).collect();

    // A trace that runs down one function is drawn in the heading's own snippet.
    let fits_heading = stretches.len() == 1 && primary.is_some() && files.excerpt(entry.place()).is_some();
    let fault = [fault_mark(entry, format!("in `{}`", entry.place().function))];
    let mut heading = title(entry).elements(snippet(files, if fits_heading { &steps } else { &fault }));
    if fits_heading {
        heading = heading.element(remark("function", &format!("`{}`", entry.place().function)));
    }
    let mut groups = vec![heading.elements(remarks(files, entry))];
    if !fits_heading {
        groups.extend(stretches.iter().map(|steps| {
            let title = format!("in `{}`", printable(&steps[0].place.function));
            Group::with_title(Level::NOTE.with_name("trace").secondary_title(title))
                .elements(snippet(files, steps))
        }));
    }
    groups.extend(entries[1..].iter().map(|other| same_source(files, other)));
    groups
}

fn continues(place: &Place, next: &Place) -> bool {
    (&place.file, &place.function) == (&next.file, &next.function)
        && (place.line == 0) == (next.line == 0)
        && place.line <= next.line
}

fn level(entry: &Entry) -> Level<'static> {
    if entry.finding.confidence == Confidence::High { Level::ERROR } else { Level::WARNING }
}

fn title(entry: &Entry) -> Group<'static> {
    Group::with_title(level(entry).primary_title(printable(&entry.finding.message)).id(entry.rule.name))
}

fn fault_mark(entry: &Entry, label: String) -> Mark<'_> {
    Mark { place: entry.place(), label, kind: AnnotationKind::Primary }
}

fn same_source(files: &Files, entry: &Entry) -> Group<'static> {
    let title = format!("from the same source, {}", printable(&entry.finding.message));
    let label =
        format!("in `{}`, {} confidence", entry.place().function, confidence_name(entry.finding.confidence));
    let group = Group::with_title(level(entry).with_name("also").secondary_title(title));
    group.elements(snippet(files, &[fault_mark(entry, label)]))
}

fn remarks(files: &Files, entry: &Entry) -> Vec<Element<'static>> {
    let finding = &entry.finding;
    let mut remarks = Vec::from_iter(witness_clause(finding).map(|clause| remark("happens", &clause)));
    remarks.push(remark(&format!("{} confidence", confidence_name(finding.confidence)), &finding.evidence));
    let places = finding.trace.iter().map(|step| &step.place).chain([entry.place()]);
    let absences: BTreeSet<_> =
        places.filter(|it| files.excerpt(it).is_none()).map(|it| files.absence(it)).collect();
    remarks.extend(absences.iter().map(|absence| remark("note", absence)));
    remarks
}

fn remark(name: &str, text: &str) -> Element<'static> {
    Level::NOTE.with_name(printable(name)).message(printable(text)).into()
}

/// The marks, which run down one file: in its source if that can be shown, or else as a list.
fn snippet(files: &Files, marks: &[Mark]) -> Vec<Element<'static>> {
    let first = marks[0].place;
    let Some(excerpts) = marks.iter().map(|mark| files.excerpt(mark.place)).collect::<Option<Vec<_>>>()
    else {
        return marks.iter().flat_map(|mark| [origin(mark.place), remark("here", &mark.label)]).collect();
    };
    let text = files.text(&first.file).expect("the excerpts came from it");
    let mut source = String::new();
    let mut line_starts = Vec::new();
    for range in (first.line..=marks[marks.len() - 1].place.line).filter_map(|line| text.line_range(line)) {
        line_starts.push(source.len());
        source += &text.decode(range);
        source += "\n";
    }
    let in_source = |mark: &Mark, span: &Range<usize>| {
        let start = line_starts[(mark.place.line - first.line) as usize];
        start + span.start..start + span.end
    };
    let spans: Vec<_> = marks.iter().zip(&excerpts).map(|(mark, it)| in_source(mark, &it.span)).collect();
    let annotations = marks.iter().zip(&excerpts).zip(&spans).map(|((mark, excerpt), span)| {
        // An underline around another would hide it.
        let encloses =
            spans.iter().any(|other| other != span && span.start <= other.start && other.end <= span.end);
        let span = if encloses { in_source(mark, &excerpt.token) } else { span.clone() };
        mark.kind.span(span).label(printable(&mark.label))
    });
    let snippet = Snippet::source(source).path(printable(&first.file)).line_start(first.line as usize);
    vec![snippet.annotations(annotations).into()]
}

fn origin(place: &Place) -> Element<'static> {
    let origin = Origin::path(printable(&place.file));
    match (place.line as usize, place.column as usize) {
        (0, _) => origin,
        (line, 0) => origin.line(line),
        (line, column) => origin.line(line).char_column(column),
    }
    .into()
}

fn incomplete(report: &Report) -> Group<'static> {
    let (listed, rest) = report.incomplete.split_at(report.incomplete.len().min(MAX_INCOMPLETE_LISTED));
    let more =
        (!rest.is_empty()).then(|| format!("--format json lists {}", counted(rest.len(), "more case")));
    Group::with_title(
        Level::NOTE.primary_title("bugs may be missed in functions whose analysis is incomplete"),
    )
    .elements(listed.iter().map(|entry| remark(&format!("`{}`", entry.function), &entry.reason)))
    .elements(more.map(|more| remark("note", &more)))
}
