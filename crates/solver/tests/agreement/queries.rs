//! Seeded generators of queries.

use fastrand::Rng;
use ir::{BinaryOp, Comparison};
use pdg::{Cause, MarkId, Node, Relation, Term, Terms, mask};

pub struct Query {
    pub terms: Terms,
    pub conjuncts: Vec<Term>,
}

const CHEAP: [BinaryOp; 8] = {
    use BinaryOp::{AShr, Add, And, LShr, Or, Shl, Sub, Xor};
    [Add, Sub, And, Or, Xor, Shl, LShr, AShr]
};
const DEAR: [BinaryOp; 5] = [BinaryOp::Mul, BinaryOp::UDiv, BinaryOp::SDiv, BinaryOp::URem, BinaryOp::SRem];

fn pick<T: Copy>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())]
}

fn edge_value(rng: &mut Rng, bits: u8) -> u64 {
    let base = pick(rng, &[0, 0, 0, 1 << (bits - 1), 16]);
    if rng.u8(..8) == 0 { rng.u64(..) } else { u64::wrapping_add_signed(base, rng.i64(-2..4)) }
}

/// Unsimplified terms of every kind over the given variables, which must include one of each width.
pub struct RandomTerms<'a> {
    pub rng: Rng,
    pub terms: &'a mut Terms,
    pub pool: Vec<Term>,
}

impl RandomTerms<'_> {
    pub fn conjuncts(&mut self) -> Vec<Term> {
        (0..self.rng.usize(1..6)).map(|_| self.term(1, 4)).collect()
    }

    fn term(&mut self, bits: u8, depth: u8) -> Term {
        if depth == 0 || self.rng.u8(..if bits == 1 { 16 } else { 3 }) == 0 {
            if bits > 1 && self.rng.u8(..3) == 0 {
                return self.terms.constant(edge_value(&mut self.rng, bits), bits);
            }
            let fitting: Vec<Term> =
                self.pool.iter().copied().filter(|term| self.terms.bits(*term) == bits).collect();
            if !fitting.is_empty() {
                return pick(&mut self.rng, &fitting);
            }
        }
        let node = self.node(bits, depth.saturating_sub(1));
        let term = self.terms.intern(node, bits);
        self.pool.push(term);
        term
    }

    fn node(&mut self, bits: u8, depth: u8) -> Node {
        let other = self.terms.bits(pick(&mut self.rng, &self.pool));
        match self.rng.u8(..if bits == 1 { 28 } else { 12 }) {
            0 => Node::Select(self.term(1, depth), self.term(bits, depth), self.term(bits, depth)),
            1 => Node::Mark(self.term(bits, depth), MarkId::from_u32(0)),
            2 => Node::Carry(self.term(bits, depth), self.term(other, 0)),
            3 => Node::Offset(self.term(bits, depth), self.term(bits, depth)),
            4 | 5 if other > bits => Node::Extract(self.term(other, depth), self.rng.u8(..=other - bits)),
            4 if other < bits => Node::ZeroExtend(self.term(other, depth)),
            5 if other < bits => Node::SignExtend(self.term(other, depth)),
            6 if other * 2 == bits => Node::Concat(self.term(other, depth), self.term(other, depth)),
            7 if bits <= 8 => {
                Node::Binary(pick(&mut self.rng, &DEAR), self.term(bits, depth), self.term(bits, depth))
            }
            12..16 => Node::Not(self.term(1, depth + 1)),
            16.. => {
                let relations = [Relation::Equal, Relation::UnsignedLess, Relation::SignedLess];
                Node::Compare(
                    pick(&mut self.rng, &relations),
                    self.term(other, depth),
                    self.term(other, depth),
                )
            }
            _ => Node::Binary(pick(&mut self.rng, &CHEAP), self.term(bits, depth), self.term(bits, depth)),
        }
    }
}

/// A random query, and its variables, one for each of `widths`. The first width must be 1.
pub fn random(seed: u64, widths: &[u8]) -> (Query, Vec<Term>) {
    let mut terms = Terms::default();
    let variables: Vec<Term> = widths.iter().map(|bits| terms.unknown(Cause::Choice, *bits)).collect();
    let conjuncts =
        RandomTerms { rng: Rng::with_seed(seed), terms: &mut terms, pool: variables.clone() }.conjuncts();
    (Query { terms, conjuncts }, variables)
}

