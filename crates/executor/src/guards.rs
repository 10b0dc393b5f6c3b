//! The tree of guards. A block's guard names only its control dependences: where all the paths of a branch
//! meet again, the guard is once more the one before the branch.

use std::collections::BTreeMap;
use std::hash::BuildHasher;

use cranelift_entity::{EntityRef, PrimaryMap};
use ir::BinaryOp;
use pdg::{Cause, Guard, GuardId, GuardKind, Node, Term, Terms};
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

/// How deep in a conjunction a literal is still recognised, and how many of its guards are searched.
const LITERAL_DEPTH: u32 = 3;
const LITERAL_GUARDS: usize = 8;

struct Place {
    depth: u32,
    /// An ancestor, chosen so that any ancestor is a logarithmic number of steps away.
    jump: GuardId,
    /// A branch splits its guard's share at random. When the shares of some paths add up to an ancestor's,
    /// they are all of its paths.
    share: u64,
    condition: Option<Term>,
}

pub struct Guards {
    pub all: PrimaryMap<GuardId, Guard>,
    places: Vec<Place>,
    /// For a term that is no negation, the guards that fix its truth.
    asserted: FxHashMap<Term, SmallVec<[(GuardId, bool); 2]>>,
}

/// How to choose among the values that arrive on several exclusive paths.
#[derive(Clone, Default)]
pub struct Selection {
    /// A condition and two slots. The arms fill the first slots, and each step adds one.
    steps: SmallVec<[(Term, u32, u32); 1]>,
}

/// Some of the paths below a guard.
struct Paths {
    condition: Term,
    share: u64,
    slot: u32,
    /// The literal of the guard's child, if all the paths pass through one.
    through: Option<Term>,
}

impl Guards {
    pub fn new() -> Guards {
        let entry = Guard { parent: GuardId::ENTRY, literal: Term::TRUE, kind: GuardKind::Implicit };
        Guards {
            all: PrimaryMap::from_iter([entry]),
            places: vec![Place { depth: 0, jump: GuardId::ENTRY, share: 1, condition: Some(Term::TRUE) }],
            asserted: FxHashMap::default(),
        }
    }

    fn push(&mut self, terms: &Terms, guard: Guard, share: u64) -> GuardId {
        let parent = &self.places[guard.parent.index()];
        let skipped = &self.places[parent.jump.index()];
        let is_even = parent.depth - skipped.depth == skipped.depth - self.places[skipped.jump.index()].depth;
        let jump = if is_even { skipped.jump } else { guard.parent };
        self.places.push(Place { depth: parent.depth + 1, jump, share, condition: None });
        let id = self.all.push(guard);
        self.assert(terms, id, guard.literal, true, LITERAL_DEPTH);
        id
    }

    fn assert(&mut self, terms: &Terms, guard: GuardId, literal: Term, truth: bool, depth: u32) {
        match (terms.node(literal), truth) {
            (Node::Not(inner), _) => return self.assert(terms, guard, inner, !truth, depth),
            (Node::Binary(BinaryOp::And, left, right), true)
            | (Node::Binary(BinaryOp::Or, left, right), false)
                if depth > 0 =>
            {
                self.assert(terms, guard, left, truth, depth - 1);
                self.assert(terms, guard, right, truth, depth - 1);
            }
            _ => {}
        }
        self.asserted.entry(literal).or_default().push((guard, truth));
    }

