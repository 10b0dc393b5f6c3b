//! Where the temporaries of C++ end. Plain `-O0` code does not mark the end of a statement, so that is taken to be
//! the first later line after something that only ends one: an assignment, a destructor or a call without a result.

use std::iter::successors;

use ir::Op;
use rustc_hash::FxHashSet;

use super::scopes::Changes;
use crate::llvm::{Block, Opcode, Value};

/// How many instructions a statement may have.
const LONGEST_STATEMENT: usize = 200;

/// `blocks` are in reverse postorder.
pub fn add_ends(blocks: &[Block], changes: &mut Changes) {
    let instructions = || blocks.iter().flat_map(|block| block.instructions());
    let locals = instructions().take_while(|it| it.is(Opcode::LLVMAlloca));
    let mut unnamed: FxHashSet<Value> = locals.filter(|local| local.users().any(is_cxx_call)).collect();
    if unnamed.is_empty() {
        return;
    }
    instructions().flat_map(Value::variable_records).for_each(|record| _ = unnamed.remove(&record.value));
    let mut seen = FxHashSet::default();
    for first in instructions().filter(|it| !it.is(Opcode::LLVMPHI)) {
        for temporary in first.operands().filter(|it| unnamed.contains(it) && seen.insert(*it)) {
            if let Some(end) = end_of(temporary, first, &unnamed) {
                changes.entry(first).or_default().push((temporary, Op::SCOPE_START));
                changes.entry(end).or_default().push((temporary, Op::SCOPE_END));
            }
        }
    }
}

fn is_cxx_call(it: Value) -> bool {
    (it.is(Opcode::LLVMCall) || it.is(Opcode::LLVMInvoke)) && it.callee().name().starts_with(b"_Z")
}

fn is_destructor(it: Value) -> bool {
    is_cxx_call(it) && [b"D1Ev", b"D2Ev"].iter().any(|suffix| it.callee().name().ends_with(*suffix))
}

/// `None` if the address is stored, as when a reference extends the temporary's life.
fn add_mentions(address: Value, mentions: &mut Vec<Value>) -> Option<()> {
    for user in address.users() {
        match user.opcode() {
            Opcode::LLVMGetElementPtr => add_mentions(user, mentions)?,
            Opcode::LLVMStore if user.operand(0) != address => {}
            Opcode::LLVMLoad | Opcode::LLVMCall | Opcode::LLVMInvoke => {}
            _ => return None,
        }
        mentions.push(user);
    }
    Some(())
}

fn end_of(temporary: Value, first: Value, unnamed: &FxHashSet<Value>) -> Option<Value> {
    let mut left = Vec::new();
    add_mentions(temporary, &mut left)?;
    let line = |it: Value| it.debug_location().map_or(0, |location| location.line());
    let last_line = left.iter().copied().filter(|it| !is_destructor(*it)).map(line).max()?;
    // A path that throws has a call of the destructor of its own.
    let mut awaits_destructor = left.iter().copied().any(is_destructor);
    left.retain(|it| !is_destructor(*it));
    let next = |it: &Value| match it.next_instruction() {
        None if it.is(Opcode::LLVMInvoke) || it.successor_count() == 1 => it.successor(0).first_instruction(),
        next => next,
    };
    let mut is_over = false;
    for it in successors(Some(first), next).take(LONGEST_STATEMENT).filter(|it| !it.is(Opcode::LLVMPHI)) {
        is_over |= left.is_empty() && it.variable_records().next().is_some();
        let branches =
            it.next_instruction().is_none() && !it.is(Opcode::LLVMInvoke) && it.successor_count() > 1;
        if is_over && !awaits_destructor && (line(it) > last_line || branches) && !is_destructor(it) {
            return Some(it);
        }
        left.retain(|mention| *mention != it);
        if is_destructor(it) && it.operand(0) == temporary {
            (is_over, awaits_destructor) = (left.is_empty(), false);
        }
        // One that makes another temporary is a part of a larger expression.
        is_over |= left.is_empty() && is_cxx_call(it) && it.is_unused() && !unnamed.contains(&it.operand(0));
    }
    None
}
