//! A witness must be a run that C defines and that a machine can make. Terms wrap, so the solver may find one that
//! is not; each such step is then forbidden, and the query solved again.

use ir::{BinaryOp, Comparison};
use pdg::{Node, Relation, Term, Terms, mask, signed};
use rustc_hash::FxHashSet;
use solver::Witness;

/// How the result of an operation is read.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Reading {
    Signed,
    /// As a size or an address that is compared with zero.
    Size,
    Bits,
}

/// Conditions that the witness breaks in one of the `tests`, and that every plausible run meets.
pub fn broken_rules(terms: &mut Terms, witness: &Witness, tests: impl Iterator<Item = Term>) -> Vec<Term> {
    let mut pending: Vec<(Term, Reading)> = tests.map(|test| (test, Reading::Bits)).collect();
    let (mut seen, mut absurd) = (FxHashSet::default(), Vec::new());
    while let Some((term, reading)) = pending.pop() {
        if !seen.insert((term, reading)) {
            continue;
        }
        let value = |term: Term| witness.value(terms, term);
        match terms.node(term) {
            Node::Compare(relation, left, right) => {
                let reading = match relation {
                    Relation::SignedLess => Reading::Signed,
                    Relation::Equal if terms.bits(left) == 64 && terms.value_of(right) == Some(0) => {
                        Reading::Size
                    }
                    _ => Reading::Bits,
                };
                pending.extend([(left, reading), (right, reading)]);
            }
            Node::Select(condition, then, otherwise) => {
                pending.push((if value(condition) == 1 { then } else { otherwise }, reading));
            }
            Node::SignExtend(narrow) => pending.push((narrow, Reading::Signed)),
            Node::Offset(base, bytes) => {
                absurd.extend((value(term) == 0 && value(bytes) != 0).then_some((term, reading)));
                pending.push((base, reading));
            }
            Node::Binary(op, left, right) => {
                let is_absurd = is_absurd(op, [value(left), value(right)], terms.bits(term), reading);
                absurd.extend(is_absurd.then_some((term, reading)));
                let inner = if matches!(op, BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul) {
                    reading
                } else {
                    Reading::Bits
                };
                pending.extend([(left, inner), (right, inner)]);
            }
            node => node.for_each_operand(|operand| pending.push((operand, Reading::Bits))),
        }
    }
    absurd.into_iter().filter_map(|(term, reading)| rule_for(terms, term, reading)).collect()
}

fn is_absurd(op: BinaryOp, operands: [u64; 2], bits: u8, reading: Reading) -> bool {
    let [left, right] = operands.map(|operand| i128::from(signed(operand, bits)));
    let overflows = |exact: i128| i128::from(signed(exact as u64 & mask(bits), bits)) != exact;
    match op {
        BinaryOp::Shl | BinaryOp::LShr | BinaryOp::AShr => operands[1] >= u64::from(bits),
        BinaryOp::UDiv | BinaryOp::SDiv | BinaryOp::URem | BinaryOp::SRem => operands[1] == 0,
        _ if bits < 32 || reading == Reading::Bits => false,
        BinaryOp::Add => overflows(left + right),
        BinaryOp::Sub => overflows(left - right),
        BinaryOp::Mul => overflows(left * right),
        _ => false,
    }
}

fn rule_for(terms: &mut Terms, term: Term, reading: Reading) -> Option<Term> {
    let bits = terms.bits(term);
    let (op, left, right) = match terms.node(term) {
        Node::Offset(_, bytes) => {
            let (is_null, is_moved) = (terms.equals(term, 0), terms.is_nonzero(bytes));
            let both = terms.and(is_null, is_moved);
            return Some(terms.not(both));
        }
        Node::Binary(op, left, right) => (op, left, right),
        _ => return None,
    };
    // Keeping each operand well inside its range is stricter than C asks, and far easier to solve.
    let mut within = |operand: Term, most: u64| {
        let (low, high) = (terms.constant(most.wrapping_neg(), bits), terms.constant(most, bits));
        let (above, below) =
            (terms.compare(Comparison::Sle, low, operand), terms.compare(Comparison::Sle, operand, high));
        if terms.value_of(operand).is_some() { Term::TRUE } else { terms.and(above, below) }
    };
    let both = match op {
        BinaryOp::Add | BinaryOp::Sub if reading != Reading::Bits => {
            [left, right].map(|it| within(it, mask(bits) >> 2))
        }
        BinaryOp::Mul if reading != Reading::Bits => [left, right].map(|it| within(it, mask(bits / 2) >> 1)),
        BinaryOp::Shl | BinaryOp::LShr | BinaryOp::AShr => {
            let width = terms.constant(u64::from(bits), bits);
            return Some(terms.compare(Comparison::Ult, right, width));
        }
        _ => return Some(terms.is_nonzero(right)),
    };
    Some(terms.and(both[0], both[1]))
}
