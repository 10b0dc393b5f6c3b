//! The attributes of functions and calls that lf reads.

use std::sync::LazyLock;

use super::sys::core::*;
use super::sys::{self, LLVMAttributeFunctionIndex};
use super::{Type, Value};

#[derive(Clone, Copy)]
pub enum Attribute {
    AlwaysInline,
    ByValue,
    Dereferenceable,
    Memory,
    NoAlias,
    NonNull,
    NoReturn,
    NoUnwind,
    OptimizeNone,
}

impl Attribute {
    pub(super) fn id(self) -> u32 {
        static IDS: LazyLock<[u32; 9]> = LazyLock::new(|| {
            [
                "alwaysinline",
                "byval",
                "dereferenceable",
                "memory",
                "noalias",
                "nonnull",
                "noreturn",
                "nounwind",
                "optnone",
            ]
            .map(inkwell::attributes::Attribute::get_named_enum_kind_id)
        });
        IDS[self as usize]
    }
}

handle!(Found, sys::LLVMOpaqueAttributeRef);

impl Found {
    accessors! {
        fn number() -> u64 = LLVMGetEnumAttributeValue;
        fn ty() -> Type = LLVMGetTypeAttributeValue;
    }
}

impl Value {
    accessors! {
        fn declared_attribute(place: u32, id: u32) -> Option<Found> = LLVMGetEnumAttributeAtIndex;
        fn call_attribute(place: u32, id: u32) -> Option<Found> = LLVMGetCallSiteEnumAttribute;
        fn remove_declared_attribute(place: u32, id: u32) -> () = LLVMRemoveEnumAttributeAtIndex;
    }

    pub fn function_has(self, attribute: Attribute) -> bool {
        self.declared_attribute(LLVMAttributeFunctionIndex, attribute.id()).is_some()
    }

    pub fn remove_from_function(self, attribute: Attribute) {
        self.remove_declared_attribute(LLVMAttributeFunctionIndex, attribute.id());
    }

    pub fn parameter_has(self, index: u32, attribute: Attribute) -> bool {
        self.declared_attribute(index + 1, attribute.id()).is_some()
    }

    pub fn result_has(self, attribute: Attribute) -> bool {
        self.declared_attribute(sys::LLVMAttributeReturnIndex, attribute.id()).is_some()
    }

    pub fn call_has(self, attribute: Attribute) -> bool {
        self.call_attribute(LLVMAttributeFunctionIndex, attribute.id()).is_some()
    }

    pub fn argument_has(self, index: u32, attribute: Attribute) -> bool {
        self.call_attribute(index + 1, attribute.id()).is_some()
    }

    /// The type of the struct that a `byval` parameter of this function stands for.
    pub fn copied_type(self, index: u32) -> Option<Type> {
        self.declared_attribute(index + 1, Attribute::ByValue.id()).map(Found::ty)
    }

    /// Two bits for each kind of memory: read, then write.
    fn memory_effects(self) -> u64 {
        self.declared_attribute(LLVMAttributeFunctionIndex, Attribute::Memory.id()).map_or(!0, Found::number)
    }

    pub fn writes_nothing(self) -> bool {
        const WRITE_BITS: u64 = 0xAAAA_AAAA;
        self.memory_effects() & WRITE_BITS == 0
    }

    pub fn touches_no_memory(self) -> bool {
        self.memory_effects() == 0
    }
}
