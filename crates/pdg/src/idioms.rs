//! Patterns in a body's instructions that show what its author expects, as evidence for ranking.

use ir::ValueId;

use crate::{At, Body};

impl Body<'_> {
    /// Whether an earlier call with the same two or more arguments as the one at `at` gives a truth value.
    pub fn follows_related_call(&self, at: At) -> bool {
        let (At::Value(own), Some(call)) = (at, self.call_at(at)) else { return false };
        let is_same = |(one, other): (&ValueId, &ValueId)| {
            one == other || self.expression(*one).is_some_and(|text| Some(text) == self.expression(*other))
        };
        call.arguments.len() >= 2
            && self.code.values.iter().take_while(|(id, _)| *id < own).any(|(_, value)| {
                match (&value.op, value.ty) {
                    (ir::Op::Call(other), ir::Type::Int(_)) => {
                        other.arguments.len() == call.arguments.len()
                            && other.arguments.iter().zip(&call.arguments).all(is_same)
                    }
                    _ => false,
                }
            })
    }

    /// Whether the call at `at` returns a pointer, or gets the address of a local that has room for just one.
    pub fn asks_for_pointer(&self, at: At) -> bool {
        let (At::Value(own), Some(call)) = (at, self.call_at(at)) else { return false };
        let is_variable = |argument: &ValueId| matches!(self.code.values[*argument].op, ir::Op::Local { bytes } if bytes == u64::from(self.unit.pointer_bytes));
        self.code.values[own].ty == ir::Type::Pointer || call.arguments.iter().any(is_variable)
    }

    /// The same for a handle of this width, which may be a descriptor.
    pub fn asks_for_value(&self, at: At, bits: u8) -> bool {
        if u32::from(bits) == 8 * u32::from(self.unit.pointer_bytes) {
            return self.asks_for_pointer(at);
        }
        matches!(at, At::Value(own) if self.code.values[own].ty == ir::Type::Int(bits))
    }

    /// Whether the body lowers a member by one and tests it, as one that drops a reference does.
    pub fn drops_count(&self) -> bool {
        let op = |value: ValueId| &self.code.values[value].op;
        let member_in = |mut value: ValueId| loop {
            match *op(value) {
                ir::Op::Load { address, .. } => return self.field_of(address),
                ir::Op::Binary(ir::BinaryOp::Add | ir::BinaryOp::Sub, inner, _)
                | ir::Op::Resize(inner)
                | ir::Op::SignExtend(inner) => value = inner,
                _ => return None,
            }
        };
        let is_lowered = |value: ValueId| match (op(value), self.code.values[value].ty) {
            (&ir::Op::Binary(ir::BinaryOp::Sub, _, step), _) => matches!(op(step), ir::Op::Constant(1)),
            (&ir::Op::Binary(ir::BinaryOp::Add, _, step), ir::Type::Int(bits)) => {
                matches!(*op(step), ir::Op::Constant(step) if step == crate::mask(bits))
            }
            _ => false,
        };
        let ops = || self.code.values.values().map(|value| &value.op);
        let mut lowered = ops().filter_map(|op| match *op {
            ir::Op::Store { value, .. } if is_lowered(value) => member_in(value),
            _ => None,
        });
        lowered.any(|count| {
            ops().any(|op| {
                matches!(*op, ir::Op::Compare(_, left, right) if [left, right].map(member_in).contains(&Some(count)))
            })
        })
    }

    /// Whether the branch at `at` tests an integer member for 0 or 1, or a status that is passed by address or
    /// that a call points to, as `errno` is.
    pub fn tests_flag(&self, at: At) -> bool {
        let At::End(block) = at else { return false };
        matches!(self.code.blocks[block].terminator, ir::Terminator::Branch { condition, .. } if self.is_flag(condition, true, 6))
    }

    fn is_flag(&self, value: ValueId, may_be_member: bool, depth: u32) -> bool {
        let is_flag =
            |inner: ValueId, may_be_member: bool| depth > 0 && self.is_flag(inner, may_be_member, depth - 1);
        match self.code.values[value].op {
            ir::Op::Resize(inner)
            | ir::Op::SignExtend(inner)
            | ir::Op::Binary(ir::BinaryOp::Xor, inner, _) => is_flag(inner, may_be_member),
            ir::Op::Compare(test, left, right) => {
                let is_truth_test = matches!(test, ir::Comparison::Eq | ir::Comparison::Ne)
                    && matches!(self.code.values[right].op, ir::Op::Constant(0 | 1));
                is_flag(left, may_be_member && is_truth_test) || is_flag(right, false)
            }
            // As in `failed(status)`.
            ir::Op::Call(ref call) => matches!(call.arguments[..], [only] if is_flag(only, may_be_member)),
            // The last operand of `a && b`.
            ir::Op::Phi(ref entries) if self.code.values[value].ty == ir::Type::Int(1) => {
                entries.iter().take(8).any(|(_, part)| is_flag(*part, may_be_member))
            }
            // A byte behind a pointer is most often a character.
            ir::Op::Load { address, .. }
                if self.code.values[value].ty == ir::Type::Int(8)
                    && matches!(self.code.values[address].op, ir::Op::Parameter | ir::Op::Call(_)) =>
            {
                false
            }
            ir::Op::Load { address, .. } if self.code.values[value].ty != ir::Type::Pointer => {
                may_be_member && self.field_of(address).is_some()
                    || matches!(
                        self.code.values[address].op,
                        ir::Op::Local { .. } | ir::Op::Parameter | ir::Op::Call(_)
                    )
            }
            _ => false,
        }
    }
}
