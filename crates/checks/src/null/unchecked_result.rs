//! The result of a library call that may fail is used without a test.

use findings::Confidence::{Low, Medium};
use findings::Rule;
use pdg::{Cargo, Ends, MarkKind, UseKind};

use crate::ranking::{COUNTED_LOOP, DECIDED, GUESSED_TARGET, NEEDS_NULL_ARGUMENT, OVER_BUDGET, RankingRule};
use crate::wording::quoted;
use crate::{Check, Definition, Sink, released};

pub static DEFINITION: Definition = Definition {
    blames_call: true,
    unasked_sources_of: Some(crate::ids::FAILURE),
    ..Definition::new(&CHECK, RULES)
};

static CHECK: Check = Check {
    rule: Rule {
        name: "unchecked-result",
        summary: "The result of a library call that may return null is used without a test.",
        help: include_str!("../../../../docs/checks/unchecked-result.md"),
        cwe: 690,
        on_by_default: true,
        placed_at_source: false,
    },
    ends: Ends { sources: &[MarkKind::Failure], sinks: &[UseKind::Dereference], cargo: Cargo::Null },
    cargo_name: "the null pointer",
    rank: |evidence| released::rank(&DEFINITION, evidence),
    message: |source, sink| {
        format!(
            "the result of {} may be null and {}",
            quoted(&source.comes_from.clone().or_else(|| source.callee.clone()), "a call"),
            sink.action()
        )
    },
    sink_step: Sink::null_step,
};

const RULES: &[RankingRule] = &[
    super::STORED_UNTESTED,
    super::STORED_OTHERWISE,
    OVER_BUDGET,
    NEEDS_NULL_ARGUMENT,
    GUESSED_TARGET,
    COUNTED_LOOP,
    RankingRule { fits: |path| path.assumptions() == 0 && !path.flow_origins.forgotten, ..DECIDED },
    RankingRule::new(
        "failure-outlasts-call",
        Medium,
        "Nothing tests the null, unless it is a call on the way whose effects lf does not know.",
        |path| path.assumptions() == 0,
    ),
    RankingRule::new(
        "guarded-by-flag",
        Low,
        "The function tests a flag that may be set when the call fails.",
        |path| path.checks_flag && !path.source_is_own,
    ),
    RankingRule::new(
        "failure-kept-in-memory",
        Low,
        "The null gets there through state that lf cannot confirm.",
        |path| {
            path.flow_origins.any()
                || path.reach_origins.any() && !path.sink_is_own
                || path.shared > 0
                || path.flow.in_callees > 0 && path.reach.in_callees > 0
        },
    ),
    RankingRule::new(
        "documented-failure",
        Medium,
        "The call is documented to fail, and no test rules that out on this path.",
        |path| !path.source_is_library,
    ),
];
