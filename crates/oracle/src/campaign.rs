//! Judges lf on a range of seeds, many programs to a file.

use std::ops::Range;
use std::{fmt, slice};

use rayon::prelude::*;
use serde_json::Value;

use crate::analyzer::{Analyzer, Answer, Confidence};
use crate::execute::{self, Fault};
use crate::generate::{Mode, generate};
use crate::listing::{Dialect, Listing};
use crate::process::Error;
use crate::program::Program;
use crate::shrink::shrink;
use crate::verdict::{self, Kind, Mistake, Truth};

const PROGRAMS_PER_FILE: usize = 100;

#[derive(Debug, Default)]
pub struct Tally {
    pub programs: usize,
    /// The lines that fault in some run.
    pub faults: usize,
    /// Those of `faults` that lf reports at low confidence, and so hides by default.
    pub ranked_low: usize,
    /// Programs with an undefined run, in which only a missed fault can be told.
    pub partial: usize,
    /// Programs on which lf is not exact, says that it approximated, and has no false high finding.
    pub excused: usize,
    pub disagreements: Vec<Disagreement>,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { programs, faults, ranked_low, partial, excused, disagreements } = self;
        write!(
            f,
            "{programs} programs with {faults} faulting lines ({ranked_low} ranked low): {} disagree, \
             {excused} are inexact where lf says that it approximated, {partial} are judged on misses alone",
            disagreements.len()
        )
    }
}

/// A program on which lf is wrong. It prints as its seed and the kind of mistake.
#[derive(Debug)]
pub struct Disagreement {
    pub seed: u64,
    program: Program,
    kind: Kind,
}

impl fmt::Display for Disagreement {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.kind {
            Kind::Missed(check) => write!(f, "missed-{}-{}", check.name(), self.seed),
            Kind::False(check) => write!(f, "false-{}-{}", check.name(), self.seed),
            Kind::Failure => write!(f, "failure-{}", self.seed),
        }
    }
}

struct Trial {
    truth: Truth,
    answer: Answer,
}

impl Trial {
    fn of_each(lf: &Analyzer, programs: &[Program]) -> Result<Vec<Self>, Error> {
        let pairs = execute::execute(programs)?.into_iter().zip(lf.answers(programs)?);
        Ok(pairs.map(|(runs, answer)| Self { truth: Truth::of(&runs), answer }).collect())
    }

    /// lf counts generalised loops per file, so a program that needs that excuse must earn it alone.
    fn mistakes(&self, lf: &Analyzer, program: &Program) -> Result<Vec<Mistake>, Error> {
        let mistakes = verdict::mistakes(&self.truth, &self.answer);
        if mistakes.len() == self.differences().len() {
            return Ok(mistakes);
        }
        let approximate = lf.answers(slice::from_ref(program))?[0].approximate;
        Ok(verdict::mistakes(&self.truth, &Answer { approximate, ..self.answer.clone() }))
    }

    fn differences(&self) -> Vec<Mistake> {
        verdict::differences(&self.truth, &self.answer)
    }
}

/// Generates a program from each seed, and compares lf's findings with its runs.
pub fn judge(lf: &Analyzer, mode: Mode, seeds: Range<u64>) -> Result<Tally, Error> {
    let seeds: Vec<_> = seeds.collect();
    let files = seeds.par_chunks(PROGRAMS_PER_FILE).map(|seeds| judge_file(lf, mode, seeds));
    files.try_reduce(Tally::default, |mut sum, part| {
        sum.programs += part.programs;
        sum.faults += part.faults;
        sum.ranked_low += part.ranked_low;
        sum.partial += part.partial;
        sum.excused += part.excused;
        sum.disagreements.extend(part.disagreements);
        Ok(sum)
    })
}

fn judge_file(lf: &Analyzer, mode: Mode, seeds: &[u64]) -> Result<Tally, Error> {
    let programs: Vec<_> = seeds.iter().map(|&seed| generate(mode, seed)).collect();
    let mut tally = Tally { programs: programs.len(), ..Tally::default() };
    for ((trial, program), &seed) in Trial::of_each(lf, &programs)?.iter().zip(programs).zip(seeds) {
        let is_low = |fault: &&Fault| trial.answer.findings.get(fault) == Some(&Confidence::Low);
        tally.faults += trial.truth.faults.len();
        tally.ranked_low += trial.truth.faults.keys().filter(is_low).count();
        tally.partial += usize::from(trial.truth.is_partial);
        match trial.mistakes(lf, &program)?.first() {
            Some(mistake) => tally.disagreements.push(Disagreement { seed, program, kind: mistake.kind() }),
            None => tally.excused += usize::from(!trial.differences().is_empty()),
        }
    }
    Ok(tally)
}

/// The `findings` of lf's report on one file of these programs, for comparing one set of options with another.
pub fn findings(lf: &Analyzer, mode: Mode, seeds: Range<u64>) -> Result<Value, Error> {
    let programs: Vec<_> = seeds.map(|seed| generate(mode, seed)).collect();
    let report = lf.report(&Listing::new(&programs, Dialect::Plain))?;
    Ok(report.map_err(|failure| Error::tool("lf", failure))?["findings"].take())
}

impl Disagreement {
    /// A small stand-alone C file with the same kind of mistake, in which comments mark faults and mistakes.
    pub fn shrunk(&self, lf: &Analyzer) -> Result<String, Error> {
        let has_kind = |mistakes: &[Mistake]| mistakes.iter().any(|mistake| mistake.kind() == self.kind);
        let program = shrink(self.program.clone(), |candidates| {
            for (index, trial) in Trial::of_each(lf, candidates)?.iter().enumerate() {
                if has_kind(&trial.differences()) && has_kind(&trial.mistakes(lf, &candidates[index])?) {
                    return Ok(Some(index));
                }
            }
            Ok(None)
        })?;
        annotated(lf, &[program])
    }
}

fn annotated(lf: &Analyzer, program: &[Program; 1]) -> Result<String, Error> {
    let trial = Trial::of_each(lf, program)?.remove(0);
    let mut listing = Listing::new(program, Dialect::Plain);
    let lines = &mut listing.lines[listing.spans[0].clone()];
    for (fault, &run) in &trial.truth.faults {
        lines[fault.line] += &format!(" // BUG: {} in entry{:?}", fault.check.name(), execute::input(run));
    }
    for mistake in trial.differences() {
        let (line, note) = match mistake {
            Mistake::Missed(fault) => (fault.line, format!("lf misses the {}", fault.check.name())),
            Mistake::False(fault, confidence) => {
                (fault.line, format!("lf reports a false {} ({confidence:?})", fault.check.name()))
            }
            Mistake::Failure(how) => (0, format!("lf fails with {how}")),
        };
        lines[line] += &format!(" // {note}");
    }
    Ok(listing.text())
}
