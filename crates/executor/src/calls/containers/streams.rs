//! Streams, and other classes whose state only their own members read. A member neither changes the object around
//! one nor hands it to anyone.

use models::containers::Verb;
use pdg::{Node, Term};
use smallvec::smallvec;

use super::{Count, Followed, MemberCall, Pointer, Reference};
use crate::heap::Values;
use crate::run::Executor;

impl Executor<'_> {
    pub(super) fn stream_member(&mut self, call: &MemberCall) -> Followed {
        self.varies = true;
        match call.verb {
            Verb::Inspect => self.read_arguments(call),
            Verb::Print | Verb::Scan => {
                self.transfer(call);
                return Some(smallvec![call.this.term]);
            }
            Verb::Construct => {
                // The program's own code reads the virtual table, to find the base class.
                self.forget_bytes(call.this.term, 0, call.whole.extents[0]);
                self.hand_over_rest(call);
            }
            _ => self.hand_over_rest(call),
        }
        Some(Values::new())
    }

    fn transfer(&mut self, call: &MemberCall) {
        for (position, (&argument, &passed)) in call.rest.iter().zip(call.shape).enumerate() {
            let is_manipulator = matches!(self.heap.terms.node(argument.term), Node::Function(_));
            if is_manipulator || !matches!(passed, Pointer | Reference) {
                continue;
            }
            if call.verb == Verb::Scan {
                self.dereference(argument);
                self.forget_bytes(argument.term, 0, call.whole.extents[position + 1]);
            } else if passed == Reference || call.instance.takes_characters {
                let length = call.shape.iter().position(|passed| *passed == Count);
                let length = length.map(|position| self.heap.terms.is_nonzero(call.rest[position].term));
                self.access(argument, length.unwrap_or(Term::TRUE));
            }
        }
    }
}
