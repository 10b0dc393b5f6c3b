//! A handle is used, or closed again, after it is closed.

use findings::Rule;
use pdg::{Cargo, Ends, MarkKind, UseKind};

use super::ranking::AFTER_RELEASE;
use crate::ids::HANDLE;
use crate::wording::quoted;
use crate::{Check, Definition, Sink, released};

pub static DEFINITION: Definition = Definition {
    sources_of: Some(HANDLE),
    source_step: |source| {
        format!("{} is closed by {}", quoted(&source.name, "the handle"), quoted(&source.callee, "the call"))
    },
    ..Definition::new(&CHECK, AFTER_RELEASE)
};

static CHECK: Check = Check {
    rule: Rule {
        name: "use-after-close",
        summary: "A stream, descriptor or other handle is used or closed after it is closed.",
        help: include_str!("../../../../docs/checks/use-after-close.md"),
        cwe: 910,
        on_by_default: true,
        placed_at_source: false,
    },
    ends: Ends {
        sources: &[MarkKind::Freed],
        sinks: &[UseKind::Access, UseKind::Release],
        cargo: Cargo::State,
    },
    cargo_name: "the closed handle",
    rank: |evidence| released::rank(&DEFINITION, evidence),
    message: |_, sink| fault(sink),
    sink_step: fault,
};

fn fault(sink: &Sink) -> String {
    let handle = quoted(&sink.name, "a handle");
    match sink.kind {
        UseKind::Release => format!("{handle} is closed twice"),
        _ => format!("{handle} {} after it is closed", sink.action()),
    }
}
