//! The keys and values in a container's nodes: where they lie, where they come from, and what ends with them.

use models::containers::{Element, Family, Layout, Library, Verb};
use pdg::{MarkKind, Term, Traits};

use super::{MemberCall, Reference};
use crate::class::Class;
use crate::heap::memory::Forgetting;
use crate::run::Executor;

/// Where the value lies if the size of the key is not known: past anything that an iterator reaches.
const APART: i64 = 1 << 20;

/// An object that an element is made from.
#[derive(Clone, Copy)]
pub(super) struct Source {
    pub address: Term,
    pub element: Element,
}

impl Source {
    /// What an element that is given nothing starts as.
    pub const ZERO: Source = Source { address: Term::FALSE, element: Element::Null };
}

impl Executor<'_> {
    pub(super) fn scalar_bytes(&self, element: Element) -> Option<u8> {
        match element {
            Element::Number(bytes) => Some(bytes),
            Element::Word | Element::Pointer | Element::Owner | Element::Null => Some(self.word_bytes()),
            _ => None,
        }
    }

    /// The second half of the pair. Where no body shows its place, a class is taken to be aligned as a pointer is.
    pub(super) fn value_in(&mut self, call: &MemberCall, pair: Term) -> Term {
        let (instance, word) = (call.instance, self.word_bytes());
        let layout = Layout::Entry(instance.first_type, instance.second_type);
        if let Some(&offset) = self.world.program.members.last_fields.get(&layout) {
            return self.heap.plus(pair, offset);
        }
        let key_bytes = match (instance.key, instance.library) {
            (Element::Text, Library::Gnu) => Some(2 * word + 16),
            (Element::Text, _) => Some(3 * word),
            (key, _) => self.scalar_bytes(key),
        };
        let alignment = self.scalar_bytes(instance.value).unwrap_or(word);
        self.heap.plus(pair, key_bytes.map_or(APART, |bytes| bytes.next_multiple_of(alignment).into()))
    }

    /// The key and the value of an object of the container's own element type.
    pub(super) fn parts_of(&mut self, call: &MemberCall, element: Term) -> [Option<Source>; 2] {
        let value = (call.family == Family::Map)
            .then(|| Source { address: self.value_in(call, element), element: call.instance.value });
        [Some(Source { address: element, element: call.instance.key }), value]
    }

    /// What an insertion makes its key and its value from. The arguments that lf does not follow are handed over.
    pub(super) fn sources(&mut self, call: &MemberCall) -> [Option<Source>; 2] {
        let (instance, is_map) = (call.instance, call.family == Family::Map);
        for (&argument, _) in call.rest.iter().zip(call.shape).filter(|(_, passed)| **passed == Reference) {
            self.dereference(argument);
        }
        let source = |position: usize, element| Some(Source { address: call.rest[position].term, element });
        let sources = match (call.shape, &instance.given[..]) {
            ([Reference], []) if is_map && call.verb == Verb::Emplace => {
                [source(0, instance.key), Some(Source::ZERO)]
            }
            ([Reference], []) => self.parts_of(call, call.rest[0].term),
            ([Reference], &[given, ..]) if !is_map => [source(0, given), None],
            ([Reference], &[key, value, ..]) if (key, value) == (instance.key, instance.value) => {
                self.parts_of(call, call.rest[0].term)
            }
            ([Reference, Reference], &[key, value]) if is_map => [source(0, key), source(1, value)],
            ([Reference, Reference], &[value]) if is_map => [source(0, instance.key), source(1, value)],
            _ => [None, None],
        };
        let wanted = [instance.key, instance.value].into_iter().zip(sources).take(1 + usize::from(is_map));
        if wanted
            .into_iter()
            .any(|(element, source)| !source.is_some_and(|it| is_made_from(element, it.element)))
        {
            self.lend_arguments(call);
        }
        sources
    }

    /// A constructor that lf does not run may keep, move from and write to its arguments.
    fn lend_arguments(&mut self, call: &MemberCall) {
        if !call.instance.copies {
            return self.hand_over_rest(call);
        }
        let mut forgetting = Forgetting::new(pdg::Cause::External);
        for target in self.heap.targets(call.rest[0].term) {
            self.heap.escape_contents_here(target.base, target.when);
            self.heap.add_below(&mut forgetting, target.base);
        }
        self.heap.forget(forgetting);
    }

    /// A term that is equal exactly for the same entry.
    pub(super) fn key_from(&mut self, call: &MemberCall, source: Option<Source>) -> Option<Term> {
        let Source { address, element } = source.filter(|_| call.instance.has_plain_keys)?;
        match (call.instance.key, element) {
            (Element::Text, Element::Text) => Some(self.text_identity(address)),
            (Element::Text, Element::Literal) => self.literal_identity(address),
            (key @ (Element::Number(_) | Element::Word | Element::Pointer), _) if key == element => {
                Some(self.read_at(address, 0, self.scalar_bytes(key)?, Class::plain(key == Element::Pointer)))
            }
            _ => None,
        }
    }

    /// The key's term, and whether different terms mean different entries. A small variable of a type that lf does
    /// not know, such as an enumeration, is the same entry as long as it has the same bytes.
    pub(super) fn any_key_from(&mut self, call: &MemberCall, source: Option<Source>) -> (Term, bool) {
        if let Some(key) = self.key_from(call, source) {
            return (key, true);
        }
        let is_unknown_type = |it: &Source| it.element == Element::Other && call.instance.has_plain_keys;
        let small = source.filter(is_unknown_type).and_then(|Source { address, .. }| {
            let size = self.heap.objects.by_base.get(&address)?.size.filter(|size| (1..=4).contains(size))?;
            Some(self.read_at(address, 0, size as u8, Class::plain(false)))
        });
        (small.unwrap_or_else(|| self.heap.unknown_pointer(pdg::Cause::External)), false)
    }

    /// A move is taken as a copy, which differs only until its source ends.
    fn fill_shared(&mut self, library: Library, place: Term, source: Source, is_kept: Term) {
        let (word, to) = (self.word_bytes(), self.heap.targets(place));
        if source.element == Element::Null {
            let null = self.heap.null(MarkKind::Zeroed);
            return self.heap.zero(&to, 0, 2 * i64::from(word), null, Term::TRUE);
        }
        let from = self.heap.targets(source.address);
        self.heap.copy(&to, &from, Some(2 * u64::from(word)));
        self.count_owners(library, place, 1, is_kept);
    }

    /// Makes the element at `place`. The container keeps it only if `is_kept`.
    pub(super) fn fill_element(
        &mut self,
        call: &MemberCall,
        place: Term,
        element: Element,
        source: Option<Source>,
        is_kept: Term,
    ) {
        let source = source.filter(|source| is_made_from(element, source.element));
        if let Some(source) = source.filter(|_| element == Element::Shared) {
            return self.fill_shared(call.instance.library, place, source, is_kept);
        }
        let Some((source, bytes)) = source.zip(self.scalar_bytes(element)) else { return };
        let class = Class::plain(matches!(element, Element::Pointer | Element::Owner));
        let value = match source.element {
            Element::Null if class.pointer => self.heap.null(MarkKind::Zeroed),
            Element::Null => self.heap.terms.constant(0, bytes * 8),
            _ => self.read_at(source.address, 0, bytes, class),
        };
        self.write_at(place, 0, class, value);
        if class.pointer {
            let is_refused = self.heap.terms.not(is_kept);
            self.heap.escape_pointee(value, if element == Element::Owner { Term::TRUE } else { is_refused });
        }
        if source.element == Element::Owner {
            let null = self.heap.null(MarkKind::Null);
            let left = self.heap.terms.select(is_kept, null, value);
            self.write_at(source.address, 0, class, left);
        }
    }

    /// Ends the life of what the node's value, or else its key, owns.
    pub(super) fn drop_element(&mut self, call: &MemberCall, node: Term, when: Term) {
        let (element, place) = match call.family {
            Family::Map => (call.instance.value, self.value_in(call, node)),
            _ => (call.instance.key, node),
        };
        match element {
            _ if when == Term::FALSE || self.heap.targets(node).is_empty() => {}
            Element::Text => self.drop_text(place, when),
            Element::Owner => {
                let owned = self.read_at(place, 0, self.word_bytes(), Class::plain(true));
                self.heap.escape_pointee(owned, when);
                self.expire(owned, when);
            }
            Element::Shared => {
                let owned = self.read_at(place, 0, self.word_bytes(), Class::plain(true));
                let is_gone = self.count_owners(call.instance.library, place, -1, when);
                self.heap.escape_pointee(node, when);
                // A count that lf has not seen from its start may be any number, but is hardly ever the least.
                if !self.heap.terms.traits(is_gone).any(Traits::UNKNOWN | Traits::INPUT) {
                    let when = self.heap.terms.and(when, is_gone);
                    self.expire(owned, when);
                }
            }
            // Its destructor, which lf does not run, may free what it holds.
            Element::Other => self.heap.escape_pointee(node, when),
            _ => {}
        }
    }
}

/// Whether lf knows all that making the element does to its source.
fn is_made_from(element: Element, source: Element) -> bool {
    match (element, source) {
        (_, Element::Null) | (Element::Owner, Element::Pointer) | (Element::Text, Element::Literal) => true,
        _ => element == source && element != Element::Other,
    }
}
