//! Decides whether one path is feasible. Callees stay free variables until the answer rests on them: an
//! unsatisfiable answer is final, and a satisfiable one is refined.

use pdg::{Limit, Term, Terms, UseId};
use rustc_hash::FxHashSet;
use solver::{Answer, Solver, Witness};

use crate::Worker;
use crate::context::{ContextId, Contexts};
use crate::justify::{Justification, Justifier};
use crate::look::Look;
use crate::query::Query;
use crate::summary::{Summary, Tail};

/// A query that the solver gives up on counts as this many of the largest size.
const UNDECIDED_QUERIES: usize = 5;

/// One function's part of a path.
#[derive(Clone, Copy)]
pub struct Leg<'e> {
    pub context: ContextId,
    pub summary: &'e Summary,
    pub tail: Tail,
}

/// A path from an origin down through calls, within the callers that are chosen so far.
#[derive(Clone)]
pub struct Path<'e> {
    pub contexts: Contexts,
    pub legs: Vec<Leg<'e>>,
    /// No further caller will be tried, so the outermost function's inputs are unknown state.
    pub is_settled: bool,
    /// Dereferences on the way, which show that an unknown pointer is not null.
    survived: Vec<(ContextId, UseId)>,
    /// Arguments of callees that are unknown pointers, which a defensive test does not make null.
    defended: Vec<(ContextId, Term)>,
}

/// A feasible path's witness, and what it rests on.
pub struct Verdict {
    /// `None` if the solver could not tell.
    pub witness: Option<Witness>,
    pub subject: Justification,
    pub flow: Justification,
    pub reach: Justification,
    pub premise: Justification,
    /// The value gets there without an unknown that the guards before the source need.
    pub is_given_known: bool,
    pub leeway: checks::Leeway,
    /// What the guards before the source need.
    given: FxHashSet<Term>,
}

impl Verdict {
    /// Whether the fault's own condition needs the term.
    pub fn needs(&self, term: Term) -> bool {
        !self.given.contains(&term) && (self.flow.needed.contains(&term) || self.reach.needed.contains(&term))
    }
}

impl<'e> Path<'e> {
    pub fn new(contexts: Contexts) -> Path<'e> {
        Path { contexts, legs: Vec::new(), is_settled: false, survived: Vec::new(), defended: Vec::new() }
    }
}

impl<'e> Worker<'e, '_> {
    /// Whether the path so far can be feasible, at a first glance.
    pub(crate) fn may_be_feasible(&mut self, path: &mut Path<'e>) -> bool {
        self.found.counts.paths_tried += 1;
        // The first call has the most paths below it.
        let look = if path.legs.len() == 1 { Look::Sketch } else { Look::Glance };
        let mut query = Query::new(self.engine, &mut path.contexts, self.scratch, look);
        let conjuncts = query.condition(&path.legs).conjuncts();
        self.spent += query.size();
        !matches!(self.solver.glance(query.terms(), &conjuncts), Answer::Unsat)
    }

    /// `None` if the path is infeasible. The query stays in the scratch tables, for the trace.
    pub(crate) fn decide(&mut self, path: &mut Path<'e>, look: Look) -> Option<Verdict> {
        self.found.counts.paths_tried += 1;
        for round in 0.. {
            let mut query = Query::new(self.engine, &mut path.contexts, self.scratch, look);
            let mut condition = query.condition(&path.legs);
            if condition.conjuncts().contains(&Term::FALSE) {
                return None;
            }
            query.add_non_null_facts(&path.survived, &path.defended, &mut condition.wayside);
            query.add_completions(&mut condition.wayside);
            query.add_distinct_objects(&mut condition.wayside);
            query.scratch.is_solved = true;
            query.limits().counts(look.limit(), !query.is_full());

            // A number that takes long to work out is none that the program's own guards plainly admit.
            let is_hasty = self.engine.definition.margins.is_some()
                && !query.limits().allows(Limit::ArithmeticTerms, query.size());
            let solve = if look == Look::Thorough && !is_hasty { Solver::solve } else { Solver::glance };
            let answer = solve(self.solver, query.terms(), &condition.conjuncts());
            tracing::trace!(round, terms = query.size(), "solved");
            self.spent += query.size()
                + if matches!(answer, Answer::Unknown) {
                    UNDECIDED_QUERIES * query.limits()[look.limit()]
                } else {
                    0
                };
            let witness = match answer {
                Answer::Unsat => return None,
                Answer::Sat(witness) => witness,
                Answer::Unknown if is_hasty => return None,
                Answer::Unknown => break,
            };
            let mut solve_again = |terms: &Terms, conjuncts: &[Term]| {
                self.spent += look.eager_terms(&self.engine.pdg.limits);
                solve(self.solver, terms, conjuncts)
            };
            let witness = query.prefer_failure(witness, &mut condition, &mut solve_again);
            let witness = query.avoid_detours(witness, &mut condition, &mut solve_again);
            let mut witness = query.avoid_aliases(witness, &mut condition, &mut solve_again);
            if look == Look::Thorough {
                witness = query.make_plausible(witness, &mut condition, &mut solve_again)?;
            }
            let justifier =
                Justifier { terms: query.terms(), witness: &witness, branches: query.own_branches() };
            let subject = justifier.justify(&Justification::default(), &condition.subject);
            let given = justifier.justify(&subject, &condition.given);
            let premise = justifier.justify(&given, &condition.premise);
            let [flow, reach, rest] = [&condition.flow, &condition.reach, &condition.wayside]
                .map(|part| justifier.justify(&premise, part));
            // Where the source is no premise, what matters is whether the fault leans on the guards before it.
            let leaning = if self.engine.definition.source_is_premise {
                [&given.variables[..], &premise.variables].concat()
            } else {
                let mut leaning = justifier.justify(&subject, &condition.reach).variables;
                leaning.retain(|need| premise.needed.contains(&need.test));
                [leaning, justifier.justify(&subject, &condition.flow).variables].concat()
            };
            let parts = [
                (&flow, true),
                (&reach, true),
                (&rest, false),
                (&premise, false),
                (&given, false),
                (&subject, true),
            ];
            let mut is_refined = false;
            if look == Look::Thorough && query.limits().allows(Limit::Refinements, round as usize + 1) {
                for (part, is_own) in parts {
                    is_refined |= query.open_calls(part, is_own, round);
                    let nulls = query.unknown_nulls(part, &witness);
                    is_refined |= query.refute_nulls(
                        &nulls,
                        &path.legs,
                        path.is_settled,
                        &mut path.survived,
                        &mut path.defended,
                    );
                }
            }
            if !is_refined {
                let is_test = self.engine.flow.carries_null() && !condition.subject.is_empty();
                // A test that finds one of the program's own nulls adds no source to that one.
                if is_test && subject.variables.iter().all(|need| query.is_free_choice(need.variable)) {
                    return None;
                }
                let leeway = query.leeway(&path.legs, &witness, &condition, |terms, conjuncts| {
                    solve(self.solver, terms, conjuncts)
                });

                let is_given_known = leaning
                    .iter()
                    .all(|need| query.is_free_choice(need.variable) || query.is_failure(need.variable));
                return Some(Verdict {
                    witness: Some(witness),
                    subject,
                    flow,
                    reach,
                    leeway,
                    premise,
                    is_given_known,
                    given: given.needed,
                });
            }
        }
        let none = Justification::default;
        Some(Verdict {
            witness: None,
            subject: none(),
            flow: none(),
            reach: none(),
            leeway: checks::Leeway::default(),
            premise: none(),
            given: FxHashSet::default(),
            is_given_known: false,
        })
    }
}
