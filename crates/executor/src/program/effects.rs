//! What a function may do, judged from its instructions alone. A cut call knows no more of its callee.

use std::sync::Arc;

use cranelift_entity::{EntityRef, SecondaryMap};
use ir::{BlockId, Op, Terminator};
use pdg::FunctionId;
use rayon::prelude::*;

use super::call_graph::CallGraph;
use super::captures::Captures;
use super::symbols::{Code, Symbols};
use crate::class::{Class, ClassSet};

/// Facts travel this many times around a recursive cycle.
const CYCLE_ROUNDS: usize = 3;

#[derive(Clone, Default)]
pub struct Effect {
    /// What it and its callees write.
    pub writes: Option<Arc<ClassSet>>,
    pub never_returns: bool,
    /// A null literal, its own or a callee's, reaches its result.
    pub returns_null: bool,
    /// Some call in it never returns.
    pub can_stop: bool,
    pub new_result: Option<NewResult>,
}

/// Every result of a function is null, or an allocation that nothing else keeps.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct NewResult {
    /// The last call of its own that it can come from, and the call of an allocator that this leads to.
    pub call: ir::ValueId,
    pub allocation: (FunctionId, ir::ValueId),
    /// It can also be the first argument, as for a function that appends.
    pub may_be_first: bool,
}

pub struct Effects {
    pub of: SecondaryMap<FunctionId, Effect>,
}

impl Effects {
    pub fn new(symbols: &Symbols, calls: &CallGraph, captures: &Captures) -> Effects {
        let mut effects = Effects { of: SecondaryMap::with_capacity(symbols.functions.len()) };
        for (id, function) in &symbols.functions {
            effects.of[id].never_returns =
                function.symbol.never_returns || function.model.is_some_and(|model| model.never_returns);
        }
        let own: Vec<Option<Arc<ClassSet>>> =
            calls.order.par_iter().map(|&function| own_writes(symbols, symbols.code(function)?)).collect();
        calls.order.iter().zip(own).for_each(|(&function, writes)| effects.of[function].writes = writes);
        for members in calls.bodies_by_component(symbols) {
            for _ in 0..if members.len() > 1 { CYCLE_ROUNDS } else { 1 } {
                members
                    .iter()
                    .for_each(|&(function, code)| effects.update(symbols, calls, captures, function, code));
            }
        }
        effects
    }

    fn update(
        &mut self,
        symbols: &Symbols,
        calls: &CallGraph,
        captures: &Captures,
        function: FunctionId,
        code: Code,
    ) {
        let mut writes = self.of[function].writes.clone();
        for more in calls.callees(function).filter_map(|callee| self.of[callee].writes.as_ref()) {
            ClassSet::unite(&mut writes, more);
        }
        let mut returns_null = false;
        for value in code.returned().filter(|value| code.is_pointer(*value)) {
            code.for_each_choice(value, |choice| {
                returns_null |= match code.op(choice) {
                    Op::Constant(0) => true,
                    Op::Call(call) => {
                        code.direct_callee(call).is_some_and(|callee| self.of[callee].returns_null)
                    }
                    _ => false,
                };
            });
        }
        let never_returns = self.of[function].never_returns || !self.can_return(symbols, code, &[]);
        let can_stop = calls.callees(function).any(|callee| self.of[callee].never_returns);
        let new_result = self.new_result(symbols, captures, function, code);
        self.of[function] = Effect { writes, never_returns, returns_null, can_stop, new_result };
    }

    fn new_result(
        &self,
        symbols: &Symbols,
        captures: &Captures,
        function: FunctionId,
        code: Code,
    ) -> Option<NewResult> {
        let model = |call: &ir::Call| symbols.functions[code.usual_callee(call)?].model;
        let effect = |call: &ir::Call| self.of[code.usual_callee(call)?].new_result;
        let allocates = |call: &ir::Call| {
            model(call).is_some_and(|it| {
                it.allocates && it.allocates_into.is_none() && it.allocates_unless.is_none()
            }) || effect(call).is_some()
        };
        let (mut allocations, mut reuses_first, mut is_other) = (Vec::new(), false, false);
        let mut pending: Vec<ir::ValueId> = code.returned().filter(|value| code.is_pointer(*value)).collect();
        while let Some(value) = pending.pop().filter(|_| !is_other) {
            code.for_each_choice(value, |choice| match code.op(choice) {
                Op::Call(_) if allocations.contains(&choice) => {}
                Op::Call(call) if allocates(call) => {
                    allocations.push(choice);
                    pending.extend(
                        call.arguments.first().filter(|_| effect(call).is_some_and(|it| it.may_be_first)),
                    );
                }
                Op::Parameter if choice.as_u32() == 0 => reuses_first = true,
                Op::Constant(0) | Op::Undefined => {}
                _ => is_other = true,
            });
        }
        let last = *allocations.iter().max().filter(|_| !is_other)?;
        let of_callee = code.body.call_at(pdg::At::Value(last)).and_then(effect);
        let allocation = of_callee.map_or((function, last), |result| result.allocation);
        let is_result = |value: ir::ValueId| {
            let mut is_result = false;
            code.for_each_choice(code.body.root_pointer(value), |choice| {
                is_result |= allocations.contains(&choice)
            });
            is_result
        };
        let keeps = |call: &ir::Call, position: usize| match (model(call), code.direct_callee(call)) {
            (Some(model), _) => model.opaque || model.takes_ownership.contains(position),
            _ if position == 0 && allocates(call) => false,
            (_, Some(callee)) if symbols.functions[callee].body.is_some() => {
                captures.may_keep(callee, position)
            }
            _ => true,
        };
        let is_kept = code.ops().any(|(_, op)| match op {
            Op::Store { value, .. } => is_result(*value),
            Op::Call(call) => {
                call.arguments.iter().enumerate().any(|(n, it)| is_result(*it) && keeps(call, n))
            }
            _ => false,
        });
        (!is_kept).then_some(NewResult { call: last, allocation, may_be_first: reuses_first })
    }