    fn random_share(&self) -> u64 {
        let mixed = FxBuildHasher.hash_one(self.all.len());
        (mixed ^ mixed >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }

    /// Whether `guard` holds only when `ancestor` does.
    pub fn implies(&self, mut guard: GuardId, ancestor: GuardId) -> bool {
        while guard > ancestor {
            let jump = self.places[guard.index()].jump;
            guard = if jump >= ancestor { jump } else { self.all[guard].parent };
        }
        guard == ancestor
    }

    /// The truth of `condition` under `guard`, where a glance tells.
    pub fn decide(&self, terms: &Terms, guard: GuardId, condition: Term) -> Option<bool> {
        self.decide_within(terms, guard, condition, LITERAL_DEPTH)
    }

    fn decide_within(&self, terms: &Terms, guard: GuardId, condition: Term, depth: u32) -> Option<bool> {
        let node = terms.node(condition);
        match node {
            Node::Constant(value) => return Some(value == 1),
            Node::Not(inner) => return self.decide_within(terms, guard, inner, depth).map(|truth| !truth),
            _ => {}
        }
        let mut recent = self.asserted.get(&condition).into_iter().flatten().rev().take(LITERAL_GUARDS);
        if let Some((_, truth)) = recent.find(|(ancestor, _)| self.implies(guard, *ancestor)) {
            return Some(*truth);
        }
        let Node::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) = node else { return None };
        let absorbing = op == BinaryOp::Or;
        let deeper = depth.checked_sub(1)?;
        match [left, right].map(|part| self.decide_within(terms, guard, part, deeper)) {
            parts if parts.contains(&Some(absorbing)) => Some(absorbing),
            [Some(_), Some(_)] => Some(!absorbing),
            _ => None,
        }
    }

    /// The term as it is under `guard`, with the conditions that a glance decides put in. `known` serves one guard.
    pub fn simplify(
        &self,
        terms: &mut Terms,
        guard: GuardId,
        term: Term,
        known: &mut FxHashMap<Term, Term>,
    ) -> Term {
        if let Some(simpler) = known.get(&term) {
            return *simpler;
        }
        let is_truth = terms.bits(term) == 1;
        let simpler =
            match (is_truth.then(|| self.decide_within(terms, guard, term, 0)).flatten(), terms.node(term)) {
                (Some(truth), _) => terms.constant(u64::from(truth), 1),
                (None, Node::Select(condition, then, otherwise)) => {
                    match self.simplify(terms, guard, condition, known) {
                        Term::TRUE => self.simplify(terms, guard, then, known),
                        Term::FALSE => self.simplify(terms, guard, otherwise, known),
                        condition => {
                            let [then, otherwise] =
                                [then, otherwise].map(|arm| self.simplify(terms, guard, arm, known));
                            terms.select(condition, then, otherwise)
                        }
                    }
                }
                (None, node @ (Node::Not(_) | Node::Binary(BinaryOp::And | BinaryOp::Or, ..)))
                    if is_truth =>
                {
                    let node = node.map_operands(|operand| self.simplify(terms, guard, operand, known));
                    terms.build(node, 1)
                }
                _ => term,
            };
        known.insert(term, simpler);
        simpler
    }

    /// `None` if the literal cannot hold under `parent`.
    pub fn narrow(
        &mut self,
        terms: &Terms,
        parent: GuardId,
        literal: Term,
        kind: GuardKind,
    ) -> Option<GuardId> {
        match self.decide(terms, parent, literal) {
            Some(truth) => truth.then_some(parent),
            None => Some(self.push(terms, Guard { parent, literal, kind }, self.random_share())),
        }
    }

    /// From now on the guard's own literal is no part of the conditions that are made of it.
    pub fn presume(&mut self, terms: &mut Terms, guard: GuardId) {
        self.places[guard.index()].condition = Some(self.condition(terms, self.all[guard].parent));
    }

    /// A guard that never holds.
    pub fn never(&mut self, terms: &Terms) -> GuardId {
        self.push(terms, Guard { parent: GuardId::ENTRY, literal: Term::FALSE, kind: GuardKind::Implicit }, 0)
    }

    /// The guards for when `condition` is true and for when it is false, where each can hold.
    pub fn split(
        &mut self,
        terms: &mut Terms,
        parent: GuardId,
        condition: Term,
        kinds: [GuardKind; 2],
    ) -> [Option<GuardId>; 2] {
        if let Some(truth) = self.decide(terms, parent, condition) {
            return [truth.then_some(parent), (!truth).then_some(parent)];
        }
        let (share, negated) = (self.random_share(), terms.not(condition));
        let rest = self.places[parent.index()].share.wrapping_sub(share);
        [
            Some(self.push(terms, Guard { parent, literal: condition, kind: kinds[0] }, share)),
            Some(self.push(terms, Guard { parent, literal: negated, kind: kinds[1] }, rest)),
        ]
    }

