//! Asks Z3.

use cranelift_entity::{EntityRef, PrimaryMap};
use ir::BinaryOp;
use pdg::{Node, Relation, Term};
use z3::ast::{BV, Bool};
use z3::{Config, Params, SatResult, Tactic};

use crate::problem::Problem;
use crate::witness::Witness;

/// Z3's `rlimit` where it is the last tier, and where it is the reference for the other tiers.
pub(crate) const LAST_TIER_STEPS: u32 = 25_000;
pub(crate) const REFERENCE_STEPS: u32 = 5_000_000;

/// Most variables of a path condition occur once or in an equation, and these remove them before bit-blasting.
const SIMPLIFIERS: [&str; 4] = ["simplify", "propagate-values", "solve-eqs", "elim-uncnstr"];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    /// The value of each of the problem's variables.
    Sat(Vec<u64>),
    Unsat,
    Unknown,
}

impl Outcome {
    /// The verdict. If there are values, it assigns them to the terms that the variables stand for.
    pub fn adopt(&self, variables: &[Term], witness: &mut Witness) -> Option<bool> {
        match self {
            Outcome::Sat(values) => {
                variables.iter().zip(values).for_each(|(variable, value)| witness.assign(*variable, *value));
                Some(true)
            }
            Outcome::Unsat => Some(false),
            Outcome::Unknown => None,
        }
    }
}

/// The version of the Z3 library in use.
pub fn z3_version() -> String {
    z3::full_version().trim_start_matches("Z3 ").to_owned()
}

/// A context allocates two tables of 8 MB. Left alone, glibc returns them to the kernel each time, and
/// faulting them in again is most of what a small problem costs.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn keep_freed_tables() {
    static ONCE: std::sync::Once = std::sync::Once::new();
    // SAFETY: `mallopt` takes no pointer, and sets a threshold under the allocator's lock.
    ONCE.call_once(|| unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 16 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 48 << 20);
    });
}

/// Each problem gets a context of its own: in a used one, Z3's effort and models depend on what came before.
pub(crate) fn solve(problem: &Problem, steps: u32) -> Outcome {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    keep_freed_tables();
    z3::with_z3_config(&Config::new(), || {
        let simplifiers = SIMPLIFIERS.iter().rev().map(|name| Tactic::new(name));
        let solver = simplifiers.fold(Tactic::new("smt"), |rest, first| first.and_then(&rest)).solver();
        let mut params = Params::new();
        params.set_u32("rlimit", steps);
        solver.set_params(&params);

        let mut translation = Translation::default();
        for (node, bits) in problem.nodes.values() {
            translation.add(*node, u32::from(*bits));
        }
        for conjunct in &problem.conjuncts {
            solver.assert(translation.truth(*conjunct));
        }
        match solver.check() {
            SatResult::Unsat => Outcome::Unsat,
            SatResult::Unknown => Outcome::Unknown,
            SatResult::Sat => translation.values(&solver).map_or(Outcome::Unknown, Outcome::Sat),
        }
    })
}

enum Expression {
    Truth(Bool),
    Word(BV),
}

#[derive(Default)]
struct Translation {
    expressions: PrimaryMap<Term, Expression>,
    variables: Vec<BV>,
}

impl Translation {
    fn truth(&self, term: Term) -> Bool {
        match &self.expressions[term] {
            Expression::Truth(truth) => truth.clone(),
            Expression::Word(word) => word.eq(BV::from_u64(1, 1)),
        }
    }

    fn word(&self, term: Term) -> BV {
        match &self.expressions[term] {
            Expression::Truth(truth) => truth.ite(&BV::from_u64(1, 1), &BV::from_u64(0, 1)),
            Expression::Word(word) => word.clone(),
        }
    }

    fn add(&mut self, node: Node, bits: u32) {
        use Expression::{Truth, Word};
        let expression = match node {
            Node::Constant(value) => Word(BV::from_u64(value, bits)),
            Node::Input(input) => {
                let variable = BV::new_const(input.index() as u32, bits);
                self.variables.push(variable.clone());
                Word(variable)
            }
            Node::Not(operand) => Truth(self.truth(operand).not()),
            Node::Binary(BinaryOp::And, left, right) if bits == 1 => {
                Truth(Bool::and(&[self.truth(left), self.truth(right)]))
            }
            Node::Binary(BinaryOp::Or, left, right) if bits == 1 => {
                Truth(Bool::or(&[self.truth(left), self.truth(right)]))
            }
            Node::Binary(op, left, right) => Word(binary(op, &self.word(left), &self.word(right))),
            Node::Compare(relation, left, right) => Truth(match relation {
                Relation::Equal => self.word(left).eq(self.word(right)),
                Relation::UnsignedLess => self.word(left).bvult(self.word(right)),
                Relation::SignedLess => self.word(left).bvslt(self.word(right)),
            }),
            Node::Select(condition, then, otherwise) if bits == 1 => {
                Truth(self.truth(condition).ite(&self.truth(then), &self.truth(otherwise)))
            }
            Node::Select(condition, then, otherwise) => {
                Word(self.truth(condition).ite(&self.word(then), &self.word(otherwise)))
            }
            Node::ZeroExtend(narrow) => {
                let narrow = self.word(narrow);
                Word(narrow.zero_ext(bits - narrow.get_size()))
            }
            Node::SignExtend(narrow) => {
                let narrow = self.word(narrow);
                Word(narrow.sign_ext(bits - narrow.get_size()))
            }
            Node::Extract(whole, low) => {
                Word(self.word(whole).extract(u32::from(low) + bits - 1, u32::from(low)))
            }
            Node::Concat(high, low) => Word(self.word(high).concat(self.word(low))),
            _ => unreachable!("a problem has no {node:?}"),
        };
        self.expressions.push(expression);
    }

    fn values(&self, solver: &z3::Solver) -> Option<Vec<u64>> {
        let model = solver.get_model()?;
        self.variables.iter().map(|variable| model.eval(variable, true)?.as_u64()).collect()
    }
}

fn binary(op: BinaryOp, left: &BV, right: &BV) -> BV {
    match op {
        BinaryOp::Add => left.bvadd(right),
        BinaryOp::Sub => left.bvsub(right),
        BinaryOp::Mul => left.bvmul(right),
        BinaryOp::UDiv => left.bvudiv(right),
        BinaryOp::SDiv => left.bvsdiv(right),
        BinaryOp::URem => left.bvurem(right),
        BinaryOp::SRem => left.bvsrem(right),
        BinaryOp::And => left.bvand(right),
        BinaryOp::Or => left.bvor(right),
        BinaryOp::Xor => left.bvxor(right),
        BinaryOp::Shl => left.bvshl(right),
        BinaryOp::LShr => left.bvlshr(right),
        BinaryOp::AShr => left.bvashr(right),
    }
}
