//! Instantiates terms and guards of the graph, each in its calling context, as terms of one query.

use cranelift_entity::EntityRef;
use pdg::{Cause, Graph, GuardId, InputId, Limit, Node, Port, Relation, SiteId, Term, Terms, Traits};
use rustc_hash::FxHashMap;

use crate::Engine;
use crate::context::{ContextId, Contexts};
use crate::look::Look;
use crate::summary::Head;

/// A variable of the query that stands for something which lf could yet find out.
#[derive(Clone, Copy)]
pub enum Placeholder {
    /// An input of the outermost function.
    Input(InputId),
    /// A term of a call that is not expanded.
    Value { context: ContextId, weight: u16, is_decidable: bool },
    /// That the cargo takes some path through a call that is not expanded.
    Flow(ContextId),
}

/// A condition about a summary, in one context.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Fact {
    Carries(Head, Term),
    Emits(pdg::OutputId),
    Transfers(InputId, pdg::OutputId),
    Faults(InputId),
}

/// The top bits of an address.
#[derive(Clone, Copy)]
enum Region {
    Objects = 1,
    Globals,
    Functions,
}
const REGION_BITS: u8 = 3;

/// The tables of a query, kept between queries for their memory.
#[derive(Default)]
pub struct Scratch {
    pub terms: Terms,
    pub instances: FxHashMap<(ContextId, Term), Term>,
    pub facts: FxHashMap<(ContextId, Fact), Term>,
    pub placeholders: FxHashMap<Term, Placeholder>,
    guards: FxHashMap<(ContextId, GuardId), Term>,

    /// The calls whose results are expanded, and so have completed if they ran.
    pub completed: Vec<ContextId>,
    /// The variables that stand for memory which lf has forgotten, in order.
    pub forgotten: Vec<Term>,
    /// Those that stand for results of functions outside the program, in order.
    pub outside_results: Vec<Term>,
    pub is_solved: bool,
    /// What a long path adds to the limit on the size.
    pub allowance: usize,
    objects: u64,
}

pub struct Query<'q, 'e> {
    pub engine: &'e Engine<'e>,
    pub contexts: &'q mut Contexts,
    pub scratch: &'q mut Scratch,
    pub look: Look,
}

impl<'q, 'e> Query<'q, 'e> {
    pub fn new(
        engine: &'e Engine<'e>,
        contexts: &'q mut Contexts,
        scratch: &'q mut Scratch,
        look: Look,
    ) -> Self {
        scratch.terms.clear();
        scratch.instances.clear();
        scratch.facts.clear();
        scratch.placeholders.clear();
        scratch.guards.clear();

        scratch.completed.clear();
        scratch.forgotten.clear();
        scratch.outside_results.clear();
        (scratch.objects, scratch.allowance, scratch.is_solved) = (0, 0, false);
        Query { engine, contexts, scratch, look }
    }

