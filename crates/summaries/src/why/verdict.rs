//! Decides one path, and finds the tests that rule it out.

use findings::{Confidence, Place};
use pdg::{Callers, FunctionId, Graph, GuardId, GuardKind, Node, Term, Use, UseKind};
use rustc_hash::FxHashSet;
use solver::{Answer, Solver};

use super::paths::Part;
use super::{Clause, Line, Outcome};
use crate::Worker;
use crate::collect::is_tested;
use crate::context::{ContextId, Contexts};
use crate::decide::{Leg, Path};
use crate::look::Look;
use crate::query::Query;
use crate::summary::{Head, Summary, Tail};
use crate::trace::Story;

/// How many callers one path is tried in, and how many of the tests that rule it out, or of its assumptions, are named.
const CALLERS: usize = 20;
const NAMED_TESTS: usize = 2;
const NAMED_ASSUMPTIONS: usize = 2;

/// The part that a conjunct plays in a path's condition.
#[derive(Clone, Copy)]
enum Demand {
    Guard(FunctionId, GuardId),
    /// That the callee gives the value.
    Arises,
    /// That nothing replaces it on the way.
    Flows,
    /// That no earlier sink takes it.
    Survives,
    /// What is never to blame by itself.
    Fact,
}

pub fn of_path<'e>(
    worker: &mut Worker<'e, '_>,
    line: &Line,
    function: FunctionId,
    parts: &[Part<'e>],
) -> Clause {
    let pdg = worker.engine.pdg;
    let (mut path, mut context) = (Path::new(Contexts::new(function)), ContextId::FIRST);
    for &(summary, tail) in parts {
        path.legs.push(Leg { context, summary, tail });
        if let Tail::Call(site, _) = tail {
            context = path.contexts.callee(pdg, context, site);
            path.contexts.all[context].is_open = true;
        }
    }
    let (last, tail) = (path.contexts.all[context].function, parts[parts.len() - 1].1);
    let ends = ends(line, (function, parts[0].0.head), (last, tail));
    ends.with(judge(worker, line, path, &mut { CALLERS }))
}

/// For a tail that the head's summary lacks: its condition cannot hold, or there was no room for it.
pub fn of_dropped(
    worker: &mut Worker,
    line: &Line,
    function: FunctionId,
    draft: &Summary,
    tail: Tail,
) -> Clause {
    let summaries = worker.engine.summaries_of(function);
    let stored = summaries.inputs.iter().chain(&summaries.origins).find(|it| it.head == draft.head);
    let summary = Summary {
        reach: draft.reach.clone(),
        tails: stored.map_or(Vec::new(), |stored| stored.tails.clone()),
        outputs: Vec::new(),
        ..*draft
    };
    let mut contexts = Contexts::new(function);
    let query = Query::new(worker.engine, &mut contexts, worker.scratch, Look::Thorough);
    let legs = [Leg { context: ContextId::FIRST, summary: &summary, tail }];
    let name = worker.engine.pdg.functions[function].name;
    let is_capped = || {
        Clause::new(Outcome::Limit, format!("is left out, as the value has too many uses in `{name}`"), [])
    };
    let clause = blame(query, worker.solver, line, &legs).unwrap_or_else(is_capped);
    ends(line, (function, draft.head), (function, tail)).with(clause)
}

/// For a use whose pointer is known not to be null.
pub fn tested(line: &Line, function: FunctionId, used: &Use) -> Clause {
    let graph = line.pdg.graph(function);
    let name = used.operand.and_then(|operand| line.pdg.body_at(function, used.point).pointer_name(operand));
    // The test of a pointer that is one of two is kept as the condition that chooses between them.
    let of_pointer = |id: GuardId| {
        let is_compared = parts_of(graph, graph.guards[id].literal).contains(&used.pointer);
        let is_named = |fact: &str| name.as_ref().is_some_and(|name| fact.contains(&format!("`{name}`")));
        test_of(line, function, id).filter(|(fact, _)| is_compared || is_named(fact))
    };
    match graph.chain(used.guard).find_map(of_pointer) {
        Some((fact, place)) => {
            Clause::new(Outcome::RuledOut, format!("a null is ruled out by the test at {{}}{fact}"), [place])
        }
        None => Clause::new(Outcome::RuledOut, "a null is ruled out by a test on the way", []),
    }
}

/// "the path from here to there", to which a verdict is added.
struct Ends(Clause);

