//! What a function does with a pointer that it is passed, itself or in its callees.

use findings::Place;
use ir::{Op, ValueId};
use pdg::{At, Body, FrameId, FunctionId, UseKind};

use super::holders::aliases;
use super::line::place_of;
use super::{Library, Line};

/// How many calls deep a parameter is followed.
const DEPTH: u32 = 3;

/// The first place of each kind.
#[derive(Default)]
pub struct Handling {
    /// With no test for null before it.
    pub dereference: Option<Place>,
    pub release: Option<Place>,
    pub store: Option<Place>,
}

/// Of the argument at this position of a call in `owner`.
pub fn of_argument(line: &Line, owner: FunctionId, call: ValueId, position: usize) -> Handling {
    let mut handling = Handling::default();
    handling.add_call(line, owner, call, position, DEPTH);
    handling
}

impl Handling {
    fn add_call(&mut self, line: &Line, owner: FunctionId, call: ValueId, position: usize, depth: u32) {
        let at = At::Value(call);
        let Some(body) = line.pdg.functions[owner].body else { return };
        let Some(&argument) = body.call_at(at).and_then(|call| call.arguments.get(position)) else { return };
        // The graph also knows the target of a call through a pointer, such as an allocator's hook.
        if line.library(body, at) == Some(Library::Deallocator(position))
            || own_uses(line, owner, UseKind::Release).any(|used| used == (at, argument))
        {
            self.release.get_or_insert_with(|| place_of(line.pdg, owner, at));
        }
        if let (Some(callee), Some(deeper)) = (line.callee(body, at), depth.checked_sub(1))
            && let Some(inner) = line.pdg.functions[callee].body
            && position < inner.code.parameters.len()
        {
            self.add_parameter(line, callee, inner, ValueId::from_u32(position as u32), deeper);
        }
    }

    fn add_parameter(&mut self, line: &Line, owner: FunctionId, body: Body, parameter: ValueId, depth: u32) {
        let aliases = aliases(body, parameter);
        let place = |at: At| place_of(line.pdg, owner, at);
        let mut dereferences = own_uses(line, owner, UseKind::Dereference);
        let own = dereferences.find(|(_, operand)| aliases.contains(operand)).map(|(at, _)| place(at));
        let is_tested = body.code.values.values().any(|value| {
            matches!(value.op, Op::Compare(_, left, right) if left == parameter || right == parameter)
        });
        let is_outside = |address: ValueId| {
            !aliases.contains(&address)
                && !matches!(body.code.values[body.root_pointer(address)].op, Op::Local { .. })
        };
        let before = self.dereference.clone();
        for (id, value) in &body.code.values {
            match &value.op {
                Op::Store { address, value } if aliases.contains(value) && is_outside(*address) => {
                    self.store.get_or_insert_with(|| place(At::Value(id)));
                }
                Op::Call(call)
                    if let Some(position) = call.arguments.iter().position(|it| *it == parameter) =>
                {
                    self.add_call(line, owner, id, position, depth);
                }
                _ => {}
            }
        }
        // A test here is taken to guard what the callees do.
        self.dereference = before.or(own).or(self.dereference.take().filter(|_| !is_tested));
    }
}

/// The instructions of the function's own body that have such a use, each with its operand.
fn own_uses(line: &Line, function: FunctionId, kind: UseKind) -> impl Iterator<Item = (At, ValueId)> {
    let uses = line.pdg.functions[function].graph.iter().flat_map(|graph| graph.uses.values());
    uses.filter(move |used| used.kind == kind && used.point.frame == FrameId::OWN)
        .filter(|used| used.kind != UseKind::Dereference || !used.non_null)
        .filter_map(|used| Some((used.point.at, used.operand?)))
}
