//! Who can write each global, and so where its initial value holds.

use std::sync::Arc;

use cranelift_entity::SecondaryMap;
use ir::Op;
use pdg::{FunctionId, GlobalId};
use rayon::prelude::*;

use super::call_graph::CallGraph;
use super::symbols::{Code, Entity, Symbols};
use crate::class::ClassSet;

/// The roots from which something is reached.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Roots {
    first: Option<FunctionId>,
    several: bool,
    constructor: bool,
    /// It is reached from a function whose address is taken.
    callback: bool,
}

impl Roots {
    fn add(&mut self, other: Roots) {
        self.several |= other.several || self.first.zip(other.first).is_some_and(|(one, other)| one != other);
        self.first = self.first.or(other.first);
        self.constructor |= other.constructor;
        self.callback |= other.callback;
    }
}

#[derive(Clone, Copy, Default)]
struct Facts {
    written: bool,
    address_taken: bool,
    writers: Roots,
}

pub struct Globals {
    facts: SecondaryMap<GlobalId, Facts>,
    /// The globals that a function without a body may change, by calling back.
    pub written_by_callbacks: Option<Arc<ClassSet>>,
}

impl Globals {
    pub fn new(symbols: &Symbols, calls: &CallGraph) -> Globals {
        let roots = roots_of_entities(symbols, calls);
        let mut facts: SecondaryMap<GlobalId, Facts> = SecondaryMap::with_capacity(symbols.globals.len());
        let mut written_by_callbacks = None;
        let writes: Vec<Vec<(GlobalId, bool)>> = (calls.order.par_iter())
            .map(|&function| symbols.code(function).map(|code| writes_in(symbols, code)).unwrap_or_default())
            .collect();
        for (&function, writes) in calls.order.iter().zip(writes) {
            let roots = roots[calls.index(Entity::Function(function))];
            for (global, through_address) in writes {
                facts[global].written = true;
                facts[global].address_taken |= through_address;
                facts[global].writers.add(roots);
                if roots.callback && !symbols.variable(global).is_some_and(|variable| variable.constant) {
                    ClassSet::edit(&mut written_by_callbacks).insert_global(global);
                }
            }
        }
        for holder in symbols.globals.keys() {
            for target in symbols.initial_targets(holder) {
                if let Entity::Global(global) = target {
                    facts[global].written = true;
                    facts[global].address_taken = true;
                    facts[global].writers.add(roots[calls.index(Entity::Global(holder))]);
                }
            }
        }
        Globals { facts, written_by_callbacks }
    }

    pub fn is_constant(&self, symbols: &Symbols, global: GlobalId) -> bool {
        symbols.variable(global).is_some_and(|variable| variable.constant || !self.facts[global].written)
    }

    pub fn is_address_taken(&self, global: GlobalId) -> bool {
        self.facts[global].address_taken
    }

    /// Whether the global still has its initial value when the root starts.
    pub fn is_initial_at(&self, symbols: &Symbols, global: GlobalId, root: FunctionId) -> bool {
        let writers = self.facts[global].writers;
        let alone = !writers.several && writers.first.is_none_or(|writer| writer == root);
        alone || symbols.functions[root].name == "main" && !writers.constructor
    }
}

fn roots_of_entities(symbols: &Symbols, calls: &CallGraph) -> Vec<Roots> {
    let mut roots = vec![Roots::default(); symbols.functions.len() + symbols.globals.len()];
    for &constructor in &symbols.constructors {
        roots[calls.index(Entity::Function(constructor))].constructor = true;
    }
    for component in calls.components.iter().rev() {
        let mut shared = Roots::default();
        component.iter().for_each(|&member| shared.add(roots[calls.index(member)]));
        let is_reached = shared.first.is_some();
        for &member in component {
            if let Entity::Function(function) = member {
                let first = (!is_reached || calls.is_root(function)).then_some(function);
                shared.add(Roots { first, callback: calls.is_address_taken(function), ..Roots::default() });
            }
        }
        for &member in component {
            roots[calls.index(member)] = shared;
            calls.links(member).iter().for_each(|(target, _)| roots[calls.index(*target)].add(shared));
        }
    }
    roots
}

/// The globals that the code may write, each with whether it lets their address go.
fn writes_in(symbols: &Symbols, code: Code) -> Vec<(GlobalId, bool)> {
    let mut writes = Vec::new();
    let mut note =
        |address: ir::ValueId, lets_go: bool| writes.extend(code.global_at(address).map(|it| (it, lets_go)));
    for (_, op) in code.ops() {
        match op {
            Op::Load { .. } | Op::Offset { .. } | Op::Index { .. } | Op::Copy(_) | Op::Compare(..) => {}
            Op::Store { address, value } => {
                note(*address, false);
                note(*value, true);
            }
            Op::Call(call) => {
                let model = code.direct_callee(call).and_then(|callee| symbols.functions[callee].model);
                for (position, &argument) in call.arguments.iter().enumerate() {
                    let only_reads = |model: &models::Model| {
                        !model.opaque && model.reads.contains(position) && !model.writes.contains(position)
                    };
                    if !model.is_some_and(only_reads) {
                        note(argument, true);
                    }
                }
            }
            _ => op.for_each_operand(|operand| note(operand, true)),
        }
    }
    for block in code.body.code.blocks.values() {
        block.terminator.operands().iter().for_each(|value| note(*value, true));
    }
    writes.sort_unstable();
    writes.dedup();
    writes
}
