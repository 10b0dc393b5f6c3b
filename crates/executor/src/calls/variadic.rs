//! Variable arguments. A caller lays them out in an area, a word each, and passes that as one more argument;
//! `va_start` makes a list that has used up its registers, so the code of `va_arg` reads the area in order.

use std::sync::LazyLock;

use ir::Type;
use models::Models;
use pdg::{Cause, FunctionId, Slot, Term};

use super::{Invocation, formats};
use crate::RELEASED;
use crate::class::Class;
use crate::heap::pointers::Kind;
use crate::observe::{Event, Operand};
use crate::run::Executor;

/// Where an area and a list hold the stand-in for the strings that the format prints, clear of all real members.
const PRINTED_IN_AREA: i64 = -4096;
const PRINTED_IN_LIST: i64 = 4096;

/// The sizes of a `va_list` on x86-64 and on AArch64. Most other targets have a bare pointer.
const X86_LIST: u64 = 24;
const ARM_LIST: u64 = 32;
/// The offsets at which x86-64 has no integer and no vector register left.
const X86_REGISTERS_END: [u64; 2] = [48, 176];

static BUILTIN: LazyLock<Models> = LazyLock::new(Models::builtin);

impl Executor<'_> {
    /// The call as a callee that reads variable arguments takes it.
    pub(super) fn with_argument_area(&mut self, callee: FunctionId, call: &Invocation) -> Option<Invocation> {
        let function = &self.world.program.symbols.functions[callee];
        let (variadic, fixed) = (function.variadic?, function.body?.code.parameters.len());
        let named =
            *call.arguments.get(fixed).or(call.arguments.last()).filter(|_| call.arguments.len() >= fixed)?;
        let strings = if variadic.passes_list_on { self.printed_positions(call, fixed) } else { Vec::new() };
        let (area, word) = (self.heap.new_object(Kind::Stack, None), self.heap.pointer_bits);
        let (slots, mut offset) = (self.heap.all_targets(area), 0);
        for (position, argument) in call.arguments.iter().enumerate().skip(fixed) {
            let (is_pointer, bits) =
                (call.is_pointer(position), self.heap.terms.bits(argument.term).max(word));
            // Printing keeps nothing, wherever the list goes.
            let value = if strings.contains(&position) {
                self.heap.new_object(Kind::Opaque, None)
            } else {
                if is_pointer && (variadic.has_loop || variadic.passes_list_on) {
                    self.forget_output(argument.term, call.extents[position]);
                }
                // An `int` stays one, since it may be a descriptor.
                let is_int =
                    self.heap.terms.bits(argument.term) == 32 && !self.world.program.symbols.big_endian;
                self.heap.terms.resize(argument.term, if is_int { 32 } else { bits })
            };
            self.heap.store(&slots, offset, Class::plain(is_pointer), value);
            offset += i64::from(bits / 8);
        }
        if variadic.passes_list_on {
            let printed = self.stand_in(strings.iter().map(|position| call.arguments[*position]), named);
            self.heap.store(&slots, PRINTED_IN_AREA, Class::plain(true), printed);
        }
        Some(call.ending_with(fixed, Operand { term: area, ..named }))
    }

    /// The variable arguments that are printed with `%s`, if the last fixed one is a constant format.
    fn printed_positions(&mut self, call: &Invocation, fixed: usize) -> Vec<usize> {
        let printed =
            fixed.checked_sub(1).and_then(|format| self.constant_format(call, format)).map(formats::printed);
        let positions =
            printed.unwrap_or_default().strings.into_iter().map(|number| fixed.saturating_add(number));
        positions.filter(|position| call.is_pointer(*position)).collect()
    }

    /// Past the rounds of a loop that are followed, a callee may write through an argument unseen.
    fn forget_output(&mut self, pointer: Term, extent: Option<u64>) {
        let mut targets = self.heap.targets(pointer);
        targets.retain(|target| extent.is_some() || matches!(self.heap.kind_of(target.base), Kind::Stack));
        self.heap.forget_at(&targets, 0, extent, Cause::External);
    }

    /// One object that is freed if one of the strings is, and has the taint of them all.
    fn stand_in(&mut self, strings: impl Iterator<Item = Operand>, named: Operand) -> Term {
        let object = self.heap.new_object(Kind::Opaque, None);
        let (mut arguments, mut state) =
            (vec![Operand { term: object, ..named }], self.heap.terms.constant(0, 8));
        for string in strings {
            let targets = self.heap.targets(string.term);
            let own = self.heap.load_ghost(&targets, Slot::State);
            let is_released = self.heap.terms.equals(own, RELEASED);
            state = self.heap.terms.select(is_released, own, state);
            arguments.push(string);
        }
        if arguments.len() > 1 {
            self.heap.store_ghost(object, Slot::State, state, Term::TRUE);
            let row = BUILTIN.behavior("lf.printed-strings", None).expect("the row is built in");
            let (model, actions, call) =
                (row.model, row.actions, &Invocation::of_pointers(arguments.into(), Type::Void));
            self.emit(Event::Calling { model, actions, call });
            self.emit(Event::Called { model, actions, call, result: &mut None });
        }
        object
    }

    pub(super) fn start_list(&mut self, call: &Invocation) -> Option<()> {
        let list = call.term(0)?;
        let area = *self.argument_areas.get(&self.heap.point.frame)?;
        let (targets, slots) = (self.heap.targets(list), self.heap.targets(area));
        let word = self.heap.pointer_bits / 8;
        let size =
            self.heap.terms.address_of(list).and_then(|base| self.heap.objects.by_base.get(&base)?.size);
        let (cursor, counters) = match size {
            Some(X86_LIST) if word == 8 => (8, vec![(0, X86_REGISTERS_END[0]), (4, X86_REGISTERS_END[1])]),
            Some(ARM_LIST) if word == 8 => (0, vec![(24, 0), (28, 0)]),
            Some(size) if size == u64::from(word) => (0, Vec::new()),
            _ => {
                let area = Operand { term: area, ..call.arguments[0] };
                self.hand_over(&call.ending_with(0, area));
                return None;
            }
        };
        self.heap.forget_at(&targets, 0, size, Cause::External);
        self.heap.store(&targets, cursor, Class::plain(true), area);
        for (offset, count) in counters {
            let count = self.heap.terms.constant(count, 32);
            self.heap.store(&targets, offset, Class::plain(false), count);
        }
        let function = self.frames[self.heap.point.frame].function;
        if self.world.program.symbols.functions[function].variadic?.passes_list_on {
            let printed = self.heap.load(&slots, PRINTED_IN_AREA, word, Class::plain(true));
            self.heap.store(&targets, PRINTED_IN_LIST, Class::plain(true), printed);
        } else {
            // The arguments themselves settle how often a loop takes one.
            self.heap.sensitive.push(area);
        }
        Some(())
    }

    pub(super) fn copy_list(&mut self, destination: Term, source: Term) -> Option<()> {
        let size = self.heap.objects.by_base.get(&self.heap.terms.address_of(destination)?)?.size;
        let size = size.filter(|size| *size <= ARM_LIST)?;
        let printed = self.printed_by(source);
        let (destination, source) = (self.heap.targets(destination), self.heap.targets(source));
        self.heap.copy(&destination, &source, Some(size));
        self.heap.store(&destination, PRINTED_IN_LIST, Class::plain(true), printed);
        Some(())
    }

    /// The stand-in for the strings that are printed from the list.
    pub(super) fn printed_by(&mut self, list: Term) -> Term {
        let targets = self.heap.targets(list);
        self.heap.load(&targets, PRINTED_IN_LIST, self.heap.pointer_bits / 8, Class::plain(true))
    }
}
