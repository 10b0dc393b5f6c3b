//! The graphs of a whole program, and what joins them.

use std::time::Duration;

use cranelift_entity::PrimaryMap;
use ir::{Location, Unit, ValueId};

use crate::{At, FunctionId, GlobalId, Graph, Point, SiteId};

#[derive(Debug)]
pub struct Pdg<'p> {
    pub functions: PrimaryMap<FunctionId, Function<'p>>,
    pub globals: PrimaryMap<GlobalId, Global<'p>>,
    /// The functions that have a graph, each after the callees of its sites.
    pub order: Vec<FunctionId>,
    pub pointer_bits: u8,
    /// The functions whose graph is missing or cut short, with the reason.
    pub incomplete: Vec<(FunctionId, String)>,
    /// How often each routine cap applied.
    pub counts: Vec<(&'static str, u64)>,
    /// Of building it: the time before the functions can start, and their longest chain.
    pub serial_time: Duration,
    pub critical_path: Duration,
}

#[derive(Debug)]
pub struct Function<'p> {
    /// Demangled.
    pub name: &'p str,
    pub body: Option<Body<'p>>,
    pub graph: Option<Box<Graph>>,
    pub callers: Callers,
    /// How many functions call it, whether or not lf follows the calls.
    pub caller_count: usize,
    pub result_habit: Habit,
}

#[derive(Clone, Copy, Debug)]
pub struct Body<'p> {
    pub unit: &'p Unit,
    pub code: &'p ir::Function,
}

#[derive(Debug)]
pub enum Callers {
    /// Nothing in the program calls it: its integer arguments are free choices.
    Root,
    /// It is called, but by no site that lf follows.
    Unknown,
    /// Every call is one of these sites, or is expanded in its caller.
    Known(Vec<(FunctionId, SiteId)>),
}

#[derive(Clone, Copy, Debug)]
pub struct Global<'p> {
    pub name: &'p str,
    pub definition: Option<(&'p Unit, &'p ir::Variable)>,
}

/// How the program treats a function's result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Habit {
    /// The places that compare it with null.
    pub tested: u32,
    /// The places that dereference it and never compare it.
    pub trusted: u32,
}

impl Callers {
    pub fn sites(&self) -> &[(FunctionId, SiteId)] {
        match self {
            Callers::Known(sites) => sites,
            Callers::Root | Callers::Unknown => &[],
        }
    }
}

impl<'p> Pdg<'p> {
    /// The graph of a function that is in [`Pdg::order`].
    pub fn graph(&self, function: FunctionId) -> &Graph {
        self.functions[function].graph.as_deref().expect("only functions with a graph are ordered or called")
    }

    /// The function whose code lies at a point of `function`'s graph.
    pub fn owner(&self, function: FunctionId, point: Point) -> &Function<'p> {
        &self.functions[self.graph(function).frames[point.frame].function]
    }

    pub fn body_at(&self, function: FunctionId, point: Point) -> Body<'p> {
        self.owner(function, point).body.expect("a frame has a body")
    }
}

