//! Data from outside the program decides a command, a format or the size of a copy.

mod flow;

use findings::Confidence::Medium;
use findings::Rule;
use pdg::{Cargo, Ends, MarkKind, UseKind};

use crate::Watch;
use crate::ranking::{COUNTED_LOOP, DECIDED, NEEDS_NULL_ARGUMENT, OVER_BUDGET, RankingRule};
use crate::wording::quoted;
use crate::{Check, Definition, Sink, Source, released};

pub use flow::Taint;

pub static DEFINITION: Definition = Definition { watch: &Watch::TAINT, ..Definition::new(&CHECK, RULES) };

static CHECK: Check = Check {
    rule: Rule {
        name: "taint",
        summary: "Data from outside the program decides a command, a format string or the size of a copy.",
        help: include_str!("../../../../docs/checks/taint.md"),
        cwe: 20,
        on_by_default: false,
        placed_at_source: false,
    },
    ends: Ends {
        sources: &[MarkKind::Tainted],
        sinks: &[UseKind::Command, UseKind::Format, UseKind::Size],
        cargo: Cargo::Taint,
    },
    cargo_name: "the outside data",
    rank: |evidence| released::rank(&DEFINITION, evidence),
    message,
    sink_step: |sink| format!("{} {}", quoted(&sink.name, "the data"), role(sink)),
};

fn role(sink: &Sink) -> String {
    let role = match sink.kind {
        UseKind::Command => "the command",
        UseKind::Format => "the format string",
        _ => "the unbounded size",
    };
    format!("is {role} of {}", quoted(&sink.callee, "the call"))
}

fn message(source: &Source, sink: &Sink) -> String {
    format!("data from {} {}", quoted(&source.callee, "the program's arguments"), role(sink))
}

const RULES: &[RankingRule] = &[
    OVER_BUDGET,
    NEEDS_NULL_ARGUMENT,
    COUNTED_LOOP,
    DECIDED,
    // Whoever supplies the data also steers the branches that depend on it.
    RankingRule::new(
        "reaches-sink",
        Medium,
        "The data gets there on a path that depends on unknown state.",
        |_| true,
    ),
];
