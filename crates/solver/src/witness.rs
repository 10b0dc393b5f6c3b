//! Concrete values of terms.

use std::cell::RefCell;

use cranelift_entity::EntityRef;
use ir::BinaryOp;
use pdg::{Node, Term, Terms, apply, holds, mask, signed};

/// Values of the variables that make a query true. A variable that the query leaves free is zero.
#[derive(Clone, Debug, Default)]
pub struct Witness {
    /// By term: the assigned variables, and whatever has been computed from them.
    values: RefCell<Vec<Option<u64>>>,
}

impl Witness {
    /// The value, zero-extended, of any term of the query's arena, also of one made after solving.
    pub fn value(&self, terms: &Terms, term: Term) -> u64 {
        let mut values = self.values.borrow_mut();
        if values.len() < terms.count() {
            values.resize(terms.count(), None);
        }
        memoised(terms, term, &mut values)
    }

    pub(crate) fn reset(&mut self, terms: &Terms) {
        let values = self.values.get_mut();
        values.clear();
        values.resize(terms.count(), None);
    }

    /// Must come before any `value` that depends on the variable.
    pub(crate) fn assign(&mut self, variable: Term, value: u64) {
        self.values.get_mut()[variable.index()] = Some(value);
    }
}

fn memoised(terms: &Terms, term: Term, values: &mut [Option<u64>]) -> u64 {
    if let Some(value) = values[term.index()] {
        return value;
    }
    let value = evaluate(terms, term, |operand| memoised(terms, operand, values)).unwrap_or(0);
    values[term.index()] = Some(value);
    value
}

/// Whether the solver may choose the node's value. It does not look inside an `Opaque`.
pub(crate) fn is_variable(node: Node) -> bool {
    matches!(
        node,
        Node::Input(_)
            | Node::Unknown(..)
            | Node::Object(_)
            | Node::Global(_)
            | Node::Function(_)
            | Node::Result(..)
            | Node::Inner(..)
            | Node::Opaque(..)
    )
}

/// The term's value from those of the operands that matter, or `None` for a variable.
#[inline]
pub(crate) fn evaluate(terms: &Terms, term: Term, mut value: impl FnMut(Term) -> u64) -> Option<u64> {
    let bits = terms.bits(term);
    Some(match terms.node(term) {
        Node::Constant(constant) => constant,
        Node::Mark(operand, _) | Node::Carry(operand, _) | Node::ZeroExtend(operand) => value(operand),
        Node::Offset(base, bytes) => apply(BinaryOp::Add, value(base), value(bytes), bits),
        Node::Not(operand) => value(operand) ^ 1,
        Node::Binary(op, left, right) => match (op, value(left)) {
            (BinaryOp::And, 0) => 0,
            (BinaryOp::Or, 1) if bits == 1 => 1,
            (_, left) => apply(op, left, value(right), bits),
        },
        Node::Compare(relation, left, right) => {
            u64::from(holds(relation, value(left), value(right), terms.bits(left)))
        }
        Node::Select(condition, then, otherwise) => {
            let arm = if value(condition) == 1 { then } else { otherwise };
            value(arm)
        }
        Node::SignExtend(operand) => signed(value(operand), terms.bits(operand)) as u64 & mask(bits),
        Node::Extract(operand, low) => value(operand) >> low & mask(bits),
        Node::Concat(high, low) => value(high) << terms.bits(low) | value(low),
        _ => return None,
    })
}
