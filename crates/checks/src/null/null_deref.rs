//! A null pointer is read, written or called through.

use findings::Confidence::{High, Low, Medium};
use findings::Rule;
use pdg::{Cargo, Ends, MarkKind, UseKind};

use crate::Facts;
use crate::ranking::{COUNTED_LOOP, DECIDED, NEEDS_NULL_ARGUMENT, OVER_BUDGET, RankingRule};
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

const FEW_TRUSTING: u32 = 8;

fn message(source: &Source, sink: &Sink) -> String {
    let pointer = sink
        .name
        .as_ref()
        .map_or_else(|| "a null pointer".to_owned(), |name| format!("null pointer `{name}`"));
    let origin = source.comes_from.as_ref().map(|callee| format!(" from `{callee}`")).unwrap_or_default();
    format!("{pointer}{origin} {}", sink.action())
}

const RULES: &[RankingRule] = &[
    RankingRule::new(
        "tested-by-macro",
        Low,
        "A macro tests the pointer, which says little about this use of the macro.",
        |path| is_own_test(path) && path.is_within_macro,
    ),
    RankingRule::new(
        "search-finds-nothing",
        Low,
        "The pointer is null only if a search finds nothing, and nothing shows that it can.",
        |path| is_own_test(path) && path.is_end_of_list,
    ),
    OVER_BUDGET,
    NEEDS_NULL_ARGUMENT,
    COUNTED_LOOP,
    RankingRule::new(
        "tested-then-used",
        High,
        "The function's own test shows that the pointer can be null.",
        |path| is_own_test(path) && path.assumptions() == 0,
    ),
    DECIDED,
    RankingRule::new(
        "guarded-by-related-call",
        Low,
        "An earlier call with the same arguments may rule out the null result.",
        |path| is_result(path) && path.follows_related_call,
    ),
    RankingRule::new(
        "guarded-by-flag",
        Low,
        "The function tests a flag that the callee may set when it returns null.",
        |path| is_result(path) && path.checks_flag,
    ),
    RankingRule::new(
        "only-caller",
        Medium,
        "The callee can return null, and no other caller relies on its result.",
        |path| is_result(path) && votes(path) == (0, 0) && path.is_used_here && path.is_returned_literal,
    ),
    RankingRule::new(
        "others-test",
        Medium,
        "The callee can return null, and its other callers test for that.",
        |path| {
            let (tested, trusted) = votes(path);
            // Where the result is passed on, or many callers trust it, an invariant is the likelier reason.
            let odds = if path.is_used_here && trusted <= FEW_TRUSTING { 2 } else { 8 };
            is_result(path) && tested > odds * trusted && (tested >= 2 || path.is_used_here)
        },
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
];

fn is_own_test(path: &Facts) -> bool {
    path.source == MarkKind::Tested && path.source_is_own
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
