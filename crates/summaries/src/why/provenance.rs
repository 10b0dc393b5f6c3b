//! Follows a pointer back, through callees and callers, to where lf stops knowing it.

use pdg::{At, Callers, Cargo, Cause, Ends, FunctionId, InputId, Node, Point, Port, SiteId, Term};
use rustc_hash::FxHashSet;

use super::{Clause, Library, Line, Outcome};

/// How many terms are visited, and through how many callers.
const VISITED_TERMS: usize = 4000;
const CALLER_DEPTH: u32 = 3;

const POINTERS: Ends = Ends { sources: &[], sinks: &[], cargo: Cargo::Null };

struct Walk<'l, 'a> {
    line: &'l Line<'a>,
    seen: FxHashSet<(FunctionId, Term)>,
    /// The calls that the walk has gone into, innermost last.
    calls: Vec<(FunctionId, SiteId)>,
    clauses: Vec<Clause>,
}

pub fn explain(line: &Line, function: FunctionId, pointer: Term) -> Vec<Clause> {
    let mut walk = Walk { line, seen: FxHashSet::default(), calls: Vec::new(), clauses: Vec::new() };
    walk.visit(function, pointer, CALLER_DEPTH);
    walk.clauses
}

impl Walk<'_, '_> {
    fn visit(&mut self, function: FunctionId, term: Term, depth: u32) {
        if self.seen.len() >= VISITED_TERMS || !self.seen.insert((function, term)) {
            return;
        }
        let pdg = self.line.pdg;
        let graph = pdg.graph(function);
        match graph.terms.node(term) {
            Node::Input(input) => self.visit_callers(function, input, depth),
            Node::Result(site, output) => {
                let callee = graph.sites[site].callee;
                self.calls.push((function, site));
                self.visit(callee, pdg.graph(callee).outputs[output].value, depth);
                self.calls.pop();
            }
            Node::Unknown(cause, _) => self.clauses.extend(self.unknown(function, term, cause)),
            node => POINTERS.for_each_carrier(node, |operand| self.visit(function, operand, depth)),
        }
    }

    fn visit_callers(&mut self, function: FunctionId, input: InputId, depth: u32) {
        let pdg = self.line.pdg;
        if let Some((caller, site)) = self.calls.pop() {
            self.visit(caller, pdg.graph(caller).actual(site, input).value, depth);
            return self.calls.push((caller, site));
        }
        let own = &pdg.functions[function];
        if let (Callers::Known(sites), Some(deeper)) = (&own.callers, depth.checked_sub(1)) {
            for &(caller, site) in sites {
                self.visit(caller, pdg.graph(caller).actual(site, input).value, deeper);
            }
            if !own.is_entry_point {
                return;
            }
        }
        let input = pdg.graph(function).inputs[input];
        let (name, place) = (own.name, self.line.place(function, input.point));
        self.clauses.push(match (input.port, &own.callers) {
            (Port::Parameter(_), Callers::Known(_)) if !own.is_entry_point => return,
            (Port::Parameter(_), _) => {
                let text = format!("it is an argument of `{name}` ({{}}), whose callers lf does not all see");
                Clause::new(Outcome::UnknownCaller, text, [place])
            }
            _ => {
                let text = format!("it is read from memory as that is when `{name}` is called ({{}})");
                Clause::new(Outcome::UnknownMemory, text, [place])
            }
        });
    }

    fn unknown(&self, function: FunctionId, term: Term, cause: Cause) -> Option<Clause> {
        let (line, origin) = (self.line, self.line.pdg.graph(function).origin(term)?);
        let callee = |point: Point| line.pdg.body_at(function, point).callee_name(point.at);
        let library = |point: Point| line.library(line.pdg.body_at(function, point), point.at);
        let (outcome, text) = match (cause, origin.forgotten_by, callee(origin.point)) {
            (Cause::Undefined, ..) => return None,
            (Cause::Budget, ..) => (Outcome::Limit, "lf stops following it at a limit, at {}".to_owned()),
            (Cause::Loop | Cause::Counter, ..) => (
                Outcome::UnknownMemory,
                "at {} it is what a loop leaves, past the rounds that lf follows".to_owned(),
            ),
            (_, Some(writer), _) => {
                let cause = callee(writer).map_or("the write".to_owned(), |it| format!("the call of `{it}`"));
                let is_unknown = library(writer) == Some(Library::Unknown);
                let outcome = if is_unknown { Outcome::UnknownFunction } else { Outcome::UnknownMemory };
                let text = format!("it is read at {{}} from memory that lf forgets at {cause} ({{}})");
                return Some(Clause::new(
                    outcome,
                    text,
                    [origin.point, writer].map(|it| line.place(function, it)),
                ));
            }
            (Cause::External, None, Some(name)) => match library(origin.point) {
                Some(Library::Unknown) => (
                    Outcome::UnknownFunction,
                    format!("it comes from `{name}` ({{}}), which has neither body nor model"),
                ),
                Some(_) => return None,
                None => (
                    Outcome::UnknownMemory,
                    format!("it comes from a call of `{name}` ({{}}) that lf does not follow"),
                ),
            },
            _ if origin.point.at == At::Entry => return None,
            _ => (Outcome::UnknownMemory, "it is read at {} from memory that lf does not follow".to_owned()),
        };
        Some(Clause::new(outcome, text, [line.place(function, origin.point)]))
    }
}
