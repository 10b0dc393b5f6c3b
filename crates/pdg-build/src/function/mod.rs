//! Builds one function's graph by running all its paths at once, with terms for values.
//!
//! `walk` and `unroll` drive control flow over `guards`; `values` turns instructions into terms; `pointers`,
//! `memory`, `load` and `store` resolve memory, and `escape` follows who holds an object; `call`, `apply`,
//! `library` and `taint` handle calls; `export` and `compact` decide what callers get to see.

mod apply;
mod call;
mod compact;
mod escape;
mod export;
mod guards;
mod initial;
mod interface;
mod library;
mod load;
mod memory;
mod pointers;
mod runtime;
mod store;
mod taint;
mod unroll;
mod uses;
mod values;
mod walk;

use cranelift_entity::PrimaryMap;
use pdg::{
    Actual, At, Cause, Frame, FrameId, FunctionId, GuardId, GuardKind, Input, InputId, Mark, MarkId,
    MarkKind, Node, Point, Port, Site, SiteId, Term, Terms, Use,
};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::class::Class;
use crate::{World, budgets};
use guards::Guards;
pub use interface::{Counts, Interface};
use memory::{Memory, Version};
use pointers::Objects;

type Values = SmallVec<[Term; 4]>;

/// Where execution stands: under which condition, and with which memory.
#[derive(Clone, Copy)]
struct State {
    guard: GuardId,
    memory: Version,
}

/// Control arriving at a block or leaving a call, with the values of the phis or of the result.
#[derive(Clone)]
struct Arrival {
    state: State,
    values: Values,
}

/// How a call or a body ends; neither, if it never does.
#[derive(Default)]
struct Outcome {
    normal: Option<Arrival>,
    thrown: Option<Arrival>,
}

/// What an earlier call gave, for a later call that must give the same.
struct Repeat {
    guard: GuardId,
    values: Values,
}

struct Builder<'a> {
    world: &'a World<'a>,
    id: FunctionId,
    pointer_bits: u8,

    terms: Terms,
    guards: Guards,
    memory: Memory,
    objects: Objects,
    inputs: PrimaryMap<InputId, (Input, Class)>,
    /// For each input, how many calls down it is read; and that number for the loads that are running.
    relays: Vec<u8>,
    relay: u8,
    input_at: FxHashMap<Port, Term>,
    /// Each with whether it belongs to a trial round.
    sites: PrimaryMap<SiteId, (Site, bool)>,
    actuals: Vec<Actual>,
    /// For each `Result` and `Inner`, the actual inputs that it depends on.
    callee_supports: FxHashMap<Term, u128>,
    marks: PrimaryMap<MarkId, Mark>,
    tests: Vec<Mark>,
    uses: Vec<Use>,
    /// The guards under which a pointer or an object's state has been used already.
    used_under: FxHashMap<Term, SmallVec<[GuardId; 2]>>,
    frames: PrimaryMap<FrameId, Frame>,
    expanded: Vec<FunctionId>,
    departures: Vec<(GuardId, Point)>,
    repeats: FxHashMap<(FunctionId, Vec<Term>, Version), Repeat>,

    state: State,
    point: Point,
    /// The functions whose bodies are running, outermost first.
    stack: Vec<FunctionId>,
    loop_depth: usize,
    /// A loop is being run only to see what it writes; nothing else of the run is kept.
    in_trial: bool,
    /// Terms whose concrete value would let the function be followed more exactly.
    sensitive: Vec<Term>,
    /// Two runs on equal inputs may give different results.
    varies: bool,
    compares_constants: bool,
    /// Some path ends the program.
    may_stop: bool,
    growth_limit: u32,
    term_limit: usize,
    cut_short: Option<&'static str>,
    counts: Counts,
}

/// The error is the reason why the function has no graph.
pub fn build(world: &World, id: FunctionId) -> Result<Interface, String> {
    let code = world.program.symbols.code(id).ok_or("it has no body")?;
    let size = code.body.code.values.len() + code.body.code.blocks.len();
    let mut builder = Builder::new(world, id, size);
    builder.terms.reserve(4 * size);
    let parameters = (code.body.code.parameters.iter().zip(code.body.code.values.values()).zip(0..))
        .map(|((_, value), position)| {
            let class = Class::plain(value.ty == ir::Type::Pointer);
            builder.new_input(Port::Parameter(position), builder.bits_of(value.ty), class)
        })
        .collect::<Values>();
    let outcome = builder.run_body(id, &crate::loops::Nest::new(code.body.code), FrameId::OWN, &parameters);
    if builder.is_too_large() {
        return Err(format!("its graph grew past {} vertices", builder.term_limit));
    }
    let (run, made, versions) = (builder.point.order, builder.terms.count(), builder.memory.steps.len());
    let interface = builder.export(outcome);
    let graph = &interface.graph;
    tracing::debug!(
        function = world.program.symbols.functions[id].name,
        size,
        run,
        made,
        versions,
        kept = graph.terms.count(),
        inputs = graph.inputs.len(),
        outputs = graph.outputs.len(),
        sites = graph.sites.len(),
        "built"
    );
    Ok(interface)
}

