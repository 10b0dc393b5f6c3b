//! Threads jumps through clang's cleanup switches.
//!
//! To leave a scope that has cleanups, clang stores the number of the destination in a slot, jumps to the
//! cleanups, and switches on the slot. Where the cleanups were only lifetime markers, nothing is left but a join
//! that `-O0` code lacks. Threading it before promotion needs no repair of SSA form.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::llvm::{Block, Opcode, Value};

pub fn thread_switches(function: Value) {
    let mut slots: Vec<Value> = Vec::new();
    for slot in function.blocks().filter_map(dispatched_slot) {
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
        let threader = Threader { slot, loop_heads: &loop_heads };
        for user in slot.users() {
            let last = user.block().terminator();
            if user.is(Opcode::LLVMStore) {
                threader.thread_jump(user, last);
            } else if slot_load(last) == Some(user) {
                threader.merge_switches(last);
            }
        }
    }
}

/// The load of a local that `terminator` switches on, if it comes just before and has no other use.
fn slot_load(terminator: Value) -> Option<Value> {
    let load = (terminator.opcode() == Opcode::LLVMSwitch).then(|| terminator.previous_instruction())??;
    let is_plain = load.is(Opcode::LLVMLoad) && !load.is_volatile() && load.operand(0).is(Opcode::LLVMAlloca);
    (is_plain && terminator.operand(0) == load && load.users().count() == 1).then_some(load)
}

/// The local that `block` switches on, if it does nothing else.
fn dispatched_slot(block: Block) -> Option<Value> {
    slot_load(block.terminator())
        .filter(|&load| block.first_instruction() == Some(load))
        .map(|load| load.operand(0))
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

struct Threader<'a> {
    slot: Value,
    loop_heads: &'a FxHashSet<Block>,
}

impl Threader<'_> {
    fn thread_jump(&self, store: Value, jump: Value) {
        let mut later = std::iter::successors(store.next_instruction(), |next| next.next_instruction());
        if is_jump(jump) && !later.any(|next| next.is(Opcode::LLVMStore) && next.operand(1) == self.slot) {
            jump.set_successor(0, self.destination(jump.successor(0), store.operand(0)));
        }
    }

    /// The switch after a real cleanup takes over the cases of the empty cleanups that it leads to.
    fn merge_switches(&self, switch: Value) {
        while let Some(next) = self.next_switch(switch.successor(0)) {
            for (number, target) in next.cases() {
                if switch.cases().all(|(own, _)| own != number) {
                    switch.add_case(number, target);
                }
            }
            switch.set_successor(0, next.successor(0));
        }
        for ((number, target), index) in switch.cases().zip(1..) {
            switch.set_successor(index, self.destination(target, number));
        }
    }

    /// Where control goes from `block`, past empty cleanups, when the slot holds `number`.
    fn destination(&self, mut block: Block, number: Value) -> Block {
        while let Some(switch) = self.next_switch(block) {
            block =
                switch.cases().find(|(case, _)| *case == number).map_or(switch.successor(0), |(_, it)| it);
        }
        block
    }

    /// The switch on the slot that `block` leads to without doing anything, if edges may bypass it. The head of a
    /// loop is never bypassed, which would give a state machine's loop a second entry.
    fn next_switch(&self, mut block: Block) -> Option<Value> {
        let has_phi = |block: Block| block.first_instruction().is_some_and(|first| first.is(Opcode::LLVMPHI));
        while !self.loop_heads.contains(&block) {
            let last = block.terminator();
            if dispatched_slot(block) == Some(self.slot) {
                return (!last.successors().any(has_phi)).then_some(last);
            }
            block = (is_jump(last) && block.first_instruction() == Some(last)).then(|| last.successor(0))?;
        }
        None
    }
}

fn is_jump(terminator: Value) -> bool {
    terminator.opcode() == Opcode::LLVMBr && terminator.successor_count() == 1
}
