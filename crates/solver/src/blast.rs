//! Decides facts bit by bit. It is complete, and for a few facts far cheaper than starting Z3.

use cranelift_entity::EntityRef;
use ir::BinaryOp;
use pdg::{Node, Relation, Term, Terms};
use smallvec::SmallVec;

use crate::circuit::{Circuit, Event, Gate, Literal};
use crate::claim::Claim;
use crate::set::Set;
use crate::theory::{Component, Finding};

/// What takes more steps than this is hard: another path, or else Z3, does better.
const STEPS: i64 = 30_000;

/// The lowest bit comes first.
type Bits = SmallVec<[Literal; 64]>;

#[derive(Default)]
pub(crate) struct Blaster {
    circuit: Circuit,
    /// By term: where its bits begin in `bits`.
    starts: Vec<usize>,
    bits: Vec<Literal>,
}

impl Blaster {
    /// With `Finding::Conflict` comes a `conflict`.
    pub fn decide(
        &mut self,
        terms: &Terms,
        component: &Component,
        conflict: &mut Vec<Literal>,
        steps: &mut i64,
    ) -> Finding {
        let granted = STEPS.min(*steps);
        self.circuit.reset(granted);
        self.starts.resize(terms.count(), 0);
        self.bits.clear();
        for term in &component.terms {
            let bits = self.operation(terms, *term);
            self.starts[term.index()] = self.bits.len();
            self.bits.extend_from_slice(&bits);
            if self.circuit.steps_left() < 0 {
                *steps -= granted;
                return Finding::Undecided;
            }
        }
        for fact in &component.facts {
            let holds = match fact.claim {
                Claim::Test(subject, set) => self.is_member(&self.of(terms, subject), set),
                Claim::Order(relation, left, right, holds) => {
                    self.compare(relation, &self.of(terms, left), &self.of(terms, right)).is(holds)
                }
            };
            self.circuit.assume(holds);
        }
        let finding = loop {
            match self.circuit.advance() {
                Event::Assigned(_) => {}
                Event::Justified => break Finding::Consistent,
                Event::Exhausted => break Finding::Undecided,
                Event::Contradiction => {
                    conflict.extend(self.circuit.core().map(|position| component.facts[position].literal));
                    break Finding::Conflict;
                }
            }
        };
        *steps -= granted - self.circuit.steps_left();
        finding
    }

    /// After `Finding::Consistent`: the variable's value. Bits that do not matter are zero.
    pub fn value(&self, terms: &Terms, variable: Term) -> u64 {
        let bits = self.of(terms, variable);
        bits.iter().rev().fold(0, |value, bit| value << 1 | u64::from(self.circuit.is_true(*bit)))
    }

    fn of(&self, terms: &Terms, term: Term) -> Bits {
        Bits::from_slice(&self.bits[self.starts[term.index()]..][..usize::from(terms.bits(term))])
    }

    fn operation(&mut self, terms: &Terms, term: Term) -> Bits {
        let width = usize::from(terms.bits(term));
        let extended = |mut bits: Bits, filler: Literal| {
            bits.resize(width, filler);
            bits
        };
        match terms.node(term) {
            Node::Constant(value) => constant(value, width),
            Node::Input(_) => (0..width).map(|_| self.circuit.open()).collect(),
            Node::Not(operand) => inverted(&self.of(terms, operand)),
            Node::Binary(op, left, right) => self.binary(op, &self.of(terms, left), &self.of(terms, right)),
            Node::Compare(relation, left, right) => {
                Bits::from_elem(self.compare(relation, &self.of(terms, left), &self.of(terms, right)), 1)
            }
            Node::Select(condition, then, otherwise) => self.select_word(
                self.of(terms, condition)[0],
                &self.of(terms, then),
                &self.of(terms, otherwise),
            ),
            Node::ZeroExtend(narrow) => extended(self.of(terms, narrow), Literal::FALSE),
            Node::SignExtend(narrow) => extended(self.of(terms, narrow), sign(&self.of(terms, narrow))),
            Node::Extract(whole, low) => {
                Bits::from_slice(&self.of(terms, whole)[usize::from(low)..][..width])
            }
            Node::Concat(high, low) => self.of(terms, low).into_iter().chain(self.of(terms, high)).collect(),
            node => unreachable!("words have no {node:?}"),
        }
    }

