//! Streams, directories, descriptors, mappings and a user's own handles: the rows that open, use and close one.

use executor::{Ghosts, Invocation, Operand};
use ir::Type;
use models::Actions;
use pdg::{Cause, MarkKind, Slot, Term};

use super::{Resource, acquire};
use crate::ids::{FAILURE, HANDLE};

impl Resource {
    pub(super) fn use_handles(&mut self, ghosts: &mut Ghosts, actions: &Actions, call: &Invocation) {
        ghosts.property = HANDLE;
        for (position, &handle) in call.arguments.iter().enumerate() {
            if actions.uses.contains(position) || actions.adopts.contains(position) {
                let targets = ghosts.targets(handle.term);
                self.access(ghosts, handle, &targets, Term::TRUE);
                // No run gets past the use of a stream that was not made.
                for descriptor in targets.iter().filter_map(|stream| self.adopted.get(&stream.base)) {
                    ghosts.hand_over(*descriptor, Term::TRUE);
                }
            }
        }
    }

    pub(super) fn change_handles(
        &mut self,
        ghosts: &mut Ghosts,
        actions: &Actions,
        call: &Invocation,
        result: &mut Option<Term>,
    ) {
        ghosts.property = HANDLE;
        for (position, &handle) in call.arguments.iter().enumerate() {
            if actions.closes.contains(position) {
                self.close(ghosts, handle);
            }
            if actions.replaces.contains(position) {
                reopen(ghosts, handle.term);
            }
        }
        if call.result == Type::Void || !actions.opens && actions.opens_into.is_none() {
            return;
        }
        let succeeds = ghosts.terms().unknown(Cause::Choice, 1);
        let opened = match actions.opens_into.and_then(|position| call.term(position)) {
            Some(place) => open_into(ghosts, actions, call, place, succeeds),
            None => open(ghosts, actions, call.result, succeeds),
        };
        *result = Some(opened);
        for (_, adopted) in
            call.arguments.iter().enumerate().filter(|(position, _)| actions.adopts.contains(*position))
        {
            ghosts.hand_over(adopted.term, succeeds);
            self.adopted.extend(ghosts.targets(opened).iter().map(|stream| (stream.base, adopted.term)));
        }
    }

    fn close(&mut self, ghosts: &mut Ghosts, handle: Operand) {
        self.release(ghosts, handle, Term::TRUE);
        for stream in ghosts.targets(handle.term) {
            if let Some(&descriptor) = self.adopted.get(&stream.base) {
                let mut inner = handle;
                inner.term = descriptor;
                self.release(ghosts, inner, stream.when);
            }
        }
    }
}

/// After `close(fd); dup2(other, fd)` the number is open again, and is meant to stay so.
fn reopen(ghosts: &mut Ghosts, handle: Term) {
    let untracked = ghosts.terms().constant(0, 8);
    for target in ghosts.targets(handle) {
        ghosts.store(target.base, Slot::State, untracked, target.when);
    }
}

fn open(ghosts: &mut Ghosts, actions: &Actions, ty: Type, succeeds: Term) -> Term {
    let handle = ghosts.new_handle(ty);
    acquire(ghosts, handle, succeeds);
    let failure = actions.fails_with.unwrap_or(if ty == Type::Pointer { 0 } else { -1 });
    let bits = ghosts.terms().bits(handle);
    let mut failed = ghosts.terms().constant(failure as u64, bits);
    if ty == Type::Pointer && failure == 0 {
        ghosts.property = FAILURE;
        failed = ghosts.mark(MarkKind::Failure, failed, None);
    }
    ghosts.terms().select(succeeds, handle, failed)
}

/// Gives the status. A call that fails leaves no handle behind.
fn open_into(ghosts: &mut Ghosts, actions: &Actions, call: &Invocation, place: Term, succeeds: Term) -> Term {
    let ty = if actions.opens_count.is_some() { Type::Int(32) } else { Type::Pointer };
    for index in 0..actions.opens_count.unwrap_or(1) {
        let handle = ghosts.new_handle(ty);
        acquire(ghosts, handle, succeeds);
        let bits = ghosts.terms().bits(handle);
        let none = ghosts.terms().constant(if ty == Type::Pointer { 0 } else { u64::MAX }, bits);
        let stored = ghosts.terms().select(succeeds, handle, none);
        ghosts.write(place, index as i64 * i64::from(bits / 8), stored);
    }
    let bits = if let Type::Int(bits) = call.result { bits } else { ghosts.pointer_bits() };
    let [success, failure] =
        [0, actions.fails_with.unwrap_or(-1) as u64].map(|status| ghosts.terms().constant(status, bits));
    ghosts.terms().select(succeeds, success, failure)
}
