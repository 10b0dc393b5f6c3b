//! What a finding needs that lf does not know, each thing at the place where it becomes unknown.

use findings::Assumption;
use pdg::{At, Cause, Node, Point, Port, Term};

use super::{Moment, Story};
use crate::context::ContextId;

const SHOWN_ASSUMPTIONS: usize = 4;

impl Story<'_, '_> {
    pub(super) fn assumes(&self) -> Vec<Assumption> {
        let variables = self.query.assumed_variables(self.verdict);
        let names = self.query.names_of(&variables);
        let mut assumes: Vec<Assumption> = Vec::new();
        for variable in variables {
            let mut own = names.iter().filter(|(.., instance)| *instance == variable);
            let Some((moment, message)) =
                own.find_map(|&(context, term, _)| self.explain(context, term, variable))
            else {
                continue;
            };
            let assumption = Assumption::new(self.place(self.in_user_code(moment)), message);
            if !assumes.contains(&assumption) && assumes.len() < SHOWN_ASSUMPTIONS {
                assumes.push(assumption);
            }
        }
        assumes
    }

    /// `None` if the term only passes the unknown on.
    fn explain(&self, context: ContextId, term: Term, variable: Term) -> Option<(Moment, String)> {
        let graph = self.query.graph(context);
        let name = |point: Point| match point.at {
            At::Value(value) if self.is_in_user_code((context, point)) => {
                self.body((context, point)).expression(value)
            }
            _ => None,
        };
        let callee = |point: Point| self.body((context, point)).callee_name(point.at);
        let subject = |point: Point| match callee(point) {
            Some(callee) => format!("memory that `{callee}` reads"),
            None => name(point).map_or_else(|| "a value in memory".to_owned(), |name| format!("`{name}`")),
        };
        let value = self.needed_value(variable);
        let (point, message) = match graph.terms.node(term) {
            Node::Input(input) if context == self.query.contexts.outermost => {
                let input = graph.inputs[input];
                let what = match input.port {
                    Port::Parameter(n) => {
                        subject(Point { at: At::Value(ir::ValueId::from_u32(n)), ..input.point })
                    }
                    _ => subject(input.point),
                };
                let function =
                    self.query.engine.pdg.functions[self.query.contexts.all[context].function].name;
                (input.point, format!("{what} can be {value} when `{function}` is called"))
            }
            Node::Result(site, _) | Node::Inner(site, _)
                if self.query.is_unexpanded(variable, context, site) =>
            {
                let callee = self.query.engine.pdg.functions[graph.sites[site].callee].name;
                (
                    graph.sites[site].point,
                    format!("`{callee}`, which lf did not look into, can give {value} here"),
                )
            }
            Node::Unknown(cause, _) => {
                let origin = graph.origin(term)?;
                let point = origin.point;
                let message = match (cause, origin.forgotten_by, callee(point)) {
                    (Cause::Loop, Some(_), _) => format!("a loop can leave {} {value}", subject(point)),
                    (Cause::Loop | Cause::Counter, ..) => {
                        "the loop can get there in a later round".to_owned()
                    }
                    (Cause::Budget, ..) => {
                        format!("{}, which is past a limit of lf, can be {value}", subject(point))
                    }
                    (_, Some(by), _) => {
                        let writer =
                            callee(by).map_or_else(|| "an earlier write".to_owned(), |it| format!("`{it}`"));
                        format!("{writer} can leave {} {value}", subject(point))
                    }
                    (Cause::External, None, Some(callee)) => format!("`{callee}` can return {value}"),
                    _ => format!("{} can be {value}", subject(point)),
                };
                (point, message)
            }
            _ => return None,
        };
        Some(((context, point), message))
    }

    /// Of a witness's value, only whether it is zero is sure to mean something.
    fn needed_value(&self, variable: Term) -> &'static str {
        let terms = self.query.terms();
        let needs = || {
            self.verdict
                .flow
                .variables
                .iter()
                .chain(&self.verdict.reach.variables)
                .filter(|it| it.variable == variable)
        };
        let is_zero_test = needs().all(|need| crate::justify::is_zero_test(terms, need.test, variable));
        match self.verdict.witness.as_ref().map(|witness| witness.value(terms, variable)) {
            Some(0) if is_zero_test => "zero",
            Some(_) if is_zero_test => "other than zero",
            _ => "what this path needs",
        }
    }
}
