//! Every pair gets the right verdict, and the same one however lf is run.

use std::fs;
use std::panic::catch_unwind;
use std::path::Path;
use std::sync::LazyLock;

use rayon::prelude::*;

use crate::case::{Case, Form, Lines, entries};

/// The pairs that lf gets wrong, from `fixtures/known-wrong`: the name, what lf does, and why.
static KNOWN_WRONG: LazyLock<Vec<[String; 3]>> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fixtures/known-wrong");
    let text: String = entries(&folder).iter().map(|file| fs::read_to_string(file).unwrap()).collect();
    let row = |line: &str| line.split('\t').map(str::to_owned).collect::<Vec<_>>().try_into().unwrap();
    text.lines().map(row).collect()
});

/// One pair in this many is also captured from gcc. `scripts/run-cases --capture` takes them all.
const CAPTURE_SAMPLE: usize = 12;

#[derive(Default)]
struct Faults {
    /// Wrong answers, which [`KNOWN_WRONG`] may excuse.
    wrong: Vec<String>,
    /// Findings that depend on pruning or threads, which nothing excuses.
    unstable: Vec<String>,
}

/// `PAIRS=leak/` runs only the pairs that have this text in their names.
#[test]
fn every_pair_has_its_verdict_in_every_mode() {
    let cases = Case::all();
    let only = std::env::var("PAIRS").unwrap_or_default();
    let chosen: Vec<_> = cases.iter().enumerate().filter(|(_, case)| case.name.contains(&only)).collect();
    assert!(!chosen.is_empty());
    // One run that fails must not hide what the other pairs show.
    let judge = |(index, case): (usize, &Case)| {
        catch_unwind(|| complaints(case, index % CAPTURE_SAMPLE == 0))
            .unwrap_or_else(|_| vec![format!("{} fails to run, as is shown above", case.name)])
    };
    let mut all: Vec<String> = chosen.into_par_iter().with_max_len(1).flat_map_iter(judge).collect();
    let gone = KNOWN_WRONG.iter().filter(|[name, ..]| cases.iter().all(|case| case.name != *name));
    all.extend(gone.map(|[name, ..]| format!("{name} is no pair: take it out of fixtures/known-wrong")));
    assert!(all.is_empty(), "\n{}\n", all.join("\n"));
}

fn complaints(case: &Case, is_captured: bool) -> Vec<String> {
    let mut faults = Faults::default();
    let shown = case.forms().map(|form| run_in_every_mode(case, &form, is_captured, &mut faults));
    let (name, wrong) = (&case.name, [case.mistakes(&shown), faults.wrong].concat().join(", "));
    let known = KNOWN_WRONG.iter().find(|[known, ..]| known == name);
    let (expected, why) = known.map_or(("", "WHY"), |[_, expected, why]| (expected, why));
    let change = (wrong != expected).then(|| match wrong.as_str() {
        "" => format!("{name} is solved: take it out of fixtures/known-wrong"),
        _ => format!("fix this, or put it in fixtures/known-wrong: {name}\t{wrong}\t{why}"),
    });
    faults.unstable.into_iter().chain(change).collect()
}

/// Gives the lines that lf shows by default, and notes where the other modes disagree.
fn run_in_every_mode(case: &Case, form: &Form, is_captured: bool, faults: &mut Faults) -> Lines {
    const REFERENCE: &str = "--prune cfl -j 2";
    let which = if form.is_fixed { "the fixed form" } else { "the buggy form" };
    let all_findings = |options: &str| form.analyze(&format!("--min-confidence low {options}"));
    form.compile();
    let findings = all_findings(REFERENCE);
    for options in ["--prune none -j 1", "--prune bfs -j 1"] {
        if all_findings(options) != findings {
            faults.unstable.push(format!("{}: `{options}` and `{REFERENCE}` differ on {which}", case.name));
        }
    }
    // Another solver or compiler may give another witness, so these need only agree on the lines.
    let shown = case.shown(&findings);
    let z3 = Some(("--solver z3", form.analyze("--solver z3")));
    let captured = is_captured.then(|| ("lf build", form.capture()));
    for (mode, findings) in [z3, captured].into_iter().flatten() {
        let lines = case.shown(&findings);
        if lines != shown {
            faults.wrong.push(format!("`{mode}` shows [{}] of {which}", Vec::from_iter(lines).join(" ")));
        }
    }
    if case.name.starts_with("flow/") && !case.is_cxx() && !form.is_fixed {
        let lines = case.shown(&form.analyze("--engine top-down"));
        let missed = case.marks.difference(&lines);
        faults.wrong.extend(missed.map(|line| format!("`--engine top-down` misses {line}")));
    }
    shown
}
