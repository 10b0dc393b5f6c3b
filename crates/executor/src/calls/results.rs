//! The result of a call that has a model, and the objects that the call allocates.

use ir::{BinaryOp, Comparison, Type};
use models::{Behavior, Bound, Operation, Range, Returns, Value};
use pdg::{Cause, GuardKind, MarkKind, Term};

use super::Invocation;
use super::formats::{self, Scanned};
use super::operands::Scope;
use crate::class::Class;
use crate::heap::memory::FARTHEST;
use crate::heap::pointers::Kind;
use crate::observe::Event;
use crate::run::Executor;

/// The largest block whose contents are followed through `realloc`.
const MOVED_BYTES: u64 = 128;

impl<'a> Executor<'a> {
    pub(super) fn model_result(&mut self, scope: Scope<'a, '_>) -> Option<Term> {
        let Scope { row, call, .. } = scope;
        let (model, bits) = (row.model, self.heap.bits_of(call.result));
        let cause = match model.returns {
            _ if model.allocates => Cause::Failure,
            Returns::Inside(position) => {
                call.term(position).map_or(Cause::External, |whole| self.cause_of_finding_in(whole))
            }
            _ => Cause::External,
        };
        let may_fail = model.may_return_null && !(model.allocates && self.world.allocations_succeed);
        let succeeds = if may_fail { self.heap.terms.unknown(cause, 1) } else { Term::TRUE };
        if model.allocates {
            self.rule_out_failure_of_nothing(succeeds, scope);
            self.last_allocation = Some((self.heap.state.guard, self.heap.terms.not(succeeds)));
        }
        if let Some(position) = model.allocates_into.filter(|_| model.allocates) {
            return self.allocate_into(row, call, call.term(position)?);
        }
        let value = match (call.result, model.returns) {
            (Type::Void, _) => return None,
            _ if let Some(value) =
                row.actions.returns.as_ref().filter(|it| !matches!(it, Value::Entry(..))) =>
            {
                let value = self.operand_value(value, scope);
                self.heap.terms.resize(value, bits)
            }
            (Type::Pointer, _) if model.allocates => self.allocate(row, call, succeeds),
            (_, Returns::Argument(position)) => call.term(position)?,
            (Type::Pointer, Returns::Inside(position)) => self.somewhere_in(call.term(position)?),
            (Type::Pointer, Returns::Static) => self.heap.new_object(Kind::Volatile, None),
            (Type::Pointer, _) if model.may_return_null || model.never_returns_null => {
                self.heap.new_object(Kind::Opaque, None)
            }
            _ if model.never_returns_null => self.heap.terms.constant(1, bits),
            _ => {
                let is_input = model.taint.source_result || !model.taint.source_arguments.is_empty();
                let cause = if is_input { Cause::Choice } else { Cause::External };
                match row.actions.result.filter(|_| matches!(call.result, Type::Int(_))) {
                    Some(range) => self.number_in(range, cause, call),
                    None => self.heap.terms.unknown(cause, bits),
                }
            }
        };
        if succeeds == Term::TRUE || self.heap.terms.bits(value) != self.heap.pointer_bits {
            return Some(value);
        }
        let null = self.heap.null(MarkKind::Failure);
        Some(self.heap.terms.select(succeeds, value, null))
    }

    /// Memory does not run out for 0 bytes, so `if (!block && size) abort();` lets no failure through. Only such a
    /// wrapper is worth the guard.
    fn rule_out_failure_of_nothing(&mut self, succeeds: Term, Scope { row, call, .. }: Scope) {
        let running = self.frames[self.heap.point.frame].function;
        let program = &self.world.program;
        let Some(code) = program.symbols.code(running).filter(|_| program.effects.of[running].can_stop)
        else {
            return;
        };
        for (position, size) in call.arguments.iter().enumerate() {
            if row.actions.size.contains(position) && code.is_compared_with_zero(size.id) {
                let is_something = self.heap.terms.is_nonzero(size.term);
                let is_possible = self.heap.terms.or(succeeds, is_something);
                let guard = self.heap.guard_with(is_possible, GuardKind::Implicit);
                self.heap.state.guard = guard.unwrap_or(self.heap.state.guard);
            }
        }
    }

