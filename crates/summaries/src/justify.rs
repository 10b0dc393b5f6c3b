//! What a witness rests on: the comparisons and variables that make a condition true under it.

use ir::BinaryOp;
use pdg::{Node, Relation, Term, Terms, Traits};
use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};
use solver::Witness;

/// A variable that a condition needs.
#[derive(Clone, Copy)]
pub struct Need {
    pub variable: Term,
    /// The comparison that it is needed in, or itself if it is a truth value.
    pub test: Term,
    /// It is needed for one of `Justifier::branches`.
    pub is_for_branch: bool,
}

#[derive(Clone, Default)]
pub struct Justification {
    /// Every truth value that is needed.
    pub needed: FxHashSet<Term>,
    pub variables: Vec<Need>,
}

pub struct Justifier<'a> {
    pub terms: &'a Terms,
    pub witness: &'a Witness,
    /// The conditions that the reporting function and its callers branch on.
    pub branches: FxHashSet<Term>,
}

impl Justifier<'_> {
    /// What `conditions` need beyond what `given` does.
    pub fn justify(&self, given: &Justification, conditions: &[Term]) -> Justification {
        let mut found = Justification { needed: given.needed.clone(), variables: Vec::new() };
        conditions.iter().for_each(|condition| self.add(&mut found, *condition, false));
        found
    }

    fn holds(&self, condition: Term) -> bool {
        self.witness.value(self.terms, condition) == 1
    }

    fn add(&self, found: &mut Justification, condition: Term, is_for_branch: bool) {
        if !found.needed.insert(condition) {
            return;
        }
        let terms = self.terms;
        let is_for_branch = is_for_branch || self.branches.contains(&condition);
        match terms.node(condition) {
            Node::Not(inner) => self.add(found, inner, is_for_branch),
            Node::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                let deciding = op == BinaryOp::Or;
                let cost = |part: &Term| {
                    (
                        !found.needed.contains(part),
                        terms.traits(*part).any(Traits::UNKNOWN),
                        terms.weight(*part),
                    )
                };
                match [left, right].into_iter().filter(|part| self.holds(*part) == deciding).min_by_key(cost)
                {
                    Some(part) => self.add(found, part, is_for_branch),
                    None => [left, right].into_iter().for_each(|part| self.add(found, part, is_for_branch)),
                }
            }
            Node::Select(test, then, otherwise) => {
                self.add(found, test, is_for_branch);
                self.add(found, if self.holds(test) { then } else { otherwise }, is_for_branch);
            }
            _ => self.add_operands(found, condition, is_for_branch),
        }
    }

    fn add_operands(&self, found: &mut Justification, test: Term, is_for_branch: bool) {
        let mut pending: SmallVec<[Term; 8]> = smallvec![test];
        let mut seen = FxHashSet::default();
        while let Some(term) = pending.pop() {
            match self.terms.node(term) {
                Node::Constant(_) => {}
                _ if term != test && self.terms.bits(term) == 1 => self.add(found, term, is_for_branch),
                Node::Unknown(..) | Node::Opaque(..) => {
                    found.variables.push(Need { variable: term, test, is_for_branch })
                }
                _ if self.terms.weight(term) > 8 && !seen.insert(term) => {}
                Node::Select(condition, then, otherwise) => {
                    pending.extend([condition, if self.holds(condition) { then } else { otherwise }]);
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
