//! Null pointers: where one is relied on, and where a test finds one.

pub mod null_deref;
pub mod unchecked_result;

use executor::{Event, Ghosts, Observer, Operand};
use findings::Confidence;
use pdg::{Cause, Limit, MarkKind, Node, PropertyId, Term, Traits, UseKind};

use crate::ids::{FAILURE, NULL};
use crate::ranking::RankingRule;

/// Among how many recent tests those of one pointer are counted.
const RECENT_TESTS: usize = 64;

/// The rules for a null that gets only as far as a member.
const STORED_UNTESTED: RankingRule = RankingRule::new(
    "stored-untested",
    Confidence::Medium,
    "An allocation is stored in a member that other functions read through, and that none tests.",
    |path| path.is_left_for_others && path.needs_failed_allocation && !path.is_approximate,
);
const STORED_OTHERWISE: RankingRule = RankingRule::unreported(
    "stored-without-failure",
    "The null is only stored, and nothing shows that its users run in that case.",
    |path| path.is_left_for_others,
);

pub struct Null;

impl Observer for Null {
    fn id(&self) -> PropertyId {
        NULL
    }

    fn observe(&mut self, event: &mut Event, ghosts: &mut Ghosts) {
        match *event {
            Event::Trust { pointer, when } => require_non_null(ghosts, pointer, when),
            Event::NullTest { pointer, is_null, is_made_by_body } => {
                note_test(ghosts, pointer, is_null, is_made_by_body);
            }
            Event::Argument { value, ref mut non_null } => {
                **non_null = !ghosts.is_trial() && is_non_null(ghosts, value);
            }
            Event::Called { model, .. } if model.allocates => claim_failure(ghosts),
            Event::Allocate { model: None, .. } => claim_failure(ghosts),
            _ => {}
        }
    }
}

fn claim_failure(ghosts: &mut Ghosts) {
    ghosts.property = FAILURE;
    ghosts.claim(MarkKind::Failure);
}

fn is_tested_non_null(ghosts: &mut Ghosts, pointer: Term) -> bool {
    let is_null = ghosts.terms().equals(pointer, 0);
    ghosts.decide(is_null) == Some(false)
}

fn is_non_null(ghosts: &mut Ghosts, value: Term) -> bool {
    let pointer = ghosts.terms().without_offset(value);
    ghosts.terms().bits(value) == ghosts.pointer_bits()
        && ghosts.terms().traits(pointer) != Traits::NONE
        && (ghosts.is_used_already(pointer) || is_tested_non_null(ghosts, pointer))
}

fn require_non_null(ghosts: &mut Ghosts, operand: Operand, when: Term) {
    let mut pointer = ghosts.terms().without_offset(operand.term);
    if ghosts.terms().node(pointer) == Node::Constant(0) {
        pointer = ghosts.mark(MarkKind::Null, pointer, None);
    }
    let terms = ghosts.terms();
    let is_fixed = terms.address_of(pointer).is_some() || matches!(terms.node(pointer), Node::Constant(_));
    if !is_fixed && ghosts.add_first_use(UseKind::Dereference, pointer, operand, when) {
        let non_null = is_tested_non_null(ghosts, pointer);
        ghosts.last_use().into_iter().for_each(|used| used.non_null = non_null);
    }
}

/// A callee's test says nothing about its caller's value, so an expanded one's counts only for a pointer that it
/// has looked up itself.
fn note_test(ghosts: &mut Ghosts, pointer: Term, is_null: Term, is_made_by_body: bool) {
    let is_looked_up = is_made_by_body
        && matches!(
            ghosts.terms().node(pointer),
            Node::Select(..) | Node::Result(..) | Node::Unknown(Cause::External, _)
        );
    if (ghosts.is_in_own_body() || is_looked_up)
        && !ghosts.is_trial()
        && ghosts.terms().value_of(pointer).is_none()
        && ghosts.limits().allows(Limit::TestsPerPointer, ghosts.labels_on(pointer, RECENT_TESTS) + 1)
        && !ghosts.is_used_already(pointer)
    {
        ghosts.label(MarkKind::Tested, pointer, is_null);
    }
}
