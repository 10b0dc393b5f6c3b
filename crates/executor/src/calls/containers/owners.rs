//! The few members of `optional` and of shared pointers whose bodies are missing, or do not show what they need.

use models::containers::{Layout, Library, Verb};
use pdg::{MarkKind, Term};
use smallvec::smallvec;

use super::{Followed, MemberCall};
use crate::class::Class;
use crate::heap::Values;
use crate::observe::{Event, Operand};
use crate::run::Executor;

impl Executor<'_> {
    /// The value of an empty `optional` is read as if through a null pointer.
    pub(super) fn optional_member(&mut self, call: &MemberCall) -> Followed {
        let offset =
            *self.world.program.members.last_fields.get(&Layout::Flagged(call.instance.first_type))?;
        let flag = self.read_at(call.this.term, offset, 1, Class::plain(false));
        let (has_value, null) = (self.heap.terms.resize(flag, 1), self.heap.null(MarkKind::Null));
        let value = self.heap.terms.select(has_value, call.this.term, null);
        if has_value != Term::TRUE {
            self.emit(Event::Trust { pointer: Operand { term: value, ..call.this }, when: Term::TRUE });
        }
        Some(smallvec![call.this.term])
    }

    /// The size of a count, and its value without any owner. The strong and the weak count follow the block's
    /// virtual table.
    fn count_format(&self, library: Library) -> (u8, u64) {
        if library == Library::Gnu { (4, 0) } else { (self.word_bytes(), u64::MAX) }
    }

    /// Adds `step` owners to those of the shared pointer at `place`. Gives whether none is left.
    pub(super) fn count_owners(&mut self, library: Library, place: Term, step: i64, when: Term) -> Term {
        let (word, (bytes, none)) = (self.word_bytes(), self.count_format(library));
        let block = self.read_at(place, word.into(), word, Class::ANY);
        let count = self.read_at(block, word.into(), bytes, Class::ANY);
        self.heap.escape_pointee(block, Term::TRUE);
        let terms = &mut self.heap.terms;
        let [step, none] = [step as u64, none].map(|value| terms.constant(value, bytes * 8));
        let changed = terms.binary(ir::BinaryOp::Add, count, step);
        let (is_gone, count) = (terms.equal(changed, none), terms.select(when, changed, count));
        self.write_at(block, word.into(), Class::plain(false), count);
        is_gone
    }

    pub(super) fn counts_member(&mut self, call: &MemberCall) -> Followed {
        let (block, word) = (call.this.term, self.word_bytes());
        let (bytes, none) = self.count_format(call.instance.library);
        let offset = i64::from(word) + if call.verb == Verb::Lock { 0 } else { i64::from(bytes) };
        let count = self.read_at(block, offset, bytes, Class::ANY);
        let terms = &mut self.heap.terms;
        let [none, one] = [none, 1].map(|value| terms.constant(value, bytes * 8));
        if call.verb == Verb::Unwatch {
            let fewer = terms.binary(ir::BinaryOp::Sub, count, one);
            let is_last = terms.equal(fewer, none);
            self.write_at(block, offset, Class::plain(false), fewer);
            self.expire(block, is_last);
            return Some(Values::new());
        }
        let (is_gone, more) = (terms.equal(count, none), terms.binary(ir::BinaryOp::Add, count, one));
        let count = terms.select(is_gone, count, more);
        self.write_at(block, offset, Class::plain(false), count);
        Some(smallvec![if call.whole.result == ir::Type::Pointer {
            let null = self.number(0);
            self.heap.terms.select(is_gone, null, block)
        } else {
            self.heap.terms.not(is_gone)
        }])
    }
}
