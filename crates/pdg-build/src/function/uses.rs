//! Records the uses of values that checks may take as sinks, and the tests that find a pointer null.

use cranelift_entity::EntityRef;
use ir::ValueId;
use pdg::{Cause, FrameId, GuardId, GuardKind, Mark, MarkKind, Node, Slot, Term, Traits, Use, UseKind};

use super::Builder;
use super::escape::FREED;
use super::memory::Cell;
use super::pointers::{Target, Targets};
use crate::class::Class;
use crate::program::Code;

/// How many earlier uses of a value are searched for one that always comes first.
const EARLIER_USES: usize = 6;
/// How many tests of one pointer are sources.
const TESTS_PER_POINTER: usize = 2;

/// An operand, as the source names it and as a term.
#[derive(Clone, Copy)]
pub struct Operand {
    pub id: ValueId,
    pub term: Term,
}

impl Builder<'_> {
    pub(super) fn add_use(
        &mut self,
        kind: UseKind,
        value: Term,
        operand: Operand,
        when: Term,
    ) -> Option<GuardId> {
        let guard = self.guard_with(when, GuardKind::Implicit).filter(|_| !self.in_trial)?;
        let non_null = kind == UseKind::Dereference && self.is_tested_non_null(value);
        let (pointer, operand) = (operand.term, Some(operand.id));
        self.uses.push(Use {
            kind,
            value,
            pointer,
            guard,
            point: self.point,
            operand,
            non_null,
            is_offered: false,
        });
        Some(guard)
    }

    /// A fault ends the path of its value, so a use that always follows another adds nothing.
    fn add_first_use(&mut self, kind: UseKind, value: Term, operand: Operand, when: Term) {
        if !self.is_used_already(value)
            && let Some(guard) = self.add_use(kind, value, operand, when)
        {
            self.used_under.entry(value).or_default().push(guard);
        }
    }

    fn is_used_already(&self, value: Term) -> bool {
        let mut earlier = self.used_under.get(&value).into_iter().flatten().rev().take(EARLIER_USES);
        earlier.any(|guard| self.guards.implies(self.state.guard, *guard))
    }

    fn is_tested_non_null(&mut self, pointer: Term) -> bool {
        let is_null = self.terms.equals(pointer, 0);
        self.guards.decide(&self.terms, self.state.guard, is_null) == Some(false)
    }

    pub(super) fn is_non_null(&mut self, value: Term) -> bool {
        let pointer = self.terms.without_offset(value);
        self.terms.bits(value) == self.pointer_bits
            && self.terms.traits(pointer) != Traits::NONE
            && (self.is_used_already(pointer) || self.is_tested_non_null(pointer))
    }

    /// The pointer must not be null, when `when` holds.
    pub(super) fn require_non_null(&mut self, operand: Operand, when: Term) {
        let mut pointer = self.terms.without_offset(operand.term);
        if self.terms.node(pointer) == Node::Constant(0) {
            pointer = self.null(MarkKind::Null);
        }
        if self.terms.address_of(pointer).is_none() && !matches!(self.terms.node(pointer), Node::Constant(_))
        {
            self.add_first_use(UseKind::Dereference, pointer, operand, when);
        }
    }

    /// Whoever gets `&p->member` cannot tell that `p` was null, so handing it on is the fault.
    pub(super) fn hand_on(&mut self, code: Code, operand: Operand) {
        if matches!(code.op(operand.id), ir::Op::Offset { field: Some(_), bytes: 1.., .. }) {
            self.require_non_null(operand, Term::TRUE);
        }
    }

    /// The object must not be freed, when `when` holds. Gives the pointer's targets.
    pub(super) fn require_alive(&mut self, operand: Operand, when: Term) -> Targets {
        let targets = self.targets(operand.term);
        if !self.in_trial {
            let state = self.state_of(operand.term, &targets);
            if self.may_be_freed(state) {
                self.add_first_use(UseKind::Access, state, operand, when);
            }
        }
        targets
    }

    /// The state of the object that the pointer points to.
    pub(super) fn state_of(&mut self, pointer: Term, targets: &[Target]) -> Term {
        let (state, pointer) = (self.load_ghost(targets, Slot::State), self.terms.without_offset(pointer));
        if !self.objects.freed_choices.contains(&pointer) {
            return state;
        }
        let own = self.load_cell(Cell::of(Slot::State(pointer)), Class::plain(false));
        let is_freed = self.terms.equals(own, FREED);
        self.terms.select(is_freed, own, state)
    }

    pub(super) fn may_be_freed(&mut self, state: Term) -> bool {
        self.terms.equals(state, FREED) != Term::FALSE
    }

    pub(super) fn dereference(&mut self, operand: Operand) -> Targets {
        self.require_non_null(operand, Term::TRUE);
        self.require_alive(operand, Term::TRUE)
    }

    /// A callee's test says nothing about its caller's value, so an expanded one's counts only for a
    /// pointer that it has got itself, which is a term from `first_term` on.
    pub(super) fn note_null_test(&mut self, pointer: Term, is_null: Term, first_term: usize) {
        let is_looked_up = pointer.index() >= first_term
            && matches!(
                self.terms.node(pointer),
                Node::Select(..) | Node::Result(..) | Node::Unknown(Cause::External, _)
            );
        let is_own = (self.point.frame == FrameId::OWN || is_looked_up) && !self.in_trial;
        let earlier = self.tests.iter().rev().take(64).filter(|test| test.term == pointer).count();
        if !is_own
            || self.terms.value_of(pointer).is_some()
            || earlier >= TESTS_PER_POINTER
            || self.is_used_already(pointer)
        {
            return;
        }
        if let Some(guard) = self.guard_with(is_null, GuardKind::Implicit) {
            self.tests.push(Mark {
                kind: MarkKind::Tested,
                term: pointer,
                guard,
                point: self.point,
                object: None,
            });
        }
    }
}
