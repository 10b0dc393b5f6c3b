//! Types, and their layout on the module's target.

use std::ffi::CStr;

use super::TypeKind;
use super::sys::core::*;
use super::sys::{self, target::*};

handle!(Type, sys::LLVMType);
handle!(DataLayout, LLVMOpaqueTargetData);

impl Type {
    accessors! {
        fn kind() -> TypeKind = LLVMGetTypeKind;
        fn is_sized() -> bool = LLVMTypeIsSized;
        fn integer_width() -> u32 = LLVMGetIntTypeWidth;
        /// Of an array or a vector.
        fn element() -> Type = LLVMGetElementType;
        fn array_length() -> u64 = LLVMGetArrayLength2;
        fn vector_length() -> u32 = LLVMGetVectorSize;
        fn member_count() -> u32 = LLVMCountStructElementTypes;
        fn member(index: u32) -> Type = LLVMStructGetTypeAtIndex;
        fn returned() -> Type = LLVMGetReturnType;
        fn address_space() -> u32 = LLVMGetPointerAddressSpace;
        fn is_variadic() -> bool = LLVMIsFunctionVarArg;
    }

    pub fn is_pointer(self) -> bool {
        self.kind() == TypeKind::LLVMPointerTypeKind
    }

    pub fn is_struct(self) -> bool {
        self.kind() == TypeKind::LLVMStructTypeKind
    }

    /// Only clang's name for the struct tells.
    pub fn is_union(self) -> bool {
        self.is_struct() && self.struct_name().is_some_and(|name| name.starts_with(b"union."))
    }

    pub fn is_array(self) -> bool {
        self.kind() == TypeKind::LLVMArrayTypeKind
    }

    pub fn integer_bits(self) -> Option<u32> {
        (self.kind() == TypeKind::LLVMIntegerTypeKind).then(|| self.integer_width())
    }

    /// The name of a struct; a literal struct has none.
    pub fn struct_name(&self) -> Option<&[u8]> {
        // SAFETY: the type is a live struct, and its name is null or a C string that the context owns.
        unsafe { LLVMGetStructName(self.raw()).as_ref().map(|start| CStr::from_ptr(start).to_bytes()) }
    }

    /// LLVM aborts when asked for the size or layout of any other type.
    pub fn has_fixed_size(self) -> bool {
        match self.kind() {
            TypeKind::LLVMScalableVectorTypeKind | TypeKind::LLVMTargetExtTypeKind => false,
            TypeKind::LLVMArrayTypeKind => self.element().has_fixed_size(),
            // A struct holds scalable vectors alone, or none.
            TypeKind::LLVMStructTypeKind => {
                self.is_sized() && (self.member_count() == 0 || self.member(0).has_fixed_size())
            }
            _ => self.is_sized(),
        }
    }
}

impl DataLayout {
    accessors! {
        fn pointer_bytes() -> u32 = LLVMPointerSize;
        fn byte_order() -> LLVMByteOrdering = LLVMByteOrder;
    }

    pub fn is_big_endian(self) -> bool {
        self.byte_order() == LLVMByteOrdering::LLVMBigEndian
    }

    /// The distance between two elements of an array of `ty`; 0 if that is not fixed.
    pub fn stride(self, ty: Type) -> u64 {
        // SAFETY: both are live, and the type has a size.
        if ty.has_fixed_size() { unsafe { LLVMABISizeOfType(self.raw(), ty.raw()) } } else { 0 }
    }

    /// The bytes that a store of `ty` writes; 0 if that is not fixed.
    pub fn stored_bytes(self, ty: Type) -> u64 {
        // SAFETY: both are live, and the type has a size.
        if ty.has_fixed_size() { unsafe { LLVMStoreSizeOfType(self.raw(), ty.raw()) } } else { 0 }
    }

    /// The offset and type of a member of a struct.
    pub fn member(self, record: Type, index: u32) -> Option<(u64, Type)> {
        (index < record.member_count() && record.has_fixed_size()).then(|| {
            // SAFETY: both are live, and the struct has a layout and that member.
            (unsafe { LLVMOffsetOfElement(self.raw(), record.raw(), index) }, record.member(index))
        })
    }

    pub fn members(self, record: Type) -> impl Iterator<Item = (u64, Type)> {
        (0..record.member_count()).map_while(move |index| self.member(record, index))
    }

    /// The index of the member of a struct that holds the byte at `offset`.
    pub fn member_at(self, record: Type, offset: u64) -> Option<u32> {
        // SAFETY: both are live, and the struct has a layout that covers the offset.
        (offset < self.stride(record))
            .then(|| unsafe { LLVMElementAtOffset(self.raw(), record.raw(), offset) })
    }
}
