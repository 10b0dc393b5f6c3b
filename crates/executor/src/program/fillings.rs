//! Local structs that one call fills with new objects and another is meant to empty:
//!
//! ```c
//! struct script script = {0};
//! if (parse(text, &script) < 0) return -1;
//! if (!(stream = new_stream())) return -1;   // lacks free_script(&script)
//! free_script(&script);
//! ```
//!
//! Graphs lose track of such members, so this is judged from instructions alone.

use ir::{Op, ValueId};
use models::Primitive;
use pdg::FunctionId;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Program;
use super::symbols::Code;

/// From this many callers on that empty what a callee fills, it is a rule, if this many times fewer break it.
const HABIT: u32 = 4;

/// What an instruction does to a local struct.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Handling {
    FilledBy(FunctionId),
    Emptied,
    /// Its members may get another owner.
    HandedOn,
}

/// An instruction, a local, and what the one does to the other.
type Entry = (ValueId, ValueId, Handling);

/// For each function, sorted by instruction. It holds only the locals that ought to be emptied.
#[derive(Default)]
pub struct Fillings(FxHashMap<FunctionId, Vec<Entry>>);

impl Fillings {
    pub fn new(program: &Program) -> Fillings {
        let of = |&function: &FunctionId| {
            let entries = entries_in(program, function, program.symbols.code(function)?);
            entries.iter().any(|it| matches!(it.2, Handling::FilledBy(_))).then_some((function, entries))
        };
        let mut all: Vec<(FunctionId, Vec<Entry>)> = program.calls.order.par_iter().filter_map(of).collect();
        let has =
            |entries: &[Entry], local, handling| entries.iter().any(|it| (it.1, it.2) == (local, handling));
        // For each callee, the calls that are followed by an emptying, and those followed by nothing.
        let mut votes: FxHashMap<FunctionId, [u32; 2]> = FxHashMap::default();
        for (_, entries) in &all {
            for &(_, local, handling) in entries {
                if let Handling::FilledBy(callee) = handling {
                    let [emptied, dropped] = votes.entry(callee).or_default();
                    match has(entries, local, Handling::Emptied) {
                        true => *emptied += 1,
                        false => *dropped += u32::from(!has(entries, local, Handling::HandedOn)),
                    }
                }
            }
        }
        for (_, entries) in &mut all {
            let before = entries.clone();
            entries.retain(|&(id, local, handling)| {
                let Handling::FilledBy(callee) = handling else { return true };
                let [emptied, dropped] = votes[&callee];
                emptied >= HABIT * dropped.max(1)
                    || before.iter().any(|it| it.0 > id && (it.1, it.2) == (local, Handling::Emptied))
            });
        }
        Fillings(all.into_iter().collect())
    }

    pub fn of(&self, function: FunctionId) -> &[Entry] {
        self.0.get(&function).map_or(&[], Vec::as_slice)
    }
}

fn entries_in(program: &Program, function: FunctionId, code: Code) -> Vec<Entry> {
    let mut entries = Vec::new();
    let local_at = |address: ValueId| {
        let root = code.body.root_pointer(address);
        let is_struct = |bytes: u64| bytes > u64::from(code.body.unit.pointer_bytes);
        matches!(*code.op(root), Op::Local { bytes } if is_struct(bytes)).then_some(root)
    };
    // The pointer is the address of a local, or one of its members, or either by choice.
    let note_parting = |entries: &mut Vec<Entry>, id: ValueId, pointer: ValueId, handling: Handling| {
        code.for_each_choice(code.body.root_pointer(pointer), |choice| {
            let address = if let Op::Load { address, .. } = *code.op(choice) { address } else { choice };
            entries.extend(local_at(address).map(|local| (id, local, handling)));
        });
    };
    for (id, op) in code.ops() {
        let call = match *op {
            Op::Call(ref call) => call,
            Op::Store { value, .. } | Op::Resize(value) if code.is_pointer(value) => {
                note_parting(&mut entries, id, value, Handling::HandedOn);
                continue;
            }
            // A local that goes by another name is left out.
            Op::Phi(_) | Op::Select { .. } if code.is_pointer(id) => {
                op.for_each_operand(|it| {
                    entries.extend(local_at(it).map(|local| (local, local, Handling::HandedOn)))
                });
                continue;
            }
            _ => continue,
        };
        let callee = code.usual_callee(call).map(|callee| (callee, &program.symbols.functions[callee]));
        let copies =
            callee.is_some_and(|(_, it)| it.model.is_some_and(|it| it.primitive == Some(Primitive::Copy)));
        // The compiler calls a destructor on every path.
        let is_destructor = callee.is_some_and(|(_, it)| it.name.contains("::~"));
        for (position, &argument) in call.arguments.iter().enumerate().filter(|(_, it)| code.is_pointer(**it))
        {
            for custody in program.custodies.of_call(&program.indirect, (function, code), id, call) {
                let (members, local) = (custody.members(position), local_at(argument));
                // One that empties a struct may set it up afresh.
                let fills = members.filled == 1 && (members.emptied == 0 || call.arguments.len() > 1);
                let handling = match (local, callee) {
                    (None, _) if custody.frees(position) && custody.products.is_empty() => Handling::Emptied,
                    (None, _) if custody.takes_argument(position) => Handling::HandedOn,
                    (None, _) => continue,
                    _ if is_destructor
                        || members.moved == 1 && members.emptied == 0
                        || copies && position == 1 =>
                    {
                        Handling::HandedOn
                    }
                    (_, Some((callee, _)))
                        if fills && members.moved == 0 && (members.emptied == 0 || code.is_tested(id)) =>
                    {
                        Handling::FilledBy(callee)
                    }
                    _ if fills => Handling::HandedOn,
                    _ if members.emptied == 1 => Handling::Emptied,
                    _ => continue,
                };
                note_parting(&mut entries, id, argument, handling);
            }
        }
    }
    let returned = code.body.code.blocks.values().flat_map(|block| match &block.terminator {
        ir::Terminator::Return(values) => &values[..],
        _ => &[],
    });
    for &value in returned.filter(|value| code.is_pointer(**value)) {
        code.for_each_choice(value, |choice| {
            note_parting(&mut entries, code.body.root_pointer(choice), choice, Handling::HandedOn)
        });
    }
    let aliased: Vec<ValueId> = entries.iter().filter(|it| it.0 == it.1).map(|it| it.1).collect();
    entries.retain(|it| !aliased.contains(&it.1));
    entries.sort_by_key(|it| it.0);
    entries.dedup();
    entries
}
