//! The simplifying constructors keep the meaning of a term, and the labels that flow through it.

use std::hash::{DefaultHasher, Hasher};

use cranelift_entity::EntityRef;
use ir::{BinaryOp, Comparison};
use pdg::{Cause, MarkId, Node, Relation, Term, Terms, apply, holds, mask, signed};

const WIDTHS: [u8; 5] = [1, 4, 8, 32, 64];
const RELATIONS: [Relation; 3] = [Relation::Equal, Relation::UnsignedLess, Relation::SignedLess];
const OPERATORS: [BinaryOp; 19] = {
    use BinaryOp::{AShr, Add, And, LShr, Mul, Or, SDiv, SRem, Shl, Sub, UDiv, URem, Xor};
    [Add, Add, Add, Sub, Sub, Mul, UDiv, SDiv, URem, SRem, And, And, And, Or, Or, Xor, Shl, LShr, AShr]
};
/// How many assignments of the variables each term is evaluated under.
const WORLDS: usize = 12;

/// A term's value in one world, and the set of the marks that reach it there as a pointer's would.
type Value = (u64, u64);

#[derive(Default)]
struct Trial {
    randomness: DefaultHasher,
    terms: Terms,
    /// By term.
    values: Vec<[Value; WORLDS]>,
    /// The simplified terms, from which operands are drawn.
    pool: Vec<Term>,
}

