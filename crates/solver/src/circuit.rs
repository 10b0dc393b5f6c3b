//! A conflict-learning search over a Boolean circuit that may grow while it is searched.
//!
//! It decides only to justify a gate that already has a value, so whatever the required literals do not
//! rest on stays unassigned. Its owner drives it through `advance` and supplies the theory.

mod learning;

use std::hash::BuildHasher;
use std::ops::Not;

use rustc_hash::FxBuildHasher;

/// A variable or its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Literal(u32);

impl Literal {
    pub const TRUE: Literal = Literal(0);
    pub const FALSE: Literal = Literal(1);

    /// Variables are numbered densely, in the order in which they are made.
    pub fn variable(self) -> usize {
        (self.0 >> 1) as usize
    }

    pub fn is_positive(self) -> bool {
        self.0 & 1 == 0
    }

    /// The literal if `value` is true, else its negation.
    pub fn is(self, value: bool) -> Literal {
        Literal(self.0 ^ u32::from(!value))
    }

    fn positive(self) -> Literal {
        Literal(self.0 & !1)
    }

    fn index(self) -> usize {
        self.0 as usize
    }
}

impl Not for Literal {
    type Output = Literal;

    fn not(self) -> Literal {
        Literal(self.0 ^ 1)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Gate {
    /// An input, or a gate that is not yet defined.
    Open,
    /// Where it must be false, the first operand is tried first.
    And(Literal, Literal),
    /// If, then, else. A true condition is tried first.
    Select(Literal, Literal, Literal),
}

pub(crate) enum Event {
    /// An open variable has become true or false, other than through `entail`.
    Assigned(Literal),
    /// Every assigned gate follows from the assigned open variables.
    Justified,
    Contradiction,
    Exhausted,
}

#[derive(Clone, Copy)]
enum Reason {
    Decision,
    /// Two true literals.
    Gate(Literal, Literal),
    Theory(Literal),
    Learnt(u32),
}

#[derive(Clone, Copy)]
struct Variable {
    gate: Gate,
    reason: Reason,
    level: u32,
    first_use: u32,
    seen: bool,
}

/// A link in the list of the gates that have some variable as an operand.
#[derive(Clone, Copy)]
struct Use {
    gate: Literal,
    next: u32,
}

const NO_USE: u32 = u32::MAX;

/// The state just before a decision.
#[derive(Clone, Copy)]
struct Level {
    assigned: usize,
    justified: usize,
    assumed: usize,
}

#[derive(Default)]
pub(crate) struct Circuit {
    variables: Vec<Variable>,
    /// By literal.
    is_true: Vec<bool>,
    uses: Vec<Use>,
    trail: Vec<Literal>,
    levels: Vec<Level>,
    /// How much of the trail has been propagated, and how much justified.
    propagated: usize,
    justified: usize,
    assumptions: Vec<Literal>,
    assumed: usize,
    /// The learnt clauses, each a range of `clause_literals` that begins with the two that are watched.
    clauses: Vec<(usize, usize)>,
    clause_literals: Vec<Literal>,
    /// By literal: the clauses to visit when it becomes false.
    watchers: Vec<Vec<u32>>,
    /// True literals that cannot all be true; empty while there is no conflict.
    conflict: Vec<Literal>,
    restarts: u32,
    steps_left: i64,
    has_decided: bool,
}

impl Circuit {
    /// Forgets everything, keeps the memory, and sets the budget.
    pub fn reset(&mut self, steps: i64) {
        for (start, _) in self.clauses.drain(..) {
            for watched in &self.clause_literals[start..start + 2] {
                self.watchers[watched.index()].clear();
            }
        }
        self.clause_literals.clear();
        self.variables.clear();
        self.is_true.clear();
        self.uses.clear();
        self.trail.clear();
        self.levels.clear();
        self.assumptions.clear();
        self.conflict.clear();
        (self.propagated, self.justified, self.assumed) = (0, 0, 0);
        (self.steps_left, self.has_decided, self.restarts) = (steps, false, 0);
        let truth = self.open();
        self.is_true[truth.index()] = true;
    }

    pub fn steps_left(&self) -> i64 {
        self.steps_left
    }

    pub fn spend(&mut self, steps: i64) {
        self.steps_left -= steps;
    }

    pub fn has_decided(&self) -> bool {
        self.has_decided
    }

    #[inline]
    pub fn is_true(&self, literal: Literal) -> bool {
        self.is_true[literal.index()]
    }

    /// The true literals in the order of their assignment, without those from `entail`.
    pub fn assigned(&self) -> impl Iterator<Item = Literal> + '_ {
        self.trail.iter().copied().filter(|literal| !self.is_entailed(*literal))
    }

    fn is_entailed(&self, literal: Literal) -> bool {
        matches!(self.variables[literal.variable()].reason, Reason::Theory(_))
    }

    /// A new variable, as a positive literal.
    #[inline]
    pub fn open(&mut self) -> Literal {
        let literal = Literal(self.is_true.len() as u32);
        self.is_true.extend_from_slice(&[false; 2]);
        self.variables.push(Variable {
            gate: Gate::Open,
            reason: Reason::Decision,
            level: 0,
            first_use: NO_USE,
            seen: false,
        });
        literal
    }

    /// Gives the open variable of `literal` its gate.
    pub fn define(&mut self, literal: Literal, gate: Gate) {
        let output = literal.positive();
        self.variables[output.variable()].gate = gate;
        let operands: &[Literal] = match gate {
            Gate::Open => &[],
            Gate::And(first, second) => &[first, second],
            Gate::Select(condition, then, otherwise) => &[condition, then, otherwise],
        };
        for operand in operands {
            let first_use = &mut self.variables[operand.variable()].first_use;
            let next = std::mem::replace(first_use, self.uses.len() as u32);
            self.uses.push(Use { gate: output, next });
        }
        self.steps_left -= 1;
        self.propagate_gate(output);
    }

    /// Makes `literal` true for good. Only before the first `advance`.
    pub fn require(&mut self, literal: Literal) {
        self.imply(literal, Literal::TRUE, Literal::TRUE);
    }

    /// Like `require`, but the literal can be part of `core`.
    pub fn assume(&mut self, literal: Literal) {
        self.assumptions.push(literal);
    }

    /// Tells the search that, in the theory, the true literal `cause` makes `literal` true.
    pub fn entail(&mut self, literal: Literal, cause: Literal) {
        if self.is_true(!literal) {
            self.reject([!literal, cause]);
        } else if !self.is_true(literal) {
            self.assign(literal, Reason::Theory(cause));
        }
    }

    /// Tells the search that these true literals, at least one, cannot all be true.
    pub fn reject(&mut self, literals: impl IntoIterator<Item = Literal>) {
        if self.conflict.is_empty() {
            self.conflict.extend(literals);
        }
    }

    /// Takes back every decision, to try other alternatives. What was learnt stays.
    pub fn restart(&mut self) {
        self.restarts += 1;
        // A conflict that rests on no decision stays pending, and ends the search.
        if (self.conflict.is_empty() || self.learn()) && !self.levels.is_empty() {
            self.backtrack(0);
        }
    }

    /// Searches until its owner has to act.
    pub fn advance(&mut self) -> Event {
        loop {
            if !self.conflict.is_empty() && !self.learn() {
                return Event::Contradiction;
            }
            if self.steps_left < 0 {
                return Event::Exhausted;
            }
            if let Some(&literal) = self.trail.get(self.propagated) {
                self.propagated += 1;
                self.propagate(literal);
                let is_open = matches!(self.variables[literal.variable()].gate, Gate::Open);
                if is_open && self.conflict.is_empty() && !self.is_entailed(literal) {
                    return Event::Assigned(literal);
                }
            } else if let Some(&assumption) = self.assumptions.get(self.assumed) {
                if self.is_true(!assumption) {
                    return Event::Contradiction;
                }
                if !self.is_true(assumption) {
                    self.decide(assumption);
                }
                self.assumed += 1;
            } else if let Some(choice) = self.next_choice() {
                self.decide(choice);
            } else {
                return Event::Justified;
            }
        }
    }

    #[inline]
    fn assign(&mut self, literal: Literal, reason: Reason) {
        self.is_true[literal.index()] = true;
        let variable = &mut self.variables[literal.variable()];
        (variable.reason, variable.level) = (reason, self.levels.len() as u32);
        self.trail.push(literal);
        self.steps_left -= 1;
    }

    #[inline]
    fn imply(&mut self, literal: Literal, first: Literal, second: Literal) {
        if self.is_true(!literal) {
            self.reject([!literal, first, second]);
        } else if !self.is_true(literal) {
            self.assign(literal, Reason::Gate(first, second));
        }
    }

    fn decide(&mut self, literal: Literal) {
        let Circuit { justified, assumed, .. } = *self;
        self.levels.push(Level { assigned: self.trail.len(), justified, assumed });
        self.has_decided = true;
        self.assign(literal, Reason::Decision);
    }

    /// A literal that justifies the earliest gate whose operands do not yet explain its value.
    fn next_choice(&mut self) -> Option<Literal> {
        while let Some(&literal) = self.trail.get(self.justified) {
            let value = literal.is_positive();
            match self.variables[literal.variable()].gate {
                Gate::And(first, second) if !value && !self.is_true(!first) && !self.is_true(!second) => {
                    return Some(if self.deviates(literal) { !second } else { !first });
                }
                Gate::Select(condition, then, otherwise) if self.current(condition).is_none() => {
                    match (self.is_true(then.is(value)), self.is_true(otherwise.is(value))) {
                        (true, true) => {}
                        (false, false) => return Some(condition.is(!self.deviates(literal))),
                        (_, otherwise_fits) => return Some(condition.is(!otherwise_fits)),
                    }
                }
                _ => {}
            }
            self.justified += 1;
        }
        None
    }

    /// Whether to pass over the gate's first alternative. After each restart other gates do.
    fn deviates(&self, gate: Literal) -> bool {
        self.restarts > 0 && FxBuildHasher.hash_one((gate.variable(), self.restarts)).count_ones() % 2 == 1
    }

    /// The literal or its negation, whichever is true.
    #[inline]
    fn current(&self, literal: Literal) -> Option<Literal> {
        [literal, !literal].into_iter().find(|literal| self.is_true(*literal))
    }

    fn propagate(&mut self, literal: Literal) {
        self.propagate_gate(literal.positive());
        let mut next = self.variables[literal.variable()].first_use;
        while let Some(&link) = self.uses.get(next as usize) {
            self.propagate_gate(link.gate);
            next = link.next;
        }
        if self.watchers.get((!literal).index()).is_some_and(|watchers| !watchers.is_empty()) {
            self.propagate_clauses(!literal);
        }
    }

    #[inline]
    fn propagate_gate(&mut self, output: Literal) {
        match self.variables[output.variable()].gate {
            Gate::Open => {}
            Gate::And(first, second) => {
                if self.is_true(output) {
                    self.imply(first, output, output);
                    self.imply(second, output, output);
                } else if let Some(unmet) = [!first, !second].into_iter().find(|unmet| self.is_true(*unmet)) {
                    self.imply(!output, unmet, unmet);
                } else {
                    match (self.is_true(first), self.is_true(second), self.is_true(!output)) {
                        (true, true, _) => self.imply(output, first, second),
                        (true, _, true) => self.imply(!second, !output, first),
                        (_, true, true) => self.imply(!first, !output, second),
                        _ => {}
                    }
                }
            }
            Gate::Select(condition, then, otherwise) => {
                self.propagate_select(output, condition, then, otherwise);
            }
        }
    }

    fn propagate_select(&mut self, output: Literal, condition: Literal, then: Literal, otherwise: Literal) {
        match (self.current(condition), self.current(output)) {
            (Some(taken), result) => {
                let arm = if taken == condition { then } else { otherwise };
                if let Some(result) = result {
                    self.imply(arm.is(result == output), result, taken);
                } else if let Some(value) = self.current(arm) {
                    self.imply(output.is(value == arm), value, taken);
                }
            }
            (None, Some(result)) => {
                for (taken, arm) in [(condition, then), (!condition, otherwise)] {
                    let unfit = arm.is(result != output);
                    if self.is_true(unfit) {
                        self.imply(!taken, result, unfit);
                    }
                }
            }
            (None, None) => {
                for value in [true, false] {
                    if self.is_true(then.is(value)) && self.is_true(otherwise.is(value)) {
                        self.imply(output.is(value), then.is(value), otherwise.is(value));
                    }
                }
            }
        }
    }

    fn propagate_clauses(&mut self, falsified: Literal) {
        let mut watchers = std::mem::take(&mut self.watchers[falsified.index()]);
        self.steps_left -= watchers.len() as i64 / 2;
        watchers.retain(|&clause| {
            let (start, end) = self.clauses[clause as usize];
            let literals = &mut self.clause_literals[start..end];
            if literals[0] == falsified {
                literals.swap(0, 1);
            }
            let other = literals[0];
            if self.is_true[other.index()] || !self.conflict.is_empty() {
                return true;
            }
            if let Some(free) = (2..literals.len()).find(|at| !self.is_true[(!literals[*at]).index()]) {
                literals.swap(1, free);
                self.watchers[literals[1].index()].push(clause);
                return false;
            }
            if self.is_true[(!other).index()] {
                self.conflict.extend(literals.iter().map(|literal| !*literal));
            } else {
                self.assign(other, Reason::Learnt(clause));
            }
            true
        });
        self.watchers[falsified.index()] = watchers;
    }
}
