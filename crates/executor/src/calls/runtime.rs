//! What the language runtimes do: exceptions, `dynamic_cast` and `setjmp`.

use ir::SymbolId;
use models::{Model, Primitive};
use pdg::{Cause, GlobalId, MarkKind, Node, Term};

use super::Invocation;
use crate::class::Class;
use crate::heap::memory::Forgetting;
use crate::heap::pointers::{Target, Targets};
use crate::heap::{Arrival, Values};
use crate::program::{Code, Entity};
use crate::run::{Executor, Outcome};

impl Executor<'_> {
    fn exception_type_place(&mut self) -> Targets {
        let place = self.heap.address_of(Entity::Global(self.world.program.symbols.exception), 0);
        self.heap.all_targets(place)
    }

    pub(crate) fn set_exception_type(&mut self, description: Term) {
        let place = self.exception_type_place();
        let description = self.heap.terms.resize(description, self.heap.pointer_bits);
        self.heap.store(&place, 0, Class::plain(false), description);
    }

    /// An exception that library code raises for its own errors, such as a vector that is too long, is taken
    /// to end the program.
    pub(crate) fn throw(&mut self, model: &Model, call: &Invocation) -> Outcome {
        let function = self.frames[self.heap.point.frame].function;
        if self.world.program.symbols.functions[function].in_system_header {
            return Outcome::default();
        }
        if let Some(description) = call.term(1).filter(|_| model.primitive == Some(Primitive::Throw)) {
            self.set_exception_type(description);
        }
        Outcome { normal: None, thrown: Some(Arrival { state: self.heap.state, values: Values::new() }) }
    }

    pub(crate) fn type_id(&mut self, description: Entity, bits: u8) -> Term {
        let number = match description {
            Entity::Global(global) => global.as_u32() + 1,
            Entity::Function(_) => 0,
        };
        self.heap.terms.constant(u64::from(number), bits)
    }

    pub(crate) fn caught_type(&mut self, code: Code, clauses: &[Option<SymbolId>], bits: u8) -> Term {
        let mut selector = self.heap.terms.constant(0, bits);
        if clauses.iter().all(Option::is_none) {
            return selector;
        }
        let place = self.exception_type_place();
        let thrown = self.heap.load(&place, 0, self.heap.pointer_bits / 8, Class::plain(false));
        for clause in clauses.iter().rev().flatten() {
            let Entity::Global(caught) = code.entity(*clause) else { continue };
            let matches = self.points_where(thrown, |executor, target| {
                let Node::Global(thrown) = executor.heap.terms.node(target.base) else { return None };
                executor.derives_from(thrown, caught, 0)
            });
            let id = self.type_id(Entity::Global(caught), bits);
            selector = self.heap.terms.select(matches, id, selector);
        }
        selector
    }

    /// When the pointer's target passes `test`; unknown for a target that `test` cannot judge.
    fn points_where(&mut self, pointer: Term, test: impl Fn(&mut Self, Target) -> Option<bool>) -> Term {
        let mut condition = Term::FALSE;
        for target in self.heap.targets(pointer) {
            let passes = match test(self, target) {
                Some(passes) => self.heap.terms.constant(u64::from(passes), 1),
                None => {
                    self.heap.sensitive.push(pointer);
                    self.heap.terms.unknown(Cause::Memory, 1)
                }
            };
            let passes = self.heap.terms.and(target.when, passes);
            condition = self.heap.terms.or(condition, passes);
        }
        condition
    }

    /// A type description names those of its bases, in the Itanium ABI.
    fn derives_from(&self, derived: GlobalId, base: GlobalId, depth: u32) -> Option<bool> {
        const DEEPEST_HIERARCHY: u32 = 16;
        let symbols = &self.world.program.symbols;
        if derived == base {
            return Some(true);
        }
        // The bases of a library's class are not to be seen; none of them is a class of the program's.
        if symbols.variable(derived).is_none() || depth > DEEPEST_HIERARCHY {
            return symbols.variable(base).map(|_| false);
        }
        // The first two addresses are the description's own virtual table and the type's name.
        let bases = symbols.initial_targets(derived).skip(2).map(|parent| match parent {
            Entity::Global(parent) => self.derives_from(parent, base, depth + 1),
            Entity::Function(_) => Some(false),
        });
        bases
            .reduce(|one, other| if one == Some(true) || other == Some(false) { one } else { other })
            .unwrap_or(Some(false))
    }

    pub(crate) fn dynamic_cast(&mut self, object: Term, wanted: Term) -> Term {
        let (object, bytes) =
            (self.heap.terms.resize(object, self.heap.pointer_bits), self.heap.pointer_bits / 8);
        let targets = self.heap.targets(object);
        let table = self.heap.load(&targets, 0, bytes, Class::plain(true));
        let wanted = self.heap.terms.node(wanted);
        let succeeds = self.points_where(table, |executor, table| {
            let (Node::Global(_), Node::Global(wanted)) = (executor.heap.terms.node(table.base), wanted)
            else {
                return None;
            };
            let description =
                executor.heap.load_cell(table.cell(-i64::from(bytes), bytes), Class::plain(true));
            let Node::Global(actual) = executor.heap.terms.node(description) else { return None };
            executor.derives_from(actual, wanted, 0)
        });
        let null = self.heap.null(MarkKind::FailedCast);
        self.heap.terms.select(succeeds, object, null)
    }

    pub(crate) fn set_jump(&mut self, bits: u8) -> Term {
        let result = self.heap.terms.unknown(Cause::External, bits);
        let is_first_return = self.heap.terms.equals(result, 0);
        self.heap.forget(Forgetting {
            everything: true,
            unless: is_first_return,
            ..Forgetting::new(Cause::External)
        });
        result
    }
}
