//! Finds values for words by local search: it inverts the operations of an unmet fact to move one variable.

use cranelift_entity::EntityRef;
use ir::BinaryOp;
use pdg::{Node, Term, Terms, apply, mask, signed};

use crate::circuit::Literal;
use crate::claim::{Claim, Fact, through};
use crate::set::{Miss, Set, natural_member, next_member};
use crate::witness::evaluate;
use crate::words::Words;

/// How many terms one side of a fact may be inverted through.
const INVERSIONS: u32 = 24;
/// A value near an overflow counts as this many broken facts: it reads badly and leaves others no room.
const EXTREME_VALUE_DAMAGE: u32 = 3;
const NO_TEST: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Slot {
    value: u64,
    /// The position of the last fact that is a test on this term.
    last_test: u32,
    is_in_cone: bool,
}

/// A fact that moving a variable can break. The others are tests on a variable, which every move obeys.
#[derive(Clone, Copy)]
struct Fragile {
    fact: usize,
    signature: u64,
    is_met: bool,
}

#[derive(Default)]
pub(crate) struct Valuation {
    /// By term.
    slots: Vec<Slot>,
    /// By fact: the test before it on the same subject.
    earlier_tests: Vec<u32>,
    fragile: Vec<Fragile>,
    /// The terms of the fragile facts, operands first.
    cone: Vec<Term>,
    /// Where in `fragile` the look for an unmet fact goes on.
    cursor: usize,
    moves: Vec<(Term, u64)>,
    inversions_left: u32,
}

impl Valuation {
    #[inline]
    pub fn value(&self, term: Term) -> u64 {
        self.slots[term.index()].value
    }

    pub fn cone(&self) -> &[Term] {
        &self.cone
    }

    /// Gives each variable its first value. False, with a `conflict`, if some subject fails its tests.
    pub fn start(&mut self, words: &Words, facts: &[Fact], conflict: &mut Vec<Literal>) -> bool {
        let terms = words.terms();
        self.slots.clear();
        self.slots.resize(terms.count(), Slot { value: 0, last_test: NO_TEST, is_in_cone: false });
        self.earlier_tests.clear();
        for (position, fact) in (0..).zip(facts) {
            self.earlier_tests.push(match fact.claim {
                Claim::Test(subject, _) => {
                    std::mem::replace(&mut self.slots[subject.index()].last_test, position)
                }
                Claim::Order(..) => NO_TEST,
            });
        }
        for (fact, earlier) in facts.iter().zip(&self.earlier_tests) {
            let (Claim::Test(subject, _), NO_TEST) = (fact.claim, *earlier) else { continue };
            let tests = self.tests(facts, subject);
            match natural_member(tests, terms.bits(subject), |literal| conflict.push(literal)) {
                Ok(value) => self.slots[subject.index()].value = value,
                Err(Miss::Disjoint) => return false,
                Err(Miss::GaveUp) => {}
            }
            conflict.clear();
        }
        self.fragile.clear();
        self.cone.clear();
        self.cursor = 0;
        for (position, fact) in facts.iter().enumerate() {
            if let Claim::Test(subject, set) = fact.claim
                && matches!(terms.node(subject), Node::Input(_))
                && set.contains(self.value(subject))
            {
                continue;
            }
            let [left, right] = fact.claim.terms();
            self.add_to_cone(terms, left);
            self.add_to_cone(terms, right);
            let signature = words.signature(left) | words.signature(right);
            self.fragile.push(Fragile { fact: position, signature, is_met: self.meets(terms, fact) });
        }
        true
    }

    fn add_to_cone(&mut self, terms: &Terms, term: Term) {
        if !std::mem::replace(&mut self.slots[term.index()].is_in_cone, true) {
            terms.node(term).for_each_operand(|operand| self.add_to_cone(terms, operand));
            self.update(terms, term);
            self.cone.push(term);
        }
    }

    #[inline]
    fn update(&mut self, terms: &Terms, term: Term) {
        if let Some(value) = evaluate(terms, term, |operand| self.value(operand)) {
            self.slots[term.index()].value = value;
        }
    }

    fn meets(&self, terms: &Terms, fact: &Fact) -> bool {
        fact.claim.is_met(terms, |term| self.value(term))
    }

