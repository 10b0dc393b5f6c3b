//! The last copy of an open handle is lost.

use findings::Rule;
use pdg::{Cargo, Ends, MarkKind, UseKind};

use super::ranking::LOSS;
use crate::ids::HANDLE;
use crate::wording::quoted;
use crate::{Check, Definition, Sink, Source, released};

pub static DEFINITION: Definition = Definition {
    source_is_premise: true,
    sources_of: Some(HANDLE),
    source_step: |source| format!("{} opens it", quoted(&source.callee, "the call")),
    ..Definition::new(&CHECK, LOSS)
};

static CHECK: Check = Check {
    rule: Rule {
        name: "resource-leak",
        summary: "A stream, descriptor or other handle is neither closed nor handed on.",
        help: include_str!("../../../../docs/checks/resource-leak.md"),
        cwe: 775,
        on_by_default: true,
        placed_at_source: true,
    },
    ends: Ends { sources: &[MarkKind::Allocated], sinks: &[UseKind::Loss], cargo: Cargo::State },
    cargo_name: "the open handle",
    rank: |evidence| released::rank(&DEFINITION, evidence),
    message,
    sink_step: |sink| format!("`{}` ends here, and the handle is still open", sink.function),
};

fn message(source: &Source, sink: &Sink) -> String {
    let from = source.comes_from.clone().or_else(|| source.callee.clone());
    format!("the handle from {} leaks in `{}`", quoted(&from, "this call"), sink.function)
}
