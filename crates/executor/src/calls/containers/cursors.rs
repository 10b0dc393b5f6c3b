//! Iterators over nodes. One is a pointer to the node, or 0 at the end; its own body copies and compares it.

use models::containers::Verb;
use pdg::{Cause, Term};
use smallvec::smallvec;

use super::{Followed, MemberCall};
use crate::class::Class;
use crate::heap::pointers::Kind;
use crate::observe::Operand;
use crate::run::Executor;

impl Executor<'_> {
    pub(super) fn cursor_member(&mut self, call: &MemberCall) -> Followed {
        let node = self.read_at(call.this.term, 0, self.word_bytes(), Class::ANY);
        if call.verb == Verb::Get {
            return Some(smallvec![node]);
        }
        self.access(Operand { term: node, ..call.this }, Term::TRUE);
        self.varies = true;
        let neighbour = match call.verb {
            Verb::Next => self.heap.unknown_pointer(Cause::External),
            _ => self.heap.new_object(Kind::Opaque, None),
        };
        self.write_at(call.this.term, 0, Class::ANY, neighbour);
        let is_postfix = !call.rest.is_empty();
        Some(smallvec![if is_postfix { node } else { call.this.term }])
    }
}
