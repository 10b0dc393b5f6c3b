//! Words what an inquiry has found, with what the user can do about it.

use std::collections::BTreeSet;

use findings::{Confidence, Place, Ranked, Stats};
use report::{Contents, Report, Results, Scope, Selection, printable};
use summaries::{Outcome, Reason};

use super::causes::{self, Cause, Subject};
use super::target::Target;
use super::{Examined, Inquiry};
use crate::choices::CONFIDENCES;
use crate::settings::Settings;
use crate::sources::Sources;

/// Without `--all`: how many findings and values are listed together, how many assumptions of a finding, and how
/// many pieces of advice for the values.
const LISTED: usize = 2;
const LISTED_ASSUMPTIONS: usize = 2;
const LISTED_ADVICE: usize = 2;

const RAISE_LIMITS: &str = "`--effort high` raises every limit.";

pub struct Answer<'a> {
    pub target: &'a Target,
    /// As debug info names it.
    pub file: &'a str,
    pub settings: &'a Settings,
    pub sources: &'a Sources<'a>,
    pub lists_all: bool,
}

/// The text so far, and the advice to end it with.
#[derive(Default)]
struct Page {
    lines: Vec<String>,
    advice: Vec<String>,
    /// How many findings and causes are not listed.
    left_out: usize,
}

impl Page {
    fn advise(&mut self, advice: impl Into<String>) {
        let advice = advice.into();
        if !self.advice.contains(&advice) {
            self.advice.push(advice);
        }
    }

    fn add_section(&mut self, title: &str, lines: Vec<String>) {
        if !lines.is_empty() {
            self.lines.extend([String::new(), title.to_owned()]);
            self.lines.extend(lines.into_iter().map(|line| format!("  {line}")));
        }
    }

    fn finish(mut self) -> String {
        if self.left_out > 0 {
            self.lines.extend([String::new(), format!("`--all` lists {} more.", self.left_out)]);
        }
        let advice = std::mem::take(&mut self.advice);
        self.add_section("What you can do", advice.into_iter().map(|it| format!("- {it}")).collect());
        self.lines.iter().map(|line| printable(line) + "\n").collect()
    }
}

pub fn not_compiled(target: &Target, left_out: &[String]) -> String {
    let mut page = Page::default();
    page.lines.push(format!("{target}: not compiled: the inputs hold no code of this file"));
    page.add_section("Left out of the analysis", left_out.to_vec());
    page.advise("Capture a build from a clean tree, in a configuration that compiles the file, or add it to the inputs.");
    page.advise("Bitcode needs debug info: compile it with `-g`.");
    page.finish()
}

fn advice_for(outcome: Outcome) -> Option<&'static str> {
    Some(match outcome {
        Outcome::Feasible(_) | Outcome::Limit => RAISE_LIMITS,
        Outcome::Unreported => {
            "No flag shows a path that a rule leaves unreported. If it is a real bug, report it."
        }
        Outcome::UnknownFunction | Outcome::UnknownCallee => {
            "Add the source of the unknown function, or a model; `lf models` prints rows for lf.toml."
        }
        Outcome::Kept => {
            "lf takes whatever gets an object for its owner. Check that the owner releases it; a model says \
             that a callee keeps nothing."
        }
        Outcome::NullStored | Outcome::Stored => "Ask about a line that uses what is stored.",
        Outcome::NullElsewhere | Outcome::FreedElsewhere | Outcome::UnknownMemory => {
            "lf reports no null, free or leak of a pointer that it does not know. Check whether the code that \
             writes it can run first; a driver that calls both in order may let lf follow it."
        }
        Outcome::UnknownCaller => "Add the callers to the inputs, or a driver that passes what they may.",
        Outcome::RuledOut => {
            "Read the tests that rule a path out. If only a library's user can get past them, pass \
             `--entry-points all`."
        }
        _ => return None,
    })
}

/// A finding that starts, ends or has a step at the line.
struct Nearby<'i> {
    ranked: &'i Ranked,
    examined: &'i Examined,
    /// The settings find it, without `--check`.
    runs: bool,
    /// It starts or ends there, or its value is passed on there.
    is_of_line: bool,
}

/// Whether the reason is a path that can be taken to the finding's sink.
fn is_path_of(reason: &Reason, Ranked { finding, .. }: &Ranked) -> bool {
    let is_sink = |end: &Place| (&end.file, end.line) == (&finding.sink.file, finding.sink.line);
    matches!(reason.outcome, Outcome::Feasible(_)) && reason.places.get(1).is_some_and(is_sink)
}

