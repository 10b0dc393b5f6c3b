//! Decides what callers get to see of a function: its outputs, and its effects on all other memory.

mod allocator;
mod compact;

use std::sync::Arc;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use ir::BinaryOp;
use pdg::{At, Cause, FrameId, GuardId, Limit, Node, Output, OutputId, Point, Port, Term, Traits};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::class::{Class, ClassSet};
use crate::heap::memory::{Cell, Event, FARTHEST, Span};
use crate::heap::pointers::Kind;
use crate::heap::{Arrival, Values};
use crate::interface::{Allocator, Effects, Escape, EscapedGlobals, Interface};
use crate::observe;
use crate::run::{Executor, Outcome};

/// The connectors that a function may keep, for memory and for ghost fields, and the limits that say so.
#[derive(Clone, Copy)]
pub struct Connectors {
    inputs: [usize; 2],
    outputs: [usize; 2],
    input_limits: [Limit; 2],
    output_limits: [Limit; 2],
    relays: Limit,
}

/// The outputs and effects while they are gathered.
pub struct Draft {
    pub outputs: PrimaryMap<OutputId, Output>,
    pub effects: Effects,
    pub exit: GuardId,
    pub allocator: Option<Allocator>,
    pub budget: Connectors,
    /// The objects that callers can name, but for inputs and globals.
    handed_back: Vec<Term>,
    /// The connectors that are dropped: callers cannot name what they point to.
    pub dropped: FxHashSet<Term>,
}

