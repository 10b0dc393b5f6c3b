//! What the solver promises beyond the verdict: which witness, from which tier, within which budget.

use ir::BinaryOp::{Add, And, Mul, Sub, Xor};
use ir::Comparison::{Ne, Sle, Slt, Ult};
use ir::{BinaryOp, Comparison};
use pdg::{Cause, Node, Term, Terms, signed};
use solver::{Answer, Counts, Mode, Solver, Witness};

fn variables<const COUNT: usize>(terms: &mut Terms, bits: u8) -> [Term; COUNT] {
    [(); COUNT].map(|()| terms.unknown(Cause::Choice, bits))
}

fn apply(terms: &mut Terms, op: BinaryOp, left: Term, right: i64) -> Term {
    let right = terms.constant(right as u64, terms.bits(left));
    terms.binary(op, left, right)
}

fn test(terms: &mut Terms, comparison: Comparison, left: Term, right: i64) -> Term {
    let right = terms.constant(right as u64, terms.bits(left));
    terms.compare(comparison, left, right)
}

fn witness(terms: &Terms, conjuncts: &[Term]) -> Witness {
    match Solver::new(Mode::Tiered).solve(terms, conjuncts) {
        Answer::Sat(witness) => witness,
        other => panic!("{other:?}"),
    }
}

fn decide(mode: Mode, terms: &Terms, conjuncts: &[Term]) -> (Option<bool>, Counts) {
    let mut solver = Solver::new(mode);
    (solver.is_satisfiable(terms, conjuncts), solver.take_counts())
}

/// `(x - y)² != (y - x)²`: false, but only to a solver that knows algebra.
fn unequal_squares(terms: &mut Terms) -> Term {
    let [x, y] = variables(terms, 32);
    let [one, other] = [(x, y), (y, x)].map(|(left, right)| {
        let difference = terms.binary(Sub, left, right);
        terms.binary(Mul, difference, difference)
    });
    terms.compare(Ne, one, other)
}

#[test]
fn values_are_the_natural_ones() {
    let mut terms = Terms::default();
    let [pointer, error, large, flags, index, count, free] = variables(&mut terms, 32);
    let (small, flag) = (test(&mut terms, Ult, large, 100), apply(&mut terms, And, flags, 8));
    let conjuncts = [
        terms.is_nonzero(pointer),
        test(&mut terms, Slt, error, 0),
        terms.not(small),
        terms.is_nonzero(flag),
        terms.equals(index, 4),
        terms.compare(Slt, index, count),
    ];
    let witness = witness(&terms, &conjuncts);
    let values = [pointer, error, large, flags, index, count, free]
        .map(|term| signed(witness.value(&terms, term), 32));
    assert_eq!(values, [1, -1, 100, 8, 4, 5, 0]);
}

#[test]
fn a_witness_avoids_unknowns_and_then_weight() {
    let mut terms = Terms::default();
    let unknown = terms.unknown(Cause::Memory, 32);
    let [x, y, z] = variables(&mut terms, 32);
    let sum = terms.binary(Add, x, y);
    let [vague, heavy, light] = [unknown, sum, z].map(|term| terms.equals(term, 7));
    for (avoided, taken) in [(vague, heavy), (heavy, light)] {
        let either = terms.or(avoided, taken);
        let witness = witness(&terms, &[either]);
        assert_eq!([avoided, taken].map(|term| witness.value(&terms, term)), [0, 1]);
    }
}

#[test]
fn a_witness_values_terms_made_after_solving() {
    let mut terms = Terms::default();
    let [x] = variables(&mut terms, 32);
    let condition = terms.equals(x, 41);
    let witness = witness(&terms, &[condition]);
    let (next, [fresh]) = (apply(&mut terms, Add, x, 1), variables(&mut terms, 32));
    assert_eq!([next, fresh].map(|term| witness.value(&terms, term)), [42, 0]);
}

