//! Things that are acquired and released. An object's state is a ghost field that holds the mark of the last of
//! those events; each access, release and loss is a use of it, which gives the order of events across calls.

pub mod double_free;
mod handles;
pub mod memory_leak;
mod ranking;
pub mod resource_leak;
pub mod use_after_close;
pub mod use_after_free;
mod views;

use executor::{ACQUIRED, Event, Ghosts, Kind, Observer, Operand, RELEASED, Target};
use pdg::{MarkKind, Node, PropertyId, Slot, Term, UseKind};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ids::MEMORY;
use views::Views;

#[derive(Default)]
pub struct Resource {
    /// Released pointers that choose between objects. Each has a state of its own, so that a second use of the
    /// same pointer needs no assumption about the choice.
    released_choices: FxHashSet<Term>,
    /// For each stream made of a descriptor, the descriptor.
    adopted: FxHashMap<Term, Term>,
    views: Views,
}

impl Observer for Resource {
    fn id(&self) -> PropertyId {
        MEMORY
    }

    fn observe(&mut self, event: &mut Event, ghosts: &mut Ghosts) {
        match *event {
            Event::Allocate { object, when, .. } => acquire(ghosts, object, when),
            Event::Access { pointer, targets, when } => self.access(ghosts, pointer, targets, when),
            Event::Release { pointer, when, .. } => self.release(ghosts, pointer, when),
            Event::Abandon { pointer } => abandon(ghosts, pointer),
            Event::Calling { actions, call, .. } => self.use_handles(ghosts, actions, call),
            Event::Called { actions, call, ref mut result, .. } => {
                self.change_handles(ghosts, actions, call, result)
            }
            Event::View { owner, ref mut view } => **view = self.views.lend(ghosts, owner),
            Event::Invalidate { owner } => self.views.invalidate(ghosts, owner),
            Event::Provide { object } => views::provide(ghosts, object),
            Event::Expire { pointer, when } => views::expire(ghosts, pointer, when),
            Event::Exit { returned } => {
                ghosts.losses(returned).into_iter().for_each(|loss| ghosts.add_loss(loss))
            }
            _ => {}
        }
    }
}

fn acquire(ghosts: &mut Ghosts, object: Term, when: Term) {
    let acquired = ghosts.terms().constant(ACQUIRED, 8);
    let acquired = ghosts.mark(MarkKind::Allocated, acquired, Some(object));
    ghosts.store(object, Slot::State, acquired, when);
}

fn abandon(ghosts: &mut Ghosts, pointer: Operand) {
    for target in ghosts.targets(pointer.term) {
        if ghosts.kind_of(target.base) == Kind::Heap {
            let (state, mut object) = (ghosts.load_own(Slot::State(target.base)), pointer);
            object.term = target.base;
            ghosts.add_use(UseKind::Loss, state, object, target.when);
        }
    }
}

fn released_here(ghosts: &mut Ghosts) -> Term {
    let released = ghosts.terms().constant(RELEASED, 8);
    ghosts.mark(MarkKind::Freed, released, None)
}

fn may_be_released(ghosts: &mut Ghosts, state: Term) -> bool {
    ghosts.terms().equals(state, RELEASED) != Term::FALSE
}

impl Resource {
    fn state_of(&self, ghosts: &mut Ghosts, pointer: Term, targets: &[Target]) -> Term {
        let (state, pointer) = (ghosts.load(targets, Slot::State), ghosts.terms().without_offset(pointer));
        if !self.released_choices.contains(&pointer) {
            return state;
        }
        let own = ghosts.load_own(Slot::State(pointer));
        let is_released = ghosts.terms().equals(own, RELEASED);
        ghosts.terms().select(is_released, own, state)
    }

    fn access(&self, ghosts: &mut Ghosts, pointer: Operand, targets: &[Target], when: Term) {
        if ghosts.is_trial() {
            return;
        }
        let state = self.state_of(ghosts, pointer.term, targets);
        if may_be_released(ghosts, state) {
            ghosts.add_first_use(UseKind::Access, state, pointer, when);
        }
    }

    fn release(&mut self, ghosts: &mut Ghosts, pointer: Operand, condition: Term) {
        let is_object = ghosts.terms().is_nonzero(pointer.term);
        let targets = ghosts.targets(pointer.term);
        let state = self.state_of(ghosts, pointer.term, &targets);
        if may_be_released(ghosts, state) {
            ghosts.add_use(UseKind::Release, state, pointer, is_object);
        }
        let released = released_here(ghosts);
        let choice = ghosts.terms().without_offset(pointer.term);
        if targets.iter().any(|target| target.base != choice)
            && matches!(ghosts.terms().node(choice), Node::Select(..) | Node::Result(..))
        {
            self.released_choices.insert(choice);
            let is_object = ghosts.terms().is_nonzero(choice);
            let when = ghosts.terms().and(condition, is_object);
            ghosts.store_own(Slot::State(choice), released, when);
        }
        for target in targets {
            let when = ghosts.terms().and(condition, target.when);
            if ghosts.kind_of(target.base) == Kind::Opaque {
                // A pointer that lf has lost track of may stand for an object that it knows, which is not null.
                ghosts.hand_over(target.base, when);
            }
            let is_known =
                ghosts.kind_of(target.base) == Kind::Heap || ghosts.decide(is_object) == Some(true);
            let when = if is_known { when } else { ghosts.terms().and(when, is_object) };
            ghosts.store(target.base, Slot::State, released, when);
        }
    }
}
