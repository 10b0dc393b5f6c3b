//! What became of the values at one line, for `lf why`. It reads the summaries after they are collected and decides
//! paths anew, so the search keeps no record for it.
//!
//! `line` finds the line in the graphs. `paths` gathers a check's paths through it, `verdict` decides each and
//! blames what rules it out. `provenance` says where lf loses track of a pointer, and `holders` who gets an object.

mod holders;
mod line;
mod paths;
mod provenance;
mod verdict;

use findings::{Confidence, Place};

pub use line::Line;

use crate::Engine;

/// What lf knows of a function that it has no body of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Library {
    Unknown,
    Allocator,
    /// It frees the argument at this position.
    Deallocator(usize),
    Modelled,
}

/// Why a value gives no finding, or which it gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Outcome {
    /// A run can take the path, which ranks at this level.
    Feasible(Confidence),
    /// A run can take it, and a ranking rule makes it no finding.
    Unreported,
    Limit,
    UnknownFunction,
    /// The object is stored, or given to a callee that may keep it.
    Kept,
    /// The pointer is read from memory whose contents lf does not know.
    UnknownMemory,
    /// The pointer is an argument of a call that lf does not see.
    UnknownCaller,
    RuledOut,
    /// Nothing is amiss with it.
    Harmless,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Reason {
    /// The value at the line: "the dereference of `p`".
    pub subject: String,
    pub outcome: Outcome,
    /// A clause, in which each `{}` stands for the next of `places`.
    pub text: String,
    pub places: Vec<Place>,
}

/// A [`Reason`] that lacks its subject.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Clause {
    outcome: Outcome,
    text: String,
    places: Vec<Place>,
}

impl Clause {
    fn new(outcome: Outcome, text: impl Into<String>, places: impl IntoIterator<Item = Place>) -> Clause {
        Clause { outcome, text: text.into(), places: places.into_iter().collect() }
    }

    fn about(self, subject: &str) -> Reason {
        Reason { subject: subject.to_owned(), outcome: self.outcome, text: self.text, places: self.places }
    }
}

impl Engine<'_> {
    /// What the check does with each of its sources and sinks at the line.
    pub fn explain(&self, line: &Line) -> Vec<Reason> {
        let mut reasons = holders::explain(self, line);
        for &function in &line.graphs {
            self.run(function, |worker| reasons.extend(paths::explain(worker, line, function)));
        }
        reasons
    }
}