    fn gate(&mut self, gate: Gate) -> Literal {
        let output = self.circuit.open();
        self.circuit.define(output, gate);
        output
    }

    fn and(&mut self, first: Literal, second: Literal) -> Literal {
        match (first, second) {
            (Literal::FALSE, _) | (_, Literal::FALSE) => Literal::FALSE,
            (Literal::TRUE, other) | (other, Literal::TRUE) => other,
            _ if first == second => first,
            _ if first == !second => Literal::FALSE,
            _ => self.gate(Gate::And(first, second)),
        }
    }

    fn or(&mut self, first: Literal, second: Literal) -> Literal {
        !self.and(!first, !second)
    }

    fn select(&mut self, condition: Literal, then: Literal, otherwise: Literal) -> Literal {
        match (condition, then, otherwise) {
            (Literal::TRUE, ..) => then,
            (Literal::FALSE, ..) => otherwise,
            _ if then == otherwise => then,
            (_, Literal::TRUE, _) => self.or(condition, otherwise),
            (_, Literal::FALSE, _) => self.and(!condition, otherwise),
            (.., Literal::TRUE) => self.or(!condition, then),
            (.., Literal::FALSE) => self.and(condition, then),
            _ => self.gate(Gate::Select(condition, then, otherwise)),
        }
    }

    /// The search tries a false `first` first, which keeps values small.
    fn xor(&mut self, first: Literal, second: Literal) -> Literal {
        if first.variable() == second.variable() {
            return Literal::TRUE.is(first != second);
        }
        self.select(!first, second, !second)
    }

    fn bitwise(
        &mut self,
        left: &Bits,
        right: &Bits,
        gate: impl Fn(&mut Self, Literal, Literal) -> Literal,
    ) -> Bits {
        left.iter().zip(right).map(|(left, right)| gate(self, *left, *right)).collect()
    }

    fn select_word(&mut self, condition: Literal, then: &Bits, otherwise: &Bits) -> Bits {
        self.bitwise(then, otherwise, |blaster, then, otherwise| blaster.select(condition, then, otherwise))
    }

    fn compare(&mut self, relation: Relation, left: &[Literal], right: &[Literal]) -> Literal {
        let mut result = Literal::TRUE.is(relation == Relation::Equal);
        for (position, (one, other)) in left.iter().zip(right).enumerate() {
            let same = !self.xor(*one, *other);
            let is_sign = relation == Relation::SignedLess && position == left.len() - 1;
            let less = match (*other, is_sign) {
                _ if relation == Relation::Equal => Literal::FALSE,
                (Literal::TRUE | Literal::FALSE, _) => other.is(!is_sign),
                _ => one.is(is_sign),
            };
            result = self.select(same, result, less);
        }
        result
    }

    fn is_member(&mut self, subject: &Bits, set: Set) -> Literal {
        if let Some((fixed, value, matches)) = set.as_pattern() {
            let tested = (0..subject.len()).filter(|position| fixed >> position & 1 == 1);
            let wanted = tested.map(|position| subject[position].is(value >> position & 1 == 1));
            return wanted.fold(Literal::TRUE, |all, bit| self.and(bit, all)).is(matches);
        }
        let Some((first, last)) = set.as_interval() else { return Literal::FALSE };
        let from_first = !self.compare(Relation::UnsignedLess, subject, &constant(first, subject.len()));
        let to_last = !self.compare(Relation::UnsignedLess, &constant(last, subject.len()), subject);
        if first <= last { self.and(from_first, to_last) } else { self.or(to_last, from_first) }
    }

