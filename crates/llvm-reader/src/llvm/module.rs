//! Parsing a module, editing it and running passes on it.

use std::ffi::{CStr, c_void};
use std::iter::successors;
use std::sync::Once;

use inkwell::builder::Builder;
use inkwell::memory_buffer::MemoryBuffer;
use inkwell::passes::PassBuilderOptions;
use inkwell::values::AsValueRef;

use super::sys::core::*;
use super::sys::error::{LLVMDisposeErrorMessage, LLVMGetErrorMessage};
use super::sys::prelude::{LLVMDiagnosticInfoRef, LLVMModuleRef};
use super::sys::support::LLVMParseCommandLineOptions;
use super::sys::target::LLVMGetModuleDataLayout;
use super::sys::transforms::pass_builder::LLVMRunPasses;
use super::{Context, DataLayout, FromRaw, Metadata, MetadataReader, Type, Value};

/// The major, minor and patch version of the LLVM that is loaded.
pub fn version() -> (u32, u32, u32) {
    inkwell::support::get_llvm_version()
}

/// Makes a failed allocation in LLVM say "out of memory" and abort, where it would throw through Rust's frames.
pub fn abort_when_out_of_memory() {
    // SAFETY: it takes and returns nothing, and only sets the C++ library's handler. It has no C interface.
    unsafe extern "C" {
        #[link_name = "_ZN4llvm33install_out_of_memory_new_handlerEv"]
        safe fn install_handler();
    }
    install_handler();
}

pub struct Module<'context> {
    context: &'context Context,
    owned: inkwell::module::Module<'context>,
}

impl<'context> Module<'context> {
    pub fn parse_bitcode(context: &'context Context, bitcode: &[u8]) -> Result<Self, String> {
        // SAFETY: the context is live. Names of values cost time, and only the text parser needs them.
        unsafe { LLVMContextSetDiscardValueNames(context.raw(), 1) };
        Self::parse(context, MemoryBuffer::create_from_memory_range(bitcode, ""))
    }

    pub fn parse_text(context: &'context Context, text: &[u8]) -> Result<Self, String> {
        // The parser reads a zero byte past the end. The copy is ours, as inkwell never frees a buffer of LLVM 22.
        let terminated = [text, &[0]].concat();
        Self::parse(context, MemoryBuffer::create_from_memory_range(&terminated[..text.len()], "text"))
    }

    fn parse(context: &'context Context, buffer: MemoryBuffer) -> Result<Self, String> {
        extern "C" fn ignore(_: LLVMDiagnosticInfoRef, _: *mut c_void) {}

        turn_off_verifier();
        // SAFETY: the context is live, and the handler reads nothing. The default one prints and exits.
        unsafe { LLVMContextSetDiagnosticHandler(context.raw(), Some(ignore), std::ptr::null_mut()) };
        match context.create_module_from_ir(buffer) {
            Ok(owned) => Ok(Self { context, owned }),
            Err(message) => Err(message.to_string_lossy().into_owned()),
        }
    }

    fn raw(&self) -> LLVMModuleRef {
        self.owned.as_mut_ptr()
    }

    pub fn layout(&self) -> DataLayout {
        // SAFETY: the module is live and owns its layout.
        DataLayout::from_raw(unsafe { LLVMGetModuleDataLayout(self.raw()) })
    }

    pub fn metadata(&self) -> MetadataReader {
        MetadataReader::new(self.raw())
    }

    pub fn has_debug_info(&self) -> bool {
        self.owned.get_global_metadata_size("llvm.dbg.cu") > 0
    }

    pub fn compile_units(&self) -> Vec<Metadata> {
        let nodes = self.owned.get_global_metadata("llvm.dbg.cu");
        nodes.iter().map(|node| Value::from_raw(node.as_value_ref()).metadata()).collect()
    }

    pub fn functions(&self) -> impl Iterator<Item = Value> {
        // SAFETY: the module is live.
        successors(FromRaw::from_raw(unsafe { LLVMGetFirstFunction(self.raw()) }), |f: &Value| {
            f.next_function()
        })
    }

    pub fn variables(&self) -> impl Iterator<Item = Value> {
        // SAFETY: the module is live.
        successors(FromRaw::from_raw(unsafe { LLVMGetFirstGlobal(self.raw()) }), |v: &Value| {
            v.next_variable()
        })
    }

    pub fn aliases(&self) -> impl Iterator<Item = Value> {
        // SAFETY: the module is live.
        successors(FromRaw::from_raw(unsafe { LLVMGetFirstGlobalAlias(self.raw()) }), |a: &Value| {
            a.next_alias()
        })
    }

