//! Asks the `lf` binary about programs.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use serde::Deserialize;
use serde_json::Value;

use crate::execute::{Check, Fault};
use crate::listing::{self, Dialect, Listing};
use crate::process::{self, Error, Scratch};
use crate::program::Program;

/// An `lf` binary, and the options to give it beside the oracle's own.
#[derive(Clone, Debug)]
pub struct Analyzer {
    /// An absolute path.
    pub binary: PathBuf,
    pub options: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Confidence {
    Low,
    Medium,
    High,
}

/// What lf says about one program.
#[derive(Clone, Debug, Default)]
pub(crate) struct Answer {
    pub findings: BTreeMap<Fault, Confidence>,
    /// Those of `findings` for which lf has only the program's own null test to show, and ranks low for that.
    pub only_tested: BTreeSet<Fault>,
    /// lf cut the analysis of this program short, or generalised a loop in the file that it was part of.
    pub approximate: bool,
    /// How lf crashed or hung.
    pub failure: Option<String>,
}

#[derive(Deserialize)]
struct Report {
    findings: Vec<Finding>,
    incomplete: Vec<Incomplete>,
    stats: Value,
}

#[derive(Deserialize)]
struct Finding {
    check: String,
    confidence: Confidence,
    #[serde(default)]
    rule: String,
    source: Place,
    sink: Place,
}

#[derive(Deserialize)]
struct Place {
    line: usize,
    function: String,
}

#[derive(Deserialize)]
struct Incomplete {
    function: String,
}

impl Analyzer {
    /// The JSON report at every confidence, or how lf crashed or hung.
    pub(crate) fn report(&self, listing: &Listing) -> Result<Result<Value, String>, Error> {
        let scratch = Scratch::with_source(&listing.text())?;
        scratch.compile(&["-g", "-c", "-emit-llvm", "-o", "generated.bc"])?;
        let mut command = scratch.command(&self.binary);
        command.args(["analyze", "generated.bc", "--format", "json", "--min-confidence", "low"]);
        if listing.has_traps {
            command.args(Check::opt_in().iter().flat_map(|check| ["--check", check.name()]));
        }
        let output = command.args(&self.options).output()?;
        match output.status.code() {
            Some(0 | 1) => Ok(Ok(serde_json::from_slice(&output.stdout).map_err(|e| Error::tool("lf", e))?)),
            // Bad usage, or a binary that cannot be started: no other program would fare better.
            Some(2 | 126 | 127) => Err(Error::tool("lf", process::failure(&output))),
            _ => Ok(Err(process::failure(&output))),
        }
    }

    pub(crate) fn answers(&self, programs: &[Program]) -> Result<Vec<Answer>, Error> {
        let listing = Listing::new(programs, Dialect::Plain);
        match self.report(&listing)? {
            Ok(report) => split(serde_json::from_value(report).map_err(|e| Error::tool("lf", e))?, &listing),
            Err(failure) if programs.len() == 1 => {
                Ok(vec![Answer { failure: Some(failure), ..Answer::default() }])
            }
            Err(_) => {
                let (front, back) = programs.split_at(programs.len() / 2);
                Ok([self.answers(front)?, self.answers(back)?].concat())
            }
        }
    }
}

fn split(report: Report, listing: &Listing) -> Result<Vec<Answer>, Error> {
    let count = listing.spans.len();
    let owner =
        |function: &str| (0..count).find(|&index| function.starts_with(&listing::prefix(index, count)));
    let approximate = report.stats["generalised_loops"].as_u64().is_some_and(|loops| loops > 0);
    let mut answers = vec![Answer { approximate, ..Answer::default() }; count];
    for index in report.incomplete.iter().filter_map(|entry| owner(&entry.function)) {
        answers[index].approximate = true;
    }
    for finding in report.findings {
        let check = Check::ALL.into_iter().find(|check| check.name() == finding.check);
        let check = check.ok_or_else(|| Error::tool("lf", format!("it reports `{}`", finding.check)))?;
        let place = if check == Check::MemoryLeak { &finding.source } else { &finding.sink };
        // A finding without a line goes to its program's blank first line, where it is false.
        let found = listing.locate(place.line).or_else(|| Some((owner(&place.function)?, 0)));
        let (index, line) = found.ok_or_else(|| Error::tool("lf", "a finding lies in no program"))?;
        let (answer, fault) = (&mut answers[index], Fault { check, line });
        let is_first = answer.findings.insert(fault, finding.confidence).is_none();
        if finding.rule != "tested-then-used" || finding.confidence != Confidence::Low {
            answer.only_tested.remove(&fault);
        } else if is_first {
            answer.only_tested.insert(fault);
        }
    }
    Ok(answers)
}
