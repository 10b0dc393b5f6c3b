//! Who frees what, as a function's callers show it: whether its result is theirs to free, and whether it only
//! borrows an argument. This settles those questions where the graph has lost track of the pointer.

use cranelift_entity::{EntityRef, SecondaryMap};
use ir::{Comparison, Op, Terminator, ValueId};
use pdg::FunctionId;
use rayon::prelude::*;

use super::symbols::{Code, Symbols};

/// How many calls deep a wrapper of `free` is seen through.
const WRAPPER_DEPTH: usize = 2;
/// How many of the frees that follow a call are matched with its arguments.
const RECENT_FREES: usize = 8;

const COUNTED_ARGUMENTS: usize = 6;

/// How callers treat a function.
#[derive(Clone, Copy, Default)]
struct Treatment {
    /// The calls whose result is freed, and those whose result is neither freed, stored nor returned.
    freed: u32,
    dropped: u32,
    /// A caller reads or writes a member of the result.
    gives_struct: bool,
    /// A bit for each argument that a caller frees right after the call, whatever it returned.
    lent: u32,
    calls: u32,
    /// For each of the first arguments, the calls that pass the address of a local, which nobody can free.
    unowned: [u32; COUNTED_ARGUMENTS],
}

pub struct Ownership(SecondaryMap<FunctionId, Treatment>);

impl Ownership {
    pub fn new(symbols: &Symbols) -> Ownership {
        let functions: Vec<FunctionId> = symbols.functions.keys().collect();
        let by_model =
            |model: &models::Model| (0..32).filter(|n| model.frees.contains(*n)).map(|n| 1 << n).sum();
        let mut frees: Vec<u32> = symbols.functions.values().map(|it| it.model.map_or(0, by_model)).collect();
        for _ in 0..WRAPPER_DEPTH {
            let of = |&function: &FunctionId| match symbols.code(function) {
                Some(code) => freed_parameters(code, &frees),
                None => frees[function.index()],
            };
            frees = functions.par_iter().map(of).collect();
        }
        let calls: Vec<Vec<(FunctionId, Treatment)>> = (functions.par_iter())
            .map(|&function| symbols.code(function).map(|code| treatments(code, &frees)).unwrap_or_default())
            .collect();
        let mut all: SecondaryMap<FunctionId, Treatment> = SecondaryMap::new();
        for (callee, call) in calls.into_iter().flatten() {
            let sum = &mut all[callee];
            (sum.freed, sum.dropped) = (sum.freed + call.freed, sum.dropped + call.dropped);
            sum.calls += 1;
            sum.unowned.iter_mut().zip(call.unowned).for_each(|(sum, call)| *sum += call);
            (sum.gives_struct, sum.lent) = (sum.gives_struct | call.gives_struct, sum.lent | call.lent);
        }
        for (function, treatment) in all.iter_mut().filter(|(_, it)| it.freed > 0) {
            treatment.freed *= u32::from(!symbols.code(function).is_some_and(only_looks_up));
        }
        Ownership(all)
    }

    /// Only for buffers: a struct that is looked up may well be unlinked and then freed.
    pub fn gives_result(&self, function: FunctionId) -> bool {
        let Treatment { freed, dropped, gives_struct, .. } = self.0[function];
        !gives_struct && freed >= dropped.max(2)
    }

    pub fn is_lent(&self, function: FunctionId, position: usize) -> bool {
        position < 32 && self.0[function].lent >> position & 1 == 1
    }

    /// Whether many callers pass the address of a local, which nobody can take over.
    pub fn gets_locals(&self, function: FunctionId, position: usize) -> bool {
        let Treatment { calls, unowned, .. } = self.0[function];
        unowned.get(position).is_some_and(|unowned| *unowned >= (calls / 3).max(3))
    }
}

/// Whether the function can neither get a pointer from a call, nor take one out of its holder.
fn only_looks_up(code: Code) -> bool {
    !code.ops().any(|(id, op)| match *op {
        Op::Call(ref call) => {
            code.is_pointer(id) || call.arguments.iter().any(|it| code.variable_at(*it).is_some())
        }
        Op::Store { value, .. } => code.is_pointer(value),
        _ => false,
    })
}

