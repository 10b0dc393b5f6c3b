//! Builds one function's graph by running all its paths at once, with terms for values.

use cranelift_entity::PrimaryMap;
use pdg::{Frame, FrameId, FunctionId, GuardId, Limit, Point, Port, Term};
use rustc_hash::FxHashMap;

use crate::World;
use crate::calls::filled::Contents;
use crate::calls::tables::Tables;
use crate::class::Class;
use crate::control::loops::Nest;
use crate::heap::memory::Version;
use crate::heap::pointers::Targets;
use crate::heap::{Arrival, Heap, State, Values};
use crate::interface::Interface;
use crate::observe::{Event, Ghosts, Observed, Observer, Operand};
use crate::program::{Code, Handling, Releases};

/// Making this many terms or memory versions counts as running one instruction.
const WORK_PER_INSTRUCTION: u64 = 3;

/// How a call or a body ends; neither, if it never does.
#[derive(Default)]
pub struct Outcome {
    pub normal: Option<Arrival>,
    pub thrown: Option<Arrival>,
}

/// What an earlier call gave, for a later call that must give the same.
pub struct Repeat {
    pub guard: GuardId,
    pub values: Values,
}

/// What control and calls share; all else lies below them, in the heap, or beside them, in the observers.
pub struct Executor<'a> {
    pub world: &'a World<'a>,
    pub heap: Heap<'a>,
    observers: Vec<Box<dyn Observer>>,
    pub observed: Observed,

    pub frames: PrimaryMap<FrameId, Frame>,
    /// The functions whose bodies are running, outermost first.
    pub stack: Vec<FunctionId>,
    pub expanded: Vec<FunctionId>,
    pub departures: Vec<(State, Point)>,
    pub repeats: FxHashMap<(FunctionId, Vec<Term>, Version), Repeat>,
    pub tables: Tables<'a>,
    /// Of the function's own body.
    pub releases: Releases,
    pub fillings: &'a [(ir::ValueId, ir::ValueId, Handling)],
    pub contents: Vec<Contents>,
    /// For each running function that has variable arguments, where they lie.
    pub argument_areas: FxHashMap<FrameId, Term>,

    /// Where the latest allocation is made, and when it fails.
    pub last_allocation: Option<(GuardId, Term)>,

    /// Two runs on equal inputs may give different results.
    pub varies: bool,
    pub compares_constants: bool,
    /// Some path ends the program.
    pub may_stop: bool,
    growth_limit: usize,
    term_limit: usize,
}

/// The error is the reason why the function has no graph.
pub fn build(world: &World, id: FunctionId) -> Result<Interface, String> {
    let code = world.program.symbols.code(id).ok_or("it has no body")?;
    let size = code.body.code.values.len() + code.body.code.blocks.len();
    let mut executor = Executor::new(world, id, size);
    executor.releases = Releases::new(&world.program, id, code);
    executor.heap.terms.reserve(4 * size);
    executor.heap.serve(&executor.observers);
    let mut parameters = (code.body.code.parameters.iter().zip(code.body.code.values.values()).zip(0..))
        .map(|((_, value), position)| {
            let class = Class::plain(value.ty == ir::Type::Pointer);
            executor.heap.new_input(Port::Parameter(position), executor.heap.bits_of(value.ty), class)
        })
        .collect::<Values>();
    if world.program.symbols.functions[id].variadic.is_some() {
        let (port, bits) = (Port::Parameter(parameters.len() as u32), executor.heap.pointer_bits);
        parameters.push(executor.heap.new_input(port, bits, Class::plain(true)));
    }
    let outcome = executor.run_body(id, &Nest::new(code.body.code), FrameId::OWN, &parameters);
    if executor.is_too_large() {
        let limits = &world.program.limits;
        limits.counts(
            if executor.term_limit < 2 * limits[Limit::TermsAllowance] {
                Limit::TermsAllowance
            } else {
                Limit::TermsPerInstruction
            },
            false,
        );
        return Err(format!("its graph grew past {} vertices", executor.term_limit));
    }
    let (run, made, versions) =
        (executor.heap.point.order, executor.heap.terms.count(), executor.heap.memory.steps.len());
    let interface = executor.export(outcome);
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
    for &(object, point) in graph.escapes.iter().filter(|_| tracing::enabled!(tracing::Level::TRACE)) {
        let line = |point: Point| {
            let own = graph.stack(point).last().unwrap_or(point);
            code.body.location(own.at).line
        };
        let made = match graph.terms.node(object) {
            pdg::Node::Inner(site, _) => Some(graph.sites[site].point),
            _ => graph.marks.values().find(|mark| mark.object == Some(object)).map(|mark| mark.point),
        };
        let function = world.program.symbols.functions[id].name;
        tracing::trace!(function, made = made.map(line), at = line(point), "escapes");
    }
    Ok(interface)
}

