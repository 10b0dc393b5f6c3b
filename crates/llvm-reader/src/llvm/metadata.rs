//! Debug info. The C API has few accessors for it, so most of it is read by operand number.

use std::iter::successors;

use super::sys::core::*;
use super::sys::prelude::{LLVMContextRef, LLVMModuleRef};
use super::sys::{self, debuginfo::*};
use super::{FromRaw, MetadataKind, Value, borrow_bytes};

handle!(Metadata, sys::LLVMOpaqueMetadata);

/// Since LLVM 21 the size and offset of a type are operands, and come before its base.
const BASE_TYPE: u32 = if cfg!(feature = "llvm19") { 3 } else { 5 };

/// Bounds the walk through enclosing scopes, since damaged input may hold a cycle.
const MOST_SCOPES: usize = 32;

impl Metadata {
    accessors! {
        fn kind() -> MetadataKind = LLVMGetMetadataKind;
        fn tag() -> u16 = LLVMGetDINodeTag;
        fn line() -> u32 = LLVMDILocationGetLine;
        fn column() -> u32 = LLVMDILocationGetColumn;
        fn scope() -> Option<Metadata> = LLVMDILocationGetScope;
        fn inlined_at() -> Option<Metadata> = LLVMDILocationGetInlinedAt;
        fn scope_file() -> Option<Metadata> = LLVMDIScopeGetFile;
        fn subprogram_line() -> u32 = LLVMDISubprogramGetLine;
        fn variable_file() -> Option<Metadata> = LLVMDIVariableGetFile;
        fn variable_line() -> u32 = LLVMDIVariableGetLine;
        fn expression_variable() -> Option<Metadata> = LLVMDIGlobalVariableExpressionGetVariable;
        fn size_in_bits() -> u64 = LLVMDITypeGetSizeInBits;
        fn offset_in_bits() -> u64 = LLVMDITypeGetOffsetInBits;
        fn flags() -> LLVMDIFlags = LLVMDITypeGetFlags;
    }

    pub fn is_derived_type(self) -> bool {
        matches!(self.kind(), MetadataKind::LLVMDIDerivedTypeMetadataKind)
    }

    pub fn is_composite_type(self) -> bool {
        matches!(self.kind(), MetadataKind::LLVMDICompositeTypeMetadataKind)
    }

    /// Whether a member has bytes of its own in each object.
    pub fn is_stored_member(self) -> bool {
        self.flags() & (LLVMDIFlagStaticMember | LLVMDIFlagBitField | LLVMDIFlagVirtual) == 0
    }

    pub fn is_bit_field(self) -> bool {
        self.flags() & LLVMDIFlagBitField != 0
    }

    pub fn type_name(&self) -> &[u8] {
        let mut length = 0;
        // SAFETY: the node is a live type, whose name the context owns.
        unsafe { borrow_bytes(LLVMDITypeGetName(self.raw(), &mut length), length) }
    }
}

/// Says that `value` is, or points to, a source variable.
pub struct VariableRecord {
    pub value: Value,
    pub variable: Metadata,
    pub expression: Metadata,
    pub location: Option<Metadata>,
}

/// Reads the operands of nodes, which the C API hands out only as values of a context.
#[derive(Clone, Copy)]
pub struct MetadataReader {
    context: LLVMContextRef,
    debug_kind: u32,
}

impl MetadataReader {
    pub(super) fn new(module: LLVMModuleRef) -> Self {
        // SAFETY: the module is live, and the name is three bytes long.
        unsafe {
            let context = LLVMGetModuleContext(module);
            Self { context, debug_kind: LLVMGetMDKindIDInContext(context, c"dbg".as_ptr(), 3) }
        }
    }

    fn wrap(self, node: Metadata) -> Value {
        // SAFETY: the node is live and of this context.
        Value::from_raw(unsafe { LLVMMetadataAsValue(self.context, node.raw()) })
    }

    fn operand(self, node: Metadata, index: u32) -> Option<Value> {
        let node = self.wrap(node).as_node()?;
        (index < node.node_operand_count()).then(|| node.node_operand(index))?
    }

