//! The pointers that the line dereferences, passes or reads, and what lf does not know of each. That holds for
//! every check.

use findings::Place;
use ir::{Op, Type, ValueId};
use pdg::{At, Body, FrameId, FunctionId, Point, Port, Term, UseKind};

use super::line::call_subject;
use super::provenance::{self, Pointer};
use super::{Clause, Library, Line, Outcome, Reason, parameters};

pub fn explain(line: &Line) -> Vec<Reason> {
    let mut reasons = Vec::new();
    let mut add = |subject: &str, clauses: Vec<Clause>| {
        reasons.extend(clauses.into_iter().map(|clause| clause.about(subject)));
    };
    for &function in &line.graphs {
        // In `a->b->c` the last pointer is the likeliest to be asked about.
        for used in line.pdg.graph(function).uses.values().rev().filter(|it| it.kind == UseKind::Dereference)
        {
            let is_in_callee =
                line.around(function, used.point).is_some() && !line.is_at(function, used.point);
            if let Some(subject) = line.subject_of(function, used).filter(|_| !is_in_callee) {
                let pointer = Pointer::of_use(line, function, used);
                add(&subject, provenance::explain(line, pointer));
            }
        }
    }
    for (owner, body, value) in line.instructions() {
        let (function, at) = (&line.pdg.functions[owner], At::Value(value));
        match &body.code.values[value].op {
            _ if function.graph.is_none() => {
                let text = "lf has no graph of it: a model stands for it, or nothing can call it, or it is incomplete";
                add(&format!("`{}`", function.name), vec![Clause::new(Outcome::Harmless, text, [])]);
            }
            Op::Call(call) => {
                let mut is_unknown = line.library(body, at) == Some(Library::Unknown);
                let returns_pointer = body.code.values[value].ty == Type::Pointer;
                for (position, &argument) in call.arguments.iter().enumerate() {
                    let Some(name) = argument_name(body, argument) else { continue };
                    let clauses = of_argument(line, owner, body, (value, position), argument);
                    is_unknown &= clauses.is_empty() || returns_pointer;
                    add(&format!("`{name}` in {}", call_subject(body, at)), clauses);
                }
                if is_unknown {
                    let text = "it has neither body nor model, so lf does not know what it dereferences, frees or returns";
                    add(&call_subject(body, at), vec![Clause::new(Outcome::UnknownCallee, text, [])]);
                }
            }
            Op::Load { .. } if body.code.values[value].ty == Type::Pointer => {
                let Some(name) = body.code.name_of(value) else { continue };
                let mut uses = line.pdg.graph(owner).uses.values();
                let is_of_it = |operand| body.root_pointer(operand) == value;
                let used = uses.find(|it| it.point.frame == FrameId::OWN && it.operand.is_some_and(is_of_it));
                let pointer = Pointer::new(owner, body, value, used.map(|used| used.pointer));
                add(&format!("`{name}`"), provenance::explain(line, pointer));
            }
            _ => {}
        }
    }
    reasons
}

/// `None` for what is no pointer or cannot be bad, such as a literal or the address of a variable.
fn argument_name(body: Body, argument: ValueId) -> Option<String> {
    let root = &body.code.values[body.root_pointer(argument)];
    let is_fixed = matches!(root.op, Op::Constant(_) | Op::Address { .. } | Op::Local { .. });
    body.pointer_name(argument).filter(|_| root.ty == Type::Pointer && !is_fixed)
}

fn of_argument<'a>(
    line: &Line<'a>,
    owner: FunctionId,
    body: Body<'a>,
    (call, position): (ValueId, usize),
    argument: ValueId,
) -> Vec<Clause> {
    let at = At::Value(call);
    let (callee, library) = (body.callee_name(at).unwrap_or_default(), line.library(body, at));
    let handling = parameters::of_argument(line, owner, call, position);
    let actual = actual(line, owner, call, position, argument);
    let mut pointer = Pointer::new(owner, body, argument, actual.map(|(term, _)| term));
    pointer.may_be_null = !actual.is_some_and(|(_, non_null)| non_null)
        && (handling.dereference.is_some() || library == Some(Library::Unknown));
    let is_followed = line.callee(body, at).is_some();
    if !is_followed && library != Some(Library::Unknown) && handling.release.is_none() {
        return Vec::new();
    }

    let mut clauses = provenance::explain(line, pointer);
    if library == Some(Library::Unknown) {
        let text =
            format!("`{callee}` has neither body nor model, so lf does not know that it uses or frees it");
        clauses.extend((!clauses.is_empty()).then(|| Clause::new(Outcome::UnknownCallee, text, [])));
    } else if let Some(place) = handling.release {
        add_detail(
            &mut clauses,
            "it is freed at {}, but lf does not know what it holds, and so sees no leak of that",
            &place,
        );
    } else if let Some(place) = handling.dereference {
        add_detail(&mut clauses, &format!("`{callee}` dereferences it untested, at {{}}"), &place);
    } else if let Some(place) = handling.store {
        let text = format!(
            "`{callee}` stores it at {{}}; lf may not follow it from there to a use after it is freed"
        );
        clauses.push(Clause::new(Outcome::Stored, text, [place]));
    } else {
        let text = format!("lf sees no dereference of it in `{callee}` that lacks a test");
        clauses.push(Clause::new(Outcome::Harmless, text, []));
    }
    clauses
}

fn add_detail(clauses: &mut [Clause], text: &str, place: &Place) {
    for clause in clauses {
        clause.text += &format!("\n{text}");
        clause.places.push(place.clone());
    }
}

/// The argument's term, and whether a null is ruled out. A call that is no site has it only in a use.
fn actual(
    line: &Line,
    owner: FunctionId,
    call: ValueId,
    position: usize,
    argument: ValueId,
) -> Option<(Term, bool)> {
    let (graph, port) = (line.pdg.graph(owner), Port::Parameter(position as u32));
    let is_call = |point: Point| (point.frame, point.at) == (FrameId::OWN, At::Value(call));
    let of_site = graph.sites.iter().filter(|(_, site)| is_call(site.point)).find_map(|(id, site)| {
        let (input, _) = line.pdg.graph(site.callee).inputs.iter().find(|(_, input)| input.port == port)?;
        Some(graph.actual(id, input))
    });
    let of_use = graph.uses.values().find(|used| {
        let body = line.pdg.body_at(owner, used.point);
        let root = used.operand.map(|operand| body.root_pointer(operand));
        match graph.frames[used.point.frame].call {
            Some(point) => is_call(point) && root == Some(ValueId::from_u32(position as u32)),
            None => root == Some(body.root_pointer(argument)),
        }
    });
    let is_tested = |used: &pdg::Use| used.non_null && used.point.frame != FrameId::OWN;
    of_site.map(|it| (it.value, it.non_null)).or(of_use.map(|it| (it.pointer, is_tested(it))))
}