impl Answer<'_> {
    pub fn write(&self, inquiry: &Inquiry) -> String {
        let mut page = Page::default();
        if inquiry.functions.is_empty() {
            page.lines.push(format!(
                "{}: not compiled: the file is, but no code comes from this line",
                self.target
            ));
            page.advise("If a statement spans lines, ask about the line of its call or operator.");
            page.advise("If `#if` leaves it out, or nothing calls its inline function, build a configuration that has it.");
        } else {
            let names: BTreeSet<String> = inquiry.functions.iter().map(|name| format!("`{name}`")).collect();
            page.lines.push(format!("{}: in {}", self.target, Vec::from_iter(names).join(", ")));
        }
        if matches!(self.sources.open(self.file).contents, Contents::Changed) {
            page.advise(
                "The file has changed since it was compiled, so its lines may have moved: build again.",
            );
        }
        // A hidden finding that only passes the line says less of it than the line's own values do.
        let (findings, passing): (Vec<_>, Vec<_>) = self.findings(inquiry).into_iter().partition(|it| {
            self.lists_all
                || it.is_of_line
                || it.runs && it.ranked.finding.confidence >= self.settings.min_confidence
        });
        let room = if self.lists_all { usize::MAX } else { LISTED };
        page.left_out = passing.len() + findings.len().saturating_sub(room);
        findings.iter().take(room).for_each(|finding| self.add_finding(finding, &mut page));

        let is_found = findings.iter().any(|it| it.is_of_line);
        let subjects = causes::by_subject(self.reasons(inquiry, is_found), &|place| self.spell(place));
        self.add_subjects(&subjects, room.saturating_sub(findings.len()).max(1), is_found, &mut page);

        let cuts: BTreeSet<&String> = inquiry.cuts.iter().collect();
        if !cuts.is_empty() {
            page.add_section("cut by a limit", cuts.iter().map(|why| format!("- {why}")).collect());
            page.advise(RAISE_LIMITS);
        } else if !inquiry.functions.is_empty() && findings.is_empty() && subjects.is_empty() {
            page.lines.extend([String::new(), "No check has a source or a sink on this line.".to_owned()]);
            page.advise("For a leak, ask about the line of the allocation; else about that of the fault.");
        }
        page.finish()
    }

    fn is_here(&self, place: &Place) -> bool {
        place.line == self.target.line && place.file == self.file
    }

    fn spell(&self, place: &Place) -> String {
        if place.file == self.file {
            return format!("line {}", place.line);
        }
        format!("{}:{}", self.sources.open(&place.file).path, place.line)
    }

    fn findings<'i>(&self, inquiry: &'i Inquiry) -> Vec<Nearby<'i>> {
        let mut found = Vec::new();
        for examined in &inquiry.checks {
            for (findings, runs) in [(&examined.findings, true), (&examined.when_named, false)] {
                for ranked in findings {
                    let ends = [&ranked.place, &ranked.finding.source, &ranked.finding.sink];
                    let has_step = ranked.finding.trace.iter().any(|step| self.is_here(&step.place));
                    let is_of_line = ends.iter().any(|end| self.is_here(end))
                        || has_step && examined.reasons.iter().any(|reason| is_path_of(reason, ranked));
                    found.extend((is_of_line || has_step).then_some(Nearby {
                        ranked,
                        examined,
                        runs,
                        is_of_line,
                    }));
                }
            }
        }
        found.sort_by_key(|it| std::cmp::Reverse((it.is_of_line, it.ranked.finding.confidence)));
        found
    }

    fn add_finding(&self, &Nearby { ranked, examined, runs, .. }: &Nearby, page: &mut Page) {
        let Ranked { finding, place, rule, assumes, .. } = ranked;
        let name = finding.check;
        let status = if runs {
            self.status(ranked, examined, page)
        } else {
            page.advise(format!("`--check {name}` looks for all that this check can find."));
            format!("found only with `--check {name}`")
        };
        let (place, sink) = (self.spell(place), self.spell(&finding.sink));
        let places = if place == sink { place } else { format!("{place}; fault at {sink}") };
        let level = CONFIDENCES.name_of(finding.confidence);
        let mut lines =
            vec![format!("{name}, {level} confidence, by the rule `{rule}`: {}", finding.evidence)];
        if finding.confidence < self.settings.min_confidence {
            let listed = assumes.iter().take(if self.lists_all { usize::MAX } else { LISTED_ASSUMPTIONS });
            lines.extend(listed.map(|it| format!("assumes, at {}: {}", self.spell(&it.place), it.message)));
        }
        page.add_section(&format!("{status}: {} ({places})", finding.message), lines);
    }

    /// Each with its check, unless it holds for all. A path that can be taken needs no words where it is a finding.
    fn reasons<'i>(&self, inquiry: &'i Inquiry, is_found: bool) -> Vec<(Option<&'static str>, &'i Reason)> {
        let mut reasons = Vec::new();
        for examined in &inquiry.checks {
            let is_finding = |reason: &Reason| {
                examined.findings.iter().chain(&examined.when_named).any(|ranked| is_path_of(reason, ranked))
            };
            let own = examined.reasons.iter().filter(|reason| !is_finding(reason));
            reasons.extend(own.map(|reason| (Some(examined.check.rule.name), reason)));
        }
        reasons.extend(inquiry.blind_spots.iter().map(|reason| (None, reason)));
        reasons.retain(|(_, reason)| !(is_found && reason.outcome == Outcome::Harmless));
        reasons
    }

    fn add_subjects(&self, subjects: &[Subject], room: usize, is_found: bool, page: &mut Page) {
        let mut advice = Vec::new();
        let best = subjects.first().map_or(Outcome::Harmless, Subject::outcome);
        for (position, subject) in subjects.iter().enumerate() {
            // What is ruled out says nothing beside a likelier cause, and beside a finding little else does.
            let is_telling = match subject.outcome() {
                own if is_found => own <= Outcome::NullElsewhere && own != Outcome::Kept,
                own => own < Outcome::RuledOut || own == best,
            };
            let causes: Vec<&Cause> = match (self.lists_all, position < room && is_telling) {
                (true, _) => subject.causes.iter().collect(),
                (false, true) => subject.most_telling(),
                (false, false) => Vec::new(),
            };
            let count =
                |causes: &[&Cause]| causes.iter().filter(|it| it.outcome != Outcome::Harmless).count();
            page.left_out += count(&Vec::from_iter(&subject.causes)) - count(&causes);
            page.add_section(subject.name, causes.iter().flat_map(|cause| cause.lines()).collect());
            for text in causes.iter().filter_map(|cause| advice_for(cause.outcome)) {
                advice.extend((!advice.contains(&text)).then_some(text));
            }
        }
        let listed = if self.lists_all { usize::MAX } else { LISTED_ADVICE };
        advice.into_iter().take(listed).for_each(|text| page.advise(text));
    }

    /// Which filter hides the finding, in the order in which a report applies them.
    fn status(&self, ranked: &Ranked, examined: &Examined, page: &mut Page) -> String {
        let settings = self.settings;
        let (path, level) = (self.sources.open(&ranked.place.file).path, ranked.finding.confidence);
        let is_shown = |findings: Vec<Ranked>, baseline| {
            let is_own = |place: &Place| {
                (place.line, place.column, &place.file) == (ranked.place.line, ranked.place.column, &path)
            };
            let selection = Selection { min_confidence: level, baseline, is_excluded: &|_| false };
            let mut scope = Scope::default();
            scope.is_changed = Some(&is_own);
            let results = Results::new(findings, Vec::new(), Stats::default(), Vec::new());
            let open = |path: &str| self.sources.open(path);
            Report::ranked(results, vec![examined.check.rule], Vec::new(), &open, &selection, &scope)
                .has_findings()
        };
        let (status, advice) = if settings.exclusions.contains(&settings.working_folder.join(&path)) {
            ("excluded", format!("Take out the pattern that excludes {path}."))
        } else if !is_shown(vec![ranked.clone()], None) {
            ("ignored", "Take out the `lf-ignore` comment, `NOLINT` or attribute that hides it.".to_owned())
        } else if level < settings.min_confidence {
            let status =
                if level == Confidence::Low { "found, but ranked low" } else { "found, but ranked medium" };
            (status, format!("`--min-confidence {}` shows what is ranked so.", CONFIDENCES.name_of(level)))
        } else if settings.baseline.is_some()
            && !is_shown(examined.findings.clone(), settings.baseline.as_ref())
        {
            ("in the baseline", "`--no-baseline` shows what the baseline hides.".to_owned())
        } else {
            return "shown".to_owned();
        };
        page.advise(advice);
        status.to_owned()
    }
}