    fn child(self, node: Metadata, index: u32) -> Option<Metadata> {
        self.operand(node, index).map(Value::metadata)
    }

    fn text(self, node: Metadata, index: u32) -> Option<String> {
        let operand = self.operand(node, index)?;
        let mut length = 0;
        // SAFETY: the operand is live; the result is null unless it is a string, which the context owns.
        let bytes = unsafe { borrow_bytes(LLVMGetMDString(operand.raw(), &mut length), length as usize) };
        (!bytes.is_empty()).then(|| String::from_utf8_lossy(bytes).into_owned())
    }

    pub fn file_name(self, file: Metadata) -> Option<String> {
        self.text(file, 0)
    }

    pub fn file_directory(self, file: Metadata) -> Option<String> {
        self.text(file, 1)
    }

    pub fn file_checksum(self, file: Metadata) -> Option<String> {
        self.text(file, 2)
    }

    pub fn variable_name(self, variable: Metadata) -> Option<String> {
        self.text(variable, 1)
    }

    pub fn variable_type(self, variable: Metadata) -> Option<Metadata> {
        self.child(variable, 3)
    }

    /// What encloses a type or a namespace.
    pub fn parent(self, node: Metadata) -> Option<Metadata> {
        self.child(node, 1)
    }

    /// The name of a type or a namespace.
    pub fn scope_name(self, node: Metadata) -> Option<String> {
        self.text(node, 2)
    }

    /// What a typedef, qualifier, pointer, member or array is of.
    pub fn base_type(self, ty: Metadata) -> Option<Metadata> {
        self.child(ty, BASE_TYPE)
    }

    /// The members, bases and methods of a composite type.
    pub fn elements(self, ty: Metadata) -> impl Iterator<Item = Metadata> {
        let list = self.operand(ty, BASE_TYPE + 1).and_then(Value::as_node);
        list.into_iter().flat_map(|list| {
            (0..list.node_operand_count())
                .filter_map(move |index| list.node_operand(index).map(Value::metadata))
        })
    }

    /// The mangled name of a C++ class that other units can name too.
    pub fn class_name(self, ty: Metadata) -> Option<String> {
        match self.text(ty, BASE_TYPE + 4) {
            Some(identifier) => identifier.strip_prefix("_ZTS").map(str::to_owned),
            None => self.mangled_from_scopes(ty),
        }
    }

    /// Clang gives no identifier to a class whose virtual table one unit defines, as is so if a virtual function is
    /// not inline. `None` within a template, a function or an unnamed scope.
    fn mangled_from_scopes(self, ty: Metadata) -> Option<String> {
        let is_file = |scope: &Metadata| {
            matches!(
                scope.kind(),
                MetadataKind::LLVMDIFileMetadataKind | MetadataKind::LLVMDICompileUnitMetadataKind
            )
        };
        let part = |scope: Metadata| {
            let is_namespace = matches!(scope.kind(), MetadataKind::LLVMDINamespaceMetadataKind);
            (is_namespace || scope.is_composite_type()).then_some(())?;
            let name = self.scope_name(scope).filter(|name| !name.contains('<'))?;
            Some(format!("{}{name}", name.len()))
        };
        let scopes = successors(Some(ty), |scope| self.parent(*scope)).take_while(|scope| !is_file(scope));
        let mut parts: Vec<String> = scopes.take(MOST_SCOPES).map(part).collect::<Option<_>>()?;
        parts.reverse();
        Some(if parts.len() > 1 { format!("N{}E", parts.concat()) } else { parts.concat() })
    }

    pub fn result_type(self, subprogram: Metadata) -> Option<Metadata> {
        let list = self.child(subprogram, 4).and_then(|ty| self.child(ty, BASE_TYPE))?;
        self.child(list, 0)
    }

    /// The declared types of a function's parameters, with `this`.
    pub fn parameter_types(self, subprogram: Metadata) -> Vec<Metadata> {
        let list = self.child(subprogram, 4).and_then(|ty| self.operand(ty, BASE_TYPE)?.as_node());
        // The result comes first, and a null stands for `...`.
        let types = list.into_iter().flat_map(|list| {
            (1..list.node_operand_count()).filter_map(move |index| list.node_operand(index))
        });
        types.map(Value::metadata).collect()
    }

