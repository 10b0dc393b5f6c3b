//! One object stands for all that callees have put in a local struct, until the struct is emptied or handed on.

use cranelift_entity::EntityRef;
use ir::{Type, ValueId};
use pdg::{FrameId, GuardKind, Slot, Term};

use crate::class::Class;
use crate::control::Walk;
use crate::heap::Arrival;
use crate::heap::memory::{ACQUIRED, Cell};
use crate::program::Handling;
use crate::run::Executor;

/// The contents of a local, and when they are made.
#[derive(Clone, Copy)]
pub struct Contents {
    local: ValueId,
    object: Term,
    when: Term,
}

impl<'a> Executor<'a> {
    fn handlings(&self, id: ValueId) -> impl Iterator<Item = (ValueId, Handling)> + use<'a> {
        let all = &self.fillings[self.fillings.partition_point(|it| it.0 < id)..];
        all.iter().take_while(move |it| it.0 == id).map(|it| (it.1, it.2))
    }

    /// Before any instruction of the function's own.
    pub(crate) fn note_emptying(&mut self, id: ValueId) {
        if self.contents.is_empty() || self.heap.point.frame != FrameId::OWN {
            return;
        }
        for (local, _) in self.handlings(id).filter(|(_, it)| !matches!(it, Handling::FilledBy(_))) {
            for contents in self.contents.iter().filter(|it| it.local == local) {
                self.heap.escape_here(contents.object, Term::TRUE);
            }
        }
    }

    /// Code that finds a member 0 may know from it that the struct is empty.
    pub(crate) fn note_member_read(&mut self, walk: &Walk, id: ValueId, address: ValueId, value: Term) {
        if self.contents.is_empty() || self.heap.point.frame != FrameId::OWN {
            return;
        }
        let local = walk.code.body.root_pointer(address);
        for contents in
            self.contents.iter().filter(|it| it.local == local && walk.code.is_compared_with_zero(id))
        {
            let is_empty = self.heap.terms.equals(value, 0);
            self.heap.escape_here(contents.object, is_empty);
        }
    }

    /// After a call, before which there were `older` heap objects.
    pub(super) fn note_filling(&mut self, walk: &Walk, id: ValueId, older: usize, normal: &mut Arrival) {
        for (local, handling) in self.handlings(id) {
            let (Handling::FilledBy(callee), Some(base)) = (handling, walk.values[local.index()]) else {
                continue;
            };
            self.heap.state = normal.state;
            let succeeds = match (normal.values.first(), self.releases.test_of(id)) {
                // A pointer may as well be a message that tells of a failure.
                (Some(&result), Some(test)) if matches!(walk.code.body.code.values[id].ty, Type::Int(_)) => {
                    self.passes(test, result)
                }
                _ => (!walk.code.is_tested(id)).then_some(Term::TRUE),
            };
            let mut made: Vec<Term> = self.heap.held_by(base).into_vec();
            made.retain(|object| self.heap.objects.heap[older..].contains(object));
            let is_exact = self.world.program.calls.precedes(callee, self.heap.id)
                && self.world.interface(callee).is_some_and(|it| {
                    it.effects.forgotten_classes.is_none() && it.effects.forgotten.is_empty()
                });
            let mut when = if made.is_empty() && !is_exact { Term::TRUE } else { Term::FALSE };
            let Some(succeeds) = succeeds else { continue };
            for object in made {
                let state = self.heap.load_cell(Cell::of(Slot::State(object)), Class::plain(false));
                let is_live = self.heap.terms.equals(state, ACQUIRED);
                let is_given = self.heap.object(object).is_given.unwrap_or(Term::TRUE);
                let is_there = self.heap.terms.and(is_live, is_given);
                when = self.heap.terms.or(when, is_there);
                self.heap.escape_here(object, succeeds);
            }
            when = self.heap.terms.and(when, succeeds);
            // The first call that fills it stands for the later ones.
            for earlier in self.contents.clone().into_iter().filter(|it| it.local == local) {
                let escapes = self.heap.object(earlier.object).escapes.unwrap_or(Term::FALSE);
                let is_missing = self.heap.terms.not(earlier.when);
                let is_gone = self.heap.terms.or(is_missing, escapes);
                when = self.heap.terms.and(when, is_gone);
            }
            let when = self.heap.simplify(when, &mut Default::default());
            if let Some(guard) = self.heap.guard_with(when, GuardKind::Join { is_routine: false }) {
                // Under its own guard, why the callee allocates is no part of why the contents are lost.
                let here = std::mem::replace(&mut self.heap.state.guard, guard);
                let object = self.new_heap_object(None, when, None);
                self.heap.state.guard = here;
                self.contents.push(Contents { local, object, when: self.heap.here_and(when) });
            }
            normal.state = self.heap.state;
        }
    }
}
