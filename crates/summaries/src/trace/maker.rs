//! Whether the way to a leak's exit tests a status of the very call that makes the object:
//!
//! ```c
//! text = scan(parser);
//! if (parser->error) return;   // no leak if `scan` gives null whenever it sets the flag
//! ```

use pdg::{At, FrameId, Node, Port, Term};

use super::{Moment, Story};
use crate::context::ContextId;
use crate::justify::Need;

impl Story<'_, '_> {
    pub(super) fn tests_maker(&self) -> bool {
        let (query, graph) = (&self.query, self.query.graph(ContextId::FIRST));
        let call = self.legs[0].summary.head.place(graph).and_then(|(point, _)| graph.stack(point).last());
        let is_call = |(context, point): &Moment| {
            *context == ContextId::FIRST
                && call.is_some_and(|it| (it.frame, it.at) == (point.frame, point.at))
        };
        let is_assumed = |need: &&Need| {
            !query.is_free_choice(need.variable)
                && !query.is_failure(need.variable)
                && self.verdict.flow.variables.iter().all(|other| other.test != need.test)
        };
        let tested: Vec<Term> =
            self.verdict.reach.variables.iter().filter(is_assumed).map(|it| it.variable).collect();
        let names = query.names_of(&tested);
        // A byte is most often the first of a string, which may well be empty.
        tested.iter().all(|variable| {
            let own = names.iter().filter(|(.., own)| own == variable && query.terms().bits(*own) != 8);
            let mut givers = own.filter_map(|&(context, term, _)| self.giver_of(context, term, *variable));
            givers.any(|moment| self.stack(moment).iter().any(is_call))
        })
    }

    /// Where a number is decided that lf does not know.
    fn giver_of(&self, context: ContextId, term: Term, variable: Term) -> Option<Moment> {
        let graph = self.query.graph(context);
        if let Node::Result(site, _) | Node::Inner(site, _) = graph.terms.node(term) {
            return self
                .query
                .is_unexpanded(variable, context, site)
                .then(|| (context, graph.sites[site].point));
        }
        if let Node::Input(input) = graph.terms.node(term) {
            let is_setting = matches!(graph.inputs[input].port, Port::Memory(slot) if matches!(graph.terms.node(slot.base()), Node::Global(_)));
            return (is_setting && context != ContextId::FIRST).then(|| (context, graph.inputs[input].point));
        }
        let origin = graph.origin(term)?;
        let (body, At::Value(id)) = (self.body((context, origin.point)), origin.point.at) else {
            return Some((context, origin.point));
        };
        let value = &body.code.values[id];
        let is_read = matches!(value.op, ir::Op::Load { .. });
        // What a later callee reads is no status, whichever call made lf forget it.
        let is_own = context == ContextId::FIRST && origin.point.frame == FrameId::OWN;
        let point = origin.forgotten_by.filter(|_| is_own && is_read).unwrap_or(origin.point);
        (!is_read || value.ty != ir::Type::Pointer).then_some((context, point))
    }
}