    /// The text form of a location expression, which the C API gives no other way to read.
    pub fn expression_text(self, expression: Metadata) -> String {
        // SAFETY: the value is live; the message is a C string that is ours to free.
        unsafe {
            let message = LLVMPrintValueToString(self.wrap(expression).raw());
            let text = std::ffi::CStr::from_ptr(message).to_string_lossy().into_owned();
            LLVMDisposeMessage(message);
            text
        }
    }

    /// The source variable that a global holds.
    pub fn global_variable(self, global: Value) -> Option<Metadata> {
        let mut count = 0;
        // SAFETY: the global is live; the entries are read within their count and then freed.
        let attached: Option<Metadata> = unsafe {
            let entries = LLVMGlobalCopyAllMetadata(global.raw(), &mut count);
            let found = (0..count as u32)
                .find(|&index| LLVMValueMetadataEntriesGetKind(entries, index) == self.debug_kind)
                .map(|index| Metadata::from_raw(LLVMValueMetadataEntriesGetMetadata(entries, index)));
            LLVMDisposeValueMetadataEntries(entries);
            found
        };
        attached
            .filter(|node| matches!(node.kind(), MetadataKind::LLVMDIGlobalVariableExpressionMetadataKind))?
            .expression_variable()
    }
}

impl Value {
    accessors! {
        fn as_node() -> Option<Value> = LLVMIsAMDNode;
        fn node_operand_count() -> u32 = LLVMGetMDNodeNumOperands;
        fn node_operand(index: u32) -> Option<Value> = LLVMGetOperand;
        fn metadata() -> Metadata = LLVMValueAsMetadata;
    }
}

#[cfg(feature = "llvm22")]
handle!(Record, sys::LLVMOpaqueDbgRecord);

#[cfg(feature = "llvm22")]
impl Record {
    accessors! {
        fn next() -> Option<Record> = LLVMGetNextDbgRecord;
        fn kind() -> sys::LLVMDbgRecordKind = LLVMDbgRecordGetKind;
        fn location() -> Option<Metadata> = LLVMDbgRecordGetDebugLoc;
        fn value(index: u32) -> Option<Value> = LLVMDbgVariableRecordGetValue;
        fn variable() -> Option<Metadata> = LLVMDbgVariableRecordGetVariable;
        fn expression() -> Option<Metadata> = LLVMDbgVariableRecordGetExpression;
    }
}

#[cfg(feature = "llvm22")]
impl Value {
    accessors! {
        fn first_record() -> Option<Record> = LLVMGetFirstDbgRecord;
    }

    /// The records that come just before this instruction.
    pub fn variable_records(self) -> impl Iterator<Item = VariableRecord> {
        successors(self.first_record(), |record| record.next())
            .filter(|record| !matches!(record.kind(), sys::LLVMDbgRecordKind::LLVMDbgRecordLabel))
            .filter_map(|record| {
                Some(VariableRecord {
                    value: record.value(0)?,
                    variable: record.variable()?,
                    expression: record.expression()?,
                    location: record.location(),
                })
            })
    }
}

#[cfg(feature = "llvm19")]
impl Value {
    accessors! {
        fn as_variable_intrinsic() -> Option<Value> = LLVMIsADbgVariableIntrinsic;
        fn as_wrapped_value() -> Option<Value> = LLVMIsAValueAsMetadata;
    }

    /// The record that this instruction is: LLVM 19 shows records only as calls of `llvm.dbg.*`.
    pub fn variable_records(self) -> impl Iterator<Item = VariableRecord> {
        successors(self.as_variable_intrinsic(), |_| None).filter_map(|call| {
            Some(VariableRecord {
                value: call.operand(0).as_wrapped_value()?.node_operand(0)?,
                variable: call.operand(1).metadata(),
                expression: call.operand(2).metadata(),
                location: call.debug_location(),
            })
        })
    }
}
