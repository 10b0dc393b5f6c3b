//! Refutes facts by the least and greatest value of each term, and by circles in their order.

use cranelift_entity::EntityRef;
use ir::BinaryOp;
use pdg::{Node, Relation, Term, Terms, mask};

use crate::circuit::Literal;
use crate::claim::{Claim, through};
use crate::order::{Blame, Order};
use crate::set::Set;
use crate::theory::Component;
use crate::witness::evaluate;

/// Bounds can creep by one in each round, so the rounds end before they settle.
const ROUNDS: usize = 5;

/// How bits are read as an integer.
#[derive(Clone, Copy, PartialEq, Eq)]
enum View {
    Unsigned,
    Signed,
}

const VIEWS: [View; 2] = [View::Unsigned, View::Signed];

impl View {
    fn of(relation: Relation) -> &'static [View] {
        match relation {
            Relation::Equal => &VIEWS,
            Relation::UnsignedLess => &[View::Unsigned],
            Relation::SignedLess => &[View::Signed],
        }
    }

    fn whole(self, bits: u8) -> Span {
        let low = if self == View::Signed { -(1 << (bits - 1)) } else { 0 };
        (low, low + i128::from(mask(bits)))
    }
}

/// The least and the greatest integer.
type Span = (i128, i128);

#[derive(Clone, Copy, Default)]
struct Range {
    /// By view.
    spans: [Span; 2],
    blame: Blame,
}

#[derive(Default)]
pub(crate) struct Bounds {
    /// By term: its position in the component, which is that of its range.
    positions: Vec<usize>,
    ranges: Vec<Range>,
    has_changed: bool,
    order: Order,
}

impl Bounds {
    /// True, with a `conflict`, if it can show that the facts cannot all hold.
    pub fn refute(
        &mut self,
        terms: &Terms,
        component: &Component,
        conflict: &mut Vec<Literal>,
        steps: &mut i64,
    ) -> bool {
        *steps -= 10 * (component.terms.len() + component.facts.len()) as i64;
        self.positions.resize(terms.count(), 0);
        self.ranges.clear();
        for (position, term) in component.terms.iter().enumerate() {
            self.positions[term.index()] = position;
            let spans = VIEWS.map(|view| view.whole(terms.bits(*term)));
            self.ranges.push(Range { spans, blame: Blame::default() });
        }
        let Err(blame) = self.tighten(terms, component).and_then(|()| self.check_order(terms, component))
        else {
            return false;
        };
        let blamed = component.facts.iter().enumerate().filter(|(position, _)| blame.includes(*position));
        conflict.extend(blamed.map(|(_, fact)| fact.literal));
        true
    }

    fn range(&self, term: Term) -> &Range {
        &self.ranges[self.positions[term.index()]]
    }

    fn span(&self, term: Term, view: View) -> Span {
        self.range(term).spans[view as usize]
    }

    fn blame(&self, term: Term) -> Blame {
        self.range(term).blame
    }

    fn fixed(&self, term: Term) -> Option<u64> {
        let (low, high) = self.span(term, View::Unsigned);
        (low == high).then_some(low as u64)
    }

    fn tighten(&mut self, terms: &Terms, component: &Component) -> Result<(), Blame> {
        for _ in 0..ROUNDS {
            self.has_changed = false;
            for term in &component.terms {
                self.bound_by_operands(terms, *term)?;
            }
            for (position, fact) in component.facts.iter().enumerate() {
                self.bound_by_claim(terms, fact.claim, Blame::on(position))?;
            }
            for term in component.terms.iter().rev() {
                self.bound_operands(terms, *term)?;
            }
            if !self.has_changed {
                break;
            }
        }
        Ok(())
    }

    /// Moves the term's bounds inward until they are members of `set`.
    fn confine(&mut self, terms: &Terms, term: Term, set: Set, blame: Blame) -> Result<(), Blame> {
        let bits = terms.bits(term);
        let range = &mut self.ranges[self.positions[term.index()]];
        let blame = blame | range.blame;
        let trim = |(low, high): Span, set: Set| {
            let low = low + i128::from(set.distance_up(low as u64 & mask(bits)).ok_or(blame)?);
            let high = high - i128::from(set.distance_down(high as u64 & mask(bits)).ok_or(blame)?);
            if low <= high { Ok((low, high)) } else { Err(blame) }
        };
        let [unsigned, signed] = [trim(range.spans[0], set)?, trim(range.spans[1], set)?];
        if [unsigned, signed] != range.spans {
            let unsigned = trim(unsigned, wrapped(signed, bits))?;
            *range = Range { spans: [unsigned, trim(signed, wrapped(unsigned, bits))?], blame };
            self.has_changed = true;
        }
        Ok(())
    }

    fn confine_to_span(&mut self, terms: &Terms, term: Term, span: Span, blame: Blame) -> Result<(), Blame> {
        self.confine(terms, term, wrapped(span, terms.bits(term)), blame)
    }

