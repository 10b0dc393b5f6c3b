//! How often the program tests each function's result for null, as evidence for ranking.

use cranelift_entity::{EntityRef, SecondaryMap};
use ir::{Comparison, Location, Op, ValueId};
use pdg::{FunctionId, Habit};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::symbols::{Code, Symbols};

#[derive(Default)]
pub struct Habits {
    pub of: SecondaryMap<FunctionId, Habit>,
}

/// One call whose result is tested or dereferenced.
struct Vote {
    callee: FunctionId,
    at: Location,
    is_tested: bool,
}

impl Habits {
    pub fn new(symbols: &Symbols) -> Habits {
        let functions: Vec<FunctionId> = symbols.functions.keys().collect();
        // Passing a pointer on counts as trusting it where the callee does, up to two calls down.
        let mut trusted: Vec<u32> =
            symbols.functions.values().map(|function| function.model.map_or(0, trusted_by_model)).collect();
        for _ in 0..2 {
            let of = |&function: &FunctionId| match symbols.code(function) {
                Some(code) => Usage::new(code, &trusted).trusted_parameters(code),
                None => trusted[function.index()],
            };
            trusted = functions.par_iter().map(of).collect();
        }
        let votes: Vec<Vec<Vote>> = (functions.par_iter())
            .map(|&function| {
                symbols.code(function).map(|code| Usage::new(code, &trusted).votes(code)).unwrap_or_default()
            })
            .collect();
        let mut habits = Habits::default();
        // Inlining and templates copy a call, but its author decided once.
        let mut voted = FxHashSet::default();
        for (function, votes) in symbols.functions.values().zip(votes) {
            let Some(body) = function.body else { continue };
            for Vote { callee, at, is_tested } in votes {
                if at.line == 0 || voted.insert((callee, &body.unit.files[at.file].path, at.line, at.column))
                {
                    let habit = &mut habits.of[callee];
                    *(if is_tested { &mut habit.tested } else { &mut habit.trusted }) += 1;
                }
            }
        }
        habits
    }
}

fn trusted_by_model(model: &models::Model) -> u32 {
    let trusts = |n: &usize| {
        (model.reads.contains(*n) || model.writes.contains(*n)) && !model.accepts_null.contains(*n)
    };
    (0..32).filter(trusts).map(|n| 1 << n).sum()
}

/// For each value of one function, whether it is compared with null and whether it is dereferenced.
struct Usage {
    tested: Vec<bool>,
    dereferenced: Vec<bool>,
}

impl Usage {
    /// `trusted` has, for each function, a bit for each parameter that it dereferences and never tests.
    fn new(code: Code, trusted: &[u32]) -> Usage {
        let count = code.body.code.values.len();
        let (mut tested, mut dereferenced) = (vec![false; count], vec![false; count]);
        let is_null = |value: ValueId| code.is_pointer(value) && matches!(code.op(value), Op::Constant(0));
        let note = |seen: &mut [bool], pointer: ValueId| {
            if !std::mem::replace(&mut seen[pointer.index()], true) {
                code.for_each_choice(pointer, |choice| seen[choice.index()] = true);
            }
        };
        for (_, op) in code.ops() {
            match *op {
                Op::Compare(Comparison::Eq | Comparison::Ne, left, right)
                    if is_null(left) || is_null(right) =>
                {
                    note(&mut tested, if is_null(left) { right } else { left });
                }
                Op::Load { address, .. } | Op::Store { address, .. } => {
                    note(&mut dereferenced, code.body.root_pointer(address));
                }
                Op::Call(ref call) => {
                    let required =
                        call.non_null | code.direct_callee(call).map_or(0, |callee| trusted[callee.index()]);
                    let declared =
                        call.arguments.iter().take(32).enumerate().filter(|(n, _)| required >> n & 1 == 1);
                    declared
                        .for_each(|(_, argument)| note(&mut dereferenced, code.body.root_pointer(*argument)));
                }
                _ => {}
            }
        }
        // To return `&p->member` is to trust `p`.
        for member in code.returned() {
            code.for_each_choice(member, |choice| {
                if let Op::Offset { base, field: Some(_), bytes: 1.. } = *code.op(choice) {
                    note(&mut dereferenced, code.body.root_pointer(base));
                }
            });
        }
        Usage { tested, dereferenced }
    }

    fn trusted_parameters(&self, code: Code) -> u32 {
        (0..code.body.code.parameters.len().min(32))
            .filter(|n| self.dereferenced[*n] && !self.tested[*n])
            .map(|n| 1 << n)
            .sum()
    }

    fn votes(self, code: Code) -> Vec<Vote> {
        let Usage { mut tested, dereferenced } = self;
        let (mut tested_fields, mut tested_globals) = (FxHashSet::default(), FxHashSet::default());
        for (_, op) in code.ops().filter(|(id, _)| tested[id.index()]) {
            let Op::Load { address, .. } = *op else { continue };
            match code.body.field_of(address) {
                Some(field) => tested_fields.extend([field]),
                None => tested_globals.extend(code.global_at(address)),
            }
        }
        // `s->p = f(); if (!s->p)` tests the result of `f`.
        for (_, op) in code.ops() {
            if let Op::Store { address, value } = *op {
                tested[value.index()] |= match code.body.field_of(address) {
                    Some(field) => tested_fields.contains(&field),
                    None => code.global_at(address).is_some_and(|global| tested_globals.contains(&global)),
                };
            }
        }
        let used = code.ops().filter(|(id, _)| tested[id.index()] || dereferenced[id.index()]);
        let votes = used.filter_map(|(id, op)| {
            let Op::Call(call) = op else { return None };
            let at = code.body.code.values[id].location;
            Some(Vote { callee: code.direct_callee(call)?, at, is_tested: tested[id.index()] })
        });
        votes.collect()
    }
}
