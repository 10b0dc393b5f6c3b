//! The arithmetic of a query, copied on demand into an arena of the solver's own, apart from its logic.
//!
//! In the copy each selection, and each truth value that is used as a number, is a leaf: a *choice*. An
//! atom with a choice is a selection between two simpler atoms, which are made only if the search needs
//! them. So the theory never sees a selection, and the search can learn about each arm.

use cranelift_entity::EntityRef;
use ir::BinaryOp;
use pdg::{InputId, Node, Term, Terms};

use crate::witness::is_variable;

#[derive(Clone, Copy)]
struct Word {
    /// The latest choice among its leaves, as a term of the query.
    choice: Option<Term>,
    /// One bit for each variable among its leaves; variables may share a bit.
    variables: u64,
    /// What the substitution with this serial number made of it.
    substituted: (u32, Term),
}

#[derive(Default)]
pub(crate) struct Words {
    terms: Terms,
    words: Vec<Word>,
    /// By term of the query.
    copies: Vec<Option<Term>>,
    variables: Vec<Term>,
    substitutions: u32,
}

impl Words {
    pub fn reset(&mut self, query: &Terms) {
        self.terms.clear();
        self.words.clear();
        self.copies.clear();
        self.copies.resize(query.count(), None);
        self.variables.clear();
        self.substitutions = 0;
        self.describe_new_terms();
    }

    pub fn terms(&self) -> &Terms {
        &self.terms
    }

    /// Each variable of the copy, with the term of the query that it stands for.
    pub fn variables(&self) -> impl Iterator<Item = (Term, Term)> + '_ {
        self.variables.iter().filter_map(|variable| match self.terms.node(*variable) {
            Node::Input(input) => Some((*variable, Term::new(input.index()))),
            _ => None,
        })
    }

    /// Terms whose signatures are disjoint share no variable.
    #[inline]
    pub fn signature(&self, word: Term) -> u64 {
        self.words[word.index()].variables
    }

    /// The choice to resolve first: the outermost, so that the arms of two related selections meet.
    pub fn choice(&self, word: Term) -> Option<Term> {
        self.words[word.index()].choice
    }

    /// Copies an operation of the query, even if its value is a truth value.
    pub fn copy_operation(&mut self, query: &Terms, term: Term) -> Term {
        let node = match query.node(term).map_operands(|operand| self.copy(query, operand)) {
            Node::Offset(base, bytes) => Node::Binary(BinaryOp::Add, base, bytes),
            node => node,
        };
        self.build(node, query.bits(term))
    }

    pub fn copy(&mut self, query: &Terms, term: Term) -> Term {
        if let Some(copy) = self.copies[term.index()] {
            return copy;
        }
        let bits = query.bits(term);
        let copy = match query.node(term) {
            Node::Mark(value, _) | Node::Carry(value, _) => self.copy(query, value),
            node @ Node::Constant(_) => self.build(node, bits),
            node if bits == 1 || matches!(node, Node::Select(..)) => {
                let leaf = self.build(Node::Input(InputId::new(term.index())), bits);
                self.words[leaf.index()].choice = Some(term);
                leaf
            }
            node if is_variable(node) => {
                let leaf = self.build(Node::Input(InputId::new(term.index())), bits);
                self.words[leaf.index()].variables = 1 << (self.variables.len() % 64);
                self.variables.push(leaf);
                leaf
            }
            _ => self.copy_operation(query, term),
        };
        self.copies[term.index()] = Some(copy);
        copy
    }

    /// `word` with `arm` in place of its first choice.
    pub fn resolve(&mut self, word: Term, arm: Term) -> Term {
        self.substitutions += 1;
        self.substitute(word, self.choice(word), arm)
    }

    fn substitute(&mut self, term: Term, choice: Option<Term>, arm: Term) -> Term {
        let word = self.words[term.index()];
        if word.choice != choice {
            return term;
        }
        if word.substituted.0 == self.substitutions {
            return word.substituted.1;
        }
        let result = match self.terms.node(term) {
            Node::Input(_) => arm,
            node => {
                let node = node.map_operands(|operand| self.substitute(operand, choice, arm));
                self.build(node, self.terms.bits(term))
            }
        };
        self.words[term.index()].substituted = (self.substitutions, result);
        result
    }

    fn build(&mut self, node: Node, bits: u8) -> Term {
        let term = self.terms.build(node, bits);
        self.describe_new_terms();
        term
    }

    #[inline]
    fn describe_new_terms(&mut self) {
        for index in self.words.len()..self.terms.count() {
            let mut word = Word { choice: None, variables: 0, substituted: (0, Term::FALSE) };
            self.terms.node(Term::new(index)).for_each_operand(|operand| {
                let operand = &self.words[operand.index()];
                word.choice = word.choice.max(operand.choice);
                word.variables |= operand.variables;
            });
            self.words.push(word);
        }
    }
}