    /// Any number of the range. It is a term and no guard, so it costs nothing where the result is not used.
    fn number_in(&mut self, range: Range, cause: Cause, call: &Invocation) -> Term {
        let bits = self.heap.bits_of(call.result);
        let terms = &mut self.heap.terms;
        let least = terms.constant(range.least as u64, bits);
        match range.most {
            Bound::Number(most) if most == range.least => return least,
            Bound::Number(most) if most.abs_diff(range.least) == 1 => {
                let cause = if range.least == -1 { Cause::Failure } else { cause };
                let (is_most, most) = (terms.unknown(cause, 1), terms.constant(most as u64, bits));
                return terms.select(is_most, most, least);
            }
            _ => {}
        }
        // Whether a call fails is up to the world outside, whatever else it returns.
        if matches!((range.least, range.most), (-1, Bound::Largest)) && bits > 1 {
            let (succeeds, narrow) = (terms.unknown(Cause::Choice, 1), terms.unknown(cause, bits - 1));
            let number = terms.resize(narrow, bits);
            return terms.select(succeeds, number, least);
        }
        // `least` plus a narrow unknown is a form whose comparisons the simplifier can often decide.
        let width = match range.most {
            Bound::Largest => bits.checked_sub(if range.least > 0 { 2 } else { 1 }),
            Bound::Number(most) => Some(most.abs_diff(range.least).wrapping_add(1))
                .filter(|count| count.is_power_of_two())
                .map(|count| count.ilog2() as u8),
            _ => None,
        };
        if let Some(width) = width.filter(|width| (1..bits).contains(width)) {
            let narrow = terms.unknown(cause, width);
            let distance = terms.resize(narrow, bits);
            return terms.binary(BinaryOp::Add, distance, least);
        }
        let number = terms.unknown(cause, bits);
        let (is_above, is_below) = match range.most {
            // A number below `least` gives `least` anyway.
            Bound::Argument(position) if let Some(most) = call.term(position) => {
                let most = terms.resize(most, bits);
                (Term::TRUE, terms.compare(Comparison::Ule, number, most))
            }
            Bound::Number(most) => {
                let most = terms.constant(most as u64, bits);
                (terms.compare(Comparison::Sle, least, number), terms.compare(Comparison::Sle, number, most))
            }
            _ => (terms.compare(Comparison::Sle, least, number), Term::TRUE),
        };
        let is_above = if range.least > 0 { terms.compare(Comparison::Sle, least, number) } else { is_above };
        let is_inside = terms.and(is_above, is_below);
        terms.select(is_inside, number, least)
    }

    /// Gives the count of assignments for a constant format, and allocates for each `%ms` that is reached.
    pub(super) fn scan(&mut self, scope: Scope<'a, '_>) -> Option<Term> {
        let position = scope.row.actions.scan_format.filter(|_| scope.call.result == Type::Int(32))?;
        let scanned = formats::scanned(self.constant_format(scope.call, position)?)?;
        let counted = || scanned.iter().zip(position + 1..).filter(|(kind, _)| **kind != Scanned::Count);
        let count = self.number_in(Range::between(-1, counted().count() as i64), Cause::Choice, scope.call);
        for (earlier, (_, position)) in counted().enumerate().filter(|(_, it)| *it.0 == Scanned::Allocation) {
            let earlier = self.heap.terms.constant(earlier as u64, 32);
            let is_reached = self.heap.terms.compare(Comparison::Slt, earlier, count);
            let object = self.new_heap_object(None, is_reached, Some(scope.row));
            let (whole, place) =
                (self.heap.all_targets(object), self.heap.targets(scope.call.term(position)?));
            self.heap.forget_at(&whole, 0, None, Cause::External);
            let null = self.heap.terms.constant(0, self.heap.pointer_bits);
            let pointer = self.heap.terms.select(is_reached, object, null);
            self.heap.store(&place, 0, Class::plain(true), pointer);
        }
        Some(count)
    }

    pub(super) fn absolute(&mut self, number: Term) -> Term {
        let terms = &mut self.heap.terms;
        let zero = terms.constant(0, terms.bits(number));
        let (is_negative, negated) =
            (terms.compare(Comparison::Slt, number, zero), terms.binary(BinaryOp::Sub, zero, number));
        terms.select(is_negative, negated, number)
    }

