//! Words what an inquiry has found, with what the user can do about it.

use std::collections::{BTreeMap, BTreeSet};

use findings::{Confidence, Place, Ranked, Stats};
use report::{Contents, Report, Results, Scope, Selection, printable};
use summaries::{Outcome, Reason};

use super::target::Target;
use super::{Examined, Inquiry};
use crate::choices::CONFIDENCES;
use crate::settings::Settings;
use crate::sources::Sources;

/// How many findings of one check are listed, and how many reasons of one kind for one value.
const LISTED_FINDINGS: usize = 6;
const LISTED_REASONS: usize = 3;

const RAISE_LIMITS: &str = "`--effort high` raises every limit.";

pub struct Answer<'a> {
    pub target: &'a Target,
    /// As debug info names it.
    pub file: &'a str,
    pub settings: &'a Settings,
    pub sources: &'a Sources<'a>,
}

/// The text so far, and the advice to end it with.
#[derive(Default)]
struct Page {
    lines: Vec<String>,
    advice: Vec<String>,
    /// The reasons that are given already, which a second check does not repeat.
    told: BTreeSet<Reason>,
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
            "No flag shows a path that a rule leaves unreported. If it is a real bug, report it as missed."
        }
        Outcome::UnknownFunction => {
            "Add the source of the unknown function, or a model; `lf models` prints rows for lf.toml."
        }
        Outcome::Kept => {
            "lf takes whatever gets an object for its owner. Check that the owner releases it, also when it is \
                          overwritten; a model says that a callee keeps nothing."
        }
        Outcome::UnknownMemory => {
            "lf takes a pointer that it does not know for valid, whatever other entry points store \
                                   there. A driver that calls them in order lets it follow the value."
        }
        Outcome::UnknownCaller => "Add the callers to the inputs, or a driver that passes what they may.",
        Outcome::RuledOut => {
            "Read the tests that rule a path out. If only a library's user can get past them, pass \
                              `--entry-points all`."
        }
        _ => return None,
    })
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
        let mut silent = Vec::new();
        for examined in &inquiry.checks {
            let lines = self.check_lines(inquiry, examined, &mut page);
            silent.extend(lines.is_empty().then_some(examined.check.rule.name));
            page.add_section(examined.check.rule.name, lines);
        }
        let cuts: BTreeSet<&String> = inquiry.cuts.iter().collect();
        let mut general: Vec<String> = cuts.iter().map(|why| format!("cut by a limit: {why}")).collect();
        cuts.first().into_iter().for_each(|_| page.advise(RAISE_LIMITS));
        general.extend(self.reason_lines(inquiry.blind_spots.iter(), &mut page));
        page.add_section("every check", general);
        if !silent.is_empty() {
            page.lines.extend([String::new(), format!("Nothing more from: {}.", silent.join(", "))]);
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

    fn check_lines(&self, inquiry: &Inquiry, examined: &Examined, page: &mut Page) -> Vec<String> {
        let name = examined.check.rule.name;
        let is_at_end =
            |it: &Ranked| [&it.place, &it.finding.source, &it.finding.sink].iter().any(|it| self.is_here(it));
        let passes =
            |it: &&Ranked| is_at_end(it) || it.finding.trace.iter().any(|step| self.is_here(&step.place));
        let own = examined.findings.iter().filter(passes).map(|ranked| (ranked, true));
        let mut found: Vec<_> =
            own.chain(examined.when_named.iter().filter(passes).map(|it| (it, false))).collect();
        found.sort_by_key(|(ranked, _)| (!is_at_end(ranked), std::cmp::Reverse(ranked.finding.confidence)));
        let mut lines = Vec::new();
        for &(ranked, runs) in found.iter().take(LISTED_FINDINGS) {
            let status = if runs {
                self.status(ranked, examined, page)
            } else {
                page.advise(format!("`--check {name}` looks for all that this check can find."));
                format!("found only with `--check {name}`")
            };
            let Ranked { finding, place, rule, .. } = ranked;
            lines.push(format!(
                "{status}: {} ({}; fault at {})",
                finding.message,
                self.spell(place),
                self.spell(&finding.sink)
            ));
            lines.push(format!(
                "  {} confidence, by the rule `{rule}`: {}",
                CONFIDENCES.name_of(finding.confidence),
                finding.evidence
            ));
            let assumes = ranked.assumes.iter().filter(|_| finding.confidence < self.settings.min_confidence);
            lines
                .extend(assumes.map(|it| format!("  assumes, at {}: {}", self.spell(&it.place), it.message)));
        }
        lines.extend(
            (found.len() > LISTED_FINDINGS)
                .then(|| format!("and {} more findings", found.len() - LISTED_FINDINGS)),
        );
        // A path that can be taken needs no words of its own where it is a finding.
        let has_finding = |it: &Examined| it.findings.iter().chain(&it.when_named).any(is_at_end);
        let is_found = |reason: &Reason| {
            let is_end = |ranked: &Ranked| {
                reason.places.get(1).is_some_and(|end| self.spell(end) == self.spell(&ranked.finding.sink))
            };
            let mut all = examined.findings.iter().chain(&examined.when_named);
            matches!(reason.outcome, Outcome::Feasible(_)) && all.any(is_end)
                || reason.outcome == Outcome::Harmless && inquiry.checks.iter().any(has_finding)
        };
        lines.extend(self.reason_lines(examined.reasons.iter().filter(|reason| !is_found(reason)), page));
        lines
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

    fn reason_lines<'r>(&self, reasons: impl Iterator<Item = &'r Reason>, page: &mut Page) -> Vec<String> {
        let mut subjects: BTreeMap<&str, BTreeMap<Outcome, Vec<String>>> = BTreeMap::new();
        for reason in reasons.filter(|reason| page.told.insert((*reason).clone())) {
            let mut places = reason.places.iter().map(|place| self.spell(place));
            let mut text: String = reason
                .text
                .split("{}")
                .flat_map(|part| [part.to_owned(), places.next().unwrap_or_default()])
                .collect();
            if matches!(reason.outcome, Outcome::Feasible(_)) {
                text += ", but the search drops it at a first look or at a limit";
            }
            let texts = subjects.entry(&reason.subject).or_default().entry(reason.outcome).or_default();
            if !texts.contains(&text) {
                texts.push(text);
            }
        }
        let mut lines = Vec::new();
        for (subject, mut outcomes) in subjects {
            if outcomes.keys().any(|outcome| {
                matches!(outcome, Outcome::Feasible(_) | Outcome::Unreported | Outcome::RuledOut)
            }) {
                outcomes.remove(&Outcome::Harmless);
            }
            lines.push(format!("{subject}:"));
            for (outcome, texts) in outcomes {
                advice_for(outcome).into_iter().for_each(|advice| page.advise(advice));
                lines.extend(texts.iter().take(LISTED_REASONS).map(|text| format!("  - {text}")));
                let more = texts.len().saturating_sub(LISTED_REASONS);
                lines.extend((more > 0).then(|| format!("  - and {more} more like these")));
            }
        }
        lines
    }
}
