//! Whether a function is known by a model or by its body, and what a body does with its variable arguments.

use ir::{Annotation, Callee, Linkage, Op, Symbol, Unit};
use models::{Behavior, Models};
use pdg::{At, Body};

/// The row that stands for the function. The program's own `close` or `error` is not the library's.
pub fn behavior_of<'p>(
    models: &'p Models,
    unit: &Unit,
    symbol: &Symbol,
    body: Option<Body>,
) -> Option<Behavior<'p>> {
    let row = models.behavior(&symbol.name, symbol.demangled.as_deref());
    let Some(body) = body else { return row.or_else(|| annotated(models, unit, symbol)) };
    let is_in_header = unit.files[body.code.location.file].path.ends_with(".h");
    row.filter(|row| {
        !row.is_builtin
            || body.is_system(At::Entry)
            // No program may define a function of the C++ library, but for its allocators.
            || symbol.demangled.is_some()
            || row.replaces_body && (symbol.linkage != Linkage::Internal || is_in_header)
    })
}

fn annotated<'p>(models: &'p Models, unit: &Unit, symbol: &Symbol) -> Option<Behavior<'p>> {
    models.behavior(Annotation::of(unit, symbol)?.name(), None)
}

#[derive(Clone, Copy)]
pub struct Variadic {
    pub has_loop: bool,
    /// It gives its list, or a copy of it, to another function.
    pub passes_list_on: bool,
}

impl Variadic {
    /// `None` if the body never looks at variable arguments.
    pub fn of(body: Body) -> Option<Variadic> {
        let code = Some(body.code).filter(|code| code.variadic)?;
        let calls = code.values.values().filter_map(|value| match &value.op {
            Op::Call(call) => Some(call),
            _ => None,
        });
        let is_call_of = |call: &ir::Call, name: &str| matches!(call.callee, Callee::Direct(callee) if body.unit.symbols[callee].name == name);
        let starts = calls.clone().filter(|call| is_call_of(call, "llvm.va_start"));
        let lists: Vec<_> =
            starts.filter_map(|call| Some(body.root_pointer(*call.arguments.first()?))).collect();
        // Where a list is a bare pointer, its value is what is passed.
        let is_list = |argument: &ir::ValueId| match code.values[*argument].op {
            Op::Load { address, .. } => lists.contains(&address),
            _ => lists.contains(&body.root_pointer(*argument)),
        };
        let mut others =
            calls.filter(|call| !is_call_of(call, "llvm.va_start") && !is_call_of(call, "llvm.va_end"));
        let mut has_loop = false;
        for (id, block) in &code.blocks {
            block.terminator.for_each_successor(|next| has_loop |= next <= id);
        }
        (!lists.is_empty()).then(|| Variadic {
            has_loop,
            passes_list_on: others.any(|call| call.arguments.iter().any(is_list)),
        })
    }
}
