//! The face of LLVM: inkwell owns contexts and modules, and plain handles walk them without allocating.
//!
//! A handle is valid while its [`Module`] lives, and none outlives the lowering of that module. Like the C
//! API below them, accessors trust the caller to have checked the kind of the object. Damaged input can
//! defeat those checks, which is why files from outside are read in worker processes.

#[cfg(not(any(feature = "llvm19", feature = "llvm22")))]
compile_error!("enable one of the features `llvm22` and `llvm19`");

#[cfg(feature = "llvm19")]
use llvm_sys_191 as sys;
#[cfg(feature = "llvm22")]
use llvm_sys_221 as sys;

/// Declares a non-null pointer to an object of LLVM.
macro_rules! handle {
    ($(#[$attribute:meta])* $name:ident, $target:ty) => {
        $(#[$attribute])*
        #[derive(Clone, Copy, PartialEq, Eq, Hash)]
        pub struct $name(std::ptr::NonNull<$target>);

        impl $name {
            pub(super) fn raw(self) -> *mut $target {
                self.0.as_ptr()
            }
        }

        impl super::FromRaw<*mut $target> for Option<$name> {
            fn from_raw(raw: *mut $target) -> Self {
                std::ptr::NonNull::new(raw).map($name)
            }
        }

        impl super::FromRaw<*mut $target> for $name {
            fn from_raw(raw: *mut $target) -> Self {
                $name(std::ptr::NonNull::new(raw).expect("a well-formed module has this object"))
            }
        }
    };
}

/// Declares methods that pass a handle and plain arguments to one function of the C API.
macro_rules! accessors {
    ($($(#[$attribute:meta])* fn $name:ident($($argument:ident: $ty:ty),*) -> $result:ty = $function:ident;)*) => {
        $(
            $(#[$attribute])*
            #[inline]
            pub fn $name(self, $($argument: $ty),*) -> $result {
                // SAFETY: the handle is live and of the kind that the function takes (see the module's text).
                super::FromRaw::from_raw(unsafe { $function(self.raw(), $($argument),*) })
            }
        )*
    };
}

mod attributes;
mod demangle;
mod metadata;
mod module;
mod rewriting;
mod types;
mod value;

pub use attributes::Attribute;
pub use demangle::Demangler;
pub use inkwell::context::Context;
pub use metadata::{Metadata, MetadataReader, VariableRecord};
pub use module::{Editor, Module, abort_when_out_of_memory, version};
pub use sys::debuginfo::LLVMMetadataKind as MetadataKind;
pub use sys::{
    LLVMAtomicRMWBinOp as AtomicOp, LLVMIntPredicate as Predicate, LLVMLinkage as Linkage,
    LLVMOpcode as Opcode, LLVMTypeKind as TypeKind, LLVMValueKind as ValueKind,
};
pub use types::{DataLayout, Type};
pub use value::{Block, Value};

/// Turns what the C API returns into its Rust form.
trait FromRaw<Raw> {
    fn from_raw(raw: Raw) -> Self;
}

impl<Same> FromRaw<Same> for Same {
    fn from_raw(raw: Same) -> Self {
        raw
    }
}

impl FromRaw<sys::prelude::LLVMBool> for bool {
    fn from_raw(raw: sys::prelude::LLVMBool) -> Self {
        raw != 0
    }
}

/// # Safety
/// `start` is null, or points to `length` bytes that outlive `'a`.
unsafe fn borrow_bytes<'a>(start: *const std::ffi::c_char, length: usize) -> &'a [u8] {
    if start.is_null() {
        return &[];
    }
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts(start.cast(), length) }
}
