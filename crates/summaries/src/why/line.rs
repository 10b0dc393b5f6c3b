//! One line of the source, in the bodies and graphs that hold it.

use findings::Place;
use ir::{Callee, Op, ValueId};
use pdg::{At, Body, FunctionId, Pdg, Point, Use, UseKind};

use super::{Library, Reason, pointers};
use crate::trace::place;

pub struct Line<'a> {
    pub(super) pdg: &'a Pdg<'a>,
    file: &'a str,
    number: u32,
    library: &'a (dyn Fn(&ir::Symbol) -> Library + Sync),
    /// The functions with code on it.
    pub(super) owners: Vec<FunctionId>,
    /// Their graphs, and those that they are expanded in.
    pub(super) graphs: Vec<FunctionId>,
}

impl<'a> Line<'a> {
    /// `file` is an [`ir::SourceFile::path`].
    pub fn new(
        pdg: &'a Pdg<'a>,
        file: &'a str,
        number: u32,
        library: &'a (dyn Fn(&ir::Symbol) -> Library + Sync),
    ) -> Line<'a> {
        let mut line = Line { pdg, file, number, library, owners: Vec::new(), graphs: Vec::new() };
        let has_code = |body: Body| {
            let ends = body.code.blocks.keys().map(At::End);
            body.code.values.keys().map(At::Value).chain(ends).any(|at| line.has(body, at))
        };
        let owners = pdg.functions.iter().filter(|(_, function)| function.body.is_some_and(has_code));
        line.owners = owners.map(|(id, _)| id).collect();
        let holds = |function: &FunctionId| {
            pdg.graph(*function).frames.values().any(|frame| line.owners.contains(&frame.function))
        };
        line.graphs = pdg.order.iter().copied().filter(holds).collect();
        line
    }

    /// The names of the functions with code on the line.
    pub fn functions(&self) -> Vec<&'a str> {
        self.owners.iter().map(|owner| self.pdg.functions[*owner].name).collect()
    }

    /// What holds for every check: where lf stops following the pointers that are used, and what it cannot see into.
    pub fn blind_spots(&self) -> Vec<Reason> {
        pointers::explain(self)
    }

    fn has(&self, body: Body, at: At) -> bool {
        let location = match at {
            At::Entry => return false,
            At::Value(value) => body.code.values[value].location,
            At::End(block) => body.code.blocks[block].location,
        };
        location.line == self.number && body.unit.files[location.file].path == self.file
    }

    pub(super) fn instructions(&self) -> impl Iterator<Item = (FunctionId, Body<'a>, ValueId)> {
        let bodies = self.owners.iter().filter_map(|owner| Some((*owner, self.pdg.functions[*owner].body?)));
        bodies.flat_map(move |(owner, body)| {
            let values = body.code.values.keys().filter(move |value| self.has(body, At::Value(*value)));
            values.map(move |value| (owner, body, value))
        })
    }

    pub(super) fn is_at(&self, function: FunctionId, point: Point) -> bool {
        self.has(self.pdg.body_at(function, point), point.at)
    }

    /// The instruction on the line that the point is, or lies in.
    pub(super) fn around(&self, function: FunctionId, point: Point) -> Option<(Body<'a>, At)> {
        let stack = self.pdg.graph(function).stack(point);
        stack
            .map(|outer| (self.pdg.body_at(function, outer), outer.at))
            .find(|(body, at)| self.has(*body, *at))
    }

    /// The innermost place of the point that is in the user's code.
    pub(super) fn place(&self, function: FunctionId, point: Point) -> Place {
        let mut stack = self.pdg.graph(function).stack(point);
        let own = stack.find(|outer| !self.pdg.body_at(function, *outer).is_system(outer.at));
        place(self.pdg, function, own.unwrap_or(point))
    }

    /// What the line does with the value of a use. The graph has only the first of the uses that always follow each
    /// other, so that one stands for the later ones on the line.
    pub(super) fn subject_of(&self, function: FunctionId, used: &Use) -> Option<String> {
        let body = self.pdg.body_at(function, used.point);
        let name = used.operand.and_then(|operand| body.pointer_name(operand));
        let of_pointer =
            |name: Option<String>| name.map_or("a pointer".to_owned(), |name| format!("`{name}`"));
        match self.around(function, used.point) {
            Some(_) if used.kind == UseKind::Loss => Some("the way out of the function".to_owned()),
            Some((outer, at)) if name.is_some() && outer.callee_name(at) == name => {
                Some(format!("the function pointer {}", of_pointer(name)))
            }
            Some((outer, at)) if outer.callee_name(at).is_some() => {
                let own = name.filter(|_| at == used.point.at && std::ptr::eq(outer.code, body.code));
                Some(own.map_or(String::new(), |name| format!("`{name}` in ")) + &call_subject(outer, at))
            }
            Some(_) => Some(format!("the dereference of {}", of_pointer(name))),
            None if matches!(used.kind, UseKind::Dereference | UseKind::Access) => {
                let (At::Value(first), Some(operand)) = (used.point.at, used.operand) else { return None };
                let is_same = |pointer: &ValueId| {
                    body.root_pointer(*pointer) == body.root_pointer(operand)
                        || name.is_some() && body.pointer_name(*pointer) == name
                };
                let is_repeated = |(_, own, value): (_, Body, ValueId)| {
                    std::ptr::eq(own.code, body.code)
                        && value > first
                        && match &own.code.values[value].op {
                            Op::Load { address, .. } | Op::Store { address, .. } => is_same(address),
                            Op::Call(call) => {
                                self.library(own, At::Value(value)).is_some()
                                    && call.arguments.iter().any(is_same)
                            }
                            _ => false,
                        }
                        && !self.has_use_at(function, used, value)
                };
                let line = body.location(used.point.at).line;
                (self.instructions().any(is_repeated)).then(|| {
                    format!("the use of {} (judged at its earlier use on line {line})", of_pointer(name))
                })
            }
            None => None,
        }
    }

    fn has_use_at(&self, function: FunctionId, like: &Use, value: ValueId) -> bool {
        let mut uses = self.pdg.graph(function).uses.values();
        uses.any(|it| {
            (it.kind, it.point.frame, it.point.at) == (like.kind, like.point.frame, At::Value(value))
        })
    }

    /// The function with a body that the call at `at` names.
    pub(super) fn callee(&self, body: Body, at: At) -> Option<FunctionId> {
        let Callee::Direct(symbol) = body.call_at(at)?.callee else { return None };
        let symbol = &body.unit.symbols[symbol];
        let is_named = |own: Body| {
            let defined = &own.unit.symbols[own.code.symbol];
            let is_local = [defined, symbol].iter().any(|it| it.linkage == ir::Linkage::Internal);
            defined.name == symbol.name && (!is_local || std::ptr::eq(own.unit, body.unit))
        };
        self.pdg.functions.iter().find(|(_, function)| function.body.is_some_and(is_named)).map(|(id, _)| id)
    }

    /// `None` unless the instruction is a direct call of a function that has no body.
    pub(super) fn library(&self, body: Body, at: At) -> Option<Library> {
        let Callee::Direct(symbol) = body.call_at(at)?.callee else { return None };
        self.callee(body, at).is_none().then(|| (self.library)(&body.unit.symbols[symbol]))
    }
}

pub fn call_subject(body: Body, at: At) -> String {
    body.callee_name(at).map_or_else(|| "the call".to_owned(), |name| format!("the call of `{name}`"))
}

pub fn place_in(body: Body, at: At, function: &str) -> Place {
    let ir::Location { file, line, column } = body.location(at);
    Place { file: body.unit.files[file].path.clone(), line, column, function: function.to_owned() }
}

/// Of an instruction of a function that has a body, and perhaps no graph.
pub fn place_of(pdg: &Pdg, owner: FunctionId, at: At) -> Place {
    let function = &pdg.functions[owner];
    place_in(function.body.expect("it has an instruction"), at, function.name)
}
