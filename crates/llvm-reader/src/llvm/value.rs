//! Values, instructions and blocks.

use std::iter::successors;

use super::sys::core::*;
use super::sys::debuginfo::{LLVMGetSubprogram, LLVMInstructionGetDebugLoc};
use super::sys::{self, LLVMUnnamedAddr};
use super::{AtomicOp, FromRaw, Linkage, Metadata, Opcode, Predicate, Type, ValueKind, borrow_bytes};

handle!(Value, sys::LLVMValue);
handle!(Block, sys::LLVMBasicBlock);
handle!(Use, sys::LLVMUse);

// SAFETY: the signature is that of `llvm-c/Core.h`. llvm-sys 221 declares the size as a number, not a pointer.
#[cfg(feature = "llvm22")]
unsafe extern "C" {
    fn LLVMGetRawDataValues(constant: *mut sys::LLVMValue, size: *mut usize) -> *const std::ffi::c_char;
}

/// Any value.
impl Value {
    accessors! {
        fn kind() -> ValueKind = LLVMGetValueKind;
        fn ty() -> Type = LLVMTypeOf;
        fn is_constant() -> bool = LLVMIsConstant;
        /// True of `undef` and of `poison`.
        fn is_undefined() -> bool = LLVMIsUndef;
        /// True of every constant whose bits are all zero.
        fn is_zero() -> bool = LLVMIsNull;
        fn operand(index: u32) -> Value = LLVMGetOperand;
        fn operand_count() -> i32 = LLVMGetNumOperands;
        fn first_use() -> Option<Use> = LLVMGetFirstUse;
    }

    pub fn name(&self) -> &[u8] {
        let mut length = 0;
        // SAFETY: the value is live and owns its name.
        unsafe { borrow_bytes(LLVMGetValueName2(self.raw(), &mut length), length) }
    }

    /// The text of inline assembly.
    pub fn assembly(&self) -> &[u8] {
        assert!(self.kind() == ValueKind::LLVMInlineAsmValueKind);
        let mut length = 0;
        // SAFETY: the value is live inline assembly, and owns its text.
        unsafe { borrow_bytes(LLVMGetInlineAsmAsmString(self.raw(), &mut length), length) }
    }

    pub fn operands(self) -> impl Iterator<Item = Value> {
        (0..self.operand_count() as u32).map(move |index| self.operand(index))
    }

    /// A user comes once for each use.
    pub fn users(self) -> impl Iterator<Item = Value> {
        successors(self.first_use(), |previous| previous.next()).map(Use::user)
    }

    pub fn is_unused(self) -> bool {
        self.first_use().is_none()
    }

    /// Whether this is an instruction with that opcode.
    pub fn is(self, opcode: Opcode) -> bool {
        self.kind() == ValueKind::LLVMInstructionValueKind && self.opcode() == opcode
    }
}

/// Constants.
impl Value {
    accessors! {
        fn constant_opcode() -> Opcode = LLVMGetConstOpcode;
        fn labelled_block() -> Block = LLVMGetBlockAddressBasicBlock;
        fn element(index: u32) -> Option<Value> = LLVMGetAggregateElement;
        fn zero_extended() -> u64 = LLVMConstIntGetZExtValue;
        fn sign_extended() -> i64 = LLVMConstIntGetSExtValue;
    }

    fn is_small_integer(self) -> bool {
        self.kind() == ValueKind::LLVMConstantIntValueKind
            && self.ty().integer_bits().is_some_and(|n| n <= 64)
    }

    pub fn as_unsigned(self) -> Option<u64> {
        self.is_small_integer().then(|| self.zero_extended())
    }

    pub fn as_signed(self) -> Option<i64> {
        self.is_small_integer().then(|| self.sign_extended())
    }

    /// The bits of a constant float of `bits` bits, at most 64.
    pub fn float_bits(self, bits: u32) -> Option<u64> {
        // SAFETY: the value is a live constant, and the integer type is of its size and context.
        let cast = unsafe {
            LLVMConstBitCast(self.raw(), LLVMIntTypeInContext(LLVMGetTypeContext(self.ty().raw()), bits))
        };
        Value::from_raw(cast).as_unsigned()
    }

    /// The elements of a constant data array in the host's byte order, where LLVM hands them out whole.
    pub fn raw_elements(&self) -> Option<&[u8]> {
        let mut length = 0;
        // SAFETY: the value is a live data array, whose bytes the context owns.
        unsafe {
            #[cfg(feature = "llvm22")]
            let start = LLVMGetRawDataValues(self.raw(), &mut length);
            #[cfg(feature = "llvm19")]
            let start = match LLVMIsConstantString(self.raw()) {
                0 => std::ptr::null(),
                _ => LLVMGetAsString(self.raw(), &mut length),
            };
            (!start.is_null()).then(|| borrow_bytes(start, length))
        }
    }
}

