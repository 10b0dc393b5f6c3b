//! What a witness rests on: the comparisons and variables that make a condition true under it.

use ir::BinaryOp;
use pdg::{Node, Relation, Term, Terms, Traits};
use rustc_hash::FxHashSet;
use solver::Witness;

#[derive(Clone, Default)]
pub struct Justification {
    /// Every term that is needed.
    pub needed: FxHashSet<Term>,
    /// Each variable, with the comparison that it is needed in, or itself if it is a truth value.
    pub variables: Vec<(Term, Term)>,
}

impl Justification {
    /// One that leaves out what `self` needs already.
    pub fn beyond(&self) -> Justification {
        Justification { needed: self.needed.clone(), variables: Vec::new() }
    }

    pub fn add(&mut self, terms: &Terms, witness: &Witness, condition: Term) {
        if !self.needed.insert(condition) {
            return;
        }
        let holds = |term: Term| witness.value(terms, term) == 1;
        match terms.node(condition) {
            Node::Not(inner) => self.add(terms, witness, inner),
            Node::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                let deciding = op == BinaryOp::Or;
                let cost = |part: &Term| {
                    (
                        !self.needed.contains(part),
                        terms.traits(*part).any(Traits::UNKNOWN),
                        terms.weight(*part),
                    )
                };
                match [left, right].into_iter().filter(|part| holds(*part) == deciding).min_by_key(cost) {
                    Some(part) => self.add(terms, witness, part),
                    None => [left, right].into_iter().for_each(|part| self.add(terms, witness, part)),
                }
            }
            Node::Select(test, then, otherwise) => {
                self.add(terms, witness, test);
                self.add(terms, witness, if holds(test) { then } else { otherwise });
            }
            _ => self.add_operands(terms, witness, condition),
        }
    }

    fn add_operands(&mut self, terms: &Terms, witness: &Witness, atom: Term) {
        let mut pending = vec![atom];
        let mut seen = FxHashSet::default();
        while let Some(term) = pending.pop() {
            match terms.node(term) {
                Node::Constant(_) => {}
                _ if term != atom && terms.bits(term) == 1 => self.add(terms, witness, term),
                Node::Unknown(..) | Node::Opaque(..) => self.variables.push((term, atom)),
                _ if !seen.insert(term) => {}
                Node::Select(test, then, otherwise) => {
                    pending.extend([test, if witness.value(terms, test) == 1 { then } else { otherwise }]);
                }
                node => node.for_each_operand(|operand| pending.push(operand)),
            }
        }
    }
}

/// Whether the comparison tests the variable for zero, and no more.
pub fn is_zero_test(terms: &Terms, comparison: Term, variable: Term) -> bool {
    matches!(terms.node(comparison), Node::Compare(Relation::Equal, left, right)
        if terms.value_of(right) == Some(0) && (left == variable || matches!(terms.node(left), Node::Select(..))))
}
