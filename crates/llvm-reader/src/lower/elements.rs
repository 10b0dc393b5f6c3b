//! The lengths of arrays that lie inside larger objects, whose ends the size of the object does not show.

use ir::{Op, Type};

use super::body::Body;
use crate::llvm::{Opcode, Value, ValueKind};

fn is_gep(value: Value) -> bool {
    value.is(Opcode::LLVMGetElementPtr)
        || value.kind() == ValueKind::LLVMConstantExprValueKind
            && value.constant_opcode() == Opcode::LLVMGetElementPtr
}

/// For `record->member[index]` or `rows[row][index]`, or a member of that: the index and the array's length.
fn inner_element(mut address: Value) -> Option<(Value, u64)> {
    while address.is(Opcode::LLVMGetElementPtr)
        && address.source_element_type().is_struct()
        && address.operand_count() == 3
    {
        address = address.operand(0);
    }
    let array = Some(address).filter(|it| it.is(Opcode::LLVMGetElementPtr) && it.operand_count() == 3)?;
    let (ty, outer, index) = (array.source_element_type(), array.operand(0), array.operand(2));
    if !ty.is_array()
        || !array.operand(1).is_zero()
        || index.is_constant()
        || !is_gep(outer)
        || outer.operand_count() != 3
    {
        return None;
    }
    let holder = outer.source_element_type();
    let is_inner = match outer.operand(2).as_unsigned() {
        // The last member may be meant to go on past its length.
        Some(member) if holder.is_struct() => {
            member + 1 < holder.member_count().into() && holder.member(member as u32) == ty
        }
        _ => holder.is_array() && holder.element() == ty,
    };
    (is_inner && ty.array_length() > 1).then(|| (index, ty.array_length()))
}

impl Body<'_> {
    /// Just after a local of `count` elements, which is not constant.
    pub fn note_size(&mut self, local: ir::ValueId, count: Value, stride: u64) {
        let count = self.scalar(count);
        let ty = self.builder.value(count).ty;
        let stride = self.builder.constant(stride, ty);
        let bytes = self.builder.emit(Op::Binary(ir::BinaryOp::Mul, count, stride), ty);
        self.builder.emit(Op::Opaque { tag: Op::LOCAL_SIZE, left: local, right: bytes }, Type::Int(8));
    }

    /// Just before a load or a store through the address.
    pub fn note_element(&mut self, address: Value) {
        if let Some((index, length)) = inner_element(address) {
            let (left, right) = (self.scalar(index), self.builder.constant(length, Type::Int(64)));
            self.builder.emit(Op::Opaque { tag: Op::ELEMENT, left, right }, Type::Int(8));
        }
    }
}
