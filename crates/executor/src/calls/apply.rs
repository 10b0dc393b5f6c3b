//! A call of a function that is built already: binds its connectors to the caller's memory.

use cranelift_entity::EntityRef;
use pdg::{Actual, Cause, FunctionId, GuardKind, Limit, Node, OutputId, Port, Site, Slot, Term, Traits};
use smallvec::SmallVec;

use super::Invocation;
use crate::class::Class;
use crate::heap::Values;
use crate::heap::memory::{Cell, Forgetting, Version};
use crate::heap::pointers::{Kind, Target, Targets};
use crate::heap::sites::Binding;
use crate::interface::Interface;
use crate::observe::Event;
use crate::run::{Executor, Outcome, Repeat};

impl<'a> Executor<'a> {
    pub(crate) fn call_built(
        &mut self,
        id: FunctionId,
        callee: &'a Interface,
        invocation: &Invocation,
    ) -> Outcome {
        let actuals = self.actual_inputs(callee, invocation);
        let is_aliased = self.has_aliased_connectors(callee, &actuals);
        let sensitive = callee.sensitive.iter().map(|input| actuals[input.index()]);
        let is_light = self.heap.limits.allows(Limit::ExpandedCost, callee.cost as usize);
        if is_light
            && self.can_expand(id)
            && self.can_afford(callee.cost)
            && (is_aliased
                || callee.needs_expansion
                || sensitive.clone().any(|actual| self.is_informative(callee, actual)))
        {
            return self.expand(id, invocation);
        }
        self.heap.counts.unexpanded_aliases += u64::from(is_aliased && !self.heap.in_trial);
        self.heap.sensitive.extend(sensitive.filter(|_| is_light));
        self.tables.forget(&mut self.heap, &callee.written_tables);
        self.varies |= !callee.is_repeatable;
        self.compares_constants |= callee.compares_constants;

        let mut key = None;
        if callee.is_repeatable && !self.heap.in_trial {
            let reads_unseen = callee
                .graph
                .outputs
                .values()
                .any(|it| callee.graph.terms.traits(it.value).any(Traits::UNKNOWN));
            let epoch = if reads_unseen {
                self.heap.memory.steps[self.heap.state.memory].epoch
            } else {
                Version::ENTRY
            };
            key = Some((id, actuals.clone(), epoch));
        }
        if let Some(values) = key.as_ref().and_then(|key| self.repeated(key)) {
            return self.returning(values);
        }
        let start = self.heap.sites.actuals.len() as u32;
        for value in actuals {
            let mut non_null = false;
            self.emit(Event::Argument { value, non_null: &mut non_null });
            self.heap.sites.actuals.push(Actual { value, non_null });
        }
        let site = Site {
            callee: id,
            guard: self.heap.state.guard,
            point: self.heap.point,
            actuals: start..self.heap.sites.actuals.len() as u32,
        };
        self.heap.sites.callees.push(callee);
        let binding = Binding { site: self.heap.sites.all.push((site, self.heap.in_trial)), callee };

        let completes = self.heap.at_site(binding, callee.effects.completes);
        self.may_stop |= completes != Term::TRUE;
        let Some(guard) = self.heap.guard_with(completes, GuardKind::Implicit) else {
            return Outcome::default();
        };
        self.heap.state.guard = guard;
        self.apply_effects(binding);
        let values = self.apply_outputs(binding);
        self.tie_to_outputs(binding);
        if let Some(key) = key {
            self.repeats.insert(key, Repeat { guard, values: values.clone() });
        }
        let throws = self.heap.at_site(binding, callee.effects.throws);
        self.throwing_when(throws, values)
    }

    /// The results of an equal call that always comes before this one.
    pub(crate) fn repeated(&self, key: &(FunctionId, Vec<Term>, Version)) -> Option<Values> {
        let earlier = self.repeats.get(key)?;
        self.heap.guards.implies(self.heap.state.guard, earlier.guard).then(|| earlier.values.clone())
    }

    /// Whether the value would settle a loop, an index or a call target of the callee.
    fn is_informative(&mut self, callee: &Interface, actual: Term) -> bool {
        match self.heap.terms.value_of(actual) {
            Some(value) => value <= self.heap.limits[Limit::ExactRounds] as u64,
            None => {
                self.heap.is_concrete(actual)
                    && (callee.compares_constants || !self.is_string_literal(actual))
            }
        }
    }

    fn is_string_literal(&mut self, pointer: Term) -> bool {
        let symbols = &self.world.program.symbols;
        self.heap.terms.address_of(pointer).is_some_and(|base| match self.heap.terms.node(base) {
            Node::Global(global) => {
                symbols.variable(global).is_some_and(|it| it.constant && it.addresses.is_empty())
            }
            _ => false,
        })
    }

