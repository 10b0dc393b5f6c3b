//! The growth of a vector. Both libraries keep three pointers: the start, the end, and the end of the room. lf moves
//! the elements itself and then runs the member's body, which finds room and constructs the element as it really does.

use ir::{BinaryOp, Comparison, Op};
use models::containers::{Element, Family, Instance, Member, Verb};
use pdg::{FunctionId, Term};

use super::{Invocation, Reference};
use crate::class::Class;
use crate::heap::Values;
use crate::run::{Executor, Outcome};

const START: i64 = 0;
const END: i64 = 1;
const ROOM_END: i64 = 2;

/// How many calls down a member steps from one element to another.
const STRIDE_DEPTH: u32 = 3;

/// A vector's pointers, and the bytes from the first to each of the others. Where they come from a caller, each
/// pointer names an object of its own.
#[derive(Clone, Copy)]
struct Bounds {
    start: Term,
    end: Term,
    room_end: Term,
    used: Term,
    room: Term,
}

impl Executor<'_> {
    pub(super) fn vector_member(
        &mut self,
        callee: FunctionId,
        member: &Member,
        call: &Invocation,
    ) -> Option<Outcome> {
        let (program, verb) = (&self.world.program, member.verb);
        if verb == Verb::Construct {
            return self.construct_vector(callee, &member.instance, call);
        }
        if let Verb::Equal | Verb::Unequal | Verb::IsEmpty = verb {
            return self.compare_positions(verb, call);
        }
        // One such member may call another, for which it has made room already.
        let is_inner =
            program.members.of.get(&self.frames[self.heap.point.frame].function).is_some_and(|own| {
                own.family == Family::Vector
                    && matches!(own.verb, Verb::Append | Verb::Insert | Verb::Emplace)
            });
        if is_inner || program.symbols.functions[callee].body.is_none() {
            return None;
        }
        let vector = call.arguments.first().filter(|_| call.is_pointer(0))?;
        self.dereference(*vector);
        match verb {
            Verb::Reserve | Verb::Resize => self.set_room(callee, member, call),
            Verb::Insert
                if self.shape_of(call).is_some_and(|shape| !matches!(shape[..], [_, _, Reference])) =>
            {
                None
            }
            _ => Some(self.add_one(callee, verb, call)),
        }
    }

    /// A callee's result is spelled out where it points to one place, so that distances fold.
    fn vector_word(&mut self, vector: Term, word: i64) -> Term {
        let pointer =
            self.read_at(vector, word * i64::from(self.word_bytes()), self.word_bytes(), Class::ANY);
        match self.heap.all_targets(pointer)[..] {
            [] => self.number(0),
            [only] if only.when == Term::TRUE && only.index.is_none() => {
                self.heap.plus(only.base, only.offset)
            }
            _ => pointer,
        }
    }

    fn set_vector_word(&mut self, vector: Term, word: i64, value: Term) {
        self.write_at(vector, word * i64::from(self.word_bytes()), Class::ANY, value);
    }

    fn distance(&mut self, from: Term, to: Term) -> Term {
        self.heap.terms.binary(BinaryOp::Sub, to, from)
    }

    /// Two bounds on a number, since a test of two pointers for equality would count as a guess that they alias.
    fn is_at(&mut self, position: Term, other: Term) -> Term {
        let (between, zero) = (self.distance(position, other), self.number(0));
        let [is_at_most, is_at_least] = [(between, zero), (zero, between)]
            .map(|(low, high)| self.heap.terms.compare(Comparison::Sle, low, high));
        self.heap.terms.and(is_at_most, is_at_least)
    }

    fn is_full(&mut self, bounds: Bounds) -> Term {
        let has_none = self.is_at(bounds.end, bounds.room_end);
        self.if_plausible(bounds, has_none)
    }

    /// `empty`, and `==` and `!=` on iterators, which may only be compared within one container.
    fn compare_positions(&mut self, verb: Verb, call: &Invocation) -> Option<Outcome> {
        let word = self.word_bytes();
        let places = match call.arguments[..] {
            [vector] => [(vector, START), (vector, END)],
            [left, right] => [(left, 0), (right, 0)],
            _ => return None,
        };
        let [left, right] = places.map(|(object, index)| {
            self.dereference(object);
            self.read_at(object.term, index * i64::from(word), word, Class::ANY)
        });
        if self.heap.is_concrete(left) && self.heap.is_concrete(right) {
            return None;
        }
        let is_equal = self.is_at(left.min(right), left.max(right));
        let holds = if verb == Verb::Unequal { self.heap.terms.not(is_equal) } else { is_equal };
        let result = self.heap.terms.resize(holds, self.heap.bits_of(call.result));
        Some(self.returning(Values::from_slice(&[result])))
    }

    /// The pointers of a vector that comes from a caller may be any, but no finding is to need them out of order.
    fn if_plausible(&mut self, bounds: Bounds, condition: Term) -> Term {
        let most = self.number(pdg::mask(self.heap.pointer_bits) >> 2);
        let is_plausible = self.heap.terms.compare(Comparison::Ult, bounds.used, most);
        self.heap.terms.and(condition, is_plausible)
    }

    /// The body copies an initializer list too many calls down for its length to be known there.
    fn construct_vector(
        &mut self,
        callee: FunctionId,
        instance: &Instance,
        call: &Invocation,
    ) -> Option<Outcome> {
        let is_plain = instance.takes_list && !matches!(instance.key, Element::Owner | Element::Shared);
        let count = self.heap.terms.value_of(call.term(2).filter(|_| is_plain)?)?;
        let bytes = count.checked_mul(self.scalar_bytes(instance.key)?.into()).filter(|bytes| *bytes > 0)?;
        let mut outcome = self.follow_function(callee, call);
        if let Some(arrival) = &mut outcome.normal {
            self.heap.state = arrival.state;
            let start = self.vector_word(call.arguments[0].term, START);
            let (elements, list) = (self.heap.targets(start), self.heap.targets(call.arguments[1].term));
            self.heap.copy(&elements, &list, Some(bytes));
            let end = self.heap.plus(start, bytes as i64);
            [END, ROOM_END]
                .into_iter()
                .for_each(|word| self.set_vector_word(call.arguments[0].term, word, end));
            arrival.state = self.heap.state;
        }
        Some(outcome)
    }

    fn bounds(&mut self, vector: Term) -> Bounds {
        let [start, end, room_end] = [START, END, ROOM_END].map(|word| self.vector_word(vector, word));
        Bounds { start, end, room_end, used: self.distance(start, end), room: self.distance(start, room_end) }
    }

    fn set_bounds(&mut self, vector: Term, block: Term, used: Term, room: Term) {
        let [end, room_end] = [used, room].map(|bytes| self.heap.terms.offset(block, bytes));
        for (word, value) in [(START, block), (END, end), (ROOM_END, room_end)] {
            self.set_vector_word(vector, word, value);
        }
    }

    /// As with a string, where it is open whether the elements move, the vector gets a new block anyway.
    fn relocate(&mut self, old: Bounds, moves: Term) -> Term {
        self.heap.sensitive.push(old.start);
        let block = self.new_holder();
        let (from, to) = (self.heap.targets(old.start), self.heap.all_targets(block));
        let moved = self.heap.terms.value_of(old.used).filter(|_| self.truth_here(moves).is_some());
        self.heap.copy(&to, &from, moved);
        let stays = self.heap.terms.not(moves);
        self.heap.escape_pointee(old.start, stays);
        block
    }

    fn chosen(&mut self, condition: Term, then: Term, otherwise: Term) -> Term {
        if self.truth_here(condition) == Some(true) {
            then
        } else {
            self.heap.terms.select(condition, then, otherwise)
        }
    }

    fn add_one(&mut self, callee: FunctionId, verb: Verb, call: &Invocation) -> Outcome {
        let vector = call.arguments[0].term;
        let old = self.bounds(vector);
        let is_full = self.is_full(old);
        if self.truth_here(is_full) == Some(false) {
            return self.follow_function(callee, call);
        }
        let (block, some_room, mut call) =
            (self.relocate(old, is_full), self.stepped(old.used, 1), call.clone());
        self.set_bounds(vector, block, old.used, some_room);
        if let Some(position) = call.term(1).filter(|_| verb != Verb::Append) {
            let before = self.distance(old.start, position);
            call.arguments[1].term = self.heap.terms.offset(block, before);
        }
        let mut outcome = self.follow_function(callee, &call);
        for arrival in outcome.normal.iter_mut().chain(&mut outcome.thrown) {
            self.heap.state = arrival.state;
            // The new element may be a copy of an old one, so those last until now.
            self.outgrow(&[old.start, old.end], is_full);
            let end = self.vector_word(vector, END);
            let (one, twice) = (self.distance(block, end), self.sum(old.used, old.used));
            let was_empty = self.heap.terms.equals(old.used, 0);
            let grown = self.chosen(was_empty, one, twice);
            let room = self.chosen(is_full, grown, old.room);
            let room_end = self.heap.terms.offset(block, room);
            self.set_vector_word(vector, ROOM_END, room_end);
            arrival.state = self.heap.state;
        }
        outcome
    }

    /// `reserve`, and `resize`, whose body then constructs or destroys any elements that are more than numbers.
    fn set_room(&mut self, callee: FunctionId, member: &Member, call: &Invocation) -> Option<Outcome> {
        let (vector, stride) = (call.arguments[0].term, self.stride_in(callee, STRIDE_DEPTH)?);
        let (count, stride) =
            (self.heap.terms.resize(call.term(1)?, self.heap.pointer_bits), self.number(stride));
        let (old, wanted) = (self.bounds(vector), self.heap.terms.binary(BinaryOp::Mul, count, stride));
        let [is_longer, is_full] =
            [old.used, old.room].map(|it| self.heap.terms.compare(Comparison::Slt, it, wanted));
        let moves = self.heap.terms.and(is_longer, is_full);
        let moves = self.if_plausible(old, moves);
        let (mut block, mut room) = (old.start, old.room);
        if self.truth_here(moves) != Some(false) {
            (block, room) = (self.relocate(old, moves), self.chosen(is_full, wanted, old.room));
            if self.heap.terms.value_of(old.start).is_some() {
                block = self.chosen(moves, block, old.start);
            }
            self.set_bounds(vector, block, old.used, room);
        }
        let is_reserve = member.verb == Verb::Reserve;
        let has_numbers = matches!(member.instance.key, Element::Number(_) | Element::Word);
        if has_numbers && !is_reserve {
            self.forget_bytes(old.end, 0, None);
        }
        let mut outcome = if is_reserve || has_numbers {
            self.returning(Values::new())
        } else {
            self.follow_function(callee, call)
        };
        if let Some(arrival) = &mut outcome.normal {
            self.heap.state = arrival.state;
            if !is_reserve && (has_numbers || block != old.start) {
                self.set_bounds(vector, block, wanted, room);
            }
            self.outgrow(&[old.start, old.end], moves);
            arrival.state = self.heap.state;
        }
        Some(outcome)
    }

    /// The size of an element, as the member or one that it calls steps by it.
    fn stride_in(&self, member: FunctionId, depth: u32) -> Option<u64> {
        let code = self.world.program.symbols.code(member)?;
        let own = code
            .ops()
            .find_map(|(_, op)| if let Op::Index { stride, .. } = op { Some(*stride) } else { None });
        own.or_else(|| {
            code.ops().find_map(|(_, op)| match op {
                Op::Call(call) => self.stride_in(code.direct_callee(call)?, depth.checked_sub(1)?),
                _ => None,
            })
        })
    }
}
