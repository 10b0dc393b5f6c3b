//! Functions that a library calls back: comparisons, initialisers and the routines of threads.

use ir::{Op, Type};
use models::{Callback, Repetition};
use pdg::{Cause, FunctionId, Node, Term};

use super::Invocation;
use super::operands::Scope;
use crate::heap::memory::Forgetting;
use crate::heap::pointers::Kind;
use crate::observe::{Event, Operand};
use crate::run::Executor;

/// The most functions that a thread may run for it to be followed.
const THREAD_FUNCTIONS: usize = 16;

impl<'a> Executor<'a> {
    /// Gives the callback's result, or `None` if it never returns.
    pub(super) fn call_back(&mut self, callback: &'a Callback, scope: Scope<'a, '_>) -> Option<Term> {
        let Some(&pointer) = scope.call.arguments.get(callback.function) else {
            return Some(self.heap.unknown_pointer(Cause::External));
        };
        self.emit(Event::Trust { pointer, when: Term::TRUE });
        let operand =
            |executor: &mut Self, value| Operand { term: executor.pointer_value(value, scope), ..pointer };
        let arguments = callback.arguments.iter().map(|value| operand(self, value)).collect();
        let call = Invocation::of_pointers(arguments, Type::Pointer);
        let function = match self.heap.targets(pointer.term)[..] {
            [only] if let Node::Function(function) = self.heap.terms.node(only.base) => Some(function),
            _ => None,
        };
        let is_thread = callback.runs == Repetition::AsThread;
        let is_followed = |function: &FunctionId| !is_thread || self.runs_alone(*function);
        // A function with a model could call back in its turn, without end.
        let calls_back = |function: &FunctionId| {
            let row = self.world.program.symbols.functions[*function].behavior;
            row.is_some_and(|row| row.cases.iter().any(|case| case.actions.calls.is_some()))
        };
        let Some(function) = function.filter(is_followed).filter(|function| !calls_back(function)) else {
            self.heap.sensitive.push(pointer.term);
            self.hand_over(&if is_thread { call } else { self.context_of(callback, scope) });
            return Some(self.heap.unknown_pointer(Cause::External));
        };
        // The call that is followed is the last.
        if callback.runs == Repetition::Repeatedly {
            let classes = self.world.program.effects.of[function].writes.clone();
            self.heap.forget(Forgetting { classes, ..Forgetting::new(Cause::External) });
        }
        self.heap.point.order += 1;
        let arrival = self.call_function(function, &call).normal?;
        self.heap.state = arrival.state;
        self.heap.point.order += 1;
        let result = arrival.values.first().copied();
        if let Some(result) = result.filter(|_| callback.result_to.is_none() || !self.is_joined_here(scope)) {
            self.heap.escape_pointee(result, Term::TRUE);
        }
        Some(result.unwrap_or_else(|| self.heap.unknown_pointer(Cause::External)))
    }

    /// The arguments that go to the callback alone, and that the library itself does not look into.
    fn context_of(&self, callback: &Callback, scope: Scope) -> Invocation {
        let model = scope.row.model;
        let positions = callback.arguments.iter().filter_map(models::Value::argument);
        let own = positions.filter(|it| !model.reads.contains(*it) && !model.writes.contains(*it));
        Invocation::of_pointers(
            own.filter_map(|it| scope.call.arguments.get(it).copied()).collect(),
            Type::Void,
        )
    }

    /// A thread whose name goes into a local is taken to be joined by this function, which then gets its result.
    fn is_joined_here(&mut self, scope: Scope) -> bool {
        let written =
            scope.call.pointers().filter(|(position, _)| scope.row.model.writes.contains(*position));
        let targets: Vec<_> = written.flat_map(|(_, name)| self.heap.targets(name.term)).collect();
        targets.iter().all(|target| self.heap.kind_of(target.base) == Kind::Stack && target.index.is_none())
    }

    /// Whether a thread can run to its end at once, which is then a true order of events. One that waits for
    /// its starter cannot.
    fn runs_alone(&self, routine: FunctionId) -> bool {
        let symbols = &self.world.program.symbols;
        let (mut reached, mut next) = (vec![routine], 0);
        while let Some(&function) = reached.get(next) {
            next += 1;
            let Some(code) = symbols.code(function).filter(|_| next <= THREAD_FUNCTIONS) else {
                return false;
            };
            for (_, op) in code.ops() {
                let call = match op {
                    Op::Call(call) => call,
                    Op::Load { volatile: true, .. } => return false,
                    _ => continue,
                };
                let Some(callee) = code.direct_callee(call) else { return false };
                match symbols.functions[callee].behavior {
                    Some(row) if row.actions.waits => return false,
                    None if !reached.contains(&callee) => reached.push(callee),
                    _ => {}
                }
            }
        }
        !self.world.program.effects.of[routine].never_returns
    }
}
