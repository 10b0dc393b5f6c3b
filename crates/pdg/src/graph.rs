//! The graph of one function.

use std::ops::Range;

use cranelift_entity::{EntityRef, PrimaryMap};
use ir::{BlockId, ValueId};

use crate::{
    FrameId, FunctionId, GuardId, InputId, MarkId, Node, OutputId, SiteId, Successors, Term, Terms, UseId,
};

#[derive(Debug)]
pub struct Graph {
    pub terms: Terms,
    pub guards: PrimaryMap<GuardId, Guard>,
    /// An input's base comes before it.
    pub inputs: PrimaryMap<InputId, Input>,
    pub outputs: PrimaryMap<OutputId, Output>,
    pub sites: PrimaryMap<SiteId, Site>,
    /// The actual inputs of all sites.
    pub actuals: Vec<Actual>,
    /// The actual outputs that are used, sorted.
    pub results: Vec<(SiteId, OutputId, Term)>,
    pub marks: PrimaryMap<MarkId, Mark>,
    pub uses: PrimaryMap<UseId, Use>,
    /// The function's own body, then each body that is expanded in it, or that one of its marks lies in.
    pub frames: PrimaryMap<FrameId, Frame>,
    /// Holds when the function returns or throws.
    pub exit: GuardId,
    /// The ways out of the function, if an object can be lost there.
    pub departures: Vec<(GuardId, Point)>,
    /// Where each heap object may be handed on to code that lf does not follow, in the order of execution.
    pub escapes: Vec<(Term, Point)>,
    /// Where the unknowns come from, sorted. An entry also holds for those up to the next.
    pub origins: Vec<(Term, Option<Origin>)>,
    pub successors: Successors,
}

/// Holds when its parent and its literal do.
#[derive(Clone, Copy, Debug)]
pub struct Guard {
    pub parent: GuardId,
    pub literal: Term,
    pub kind: GuardKind,
}

impl GuardId {
    /// Always holds; it is its own parent.
    pub const ENTRY: GuardId = GuardId(0);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GuardKind {
    /// One way of a branch. `ends_loop`: this way leaves a loop.
    Branch { point: Point, taken: bool, ends_loop: bool },
    /// A switch has this value.
    Case { point: Point, value: u64 },
    /// A call goes to this target, of several.
    Target { point: Point, callee: FunctionId },
    /// A call throws.
    Throws { point: Point },
    /// Some of several paths meet. `is_routine`: the others only stay in a loop or never return.
    Join { is_routine: bool },
    /// A condition that the source does not spell out, such as that a call returns.
    Implicit,
}

impl GuardKind {
    /// Where the source decides it.
    pub fn point(self) -> Option<Point> {
        match self {
            GuardKind::Branch { point, .. }
            | GuardKind::Case { point, .. }
            | GuardKind::Target { point, .. }
            | GuardKind::Throws { point } => Some(point),
            GuardKind::Join { .. } | GuardKind::Implicit => None,
        }
    }
}

/// One execution of an instruction: loops are unrolled, so an instruction may have several.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Point {
    pub frame: FrameId,
    pub at: At,
    /// Of two points on one path, the earlier has the smaller order.
    pub order: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum At {
    Entry,
    Value(ValueId),
    End(BlockId),
}

#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub function: FunctionId,
    pub call: Option<Point>,
}

impl FrameId {
    pub const OWN: FrameId = FrameId(0);
}

/// A part of an object. The base is a term that points to the object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Slot {
    Bytes {
        base: Term,
        offset: i64,
        count: u8,
    },
    /// The ghost field that holds an `Allocated` or a `Freed` mark.
    State(Term),
    /// The ghost field that holds the taint of the object's contents.
    Taint(Term),
}

impl Slot {
    pub fn base(self) -> Term {
        let (Slot::Bytes { base, .. } | Slot::State(base) | Slot::Taint(base)) = self;
        base
    }

    #[must_use]
    pub fn with_base(self, base: Term) -> Slot {
        match self {
            Slot::Bytes { offset, count, .. } => Slot::Bytes { base, offset, count },
            Slot::State(_) => Slot::State(base),
            Slot::Taint(_) => Slot::Taint(base),
        }
    }
}

/// Where a value enters or leaves a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Port {
    Parameter(u32),
    /// One scalar of the result.
    Return(u32),
    /// A connector: memory that the function reads or writes.
    Memory(Slot),
    /// The null that the function fills a range of memory with.
    Zeros,
}

#[derive(Clone, Copy, Debug)]
pub struct Input {
    pub port: Port,
    pub term: Term,
    /// Where the function first reads it.
    pub point: Point,
}

#[derive(Clone, Copy, Debug)]
pub struct Output {
    pub port: Port,
    pub value: Term,
}

/// A call of a function that has a graph.
#[derive(Clone, Debug)]
pub struct Site {
    pub callee: FunctionId,
    pub guard: GuardId,
    pub point: Point,
    /// One for each input of the callee, in [`Graph::actuals`].
    pub actuals: Range<u32>,
}

