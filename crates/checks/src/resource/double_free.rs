//! Memory is freed twice.

use findings::Rule;
use pdg::{Cargo, Ends, MarkKind, UseKind};

use super::ranking::AFTER_RELEASE;
use crate::wording::quoted;
use crate::{Check, Definition, Sink, Source, released};

pub static DEFINITION: Definition =
    Definition { sources_of: Some(super::MEMORY), ..Definition::new(&CHECK, AFTER_RELEASE) };

static CHECK: Check = Check {
    rule: Rule {
        name: "double-free",
        summary: "Memory is freed twice.",
        help: include_str!("../../../../docs/checks/double-free.md"),
        cwe: 415,
        on_by_default: true,
        placed_at_source: false,
    },
    ends: Ends { sources: &[MarkKind::Freed], sinks: &[UseKind::Release], cargo: Cargo::State },
    cargo_name: "the freed memory",
    rank: |evidence| released::rank(&DEFINITION, evidence),
    message,
    sink_step: |sink| format!("{} is freed again", quoted(&sink.name, "the memory")),
};

fn message(source: &Source, sink: &Sink) -> String {
    let first = source.comes_from.as_ref().map(|callee| format!(", first by `{callee}`")).unwrap_or_default();
    format!("{} is freed twice{first}", quoted(&sink.name, "memory"))
}
