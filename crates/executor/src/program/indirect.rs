//! The targets of calls through pointers: the functions ever stored in the global, field or parameter that
//! the pointer comes from, or the overrides of a virtual function.

use ir::{Callee, Op, ValueId};
use pdg::{FunctionId, GlobalId, Limit};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::overrides::Overrides;
use super::symbols::{Code, Entity, Symbols};

const MOST_OVERRIDES: usize = 2;

/// Something that holds a function pointer, or is one.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Holder {
    Function(FunctionId),
    Field(u32),
    Global(GlobalId),
    Parameter(FunctionId, u32),
    Result(FunctionId),
    /// Memory or a call that is not followed.
    Elsewhere,
}

#[derive(Clone, Default)]
pub struct Candidates {
    pub functions: SmallVec<[FunctionId; 4]>,
    /// The pointer may also come from somewhere that is not followed.
    pub open: bool,
    /// It is a global function pointer, and whatever replaces its default does the same job.
    pub is_hook: bool,
    /// They are all the overrides of a virtual function.
    pub is_virtual: bool,
}

impl Candidates {
    /// Whether a call is followed into each. With many overrides, every later test of the result or of the object
    /// would rest on a guess at its class, and so would each finding past that test.
    pub fn are_told_apart(&self) -> bool {
        !self.is_virtual || self.functions.len() <= MOST_OVERRIDES
    }
}

pub struct Targets {
    by_call: FxHashMap<(FunctionId, ValueId), Candidates>,
    /// The most targets of one call that are followed one by one.
    followed: usize,
}

impl Targets {
    pub fn new(symbols: &Symbols, limits: &pdg::Limits) -> Targets {
        let functions: Vec<FunctionId> = symbols.functions.keys().collect();
        let mut assignments: Vec<(Holder, Holder)> =
            functions.par_iter().flat_map_iter(|&function| assignments_in(symbols, function)).collect();
        for global in symbols.globals.keys() {
            for address in symbols.variable(global).into_iter().flat_map(|variable| &variable.addresses) {
                if let Entity::Function(function) = symbols.initial_target(global, address) {
                    let holder =
                        symbols.initial_field(global, address).map_or(Holder::Global(global), Holder::Field);
                    assignments.push((holder, Holder::Function(function)));
                }
            }
        }
        assignments.par_sort_unstable();
        assignments.dedup();
        let overrides = Overrides::new(symbols);
        let resolve_all = |&function: &FunctionId| {
            let (assignments, overrides) = (&assignments, &overrides);
            symbols.code(function).into_iter().flat_map(move |code| {
                code.ops().filter_map(move |(id, op)| {
                    let Op::Call(call) = op else { return None };
                    let Callee::Indirect(pointer) = call.callee else { return None };
                    let overrides = overrides.of(symbols, code, id, call);
                    let mut start: Vec<Holder> =
                        overrides.iter().flatten().copied().map(Holder::Function).collect();
                    // Whatever replaces an allocator does the same job.
                    let is_allocator = |it: &FunctionId| {
                        symbols.functions[*it].model.is_some_and(|it| it.allocates || !it.frees.is_empty())
                    };
                    let default = code.usual_callee(call).filter(is_allocator);
                    start.extend(default.map(Holder::Function));
                    if overrides.is_none() && default.is_none() {
                        for_each_holder(code, function, pointer, |holder| start.push(holder));
                    }
                    let mut found = resolve(symbols, limits, assignments, start, call.arguments.len())?;
                    (found.is_virtual, found.is_hook) =
                        (overrides.is_some(), found.is_hook || default.is_some());
                    Some(((function, id), found))
                })
            })
        };
        Targets {
            by_call: functions.par_iter().flat_map_iter(resolve_all).collect(),
            followed: limits[Limit::CallTargets],
        }
    }

    /// The targets, if they are few enough to follow.
    pub fn of(&self, function: FunctionId, call: ValueId) -> Option<&Candidates> {
        self.by_call.get(&(function, call)).filter(|found| found.functions.len() <= self.followed)
    }

