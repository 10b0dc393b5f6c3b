//! Decides path conditions: satisfiable with a witness, unsatisfiable, or unknown when the budget runs
//! out. It is the only crate that links Z3, and it knows nothing of checks.
//!
//! Path conditions are many and easy, and starting Z3 costs as much as deciding hundreds of them. So
//! `search` goes through a query's logic and hands sets of atoms to `theory`; Z3 gets only the independent
//! parts on which they run out of steps. An answer and its witness depend on nothing but the query.

mod blast;
mod bounds;
mod circuit;
mod claim;
mod order;
mod parts;
mod problem;
mod repair;
mod search;
mod set;
mod smt;
mod theory;
mod witness;
mod words;

use pdg::{Term, Terms};
use rustc_hash::FxHashMap;

use crate::problem::Problem;
use crate::search::Search;
use crate::smt::Outcome;

pub use smt::z3_version;
pub use witness::Witness;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// Z3 gets only what the cheaper tiers leave undecided.
    #[default]
    Tiered,
    /// Z3 gets every condition that is not constant, and a larger budget.
    Z3,
}

#[derive(Clone, Debug)]
pub enum Answer {
    Sat(Witness),
    Unsat,
    /// The budget ran out.
    Unknown,
}

/// How many queries there were, and how many of them ended at each tier.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub queries: u64,
    /// The conjuncts were constants.
    pub constant: u64,
    /// No alternative had to be tried.
    pub propagated: u64,
    pub searched: u64,
    /// Some arithmetic had to be decided bit by bit.
    pub bit_blasted: u64,
    /// This solver had already asked Z3 the same, so this count and the next vary with the threads.
    pub cached: u64,
    pub z3_queries: u64,
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, other: Counts) {
        self.queries += other.queries;
        self.constant += other.constant;
        self.propagated += other.propagated;
        self.searched += other.searched;
        self.bit_blasted += other.bit_blasted;
        self.cached += other.cached;
        self.z3_queries += other.z3_queries;
    }
}

/// The search's budget for a query, and then for each part of it, which only serves to shed the easy parts.
const QUERY_STEPS: i64 = 300_000;
const PART_STEPS: i64 = 25_000;
const GLANCE_STEPS: i64 = 20_000;
/// The largest circuit that Z3 gets as the last tier. Its `rlimit` does not cover building one.
const LAST_TIER_GATES: u64 = 60_000;
/// How many nodes the problems in the cache may have together.
const CACHED_NODES: usize = 200_000;

/// One for each thread. Reusing it saves allocations and changes no answer.
#[derive(Default)]
pub struct Solver {
    mode: Mode,
    search: Search,
    witness: Witness,
    cache: FxHashMap<Problem, Outcome>,
    cached_nodes: usize,
    counts: Counts,
}

impl Solver {
    pub fn new(mode: Mode) -> Solver {
        Solver { mode, ..Solver::default() }
    }

    /// Whether the one-bit terms can all be true; `None` if the budget ran out. Every leaf but a constant,
    /// and every `Opaque`, is a free variable.
    pub fn is_satisfiable(&mut self, terms: &Terms, conjuncts: &[Term]) -> Option<bool> {
        self.decide(terms, conjuncts, Self::climb_tiers)
    }

    /// As `solve`, for a caller that can do without an answer: the tiers stop after a short search.
    pub fn glance(&mut self, terms: &Terms, conjuncts: &[Term]) -> Answer {
        let verdict = self.decide(terms, conjuncts, |solver, terms, conjuncts| {
            solver.search(terms, conjuncts, GLANCE_STEPS)
        });
        self.answer(verdict)
    }