    fn actual_inputs(&mut self, callee: &Interface, invocation: &Invocation) -> Vec<Term> {
        let mut actuals: Vec<Term> = Vec::with_capacity(callee.graph.inputs.len());
        for ((input, class), relays) in
            callee.graph.inputs.values().zip(&callee.input_classes).zip(&callee.relays)
        {
            self.heap.relay = relays.saturating_add(1);
            let bits = callee.graph.terms.bits(input.term);
            let value = match input.port {
                Port::Parameter(position) => invocation.term(position as usize),
                Port::Memory(slot) => {
                    let targets = self.entry_targets(callee, slot.base(), |input| actuals[input]);
                    Some(match slot {
                        Slot::Bytes { offset, count, .. } => self.heap.load(&targets, offset, count, *class),
                        Slot::State(_) => self.heap.load_ghost(&targets, Slot::State),
                        Slot::Taint(_) => self.heap.load_ghost(&targets, Slot::Taint),
                    })
                }
                Port::Return(_) | Port::Zeros => None,
            };
            let value = value.unwrap_or_else(|| self.heap.terms.unknown(Cause::External, bits));
            actuals.push(self.heap.terms.resize(value, bits));
        }
        self.heap.relay = 0;
        actuals
    }

    /// Where an input or a global of the callee points; nowhere for any other base.
    fn entry_targets(&mut self, callee: &Interface, base: Term, actual: impl Fn(usize) -> Term) -> Targets {
        match callee.graph.terms.node(base) {
            Node::Input(input) => self.heap.targets(actual(input.index())),
            node @ Node::Global(_) => {
                let global = self.heap.terms.intern(node, self.heap.pointer_bits);
                self.heap.all_targets(global)
            }
            _ => Targets::new(),
        }
    }

    /// Whether the callee writes memory that it also knows by another name, which its graph cannot show.
    fn has_aliased_connectors(&mut self, callee: &Interface, actuals: &[Term]) -> bool {
        let slot = |port: Port| if let Port::Memory(slot) = port { Some(Cell::of(slot)) } else { None };
        let written = callee.graph.outputs.values().filter_map(|output| slot(output.port));
        if written.clone().next().is_none() {
            return false;
        }
        let read = callee.graph.inputs.values().filter_map(|input| slot(input.port));
        let mut cells: SmallVec<[(Cell, Term, bool); 32]> = SmallVec::new();
        for (cell, is_written) in written.map(|cell| (cell, true)).chain(read.map(|cell| (cell, false))) {
            for target in self.entry_targets(callee, cell.base, |input| actuals[input]) {
                let own = if cell.is_ghost() && !cell.is_shadow() {
                    Cell { base: target.base, ..cell }
                } else {
                    target.cell(cell.offset, cell.bytes)
                };
                cells.push((own, cell.base, is_written));
            }
        }
        cells.sort_unstable_by_key(|(cell, ..)| (cell.base, cell.offset));
        cells.iter().enumerate().any(|(position, (cell, name, is_written))| {
            let mut overlapping = (cells[position + 1..].iter())
                .take_while(|(other, ..)| other.base == cell.base && other.offset < cell.end());
            overlapping
                .any(|(_, other_name, other_written)| other_name != name && (*is_written || *other_written))
        })
    }

    fn apply_effects(&mut self, binding: Binding) {
        let effects = &binding.callee.effects;
        for &(base, _) in &effects.allocated {
            self.heap.base_targets(binding, base);
        }
        for escape in effects.escapes.iter().filter(|_| !self.heap.in_trial).collect::<Vec<_>>() {
            let condition = self.heap.at_site(binding, escape.when);
            for Target { base, when, .. } in self.heap.possible_base_targets(binding, escape.base) {
                let when = self.heap.terms.and(condition, when);
                if escape.contents_only {
                    self.heap.escape_contents_here(base, when)
                } else {
                    self.heap.escape_here(base, when)
                }
            }
        }
        if !self.heap.in_trial {
            self.heap.escape_globals(&effects.escaped_globals);
        }
        for &(span, when, output) in &effects.zeroed {
            let (targets, when) =
                (self.heap.possible_base_targets(binding, span.base), self.heap.at_site(binding, when));
            let null = self.result(binding, output);
            self.heap.zero(&targets, span.start, span.end, null, when);
        }
        let mut forgetting =
            Forgetting { classes: effects.forgotten_classes.clone(), ..Forgetting::new(Cause::Memory) };
        if forgetting.classes.is_some() {
            for (input, _) in
                binding.callee.input_classes.iter().enumerate().filter(|(_, class)| class.pointer)
            {
                self.heap.expose_pointee(self.heap.actual(binding.site, input));
            }
            for &(base, _) in effects.allocated.iter().filter(|(base, _)| !effects.private.contains(base)) {
                self.heap.base_targets(binding, base).iter().for_each(|target| self.heap.expose(target.base));
            }
        }
        for span in &effects.forgotten {
            forgetting.add_spans(&self.heap.possible_base_targets(binding, span.base), *span);
        }
        for base in &effects.forgotten_below {
            self.heap
                .possible_base_targets(binding, *base)
                .iter()
                .for_each(|target| self.heap.add_below(&mut forgetting, target.base));
        }
        self.heap.forget(forgetting);
    }

