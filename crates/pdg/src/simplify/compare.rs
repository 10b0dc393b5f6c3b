//! The constructors of comparisons. They look through a `Mark` or `Carry`, as no value flows through them.

use ir::{BinaryOp, Comparison};

use super::truth;
use crate::{Node, Relation, Term, Terms, Traits, holds, mask, signed};

/// How many selections one comparison is pushed into; it bounds both the work and the recursion.
const LIFT_STEPS: u32 = 200;

impl Terms {
    pub fn compare(&mut self, comparison: Comparison, left: Term, right: Term) -> Term {
        let (relation, left, right, negated) = match comparison {
            Comparison::Eq => (Relation::Equal, left, right, false),
            Comparison::Ne => (Relation::Equal, left, right, true),
            Comparison::Ult => (Relation::UnsignedLess, left, right, false),
            Comparison::Ule => (Relation::UnsignedLess, right, left, true),
            Comparison::Slt => (Relation::SignedLess, left, right, false),
            Comparison::Sle => (Relation::SignedLess, right, left, true),
        };
        let term = self.relate(relation, left, right);
        if negated { self.not(term) } else { term }
    }

    pub fn equal(&mut self, left: Term, right: Term) -> Term {
        self.relate(Relation::Equal, left, right)
    }

    pub fn equals(&mut self, term: Term, value: u64) -> Term {
        let value = self.constant(value, self.bits(term));
        self.equal(term, value)
    }

    pub fn is_nonzero(&mut self, term: Term) -> Term {
        let zero = self.equals(term, 0);
        self.not(zero)
    }

    pub fn relate(&mut self, relation: Relation, left: Term, right: Term) -> Term {
        self.relate_within(relation, left, right, &mut { LIFT_STEPS })
    }

    fn relate_within(&mut self, relation: Relation, left: Term, right: Term, steps: &mut u32) -> Term {
        let (mut left, mut right) = (self.unlabelled(left), self.unlabelled(right));
        let bits = self.bits(left);
        if let (Some(left), Some(right)) = (self.value_of(left), self.value_of(right)) {
            return truth(holds(relation, left, right, bits));
        }
        if left == right {
            return truth(relation == Relation::Equal);
        }
        let fixed_last = |term: Term| (self.value_of(term).is_some(), self.address_of(term).is_some(), term);
        if relation == Relation::Equal && fixed_last(left) > fixed_last(right) {
            std::mem::swap(&mut left, &mut right);
        }
        let folded = match relation {
            Relation::Equal => self.fold_equal(left, right, steps),
            _ => self.fold_less(relation, left, right),
        };
        folded
            .or_else(|| self.fold_extensions(relation, left, right, steps))
            .or_else(|| self.lift(relation, left, right, steps))
            .unwrap_or_else(|| self.intern(Node::Compare(relation, left, right), 1))
    }

    fn unlabelled(&self, mut term: Term) -> Term {
        while let Node::Mark(value, _) | Node::Carry(value, _) = self.node(term) {
            term = value;
        }
        term
    }

    fn fold_equal(&mut self, left: Term, right: Term, steps: &mut u32) -> Option<Term> {
        let bits = self.bits(left);
        if bits == 1 {
            let opposite = self.not(left);
            return Some(self.select(right, left, opposite));
        }
        if self.without_offset(left) == self.without_offset(right) {
            let (left, right) = (self.offset_part(left), self.offset_part(right));
            return Some(self.equal(left, right));
        }
        if self.address_of(left).is_some()
            && (self.address_of(right).is_some() || self.value_of(right).is_some())
        {
            return Some(Term::FALSE);
        }
        if let Some((left, right)) = self.cancel(left, right) {
            return Some(self.relate_within(Relation::Equal, left, right, steps));
        }
        let value = self.value_of(right)?;
        if let Some((index, size)) = self.as_scaled_index(left) {
            let bytes = signed(value, bits);
            return Some(if bytes % size == 0 {
                self.equals(index, (bytes / size) as u64)
            } else {
                Term::FALSE
            });
        }
        let (operand, value) = match self.node(left) {
            Node::ZeroExtend(narrow) if value > mask(self.bits(narrow)) => return Some(Term::FALSE),
            Node::SignExtend(narrow) if signed(value, self.bits(narrow)) != signed(value, bits) => {
                return Some(Term::FALSE);
            }
            Node::ZeroExtend(narrow) | Node::SignExtend(narrow) => (narrow, value),
            Node::Binary(BinaryOp::Add, operand, addend) => {
                (operand, value.wrapping_sub(self.value_of(addend)?))
            }
            Node::Binary(BinaryOp::Sub | BinaryOp::Xor, first, second) if value == 0 => {
                return Some(self.relate_within(Relation::Equal, first, second, steps));
            }
            _ => return None,
        };
        let value = self.constant(value, self.bits(operand));
        Some(self.relate_within(Relation::Equal, operand, value, steps))
    }

