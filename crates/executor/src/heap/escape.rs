//! Who holds an object. One escapes when code that lf does not follow may keep or free it, and from then on
//! it is never reported as lost.

use pdg::{Limit, Node, Slot, Term};
use smallvec::{SmallVec, smallvec};

use super::Heap;
use super::memory::{Cell, RELEASED};
use super::pointers::Kind;
use crate::class::Class;

impl Heap<'_> {
    /// From here on, writes that lf cannot follow may reach the object.
    pub(crate) fn expose(&mut self, base: Term) {
        let now = self.memory.steps.next_key();
        if let Some(object) = self.objects.by_base.get_mut(&base) {
            object.exposed_at.get_or_insert(now);
        }
    }

    pub(crate) fn expose_pointee(&mut self, pointer: Term) {
        if self.may_be_pointer(pointer) {
            self.all_targets(pointer).iter().for_each(|target| self.expose(target.base));
        }
    }

    /// Notes that `pointer` is stored in `cell`.
    pub(crate) fn note_holder(&mut self, cell: Cell, pointer: Term, when: Term) {
        for target in self.targets(pointer) {
            if self.is_constant_object(target.base) {
                continue;
            }
            self.expose(target.base);
            // An object does not keep itself alive.
            if target.base == cell.base {
                continue;
            }
            let holder_kind = self.kind_of(cell.base);
            let is_opaque = holder_kind != Kind::Stack && self.kind_of(target.base) == Kind::Opaque;
            let holder = self.object(cell.base);
            let holder_escaped = holder.escapes.is_some() || holder.contents_escape.is_some();
            let is_recent = holder.holds.iter().rev().take(32).any(|held| *held == (target.base, cell));
            if !is_recent && !is_opaque {
                holder.holds.push((target.base, cell));
            }
            let is_untracked = matches!(holder_kind, Kind::Opaque | Kind::Volatile) || cell.index.is_some();
            if holder_escaped || is_untracked || is_opaque {
                let when = self.terms.and(when, target.when);
                self.escape_here(target.base, when);
            }
        }
    }

    pub(crate) fn escape_pointee(&mut self, pointer: Term, condition: Term) {
        if self.may_be_pointer(pointer) {
            for target in self.targets(pointer) {
                let when = self.terms.and(condition, target.when);
                self.escape_here(target.base, when);
            }
        }
    }

    /// An integer that may name an object goes where lf does not follow it.
    pub(crate) fn escape_handle(&mut self, value: Term) {
        if self.may_be_handle(value) {
            self.escape_pointee(value, Term::TRUE);
        }
    }

    pub(crate) fn escape_here(&mut self, base: Term, condition: Term) {
        self.expose(base);
        let has_escaped =
            self.objects.by_base.get(&base).is_some_and(|object| object.escapes == Some(Term::TRUE));
        if !self.in_trial && !has_escaped && !self.is_constant_object(base) {
            let when = self.here_and(condition);
            self.escape(base, when);
        }
    }

    pub(crate) fn escape_contents_here(&mut self, base: Term, condition: Term) {
        if !self.in_trial && !self.is_constant_object(base) {
            let when = self.here_and(condition);
            self.escape_contents(base, when);
        }
    }

    pub(crate) fn escape(&mut self, base: Term, when: Term) {
        self.spread_escape(base, true, when);
    }

    pub(crate) fn escape_contents(&mut self, base: Term, when: Term) {
        self.spread_escape(base, false, when);
    }

    /// `itself`: the object escapes, and not only what it points to.
    fn spread_escape(&mut self, base: Term, itself: bool, when: Term) {
        if self.in_trial || when == Term::FALSE {
            return;
        }
        let mut pending: SmallVec<[_; 8]> = smallvec![(base, itself, when)];
        while let Some((base, itself, when)) = pending.pop() {
            let kind = self.kind_of(base);
            let object = self.objects.by_base.entry(base).or_default();
            // Only an object that can leak, here or in a caller, is worth exact conditions.
            object.escape_count = object.escape_count.saturating_add(1);
            let is_exact = !matches!(kind, Kind::Opaque | Kind::Global)
                && self.limits.allows(
                    Limit::EscapesPerObject,
                    usize::from(object.escape_count).div_ceil(if kind == Kind::Heap { 4 } else { 1 }),
                );
            let condition = if itself { &mut object.escapes } else { &mut object.contents_escape };
            let widened =
                if is_exact { self.terms.or(condition.unwrap_or(Term::FALSE), when) } else { Term::TRUE };
            if condition.replace(widened) == Some(widened) {
                continue;
            }
            let when = if is_exact { when } else { Term::TRUE };
            pending.extend(object.holds.iter().map(|(held, _)| (*held, true, when)));
            pending.extend(object.may_be.iter().map(|other| (*other, itself, when)));
            pending
                .extend(object.parent.filter(|_| kind == Kind::Opaque).map(|parent| (parent, false, when)));
        }
    }

    /// Each object with the cells that its address has been stored in, sorted.
    pub(crate) fn holders(&self) -> Vec<(Term, Cell)> {
        let mut holders: Vec<(Term, Cell)> =
            self.objects.by_base.values().flat_map(|object| object.holds.iter().copied()).collect();
        holders.sort_unstable_by_key(|(held, cell)| (*held, cell.base, cell.offset, cell.index));
        holders
    }

    /// When no pointer to the object is left as the function ends, and whether that is not up to it alone.
    pub(crate) fn loss_of(
        &mut self,
        base: Term,
        returned: &[Term],
        holders: &[(Term, Cell)],
    ) -> (Term, bool) {
        let object = self.object(base);
        let (mut kept, mut is_offered) = (object.escapes.unwrap_or(Term::FALSE), object.is_offered);
        for &value in returned {
            let is_returned = self.points_to(value, base, None);
            kept = self.terms.or(kept, is_returned);
        }
        let first = holders.partition_point(|(held, _)| *held < base);
        for &(_, cell) in holders[first..].iter().take_while(|(held, _)| *held == base) {
            if kept != Term::TRUE && cell.base != base && cell.index.is_none() {
                let is_held = self.is_held_in(cell, base);
                kept = self.terms.or(kept, is_held);
                is_offered |= self.kind_of(cell.base) != Kind::Stack;
            }
        }
        let (lost, is_given) = (self.terms.not(kept), self.object(base).is_given.unwrap_or(Term::TRUE));
        (self.terms.and(lost, is_given), is_offered)
    }

    /// An object that a leaked object holds counts as held, so that only the first of a chain is reported.
    fn is_held_in(&mut self, cell: Cell, base: Term) -> Term {
        let kind = self.kind_of(cell.base);
        if kind == Kind::Stack {
            return Term::FALSE;
        }
        let value = self.load_cell(cell, Class::plain(true));
        let holds = self.points_to(value, base, Some(cell.base));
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
            let is_forgotten = holder.is_some() && matches!(self.terms.node(target.base), Node::Unknown(..));
            if target.base == base || is_forgotten {
                condition = self.terms.or(condition, target.when);
            }
        }
        condition
    }
}
