//! Decides path conditions: satisfiable with a witness, unsatisfiable, or unknown when the budget runs
//! out. It is the only crate that links Z3, and it knows nothing of checks.

mod problem;
mod smt;
mod witness;

use pdg::{Term, Terms};

pub use smt::z3_version;
pub use witness::Witness;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// Z3 gets only what the cheaper tiers leave undecided.
    #[default]
    Tiered,
    /// Z3 gets every condition that is not constant.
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
    pub constant: u64,
    pub propagated: u64,
    pub searched: u64,
    pub bit_blasted: u64,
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

pub struct Solver {
    counts: Counts,
}

impl Solver {
    pub fn new(_mode: Mode) -> Solver {
        Solver { counts: Counts::default() }
    }

    /// `None` if the budget ran out.
    pub fn is_satisfiable(&mut self, terms: &Terms, conjuncts: &[Term]) -> Option<bool> {
        match self.solve(terms, conjuncts) {
            Answer::Sat(_) => Some(true),
            Answer::Unsat => Some(false),
            Answer::Unknown => None,
        }
    }

    pub fn solve(&mut self, terms: &Terms, conjuncts: &[Term]) -> Answer {
        self.counts.queries += 1;
        self.counts.z3_queries += 1;
        let (problem, variables) = problem::Problem::new(terms, conjuncts);
        match smt::solve(&problem) {
            smt::Outcome::Sat(values) => {
                let mut witness = Witness::default();
                witness.reset(terms);
                variables
                    .into_iter()
                    .zip(values)
                    .for_each(|(variable, value)| witness.assign(variable, value));
                Answer::Sat(witness)
            }
            smt::Outcome::Unsat => Answer::Unsat,
            smt::Outcome::Unknown => Answer::Unknown,
        }
    }

    /// The counts since the last call.
    pub fn take_counts(&mut self) -> Counts {
        std::mem::take(&mut self.counts)
    }
}
