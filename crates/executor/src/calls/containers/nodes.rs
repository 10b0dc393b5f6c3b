//! Containers of nodes. The state is a table, the size and, in a sequence, the position of the first element.
//!
//! The table is an array with a slot for every key or position. A slot holds the node, or 0. So memory's own rules for
//! arrays say when two look-ups agree. A node is an object that holds just the element, and an iterator points to it.

use ir::{BinaryOp, Type};
use models::containers::{Element, Family, Verb};
use pdg::{Cause, MarkKind, Node, Term};
use smallvec::smallvec;

use super::elements::Source;
use super::{CONTENTS, Count, Followed, MemberCall, Pointer, Reference, SIZE, STATE_WORDS};
use crate::class::Class;
use crate::heap::Values;
use crate::heap::memory::{FARTHEST, Forgetting};
use crate::heap::pointers::{Held, Kind, Targets};
use crate::observe::Event;
use crate::run::Executor;

const FIRST_POSITION: i64 = 2;
/// Before the slots of a set or a map: the node that `begin` gave last. Any insertion or erasure forgets it.
const LEAST_NODE: i64 = -8;
/// Where a sequence starts, which leaves room before it.
const MIDDLE: u64 = 1 << 20;
/// The most elements of an initializer list that are followed.
const LISTED: u64 = 8;

