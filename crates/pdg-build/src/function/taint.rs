//! Taint: where modelled calls make it, pass it on and must not get it.

use ir::{Comparison, Type};
use models::{Model, Primitive, Returns};
use pdg::{MarkKind, Node, Slot, Term, Traits, UseKind};

use super::Builder;
use super::call::Invocation;
use super::pointers::Target;
use super::uses::Operand;

/// A tainted size counts as bounded up to here, where the size of the destination is not known.
const BOUNDED_SIZE: u64 = 1 << 20;

impl Builder<'_> {
    /// `value`, which now also carries the taint of `taint`.
    pub(super) fn carry(&mut self, value: Term, taint: Term) -> Term {
        let may_be_tainted = self.terms.traits(taint).any(Traits::MARK | Traits::INPUT);
        if !may_be_tainted || value == taint || self.terms.bits(value) == 1 {
            return value;
        }
        self.terms.intern(Node::Carry(value, taint), self.terms.bits(value))
    }

    pub(super) fn add_taint(&mut self, targets: &[Target], taint: Term) {
        for target in targets {
            let older = self.load_ghost(&[Target { when: Term::TRUE, ..*target }], Slot::Taint);
            let merged = self.carry(older, taint);
            self.store_ghost(target.base, Slot::Taint, merged, target.when);
        }
    }

    fn taint_of(&mut self, argument: Operand, is_pointer: bool) -> Term {
        if !is_pointer {
            return argument.term;
        }
        let targets = self.targets(argument.term);
        self.load_ghost(&targets, Slot::Taint)
    }

    /// Adds the call's sinks, and gives the taint that passes through it.
    pub(super) fn use_taint(&mut self, model: &Model, call: &Invocation) -> Term {
        let mut passed = self.terms.constant(0, 8);
        for (position, &argument) in call.arguments.iter().enumerate() {
            let is_pointer = call.pointers().any(|(own, _)| own == position);
            let taint = self.taint_of(argument, is_pointer);
            if model.taint.passes.contains(position) {
                // A number that is printed into a string can neither add a command nor a conversion.
                passed =
                    if is_pointer || model.format.is_none() { self.carry(passed, taint) } else { passed };
            }
            for (sinks, kind) in
                [(model.taint.command_sinks, UseKind::Command), (model.taint.format_sinks, UseKind::Format)]
            {
                if sinks.contains(position) {
                    self.add_use(kind, taint, argument, Term::TRUE);
                }
            }
            if model.taint.size_sinks.contains(position) && !is_pointer {
                let room = self.terms.constant(self.room_at(model, call), self.terms.bits(taint));
                let exceeds = self.terms.compare(Comparison::Ult, room, taint);
                self.add_use(UseKind::Size, taint, argument, exceeds);
            }
        }
        passed
    }

    /// The bytes that the call may write, as far as the destination tells.
    fn room_at(&self, model: &Model, call: &Invocation) -> u64 {
        let known = call.pointers().find(|(position, _)| model.writes.contains(*position)).and_then(
            |(_, argument)| {
                let base = self.terms.address_of(argument.term)?;
                match self.terms.node(base) {
                    Node::Global(global) => Some(self.world.program.symbols.variable(global)?.size),
                    _ => self.objects.by_base.get(&base)?.size,
                }
            },
        );
        known.unwrap_or(BOUNDED_SIZE)
    }

    pub(super) fn spread_taint(
        &mut self,
        model: &Model,
        call: &Invocation,
        passed: Term,
        result: Option<Term>,
    ) -> Option<Term> {
        let clean = self.terms.constant(0, 8);
        let is_source = model.taint.source_result || !model.taint.source_arguments.is_empty();
        let source = is_source.then(|| {
            let one = self.terms.constant(1, 8);
            self.mark(MarkKind::Tainted, one)
        });
        for (position, argument) in call.pointers() {
            let taint = match source {
                Some(source) if model.taint.source_arguments.contains(position) => source,
                _ if model.taint.sanitizes.is_some_and(|cleaned| cleaned.contains(position)) => clean,
                _ if model.writes.contains(position) && model.taint.sanitizes.is_some() => clean,
                _ if model.writes.contains(position) => passed,
                _ => continue,
            };
            for target in self.targets(argument.term) {
                let is_whole = target.offset == 0 && target.index.is_none();
                if is_whole || model.taint.sanitizes.is_some() {
                    self.store_ghost(target.base, Slot::Taint, taint, target.when);
                } else {
                    self.add_taint(&[target], taint);
                }
            }
        }
        let taint = source.filter(|_| model.taint.source_result).unwrap_or(passed);
        if model.taint.sanitizes.is_some() {
            return result;
        }
        if call.result != Type::Pointer {
            return Some(self.carry(result?, taint));
        }
        let is_own_object = !matches!(model.returns, Returns::Argument(_) | Returns::Inside(_));
        if is_own_object || model.primitive == Some(Primitive::StringCharacters) {
            let targets = self.targets(result?);
            self.add_taint(&targets, taint);
        }
        result
    }
}
