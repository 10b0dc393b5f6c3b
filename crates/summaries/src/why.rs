//! What became of the values at one line, for `lf why`. It reads the summaries after they are collected and decides
//! paths anew, so the search keeps no record for it.
//!
//! `line` finds the line in the graphs. `paths` gathers a check's paths through it, `verdict` decides each and
//! blames what rules it out. `holders` says who gets a new object or a null. `pointers` lists the line's pointers,
//! `provenance` says where lf loses track of each, `cells` who else writes there, and `parameters` what a callee does.

mod cells;
mod holders;
mod line;
mod parameters;
mod paths;
mod pointers;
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

/// Why a value gives no finding, or which it gives. The likelier to hide a bug comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Outcome {
    /// A run can take the path, which ranks at this level.
    Feasible(Confidence),
    /// A run can take it, and a ranking rule makes it no finding.
    Unreported,
    Limit,
    /// The value comes from a function that has neither body nor model, or is handed to one.
    UnknownFunction,
    /// A null goes into memory, from which lf follows it to no fault.
    NullStored,
    /// The object is stored, or given to a callee that may keep it.
    Kept,
    /// As `UnknownMemory`, and some code stores null in that member or global.
    NullElsewhere,
    /// A callee stores the pointer, which may so outlive its object.
    Stored,
    /// As `UnknownMemory`, and some code frees what that member or global points to.
    FreedElsewhere,
    /// The pointer is read from memory whose contents lf does not know.
    UnknownMemory,
    /// A function that has neither body nor model may do something to the pointer.
    UnknownCallee,
    /// The pointer is an argument of a call that lf does not see.
    UnknownCaller,
    RuledOut,
    /// The pointer is not null or need not be, but lf does not know whether it is freed.
    UnknownState,
    /// Nothing is amiss with it.
    Harmless,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Reason {
    /// The value at the line: "the dereference of `p`".
    pub subject: String,
    pub outcome: Outcome,
    /// A clause, in which each `{}` stands for the next of `places`. Further lines add to it.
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
