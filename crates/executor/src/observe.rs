//! How a property watches a run: the events that it is told of, and what it may read and record in answer.

use ir::{Type, ValueId};
use models::{Actions, Model};
use pdg::{FrameId, GuardId, GuardKind, Limit, Mark, MarkKind, PropertyId, Slot, Term, Terms, Use, UseKind};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::World;
use crate::calls::Invocation;
use crate::class::Class;
use crate::heap::Heap;
use crate::heap::layers::Layer;
use crate::heap::loss::Loss;
use crate::heap::memory::{self, Cell};
use crate::heap::pointers::{Kind, Target, Targets};

/// One property's view of one function's run.
pub trait Observer {
    /// What its marks and uses carry.
    fn id(&self) -> PropertyId;

    fn observe(&mut self, event: &mut Event, ghosts: &mut Ghosts);

    /// Whether integers must keep their way through loops and calls, as pointers do.
    fn follows_integers(&self) -> bool {
        false
    }

    /// Whether it needs the events of tests, arithmetic and lifetimes, and a state for each variable.
    fn is_detailed(&self) -> bool {
        false
    }

    /// The layer whose first values are its sources; only for a detailed observer.
    fn labels(&self) -> Option<Layer> {
        None
    }
}

pub type NewObserver = fn() -> Box<dyn Observer>;

/// An operand, as the source names it and as a term.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Operand {
    pub id: ValueId,
    pub term: Term,
}

