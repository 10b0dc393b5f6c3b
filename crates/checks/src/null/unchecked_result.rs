//! The result of a library call that may fail is used without a test.

use findings::Rule;
use pdg::{Cargo, Ends, MarkKind, UseKind};

use crate::wording::quoted;
use crate::{Check, Evidence, Rank, Sink};

pub static CHECK: Check = Check {
    rule: Rule {
        name: "unchecked-result",
        summary: "The result of a library call that may return null is used without a test.",
        help: include_str!("../../../../docs/checks/unchecked-result.md"),
        cwe: 690,
        on_by_default: false,
        placed_at_source: false,
    },
    ends: Ends { sources: &[MarkKind::Failure], sinks: &[UseKind::Dereference], cargo: Cargo::Null },
    cargo_name: "the null pointer",
    rank,
    message: |source, sink| {
        format!("the result of {} may be null and {}", quoted(&source.callee, "a call"), sink.action())
    },
    sink_step: Sink::null_step,
};

/// That the call fails is the check's premise, so it is no reason for doubt.
fn rank(evidence: &Evidence) -> Rank {
    evidence.plain_rank().unwrap_or_else(|| {
        if evidence.source_is_library {
            Rank::on_unknown_state()
        } else {
            Rank::medium("The call is documented to fail, and no test rules that out on this path.")
        }
    })
}