    fn bound_by_claim(&mut self, terms: &Terms, claim: Claim, blame: Blame) -> Result<(), Blame> {
        let (relation, left, right, holds) = match claim {
            Claim::Test(subject, set) => return self.confine(terms, subject, set, blame),
            Claim::Order(relation, left, right, holds) => (relation, left, right, holds),
        };
        if (relation, holds) == (Relation::Equal, false) {
            for (one, other) in [(left, right), (right, left)] {
                if let Some(value) = self.fixed(other) {
                    let rest = Set::point(value, terms.bits(one)).is(false);
                    self.confine(terms, one, rest, blame | self.blame(other))?;
                }
            }
        }
        for (view, lesser, greater, gap) in inequalities(claim) {
            let (least, greatest) = view.whole(terms.bits(lesser));
            let (low, high) = (self.span(lesser, view).0 + gap, self.span(greater, view).1 - gap);
            self.confine_to_span(terms, greater, (low, greatest), blame | self.blame(lesser))?;
            self.confine_to_span(terms, lesser, (least, high), blame | self.blame(greater))?;
        }
        Ok(())
    }

    fn bound_by_operands(&mut self, terms: &Terms, term: Term) -> Result<(), Blame> {
        let (mut blame, mut all_fixed) = (Blame::default(), true);
        terms.node(term).for_each_operand(|operand| {
            blame = blame | self.blame(operand);
            all_fixed &= self.fixed(operand).is_some();
        });
        if all_fixed {
            let Some(value) = evaluate(terms, term, |operand| self.span(operand, View::Unsigned).0 as u64)
            else {
                return Ok(());
            };
            return self.confine(terms, term, Set::point(value, terms.bits(term)), blame);
        }
        for view in VIEWS {
            let span = match (terms.node(term), view) {
                (Node::ZeroExtend(narrow), View::Unsigned) | (Node::SignExtend(narrow), View::Signed) => {
                    Some(self.span(narrow, view))
                }
                (Node::Extract(whole, low), _) => {
                    Some(self.span(whole, view)).map(|span| (span.0 >> low, span.1 >> low))
                }
                (Node::Binary(op, left, right), _) => {
                    result_span(op, view, self.span(left, view), self.span(right, view), terms.bits(term))
                }
                _ => None,
            };
            if let Some(span) = span {
                self.confine_to_span(terms, term, span, blame)?;
            }
        }
        Ok(())
    }

    fn bound_operands(&mut self, terms: &Terms, term: Term) -> Result<(), Blame> {
        let blame = self.blame(term);
        for view in VIEWS {
            let span = self.span(term, view);
            if let Some((operand, set)) = through(terms, term, wrapped(span, terms.bits(term))) {
                self.confine(terms, operand, set, blame)?;
            } else if let Node::Binary(op @ (BinaryOp::Add | BinaryOp::Sub), left, right) = terms.node(term) {
                let (left_span, right_span) = (self.span(left, view), self.span(right, view));
                let (left_span, right_span) = match op {
                    BinaryOp::Add => (sum(span, negated(right_span)), sum(span, negated(left_span))),
                    _ => (sum(span, right_span), sum(left_span, negated(span))),
                };
                self.confine_to_span(terms, left, left_span, blame | self.blame(right))?;
                self.confine_to_span(terms, right, right_span, blame | self.blame(left))?;
            }
        }
        Ok(())
    }

    fn vertex(&self, term: Term, view: View) -> usize {
        self.positions[term.index()] * 2 + view as usize
    }

    fn check_order(&mut self, terms: &Terms, component: &Component) -> Result<(), Blame> {
        self.order.reset(self.ranges.len() * 2);
        for (position, fact) in component.facts.iter().enumerate() {
            for (view, lesser, greater, gap) in inequalities(fact.claim) {
                self.order.add(
                    self.vertex(lesser, view),
                    self.vertex(greater, view),
                    gap,
                    Blame::on(position),
                );
            }
        }
        for term in &component.terms {
            self.relate_to_operands(terms, *term);
        }
        self.order.check()?;
        for (position, fact) in component.facts.iter().enumerate().filter(|(_, fact)| fact.repairs > 0) {
            let Claim::Order(Relation::Equal, left, right, false) = fact.claim else { continue };
            for view in VIEWS {
                if let Some(blame) =
                    self.order.forces_equal(self.vertex(left, view), self.vertex(right, view))
                {
                    return Err(blame | Blame::on(position));
                }
            }
        }
        Ok(())
    }

