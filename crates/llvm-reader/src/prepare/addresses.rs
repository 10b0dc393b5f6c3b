//! Keeps in memory the locals whose address is chosen between.
//!
//! To promote such a local, SROA moves each load through the choice up into the blocks that choose. A load
//! through null would then lose its line. SROA does not look through a `freeze`, which changes no value.

use super::nulls::is_local;
use crate::llvm::{Editor, Opcode, Value};

pub fn pin(function: Value, editor: &Editor) {
    for instruction in function.blocks().flat_map(|block| block.instructions()) {
        let hide = |index: u32, before: Value| {
            let address = instruction.operand(index);
            if is_local(address) {
                instruction.set_operand(index, editor.freeze(address, before));
            }
        };
        match instruction.opcode() {
            Opcode::LLVMStore => hide(0, instruction),
            Opcode::LLVMSelect => (1..=2).for_each(|index| hide(index, instruction)),
            Opcode::LLVMPHI => {
                // Entries for one block must stay equal, and only a plain jump is sure to have one.
                for index in 0..instruction.incoming_count() {
                    let end = instruction.incoming_block(index).terminator();
                    if end.successors().count() == 1 {
                        hide(index, end);
                    }
                }
            }
            _ => {}
        }
    }
}
