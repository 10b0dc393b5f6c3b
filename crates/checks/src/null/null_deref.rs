//! A null pointer is read, written or called through.

use findings::Confidence::{High, Low, Medium};
use findings::Rule;
use pdg::{Cargo, Ends, MarkKind, UseKind};

use crate::Facts;
use crate::ranking::{
    COUNTED_LOOP, DECIDED, GUESSED_TARGET, NEEDS_NULL_ARGUMENT, ONE_ASSUMPTION, OVER_BUDGET, RankingRule,
};
use crate::{Check, Definition, Sink, Source, released};

pub static DEFINITION: Definition = Definition { blames_call: true, ..Definition::new(&CHECK, RULES) };

static CHECK: Check = Check {
    rule: Rule {
        name: "null-deref",
        summary: "A pointer that can be null is dereferenced.",
        help: include_str!("../../../../docs/checks/null-deref.md"),
        cwe: 476,
        on_by_default: true,
        placed_at_source: false,
    },
    ends: Ends {
        sources: &[
            MarkKind::Null,
            MarkKind::Zeroed,
            MarkKind::Initial,
            MarkKind::FailedCast,
            MarkKind::Returned,
            MarkKind::Tested,
        ],
        sinks: &[UseKind::Dereference],
        cargo: Cargo::Null,
    },
    cargo_name: "the null pointer",
    rank: |evidence| released::rank(&DEFINITION, evidence),
    message,
    sink_step: Sink::null_step,
};

/// From this many callers on, it means something that all of them test a result.
const UNANIMOUS: u32 = 3;

/// From this many callers on, it is no oversight that they trust a result.
const MANY: u32 = 10;

fn message(source: &Source, sink: &Sink) -> String {
    let pointer = sink
        .name
        .as_ref()
        .map_or_else(|| "a null pointer".to_owned(), |name| format!("null pointer `{name}`"));
    let origin = source.comes_from.as_ref().map(|callee| format!(" from `{callee}`")).unwrap_or_default();
    format!("{pointer}{origin} {}", sink.action())
}