fn ends(line: &Line, (first, head): (FunctionId, Head), (last, tail): (FunctionId, Tail)) -> Ends {
    let end = line.place(last, tail.point(line.pdg.graph(last)));
    Ends(match head.place(line.pdg.graph(first)) {
        Some((start, _)) => {
            Clause::new(Outcome::Harmless, "the path from {} to {}", [line.place(first, start), end])
        }
        None => {
            let text = format!("the path from the callers of `{}` to {{}}", line.pdg.functions[first].name);
            Clause::new(Outcome::Harmless, text, [end])
        }
    })
}

impl Ends {
    fn with(self, verdict: Clause) -> Clause {
        Clause::new(
            verdict.outcome,
            format!("{} {}", self.0.text, verdict.text),
            [self.0.places, verdict.places].concat(),
        )
    }
}

/// The best that the path comes to in any caller.
fn judge<'e>(
    worker: &mut Worker<'e, '_>,
    line: &Line,
    mut path: Path<'e>,
    callers_left: &mut usize,
) -> Clause {
    let (engine, look) = (worker.engine, Look::Thorough);
    let Some(verdict) = worker.decide(&mut path, look) else {
        let query = Query::new(engine, &mut path.contexts, worker.scratch, look);
        let otherwise = "is ruled out by what lf knows of the pointers and the arithmetic on it";
        return blame(query, worker.solver, line, &path.legs).unwrap_or(Clause::new(
            Outcome::RuledOut,
            otherwise,
            [],
        ));
    };
    let outermost = &engine.pdg.functions[path.contexts.all[path.contexts.outermost].function];
    let is_last = outermost.callers.sites().is_empty() || outermost.is_entry_point || *callers_left == 0;
    let query = Query { engine, contexts: &mut path.contexts, scratch: worker.scratch, look };
    let story = Story::new(query, &path.legs, &verdict);
    let ruling = story.rank(!is_last);
    let own = match ruling.level {
        None => {
            let text = format!("is left unreported by the rule `{}`: {}", ruling.rule, ruling.reason);
            let mut clause = Clause::new(Outcome::Unreported, text, []);
            for assumption in story.assumes().into_iter().take(NAMED_ASSUMPTIONS) {
                // A brace in the source's words must not be taken for a place.
                clause.text += &format!("\nassumes, at {{}}: {}", assumption.message.replace("{}", "{ }"));
                clause.places.push(assumption.place);
            }
            clause
        }
        Some(_)
            if matches!(&outermost.callers, Callers::Known(sites) if sites.is_empty())
                && !outermost.is_entry_point =>
        {
            let text = format!("is judged in each caller of `{}` by itself", outermost.name);
            return Clause::new(Outcome::Harmless, text, []);
        }
        Some(level) => Clause::new(
            Outcome::Feasible(level),
            format!("can be taken, and ranks by the rule `{}`", ruling.rule),
            [],
        ),
    };
    if is_last || ruling.level <= Some(Confidence::Low) {
        return own;
    }
    let mut best: Option<Clause> = None;
    for &(caller, site) in outermost.callers.sites() {
        let Some(left) = callers_left.checked_sub(1) else { return own };
        *callers_left = left;
        let mut outer = path.clone();
        outer.contexts.add_caller(engine.pdg, caller, site);
        let clause = judge(worker, line, outer, callers_left);
        if matches!(clause.outcome, Outcome::Feasible(_)) {
            return clause;
        }
        best = best.filter(|best| best.outcome <= clause.outcome).or(Some(clause));
    }
    let mut best = best.unwrap_or(own);
    if best.outcome == Outcome::RuledOut && path.contexts.outermost == ContextId::FIRST {
        best.text += &format!(", given what the callers of `{}` pass", outermost.name);
    }
    best
}

fn demands(query: &mut Query, legs: &[Leg]) -> Vec<(Demand, Term)> {
    let (top, origin) = (ContextId::FIRST, legs[0].summary);
    let graph = query.graph(top);
    let mut demands = Vec::new();
    if is_tested(graph, origin.head) {
        let pointer = query.value(top, origin.term);
        demands.push((Demand::Fact, query.scratch.terms.equals(pointer, 0)));
    } else if query.engine.flow.carries_null() {
        query.bind_to_null(top, origin.term);
    }
    let mut guards: Vec<_> =
        legs.iter().map(|leg| (leg.context, leg.tail.guard(query.graph(leg.context)))).collect();
    guards.extend(origin.head.place(graph).map(|(_, guard)| (top, guard)));
    guards.extend(
        query.contexts.callers(top).map(|(caller, site)| (caller, query.graph(caller).sites[site].guard)),
    );
    for leg in legs {
        let graph = query.graph(leg.context);
        let order = leg.tail.point(graph).order;
        query.contexts.all[leg.context].stops_at = Some(order);
        demands.push((Demand::Survives, query.is_alive(leg.context, leg.summary, order)));
        demands.push((Demand::Flows, query.carries(leg.context, leg.summary, leg.tail.value(graph))));
    }
    if let Head::Call(site, output) = origin.head {
        demands.push((Demand::Arises, query.emits(top, site, output)));
    }
    for (context, guard) in guards.into_iter().rev() {
        let (graph, function) = (query.graph(context), query.contexts.all[context].function);
        for id in graph.chain(guard) {
            demands.push((Demand::Guard(function, id), query.value(context, graph.guards[id].literal)));
        }
    }
    let mut facts = Vec::new();
    query.add_completions(&mut facts);
    query.add_distinct_objects(&mut facts);
    demands.extend(facts.into_iter().map(|fact| (Demand::Fact, fact)));
    demands.retain(|(_, term)| *term != Term::TRUE);
    demands
}