    pub fn editor(&self) -> Editor<'context> {
        Editor { context: self.context, builder: self.context.create_builder() }
    }

    /// Runs passes with no target machine, so that every target's code is treated alike.
    pub fn run_passes(&self, passes: &CStr) -> Result<(), String> {
        let options = PassBuilderOptions::create();
        // SAFETY: the module and options are live, LLVM accepts a null machine, and the message is ours to free.
        unsafe {
            let error =
                LLVMRunPasses(self.raw(), passes.as_ptr(), std::ptr::null_mut(), options.as_mut_ptr());
            if !error.is_null() {
                let message = LLVMGetErrorMessage(error);
                let text = CStr::from_ptr(message).to_string_lossy().into_owned();
                LLVMDisposeErrorMessage(message);
                return Err(text);
            }
        }
        self.show_variable_records();
        Ok(())
    }

    /// For LLVM 19, turns records into the calls that `variable_records` reads.
    pub fn show_variable_records(&self) {
        // SAFETY: the module is live.
        #[cfg(feature = "llvm19")]
        unsafe {
            LLVMSetIsNewDbgInfoFormat(self.raw(), 0)
        };
    }
}

/// LLVM verifies each module that has debug info as it loads it, which takes a quarter of the time and aborts
/// on any fault. lf verifies what it makes of each function instead.
fn turn_off_verifier() {
    static DONE: Once = Once::new();
    DONE.call_once(|| {
        let arguments = [c"lf".as_ptr(), c"-disable-auto-upgrade-debug-info".as_ptr()];
        // SAFETY: these are two C strings, and every parse waits for this call.
        unsafe { LLVMParseCommandLineOptions(2, arguments.as_ptr(), c"".as_ptr()) };
    });
}

/// Adds instructions, each just before another one and with a given one's place in the source.
pub struct Editor<'context> {
    context: &'context Context,
    builder: Builder<'context>,
}

impl Editor<'_> {
    fn move_to(&self, before: Value, place_of: Value) {
        let location = place_of.debug_location().map_or(std::ptr::null_mut(), |location| location.raw());
        // SAFETY: the builder and both instructions are live and of one context.
        unsafe {
            LLVMPositionBuilderBefore(self.builder.as_mut_ptr(), before.raw());
            LLVMSetCurrentDebugLocation2(self.builder.as_mut_ptr(), location);
        }
    }

    pub fn freeze(&self, value: Value, before: Value) -> Value {
        self.move_to(before, before);
        // SAFETY: the builder has a position, and the value is live.
        Value::from_raw(unsafe { LLVMBuildFreeze(self.builder.as_mut_ptr(), value.raw(), c"".as_ptr()) })
    }

    /// Copies the scalar of type `ty` that `path` leads to in a `record`.
    pub fn copy_member(&self, record: Type, path: &[u32], ty: Type, [to, from]: [Value; 2], before: Value) {
        self.move_to(before, before);
        let (builder, no_name) = (self.builder.as_mut_ptr(), c"".as_ptr());
        let index = |&index: &u32| self.context.i32_type().const_int(index.into(), false).as_value_ref();
        let mut indices: Vec<_> = [0].iter().chain(path).map(index).collect();
        // SAFETY: the builder has a position, both ends are live pointers, and the indices fit the record.
        unsafe {
            let [to, from] = [to, from].map(|base| {
                LLVMBuildGEP2(
                    builder,
                    record.raw(),
                    base.raw(),
                    indices.as_mut_ptr(),
                    indices.len() as u32,
                    no_name,
                )
            });
            LLVMBuildStore(builder, LLVMBuildLoad2(builder, ty.raw(), from, no_name), to);
        }
    }

    /// Stores a frozen `undef` at `offset` bytes from `base`, with the given place in the source.
    pub fn store_frozen_undefined(
        &self,
        base: Value,
        (offset, ty): (u64, Type),
        place: Metadata,
        before: Value,
    ) {
        self.move_to(before, before);
        let (builder, context, no_name) = (self.builder.as_mut_ptr(), self.context.raw(), c"".as_ptr());
        // SAFETY: the builder has a position, `place` is a location, `base` is a live pointer, and there is one index.
        unsafe {
            LLVMSetCurrentDebugLocation2(builder, place.raw());
            let mut index = LLVMConstInt(LLVMInt64TypeInContext(context), offset, 0);
            let address = match offset {
                0 => base.raw(),
                _ => {
                    LLVMBuildGEP2(builder, LLVMInt8TypeInContext(context), base.raw(), &mut index, 1, no_name)
                }
            };
            LLVMBuildStore(builder, LLVMBuildFreeze(builder, LLVMGetUndef(ty.raw()), no_name), address);
        }
    }

    /// Stores a frozen null at `offset` bytes from `base`, just after an instruction that is no terminator.
    pub fn store_frozen_null(&self, base: Value, offset: u64, after: Value) {
        let Some(next) = after.next_instruction() else { return };
        self.move_to(next, after);
        let (builder, context, no_name) = (self.builder.as_mut_ptr(), self.context.raw(), c"".as_ptr());
        // SAFETY: the builder has a position, `base` is a live pointer, and there is one index.
        unsafe {
            let mut index = LLVMConstInt(LLVMInt64TypeInContext(context), offset, 0);
            let address =
                LLVMBuildGEP2(builder, LLVMInt8TypeInContext(context), base.raw(), &mut index, 1, no_name);
            let null = LLVMBuildFreeze(builder, LLVMConstNull(LLVMPointerTypeInContext(context, 0)), no_name);
            LLVMBuildStore(builder, null, address);
        }
    }
}
