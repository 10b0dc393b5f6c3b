//! Members of the C++ library's classes. A string or a container of nodes keeps a state of lf's own in its first
//! three words, where only its members look. So connectors carry that state, and whatever overwrites or forgets the
//! object forgets the state too.

mod cursors;
mod elements;
mod nodes;
mod owners;
mod streams;
mod text;
mod vector;

use ir::{BinaryOp, Op, Type};
use models::containers::{Family, Instance, Verb};
use pdg::{At, Cause, FunctionId, GuardKind, Node, Term};
use smallvec::{SmallVec, smallvec};

use super::Invocation;
use crate::class::Class;
use crate::heap::pointers::Kind;
use crate::heap::{Arrival, State, Values};
use crate::observe::{Event, Operand};
use crate::run::{Executor, Outcome};

/// The class of the state. Code that writes through a pointer which lf cannot follow writes this class too.
const STATE: Class = {
    let mut class = Class::ANY;
    class.pointer = false;
    class
};

/// The words of the state: the object that holds the contents, how many there are, and one for the family's use.
const CONTENTS: i64 = 0;
const SIZE: i64 = 1;
const STATE_WORDS: i64 = 3;

/// How an argument is passed, which tells overloads apart.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Passed {
    Reference,
    /// A pointer or an iterator.
    Pointer,
    Count,
    Small,
}

use Passed::{Count, Pointer, Reference, Small};

/// A call of a member.
struct MemberCall<'c> {
    verb: Verb,
    family: Family,
    instance: &'c Instance<'c>,
    whole: &'c Invocation,
    /// The object, or for a free function the first reference.
    this: Operand,
    /// The arguments after it.
    rest: &'c [Operand],
    shape: &'c [Passed],
    /// Where a class that is returned by value goes.
    place: Option<Operand>,
}

/// The results of a member; `None` leaves the call to its row or its body.
type Followed = Option<Values>;

