//! What the observers share whose sinks lie at nearly every instruction.

use executor::{Ghosts, Operand};
use pdg::{GuardId, Limit, Term, Traits, UseKind};
use rustc_hash::FxHashMap;

/// Whether a source, of this function or of a caller, may be in the term.
pub fn may_carry(ghosts: &mut Ghosts, term: Term) -> bool {
    !ghosts.is_trial() && ghosts.terms().traits(term).any(Traits::MARK | Traits::INPUT)
}

/// Adds a use of `carrier` for when `fault` holds. The fault is a part of the flow, so that ranking counts what
/// it assumes; `number` is what it is a condition on.
pub fn add_fault(ghosts: &mut Ghosts, kind: UseKind, carrier: Term, fault: Term, number: Operand) {
    if ghosts.decide(fault) != Some(false) {
        let terms = ghosts.terms();
        let none = terms.constant(0, terms.bits(carrier));
        let value = terms.select(fault, carrier, none);
        ghosts.add_use(kind, value, number, Term::TRUE);
    }
}

/// The operand's name, for another term.
pub fn named_as(mut operand: Operand, term: Term) -> Operand {
    operand.term = term;
    operand
}

/// What has been noted of each term, with the guard under which it holds.
pub struct Earlier<T>(FxHashMap<Term, Vec<(GuardId, T)>>);

impl<T> Default for Earlier<T> {
    fn default() -> Self {
        Earlier(FxHashMap::default())
    }
}

impl<T: Copy> Earlier<T> {
    pub fn note(&mut self, ghosts: &Ghosts, key: Term, note: T) {
        self.0.entry(key).or_default().push((ghosts.guard(), note));
    }

    /// The recent notes that every path to here has passed, the last first.
    pub fn of(&self, ghosts: &Ghosts, key: Term) -> Vec<T> {
        let recent = ghosts.limits().take(Limit::EarlierUses, self.0.get(&key).into_iter().flatten().rev());
        recent.filter(|(guard, _)| ghosts.is_under(*guard)).map(|(_, note)| *note).collect()
    }

    pub fn forget(&mut self, key: Term) {
        self.0.remove(&key);
    }
}

impl Earlier<()> {
    /// A fault ends the path of its value, so a use that always follows another adds nothing.
    pub fn is_first(&mut self, ghosts: &Ghosts, value: Term) -> bool {
        let is_first = self.of(ghosts, value).is_empty();
        if is_first {
            self.note(ghosts, value, ());
        }
        is_first
    }
}
