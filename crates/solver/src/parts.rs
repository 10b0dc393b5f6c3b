//! Splits a query into parts that share no variable.

use cranelift_entity::EntityRef;
use ir::BinaryOp;
use pdg::{Node, Term, Terms};

use crate::witness::is_variable;

/// Disjoint sets of the terms of an arena. Unlike the usual crates' it can be reused without allocating.
#[derive(Default)]
pub(crate) struct Partition {
    parents: Vec<Term>,
}

impl Partition {
    pub fn reset(&mut self, terms: &Terms) {
        self.parents.clear();
        self.parents.extend((0..terms.count()).map(Term::new));
    }

    pub fn root(&mut self, mut term: Term) -> Term {
        while self.parents[term.index()] != term {
            self.parents[term.index()] = self.parents[self.parents[term.index()].index()];
            term = self.parents[term.index()];
        }
        term
    }

    pub fn join(&mut self, one: Term, other: Term) {
        let (one, other) = (self.root(one), self.root(other));
        self.parents[one.index()] = other;
    }
}

/// Lists of conjuncts which together say what `conjuncts` do, and of which no two share a variable.
pub(crate) fn independent(terms: &Terms, conjuncts: &[Term]) -> Vec<Vec<Term>> {
    let mut is_required = vec![false; terms.count()];
    let mut is_used = vec![false; terms.count()];
    let mut partition = Partition::default();
    let mut flattened = Vec::new();
    partition.reset(terms);
    for conjunct in conjuncts {
        is_required[conjunct.index()] = true;
    }
    for (term, node) in terms.iter().rev() {
        if is_required[term.index()] {
            if let Node::Binary(BinaryOp::And, ..) = node {
                node.for_each_operand(|operand| is_required[operand.index()] = true);
            } else {
                is_used[term.index()] = true;
                flattened.push(term);
            }
        }
        if is_used[term.index()] && !is_variable(node) {
            node.for_each_operand(|operand| {
                if terms.value_of(operand).is_none() {
                    is_used[operand.index()] = true;
                    partition.join(operand, term);
                }
            });
        }
    }
    let mut rooted: Vec<_> = flattened.into_iter().map(|term| (partition.root(term), term)).collect();
    rooted.sort_unstable();
    let parts = rooted.chunk_by(|one, other| one.0 == other.0);
    parts.map(|part| part.iter().map(|(_, term)| *term).collect()).collect()
}
