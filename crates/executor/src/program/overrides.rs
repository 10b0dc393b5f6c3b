//! The functions that a virtual call can go to, read from the virtual tables and type descriptions of the Itanium ABI.

use ir::{InitialAddress, Spelling, ValueId, Variable};
use pdg::{FunctionId, GlobalId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::symbols::{Code, Entity, Symbols};

/// Bounds the walk through base classes, since damaged input may hold a cycle.
const MOST_BASES: usize = 256;

#[derive(Default)]
pub struct Overrides<'p> {
    /// For each class, the tables that an object of it can point to, each as a global and an offset in it.
    tables: FxHashMap<&'p str, Vec<(GlobalId, u64)>>,
    /// The classes of which an object can have some other table.
    open: FxHashSet<&'p str>,
}

impl<'p> Overrides<'p> {
    pub fn new(symbols: &Symbols<'p>) -> Overrides<'p> {
        let (mut overrides, word) = (Overrides::default(), u64::from(symbols.pointer_bits / 8));
        for global in symbols.globals.keys().filter(|global| mangled(symbols, *global, "_ZTV").is_some()) {
            let Some(variable) = symbols.variable(global) else { continue };
            // Each part of a table starts with the offset of its base class, negated, and the class's description.
            let part = |address: &InitialAddress| match symbols.initial_target(global, address) {
                Entity::Global(description) if mangled(symbols, description, "_ZTI").is_some() => {
                    let offset = -word_at(symbols, variable, address.offset.checked_sub(word)?);
                    Some((description, offset, address.offset + word))
                }
                _ => None,
            };
            let parts: Vec<(GlobalId, i64, u64)> = variable.addresses.iter().filter_map(part).collect();
            let mut pending = Vec::from_iter(parts.first().map(|(description, ..)| (*description, Some(0))));
            for _ in 0..MOST_BASES {
                let Some((description, offset)) = pending.pop() else { break };
                let Some(class) = mangled(symbols, description, "_ZTI") else { continue };
                match parts.iter().find(|(_, own, _)| Some(*own) == offset) {
                    Some(&(.., start)) if symbols.variable(description).is_some() => {
                        overrides.tables.entry(class).or_default().push((global, start))
                    }
                    _ => _ = overrides.open.insert(class),
                }
                let bases = bases(symbols, description).into_iter();
                pending
                    .extend(bases.map(|(base, own)| (base, offset.zip(own).map(|(outer, own)| outer + own))));
            }
        }
        overrides
    }

    /// `None` unless the call is virtual, on a class of the program's own.
    pub fn of(&self, symbols: &Symbols, code: Code, id: ValueId, call: &ir::Call) -> Option<Vec<FunctionId>> {
        let class = code.body.code.spellings_of(id).find_map(|it| match it {
            Spelling::Class(class) => Some(class),
            _ => None,
        })?;
        let (_, slot) = code.body.code.virtual_slot(call)?;
        let is_library = class.starts_with("St") || class.starts_with("NSt");
        let tables = self.tables.get(class).filter(|_| !is_library && !self.open.contains(class))?;
        let target = |&(table, start): &(GlobalId, u64)| {
            let addresses = &symbols.variable(table)?.addresses;
            let index =
                addresses.binary_search_by_key(&start.checked_add_signed(slot)?, |it| it.offset).ok()?;
            match symbols.initial_target(table, &addresses[index]) {
                Entity::Function(function) if !symbols.functions[function].name.starts_with("__cxa_") => {
                    Some(function)
                }
                _ => None,
            }
        };
        Some(tables.iter().filter_map(target).collect())
    }
}

/// The rest of the global's linker name, if it has the prefix.
fn mangled<'p>(symbols: &Symbols<'p>, global: GlobalId, prefix: &str) -> Option<&'p str> {
    symbols.globals[global].linker_name.strip_prefix(prefix)
}

/// The direct bases of a class, each with its offset unless it is virtual.
fn bases(symbols: &Symbols, description: GlobalId) -> Vec<(GlobalId, Option<i64>)> {
    let Some(variable) = symbols.variable(description) else { return Vec::new() };
    let word = u64::from(symbols.pointer_bits / 8);
    let base = |address: &InitialAddress| {
        let Entity::Global(base) = symbols.initial_target(description, address) else { return None };
        // The only base at offset 0 follows the name at once. Any other is followed by its offset and flags.
        let flags =
            if address.offset == 2 * word { 0 } else { word_at(symbols, variable, address.offset + word) };
        Some((base, (flags & 1 == 0).then_some(flags >> 8)))
    };
    variable.addresses.iter().skip(2).filter_map(base).collect()
}

fn word_at(symbols: &Symbols, variable: &Variable, offset: u64) -> i64 {
    let bytes = (0..u64::from(symbols.pointer_bits / 8))
        .map(|index| u64::from(variable.bytes.get((offset + index) as usize).copied().unwrap_or(0)));
    let append = |value: u64, byte: u64| value << 8 | byte;
    let value = if symbols.big_endian { bytes.fold(0, append) } else { bytes.rev().fold(0, append) };
    pdg::signed(value, symbols.pointer_bits)
}
