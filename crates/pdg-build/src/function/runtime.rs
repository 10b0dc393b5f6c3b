//! What the language runtimes do: exceptions, `dynamic_cast`, `setjmp` and the buffers of strings.

use ir::SymbolId;
use models::{Model, Primitive};
use pdg::{Cause, GlobalId, MarkKind, Node, Slot, Term};

use super::call::Invocation;
use super::escape::FREED;
use super::memory::Forgetting;
use super::pointers::{Kind, Target, Targets};
use super::{Arrival, Builder, Outcome, Values};
use crate::budgets::CHARACTERS_PER_STRING;
use crate::class::Class;
use crate::program::{Code, Entity};

impl Builder<'_> {
    /// The characters of a local string are an object of their own, since the stack has no state that could
    /// be freed. Those of any other string share the fate of the object that holds it.
    pub(super) fn string_characters(&mut self, string: Term) -> Option<Term> {
        let [place] = self.targets(string)[..] else { return None };
        (self.kind_of(place.base) == Kind::Stack && place.index.is_none() && !self.in_trial).then(|| {
            let characters = self.new_object(Kind::Opaque, None);
            self.objects.characters.entry((place.base, place.offset)).or_default().push(characters);
            characters
        })
    }

    pub(super) fn end_string(&mut self, string: Term) {
        let [place] = self.targets(string)[..] else { return };
        let Some(all) = self.objects.characters.get(&(place.base, place.offset)) else { return };
        let recent: Values = all.iter().rev().take(CHARACTERS_PER_STRING).copied().collect();
        let freed = self.terms.constant(FREED, 8);
        let freed = self.mark(MarkKind::Freed, freed);
        recent
            .into_iter()
            .for_each(|characters| self.store_ghost(characters, Slot::State, freed, Term::TRUE));
    }

    fn exception_type_place(&mut self) -> Targets {
        let place = self.address_of(Entity::Global(self.world.program.symbols.exception), 0);
        self.all_targets(place)
    }

    pub(super) fn set_exception_type(&mut self, description: Term) {
        let place = self.exception_type_place();
        let description = self.terms.resize(description, self.pointer_bits);
        self.store(&place, 0, Class::plain(false), description);
    }

    /// An exception that library code raises for its own errors, such as a vector that is too long, is taken
    /// to end the program.
    pub(super) fn throw(&mut self, model: &Model, call: &Invocation) -> Outcome {
        let function = self.frames[self.point.frame].function;
        if self.world.program.symbols.functions[function].in_system_header {
            return Outcome::default();
        }
        if let Some(description) = call.term(1).filter(|_| model.primitive == Some(Primitive::Throw)) {
            self.set_exception_type(description);
        }
        Outcome { normal: None, thrown: Some(Arrival { state: self.state, values: Values::new() }) }
    }

    pub(super) fn type_id(&mut self, description: Entity, bits: u8) -> Term {
        let number = match description {
            Entity::Global(global) => global.as_u32() + 1,
            Entity::Function(_) => 0,
        };
        self.terms.constant(u64::from(number), bits)
    }

    pub(super) fn caught_type(&mut self, code: Code, clauses: &[Option<SymbolId>], bits: u8) -> Term {
        let mut selector = self.terms.constant(0, bits);
        if clauses.iter().all(Option::is_none) {
            return selector;
        }
        let place = self.exception_type_place();
        let thrown = self.load(&place, 0, self.pointer_bits / 8, Class::plain(false));
        for clause in clauses.iter().rev().flatten() {
            let Entity::Global(caught) = code.entity(*clause) else { continue };
            let matches = self.points_where(thrown, |builder, target| {
                let Node::Global(thrown) = builder.terms.node(target.base) else { return None };
                builder.derives_from(thrown, caught, 0)
            });
            let id = self.type_id(Entity::Global(caught), bits);
            selector = self.terms.select(matches, id, selector);
        }
        selector
    }

    /// When the pointer's target passes `test`; unknown for a target that `test` cannot judge.
    fn points_where(&mut self, pointer: Term, test: impl Fn(&mut Self, Target) -> Option<bool>) -> Term {
        let mut condition = Term::FALSE;
        for target in self.targets(pointer) {
            let passes = match test(self, target) {
                Some(passes) => self.terms.constant(u64::from(passes), 1),
                None => {
                    self.sensitive.push(pointer);
                    self.terms.unknown(Cause::Memory, 1)
                }
            };
            let passes = self.terms.and(target.when, passes);
            condition = self.terms.or(condition, passes);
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

    pub(super) fn dynamic_cast(&mut self, object: Term, wanted: Term) -> Term {
        let (object, bytes) = (self.terms.resize(object, self.pointer_bits), self.pointer_bits / 8);
        let targets = self.targets(object);
        let table = self.load(&targets, 0, bytes, Class::plain(true));
        let wanted = self.terms.node(wanted);
        let succeeds = self.points_where(table, |builder, table| {
            let (Node::Global(_), Node::Global(wanted)) = (builder.terms.node(table.base), wanted) else {
                return None;
            };
            let description = builder.load_cell(table.cell(-i64::from(bytes), bytes), Class::plain(true));
            let Node::Global(actual) = builder.terms.node(description) else { return None };
            builder.derives_from(actual, wanted, 0)
        });
        let null = self.null(MarkKind::FailedCast);
        self.terms.select(succeeds, object, null)
    }

    pub(super) fn set_jump(&mut self, bits: u8) -> Term {
        let result = self.terms.unknown(Cause::External, bits);
        let is_first_return = self.terms.equals(result, 0);
        self.forget(Forgetting {
            everything: true,
            unless: is_first_return,
            ..Forgetting::new(Cause::External)
        });
        result
    }
}
