//! Calls of functions that have a model: applies one row, or one case of it.

use ir::Type;
use models::{Behavior, Model, Operation, Primitive, Returns, Value};
use pdg::{Cause, FunctionId, MarkKind, Term, Traits};

use super::operands::Scope;
use super::{Invocation, formats};
use crate::heap::Values;
use crate::heap::memory::{Cell, FARTHEST, Footprint, Version};
use crate::heap::pointers::{Kind, Target};
use crate::observe::{Event, Operand};
use crate::run::{Executor, Outcome, Repeat};

impl<'a> Executor<'a> {
    pub(super) fn apply_row(&mut self, id: FunctionId, row: Behavior<'a>, call: &Invocation) -> Outcome {
        let (model, actions) = (row.model, row.actions);
        let mut scope = Scope { row, call, memory: self.heap.state.memory, result: None };
        let mut observed = self.use_arguments(scope);
        let mut answer = None;
        if let Some(callback) = &actions.calls {
            let Some(result) = self.call_back(callback, scope) else { return Outcome::default() };
            answer = callback.result_to.as_ref().map(|place| (place, result));
        }
        self.emit(Event::Calling { model, actions, call: observed.as_ref().unwrap_or(call) });
        if model.never_returns {
            self.give_away(scope);
            return if model.throws { self.throw(model, call) } else { Outcome::default() };
        }
        if actions.operation == Some(Operation::SplitString)
            && let Some(token) = self.split_string(call)
        {
            return self.returning(Values::from_elem(token, 1));
        }
        let is_repeatable = model.pure || model.returns == Returns::Static;
        let key = is_repeatable.then(|| (id, call.terms(), self.reading_epoch(model, call)));
        if let Some(values) = key.as_ref().and_then(|key| self.repeated_result(key, row.model)) {
            return self.returning_remembered(values, scope);
        }
        self.varies |= key.is_none();
        let computed = self.compute(row, call);
        self.change_memory(scope);
        self.give_away(scope);
        scope.result = computed.or_else(|| self.scan(scope)).or_else(|| self.model_result(scope));
        self.set_memory(scope, &mut observed);
        self.emit(Event::Called {
            model,
            actions,
            call: observed.as_ref().unwrap_or(call),
            result: &mut scope.result,
        });
        // An observer may have replaced the result, which can be a key.
        for (entry, value) in actions.sets.iter().filter(|(place, _)| matches!(place, Value::Entry(..))) {
            let value = self.operand_value(value, scope);
            self.assign(entry, value, scope);
        }
        if let Some((place, result)) = answer {
            self.assign(place, result, Scope { memory: self.heap.state.memory, ..scope });
        }
        let mut values: Values = scope.result.into_iter().collect();
        if model.primitive == Some(Primitive::StringCharacters) && call.result != Type::Pointer {
            // A view, whose length comes first.
            values.insert(0, self.heap.terms.unknown(Cause::External, self.heap.bits_of(call.result)));
        }
        if let Some(key) = key {
            self.repeats.insert(key, Repeat { guard: self.heap.state.guard, values: values.clone() });
        }
        let outcome = self.returning_remembered(values, scope);
        if model.throws { self.or_throws(outcome, call) } else { outcome }
    }

    /// A result that is an entry of a table is what this function has put there, or else `values`.
    fn returning_remembered(&mut self, mut values: Values, scope: Scope<'a, '_>) -> Outcome {
        if let (Some(Value::Entry(table, key)), [result]) = (&scope.row.actions.returns, &mut values[..]) {
            let (key, unwritten) =
                (self.key_of(key.as_deref(), scope), self.heap.terms.resize(*result, self.heap.pointer_bits));
            *result = self.tables.read(&mut self.heap, table, key, unwritten);
        }
        self.returning(values)
    }

    /// A number that a pure function gives is the same on whichever path it was asked for first.
    fn repeated_result(&self, key: &(FunctionId, Vec<Term>, Version), model: &Model) -> Option<Values> {
        let is_number = |earlier: &&Repeat| {
            model.pure
                && earlier
                    .values
                    .iter()
                    .all(|it| !self.heap.terms.traits(*it).any(Traits::MARK | Traits::LOCAL))
        };
        self.repeated(key).or_else(|| Some(self.repeats.get(key).filter(is_number)?.values.clone()))
    }

    /// The version of memory that a pure function's result depends on.
    fn reading_epoch(&mut self, model: &Model, call: &Invocation) -> Version {
        let read = call.pointers().filter(|(position, _)| model.reads.contains(*position));
        let bases: Vec<Term> =
            read.flat_map(|(_, argument)| self.heap.all_targets(argument.term)).map(|it| it.base).collect();
        if bases.iter().all(|base| self.heap.is_constant_object(*base)) {
            Version::ENTRY
        } else if bases.iter().any(|base| matches!(self.heap.kind_of(*base), Kind::Stack | Kind::Heap)) {
            self.last_change(&bases)
        } else {
            self.heap.memory.steps[self.heap.state.memory].epoch
        }
    }

