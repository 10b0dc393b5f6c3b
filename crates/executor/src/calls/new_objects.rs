//! Calls of the program's own functions that give a new object, where lf does not follow how they make it.

use pdg::{At, Cause, Frame, FunctionId, MarkKind, Point, Term};
use smallvec::smallvec;

use crate::heap::memory::FARTHEST;
use crate::heap::pointers::{Kind, Target, Targets};
use crate::interface::Allocator;
use crate::program::NewResult;
use crate::run::{Executor, Outcome};

impl Executor<'_> {
    pub(super) fn call_allocator(&mut self, callee: FunctionId, allocator: &Allocator) -> Outcome {
        self.varies = true;
        self.expanded.push(callee);
        let (succeeds, null) =
            (self.heap.terms.unknown(Cause::Failure, 1), self.heap.null(MarkKind::Failure));
        let object = self.allocate_within(&allocator.calls, succeeds);
        if allocator.is_zeroed {
            let (whole, zero) = (self.heap.all_targets(object), self.zeros_of_block(succeeds));
            self.heap.zero(&whole, 0, FARTHEST, zero, Term::TRUE);
        }
        let result = self.heap.terms.select(succeeds, object, null);
        self.returning(smallvec![result])
    }

    /// A read through the null of a failed allocation does not give these.
    pub(super) fn zeros_of_block(&mut self, exists: Term) -> Term {
        let zeros = self.heap.null(MarkKind::Zeroed);
        if let Some(guard) = self.heap.guard_with(exists, pdg::GuardKind::Implicit) {
            self.heap.mark_of(zeros).guard = guard;
        }
        zeros
    }

    /// The result of a callee that only returns new objects, where its graph has lost track of which. Without
    /// `new`, the call itself stands for the allocation.
    pub(super) fn as_new_object(
        &mut self,
        result: Term,
        callee: FunctionId,
        new: Option<NewResult>,
        is_made: Term,
    ) -> Term {
        let targets =
            if self.heap.may_be_pointer(result) { self.heap.all_targets(result) } else { Targets::new() };
        let (unknown, mut known): (Targets, Targets) =
            targets.into_iter().partition(|it| self.heap.kind_of(it.base) == Kind::Opaque);
        if unknown.is_empty() {
            return result;
        }
        let mut is_unknown = Term::FALSE;
        for target in unknown {
            self.heap.escape_here(target.base, target.when);
            is_unknown = self.heap.terms.or(is_unknown, target.when);
        }
        let exists = self.heap.terms.is_nonzero(result);
        let exists = self.heap.terms.and(exists, is_made);
        let when = self.heap.terms.and(is_unknown, exists);
        let mut calls = Vec::new();
        if let Some(NewResult { call, allocation: (allocator, allocation), .. }) = new {
            calls.extend((allocator != callee).then_some((callee, At::Value(call))));
            calls.push((allocator, At::Value(allocation)));
        }
        let object = self.allocate_within(&calls, when);
        let whole = self.heap.all_targets(object);
        self.heap.forget_at(&whole, 0, None, Cause::Memory);
        known.push(Target { when, ..whole[0] });
        self.heap.objects.point_to(self.heap.terms.select(when, object, result), &known)
    }

    /// A heap object that is made at the last of these calls, each of which lies in the one before.
    fn allocate_within(&mut self, calls: &[(FunctionId, At)], when: Term) -> Term {
        let here = self.heap.point;
        for &(function, at) in calls {
            let frame = self.frames.push(Frame { function, call: Some(self.heap.point) });
            self.heap.point = Point { frame, at, ..here };
        }
        let object = self.new_heap_object(None, when, None);
        self.heap.point = here;
        object
    }
}