    pub(super) fn is_error_pointer(&mut self, pointer: Term, result: Type) -> Term {
        const LAST_ERROR: i64 = -4095;
        let first = self.heap.terms.constant(LAST_ERROR as u64, self.heap.terms.bits(pointer));
        let mut is_error = self.heap.terms.compare(Comparison::Ule, first, pointer);
        for target in self.heap.targets(pointer) {
            if matches!(self.heap.kind_of(target.base), Kind::Heap | Kind::Stack | Kind::Global) {
                let is_other = self.heap.terms.not(target.when);
                is_error = self.heap.terms.and(is_error, is_other);
            }
        }
        self.heap.terms.resize(is_error, self.heap.bits_of(result))
    }

    pub(crate) fn new_heap_object(&mut self, size: Option<u64>, when: Term, row: Option<Behavior>) -> Term {
        let object = self.heap.new_object(Kind::Heap, size);
        self.emit(Event::Allocate { object, when, model: row.map(|row| row.model) });
        object
    }

    pub(super) fn allocated_size(&self, row: Behavior, call: &Invocation) -> Option<u64> {
        let is_only_argument = call.arguments.len() == 1 && !call.is_pointer(0) && !row.is_builtin;
        let factors =
            (0..call.arguments.len()).filter(|it| row.actions.size.contains(*it) || is_only_argument);
        let factors = factors.map(|position| self.heap.terms.value_of(call.arguments[position].term));
        factors.reduce(|product, factor| product?.checked_mul(factor?))?
    }

    fn allocate(&mut self, row: Behavior, call: &Invocation, succeeds: Term) -> Term {
        let model = row.model;
        let given = model.allocates_unless.and_then(|position| call.term(position));
        let given = given.map(|given| self.heap.terms.resize(given, self.heap.pointer_bits));
        let is_needed = given.map_or(Term::TRUE, |given| self.heap.terms.equals(given, 0));
        let (size, when) = (self.allocated_size(row, call), self.heap.terms.and(succeeds, is_needed));
        let object = self.new_heap_object(size, when, Some(row));
        let whole = self.heap.all_targets(object);
        let longest = model.length.map_or(Some(u64::MAX), |it| self.heap.terms.value_of(call.term(it)?));
        let copied = call.term(0).filter(|_| row.actions.operation == Some(Operation::StringDuplicate));
        // The copy fills its block, whose size lf does not know.
        if copied.is_some() && self.heap.is_detailed {
            self.heap.forget_at(&whole, 0, None, Cause::External);
        }
        if let Some(&old) = model.reallocates.and_then(|position| call.arguments.get(position)) {
            self.move_contents(object, old.term, size);
            self.release(old, succeeds, row);
        } else if model.zeroed {
            let null = self.zeros_of_block(succeeds);
            self.heap.zero(&whole, 0, FARTHEST, null, Term::TRUE);
        } else if copied.and_then(|source| self.copy_string(object, source, longest?)).is_none()
            && (row.actions.size.is_empty() && (row.is_builtin || call.pointers().next().is_some()))
        {
            self.heap.forget_at(&whole, 0, None, Cause::External);
        }
        given.map_or(object, |given| self.heap.terms.select(is_needed, object, given))
    }

    fn move_contents(&mut self, object: Term, old: Term, size: Option<u64>) {
        let (whole, source) = (self.heap.all_targets(object), self.heap.targets(old));
        let old_size = match source[..] {
            [] => return,
            [only] if only.offset == 0 && only.index.is_none() => self.heap.object(only.base).size,
            _ => None,
        };
        let moved = old_size.map(|old| old.min(size.unwrap_or(old))).filter(|bytes| *bytes <= MOVED_BYTES);
        self.heap.copy(&whole, &source, moved);
    }

    /// One that prints fails with a negative result, and any other with one that is not zero. The object then
    /// may not exist, so it is not lost.
    fn allocate_into(&mut self, row: Behavior, call: &Invocation, place: Term) -> Option<Term> {
        let result = (call.result != Type::Void)
            .then(|| self.heap.terms.unknown(Cause::Failure, self.heap.bits_of(call.result)));
        let object = self.allocate(row, call, Term::TRUE);
        let targets = self.heap.targets(place);
        self.heap.store(&targets, 0, Class::plain(true), object);
        let prints = row.model.format.is_some() || !row.model.taint.format_sinks.is_empty();
        let may_have_failed = result.map_or(Term::FALSE, |result| {
            let zero = self.heap.terms.constant(0, self.heap.terms.bits(result));
            self.heap.terms.compare(if prints { Comparison::Slt } else { Comparison::Ne }, result, zero)
        });
        self.heap.escape_here(object, may_have_failed);
        self.last_allocation = Some((self.heap.state.guard, may_have_failed));
        result
    }
}
