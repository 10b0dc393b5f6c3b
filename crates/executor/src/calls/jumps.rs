//! `longjmp`, which leaves a function without its cleanup.

use ir::Op;
use models::{Behavior, Operation, Primitive};
use pdg::{FrameId, FunctionId};

use super::Invocation;
use crate::run::Executor;

/// How many functions may lie between a call and the `longjmp` that it always leads to.
const WRAPPERS: usize = 2;

impl Executor<'_> {
    /// A call that always jumps away is an exit, unless the jump may end in this very function.
    pub(super) fn leave_if_jumping(&mut self, callee: FunctionId, call: &Invocation) {
        let is_set_jump = |function: FunctionId| {
            self.row_of(function).is_some_and(|row| row.model.primitive == Some(Primitive::SetJump))
        };
        if self.heap.in_trial
            || self.heap.objects.heap.is_empty()
            || self.heap.point.frame != FrameId::OWN
            || !self.always_jumps(callee, WRAPPERS)
            || self.direct_callees(self.heap.id).any(is_set_jump)
        {
            return;
        }
        let before = self.heap.state;
        // The callee may free what it is given before it jumps.
        self.hand_over(call);
        self.departures.push((self.heap.state, self.heap.point));
        self.heap.state = before;
    }

    fn always_jumps(&self, function: FunctionId, wrappers: usize) -> bool {
        match self.row_of(function) {
            Some(row) => row.actions.operation == Some(Operation::LongJump),
            None if wrappers == 0 || !self.world.program.effects.of[function].never_returns => false,
            None => {
                let stops = |callee: &FunctionId| self.world.program.effects.of[*callee].never_returns;
                let mut ends = self.direct_callees(function).filter(stops).peekable();
                ends.peek().is_some() && ends.all(|end| self.always_jumps(end, wrappers - 1))
            }
        }
    }

    fn row_of(&self, function: FunctionId) -> Option<Behavior<'_>> {
        self.world.program.symbols.functions[function].behavior
    }

    fn direct_callees(&self, function: FunctionId) -> impl Iterator<Item = FunctionId> + '_ {
        self.world.program.symbols.code(function).into_iter().flat_map(|code| {
            code.ops().filter_map(
                move |(_, op)| if let Op::Call(call) = op { code.direct_callee(call) } else { None },
            )
        })
    }
}
