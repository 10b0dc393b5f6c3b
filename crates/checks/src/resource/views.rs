//! The contents of a local container are an object of their own, since the stack has no state that could be
//! released. Those of any other container share the fate of the object that holds it.

use executor::{Ghosts, Kind};
use pdg::{Limit, Slot, Term};
use rustc_hash::FxHashMap;

/// By the base and offset of a container, the objects that stand for its contents.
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
