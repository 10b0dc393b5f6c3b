//! The rules for a resource that is lost, and for one that is used after its release.

use findings::Confidence::Medium;

use crate::ranking::{COUNTED_LOOP, DECIDED, NEEDS_ALIAS, NEEDS_NULL_ARGUMENT, OVER_BUDGET, RankingRule};

pub const LOSS: &[RankingRule] = &[
    OVER_BUDGET,
    NEEDS_ALIAS,
    NEEDS_NULL_ARGUMENT,
    COUNTED_LOOP,
    DECIDED,
    RankingRule::new(
        "lost-on-own-branch",
        Medium,
        "It is lost on a branch of the reporting function.",
        |path| {
            let is_own_doing = !path.is_offered || path.assumptions_in_callees() == 0 && !path.rests_on_loop;
            is_own_doing && path.is_asked_for && !path.source_is_library
        },
    ),
];

pub const AFTER_RELEASE: &[RankingRule] = &[
    OVER_BUDGET,
    NEEDS_ALIAS,
    NEEDS_NULL_ARGUMENT,
    RankingRule::new(
        "later-round",
        findings::Confidence::Low,
        "Past a loop's first rounds, lf cannot tell one element of an array from another.",
        |path| path.rests_on_counter,
    ),
    DECIDED,
    RankingRule::new(
        "released-on-own-branch",
        Medium,
        "It depends only on branches of the reporting function.",
        |path| {
            path.assumptions_in_callees() == 0
                && !path.rests_on_loop
                && (path.flow.own == 0 || path.reach.own == 0)
        },
    ),
];
