//! What a witness needs of the program's state that an invariant commonly rules out.

use checks::Doubts;
use pdg::{Cause, Node, Relation, Term};
use rustc_hash::FxHashSet;
use solver::Witness;

use crate::context::ContextId;
use crate::justify::{Justification, Justifier, Need};
use crate::look::Look;
use crate::path_condition::Condition;
use crate::query::{Placeholder, Query};

/// How many unknown values the way down from a caller may need.
const SHORT_WAY: usize = 2;

impl Query<'_, '_> {
    pub fn doubts(&self, witness: &Witness, condition: &Condition) -> Doubts {
        let justifier = Justifier { terms: self.terms(), witness, branches: self.own_branches() };
        let settled_needs = |part: &[Term]| {
            let mut needs = justifier.justify(&Justification::default(), part).variables;
            needs.retain(|need| self.is_settled_state(need.variable));
            needs
        };
        let flow = settled_needs(&condition.flow);
        let mut doubts = Doubts::default();
        doubts.needs_unlisted_case = self.needs_unlisted_case(&flow, witness);
        doubts.needs_no_items = flow.iter().any(|need| self.is_no_items(need, witness));
        doubts.needs_guess = flow.iter().any(|need| !need.is_for_branch || self.is_guess(need, witness));
        doubts.needs_long_way = self.contexts.outermost != ContextId::FIRST
            && self.is_long_way(&settled_needs(&condition.given), witness);
        doubts
    }

    /// Whether no caller and no closer look will tell more of it.
    fn is_settled_state(&self, variable: Term) -> bool {
        self.is_state(variable)
            && !matches!(self.terms().node(variable), Node::Unknown(Cause::Undefined, _))
            && !self.is_open_input(variable, false)
            && (self.look == Look::Thorough || !self.scratch.placeholders.contains_key(&variable))
    }

    fn needs_unlisted_case(&self, needs: &[Need], witness: &Witness) -> bool {
        let terms = self.terms();
        let is_case = |need: &&Need| {
            matches!(terms.node(need.test), Node::Compare(Relation::Equal, left, right)
                if terms.value_of(right).is_some() && terms.bits(left) <= 32)
        };
        needs.iter().filter(is_case).any(|first| {
            let mut cases = needs.iter().filter(|need| need.variable == first.variable).filter(is_case);
            cases.clone().any(|need| need.test != first.test)
                && cases.all(|need| witness.value(terms, need.test) == 0)
        })
    }

    /// Whether the test is like the first of `for (i = 0; i < count; i++)`, and fails.
    fn is_no_items(&self, need: &Need, witness: &Witness) -> bool {
        let terms = self.terms();
        match terms.node(need.test) {
            Node::Compare(Relation::Equal, ..) => false,
            Node::Compare(_, left, right) if witness.value(terms, need.test) == 1 => {
                left == need.variable && terms.value_of(right) == Some(1)
            }
            Node::Compare(_, left, _) => terms.value_of(left) == Some(0),
            _ => false,
        }
    }

    fn is_guess(&self, &Need { variable, test, .. }: &Need, witness: &Witness) -> bool {
        self.scratch.forgotten.binary_search(&variable).is_ok()
            || matches!(self.terms().node(variable), Node::Unknown(Cause::Loop | Cause::Budget, _))
            || matches!(self.scratch.placeholders.get(&variable), Some(Placeholder::Value { .. }))
            || self.is_target_test(test) && witness.value(self.terms(), test) == 1
    }

    fn is_long_way(&self, needs: &[Need], witness: &Witness) -> bool {
        let variables: FxHashSet<Term> = needs.iter().map(|need| need.variable).collect();
        variables.len() > SHORT_WAY || needs.iter().any(|need| self.is_guess(need, witness))
    }
}
