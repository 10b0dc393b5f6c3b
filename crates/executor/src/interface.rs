//! What a built function shows its callers' builders. Its terms are those of the function's own graph.

use std::sync::Arc;

use cranelift_entity::SecondaryMap;
use pdg::{FunctionId, Graph, InputId, OutputId, Term};

use crate::class::{Class, ClassSet};
use crate::heap::memory::Span;
use crate::heap::pointers::Target;

pub struct Interface {
    pub graph: Graph,
    pub input_classes: Vec<Class>,
    /// For each input, how many calls down it is read.
    pub relays: Vec<u8>,
    /// What it took to build, in instructions.
    pub cost: u64,
    pub effects: Effects,
    /// For each term that `effects` or an output names, the inputs that it depends on.
    pub supports: Supports,
    /// The inputs whose concrete values would let the function be followed more exactly.
    pub sensitive: Vec<InputId>,
    /// It changes nothing, and equal inputs and memory give equal results.
    pub is_repeatable: bool,
    /// It compares an input with a constant string, so a literal settles something.
    pub compares_constants: bool,
    /// The tables of libraries that it writes, such as the environment.
    pub written_tables: Vec<Box<str>>,
    pub allocator: Option<Allocator>,
    /// Observers can follow what it does only where it is expanded.
    pub needs_expansion: bool,
    /// The callees whose bodies are expanded in it.
    pub expanded: Vec<FunctionId>,
    pub cut_short: Option<&'static str>,
    pub counts: Counts,
}

/// Terms, sorted, each with a bit for each input.
pub struct Supports(Box<[(Term, [u32; 4])]>);

impl Supports {
    pub fn get(&self, term: Term) -> Option<u128> {
        let index = self.0.binary_search_by_key(&term, |(own, _)| *own).ok()?;
        Some(self.0[index].1.iter().rev().fold(0, |all, part| all << 32 | u128::from(*part)))
    }
}

impl FromIterator<(Term, u128)> for Supports {
    fn from_iter<I: IntoIterator<Item = (Term, u128)>>(entries: I) -> Self {
        // A `u128` would be aligned to 16 bytes.
        let split =
            |(term, inputs): (Term, u128)| (term, [0, 32, 64, 96].map(|shift| (inputs >> shift) as u32));
        let mut entries: Vec<_> = entries.into_iter().map(split).collect();
        entries.sort_unstable();
        entries.dedup();
        Supports(entries.into())
    }
}

impl Interface {
    pub fn makes_result(&self) -> bool {
        let result = self.graph.outputs.iter().find(|(_, output)| output.port == pdg::Port::Return(0));
        let targets =
            result.and_then(|(id, _)| self.effects.output_targets[id].as_deref()).unwrap_or_default();
        let is_new = |target: &Target| self.effects.allocated.iter().any(|(base, _)| *base == target.base);
        !targets.is_empty() && targets.iter().all(is_new)
    }
}

/// The function is to its callers what `malloc` is: it gives a new block, or null when memory runs out.
pub struct Allocator {
    pub is_zeroed: bool,
    /// The calls that lead from its body to the allocation, outermost first.
    pub calls: Vec<(FunctionId, pdg::At)>,
}

/// What a call does beyond giving its outputs. A caller zeroes, then forgets, then stores the outputs.
pub struct Effects {
    pub output_classes: Vec<Class>,
    /// Where each output points, if it may be a pointer.
    pub output_targets: SecondaryMap<OutputId, Option<Box<[Target]>>>,
    /// The objects that it allocates and hands back, with their sizes.
    pub allocated: Vec<(Term, Option<u64>)>,
    /// Those of them that it shows to no other code.
    pub private: Vec<Term>,
    /// Its own variables to which it hands back pointers.
    pub ended: Vec<Term>,
    /// A range, when it is zeroed, and the output that holds its null.
    pub zeroed: Vec<(Span, Term, OutputId)>,
    pub forgotten: Vec<Span>,
    pub forgotten_below: Vec<Term>,
    pub forgotten_classes: Option<Arc<ClassSet>>,
    pub escapes: Vec<Escape>,
    pub escaped_globals: EscapedGlobals,
    /// A condition on the inputs that holds whenever it returns or throws.
    pub completes: Term,
    pub throws: Term,
}

/// A function lets hundreds of globals escape through its callees, and few callers have stored anything in one.
#[derive(Clone, Default)]
pub struct EscapedGlobals {
    pub whole: Option<Arc<ClassSet>>,
    /// Only what they point to escapes.
    pub contents: Option<Arc<ClassSet>>,
}

#[derive(Clone, Copy)]
pub struct Escape {
    pub base: Term,
    pub when: Term,
    /// Only what the object points to escapes.
    pub contents_only: bool,
}

impl Effects {
    pub fn for_each_term(&mut self, mut visit: impl FnMut(&mut Term)) {
        for target in self.output_targets.values_mut().flatten().flat_map(|targets| targets.iter_mut()) {
            [&mut target.when, &mut target.base].into_iter().chain(&mut target.index).for_each(&mut visit);
        }
        self.allocated.iter_mut().map(|(base, _)| base).chain(&mut self.private).for_each(&mut visit);
        self.zeroed.iter_mut().flat_map(|(span, when, _)| [&mut span.base, when]).for_each(&mut visit);
        self.forgotten.iter_mut().for_each(|span| visit(&mut span.base));
        self.ended.iter_mut().for_each(&mut visit);
        self.forgotten_below.iter_mut().for_each(&mut visit);
        self.escapes.iter_mut().flat_map(|escape| [&mut escape.base, &mut escape.when]).for_each(&mut visit);
        [&mut self.completes, &mut self.throws].into_iter().for_each(visit);
    }
}

/// How often each routine cap applied.
#[derive(Default)]
pub struct Counts {
    pub generalised_loops: u64,
    pub expanded_calls: u64,
    pub cut_calls: u64,
    pub unresolved_calls: u64,
    pub unexpanded_aliases: u64,
    pub dropped_connectors: u64,
    pub blurred_pointers: u64,
}

impl Counts {
    pub fn add(&mut self, other: &Counts) {
        self.generalised_loops += other.generalised_loops;
        self.expanded_calls += other.expanded_calls;
        self.cut_calls += other.cut_calls;
        self.unresolved_calls += other.unresolved_calls;
        self.unexpanded_aliases += other.unexpanded_aliases;
        self.dropped_connectors += other.dropped_connectors;
        self.blurred_pointers += other.blurred_pointers;
    }

    pub fn named(&self) -> Vec<(&'static str, u64)> {
        vec![
            ("generalised_loops", self.generalised_loops),
            ("expanded_calls", self.expanded_calls),
            ("cut_calls", self.cut_calls),
            ("unresolved_calls", self.unresolved_calls),
            ("unexpanded_aliases", self.unexpanded_aliases),
            ("dropped_connectors", self.dropped_connectors),
            ("blurred_pointers", self.blurred_pointers),
        ]
    }
}
