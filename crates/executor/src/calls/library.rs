//! Calls of functions that have a model.

use ir::{Comparison, Type};
use models::{Model, Primitive, Returns};
use pdg::{Cause, FunctionId, MarkKind, Term};

use super::Invocation;
use crate::class::Class;
use crate::heap::Values;
use crate::heap::memory::{FARTHEST, Version};
use crate::heap::pointers::{Kind, Target};
use crate::observe::{Event, Operand};
use crate::run::{Executor, Outcome, Repeat};

impl Executor<'_> {
    pub(crate) fn call_model(&mut self, id: FunctionId, model: &Model, call: &Invocation) -> Outcome {
        self.use_arguments(model, call);
        let actions =
            self.world.program.symbols.functions[id].actions.expect("a function with a model has actions");
        self.emit(Event::Calling { model, actions, call });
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
        self.emit(Event::Called { model, actions, call, result: &mut result });
        let mut values: Values = result.into_iter().collect();
        if model.primitive == Some(Primitive::StringCharacters) && call.result != Type::Pointer {
            // A view, whose length comes first.
            values.insert(0, self.heap.terms.unknown(Cause::External, self.heap.bits_of(call.result)));
        }
        if let Some(key) = key {
            self.repeats.insert(key, Repeat { guard: self.heap.state.guard, values: values.clone() });
        }
        let outcome = self.returning(values);
        if model.throws { self.or_throws(outcome, call) } else { outcome }
    }

    /// The version of memory that a pure function's result depends on.
    fn reading_epoch(&mut self, model: &Model, call: &Invocation) -> Version {
        let read = call.pointers().filter(|(position, _)| model.reads.contains(*position));
        let bases: Vec<Term> =
            read.flat_map(|(_, argument)| self.heap.all_targets(argument.term)).map(|it| it.base).collect();
        if bases.iter().all(|base| self.heap.is_constant_object(*base)) {
            Version::ENTRY
        } else if bases.iter().any(|base| matches!(self.heap.kind_of(*base), Kind::Stack | Kind::Heap)) {
            self.heap.state.memory
        } else {
            self.heap.memory.steps[self.heap.state.memory].epoch
        }
    }

    fn use_arguments(&mut self, model: &Model, call: &Invocation) {
        let has_length = model
            .length
            .and_then(|position| call.term(position))
            .map(|length| self.heap.terms.is_nonzero(length));
        let when = has_length.unwrap_or(Term::TRUE);
        for (position, argument) in call.pointers() {
            if model.reads.contains(position) || model.writes.contains(position) {
                let when = if model.format == Some(position) { Term::TRUE } else { when };
                if !model.accepts_null.contains(position) {
                    self.emit(Event::Trust { pointer: argument, when });
                }
                self.access(argument, when);
            }
        }
        for argument in self.printed_strings(model, call) {
            self.access(argument, Term::TRUE);
        }
    }

    /// The arguments that a constant format prints with `%s`.
    fn printed_strings(&mut self, model: &Model, call: &Invocation) -> Vec<Operand> {
        let Some(position) = model.format else { return Vec::new() };
        let formats =
            call.term(position).and_then(|format| self.heap.constant_strings(format)).unwrap_or_default();
        let [(_, format)] = formats[..] else { return Vec::new() };
        let strings = string_conversions(format);
        let printed = call
            .pointers()
            .filter(|(own, _)| own.checked_sub(position + 1).is_some_and(|n| strings.contains(&n)));
        printed.map(|(_, argument)| argument).collect()
    }

    /// Gives the result, if a primitive computes it.
    fn change_memory(&mut self, model: &Model, call: &Invocation) -> Option<Term> {
        let length = model.length.and_then(|position| self.heap.terms.value_of(call.term(position)?));
        match model.primitive {
            Some(Primitive::Copy) => {
                let (destination, source) =
                    (self.heap.targets(call.term(0)?), self.heap.targets(call.term(1)?));
                self.heap.copy(&destination, &source, length);
            }
            Some(Primitive::Fill) if self.heap.terms.value_of(call.term(1)?) == Some(0) => {
                self.fill(call.term(0)?, length)
            }
            Some(Primitive::Zero) => self.fill(call.term(0)?, length),
            Some(Primitive::DynamicCast) => return Some(self.dynamic_cast(call.term(0)?, call.term(2)?)),
            Some(Primitive::SetJump) => return Some(self.set_jump(self.heap.bits_of(call.result))),
            Some(Primitive::StringCharacters) => {
                let mut view = None;
                self.emit(Event::View { owner: call.term(0)?, view: &mut view });
                return view;
            }
            Some(Primitive::StringEnd) => self.emit(Event::Invalidate { owner: call.term(0)? }),
            Some(Primitive::StringLength) => {
                let (texts, bits) =
                    (self.heap.constant_strings(call.term(0)?)?, self.heap.bits_of(call.result));
                return self.for_each_string(&texts, |executor, text| {
                    Some(executor.heap.terms.constant(text.len() as u64, bits))
                });
            }
            Some(Primitive::StringCompare) => {
                self.heap.sensitive.extend([call.term(0)?, call.term(1)?]);
                let most = if model.length.is_some() { length? as usize } else { usize::MAX };
                let (lefts, rights) =
                    (self.heap.constant_strings(call.term(0)?), self.heap.constant_strings(call.term(1)?));
                self.compares_constants |= lefts.is_some() != rights.is_some();
                let (lefts, rights) = (lefts?, rights?);
                return self.for_each_string(&lefts, |executor, left| {
                    executor.for_each_string(&rights, |executor, right| {
                        let order = left.iter().take(most).cmp(right.iter().take(most));
                        Some(
                            executor
                                .heap
                                .terms
                                .constant(order as i64 as u64, executor.heap.bits_of(call.result)),
                        )
                    })
                });
            }
            _ => {
                // A length may count items of any size, so only that of a fill is one in bytes.
                let bytes = length.filter(|_| model.primitive == Some(Primitive::Fill));
                for (position, argument) in
                    call.pointers().filter(|(position, _)| model.writes.contains(*position))
                {
                    let targets = self.heap.targets(argument.term);
                    self.heap.forget_at(&targets, 0, bytes.or(call.extents[position]), Cause::External);
                }
            }
        }
        for (position, argument) in call.pointers() {
            if model.frees.contains(position) {
                self.emit(Event::Release { pointer: argument, when: Term::TRUE, model });
            }
            if model.takes_ownership.contains(position) {
                self.heap.escape_pointee(argument.term, Term::TRUE);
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
            Some(self.heap.terms.select(*when, own, rest))
        })
    }

    /// A fill of unknown length from the start of a new object is taken to cover it.
    fn fill(&mut self, pointer: Term, length: Option<u64>) {
        let targets = self.heap.targets(pointer);
        let is_new = |target: &Target| target.offset == 0 && self.heap.kind_of(target.base) == Kind::Heap;
        if length.is_none() && !targets.iter().all(is_new) {
            return self.heap.forget_at(&targets, 0, None, Cause::Memory);
        }
        let null = self.heap.null(MarkKind::Zeroed);
        self.heap.zero(
            &targets,
            0,
            length.map_or(FARTHEST, |length| length.min(FARTHEST as u64) as i64),
            null,
            Term::TRUE,
        );
    }

    fn model_result(&mut self, model: &Model, call: &Invocation) -> Option<Term> {
        let cause = if model.allocates { Cause::Failure } else { Cause::External };
        let may_fail = model.may_return_null && !(model.allocates && self.world.allocations_succeed);
        let succeeds = if may_fail { self.heap.terms.unknown(cause, 1) } else { Term::TRUE };
        if let Some(position) = model.allocates_into.filter(|_| model.allocates) {
            return self.allocate_into(model, call, call.term(position)?);
        }
        let value = match (call.result, model.returns) {
            (Type::Void, _) => return None,
            (Type::Pointer, _) if model.allocates => self.allocate(model, call, succeeds),
            (_, Returns::Argument(position)) => call.term(position)?,
            (Type::Pointer, Returns::Inside(position)) => {
                let (whole, distance) = (call.term(position)?, self.heap.unknown_pointer(Cause::External));
                let whole = self.heap.terms.resize(whole, self.heap.pointer_bits);
                self.heap.terms.offset(whole, distance)
            }
            (Type::Pointer, Returns::Static) => self.heap.new_object(Kind::Volatile, None),
            (Type::Pointer, _) if model.may_return_null || model.never_returns_null => {
                self.heap.new_object(Kind::Opaque, None)
            }
            (ty, _) if model.never_returns_null => self.heap.terms.constant(1, self.heap.bits_of(ty)),
            (ty, _) => {
                let is_input = model.taint.source_result || !model.taint.source_arguments.is_empty();
                self.heap
                    .terms
                    .unknown(if is_input { Cause::Choice } else { Cause::External }, self.heap.bits_of(ty))
            }
        };
        if succeeds == Term::TRUE || self.heap.terms.bits(value) != self.heap.pointer_bits {
            return Some(value);
        }
        let null = self.heap.null(MarkKind::Failure);
        Some(self.heap.terms.select(succeeds, value, null))
    }

    pub(crate) fn new_heap_object(&mut self, size: Option<u64>, when: Term, model: Option<&Model>) -> Term {
        let object = self.heap.new_object(Kind::Heap, size);
        self.emit(Event::Allocate { object, when, model });
        object
    }

    fn allocate(&mut self, model: &Model, call: &Invocation, succeeds: Term) -> Term {
        let given = model.allocates_unless.and_then(|position| call.term(position));
        let given = given.map(|given| self.heap.terms.resize(given, self.heap.pointer_bits));
        let is_needed = given.map_or(Term::TRUE, |given| self.heap.terms.equals(given, 0));
        let size = match call.arguments[..] {
            [only] if call.pointers().next().is_none() => self.heap.terms.value_of(only.term),
            _ => None,
        };
        let when = self.heap.terms.and(succeeds, is_needed);
        let object = self.new_heap_object(size, when, Some(model));
        let whole = self.heap.all_targets(object);
        if model.zeroed {
            let null = self.heap.null(MarkKind::Zeroed);
            self.heap.zero(&whole, 0, FARTHEST, null, Term::TRUE);
        } else if call.pointers().next().is_some() {
            self.heap.forget_at(&whole, 0, None, Cause::External);
        }
        if let Some(&old) = model.reallocates.and_then(|position| call.arguments.get(position)) {
            self.heap
                .targets(old.term)
                .iter()
                .for_each(|target| self.heap.escape_contents_here(target.base, target.when));
            self.emit(Event::Release { pointer: old, when: succeeds, model });
        }
        given.map_or(object, |given| self.heap.terms.select(is_needed, object, given))
    }

    /// One that prints fails with a negative result, and any other with one that is not zero. The object then
    /// may not exist, so it is not lost.
    fn allocate_into(&mut self, model: &Model, call: &Invocation, place: Term) -> Option<Term> {
        let result = (call.result != Type::Void)
            .then(|| self.heap.terms.unknown(Cause::Failure, self.heap.bits_of(call.result)));
        let object = self.allocate(model, call, Term::TRUE);
        let targets = self.heap.targets(place);
        self.heap.store(&targets, 0, Class::plain(true), object);
        let prints = model.format.is_some() || !model.taint.format_sinks.is_empty();
        let may_have_failed = result.map_or(Term::FALSE, |result| {
            let zero = self.heap.terms.constant(0, self.heap.terms.bits(result));
            self.heap.terms.compare(if prints { Comparison::Slt } else { Comparison::Ne }, result, zero)
        });
        self.heap.escape_here(object, may_have_failed);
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