/// Each happens on the paths that get here, and on which its `when` holds.
#[non_exhaustive]
pub enum Event<'e> {
    /// The program relies on the pointer not being null.
    Trust { pointer: Operand, when: Term },
    /// The pointer's object is read or written.
    Access { pointer: Operand, targets: &'e [Target], when: Term },
    /// An observer may put a term of the same value in place of `value`.
    Load { targets: &'e [Target], ty: Type, value: &'e mut Term },
    /// A scalar is written.
    Store { targets: &'e [Target], ty: Type, value: Term },
    /// A test for null that the programmer wrote. `is_made_by_body`: the running body got the pointer itself.
    NullTest { pointer: Term, is_null: Term, is_made_by_body: bool },
    /// A value goes into a built callee. An observer may say that it is not null.
    Argument { value: Term, non_null: &'e mut bool },
    /// A function with a model is called.
    Calling { model: &'e Model, actions: &'e Actions, call: &'e Invocation },
    /// It has returned. An observer may replace the result.
    Called { model: &'e Model, actions: &'e Actions, call: &'e Invocation, result: &'e mut Option<Term> },
    /// Without a model, a function of the program's own allocates it.
    Allocate { object: Term, when: Term, model: Option<&'e Model> },
    /// The pointer is freed, unless it is null.
    Release { pointer: Operand, when: Term, model: &'e Model },
    /// The pointer is stored in a member from which no code of the program takes it again.
    Abandon { pointer: Operand },
    /// A container lends its contents, for which an observer may make an object.
    View { owner: Term, view: &'e mut Option<Term> },
    /// A container takes back what it has lent.
    Invalidate { owner: Term },
    /// A container makes an object for its contents. It is not the program's to free.
    Provide { object: Term },
    /// A container frees what the pointer points to.
    Expire { pointer: Term, when: Term },
    /// The function is left, by one of its ways out, and may return these pointers.
    Exit { returned: &'e [Term] },
    /// The same for all its ways out at once, after the last of those.
    End { returned: &'e [Term] },
    /// The value is compared, decides a switch, or goes to code that is not followed. This and the rest happen only
    /// if an observer is detailed.
    Test { value: Operand },
    /// An observer may put a term of the same value in place of `value`. `fills_bits`: some bits of a word are
    /// set, as for a bit-field.
    Arithmetic { op: ir::BinaryOp, right: Operand, fills_bits: bool, value: &'e mut Term },
    /// So many bytes have been loaded or stored. `is_typed`: as `*pointer`, or as a member.
    Scalar { address: Operand, bytes: u64, is_typed: bool },
    /// An element of a member, or of a row, that has `count` of them is about to be accessed.
    Element { index: Operand, count: u64 },
    /// An array of variable length has been made.
    Sized { object: Term, bytes: Term },
    /// A variable's lifetime ends, or starts again. The point is that of its declaration.
    Lifetime { object: Term, has_ended: bool },
}

/// What the observers of one function have recorded.
#[derive(Default)]
pub struct Observed {
    pub uses: Vec<Use>,
    /// Marks on terms that are no `Mark` nodes.
    pub labels: Vec<Mark>,
    /// A string literal as an argument would tell them more.
    pub wants_literals: bool,
    /// The guards under which a value has been used already.
    used_under: FxHashMap<Term, SmallVec<[GuardId; 2]>>,
}

/// An observer's hold on the run: it reads values and pointers, and writes ghost fields, marks and uses.
pub struct Ghosts<'g, 'a> {
    pub(crate) world: &'a World<'a>,
    pub(crate) heap: &'g mut Heap<'a>,
    pub(crate) observed: &'g mut Observed,
    /// Of the marks and uses that are made from now on.
    pub property: PropertyId,
}

impl<'g, 'a> Ghosts<'g, 'a> {
    pub(crate) fn new(world: &'a World<'a>, heap: &'g mut Heap<'a>, observed: &'g mut Observed) -> Self {
        Ghosts { world, heap, observed, property: PropertyId::default() }
    }

    pub fn terms(&mut self) -> &mut Terms {
        &mut self.heap.terms
    }

    pub fn pointer_bits(&self) -> u8 {
        self.heap.pointer_bits
    }

    pub fn limits(&self) -> &'a pdg::Limits {
        self.heap.limits
    }

    pub fn is_trial(&self) -> bool {
        self.heap.in_trial
    }

    /// Whether the function's own body runs, and not a callee's that is expanded in it.
    pub fn is_in_own_body(&self) -> bool {
        self.heap.point.frame == FrameId::OWN
    }

    /// The truth of `condition` here, where a glance tells.
    pub fn decide(&self, condition: Term) -> Option<bool> {
        self.heap.guards.decide(&self.heap.terms, self.heap.state.guard, condition)
    }

    pub fn targets(&mut self, pointer: Term) -> Targets {
        self.heap.targets(pointer)
    }

    pub fn kind_of(&self, object: Term) -> Kind {
        self.heap.kind_of(object)
    }

    /// In bytes, where known.
    pub fn size_of(&self, object: Term) -> Option<u64> {
        self.heap.size_of(object)
    }

    pub fn new_object(&mut self, kind: Kind) -> Term {
        self.heap.new_object(kind, None)
    }

    /// A heap object that a pointer or an integer of this type names, and of whose contents nothing is known.
    pub fn new_handle(&mut self, ty: Type) -> Term {
        let handle = self.heap.new_object_of(self.heap.bits_of(ty), Kind::Heap, None);
        let whole = self.heap.all_targets(handle);
        self.heap.forget_at(&whole, 0, None, pdg::Cause::External);
        handle
    }

    /// Writes the program's own memory, at `offset` from wherever the pointer points.
    pub fn write(&mut self, pointer: Term, offset: i64, value: Term) {
        let (targets, is_pointer) =
            (self.targets(pointer), self.heap.terms.bits(value) == self.heap.pointer_bits);
        self.heap.store(&targets, offset, Class::plain(is_pointer), value);
    }

    /// From here on, and when `when` holds, the pointer's object is someone else's to release.
    pub fn hand_over(&mut self, pointer: Term, when: Term) {
        self.heap.escape_pointee(pointer, when);
    }

    /// Makes the marks of this kind that the running instruction has made the property's own.
    pub fn claim(&mut self, kind: MarkKind) {
        let made_here =
            self.heap.marks.values_mut().rev().take_while(|mark| mark.point.order == self.heap.point.order);
        made_here.filter(|mark| mark.kind == kind).for_each(|mark| mark.property = self.property);
    }

    /// A ghost field of wherever the pointer points; 0 if it is null.
    pub fn load(&mut self, targets: &[Target], field: fn(Term) -> Slot) -> Term {
        self.heap.load_ghost(targets, field)
    }

    pub fn store(&mut self, object: Term, field: fn(Term) -> Slot, value: Term, when: Term) {
        self.heap.store_ghost(object, field, value, when);
    }

    /// A ghost field of a pointer itself, whichever object it chooses.
    pub fn load_own(&mut self, slot: Slot) -> Term {
        self.heap.load_cell(Cell::of(slot), Class::plain(false))
    }

    pub fn store_own(&mut self, slot: Slot, value: Term, when: Term) {
        let write = memory::Event::Write { cell: Cell::of(slot), class: Class::plain(false), value, when };
        self.heap.record(write, true);
    }

    /// A source made here: `value`, labelled. `object` is what it is about.
    pub fn mark(&mut self, kind: MarkKind, value: Term, object: Option<Term>) -> Term {
        let marked = self.heap.mark(kind, value);
        let mark = self.heap.mark_of(marked);
        (mark.object, mark.property) = (object, self.property);
        marked
    }

    /// Makes a source of a term that exists already, for when `when` holds.
    pub fn label(&mut self, kind: MarkKind, term: Term, when: Term) {
        if let Some(guard) = self.heap.guard_with(when, GuardKind::Implicit) {
            self.observed.labels.push(Mark {
                kind,
                property: self.property,
                term,
                guard,
                point: self.heap.point,
                object: None,
            });
        }
    }

    /// How many of the last `recent` labels are on the term.
    pub fn labels_on(&self, term: Term, recent: usize) -> usize {
        self.observed.labels.iter().rev().take(recent).filter(|label| label.term == term).count()
    }

    /// A sink that takes `value`, for when `when` holds; `None` if it cannot.
    pub fn add_use(&mut self, kind: UseKind, value: Term, operand: Operand, when: Term) -> Option<&mut Use> {
        let used = self.push_use(kind, value, operand.term, when)?;
        used.operand = Some(operand.id);
        Some(used)
    }

    pub fn add_loss(&mut self, loss: Loss) {
        if let Some(used) = self.push_use(UseKind::Loss, loss.state, loss.object, loss.when) {
            used.is_offered = loss.is_offered;
        }
    }

    /// A sink at whichever way out the function takes.
    pub fn add_use_at_exit(&mut self, value: Term, when: Term) {
        self.push_use(UseKind::Loss, value, Term::FALSE, when);
    }

    fn push_use(&mut self, kind: UseKind, value: Term, pointer: Term, when: Term) -> Option<&mut Use> {
        let guard = self.heap.guard_with(when, GuardKind::Implicit).filter(|_| !self.heap.in_trial)?;
        let point = self.heap.point;
        let used = Use {
            kind,
            property: self.property,
            value,
            pointer,
            guard,
            point,
            operand: None,
            non_null: false,
            is_offered: false,
        };
        self.observed.uses.push(used);
        self.observed.uses.last_mut()
    }

    /// A fault ends the path of its value, so a use that always follows another adds nothing. Tells if it is new.
    pub fn add_first_use(&mut self, kind: UseKind, value: Term, operand: Operand, when: Term) -> bool {
        if self.is_used_already(value) {
            return false;
        }
        let Some(guard) = self.add_use(kind, value, operand, when).map(|used| used.guard) else {
            return false;
        };
        self.observed.used_under.entry(value).or_default().push(guard);
        true
    }

    pub fn last_use(&mut self) -> Option<&mut Use> {
        self.observed.uses.last_mut()
    }

    pub fn is_used_already(&self, value: Term) -> bool {
        let mut earlier = self
            .heap
            .limits
            .take(Limit::EarlierUses, self.observed.used_under.get(&value).into_iter().flatten().rev());
        earlier.any(|guard| self.heap.guards.implies(self.heap.state.guard, *guard))
    }

    /// At an exit, the heap objects to which no pointer may be left.
    pub fn losses(&mut self, returned: &[Term]) -> Vec<Loss> {
        self.heap.losses(returned)
    }
}
