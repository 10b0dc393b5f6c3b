//! Address arithmetic, loads and stores.

use ir::{Op, ValueId};

use super::body::{Body, Scalars};
use crate::llvm::{DataLayout, Opcode, Type, TypeKind, Value, ValueKind};

/// A constant address as a global and a number of bytes.
pub fn fold(constant: Value, layout: DataLayout) -> Option<(Value, i64)> {
    use ValueKind::*;
    match constant.kind() {
        LLVMFunctionValueKind
        | LLVMGlobalVariableValueKind
        | LLVMGlobalAliasValueKind
        | LLVMGlobalIFuncValueKind => Some((constant, 0)),
        LLVMConstantPtrAuthValueKind => fold(constant.operand(0), layout),
        LLVMConstantExprValueKind if constant.ty().is_pointer() => match constant.constant_opcode() {
            Opcode::LLVMBitCast | Opcode::LLVMAddrSpaceCast => fold(constant.operand(0), layout),
            Opcode::LLVMGetElementPtr => {
                let (global, offset) = fold(constant.operand(0), layout)?;
                Some((global, offset.wrapping_add(fixed_offset(constant, layout)?)))
            }
            _ => None,
        },
        _ => None,
    }
}

/// The bytes that a `getelementptr` adds, if its indexes are constant.
pub fn fixed_offset(gep: Value, layout: DataLayout) -> Option<i64> {
    steps(gep).try_fold(0i64, |offset, step| {
        Some(offset.wrapping_add(match step? {
            Step::Member { record, index } => layout.member(record, index)?.0 as i64,
            Step::Element { ty, index } => index.as_signed()?.wrapping_mul(layout.stride(ty) as i64),
        }))
    })
}

/// Whether `constant` is a `getelementptr` that ends by selecting a member of a struct.
pub fn selects_member(constant: Value) -> bool {
    selected_member(constant).is_some()
}

fn selected_member(constant: Value) -> Option<Type> {
    if constant.kind() != ValueKind::LLVMConstantExprValueKind
        || constant.constant_opcode() != Opcode::LLVMGetElementPtr
    {
        return None;
    }
    match steps(constant).last()?? {
        Step::Member { record, index } => Some(record.member(index)),
        Step::Element { .. } => None,
    }
}

/// What one index of a `getelementptr` does.
enum Step {
    Member { record: Type, index: u32 },
    Element { ty: Type, index: Value },
}

/// A step is `None` where the index does not fit the type.
fn steps(gep: Value) -> impl Iterator<Item = Option<Step>> {
    let mut outer: Option<Type> = None;
    gep.operands().skip(1).map(move |index| {
        let ty = match outer {
            None => gep.source_element_type(),
            Some(record) if record.is_struct() => {
                let index =
                    u32::try_from(index.as_unsigned()?).ok().filter(|&n| n < record.member_count())?;
                outer = Some(record.member(index));
                return Some(Step::Member { record, index });
            }
            Some(list) if list.is_array() || list.kind() == TypeKind::LLVMVectorTypeKind => list.element(),
            Some(_) => return None,
        };
        outer = Some(ty);
        Some(Step::Element { ty, index })
    })
}

fn holds_no_struct(mut ty: Type) -> bool {
    while ty.is_array() {
        ty = ty.element();
    }
    !ty.is_struct()
}

impl Body<'_> {
    /// `None` for vectors of addresses, and for steps whose size is not fixed.
    pub fn element_address(&mut self, gep: Value) -> Option<ValueId> {
        if !gep.ty().is_pointer() {
            return None;
        }
        let source = gep.source_element_type();
        let mut base = if source.is_array() && holds_no_struct(source) {
            self.accessed_address(gep.operand(0))
        } else {
            self.scalar(gep.operand(0))
        };
        for step in steps(gep) {
            base = match step? {
                Step::Member { record, index } => {
                    let member = self.tables.fields.member(record, index)?;
                    self.offset(base, member.offset as i64, member.field)
                }
                Step::Element { index, .. } if index.is_zero() => base,
                Step::Element { ty, index } => {
                    let stride = ty.has_fixed_size().then(|| self.tables.layout.stride(ty))?;
                    if let Some(count) = index.as_signed() {
                        self.offset(base, count.wrapping_mul(stride as i64), None)
                    } else {
                        index.ty().integer_bits().filter(|&bits| bits <= 64)?;
                        let index = self.scalar(index);
                        self.builder.emit(Op::Index { base, index, stride }, ir::Type::Pointer)
                    }
                }
            };
        }
        Some(base)
    }

    fn offset(&mut self, base: ValueId, bytes: i64, field: Option<ir::FieldId>) -> ValueId {
        if bytes == 0 && field.is_none() {
            return base;
        }
        self.builder.emit(Op::Offset { base, bytes, field }, ir::Type::Pointer)
    }

    /// The address of a scalar, or of an array of them. LLVM folds away the selection of a global's first member,
    /// so it is recovered from the global's type.
    pub fn accessed_address(&mut self, pointer: Value) -> ValueId {
        if pointer.is_constant()
            && !selected_member(pointer).is_some_and(holds_no_struct)
            && let Some((global, bytes @ 0..)) = fold(pointer, self.tables.layout)
            && global.kind() == ValueKind::LLVMGlobalVariableValueKind
            && let Some(field) = self.tables.fields.in_global(global, bytes as u64)
        {
            let base = self.scalar(global);
            return self.offset(base, bytes, Some(field));
        }
        self.scalar(pointer)
    }

    pub fn load(&mut self, load: Value) -> Scalars {
        self.note_element(load.operand(0));
        let (start, volatile) = (self.accessed_address(load.operand(0)), load.is_volatile());
        let shape = self.tables.shapes.of(load.ty());
        let leaves = shape.leaves().iter().map(|leaf| {
            let address = self.offset(start, leaf.offset as i64, None);
            self.builder.emit(Op::Load { address, volatile }, leaf.ty)
        });
        leaves.collect()
    }

    pub fn store(&mut self, store: Value) {
        let (stored, pointer) = (store.operand(0), store.operand(1));
        // This is how promotion marks the read of a `bool` that was never set; the program has no such store.
        if pointer.kind() == ValueKind::LLVMPoisonValueKind {
            return;
        }
        self.note_element(pointer);
        let start = self.accessed_address(pointer);
        let shape = self.tables.shapes.of(stored.ty());
        for (leaf, value) in shape.leaves().iter().zip(self.scalars(stored)) {
            let address = self.offset(start, leaf.offset as i64, None);
            self.builder.emit(Op::Store { address, value }, ir::Type::Void);
        }
    }

    pub fn local(&mut self, alloca: Value) -> ValueId {
        let ty = alloca.allocated_type();
        self.tables.fields.note_type(ty);
        let bytes = alloca
            .operand(0)
            .as_unsigned()
            .and_then(|count| count.checked_mul(self.tables.layout.stride(ty)));
        let local = self.builder.emit(Op::Local { bytes: bytes.unwrap_or(0) }, ir::Type::Pointer);
        if alloca.operand(0).as_unsigned().is_none() {
            self.note_size(local, alloca.operand(0), self.tables.layout.stride(ty));
        }
        local
    }
}
