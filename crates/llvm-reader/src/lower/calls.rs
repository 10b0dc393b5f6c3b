//! Calls, and the landing pads where their exceptions arrive.

use ir::{Call, Callee, Op, SymbolId, Type};
use smallvec::smallvec;

use super::addresses;
use super::body::{Body, Scalars};
use crate::llvm::{Attribute, Value, ValueKind};

impl Body<'_> {
    pub fn call(&mut self, call: Value) -> Scalars {
        let target = call.callee();
        let callee = match self.symbol_at(target) {
            Some(symbol) if self.tables.symbols.get(symbol).is_function => Callee::Direct(symbol),
            _ if target.kind() == ValueKind::LLVMInlineAsmValueKind => Callee::Assembly,
            _ => Callee::Indirect(self.scalar(target)),
        };
        let never_returns = matches!(callee, Callee::Direct(symbol) if self.tables.symbols.get(symbol).never_returns)
            || call.call_has(Attribute::NoReturn)
            || matches!(callee, Callee::Assembly) && traps(target.assembly());

        let declaration = Some(target).filter(|target| target.kind() == ValueKind::LLVMFunctionValueKind);
        let mut arguments = Vec::with_capacity(call.argument_count() as usize);
        let mut non_null = 0;
        for index in 0..call.argument_count() {
            let argument = call.operand(index);
            let has = |attribute| {
                call.argument_has(index, attribute)
                    || declaration.is_some_and(|it| it.parameter_has(index, attribute))
            };
            if argument.ty().is_pointer() && (has(Attribute::NonNull) || has(Attribute::Dereferenceable)) {
                non_null |= 1u32.checked_shl(arguments.len() as u32).unwrap_or(0);
            }
            if argument.kind() != ValueKind::LLVMMetadataAsValueValueKind {
                arguments.extend(self.scalars(argument));
            }
        }

        let op = Op::Call(Box::new(Call { callee, arguments: arguments.into(), non_null, never_returns }));
        let shape = self.tables.shapes.of(call.ty());
        let mut types = shape.leaves().iter().map(|leaf| leaf.ty);
        let first_type = types.next().unwrap_or(Type::Void);
        let first = self.builder.emit(op, first_type);
        if first_type == Type::Void {
            return Scalars::new();
        }
        let mut results: Scalars = smallvec![first];
        results.extend(types.zip(1..).map(|(ty, index)| self.builder.emit(Op::ExtraResult(index), ty)));
        results
    }

    /// The exception, which lf does not follow, and the selector of the clause that catches it.
    pub fn landing_pad(&mut self, pad: Value) -> Scalars {
        let shape = self.tables.shapes.of(pad.ty());
        let &[exception, selector] = shape.leaves() else { return self.unknown(pad.ty()) };
        // A clause that is an array is the filter of an exception specification.
        let catches = pad.operands().filter(|clause| clause.ty().is_pointer());
        let types = catches.map(|clause| self.symbol_at(clause)).collect();
        smallvec![
            self.builder.emit(Op::Unknown, exception.ty),
            self.builder.emit(Op::CaughtType(types), selector.ty)
        ]
    }

    /// The symbol whose address `value` is.
    pub fn symbol_at(&mut self, value: Value) -> Option<SymbolId> {
        let (global, offset) = addresses::fold(value, self.tables.layout)?;
        (offset == 0).then(|| self.tables.symbols.id(global))
    }
}

/// Whether the assembly starts with the undefined instruction of x86, as the kernel's `WARN_ON` does. Like any
/// assertion, it says that its path is not meant to run.
fn traps(assembly: &[u8]) -> bool {
    let first = assembly.strip_prefix(b"1:").unwrap_or(assembly).trim_ascii_start();
    first.starts_with(b"ud2") || first.starts_with(b".byte 0x0f, 0x0b")
}
