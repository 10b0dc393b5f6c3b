//! What is known of `errno`, which is otherwise unknown at each read.

use cranelift_entity::EntityRef;
use ir::{BinaryOp, Op, ValueId};
use pdg::{Cause, Term};

use crate::program::Code;
use crate::run::Executor;

const ENOMEM: u64 = 12;

impl Executor<'_> {
    pub(super) fn read_errno(&mut self, code: Code, read: ValueId, unknown: Term) -> Term {
        let terms = &mut self.heap.terms;
        let bits = terms.bits(unknown);
        if is_error_code(code, read) {
            let (narrow, one) = (terms.unknown(Cause::External, 8), terms.constant(1, bits));
            let wide = terms.resize(narrow, bits);
            return terms.binary(BinaryOp::Add, wide, one);
        }
        let asks_for_memory = next_ops(code, read).any(|op| {
            matches!(*op, Op::Compare(_, left, right) if left == read && matches!(code.op(right), Op::Constant(ENOMEM)))
        });
        match self.last_allocation {
            Some((guard, has_failed))
                if asks_for_memory && self.heap.guards.implies(self.heap.state.guard, guard) =>
            {
                let no_memory = self.heap.terms.constant(ENOMEM, bits);
                self.heap.terms.select(has_failed, no_memory, unknown)
            }
            _ => unknown,
        }
    }
}

fn next_ops(code: Code<'_>, value: ValueId) -> impl Iterator<Item = &Op> {
    code.ops().skip(value.index()).take(3).map(|(_, op)| op)
}

/// Whether it is read to be returned or negated, in a function that does not clear it: then a call has failed.
fn is_error_code(code: Code, read: ValueId) -> bool {
    let is_cleared = |op: &Op| {
        matches!(*op, Op::Store { address, value }
            if matches!((code.op(address), code.op(value)), (Op::Call(_), Op::Constant(0))))
    };
    let mut is_code =
        next_ops(code, read).any(|op| matches!(*op, Op::Binary(BinaryOp::Sub, _, right) if right == read));
    code.returned().for_each(|value| code.for_each_choice(value, |choice| is_code |= choice == read));
    is_code && !code.ops().any(|(_, op)| is_cleared(op))
}