    fn tests<'a>(&'a self, facts: &'a [Fact], subject: Term) -> impl Iterator<Item = (Literal, Set)> + Clone {
        let mut next = self.slots[subject.index()].last_test as usize;
        std::iter::from_fn(move || {
            let Fact { claim: Claim::Test(_, set), literal, .. } = *facts.get(next)? else { return None };
            next = self.earlier_tests[next] as usize;
            Some((literal, set))
        })
    }

    pub fn set(&mut self, words: &Words, variable: Term, value: u64) {
        self.slots[variable.index()].value = value;
        let signature = words.signature(variable);
        for position in 0..self.cone.len() {
            if words.signature(self.cone[position]) & signature != 0 {
                self.update(words.terms(), self.cone[position]);
            }
        }
    }

    /// The position of a fact that the values do not meet; such facts take turns.
    pub fn next_unmet(&mut self, words: &Words, facts: &[Fact]) -> Option<usize> {
        for position in 0..self.fragile.len() {
            self.fragile[position].is_met = self.meets(words.terms(), &facts[self.fragile[position].fact]);
        }
        let mut turns = (self.cursor..self.fragile.len()).chain(0..self.cursor);
        self.cursor = turns.find(|position| !self.fragile[*position].is_met)?;
        Some(self.fragile[self.cursor].fact)
    }

    /// Makes the move toward meeting the fact at `unmet` that does least harm. False if there is none.
    pub fn repair(&mut self, words: &Words, facts: &[Fact], unmet: usize, steps: &mut i64) -> bool {
        let terms = words.terms();
        self.moves.clear();
        match facts[unmet].claim {
            Claim::Test(subject, set) => self.propose_from(terms, facts, subject, set),
            Claim::Order(relation, left, right, holds) => {
                let bits = terms.bits(left);
                self.propose_from(
                    terms,
                    facts,
                    right,
                    Set::right_of(relation, self.value(left), bits).is(holds),
                );
                self.propose_from(
                    terms,
                    facts,
                    left,
                    Set::left_of(relation, self.value(right), bits).is(holds),
                );
            }
        }
        let mut best = None;
        for position in 0..self.moves.len() {
            let (variable, value) = self.moves[position];
            let before = self.value(variable);
            *steps -= 4 + (self.cone.len() + self.fragile.len()) as i64 / 8;
            self.set(words, variable, value);
            let falls_short = !self.meets(terms, &facts[unmet]);
            let bits = terms.bits(variable);
            let is_extreme = bits > 8 && signed(value, bits).unsigned_abs() > mask(bits) / 4;
            let damage =
                self.broken(words, facts, variable) + if is_extreme { EXTREME_VALUE_DAMAGE } else { 0 };
            let harm = (falls_short, damage, signed(value, bits) < 0);
            if harm == (false, 0, false) {
                return true;
            }
            if best.is_none_or(|(least, _)| harm < least) {
                best = Some((harm, (variable, value)));
            }
            self.set(words, variable, before);
        }
        best.inspect(|(_, (variable, value))| self.set(words, *variable, *value)).is_some()
    }

    /// The facts that a move of `variable` has broken. One that was mended often weighs more, so that the
    /// search leaves a circle.
    fn broken(&self, words: &Words, facts: &[Fact], variable: Term) -> u32 {
        let signature = words.signature(variable);
        let exposed =
            self.fragile.iter().filter(|fragile| fragile.is_met && fragile.signature & signature != 0);
        let exposed = exposed.map(|fragile| &facts[fragile.fact]);
        exposed.filter(|fact| !self.meets(words.terms(), fact)).map(|fact| 1 + fact.repairs).sum()
    }

    fn propose_from(&mut self, terms: &Terms, facts: &[Fact], term: Term, wanted: Set) {
        self.inversions_left = INVERSIONS;
        self.propose(terms, facts, term, wanted);
    }

    /// Adds moves that may bring `term` into `wanted`.
    fn propose(&mut self, terms: &Terms, facts: &[Fact], term: Term, wanted: Set) {
        let node = terms.node(term);
        if self.inversions_left == 0 || wanted.is_empty() || matches!(node, Node::Constant(_)) {
            return;
        }
        self.inversions_left -= 1;
        if let Some((operand, wanted)) = through(terms, term, wanted) {
            return self.propose(terms, facts, operand, wanted);
        }
        if let Node::Binary(op @ (BinaryOp::Add | BinaryOp::Sub), left, right) = node
            && let Some(operands) = before_sum(op, wanted, self.value(left), self.value(right))
        {
            self.propose(terms, facts, left, operands.0);
            return self.propose(terms, facts, right, operands.1);
        }
        let targets = self.targets(terms, facts, term, wanted);
        for (position, target) in targets.into_iter().enumerate() {
            let is_new = |value: &u64| *value != self.value(term) && !targets[..position].contains(&target);
            match (target.filter(is_new), node) {
                (None, _) => {}
                (Some(target), Node::Input(_)) => self.moves.push((term, target)),
                (Some(target), _) => self.invert(terms, facts, term, target),
            }
        }
    }

    /// Values in `wanted` that pass the term's own tests: the natural one and the two nearest.
    fn targets(&self, terms: &Terms, facts: &[Fact], term: Term, wanted: Set) -> [Option<u64>; 3] {
        let bits = terms.bits(term);
        let sets = [wanted, reachable(terms, term)].into_iter().map(|set| (Literal::TRUE, set));
        let sets = sets.chain(self.tests(facts, term));
        let Ok(natural) = natural_member(sets.clone(), bits, |_| {}) else { return [None; 3] };
        let nearest = |upward| next_member(sets.clone(), (self.value(term), bits), upward, |_| {}).ok();
        [Some(natural), nearest(true), nearest(false)]
    }

    /// Adds moves that may give the operation `term` the value `target`, or one close to it.
    fn invert(&mut self, terms: &Terms, facts: &[Fact], term: Term, target: u64) {
        match terms.node(term) {
            Node::Binary(op, left, right) => {
                let bits = terms.bits(term);
                let (left_value, right_value) = (self.value(left), self.value(right));
                self.propose(terms, facts, left, left_operand(op, target, right_value, bits));
                self.propose(terms, facts, right, right_operand(op, target, left_value, bits));
            }
            Node::Extract(whole, low) => {
                let field = Set::pattern(mask(terms.bits(term)) << low, target << low, terms.bits(whole));
                self.propose(terms, facts, whole, field);
            }
            Node::SignExtend(narrow) => {
                self.propose(terms, facts, narrow, Set::point(target, terms.bits(narrow)))
            }
            Node::Concat(high, low) => {
                self.propose(terms, facts, high, Set::point(target >> terms.bits(low), terms.bits(high)));
                self.propose(terms, facts, low, Set::point(target, terms.bits(low)));
            }
            _ => {}
        }
    }
}

