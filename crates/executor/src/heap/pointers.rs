//! What a pointer points to. An object is named by the term of its base; different bases are taken not to
//! alias.

use std::ops::Range;
use std::rc::Rc;

use cranelift_entity::EntityRef;
use pdg::{Cause, Limit, Node, Port, Term, Traits, signed};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::Heap;
use super::memory::{Cell, FARTHEST, Version};

pub const HANDLE_BITS: u8 = 32;

/// One place that a pointer may point to.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub when: Term,
    pub base: Term,
    pub index: Option<Term>,
    pub offset: i64,
}

pub type Targets = SmallVec<[Target; 2]>;

impl Target {
    pub fn cell(self, offset: i64, bytes: u8) -> Cell {
        let offset = if offset < -FARTHEST { offset + self.offset } else { shifted(self.offset, offset) };
        Cell { base: self.base, index: self.index, offset, bytes }
    }
}

pub fn shifted(offset: i64, by: i64) -> i64 {
    offset.saturating_add(by).clamp(-FARTHEST, FARTHEST)
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    /// Reached through a parameter or a connector.
    Input,
    Global,
    Stack,
    /// Allocated by this function or a callee.
    Heap,
    /// Memory of the library's own, which may change at any time.
    Volatile,
    /// A pointer that lf knows nothing about.
    #[default]
    Opaque,
}

/// An object whose address has been stored in a cell of another.
#[derive(Clone, Copy)]
pub struct Held {
    pub object: Term,
    pub cell: Cell,
    /// The paths on which it is stored.
    pub when: Term,
}

#[derive(Clone, Default)]
pub struct Object {
    pub kind: Kind,
    /// In bytes, where known.
    pub size: Option<u64>,
    /// The object that its address was loaded from, and how many loads it is from a parameter or global.
    pub parent: Option<Term>,
    pub depth: u8,
    /// The member of that parent, for a connector.
    pub member: Option<crate::class::Class>,
    /// Objects that this opaque one may really be, each with when it can.
    pub may_be: Vec<(Term, Term)>,
    pub holds: Vec<Held>,
    /// For a heap object, the cells that it has been stored in.
    pub held_in: Vec<Cell>,
    /// For a stack or heap object, the version from which other code can reach it.
    pub exposed_at: Option<Version>,
    /// Before that, the versions of the calls that got a local's address and did not keep it.
    pub lent_during: Vec<Range<Version>>,
    /// When code that lf does not follow may keep or free it, and when what it points to.
    pub escapes: Option<Term>,
    pub contents_escape: Option<Term>,
    /// How often its contents have escaped, and how often it has itself.
    pub escape_counts: [u8; 2],
    /// For a callee's allocation, when the callee gives a pointer to it.
    pub is_given: Option<Term>,

    /// The callee gives it neither as its result nor through a local.
    pub is_side_effect: bool,
    /// For an input, that it is released here, which shows an integer to be a handle.
    pub has_state: bool,
    pub made_in_loop: bool,
    pub birth: Option<(pdg::Point, pdg::GuardId)>,
}

#[derive(Default)]
pub struct Objects {
    pub by_base: FxHashMap<Term, Object>,
    /// The heap objects, as they were made.
    pub heap: Vec<Term>,
    /// Where they escape.
    pub escapes: Vec<(Term, pdg::Point)>,
    /// The globals in which the address of an object has been stored.
    pub holding_globals: Vec<Term>,
    /// Those that callees have let escape.
    pub escaped_globals: crate::interface::EscapedGlobals,
    targets: FxHashMap<Term, Rc<[Target]>>,
    made: u32,
    /// One of the heap objects is named by an integer.
    pub has_handles: bool,
}

impl Objects {
    /// Fixes the pointer's targets, and gives the pointer.
    pub fn point_to(&mut self, pointer: Term, targets: &[Target]) -> Term {
        self.targets.insert(pointer, Rc::from(targets));
        pointer
    }
}

