//! The last pointer to an allocation is lost.

use findings::Rule;
use pdg::{Cargo, Ends, MarkKind, UseKind};

use crate::wording::quoted;
use crate::{Check, Evidence, Rank, Sink, Source};

pub static CHECK: Check = Check {
    rule: Rule {
        name: "memory-leak",
        summary: "An allocation is neither freed nor handed on.",
        help: include_str!("../../../../docs/checks/memory-leak.md"),
        cwe: 401,
        on_by_default: true,
        placed_at_source: true,
    },
    ends: Ends { sources: &[MarkKind::Allocated], sinks: &[UseKind::Loss], cargo: Cargo::State },
    cargo_name: "the memory",
    rank,
    message,
    sink_step: |sink| format!("`{}` ends here, and no pointer to the memory is left", sink.function),
};

fn message(source: &Source, sink: &Sink) -> String {
    let from = source.comes_from.clone().or_else(|| source.callee.clone());
    format!("memory from {} leaks in `{}`", quoted(&from, "this allocation"), sink.function)
}

fn rank(evidence: &Evidence) -> Rank {
    evidence.plain_rank().unwrap_or_else(|| {
        let in_callees = evidence.flow.in_callees + evidence.reach.in_callees;
        let is_own_doing = !evidence.is_offered || in_callees == 0 && !evidence.rests_on_loop;
        if is_own_doing && evidence.is_asked_for && !evidence.source_is_library {
            Rank::medium(
                "It depends on unknown state, but the pointer is lost on a branch of the reporting function.",
            )
        } else {
            Rank::on_unknown_state()
        }
    })
}