    fn binary(&mut self, op: BinaryOp, left: &Bits, right: &Bits) -> Bits {
        match op {
            BinaryOp::Add => self.add(left, right, Literal::FALSE).0,
            BinaryOp::Sub => self.add(left, &inverted(right), Literal::TRUE).0,
            BinaryOp::Mul => self.multiply(left, right),
            BinaryOp::UDiv => self.divide(left, right).0,
            BinaryOp::URem => self.divide(left, right).1,
            BinaryOp::SDiv | BinaryOp::SRem => {
                let (dividend, divisor) =
                    (self.negate_if(sign(left), left), self.negate_if(sign(right), right));
                let (quotient, remainder) = self.divide(&dividend, &divisor);
                if op == BinaryOp::SRem {
                    return self.negate_if(sign(left), &remainder);
                }
                let signs_differ = self.xor(sign(left), sign(right));
                self.negate_if(signs_differ, &quotient)
            }
            BinaryOp::And => self.bitwise(left, right, Self::and),
            BinaryOp::Or => self.bitwise(left, right, Self::or),
            BinaryOp::Xor => self.bitwise(left, right, Self::xor),
            BinaryOp::Shl => reversed(&self.shift_down(reversed(left), right, Literal::FALSE)),
            BinaryOp::LShr => self.shift_down(left.clone(), right, Literal::FALSE),
            BinaryOp::AShr => self.shift_down(left.clone(), right, sign(left)),
        }
    }

    /// The sum and the last carry.
    fn add(&mut self, left: &Bits, right: &Bits, mut carry: Literal) -> (Bits, Literal) {
        let mut sum = Bits::new();
        for (left, right) in left.iter().zip(right) {
            let differ = self.xor(*left, *right);
            sum.push(self.xor(differ, carry));
            let both = if right.variable() == Literal::TRUE.variable() { *right } else { *left };
            carry = self.select(!differ, both, carry);
        }
        (sum, carry)
    }

    fn negate_if(&mut self, condition: Literal, word: &Bits) -> Bits {
        let flipped = word.iter().map(|bit| self.xor(condition, *bit)).collect();
        self.add(&flipped, &constant(0, word.len()), condition).0
    }

    fn multiply(&mut self, left: &Bits, right: &Bits) -> Bits {
        let mut product = constant(0, left.len());
        for (shift, factor) in right.iter().enumerate().filter(|(_, factor)| **factor != Literal::FALSE) {
            let mut row = constant(0, shift);
            row.extend(left[..left.len() - shift].iter().map(|bit| self.and(*factor, *bit)));
            product = self.add(&product, &row, Literal::FALSE).0;
        }
        product
    }

    /// Long division. The remainder is never wider than the part of the dividend that has come down.
    fn divide(&mut self, dividend: &Bits, divisor: &Bits) -> (Bits, Bits) {
        // The difference of two pointers is divided by an element's size, mostly a power of two.
        let width = divisor.len();
        let lowest = divisor.iter().position(|bit| *bit == Literal::TRUE);
        if let Some(shift) = lowest.filter(|shift| *divisor == constant(1 << shift, width)) {
            let widened =
                |part: &[Literal]| part.iter().copied().chain(constant(0, width - part.len())).collect();
            return (widened(&dividend[shift..]), widened(&dividend[..shift]));
        }
        let (mut quotient, mut remainder) = (Bits::new(), Bits::new());
        for bit in dividend.iter().rev() {
            remainder.insert(0, *bit);
            let (difference, no_borrow) = self.add(&remainder, &inverted(divisor), Literal::TRUE);
            let fits = divisor[remainder.len()..].iter().fold(no_borrow, |fits, high| self.and(!*high, fits));
            remainder = self.select_word(!fits, &remainder, &difference);
            quotient.push(fits);
        }
        (reversed(&quotient), remainder)
    }

    fn shift_down(&mut self, mut word: Bits, amount: &Bits, filler: Literal) -> Bits {
        let mut shifts_out = Literal::FALSE;
        for (position, bit) in amount.iter().enumerate() {
            let Some(kept) = word.get(1 << position.min(7)..) else {
                shifts_out = self.or(shifts_out, *bit);
                continue;
            };
            let mut shifted = Bits::from_slice(kept);
            shifted.resize(word.len(), filler);
            word = self.select_word(!*bit, &word, &shifted);
        }
        self.select_word(!shifts_out, &word, &Bits::from_elem(filler, word.len()))
    }
}

fn constant(value: u64, width: usize) -> Bits {
    (0..width).map(|position| Literal::TRUE.is(value >> position & 1 == 1)).collect()
}

fn sign(word: &Bits) -> Literal {
    word[word.len() - 1]
}

fn inverted(word: &Bits) -> Bits {
    word.iter().map(|bit| !*bit).collect()
}

fn reversed(word: &Bits) -> Bits {
    word.iter().rev().copied().collect()
}
