//! The program's functions that are members of the C++ library's classes, and what their bodies tell of layouts.

use ir::Op;
use models::containers::{self, Layout, Member};
use pdg::{FunctionId, GlobalId};
use rustc_hash::FxHashMap;

use super::symbols::Symbols;

#[derive(Default)]
pub struct Members<'p> {
    pub of: FxHashMap<FunctionId, Member<'p>>,
    /// The library's variables that have one value at all times.
    pub constants: FxHashMap<GlobalId, u64>,
    /// The offset of the class's last field.
    pub last_fields: FxHashMap<Layout<'p>, i64>,
}

impl<'p> Members<'p> {
    pub fn new(symbols: &Symbols<'p>) -> Members<'p> {
        let mut members = Members::default();
        for (id, function) in &symbols.functions {
            let Some(name) = function.symbol.demangled.as_deref() else { continue };
            if function.behavior.is_none_or(|row| row.is_builtin) {
                members.of.extend(Member::named(&function.symbol.name, name).map(|member| (id, member)));
            }
            let Some((code, layout)) = symbols.code(id).zip(Layout::shown_by(name)) else { continue };
            for (_, op) in code.ops() {
                if let Op::Offset { base, bytes: bytes @ 1.., field: Some(_) } = *op
                    && code.body.root_pointer(base).as_u32() == 0
                {
                    let last = members.last_fields.entry(layout).or_default();
                    *last = bytes.max(*last);
                }
            }
        }
        let declared = symbols.globals.iter().filter(|(_, global)| global.public.definition.is_none());
        members.constants = declared
            .filter_map(|(id, global)| Some((id, containers::constant_named(global.public.name)?)))
            .collect();
        members
    }
}