impl Trial {
    fn below(&mut self, limit: usize) -> usize {
        self.randomness.write_u8(0);
        self.randomness.finish() as usize % limit
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    fn edge_value(&mut self, bits: u8) -> u64 {
        let base = self.pick(&[0, 0, 0, 0, 1 << (bits - 1), 8, 128, 256, self.randomness.finish()]);
        base.wrapping_add_signed(self.pick(&[-1, 0, 1, 2])) & mask(bits)
    }

    fn evaluate_new_terms(&mut self) {
        for term in (self.values.len()..self.terms.count()).map(Term::new) {
            let values = std::array::from_fn(|world| self.evaluate(term, world));
            self.values.push(values);
        }
    }

    fn evaluate(&mut self, term: Term, world: usize) -> Value {
        let (terms, bits) = (&self.terms, self.terms.bits(term));
        let of = |operand: Term| self.values[operand.index()][world].0;
        let marks = |operand: Term| self.values[operand.index()][world].1;
        let (value, marks) = match terms.node(term) {
            Node::Constant(value) => (value, 0),
            Node::Mark(value, mark) => (of(value), marks(value) | 1 << mark.index()),
            Node::Carry(value, taint) => (of(value), marks(value) | marks(taint)),
            Node::Offset(base, bytes) => (of(base).wrapping_add(of(bytes)), marks(base)),
            Node::Select(condition, then, otherwise) => {
                self.values[if of(condition) == 1 { then } else { otherwise }.index()][world]
            }
            Node::Not(operand) => (!of(operand), 0),
            Node::Binary(op, left, right) => (apply(op, of(left), of(right), bits), 0),
            Node::Compare(relation, left, right) => {
                (holds(relation, of(left), of(right), terms.bits(left)).into(), 0)
            }
            Node::ZeroExtend(narrow) => (of(narrow), 0),
            Node::SignExtend(narrow) => (signed(of(narrow), terms.bits(narrow)) as u64, 0),
            Node::Extract(whole, low) => (of(whole) >> low, 0),
            Node::Concat(high, low) => (of(high) << terms.bits(low) | of(low), 0),
            _ => (self.edge_value(bits), 0),
        };
        (value & mask(bits), marks)
    }

    /// Recent terms are likelier, as the rules look for nested and repeated operands.
    fn operand(&mut self, bits: u8) -> Term {
        if self.below(4) == 0 {
            let value = self.edge_value(bits);
            return self.terms.constant(value, bits);
        }
        let age = self.below(3) * self.below(4);
        let earlier = self.pool.iter().rev().filter(|term| self.terms.bits(**term) == bits).nth(age);
        earlier.copied().unwrap_or_else(|| {
            let variable = self.terms.unknown(Cause::Choice, bits);
            self.pool.push(variable);
            variable
        })
    }

    fn node(&mut self, bits: u8) -> Node {
        let other = self.pick(&WIDTHS);
        match self.below(if bits == 1 { 24 } else { 14 }) {
            0..3 => Node::Select(self.operand(1), self.operand(bits), self.operand(bits)),
            3 => Node::Mark(self.operand(bits), MarkId::new(self.below(64))),
            4 => Node::Carry(self.operand(bits), self.operand(other)),
            5 => Node::Offset(self.operand(bits), self.operand(bits)),
            6..9 if other > bits => {
                let anywhere = self.below(usize::from(other - bits)) as u8;
                Node::Extract(self.operand(other), self.pick(&[0, 0, other - bits, anywhere]))
            }
            6 if other < bits => Node::ZeroExtend(self.operand(other)),
            7 if other < bits => Node::SignExtend(self.operand(other)),
            8 if bits == 8 || bits == 64 => Node::Concat(self.operand(bits / 2), self.operand(bits / 2)),
            14..17 => Node::Not(self.operand(1)),
            17..19 => {
                Node::Binary(self.pick(&[BinaryOp::And, BinaryOp::Or]), self.operand(1), self.operand(1))
            }
            19.. => Node::Compare(self.pick(&RELATIONS), self.operand(other), self.operand(other)),
            _ => Node::Binary(self.pick(&OPERATORS), self.operand(bits), self.operand(bits)),
        }
    }
}

#[test]
fn simplified_terms_keep_their_value_and_their_marks() {
    let mut rewritten = 0;
    for seed in 0..3000 {
        let mut trial = Trial::default();
        trial.randomness.write_u32(seed);
        let widths = [1, trial.pick(&WIDTHS), trial.pick(&WIDTHS)];
        for _ in 0..40 {
            let bits = trial.pick(&widths);
            let node = trial.node(bits);
            let (simple, plain) = (trial.terms.build(node, bits), trial.terms.intern(node, bits));
            trial.evaluate_new_terms();
            assert_eq!(trial.terms.bits(simple), bits, "seed {seed}: {node:?}");
            for (simple, plain) in trial.values[simple.index()].iter().zip(&trial.values[plain.index()]) {
                assert_eq!(simple.0, plain.0, "seed {seed}: {node:?} changed its value");
                assert!(bits == 1 || plain.1 & !simple.1 == 0, "seed {seed}: {node:?} lost a mark");
            }
            rewritten += u32::from(simple != plain);
            trial.pool.push(simple);
        }
    }
    assert!(rewritten > 40_000, "only {rewritten} terms were simplified");
}

#[test]
fn comparisons_of_scaled_indexes_keep_their_value() {
    let mut trial = Trial::default();
    let indexes = [(); 2].map(|()| trial.terms.unknown(Cause::Choice, 3));
    for _ in 0..5000 {
        let size = trial.pick(&[1, 2, 3, 8, 15, 16, 32, 64, 255]);
        let size = trial.terms.constant(size, 8);
        let [left, scaled] = indexes.map(|index| {
            let extension = trial.pick(&[Node::ZeroExtend(index), Node::SignExtend(index)]);
            let extended = trial.terms.build(extension, 8);
            trial.terms.binary(BinaryOp::Mul, extended, size)
        });
        let bytes = trial.below(256) as u64;
        let constant = trial.terms.constant(bytes, 8);
        let node = Node::Compare(trial.pick(&RELATIONS), left, trial.pick(&[scaled, constant]));
        let (simple, plain) = (trial.terms.build(node, 1), trial.terms.intern(node, 1));
        trial.evaluate_new_terms();
        assert_eq!(trial.values[simple.index()], trial.values[plain.index()], "{node:?}");
    }
    let size = trial.terms.constant(24, 64);
    let [left, right] = indexes.map(|index| {
        let extended = trial.terms.sign_extend(index, 64);
        trial.terms.binary(BinaryOp::Mul, extended, size)
    });
    assert_eq!(trial.terms.equal(left, right), trial.terms.equal(indexes[0], indexes[1]));
}

#[test]
fn each_comparison_means_what_it_is_called() {
    let mut terms = Terms::default();
    for (left, right) in [(1u8, 2u8), (2, 2), (2, 1), (255, 0), (0, 255)] {
        let operands = [left, right].map(|value| terms.constant(value.into(), 8));
        for (comparison, expected) in [
            (Comparison::Eq, left == right),
            (Comparison::Ne, left != right),
            (Comparison::Ult, left < right),
            (Comparison::Ule, left <= right),
            (Comparison::Slt, left.cast_signed() < right.cast_signed()),
            (Comparison::Sle, left.cast_signed() <= right.cast_signed()),
        ] {
            let term = terms.compare(comparison, operands[0], operands[1]);
            assert_eq!(terms.value_of(term), Some(expected.into()), "{left} {comparison:?} {right}");
        }
    }
}

#[test]
fn an_address_is_neither_null_nor_in_another_object() {
    let mut terms = Terms::default();
    let [first, second] = [0, 1].map(|serial| terms.intern(Node::Object(serial), 64));
    let (index, eight) = (terms.unknown(Cause::Choice, 64), terms.constant(8, 64));
    let (element, field) = (terms.offset(first, index), terms.offset(first, eight));
    assert_eq!(terms.equals(element, 0), Term::FALSE);
    assert_eq!(terms.equal(element, second), Term::FALSE);
    assert_eq!(terms.equal(element, field), terms.equals(index, 8));
    assert_eq!(terms.binary(BinaryOp::Sub, element, first), index);
}

#[test]
fn a_test_of_a_marked_null_reaches_the_guard_that_chose_it() {
    let mut terms = Terms::default();
    let (guard, null) = (terms.unknown(Cause::Choice, 1), terms.constant(0, 64));
    let marked = terms.intern(Node::Mark(null, MarkId::new(0)), 64);
    let object = terms.intern(Node::Object(0), 64);
    let pointer = terms.select(guard, marked, object);
    assert_eq!(terms.equals(pointer, 0), guard);
}

#[test]
fn a_common_summand_cancels() {
    let mut terms = Terms::default();
    let [start, length] = [(); 2].map(|()| terms.unknown(Cause::Choice, 64));
    let one = terms.constant(1, 64);
    let [end, second] = [length, one].map(|addend| terms.binary(BinaryOp::Add, start, addend));
    assert_eq!(terms.binary(BinaryOp::Sub, end, start), length);
    assert_eq!(terms.equal(end, second), terms.equals(length, 1));
    assert_eq!(terms.equal(start, second), Term::FALSE);
}
