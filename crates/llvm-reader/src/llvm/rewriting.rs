//! The edits that take a compiler's run-time checks out of a function again.

use super::sys::core::*;
use super::{Attribute, Block, Value};

impl Value {
    /// Replaces this terminator, whose handle is dead afterwards.
    pub fn replace_by_jump(self, target: Block) {
        // SAFETY: the instruction and the block are live and of one function. The builder takes the place in
        // the source from the instruction, and is freed here.
        unsafe {
            let builder = LLVMCreateBuilderInContext(LLVMGetTypeContext(self.ty().raw()));
            LLVMPositionBuilderBefore(builder, self.raw());
            LLVMBuildBr(builder, target.raw());
            LLVMDisposeBuilder(builder);
        }
        self.erase();
    }

    /// For a call.
    pub fn add_to_argument(self, index: u32, attribute: Attribute) {
        // SAFETY: the call is live, and its context owns the attribute.
        unsafe {
            let made = LLVMCreateEnumAttribute(LLVMGetTypeContext(self.ty().raw()), attribute.id(), 0);
            LLVMAddCallSiteAttribute(self.raw(), index + 1, made);
        }
    }
}