    /// Whether the call is a `delete` of an object whose class has a virtual destructor.
    pub fn deletes(&self, symbols: &Symbols, function: FunctionId, call: ValueId) -> bool {
        let is_deleting = |target: &FunctionId| symbols.functions[*target].symbol.name.ends_with("D0Ev");
        self.by_call
            .get(&(function, call))
            .is_some_and(|it| it.is_virtual && it.functions.iter().all(is_deleting))
    }

    /// The targets, however many, if there can be no other.
    pub fn all(&self, function: FunctionId, call: ValueId) -> Option<&[FunctionId]> {
        self.by_call.get(&(function, call)).filter(|found| !found.open).map(|found| &found.functions[..])
    }
}

/// Pairs of a holder and what is put in it.
fn assignments_in(symbols: &Symbols, function: FunctionId) -> Vec<(Holder, Holder)> {
    let mut found = Vec::new();
    let Some(code) = symbols.code(function) else { return found };
    let mut assign = |holder: Holder, value: ValueId| {
        if holder != Holder::Elsewhere && code.is_pointer(value) {
            for_each_holder(code, function, value, |from| found.push((holder, from)));
        }
    };
    for (_, op) in code.ops() {
        match op {
            Op::Store { address, value } => assign(holder_at(code, *address), *value),
            Op::Call(call) => {
                if let Some(callee) =
                    code.direct_callee(call).filter(|callee| symbols.code(*callee).is_some())
                {
                    call.arguments
                        .iter()
                        .zip(0..)
                        .for_each(|(value, n)| assign(Holder::Parameter(callee, n), *value));
                }
            }
            _ => {}
        }
    }
    code.returned().for_each(|value| assign(Holder::Result(function), value));
    found.sort_unstable();
    found.dedup();
    found
}

fn holder_at(code: Code, address: ValueId) -> Holder {
    let field = code.body.field_of(address).map(|field| Holder::Field(code.field_number(field)));
    field.or_else(|| code.global_at(address).map(Holder::Global)).unwrap_or(Holder::Elsewhere)
}

fn for_each_holder(code: Code, function: FunctionId, value: ValueId, mut visit: impl FnMut(Holder)) {
    code.for_each_choice(value, |choice| match code.op(choice) {
        Op::Address { symbol, .. } => {
            if let Entity::Function(target) = code.entity(*symbol) {
                visit(Holder::Function(target));
            }
        }
        Op::Parameter => visit(Holder::Parameter(function, choice.as_u32())),
        Op::Load { address, .. } => visit(holder_at(code, *address)),
        Op::Call(call) => visit(code.direct_callee(call).map_or(Holder::Elsewhere, Holder::Result)),
        Op::Constant(_) | Op::Undefined | Op::Local { .. } | Op::Offset { .. } | Op::Index { .. } => {}
        _ => visit(Holder::Elsewhere),
    });
}

/// `None` if there is no target, or too many places to look for them.
fn resolve(
    symbols: &Symbols,
    limits: &pdg::Limits,
    assignments: &[(Holder, Holder)],
    mut pending: Vec<Holder>,
    arguments: usize,
) -> Option<Candidates> {
    let is_hook = pending.iter().all(|holder| matches!(holder, Holder::Global(_)));
    let mut seen = FxHashSet::default();
    let mut searched = 0;
    let mut candidates = Candidates { is_hook, ..Candidates::default() };
    while let Some(holder) = pending.pop() {
        if !seen.insert(holder) {
            continue;
        }
        match holder {
            Holder::Elsewhere => candidates.open = !is_hook,
            Holder::Function(target) => {
                let fits = |code: &ir::Function| code.variadic || code.parameters.len() == arguments;
                if symbols.functions[target].body.is_none_or(|body| fits(body.code)) {
                    candidates.functions.push(target);
                }
            }
            _ => {
                searched += 1;
                let first = assignments.partition_point(|(to, _)| *to < holder);
                let sources = assignments[first..].iter().take_while(|(to, _)| *to == holder);
                pending.extend(sources.map(|(_, from)| *from));
            }
        }
        if !limits.allows(Limit::CallTargetSearch, searched) {
            return None;
        }
    }
    candidates.functions.sort_unstable();
    limits.allows(Limit::CallTargets, candidates.functions.len());
    (!candidates.functions.is_empty()).then_some(candidates)
}
