//! Keeps the place where a variable is set to null.
//!
//! Promotion turns such a store into a bare constant, which has no line. A `freeze` of the constant means the
//! same and has one.

use super::is_passed_to_a_function;
use crate::llvm::{DataLayout, Editor, Opcode, Type, Value, ValueKind};

/// The pointers of larger zeroed structs are left without a place.
const MOST_ZEROED_POINTERS: usize = 16;
/// Bounds the walk from a member to its variable, since unreachable code may hold a cycle.
const DEEPEST_MEMBER: usize = 16;

pub fn keep_places(function: Value, editor: &Editor, layout: DataLayout) {
    for instruction in function.blocks().flat_map(|block| block.instructions()) {
        match instruction.opcode() {
            Opcode::LLVMStore => {
                let value = instruction.operand(0);
                if value.kind() == ValueKind::LLVMConstantPointerNullValueKind
                    && is_local(instruction.operand(1))
                {
                    instruction.set_operand(0, editor.freeze(value, instruction));
                }
            }
            Opcode::LLVMCall => {
                for offset in zeroed_pointers(instruction, layout).unwrap_or_default() {
                    editor.store_frozen_null(instruction.operand(0), offset, instruction);
                }
            }
            _ => {}
        }
    }
}

pub fn is_local(address: Value) -> bool {
    let base = |address: &Value| {
        (address.is(Opcode::LLVMGetElementPtr) || address.is(Opcode::LLVMBitCast)).then(|| address.operand(0))
    };
    std::iter::successors(Some(address), base).take(DEEPEST_MEMBER).any(|value| value.is(Opcode::LLVMAlloca))
}

/// The offsets of the pointers in a local struct that `call` zeroes whole, as `= {0}` does, if promotion may
/// split that struct.
fn zeroed_pointers(call: Value, layout: DataLayout) -> Option<Vec<u64>> {
    if call.argument_count() != 4 || !call.callee().name().starts_with(b"llvm.memset") {
        return None;
    }
    let local = Some(call.operand(0)).filter(|local| local.is(Opcode::LLVMAlloca))?;
    let ty = local.allocated_type();
    if !call.operand(1).is_zero()
        || call.operand(2).as_unsigned()? != layout.stride(ty)
        || is_passed_to_a_function(local)
    {
        return None;
    }
    let mut offsets = Vec::new();
    collect_pointers(ty, 0, layout, &mut offsets);
    (offsets.len() <= MOST_ZEROED_POINTERS).then_some(offsets)
}

fn collect_pointers(ty: Type, offset: u64, layout: DataLayout, offsets: &mut Vec<u64>) {
    if offsets.len() > MOST_ZEROED_POINTERS {
        return;
    }
    if ty.is_pointer() {
        offsets.push(offset);
    } else if ty.is_struct() {
        layout
            .members(ty)
            .for_each(|(start, member)| collect_pointers(member, offset + start, layout, offsets));
    } else if ty.is_array() && ty.array_length() <= MOST_ZEROED_POINTERS as u64 {
        let stride = layout.stride(ty.element());
        (0..ty.array_length())
            .for_each(|index| collect_pointers(ty.element(), offset + index * stride, layout, offsets));
    }
}
