//! The heap by itself, with no code to run.

mod escapes;
mod memory;

use pdg::{Cause, FunctionId, GuardKind, Port, Term};

use super::pointers::Kind;
use super::{Arrival, Heap, State, Values};
use crate::Settings;
use crate::class::Class;
use crate::program::Program;

const POINTER: Class = Class::plain(true);

fn with_heap(test: impl FnOnce(&mut Heap)) {
    let (nothing, models) = (ir::Program { units: Vec::new(), links: Vec::new() }, models::Models::builtin());
    let program = Program::new(&nothing, &models, &Settings::default());
    test(&mut Heap::new(&program, FunctionId::from_u32(0), 100));
}

fn local(heap: &mut Heap) -> Term {
    heap.new_object(Kind::Stack, Some(32))
}

fn block(heap: &mut Heap) -> Term {
    heap.new_object(Kind::Heap, Some(32))
}

fn parameter(heap: &mut Heap) -> Term {
    heap.new_input(Port::Parameter(0), 64, POINTER)
}

fn condition(heap: &mut Heap) -> Term {
    heap.terms.unknown(Cause::Choice, 1)
}

fn put(heap: &mut Heap, pointer: Term, offset: i64, value: Term) {
    let targets = heap.targets(pointer);
    heap.store(&targets, offset, POINTER, value);
}

fn get(heap: &mut Heap, pointer: Term, offset: i64) -> Term {
    let targets = heap.targets(pointer);
    heap.load(&targets, offset, 8, POINTER)
}

/// `if (condition) then();`
fn when(heap: &mut Heap, condition: Term, then: impl FnOnce(&mut Heap)) {
    let before = heap.state;
    let guards = heap.guards.split(&mut heap.terms, before.guard, condition, [GuardKind::Implicit; 2]);
    let [taken, skipped] = guards.map(|guard| State { guard: guard.unwrap(), ..before });
    heap.state = taken;
    then(heap);
    let arrivals = [heap.state, skipped].map(|state| Arrival { state, values: Values::new() });
    heap.state = heap.merge(arrivals.into()).unwrap().state;
}
