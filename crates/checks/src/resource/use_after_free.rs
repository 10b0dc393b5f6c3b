//! Memory is read or written after it is freed.

use findings::Rule;
use pdg::{Cargo, Ends, MarkKind, UseKind};

use super::ranking::AFTER_RELEASE;
use crate::wording::quoted;
use crate::{Check, Definition, Sink, Source, released};

pub static DEFINITION: Definition =
    Definition { sources_of: Some(super::MEMORY), ..Definition::new(&CHECK, AFTER_RELEASE) };

static CHECK: Check = Check {
    rule: Rule {
        name: "use-after-free",
        summary: "Memory is read or written after it is freed.",
        help: include_str!("../../../../docs/checks/use-after-free.md"),
        cwe: 416,
        on_by_default: true,
        placed_at_source: false,
    },
    ends: Ends { sources: &[MarkKind::Freed], sinks: &[UseKind::Access], cargo: Cargo::State },
    cargo_name: "the freed memory",
    rank: |evidence| released::rank(&DEFINITION, evidence),
    message,
    sink_step: |sink| {
        format!("{} points to freed memory and {}", quoted(&sink.name, "the pointer"), sink.action())
    },
};

fn message(source: &Source, sink: &Sink) -> String {
    let freed = source
        .comes_from
        .as_ref()
        .map_or_else(|| "it is freed".to_owned(), |callee| format!("`{callee}` frees it"));
    format!("{} {} after {freed}", quoted(&sink.name, "a pointer"), sink.action())
}