impl Executor<'_> {
    pub(crate) fn export(mut self, outcome: Outcome) -> Interface {
        let throws = outcome
            .thrown
            .as_ref()
            .map_or(Term::FALSE, |it| self.heap.guards.condition(&mut self.heap.terms, it.state.guard));
        let returned = outcome.normal.as_ref().map(|normal| normal.values.clone()).unwrap_or_default();
        let ends = outcome
            .normal
            .into_iter()
            .chain(outcome.thrown)
            .map(|end| Arrival { values: Values::new(), ..end });
        let end = self.heap.merge(ends.collect());
        let budget = self.connector_budget();
        let mut draft = Draft::new(throws, budget, self.surplus_inputs(&budget));
        match end {
            Some(end) => {
                self.heap.state = end.state;
                self.heap.point =
                    Point { frame: FrameId::OWN, at: At::Entry, order: self.heap.point.order + 1 };
                self.describe_exit(&mut draft, &returned, throws);
            }
            None => {
                draft.effects.completes = Term::FALSE;
                draft.exit = self.heap.guards.never(&self.heap.terms);
            }
        }
        self.compact(draft)
    }

    fn describe_exit(&mut self, draft: &mut Draft, returned: &[Term], throws: Term) {
        draft.exit = self.heap.state.guard;
        draft.allocator =
            self.as_allocator(returned).filter(|_| throws == Term::FALSE && !self.heap.is_detailed);
        if self.may_stop {
            let exit = self.heap.guards.condition(&mut self.heap.terms, draft.exit);
            let completes = self.on_inputs_alone(exit, true, &mut FxHashMap::default());
            draft.effects.completes =
                if self.heap.limits.allows(Limit::ReturnsWeight, self.heap.terms.weight(completes).into()) {
                    completes
                } else {
                    Term::TRUE
                };
        }
        let code =
            self.world.program.symbols.code(self.heap.id).expect("a function that is built has a body");
        let types = code.body.code.blocks.values().find_map(|block| match &block.terminator {
            ir::Terminator::Return(values) => Some(values),
            _ => None,
        });
        for ((&value, id), position) in returned.iter().zip(types.into_iter().flatten()).zip(0..) {
            // A null that ends the program is no result.
            let is_checked = self.may_stop && code.is_pointer(*id);
            let value = if is_checked { self.heap.simplify(value, &mut FxHashMap::default()) } else { value };
            self.add_output(draft, Port::Return(position), Class::plain(code.is_pointer(*id)), value);
        }
        let events: Vec<Event> = self.heap.memory.steps.values().map(|step| step.event.clone()).collect();
        let exported = self.export_cells(draft, &events);
        self.export_ranges(draft, &events, &exported);
        let returns = self.heap.terms.not(throws);

        let pointers =
            returned.iter().filter(|value| self.heap.may_be_pointer(**value)).copied().collect::<Values>();
        let kept: Values = pointers
            .into_iter()
            .map(|value| {
                let none = self.heap.terms.constant(0, self.heap.terms.bits(value));
                self.heap.terms.select(returns, value, none)
            })
            .collect();
        self.export_escapes(draft, &exported);
        let (end, point) = (self.heap.state, self.heap.point);
        let mut exits = self.departures.clone();
        if !self.heap.limits.allows(Limit::Exits, exits.len()) {
            exits = vec![(end, point)];
        }
        for (state, at) in exits {
            (self.heap.state, self.heap.point) = (state, Point { order: point.order, ..at });
            self.emit(observe::Event::Exit { returned: &kept });
        }
        (self.heap.state, self.heap.point) = (end, point);
        self.emit(observe::Event::End { returned: &kept });
    }

    /// A condition that `term` implies (or its negation, if not `truth`), in which only inputs occur.
    fn on_inputs_alone(
        &mut self,
        term: Term,
        truth: bool,
        known: &mut FxHashMap<(Term, bool), Term>,
    ) -> Term {
        let traits = self.heap.terms.traits(term);
        if !traits.any(Traits::UNKNOWN | Traits::CHOICE) {
            return if truth { term } else { self.heap.terms.not(term) };
        }
        if let Some(weaker) = known.get(&(term, truth)) {
            return *weaker;
        }
        let weaker = match self.heap.terms.node(term) {
            _ if !traits.any(Traits::INPUT) => Term::TRUE,
            Node::Not(inner) => self.on_inputs_alone(inner, !truth, known),
            Node::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                let (left, right) =
                    (self.on_inputs_alone(left, truth, known), self.on_inputs_alone(right, truth, known));
                if (op == BinaryOp::And) == truth {
                    self.heap.terms.and(left, right)
                } else {
                    self.heap.terms.or(left, right)
                }
            }
            Node::Select(condition, then, otherwise) => {
                let [then, otherwise] = [(true, then), (false, otherwise)].map(|(taken, arm)| {
                    let (taken, arm) = (
                        self.on_inputs_alone(condition, taken, known),
                        self.on_inputs_alone(arm, truth, known),
                    );
                    self.heap.terms.and(taken, arm)
                });
                self.heap.terms.or(then, otherwise)
            }
            _ => Term::TRUE,
        };
        known.insert((term, truth), weaker);
        weaker
    }

    fn is_nameable(&self, draft: &Draft, base: Term) -> bool {
        match self.heap.kind_of(base) {
            Kind::Input => !draft.dropped.contains(&base),
            Kind::Global => true,
            _ => draft.handed_back.contains(&base),
        }
    }

    fn add_output(&mut self, draft: &mut Draft, port: Port, class: Class, value: Term) -> OutputId {
        let id = draft.outputs.push(Output { port, value });
        draft.effects.output_classes.push(class);
        if !self.heap.may_be_pointer(value) {
            return id;
        }
        let targets = self.heap.all_targets(value);
        for target in &targets {
            let kind = self.heap.kind_of(target.base);
            // A caller cannot tell where such a pointer came from, so whatever it may be escapes.
            if kind == Kind::Opaque || draft.dropped.contains(&target.base) {
                let when = self.heap.here_and(target.when);
                self.heap.escape(target.base, when);
            }
            let has_ended = kind == Kind::Stack && self.heap.is_detailed;
            if (class.pointer && kind == Kind::Opaque || kind == Kind::Heap || has_ended)
                && !draft.handed_back.contains(&target.base)
            {
                draft.handed_back.push(target.base);
                draft.effects.ended.extend(has_ended.then_some(target.base));
            }
        }
        if class.pointer
            || self.heap.may_be_handle(value)
            || targets.iter().all(|target| self.heap.kind_of(target.base) != Kind::Opaque)
        {
            draft.effects.output_targets[id] = Some(targets.into_vec().into_boxed_slice());
        }
        id
    }

    /// Makes outputs of the written cells that callers can name, nearest first, and gives those cells.
    fn export_cells(&mut self, draft: &mut Draft, events: &[Event]) -> FxHashSet<Cell> {
        let mut exported = FxHashSet::default();
        let mut seen = FxHashSet::default();
        let written = events.iter().rev().filter_map(|event| match *event {
            Event::Write { cell, class, .. } if cell.index.is_none() && seen.insert(cell) => {
                Some((cell, class))
            }
            _ => None,
        });
        let mut written: Vec<(Cell, Class)> = written.collect();
        // The last write comes last, which is right for a caller whose arguments alias.
        written.reverse();
        let mut room = draft.budget.outputs;
        for depth in 0..=self.heap.limits[Limit::ConnectorDepth] as u8 {
            let is_near = |cell: &Cell| {
                self.is_nameable(draft, cell.base)
                    && (self.heap.kind_of(cell.base) != Kind::Input || self.heap.depth_of(cell.base) <= depth)
            };
            let mut near: Vec<(Cell, Class)> = written.extract_if(.., |(cell, _)| is_near(cell)).collect();
            if near.len() > room[0] {
                near.sort_by_key(|(_, class)| !class.pointer);
            }
            for (cell, class) in near {
                let room = &mut room[usize::from(cell.is_ghost())];
                if !self
                    .heap
                    .limits
                    .counts(draft.budget.output_limits[usize::from(cell.is_ghost())], *room > 0)
                {
                    self.heap.counts.dropped_connectors += 1;
                    continue;
                }
                let value = self.heap.load_cell(cell, class);
                if !self.is_worth_exporting(cell, value) {
                    continue;
                }
                exported.insert(cell);
                let port = Port::Memory(cell.slot());
                if !matches!(self.heap.terms.node(value), Node::Unknown(Cause::Undefined, _))
                    && self.heap.inputs.at.get(&port) != Some(&value)
                {
                    *room -= 1;
                    self.add_output(draft, port, class, value);
                }
            }
        }
        let is_allocated = |base: &&Term| {
            exported.contains(&Cell::of(pdg::Slot::State(**base))) && self.heap.kind_of(**base) == Kind::Heap
        };
        let allocated = draft.handed_back.iter().filter(is_allocated);
        draft.effects.allocated =
            allocated.map(|base| (*base, self.heap.objects.by_base[base].size)).collect();
        let allocated = draft.effects.allocated.iter().map(|(base, _)| *base);
        draft.effects.private =
            allocated.filter(|base| self.heap.objects.by_base[base].exposed_at.is_none()).collect();
        exported
    }

    /// Callers learn little from a large term over unknown values, and pay for it at every call.
    fn is_worth_exporting(&mut self, cell: Cell, value: Term) -> bool {
        let (traits, weight) = (self.heap.terms.traits(value), self.heap.terms.weight(value));
        let is_new = |executor: &Self, base: Term| executor.heap.kind_of(base) == Kind::Heap;
        !traits.any(Traits::UNKNOWN)
            || self.heap.limits.allows(Limit::UnknownOutputWeight, weight.into())
            || cell.is_ghost() && is_new(self, cell.base)
            || self.heap.limits.allows(Limit::MarkedOutputWeight, weight.into())
                && (cell.is_ghost() || self.heap.may_be_pointer(value) && traits.any(Traits::MARK))
            || self.heap.may_be_pointer(value)
                && self.heap.all_targets(value).iter().any(|target| is_new(self, target.base))
    }

    /// Passes on the writes that are no outputs: by range where callers can name the object, else by class.
    fn export_ranges(&mut self, draft: &mut Draft, events: &[Event], exported: &FxHashSet<Cell>) {
        let mut spans: Vec<(Span, Option<Class>)> = Vec::new();
        for event in events {
            match event {
                Event::Write { cell, class, .. } if !cell.is_ghost() && !exported.contains(cell) => {
                    spans.push((cell.span(*class), Some(*class)));
                }
                Event::Zero { span, null, when, reached } => {
                    if !self.is_nameable(draft, span.base)
                        || !self
                            .heap
                            .limits
                            .allows(Limit::ExportedRanges, 4 * (draft.effects.zeroed.len() + 1))
                    {
                        spans.push((*span, None));
                        continue;
                    }
                    let always = self.heap.guards.implies(draft.exit, *reached);
                    let reached = if always {
                        Term::TRUE
                    } else {
                        self.heap.guards.condition(&mut self.heap.terms, *reached)
                    };
                    let when = self.heap.terms.and(reached, *when);
                    let output = self.add_output(draft, Port::Zeros, Class::plain(true), *null);
                    draft.effects.zeroed.push((*span, when, output));
                }
                Event::Forget(forgetting) => {
                    let is_stored = |span: &Span| {
                        let bytes = u8::try_from(span.end - span.start).unwrap_or(0);
                        exported.contains(&Cell { base: span.base, index: None, offset: span.start, bytes })
                    };
                    spans.extend(
                        forgetting
                            .spans
                            .iter()
                            .filter(|span| !is_stored(span))
                            .map(|span| (*span, span.class)),
                    );
                    let below: Vec<Term> = forgetting
                        .below
                        .iter()
                        .filter_map(|base| self.nameable_ancestor(draft, *base))
                        .collect();
                    draft.effects.forgotten_below.extend(below);
                    let all = forgetting.everything.then(|| Arc::new(ClassSet::ALL));
                    all.iter()
                        .chain(&forgetting.classes)
                        .for_each(|more| ClassSet::unite(&mut draft.effects.forgotten_classes, more));
                }
                _ => {}
            }
        }
        let mut seen = FxHashSet::default();
        for (span, class) in spans.into_iter().filter(|(span, _)| seen.insert(*span)) {
            let is_nameable = self.is_nameable(draft, span.base);
            let is_shared =
                !matches!(self.heap.kind_of(span.base), Kind::Stack | Kind::Heap | Kind::Volatile);
            let effects = &mut draft.effects;
            match class {
                _ if is_nameable
                    && self.heap.limits.allows(Limit::ExportedRanges, effects.forgotten.len() + 1) =>
                {
                    effects.forgotten.push(span)
                }
                Some(class) if is_shared || is_nameable && class.is_field() => {
                    self.heap.add_class(&mut effects.forgotten_classes, span.base, class);
                }
                _ if self.heap.kind_of(span.base) == Kind::Global => {
                    self.heap.add_class(&mut effects.forgotten_classes, span.base, Class::ANY);
                }
                _ if is_nameable => {
                    effects.forgotten.retain(|other| other.base != span.base);
                    effects.forgotten.push(Span::onward(span.base, -FARTHEST));
                }
                _ => {}
            }
        }
        draft.effects.forgotten_below.sort_unstable();
        draft.effects.forgotten_below.dedup();
        let all = draft.effects.forgotten_below.clone();
        let parent = |base: &Term| self.heap.objects.by_base.get(base)?.parent;
        let is_below = |base: &Term| {
            std::iter::successors(parent(base), parent).any(|above| all.binary_search(&above).is_ok())
        };
        draft.effects.forgotten_below.retain(|base| !is_below(base));
        draft.effects.forgotten.retain(|span| !is_below(&span.base));
    }

    /// The object itself if callers can name it, or for a dropped connector the nearest that it was loaded from.
    fn nameable_ancestor(&self, draft: &Draft, mut base: Term) -> Option<Term> {
        while draft.dropped.contains(&base) {
            base = self.heap.objects.by_base.get(&base)?.parent?;
        }
        self.is_nameable(draft, base).then_some(base)
    }

    /// Whether the object is a parameter's that stays the caller's, though it seems to escape `when` so.
    fn is_borrowed(&self, base: Term, when: Option<Term>) -> bool {
        let Node::Input(input) = self.heap.terms.node(base) else { return false };
        let Port::Parameter(position) = self.heap.inputs.all[input].0.port else { return false };
        let (program, position) = (&self.world.program, position as usize);
        // A condition on the inputs alone may be a flag that tells whether to take it over.
        let is_exact =
            when.is_some_and(|when| when != Term::TRUE && !self.heap.terms.traits(when).any(Traits::UNKNOWN));
        !program.captures.may_keep(self.heap.id, position)
            && self.heap.terms.bits(base) == self.heap.pointer_bits
            || !is_exact && program.is_lent(self.heap.id, position)
    }

    /// What callers cannot see being stored or freed escapes.
    fn export_escapes(&mut self, draft: &mut Draft, exported: &FxHashSet<Cell>) {
        let mut bases: Vec<Term> = self.heap.objects.by_base.keys().copied().collect();
        bases.sort_unstable();
        let mut unseen: Vec<(Term, Term)> = Vec::new();
        for &base in &bases {
            let is_visible = self.heap.kind_of(base) == Kind::Input || self.is_nameable(draft, base);
            let holds = self.heap.objects.by_base[&base].holds.iter();
            unseen.extend(
                holds
                    .filter(|held| is_visible && !exported.contains(&held.cell))
                    .map(|held| (held.object, held.when)),
            );
        }
        for step in self.heap.memory.steps.values() {
            if let Event::Write { cell, .. } = step.event
                && matches!(cell.slot(), pdg::Slot::State(_))
                && !exported.contains(&cell)
                && (self.heap.kind_of(cell.base) == Kind::Input || self.is_nameable(draft, cell.base))
            {
                unseen.push((cell.base, Term::TRUE));
            }
        }
        unseen.into_iter().for_each(|(base, when)| self.heap.escape(base, when));
        let mut bases: Vec<Term> = self.heap.objects.by_base.keys().copied().collect();
        bases.sort_unstable();
        let mut known = FxHashMap::default();
        draft.effects.escaped_globals = self.heap.objects.escaped_globals.clone();
        for base in bases {
            let Some(named) =
                self.nameable_ancestor(draft, base).filter(|_| self.heap.kind_of(base) != Kind::Opaque)
            else {
                continue;
            };
            let object = &self.heap.objects.by_base[&base];
            let contents = object.contents_escape.filter(|_| object.escapes != Some(Term::TRUE));
            let stays = named != base || self.is_borrowed(base, object.escapes);
            for (when, contents_only) in [(object.escapes, stays), (contents, true)] {
                let Some(when) = when else { continue };
                if let Node::Global(_) = self.heap.terms.node(named) {
                    let EscapedGlobals { whole, contents } = &mut draft.effects.escaped_globals;
                    self.heap.add_class(if contents_only { contents } else { whole }, named, Class::ANY);
                    continue;
                }
                let mut when = self.heap.simplify(when, &mut known);
                // Whether an object is kept decides whether a caller leaks it; less hangs on what it points to.
                let is_parameter = !contents_only && self.heap.depth_of(base) == 0;
                if !is_parameter
                    && !self.heap.limits.allows(Limit::ReturnsWeight, self.heap.terms.weight(when).into())
                    || !self.heap.limits.allows(Limit::ExportedRanges, draft.effects.escapes.len())
                {
                    when = Term::TRUE;
                }
                let escapes = &mut draft.effects.escapes;
                match escapes
                    .iter_mut()
                    .find(|other| (other.base, other.contents_only) == (named, contents_only))
                {
                    Some(other) => other.when = self.heap.terms.or(other.when, when),
                    None => escapes.push(Escape { base: named, when, contents_only }),
                }
            }
        }
    }
}

impl Draft {
    fn new(throws: Term, budget: Connectors, dropped: FxHashSet<Term>) -> Draft {
        let effects = Effects {
            output_classes: Vec::new(),
            output_targets: SecondaryMap::new(),
            allocated: Vec::new(),
            private: Vec::new(),
            ended: Vec::new(),
            zeroed: Vec::new(),
            forgotten: Vec::new(),
            forgotten_below: Vec::new(),
            forgotten_classes: None,
            escapes: Vec::new(),
            escaped_globals: EscapedGlobals::default(),
            completes: Term::TRUE,
            throws,
        };
        Draft {
            budget,
            outputs: PrimaryMap::new(),
            effects,
            exit: GuardId::ENTRY,
            allocator: None,
            handed_back: Vec::new(),
            dropped,
        }
    }
}
