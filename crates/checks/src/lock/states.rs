//! The shadow of a lock's first byte holds the mark of the last thing that happened to it. That of its second
//! says whether the order of those things still matters.

use executor::{Event, Ghosts, Invocation, Kind, Layer, Observer, Operand, Target};
use ir::Type;
use models::{Actions, Locking};
use pdg::{Cause, MarkKind, PropertyId, Term, UseKind};

use super::{LOCK, LOCKED, NEW, UNLOCK, UNLOCKED};

/// The offsets of the two shadows, each with its values other than 0.
const STATE: i64 = 0;
const HELD: u64 = 1;
const RELEASED: u64 = 2;
const MODE: i64 = 1;
const REENTRANT: u64 = 3;
/// It has been taken twice, and nothing after that is a fault of its own.
const DEADLOCKED: u64 = 4;
/// It has been seen to be made without options.
const PLAIN: u64 = 5;

/// What POSIX calls `EBUSY`.
const BUSY: u64 = 16;

#[derive(Default)]
pub struct Locks {
    /// Whether the program makes some locks recursive, once that has been asked.
    has_recursive: Option<bool>,
}

impl Observer for Locks {
    fn id(&self) -> PropertyId {
        crate::ids::LOCK
    }

    fn observe(&mut self, event: &mut Event, ghosts: &mut Ghosts) {
        match *event {
            Event::Called { actions, call, ref mut result, .. } if actions.locking != Locking::default() => {
                let sets_options = |it: &Actions| it.locking.options.is_some() && it.locking.inits.is_none();
                let has_recursive =
                    *self.has_recursive.get_or_insert_with(|| ghosts.uses_model(sets_options));
                apply(ghosts, actions.locking, has_recursive, call, result)
            }
            Event::End { returned } => leave(ghosts, returned),
            _ => {}
        }
    }

    fn is_detailed(&self) -> bool {
        true
    }

    fn labels(&self) -> Option<Layer> {
        Some(Layer::Shadow)
    }
}

fn apply(
    ghosts: &mut Ghosts,
    locking: Locking,
    has_recursive: bool,
    call: &Invocation,
    result: &mut Option<Term>,
) {
    let argument =
        |position: Option<usize>| call.pointers().find(|(own, _)| Some(*own) == position).map(|it| it.1);
    if let Some(lock) = argument(locking.inits) {
        let targets = ghosts.targets(lock.term);
        set(ghosts, &targets, NEW, 0, Term::TRUE);
        // Options in memory are the default ones unless some call sets them.
        let options = locking.options.filter(|it| has_recursive || !call.is_pointer(*it));
        let options = options.and_then(|position| call.term(position));
        let terms = ghosts.terms();
        let may_recur = options.map_or(Term::FALSE, |options| terms.is_nonzero(options));
        let may_recur = if locking.is_reentrant { Term::TRUE } else { may_recur };
        let [reentrant, plain] = [REENTRANT, PLAIN].map(|mode| terms.constant(mode, 8));
        let mode = terms.select(may_recur, reentrant, plain);
        ghosts.store_shadow(&targets, MODE, mode, Term::TRUE);
    }
    if let Some(lock) = argument(locking.unlocks) {
        let targets = ghosts.targets(lock.term);
        require(ghosts, UNLOCK, has_recursive, lock, &targets);
        set(ghosts, &targets, UNLOCKED, RELEASED, Term::TRUE);
    }
    let Some(lock) = argument(locking.locks.or(locking.tries)) else { return };
    let succeeds = take(ghosts, locking, has_recursive, lock);
    if let Type::Int(bits) = call.result {
        let results = if locking.is_true_if_locked { [1, 0] } else { [0, BUSY] };
        let [success, failure] = results.map(|value| ghosts.terms().constant(value, bits));
        *result = Some(ghosts.terms().select(succeeds, success, failure));
    }
}