const RULES: &[RankingRule] = &[
    super::STORED_UNTESTED,
    super::STORED_OTHERWISE,
    RankingRule::unreported(
        "tested-by-macro",
        "A macro tests the pointer, which says little about this use of the macro.",
        |path| is_test(path) && path.is_within_macro,
    ),
    RankingRule::new(
        "search-finds-nothing",
        Low,
        "The pointer is null only if a search finds nothing, and nothing shows that it can.",
        |path| is_own_test(path) && path.is_end_of_list && path.assumptions() == 0,
    ),
    OVER_BUDGET,
    NEEDS_NULL_ARGUMENT,
    RankingRule {
        fits: |path| {
            (GUESSED_TARGET.fits)(path) && !(path.needs_failed_allocation && path.returned_by.is_some())
        },
        ..GUESSED_TARGET
    },
    RankingRule::new(
        "result-tested-then-used",
        Medium,
        "The function's own test shows that it expects the call to give null.",
        |path| is_own_test(path) && path.tests_result && path.assumptions() == 0,
    ),
    RankingRule::new(
        "argument-tested-then-used",
        Medium,
        "The function's own test shows that its callers may pass null.",
        |path| is_own_test(path) && path.tests_outside_argument && path.assumptions() == 0,
    ),
    RankingRule::new(
        "tested-then-used",
        Low,
        "A test allows for null, but may only be defensive: nothing shows where a null comes from.",
        |path| is_test(path) && path.assumptions() == 0,
    ),
    RankingRule::unreported(
        "guarded-by-flag",
        "The function tests a flag that the callee may set when it returns null.",
        |path| is_result(path) && path.checks_flag && path.assumptions() > 0,
    ),
    RankingRule::unreported(
        "made-on-first-use",
        "The callee can also give an object that exists already, and many callers rely on that.",
        |path| {
            let (tested, trusted) = votes(path);
            !path.comes_from_maker && path.flow.in_callees > 0 && trusted >= MANY.max(tested / 2)
        },
    ),
    RankingRule::new(
        "failed-allocation",
        High,
        "The pointer is null if an allocation fails, and no test rules that out.",
        |path| {
            let is_way_clear = path.sink_is_own && !path.reach_origins.any() || path.reach.total() == 0;
            let is_plain = !path.flow_origins.guessed_target && !path.flow_origins.later_round;
            path.needs_failed_allocation
                && !is_test(path)
                && (is_result(path) && is_way_clear && is_plain || path.assumptions() == 0)
        },
    ),
    RankingRule::new(
        "absent-on-this-path",
        Low,
        "The callee gives null under conditions that this path has, if the program can be in that state.",
        |path| {
            let is_callees = is_result(path) || !path.source_is_own;
            is_callees && path.assumptions() == 0 && !path.is_source_reached && !path.needs_failed_call
        },
    ),
    COUNTED_LOOP,
    RankingRule {
        fits: |path| path.assumptions() == 0 && (path.is_source_reached || path.needs_failed_call),
        ..DECIDED
    },
    RankingRule::new(
        "guarded-by-related-call",
        Low,
        "An earlier call with the same arguments may rule out the null result.",
        |path| is_result(path) && path.follows_related_call,
    ),
    RankingRule::new(
        "failed-call",
        Medium,
        "The callee gives null when a call that it makes fails, and nothing tests for that.",
        |path| {
            let (tested, trusted) = votes(path);
            is_result(path)
                && (path.needs_failed_allocation
                    || (path.needs_failed_call || path.comes_from_maker && path.needs_negative_result)
                        && tested >= trusted)
        },
    ),
    RankingRule::new(
        "null-by-choice",
        Medium,
        "Free choices make the callee return null, and its other callers test for that.",
        |path| {
            let is_chosen = path.flow.total() + path.shared == 0 && path.is_source_reached;
            is_result(path) && is_chosen && path.reach.in_callees == 0 && matches!(votes(path), (2.., 0))
        },
    ),
    RankingRule::new(
        "all-others-test",
        Low,
        "All other callers test the result, but the callee's null may not happen here.",
        |path| is_result(path) && path.is_used_here && matches!(votes(path), (UNANIMOUS.., 0)),
    ),
    RankingRule::new(
        "others-test",
        Low,
        "Most other callers test the result, but a null that means absent may not happen here.",
        |path| is_result(path) && votes(path).0 >= (2 * votes(path).1).max(1),
    ),
    RankingRule::new(
        "null-on-this-path",
        Medium,
        "The pointer is null whenever this line is reached on this path.",
        |path| {
            let is_local = path.source == MarkKind::Null && path.source_is_own && path.sink_is_own;
            is_local && path.flow.total() + path.shared == 0 && path.reach.total() <= 1
        },
    ),
    RankingRule::new(
        "unset-by-outside-results",
        Medium,
        "The function's own tests of what libraries return leave the pointer null.",
        |path| {
            let is_local = path.source == MarkKind::Null && path.source_is_own && path.sink_is_own;
            is_local && path.rests_on_outside_alone && path.assumptions() == path.flow.own
        },
    ),
    RankingRule::new(
        "null-argument",
        Low,
        "The call passes null, and the callee uses it in a state that lf cannot confirm.",
        |path| path.is_passed_literal && path.flow.total() == 0,
    ),
    ONE_ASSUMPTION,
];

fn is_test(path: &Facts) -> bool {
    path.source == MarkKind::Tested
}

fn is_own_test(path: &Facts) -> bool {
    is_test(path) && path.source_is_own
}

/// A callee returns the null. What another tests on the way to the sink may well imply that it does not.
fn is_result(path: &Facts) -> bool {
    let is_way_clear = path.reach.in_callees == 0 || path.sink_is_own && path.shared == 0;
    path.returned_by.is_some() && is_way_clear && !path.source_is_library
}

/// How many other callers test the result, and how many trust it as this one does.
fn votes(path: &Facts) -> (u32, u32) {
    path.returned_by.map_or((0, 0), |callee| (callee.habit.tested, callee.habit.trusted.saturating_sub(1)))
}
