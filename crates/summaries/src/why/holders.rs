//! Who gets an object that is acquired on the line, or a null that a call there returns. One that gets to no sink
//! leaves no path in the graph, so this starts from the instructions that use it.

use findings::Place;
use ir::{Op, Terminator, ValueId};
use pdg::{At, Body, FunctionId, Node, Point, Port, Slot, Term, UseKind};
use rustc_hash::FxHashSet;

use super::line::{call_subject, place_of};
use super::{Clause, Library, Line, Outcome, Reason};
use crate::Engine;

pub fn explain(engine: &Engine, line: &Line) -> Vec<Reason> {
    let mut reasons = Vec::new();
    let instructions = line.instructions().filter(|(owner, ..)| engine.pdg.functions[*owner].graph.is_some());
    for (owner, body, call) in instructions {
        let clauses = if engine.flow.sinks == [UseKind::Loss] && acquires(engine, line, owner, call) {
            holders(engine, line, owner, call)
        } else if engine.flow.carries_null() && may_return_source(engine, line, body, call) {
            untested_stores(line, owner, body, call)
        } else {
            continue;
        };
        let subject = call_subject(body, At::Value(call));
        reasons.extend(clauses.into_iter().map(|clause| clause.about(&subject)));
    }
    reasons
}

fn lies_in(engine: &Engine, owner: FunctionId, point: Point, value: ValueId) -> bool {
    engine.pdg.graph(owner).stack(point).last().is_some_and(|outer| outer.at == At::Value(value))
}

/// In `asprintf(&list[i], ...)` it is the new string that escapes, and not the list.
fn is_made_in(engine: &Engine, owner: FunctionId, object: Term, call: ValueId) -> bool {
    let graph = engine.pdg.graph(owner);
    let point = match graph.terms.node(object) {
        Node::Result(site, _) | Node::Inner(site, _) => Some(graph.sites[site].point),
        _ => graph.marks.values().find(|mark| mark.object == Some(object)).map(|mark| mark.point),
    };
    point.is_some_and(|point| lies_in(engine, owner, point, call))
}

fn acquires(engine: &Engine, line: &Line, owner: FunctionId, call: ValueId) -> bool {
    let (pdg, at) = (engine.pdg, At::Value(call));
    let Some(body) = pdg.functions[owner].body.filter(|body| body.call_at(at).is_some()) else {
        return false;
    };
    let mut marks = pdg.graph(owner).marks.values().filter(|mark| engine.flow.is_source(mark));
    let hands_out = |callee: FunctionId| {
        let outputs = pdg.functions[callee].graph.iter().flat_map(|graph| graph.outputs.values());
        let mut states = outputs.filter(|output| matches!(output.port, Port::Memory(Slot::State(_))));
        states.any(|state| has_source(engine, callee, state.value, &mut FxHashSet::default()))
    };
    marks.any(|mark| lies_in(engine, owner, mark.point, call))
        || body.code.values[call].ty == ir::Type::Pointer && line.callee(body, at).is_some_and(hands_out)
        || line.library(body, at) == Some(Library::Allocator) && checks::follows_memory(&engine.flow)
}

fn may_return_source(engine: &Engine, line: &Line, body: Body, call: ValueId) -> bool {
    line.callee(body, At::Value(call)).is_some_and(|callee| {
        let outputs = engine.pdg.functions[callee].graph.iter().flat_map(|graph| graph.outputs.values());
        let mut results = outputs.filter(|output| output.port == Port::Return(0));
        results.any(|result| has_source(engine, callee, result.value, &mut FxHashSet::default()))
    })
}

fn untested_stores(line: &Line, owner: FunctionId, body: Body, call: ValueId) -> Vec<Clause> {
    let aliases = aliases(body, call);
    let is_test = |op: &Op| matches!(op, Op::Compare(_, left, right) if aliases.contains(left) || aliases.contains(right));
    if body.code.values.values().any(|value| is_test(&value.op)) {
        return Vec::new();
    }
    let stores = body
        .code
        .values
        .iter()
        .filter(|(_, it)| matches!(it.op, Op::Store { value, .. } if aliases.contains(&value)));
    let clause = |(store, _)| {
        let at = At::Value(store);
        let cell = body.assigned_name(at).map_or("memory".to_owned(), |name| format!("`{name}`"));
        let text = format!(
            "it may return null, which is stored untested in {cell} at {{}}; lf follows it from there to no fault"
        );
        Clause::new(Outcome::NullStored, text, [place_of(line.pdg, owner, at)])
    };
    stores.take(1).map(clause).collect()
}