impl<'a> Executor<'a> {
    fn new(world: &'a World<'a>, id: FunctionId, size: usize) -> Executor<'a> {
        let limits = &world.program.limits;
        Executor {
            world,
            heap: Heap::new(&world.program, id, size),
            observers: world.observers.iter().map(|new| new()).collect(),
            observed: Observed::default(),
            frames: PrimaryMap::from_iter([Frame { function: id, call: None }]),
            expanded: Vec::new(),
            departures: Vec::new(),
            repeats: FxHashMap::default(),
            tables: Tables::default(),
            releases: Releases::default(),
            fillings: world.program.fillings.of(id),
            contents: Vec::new(),
            argument_areas: FxHashMap::default(),
            stack: Vec::new(),
            last_allocation: None,
            varies: false,
            compares_constants: false,
            may_stop: false,
            growth_limit: size * limits[Limit::Growth] + limits[Limit::GrowthAllowance],
            term_limit: size * limits[Limit::TermsPerInstruction] + limits[Limit::TermsAllowance],
        }
    }

    pub fn is_too_large(&self) -> bool {
        self.heap.terms.count() > self.term_limit
    }

    /// The work so far, in instructions.
    pub fn cost(&self) -> u64 {
        let made = (self.heap.terms.count() + self.heap.memory.steps.len()) as u64;
        u64::from(self.heap.point.order).max(made / WORK_PER_INSTRUCTION)
    }

    /// Whether this many more instructions fit in the function's growth.
    pub fn can_afford(&self, instructions: u64) -> bool {
        let limit = if self.growth_limit < 2 * self.heap.limits[Limit::GrowthAllowance] {
            Limit::GrowthAllowance
        } else {
            Limit::Growth
        };
        self.heap.limits.counts(limit, self.cost() + instructions <= self.growth_limit as u64)
    }

    /// Goes on from here with these result values.
    pub fn returning(&self, values: Values) -> Outcome {
        Outcome { normal: Some(Arrival { state: self.heap.state, values }), thrown: None }
    }

    pub fn emit(&mut self, mut event: Event) {
        let mut ghosts = Ghosts::new(self.world, &mut self.heap, &mut self.observed);
        for observer in &mut self.observers {
            ghosts.property = observer.id();
            observer.observe(&mut event, &mut ghosts);
        }
    }

    /// The pointer's object is read or written, when `when` holds. Gives the pointer's targets.
    pub fn access(&mut self, pointer: Operand, when: Term) -> Targets {
        let targets = self.heap.targets(pointer.term);
        self.emit(Event::Access { pointer, targets: &targets, when });
        targets
    }

    pub fn dereference(&mut self, pointer: Operand) -> Targets {
        self.emit(Event::Trust { pointer, when: Term::TRUE });
        self.access(pointer, Term::TRUE)
    }

    /// Whoever gets `&p->member` cannot tell that `p` was null, so handing it on trusts `p`.
    pub fn hand_on(&mut self, code: Code, pointer: Operand) {
        if matches!(code.op(pointer.id), ir::Op::Offset { field: Some(_), bytes: 1.., .. }) {
            self.emit(Event::Trust { pointer, when: Term::TRUE });
        }
    }
}
