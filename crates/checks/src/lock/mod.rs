//! A lock is taken twice, released when it is not held, or left held.

mod states;

use findings::Confidence::Medium;
use findings::Rule;
use pdg::{Cargo, Ends, MarkKind, UseKind};

use crate::ranking::{COUNTED_LOOP, DECIDED, NEEDS_NULL_ARGUMENT, ONE_ASSUMPTION, OVER_BUDGET, RankingRule};
use crate::wording::quoted;
use crate::{Check, Definition, Sink, Source, ids, released};

pub use states::Locks;

/// The roles of the marks and uses.
const LOCKED: MarkKind = MarkKind::Returned;
const UNLOCKED: MarkKind = MarkKind::Freed;
const NEW: MarkKind = MarkKind::Tainted;
const LOCK: UseKind = UseKind::Size;
const UNLOCK: UseKind = UseKind::Command;

pub static DEFINITION: Definition =
    Definition { source_step, shows_loss_at_source: true, ..Definition::detailed(&CHECK, RULES, ids::LOCK) };

static CHECK: Check = Check {
    rule: Rule {
        name: "lock-misuse",
        summary: "A lock is taken twice, released when it is not held, or left held.",
        help: include_str!("../../../../docs/checks/lock-misuse.md"),
        cwe: 667,
        on_by_default: false,
        placed_at_source: false,
    },
    ends: Ends {
        sources: &[LOCKED, UNLOCKED, NEW],
        sinks: &[LOCK, UNLOCK, UseKind::Loss],
        cargo: Cargo::Taint,
    },
    cargo_name: "the lock",
    rank: |evidence| released::rank(&DEFINITION, evidence),
    message: |_, sink| fault(sink),
    sink_step: fault,
};

fn source_step(source: &Source) -> String {
    let callee = quoted(&source.callee, "the call");
    match source.kind {
        LOCKED => format!("{callee} takes the lock"),
        UNLOCKED => format!("{callee} releases the lock"),
        _ => "the lock is not held at first".to_owned(),
    }
}

fn fault(sink: &Sink) -> String {
    let lock = quoted(&sink.name.as_ref().map(|name| name.trim_start_matches('&').to_owned()), "a lock");
    match sink.kind {
        LOCK => format!("{lock} is taken while it is held"),
        UNLOCK => "a lock is released while it is not held".to_owned(),
        _ => format!("a lock is still held when `{}` ends, but is released on other paths", sink.function),
    }
}

const RULES: &[RankingRule] = &[
    OVER_BUDGET,
    NEEDS_NULL_ARGUMENT,
    COUNTED_LOOP,
    DECIDED,
    // With two, one may be a flag that decides the locking, and the other the same flag read again.
    RankingRule::new("one-branch", Medium, "It depends on one unknown value only.", |path| {
        path.assumptions() == 1
            && path.flow.in_callees == 0
            && !path.rests_on_loop
            && !path.flow_origins.any()
            && !path.reach_origins.forgotten
    }),
    ONE_ASSUMPTION,
];