impl Body<'_> {
    /// An instruction without a place of its own is given its function's.
    pub fn location(&self, at: At) -> Location {
        let own = match at {
            At::Entry => self.code.location,
            At::Value(value) => self.code.values[value].location,
            At::End(block) => self.code.blocks[block].location,
        };
        if own.line == 0 { self.code.location } else { own }
    }

    pub fn is_system(&self, at: At) -> bool {
        self.unit.files[self.location(at).file].system
    }

    /// The pointer that `value` is derived from by copies and offsets.
    pub fn root_pointer(&self, mut value: ValueId) -> ValueId {
        // Unreachable code may hold a cycle of offsets.
        for _ in 0..64 {
            match self.code.values[value].op {
                ir::Op::Copy(base) | ir::Op::Offset { base, .. } | ir::Op::Index { base, .. } => value = base,
                _ => break,
            }
        }
        value
    }

    /// The member that an address selects, or that holds the array which it indexes.
    pub fn field_of(&self, mut address: ValueId) -> Option<ir::FieldId> {
        for _ in 0..64 {
            match self.code.values[address].op {
                ir::Op::Offset { field: Some(field), .. } => return Some(field),
                ir::Op::Copy(base) | ir::Op::Offset { base, .. } | ir::Op::Index { base, .. } => {
                    address = base
                }
                _ => break,
            }
        }
        None
    }

    pub fn loaded_field(&self, pointer: ValueId) -> Option<ir::FieldId> {
        match self.code.values[self.root_pointer(pointer)].op {
            ir::Op::Load { address, .. } => self.field_of(address),
            _ => None,
        }
    }

    /// Whether an earlier call with the same two or more arguments as the one at `at` gives a truth value.
    pub fn follows_related_call(&self, at: At) -> bool {
        let (At::Value(own), Some(call)) = (at, self.call_at(at)) else { return false };
        let is_same = |(one, other): (&ValueId, &ValueId)| {
            one == other || self.expression(*one).is_some_and(|text| Some(text) == self.expression(*other))
        };
        call.arguments.len() >= 2
            && self.code.values.iter().take_while(|(id, _)| *id < own).any(|(_, value)| {
                match (&value.op, value.ty) {
                    (ir::Op::Call(other), ir::Type::Int(_)) => {
                        other.arguments.len() == call.arguments.len()
                            && other.arguments.iter().zip(&call.arguments).all(is_same)
                    }
                    _ => false,
                }
            })
    }

    /// Whether the call at `at` returns a pointer, or gets the address of a local that has room for just one.
    pub fn asks_for_pointer(&self, at: At) -> bool {
        let (At::Value(own), Some(call)) = (at, self.call_at(at)) else { return false };
        let is_variable = |argument: &ValueId| matches!(self.code.values[*argument].op, ir::Op::Local { bytes } if bytes == u64::from(self.unit.pointer_bytes));
        self.code.values[own].ty == ir::Type::Pointer || call.arguments.iter().any(is_variable)
    }

    /// Whether the branch at `at` tests an integer member for 0 or 1, or a status that is passed by address or
    /// that a call points to, as `errno` is.
    pub fn tests_flag(&self, at: At) -> bool {
        let At::End(block) = at else { return false };
        matches!(self.code.blocks[block].terminator, ir::Terminator::Branch { condition, .. } if self.is_flag(condition, true, 6))
    }

    fn is_flag(&self, value: ValueId, may_be_member: bool, depth: u32) -> bool {
        let is_flag =
            |inner: ValueId, may_be_member: bool| depth > 0 && self.is_flag(inner, may_be_member, depth - 1);
        match self.code.values[value].op {
            ir::Op::Resize(inner)
            | ir::Op::SignExtend(inner)
            | ir::Op::Binary(ir::BinaryOp::Xor, inner, _) => is_flag(inner, may_be_member),
            ir::Op::Compare(test, left, right) => {
                let is_truth_test = matches!(test, ir::Comparison::Eq | ir::Comparison::Ne)
                    && matches!(self.code.values[right].op, ir::Op::Constant(0 | 1));
                is_flag(left, may_be_member && is_truth_test) || is_flag(right, false)
            }
            // As in `failed(status)`.
            ir::Op::Call(ref call) => matches!(call.arguments[..], [only] if is_flag(only, may_be_member)),
            // The last operand of `a && b`.
            ir::Op::Phi(ref entries) if self.code.values[value].ty == ir::Type::Int(1) => {
                entries.iter().take(8).any(|(_, part)| is_flag(*part, may_be_member))
            }
            // A byte behind a pointer is most often a character.
            ir::Op::Load { address, .. }
                if self.code.values[value].ty == ir::Type::Int(8)
                    && matches!(self.code.values[address].op, ir::Op::Parameter | ir::Op::Call(_)) =>
            {
                false
            }
            ir::Op::Load { address, .. } if self.code.values[value].ty != ir::Type::Pointer => {
                may_be_member && self.field_of(address).is_some()
                    || matches!(
                        self.code.values[address].op,
                        ir::Op::Local { .. } | ir::Op::Parameter | ir::Op::Call(_)
                    )
            }
            _ => false,
        }
    }

    pub fn call_at(&self, at: At) -> Option<&ir::Call> {
        match at {
            At::Value(value) => match &self.code.values[value].op {
                ir::Op::Call(call) => Some(call),
                _ => None,
            },
            _ => None,
        }
    }
}
