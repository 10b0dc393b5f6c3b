//! Z3 and exhaustive enumeration judge the cheap tiers.

mod queries;

use cranelift_entity::EntityRef;
use ir::BinaryOp;
use pdg::{Node, Term, Terms, apply, holds, mask, signed};
use queries::Query;
use solver::{Answer, Mode, Solver};

/// The value of every term, computed apart from `Witness`.
fn evaluate_all(terms: &Terms, variable: impl Fn(Term) -> u64, values: &mut Vec<u64>) {
    values.clear();
    for (term, node) in terms.iter() {
        let (of, bits) = (|operand: Term| values[operand.index()], terms.bits(term));
        let value = match node {
            Node::Constant(value) => value,
            Node::Mark(value, _) | Node::Carry(value, _) | Node::ZeroExtend(value) => of(value),
            Node::Offset(base, bytes) => apply(BinaryOp::Add, of(base), of(bytes), bits),
            Node::Not(operand) => !of(operand),
            Node::Binary(op, left, right) => apply(op, of(left), of(right), bits),
            Node::Compare(relation, left, right) => {
                holds(relation, of(left), of(right), terms.bits(left)).into()
            }
            Node::Select(condition, then, otherwise) => of(if of(condition) == 1 { then } else { otherwise }),
            Node::SignExtend(narrow) => signed(of(narrow), terms.bits(narrow)) as u64,
            Node::Extract(whole, low) => of(whole) >> low,
            Node::Concat(high, low) => of(high) << terms.bits(low) | of(low),
            _ => variable(term),
        };
        values.push(value & mask(bits));
    }
}

fn is_met(query: &Query, values: &[u64]) -> bool {
    query.conjuncts.iter().all(|conjunct| values[conjunct.index()] == 1)
}

/// The verdict, after checking the witness.
fn verdict(solver: &mut Solver, query: &Query) -> Option<bool> {
    let witness = match solver.solve(&query.terms, &query.conjuncts) {
        Answer::Sat(witness) => witness,
        Answer::Unsat => return Some(false),
        Answer::Unknown => return None,
    };
    let mut values = Vec::new();
    evaluate_all(&query.terms, |variable| witness.value(&query.terms, variable), &mut values);
    assert!(is_met(query, &values));
    assert!(query.terms.iter().all(|(term, _)| witness.value(&query.terms, term) == values[term.index()]));
    Some(true)
}

fn check_by_enumeration(mode: Mode, count: u64, generate: impl Fn(u64) -> (Query, Vec<Term>)) {
    let (mut solver, mut values, mut refuted) = (Solver::new(mode), Vec::new(), 0);
    for seed in 0..count {
        let (query, variables) = generate(seed);
        if verdict(&mut solver, &query).unwrap_or_else(|| panic!("seed {seed} is undecided")) {
            continue;
        }
        refuted += 1;
        let width_of = |variables: &[Term]| variables.iter().map(|term| query.terms.bits(*term)).sum::<u8>();
        for packed in 0..1u64 << width_of(&variables) {
            let value =
                |term| packed >> width_of(&variables[..variables.partition_point(|other| *other < term)]);
            evaluate_all(&query.terms, value, &mut values);
            assert!(!is_met(&query, &values), "seed {seed} is satisfiable");
        }
    }
    assert!((count / 10..count * 9 / 10).contains(&refuted), "{refuted} of {count} were refuted");
}

/// A checked witness proves itself, so only refutations go to Z3.
fn check_by_z3(count: u64, generate: impl Fn(u64) -> Query) {
    let (mut tiered, mut z3, mut confirmed) = (Solver::new(Mode::Tiered), Solver::new(Mode::Z3), 0);
    for seed in 0..count {
        let query = generate(seed);
        if verdict(&mut tiered, &query) == Some(false) {
            let second_opinion = verdict(&mut z3, &query);
            assert_ne!(second_opinion, Some(true), "seed {seed} is satisfiable");
            confirmed += u64::from(second_opinion.is_some());
        }
    }
    assert!(confirmed > count / 10, "only {confirmed} of {count} were refuted");
    let counts = tiered.take_counts();
    assert!(counts.z3_queries <= count / 100, "{counts:?}");
}

#[test]
fn narrow_random_terms_agree_with_enumeration() {
    check_by_enumeration(Mode::Tiered, 3000, |seed| queries::random(seed, &[1, 2, 4]));
    check_by_enumeration(Mode::Tiered, 3000, |seed| queries::random(seed, &[1, 3, 3]));
}

#[test]
fn narrow_orderings_agree_with_enumeration() {
    check_by_enumeration(Mode::Tiered, 3000, |seed| queries::orderings(seed, 3));
}

#[test]
fn the_translation_for_z3_agrees_with_enumeration() {
    check_by_enumeration(Mode::Z3, 200, |seed| queries::random(seed, &[1, 2, 4]));
}

#[test]
fn wide_random_terms_agree_with_z3() {
    check_by_z3(400, |seed| queries::random(seed, &[1, 8, 8, 32, 32, 64, 64]).0);
}

#[test]
fn wide_orderings_agree_with_z3() {
    check_by_z3(300, |seed| queries::orderings(seed, 32).0);
}

#[test]
fn path_conditions_agree_with_z3() {
    check_by_z3(500, queries::path_condition);
}

#[test]
fn answers_do_not_depend_on_earlier_queries() {
    let answer = |solver: &mut Solver, seed: u64| {
        let Query { terms, conjuncts } = if seed.is_multiple_of(2) {
            queries::path_condition(seed)
        } else {
            queries::orderings(seed, 32).0
        };
        match solver.solve(&terms, &conjuncts) {
            Answer::Sat(witness) => {
                Ok(terms.iter().map(|(term, _)| witness.value(&terms, term)).collect::<Vec<_>>())
            }
            other => Err(matches!(other, Answer::Unsat)),
        }
    };
    for (mode, count) in [(Mode::Tiered, 400), (Mode::Z3, 20)] {
        let mut used = Solver::new(mode);
        for seed in 0..count {
            assert_eq!(answer(&mut used, seed), answer(&mut Solver::new(mode), seed), "seed {seed}");
        }
    }
}
