//! An access lies outside its object. The object's size flows from where it is made to each access.

mod accesses;
mod strings;

use findings::Rule;
use ir::Comparison;
use pdg::{Cargo, Ends, MarkKind, Term, Terms, UseKind};

use crate::wording::quoted;
use crate::{Check, Definition, Sink, Source, ids, leeway, released};

pub use accesses::Bounds;

/// The roles of the marks and uses.
const MADE: MarkKind = MarkKind::Tainted;
const MEMBER: MarkKind = MarkKind::Returned;
const PAST_END: UseKind = UseKind::Command;
const BEFORE_START: UseKind = UseKind::Format;
const OUTSIDE: UseKind = UseKind::Size;

/// A guard that lets an access lie this many bytes outside is not there to keep it inside.
const FAR: u64 = 4096;
/// The same for a number whose type or mask already keeps it nearer.
const NEAR: u64 = 16;

pub static DEFINITION: Definition = Definition {
    source_step,
    margins: Some(margins),
    doubts_arguments: true,
    ..Definition::detailed(&CHECK, leeway::RULES, ids::BOUNDS)
};

static CHECK: Check = Check {
    rule: Rule {
        name: "out-of-bounds",
        summary: "An access lies outside its object, as the program's own constants or guards admit.",
        help: include_str!("../../../../docs/checks/out-of-bounds.md"),
        cwe: 119,
        on_by_default: false,
        placed_at_source: false,
    },
    ends: Ends {
        sources: &[MADE, MEMBER, MarkKind::Initial],
        sinks: &[PAST_END, BEFORE_START, OUTSIDE],
        cargo: Cargo::Taint,
    },
    cargo_name: "the object",
    rank: |evidence| released::rank(&DEFINITION, evidence),
    message: |source, sink| {
        let is_named =
            source.kind != MEMBER && source.name.as_ref().is_some_and(|name| !name.starts_with('.'));
        fault(sink, &quoted(&source.name.clone().filter(|_| is_named), "its object"))
    },
    sink_step: |sink| fault(sink, "the object"),
};

/// `excess` is how many bytes lie outside.
fn margins(terms: &mut Terms, _: UseKind, excess: Term) -> [Term; 3] {
    let [is_outside, is_off, is_far] = [0, NEAR, FAR].map(|bytes| {
        let bytes = terms.constant(bytes, terms.bits(excess));
        terms.compare(Comparison::Slt, bytes, excess)
    });
    [terms.not(is_outside), is_off, is_far]
}

fn source_step(source: &Source) -> String {
    match (source.kind, &source.callee) {
        (MEMBER, _) => "an element of a member is chosen".to_owned(),
        (MADE, Some(callee)) => format!("`{callee}` decides the size of the object"),
        _ => format!("the size of {} is fixed here", quoted(&source.name, "the object")),
    }
}

fn fault(sink: &Sink, object: &str) -> String {
    let side = match sink.kind {
        PAST_END => "past the end",
        BEFORE_START => "before the start",
        _ => "outside",
    };
    match &sink.callee {
        Some(callee) => format!("`{callee}` reaches {side} of {object}"),
        None => format!("an access lies {side} of {object}"),
    }
}
