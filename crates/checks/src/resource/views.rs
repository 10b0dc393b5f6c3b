//! The contents of containers, which pointers, references and iterators see until the container frees them.

use executor::{ACQUIRED, Ghosts, Kind};
use pdg::{Limit, Slot, Term};
use rustc_hash::FxHashMap;

/// The state has no mark, so the object is no source of a leak.
pub fn provide(ghosts: &mut Ghosts, object: Term) {
    let acquired = ghosts.terms().constant(ACQUIRED, 8);
    ghosts.store(object, Slot::State, acquired, Term::TRUE);
}

/// A container frees nothing twice, so this is a source and no sink.
pub fn expire(ghosts: &mut Ghosts, pointer: Term, when: Term) {
    let targets = ghosts.targets(pointer);
    if targets.is_empty() {
        return;
    }
    let released = super::released_here(ghosts);
    for target in targets {
        let when = ghosts.terms().and(when, target.when);
        ghosts.store(target.base, Slot::State, released, when);
    }
}

/// For a string that is known by its rows alone: by the base and offset of a local one, the objects that stand for
/// its characters. Those of any other share the fate of the object that holds it.
#[derive(Default)]
pub struct Views(FxHashMap<(Term, i64), Vec<Term>>);

impl Views {
    pub fn lend(&mut self, ghosts: &mut Ghosts, owner: Term) -> Option<Term> {
        let [place] = ghosts.targets(owner)[..] else { return None };
        (ghosts.kind_of(place.base) == Kind::Stack && place.index.is_none() && !ghosts.is_trial()).then(
            || {
                let view = ghosts.new_object(Kind::Opaque);
                self.0.entry((place.base, place.offset)).or_default().push(view);
                view
            },
        )
    }

    pub fn invalidate(&self, ghosts: &mut Ghosts, owner: Term) {
        let [place] = ghosts.targets(owner)[..] else { return };
        let Some(views) = self.0.get(&(place.base, place.offset)) else { return };
        let released = super::released_here(ghosts);
        for &view in ghosts.limits().take(Limit::ViewsPerOwner, views.iter().rev()) {
            ghosts.store(view, Slot::State, released, Term::TRUE);
        }
    }
}
