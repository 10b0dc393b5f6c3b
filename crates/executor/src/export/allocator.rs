//! Recognises a wrapper of `malloc`. Its cap, alignment and retries would else be part of every query about
//! its blocks, and each of its ways to allocate an object of its own.

use pdg::{Cause, FrameId, Node, Term, Traits};
use rustc_hash::FxHashMap;

use crate::heap::memory::Event;
use crate::heap::pointers::Kind;
use crate::interface::Allocator;
use crate::run::Executor;

/// From this many callers on, a plain wrapper too is taken as a whole.
const MANY_CALLERS: usize = 8;

impl Executor<'_> {
    pub(super) fn as_allocator(&mut self, returned: &[Term]) -> Option<Allocator> {
        let &[result] = returned else { return None };
        let (program, id) = (self.heap.program, self.heap.id);
        let code = program.symbols.code(id)?;
        let mut parameters = code.body.code.values.keys().take(code.body.code.parameters.len());
        if code.body.code.parameters.is_empty()
            || parameters.any(|it| code.is_pointer(it))
            || !code.returned().all(|it| code.is_pointer(it))
        {
            return None;
        }
        let targets = self.heap.targets(result);
        let is_block = |base: Term| targets.iter().any(|target| target.base == base);
        if targets
            .iter()
            .any(|it| self.heap.kind_of(it.base) != Kind::Heap || it.offset != 0 || it.index.is_some())
        {
            return None;
        }
        let mut is_zeroed = false;
        for step in self.heap.memory.steps.values() {
            match step.event {
                Event::Write { cell, .. }
                    if !cell.is_ghost() && self.heap.kind_of(cell.base) != Kind::Stack =>
                {
                    return None;
                }
                Event::Zero { span, .. } => is_zeroed |= is_block(span.base) && span.start == 0,
                _ => {}
            }
        }
        let is_plain = targets.len() == 1 && !self.reads_state(result);
        if is_plain && program.calls.caller_count(id) < MANY_CALLERS {
            return None;
        }
        let is_null = self.heap.terms.equals(result, 0);
        let gives_null = self.heap.here_and(is_null);
        if self.when_allocations_fail(gives_null, &mut FxHashMap::default()) != Term::TRUE {
            return None;
        }
        let mut point = self.heap.marks.values().find(|mark| mark.object.is_some_and(is_block))?.point;
        let mut calls = vec![(self.frames[point.frame].function, point.at)];
        while point.frame != FrameId::OWN {
            point = self.frames[point.frame].call?;
            calls.insert(0, (self.frames[point.frame].function, point.at));
        }
        Some(Allocator { is_zeroed, calls })
    }

    fn reads_state(&self, result: Term) -> bool {
        self.heap.terms.traits(result).any(Traits::UNKNOWN)
            || self
                .heap
                .inputs
                .all
                .values()
                .any(|(input, _)| matches!(input.port, pdg::Port::Memory(pdg::Slot::Bytes { .. })))
    }

    fn when_allocations_fail(&mut self, term: Term, known: &mut FxHashMap<Term, Term>) -> Term {
        if !self.heap.terms.traits(term).any(Traits::CHOICE) {
            return term;
        }
        if let Some(value) = known.get(&term) {
            return *value;
        }
        let bits = self.heap.terms.bits(term);
        let value = match self.heap.terms.node(term) {
            // A truth value tells success, and a status failure.
            Node::Unknown(Cause::Failure, _) => {
                self.heap.terms.constant(if bits == 1 { 0 } else { u64::MAX }, bits)
            }
            Node::Unknown(..) | Node::Result(..) | Node::Inner(..) | Node::Mark(..) => term,
            node => {
                let node = node.map_operands(|operand| self.when_allocations_fail(operand, known));
                self.heap.terms.build(node, bits)
            }
        };
        known.insert(term, value);
        value
    }
}
