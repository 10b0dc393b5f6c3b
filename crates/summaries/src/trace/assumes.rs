//! What a finding needs that lf does not know, each thing at the place where it becomes unknown.

use std::cmp::Reverse;

use findings::Assumption;
use ir::ValueId;
use pdg::{At, Cause, Input, Node, Origin, Point, Port, Relation, Term, signed};

use super::{Moment, Story};
use crate::context::ContextId;

const SHOWN_ASSUMPTIONS: usize = 4;

/// An unknown, and the terms of the graph that stand for it.
struct Unknown {
    variable: Term,
    terms: Vec<(ContextId, Term)>,
}

/// A sentence, and how many of its subject and its value it cannot name.
struct Sentence {
    vagueness: usize,
    text: String,
}

impl Sentence {
    fn new(text: String, named: [bool; 2]) -> Sentence {
        Sentence { vagueness: named.iter().filter(|is_named| !**is_named).count(), text }
    }

    fn and(self, ending: &str) -> Sentence {
        Sentence { text: self.text + ending, ..self }
    }
}

impl Story<'_, '_> {
    /// The most specific first, and of those the nearest to the sink. A vague one is left out where its place already has one.
    pub(crate) fn assumes(&self) -> Vec<Assumption> {
        let variables = self.query.assumed_variables(self.verdict);
        let names = self.query.names_of(&variables);
        let explain = |variable: &Term| {
            let own = names.iter().filter(|(.., instance)| instance == variable);
            let unknown = Unknown { variable: *variable, terms: own.map(|it| (it.0, it.1)).collect() };
            unknown.terms.iter().find_map(|&(context, term)| self.explain(context, term, &unknown))
        };
        let mut sentences: Vec<(Moment, Sentence)> = variables.iter().filter_map(explain).collect();
        let order = |moment: Moment| {
            self.stack(moment)
                .into_iter()
                .rfind(|outer| outer.0 == ContextId::FIRST)
                .map(|outer| outer.1.order)
        };
        sentences.sort_by_cached_key(|(moment, sentence)| (sentence.vagueness, Reverse(order(*moment))));
        let mut assumes: Vec<Assumption> = Vec::new();
        for (moment, Sentence { vagueness, text }) in sentences {
            let place = self.place(self.in_user_code(moment));
            let repeats =
                |other: &Assumption| other.place == place && (vagueness > 0 || other.message == text);
            if !assumes.iter().any(repeats) && assumes.len() < SHOWN_ASSUMPTIONS {
                assumes.push(Assumption::new(place, text));
            }
        }
        assumes
    }

    /// `None` if the term only passes the unknown on.
    fn explain(&self, context: ContextId, term: Term, unknown: &Unknown) -> Option<(Moment, Sentence)> {
        let (graph, variable) = (self.query.graph(context), unknown.variable);
        let functions = &self.query.engine.pdg.functions;
        let (point, sentence) = match graph.terms.node(term) {
            Node::Input(input) if context == self.query.contexts.outermost => {
                let function = functions[self.query.contexts.all[context].function].name;
                let sentence = self.holds_value((context, reader(graph.inputs[input])), unknown);
                (graph.inputs[input].point, sentence.and(&format!(" when `{function}` is called")))
            }
            node @ (Node::Result(site, _) | Node::Inner(site, _))
                if self.query.is_unexpanded(variable, context, site) =>
            {
                let (point, callee) = (graph.sites[site].point, graph.sites[site].callee);
                let (name, outputs) = (functions[callee].name, &self.query.engine.pdg.graph(callee).outputs);
                let sentence = match node {
                    Node::Result(_, output) if outputs[output].port == Port::Return(0) => {
                        self.returns_value(name, (context, point), variable)
                    }
                    _ => Sentence::new(format!("`{name}` does what this path needs"), [true, false]),
                };
                (point, sentence.and("; lf did not look inside this call"))
            }
            Node::Unknown(cause, _) => {
                let origin = graph.origin(term)?;
                (origin.point, self.explain_origin(context, cause, origin, unknown))
            }
            _ => return None,
        };
        Some(((context, point), sentence))
    }

    fn explain_origin(
        &self,
        context: ContextId,
        cause: Cause,
        origin: Origin,
        unknown: &Unknown,
    ) -> Sentence {
        let moment = (context, origin.point);
        let callee = |moment: Moment| self.body(moment).callee_name(moment.1.at);
        let writer = origin.forgotten_by.map(|point| self.in_user_code((context, point)));
        let whereabouts = |writer: Moment| match self.place(writer) {
            place if place.line > 0 && place.function == self.place(moment).function => {
                format!("on line {}", place.line)
            }
            place => format!("in `{}`", place.function),
        };
        let ending = match (cause, writer, callee(moment)) {
            (Cause::Loop, Some(writer), _) => format!(" after the loop {}", whereabouts(writer)),
            (Cause::Loop | Cause::Counter, ..) => {
                let text = "this loop gets there in a later round than those that lf follows exactly";
                return Sentence::new(text.to_owned(), [true, false]);
            }
            (Cause::Budget, ..) => "; lf stopped following it at a limit".to_owned(),
            (_, Some(writer), _) => match callee(writer) {
                Some(callee) => format!(" after the call of `{callee}` {}", whereabouts(writer)),
                None => format!(" after the write {}", whereabouts(writer)),
            },
            (Cause::External, None, Some(callee)) => {
                return self.returns_value(&callee, moment, unknown.variable);
            }
            _ => String::new(),
        };
        self.holds_value(moment, unknown).and(&ending)
    }

