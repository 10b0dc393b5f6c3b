//! Copies a module in SSA form into `ir`.

mod addresses;
mod body;
mod builder;
mod calls;
mod constants;
mod debug_types;
mod elements;
mod fields;
mod files;
mod intrinsics;
mod names;
mod operations;
mod scopes;
mod shapes;
mod spellings;
mod symbols;
mod system_headers;
mod temporaries;
mod variables;

pub use addresses::fixed_offset;
pub use files::Files;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::llvm::{DataLayout, Linkage, MetadataReader, Module, Value};

/// A unit, and the functions of its module that are left out of it.
#[derive(Serialize, Deserialize)]
pub struct Lowered {
    pub unit: ir::Unit,
    /// The name of each, and the invariant that it breaks.
    pub invalid_functions: Vec<(String, String)>,
}

/// What the functions and variables of one module share while they are lowered.
struct Tables {
    layout: DataLayout,
    metadata: MetadataReader,
    shapes: shapes::Shapes,
    files: Files,
    symbols: symbols::Symbols,
    fields: fields::Fields,
    names: names::Names,
    intrinsics: FxHashMap<Value, intrinsics::Intrinsic>,
}

pub fn lower(module: &Module, name: &str, optimised: bool) -> Result<Lowered, String> {
    let (layout, metadata) = (module.layout(), module.metadata());
    let mut tables = Tables {
        layout,
        metadata,
        shapes: shapes::Shapes::new(layout),
        files: Files::new(name, module),
        symbols: symbols::Symbols::new(layout),
        fields: fields::Fields::new(layout, metadata),
        names: names::Names::new(metadata),
        intrinsics: FxHashMap::default(),
    };
    let definitions = || module.functions().filter(|function| !function.is_declaration());
    let lower_body = |function| {
        let known = tables.names.variables().len();
        (body::lower(function, &mut tables), known..tables.names.variables().len())
    };
    let bodies: Vec<_> = definitions().map(lower_body).collect();
    let result = |(function, (code, _)): (Value, &(ir::Function, _))| {
        Some((code.symbol, metadata.result_type(function.subprogram()?)?))
    };
    let results = definitions().zip(&bodies).filter_map(result).collect();
    let locals = tables.names.variables().len();
    for global in module.variables().chain(module.aliases()).filter(|&global| is_exported(global)) {
        tables.symbols.id(global);
    }
    let constructors = variables::constructors(module, &mut tables);
    let variables = variables::lower_used(&mut tables);

    let mut unit = ir::Unit {
        name: name.to_owned(),
        pointer_bytes: layout.pointer_bytes().try_into().unwrap_or(0),
        big_endian: layout.is_big_endian(),
        has_debug_info: module.has_debug_info(),
        optimised,
        files: tables.files.finish(),
        symbols: tables.symbols.finish(),
        fields: tables.fields.finish(tables.names.variables().iter().copied()),
        functions: Vec::with_capacity(bodies.len()),
        variables,
        constructors,
    };
    unit.verify().map_err(|violation| violation.to_string())?;
    let mut invalid_functions = Vec::new();
    let mut speller = spellings::Speller::new(metadata, &tables.names.variables()[locals..], results);
    for (mut function, own) in bodies {
        match function.verify(&unit) {
            Ok(()) => {
                speller.spell(&mut function, &unit, &tables.names.variables()[own]);
                unit.functions.push(function);
            }
            Err(violation) => {
                let symbol = &unit.symbols[function.symbol];
                let name = symbol.demangled.as_ref().unwrap_or(&symbol.name);
                invalid_functions.push((name.clone(), violation.to_string()));
            }
        }
    }
    Ok(Lowered { unit, invalid_functions })
}

/// Whether other units may use this definition. The rest are recorded when something here uses them.
fn is_exported(global: Value) -> bool {
    !global.is_declaration()
        && global.linkage() != Linkage::LLVMAppendingLinkage
        && symbols::linkage(global) != ir::Linkage::Internal
}