    /// A version of memory since which none of the objects has changed.
    fn last_change(&self, objects: &[Term]) -> Version {
        const VERSIONS_SEARCHED: usize = 32;
        let anywhere =
            |base: &Term| Footprint::of_cell(Cell { base: *base, index: Some(*base), offset: 0, bytes: 1 });
        let mut version = self.heap.state.memory;
        for _ in 0..VERSIONS_SEARCHED {
            let step = &self.heap.memory.steps[version];
            if objects.iter().any(|base| step.footprint.may_change(anywhere(base), false)) {
                break;
            }
            version = step.previous;
        }
        version
    }

    /// Gives the call as observers are to see it, if that differs: with what a list prints in place of the list.
    fn use_arguments(&mut self, scope: Scope<'a, '_>) -> Option<Invocation> {
        let Scope { row: Behavior { model, actions, .. }, call, .. } = scope;
        let mut has_length = Term::TRUE;
        for length in model.length.iter().chain(&actions.item_size).filter_map(|it| call.term(*it)) {
            let is_nonzero = self.heap.terms.is_nonzero(length);
            has_length = self.heap.terms.and(has_length, is_nonzero);
        }
        for (position, argument) in call.pointers() {
            if model.reads.contains(position) || model.writes.contains(position) {
                let is_buffer = model.format != Some(position) && !actions.uses.contains(position);
                let when = if is_buffer { has_length } else { Term::TRUE };
                if !model.accepts_null.contains(position) {
                    self.emit(Event::Trust { pointer: argument, when });
                }
                self.access(argument, when);
            }
        }
        for value in actions.reads.iter().chain(&actions.writes) {
            if let Some(pointer) = self.named_pointer(value, scope) {
                self.access(pointer, Term::TRUE);
            }
        }
        self.use_printed(model, call);
        let position = actions.printed_list?;
        let list = *call.arguments.get(position)?;
        let printed = Operand { term: self.printed_by(list.term), ..list };
        self.access(printed, Term::TRUE);
        Some(call.ending_with(position, printed))
    }

    fn use_printed(&mut self, model: &Model, call: &Invocation) -> Option<()> {
        let printed = formats::printed(self.constant_format(call, model.format?)?);
        for (position, argument) in call.pointers() {
            let Some(number) = position.checked_sub(model.format? + 1) else { continue };
            if printed.strings.contains(&number) {
                self.access(argument, Term::TRUE);
            } else if printed.counts.contains(&number) {
                let targets = self.dereference(argument);
                self.heap.forget_at(&targets, 0, call.extents[position], Cause::External);
            }
        }
        Some(())
    }

