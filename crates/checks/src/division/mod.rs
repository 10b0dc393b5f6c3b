//! An integer is divided by zero. That is a mere condition, so source and sink lie at the division, and the search
//! takes the condition up through the callers.

use executor::{Event, Ghosts, Observer};
use findings::Rule;
use ir::{BinaryOp, Comparison};
use pdg::{Cargo, Ends, MarkKind, PropertyId, Term, Terms, UseKind};

use crate::sinks::{Earlier, add_fault};
use crate::wording::quoted;
use crate::{Check, Definition, ids, leeway, released};

pub static DEFINITION: Definition = Definition {
    source_step: |_| "a number is divided".to_owned(),
    margins: Some(margins),
    doubts_arguments: true,
    ..Definition::detailed(&CHECK, leeway::RULES, ids::DIVISOR)
};

static CHECK: Check = Check {
    rule: Rule {
        name: "divide-by-zero",
        summary: "An integer is divided by a zero that the program's own constants or guards admit.",
        help: include_str!("../../../../docs/checks/divide-by-zero.md"),
        cwe: 369,
        on_by_default: false,
        placed_at_source: false,
    },
    ends: Ends { sources: &[MarkKind::Tainted], sinks: &[UseKind::Size], cargo: Cargo::Taint },
    cargo_name: "the divisor",
    rank: |evidence| released::rank(&DEFINITION, evidence),
    message: |_, sink| format!("division by {}, which can be zero", quoted(&sink.name, "a number")),
    sink_step: |sink| format!("{} is zero", quoted(&sink.name, "the divisor")),
};

/// A guard that rules out the negative numbers and not zero is off by one.
fn margins(terms: &mut Terms, _: UseKind, divisor: Term) -> [Term; 3] {
    let zero = terms.constant(0, terms.bits(divisor));
    let is_negative = terms.compare(Comparison::Slt, divisor, zero);
    [terms.is_nonzero(divisor), is_negative, is_negative]
}

#[derive(Default)]
pub struct Divisions {
    divisors: Earlier<()>,
}

impl Observer for Divisions {
    fn id(&self) -> PropertyId {
        ids::DIVISOR
    }

    fn observe(&mut self, event: &mut Event, ghosts: &mut Ghosts) {
        let Event::Arithmetic { op, right, .. } = *event else { return };
        if !matches!(op, BinaryOp::SDiv | BinaryOp::SRem | BinaryOp::UDiv | BinaryOp::URem)
            || ghosts.is_trial()
        {
            return;
        }
        let is_zero = ghosts.terms().equals(right.term, 0);
        if ghosts.decide(is_zero) != Some(false) && self.divisors.is_first(ghosts, is_zero) {
            let one = ghosts.terms().constant(1, 8);
            let division = ghosts.mark(MarkKind::Tainted, one, None);
            // The program's own test shows that it can be zero.
            if ghosts.has_branched_on(is_zero) {
                ghosts.add_use(UseKind::Size, division, right, is_zero);
            } else {
                add_fault(ghosts, UseKind::Size, division, is_zero, right);
            }
        }
    }

    fn follows_integers(&self) -> bool {
        true
    }

    fn is_detailed(&self) -> bool {
        true
    }
}
