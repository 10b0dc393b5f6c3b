//! What a [detailed](crate::Observer::is_detailed) observer may read and record on top of the rest.

use cranelift_entity::EntityRef;
use pdg::{At, FrameId, Graph, GuardId, GuardKind, InputId, MarkKind, Node, Point, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::class::Class;
use crate::heap::layers::{AFTER, BEFORE, ROOM, SHADOW, is_shadow};
use crate::heap::memory::Event;
use crate::heap::pointers::Target;
use crate::observe::Ghosts;

const RECENT_GUARDS: usize = 64;

/// The constants below 64 that a term chooses between, one bit for each, and the inputs that it may be.
#[derive(Clone, Default)]
struct Choices {
    constants: u64,
    inputs: Vec<InputId>,
}

impl Ghosts<'_, '_> {
    pub fn guard(&self) -> GuardId {
        self.heap.state.guard
    }

    /// Whether every path that gets here has passed a place with this guard.
    pub fn is_under(&self, guard: GuardId) -> bool {
        self.heap.guards.implies(self.heap.state.guard, guard)
    }

    /// Whether every path to here has recently taken one way or the other of a branch on the condition, in the
    /// running body and to stay in it.
    pub fn has_branched_on(&self, condition: Term) -> bool {
        let guards = &self.heap.guards.all;
        guards.values().rev().take(RECENT_GUARDS).any(|guard| {
            matches!(guard.kind, GuardKind::Branch { point, ends_loop: false, .. } if point.frame == self.heap.point.frame)
                && guard.literal == condition
                && self.is_under(guard.parent)
        })
    }

    /// Whether no function of the program calls the one that is built.
    pub fn is_uncalled(&self) -> bool {
        self.heap.program.calls.caller_count(self.heap.id) == 0
    }

    /// Whether it is where every run starts.
    pub fn is_only_root(&self) -> bool {
        let (program, own) = (self.heap.program, self.heap.id);
        program.symbols.functions[own].name == "main"
            || program.calls.order.iter().all(|other| (*other == own) == program.calls.is_root(*other))
    }

    /// Whether the program uses a library function whose row passes the test.
    pub fn uses_model(&self, test: impl Fn(&models::Actions) -> bool) -> bool {
        self.heap.program.symbols.functions.values().filter_map(|it| it.behavior).any(|row| test(row.actions))
    }

    /// The ghost byte beside the one at `offset` from wherever the pointer points.
    pub fn load_shadow(&mut self, targets: &[Target], offset: i64) -> Term {
        self.heap.load(targets, SHADOW + offset, 1, Class::plain(false))
    }

    pub fn store_shadow(&mut self, targets: &[Target], offset: i64, value: Term, when: Term) {
        self.heap.store_layer(targets, SHADOW + offset, value, when);
    }

    /// The places whose shadow the function or a callee has written, each once.
    pub fn shadowed_places(&self) -> Vec<Target> {
        let mut seen = FxHashSet::default();
        let places = self.heap.memory.steps.values().filter_map(|step| match step.event {
            Event::Write { cell, .. } if is_shadow(cell.offset) && seen.insert(cell) => Some(Target {
                when: Term::TRUE,
                base: cell.base,
                index: cell.index,
                offset: cell.offset - SHADOW,
            }),
            _ => None,
        });
        places.collect()
    }

    /// Makes a source of the shadow that callers leave at the place, for when it is 0.
    pub fn label_first_shadow(&mut self, kind: MarkKind, place: Target) {
        let port = pdg::Port::Memory(place.cell(SHADOW, 1).slot());
        let Some(&input) = self.heap.inputs.at.get(&port) else { return };
        let (is_zero, state, now) = (self.heap.terms.equals(input, 0), self.heap.state, self.heap.point);
        self.heap.state.guard = GuardId::ENTRY;
        self.heap.point = Point { frame: FrameId::OWN, at: At::Entry, order: 0 };
        self.label(kind, input, is_zero);
        (self.heap.state, self.heap.point) = (state, now);
    }

    /// How many bytes of its object lie before the pointer.
    pub fn bytes_before(&mut self, targets: &[Target]) -> Term {
        self.heap.load_extent(targets, BEFORE)
    }

    /// How many lie from it on. The term carries the source of the object's size, where that is known.
    pub fn bytes_after(&mut self, targets: &[Target]) -> Term {
        self.heap.load_extent(targets, AFTER)
    }

    /// The same for an access that the pointer's type vouches for, which few callers can make wrong. It is negative
    /// for a pointer before its object.
    pub fn typed_bytes_after(&mut self, targets: &[Target]) -> Term {
        self.heap.load_extent(targets, ROOM)
    }

    pub fn set_size(&mut self, object: Term, size: Term) {
        let whole = self.heap.all_targets(object);
        self.heap.store_layer(&whole, AFTER, size, Term::TRUE);
    }

    /// The program's own memory, at `offset` from wherever the pointer points.
    pub fn read(&mut self, targets: &[Target], offset: i64, bytes: u8) -> Term {
        self.heap.load(targets, offset, bytes, Class::plain(false))
    }

    /// The one constant string that the pointer points to.
    pub fn text(&mut self, pointer: Term) -> Option<Vec<u8>> {
        let [(_, only)] = self.heap.constant_strings(pointer)?[..] else { return None };
        Some(only.to_vec())
    }

    /// The length of the constant string that the pointer points to. If callers may know it, that is a reason to
    /// expand the function in them.
    pub fn string_length(&mut self, pointer: Term) -> Option<Term> {
        let Some(texts) = self.heap.constant_strings(pointer) else {
            self.heap.sensitive.push(pointer);
            self.observed.wants_literals = true;
            return None;
        };
        let (terms, bits) = (&mut self.heap.terms, self.heap.pointer_bits);
        texts.iter().fold(None, |rest, (when, text)| {
            let own = terms.constant(text.len() as u64, bits);
            Some(rest.map_or(own, |rest| terms.select(*when, own, rest)))
        })
    }

    /// Whether `constant`, which is below 64, is among those that the term chooses between, in callees too.
    pub fn may_be(&self, term: Term, constant: u64) -> bool {
        let (mut pending, mut seen, mut known) = (vec![term], FxHashSet::default(), FxHashMap::default());
        while let Some(term) = pending.pop() {
            match self.heap.terms.node(term) {
                _ if !seen.insert(term) => {}
                Node::Select(_, then, otherwise) => pending.extend([then, otherwise]),
                Node::Result(site, output) => {
                    let choices = self.choices_of(self.heap.sites.all[site].0.callee, output, &mut known);
                    if choices.constants >> constant & 1 == 1 {
                        return true;
                    }
                    pending.extend(choices.inputs.iter().map(|input| self.heap.actual(site, input.index())));
                }
                _ if self.heap.terms.value_of(term) == Some(constant) => return true,
                _ => {}
            }
        }
        false
    }

    fn choices_of(
        &self,
        function: pdg::FunctionId,
        output: pdg::OutputId,
        known: &mut FxHashMap<(pdg::FunctionId, pdg::OutputId), Choices>,
    ) -> Choices {
        if let Some(choices) = known.get(&(function, output)) {
            return choices.clone();
        }
        let graph: &Graph = &self.world.interface(function).expect("the callee of a site is built").graph;
        let (mut pending, mut seen) = (vec![graph.outputs[output].value], FxHashSet::default());
        let mut choices = Choices::default();
        while let Some(term) = pending.pop() {
            match graph.terms.node(term) {
                _ if !seen.insert(term) => {}
                Node::Select(_, then, otherwise) => pending.extend([then, otherwise]),
                Node::Input(input) => choices.inputs.push(input),
                Node::Result(site, output) => {
                    let inner = self.choices_of(graph.sites[site].callee, output, known);
                    choices.constants |= inner.constants;
                    pending.extend(inner.inputs.iter().map(|input| graph.actual(site, *input).value));
                }
                _ => {
                    choices.constants |=
                        graph.terms.value_of(term).filter(|it| *it < 64).map_or(0, |it| 1 << it)
                }
            }
        }
        known.insert((function, output), choices.clone());
        choices
    }
}