/// Gives when it succeeds.
fn take(ghosts: &mut Ghosts, locking: Locking, has_recursive: bool, lock: Operand) -> Term {
    let targets = ghosts.targets(lock.term);
    let state = ghosts.load_shadow(&targets, STATE);
    let is_held = ghosts.terms().equals(state, HELD);
    let mut succeeds = Term::TRUE;
    if locking.tries.is_some() {
        succeeds = ghosts.terms().unknown(Cause::Choice, 1);
    }
    if locking.is_reentrant {
        let reentrant = ghosts.terms().constant(REENTRANT, 8);
        ghosts.store_shadow(&targets, MODE, reentrant, Term::TRUE);
    } else if locking.tries.is_none() {
        require(ghosts, LOCK, has_recursive, lock, &targets);
        let deadlocked = ghosts.terms().constant(DEADLOCKED, 8);
        ghosts.store_shadow(&targets, MODE, deadlocked, is_held);
    } else if ghosts.decide(is_held) == Some(true) {
        succeeds = Term::FALSE;
    }
    set(ghosts, &targets, LOCKED, HELD, succeeds);
    succeeds
}

fn set(ghosts: &mut Ghosts, targets: &[Target], kind: MarkKind, state: u64, when: Term) {
    let state = ghosts.terms().constant(state, 8);
    let marked = ghosts.mark(kind, state, None);
    ghosts.store_shadow(targets, STATE, marked, when);
}

fn require(ghosts: &mut Ghosts, kind: UseKind, has_recursive: bool, lock: Operand, targets: &[Target]) {
    // A member whose making is out of sight may be one of the program's recursive locks.
    let may_recur = has_recursive && targets.iter().any(|it| ghosts.kind_of(it.base) != Kind::Global);
    let [state, mode] = [STATE, MODE].map(|offset| ghosts.load_shadow(targets, offset));
    let terms = ghosts.terms();
    let (is_held, is_made_plain) = (terms.equals(state, HELD), terms.equals(mode, PLAIN));
    let is_taken_for_plain = if may_recur { Term::FALSE } else { terms.equals(mode, 0) };
    let is_plain = terms.or(is_made_plain, is_taken_for_plain);
    let is_wrong = if kind == LOCK { is_held } else { terms.not(is_held) };
    let when = terms.and(is_wrong, is_plain);
    // As a part of the flow, the mode counts as an assumption until a caller settles it.
    let none = terms.constant(0, 8);
    let value = if may_recur { terms.select(is_plain, state, none) } else { state };
    ghosts.add_use(kind, value, lock, when);
}

/// A function may be meant to return with a lock held, so that is a fault only where no caller can release it.
fn leave(ghosts: &mut Ghosts, returned: &[Term]) {
    let places = ghosts.shadowed_places();
    if places.is_empty() {
        return;
    }
    let given: Vec<Term> = returned.iter().flat_map(|it| ghosts.targets(*it)).map(|it| it.base).collect();
    for &place in &places {
        let state = ghosts.load_shadow(&[place], STATE);
        if !ghosts.may_be(state, RELEASED) {
            continue;
        }
        let (kind, mode) = (ghosts.kind_of(place.base), ghosts.load_shadow(&[place], MODE));
        // A function that never takes the lock is called with it held.
        if kind == Kind::Global
            && ghosts.is_uncalled()
            && (ghosts.may_be(mode, DEADLOCKED) || ghosts.is_only_root())
        {
            ghosts.label_first_shadow(NEW, place);
        }
        let is_callers = matches!(kind, Kind::Input | Kind::Global | Kind::Heap) && !ghosts.is_uncalled();
        let is_unknown = |base: Term| ghosts.kind_of(base) == Kind::Opaque;
        let has_other_name = places.iter().any(|other| {
            other.offset == place.offset
                && (other.base, other.index) != (place.base, place.index)
                && (is_unknown(other.base) || is_unknown(place.base))
        });
        if !is_callers && !has_other_name && !given.contains(&place.base) {
            let is_held = ghosts.terms().equals(state, HELD);
            ghosts.add_use_at_exit(state, is_held);
        }
    }
}
