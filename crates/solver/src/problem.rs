//! A query apart from its arena, so that equal structures are equal keys.

use cranelift_entity::{EntityRef, PrimaryMap};
use ir::BinaryOp;
use pdg::{InputId, Node, Term, Terms};
use rustc_hash::FxHashMap;

use crate::witness::is_variable;

/// Conjuncts over nodes that are numbered in the order of a walk. Every variable is an `Input`, numbered
/// likewise, and there is no `Mark`, `Carry` or `Offset`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Problem {
    /// Each node with its width.
    pub nodes: PrimaryMap<Term, (Node, u8)>,
    pub conjuncts: Vec<Term>,
}

impl Problem {
    /// Roughly how large it is as a circuit.
    pub fn gates(&self) -> u64 {
        use ir::BinaryOp::{AShr, LShr, Mul, SDiv, SRem, Shl, UDiv, URem};
        let gates = |&(node, bits): &(Node, u8)| match (node, u64::from(bits)) {
            (Node::Binary(UDiv | SDiv | URem | SRem, ..), bits) => 4 * bits * bits,
            (Node::Binary(Mul, ..), bits) => 2 * bits * bits,
            (Node::Binary(Shl | LShr | AShr, ..) | Node::Compare(..), bits) => 6 * bits.max(32),
            (Node::Binary(..) | Node::Offset(..) | Node::Select(..), bits) => 3 * bits,
            _ => 0,
        };
        self.nodes.values().map(gates).sum()
    }
    /// Also gives the term of `terms` that each `Input` stands for.
    pub fn new(terms: &Terms, conjuncts: &[Term]) -> (Problem, Vec<Term>) {
        let mut walk =
            Walk { terms, nodes: PrimaryMap::new(), variables: Vec::new(), renamed: FxHashMap::default() };
        let conjuncts = conjuncts.iter().map(|conjunct| walk.copy(*conjunct)).collect();
        (Problem { nodes: walk.nodes, conjuncts }, walk.variables)
    }
}

struct Walk<'a> {
    terms: &'a Terms,
    nodes: PrimaryMap<Term, (Node, u8)>,
    variables: Vec<Term>,
    renamed: FxHashMap<Term, Term>,
}

impl Walk<'_> {
    fn copy(&mut self, term: Term) -> Term {
        if let Some(copy) = self.renamed.get(&term) {
            return *copy;
        }
        let node = match self.terms.node(term) {
            Node::Mark(value, _) | Node::Carry(value, _) => return self.copy(value),
            Node::Offset(base, bytes) => Node::Binary(BinaryOp::Add, self.copy(base), self.copy(bytes)),
            node if is_variable(node) => {
                self.variables.push(term);
                Node::Input(InputId::new(self.variables.len() - 1))
            }
            node => node.map_operands(|operand| self.copy(operand)),
        };
        let copy = self.nodes.push((node, self.terms.bits(term)));
        self.renamed.insert(term, copy);
        copy
    }
}
