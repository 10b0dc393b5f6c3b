//! Threads jumps through clang's cleanup switches.
//!
//! To leave a scope that has cleanups, clang stores the number of the destination in a slot, jumps to the
//! cleanups, and switches on the slot. Where the cleanups were only lifetime markers, nothing is left but a join
//! that `-O0` code lacks. Threading it before promotion needs no repair of SSA form.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::llvm::{Block, Opcode, Value};

pub fn thread_switches(function: Value) {
    let mut slots: Vec<Value> = Vec::new();
    for slot in function.blocks().filter_map(switched_slot) {
        if !slots.contains(&slot) {
            slots.push(slot);
        }
    }
    slots.retain(|&slot| holds_only_constants(slot));
    if slots.is_empty() {
        return;
    }
    let loop_heads = loop_heads(function);
    for slot in slots {
        for store in slot.users().filter(|user| user.is(Opcode::LLVMStore)) {
            let jump = store.block().terminator();
            let mut later = std::iter::successors(store.next_instruction(), |next| next.next_instruction());
            if is_jump(jump)
                && !later.any(|next| next.is(Opcode::LLVMStore) && next.operand(1) == slot)
                && let Some(target) = destination(jump.successor(0), slot, store.operand(0), &loop_heads)
            {
                jump.set_successor(0, target);
            }
        }
    }
}

/// The local that `block` switches on, if it does nothing else.
fn switched_slot(block: Block) -> Option<Value> {
    let switch = Some(block.terminator()).filter(|last| last.opcode() == Opcode::LLVMSwitch)?;
    let load = switch.previous_instruction().filter(|load| Some(*load) == block.first_instruction())?;
    let is_plain_load = load.is(Opcode::LLVMLoad) && !load.is_volatile();
    (is_plain_load && switch.operand(0) == load && load.users().count() == 1)
        .then(|| load.operand(0))
        .filter(|slot| slot.is(Opcode::LLVMAlloca))
}

fn holds_only_constants(slot: Value) -> bool {
    slot.users().all(|user| match user.opcode() {
        Opcode::LLVMLoad => user.ty() == slot.allocated_type(),
        Opcode::LLVMStore => {
            user.operand(0).as_unsigned().is_some() && user.operand(0).ty() == slot.allocated_type()
        }
        _ => false,
    })
}

/// The blocks that a later block jumps back to. Every cycle has one.
fn loop_heads(function: Value) -> FxHashSet<Block> {
    let position: FxHashMap<Block, usize> = function.blocks().zip(0..).collect();
    let position = &position;
    function
        .blocks()
        .flat_map(|block| {
            block.terminator().successors().filter(move |next| position[next] <= position[&block])
        })
        .collect()
}

/// Where control goes from `start`, past the last switch on `slot` that only empty blocks lead to. It never
/// passes the head of a loop, which would give a state machine's loop a second entry.
fn destination(start: Block, slot: Value, number: Value, loop_heads: &FxHashSet<Block>) -> Option<Block> {
    let (mut block, mut found) = (start, None);
    while !loop_heads.contains(&block) {
        let last = block.terminator();
        if switched_slot(block) == Some(slot) {
            block = last
                .cases()
                .find(|(case, _)| *case == number)
                .map_or(last.successor(0), |(_, target)| target);
            if block.first_instruction()?.is(Opcode::LLVMPHI) {
                break;
            }
            found = Some(block);
        } else if is_jump(last) && block.first_instruction() == Some(last) {
            block = last.successor(0);
        } else {
            break;
        }
    }
    found
}

fn is_jump(terminator: Value) -> bool {
    terminator.opcode() == Opcode::LLVMBr && terminator.successor_count() == 1
}