    pub(super) fn constant_format(&mut self, call: &Invocation, position: usize) -> Option<&'a [u8]> {
        match self.heap.constant_strings(call.term(position).filter(|_| call.is_pointer(position))?)?[..] {
            [(_, format)] => Some(format),
            _ => None,
        }
    }

    /// Gives the result, if a primitive computes it.
    fn compute(&mut self, row: Behavior, call: &Invocation) -> Option<Term> {
        match (row.model.primitive, row.actions.operation) {
            (Some(Primitive::DynamicCast), _) => Some(self.dynamic_cast(call.term(0)?, call.term(2)?)),
            (Some(Primitive::SetJump), _) => Some(self.set_jump(self.heap.bits_of(call.result))),
            (Some(Primitive::StringLength), _) => self.string_length(call),
            (Some(Primitive::StringCompare), _) => self.compare_strings(row.model, call),
            (Some(Primitive::StringCharacters), _) => {
                let mut view = None;
                self.emit(Event::View { owner: call.term(0)?, view: &mut view });
                view
            }
            (_, Some(Operation::Absolute)) => Some(self.absolute(call.term(0)?)),
            (_, Some(Operation::IsErrorPointer)) => Some(self.is_error_pointer(call.term(0)?, call.result)),
            (_, Some(operation)) if operation.searches() && call.is_pointer(0) => {
                self.search(operation, row.model, call)
            }
            _ => None,
        }
    }

    fn change_memory(&mut self, scope: Scope<'a, '_>) {
        let Scope { row, call, .. } = scope;
        let length = row.model.length.and_then(|position| self.heap.terms.value_of(call.term(position)?));
        if self.write_exactly(row, call, length).is_some() {
            return;
        }
        // A length may count items of any size, so only that of a fill is one in bytes.
        let bytes = length.filter(|_| row.model.primitive == Some(Primitive::Fill));
        for (position, argument) in
            call.pointers().filter(|(position, _)| row.model.writes.contains(*position))
        {
            let targets = self.heap.targets(argument.term);
            self.heap.forget_at(&targets, 0, bytes.or(call.extents[position]), Cause::External);
        }
        for value in &row.actions.writes {
            let pointer = self.pointer_value(value, scope);
            let targets = self.heap.targets(pointer);
            self.heap.forget_at(&targets, 0, None, Cause::External);
        }
    }

    /// `None` if no primitive knows what the call writes.
    fn write_exactly(&mut self, row: Behavior, call: &Invocation, length: Option<u64>) -> Option<()> {
        let mut copy = |destination: Term, source: Term| {
            let (destination, source) = (self.heap.targets(destination), self.heap.targets(source));
            self.heap.copy(&destination, &source, length);
        };
        match (row.model.primitive, row.actions.operation) {
            (Some(Primitive::Copy), _) => copy(call.term(0)?, call.term(1)?),
            (_, Some(Operation::CopyBackward)) => copy(call.term(1)?, call.term(0)?),
            (Some(Primitive::Fill), _) if self.heap.terms.value_of(call.term(1)?) == Some(0) => {
                self.fill(call.term(0)?, length)
            }
            (Some(Primitive::Zero), _) => self.fill(call.term(0)?, length),
            (Some(Primitive::StringEnd), _) => self.emit(Event::Invalidate { owner: call.term(0)? }),
            (Some(Primitive::SetJump | Primitive::StringCharacters), _) => {}
            (_, Some(Operation::StringCopy)) => self.copy_string(call.term(0)?, call.term(1)?, u64::MAX)?,
            (_, Some(Operation::StartArguments)) => self.start_list(call)?,
            (_, Some(Operation::CopyArguments)) => self.copy_list(call.term(0)?, call.term(1)?)?,
            _ => return None,
        }
        Some(())
    }

    /// A fill of unknown length from the start of a new object is taken to cover it.
    fn fill(&mut self, pointer: Term, length: Option<u64>) {
        let targets = self.heap.targets(pointer);
        let is_new = |target: &Target| target.offset == 0 && self.heap.kind_of(target.base) == Kind::Heap;
        if length.is_none() && !targets.iter().all(is_new) {
            return self.heap.forget_at(&targets, 0, None, Cause::Memory);
        }
        let null = self.heap.null(MarkKind::Zeroed);
        let end = length.map_or(FARTHEST, |length| length.min(FARTHEST as u64) as i64);
        self.heap.zero(&targets, 0, end, null, Term::TRUE);
    }

    /// Frees and hands on what the row says.
    fn give_away(&mut self, scope: Scope<'a, '_>) {
        let Scope { row, call, .. } = scope;
        for (position, argument) in call.pointers() {
            if row.model.frees.contains(position) {
                self.release(argument, Term::TRUE, row);
            }
            if row.model.takes_ownership.contains(position) {
                self.heap.escape_pointee(argument.term, Term::TRUE);
            }
            if row.actions.keeps_contents.contains(position) {
                for target in self.heap.targets(argument.term) {
                    self.heap.escape_contents_here(target.base, target.when);
                }
            }
        }
        for value in &row.actions.frees {
            if let Some(pointer) = self.named_pointer(value, scope) {
                self.release(pointer, Term::TRUE, row);
            }
        }
        for value in &row.actions.takes_ownership {
            let pointer = self.pointer_value(value, scope);
            self.heap.escape_pointee(pointer, Term::TRUE);
        }
        if row.model.opaque {
            self.hand_over(call);
        }
    }

    pub(super) fn release(&mut self, pointer: Operand, when: Term, row: Behavior) {
        self.emit(Event::Release { pointer, when, model: row.model });
    }

    /// Observers see a new object in place of the argument that it is stored through, since the call fills it.
    fn set_memory(&mut self, scope: Scope<'a, '_>, observed: &mut Option<Invocation>) {
        let sets = scope.row.actions.sets.iter().filter(|(place, _)| !matches!(place, Value::Entry(..)));
        let values: Values = sets.clone().map(|(_, value)| self.operand_value(value, scope)).collect();
        for ((place, value), term) in sets.zip(values) {
            self.assign(place, term, scope);
            if let (Value::Word(address, 0), Value::New) = (place, value)
                && let Value::Argument(position) = **address
                && let Some(argument) =
                    observed.get_or_insert_with(|| scope.call.clone()).arguments.get_mut(position)
            {
                argument.term = term;
            }
        }
    }
}
