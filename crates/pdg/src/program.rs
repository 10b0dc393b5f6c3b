//! The graphs of a whole program, and what joins them.

use std::time::Duration;

use cranelift_entity::PrimaryMap;
use ir::{Location, Unit, ValueId};

use crate::{At, FunctionId, GlobalId, Graph, Limits, Point, SiteId, Supplier};

#[derive(Debug)]
pub struct Pdg<'p> {
    pub functions: PrimaryMap<FunctionId, Function<'p>>,
    pub globals: PrimaryMap<GlobalId, Global<'p>>,
    /// The functions that have a graph, each after the callees of its sites.
    pub order: Vec<FunctionId>,
    pub pointer_bits: u8,
    pub limits: Limits,
    /// The functions whose graph is missing or cut short, with the reason.
    pub incomplete: Vec<(FunctionId, String)>,
    /// What the user should know of how the program was linked, one sentence each.
    pub notices: Vec<String>,
    /// How often each routine cap applied.
    pub counts: Vec<(&'static str, u64)>,
    /// Of building it: the time before the functions can start, and their longest chain.
    pub serial_time: Duration,
    pub critical_path: Duration,
    /// If set, it has the graphs and their callers; `functions` has none, and `order` is empty.
    pub supplier: Option<&'p dyn Supplier>,
}

#[derive(Debug)]
pub struct Function<'p> {
    /// Demangled.
    pub name: &'p str,
    pub body: Option<Body<'p>>,
    pub graph: Option<Box<Graph>>,
    pub callers: Callers,
    /// Code outside the program may call it too, with any arguments.
    pub is_entry_point: bool,
    /// How many functions call it, whether or not lf follows the calls.
    pub caller_count: usize,
    pub result_habit: Habit,
    /// Each pointer that it returns is null or to an object that it has just made.
    pub makes_result: bool,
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
    #[inline]
    pub fn graph(&self, function: FunctionId) -> &Graph {
        self.graph_if_any(function).expect("only functions with a graph are ordered or called")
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
