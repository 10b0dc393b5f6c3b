//! Brings a module into SSA form without losing a bug: no pass runs that exploits undefined behaviour.

mod addresses;
mod cleanups;
mod copies;
mod declared_non_null;
mod nulls;
mod skipped_passes;
mod unset;

use crate::llvm::{Attribute, Module, Opcode, Value};

/// Hints for an optimiser, which would keep variables in memory or cleanup blocks from being empty. A hint
/// that uses another's result comes first.
const HINTS: [&str; 7] = [
    "llvm.lifetime.",
    "llvm.fake.use",
    "llvm.var.annotation",
    "llvm.type.test",
    "llvm.public.type.test",
    "llvm.invariant.end",
    "llvm.invariant.start",
];

/// Whether an optimiser has run. Clang never marks an address as insignificant within its module alone, and
/// the pipeline of every level above `-O0` does.
pub fn is_optimised(module: &Module) -> bool {
    module.functions().chain(module.variables()).any(Value::has_local_unnamed_address)
}

pub fn promote_variables(module: &Module) -> Result<(), String> {
    declared_non_null::restore(module);
    skipped_passes::run(module)?;
    module.show_variable_records();
    let (editor, layout) = (module.editor(), module.layout());
    let intrinsics: Vec<Value> = module.functions().filter(|function| function.is_intrinsic()).collect();
    for hint in HINTS {
        idle_calls(&intrinsics, hint).into_iter().for_each(Value::erase);
    }
    for memcpy in idle_calls(&intrinsics, "llvm.memcpy") {
        copies::split(memcpy, &editor, layout);
    }
    for function in module.functions().filter(|function| !function.is_declaration()) {
        function.remove_from_function(Attribute::OptimizeNone);
        nulls::keep_places(function, &editor, layout);
        cleanups::thread_switches(function);
        addresses::pin(function, &editor);
        unset::keep_declarations(function, &editor, layout);
    }
    // `mem2reg` is much cheaper on scalars, and leaves `sroa` only the aggregates.
    module.run_passes(c"function(mem2reg,sroa<preserve-cfg>)")
}

/// The calls whose result is unused, of the intrinsics whose name starts with `prefix`.
fn idle_calls(intrinsics: &[Value], prefix: &str) -> Vec<Value> {
    let named = intrinsics.iter().filter(|intrinsic| intrinsic.name().starts_with(prefix.as_bytes()));
    let calls_of = |&intrinsic: &Value| {
        intrinsic.users().filter(move |user| user.is(Opcode::LLVMCall) && user.callee() == intrinsic)
    };
    named.flat_map(calls_of).filter(|call| call.is_unused()).collect()
}

/// Such a local stays in memory.
fn is_passed_to_a_function(local: Value) -> bool {
    local.users().any(|user| {
        user.is(Opcode::LLVMInvoke) || (user.is(Opcode::LLVMCall) && !user.callee().is_intrinsic())
    })
}
