//! Chooses the case of a model that a call falls in, and follows each that is possible.

use ir::Comparison;
use models::{Behavior, Case, Condition, Relation, Value};
use pdg::{Cause, FunctionId, GuardKind, Term};

use super::Invocation;
use super::operands::Scope;
use crate::heap::State;
use crate::run::{Executor, Outcome};

impl<'a> Executor<'a> {
    pub(crate) fn call_model(&mut self, id: FunctionId, row: Behavior<'a>, call: &Invocation) -> Outcome {
        if row
            .signature
            .is_some_and(|it| !it.fits(call.arguments.len(), |position| call.is_pointer(position)))
        {
            return self.call_unknown(call, false);
        }
        if row.cases.is_empty() {
            return self.apply_row(id, row, call);
        }
        let (start, mut succeeds) = (self.heap.state, None);
        let (mut normal, mut thrown) = (Vec::new(), Vec::new());
        let mut rest = Some(start.guard);
        for case in row.cases {
            let Some(parent) = rest else { break };
            self.heap.state = State { guard: parent, ..start };
            let fits =
                self.fits(case, Scope { row, call, memory: start.memory, result: None }, &mut succeeds);
            let [taken, others] =
                self.heap.guards.split(&mut self.heap.terms, parent, fits, [GuardKind::Implicit; 2]);
            rest = others;
            let Some(guard) = taken else { continue };
            self.heap.state.guard = guard;
            let outcome = self.apply_row(id, row.in_case(case), call);
            self.may_stop |= outcome.normal.is_none();
            normal.extend(outcome.normal.map(|arrival| self.with_result(arrival, call)));
            thrown.extend(outcome.thrown);
        }
        Outcome { normal: self.heap.merge(normal), thrown: self.heap.merge(thrown) }
    }

    /// `succeeds` is the one choice that all the cases of a call share.
    fn fits(&mut self, case: &'a Case, scope: Scope<'a, '_>, succeeds: &mut Option<Term>) -> Term {
        for condition in &case.known_conditions {
            let holds = self.holds(condition, scope, succeeds);
            if self.heap.guards.decide(&self.heap.terms, self.heap.state.guard, holds) != Some(true) {
                return Term::FALSE;
            }
        }
        case.conditions.iter().fold(Term::TRUE, |all, condition| {
            let holds = self.holds(condition, scope, succeeds);
            self.heap.terms.and(all, holds)
        })
    }

    fn holds(&mut self, condition: &'a Condition, scope: Scope<'a, '_>, succeeds: &mut Option<Term>) -> Term {
        match condition {
            Condition::Compare(left, relation, right) => self.compare_values([left, right], *relation, scope),
            Condition::HasMemory if self.world.allocations_succeed => Term::TRUE,
            _ => {
                self.varies = true;
                let succeeds = *succeeds.get_or_insert_with(|| self.heap.terms.unknown(Cause::Failure, 1));
                if *condition == Condition::Succeeds(false) {
                    self.heap.terms.not(succeeds)
                } else {
                    succeeds
                }
            }
        }
    }

    /// A number takes the width of the other side.
    fn compare_values(&mut self, sides: [&'a Value; 2], relation: Relation, scope: Scope<'a, '_>) -> Term {
        let terms = sides.map(|side| match side {
            Value::Null => self.heap.terms.constant(0, self.heap.pointer_bits),
            _ => self.operand_value(side, scope),
        });
        let bits = self.heap.terms.bits(terms[usize::from(matches!(sides[0], Value::Number(_)))]);
        let [left, right] = terms.map(|term| self.heap.terms.resize(term, bits));
        let comparison = match relation {
            Relation::Less => Comparison::Slt,
            Relation::AtMost => Comparison::Sle,
            Relation::Unequal => Comparison::Ne,
            _ => Comparison::Eq,
        };
        self.heap.terms.compare(comparison, left, right)
    }
}
