//! Where a path lies among the branches and loops of the function that it starts in.

use pdg::{At, Graph, GuardId, GuardKind, Node, Term};
use rustc_hash::FxHashSet;

use crate::decide::Leg;

impl Leg<'_> {
    /// The innermost guard of the tail that is decided before any choice which the value's way depends on. `None` if
    /// that depends on no branch and no call.
    pub fn guard_before_choices(&self, graph: &Graph) -> Option<GuardId> {
        let (mut pending, mut seen) = (vec![self.tail.value(graph)], FxHashSet::default());
        // Terms are numbered in the order of execution.
        let (mut first, mut has_branch): (Option<Term>, bool) = (None, false);
        let is_branch = |condition: Term| {
            let tests = |literal: Term| literal == condition || graph.terms.are_opposite(literal, condition);
            graph.guards.values().any(|guard| guard.kind != GuardKind::Implicit && tests(guard.literal))
        };
        while let Some(term) = pending.pop() {
            if term == self.summary.term || !self.summary.reaches(term) || !seen.insert(term) {
                continue;
            }
            let node = graph.terms.node(term);
            node.for_each_operand(|operand| pending.push(operand));
            let choice = match node {
                Node::Select(condition, ..) => condition,
                Node::Result(site, _) => {
                    pending.extend(graph.actuals_of(site).iter().map(|actual| actual.value));
                    term
                }
                _ => continue,
            };
            has_branch = has_branch || choice == term || is_branch(choice);
            first = Some(first.map_or(choice, |first| first.min(choice)));
        }
        let first = first.filter(|_| has_branch)?;
        let chain = graph.chain(self.tail.guard(graph));
        let outermost_later = chain.filter(|guard| graph.guards[*guard].literal >= first).last();
        Some(outermost_later.map_or(self.tail.guard(graph), |guard| graph.guards[guard].parent))
    }
}

/// Whether the instruction lies in a loop.
pub fn is_in_loop(code: &ir::Function, at: At) -> bool {
    let own = match at {
        At::Entry => None,
        At::End(block) => Some(block),
        At::Value(value) => {
            code.blocks.iter().find(|(_, block)| block.values.contains(&value.as_u32())).map(|it| it.0)
        }
    };
    let (mut pending, mut seen) = (Vec::from_iter(own), FxHashSet::default());
    while let Some(block) = pending.pop() {
        code.blocks[block]
            .terminator
            .for_each_successor(|next| pending.extend(seen.insert(next).then_some(next)));
    }
    own.is_some_and(|own| seen.contains(&own))
}
