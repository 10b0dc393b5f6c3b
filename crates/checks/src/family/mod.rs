//! Something is released by a function that is not the one for it. An object's tag holds the mark of its family,
//! or 0 for a variable or a global.

use std::hash::BuildHasher;

use executor::{Event, Ghosts, Layer, Observer, Operand, Target};
use findings::Confidence::Medium;
use findings::Rule;
use ir::Type;
use pdg::{Cargo, Cause, Ends, MarkKind, Node, PropertyId, Slot, Term, Terms, UseKind};
use rustc_hash::FxBuildHasher;

use crate::leeway::{GUESSED_FLOW, UNDECIDED};
use crate::ranking::{COUNTED_LOOP, DECIDED, NEEDS_NULL_ARGUMENT, ONE_ASSUMPTION, RankingRule};
use crate::sinks::{add_fault, may_carry};
use crate::wording::quoted;
use crate::{Check, Definition, Sink, Source, ids, released};

/// The roles of the marks and uses.
const ALLOCATED: MarkKind = MarkKind::Returned;
const VARIABLE: MarkKind = MarkKind::Tainted;
const GLOBAL: MarkKind = MarkKind::Initial;
const OTHER_FAMILY: UseKind = UseKind::Command;
const INTERIOR: UseKind = UseKind::Format;

pub static DEFINITION: Definition =
    Definition { source_step, ..Definition::detailed(&CHECK, RULES, ids::FAMILY) };

static CHECK: Check = Check {
    rule: Rule {
        name: "mismatched-free",
        summary: "A pointer is released by the wrong function, or is not the start of an allocation.",
        help: include_str!("../../../../docs/checks/mismatched-free.md"),
        cwe: 762,
        on_by_default: false,
        placed_at_source: false,
    },
    ends: Ends {
        sources: &[ALLOCATED, VARIABLE, GLOBAL],
        sinks: &[OTHER_FAMILY, INTERIOR],
        cargo: Cargo::Taint,
    },
    cargo_name: "the memory",
    rank: |evidence| released::rank(&DEFINITION, evidence),
    message,
    sink_step: |sink| format!("{} {}", quoted(&sink.name, "the pointer"), sink.action()),
};

fn source_step(source: &Source) -> String {
    match source.kind {
        ALLOCATED => format!("{} makes it", quoted(&source.callee, "the call")),
        VARIABLE => format!("{} lies on the stack", quoted(&source.name, "the object")),
        _ => "the object is static".to_owned(),
    }
}

fn message(source: &Source, sink: &Sink) -> String {
    let maker = quoted(&source.callee, "another function");
    let what = match (source.kind, sink.kind) {
        (ALLOCATED, INTERIOR) => format!("a pointer past the start of a block from {maker}"),
        (ALLOCATED, _) => format!("the result of {maker}"),
        (VARIABLE, _) => "a pointer to the stack".to_owned(),
        _ => "a pointer to static memory".to_owned(),
    };
    format!("{what} {}", sink.action())
}

const RULES: &[RankingRule] = &[
    UNDECIDED,
    NEEDS_NULL_ARGUMENT,
    GUESSED_FLOW,
    COUNTED_LOOP,
    DECIDED,
    RankingRule::new(
        "wrong-on-this-path",
        Medium,
        "It is the wrong pointer whenever this line is reached.",
        |path| path.flow.total() + path.shared == 0 && path.reach.in_callees == 0 && !path.rests_on_guess(),
    ),
    RankingRule::new(
        "wrong-on-own-branch",
        Medium,
        "A branch of the reporting function gives the wrong pointer.",
        |path| path.assumptions() == path.flow.own && path.flow.own <= 2 && !path.rests_on_guess(),
    ),
    ONE_ASSUMPTION,
];

#[derive(Default)]
pub struct Families {
    /// That of the running call.
    family: u64,
}

impl Observer for Families {
    fn id(&self) -> PropertyId {
        ids::FAMILY
    }

    fn observe(&mut self, event: &mut Event, ghosts: &mut Ghosts) {
        match *event {
            Event::Calling { actions, call, .. } => {
                // Two families with one number are taken for one, which hides a fault and invents none.
                self.family = 1 + FxBuildHasher.hash_one(&actions.resource) % 251;
                for (_, handle) in call.pointers().filter(|(position, _)| actions.closes.contains(*position))
                {
                    self.release(ghosts, handle, false);
                }
            }
            Event::Allocate { object, model: Some(_), .. } => self.make(ghosts, object),
            Event::Called { actions, call, result: &mut Some(handle), .. }
                if actions.opens && call.result == Type::Pointer =>
            {
                ghosts.targets(handle).iter().for_each(|target| self.make(ghosts, target.base));
            }
            Event::Release { pointer, .. } => self.release(ghosts, pointer, true),
            _ => {}
        }
    }

    fn is_detailed(&self) -> bool {
        true
    }

    fn labels(&self) -> Option<Layer> {
        Some(Layer::Tag)
    }
}

impl Families {
    fn make(&self, ghosts: &mut Ghosts, object: Term) {
        let family = ghosts.terms().constant(self.family, 8);
        let marked = ghosts.mark(ALLOCATED, family, None);
        ghosts.store(object, Slot::Taint, marked, Term::TRUE);
    }

    /// A handle may lie in a variable, and a mapping may be released in parts.
    fn release(&self, ghosts: &mut Ghosts, pointer: Operand, is_block: bool) {
        let targets = ghosts.targets(pointer.term);
        let family = ghosts.load(&targets, Slot::Taint);
        if !may_carry(ghosts, family) {
            return;
        }
        let terms = ghosts.terms();
        let (is_own, is_made) = (terms.equals(family, self.family), terms.is_nonzero(family));
        let (is_other, exists) = (terms.not(is_own), terms.is_nonzero(pointer.term));
        let is_other = terms.and(is_other, if is_block { exists } else { is_made });
        add_fault(ghosts, OTHER_FAMILY, family, is_other, pointer);
        if is_block {
            let before = ghosts.bytes_before(&targets);
            let terms = ghosts.terms();
            let is_inside = targets.iter().fold(terms.is_nonzero(before), |is_inside, target| {
                if is_past_search(terms, target) { terms.or(target.when, is_inside) } else { is_inside }
            });
            let is_inside = ghosts.terms().and(is_inside, is_own);
            add_fault(ghosts, INTERIOR, family, is_inside, pointer);
        }
    }
}

/// As `strchr(text, '=') + 1` is, wherever the search ends.
fn is_past_search(terms: &Terms, target: &Target) -> bool {
    target.offset > 0
        && target.index.is_some_and(|index| matches!(terms.node(index), Node::Unknown(Cause::External, _)))
}
