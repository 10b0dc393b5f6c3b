//! A null pointer is read, written or called through.

use findings::{Confidence, Rule};
use pdg::{Cargo, Ends, MarkKind, UseKind};

use crate::{Check, Evidence, Precedent, Rank, Sink, Source};

pub static CHECK: Check = Check {
    rule: Rule {
        name: "null-deref",
        summary: "A pointer that can be null is dereferenced.",
        help: include_str!("../../../../docs/checks/null-deref.md"),
        cwe: 476,
        on_by_default: true,
        placed_at_source: false,
    },
    ends: Ends {
        sources: &[
            MarkKind::Null,
            MarkKind::Zeroed,
            MarkKind::Initial,
            MarkKind::FailedCast,
            MarkKind::Returned,
            MarkKind::Tested,
        ],
        sinks: &[UseKind::Dereference],
        cargo: Cargo::Null,
    },
    cargo_name: "the null pointer",
    rank,
    message,
    sink_step: Sink::null_step,
};

const FEW_TRUSTING: u32 = 8;

fn message(source: &Source, sink: &Sink) -> String {
    let pointer = sink
        .name
        .as_ref()
        .map_or_else(|| "a null pointer".to_owned(), |name| format!("null pointer `{name}`"));
    let origin = source.comes_from.as_ref().map(|callee| format!(" from `{callee}`")).unwrap_or_default();
    format!("{pointer}{origin} {}", sink.action())
}

fn rank(evidence: &Evidence) -> Rank {
    let is_own_test = evidence.source == MarkKind::Tested && evidence.source_is_own;
    if is_own_test && evidence.is_within_macro {
        return Rank::low("A macro tests the pointer, which says little about this use of the macro.");
    }
    if is_own_test && evidence.is_end_of_list {
        return Rank::low(
            "The pointer is null only if a search finds nothing, and nothing shows that it can.",
        );
    }
    if let Some(rank) = evidence.plain_rank() {
        let is_shown = is_own_test && rank.confidence == Confidence::High;
        return if is_shown {
            Rank::high("The function's own test shows that the pointer can be null.")
        } else {
            rank
        };
    }
    if evidence.source_is_library {
        return Rank::on_unknown_state();
    }
    // What a callee tests on the way to the sink may well imply that the pointer is not null.
    let is_way_clear = evidence.reach.in_callees == 0 || evidence.sink_is_own && evidence.shared == 0;
    if let Some(callee) = evidence.returned_by.filter(|_| is_way_clear) {
        return rank_result(evidence, callee);
    }
    let is_local = evidence.source == MarkKind::Null && evidence.source_is_own && evidence.sink_is_own;
    if is_local && evidence.flow.total() + evidence.shared == 0 && evidence.reach.total() <= 1 {
        return Rank::medium("The pointer is null whenever this line is reached on this path.");
    }
    Rank::on_unknown_state()
}

/// A callee's null is expected if its other callers expect it.
fn rank_result(evidence: &Evidence, Precedent { name, habit }: Precedent) -> Rank {
    // This call is among those that trust the result.
    let (tested, trusted) = (habit.tested, habit.trusted.saturating_sub(1));
    let count = format!("{tested} of {} other callers test the result of `{name}`.", tested + trusted);
    // Where the result is passed on, or many callers trust it, an invariant is the likelier reason.
    let odds = if evidence.is_used_here && trusted <= FEW_TRUSTING { 2 } else { 8 };
    let is_habit = tested > odds * trusted;
    if evidence.follows_related_call {
        Rank::low(format!("An earlier call with the same arguments may rule out that `{name}` returns null."))
    } else if evidence.checks_flag {
        Rank::low(format!("The function tests a flag that `{name}` may set when it returns null."))
    } else if tested + trusted == 0 && evidence.is_used_here && evidence.is_returned_literal {
        Rank::medium(format!("`{name}` can return null, and no other caller relies on its result."))
    } else if is_habit && (tested >= 2 || evidence.is_used_here) {
        Rank::medium(count)
    } else if tested + trusted == 0 {
        Rank::on_unknown_state()
    } else {
        Rank::low(format!("Only {count}"))
    }
}
