//! The heap objects to which no pointer is left at a way out of the function. Each way is judged by itself: what
//! the function does with an object further on says nothing of an early `return`.

use pdg::{Node, Slot, Term, Traits};
use rustc_hash::FxHashMap;

use super::Heap;
use super::memory::{Cell, RELEASED};
use super::pointers::Kind;
use crate::class::Class;

/// An object to which no pointer may be left.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Loss {
    pub object: Term,
    /// Its state field.
    pub state: Term,
    pub when: Term,
    /// On some path to this exit it is stored, or a callee may keep it.
    pub is_offered: bool,
}

impl Heap<'_> {
    /// At the exit where execution stands.
    pub(crate) fn losses(&mut self, returned: &[Term]) -> Vec<Loss> {
        let ends_program = self.program.symbols.functions[self.id].name == "main";
        for &value in returned.iter().filter(|it| self.may_be_pointer(**it)).collect::<Vec<_>>() {
            for target in self.targets(value) {
                if self.may_stand_for_own(target.base) {
                    self.escape_here(target.base, target.when);
                }
            }
        }
        let mut known = FxHashMap::default();
        let mut losses = Vec::new();
        for object in self.objects.heap.clone() {
            // What `main` allocates once is still held when the program ends.
            if ends_program && !self.object(object).made_in_loop {
                continue;
            }
            let state = self.load_cell(Cell::of(Slot::State(object)), Class::plain(false));
            let state = self.simplify(state, &mut known);
            if !matches!(self.terms.node(state), Node::Constant(_))
                && self.terms.value_of(state) != Some(RELEASED)
            {
                losses.extend(self.loss_of(object, state, returned, &mut known));
            }
        }
        losses
    }

    pub(crate) fn simplify(&mut self, term: Term, known: &mut FxHashMap<Term, Term>) -> Term {
        self.guards.simplify(&mut self.terms, self.state.guard, term, known)
    }

    fn loss_of(
        &mut self,
        object: Term,
        state: Term,
        returned: &[Term],
        known: &mut FxHashMap<Term, Term>,
    ) -> Option<Loss> {
        let escapes = self.object(object).escapes.unwrap_or(Term::FALSE);
        let mut kept = self.simplify(escapes, known);
        for cell in self.object(object).held_in.clone() {
            if kept != Term::TRUE && cell.index.is_none() {
                let is_held = self.is_held_in(cell, object);
                let is_held = self.simplify(is_held, known);
                kept = self.terms.or(kept, is_held);
            }
        }
        let is_offered = kept != Term::FALSE;
        // A member that a callee adds to a structure is lost only with it, or on a path that is sure.
        if self.object(object).is_side_effect && self.terms.traits(kept).any(Traits::UNKNOWN) {
            return None;
        }
        for &value in returned {
            let is_returned = self.points_to(value, object, None);
            let is_returned = self.simplify(is_returned, known);
            kept = self.terms.or(kept, is_returned);
        }
        let is_given = self.object(object).is_given.unwrap_or(Term::TRUE);
        let (lost, is_given) = (self.terms.not(kept), self.simplify(is_given, known));
        let when = self.terms.and(lost, is_given);
        (when != Term::FALSE).then_some(Loss { object, state, when, is_offered })
    }

    /// An object that a leaked object holds counts as held, so that only the first of a chain is reported.
    fn is_held_in(&mut self, cell: Cell, base: Term) -> Term {
        let kind = self.kind_of(cell.base);
        if kind == Kind::Stack {
            return Term::FALSE;
        }
        let value = self.load_cell(cell, Class::plain(true));
        let may_hold = self.points_to(value, base, Some(cell.base));
        // A cell that lf cannot read still holds nothing that was never stored in it.
        let stores =
            self.objects.by_base[&cell.base].holds.iter().filter(|it| (it.object, it.cell) == (base, cell));
        let is_stored = stores.fold(Term::FALSE, |any, held| self.terms.or(any, held.when));
        let holds = self.terms.and(may_hold, is_stored);
        if kind == Kind::Global {
            return holds;
        }
        let state = self.load_cell(Cell::of(Slot::State(cell.base)), Class::plain(false));
        // The state of a caller's object is the caller's to judge, where it sees the same store.
        let freed = if kind == Kind::Heap { self.terms.equals(state, RELEASED) } else { Term::FALSE };
        let alive = self.terms.not(freed);
        self.terms.and(holds, alive)
    }

    /// When `value` may point into the object. Forgotten contents of `holder` may.
    fn points_to(&mut self, value: Term, base: Term, holder: Option<Term>) -> Term {
        if !self.may_be_pointer(value) {
            return if holder.is_some() && self.terms.value_of(value).is_none() {
                Term::TRUE
            } else {
                Term::FALSE
            };
        }
        let mut condition = Term::FALSE;
        for target in self.all_targets(value) {
            let is_forgotten = matches!(self.terms.node(target.base), Node::Unknown(..));
            let may_be_it = |(other, _): &(Term, Term)| {
                *other == base
                    || matches!(self.terms.node(*other), Node::Unknown(..))
                        && self.objects.by_base.get(other).is_some_and(|it| it.parent == holder)
            };
            let is_blurred =
                self.objects.by_base.get(&target.base).is_some_and(|it| it.may_be.iter().any(may_be_it));
            if target.base == base || holder.is_some() && (is_forgotten || is_blurred) {
                condition = self.terms.or(condition, target.when);
            }
        }
        condition
    }
}
