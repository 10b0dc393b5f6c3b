//! Copies small local structs member by member.
//!
//! Promotion splits a `memcpy` to or from a local into accesses at byte offsets, which name no field. So
//! `*handle = (struct ops){.run = start}` would hide that `start` is stored in `run`.

use super::is_passed_to_a_function;
use crate::llvm::{DataLayout, Editor, Opcode, Type, Value};

/// Larger structs are left to promotion.
const MOST_SCALARS: usize = 32;

/// Replaces `memcpy`, if it copies the whole of a local struct that holds a pointer.
pub fn split(memcpy: Value, editor: &Editor, layout: DataLayout) {
    if memcpy.argument_count() != 4 || !memcpy.operand(3).is_zero() {
        return;
    }
    let (to, from, length) = (memcpy.operand(0), memcpy.operand(1), memcpy.operand(2).as_unsigned());
    let is_promotable = |end: &Value| {
        end.is(Opcode::LLVMAlloca)
            && Some(layout.stride(end.allocated_type())) == length
            && !is_passed_to_a_function(*end)
    };
    let Some(record) = [to, from].into_iter().find(is_promotable).map(Value::allocated_type) else { return };
    // Clang uses literal structs to pass arguments; they have no fields.
    if !record.is_struct() || record.struct_name().is_none() {
        return;
    }
    let mut scalars = Vec::new();
    if collect_scalars(record, &mut Vec::new(), &mut scalars) && scalars.iter().any(|(_, ty)| ty.is_pointer())
    {
        scalars.iter().for_each(|(path, ty)| editor.copy_member(record, path, *ty, [to, from], memcpy));
        memcpy.erase();
    }
}

/// Adds the path to each scalar. False if there are too many, or a union, whose type shows one member only.
fn collect_scalars(ty: Type, path: &mut Vec<u32>, scalars: &mut Vec<(Vec<u32>, Type)>) -> bool {
    let count = if ty.is_array() {
        ty.array_length()
    } else if ty.is_struct() {
        ty.member_count().into()
    } else {
        scalars.push((path.clone(), ty));
        return scalars.len() <= MOST_SCALARS;
    };
    !ty.is_union()
        && count <= MOST_SCALARS as u64
        && (0..count as u32).all(|index| {
            path.push(index);
            let fits =
                collect_scalars(if ty.is_array() { ty.element() } else { ty.member(index) }, path, scalars);
            path.pop();
            fits
        })
}