/// Orderings of a few variables that are moved by small constants or extended.
pub fn orderings(seed: u64, bits: u8) -> (Query, Vec<Term>) {
    let (mut rng, mut terms) = (Rng::with_seed(seed), Terms::default());
    let variables: Vec<Term> = (0..3).map(|_| terms.unknown(Cause::Choice, bits)).collect();
    let conjuncts = (0..rng.usize(2..9)).map(|_| {
        let extension = rng.u8(..8);
        let [left, right] = [(); 2].map(|()| {
            let (variable, constant) =
                (pick(&mut rng, &variables), terms.constant(edge_value(&mut rng, bits), bits));
            let side = match rng.u8(..10) {
                0 | 1 => constant,
                2 | 3 => terms.binary(BinaryOp::Add, variable, constant),
                4 => terms.binary(pick(&mut rng, &CHEAP[..2]), variable, pick(&mut rng, &variables)),
                5 if bits <= 8 => terms.binary(pick(&mut rng, &DEAR), variable, constant),
                6 => terms.binary(pick(&mut rng, &CHEAP), variable, constant),
                _ => variable,
            };
            match extension {
                0 => terms.resize(side, bits * 2),
                1 => terms.sign_extend(side, bits * 2),
                _ => side,
            }
        });
        terms.compare(comparison(&mut rng), left, right)
    });
    let conjuncts = conjuncts.collect();
    (Query { terms, conjuncts }, variables)
}

fn comparison(rng: &mut Rng) -> Comparison {
    use Comparison::{Eq, Ne, Sle, Slt, Ule, Ult};
    pick(rng, &[Eq, Ne, Ne, Slt, Slt, Sle, Ult, Ule])
}

/// Executes a random structured program symbolically, as the graph's builder does.
struct Program {
    rng: Rng,
    terms: Terms,
    locals: Vec<Term>,
    /// That no `return` has been taken.
    is_running: Term,
}

/// The condition for getting through a random program and then passing a few more tests.
pub fn path_condition(seed: u64) -> Query {
    let mut terms = Terms::default();
    let locals = (0..8).map(|_| terms.unknown(Cause::Choice, 32)).collect();
    let mut program = Program { rng: Rng::with_seed(seed), terms, locals, is_running: Term::TRUE };
    for _ in 0..program.rng.usize(3..25) {
        program.statement(Term::TRUE, 3);
    }
    let mut conjuncts = vec![program.is_running];
    conjuncts.extend((0..3).map(|_| program.condition()));
    Query { terms: program.terms, conjuncts }
}

impl Program {
    fn small(&mut self) -> Term {
        self.terms.constant(pick(&mut self.rng, &[0, 0, 0, 1, 1, 2, 4, 7, 100, mask(32)]), 32)
    }

    fn value(&mut self) -> Term {
        let (local, other) = (pick(&mut self.rng, &self.locals), pick(&mut self.rng, &self.locals));
        let constant = self.small();
        match self.rng.u8(..64) {
            0 => self.terms.binary(pick(&mut self.rng, &DEAR), local, constant),
            1 | 2 => self.terms.binary(pick(&mut self.rng, &CHEAP), local, constant),
            3 | 4 => self.terms.binary(pick(&mut self.rng, &CHEAP[..2]), local, other),
            5..12 => self.terms.binary(BinaryOp::Add, local, constant),
            12..16 => self.terms.binary(BinaryOp::And, local, constant),
            16..19 => {
                let byte = self.terms.extract(local, 0, 8);
                self.terms.sign_extend(byte, 32)
            }
            19..36 => self.terms.unknown(Cause::Memory, 32),
            _ => local,
        }
    }

    fn condition(&mut self) -> Term {
        let left = self.value();
        let right = if self.rng.u8(..4) == 0 { self.value() } else { self.small() };
        let test = self.terms.compare(comparison(&mut self.rng), left, right);
        match self.rng.u8(..8) {
            0 | 1 => {
                let (op, second) = (pick(&mut self.rng, &[BinaryOp::And, BinaryOp::Or]), self.condition());
                self.terms.binary(op, test, second)
            }
            2 | 3 => self.terms.not(test),
            _ => test,
        }
    }

    fn assign(&mut self, guard: Term, local: usize, value: Term) {
        self.locals[local] = self.terms.select(guard, value, self.locals[local]);
    }

    fn statement(&mut self, guard: Term, depth: u8) {
        let local = self.rng.usize(..self.locals.len());
        match self.rng.u8(if depth == 0 { 0..6 } else { 0..11 }) {
            0 | 1 => {
                let value = self.small();
                self.assign(guard, local, value);
            }
            2 | 3 => {
                let value = self.value();
                self.assign(guard, local, value);
            }
            4 | 5 => {
                let condition = self.condition();
                let goes_on = self.terms.implies(guard, condition);
                self.is_running = self.terms.and(self.is_running, goes_on);
            }
            6 => self.counted_loop(guard, local, depth - 1),
            _ => {
                let condition = self.condition();
                for branch in [condition, self.terms.not(condition)] {
                    let guard = self.terms.and(guard, branch);
                    (0..self.rng.u8(..3)).for_each(|_| self.statement(guard, depth - 1));
                }
            }
        }
    }

    fn counted_loop(&mut self, mut guard: Term, counter: usize, depth: u8) {
        let (limit, one) = (self.value(), self.terms.constant(1, 32));
        for _ in 0..2 {
            let goes_round = self.terms.compare(Comparison::Slt, self.locals[counter], limit);
            guard = self.terms.and(guard, goes_round);
            self.statement(guard, depth);
            let next = self.terms.binary(BinaryOp::Add, self.locals[counter], one);
            self.assign(guard, counter, next);
        }
    }
}