fn has_source(
    engine: &Engine,
    function: FunctionId,
    term: Term,
    seen: &mut FxHashSet<(FunctionId, Term)>,
) -> bool {
    let graph = engine.pdg.graph(function);
    seen.insert((function, term))
        && match graph.terms.node(term) {
            Node::Mark(_, mark) => engine.flow.is_source(&graph.marks[mark]),
            Node::Select(_, then, otherwise) => {
                [then, otherwise].into_iter().any(|arm| has_source(engine, function, arm, seen))
            }
            Node::Result(site, output) => {
                let callee = graph.sites[site].callee;
                has_source(engine, callee, engine.pdg.graph(callee).outputs[output].value, seen)
            }
            _ => false,
        }
}

/// The value, and those that are copies of it, point into it, or are read from where it is stored.
pub fn aliases(body: Body, value: ValueId) -> FxHashSet<ValueId> {
    let (mut aliases, mut cells) = (FxHashSet::from_iter([value]), Vec::new());
    for (id, own) in body.code.values.iter().filter(|(id, _)| *id > value) {
        let is_alias = match own.op {
            Op::Copy(base) | Op::Offset { base, .. } | Op::Index { base, .. } => aliases.contains(&base),
            Op::Phi(ref entries) => entries.iter().any(|(_, arm)| aliases.contains(arm)),
            Op::Select { then, otherwise, .. } => aliases.contains(&then) || aliases.contains(&otherwise),
            Op::Store { value, .. } if aliases.contains(&value) => {
                cells.extend(body.assigned_name(At::Value(id)));
                false
            }
            Op::Load { .. } => body.expression(id).is_some_and(|cell| cells.contains(&cell)),
            _ => false,
        };
        aliases.extend(is_alias.then_some(id));
    }
    aliases
}

fn holders(engine: &Engine, line: &Line, owner: FunctionId, call: ValueId) -> Vec<Clause> {
    let (graph, function) = (engine.pdg.graph(owner), &engine.pdg.functions[owner]);
    let Some(body) = function.body else { return Vec::new() };
    let aliases = aliases(body, call);
    let place = |at: At| -> Place { line.place(owner, Point { frame: pdg::FrameId::OWN, at, order: 0 }) };
    let marks = graph.marks.values().filter(|mark| lies_in(engine, owner, mark.point, call));
    let objects: Vec<Term> = marks.filter_map(|mark| mark.object).collect();
    let mut clauses = Vec::new();
    for (id, value) in &body.code.values {
        let at = At::Value(id);
        let mut escapes = graph.escapes.iter().filter(|(object, point)| {
            lies_in(engine, owner, *point, id) && !is_made_in(engine, owner, *object, id)
        });
        let name = || body.callee_name(at).map_or("a call".to_owned(), |name| format!("`{name}`"));
        let (outcome, text) = match &value.op {
            Op::Store { address, value } if aliases.contains(value) && !aliases.contains(address) => {
                if matches!(body.code.values[body.root_pointer(*address)].op, Op::Local { .. }) {
                    continue;
                }
                let cell = body.assigned_name(at).map_or("memory".to_owned(), |name| format!("`{name}`"));
                (Outcome::Kept, format!("it is stored in {cell} at {{}}"))
            }
            Op::Call(own)
                if let Some(position) = own.arguments.iter().position(|it| aliases.contains(it)) =>
            {
                match line.library(body, at) {
                    Some(Library::Deallocator(freed)) if freed == position => {
                        (Outcome::Harmless, format!("it is freed by {} at {{}}", name()))
                    }
                    _ if escapes.next().is_none() => continue,
                    Some(Library::Unknown) => (
                        Outcome::UnknownFunction,
                        format!(
                            "it is handed to {} at {{}}, which has neither body nor model and may keep it",
                            name()
                        ),
                    ),
                    _ => (Outcome::Kept, format!("it is handed to {} at {{}}, which may keep it", name())),
                }
            }
            _ if escapes.any(|(object, _)| objects.contains(object)) => {
                (Outcome::Kept, "it, or what holds it, is handed on at {}".to_owned())
            }
            _ => continue,
        };
        clauses.push(Clause::new(outcome, text, [place(at)]));
    }
    let returns = |(_, block): &(_, &ir::Block)| matches!(&block.terminator, Terminator::Return(results) if results.iter().any(|it| aliases.contains(it)));
    if body.code.blocks.iter().any(|block| returns(&block)) {
        let text = format!("`{}` returns it; ask about the line of a call", function.name);
        clauses.push(Clause::new(Outcome::Harmless, text, []));
    }
    if clauses.is_empty() {
        clauses.push(Clause::new(Outcome::Harmless, "no instruction here stores it or hands it on", []));
    }
    clauses
}