/// Functions, global variables and aliases.
impl Value {
    accessors! {
        fn linkage() -> Linkage = LLVMGetLinkage;
        fn is_declaration() -> bool = LLVMIsDeclaration;
        fn value_type() -> Type = LLVMGlobalGetValueType;
        fn unnamed_address() -> LLVMUnnamedAddr = LLVMGetUnnamedAddress;
        fn initializer() -> Option<Value> = LLVMGetInitializer;
        fn is_read_only() -> bool = LLVMIsGlobalConstant;
        fn aliasee() -> Value = LLVMAliasGetAliasee;
        fn subprogram() -> Option<Metadata> = LLVMGetSubprogram;
        fn parameter_count() -> u32 = LLVMCountParams;
        fn parameter(index: u32) -> Value = LLVMGetParam;
        fn first_block() -> Option<Block> = LLVMGetFirstBasicBlock;
        fn block_count() -> u32 = LLVMCountBasicBlocks;
        fn next_function() -> Option<Value> = LLVMGetNextFunction;
        fn next_variable() -> Option<Value> = LLVMGetNextGlobal;
        fn next_alias() -> Option<Value> = LLVMGetNextGlobalAlias;
    }

    pub fn blocks(self) -> impl Iterator<Item = Block> {
        successors(self.first_block(), |block| block.next())
    }

    pub fn has_local_unnamed_address(self) -> bool {
        self.unnamed_address() == LLVMUnnamedAddr::LLVMLocalUnnamedAddr
    }

    pub fn is_intrinsic(self) -> bool {
        self.kind() == ValueKind::LLVMFunctionValueKind && self.name().starts_with(b"llvm.")
    }
}

/// Instructions.
impl Value {
    accessors! {
        fn opcode() -> Opcode = LLVMGetInstructionOpcode;
        fn block() -> Block = LLVMGetInstructionParent;
        fn next_instruction() -> Option<Value> = LLVMGetNextInstruction;
        fn previous_instruction() -> Option<Value> = LLVMGetPreviousInstruction;
        fn debug_location() -> Option<Metadata> = LLVMInstructionGetDebugLoc;
        fn predicate() -> Predicate = LLVMGetICmpPredicate;
        fn float_predicate() -> sys::LLVMRealPredicate = LLVMGetFCmpPredicate;
        fn atomic_op() -> AtomicOp = LLVMGetAtomicRMWBinOp;
        fn is_volatile() -> bool = LLVMGetVolatile;
        fn allocated_type() -> Type = LLVMGetAllocatedType;
        /// Also of a constant `getelementptr`.
        fn source_element_type() -> Type = LLVMGetGEPSourceElementType;
        fn callee() -> Value = LLVMGetCalledValue;
        fn argument_count() -> u32 = LLVMGetNumArgOperands;
        fn incoming_count() -> u32 = LLVMCountIncoming;
        fn incoming_value(index: u32) -> Value = LLVMGetIncomingValue;
        fn incoming_block(index: u32) -> Block = LLVMGetIncomingBlock;
        fn successor_count() -> u32 = LLVMGetNumSuccessors;
        fn successor(index: u32) -> Block = LLVMGetSuccessor;
        fn condition() -> Value = LLVMGetCondition;
        /// The handle is dead afterwards.
        fn erase() -> () = LLVMInstructionEraseFromParent;
    }

    #[cfg(feature = "llvm22")]
    accessors! {
        fn case_value(successor: u32) -> Value = LLVMGetSwitchCaseValue;
    }

    #[cfg(feature = "llvm19")]
    fn case_value(self, successor: u32) -> Value {
        self.operand(2 * successor)
    }

    /// The cases of a `switch`; its default is successor 0.
    pub fn cases(self) -> impl Iterator<Item = (Value, Block)> {
        (1..self.successor_count()).map(move |index| (self.case_value(index), self.successor(index)))
    }

    pub fn successors(self) -> impl Iterator<Item = Block> {
        (0..self.successor_count()).map(move |index| self.successor(index))
    }

    /// The path of an `extractvalue` or `insertvalue`.
    pub fn indices(&self) -> &[u32] {
        // SAFETY: the instruction is live and owns that many indices, at least one.
        unsafe {
            std::slice::from_raw_parts(LLVMGetIndices(self.raw()), LLVMGetNumIndices(self.raw()) as usize)
        }
    }

    pub fn set_operand(self, index: u32, value: Value) {
        // SAFETY: both are live and of one function, and the caller has read that operand.
        unsafe { LLVMSetOperand(self.raw(), index, value.raw()) }
    }

    pub fn add_case(self, number: Value, block: Block) {
        // SAFETY: this is a live switch, and the constant is a case of another switch on the same type.
        unsafe { LLVMAddCase(self.raw(), number.raw(), block.raw()) }
    }

    pub fn set_successor(self, index: u32, block: Block) {
        // SAFETY: both are live and of one function, and the caller has read that successor.
        unsafe { LLVMSetSuccessor(self.raw(), index, block.raw()) }
    }
}

impl Block {
    accessors! {
        fn next() -> Option<Block> = LLVMGetNextBasicBlock;
        fn first_instruction() -> Option<Value> = LLVMGetFirstInstruction;
        fn terminator() -> Value = LLVMGetBasicBlockTerminator;
    }

    pub fn instructions(self) -> impl Iterator<Item = Value> {
        successors(self.first_instruction(), |instruction| instruction.next_instruction())
    }
}

impl Use {
    accessors! {
        fn next() -> Option<Use> = LLVMGetNextUse;
        fn user() -> Value = LLVMGetUser;
    }
}