    /// The term as an extended index times a positive size, if the product cannot overflow.
    fn as_scaled_index(&self, term: Term) -> Option<(Term, i64)> {
        let Node::Binary(BinaryOp::Mul, index, size) = self.node(term) else { return None };
        let (Node::ZeroExtend(narrow) | Node::SignExtend(narrow)) = self.node(index) else { return None };
        let room = self.bits(term) - self.bits(narrow) - 1;
        let size = self.value_of(size).filter(|size| *size > 0 && size >> room == 0)?;
        Some((index, size as i64))
    }

    /// Compares two values that were extended or scaled alike as they were before.
    fn fold_extensions(
        &mut self,
        relation: Relation,
        left: Term,
        right: Term,
        steps: &mut u32,
    ) -> Option<Term> {
        if let (Some(left), Some(right)) = (self.as_scaled_index(left), self.as_scaled_index(right)) {
            return (left.1 == right.1).then(|| self.relate_within(relation, left.0, right.0, steps));
        }
        let (relation, left, right) = match (self.node(left), self.node(right)) {
            (Node::ZeroExtend(left), Node::ZeroExtend(right)) if relation == Relation::SignedLess => {
                (Relation::UnsignedLess, left, right)
            }
            (Node::ZeroExtend(left), Node::ZeroExtend(right))
            | (Node::SignExtend(left), Node::SignExtend(right)) => (relation, left, right),
            _ => return None,
        };
        (self.bits(left) == self.bits(right)).then(|| self.relate_within(relation, left, right, steps))
    }

    fn fold_less(&mut self, relation: Relation, left: Term, right: Term) -> Option<Term> {
        let bits = self.bits(left);
        let unsigned = relation == Relation::UnsignedLess;
        let (least, greatest) = if unsigned { (0, mask(bits)) } else { (1 << (bits - 1), mask(bits) >> 1) };
        match (self.value_of(left), self.value_of(right)) {
            (Some(value), _) if value == greatest => Some(Term::FALSE),
            (_, Some(value)) if value == least => Some(Term::FALSE),
            (_, Some(1)) if unsigned => Some(self.equals(left, 0)),
            // `k < x` is `!(x < k + 1)`: with the constant on one side, opposite tests are opposite terms.
            (Some(value), _) => {
                let next = self.constant(value.wrapping_add(1), bits);
                let below = self.relate(relation, right, next);
                Some(self.not(below))
            }
            // This ends a loop up to `n & 3`.
            (_, Some(value))
                if let Node::Binary(BinaryOp::And, _, kept) = self.node(left)
                    && self.value_of(kept).is_some_and(|kept| kept < value && value <= greatest) =>
            {
                Some(Term::TRUE)
            }
            (_, Some(value)) if !unsigned => {
                let (range, value) = (self.signed_range(left)?, i128::from(signed(value, bits)));
                (*range.start() >= value || *range.end() < value).then(|| truth(*range.end() < value))
            }
            _ => None,
        }
    }

    /// The values of a narrow number plus a constant, if the sum cannot wrap.
    fn signed_range(&self, term: Term) -> Option<std::ops::RangeInclusive<i128>> {
        let ((variable, constant), bits) = (self.split_constant(term), self.bits(term));
        let Node::ZeroExtend(narrow) = self.node(variable?) else { return None };
        let least = i128::from(signed(constant, bits));
        let most = least + i128::from(mask(self.bits(narrow)));
        (most <= i128::from(mask(bits) >> 1)).then_some(least..=most)
    }

    /// Pushes a comparison with a fixed value into the arms of a selection, where some arm decides it.
    fn lift(&mut self, relation: Relation, left: Term, right: Term, steps: &mut u32) -> Option<Term> {
        let Node::Select(condition, then, otherwise) = self.node(left) else { return None };
        let fixed = self.value_of(right).is_some() || self.address_of(right).is_some();
        if !fixed || !self.traits(left).any(Traits::DECIDABLE_ARM) {
            return None;
        }
        if let Some(lifted) = self.lifted.get(&(relation, left, right)) {
            return Some(*lifted);
        }
        *steps = steps.checked_sub(1)?;
        let then = self.relate_within(relation, then, right, steps);
        let otherwise = self.relate_within(relation, otherwise, right, steps);
        let lifted = self.select(condition, then, otherwise);
        self.lifted.insert((relation, left, right), lifted);
        Some(lifted)
    }
}