impl Heap<'_> {
    pub(crate) fn kind_of(&self, base: Term) -> Kind {
        match self.terms.node(base) {
            Node::Input(_) => Kind::Input,
            Node::Global(_) | Node::Function(_) => Kind::Global,
            _ => self.objects.by_base.get(&base).map_or(Kind::Opaque, |object| object.kind),
        }
    }

    pub(crate) fn object(&mut self, base: Term) -> &mut Object {
        self.objects.by_base.entry(base).or_default()
    }

    pub(crate) fn new_object(&mut self, kind: Kind, size: Option<u64>) -> Term {
        self.new_object_of(self.pointer_bits, kind, size)
    }

    pub(crate) fn new_object_of(&mut self, bits: u8, kind: Kind, size: Option<u64>) -> Term {
        self.objects.made += 1;
        let base = self.terms.intern(Node::Object(self.objects.made), bits);
        self.register(base, kind, size);
        base
    }

    pub(crate) fn register(&mut self, base: Term, kind: Kind, size: Option<u64>) {
        if self.objects.by_base.contains_key(&base) {
            return;
        }
        let (made_in_loop, birth) = (self.loop_depth > 0, Some((self.point, self.state.guard)));
        self.objects.by_base.insert(base, Object { kind, size, made_in_loop, birth, ..Object::default() });
        if kind == Kind::Heap && !self.in_trial {
            self.objects.heap.push(base);
            self.objects.has_handles |= self.terms.bits(base) != self.pointer_bits;
        }
    }

    /// Whether only this function has the object's address, as of `version`.
    pub(crate) fn is_private(&self, base: Term, version: Version) -> bool {
        self.objects.by_base.get(&base).is_some_and(|object| {
            matches!(object.kind, Kind::Stack | Kind::Heap)
                && object.exposed_at.is_none_or(|exposed| exposed > version)
                && !object.lent_during.iter().any(|call| call.contains(&version))
        })
    }

    /// Whether the value is a constant, or the address of objects that this function knows the origin of.
    pub(crate) fn is_concrete(&mut self, value: Term) -> bool {
        self.terms.value_of(value).is_some()
            || self.may_be_pointer(value)
                && (self.targets(value).iter()).all(|target| {
                    matches!(self.kind_of(target.base), Kind::Global | Kind::Stack | Kind::Heap)
                })
    }

    /// When one pointer is to a new object, and the other cannot be.
    pub(crate) fn are_apart(&mut self, left: Term, right: Term) -> Term {
        let mut apart = Term::FALSE;
        if [left, right].iter().any(|it| self.terms.value_of(*it).is_some() || !self.may_be_pointer(*it)) {
            return apart;
        }
        let (left, right) = (self.all_targets(left), self.all_targets(right));
        for (own, others) in [(&left, &right), (&right, &left)] {
            for new in own.iter().filter(|it| self.kind_of(it.base) == Kind::Heap).collect::<Vec<_>>() {
                let is_older = |other: &Target| match self.kind_of(other.base) {
                    Kind::Input | Kind::Global => true,
                    Kind::Opaque if other.base < new.base => true,
                    Kind::Opaque => {
                        !self.may_stand_for_own(other.base) && self.is_private(new.base, self.state.memory)
                    }
                    _ => false,
                };
                if !others.is_empty() && others.iter().all(is_older) {
                    apart = self.terms.or(apart, new.when);
                }
            }
        }
        apart
    }

    pub(crate) fn may_be_pointer(&self, value: Term) -> bool {
        let is_arithmetic = matches!(
            self.terms.node(value),
            Node::Binary(..)
                | Node::ZeroExtend(_)
                | Node::SignExtend(_)
                | Node::Concat(..)
                | Node::Opaque(..)
        );
        self.terms.bits(value) == self.pointer_bits && !is_arithmetic || self.may_be_handle(value)
    }

    /// Whether the value is an `int` that may name an object, as a file descriptor does.
    pub(crate) fn may_be_handle(&self, value: Term) -> bool {
        self.terms.bits(value) == HANDLE_BITS
            && self.pointer_bits != HANDLE_BITS
            && self.names_object(value, 6)
    }

    fn names_object(&self, value: Term, depth: u32) -> bool {
        match self.terms.node(value) {
            Node::Object(_) => true,
            Node::Input(input) => {
                matches!(self.inputs.all[input].0.port, Port::Parameter(_))
                    || self.objects.by_base.get(&value).is_some_and(|it| it.has_state)
            }
            Node::Inner(..) => self.kind_of(value) == Kind::Heap,
            Node::Unknown(..) => self.objects.by_base.get(&value).is_some_and(|it| it.parent.is_some()),
            Node::Result(site, output) => {
                self.sites.callees[site.index()].effects.output_targets[output].is_some()
            }
            // Past that depth, one that the function may have made itself counts.
            Node::Select(..) if depth == 0 => {
                self.objects.has_handles && self.terms.traits(value).any(Traits::LOCAL)
            }
            Node::Select(_, then, otherwise) => {
                [then, otherwise].iter().any(|arm| self.names_object(*arm, depth - 1))
            }
            _ => false,
        }
    }

    /// The targets that are possible here.
    pub(crate) fn targets(&mut self, pointer: Term) -> Targets {
        let mut targets = self.all_targets(pointer);
        targets.retain(|target| match self.guards.decide(&self.terms, self.state.guard, target.when) {
            Some(holds) => {
                target.when = Term::TRUE;
                holds
            }
            None => true,
        });
        targets
    }

    /// Null is no target. The conditions exclude each other.
    pub(crate) fn all_targets(&mut self, pointer: Term) -> Targets {
        let itself = smallvec![Target { when: Term::TRUE, base: pointer, index: None, offset: 0 }];
        let node = self.terms.node(pointer);
        match node {
            Node::Constant(_) => return Targets::new(),
            Node::Mark(value, _) | Node::Carry(value, _) => return self.all_targets(value),
            Node::Offset(base, bytes) => {
                let (index, fixed) = self.terms.split_constant(bytes);
                let mut targets = self.all_targets(base);
                targets
                    .iter_mut()
                    .for_each(|target| self.advance(target, index, signed(fixed, self.pointer_bits)));
                return targets;
            }
            Node::Select(..) | Node::Result(..) => {}
            _ => return itself,
        }
        if let Some(known) = self.objects.targets.get(&pointer) {
            return Targets::from_slice(known);
        }
        let found = match node {
            Node::Select(condition, then, otherwise) => {
                let negated = self.terms.not(condition);
                let mut found = Targets::new();
                for (when, arm) in [(condition, then), (negated, otherwise)] {
                    for target in self.all_targets(arm) {
                        self.add_target(&mut found, target, when);
                    }
                }
                found
            }
            Node::Result(site, output) => self.result_targets(site, output).unwrap_or_else(|| itself.clone()),
            _ => itself.clone(),
        };
        let has = |kinds: &[Kind]| found.iter().any(|target| kinds.contains(&self.kind_of(target.base)));
        let is_followed = match (has(&[Kind::Stack, Kind::Heap, Kind::Global]), has(&[Kind::Opaque])) {
            (true, _) => self.limits.allows(Limit::PointerTargets, found.len()),
            (false, false) => self.limits.allows(Limit::ForeignPointerTargets, found.len()),
            (false, true) => found.len() <= 1,
        };
        let targets = if !is_followed {
            self.counts.blurred_pointers += 1;
            self.object(pointer).may_be = found.iter().map(|target| (target.base, target.when)).collect();
            found.iter().for_each(|target| self.expose(target.base));
            itself
        } else {
            found
        };
        self.objects.targets.insert(pointer, Rc::from(&targets[..]));
        targets
    }

    pub(crate) fn advance(&mut self, target: &mut Target, index: Option<Term>, offset: i64) {
        target.offset = shifted(target.offset, offset);
        target.index = match (target.index, index) {
            (Some(first), Some(second)) => Some(self.terms.binary(ir::BinaryOp::Add, first, second)),
            (first, second) => first.or(second),
        };
    }

    /// Adds `target` for when `condition` holds too. Places in one array become one with a variable index.
    pub(crate) fn add_target(&mut self, targets: &mut Targets, target: Target, condition: Term) {
        let when = self.terms.and(condition, target.when);
        if when == Term::FALSE {
            return;
        }
        let same_place = |other: &Target| {
            (other.base, other.index, other.offset) == (target.base, target.index, target.offset)
        };
        let crowded = targets.iter().filter(|other| other.base == target.base).count() >= 3;
        let position = (targets.iter().position(same_place))
            .or_else(|| targets.iter().rposition(|other| crowded && other.base == target.base));
        let Some(position) = position else { return targets.push(Target { when, ..target }) };
        let other = &mut targets[position];
        if !same_place(other) {
            other.index = Some(self.unknown_pointer(Cause::Memory));
            other.offset = other.offset.min(target.offset);
        }
        other.when = self.terms.or(other.when, when);
    }
}
