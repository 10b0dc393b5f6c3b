//! What a feasible path rests on.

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

/// The unknowns that lf has made itself. Any other stands for the world outside: input, the result of a library
/// call, or the heap of an entry point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Origins {
    /// Memory that a call or a loop may have written, or may not.
    pub forgotten: bool,
    /// A variable in a later round of a loop.
    pub later_round: bool,
    /// How far a loop has counted.
    pub counter: bool,
    /// The result of a callee that is not expanded.
    pub unexpanded: bool,
    /// That a call through a pointer goes to one function, of those that it may.
    pub guessed_target: bool,
}

impl Origins {
    pub(crate) fn any(self) -> bool {
        self.forgotten || self.later_round || self.unexpanded || self.guessed_target
    }
}

/// All that a ranking rule may ask of a path.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Facts<'a> {
    pub evidence: Evidence<'a>,
    /// Where the unknowns come from that the flow needs, and those that getting to the sink needs.
    pub flow_origins: Origins,
    pub reach_origins: Origins,
    /// The value arises, or the sink is reached, because an allocation fails.
    pub needs_failed_allocation: bool,
    /// Some path to the sink releases the object, or passes it to a callee that may.
    pub may_be_released: bool,
    /// The callee that returns the value makes the objects that it returns, so its null means that it failed.
    pub comes_from_maker: bool,
    /// The pointer that a test finds null is the result of a call.
    pub tests_result: bool,
    /// It is a parameter of a function that code outside the program may call.
    pub tests_outside_argument: bool,
    /// The null is a constant argument of the reporting function's call.
    pub is_passed_literal: bool,
    /// No unknown value is needed to get to the source either.
    pub is_source_reached: bool,
    /// Whether the object is kept depends on how a search ends.
    pub is_offered_to_search: bool,
    /// The path ends in one of several rounds of a loop, and its unknown values may call for another.
    pub is_in_one_round: bool,
    /// For a fault that is a condition on a number.
    pub leeway: crate::Leeway,
    /// The callee that makes the object may keep it too.
    pub is_shared_by_maker: bool,
    /// The value arises because a library call other than an allocation fails.
    pub needs_failed_call: bool,
    /// It arises because a call gives a negative number, which may be a failure or a comparison.
    pub needs_negative_result: bool,
    /// On this path the object goes through a callee that releases it at times.
    pub passes_callee: bool,
    /// Whether the object is released depends on a callee that counts references, and lf does not know the count.
    pub rests_on_count: bool,
    /// The object is stored in a member that no code releases.
    pub is_abandoned: bool,
    /// The flow needs a pointer that a loop has made unknown to be null, such as the tail of a list with a head.
    pub needs_null_from_loop: bool,
    /// All that the way to a loss needs is a status of the call that makes the object.
    pub tests_maker: bool,
    /// The sink stores the pointer in a member that other functions read through, and none tests.
    pub is_left_for_others: bool,
    /// Each unknown that it needs is the result of a function outside the program.
    pub rests_on_outside_alone: bool,
}

impl<'a> Facts<'a> {
    /// With nothing known beyond the evidence.
    pub fn new(evidence: Evidence<'a>) -> Facts<'a> {
        let none = Origins::default();
        Facts {
            evidence,
            leeway: crate::Leeway::default(),
            is_in_one_round: false,
            flow_origins: none,
            reach_origins: none,
            needs_failed_allocation: false,
            may_be_released: true,
            comes_from_maker: false,
            tests_result: false,
            tests_outside_argument: false,
            is_passed_literal: false,
            is_source_reached: true,
            is_offered_to_search: false,
            is_shared_by_maker: false,
            needs_failed_call: false,
            needs_negative_result: false,
            passes_callee: false,
            rests_on_count: false,
            is_abandoned: false,
            needs_null_from_loop: false,
            tests_maker: false,
            is_left_for_others: false,
            rests_on_outside_alone: false,
        }
    }

    pub(crate) fn assumptions(&self) -> u32 {
        self.flow.total() + self.reach.total() + self.shared
    }

    /// Whether what it assumes is up to lf's own approximations, and not to the world outside.
    pub(crate) fn rests_on_guess(&self) -> bool {
        self.flow_origins.any() || self.reach_origins.any() || self.is_in_one_round && self.assumptions() > 0
    }

    pub(crate) fn assumptions_in_callees(&self) -> u32 {
        self.flow.in_callees + self.reach.in_callees
    }
}

impl<'a> std::ops::Deref for Facts<'a> {
    type Target = Evidence<'a>;

    fn deref(&self) -> &Evidence<'a> {
        &self.evidence
    }
}
