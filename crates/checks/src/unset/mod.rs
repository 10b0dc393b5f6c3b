//! A value that was never set decides a branch, is an address, or goes to a library.

mod uses;

use findings::Confidence::{Low, Medium};
use findings::Rule;
use ir::BinaryOp;
use pdg::{Cargo, Ends, MarkKind, Node, Term, UseKind};

use crate::leeway::{GUESSED_FLOW, UNLISTED_CASE};
use crate::ranking::{COUNTED_LOOP, DECIDED, NEEDS_NULL_ARGUMENT, ONE_ASSUMPTION, OVER_BUDGET, RankingRule};
use crate::wording::quoted;
use crate::{Check, Definition, Sink, Source, ids, released};

pub use uses::Unset;

/// The roles of the uses.
const VALUE: UseKind = UseKind::Size;
const ADDRESS: UseKind = UseKind::Command;
const CONTENTS: UseKind = UseKind::Format;

pub static DEFINITION: Definition = Definition {
    source_step,
    carriers: Some(carriers),
    starts_at_branch: true,
    doubts_arguments: true,
    ..Definition::detailed(&CHECK, RULES, ids::UNSET)
};

static CHECK: Check = Check {
    rule: Rule {
        name: "uninitialized",
        summary: "A value that was never set decides a branch, is an address, or goes to a library.",
        help: include_str!("../../../../docs/checks/uninitialized.md"),
        cwe: 457,
        on_by_default: false,
        placed_at_source: false,
    },
    ends: Ends { sources: &[MarkKind::Tainted], sinks: &[VALUE, ADDRESS, CONTENTS], cargo: Cargo::Taint },
    cargo_name: "the unset value",
    rank: |evidence| released::rank(&DEFINITION, evidence),
    message: |_, sink| fault(sink),
    sink_step: fault,
};

/// A word that is put together from parts is followed no further, since copying a struct that is partly set is no
/// bug. The observer puts an `Xor` with 0 around one whose parts are bits.
fn carriers(node: Node, visit: &mut dyn FnMut(Term)) {
    match node {
        Node::Select(_, then, otherwise) => [then, otherwise].into_iter().for_each(visit),
        Node::Concat(..) | Node::Binary(BinaryOp::Xor, ..) | Node::Compare(..) | Node::Mark(..) => {}
        _ => node.for_each_operand(visit),
    }
}

fn source_step(source: &Source) -> String {
    match &source.callee {
        Some(callee) => format!("`{callee}` gives memory that is not set"),
        None => format!("{} is declared, and not set", quoted(&source.name, "a variable")),
    }
}

fn fault(sink: &Sink) -> String {
    match (sink.kind, &sink.callee) {
        (CONTENTS, _) => {
            format!(
                "{} reads {}, whose contents are not set",
                quoted(&sink.callee, "the call"),
                quoted(&sink.name, "a buffer")
            )
        }
        (ADDRESS, _) => format!("{} is not set and {}", quoted(&sink.name, "an address"), sink.action()),
        (_, Some(_)) => format!("{} is not set and {}", quoted(&sink.name, "a value"), sink.action()),
        (_, None) => format!("{} is used, but is not set", quoted(&sink.name, "a value")),
    }
}

const RULES: &[RankingRule] = &[
    OVER_BUDGET,
    NEEDS_NULL_ARGUMENT,
    RankingRule::new("set-by-loop", Low, "A loop may set it in a round that lf does not follow.", |path| {
        path.rests_on_loop
    }),
    UNLISTED_CASE,
    GUESSED_FLOW,
    RankingRule::new("no-items", Low, "It needs a count to be 0, and nothing shows that it can.", |path| {
        path.leeway.doubts.needs_no_items && path.assumptions() <= 3
    }),
    COUNTED_LOOP,
    DECIDED,
    RankingRule::new("unset-on-this-path", Medium, "It is not set whenever this line is reached.", |path| {
        path.flow.total() + path.shared == 0 && path.reach.in_callees == 0 && !path.rests_on_guess()
    }),
    RankingRule::new(
        "skipped-on-own-branch",
        Medium,
        "The function's own branch skips the setting, and leads to the use.",
        |path| {
            path.assumptions_in_callees() + path.shared == 0
                && path.flow.own <= 2
                && path.reach.total() <= 1
                && !path.rests_on_guess()
        },
    ),
    ONE_ASSUMPTION,
];
