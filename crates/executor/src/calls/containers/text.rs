//! Strings. The state is the block of characters, the length, the capacity, and a number that is equal exactly for
//! equal contents.

use std::hash::BuildHasher;

use ir::{BinaryOp, Comparison};
use models::containers::{Element, Library, Verb};
use pdg::{Cause, Term};
use rustc_hash::FxBuildHasher;
use smallvec::smallvec;

use super::{CONTENTS, Count, Followed, MemberCall, Passed, Pointer, Reference, SIZE, STATE, Small};
use crate::class::Class;
use crate::heap::Values;
use crate::heap::pointers::Kind;
use crate::observe::Operand;
use crate::run::Executor;

/// What every string has room for, in both libraries.
const LEAST_CAPACITY: u64 = 15;

/// The halves of the third word.
const CAPACITY: i64 = 0;
const IDENTITY: i64 = 1;

/// Characters that a member is given.
#[derive(Clone, Copy)]
struct Characters {
    length: Term,
    identity: Option<Term>,
}

impl Executor<'_> {
    pub(super) fn text_member(&mut self, call: &MemberCall) -> Followed {
        let this = call.this.term;
        self.read_arguments(call);
        match (call.verb, call.shape) {
            (Verb::Size | Verb::IsEmpty, _) => return self.measure(call),
            (Verb::Begin | Verb::End | Verb::Last | Verb::Index | Verb::At, _) => {
                return self.character(call);
            }
            (Verb::Equal | Verb::Unequal, _) => return self.compare_texts(call),
            (Verb::Inspect | Verb::Search, _) => return None,
            (Verb::View, _) => {
                let (block, size) = (self.state_word(this, CONTENTS), self.state_word(this, SIZE));
                let is_length_first = call.instance.library == Library::Gnu;
                return Some(if is_length_first { smallvec![size, block] } else { smallvec![block, size] });
            }
            (Verb::Walk, _) => {
                self.forget_identity(call);
                self.hand_over_rest(call);
                return Some(Values::new());
            }
            (Verb::Destroy, _) => {
                self.drop_text(this, Term::TRUE);
                self.forget_state(this);
            }
            (Verb::Construct | Verb::Assign, [Reference]) if call.instance.moves => self.move_text(call),
            (Verb::Construct, _) => {
                let characters = self.characters(call, call.rest, call.shape);
                self.start_text(this, characters);
            }
            (Verb::Join, [left, right]) => {
                let left = self.operand_of_operator(call, call.rest[0], *left);
                let right = self.operand_of_operator(call, call.rest[1], *right);
                let length = self.sum(left.length, right.length);
                self.start_text(this, Characters { length, identity: None });
            }
            (Verb::Make, _) => {
                let characters = self.any_characters();
                self.start_text(this, characters);
            }
            (Verb::Swap, [Reference]) => {
                let (own, other) = (self.text_state(this), self.text_state(call.rest[0].term));
                self.set_text_state(this, other);
                self.set_text_state(call.rest[0].term, own);
            }
            _ => return self.edit_text(call),
        }
        Some(smallvec![this])
    }

    fn edit_text(&mut self, call: &MemberCall) -> Followed {
        let this = call.this.term;
        let mut identity = None;
        let size = self.state_word(this, SIZE);
        let length = match (call.verb, call.shape) {
            (Verb::Reserve, [Count]) => {
                self.make_room(this, size, call.rest[0].term);
                return Some(Values::new());
            }
            (Verb::Assign, _) => {
                let characters = self.characters(call, call.rest, call.shape);
                identity = characters.identity;
                characters.length
            }
            (Verb::Append, _) => {
                let added = self.characters(call, call.rest, call.shape).length;
                self.sum(size, added)
            }
            (Verb::Clear, _) => {
                identity = Some(self.identity_of(b""));
                self.number(0)
            }
            (Verb::Resize, [Count, ..]) => call.rest[0].term,
            (Verb::DropLast, _) => self.stepped(size, -1),
            (Verb::Insert | Verb::Erase, _) => self.any_characters().length,
            _ => {
                self.forget_state(this);
                return Some(Values::new());
            }
        };
        if !matches!(call.verb, Verb::Clear | Verb::DropLast | Verb::Erase) {
            self.make_room(this, size, length);
        }
        let block = self.state_word(this, CONTENTS);
        let mut own = self.heap.targets(block);
        own.retain(|target| self.heap.kind_of(target.base) != Kind::Opaque);
        self.heap.forget_at(&own, 0, None, Cause::External);
        self.set_length(this, Characters { length, identity });
        let gives_iterator =
            matches!(call.verb, Verb::Insert | Verb::Erase) && call.shape.first() == Some(&Pointer);
        Some(smallvec![if gives_iterator { self.somewhere_in(block) } else { this }])
    }

    /// Where it is open whether the characters move, the string gets a new block anyway, and the old one expires
    /// only if they do. That keeps its terms small.
    fn make_room(&mut self, this: Term, size: Term, wanted: Term) {
        let capacity = self.half(this, CAPACITY);
        let capacity = self.heap.terms.resize(capacity, self.heap.pointer_bits);
        let [is_longer, is_full] =
            [size, capacity].map(|it| self.heap.terms.compare(Comparison::Slt, it, wanted));
        let moves = self.heap.terms.and(is_longer, is_full);
        if self.truth_here(moves) == Some(false) {
            return;
        }
        let old = self.state_word(this, CONTENTS);
        self.outgrow(&[old], moves);
        let block = self.new_block();
        self.set_state_word(this, CONTENTS, block);
        match [capacity, wanted].map(|it| self.heap.terms.value_of(it)) {
            [Some(capacity), Some(wanted)] => {
                let capacity = self.number(wanted.max(2 * capacity));
                self.set_half(this, CAPACITY, capacity);
            }
            _ => {
                let capacity = self.heap.terms.select(is_full, wanted, capacity);
                self.set_half(this, CAPACITY, capacity);
            }
        }
    }

    pub(super) fn drop_text(&mut self, text: Term, when: Term) {
        let block = self.state_word(text, CONTENTS);
        self.expire(block, when);
    }

    fn start_text(&mut self, this: Term, characters: Characters) {
        let block = self.new_block();
        self.set_state_word(this, CONTENTS, block);
        let capacity = match self.heap.terms.value_of(characters.length) {
            Some(length) => self.number(length.max(LEAST_CAPACITY)),
            None => characters.length,
        };
        self.set_half(this, CAPACITY, capacity);
        self.set_length(this, characters);
    }

    fn set_length(&mut self, this: Term, characters: Characters) {
        self.set_state_word(this, SIZE, characters.length);
        let identity = characters.identity.unwrap_or_else(|| self.heap.unknown_pointer(Cause::External));
        self.set_half(this, IDENTITY, identity);
    }

    fn move_text(&mut self, call: &MemberCall) {
        let (this, source) = (call.this.term, call.rest[0].term);
        if this == source {
            return;
        }
        if call.verb == Verb::Assign {
            self.drop_text(this, Term::TRUE);
        }
        let (state, nothing) = (self.text_state(source), self.literal(b""));
        self.start_text(source, nothing);
        self.set_text_state(this, state);
    }

    fn text_state(&mut self, text: Term) -> [Term; 4] {
        let [block, size] = [CONTENTS, SIZE].map(|word| self.state_word(text, word));
        [block, size, self.half(text, CAPACITY), self.half(text, IDENTITY)]
    }

    fn set_text_state(&mut self, text: Term, [block, size, capacity, identity]: [Term; 4]) {
        self.set_state_word(text, CONTENTS, block);
        self.set_state_word(text, SIZE, size);
        self.set_half(text, CAPACITY, capacity);
        self.set_half(text, IDENTITY, identity);
    }

    fn half_offset(&self, half: i64) -> i64 {
        (4 + half) * i64::from(self.word_bytes() / 2)
    }

    fn half(&mut self, text: Term, half: i64) -> Term {
        self.read_at(text, self.half_offset(half), self.word_bytes() / 2, STATE)
    }

    fn set_half(&mut self, text: Term, half: i64, value: Term) {
        let value = self.heap.terms.resize(value, self.heap.pointer_bits / 2);
        self.write_at(text, self.half_offset(half), STATE, value);
    }

    pub(super) fn text_identity(&mut self, text: Term) -> Term {
        self.half(text, IDENTITY)
    }

    /// The program may write through what a member that is not `const` gives.
    fn forget_identity(&mut self, call: &MemberCall) {
        if !call.instance.is_const {
            self.forget_bytes(
                call.this.term,
                self.half_offset(IDENTITY),
                Some(u64::from(self.word_bytes() / 2)),
            );
        }
    }

    fn identity_of(&mut self, text: &[u8]) -> Term {
        self.heap.terms.constant(FxBuildHasher.hash_one(text), self.heap.pointer_bits / 2)
    }

    fn literal(&mut self, text: &[u8]) -> Characters {
        Characters { length: self.number(text.len() as u64), identity: Some(self.identity_of(text)) }
    }

    /// The identity of a constant C string.
    pub(super) fn literal_identity(&mut self, pointer: Term) -> Option<Term> {
        self.constant_characters(pointer)?.identity
    }

    fn constant_characters(&mut self, pointer: Term) -> Option<Characters> {
        let texts = self.heap.constant_strings(pointer)?;
        let mut chosen = self.literal(texts.last()?.1);
        for (when, text) in texts {
            let own = self.literal(text);
            chosen.length = self.heap.terms.select(when, own.length, chosen.length);
            chosen.identity = Some(self.heap.terms.select(when, own.identity?, chosen.identity?));
        }
        Some(chosen)
    }

    fn any_characters(&mut self) -> Characters {
        Characters { length: self.heap.unknown_pointer(Cause::External), identity: None }
    }

    fn characters_of(&mut self, text: Term) -> Characters {
        Characters { length: self.state_word(text, SIZE), identity: Some(self.text_identity(text)) }
    }

    fn characters(&mut self, call: &MemberCall, given: &[Operand], shape: &[Passed]) -> Characters {
        let (instance, counted) = (call.instance, |length| Characters { length, identity: None });
        match shape {
            [] => self.literal(b""),
            [Reference] if instance.copies || instance.moves => self.characters_of(given[0].term),
            [Reference] | [Reference, Reference] if instance.takes_view => {
                counted(self.read_view(call, given[0]))
            }
            [Pointer] | [Pointer, Reference] if instance.key == Element::Number(1) => {
                self.constant_characters(given[0].term).unwrap_or_else(|| self.any_characters())
            }
            [Pointer, Count] | [Pointer, Count, Reference] => counted(given[1].term),
            [Count, Small, ..] => counted(given[0].term),
            [Small] => counted(self.number(1)),
            _ => self.any_characters(),
        }
    }

    /// Reads what a `string_view` refers to, and gives its length.
    fn read_view(&mut self, call: &MemberCall, view: Operand) -> Term {
        let word = self.word_bytes();
        let (length_at, start_at) = if call.instance.library == Library::Gnu { (0, word) } else { (word, 0) };
        let length = self.read_at(view.term, length_at.into(), word, Class::plain(false));
        let start = self.read_at(view.term, start_at.into(), word, Class::plain(true));
        let is_read = self.heap.terms.is_nonzero(length);
        self.access(Operand { term: start, ..view }, is_read);
        length
    }

    fn operand_of_operator(&mut self, call: &MemberCall, operand: Operand, passed: Passed) -> Characters {
        if passed == Reference {
            self.characters_of(operand.term)
        } else {
            self.characters(call, &[operand], &[passed])
        }
    }

    fn compare_texts(&mut self, call: &MemberCall) -> Followed {
        let [passed] = *call.shape else { return None };
        let right = self.operand_of_operator(call, call.rest[0], passed);
        let identity = right.identity?;
        let left = self.characters_of(call.this.term);
        let terms = &mut self.heap.terms;
        let (is_as_long, is_empty) = (terms.equal(left.length, right.length), terms.equals(right.length, 0));
        let is_same = terms.equal(left.identity?, identity);
        let is_same = terms.or(is_empty, is_same);
        let is_equal = terms.and(is_as_long, is_same);
        Some(smallvec![if call.verb == Verb::Equal { is_equal } else { terms.not(is_equal) }])
    }

    /// A pointer to one of the characters.
    fn character(&mut self, call: &MemberCall) -> Followed {
        self.forget_identity(call);
        let block = self.state_word(call.this.term, CONTENTS);
        let position = match call.verb {
            Verb::Begin => return Some(smallvec![block]),
            Verb::Index | Verb::At => self.heap.terms.resize(call.rest.first()?.term, self.heap.pointer_bits),
            _ => {
                let size = self.state_word(call.this.term, SIZE);
                self.stepped(size, -i64::from(call.verb == Verb::Last))
            }
        };
        let Element::Number(bytes) = call.instance.key else {
            return Some(smallvec![self.somewhere_in(block)]);
        };
        let bytes = self.number(bytes.into());
        let distance = self.heap.terms.binary(BinaryOp::Mul, position, bytes);
        Some(smallvec![self.heap.terms.offset(block, distance)])
    }
}
