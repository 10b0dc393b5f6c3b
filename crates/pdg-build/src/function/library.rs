//! Calls of functions that have a model.

use ir::{Comparison, Type};
use models::{Model, Primitive, Returns};
use pdg::{Cause, FunctionId, MarkKind, Slot, Term, UseKind};

use super::call::Invocation;
use super::escape::{ALLOCATED, FREED};
use super::memory::{FARTHEST, Version};
use super::pointers::{Kind, Target};
use super::uses::Operand;
use super::{Builder, Outcome, Repeat, Values};
use crate::class::Class;

impl Builder<'_> {
    pub(super) fn call_model(&mut self, id: FunctionId, model: &Model, call: &Invocation) -> Outcome {
        self.use_arguments(model, call);
        let taint = self.world.options.taint.then(|| self.use_taint(model, call));
        if model.never_returns {
            return if model.throws { self.throw(model, call) } else { Outcome::default() };
        }
        let epoch = self.reading_epoch(model, call);
        let key = (model.pure || model.returns == Returns::Static).then(|| (id, call.terms(), epoch));
        if let Some(values) = key.as_ref().and_then(|key| self.repeated(key)) {
            return self.returning(values);
        }
        self.varies |= key.is_none();
        let computed = self.change_memory(model, call);
        let mut result = computed.or_else(|| self.model_result(model, call));
        if let Some(taint) = taint {
            result = self.spread_taint(model, call, taint, result);
        }
        let mut values: Values = result.into_iter().collect();
        if model.primitive == Some(Primitive::StringCharacters) && call.result != Type::Pointer {
            // A view, whose length comes first.
            values.insert(0, self.terms.unknown(Cause::External, self.bits_of(call.result)));
        }
        if let Some(key) = key {
            self.repeats.insert(key, Repeat { guard: self.state.guard, values: values.clone() });
        }
        let outcome = self.returning(values);
        if model.throws { self.or_throws(outcome, call) } else { outcome }
    }

    /// The version of memory that a pure function's result depends on.
    fn reading_epoch(&mut self, model: &Model, call: &Invocation) -> Version {
        let read = call.pointers().filter(|(position, _)| model.reads.contains(*position));
        let bases: Vec<Term> =
            read.flat_map(|(_, argument)| self.all_targets(argument.term)).map(|it| it.base).collect();
        if bases.iter().all(|base| self.is_constant_object(*base)) {
            Version::ENTRY
        } else if bases.iter().any(|base| matches!(self.kind_of(*base), Kind::Stack | Kind::Heap)) {
            self.state.memory
        } else {
            self.memory.steps[self.state.memory].epoch
        }
    }

    fn use_arguments(&mut self, model: &Model, call: &Invocation) {
        let has_length =
            model.length.and_then(|position| call.term(position)).map(|length| self.terms.is_nonzero(length));
        let when = has_length.unwrap_or(Term::TRUE);
        for (position, argument) in call.pointers() {
            if model.reads.contains(position) || model.writes.contains(position) {
                let when = if model.format == Some(position) { Term::TRUE } else { when };
                if !model.accepts_null.contains(position) {
                    self.require_non_null(argument, when);
                }
                self.require_alive(argument, when);
            }
        }
        for argument in self.printed_strings(model, call) {
            self.require_alive(argument, Term::TRUE);
        }
    }

    /// The arguments that a constant format prints with `%s`.
    fn printed_strings(&mut self, model: &Model, call: &Invocation) -> Vec<Operand> {
        let Some(position) = model.format else { return Vec::new() };
        let formats =
            call.term(position).and_then(|format| self.constant_strings(format)).unwrap_or_default();
        let [(_, format)] = formats[..] else { return Vec::new() };
        let strings = string_conversions(format);
        let printed = call
            .pointers()
            .filter(|(own, _)| own.checked_sub(position + 1).is_some_and(|n| strings.contains(&n)));
        printed.map(|(_, argument)| argument).collect()
    }

    /// Gives the result, if a primitive computes it.
    fn change_memory(&mut self, model: &Model, call: &Invocation) -> Option<Term> {
        let length = model.length.and_then(|position| self.terms.value_of(call.term(position)?));
        match model.primitive {
            Some(Primitive::Copy) => {
                let (destination, source) = (self.targets(call.term(0)?), self.targets(call.term(1)?));
                self.copy(&destination, &source, length);
            }
            Some(Primitive::Fill) if self.terms.value_of(call.term(1)?) == Some(0) => {
                self.fill(call.term(0)?, length)
            }
            Some(Primitive::Zero) => self.fill(call.term(0)?, length),
            Some(Primitive::DynamicCast) => return Some(self.dynamic_cast(call.term(0)?, call.term(2)?)),
            Some(Primitive::SetJump) => return Some(self.set_jump(self.bits_of(call.result))),
            Some(Primitive::StringCharacters) => return self.string_characters(call.term(0)?),
            Some(Primitive::StringEnd) => self.end_string(call.term(0)?),
            Some(Primitive::StringLength) => {
                let (texts, bits) = (self.constant_strings(call.term(0)?)?, self.bits_of(call.result));
                return self.for_each_string(&texts, |builder, text| {
                    Some(builder.terms.constant(text.len() as u64, bits))
                });
            }
            Some(Primitive::StringCompare) => {
                self.sensitive.extend([call.term(0)?, call.term(1)?]);
                let most = if model.length.is_some() { length? as usize } else { usize::MAX };
                let (lefts, rights) =
                    (self.constant_strings(call.term(0)?), self.constant_strings(call.term(1)?));
                self.compares_constants |= lefts.is_some() != rights.is_some();
                let (lefts, rights) = (lefts?, rights?);
                return self.for_each_string(&lefts, |builder, left| {
                    builder.for_each_string(&rights, |builder, right| {
                        let order = left.iter().take(most).cmp(right.iter().take(most));
                        Some(builder.terms.constant(order as i64 as u64, builder.bits_of(call.result)))
                    })
                });
            }
            _ => {
                // A length may count items of any size, so only that of a fill is one in bytes.
                let bytes = length.filter(|_| model.primitive == Some(Primitive::Fill));
                for (position, argument) in
                    call.pointers().filter(|(position, _)| model.writes.contains(*position))
                {
                    let targets = self.targets(argument.term);
                    self.forget_at(&targets, 0, bytes.or(call.extents[position]), Cause::External);
                }
            }
        }
        for (position, argument) in call.pointers() {
            if model.frees.contains(position) {
                self.free(argument, Term::TRUE);
            }
            if model.takes_ownership.contains(position) {
                self.escape_pointee(argument.term, Term::TRUE);
            }
        }
        if model.opaque {
            self.hand_over(call);
        }
        None
    }

    /// The value that `compute` gives for whichever of the strings it is.
    fn for_each_string(
        &mut self,
        strings: &[(Term, &[u8])],
        compute: impl Fn(&mut Self, &[u8]) -> Option<Term>,
    ) -> Option<Term> {
        let ((_, last), others) = strings.split_last()?;
        others.iter().try_fold(compute(self, last)?, |rest, (when, text)| {
            let own = compute(self, text)?;
            Some(self.terms.select(*when, own, rest))
        })
    }

    /// A fill of unknown length from the start of a new object is taken to cover it.
    fn fill(&mut self, pointer: Term, length: Option<u64>) {
        let targets = self.targets(pointer);
        let is_new = |target: &Target| target.offset == 0 && self.kind_of(target.base) == Kind::Heap;
        if length.is_none() && !targets.iter().all(is_new) {
            return self.forget_at(&targets, 0, None, Cause::Memory);
        }
        let null = self.null(MarkKind::Zeroed);
        self.zero(
            &targets,
            0,
            length.map_or(FARTHEST, |length| length.min(FARTHEST as u64) as i64),
            null,
            Term::TRUE,
        );
    }

    fn free(&mut self, argument: Operand, condition: Term) {
        let is_object = self.terms.is_nonzero(argument.term);
        let targets = self.targets(argument.term);
        let state = self.state_of(argument.term, &targets);
        if self.may_be_freed(state) {
            self.add_use(UseKind::Release, state, argument, is_object);
        }
        let freed = self.terms.constant(FREED, 8);
        let freed = self.mark(MarkKind::Freed, freed);
        self.free_choice(argument.term, &targets, freed, condition);
        for target in targets {
            let when = self.terms.and(condition, target.when);
            let is_known = self.kind_of(target.base) == Kind::Heap;
            let is_object =
                if is_known || self.guards.decide(&self.terms, self.state.guard, is_object) == Some(true) {
                    Term::TRUE
                } else {
                    is_object
                };
            let when = self.terms.and(when, is_object);
            self.store_ghost(target.base, Slot::State, freed, when);
        }
    }

    fn model_result(&mut self, model: &Model, call: &Invocation) -> Option<Term> {
        let cause = if model.allocates { Cause::Failure } else { Cause::External };
        let succeeds = if model.may_return_null { self.terms.unknown(cause, 1) } else { Term::TRUE };
        if let Some(position) = model.allocates_into.filter(|_| model.allocates) {
            return self.allocate_into(model, call, call.term(position)?);
        }
        let value = match (call.result, model.returns) {
            (Type::Void, _) => return None,
            (Type::Pointer, _) if model.allocates => self.allocate(model, call, succeeds),
            (_, Returns::Argument(position)) => call.term(position)?,
            (Type::Pointer, Returns::Inside(position)) => {
                let (whole, distance) = (call.term(position)?, self.unknown_pointer(Cause::External));
                let whole = self.terms.resize(whole, self.pointer_bits);
                self.terms.offset(whole, distance)
            }
            (Type::Pointer, Returns::Static) => self.new_object(Kind::Volatile, None),
            (Type::Pointer, _) if model.may_return_null || model.never_returns_null => {
                self.new_object(Kind::Opaque, None)
            }
            (ty, _) if model.never_returns_null => self.terms.constant(1, self.bits_of(ty)),
            (ty, _) => {
                let is_input = model.taint.source_result || !model.taint.source_arguments.is_empty();
                self.terms.unknown(if is_input { Cause::Choice } else { Cause::External }, self.bits_of(ty))
            }
        };
        if succeeds == Term::TRUE || self.terms.bits(value) != self.pointer_bits {
            return Some(value);
        }
        let null = self.null(MarkKind::Failure);
        Some(self.terms.select(succeeds, value, null))
    }

    pub(super) fn new_heap_object(&mut self, size: Option<u64>, when: Term) -> Term {
        let object = self.new_object(Kind::Heap, size);
        let allocated = self.terms.constant(ALLOCATED, 8);
        let allocated = self.mark(MarkKind::Allocated, allocated);
        self.mark_of(allocated).object = Some(object);
        self.store_ghost(object, Slot::State, allocated, when);
        object
    }

    fn allocate(&mut self, model: &Model, call: &Invocation, succeeds: Term) -> Term {
        let given = model.allocates_unless.and_then(|position| call.term(position));
        let given = given.map(|given| self.terms.resize(given, self.pointer_bits));
        let is_needed = given.map_or(Term::TRUE, |given| self.terms.equals(given, 0));
        let size = match call.arguments[..] {
            [only] if call.pointers().next().is_none() => self.terms.value_of(only.term),
            _ => None,
        };
        let when = self.terms.and(succeeds, is_needed);
        let object = self.new_heap_object(size, when);
        let whole = self.all_targets(object);
        if model.zeroed {
            let null = self.null(MarkKind::Zeroed);
            self.zero(&whole, 0, FARTHEST, null, Term::TRUE);
        } else if call.pointers().next().is_some() {
            self.forget_at(&whole, 0, None, Cause::External);
        }
        if let Some(&old) = model.reallocates.and_then(|position| call.arguments.get(position)) {
            self.targets(old.term)
                .iter()
                .for_each(|target| self.escape_contents_here(target.base, target.when));
            self.free(old, succeeds);
        }
        given.map_or(object, |given| self.terms.select(is_needed, object, given))
    }

    /// One that prints fails with a negative result, and any other with one that is not zero. The object then
    /// may not exist, so it is not lost.
    fn allocate_into(&mut self, model: &Model, call: &Invocation, place: Term) -> Option<Term> {
        let result = (call.result != Type::Void)
            .then(|| self.terms.unknown(Cause::Failure, self.bits_of(call.result)));
        let object = self.allocate(model, call, Term::TRUE);
        let targets = self.targets(place);
        self.store(&targets, 0, Class::plain(true), object);
        let prints = model.format.is_some() || !model.taint.format_sinks.is_empty();
        let may_have_failed = result.map_or(Term::FALSE, |result| {
            let zero = self.terms.constant(0, self.terms.bits(result));
            self.terms.compare(if prints { Comparison::Slt } else { Comparison::Ne }, result, zero)
        });
        self.escape_here(object, may_have_failed);
        result
    }
}

/// Which of the arguments after a `printf` format are printed with `%s`.
fn string_conversions(format: &[u8]) -> Vec<usize> {
    let (mut strings, mut next, mut in_conversion) = (Vec::new(), 0, false);
    for &byte in format {
        match byte {
            b'%' => in_conversion = !in_conversion,
            _ if !in_conversion => {}
            b'$' => return Vec::new(),
            b'*' => next += 1,
            b'h' | b'l' | b'L' | b'q' | b'j' | b'z' | b't' => {}
            b'm' => in_conversion = false,
            letter if letter.is_ascii_alphabetic() => {
                strings.extend((letter == b's').then_some(next));
                (next, in_conversion) = (next + 1, false);
            }
            _ => {}
        }
    }
    strings
}
