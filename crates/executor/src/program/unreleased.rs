//! The members that get new objects which nothing ever takes out again, in structs that are torn down.

use ir::{FieldId, Op, ValueId};
use pdg::FunctionId;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Program;
use super::custody::{Custody, Outlet};
use super::symbols::Code;

/// The stores that put an object where no code releases it.
#[derive(Default)]
pub struct Unreleased(FxHashSet<(FunctionId, ValueId)>);

/// A member by its name and offset, which structs that are cast to each other share.
type Member<'p> = (Option<&'p str>, u32);

/// What one function does with members.
#[derive(Default)]
struct Handling<'p> {
    /// Stores of a new object that the function does nothing else with, each with the member's struct.
    filled: Vec<(FunctionId, ValueId, &'p str, Member<'p>)>,
    /// The members whose pointer is freed for good or handed on, or whose address is.
    emptied: Vec<Member<'p>>,
    /// The structs that are freed, or of which a member is.
    torn_down: Vec<&'p str>,
    /// It frees what lies at a computed offset, which may be any member.
    frees_by_offset: bool,
}

impl Unreleased {
    pub fn new(program: &Program) -> Unreleased {
        let of =
            |&function: &FunctionId| Some(Handling::new(program, function, program.symbols.code(function)?));
        let all: Vec<Handling> = program.calls.order.par_iter().filter_map(of).collect();
        if all.iter().any(|it| it.frees_by_offset) {
            return Unreleased::default();
        }
        let emptied: FxHashSet<Member> = all.iter().flat_map(|it| &it.emptied).copied().collect();
        let torn_down: FxHashSet<&str> = all.iter().flat_map(|it| &it.torn_down).copied().collect();
        let stores = (all.iter().flat_map(|it| &it.filled))
            .filter(|(_, _, owner, member)| torn_down.contains(owner) && !emptied.contains(member));
        Unreleased(stores.map(|&(function, store, ..)| (function, store)).collect())
    }

    pub fn contains(&self, function: FunctionId, store: ValueId) -> bool {
        self.0.contains(&(function, store))
    }
}

impl<'p> Handling<'p> {
    fn new(program: &'p Program, function: FunctionId, code: Code<'p>) -> Handling<'p> {
        let fields = &code.body.unit.fields;
        let member = |field: FieldId| (fields[field].name.as_deref(), fields[field].offset);
        let Parting { given, freed, addresses, cleared } = Parting::new(program, function, code);
        let is_new = |value: ValueId| {
            let callee = code.body.call_at(pdg::At::Value(value)).and_then(|call| code.usual_callee(call));
            callee.is_some_and(|callee| gives_new_object(program, callee))
        };
        let (mut handling, mut refilled) = (Handling::default(), FxHashMap::default());
        for (id, op) in code.ops() {
            match *op {
                Op::Store { address, value } if is_new(value) => {
                    let Some(field) = code.body.field_of(address) else { continue };
                    let is_variable = |pointer: ValueId| {
                        matches!(
                            code.op(code.body.root_pointer(pointer)),
                            Op::Local { .. } | Op::Address { .. }
                        )
                    };
                    // The struct that a global points to may well last as long as the process.
                    let is_lasting = matches!(*code.op(code.body.root_pointer(address)),
                        Op::Load { address, .. } if matches!(code.op(address), Op::Address { .. }));
                    let fates = given.iter().chain(&freed).filter(|it| **it == value).count();
                    if !is_variable(address) && !is_lasting && fates == 1 && fields[field].name.is_some() {
                        handling.filled.push((function, id, &fields[field].owner, member(field)));
                    }
                    refilled.insert(field, id);
                }
                Op::Offset { base, field: Some(field), .. } if freed.contains(&base) && !is_new(base) => {
                    handling.torn_down.push(&fields[field].owner)
                }
                _ => {}
            }
        }
        let read_from = |value: &ValueId| match *code.op(*value) {
            Op::Load { address, .. } => code.body.field_of(address),
            _ => None,
        };
        // A setter frees the old value, but leaves the new one to the destructor.
        for &value in &freed {
            let Some(field) = read_from(&value) else { continue };
            if refilled.get(&field).is_some_and(|store| *store > value) {
                continue;
            }
            handling.emptied.push(member(field));
            // To undo what it has just made on an error says nothing of how long the struct lives otherwise.
            let is_undone = matches!(*code.op(value), Op::Load { address, .. } if is_new(code.body.root_pointer(address)));
            handling.torn_down.extend((!is_undone).then_some(&*fields[field].owner));
        }
        let handed_on = given.iter().filter_map(read_from);
        let exposed = given.iter().chain(&addresses).filter_map(|address| code.body.field_of(*address));
        let is_computed = |address: ValueId| matches!(code.op(address), Op::Index { stride: 1, .. });
        let behind = freed.iter().filter_map(|value| match *code.op(*value) {
            Op::Load { address, .. } => Some(address),
            _ => None,
        });
        handling.frees_by_offset = behind.chain(cleared).any(is_computed);
        handling.emptied.extend(handed_on.chain(exposed).map(member));
        handling
    }
}

fn gives_new_object(program: &Program, callee: FunctionId) -> bool {
    match program.symbols.functions[callee].model {
        Some(model) => model.allocates && model.allocates_into.is_none() && model.allocates_unless.is_none(),
        None => {
            let mut products = program.custodies.of(callee).products.iter();
            products.any(|it| it.outlet == Outlet::Result && !it.is_mixed)
                && program.owners.own(callee, Outlet::Result)
        }
    }
}

/// The pointers that a function parts with, once for each time.
#[derive(Default)]
struct Parting {
    given: Vec<ValueId>,
    freed: Vec<ValueId>,
    /// Those behind which a callee may take a pointer.
    addresses: Vec<ValueId>,
    /// Those behind which it frees one.
    cleared: Vec<ValueId>,
}

impl Parting {
    fn new(program: &Program, function: FunctionId, code: Code) -> Parting {
        let mut parting = Parting::default();
        let add = |to: &mut Vec<ValueId>, pointer: ValueId| {
            if code.is_pointer(pointer) {
                code.for_each_choice(pointer, |choice| to.push(choice));
            }
        };
        for (id, op) in code.ops() {
            match *op {
                Op::Store { value, .. } | Op::Resize(value) => add(&mut parting.given, value),
                Op::Call(ref call) => {
                    let any = |does: fn(&Custody, usize) -> bool, position: usize| {
                        let mut callees =
                            program.custodies.of_call(&program.indirect, (function, code), id, call);
                        callees.any(|callee| does(callee, position))
                    };
                    for (position, &argument) in
                        call.arguments.iter().enumerate().filter(|(_, it)| code.is_pointer(**it))
                    {
                        if any(Custody::frees, position) {
                            add(&mut parting.freed, argument);
                        } else if any(Custody::takes_argument, position)
                            || any(Custody::returns, position) && code.is_used(id)
                        {
                            add(&mut parting.given, argument);
                        }
                        if any(Custody::frees_behind, position) && code.usual_callee(call).is_some() {
                            add(&mut parting.cleared, argument);
                        }
                        if any(Custody::takes_behind, position) {
                            add(&mut parting.addresses, argument);
                        }
                    }
                }
                _ => {}
            }
        }
        code.returned().for_each(|value| add(&mut parting.given, value));
        parting
    }
}