    fn decide(
        &mut self,
        terms: &Terms,
        conjuncts: &[Term],
        tiers: fn(&mut Self, &Terms, &[Term]) -> Option<bool>,
    ) -> Option<bool> {
        self.counts.queries += 1;
        self.witness.reset(terms);
        let has_false = conjuncts.contains(&Term::FALSE);
        if has_false || conjuncts.iter().all(|conjunct| *conjunct == Term::TRUE) {
            self.counts.constant += 1;
            return Some(!has_false);
        }
        let verdict = match self.mode {
            Mode::Tiered => tiers(self, terms, conjuncts),
            Mode::Z3 => {
                self.counts.z3_queries += 1;
                let (problem, variables) = Problem::new(terms, conjuncts);
                smt::solve(&problem, smt::REFERENCE_STEPS).adopt(&variables, &mut self.witness)
            }
        };
        tracing::trace!(terms = terms.count(), conjuncts = conjuncts.len(), ?verdict, "decided");
        let verdict = verdict?;
        let is_confirmed =
            !verdict || conjuncts.iter().all(|conjunct| self.witness.value(terms, *conjunct) == 1);
        debug_assert!(is_confirmed, "the witness does not satisfy its query");
        is_confirmed.then_some(verdict)
    }

    /// As `is_satisfiable`, with a witness.
    pub fn solve(&mut self, terms: &Terms, conjuncts: &[Term]) -> Answer {
        let verdict = self.is_satisfiable(terms, conjuncts);
        self.answer(verdict)
    }

    fn answer(&mut self, verdict: Option<bool>) -> Answer {
        match verdict {
            Some(true) => Answer::Sat(std::mem::take(&mut self.witness)),
            Some(false) => Answer::Unsat,
            None => Answer::Unknown,
        }
    }

    /// The counts since the last call.
    pub fn take_counts(&mut self) -> Counts {
        std::mem::take(&mut self.counts)
    }

    fn climb_tiers(&mut self, terms: &Terms, conjuncts: &[Term]) -> Option<bool> {
        self.search(terms, conjuncts, QUERY_STEPS).or_else(|| self.decide_by_parts(terms, conjuncts))
    }

    fn search(&mut self, terms: &Terms, conjuncts: &[Term], steps: i64) -> Option<bool> {
        let verdict = self.search.run(terms, conjuncts, steps, &mut self.witness)?;
        match (self.search.has_blasted(), self.search.has_decided()) {
            (true, _) => self.counts.bit_blasted += 1,
            (_, true) => self.counts.searched += 1,
            _ => self.counts.propagated += 1,
        }
        Some(verdict)
    }

    fn decide_by_parts(&mut self, terms: &Terms, conjuncts: &[Term]) -> Option<bool> {
        let parts = parts::independent(terms, conjuncts);
        let is_whole = parts.len() == 1;
        let mut undecided = Vec::new();
        for part in parts {
            match if is_whole { None } else { self.search.run(terms, &part, PART_STEPS, &mut self.witness) } {
                Some(true) => {}
                Some(false) => {
                    self.counts.searched += 1;
                    return Some(false);
                }
                None => undecided.extend(part),
            }
        }
        if undecided.is_empty() {
            self.counts.searched += 1;
            return Some(true);
        }
        self.ask_z3(terms, &undecided)
    }

    fn ask_z3(&mut self, terms: &Terms, conjuncts: &[Term]) -> Option<bool> {
        let (problem, variables) = Problem::new(terms, conjuncts);
        if problem.gates() > LAST_TIER_GATES {
            return None;
        }
        if let Some(outcome) = self.cache.get(&problem) {
            self.counts.cached += 1;
            return outcome.adopt(&variables, &mut self.witness);
        }
        self.counts.z3_queries += 1;
        let outcome = smt::solve(&problem, smt::LAST_TIER_STEPS);
        let verdict = outcome.adopt(&variables, &mut self.witness);
        if self.cached_nodes > CACHED_NODES {
            self.cache.clear();
            self.cached_nodes = 0;
        }
        self.cached_nodes += problem.nodes.len();
        self.cache.insert(problem, outcome);
        verdict
    }
}
