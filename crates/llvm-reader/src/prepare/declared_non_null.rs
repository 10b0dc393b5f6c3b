//! Turns the checks of `-fsanitize=nonnull-attribute` into `nonnull` on the arguments that they check.
//!
//! Clang writes nothing into bitcode for `void need(int *) __attribute__((nonnull))`, unless it is asked to
//! check each call. A capture asks for that, and gets:
//!
//! ```text
//!           %ok = icmp ne ptr %p, null
//!           br i1 %ok, label %go_on, label %stop
//!   stop:   call void @__ubsan_handle_nonnull_arg_minimal_abort()
//!           unreachable
//!   go_on:  call void @need(ptr %p)
//! ```

use std::iter::successors;

use crate::llvm::{Attribute, Module, Opcode, Value};

const HANDLERS: [&[u8]; 2] =
    [b"__ubsan_handle_nonnull_arg_minimal_abort", b"__ubsan_handle_nullability_arg_minimal_abort"];
/// How many instructions the later arguments of a call may take.
const FARTHEST_CALL: usize = 256;

pub fn restore(module: &Module) {
    let is_handler = |function: &Value| HANDLERS.contains(&function.name());
    if !module.functions().any(|function| is_handler(&function)) {
        return;
    }
    for block in module.functions().flat_map(Value::blocks) {
        let branch = block.terminator();
        if !branch.is(Opcode::LLVMBr) || branch.successor_count() != 2 {
            continue;
        }
        let stop = branch.successor(1).first_instruction();
        if stop.is_some_and(|stop| stop.is(Opcode::LLVMCall) && is_handler(&stop.callee())) {
            let test = branch.condition();
            mark_argument(branch);
            branch.replace_by_jump(branch.successor(0));
            if test.is(Opcode::LLVMICmp) && test.is_unused() {
                test.erase();
            }
        }
    }
}

fn mark_argument(check: Value) {
    let test = check.condition();
    // The test of a constant is folded: only that of a null matters.
    let is_checked = |argument: Value| {
        if test.is(Opcode::LLVMICmp) {
            argument == test.operand(0)
        } else {
            test.is_constant()
                && test.is_zero()
                && argument.ty().is_pointer()
                && argument.is_constant()
                && argument.is_zero()
        }
    };
    let later =
        successors(Some(check.successor(0)), |block| block.next()).flat_map(|block| block.instructions());
    let calls = later.take(FARTHEST_CALL).filter(|it| it.is(Opcode::LLVMCall) || it.is(Opcode::LLVMInvoke));
    for call in calls.filter(|call| call.debug_location() == check.debug_location()) {
        let is_wanted =
            |&index: &u32| is_checked(call.operand(index)) && !call.argument_has(index, Attribute::NonNull);
        if let Some(index) = (0..call.argument_count()).find(is_wanted) {
            // An intrinsic such as `llvm.memcpy` has an exact meaning already.
            if !call.callee().is_intrinsic() {
                call.add_to_argument(index, Attribute::NonNull);
            }
            return;
        }
    }
}
