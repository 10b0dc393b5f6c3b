//! Global variables and their initial values.

use cranelift_entity::EntityRef;
use ir::{InitialAddress, SymbolId, Variable};

use super::{Tables, addresses, constants, shapes, symbols};
use crate::llvm::{Module, Opcode, Value, ValueKind};

/// How much of an initial value is kept, apart from its addresses.
const MOST_BYTES: u64 = 4096;

/// The functions that run before `main`, in the order of their priority.
pub fn constructors(module: &Module, tables: &mut Tables) -> Vec<SymbolId> {
    let list =
        module.variables().find(|global| global.name() == b"llvm.global_ctors").and_then(Value::initializer);
    let mut entries: Vec<(u64, Value)> = list
        .into_iter()
        .flat_map(Value::operands)
        .filter_map(|entry| {
            Some((entry.element(0)?.as_unsigned()?, addresses::fold(entry.element(1)?, tables.layout)?.0))
        })
        .collect();
    entries.sort_by_key(|(priority, _)| *priority);
    entries.into_iter().map(|(_, function)| tables.symbols.id(function)).collect()
}

/// Lowers each variable that has a symbol, and those that their initial values point to.
pub fn lower_used(tables: &mut Tables) -> Vec<Variable> {
    let mut variables = Vec::new();
    for symbol in (0..).map(SymbolId::new) {
        let Some(global) = tables.symbols.global(symbol) else { break };
        if global.kind() == ValueKind::LLVMGlobalVariableValueKind
            && let Some(initializer) = global.initializer()
        {
            variables.push(lower(symbol, global, initializer, tables));
        }
    }
    variables
}

fn lower(symbol: SymbolId, global: Value, initializer: Value, tables: &mut Tables) -> Variable {
    let mut image = Image { tables, global, bytes: Vec::new(), unknown_from: None, addresses: Vec::new() };
    image.write(initializer, 0);
    let Image { mut bytes, unknown_from, addresses, .. } = image;
    let known = match unknown_from {
        Some(offset) => offset as usize,
        None => bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1),
    };
    bytes.resize(known, 0);

    let source = tables.metadata.global_variable(global);
    let linked = tables.symbols.get(symbol);
    Variable {
        symbol,
        name: match source {
            _ if symbols::is_made_up(global) => None,
            Some(variable) => tables.names.of_variable(variable).map(str::to_owned),
            None => Some(linked.demangled.as_ref().unwrap_or(&linked.name).clone()),
        },
        location: match source {
            Some(variable) => tables.files.line_in(variable.variable_file(), variable.variable_line()),
            None => tables.files.nowhere(),
        },
        size: tables.layout.stride(global.value_type()),
        constant: global.is_read_only(),
        bytes,
        truncated: unknown_from.is_some(),
        addresses,
    }
}

/// The initial value of one variable, as it is written out by ascending offset.
struct Image<'a> {
    tables: &'a mut Tables,
    global: Value,
    bytes: Vec<u8>,
    unknown_from: Option<u64>,
    addresses: Vec<InitialAddress>,
}

impl Image<'_> {
    fn write(&mut self, constant: Value, offset: u64) {
        if constant.is_zero() || constant.is_undefined() {
            return;
        }
        let (layout, ty) = (self.tables.layout, constant.ty());
        match constant.kind() {
            ValueKind::LLVMConstantDataArrayValueKind if offset >= MOST_BYTES => self.give_up(offset),
            ValueKind::LLVMConstantDataArrayValueKind if let Some(elements) = constant.raw_elements() => {
                let swapped = layout.is_big_endian() != cfg!(target_endian = "big");
                self.write_bytes(
                    elements,
                    offset,
                    if swapped { layout.stride(ty.element()) as usize } else { 1 },
                );
            }
            ValueKind::LLVMConstantDataArrayValueKind
            | ValueKind::LLVMConstantDataVectorValueKind
            | ValueKind::LLVMConstantArrayValueKind
            | ValueKind::LLVMConstantVectorValueKind
            | ValueKind::LLVMConstantStructValueKind => {
                for ((start, _), index) in shapes::parts(ty, layout).zip(0..) {
                    let Some(element) = constant.element(index) else { break };
                    self.write(element, offset + start);
                }
            }
            _ => self.write_scalar(constant, offset),
        }
    }

    fn write_scalar(&mut self, mut constant: Value, offset: u64) {
        let layout = self.tables.layout;
        let size = layout.stored_bytes(constant.ty());
        if constant.kind() == ValueKind::LLVMConstantExprValueKind
            && matches!(constant.constant_opcode(), Opcode::LLVMPtrToInt | Opcode::LLVMIntToPtr)
            && size == u64::from(layout.pointer_bytes())
        {
            constant = constant.operand(0);
        }
        if let Some(bits) = constants::bits(constant, layout).filter(|_| size <= 8) {
            let swapped = if layout.is_big_endian() { size as usize } else { 1 };
            self.write_bytes(&bits.to_le_bytes()[..size as usize], offset, swapped);
        } else if let Some((target, addend)) = addresses::fold(constant, layout) {
            let (target, field) =
                (self.tables.symbols.id(target), self.tables.fields.in_global(self.global, offset));
            self.addresses.push(InitialAddress { offset, target, addend, field });
        } else {
            self.give_up(offset);
        }
    }

    /// Each group of `reversed` bytes is written backwards.
    fn write_bytes(&mut self, bytes: &[u8], offset: u64, reversed: usize) {
        let kept = bytes.len().min(MOST_BYTES.saturating_sub(offset) as usize) / reversed * reversed;
        if kept > 0 && self.unknown_from.is_none() {
            self.bytes.resize(offset as usize, 0);
            self.bytes.extend_from_slice(&bytes[..kept]);
            if reversed > 1 {
                self.bytes[offset as usize..].chunks_mut(reversed).for_each(<[u8]>::reverse);
            }
        }
        if bytes[kept..].iter().any(|&byte| byte != 0) {
            self.give_up(offset + kept as u64);
        }
    }

    fn give_up(&mut self, offset: u64) {
        self.unknown_from.get_or_insert(offset.min(MOST_BYTES));
    }
}
