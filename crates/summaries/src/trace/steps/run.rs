//! The run that a witness stands for: which guards hold in it, and which bodies its trace shows.

use ir::BinaryOp;
use pdg::{Cause, FrameId, GuardId, Node, Term, Terms};
use rustc_hash::{FxHashMap, FxHashSet};

use super::super::{Moment, Story};
use super::route::Route;
use crate::context::ContextId;

/// How deep in a conjunction that the query lacks its parts are looked up.
const TRUTH_DEPTH: u32 = 4;

pub struct Run<'s, 'q, 'e> {
    pub story: &'s Story<'q, 'e>,
    /// The truths that the guards of the source and the sink fix, also where the query left them out.
    fixed: FxHashMap<(ContextId, Term), bool>,
    /// The bodies that the source and the sink lie in.
    shown: FxHashSet<(ContextId, FrameId)>,
}

/// A literal as a term that is no negation, and the truth that it needs.
pub fn positive(terms: &Terms, literal: Term) -> (Term, bool) {
    match terms.node(literal) {
        Node::Not(inner) => (inner, false),
        _ => (literal, true),
    }
}

/// The truth of a term of the graph under the witness, if the query holds the term.
pub fn truth(story: &Story, context: ContextId, term: Term) -> Option<bool> {
    if term <= Term::TRUE {
        return Some(term == Term::TRUE);
    }
    let own = story.query.scratch.instances.get(&(context, term)).map(|instance| (*instance, true));
    let (instance, wanted) = own.or_else(|| story.query.literal(context, term))?;
    // A term that a full query leaves out is free, even of its own negation.
    if matches!(story.query.terms().node(instance), Node::Unknown(Cause::Budget, _)) {
        return None;
    }
    (story.verdict.witness.is_some() || instance <= Term::TRUE).then(|| story.holds(instance) == wanted)
}

impl<'s, 'q, 'e> Run<'s, 'q, 'e> {
    pub fn new(story: &'s Story<'q, 'e>, route: &Route) -> Self {
        let query = &story.query;
        let callers = query.contexts.callers(ContextId::FIRST);
        let guards = (route.to_sink.iter().chain(&route.to_source).map(|it| (it.to.0, it.guard)))
            .chain(callers.map(|(caller, site)| (caller, query.graph(caller).sites[site].guard)));
        let mut fixed = FxHashMap::default();
        for (context, guard) in guards {
            let graph = query.graph(context);
            for literal in graph.chain(guard).map(|guard| graph.guards[guard].literal) {
                if truth(story, context, literal) != Some(false) {
                    let (tested, truth) = positive(&graph.terms, literal);
                    fixed.entry((context, tested)).or_insert(truth);
                }
            }
        }
        let ends = [route.start, route.end].into_iter().flat_map(|end| story.stack(end));
        Run { story, fixed, shown: ends.map(|(context, point)| (context, point.frame)).collect() }
    }

    pub fn truth(&self, context: ContextId, term: Term) -> Option<bool> {
        self.truth_within(context, term, TRUTH_DEPTH)
    }

    fn truth_within(&self, context: ContextId, term: Term, depth: u32) -> Option<bool> {
        let terms = &self.story.query.graph(context).terms;
        let (tested, wanted) = positive(terms, term);
        let fixed = self.fixed.get(&(context, tested)).map(|truth| *truth == wanted);
        let of_parts = || {
            let Node::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) = terms.node(tested) else {
                return None;
            };
            let (absorbing, deeper) = (op == BinaryOp::Or, depth.checked_sub(1)?);
            match [left, right].map(|part| self.truth_within(context, part, deeper)) {
                parts if parts.contains(&Some(absorbing)) => Some(absorbing == wanted),
                [Some(_), Some(_)] => Some(absorbing != wanted),
                _ => None,
            }
        };
        // The parts come before the whole, from which a full query may have left one out.
        fixed.or_else(of_parts).or_else(|| truth(self.story, context, term))
    }

    /// The truths of a guard's literals, and of those of the calls that lead to it.
    fn truths(&self, context: ContextId, guard: GuardId) -> impl Iterator<Item = Option<bool>> {
        let query = &self.story.query;
        let calls = query.contexts.callers(context).map(|(it, site)| (it, query.graph(it).sites[site].guard));
        std::iter::once((context, guard)).chain(calls).flat_map(move |(context, guard)| {
            let graph = query.graph(context);
            graph.chain(guard).map(move |guard| self.truth(context, graph.guards[guard].literal))
        })
    }

    pub fn runs(&self, context: ContextId, guard: GuardId) -> bool {
        self.truths(context, guard).all(|truth| truth == Some(true))
    }

    pub fn may_run(&self, context: ContextId, guard: GuardId) -> bool {
        self.truths(context, guard).all(|truth| truth != Some(false))
    }

    pub fn is_shown(&self, moment: Moment) -> bool {
        self.shown.contains(&(moment.0, moment.1.frame)) && self.story.is_in_user_code(moment)
    }

    /// The moment, or the call that stands for it in a body that is shown.
    pub fn shown_at(&self, moment: Moment) -> Moment {
        self.story.stack(moment).into_iter().find(|outer| self.is_shown(*outer)).unwrap_or(moment)
    }
}