impl<'a> Builder<'a> {
    fn new(world: &'a World<'a>, id: FunctionId, size: usize) -> Builder<'a> {
        Builder {
            world,
            id,
            pointer_bits: world.program.symbols.pointer_bits,
            terms: Terms::default(),
            guards: Guards::new(),
            memory: Memory::new(size),
            objects: Objects::default(),
            inputs: PrimaryMap::new(),
            relays: Vec::new(),
            relay: 0,
            input_at: FxHashMap::default(),
            sites: PrimaryMap::new(),
            actuals: Vec::new(),
            callee_supports: FxHashMap::default(),
            marks: PrimaryMap::new(),
            tests: Vec::new(),
            uses: Vec::new(),
            used_under: FxHashMap::default(),
            frames: PrimaryMap::from_iter([Frame { function: id, call: None }]),
            expanded: Vec::new(),
            departures: Vec::new(),
            repeats: FxHashMap::default(),
            state: State { guard: GuardId::ENTRY, memory: Version::ENTRY },
            point: Point { frame: FrameId::OWN, at: At::Entry, order: 0 },
            stack: Vec::new(),
            loop_depth: 0,
            in_trial: false,
            sensitive: Vec::new(),
            varies: false,
            compares_constants: false,
            may_stop: false,
            growth_limit: (size as u32)
                .saturating_mul(budgets::GROWTH)
                .saturating_add(budgets::GROWTH_ALLOWANCE),
            term_limit: size * budgets::TERMS_PER_INSTRUCTION + budgets::TERMS_ALLOWANCE,
            cut_short: None,
            counts: Counts::default(),
        }
    }

    fn is_too_large(&self) -> bool {
        self.terms.count() > self.term_limit
    }

    /// The work so far, in instructions.
    fn cost(&self) -> u64 {
        let made = (self.terms.count() + self.memory.steps.len()) as u64;
        u64::from(self.point.order).max(made / budgets::WORK_PER_INSTRUCTION)
    }

    /// Whether this many more instructions fit in the function's growth.
    fn can_afford(&self, instructions: u64) -> bool {
        self.cost() + instructions <= u64::from(self.growth_limit)
    }

    fn new_input(&mut self, port: Port, bits: u8, class: Class) -> Term {
        let term = self.terms.intern(Node::Input(self.inputs.next_key()), bits);
        self.inputs.push((Input { port, term, point: self.point }, class));
        self.relays.push(self.relay);
        self.input_at.insert(port, term);
        term
    }

    /// Labels `value` as a possible source, made here.
    fn mark(&mut self, kind: MarkKind, value: Term) -> Term {
        let term = self.terms.intern(Node::Mark(value, self.marks.next_key()), self.terms.bits(value));
        self.marks.push(Mark { kind, term, guard: self.state.guard, point: self.point, object: None });
        term
    }

    fn mark_of(&mut self, marked: Term) -> &mut Mark {
        let Node::Mark(_, mark) = self.terms.node(marked) else { unreachable!("the term comes from `mark`") };
        &mut self.marks[mark]
    }

    fn null(&mut self, kind: MarkKind) -> Term {
        let zero = self.terms.constant(0, self.pointer_bits);
        self.mark(kind, zero)
    }

    fn unknown_pointer(&mut self, cause: Cause) -> Term {
        self.terms.unknown(cause, self.pointer_bits)
    }

    /// The current guard with one more literal; `None` if that cannot hold.
    fn guard_with(&mut self, literal: Term, kind: GuardKind) -> Option<GuardId> {
        self.guards.narrow(&self.terms, self.state.guard, literal, kind)
    }

    /// The condition that execution gets here and `condition` holds.
    fn here_and(&mut self, condition: Term) -> Term {
        let here = self.guards.condition(&mut self.terms, self.state.guard);
        self.terms.and(here, condition)
    }

    /// Goes on from here with these result values.
    fn returning(&self, values: Values) -> Outcome {
        Outcome { normal: Some(Arrival { state: self.state, values }), thrown: None }
    }
}