    fn returns_value(&self, callee: &str, call: Moment, variable: Term) -> Sentence {
        let value = self.needed_value(variable, Some(call));
        let text =
            format!("`{callee}` can return {}", value.as_deref().unwrap_or("a value that takes this path"));
        Sentence::new(text, [true, value.is_some()])
    }

    /// What a call reads has a name only in the callee that loads it.
    fn holds_value(&self, moment: Moment, unknown: &Unknown) -> Sentence {
        let inner = unknown.terms.iter().filter_map(|&(context, term)| {
            let graph = self.query.graph(context);
            let Node::Input(input) = graph.terms.node(term) else { return None };
            matches!(graph.inputs[input].port, Port::Memory(_)).then(|| (context, graph.inputs[input].point))
        });
        let name = |moment: Moment| {
            let (body, At::Value(value)) = (self.body(moment), moment.1.at) else { return None };
            let is_read = body.call_at(moment.1.at).is_none();
            let value = body.bit_field_in(value).unwrap_or(value);
            Some((moment, body.expression(value).filter(|_| is_read && self.is_in_user_code(moment))?))
        };
        let named = std::iter::once(moment).chain(inner).find_map(name);
        let outer = self.in_user_code(moment);
        let subject = match (&named, self.body(outer).callee_name(outer.1.at)) {
            (Some((reader, name)), _) if *reader == moment => format!("`{name}`"),
            (Some((reader, name)), _) => format!("`{name}` in `{}`", self.place(*reader).function),
            (None, Some(callee)) => format!("memory that `{callee}` reads"),
            (None, None) => "memory that is read here".to_owned(),
        };
        let value = self.needed_value(unknown.variable, named.as_ref().map(|(reader, _)| *reader));
        let text = match &value {
            Some(value) => format!("{subject} can be {value}"),
            None => format!("{subject} can pass the tests on this path"),
        };
        Sentence::new(text, [named.is_some(), value.is_some()])
    }

    /// What the path's tests ask of the variable, which `holder` gives if the source names it. The witness's own
    /// value is just one of those that would do.
    fn needed_value(&self, variable: Term, holder: Option<Moment>) -> Option<String> {
        let terms = self.query.terms();
        let holder = holder.and_then(|moment| match moment.1.at {
            At::Value(value) => Some((self.body(moment), value)),
            _ => None,
        });
        // A test of the whole word says nothing of one bit-field's value.
        if holder.is_some_and(|(body, value)| body.bit_field_in(value).is_some()) {
            return None;
        }
        let is_pointer = holder.is_some_and(|(body, value)| body.code.values[value].ty == ir::Type::Pointer);
        let spell = |constant: Term, relation: Relation| {
            let bits = terms.value_of(constant)?;
            let number = signed(bits, terms.bits(constant));
            match holder.and_then(|(body, value)| body.name_of_constant(value, bits)) {
                _ if is_pointer => (bits == 0).then(|| "null".to_owned()),
                Some(name) => Some(format!("`{name}`")),
                // The query's own number for an address.
                None if i32::try_from(number).is_err() => None,
                None if relation == Relation::UnsignedLess => Some(bits.to_string()),
                None => Some(number.to_string()),
            }
        };
        let is_variable = |term: Term| match terms.node(term) {
            Node::ZeroExtend(narrow) | Node::SignExtend(narrow) => narrow == variable,
            _ => term == variable,
        };
        let demand = |test: Term| {
            let holds = self.holds(test);
            let Node::Compare(relation, left, right) = terms.node(test) else {
                // Of a library's pointer, the variable is whether there is one.
                let words =
                    if is_pointer { ["null", "something other than null"] } else { ["false", "true"] };
                return (test == variable).then(|| words[usize::from(holds)].to_owned());
            };
            let (other, words) = match relation {
                Relation::Equal if is_variable(left) => (right, ["something other than ", ""]),
                _ if is_variable(left) => (right, ["at least ", "less than "]),
                Relation::Equal => return None,
                _ if is_variable(right) => (left, ["at most ", "more than "]),
                _ => return None,
            };
            Some(format!("{}{}", words[usize::from(holds)], spell(other, relation)?))
        };
        let needs = self.verdict.flow.variables.iter().chain(&self.verdict.reach.variables);
        let mut demands: Vec<Option<String>> =
            needs.filter(|need| need.variable == variable).map(|need| demand(need.test)).collect();
        demands.sort();
        demands.dedup();
        let exact = demands.iter().flatten().find(|demand| !demand.contains(' ')).cloned();
        let all: Option<Vec<String>> = demands.into_iter().collect();
        exact.or_else(|| all.filter(|all| matches!(all.len(), 1 | 2)).map(|all| all.join(" and ")))
    }
}

/// The instruction or parameter that gives an input its name.
fn reader(input: Input) -> Point {
    let Port::Parameter(position) = input.port else { return input.point };
    Point { at: At::Value(ValueId::from_u32(position)), ..input.point }
}
