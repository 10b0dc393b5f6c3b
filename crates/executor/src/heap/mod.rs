//! Where a run stands, and the memory that it sees there. It knows neither control flow, nor how a call is
//! followed, nor any property.
//!
//! `pointers` says what a pointer points to; `memory`, `load` and `store` keep the versions of memory, and
//! `initial` what globals start as; `escape` follows who holds an object; `sites` translates a callee's terms.

mod escape;
mod initial;
pub mod layers;
mod load;
pub mod loss;
pub mod memory;
mod origins;
pub mod pointers;
pub mod sites;
mod store;
#[cfg(test)]
mod tests;

use cranelift_entity::PrimaryMap;
use ir::Type;
use pdg::{
    At, Cause, FrameId, FunctionId, GuardId, GuardKind, Input, InputId, Limit, Mark, MarkId, MarkKind, Node,
    Point, Port, PropertyId, Term, Terms,
};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::class::Class;
use crate::guards::Guards;
use crate::interface::Counts;
use crate::program::Program;
use memory::{Memory, Version};
use origins::Origins;
use pointers::Objects;
use sites::Sites;

pub type Values = SmallVec<[Term; 4]>;

/// Where execution stands: under which condition, and with which memory.
#[derive(Clone, Copy)]
pub struct State {
    pub guard: GuardId,
    pub memory: Version,
}

/// Control arriving at a block or leaving a call, with the values of the phis or of the result.
#[derive(Clone)]
pub struct Arrival {
    pub state: State,
    pub values: Values,
}

/// The function's parameters, and the memory that it reads as callers left it.
#[derive(Default)]
pub struct Inputs {
    pub all: PrimaryMap<InputId, (Input, Class)>,
    pub at: FxHashMap<Port, Term>,
    /// For each input, how many calls down it is read.
    pub relays: Vec<u8>,
}

pub struct Heap<'a> {
    pub program: &'a Program<'a>,
    pub limits: &'a pdg::Limits,
    pub id: FunctionId,
    pub pointer_bits: u8,
    /// What observers have asked for.
    pub is_detailed: bool,
    pub labels: layers::Labels,

    pub terms: Terms,
    pub guards: Guards,
    pub marks: PrimaryMap<MarkId, Mark>,
    pub memory: Memory,
    pub objects: Objects,
    pub inputs: Inputs,
    pub origins: Origins,
    pub sites: Sites<'a>,

    pub state: State,
    pub point: Point,
    pub loop_depth: usize,
    /// A loop is being run only to see what it writes; nothing else of the run is kept.
    pub in_trial: bool,
    /// How many calls down the running loads are made.
    pub relay: u8,

    /// Terms whose concrete value would let the function be followed more exactly.
    pub sensitive: Vec<Term>,
    pub cut_short: Option<&'static str>,
    pub counts: Counts,
}

impl<'a> Heap<'a> {
    /// `size` is the function's, in instructions.
    pub fn new(program: &'a Program<'a>, id: FunctionId, size: usize) -> Heap<'a> {
        Heap {
            program,
            limits: &program.limits,
            id,
            pointer_bits: program.symbols.pointer_bits,
            is_detailed: false,
            labels: layers::Labels::default(),
            terms: Terms::default(),
            guards: Guards::new(),
            marks: PrimaryMap::new(),
            memory: Memory::new(
                (size + program.limits[Limit::GrowthAllowance])
                    * program.limits[Limit::LoadStepsPerInstruction],
            ),
            objects: Objects::default(),
            inputs: Inputs::default(),
            origins: Origins::default(),
            sites: Sites::default(),
            state: State { guard: GuardId::ENTRY, memory: Version::ENTRY },
            point: Point { frame: FrameId::OWN, at: At::Entry, order: 0 },
            loop_depth: 0,
            in_trial: false,
            relay: 0,
            sensitive: Vec::new(),
            cut_short: None,
            counts: Counts::default(),
        }
    }

    pub(crate) fn move_to(&mut self, point: Point) {
        self.origins.leave(self.point, self.terms.unknown_count());
        self.point = point;
    }

    /// Labels `value` as a possible source, made here.
    pub(crate) fn mark(&mut self, kind: MarkKind, value: Term) -> Term {
        let term = self.terms.intern(Node::Mark(value, self.marks.next_key()), self.terms.bits(value));
        self.marks.push(Mark {
            kind,
            property: PropertyId::default(),
            term,
            guard: self.state.guard,
            point: self.point,
            object: None,
        });
        term
    }

    pub(crate) fn mark_of(&mut self, marked: Term) -> &mut Mark {
        let Node::Mark(_, mark) = self.terms.node(marked) else { unreachable!("the term comes from `mark`") };
        &mut self.marks[mark]
    }

    pub(crate) fn null(&mut self, kind: MarkKind) -> Term {
        let zero = self.terms.constant(0, self.pointer_bits);
        self.mark(kind, zero)
    }

    pub(crate) fn unknown_pointer(&mut self, cause: Cause) -> Term {
        self.terms.unknown(cause, self.pointer_bits)
    }

    /// The current guard with one more literal; `None` if that cannot hold.
    pub(crate) fn guard_with(&mut self, literal: Term, kind: GuardKind) -> Option<GuardId> {
        self.guards.narrow(&self.terms, self.state.guard, literal, kind)
    }

    /// Goes on where `literal` holds, unless that is known not to.
    pub(crate) fn assume(&mut self, literal: Term) {
        self.state.guard = self.guard_with(literal, GuardKind::Implicit).unwrap_or(self.state.guard);
    }

    /// The condition that execution gets here and `condition` holds.
    pub(crate) fn here_and(&mut self, condition: Term) -> Term {
        let here = self.guards.condition(&mut self.terms, self.state.guard);
        self.terms.and(here, condition)
    }

    pub(crate) fn bits_of(&self, ty: Type) -> u8 {
        match ty {
            Type::Void => 1,
            Type::Int(bits) => bits.clamp(1, 64),
            Type::Pointer => self.pointer_bits,
            Type::Other(bytes) => bytes.clamp(1, 8) as u8 * 8,
        }
    }

    /// One arrival that stands for all of them.
    pub(crate) fn merge(&mut self, mut arrivals: Vec<Arrival>) -> Option<Arrival> {
        if arrivals.len() <= 1 {
            return arrivals.pop();
        }
        let guards: SmallVec<[GuardId; 4]> = arrivals.iter().map(|arrival| arrival.state.guard).collect();
        let (guard, selection) = self.guards.join(&mut self.terms, &guards);
        self.memory.terms = self.terms.count() as u32;
        let memory =
            self.memory.join(arrivals.iter().map(|arrival| arrival.state.memory).collect(), &selection);
        let count = arrivals.iter().map(|arrival| arrival.values.len()).min().unwrap_or(0);
        let values = (0..count).map(|position| {
            let bits = self.terms.bits(arrivals[0].values[position]);
            let arms: Values =
                arrivals.iter().map(|arrival| self.terms.resize(arrival.values[position], bits)).collect();
            selection.choose(&mut self.terms, arms)
        });
        Some(Arrival { values: values.collect(), state: State { guard, memory } })
    }

    pub(crate) fn new_input(&mut self, port: Port, bits: u8, class: Class) -> Term {
        let term = self.terms.intern(Node::Input(self.inputs.all.next_key()), bits);
        self.inputs.all.push((Input { port, term, point: self.point }, class));
        self.inputs.relays.push(self.relay);
        self.inputs.at.insert(port, term);
        term
    }
}
