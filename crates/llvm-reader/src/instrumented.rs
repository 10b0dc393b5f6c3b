//! Recognises the code that a sanitizer has added.

use std::fmt;

use crate::Outcome;
use crate::problems::some_of;

/// Prefixes of what only generated code calls. A source may itself call `__asan_poison_memory_region`.
const RUNTIME_ENTRIES: [&str; 8] = [
    "__asan_init",
    "__asan_report_load",
    "__asan_report_store",
    "__hwasan_init",
    "__msan_init",
    "__tsan_init",
    "__dfsan_",
    "__ubsan_handle_",
];

struct Instrumented(Vec<String>);

impl Outcome {
    /// One more warning, if some units were compiled with a sanitizer.
    pub fn instrumented(&self) -> Option<impl fmt::Display + use<>> {
        let units = self.units.iter().map(|read| &read.unit).filter(|unit| is_instrumented(unit));
        let names: Vec<_> = units.map(|unit| unit.name.clone()).collect();
        (!names.is_empty()).then_some(Instrumented(names))
    }
}

fn is_instrumented(unit: &ir::Unit) -> bool {
    unit.symbols.iter().any(|(id, symbol)| {
        RUNTIME_ENTRIES.iter().any(|prefix| symbol.name.starts_with(prefix))
            && !unit.functions.iter().any(|function| function.symbol == id)
    })
}

impl fmt::Display for Instrumented {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(
            out,
            "sanitizer-instrumented code in {}: its checks hide bugs from lf; compile without -fsanitize, or use \
             `lf build`",
            some_of(&self.0)
        )
    }
}
