//! The rules for a resource that is lost, and for one that is used after its release.

use findings::Confidence::{Low, Medium};

use crate::Origins;
use crate::ranking::{
    COUNTED_LOOP, DECIDED, GUESSED_TARGET, NEEDS_ALIAS, NEEDS_NULL_ARGUMENT, ONE_ASSUMPTION, OVER_BUDGET,
    RankingRule,
};

/// The most unknown values in callees on which a refusal may rest.
const MOST_IN_CALLEES: u32 = 6;

const UNKNOWN_COUNT: RankingRule = RankingRule::new(
    "unknown-count",
    Low,
    "It depends on a count of references that lf does not know.",
    |path| path.rests_on_count,
);

pub const LOSS: &[RankingRule] = &[
    RankingRule::new(
        "member-never-released",
        Medium,
        "The struct is torn down, but no code of the program releases this member or hands it on.",
        |path| path.is_abandoned,
    ),
    OVER_BUDGET,
    NEEDS_ALIAS,
    NEEDS_NULL_ARGUMENT,
    // Whichever function makes the object, it is lost the same.
    RankingRule {
        fits: |path| {
            let is_only_made = path.is_asked_for && !path.is_offered && !path.may_be_released;
            (GUESSED_TARGET.fits)(path) && (!is_only_made || path.reach_origins.guessed_target)
        },
        ..GUESSED_TARGET
    },
    RankingRule {
        fits: |path| path.assumptions() == 0 && path.is_source_reached && path.rests_on_counter,
        ..COUNTED_LOOP
    },
    RankingRule { fits: |path| path.assumptions() == 0 && path.is_source_reached, ..DECIDED },
    RankingRule::unreported(
        "in-library",
        "A library's own code allocates it, and may well release it.",
        |path| path.source_is_library,
    ),
    RankingRule::new(
        "cleanup-skipped",
        Medium,
        "A call fills a local struct, and this path skips the call that empties it.",
        |path| {
            path.source_is_own
                && !path.is_asked_for
                && path.flow.in_callees == 0
                && !path.flow_origins.forgotten
        },
    ),
    RankingRule::new(
        "side-effect",
        Low,
        "A callee allocates it as a side effect, and may keep track of it.",
        |path| !path.is_asked_for && !path.is_offered && !path.may_be_released,
    ),
    RankingRule::unreported(
        "side-effect-offered",
        "A callee allocates it as a side effect, and it may be released.",
        |path| !path.is_asked_for,
    ),
    RankingRule::unreported(
        "kept-by-maker",
        "The callee that makes it keeps it too, as far as lf can tell.",
        |path| path.is_shared_by_maker && (path.assumptions() > 0 || path.is_offered),
    ),
    RankingRule {
        fits: |path| path.rests_on_count && (path.is_offered || path.may_be_released),
        ..UNKNOWN_COUNT
    },
    RankingRule::new(
        "null-from-earlier-round",
        Low,
        "It is not linked in if an earlier round has left a pointer null, and nothing shows that one can.",
        |path| path.is_offered && path.needs_null_from_loop,
    ),
    RankingRule::new(
        "status-of-maker",
        Low,
        "It is lost only if the call that makes it also reports a failure, and the two may exclude each other.",
        |path| path.tests_maker && !path.source_is_own,
    ),
    RankingRule::new("never-released", Medium, "No path to this exit releases it or hands it on.", |path| {
        !path.is_offered && !path.may_be_released && !path.flow_origins.later_round
    }),
    RankingRule::new("release-skipped", Medium, "The function's own branches skip its release.", |path| {
        let is_own_doing = path.flow.in_callees == 0
            || !path.is_offered && !path.passes_callee && !path.flow_origins.unexpanded;
        is_own_doing && !path.rests_on_loop && !path.flow_origins.forgotten
    }),
    RankingRule::new(
        "callee-refuses",
        Medium,
        "A callee takes it over only at times, and does not here.",
        |path| {
            // A destructor that frees on a flag or a count of the object's own has its reason.
            if path.may_be_released && path.passes_callee && !path.source_is_own && path.flow.in_callees == 1
            {
                return false;
            }
            let is_plain = !path.is_offered_to_search && (!path.passes_callee || path.flow.in_callees <= 2);
            let Origins { unexpanded, later_round, guessed_target, .. } = path.flow_origins;
            let is_one_test = path.flow.total() + path.shared <= 1
                && !(path.may_be_released || unexpanded || later_round || guessed_target);
            is_one_test
                || !path.flow_origins.any()
                    && path.flow.in_callees <= MOST_IN_CALLEES
                    && (path.needs_failed_allocation || is_plain)
        },
    ),
    RankingRule::new(
        "skipped-on-forgotten",
        Low,
        "Its release is skipped on a value that lf has lost track of.",
        |path| path.flow.in_callees == 0 && !path.rests_on_loop,
    ),
    RankingRule::new(
        "lost-in-loop",
        Low,
        "It is lost in a round of a loop that lf does not follow exactly.",
        |path| path.flow.in_callees == 0,
    ),
    RankingRule::unreported(
        "callee-in-loop",
        "It depends on what a callee does in a loop's later rounds.",
        |path| path.rests_on_loop,
    ),
    RankingRule::new(
        "callee-may-release",
        Low,
        "A callee releases it at times, and lf cannot confirm that it does not here.",
        |path| !path.is_offered,
    ),
    RankingRule::new(
        "callee-fails-to-keep",
        Low,
        "A callee would take it over, but an allocation fails first.",
        |path| path.needs_failed_allocation,
    ),
    RankingRule::new(
        "callee-may-refuse",
        Low,
        "A callee may not take it over, as far as lf can tell.",
        |path| !path.is_offered_to_search,
    ),
    RankingRule::new(
        "search-may-refuse",
        Low,
        "A callee takes it over unless a search finds its place taken, and nothing shows that it can.",
        |_| true,
    ),
];

pub const AFTER_RELEASE: &[RankingRule] = &[
    OVER_BUDGET,
    NEEDS_ALIAS,
    NEEDS_NULL_ARGUMENT,
    GUESSED_TARGET,
    RankingRule::new(
        "later-round",
        Low,
        "Past a loop's first rounds, lf cannot tell one element of an array from another.",
        |path| path.rests_on_counter && path.assumptions() == 0 && path.flow_origins.counter,
    ),
    COUNTED_LOOP,
    DECIDED,
    UNKNOWN_COUNT,
    RankingRule::new(
        "released-on-own-branch",
        Medium,
        "It depends only on branches of the reporting function.",
        |path| {
            // Whatever takes the function to the use, the release has come first.
            let is_certain = path.source_is_own && path.sink_is_own && path.flow.total() + path.shared == 0;
            (path.assumptions_in_callees() == 0 || is_certain)
                && !path.rests_on_loop
                && !path.flow_origins.counter
                && !path.flow_origins.later_round
                && !path.reach_origins.later_round
                && (path.flow.own == 0 || path.reach.own == 0)
        },
    ),
    RankingRule::new(
        "released-on-failure-path",
        Medium,
        "A callee releases it for one value from outside, and its caller goes on regardless.",
        |path| {
            !path.source_is_own
                && path.assumptions() == 1
                && path.reach.total() == 0
                && !path.flow_origins.any()
                && !path.flow_origins.counter
        },
    ),
    ONE_ASSUMPTION,
];
