//! The values that a row names, such as `inside *arg1`, as terms; and the places that it sets.

use ir::BinaryOp;
use models::{Behavior, Value};
use pdg::{Cause, MarkKind, Term};

use super::Invocation;
use super::tables::Key;
use crate::class::Class;
use crate::heap::memory::Version;
use crate::heap::pointers::Kind;
use crate::observe::Operand;
use crate::run::Executor;

/// What the names in a value stand for.
#[derive(Clone, Copy)]
pub struct Scope<'a, 'c> {
    pub row: Behavior<'a>,
    pub call: &'c Invocation,
    /// The memory that the value reads.
    pub memory: Version,
    pub result: Option<Term>,
}

impl<'a> Executor<'a> {
    pub(super) fn operand_value(&mut self, value: &'a Value, scope: Scope<'a, '_>) -> Term {
        let bits = self.heap.pointer_bits;
        let known = match value {
            Value::Number(number) => Some(self.heap.terms.constant(*number as u64, 64)),
            Value::Null => Some(self.heap.null(MarkKind::Failure)),
            Value::Argument(position) => scope.call.term(*position),
            Value::Result => scope.result,
            Value::Some => Some(self.heap.new_object(Kind::Opaque, None)),
            Value::New => {
                let size = self.allocated_size(scope.row, scope.call);
                // The family of a row that closes is that of the handle.
                let row = Some(scope.row).filter(|row| row.actions.closes.is_empty());
                let object = self.new_heap_object(size, Term::TRUE, row);
                let whole = self.heap.all_targets(object);
                self.heap.forget_at(&whole, 0, None, Cause::External);
                Some(object)
            }
            Value::Word(..) | Value::Int(_) => self.cell_of(value, scope).map(|(address, bytes, class)| {
                let targets = self.heap.targets(address);
                let now = std::mem::replace(&mut self.heap.state.memory, scope.memory);
                let loaded = self.heap.load(&targets, 0, bytes, class);
                self.heap.state.memory = now;
                loaded
            }),
            Value::Inside(whole) => {
                let whole = self.pointer_value(whole, scope);
                Some(self.somewhere_in(whole))
            }
            Value::Maybe(pointer) => {
                let (pointer, null) = (self.pointer_value(pointer, scope), self.heap.null(MarkKind::Failure));
                let is_there = self.heap.terms.unknown(Cause::External, 1);
                Some(self.heap.terms.select(is_there, pointer, null))
            }
            Value::Entry(table, key) => {
                let (key, null) = (self.key_of(key.as_deref(), scope), self.heap.terms.constant(0, bits));
                Some(self.tables.read(&mut self.heap, table, key, null))
            }
            Value::Sum(left, right) => {
                let (left, right) = (self.pointer_value(left, scope), self.pointer_value(right, scope));
                Some(self.heap.terms.offset(left, right))
            }
            Value::Masked(left, right) => {
                let (left, right) = (self.operand_value(left, scope), self.operand_value(right, scope));
                let right = self.heap.terms.resize(right, self.heap.terms.bits(left));
                Some(self.heap.terms.binary(BinaryOp::And, left, right))
            }
            _ => None,
        };
        known.unwrap_or_else(|| self.heap.unknown_pointer(Cause::External))
    }

    pub(super) fn pointer_value(&mut self, value: &'a Value, scope: Scope<'a, '_>) -> Term {
        let term = self.operand_value(value, scope);
        self.heap.terms.resize(term, self.heap.pointer_bits)
    }

    /// The pointer, under the name of the argument that leads to it.
    pub(super) fn named_pointer(&mut self, value: &'a Value, scope: Scope<'a, '_>) -> Option<Operand> {
        let argument = *scope.call.arguments.get(value.argument().unwrap_or(0))?;
        Some(Operand { term: self.pointer_value(value, scope), ..argument })
    }

    pub(super) fn somewhere_in(&mut self, whole: Term) -> Term {
        let distance = self.heap.unknown_pointer(self.cause_of_finding_in(whole));
        let whole = self.heap.terms.resize(whole, self.heap.pointer_bits);
        self.heap.terms.offset(whole, distance)
    }

    pub(super) fn cause_of_finding_in(&self, whole: Term) -> Cause {
        let is_table =
            self.heap.terms.address_of(whole).is_some_and(|base| self.heap.is_table_of_functions(base));
        if is_table { Cause::Choice } else { Cause::External }
    }

    /// The address, size and class of a place in memory.
    fn cell_of(&mut self, place: &'a Value, scope: Scope<'a, '_>) -> Option<(Term, u8, Class)> {
        let word = self.heap.pointer_bits / 8;
        match place {
            Value::Word(address, number) => {
                let address = self.pointer_value(address, scope);
                Some((
                    self.heap.plus(address, i64::from(*number) * i64::from(word)),
                    word,
                    Class::plain(true),
                ))
            }
            Value::Int(address) => Some((self.pointer_value(address, scope), 4, Class::plain(false))),
            _ => None,
        }
    }

    pub(super) fn key_of(&mut self, key: Option<&'a Value>, scope: Scope<'a, '_>) -> Key<'a> {
        let Some(key) = key else { return Key::Any };
        let term = self.pointer_value(key, scope);
        if let Some([(_, text)]) = self.heap.constant_strings(term).as_deref() {
            return Key::Text(text);
        }
        match self.heap.targets(term)[..] {
            [only] if only.offset == 0 && only.index.is_none() => Key::Value(only.base),
            _ => Key::Value(term),
        }
    }

    pub(super) fn assign(&mut self, place: &'a Value, value: Term, scope: Scope<'a, '_>) {
        if let Value::Entry(table, key) = place {
            let key = self.key_of(key.as_deref(), scope);
            self.tables.write(&mut self.heap, table, key, value);
        } else if let Some((address, bytes, class)) = self.cell_of(place, scope) {
            let (targets, value) = (self.heap.targets(address), self.heap.terms.resize(value, bytes * 8));
            self.heap.store(&targets, 0, class, value);
        }
    }
}
