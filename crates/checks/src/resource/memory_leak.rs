//! The last pointer to an allocation is lost.

use findings::Rule;
use pdg::{Cargo, Ends, MarkKind, UseKind};

use super::ranking::LOSS;
use crate::wording::quoted;
use crate::{Check, Definition, Sink, Source, released};

pub static DEFINITION: Definition =
    Definition { source_is_premise: true, sources_of: Some(super::MEMORY), ..Definition::new(&CHECK, LOSS) };

static CHECK: Check = Check {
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
    rank: |evidence| released::rank(&DEFINITION, evidence),
    message,
    sink_step: |sink| match &sink.name {
        Some(member) => format!("the memory is stored in `{member}`, which nothing frees"),
        None => format!("`{}` ends here, and no pointer to the memory is left", sink.function),
    },
};

fn message(source: &Source, sink: &Sink) -> String {
    let from = source.comes_from.clone().or_else(|| source.callee.clone());
    let from = quoted(&from, "this allocation");
    match &sink.name {
        Some(member) => format!("memory from {from} is kept in `{member}`, which is never freed"),
        None => format!("memory from {from} leaks in `{}`", sink.function),
    }
}