/// For each operand of a sum or difference, the values that put it in `wanted` while the other stays.
fn before_sum(op: BinaryOp, wanted: Set, left: u64, right: u64) -> Option<(Set, Set)> {
    if op == BinaryOp::Add {
        return Some((wanted.before_adding(right)?, wanted.before_adding(left)?));
    }
    // `left - x` is `!(x + !left)`.
    Some((wanted.before_adding(right.wrapping_neg())?, wanted.inverted().before_adding(!left)?))
}

/// A set that holds every value of the term, judging by its last operation.
fn reachable(terms: &Terms, term: Term) -> Set {
    let bits = terms.bits(term);
    let Node::Binary(op, _, right) = terms.node(term) else { return Set::full(bits) };
    match (op, terms.value_of(right)) {
        (BinaryOp::And, Some(kept)) => Set::pattern(!kept, 0, bits),
        (BinaryOp::Or, Some(set)) => Set::pattern(set, set, bits),
        (BinaryOp::Shl, Some(shift)) => Set::pattern(!apply(op, mask(bits), shift, bits), 0, bits),
        (BinaryOp::Mul, Some(factor)) => Set::pattern(!factor & factor.wrapping_sub(1), 0, bits),
        (BinaryOp::LShr | BinaryOp::UDiv, Some(by)) => {
            Set::interval(0, apply(op, mask(bits), by, bits), bits)
        }
        (BinaryOp::URem, Some(modulus)) => Set::interval(0, modulus.wrapping_sub(1), bits),
        _ => Set::full(bits),
    }
}

/// Promising values of `x` for `x op right == target`. Where no `x` will do, they are those with which a
/// move of the other operand can finish the job.
fn left_operand(op: BinaryOp, target: u64, right: u64, bits: u8) -> Set {
    let point = |value| Set::point(value, bits);
    match op {
        BinaryOp::Add => point(target.wrapping_sub(right)),
        BinaryOp::Sub => point(target.wrapping_add(right)),
        BinaryOp::Xor => point(target ^ right),
        BinaryOp::And => Set::pattern(right | target, target, bits),
        BinaryOp::Or => Set::pattern(!(right & target), target & !right, bits),
        BinaryOp::Mul if right == 0 => point(1),
        BinaryOp::Mul => {
            let quotient = apply(BinaryOp::SDiv, target, right, bits);
            let is_exact = apply(BinaryOp::Mul, quotient, right, bits) == target;
            if is_exact { point(quotient) } else { Set::interval(quotient.wrapping_sub(1), 2, bits) }
        }
        BinaryOp::UDiv | BinaryOp::SDiv => point(target.wrapping_mul(right.max(1))),
        BinaryOp::URem | BinaryOp::SRem => point(target),
        BinaryOp::Shl => {
            let kept = apply(BinaryOp::LShr, mask(bits), right, bits);
            Set::pattern(kept, apply(BinaryOp::LShr, target, right, bits), bits)
        }
        BinaryOp::LShr | BinaryOp::AShr => {
            let kept = apply(BinaryOp::Shl, mask(bits), right, bits);
            Set::pattern(kept, apply(BinaryOp::Shl, target, right, bits), bits)
        }
    }
}

/// As `left_operand`, for `left op x == target`.
fn right_operand(op: BinaryOp, target: u64, left: u64, bits: u8) -> Set {
    let point = |value| Set::point(value, bits);
    match op {
        BinaryOp::Add | BinaryOp::Mul | BinaryOp::And | BinaryOp::Or | BinaryOp::Xor => {
            left_operand(op, target, left, bits)
        }
        BinaryOp::Sub => point(left.wrapping_sub(target)),
        BinaryOp::UDiv | BinaryOp::SDiv if target == 0 => point(left.wrapping_add(1)),
        BinaryOp::UDiv | BinaryOp::SDiv => point(apply(op, left, target, bits).max(1)),
        BinaryOp::URem | BinaryOp::SRem if left > target => point(left - target),
        BinaryOp::URem | BinaryOp::SRem => point(target.wrapping_add(1)),
        BinaryOp::Shl | BinaryOp::LShr | BinaryOp::AShr => {
            point(u64::from(left.leading_zeros().abs_diff(target.leading_zeros())))
        }
    }
}