impl Executor<'_> {
    /// `None` if the callee is no member that lf follows here.
    pub(super) fn call_member(&mut self, callee: FunctionId, whole: &Invocation) -> Option<Outcome> {
        let program = &self.world.program;
        let member = program.members.of.get(&callee)?;
        if member.family == Family::Vector {
            return self.vector_member(callee, member, whole);
        }
        let shape = self.shape_of(whole)?;
        let makes_text = matches!(member.verb, Verb::Join | Verb::Make);
        let first = usize::from(!makes_text && whole.result == Type::Void && *shape.first()? == Pointer);
        if *shape.get(first)? != if makes_text { Pointer } else { Reference } {
            return None;
        }
        let call = MemberCall {
            verb: member.verb,
            family: member.family,
            instance: &member.instance,
            whole,
            this: whole.arguments[first],
            rest: &whole.arguments[first + 1..],
            shape: &shape[first + 1..],
            place: whole.arguments[..first].first().copied(),
        };
        self.dereference(call.this);
        let mut values = match call.family {
            Family::Text => self.text_member(&call),
            Family::Sequence | Family::Set | Family::Map => self.nodes_member(&call),
            Family::Cursor => self.cursor_member(&call),
            Family::Optional => self.optional_member(&call),
            Family::Counts => self.counts_member(&call),
            _ => self.stream_member(&call),
        }?;
        if whole.result == Type::Void {
            values.clear();
        } else if values.is_empty() {
            values = self.unknown_result(whole);
        }
        if let Some(result) = values.first_mut() {
            *result = self.heap.terms.resize(*result, self.heap.bits_of(whole.result));
        }
        let Some(row) = program.symbols.functions[callee].behavior else {
            return Some(self.returning(values));
        };
        let mut result = values.first().copied();
        self.emit(Event::Calling { model: row.model, actions: row.actions, call: whole });
        self.emit(Event::Called { model: row.model, actions: row.actions, call: whole, result: &mut result });
        values.iter_mut().zip(result).for_each(|(value, observed)| *value = observed);
        let outcome = self.returning(values);
        Some(if row.model.throws { self.or_throws(outcome, whole) } else { outcome })
    }

    /// Clang declares `this` and references never to be null, and nothing else that these members take.
    fn shape_of(&self, call: &Invocation) -> Option<SmallVec<[Passed; 6]>> {
        let code = self.world.program.symbols.code(self.frames[self.heap.point.frame].function)?;
        let At::Value(id) = self.heap.point.at else { return None };
        let Op::Call(written) = code.op(id) else { return None };
        let passed = |(position, argument): (usize, &Operand)| match call.is_pointer(position) {
            true if position < 32 && written.non_null >> position & 1 == 1 => Reference,
            true => Pointer,
            false if self.heap.terms.bits(argument.term) == self.heap.pointer_bits => Count,
            false => Small,
        };
        (written.arguments.len() == call.arguments.len())
            .then(|| call.arguments.iter().enumerate().map(passed).collect())
    }

    fn word_bytes(&self) -> u8 {
        self.heap.pointer_bits / 8
    }

    fn number(&mut self, value: u64) -> Term {
        self.heap.terms.constant(value, self.heap.pointer_bits)
    }

    fn sum(&mut self, left: Term, right: Term) -> Term {
        self.heap.terms.binary(BinaryOp::Add, left, right)
    }

    fn stepped(&mut self, value: Term, by: i64) -> Term {
        let by = self.number(by as u64);
        self.sum(value, by)
    }

    fn read_at(&mut self, object: Term, offset: i64, bytes: u8, class: Class) -> Term {
        let targets = self.heap.targets(object);
        self.heap.load(&targets, offset, bytes, class)
    }

    fn write_at(&mut self, object: Term, offset: i64, class: Class, value: Term) {
        let targets = self.heap.targets(object);
        self.heap.store(&targets, offset, class, value);
    }

    fn state_word(&mut self, object: Term, word: i64) -> Term {
        let value = self.read_at(object, word * i64::from(self.word_bytes()), self.word_bytes(), STATE);
        if let Node::Unknown(..) = self.heap.terms.node(value) {
            // It is the container's alone, so what happens to it lets nothing else of the owner escape.
            self.heap.object(value).parent = None;
        }
        value
    }

    fn set_state_word(&mut self, object: Term, word: i64, value: Term) {
        self.write_at(object, word * i64::from(self.word_bytes()), STATE, value);
    }

    fn forget_bytes(&mut self, object: Term, offset: i64, bytes: Option<u64>) {
        let targets = self.heap.targets(object);
        self.heap.forget_at(&targets, offset, bytes, Cause::External);
    }

    fn forget_state(&mut self, object: Term) {
        self.forget_bytes(object, 0, Some(STATE_WORDS as u64 * u64::from(self.word_bytes())));
    }

    /// Memory that a container owns, and so is not among the objects that can be lost.
    fn blank_block(&mut self) -> Term {
        let block = self.heap.new_object(Kind::Opaque, None);
        self.heap.object(block).kind = Kind::Heap;
        block
    }

    /// A block of unknown contents.
    fn new_block(&mut self) -> Term {
        let block = self.blank_block();
        self.forget_bytes(block, 0, None);
        block
    }

    /// A block that callers too know to be on the heap, so that they follow what it holds.
    fn new_holder(&mut self) -> Term {
        let block = self.new_block();
        self.emit(Event::Provide { object: block });
        block
    }

    fn expire(&mut self, pointer: Term, when: Term) {
        if when != Term::FALSE {
            self.emit(Event::Expire { pointer, when });
        }
    }

    /// Frees the block of these names if the contents outgrow it. That is a branch of the calling function, as if the member's body
    /// stood there, so that a finding which needs it rests on nothing unseen.
    fn outgrow(&mut self, names: &[Term], when: Term) {
        let (start, point) = (self.heap.state, self.heap.point);
        let kinds = [GuardKind::Branch { point, taken: true, ends_loop: false }, GuardKind::Implicit];
        let [moved, kept] = self.heap.guards.split(&mut self.heap.terms, start.guard, when, kinds);
        let Some(guard) = moved else { return };
        self.heap.state.guard = guard;
        names.iter().for_each(|&block| self.expire(block, Term::TRUE));
        let states = [Some(self.heap.state), kept.map(|guard| State { guard, ..start })];
        let arrivals = states.into_iter().flatten().map(|state| Arrival { state, values: Values::new() });
        let memory = self.heap.merge(arrivals.collect()).map_or(start.memory, |merged| merged.state.memory);
        self.heap.state = State { memory, ..start };
    }

    fn truth_here(&self, condition: Term) -> Option<bool> {
        self.heap.guards.decide(&self.heap.terms, self.heap.state.guard, condition)
    }

    /// `size` and `empty`, which are the same in every family.
    fn measure(&mut self, call: &MemberCall) -> Followed {
        let size = self.state_word(call.this.term, SIZE);
        Some(smallvec![if call.verb == Verb::Size { size } else { self.heap.terms.equals(size, 0) }])
    }

    /// Treats all pointers but `this` as a function without a body would.
    fn hand_over_rest(&mut self, call: &MemberCall) {
        let mut others = call.whole.clone();
        others.pointers &= !(1 << usize::from(call.place.is_some()));
        if others.pointers().next().is_some() {
            self.hand_over(&others);
        }
    }

    /// Reads the references, and the pointers unless a count of 0 or an equal end comes after them.
    fn read_arguments(&mut self, call: &MemberCall) {
        for (position, &argument) in call.rest.iter().enumerate() {
            let when = match call.shape[position..] {
                [Pointer, Count] if call.verb == Verb::Search => Term::TRUE,
                [Pointer, Count, Count] if call.verb == Verb::Search => {
                    self.heap.terms.is_nonzero(call.rest[position + 2].term)
                }
                [Pointer, Count, ..] => self.heap.terms.is_nonzero(call.rest[position + 1].term),
                [Pointer, Pointer, ..] => {
                    let is_empty = self.heap.terms.equal(argument.term, call.rest[position + 1].term);
                    let is_read = self.heap.terms.not(is_empty);
                    self.access(argument, is_read);
                    return;
                }
                [Pointer | Reference, ..] => Term::TRUE,
                _ => continue,
            };
            let is_operator = matches!(call.verb, Verb::Join | Verb::Equal | Verb::Unequal);
            if call.shape[position] == Reference || call.instance.takes_characters || is_operator {
                self.emit(Event::Trust { pointer: argument, when });
            }
            self.access(argument, when);
        }
    }
}
