//! Follows a pointer back, through callees and callers, to where lf stops knowing it.

use ir::{Op, ValueId};
use pdg::{At, Body, Callers, Cargo, Cause, Ends, FunctionId, InputId, Node, Point, Port, SiteId, Term, Use};
use rustc_hash::FxHashSet;

use super::cells::{self, Cell};
use super::line::place_in;
use super::{Clause, Library, Line, Outcome};

/// How many terms are visited, through how many callers, and how many cells' writers are sought.
const VISITED_TERMS: usize = 4000;
const CALLER_DEPTH: u32 = 3;
const CELLS: usize = 6;

const POINTERS: Ends = Ends { sources: &[], sinks: &[], cargo: Cargo::Null };

pub struct Pointer<'a> {
    function: FunctionId,
    /// `None` if nothing in the graph needs it.
    term: Option<Term>,
    read: Option<Read<'a>>,
    /// A null would be a fault here.
    pub may_be_null: bool,
}

/// The load that gives a pointer.
#[derive(Clone, Copy)]
struct Read<'a> {
    body: Body<'a>,
    load: ValueId,
}

impl<'a> Pointer<'a> {
    pub fn new(function: FunctionId, body: Body<'a>, value: ValueId, term: Option<Term>) -> Self {
        Pointer { function, term, read: Read::of(body, value), may_be_null: true }
    }

    pub fn of_use(line: &Line<'a>, function: FunctionId, used: &Use) -> Self {
        let read = used.operand.and_then(|operand| Read::of(line.pdg.body_at(function, used.point), operand));
        Pointer { function, term: Some(used.pointer), read, may_be_null: !used.non_null }
    }
}

impl<'a> Read<'a> {
    fn of(body: Body<'a>, pointer: ValueId) -> Option<Self> {
        let load = body.root_pointer(pointer);
        matches!(body.code.values[load].op, Op::Load { .. }).then_some(Read { body, load })
    }

    fn at(line: &Line<'a>, function: FunctionId, point: Point) -> Option<Self> {
        let At::Value(value) = point.at else { return None };
        Read::of(line.pdg.body_at(function, point), value)
    }

    /// "it is read from `p->next` (line 3)", and then `rest`.
    fn clause(self, outcome: Outcome, rest: &str) -> Lost<'a> {
        let memory = self.body.loaded_name(self.load).map_or("memory".to_owned(), |name| format!("`{name}`"));
        let place = place_in(self.body, At::Value(self.load), "");
        let clause = Clause::new(outcome, format!("it is read from {memory} ({{}}){rest}"), [place]);
        Lost { clause, cell: Cell::read_by(self.body, self.load) }
    }
}

/// One place where lf loses track.
struct Lost<'a> {
    clause: Clause,
    cell: Option<Cell<'a>>,
}

impl From<Clause> for Lost<'_> {
    fn from(clause: Clause) -> Self {
        Lost { clause, cell: None }
    }
}

struct Walk<'l, 'a> {
    line: &'l Line<'a>,
    seen: FxHashSet<(FunctionId, Term)>,
    /// The calls that the walk has gone into, innermost last.
    calls: Vec<(FunctionId, SiteId)>,
    /// Each with how many calls away it is.
    lost: Vec<(usize, Lost<'a>)>,
}

pub fn explain<'a>(line: &Line<'a>, pointer: Pointer<'a>) -> Vec<Clause> {
    let mut walk = Walk { line, seen: FxHashSet::default(), calls: Vec::new(), lost: Vec::new() };
    match pointer.term {
        Some(term) => walk.visit(pointer.function, term, pointer.read, CALLER_DEPTH),
        None => walk.add(pointer.read.map(|read| read.clause(Outcome::UnknownMemory, "")), CALLER_DEPTH),
    }
    walk.lost.sort_by_key(|(distance, _)| *distance);
    let (mut clauses, mut cells) = (Vec::new(), FxHashSet::default());
    for (_, Lost { mut clause, cell }) in walk.lost {
        if !pointer.may_be_null && matches!(clause.outcome, Outcome::UnknownMemory | Outcome::UnknownCaller) {
            clause.outcome = Outcome::UnknownState;
        }
        match cell {
            Some(cell) if !cells.insert(cell) => continue,
            Some(cell) if cells.len() <= CELLS => {
                cells::add_writers(line, cell, pointer.may_be_null, &mut clause)
            }
            _ => {}
        }
        clauses.push(clause);
    }
    clauses
}