    /// Stores the outputs that lie in memory, and gives those of the result.
    fn apply_outputs(&mut self, binding: Binding) -> Values {
        let mut values = Values::new();
        for (id, output) in &binding.callee.graph.outputs {
            let value = self.result(binding, id);
            let slot = match output.port {
                Port::Memory(slot) => slot,
                Port::Return(_) => {
                    values.push(value);
                    continue;
                }
                Port::Parameter(_) | Port::Zeros => continue,
            };
            let targets = self.heap.possible_base_targets(binding, slot.base());
            let field = match slot {
                Slot::Bytes { offset, .. } => {
                    let class = binding.callee.effects.output_classes[id.index()];
                    if self.heap.unlinks(&targets, class, value) {
                        self.heap.forget_links();
                    }
                    self.heap.store(&targets, offset, class, value);
                    continue;
                }
                Slot::State(_) => Slot::State,
                Slot::Taint(_) => Slot::Taint,
            };
            for target in &targets {
                self.heap.store_ghost(target.base, field, value, target.when);
            }
        }
        values
    }

    /// An object that the callee allocates is the caller's to lose only if an output points to it. The callee's
    /// graph says so too, but a query may not look that deep.
    fn tie_to_outputs(&mut self, binding: Binding) {
        let effects = &binding.callee.effects;
        for &(base, _) in effects.allocated.iter().filter(|_| !self.heap.in_trial).collect::<Vec<_>>() {
            let (mut is_given, mut is_side_effect) = (Term::FALSE, true);
            for (output, targets) in effects.output_targets.iter() {
                for target in targets.iter().flatten().filter(|target| target.base == base) {
                    let (when, pointer) =
                        (self.heap.at_site(binding, target.when), self.result(binding, output));
                    is_side_effect &= match binding.callee.graph.outputs[output].port {
                        Port::Memory(slot) => self
                            .heap
                            .base_targets(binding, slot.base())
                            .iter()
                            .all(|it| self.heap.kind_of(it.base) != Kind::Stack),
                        _ => false,
                    };
                    let is_non_null = self.heap.terms.is_nonzero(pointer);
                    let mut is_there = self.heap.terms.and(when, is_non_null);
                    // A member is given only with the new object that it lies in.
                    if let Port::Memory(slot) = binding.callee.graph.outputs[output].port {
                        let holder = self.heap.at_site(binding, slot.base());
                        let holder = self
                            .heap
                            .objects
                            .by_base
                            .get(&holder)
                            .filter(|_| effects.allocated.iter().any(|it| it.0 == slot.base()));
                        is_there = self
                            .heap
                            .terms
                            .and(is_there, holder.and_then(|it| it.is_given).unwrap_or(Term::TRUE));
                    }
                    is_given = self.heap.terms.or(is_given, is_there);
                }
            }
            let object = self.heap.at_site(binding, base);
            let object = self.heap.object(object);
            (object.is_given, object.is_side_effect) = (Some(is_given), is_side_effect);
        }
    }

    /// A value that a check may follow stays an actual output, so that it flows through a summary and its
    /// trace shows the call. Other small values, and those of library code, are copied.
    fn result(&mut self, binding: Binding, output: OutputId) -> Term {
        let pdg::Output { port, value } = binding.callee.graph.outputs[output];
        let class: Class = binding.callee.effects.output_classes[output.index()];
        // A pointer that leaves by two outputs is one value, and a fault through either is its first.
        let mut outputs =
            binding.callee.graph.outputs.iter().filter(|_| class.pointer && port != Port::Zeros);
        let output =
            outputs.find(|(_, it)| it.value == value && it.port != Port::Zeros).map_or(output, |(id, _)| id);
        let is_followed =
            class.pointer || matches!(port, Port::Memory(Slot::State(_))) || self.world.follows_integers;
        let callee = &self.world.program.symbols.functions[self.heap.sites.all[binding.site].0.callee];
        let passes_input = binding.callee.graph.terms.traits(value).any(Traits::INPUT);
        if self.heap.is_copyable(binding.callee, value)
            && (!is_followed || !passes_input || callee.in_system_header)
        {
            return self.heap.at_site(binding, value);
        }
        self.heap.refer(binding, Node::Result(binding.site, output), value)
    }
}