/// Drops each conjunct without which the rest still cannot hold, and names what is left. `None` if all can hold.
fn blame(mut query: Query, solver: &mut Solver, line: &Line, legs: &[Leg]) -> Option<Clause> {
    let mut core = demands(&mut query, legs);
    let mut is_unsatisfiable = |core: &[(Demand, Term)]| {
        let conjuncts: Vec<Term> = core.iter().map(|(_, term)| *term).collect();
        matches!(solver.solve(query.terms(), &conjuncts), Answer::Unsat)
    };
    is_unsatisfiable(&core).then_some(())?;
    let mut next = 0;
    while next < core.len() {
        let dropped = core.remove(next);
        if !is_unsatisfiable(&core) {
            core.insert(next, dropped);
            next += 1;
        }
    }
    let test = |(demand, _): &(Demand, Term)| match *demand {
        Demand::Guard(function, guard) => test_of(line, function, guard),
        _ => None,
    };
    let mut tests: Vec<(String, Place)> = core.iter().rev().filter_map(test).collect();
    tests.dedup();
    tests.truncate(NAMED_TESTS);
    let has = |is_wanted: fn(&Demand) -> bool| core.iter().any(|(demand, _)| is_wanted(demand));
    let text = if has(|demand| matches!(demand, Demand::Survives)) {
        tests.clear();
        "ends at an earlier fault of the same value, which is reported in its stead".to_owned()
    } else if !tests.is_empty() {
        let tests: Vec<String> = tests.iter().map(|(fact, _)| format!("the test at {{}}{fact}")).collect();
        format!("is ruled out by {}", tests.join(" together with "))
    } else if has(|demand| matches!(demand, Demand::Arises)) {
        "is ruled out, as the callee does not give that value there".to_owned()
    } else if query.engine.flow.sinks == [UseKind::Loss] {
        "is ruled out, as on it the object is released, handed on or never made".to_owned()
    } else if has(|demand| matches!(demand, Demand::Flows)) {
        "is ruled out, as the value is replaced or released on every way there".to_owned()
    } else {
        "is ruled out by a call on the way that does not return, or by what a callee does".to_owned()
    };
    Some(Clause::new(Outcome::RuledOut, text, tests.into_iter().map(|(_, place)| place)))
}

/// The truth values that a condition is made of, and what they compare.
fn parts_of(graph: &Graph, condition: Term) -> FxHashSet<Term> {
    let (mut parts, mut pending) = (FxHashSet::default(), vec![condition]);
    while let Some(term) = pending.pop() {
        if parts.insert(term) && graph.terms.bits(term) == 1 {
            graph.terms.node(term).for_each_operand(|operand| pending.push(operand));
        }
    }
    parts
}

/// What the path needs at a guard's test, and where that is. Paths that meet are named by the last test among them.
fn test_of(line: &Line, function: FunctionId, id: GuardId) -> Option<(String, Place)> {
    let graph = line.pdg.graph(function);
    let guard = graph.guards[id];
    let point = match guard.kind {
        GuardKind::Join { .. } => {
            let parts = parts_of(graph, guard.literal);
            let is_part = |literal: Term| {
                parts.contains(&literal)
                    || matches!(graph.terms.node(literal), Node::Not(it) if parts.contains(&it))
            };
            let earlier = graph.guards.iter().rev().filter(|(own, it)| *own < id && is_part(it.literal));
            earlier.filter_map(|(_, it)| it.kind.point()).next()?
        }
        kind => kind.point()?,
    };
    let fact = match guard.kind {
        GuardKind::Branch { taken, .. } => line.pdg.body_at(function, point).branch_fact(point.at, taken),
        _ => None,
    };
    Some((fact.map_or(String::new(), |fact| format!(" (where {fact})")), line.place(function, point)))
}