fn freed_arguments<'a>(code: Code, op: &'a Op, frees: &[u32]) -> impl Iterator<Item = ValueId> + use<'a> {
    let (arguments, positions) = match op {
        Op::Call(call) => (&call.arguments[..], code.usual_callee(call).map_or(0, |it| frees[it.index()])),
        _ => (&[][..], 0),
    };
    arguments.iter().zip(0..32).filter(move |(_, n)| positions >> n & 1 == 1).map(|(argument, _)| *argument)
}

/// The values that the function frees. `frees` has, for each function, a bit for each parameter that it frees.
fn freed_values(code: Code, frees: &[u32]) -> Vec<ValueId> {
    let mut freed = Vec::new();
    for argument in code.ops().flat_map(|(_, op)| freed_arguments(code, op, frees)) {
        code.for_each_choice(argument, |choice| freed.push(choice));
    }
    freed
}

/// A function that touches the members of what it frees may unlink it from its owner, or drop a reference, so
/// a call of it says nothing of who owned the object.
fn freed_parameters(code: Code, frees: &[u32]) -> u32 {
    let parameters = code.body.code.parameters.len().min(32);
    let freed = freed_values(code, frees).into_iter().filter(|value| value.index() < parameters);
    let is_struct = |parameter: &ValueId| {
        code.ops().any(|(_, op)| matches!(op, Op::Offset { base, field: Some(_), .. } if base == parameter))
    };
    freed.filter(|parameter| !is_struct(parameter)).fold(0, |all, parameter| all | 1 << parameter.index())
}

/// What each direct call of the function shows.
fn treatments(code: Code, frees: &[u32]) -> Vec<(FunctionId, Treatment)> {
    let mut results = vec![Treatment { dropped: 1, ..Treatment::default() }; code.body.code.values.len()];
    let mut note = |value: ValueId, edit: fn(&mut Treatment)| {
        code.for_each_choice(value, |choice| edit(&mut results[choice.index()]));
    };
    for (_, op) in code.ops() {
        match *op {
            Op::Store { value, .. } if code.is_pointer(value) => note(value, |it| it.dropped = 0),
            Op::Offset { base, field: Some(_), .. } => note(base, |it| it.gives_struct = true),
            _ => {}
        }
    }
    code.returned().for_each(|value| note(value, |it| it.dropped = 0));
    freed_values(code, frees).into_iter().for_each(|value| note(value, |it| (it.freed, it.dropped) = (1, 0)));
    let mut calls = Vec::new();
    for block in code.body.code.blocks.values() {
        let mut freed_later: Vec<ValueId> = freed_unless_null(code, block, frees).into_iter().collect();
        for id in block.instructions().rev() {
            let op @ Op::Call(call) = code.op(id) else { continue };
            let lent = call.arguments.iter().zip(0..32).filter(|(it, _)| freed_later.contains(it));
            let lent = lent.map(|(_, n)| 1 << n).sum();
            let result = if code.is_pointer(id) { results[id.index()] } else { Treatment::default() };
            let is_local =
                |argument: &ValueId| matches!(code.op(code.body.root_pointer(*argument)), Op::Local { .. });
            let unowned = std::array::from_fn(|n| u32::from(call.arguments.get(n).is_some_and(is_local)));
            calls.extend(
                code.direct_callee(call).map(|callee| (callee, Treatment { lent, unowned, ..result })),
            );
            freed_later.extend(freed_arguments(code, op, frees));
            freed_later.drain(..freed_later.len().saturating_sub(RECENT_FREES));
        }
    }
    calls
}

/// The `p` of an `if (p) free(p)` that ends the block.
fn freed_unless_null(code: Code, block: &ir::Block, frees: &[u32]) -> Option<ValueId> {
    let Terminator::Branch { condition, then, .. } = block.terminator else { return None };
    let Op::Compare(Comparison::Ne, pointer, null) = *code.op(condition) else { return None };
    let mut freed =
        code.body.code.blocks[then].instructions().flat_map(|id| freed_arguments(code, code.op(id), frees));
    freed.find(|it| *it == pointer && matches!(code.op(null), Op::Constant(0)))
}
