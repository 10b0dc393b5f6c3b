//! A call of a function that is built already: binds its connectors to the caller's memory.

use cranelift_entity::EntityRef;
use pdg::{Actual, Cause, FunctionId, GuardKind, Node, OutputId, Port, Site, SiteId, Slot, Term, Traits};
use smallvec::SmallVec;

use super::call::Invocation;
use super::interface::Interface;
use super::memory::{Cell, Forgetting, Version};
use super::pointers::{Kind, Target, Targets};
use super::{Builder, Outcome, Repeat, Values};
use crate::budgets::{COPIED_WEIGHT, EXACT_ROUNDS, EXPANDED_COST};
use crate::class::Class;

/// A callee at one site.
#[derive(Clone, Copy)]
struct Binding<'a> {
    site: SiteId,
    callee: &'a Interface,
}

impl<'a> Builder<'a> {
    pub(super) fn call_built(
        &mut self,
        id: FunctionId,
        callee: &'a Interface,
        invocation: &Invocation,
    ) -> Outcome {
        let actuals = self.actual_inputs(callee, invocation);
        let is_aliased = self.has_aliased_connectors(callee, &actuals);
        let sensitive = callee.sensitive.iter().map(|input| actuals[input.index()]);
        let is_light = callee.cost <= EXPANDED_COST;
        if is_light
            && self.can_expand(id)
            && self.can_afford(callee.cost)
            && (is_aliased || sensitive.clone().any(|actual| self.is_informative(callee, actual)))
        {
            return self.expand(id, invocation);
        }
        self.counts.unexpanded_aliases += u64::from(is_aliased && !self.in_trial);
        self.sensitive.extend(sensitive.filter(|_| is_light));
        self.varies |= !callee.is_repeatable;
        self.compares_constants |= callee.compares_constants;

        let mut key = None;
        if callee.is_repeatable && !self.in_trial {
            let reads_unseen = callee
                .graph
                .outputs
                .values()
                .any(|it| callee.graph.terms.traits(it.value).any(Traits::UNKNOWN));
            let epoch =
                if reads_unseen { self.memory.steps[self.state.memory].epoch } else { Version::ENTRY };
            key = Some((id, actuals.clone(), epoch));
        }
        if let Some(values) = key.as_ref().and_then(|key| self.repeated(key)) {
            return self.returning(values);
        }
        let start = self.actuals.len() as u32;
        for value in actuals {
            let non_null = !self.in_trial && self.is_non_null(value);
            self.actuals.push(Actual { value, non_null });
        }
        let site = Site {
            callee: id,
            guard: self.state.guard,
            point: self.point,
            actuals: start..self.actuals.len() as u32,
        };
        let binding = Binding { site: self.sites.push((site, self.in_trial)), callee };

        let completes = self.at_site(binding, callee.effects.completes);
        self.may_stop |= completes != Term::TRUE;
        let Some(guard) = self.guard_with(completes, GuardKind::Implicit) else { return Outcome::default() };
        self.state.guard = guard;
        self.apply_effects(binding);
        let values = self.apply_outputs(binding);
        self.tie_to_outputs(binding);
        if let Some(key) = key {
            self.repeats.insert(key, Repeat { guard, values: values.clone() });
        }
        let throws = self.at_site(binding, callee.effects.throws);
        self.throwing_when(throws, values)
    }

    /// The results of an equal call that always comes before this one.
    pub(super) fn repeated(&self, key: &(FunctionId, Vec<Term>, Version)) -> Option<Values> {
        let earlier = self.repeats.get(key)?;
        self.guards.implies(self.state.guard, earlier.guard).then(|| earlier.values.clone())
    }

    /// Whether the value would settle a loop, an index or a call target of the callee.
    fn is_informative(&mut self, callee: &Interface, actual: Term) -> bool {
        match self.terms.value_of(actual) {
            Some(value) => value <= EXACT_ROUNDS,
            None => {
                self.is_concrete(actual) && (callee.compares_constants || !self.is_string_literal(actual))
            }
        }
    }

