//! Does what `clang -O0` does to its own output, as far as the analysis wants it.
//!
//! A capture runs none of clang's passes, so that a project's `always_inline` functions stay calls, which a
//! model can name.

use crate::llvm::{Attribute, Module, Value};
use crate::lower::Files;

pub fn run(module: &Module) -> Result<(), String> {
    let mut files = Files::new("", module);
    let mut has_calls_to_inline = false;
    let marked =
        |function: &Value| !function.is_declaration() && function.function_has(Attribute::AlwaysInline);
    for function in module.functions().filter(marked) {
        // Those of the compiler's headers wrap single instructions, and have no lines to report on.
        if function.subprogram().is_some_and(|it| !files.is_system(it.scope_file())) {
            function.remove_from_function(Attribute::AlwaysInline);
        } else {
            has_calls_to_inline |= !function.is_unused();
        }
    }
    if has_calls_to_inline {
        module.run_passes(c"always-inline")?;
    }
    if module.functions().any(|function| function.name() == b"llvm.coro.begin" && !function.is_unused()) {
        module.run_passes(c"coro-early,cgscc(coro-split),coro-cleanup")?;
    }
    Ok(())
}
