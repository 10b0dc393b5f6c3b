//! The report for a terminal, in the manner of rustc.

use std::collections::BTreeSet;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Element, Group, Level, Origin, Renderer, Snippet};
use findings::{Assumption, Confidence, Finding, Place};

use super::{confidence_name, evidence, file_and_line, witness_clause};
use crate::escape::printable;
use crate::files::Files;
use crate::mistakes::by_place_or_source;
use crate::report::{Entry, Report};
use crate::summary::{MAX_LISTED, counted};

/// How many further findings of a group get a snippet.
const MAX_OTHERS_DRAWN: usize = 3;

/// A place to underline, with what to say there.
struct Mark<'a> {
    place: &'a Place,
    label: String,
    kind: AnnotationKind,
}

pub(super) fn render(report: &Report) -> String {
    let renderer = Renderer::styled();
    let mut blocks: Vec<_> =
        by_place_or_source(&report.entries).iter().map(|it| diagnostic(&report.files, it)).collect();
    if !report.incomplete.is_empty() {
        blocks.push(vec![incomplete(report)]);
    }
    let mut text: String = blocks.iter().map(|block| renderer.render(block) + "\n\n").collect();
    for notice in report.notices() {
        text += &renderer.render(&[Group::with_title(Level::NOTE.secondary_title(printable(&notice)))]);
        text += "\n";
    }
    text += &report.summary();
    text + "\n"
}

fn diagnostic(files: &Files, entries: &[&Entry]) -> Vec<Group<'static>> {
    let entry = entries[0];
    let finding = &entry.finding;
    let primary = finding.trace.iter().rposition(|step| step.place == entry.place);
    let steps: Vec<_> = (finding.trace.iter().enumerate())
        .map(|(index, step)| Mark {
            place: &step.place,
            label: format!("({}) {}", index + 1, step.message),
            kind: if Some(index) == primary { AnnotationKind::Primary } else { AnnotationKind::Context },
        })
        .collect();
    let stretches: Vec<_> = steps.chunk_by(|step, next| continues(step.place, next.place)).collect();

    // A trace that runs down one function is drawn in the heading's own snippet.
    let fits_heading = stretches.len() == 1 && primary.is_some() && files.excerpt(&entry.place).is_some();
    let fault = [Mark {
        place: &entry.place,
        label: format!("in `{}`", entry.place.function),
        kind: AnnotationKind::Primary,
    }];
    let mut heading = title(entry).elements(snippet(files, if fits_heading { &steps } else { &fault }));
    if fits_heading {
        heading = heading.element(remark("function", &format!("`{}`", entry.place.function)));
    }
    let mut groups = vec![heading.elements(remarks(files, entry))];
    if !fits_heading {
        groups.extend(stretches.iter().map(|steps| {
            let title = format!("in `{}`", printable(&steps[0].place.function));
            Group::with_title(Level::NOTE.with_name("trace").secondary_title(title))
                .elements(snippet(files, steps))
        }));
    }
    groups.extend(others(files, entry, &entries[1..]));
    groups.extend(entry.assumes.iter().map(assumption));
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
    Group::with_title(level(entry).primary_title(printable(&entry.finding.message)).id(entry.check.name))
}

/// The findings that follow the `first` of their group, each at its sink.
fn others(files: &Files, first: &Entry, others: &[&Entry]) -> Vec<Group<'static>> {
    let also = |entry: &Entry, title: String| {
        Group::with_title(level(entry).with_name("also").secondary_title(printable(&title)))
    };
    let in_snippet = |entry: &&Entry| {
        let Finding { sink, message, confidence, .. } = &entry.finding;
        let title = if entry.place == first.place {
            format!("from the same mistake, {}", entry.last_message())
        } else {
            format!("from the same source, {message}")
        };
        let label = format!("in `{}`, {} confidence", sink.function, confidence_name(*confidence));
        also(entry, title)
            .elements(snippet(files, &[Mark { place: sink, label, kind: AnnotationKind::Primary }]))
    };
    let (drawn, rest) = others.split_at(others.len().min(MAX_OTHERS_DRAWN));
    let sinks: Vec<_> = rest.iter().map(|entry| file_and_line(&entry.finding.sink)).collect();
    let rest = rest.first().map(|entry| also(entry, format!("at {}", sinks.join(", "))));
    drawn.iter().map(in_snippet).chain(rest).collect()
}

fn assumption(Assumption { place, message, .. }: &Assumption) -> Group<'static> {
    let title = printable(&format!("{message} ({})", file_and_line(place)));
    Group::with_title(Level::NOTE.with_name("assumes").secondary_title(title))
}

fn remarks(files: &Files, entry: &Entry) -> Vec<Element<'static>> {
    let finding = &entry.finding;
    let mut remarks = Vec::from_iter(witness_clause(finding).map(|clause| remark("happens", &clause)));
    remarks.push(remark(&format!("{} confidence", confidence_name(finding.confidence)), &evidence(entry)));
    let places = finding.trace.iter().map(|step| &step.place).chain([&entry.place]);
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
    let (listed, rest) = report.incomplete.split_at(report.incomplete.len().min(MAX_LISTED));
    let more =
        (!rest.is_empty()).then(|| format!("--format json lists {}", counted(rest.len(), "more case")));
    Group::with_title(
        Level::NOTE.primary_title("bugs may be missed in functions whose analysis is incomplete"),
    )
    .elements(listed.iter().map(|entry| remark(&format!("`{}`", entry.function), &entry.reason)))
    .elements(more.map(|more| remark("note", &more)))
}