    pub fn limits(&self) -> &'e pdg::Limits {
        &self.engine.pdg.limits
    }

    pub fn terms(&self) -> &Terms {
        &self.scratch.terms
    }

    pub fn graph(&self, context: ContextId) -> &'e Graph {
        self.engine.pdg.graph(self.contexts.all[context].function)
    }

    /// Whether calls are still expanded unasked. Once the query is solved none is, or its witness would not fit.
    pub fn has_room(&self) -> bool {
        !self.scratch.is_solved && self.size() < self.look.eager_terms(self.limits())
    }

    /// Whether the query has taken in as much of the graph as it may.
    pub fn is_full(&self) -> bool {
        self.size() > self.limits()[self.look.limit()] + self.scratch.allowance
    }

    /// Instances that simplify to one term still cost their work.
    pub fn size(&self) -> usize {
        self.terms().count().max(self.scratch.instances.len() + self.scratch.facts.len())
    }

    /// The head of a null's summary is null on the paths that the summary is about.
    pub fn bind_to_null(&mut self, context: ContextId, term: Term) {
        let null = self.scratch.terms.constant(0, self.graph(context).terms.bits(term));
        self.scratch.instances.insert((context, term), null);
    }

    pub fn value(&mut self, context: ContextId, term: Term) -> Term {
        if let Some(instance) = self.scratch.instances.get(&(context, term)) {
            return *instance;
        }
        let graph = self.graph(context);
        let bits = graph.terms.bits(term);
        let instance = match graph.terms.node(term) {
            Node::Constant(value) => return self.scratch.terms.constant(value, bits),
            _ if self.is_full() => self.scratch.terms.unknown(Cause::Budget, bits),
            Node::Unknown(cause, _) => {
                let variable = self.scratch.terms.unknown(cause, bits);
                // Only a path is ranked.
                if let Some(origin) = (self.look != Look::Glance).then(|| graph.origin(term)).flatten() {
                    self.scratch.forgotten.extend(origin.was_known.then_some(variable));
                    self.scratch.outside_results.extend(origin.is_outside_result.then_some(variable));
                }
                variable
            }
            Node::Input(input) => self.input(context, input, bits),
            Node::Object(_) => {
                self.scratch.objects += 1;
                self.address(Region::Objects, self.scratch.objects, bits)
            }
            Node::Global(global) => self.address(Region::Globals, global.index() as u64, bits),
            Node::Function(function) => self.address(Region::Functions, function.index() as u64, bits),
            Node::Mark(value, _) | Node::Carry(value, _) => self.value(context, value),
            Node::Result(site, output) => {
                let inner = self.engine.pdg.graph(graph.sites[site].callee).outputs[output].value;
                self.callee_value(context, term, site, inner)
            }
            Node::Inner(site, inner) => self.callee_value(context, term, site, inner),
            Node::Select(condition, then, otherwise) => match self.value(context, condition) {
                Term::TRUE => self.value(context, then),
                Term::FALSE => self.value(context, otherwise),
                condition => {
                    let (then, otherwise) = (self.value(context, then), self.value(context, otherwise));
                    self.scratch.terms.select(condition, then, otherwise)
                }
            },
            node => {
                let node = node.map_operands(|operand| self.value(context, operand));
                self.scratch.terms.build(node, bits)
            }
        };

        self.scratch.instances.insert((context, term), instance);
        instance
    }

    /// Distinct objects get addresses far apart, so that comparing them needs no solver.
    fn address(&mut self, region: Region, number: u64, bits: u8) -> Term {
        let spacing = if bits > 32 { 32 } else { 10 };
        self.scratch.terms.constant(((region as u64) << (bits - REGION_BITS)) + (number << spacing), bits)
    }

    fn input(&mut self, context: ContextId, input: InputId, bits: u8) -> Term {
        let own = self.contexts.all[context];
        if let Some((caller, site)) = own.caller {
            return self.value(caller, self.graph(caller).actual(site, input).value);
        }
        let function = &self.engine.pdg.functions[own.function];
        let is_integer = |position: u32| {
            function
                .body
                .is_some_and(|body| body.code.values[ir::ValueId::from_u32(position)].ty != ir::Type::Pointer)
        };
        let is_free = (self.engine.pdg.is_root(own.function)
            || function.is_entry_point && self.contexts.is_entered)
            && matches!(self.graph(context).inputs[input].port, Port::Parameter(position) if is_integer(position))
            && !(self.engine.definition.doubts_arguments && self.engine.has_contract(function));
        self.placeholder(Placeholder::Input(input), if is_free { Cause::Choice } else { Cause::Memory }, bits)
    }

    pub fn placeholder(&mut self, placeholder: Placeholder, cause: Cause, bits: u8) -> Term {
        let variable = self.scratch.terms.unknown(cause, bits);
        self.scratch.placeholders.insert(variable, placeholder);
        variable
    }

    fn callee_value(&mut self, context: ContextId, term: Term, site: SiteId, inner: Term) -> Term {
        let callee = self.contexts.callee(self.engine.pdg, context, site);
        let terms = &self.graph(callee).terms;
        let (weight, bits) = (terms.weight(inner), terms.bits(inner));
        if !self.engine.necessary.contains(self.contexts.all[context].function, term) {
            return self.scratch.terms.unknown(Cause::External, bits);
        }
        if self.enter(callee, self.limits().allows(Limit::LightTerm, weight.into())) {
            return self.value(callee, inner);
        }
        let is_decidable = !terms.traits(inner).any(Traits::UNKNOWN);
        let cause = if is_decidable { Cause::Choice } else { Cause::External };
        self.placeholder(Placeholder::Value { context: callee, weight, is_decidable }, cause, bits)
    }

    /// Whether the call's terms are expanded. A cheap one is, while the query is small.
    pub fn enter(&mut self, callee: ContextId, is_cheap: bool) -> bool {
        let has_room = self.has_room();
        let context = &mut self.contexts.all[callee];
        context.is_open |= is_cheap && has_room;
        if context.is_open && !self.scratch.completed.contains(&callee) {
            self.scratch.completed.push(callee);
        }
        context.is_open
    }

    /// The instance of a literal, if the query has one, as a term that is no negation and the truth it needs.
    pub fn literal(&self, context: ContextId, literal: Term) -> Option<(Term, bool)> {
        let positive = |terms: &Terms, term: Term| match terms.node(term) {
            Node::Not(inner) => (inner, false),
            _ => (term, true),
        };
        let (tested, outer) = positive(&self.graph(context).terms, literal);
        let (instance, inner) = positive(self.terms(), *self.scratch.instances.get(&(context, tested))?);
        Some((instance, outer == inner))
    }

    /// Adds the guard's literals, up to the first that is false.
    pub fn add_literals(&mut self, context: ContextId, guard: GuardId, literals: &mut Vec<Term>) {
        let graph = self.graph(context);
        for guard in self.limits().take(Limit::GuardDepth, graph.chain(guard)) {
            if literals.last() == Some(&Term::FALSE) || self.is_full() {
                return;
            }
            let literal = self.value(context, graph.guards[guard].literal);
            literals.extend((literal != Term::TRUE).then_some(literal));
        }
    }

    /// The guard as one term.
    pub fn guard(&mut self, context: ContextId, guard: GuardId) -> Term {
        let graph = self.graph(context);
        let mut condition = Term::TRUE;
        let mut missing = Vec::new();
        for guard in self.limits().take(Limit::GuardDepth, graph.chain(guard)) {
            if let Some(known) = self.scratch.guards.get(&(context, guard)) {
                condition = *known;
                break;
            }
            missing.push(guard);
        }
        for guard in missing.into_iter().rev() {
            if condition != Term::FALSE {
                let literal = self.value(context, graph.guards[guard].literal);
                condition = self.scratch.terms.and(condition, literal);
            }
            self.scratch.guards.insert((context, guard), condition);
        }
        condition
    }

    /// Whether the term is an address in a stack or heap object.
    pub fn is_object(&self, term: Term) -> bool {
        self.lies_in(term, Region::Objects)
    }

    pub fn is_function(&self, term: Term) -> bool {
        self.lies_in(term, Region::Functions)
    }

    fn lies_in(&self, term: Term, region: Region) -> bool {
        let (terms, bits) = (self.terms(), self.engine.pdg.pointer_bits);
        terms.bits(term) == bits
            && terms.value_of(term).is_some_and(|it| it >> (bits - REGION_BITS) == region as u64)
    }

    /// A pointer that lf knows nothing about is not the address of an object that it has seen being made.
    pub fn add_distinct_objects(&mut self, conjuncts: &mut Vec<Term>) {
        let terms = self.terms();
        let is_foreign = |term: Term| matches!(terms.node(term), Node::Unknown(Cause::Memory, _));
        let is_confusion = |node: Node| matches!(node, Node::Compare(Relation::Equal, left, right) if is_foreign(left) && self.is_object(right));
        let confusions: Vec<Term> =
            terms.iter().filter(|(_, node)| is_confusion(*node)).map(|(term, _)| term).collect();
        conjuncts.extend(confusions.into_iter().map(|equal| self.scratch.terms.not(equal)));
    }

    /// For each call whose results are used: if it ran, it took a path that ends. Callers' guards hold only
    /// the part of that which depends on the inputs.
    pub fn add_completions(&mut self, conjuncts: &mut Vec<Term>) {
        let mut next = 0;
        while let Some(&callee) = self.scratch.completed.get(next).filter(|_| !self.is_full()) {
            next += 1;
            let exit = self.graph(callee).exit;
            let Some((caller, site)) = self.contexts.all[callee].caller.filter(|_| exit != GuardId::ENTRY)
            else {
                continue;
            };
            if self.contexts.all[callee].stops_at.is_none() {
                let (ran, ended) =
                    (self.guard(caller, self.graph(caller).sites[site].guard), self.guard(callee, exit));
                conjuncts.push(self.scratch.terms.implies(ran, ended));
            }
        }
    }
}
