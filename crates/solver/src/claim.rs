//! What an atom says, in a normal form.

use ir::BinaryOp;
use pdg::{Node, Relation, Term, Terms, holds, mask};

use crate::circuit::Literal;
use crate::set::Set;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Claim {
    /// The subject's value is in the set.
    Test(Term, Set),
    /// The relation between the terms holds, or does not.
    Order(Relation, Term, Term, bool),
}

/// A claim that the search has made true.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fact {
    pub claim: Claim,
    pub literal: Literal,
    /// How often a repair has had to mend it.
    pub repairs: u32,
}

impl Claim {
    /// That the one-bit term `atom` is true.
    pub fn of(terms: &Terms, atom: Term) -> Claim {
        let (mut subject, mut set) = match terms.node(atom) {
            Node::Compare(relation, left, right) => match terms.value_of(right) {
                Some(bound) => (left, Set::left_of(relation, bound, terms.bits(left))),
                None => return Claim::Order(relation, left, right, true),
            },
            _ => (atom, Set::point(1, 1)),
        };
        while let Some(inner) = through(terms, subject, set) {
            (subject, set) = inner;
        }
        Claim::Test(subject, set)
    }

    /// The claim if `value` is true, else its negation.
    pub fn is(self, value: bool) -> Claim {
        match self {
            Claim::Test(subject, set) => Claim::Test(subject, set.is(value)),
            Claim::Order(relation, left, right, holds) => Claim::Order(relation, left, right, holds == value),
        }
    }

    /// The terms that it speaks of; a test names its subject twice.
    pub fn terms(self) -> [Term; 2] {
        match self {
            Claim::Test(subject, _) => [subject; 2],
            Claim::Order(_, left, right, _) => [left, right],
        }
    }

    #[inline]
    pub fn is_met(self, terms: &Terms, value: impl Fn(Term) -> u64) -> bool {
        match self {
            Claim::Test(subject, set) => set.contains(value(subject)),
            Claim::Order(relation, left, right, expected) => {
                holds(relation, value(left), value(right), terms.bits(left)) == expected
            }
        }
    }
}

/// The only variable operand of `term`, and exactly those of its values that put `term` in `set`.
pub(crate) fn through(terms: &Terms, term: Term, set: Set) -> Option<(Term, Set)> {
    let bits = terms.bits(term);
    Some(match terms.node(term) {
        Node::ZeroExtend(narrow) => (narrow, set.before_extending(terms.bits(narrow), false)?),
        Node::SignExtend(narrow) => (narrow, set.before_extending(terms.bits(narrow), true)?),
        Node::Extract(whole, low) => (whole, set.before_masking(low, mask(bits), terms.bits(whole))?),
        Node::Binary(op, operand, constant) => match (op, terms.value_of(constant)?) {
            (BinaryOp::Add, addend) => (operand, set.before_adding(addend)?),
            (BinaryOp::And, kept) => (operand, set.before_masking(0, kept, bits)?),
            (BinaryOp::LShr, shift) if shift < u64::from(bits) => {
                (operand, set.before_masking(shift as u8, mask(bits) >> shift, bits)?)
            }
            (BinaryOp::Shl, shift) if shift < u64::from(bits) => {
                (operand, set.before_shifting_up(shift as u32)?)
            }
            (BinaryOp::Mul, factor) if factor.is_power_of_two() => {
                (operand, set.before_shifting_up(factor.trailing_zeros())?)
            }
            (BinaryOp::Xor, flipped) if flipped == mask(bits) => (operand, set.inverted()),
            _ => return None,
        },
        _ => return None,
    })
}