    fn relate_to_operands(&mut self, terms: &Terms, term: Term) {
        let exactly = ((0, 0), Blame::default());
        if terms.value_of(term).is_some() {
            return;
        }
        self.relate(terms, (term, View::Signed), (term, View::Unsigned), exactly);
        for view in VIEWS {
            match (terms.node(term), view) {
                (Node::ZeroExtend(operand), View::Unsigned)
                | (Node::SignExtend(operand), View::Signed)
                | (Node::Extract(operand, 0), _) => {
                    self.relate(terms, (term, view), (operand, view), exactly)
                }
                (Node::Binary(BinaryOp::Add, left, right), _) => {
                    for (base, addend) in [(left, right), (right, left)] {
                        self.relate(
                            terms,
                            (term, view),
                            (base, view),
                            (self.span(addend, view), self.blame(addend)),
                        );
                    }
                }
                (Node::Binary(BinaryOp::Sub, left, right), _) => {
                    let addend = (negated(self.span(right, view)), self.blame(right));
                    self.relate(terms, (term, view), (left, view), addend);
                }
                _ => {}
            }
        }
    }

    /// `term` is `base` plus an addend, wrapped to its width. If all such sums wrap alike, that orders them.
    fn relate(
        &mut self,
        terms: &Terms,
        (term, view): (Term, View),
        (base, base_view): (Term, View),
        (addend, blame): (Span, Blame),
    ) {
        let bits = terms.bits(term);
        let wrap = |value: i128| (value - view.whole(bits).0) >> bits << bits;
        let (low, high) = sum(self.span(base, base_view), addend);
        if wrap(low) == wrap(high) && terms.value_of(base).is_none() {
            let needs_bounds = terms.bits(base) >= bits;
            let blame = if needs_bounds { blame | self.blame(base) } else { blame };
            let (term, base) = (self.vertex(term, view), self.vertex(base, base_view));
            self.order.add(base, term, addend.0 - wrap(low), blame);
            self.order.add(term, base, wrap(low) - addend.1, blame);
        }
    }
}

/// What the claim says in the form `lesser + gap <= greater`.
fn inequalities(claim: Claim) -> impl Iterator<Item = (View, Term, Term, i128)> {
    let (views, pairs): (&[View], _) = match claim {
        Claim::Test(..) | Claim::Order(Relation::Equal, .., false) => (&[], [None, None]),
        Claim::Order(relation, left, right, holds) => {
            let pairs = match (relation, holds) {
                (Relation::Equal, _) => [Some((left, right, 0)), Some((right, left, 0))],
                (_, true) => [Some((left, right, 1)), None],
                (_, false) => [Some((right, left, 0)), None],
            };
            (View::of(relation), pairs)
        }
    };
    let in_view =
        move |view: View| pairs.into_iter().flatten().map(move |pair| (view, pair.0, pair.1, pair.2));
    views.iter().copied().flat_map(in_view)
}

/// The values that the integers of `span` have in `bits` bits.
fn wrapped((low, high): Span, bits: u8) -> Set {
    if low > high {
        return Set::empty(bits);
    }
    Set::interval(low as u64, u64::try_from(high.abs_diff(low)).unwrap_or(u64::MAX), bits)
}

fn sum(left: Span, right: Span) -> Span {
    (left.0 + right.0, left.1 + right.1)
}

fn negated((low, high): Span) -> Span {
    (-high, -low)
}

/// Integers among which the result is, before it wraps.
fn result_span(op: BinaryOp, view: View, left: Span, right: Span, bits: u8) -> Option<Span> {
    let corners = |apply: fn(i128, i128) -> Option<i128>| {
        let ends = [
            apply(left.0, right.0)?,
            apply(left.0, right.1)?,
            apply(left.1, right.0)?,
            apply(left.1, right.1)?,
        ];
        Some((ends.into_iter().min()?, ends.into_iter().max()?))
    };
    let shifts_within = right.0 >= 0 && right.1 < i128::from(bits);
    match (op, view) {
        (BinaryOp::Add, _) => Some(sum(left, right)),
        (BinaryOp::Sub, _) => Some(sum(left, negated(right))),
        (BinaryOp::Mul, _) => corners(i128::checked_mul),
        (BinaryOp::Shl, _) if shifts_within => corners(|value, shift| value.checked_mul(1 << shift)),
        (BinaryOp::LShr, View::Unsigned) | (BinaryOp::AShr, View::Signed) if shifts_within => {
            corners(|value, shift| Some(value >> shift))
        }
        (BinaryOp::UDiv, View::Unsigned) | (BinaryOp::SDiv, View::Signed) if right.0 > 0 => {
            corners(i128::checked_div)
        }
        (BinaryOp::URem, View::Unsigned) | (BinaryOp::SRem, View::Signed) if right.0 > 0 => {
            Some((left.0.clamp(1 - right.1, 0), left.1.clamp(0, right.1 - 1)))
        }
        (BinaryOp::And, View::Unsigned) => Some((0, left.1.min(right.1))),
        (BinaryOp::Or, View::Unsigned) => {
            Some((left.0.max(right.0), (left.1 + right.1).min(i128::from(mask(bits)))))
        }
        _ => None,
    }
}