impl Executor<'_> {
    pub(super) fn nodes_member(&mut self, call: &MemberCall) -> Followed {
        let this = call.this.term;
        match (call.verb, call.shape) {
            (Verb::Size | Verb::IsEmpty, []) => return self.measure(call),
            (Verb::End, []) => return Some(smallvec![self.number(0)]),
            (Verb::Begin, []) => return self.first_node(call),
            (Verb::Erase, [Pointer]) => self.erase_node(call),
            (Verb::Inspect, _) => {}
            (Verb::Walk, _) => {
                self.open_nodes(this);
                call.place.into_iter().for_each(|place| self.forget_bytes(place.term, 0, None));
            }
            (Verb::Destroy, []) => {
                self.drop_nodes(call);
                self.forget_state(this);
            }
            (Verb::Construct | Verb::Assign | Verb::Clear, _) => {
                self.replace_nodes(call);
                return Some(smallvec![this]);
            }
            (Verb::Swap, [Reference]) => {
                let (own, other) = (self.nodes_state(this), self.nodes_state(call.rest[0].term));
                self.set_nodes_state(this, other);
                self.set_nodes_state(call.rest[0].term, own);
            }
            _ => {
                let is_sequence = call.family == Family::Sequence;
                let followed = if is_sequence { self.sequence_member(call) } else { self.keyed_member(call) };
                if followed.is_some() {
                    return followed;
                }
                self.open_nodes(this);
                self.forget_state(this);
                self.hand_over_rest(call);
            }
        }
        Some(Values::new())
    }

    fn nodes_state(&mut self, container: Term) -> [Term; STATE_WORDS as usize] {
        [CONTENTS, SIZE, FIRST_POSITION].map(|word| self.state_word(container, word))
    }

    fn set_nodes_state(&mut self, container: Term, state: [Term; STATE_WORDS as usize]) {
        state.into_iter().zip(0..).for_each(|(value, word)| self.set_state_word(container, word, value));
    }

    fn start_nodes(&mut self, call: &MemberCall, container: Term) {
        let (table, zero) = (self.blank_block(), self.number(0));
        self.emit(Event::Provide { object: table });
        let whole = self.heap.all_targets(table);
        self.heap.zero(&whole, 0, FARTHEST, zero, Term::TRUE);
        self.set_state_word(container, CONTENTS, table);
        self.set_state_word(container, SIZE, zero);
        if call.family == Family::Sequence {
            let middle = self.number(MIDDLE);
            self.set_state_word(container, FIRST_POSITION, middle);
        }
    }

    fn replace_nodes(&mut self, call: &MemberCall) {
        let this = call.this.term;
        if call.rest.first().is_some_and(|source| source.term == this) {
            return;
        }
        if call.verb != Verb::Construct {
            self.drop_nodes(call);
        }
        match call.shape {
            [] => self.start_nodes(call, this),
            [Reference] if call.instance.moves => {
                let state = self.nodes_state(call.rest[0].term);
                self.start_nodes(call, call.rest[0].term);
                self.set_nodes_state(this, state);
            }
            [Reference] if call.instance.copies => {
                self.dereference(call.rest[0]);
                self.open_nodes(call.rest[0].term);
                self.forget_state(this);
            }
            [Pointer, Count, ..] if call.instance.takes_list && self.fill_from_list(call).is_some() => {}
            _ => {
                self.forget_state(this);
                self.hand_over_rest(call);
            }
        }
    }

    fn fill_from_list(&mut self, call: &MemberCall) -> Option<()> {
        let list = call.rest[0];
        let count =
            self.heap.terms.value_of(call.rest[1].term).filter(|count| (1..=LISTED).contains(count))?;
        let array = self.heap.terms.address_of(list.term).filter(|array| *array == list.term)?;
        let stride = self.heap.object(array).size? / count;
        self.start_nodes(call, call.this.term);
        for number in 0..count {
            let element = self.heap.plus(list.term, (number * stride) as i64);
            let sources = self.parts_of(call, element);
            if call.family == Family::Sequence {
                self.push_node(call, Verb::Append, sources[0]);
            } else {
                self.insert_node(call, sources);
            }
        }
        self.heap.escape_contents_here(array, Term::TRUE);
        Some(())
    }

    /// Ends the life of every node that this function has seen in the container.
    fn drop_nodes(&mut self, call: &MemberCall) {
        let table = self.state_word(call.this.term, CONTENTS);
        self.heap.sensitive.push(table);
        for target in self.heap.targets(table) {
            for Held { object: node, cell, .. } in self.heap.object(target.base).holds.clone() {
                if cell.offset == LEAST_NODE {
                    continue;
                }
                let in_slot = self.heap.load_cell(cell, Class::ANY);
                let is_there = self.heap.terms.equal(in_slot, node);
                let when = self.heap.terms.and(target.when, is_there);
                self.drop_element(call, node, when);
                self.expire(node, target.when);
            }
            for node in self.nodes_found_in(target.base) {
                self.drop_element(call, node, target.when);
                self.expire(node, target.when);
            }
        }
    }

    /// The nodes that this function has not put in the table, but has found there.
    fn nodes_found_in(&self, table: Term) -> Vec<Term> {
        let objects = self.heap.objects.by_base.iter();
        let mut found: Vec<Term> =
            objects.filter(|(_, object)| object.parent == Some(table)).map(|(node, _)| *node).collect();
        found.sort_unstable();
        found
    }

    /// In `for (auto &entry : map) map.erase(entry.first)`, the key is that of a node which no slot has given.
    fn erase_visited(&mut self, call: &MemberCall, key: Term) {
        let table = self.state_word(call.this.term, CONTENTS);
        for target in self.heap.targets(table) {
            for node in self.nodes_found_in(target.base) {
                let own = Source { address: node, element: call.instance.key };
                if matches!(self.heap.terms.node(node), Node::Object(_))
                    && self.key_from(call, Some(own)) == Some(key)
                {
                    self.expire(node, target.when);
                }
            }
        }
    }

    /// From here on the program may reach any element under a name that lf does not know.
    fn open_nodes(&mut self, container: Term) {
        let table = self.state_word(container, CONTENTS);
        let mut forgetting = Forgetting::new(Cause::External);
        for target in self.heap.targets(table) {
            self.heap.escape_contents_here(target.base, target.when);
            self.heap.add_below(&mut forgetting, target.base);
        }
        self.heap.forget(forgetting);
    }

    fn slot(&mut self, container: Term, key: Term) -> Targets {
        let table = self.state_word(container, CONTENTS);
        let is_wide = self.heap.terms.bits(key) > 56;
        let mut key = self.heap.terms.resize(key, self.heap.pointer_bits);
        if is_wide {
            let within_reach = self.number(u64::MAX >> 8);
            key = self.heap.terms.binary(BinaryOp::And, key, within_reach);
        }
        let word = self.number(self.word_bytes().into());
        let distance = self.heap.terms.binary(BinaryOp::Mul, key, word);
        let fixed = self.heap.terms.value_of(distance);
        let mut slot = self.heap.targets(table);
        for target in &mut slot {
            self.heap.advance(target, fixed.is_none().then_some(distance), fixed.unwrap_or(0) as i64);
        }
        slot
    }

    fn node_in(&mut self, slot: &Targets) -> Term {
        self.heap.load(slot, 0, self.word_bytes(), Class::ANY)
    }

    fn add_to_size(&mut self, container: Term, when: Term, step: i64) {
        let (size, step, zero) = (self.state_word(container, SIZE), self.number(step as u64), self.number(0));
        let step = self.heap.terms.select(when, step, zero);
        let size = self.sum(size, step);
        self.set_state_word(container, SIZE, size);
    }

    fn first_node(&mut self, call: &MemberCall) -> Followed {
        let this = call.this.term;
        let node = if call.family == Family::Sequence {
            let first = self.state_word(this, FIRST_POSITION);
            let slot = self.slot(this, first);
            self.node_in(&slot)
        } else {
            self.least_node(this)
        };
        self.open_nodes(this);
        if call.family != Family::Sequence {
            self.note_least_node(this, node);
        }
        let (size, end) = (self.state_word(this, SIZE), self.number(0));
        let is_empty = self.heap.terms.equals(size, 0);
        Some(smallvec![self.heap.terms.select(is_empty, end, node)])
    }

    /// In `auto &first = *set.begin(); set.erase(set.begin())`, both calls give one node.
    fn least_node(&mut self, container: Term) -> Term {
        let table = self.state_word(container, CONTENTS);
        let parent = self.heap.targets(table).first().map(|target| target.base);
        let noted = self.read_at(table, LEAST_NODE, self.word_bytes(), Class::ANY);
        if matches!(self.heap.terms.node(noted), Node::Object(_)) && self.heap.object(noted).parent == parent
        {
            return noted;
        }
        let node = self.heap.new_object(Kind::Opaque, None);
        self.heap.object(node).parent = parent;
        node
    }

    fn note_least_node(&mut self, container: Term, node: Term) {
        let table = self.state_word(container, CONTENTS);
        self.write_at(table, LEAST_NODE, Class::ANY, node);
    }

    fn forget_least_node(&mut self, container: Term) {
        let table = self.state_word(container, CONTENTS);
        self.forget_bytes(table, LEAST_NODE, Some(self.word_bytes().into()));
    }

    fn erase_node(&mut self, call: &MemberCall) {
        let (this, node) = (call.this.term, call.rest[0]);
        self.access(node, Term::TRUE);
        self.drop_element(call, node.term, Term::TRUE);
        self.expire(node.term, Term::TRUE);
        self.forget_slots(this);
        self.add_to_size(this, Term::TRUE, -1);
    }

    fn forget_slots(&mut self, container: Term) {
        let table = self.state_word(container, CONTENTS);
        for target in self.heap.targets(table) {
            self.heap.escape_contents_here(target.base, target.when);
        }
        self.forget_bytes(table, LEAST_NODE, None);
    }

    fn empty_slot(&mut self, call: &MemberCall, slot: &Targets, node: Term, when: Term) {
        self.drop_element(call, node, when);
        self.expire(node, when);
        let zero = self.number(0);
        self.heap.store(slot, 0, Class::ANY, zero);
        self.add_to_size(call.this.term, when, -1);
    }

    /// Where the library throws for lack of the element, its result is not null.
    fn checked_node(&mut self, node: Term) -> Term {
        if self.heap.terms.value_of(node).is_some() { self.heap.new_object(Kind::Opaque, None) } else { node }
    }

    fn sequence_member(&mut self, call: &MemberCall) -> Followed {
        let this = call.this.term;
        if let Verb::Append | Verb::Prepend = call.verb {
            let [source, _] = self.sources(call);
            return Some(smallvec![self.push_node(call, call.verb, source)]);
        }
        let first = self.state_word(this, FIRST_POSITION);
        let position = match (call.verb, call.shape) {
            (Verb::First | Verb::DropFirst, []) => first,
            (Verb::Index | Verb::At, [Count]) => self.sum(first, call.rest[0].term),
            (Verb::Last | Verb::DropLast, []) => {
                let size = self.state_word(this, SIZE);
                let end = self.sum(first, size);
                self.stepped(end, -1)
            }
            _ => return None,
        };
        let slot = self.slot(this, position);
        let node = self.node_in(&slot);
        if let Verb::DropFirst | Verb::DropLast = call.verb {
            self.empty_slot(call, &slot, node, Term::TRUE);
        }
        if call.verb == Verb::DropFirst {
            let second = self.stepped(first, 1);
            self.set_state_word(this, FIRST_POSITION, second);
        }
        Some(smallvec![self.checked_node(node)])
    }

    fn push_node(&mut self, call: &MemberCall, end: Verb, source: Option<Source>) -> Term {
        let (this, node) = (call.this.term, self.new_holder());
        self.fill_element(call, node, call.instance.key, source, Term::TRUE);
        let first = self.state_word(this, FIRST_POSITION);
        let position = if end == Verb::Append {
            let size = self.state_word(this, SIZE);
            self.sum(first, size)
        } else {
            let before = self.stepped(first, -1);
            self.set_state_word(this, FIRST_POSITION, before);
            before
        };
        let slot = self.slot(this, position);
        self.heap.store(&slot, 0, Class::ANY, node);
        self.add_to_size(this, Term::TRUE, 1);
        node
    }

    fn keyed_member(&mut self, call: &MemberCall) -> Followed {
        let this = call.this.term;
        if let Verb::Insert | Verb::Emplace | Verb::Put = call.verb {
            if call.shape.iter().any(|passed| *passed != Reference) || call.whole.result != Type::Pointer {
                return None;
            }
            let sources = self.sources(call);
            let (node, is_new) = self.insert_node(call, sources);
            return Some(smallvec![node, is_new]);
        }
        if call.shape != [Reference] || call.verb == Verb::Change {
            return None;
        }
        self.dereference(call.rest[0]);
        let given = call.instance.given.first().copied().unwrap_or(call.instance.key);
        let source = Some(Source { address: call.rest[0].term, element: given });
        if call.verb == Verb::Index {
            if matches!(given, Element::Other | Element::Owner) {
                self.heap.escape_pointee(call.rest[0].term, Term::TRUE);
            }
            let (node, _) = self.insert_node(call, [source, Some(Source::ZERO)]);
            return Some(smallvec![self.value_in(call, node)]);
        }
        let (key, is_exact) = self.any_key_from(call, source);
        let slot = self.slot(this, key);
        let node = self.node_in(&slot);
        let is_there = self.heap.terms.is_nonzero(node);
        Some(smallvec![match call.verb {
            Verb::Count if call.instance.has_plain_keys => is_there,
            Verb::Find => {
                let end = self.heap.null(MarkKind::Null);
                self.heap.terms.select(is_there, node, end)
            }
            Verb::At => {
                let node = self.checked_node(node);
                self.value_in(call, node)
            }
            Verb::Erase if call.instance.has_plain_keys => {
                if is_exact {
                    self.erase_visited(call, key);
                    self.forget_least_node(this);
                } else {
                    self.forget_slots(this);
                }
                self.empty_slot(call, &slot, node, is_there);
                is_there
            }
            Verb::Count => return Some(Values::new()),
            _ => return None,
        }])
    }

    /// Gives the key's node, and whether it is new.
    fn insert_node(&mut self, call: &MemberCall, [key_source, value]: [Option<Source>; 2]) -> (Term, Term) {
        let this = call.this.term;
        let (key, is_exact) = self.any_key_from(call, key_source);
        let slot = self.slot(this, key);
        let old = self.node_in(&slot);
        let is_new = self.heap.terms.equals(old, 0);
        if self.truth_here(is_new) == Some(false) && call.verb == Verb::Index {
            return (old, Term::FALSE);
        }
        let fresh = self.new_holder();
        let node = self.heap.terms.select(is_new, fresh, old);
        self.fill_element(call, fresh, call.instance.key, key_source, is_new);
        if call.verb == Verb::Put {
            let is_replaced = self.heap.terms.not(is_new);
            self.drop_element(call, old, is_replaced);
            let place = self.value_in(call, node);
            self.fill_element(call, place, call.instance.value, value, Term::TRUE);
        } else if call.family == Family::Map {
            let place = self.value_in(call, fresh);
            self.fill_element(call, place, call.instance.value, value, is_new);
        }
        if is_exact {
            self.forget_least_node(this);
        } else {
            // Any later key may be this one.
            self.forget_slots(this);
        }
        self.heap.store(&slot, 0, Class::ANY, node);
        self.add_to_size(this, is_new, 1);
        (node, is_new)
    }
}