impl<'a> Walk<'_, 'a> {
    fn add(&mut self, lost: Option<Lost<'a>>, depth: u32) {
        let distance = (CALLER_DEPTH - depth) as usize + self.calls.len();
        self.lost.extend(lost.map(|lost| (distance, lost)));
    }

    /// `read` is the last load on the way back. It stands in where the graph knows only the call that reads first.
    fn visit(&mut self, function: FunctionId, term: Term, read: Option<Read<'a>>, depth: u32) {
        if self.seen.len() >= VISITED_TERMS || !self.seen.insert((function, term)) {
            return;
        }
        let pdg = self.line.pdg;
        let graph = pdg.graph(function);
        match graph.terms.node(term) {
            Node::Input(input) => self.visit_input(function, input, read, depth),
            Node::Result(site, output) => {
                let callee = graph.sites[site].callee;
                self.calls.push((function, site));
                self.visit(callee, pdg.graph(callee).outputs[output].value, read, depth);
                self.calls.pop();
            }
            Node::Unknown(cause, _) => self.add(self.unknown(function, term, cause, read), depth),
            node => POINTERS.for_each_carrier(node, |operand| self.visit(function, operand, read, depth)),
        }
    }

    fn visit_actual(
        &mut self,
        (caller, site): (FunctionId, SiteId),
        input: InputId,
        read: Option<Read<'a>>,
        depth: u32,
    ) {
        let (pdg, graph) = (self.line.pdg, self.line.pdg.graph(caller));
        let (call, body) = (graph.sites[site].point, pdg.body_at(caller, graph.sites[site].point));
        let argument = match pdg.graph(graph.sites[site].callee).inputs[input].port {
            Port::Parameter(position) => {
                body.call_at(call.at).and_then(|it| it.arguments.get(position as usize))
            }
            _ => None,
        };
        let read = argument.map_or(read, |argument| Read::of(body, *argument));
        self.visit(caller, graph.actual(site, input).value, read, depth);
    }

    fn visit_input(&mut self, function: FunctionId, id: InputId, read: Option<Read<'a>>, depth: u32) {
        let (own, input) = (&self.line.pdg.functions[function], self.line.pdg.graph(function).inputs[id]);
        let is_parameter = matches!(input.port, Port::Parameter(_));
        let read = Read::at(self.line, function, input.point).filter(|_| !is_parameter).or(read);
        if let Some(call) = self.calls.pop() {
            self.visit_actual(call, id, read, depth);
            return self.calls.push(call);
        }
        let earlier = self.lost.len();
        for &call in own.callers.sites().iter().filter(|_| depth > 0) {
            self.visit_actual(call, id, read, depth - 1);
        }
        let is_open = own.is_entry_point || !matches!(own.callers, Callers::Known(_));
        let (name, place) = (own.name, self.line.place(function, input.point));
        if is_parameter {
            let text = format!("it is an argument of `{name}` ({{}}), whose callers lf does not all see");
            return self
                .add(is_open.then(|| Clause::new(Outcome::UnknownCaller, text, [place]).into()), depth);
        }
        // Each caller loses track of memory in its own way, and none of them matters to the reader.
        if is_open || depth == 0 || self.lost.len() > earlier {
            self.lost.truncate(earlier);
            let rest = format!(", whose value lf does not know when `{name}` is called");
            let lost = match read {
                Some(read) => read.clause(Outcome::UnknownMemory, &rest),
                None => Clause::new(
                    Outcome::UnknownMemory,
                    format!("it is read from memory ({{}}){rest}"),
                    [place],
                )
                .into(),
            };
            self.add(Some(lost), depth);
        }
    }

    fn unknown(
        &self,
        function: FunctionId,
        term: Term,
        cause: Cause,
        read: Option<Read<'a>>,
    ) -> Option<Lost<'a>> {
        let (line, origin) = (self.line, self.line.pdg.graph(function).origin(term)?);
        let callee = |point: Point| line.pdg.body_at(function, point).callee_name(point.at);
        let library = |point: Point| line.library(line.pdg.body_at(function, point), point.at);
        let at_origin =
            |outcome, text: &str| Clause::new(outcome, text, [line.place(function, origin.point)]).into();
        let from_memory = |outcome, rest: &str| match Read::at(line, function, origin.point).or(read) {
            Some(read) => read.clause(outcome, rest),
            None => at_origin(outcome, &format!("it is read from memory ({{}}){rest}")),
        };
        Some(match (cause, origin.forgotten_by, callee(origin.point)) {
            (Cause::Undefined, ..) => return None,
            (Cause::Budget, ..) => at_origin(Outcome::Limit, "lf stops following it at a limit, at {}"),
            (Cause::Loop | Cause::Counter, ..) if read.is_none() => at_origin(
                Outcome::UnknownMemory,
                "at {} it is what a loop leaves, past the rounds that lf follows",
            ),
            (_, Some(writer), _) => {
                let otherwise = if matches!(writer.at, At::End(_)) { "the loop" } else { "the write" };
                let cause = callee(writer).map_or(otherwise.to_owned(), |it| format!("the call of `{it}`"));
                let is_unknown = library(writer) == Some(Library::Unknown);
                let outcome = if is_unknown { Outcome::UnknownCallee } else { Outcome::UnknownMemory };
                let mut lost =
                    from_memory(outcome, &format!(", whose value lf does not know after {cause} ({{}})"));
                lost.clause.places.push(line.place(function, writer));
                lost
            }
            (Cause::External, None, Some(name)) => match library(origin.point) {
                Some(Library::Unknown) => at_origin(
                    Outcome::UnknownFunction,
                    &format!("it comes from `{name}` ({{}}), which has neither body nor model"),
                ),
                Some(_) => return None,
                None => at_origin(
                    Outcome::UnknownMemory,
                    &format!("it comes from a call of `{name}` ({{}}) that lf does not follow"),
                ),
            },
            _ if origin.point.at == At::Entry => return None,
            _ => from_memory(Outcome::UnknownMemory, ", whose value lf does not know"),
        })
    }
}