    /// The guard that holds when one of `arms` does. They must exclude each other, and be at least one.
    pub fn join(&mut self, terms: &mut Terms, arms: &[GuardId]) -> (GuardId, Selection) {
        let mut selection = Selection::default();
        if let [only] = arms {
            return (*only, selection);
        }
        let mut open: BTreeMap<GuardId, Paths> = BTreeMap::new();
        let mut add =
            |open: &mut BTreeMap<GuardId, Paths>, terms: &mut Terms, guard: GuardId, mut paths: Paths| {
                if let Some(other) = open.remove(&guard) {
                    let condition = match (paths.through, other.through) {
                        (Some(literal), Some(sibling)) if terms.are_opposite(literal, sibling) => literal,
                        _ if terms.weight(other.condition) < terms.weight(paths.condition) => {
                            terms.not(other.condition)
                        }
                        _ => paths.condition,
                    };
                    selection.steps.push((condition, paths.slot, other.slot));
                    let share = paths.share.wrapping_add(other.share);
                    let is_all = share == self.places[guard.index()].share;
                    let condition =
                        if is_all { Term::TRUE } else { terms.or(paths.condition, other.condition) };
                    paths = Paths {
                        condition,
                        share,
                        slot: (arms.len() + selection.steps.len() - 1) as u32,
                        through: None,
                    };
                }
                open.insert(guard, paths);
            };
        for (&arm, slot) in arms.iter().zip(0..) {
            let share = self.places[arm.index()].share;
            add(&mut open, terms, arm, Paths { condition: Term::TRUE, share, slot, through: None });
        }
        let mut is_routine = false;
        let (parent, paths) = loop {
            let (guard, paths) = open.pop_last().expect("a join has an arm");
            if open.is_empty() {
                break (guard, paths);
            }
            let Guard { parent, literal, kind } = self.all[guard];
            is_routine |= matches!(
                kind,
                GuardKind::Implicit
                    | GuardKind::Join { is_routine: true }
                    | GuardKind::Branch { ends_loop: true, .. }
            );
            let condition = terms.and(literal, paths.condition);
            add(&mut open, terms, parent, Paths { condition, through: Some(literal), ..paths });
        };
        if paths.condition == Term::TRUE {
            return (parent, selection);
        }
        (
            self.push(
                terms,
                Guard { parent, literal: paths.condition, kind: GuardKind::Join { is_routine } },
                paths.share,
            ),
            selection,
        )
    }

    /// A call that has made the guards after `start` returns at `end`. The paths that its joins leave out never return.
    pub fn note_return(&mut self, start: GuardId, mut end: GuardId) {
        while end > start {
            if let GuardKind::Join { is_routine } = &mut self.all[end].kind {
                *is_routine = true;
            }
            end = self.all[end].parent;
        }
    }

    /// The guard as one term.
    pub fn condition(&mut self, terms: &mut Terms, guard: GuardId) -> Term {
        let mut missing = Vec::new();
        let mut next = guard;
        let mut condition = loop {
            match self.places[next.index()].condition {
                Some(condition) => break condition,
                None => missing.push(next),
            }
            next = self.all[next].parent;
        };
        for guard in missing.into_iter().rev() {
            condition = terms.and(condition, self.all[guard].literal);
            self.places[guard.index()].condition = Some(condition);
        }
        condition
    }
}

impl Selection {
    /// The value that is each arm's on that arm's path: the guarded edges of a phi.
    pub fn choose(&self, terms: &mut Terms, arms: impl IntoIterator<Item = Term>) -> Term {
        let mut slots: SmallVec<[Term; 8]> = arms.into_iter().collect();
        for &(condition, then, otherwise) in &self.steps {
            slots.push(select_defined(terms, condition, slots[then as usize], slots[otherwise as usize]));
        }
        slots[slots.len() - 1]
    }
}

/// A selection in which an uninitialised arm is left out, since a correct program never reads it.
pub fn select_defined(terms: &mut Terms, condition: Term, then: Term, otherwise: Term) -> Term {
    match (terms.node(then), terms.node(otherwise)) {
        (_, Node::Unknown(Cause::Undefined, _)) => then,
        (Node::Unknown(Cause::Undefined, _), _) => otherwise,
        _ => terms.select(condition, then, otherwise),
    }
}

#[cfg(test)]
mod tests;
