//! Decides a conjunction of facts about words, by ever dearer means.
//!
//! Each variable starts at the most natural value that its own tests allow. A fact that this leaves unmet
//! is repaired by moving one variable. Where repairs go round in circles, the facts that share variables
//! with that one go to `Bounds`, which may refute them, and at last to `Blaster`, which decides them.

use pdg::{Node, Term};

use crate::blast::Blaster;
use crate::bounds::Bounds;
use crate::circuit::Literal;
use crate::claim::Fact;
use crate::parts::Partition;
use crate::repair::Valuation;
use crate::words::Words;

/// How many repairs of one fact suggest a contradiction, and how many end the attempt.
const REPAIRS_BEFORE_BOUNDS: u32 = 2;
const REPAIRS_BEFORE_BLASTING: u32 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Finding {
    Consistent,
    Conflict,
    Undecided,
}

/// Facts that are connected through their variables.
#[derive(Default)]
pub(crate) struct Component {
    pub facts: Vec<Fact>,
    /// All their terms, operands first.
    pub terms: Vec<Term>,
}

#[derive(Default)]
pub(crate) struct Theory {
    facts: Vec<Fact>,
    valuation: Valuation,
    component: Component,
    partition: Partition,
    bounds: Bounds,
    blaster: Blaster,
    conflict: Vec<Literal>,
    has_blasted: bool,
}

impl Theory {
    pub fn reset(&mut self) {
        self.has_blasted = false;
    }

    pub fn has_blasted(&self) -> bool {
        self.has_blasted
    }

    /// After `Finding::Consistent`: a value that meets the facts.
    pub fn value(&self, variable: Term) -> u64 {
        self.valuation.value(variable)
    }

    /// The literals of some facts that cannot all hold or, after `Finding::Undecided`, that are hard to meet.
    pub fn conflict(&self) -> impl Iterator<Item = Literal> + '_ {
        self.conflict.iter().copied()
    }

    pub fn check(&mut self, words: &Words, facts: impl Iterator<Item = Fact>, steps: &mut i64) -> Finding {
        self.facts.clear();
        self.facts.extend(facts);
        self.conflict.clear();
        *steps -= (self.facts.len() * 2 + words.terms().count() / 16) as i64;
        if !self.valuation.start(words, &self.facts, &mut self.conflict) {
            return Finding::Conflict;
        }
        while let Some(unmet) = self.valuation.next_unmet(words, &self.facts) {
            if *steps < 0 {
                return Finding::Undecided;
            }
            let earlier = self.facts[unmet].repairs;
            self.facts[unmet].repairs += 1;
            let is_stuck = earlier >= REPAIRS_BEFORE_BLASTING
                || !self.valuation.repair(words, &self.facts, unmet, steps);
            if !is_stuck && earlier != REPAIRS_BEFORE_BOUNDS {
                continue;
            }
            self.gather_component(words, unmet);
            if self.bounds.refute(words.terms(), &self.component, &mut self.conflict, steps) {
                return Finding::Conflict;
            }
            if is_stuck {
                self.has_blasted = true;
                match self.blaster.decide(words.terms(), &self.component, &mut self.conflict, steps) {
                    Finding::Consistent => self.adopt_bits(words),
                    Finding::Conflict => return Finding::Conflict,
                    Finding::Undecided => {
                        let troubled = self.component.facts.iter().filter(|fact| fact.repairs > 0);
                        self.conflict.extend(troubled.map(|fact| fact.literal));
                        return Finding::Undecided;
                    }
                }
            }
        }
        Finding::Consistent
    }

    fn adopt_bits(&mut self, words: &Words) {
        for term in &self.component.terms {
            if let Node::Input(_) = words.terms().node(*term) {
                self.valuation.set(words, *term, self.blaster.value(words.terms(), *term));
            }
        }
    }

    fn gather_component(&mut self, words: &Words, fact: usize) {
        let partition = &mut self.partition;
        partition.reset(words.terms());
        let mut join = |one: Term, other: Term| {
            if words.signature(one) != 0 && words.signature(other) != 0 {
                partition.join(one, other);
            }
        };
        for term in self.valuation.cone() {
            words.terms().node(*term).for_each_operand(|operand| join(operand, *term));
        }
        for [left, right] in self.facts.iter().map(|fact| fact.claim.terms()) {
            join(left, right);
        }

        let mut root_of = |fact: &Fact| {
            let [left, right] = fact.claim.terms();
            partition.root(if words.signature(left) == 0 { right } else { left })
        };
        let wanted = root_of(&self.facts[fact]);
        self.component.facts.clear();
        self.component.facts.extend(self.facts.iter().filter(|fact| root_of(fact) == wanted));
        let is_needed = |term: &&Term| words.signature(**term) == 0 || partition.root(**term) == wanted;
        self.component.terms.clear();
        self.component.terms.extend(self.valuation.cone().iter().filter(is_needed));
    }
}
