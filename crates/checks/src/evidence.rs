//! What a feasible path rests on, and the confidence that follows from it.

use findings::Confidence;
use pdg::{Habit, MarkKind};

/// How many unknown values a part of the path needs to be just so. Free choices are not counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Assumptions {
    /// Tested by the reporting function, where source and sink meet.
    pub own: u32,
    /// Tested by its callees.
    pub in_callees: u32,
}

impl Assumptions {
    pub(crate) fn total(self) -> u32 {
        self.own + self.in_callees
    }
}

/// How the rest of the program treats the result that the value comes from.
#[derive(Clone, Copy, Debug)]
pub struct Precedent<'a> {
    pub name: &'a str,
    pub habit: Habit,
}

#[derive(Clone, Copy, Debug)]
pub struct Evidence<'a> {
    pub source: MarkKind,
    /// The path rests on an exhausted budget or on the solver's "unknown".
    pub is_approximate: bool,
    /// For the value to get from its source to the sink's operand.
    pub flow: Assumptions,
    /// For execution to go on to the sink, once the source has run.
    pub reach: Assumptions,
    /// Unknown values that both need, in different tests.
    pub shared: u32,
    /// The path needs a loop to have counted to some value, past the rounds that are followed exactly.
    pub rests_on_counter: bool,
    /// The source is the test that ends a loop.
    pub is_end_of_list: bool,
    /// Source and sink have one place, as all the code of a macro has.
    pub is_within_macro: bool,
    /// Before the call that gives the value, the function branches on a call with the same arguments.
    pub follows_related_call: bool,
    /// Between source and sink the function tests a flag that a call may have set.
    pub checks_flag: bool,
    /// The flow needs a value that a loop has made unknown.
    pub rests_on_loop: bool,
    /// The flow of an object's state needs an unknown pointer to equal another.
    pub rests_on_alias: bool,
    /// The flow needs a callee to find its argument null, which nothing shows that it can be.
    pub rests_on_defence: bool,
    pub source_is_own: bool,
    pub sink_is_own: bool,
    /// The reporting function has the sink, or dereferences the value after a callee has.
    pub is_used_here: bool,
    /// The reporting function gets the value from a call of its own that is there to give one, by its result
    /// or through the address of a local, and not as a side effect.
    pub is_asked_for: bool,
    /// Whether the object is kept or freed is not up to the reporting function alone.
    pub is_offered: bool,
    /// The source lies in a system header.
    pub source_is_library: bool,
    /// The callee that returns the value to the reporting function.
    pub returned_by: Option<Precedent<'a>>,
    /// That callee, or one that it calls, has a `return NULL` that gives it.
    pub is_returned_literal: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rank {
    pub confidence: Confidence,
    /// One sentence.
    pub reason: String,
}

impl Rank {
    pub(crate) fn high(reason: impl Into<String>) -> Rank {
        Rank { confidence: Confidence::High, reason: reason.into() }
    }

    pub(crate) fn medium(reason: impl Into<String>) -> Rank {
        Rank { confidence: Confidence::Medium, reason: reason.into() }
    }

    pub(crate) fn low(reason: impl Into<String>) -> Rank {
        Rank { confidence: Confidence::Low, reason: reason.into() }
    }

    pub(crate) fn on_unknown_state() -> Rank {
        Rank::low(
            "It depends on state that lf does not know, and nothing shows that the program expects the case.",
        )
    }
}

impl Evidence<'_> {
    pub(crate) fn assumptions(&self) -> u32 {
        self.flow.total() + self.reach.total() + self.shared
    }

    /// The rows of the ranking that every check starts with.
    pub(crate) fn plain_rank(&self) -> Option<Rank> {
        if self.is_approximate {
            Some(Rank::low(
                "It depends on a part of the program that lf could not work out within its budgets.",
            ))
        } else if self.rests_on_alias {
            Some(Rank::low("It needs two pointers to be equal, and nothing shows that they can be."))
        } else if self.rests_on_defence {
            Some(Rank::low("It needs a callee to get a null argument, and nothing shows that it can."))
        } else if self.assumptions() == 0 && self.rests_on_counter {
            Some(Rank::medium(
                "The program's own code decides it, if a loop runs the right number of rounds.",
            ))
        } else if self.assumptions() == 0 {
            Some(Rank::high("The program's own code and free choices decide it."))
        } else {
            None
        }
    }

    /// The ranking of a second use of an object that is freed.
    pub(crate) fn rank_after_free(&self) -> Rank {
        let in_callees = self.flow.in_callees + self.reach.in_callees;
        // Past the exact rounds, one element of an array cannot be told from another.
        self.plain_rank().filter(|_| !self.rests_on_counter).unwrap_or_else(|| {
            if in_callees == 0
                && !self.rests_on_loop
                && !self.rests_on_counter
                && (self.flow.own == 0 || self.reach.own == 0)
            {
                Rank::medium("It depends on unknown state, but only on branches of the reporting function.")
            } else {
                Rank::on_unknown_state()
            }
        })
    }
}
