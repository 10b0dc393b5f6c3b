//! The members that get an allocation which no code tests, and that some code reads through.

use ir::{Op, ValueId};
use pdg::FunctionId;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Program;
use super::custody::Outlet;
use super::symbols::Code;

/// How far into a callee a test of its argument is looked for.
const FIRST_INSTRUCTIONS: usize = 100;

/// The stores whose pointer other functions rely on.
#[derive(Default)]
pub struct Untested(FxHashSet<(FunctionId, ValueId)>);

/// What one function does with members, each of which is named by its number.
#[derive(Default)]
struct Handling {
    /// Stores of a new object that the function neither tests nor uses.
    filled: Vec<(FunctionId, ValueId, u32)>,
    trusted: Vec<u32>,
    /// Those that it tests, or passes on to where a test may be.
    doubted: Vec<u32>,
}

impl Untested {
    pub fn new(program: &Program) -> Untested {
        let of =
            |&function: &FunctionId| Some(Handling::new(program, function, program.symbols.code(function)?));
        let all: Vec<Handling> = program.calls.order.par_iter().filter_map(of).collect();
        let trusted: FxHashSet<u32> = all.iter().flat_map(|it| &it.trusted).copied().collect();
        let doubted: FxHashSet<u32> = all.iter().flat_map(|it| &it.doubted).copied().collect();
        let stores = all.iter().flat_map(|it| &it.filled);
        let stores = stores.filter(|(.., member)| trusted.contains(member) && !doubted.contains(member));
        Untested(stores.map(|&(function, store, _)| (function, store)).collect())
    }

    pub fn contains(&self, function: FunctionId, store: ValueId) -> bool {
        self.0.contains(&(function, store))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Treatment {
    Trusted,
    Doubted,
    Freed,
}

impl Handling {
    fn new(program: &Program, function: FunctionId, code: Code) -> Handling {
        let member_at = |address: ValueId| match *code.op(address) {
            Op::Offset { field: Some(field), .. } => Some(code.field_number(field)),
            _ => None,
        };
        // What happens to a local struct is in view of its function.
        let is_local =
            |address: ValueId| matches!(code.op(code.body.root_pointer(address)), Op::Local { .. });
        let mut treatments: FxHashMap<ValueId, Vec<Treatment>> = FxHashMap::default();
        for_each_treatment(program, function, code, |pointer, treatment| {
            code.for_each_choice(code.body.root_pointer(pointer), |choice| {
                if matches!(code.op(choice), Op::Load { .. } | Op::Call(_)) {
                    treatments.entry(choice).or_default().push(treatment);
                }
            });
        });
        let (mut handling, mut freed) = (Handling::default(), Vec::new());
        for (id, op) in code.ops() {
            match *op {
                Op::Load { address, .. }
                    if let Some((member, all)) = member_at(address).zip(treatments.get(&id)) =>
                {
                    for treatment in all {
                        match treatment {
                            Treatment::Trusted if is_local(address) => {}
                            Treatment::Trusted => handling.trusted.push(member),
                            Treatment::Doubted => {
                                // A test after the store shows that the failure is handled.
                                handling.filled.retain(|(.., filled)| *filled != member);
                                handling.doubted.push(member)
                            }
                            Treatment::Freed => freed.push(member),
                        }
                    }
                }
                Op::Store { address, value } if let Some(member) = member_at(address) => {
                    let callee =
                        code.body.call_at(pdg::At::Value(value)).and_then(|it| code.usual_callee(it));
                    if callee.is_some_and(|it| may_allocate(program, it))
                        && !is_local(address)
                        && !treatments.contains_key(&value)
                    {
                        handling.filled.push((function, id, member));
                    }
                }
                _ => {}
            }
        }
        // `if (p->text) free(p->text)` guards no other use, and a use in view gives a trace of its own.
        handling.filled.retain(|(.., member)| !handling.trusted.contains(member));
        handling.doubted.retain(|member| !freed.contains(member) || handling.trusted.contains(member));
        handling
    }
}

fn may_allocate(program: &Program, callee: FunctionId) -> bool {
    program.symbols.functions[callee].model.is_some_and(|model| model.allocates)
        || program.custodies.of(callee).products.iter().any(|it| it.outlet == Outlet::Result)
}

fn starts_by_testing(code: Code, parameter: usize) -> bool {
    let is_test = |op: &Op| matches!(op, Op::Compare(_, tested, _) if tested.as_u32() as usize == parameter);
    code.ops().take(FIRST_INSTRUCTIONS).any(|(_, op)| is_test(op))
}

fn for_each_treatment(
    program: &Program,
    function: FunctionId,
    code: Code,
    mut visit: impl FnMut(ValueId, Treatment),
) {
    for (id, op) in code.ops() {
        match *op {
            Op::Load { address, .. } | Op::Store { address, .. } => visit(address, Treatment::Trusted),
            Op::Compare(_, left, right) if code.is_pointer(left) => {
                [left, right].into_iter().for_each(|it| visit(it, Treatment::Doubted))
            }
            Op::Call(ref call) => {
                let callee = code.usual_callee(call);
                let model = callee.and_then(|callee| program.symbols.functions[callee].model);
                for (position, &argument) in
                    call.arguments.iter().enumerate().filter(|(_, it)| code.is_pointer(**it))
                {
                    let mut custodies =
                        program.custodies.of_call(&program.indirect, (function, code), id, call);
                    let needs_it = |it: &models::Model| {
                        (it.reads.contains(position) || it.writes.contains(position))
                            && !it.accepts_null.contains(position)
                    };
                    // Only a pointer of its own is worth a look at the callee.
                    let is_whole = matches!(code.op(argument), Op::Load { .. } | Op::Call(_) | Op::Phi(_));
                    let inner = callee.filter(|_| is_whole).and_then(|callee| program.symbols.code(callee));
                    if custodies.any(|it| it.frees(position)) {
                        visit(argument, Treatment::Freed);
                    } else if model.is_some_and(needs_it) {
                        visit(argument, Treatment::Trusted);
                    } else if inner.is_some_and(|it| starts_by_testing(it, position)) {
                        visit(argument, Treatment::Doubted);
                    }
                }
            }
            _ => {}
        }
    }
    code.returned().filter(|it| code.is_pointer(*it)).for_each(|value| visit(value, Treatment::Doubted));
}
