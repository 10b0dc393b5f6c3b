//! Who holds an object. One escapes when code that lf does not follow may keep or free it, and on the paths where
//! it does it is never reported as lost.

use std::sync::Arc;

use pdg::{Limit, Node, Term, Traits};
use smallvec::{SmallVec, smallvec};

use super::Heap;
use super::memory::Cell;
use super::pointers::{Held, Kind};
use crate::class::ClassSet;
use crate::interface::EscapedGlobals;

impl Heap<'_> {
    /// From here on, writes that lf cannot follow may reach the object.
    pub(crate) fn expose(&mut self, base: Term) {
        let now = self.memory.steps.next_key();
        if let Some(object) = self.objects.by_base.get_mut(&base) {
            object.exposed_at.get_or_insert(now);
        }
    }

    /// Nothing has the address of the local any more.
    pub(crate) fn end_exposure(&mut self, base: Term) {
        let now = self.memory.steps.next_key();
        let object = self.object(base);
        object.lent_during.extend(object.exposed_at.take().map(|since| since..now));
    }

    /// The program reads a cell whose contents lf has forgotten. If that gives null, someone has taken out what the
    /// cell held.
    pub(crate) fn note_read(&mut self, cell: Cell, value: Term) {
        if self.in_trial || !self.terms.traits(value).any(Traits::UNKNOWN) {
            return;
        }
        let holds = self.objects.by_base.get(&cell.base).into_iter().flat_map(|it| &it.holds);
        let held: SmallVec<[Held; 2]> = holds
            .filter(|held| held.cell == cell && self.kind_of(held.object) == Kind::Heap)
            .copied()
            .collect();
        if held.is_empty() {
            return;
        }
        for target in self.all_targets(value) {
            if matches!(self.terms.node(target.base), Node::Unknown(..))
                && self.object(target.base).parent == Some(cell.base)
            {
                let is_null = self.terms.equals(target.base, 0);
                let is_emptied = self.terms.and(target.when, is_null);
                held.iter().for_each(|held| self.escape_here(held.object, is_emptied));
            }
        }
    }

    /// Whether the pointer is one that lf has lost track of, and that may be an object of this function's.
    pub(crate) fn may_stand_for_own(&self, base: Term) -> bool {
        self.kind_of(base) == Kind::Opaque
            && self.objects.by_base.get(&base).is_some_and(|object| {
                !object.may_be.is_empty() || object.parent.is_some_and(|it| self.kind_of(it) == Kind::Stack)
            })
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
            let when = self.terms.and(when, target.when);
            let is_indexed = cell.index.is_some() && holder_kind != Kind::Stack;
            let is_untracked =
                is_opaque || is_indexed || matches!(holder_kind, Kind::Opaque | Kind::Volatile);
            if !is_opaque {
                self.add_held(target.base, cell, when);
            }
            let has_escaped = is_untracked || self.is_among(&self.objects.escaped_globals.whole, cell.base);
            let escapes =
                if has_escaped { Term::TRUE } else { self.object(cell.base).escapes.unwrap_or(Term::FALSE) };
            if escapes != Term::FALSE {
                let when = self.terms.and(when, escapes);
                self.escape_here(target.base, when);
            }
        }
    }

    /// The objects whose addresses have been stored in this one.
    pub(crate) fn held_by(&self, base: Term) -> SmallVec<[Term; 4]> {
        self.objects.by_base.get(&base).into_iter().flat_map(|it| &it.holds).map(|held| held.object).collect()
    }

    fn add_held(&mut self, object: Term, cell: Cell, condition: Term) {
        // A trial's stores happen again in the real rounds, and until then only say what may be written.
        let when = match self.kind_of(object) {
            _ if self.in_trial => Term::FALSE,
            Kind::Opaque | Kind::Global => Term::TRUE,
            _ => self.here_and(condition),
        };
        if self.kind_of(object) == Kind::Heap && !self.object(object).held_in.contains(&cell) {
            self.object(object).held_in.push(cell);
        }
        let holds = &mut self.objects.by_base.entry(cell.base).or_default().holds;
        if holds.is_empty() && matches!(self.terms.node(cell.base), Node::Global(_)) {
            self.objects.holding_globals.push(cell.base);
        }
        match holds.iter_mut().rev().take(32).find(|held| (held.object, held.cell) == (object, cell)) {
            Some(held) => held.when = self.terms.or(held.when, when),
            None => holds.push(Held { object, cell, when }),
        }
    }

    /// A callee lets these escape.
    pub(crate) fn escape_globals(&mut self, escaped: &EscapedGlobals) {
        let own = &mut self.objects.escaped_globals;
        escaped.whole.iter().for_each(|more| ClassSet::unite(&mut own.whole, more));
        escaped.contents.iter().for_each(|more| ClassSet::unite(&mut own.contents, more));
        for global in self.objects.holding_globals.clone() {
            if self.is_among(&escaped.whole, global) {
                self.escape_here(global, Term::TRUE);
            }
            if self.is_among(&escaped.contents, global) {
                self.escape_contents_here(global, Term::TRUE);
            }
        }
    }

    fn is_among(&self, globals: &Option<Arc<ClassSet>>, base: Term) -> bool {
        matches!((self.terms.node(base), globals), (Node::Global(it), Some(set)) if set.contains_global(it))
    }

    pub(crate) fn escape_pointee(&mut self, pointer: Term, condition: Term) {
        if self.may_be_pointer(pointer) {
            for target in self.targets(pointer) {
                let when = self.terms.and(condition, target.when);
                self.escape_here(target.base, when);
            }
        }
    }

    /// The distance from another object to the start of a block measures nothing: it is a way to keep the block.
    pub(crate) fn escape_as_offset(&mut self, pointer: Term, origin: Term) {
        if !self.may_be_pointer(pointer) || !self.may_be_pointer(origin) {
            return;
        }
        let origins = self.targets(origin);
        for target in self.targets(pointer) {
            let is_start =
                self.kind_of(target.base) == Kind::Heap && target.offset == 0 && target.index.is_none();
            if is_start && origins.iter().all(|it| it.base != target.base) {
                self.escape_here(target.base, target.when);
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
        let mut pending: SmallVec<[_; 8]> = smallvec![(base, itself, when, 0)];
        // Around a cycle of objects, the first way to each is the widest.
        let mut on_the_way: SmallVec<[(Term, bool); 8]> = SmallVec::new();
        // A member that points back to its owner does not own it.
        let owner = (base, true);
        while let Some((base, itself, mut when, depth)) = pending.pop() {
            on_the_way.truncate(depth);
            if on_the_way.contains(&(base, itself)) || depth > 0 && (base, itself) == owner {
                continue;
            }
            on_the_way.push((base, itself));
            let kind = self.kind_of(base);
            let object = self.objects.by_base.entry(base).or_default();
            let count = &mut object.escape_counts[usize::from(itself)];
            *count = count.saturating_add(1);
            let count = usize::from(*count);
            // Only an object that can leak, here or in a caller, is worth exact conditions.
            let leads_on = !object.may_be.is_empty() || object.parent.is_some();
            let is_own = kind == Kind::Heap || kind == Kind::Stack && !object.holds.is_empty();
            let share = if is_own { 8 } else { 1 };
            let is_exact = (leads_on || !matches!(kind, Kind::Opaque | Kind::Global))
                && self.limits.allows(Limit::EscapesPerObject, count.div_ceil(share));
            if !is_exact {
                when = Term::TRUE;
            }
            let condition = if itself { &mut object.escapes } else { &mut object.contents_escape };
            let widened = self.terms.or(condition.unwrap_or(Term::FALSE), when);
            // An object may have been filled again since its contents last escaped.
            if condition.replace(widened) == Some(widened) && (itself || depth > 1) {
                continue;
            }
            for held in &object.holds {
                let when = self.terms.and(when, held.when);
                pending.extend((when != Term::FALSE).then_some((held.object, true, when, depth + 1)));
            }
            for &(other, is_it) in &object.may_be {
                pending.push((other, itself, self.terms.and(when, is_it), depth + 1));
            }
            pending.extend(
                object.parent.filter(|_| kind == Kind::Opaque).map(|parent| (parent, false, when, depth + 1)),
            );
            let is_early = count <= self.limits[Limit::EscapesPerObject];
            if itself
                && kind == Kind::Heap
                && is_early
                && self.objects.escapes.last() != Some(&(base, self.point))
            {
                self.objects.escapes.push((base, self.point));
            }
        }
    }
}
