//! Traces a conflict back to its causes.

use super::{Circuit, Level, Literal, Reason, Variable};

impl Circuit {
    /// After a `Contradiction` among assumptions: the positions of some that cannot all be true.
    pub fn core(&mut self) -> impl Iterator<Item = usize> + '_ {
        self.variables[self.assumptions[self.assumed].variable()].seen = true;
        for position in (0..self.trail.len()).rev() {
            let literal = self.trail[position];
            if self.variables[literal.variable()].seen {
                self.for_each_cause(literal, |variables, cause| variables[cause.variable()].seen = true);
            }
        }
        let is_cause = |position: &usize| {
            let variable = self.variables[self.assumptions[*position].variable()];
            variable.seen && variable.level > 0 && matches!(variable.reason, Reason::Decision)
        };
        (0..self.assumed).filter(is_cause).chain([self.assumed])
    }

    /// Visits the true literals that made `literal` true.
    fn for_each_cause(&mut self, literal: Literal, mut visit: impl FnMut(&mut [Variable], Literal)) {
        match self.variables[literal.variable()].reason {
            Reason::Decision => {}
            Reason::Gate(first, second) => {
                visit(&mut self.variables, first);
                visit(&mut self.variables, second);
            }
            Reason::Theory(cause) => visit(&mut self.variables, cause),
            Reason::Learnt(clause) => {
                let (start, end) = self.clauses[clause as usize];
                for other in &self.clause_literals[start + 1..end] {
                    visit(&mut self.variables, !*other);
                }
            }
        }
    }

    /// Learns the clause of the conflict's first unique implication point and jumps back to where it
    /// applies. False if the conflict rests on no decision.
    pub(super) fn learn(&mut self) -> bool {
        let level = self.conflict.iter().map(|literal| self.level(*literal)).max().unwrap_or(0);
        if level == 0 {
            return false;
        }
        let mut learnt = std::mem::take(&mut self.conflict);
        let mut unresolved = 0;
        // True if the cause is new and of an earlier level, and so belongs in the clause.
        let meet = |variables: &mut [Variable], cause: Literal, unresolved: &mut u32| {
            let variable = &mut variables[cause.variable()];
            let is_new = variable.level > 0 && !std::mem::replace(&mut variable.seen, true);
            *unresolved += u32::from(is_new && variable.level == level);
            is_new && variable.level < level
        };
        learnt.retain(|cause| meet(&mut self.variables, *cause, &mut unresolved));
        let mut position = self.trail.len();
        let pivot = loop {
            position -= 1;
            let literal = self.trail[position];
            let variable = &mut self.variables[literal.variable()];
            if !std::mem::take(&mut variable.seen) {
                continue;
            }
            unresolved -= 1;
            if unresolved == 0 {
                break literal;
            }
            self.for_each_cause(literal, |variables, cause| {
                if meet(variables, cause, &mut unresolved) {
                    learnt.push(cause);
                }
            });
        };
        for cause in &learnt {
            self.variables[cause.variable()].seen = false;
        }
        self.steps_left -= learnt.len() as i64 + 1;
        self.assert_clause(pivot, &mut learnt);
        learnt.clear();
        self.conflict = learnt;
        true
    }

    /// Records that `causes` rule out `pivot`, and makes it false at the level of the latest of them.
    fn assert_clause(&mut self, pivot: Literal, causes: &mut [Literal]) {
        let Some(latest) = (0..causes.len()).max_by_key(|at| self.level(causes[*at])) else {
            self.backtrack(0);
            return self.require(!pivot);
        };
        causes.swap(0, latest);
        self.backtrack(self.level(causes[0]));
        let (clause, start) = (self.clauses.len() as u32, self.clause_literals.len());
        self.clause_literals.push(!pivot);
        self.clause_literals.extend(causes.iter().map(|cause| !*cause));
        self.clauses.push((start, self.clause_literals.len()));
        if self.watchers.len() < self.is_true.len() {
            self.watchers.resize_with(self.is_true.len(), Vec::new);
        }
        for watched in [!pivot, !causes[0]] {
            self.watchers[watched.index()].push(clause);
        }
        self.assign(!pivot, Reason::Learnt(clause));
    }

    fn level(&self, literal: Literal) -> u32 {
        self.variables[literal.variable()].level
    }

    pub(super) fn backtrack(&mut self, level: u32) {
        let Level { assigned, justified, assumed } = self.levels[level as usize];
        self.levels.truncate(level as usize);
        for literal in self.trail.drain(assigned..) {
            self.is_true[literal.index()] = false;
        }
        (self.propagated, self.justified, self.assumed) = (assigned, justified, assumed);
    }
}