#[test]
fn each_opaque_node_is_one_free_variable() {
    let mut terms = Terms::default();
    let [x, y] = variables(&mut terms, 32);
    let [of_x, of_y] = [x, y].map(|operand| terms.intern(Node::Opaque(0, operand, operand), 32));
    let [same, differ] = [terms.equal(x, y), terms.compare(Ne, of_x, of_y)];
    let [one, two] = [1, 2].map(|value| terms.equals(of_x, value));
    for mode in [Mode::Tiered, Mode::Z3] {
        assert_eq!(decide(mode, &terms, &[same, differ]).0, Some(true));
        assert_eq!(decide(mode, &terms, &[one, two]).0, Some(false));
    }
}

#[test]
fn constants_never_reach_z3() {
    let terms = Terms::default();
    let constant = Counts { queries: 1, constant: 1, ..Counts::default() };
    assert_eq!(decide(Mode::Z3, &terms, &[]), (Some(true), constant));
    assert_eq!(decide(Mode::Z3, &terms, &[Term::TRUE, Term::FALSE]), (Some(false), constant));
}

#[test]
fn common_contradictions_need_no_bits() {
    let mut terms = Terms::default();
    let [x, y, z] = variables(&mut terms, 64);
    let next = apply(&mut terms, Add, x, 1);
    let contradictions = [
        vec![terms.equals(x, 3), test(&mut terms, Slt, x, 2)],
        vec![terms.compare(Ult, x, y), terms.compare(Ult, y, z), terms.compare(Ult, z, x)],
        vec![terms.equal(x, y), terms.equal(y, z), terms.compare(Ne, x, z)],
        vec![terms.equal(x, y), terms.equals(x, 0), terms.is_nonzero(y)],
        vec![terms.compare(Slt, x, y), terms.compare(Sle, y, next), terms.compare(Ne, y, next)],
    ];
    for conjuncts in contradictions {
        let propagated = Counts { queries: 1, propagated: 1, ..Counts::default() };
        assert_eq!(decide(Mode::Tiered, &terms, &conjuncts), (Some(false), propagated), "{conjuncts:?}");
    }
}

#[test]
fn a_counter_of_many_branches_is_not_enumerated() {
    let mut terms = Terms::default();
    let [start] = variables(&mut terms, 32);
    let mut counter = start;
    for branch in variables::<40>(&mut terms, 1) {
        let next = apply(&mut terms, Add, counter, 1);
        counter = terms.select(branch, next, counter);
    }
    let conjuncts = [terms.equals(start, 0), terms.equals(counter, 41)];
    let (verdict, counts) = decide(Mode::Tiered, &terms, &conjuncts);
    assert_eq!((verdict, counts.z3_queries), (Some(false), 0));
}

#[test]
fn z3_gets_a_hard_part_once_whatever_stands_beside_it() {
    let mut solver = Solver::new(Mode::Tiered);
    for value in 0..3 {
        let mut terms = Terms::default();
        let [other] = variables(&mut terms, 32);
        let (easy, hard) = (terms.equals(other, value), unequal_squares(&mut terms));
        let both = terms.and(easy, hard);
        assert_ne!(solver.is_satisfiable(&terms, &[both]), Some(true));
    }
    assert_eq!(solver.take_counts(), Counts { queries: 3, z3_queries: 1, cached: 2, ..Counts::default() });
}

#[test]
fn a_hard_alternative_is_passed_over() {
    let mut terms = Terms::default();
    let unknown = terms.unknown(Cause::Memory, 1);
    let hard = unequal_squares(&mut terms);
    let either = terms.or(hard, unknown);
    let (verdict, counts) = decide(Mode::Tiered, &terms, &[either]);
    assert_eq!((verdict, counts.z3_queries), (Some(true), 0));
}

#[test]
fn a_hard_query_ends_as_unknown() {
    let mut terms = Terms::default();
    let [mut hash, key] = variables(&mut terms, 64);
    for _ in 0..4 {
        let square = terms.binary(Mul, hash, hash);
        let high = apply(&mut terms, BinaryOp::LShr, square, 29);
        let mixed = terms.binary(Xor, square, high);
        hash = terms.binary(Add, mixed, key);
    }
    let found = terms.equals(hash, 0x1234_5678_9abc_def1);
    assert_eq!(decide(Mode::Tiered, &terms, &[found]).0, None);
}

#[test]
fn the_version_is_a_number() {
    assert!(solver::z3_version().starts_with(|first: char| first.is_ascii_digit()));
}
