//! A translation unit: its symbols, variables and source files.

use cranelift_entity::PrimaryMap;
use serde::{Deserialize, Serialize};

use crate::{Function, id};

id!(
    #[derive(Serialize, Deserialize)]
    SymbolId,
    "symbol"
);
id!(
    #[derive(Serialize, Deserialize)]
    FileId,
    "file"
);
id!(
    #[derive(Serialize, Deserialize)]
    FieldId,
    "field"
);

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Unit {
    /// The input that the unit came from, as the user would name it.
    pub name: String,
    pub pointer_bytes: u8,
    pub big_endian: bool,
    pub has_debug_info: bool,
    /// Optimisation passes have run on it, which erases bugs.
    pub optimised: bool,
    /// File 0 is the unit itself, and is where code without debug info lies.
    pub files: PrimaryMap<FileId, SourceFile>,
    pub symbols: PrimaryMap<SymbolId, Symbol>,
    pub fields: PrimaryMap<FieldId, Field>,
    pub functions: Vec<Function>,
    pub variables: Vec<Variable>,
    /// Functions that run before `main`.
    pub constructors: Vec<SymbolId>,
}

impl Unit {
    /// The order of units decides which copy of an inline function is kept. It follows their sources, because
    /// the names and the order of bitcode files may change when a checkout moves.
    pub fn sort_key(&self) -> Option<&str> {
        self.functions.first().map(|function| self.files[function.location.file].path.as_str())
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SourceFile {
    /// Absolute and free of `.` and `..` where debug info allows.
    pub path: String,
    /// A header of the compiler or the system, in which no finding is placed.
    pub system: bool,
    /// The MD5 of the text that was compiled, in hexadecimal.
    pub checksum: Option<String>,
}

/// A point in the source. Line 0 means that it is not known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Location {
    pub file: FileId,
    pub line: u32,
    pub column: u32,
}

/// A function or variable that the unit defines or uses.
#[derive(Debug, Serialize, Deserialize)]
pub struct Symbol {
    /// The linker's name. An intrinsic has no type suffix: `llvm.memcpy`.
    pub name: String,
    /// For a mangled name, the qualified name without parameters or return type: `Bank::find`.
    pub demangled: Option<String>,
    pub linkage: Linkage,
    pub is_function: bool,
    /// Set when this symbol is another name for one of the same unit.
    pub alias_of: Option<SymbolId>,
    pub never_returns: bool,
    pub never_throws: bool,
    /// Declared to write no memory (`pure`, `const`).
    pub writes_nothing: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Linkage {
    /// Visible in this unit alone.
    Internal,
    /// An ordinary definition or declaration.
    External,
    /// Gives way to an ordinary definition (`weak`, `common`); as a declaration, its address may be null.
    Weak,
    /// One of many equal copies, needed only where used (`linkonce`, `weak_odr`, `available_externally`).
    Inline,
}

/// A member of a struct or class. Equal `owner` and `offset` mean the same member in every unit.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Field {
    /// The innermost record type that holds the member.
    pub owner: String,
    pub offset: u32,
    /// The member's name in the source, if debug info has it.
    pub name: Option<String>,
}

/// A global variable that the unit defines.
#[derive(Debug, Serialize, Deserialize)]
pub struct Variable {
    pub symbol: SymbolId,
    /// The name in the source; `None` for literals and other objects that the compiler made.
    pub name: Option<String>,
    pub location: Location,
    pub size: u64,
    pub constant: bool,
    /// The leading bytes of the initial value, with zeros in place of addresses. The rest is zero, or
    /// unknown if `truncated`.
    pub bytes: Vec<u8>,
    pub truncated: bool,
    /// Every address in the initial value, by ascending offset; never truncated.
    pub addresses: Vec<InitialAddress>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct InitialAddress {
    pub offset: u64,
    pub target: SymbolId,
    pub addend: i64,
    /// The member that holds the address, or holds the array that does.
    pub field: Option<FieldId>,
}
