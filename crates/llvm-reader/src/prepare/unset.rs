//! Keeps the place where a variable is declared without a value.
//!
//! Promotion takes `int x; if (c) x = 1;` to give `x` the value 1. A frozen `undef` at the declaration stops that,
//! and is dropped as unused wherever the variable is always set.

use crate::llvm::{DataLayout, Editor, Opcode, Type, Value};
use crate::lower::fixed_offset;

/// A variable with more parts is left as it is.
const MOST_PARTS: usize = 32;

/// An offset in a variable, and the type that is read or written there.
type Part = (u64, Type);

pub fn keep_declarations(function: Value, editor: &Editor, layout: DataLayout) {
    let instructions = function.blocks().flat_map(|block| block.instructions());
    let records = instructions.flat_map(|next| next.variable_records().map(move |record| (record, next)));
    let declarations: Vec<_> = records.filter(|(record, _)| record.value.is(Opcode::LLVMAlloca)).collect();
    for (record, next) in declarations {
        let mut parts = Vec::new();
        if let Some(place) = record.location
            && !next.is(Opcode::LLVMPHI)
            && !next.is(Opcode::LLVMLandingPad)
            && !is_written_before(record.value, next)
            && collect_parts(record.value, 0, layout, &mut parts).is_some()
        {
            let end = |(offset, ty): Part| offset + layout.stored_bytes(ty);
            let contains =
                |whole: Part, part: Part| whole != part && whole.0 <= part.0 && end(part) <= end(whole);
            for &part in parts.iter().filter(|whole| !parts.iter().any(|part| contains(**whole, *part))) {
                editor.store_frozen_undefined(record.value, part, place, next);
            }
        }
    }
}

/// A parameter is declared after it is stored, and a variable that is set at once needs no mark.
fn is_written_before(local: Value, next: Value) -> bool {
    let is_store = |it: &Value| it.is(Opcode::LLVMStore) && it.operand(1) == local;
    let earlier = || std::iter::successors(Some(next), |it| it.previous_instruction());
    is_store(&next)
        || local
            .users()
            .any(|user| user.block() == next.block() && earlier().any(|it| it == user) && user != next)
}

/// `None` if the variable stays in memory, or is written as a whole.
fn collect_parts(address: Value, offset: u64, layout: DataLayout, parts: &mut Vec<Part>) -> Option<()> {
    for user in address.users() {
        let ty = match user.opcode() {
            Opcode::LLVMLoad if !user.is_volatile() => user.ty(),
            Opcode::LLVMStore if user.operand(0) != address && !user.is_volatile() => user.operand(0).ty(),
            Opcode::LLVMGetElementPtr => {
                collect_parts(user, offset.checked_add_signed(fixed_offset(user, layout)?)?, layout, parts)?;
                continue;
            }
            Opcode::LLVMCall
                if user.callee().name().starts_with(b"llvm.memcpy") && user.operand(0) != address =>
            {
                continue;
            }
            _ => return None,
        };
        if !ty.is_struct() && !ty.is_array() && !parts.contains(&(offset, ty)) {
            parts.push((offset, ty));
        }
    }
    (parts.len() <= MOST_PARTS).then_some(())
}
