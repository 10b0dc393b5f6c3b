//! Constants, as operands of instructions.

use smallvec::smallvec;

use super::body::{Body, Scalars};
use super::builder::Builder;
use super::{addresses, shapes};
use crate::llvm::{Block, DataLayout, Opcode, TypeKind, Value, ValueKind};

/// The address spaces of `gs` and `fs`.
const X86_SEGMENTS: [u32; 2] = [256, 257];

/// A number that stands for `&&label`. It tells the blocks of one function apart, and is not null.
pub fn label_address(block: Block) -> u64 {
    std::iter::successors(Some(block), |block| block.next()).count() as u64
}

/// The bits of a constant integer or float of at most 8 bytes, or of the address of a label.
pub fn bits(constant: Value, layout: DataLayout) -> Option<u64> {
    if constant.kind() == ValueKind::LLVMBlockAddressValueKind {
        return Some(label_address(constant.labelled_block()));
    }
    if constant.kind() != ValueKind::LLVMConstantFPValueKind {
        return constant.as_unsigned();
    }
    let ty = constant.ty();
    let bytes = layout.stored_bytes(ty);
    (ty.kind() != TypeKind::LLVMVectorTypeKind && (1..=8).contains(&bytes))
        .then(|| constant.float_bits(8 * bytes as u32))?
}

impl Body<'_> {
    pub fn constant(&mut self, constant: Value) -> Scalars {
        let (ty, layout) = (constant.ty(), self.tables.layout);
        if let Some(bits) = bits(constant, layout) {
            return self.each_leaf(ty, |builder, ty| builder.constant(bits, ty));
        }
        // Relative to a segment, as with `__seg_gs`, 0 is an address like any other.
        if constant.is_zero() && ty.is_pointer() && X86_SEGMENTS.contains(&ty.address_space()) {
            return self.unknown(ty);
        }
        if constant.is_zero() {
            return self.each_leaf(ty, |builder, ty| builder.constant(0, ty));
        }
        if constant.is_undefined() {
            return self.each_leaf(ty, Builder::undefined);
        }
        if !addresses::selects_member(constant)
            && let Some((global, offset)) = addresses::fold(constant, layout)
        {
            return smallvec![self.builder.address(self.tables.symbols.id(global), offset)];
        }
        if constant.kind() == ValueKind::LLVMConstantExprValueKind {
            return match (constant.constant_opcode(), constant.operand(0).as_unsigned()) {
                (Opcode::LLVMIntToPtr, Some(bits)) => {
                    let unused_bits = 64u32.saturating_sub(8 * layout.pointer_bytes());
                    self.each_leaf(ty, |builder, ty| builder.constant(bits & (u64::MAX >> unused_bits), ty))
                }
                (opcode, _) => self.operation(constant, opcode),
            };
        }
        if self.tables.shapes.of(ty).as_scalar().is_some() {
            return self.unknown(ty);
        }
        let elements = shapes::parts(ty, layout).zip(0..).filter_map(|(_, index)| constant.element(index));
        elements.flat_map(|element| self.scalars(element)).collect()
    }
}
