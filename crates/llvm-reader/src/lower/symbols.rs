//! The symbols that a unit defines or uses, numbered as they are met.

use cranelift_entity::PrimaryMap;
use ir::{Annotation, Symbol, SymbolId};
use rustc_hash::FxHashMap;

use super::{addresses, intrinsics};
use crate::llvm::{Attribute, DataLayout, Demangler, Linkage, Opcode, TypeKind, Value, ValueKind};

/// Bounds the walk from an alias to its target, since a damaged module may hold a cycle.
const LONGEST_ALIAS_CHAIN: usize = 16;

pub struct Symbols {
    layout: DataLayout,
    demangler: Demangler,
    symbols: PrimaryMap<SymbolId, Symbol>,
    globals: PrimaryMap<SymbolId, Value>,
    ids: FxHashMap<Value, SymbolId>,
    /// The overloads of an intrinsic are one symbol.
    intrinsics: FxHashMap<String, SymbolId>,
}

impl Symbols {
    pub fn new(layout: DataLayout) -> Self {
        Self {
            layout,
            demangler: Demangler::new(),
            symbols: PrimaryMap::new(),
            globals: PrimaryMap::new(),
            ids: FxHashMap::default(),
            intrinsics: FxHashMap::default(),
        }
    }

    pub fn finish(self) -> PrimaryMap<SymbolId, Symbol> {
        self.symbols
    }

    pub fn get(&self, id: SymbolId) -> &Symbol {
        &self.symbols[id]
    }

    /// `None` past the last symbol so far.
    pub fn global(&self, id: SymbolId) -> Option<Value> {
        self.globals.get(id).copied()
    }

    pub fn id(&mut self, global: Value) -> SymbolId {
        if let Some(&known) = self.ids.get(&global) {
            return known;
        }
        let id = if global.is_intrinsic() {
            let name = intrinsics::base_name(global);
            let id = self.intrinsics.get(&name).copied().unwrap_or_else(|| self.add(global, name.clone()));
            self.intrinsics.insert(name, id);
            id
        } else {
            // A leading 1 tells LLVM to add no prefix, as for `asm("name")`.
            let name = match global.name() {
                [] => format!(".unnamed.{}", self.symbols.len()),
                [1, name @ ..] | name => String::from_utf8_lossy(name).into_owned(),
            };
            self.add(global, name)
        };
        self.ids.insert(global, id);
        id
    }

    fn add(&mut self, global: Value, name: String) -> SymbolId {
        let target = self.alias_target(global);
        let function =
            Some(target.unwrap_or(global)).filter(|it| it.kind() == ValueKind::LLVMFunctionValueKind);
        let symbol = Symbol {
            demangled: self.demangler.qualified_name(&name),
            name,
            linkage: linkage(global),
            is_function: global.value_type().kind() == TypeKind::LLVMFunctionTypeKind,
            alias_of: target.map(|target| self.id(target)),
            never_returns: function.is_some_and(|function| function.function_has(Attribute::NoReturn)),
            never_throws: function.is_some_and(|function| function.function_has(Attribute::NoUnwind)),
            writes_nothing: function.is_some_and(Value::writes_nothing),
        };
        let annotation = function.filter(|_| target.is_none()).and_then(|it| annotation(it, &symbol));
        self.globals.push(global);
        let id = self.symbols.push(symbol);
        if let Some(annotation) = annotation {
            self.globals.push(global);
            self.symbols.push(annotation.on(id));
        }
        id
    }

    /// The function or variable that `global` is another name for.
    fn alias_target(&self, global: Value) -> Option<Value> {
        if global.kind() == ValueKind::LLVMGlobalIFuncValueKind {
            return resolved(global);
        }
        let is_alias = |value: &Value| value.kind() == ValueKind::LLVMGlobalAliasValueKind;
        let follow = |alias: &Value| {
            let (target, offset) = addresses::fold(Some(*alias).filter(is_alias)?.aliasee(), self.layout)?;
            (offset == 0).then_some(target)
        };
        std::iter::successors(follow(&global), follow)
            .take(LONGEST_ALIAS_CHAIN)
            .find(|target| !is_alias(target))
            .and_then(|target| {
                if target.kind() == ValueKind::LLVMGlobalIFuncValueKind {
                    resolved(target)
                } else {
                    Some(target)
                }
            })
    }
}

/// The last function that the resolver of an `ifunc` returns, which for `target_clones` is the default.
fn resolved(indirect: Value) -> Option<Value> {
    let is_function = |value: &Value| value.kind() == ValueKind::LLVMFunctionValueKind;
    let resolver = Some(indirect.operand(0)).filter(is_function)?;
    let returns = resolver.blocks().map(|block| block.terminator()).filter(|end| end.is(Opcode::LLVMRet));
    returns.flat_map(Value::operands).filter(is_function).last()
}

fn annotation(function: Value, symbol: &Symbol) -> Option<Annotation> {
    if !function.is_declaration() || function.is_intrinsic() || symbol.never_returns {
        return None;
    }
    let takes_pointer =
        (0..function.parameter_count()).any(|index| function.parameter(index).ty().is_pointer());
    // A `pure` function that is given no pointer reads state of its own, which any call may change.
    if function.touches_no_memory() || symbol.writes_nothing && takes_pointer {
        let gives_pointer = function.value_type().returned().is_pointer();
        Some(if gives_pointer { Annotation::RepeatablePointer } else { Annotation::Repeatable })
    } else if symbol.demangled.is_some() {
        // C++ declares every reference not to be null, and its functions may throw.
        None
    } else if function.result_has(Attribute::NoAlias) && !takes_pointer {
        Some(Annotation::Allocator)
    } else {
        function.result_has(Attribute::NonNull).then_some(Annotation::NonNullResult)
    }
}

pub fn linkage(global: Value) -> ir::Linkage {
    use Linkage::*;
    match global.linkage() {
        LLVMInternalLinkage | LLVMPrivateLinkage => ir::Linkage::Internal,
        LLVMWeakAnyLinkage | LLVMCommonLinkage | LLVMExternalWeakLinkage => ir::Linkage::Weak,
        LLVMLinkOnceAnyLinkage
        | LLVMLinkOnceODRLinkage
        | LLVMWeakODRLinkage
        | LLVMAvailableExternallyLinkage => ir::Linkage::Inline,
        _ => ir::Linkage::External,
    }
}

/// Whether `global` is a virtual table or a type description, whose layout is no struct of the source.
pub fn describes_class(global: Value) -> bool {
    global.name().starts_with(b"_ZT")
}

/// Whether the compiler made `global`: a literal, a temporary, a guard or the description of a class.
pub fn is_made_up(global: Value) -> bool {
    global.linkage() == Linkage::LLVMPrivateLinkage
        || describes_class(global)
        || matches!(global.name(), [] | [b'.', ..] | [b'_', b'Z', b'G', ..])
}