    /// Also where a constant argument decides that, as in `report(FATAL, text)`.
    pub fn never_returns_from(&self, symbols: &Symbols, code: Code, call: &ir::Call) -> bool {
        let Some(callee) = code.direct_callee(call) else { return false };
        let constants = || call.arguments.iter().map(|argument| constant_of(code, *argument, &[], 0));
        self.of[callee].never_returns
            || self.of[callee].can_stop
                && constants().any(|it| it.is_some())
                && symbols
                    .code(callee)
                    .is_some_and(|inner| !self.can_return(symbols, inner, &constants().collect::<Vec<_>>()))
    }

    /// `arguments` are those that are known to be constants.
    fn can_return(&self, symbols: &Symbols, code: Code, arguments: &[Option<u64>]) -> bool {
        let blocks = &code.body.code.blocks;
        let mut seen = vec![false; blocks.len()];
        let mut pending = vec![BlockId::new(0)];
        while let Some(id) = pending.pop() {
            if std::mem::replace(&mut seen[id.index()], true) {
                continue;
            }
            let stops = blocks[id].instructions().any(|value| match code.op(value) {
                Op::Call(call) if arguments.is_empty() => self.never_returns_from(symbols, code, call),
                Op::Call(call) => {
                    code.direct_callee(call).is_some_and(|callee| self.of[callee].never_returns)
                }
                _ => false,
            });
            match &blocks[id].terminator {
                Terminator::Invoke { landing, .. } if stops => pending.push(*landing),
                _ if stops => {}
                Terminator::Return(_) => return true,
                Terminator::Branch { condition, then, otherwise }
                    if let Some(truth) = constant_of(code, *condition, arguments, 4) =>
                {
                    pending.push(if truth != 0 { *then } else { *otherwise });
                }
                terminator => terminator.for_each_successor(|next| pending.push(next)),
            }
        }
        false
    }
}

fn constant_of(code: Code, value: ir::ValueId, arguments: &[Option<u64>], depth: u32) -> Option<u64> {
    let inner = |value: ir::ValueId| constant_of(code, value, arguments, depth.checked_sub(1)?);
    let ir::Type::Int(bits) = code.body.code.values[value].ty else { return None };
    match *code.op(value) {
        Op::Constant(constant) => Some(constant),
        Op::Parameter => *arguments.get(value.index())?,
        Op::Copy(other) | Op::Resize(other) => Some(inner(other)? & pdg::mask(bits)),
        Op::Binary(op, left, right) => Some(pdg::apply(op, inner(left)?, inner(right)?, bits)),
        Op::Compare(ir::Comparison::Eq, left, right) => Some(u64::from(inner(left)? == inner(right)?)),
        Op::Compare(ir::Comparison::Ne, left, right) => Some(u64::from(inner(left)? != inner(right)?)),
        _ => None,
    }
}

fn own_writes(symbols: &Symbols, code: Code) -> Option<Arc<ClassSet>> {
    let mut writes = ClassSet::EMPTY;
    let mut write = |address: ir::ValueId, class: Class| match code.global_at(address) {
        Some(global) => writes.insert_global(global),
        None if matches!(code.op(code.body.root_pointer(address)), Op::Local { .. }) => {}
        None => writes.insert(class),
    };
    for (_, op) in code.ops() {
        match op {
            Op::Store { address, value } => write(*address, code.class(*address, *value)),
            Op::Call(call) => {
                let callee = code.direct_callee(call).map(|callee| &symbols.functions[callee]);
                for (position, &argument) in
                    call.arguments.iter().enumerate().filter(|(_, it)| code.is_pointer(**it))
                {
                    let has_body = callee.is_some_and(|callee| callee.body.is_some());
                    let model = callee.and_then(|callee| callee.model);
                    if model.is_some_and(|model| !model.opaque && !model.writes.contains(position)) {
                        continue;
                    }
                    // A callee that gets the address of a field or a global writes it under another class.
                    if code.body.field_of(argument).is_some() || code.global_at(argument).is_some() {
                        write(argument, code.class(argument, argument));
                    }
                    if !has_body {
                        write(argument, Class::ANY);
                    }
                }
            }
            _ => {}
        }
    }
    (writes != ClassSet::EMPTY).then(|| Arc::new(writes))
}