    fn is_string_literal(&mut self, pointer: Term) -> bool {
        let symbols = &self.world.program.symbols;
        self.terms.address_of(pointer).is_some_and(|base| match self.terms.node(base) {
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
            self.relay = relays.saturating_add(1);
            let bits = callee.graph.terms.bits(input.term);
            let value = match input.port {
                Port::Parameter(position) => invocation.term(position as usize),
                Port::Memory(slot) => {
                    let targets = self.entry_targets(callee, slot.base(), |input| actuals[input]);
                    Some(match slot {
                        Slot::Bytes { offset, count, .. } => self.load(&targets, offset, count, *class),
                        Slot::State(_) => self.load_ghost(&targets, Slot::State),
                        Slot::Taint(_) => self.load_ghost(&targets, Slot::Taint),
                    })
                }
                Port::Return(_) | Port::Zeros => None,
            };
            let value = value.unwrap_or_else(|| self.terms.unknown(Cause::External, bits));
            actuals.push(self.terms.resize(value, bits));
        }
        self.relay = 0;
        actuals
    }

    /// Where an input or a global of the callee points; nowhere for any other base.
    fn entry_targets(&mut self, callee: &Interface, base: Term, actual: impl Fn(usize) -> Term) -> Targets {
        match callee.graph.terms.node(base) {
            Node::Input(input) => self.targets(actual(input.index())),
            node @ Node::Global(_) => {
                let global = self.terms.intern(node, self.pointer_bits);
                self.all_targets(global)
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
                let own = if cell.is_ghost() {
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

    fn actual(&self, site: SiteId, input: usize) -> Term {
        self.actuals[self.sites[site].0.actuals.start as usize + input].value
    }

    /// A term of the callee as a term of the caller: a copy if it is small, and else a reference.
    fn at_site(&mut self, binding: Binding, term: Term) -> Term {
        let terms = &binding.callee.graph.terms;
        if is_copyable(binding.callee, term) {
            let node = match terms.node(term) {
                Node::Input(input) => return self.actual(binding.site, input.index()),
                node => node.map_operands(|operand| self.at_site(binding, operand)),
            };
            return self.terms.build(node, terms.bits(term));
        }
        match terms.node(term) {
            Node::Not(inner) if binding.callee.supports.contains_key(&inner) => {
                let inner = self.at_site(binding, inner);
                self.terms.not(inner)
            }
            _ => self.refer(binding, Node::Inner(binding.site, term), term),
        }
    }

    fn refer(&mut self, binding: Binding, node: Node, term: Term) -> Term {
        let terms = &binding.callee.graph.terms;
        let support = binding.callee.supports.get(&term).copied().unwrap_or(u128::MAX);
        let (mut traits, mut weight) = (terms.traits(term).without(Traits::INPUT), terms.weight(term));
        for input in (0..binding.callee.graph.inputs.len()).filter(|input| support >> (input % 128) & 1 == 1)
        {
            let actual = self.actual(binding.site, input);
            traits = traits | self.terms.traits(actual);
            weight = weight.saturating_add(self.terms.weight(actual));
        }
        let reference = self.terms.of_callee(node, terms.bits(term), traits, weight);
        self.callee_supports.insert(reference, support);
        reference
    }

    /// Where a base of the callee lies in the caller.
    fn base_targets(&mut self, binding: Binding, base: Term) -> Targets {
        let pointer = self.at_site(binding, base);
        if let Some((_, size)) = binding.callee.effects.allocated.iter().find(|(own, _)| *own == base) {
            self.register(pointer, Kind::Heap, *size);
        }
        self.all_targets(pointer)
    }

    fn possible_base_targets(&mut self, binding: Binding, base: Term) -> Targets {
        self.base_targets(binding, base);
        let pointer = self.at_site(binding, base);
        self.targets(pointer)
    }

    /// `None` where the callee does not know what the output points to.
    pub(super) fn result_targets(&mut self, site: SiteId, output: OutputId) -> Option<Targets> {
        let binding = Binding { site, callee: self.world.interface(self.sites[site].0.callee)? };
        let mut targets = Targets::new();
        for inner in binding.callee.effects.output_targets[output].as_deref()? {
            let when = self.at_site(binding, inner.when);
            let index = inner.index.map(|index| self.at_site(binding, index));
            for mut target in self.base_targets(binding, inner.base) {
                self.advance(&mut target, index, inner.offset);
                self.add_target(&mut targets, target, when);
            }
        }
        Some(targets)
    }

    fn apply_effects(&mut self, binding: Binding) {
        let effects = &binding.callee.effects;
        for &(base, _) in &effects.allocated {
            self.base_targets(binding, base);
        }
        for escape in effects.escapes.iter().filter(|_| !self.in_trial).collect::<Vec<_>>() {
            let condition = self.at_site(binding, escape.when);
            for Target { base, when, .. } in self.possible_base_targets(binding, escape.base) {
                self.object(base).is_offered |= condition != Term::TRUE && !escape.contents_only;
                let when = self.terms.and(condition, when);
                if escape.contents_only {
                    self.escape_contents_here(base, when)
                } else {
                    self.escape_here(base, when)
                }
            }
        }
        for &(span, when, output) in &effects.zeroed {
            let (targets, when) =
                (self.possible_base_targets(binding, span.base), self.at_site(binding, when));
            let null = self.result(binding, output);
            self.zero(&targets, span.start, span.end, null, when);
        }
        let mut forgetting =
            Forgetting { classes: effects.forgotten_classes.clone(), ..Forgetting::new(Cause::Memory) };
        if forgetting.classes.is_some() {
            for (input, _) in
                binding.callee.input_classes.iter().enumerate().filter(|(_, class)| class.pointer)
            {
                self.expose_pointee(self.actual(binding.site, input));
            }
            for &(base, _) in &effects.allocated {
                self.base_targets(binding, base).iter().for_each(|target| self.expose(target.base));
            }
        }
        for span in &effects.forgotten {
            forgetting.add_spans(&self.possible_base_targets(binding, span.base), *span);
        }
        for base in &effects.forgotten_below {
            self.possible_base_targets(binding, *base)
                .iter()
                .for_each(|target| self.add_below(&mut forgetting, target.base));
        }
        self.forget(forgetting);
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
            let targets = self.possible_base_targets(binding, slot.base());
            let field = match slot {
                Slot::Bytes { offset, .. } => {
                    self.store(&targets, offset, binding.callee.effects.output_classes[id.index()], value);
                    continue;
                }
                Slot::State(_) => Slot::State,
                Slot::Taint(_) => Slot::Taint,
            };
            for target in &targets {
                self.store_ghost(target.base, field, value, target.when);
            }
        }
        values
    }

    /// An object that the callee allocates is the caller's to lose only if an output points to it. The callee's
    /// graph says so too, but a query may not look that deep.
    fn tie_to_outputs(&mut self, binding: Binding) {
        let effects = &binding.callee.effects;
        for &(base, _) in effects.allocated.iter().filter(|_| !self.in_trial).collect::<Vec<_>>() {
            let mut is_given = Term::FALSE;
            for (output, targets) in effects.output_targets.iter() {
                for target in targets.iter().flatten().filter(|target| target.base == base) {
                    let (when, pointer) = (self.at_site(binding, target.when), self.result(binding, output));
                    let is_non_null = self.terms.is_nonzero(pointer);
                    let is_there = self.terms.and(when, is_non_null);
                    is_given = self.terms.or(is_given, is_there);
                }
            }
            let object = self.at_site(binding, base);
            self.object(object).is_given = Some(is_given);
        }
    }

    /// A value that a check may follow stays an actual output, so that it flows through a summary and its
    /// trace shows the call. Other small values, and those of library code, are copied.
    fn result(&mut self, binding: Binding, output: OutputId) -> Term {
        let pdg::Output { port, value } = binding.callee.graph.outputs[output];
        let class: Class = binding.callee.effects.output_classes[output.index()];
        let is_followed =
            class.pointer || matches!(port, Port::Memory(Slot::State(_))) || self.world.options.taint;
        let callee = &self.world.program.symbols.functions[self.sites[binding.site].0.callee];
        let passes_input = binding.callee.graph.terms.traits(value).any(Traits::INPUT);
        if is_copyable(binding.callee, value) && (!is_followed || !passes_input || callee.in_system_header) {
            return self.at_site(binding, value);
        }
        self.refer(binding, Node::Result(binding.site, output), value)
    }
}

fn is_copyable(callee: &Interface, term: Term) -> bool {
    let terms = &callee.graph.terms;
    terms.weight(term) <= COPIED_WEIGHT
        && !terms.traits(term).any(Traits::LOCAL | Traits::UNKNOWN | Traits::CHOICE | Traits::MARK)
}
