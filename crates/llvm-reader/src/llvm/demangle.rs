//! LLVM's own demangler, which knows every name that its clang makes and can leave out the parameters.
//!
//! It has no C interface. Its methods take and return plain pointers, so they are called by their linker names.

use std::ffi::{CStr, CString, c_char, c_void};
use std::ptr::null_mut;

/// `llvm::ItaniumPartialDemangler`, which holds no pointer to itself and so may move.
#[repr(C)]
pub struct Demangler {
    root: *mut c_void,
    context: *mut c_void,
}

// SAFETY: the signatures are those of `llvm/Demangle/Demangle.h`, with `this` first.
unsafe extern "C" {
    #[link_name = "_ZN4llvm23ItaniumPartialDemanglerC1Ev"]
    fn construct(this: *mut Demangler);
    #[link_name = "_ZN4llvm23ItaniumPartialDemanglerD1Ev"]
    fn destruct(this: *mut Demangler);
    #[link_name = "_ZN4llvm23ItaniumPartialDemangler15partialDemangleEPKc"]
    fn fails_to_parse(this: *mut Demangler, name: *const c_char) -> bool;
    #[link_name = "_ZNK4llvm23ItaniumPartialDemangler10isFunctionEv"]
    fn is_function(this: *const Demangler) -> bool;
    #[link_name = "_ZNK4llvm23ItaniumPartialDemangler15getFunctionNameEPcPm"]
    fn print_function_name(this: *const Demangler, buffer: *mut c_char, size: *mut usize) -> *mut c_char;
    #[link_name = "_ZNK4llvm23ItaniumPartialDemangler14finishDemangleEPcPm"]
    fn print_all(this: *const Demangler, buffer: *mut c_char, size: *mut usize) -> *mut c_char;
}

impl Demangler {
    pub fn new() -> Self {
        let mut demangler = Self { root: null_mut(), context: null_mut() };
        // SAFETY: the struct has the layout of the class.
        unsafe { construct(&mut demangler) };
        demangler
    }

    /// The qualified name, without parameters, return type or ABI tags; `None` unless `symbol` is mangled.
    pub fn qualified_name(&mut self, symbol: &str) -> Option<String> {
        if !symbol.starts_with("_Z") {
            return None;
        }
        // Linkers and passes add suffixes such as `.12` and `.llvm.345`.
        let mangled = CString::new(symbol.split('.').next()?).ok()?;
        // SAFETY: `mangled` outlives the printing, which returns null or a C string from `malloc`.
        let mut name = unsafe {
            if fails_to_parse(self, mangled.as_ptr()) {
                return None;
            }
            let print = if is_function(self) { print_function_name } else { print_all };
            let printed = print(self, null_mut(), null_mut());
            let name = CStr::from_ptr(printed.as_ref()?).to_string_lossy().into_owned();
            libc::free(printed.cast());
            name
        };
        while let Some(start) = name.find("[abi:") {
            let end = start + name[start..].find(']')?;
            name.replace_range(start..=end, "");
        }
        Some(name)
    }
}

impl Drop for Demangler {
    fn drop(&mut self) {
        // SAFETY: `new` constructed it, and it is not used again.
        unsafe { destruct(self) }
    }
}