#[derive(Clone, Copy, Debug)]
pub struct Actual {
    pub value: Term,
    /// A test or a dereference on the way here rules out null.
    pub non_null: bool,
}

/// Whose mark or use it is. Each property chooses a number of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct PropertyId(pub u8);

/// Where an unknown is made; its [`Cause`](crate::Cause) says why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Origin {
    /// The call, the load, or the end of the last round that is followed exactly.
    pub point: Point,
    /// For a load, the call, loop or store that made lf forget the memory.
    pub forgotten_by: Option<Point>,
    /// The function had read or written that memory before, so its code may rely on the two values being equal.
    pub was_known: bool,
    /// It is the result of a function outside the program.
    pub is_outside_result: bool,
}

impl Origin {
    pub fn new(point: Point, forgotten_by: Option<Point>) -> Origin {
        Origin { point, forgotten_by, was_known: false, is_outside_result: false }
    }
}

/// A value that some check may take as a source.
#[derive(Clone, Copy, Debug)]
pub struct Mark {
    pub kind: MarkKind,
    pub property: PropertyId,
    pub term: Term,
    pub guard: GuardId,
    pub point: Point,
    /// The global whose initial value it is, the object that it allocates, or the function that returns it.
    pub object: Option<Term>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MarkKind {
    /// A null literal.
    Null,
    Zeroed,
    /// A null in the initial value of a global.
    Initial,
    FailedCast,
    /// The null that a recursive call, which is not followed, may return.
    Returned,
    /// Any pointer that a test has found null; its term is not a `Mark` node.
    Tested,
    /// The null of a library call that fails.
    Failure,
    Allocated,
    Freed,
    Tainted,
}

/// A use of a value that some check may take as a sink.
#[derive(Clone, Copy, Debug)]
pub struct Use {
    pub kind: UseKind,
    pub property: PropertyId,
    /// The pointer itself, or the ghost field that the kind names.
    pub value: Term,
    pub pointer: Term,
    pub guard: GuardId,
    pub point: Point,
    /// The operand of the instruction that is used.
    pub operand: Option<ValueId>,
    /// A test on the way here rules out null.
    pub non_null: bool,
    /// Of a loss: on some path the object is stored, or a callee may keep it.
    pub is_offered: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UseKind {
    /// A pointer that must not be null.
    Dereference,
    /// The state of an object that is read or written.
    Access,
    /// The state of an object that is freed.
    Release,
    /// The state of an object to which no pointer is left.
    Loss,
    /// The taint of a command.
    Command,
    /// The taint of a format string.
    Format,
    /// The size of a copy that may exceed its destination.
    Size,
}

impl Graph {
    pub fn actuals_of(&self, site: SiteId) -> &[Actual] {
        let range = &self.sites[site].actuals;
        &self.actuals[range.start as usize..range.end as usize]
    }

    pub fn actual(&self, site: SiteId, input: InputId) -> Actual {
        self.actuals_of(site)[input.index()]
    }

    /// The actual output, if anything uses it.
    pub fn result(&self, site: SiteId, output: OutputId) -> Option<Term> {
        let found = self.results.binary_search_by_key(&(site, output), |&(site, output, _)| (site, output));
        found.ok().map(|index| self.results[index].2)
    }

    pub fn is_way_out(&self, guard: GuardId) -> bool {
        guard == self.exit || self.departures.iter().any(|(own, _)| *own == guard)
    }

    pub fn origin(&self, unknown: Term) -> Option<Origin> {
        let index = self.origins.partition_point(|(first, _)| *first <= unknown).checked_sub(1)?;
        self.origins[index].1.filter(|_| matches!(self.terms.node(unknown), Node::Unknown(..)))
    }

    /// The guard and those that it depends on, innermost first, without the entry.
    pub fn chain(&self, guard: GuardId) -> impl Iterator<Item = GuardId> + '_ {
        std::iter::successors(Some(guard), |guard| Some(self.guards[*guard].parent))
            .take_while(|guard| *guard != GuardId::ENTRY)
    }

    /// The innermost guard that both depend on.
    pub fn common_guard(&self, mut left: GuardId, mut right: GuardId) -> GuardId {
        while left != right {
            let later = if left > right { &mut left } else { &mut right };
            *later = self.guards[*later].parent;
        }
        left
    }

    /// The point, then the calls that its frame is expanded at, innermost first.
    pub fn stack(&self, point: Point) -> impl Iterator<Item = Point> + '_ {
        std::iter::successors(Some(point), |point| self.frames[point.frame].call)
    }

    pub fn vertex_count(&self) -> usize {
        self.terms.count() + self.guards.len()
    }

    pub fn edge_count(&self) -> usize {
        let mut operands = 0;
        self.terms.iter().for_each(|(_, node)| node.for_each_operand(|_| operands += 1));
        operands + 2 * (self.guards.len() - 1) + self.actuals.len() + self.results.len()
    }
}
