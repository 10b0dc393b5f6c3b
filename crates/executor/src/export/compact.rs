//! Drops the vertices that no use, call or output depends on, and the connectors past the cap.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use pdg::{
    Actual, Cause, Graph, Guard, GuardId, Input, InputId, Limit, Mark, MarkId, Node, Origin, Port, Site,
    SiteId, Slot, Successors, Term, Traits, Use, UseKind,
};
use rustc_hash::FxHashSet;

use super::{Connectors, Draft};
use crate::heap::memory::{Cell, Event};
use crate::interface::Interface;
use crate::run::Executor;

struct Live {
    terms: Vec<bool>,
    guards: Vec<bool>,
    pending: Vec<Term>,
}

impl Live {
    fn keep(&mut self, term: Term) {
        if !std::mem::replace(&mut self.terms[term.index()], true) {
            self.pending.push(term);
        }
    }

    fn keep_guard(&mut self, guards: &PrimaryMap<GuardId, Guard>, mut guard: GuardId) {
        while !std::mem::replace(&mut self.guards[guard.index()], true) {
            self.keep(guards[guard].literal);
            guard = guards[guard].parent;
        }
    }
}

impl Executor<'_> {
    /// All that the uses, the calls and `roots` depend on.
    fn live(
        &self,
        roots: impl IntoIterator<Item = Term>,
        root_guards: impl IntoIterator<Item = GuardId>,
    ) -> Live {
        let guards = &self.heap.guards.all;
        let mut live = Live {
            terms: vec![false; self.heap.terms.count()],
            guards: vec![false; guards.len()],
            pending: Vec::new(),
        };
        roots.into_iter().for_each(|root| live.keep(root));
        root_guards.into_iter().chain([GuardId::ENTRY]).for_each(|guard| live.keep_guard(guards, guard));
        for used in &self.observed.uses {
            live.keep(used.value);
            live.keep(self.heap.terms.without_offset(used.pointer));
            live.keep_guard(guards, used.guard);
        }
        for (site, _) in self.heap.sites.all.values().filter(|(_, is_trial)| !is_trial) {
            live.keep_guard(guards, site.guard);
            self.actuals_at(site).iter().for_each(|actual| live.keep(actual.value));
        }
        for test in &self.observed.labels {
            live.keep(test.term);
            live.keep_guard(guards, test.guard);
        }
        while let Some(term) = live.pending.pop() {
            let node = self.heap.terms.node(term);
            node.for_each_operand(|operand| live.keep(operand));
            match node {
                Node::Mark(_, mark) => {
                    live.keep_guard(guards, self.heap.marks[mark].guard);
                    self.heap.marks[mark].object.into_iter().for_each(|object| live.keep(object));
                }
                Node::Input(input) => {
                    if let Port::Memory(slot) = self.heap.inputs.all[input].0.port {
                        live.keep(slot.base());
                    }
                }
                _ => {}
            }
        }
        live
    }

    fn actuals_at(&self, site: &Site) -> &[Actual] {
        &self.heap.sites.actuals[site.actuals.start as usize..site.actuals.end as usize]
    }

    /// How many connectors the function is worth.
    pub(crate) fn connector_budget(&self) -> Connectors {
        let is_blurred = self
            .heap
            .memory
            .steps
            .values()
            .any(|step| matches!(&step.event, Event::Forget(it) if it.classes.is_some()));
        let limits = self.heap.limits;
        if is_blurred && self.cost() as usize > limits[Limit::ExpandedCost] / 4 {
            let (input_limits, output_limits) =
                ([Limit::BlurredInputs, Limit::BlurredGhosts], [Limit::BlurredOutputs, Limit::BlurredGhosts]);
            let [inputs, outputs] = [input_limits, output_limits].map(|both| both.map(|limit| limits[limit]));
            return Connectors { inputs, outputs, input_limits, output_limits, relays: Limit::BlurredRelays };
        }
        let [inputs, outputs] =
            [Limit::Inputs, Limit::Outputs].map(|limit| [limits[limit], limits[limit] / 2]);
        Connectors {
            inputs,
            outputs,
            input_limits: [Limit::Inputs; 2],
            output_limits: [Limit::Outputs; 2],
            relays: Limit::Relays,
        }
    }

    /// The connectors past the cap: the unused ones first, then those that are read farthest away.
    pub(crate) fn surplus_inputs(&mut self, budget: &Connectors) -> FxHashSet<Term> {
        let mut dropped = FxHashSet::default();
        if self.heap.inputs.all.len() <= budget.inputs[1]
            && self
                .heap
                .inputs
                .relays
                .iter()
                .all(|relays| usize::from(*relays) <= self.heap.limits[budget.relays])
        {
            return dropped;
        }
        for (id, (input, _)) in self.heap.inputs.all.iter().rev() {
            if let Port::Memory(slot) = input.port
                && let Node::Input(base) = self.heap.terms.node(slot.base())
            {
                self.heap.inputs.relays[base.index()] =
                    self.heap.inputs.relays[base.index()].min(self.heap.inputs.relays[id.index()]);
            }
        }
        let written = self.heap.memory.steps.values().filter_map(|step| match step.event {
            Event::Write { cell, class, value, .. } if class.pointer || cell.is_ghost() => {
                Some([cell.base, value])
            }
            _ => None,
        });
        let live = self.live(written.flatten(), []);
        let slots =
            self.heap.inputs.all.values().zip(&self.heap.inputs.relays).filter_map(|((input, _), relays)| {
                match input.port {
                    Port::Memory(slot) => Some((slot, input.term, *relays)),
                    _ => None,
                }
            });
        let mut connectors: Vec<(Slot, Term, u8)> = slots.collect();
        connectors.sort_by_key(|(slot, term, relays)| {
            (!live.terms[term.index()], *relays, self.heap.depth_of(slot.base()))
        });
        let mut room = budget.inputs;
        for (slot, term, relays) in connectors {
            let kind = usize::from(Cell::of(slot).is_ghost());
            let room = &mut room[kind];
            if !self.heap.limits.counts(budget.input_limits[kind], *room > 0)
                || !self.heap.limits.allows(budget.relays, relays.into())
                || dropped.contains(&slot.base())
            {
                dropped.insert(term);
            } else {
                *room -= 1;
            }
        }
        dropped
    }

    /// Adds the connectors that the outputs brought about, where they are past the cap too.
    fn drop_late_inputs(&self, draft: &mut Draft, live: &Live) {
        let (mut room, dropped) =
            (draft.budget.inputs.iter().chain(&draft.budget.outputs).sum::<usize>(), &mut draft.dropped);
        for (input, _) in self.heap.inputs.all.values().filter(|(input, _)| live.terms[input.term.index()]) {
            match input.port {
                Port::Memory(slot) if room == 0 || dropped.contains(&slot.base()) => {
                    _ = dropped.insert(input.term)
                }
                Port::Memory(_) if !dropped.contains(&input.term) => room -= 1,
                _ => {}
            }
        }
    }

    fn sensitive_inputs(&mut self) -> Vec<Term> {
        let mut found = FxHashSet::default();
        self.heap.sensitive.sort_unstable();
        self.heap.sensitive.dedup();
        for &root in &self.heap.sensitive {
            let mut pending = vec![root];
            for step in 1.. {
                let Some(term) =
                    pending.pop().filter(|_| self.heap.limits.allows(Limit::SensitiveSearch, step))
                else {
                    break;
                };
                match self.heap.terms.node(term) {
                    Node::Input(_) => _ = found.insert(term),
                    Node::Select(_, then, otherwise) => pending.extend([then, otherwise]),
                    Node::Result(site, _) => {
                        let support = self.heap.sites.supports[&term];
                        let actuals = self.actuals_at(&self.heap.sites.all[site].0).iter().enumerate();
                        pending.extend(
                            actuals.filter(|(n, _)| support >> (n % 128) & 1 == 1).map(|(_, it)| it.value),
                        );
                    }
                    // A function pointer in a table is known to whoever knows the table.
                    Node::Unknown(..) => {
                        pending.extend(self.heap.objects.by_base.get(&term).and_then(|object| object.parent))
                    }
                    node if self.heap.terms.traits(term).any(Traits::INPUT) => {
                        node.for_each_operand(|it| pending.push(it))
                    }
                    _ => {}
                }
            }
        }
        let mut found: Vec<Term> = found.into_iter().collect();
        found.sort_unstable();
        found
    }

    pub(crate) fn compact(mut self, mut draft: Draft) -> Interface {
        let sensitive = self.sensitive_inputs();
        let needs_expansion = self.needs_expansion(&draft.outputs);
        if !self.observed.uses.iter().any(|used| used.kind == UseKind::Loss) {
            self.departures.clear();
        }
        let mut exported: Vec<Term> = Vec::new();
        draft.effects.for_each_term(|term| exported.push(*term));
        for output in draft.outputs.values() {
            exported.push(output.value);
            if let Port::Memory(slot) = output.port {
                exported.push(slot.base());
            }
        }
        let parameters =
            self.heap.inputs.all.values().filter(|(input, _)| matches!(input.port, Port::Parameter(_)));
        let roots = exported.iter().chain(&sensitive).copied().chain(parameters.map(|(input, _)| input.term));
        let roots = roots.chain(self.heap.objects.escapes.iter().map(|(object, _)| *object));
        let mut live =
            self.live(roots, self.departures.iter().map(|(state, _)| state.guard).chain([draft.exit]));
        self.drop_late_inputs(&mut draft, &live);
        // A branch that only chooses between values is kept too, for the trace.
        for (id, guard) in &self.heap.guards.all {
            let tested = match self.heap.terms.node(guard.literal) {
                Node::Not(inner) => inner,
                _ => guard.literal,
            };
            if live.guards[guard.parent.index()] && live.terms[tested.index()] {
                (live.guards[id.index()], live.terms[guard.literal.index()]) = (true, true);
            }
        }

        let is_kept = |input: &Input| live.terms[input.term.index()] && !draft.dropped.contains(&input.term);
        let input_ids: Vec<Option<InputId>> =
            renumbered(self.heap.inputs.all.values().map(|(input, _)| is_kept(input)));
        let site_ids: Vec<Option<SiteId>> =
            renumbered(self.heap.sites.all.values().map(|(_, is_trial)| !is_trial));
        let mark_ids: Vec<Option<MarkId>> =
            renumbered(self.heap.marks.values().map(|mark| live.terms[mark.term.index()]));
        let guard_ids: Vec<Option<GuardId>> = renumbered(live.guards.iter().copied());
        let supports = self.supports(&live, &input_ids);
        let mut serial = u32::MAX;
        let (terms, renamed) = self.heap.terms.compact(&live.terms, |node| {
            let renumbered = match node {
                Node::Input(input) => input_ids[input.index()].map(Node::Input),
                Node::Result(site, output) => site_ids[site.index()].map(|site| Node::Result(site, output)),
                Node::Inner(site, inner) => site_ids[site.index()].map(|site| Node::Inner(site, inner)),
                Node::Mark(value, mark) => mark_ids[mark.index()].map(|mark| Node::Mark(value, mark)),
                _ => Some(node),
            };
            serial -= 1;
            renumbered.unwrap_or(Node::Unknown(Cause::Memory, serial))
        });
        let term = |old: Term| renamed[old.index()];
        self.heap.move_to(self.heap.point);
        let origin = |(old, node): (Term, Node)| match node {
            _ if !live.terms[old.index()] => None,
            Node::Unknown(_, serial) => Some((term(old), self.heap.origins.of(serial))),
            Node::Input(input) if input_ids[input.index()].is_none() => {
                Some((term(old), Some(Origin::new(self.heap.inputs.all[input].0.point, None))))
            }
            _ => matches!(terms.node(term(old)), Node::Unknown(..)).then(|| (term(old), None)),
        };
        let mut origins: Vec<_> = self.heap.terms.iter().filter_map(origin).collect();
        origins.dedup_by_key(|(_, origin)| *origin);
        origins.shrink_to_fit();
        let guard = |old: GuardId| guard_ids[old.index()].unwrap_or(GuardId::ENTRY);
        let port = |port: Port| {
            if let Port::Memory(slot) = port { Port::Memory(slot.with_base(term(slot.base()))) } else { port }
        };

        let kept_inputs = self.heap.inputs.all.values().filter(|(input, _)| is_kept(input));
        let (mut sites, mut actuals) = (PrimaryMap::new(), Vec::new());
        for (site, _) in self.heap.sites.all.values().filter(|(_, is_trial)| !is_trial) {
            let start = actuals.len() as u32;
            actuals.extend(
                self.actuals_at(site).iter().map(|actual| Actual { value: term(actual.value), ..*actual }),
            );
            sites.push(Site { guard: guard(site.guard), actuals: start..actuals.len() as u32, ..*site });
        }
        actuals.shrink_to_fit();
        let mut results: Vec<_> =
            (terms.iter())
                .filter_map(|(term, node)| {
                    if let Node::Result(site, output) = node { Some((site, output, term)) } else { None }
                })
                .collect();
        results.sort_unstable();
        let marks = self
            .heap
            .marks
            .values()
            .filter(|mark| live.terms[mark.term.index()])
            .chain(&self.observed.labels);
        let guards = self.heap.guards.all.iter().filter(|(id, _)| live.guards[id.index()]);
        for output in draft.outputs.values_mut() {
            (output.port, output.value) = (port(output.port), term(output.value));
        }
        draft.effects.for_each_term(|old| *old = term(*old));
        let mut graph = Graph {
            guards: exact(guards.map(|(_, old)| Guard {
                parent: guard(old.parent),
                literal: term(old.literal),
                kind: old.kind,
            })),
            inputs: exact(kept_inputs.clone().map(|(old, _)| Input {
                port: port(old.port),
                term: term(old.term),
                ..*old
            })),
            marks: exact(marks.map(|old| Mark {
                term: term(old.term),
                guard: guard(old.guard),
                object: old.object.map(term),
                ..*old
            })),
            uses: exact(self.observed.uses.iter().map(|old| Use {
                value: term(old.value),
                pointer: term(self.heap.terms.without_offset(old.pointer)),
                guard: guard(old.guard),
                ..*old
            })),
            departures: self.departures.iter().map(|(old, point)| (guard(old.guard), *point)).collect(),
            exit: guard(draft.exit),
            frames: self.frames.clone(),
            outputs: draft.outputs,
            escapes: (self.heap.objects.escapes.iter())
                .filter(|(old, _)| live.terms[old.index()])
                .map(|(old, point)| (term(*old), *point))
                .collect(),
            origins,
            successors: Successors::default(),
            terms,
            sites,
            actuals,
            results,
        };
        graph.successors = match self.world.follows_integers {
            true => Successors::new(&graph),
            false => Successors::of_pointers(&graph, self.heap.pointer_bits),
        };
        graph.sites.shrink_to_fit();
        graph.outputs.shrink_to_fit();
        graph.results.shrink_to_fit();
        graph.escapes.shrink_to_fit();

        let mut effects = draft.effects;
        effects.forgotten.shrink_to_fit();
        effects.forgotten_below.shrink_to_fit();
        effects.escapes.shrink_to_fit();
        let changes_nothing = graph.outputs.values().all(|output| matches!(output.port, Port::Return(_)))
            && effects.forgotten.is_empty()
            && effects.forgotten_classes.is_none()
            && effects.allocated.is_empty();
        self.heap.counts.dropped_connectors +=
            draft.dropped.iter().filter(|term| live.terms[term.index()]).count() as u64;
        let sensitive_id = |old: &Term| {
            if let Node::Input(input) = graph.terms.node(term(*old)) { Some(input) } else { None }
        };
        Interface {
            cost: self.cost(),
            needs_expansion,
            compares_constants: self.compares_constants || self.observed.wants_literals,
            written_tables: self.tables.shared(),
            relays: self
                .heap
                .inputs
                .relays
                .iter()
                .zip(&input_ids)
                .filter_map(|(relays, id)| id.map(|_| *relays))
                .collect(),
            input_classes: kept_inputs.map(|(_, class)| *class).collect(),
            supports: (exported.iter().map(|old| (term(*old), supports[*old])))
                .filter(|(term, _)| {
                    !matches!(graph.terms.node(*term), Node::Global(_) | Node::Input(_) | Node::Constant(_))
                })
                .collect(),
            sensitive: sensitive.iter().filter_map(sensitive_id).collect(),
            allocator: draft.allocator,
            is_repeatable: changes_nothing && !self.varies && effects.throws == Term::FALSE,
            expanded: self.expanded.clone(),
            cut_short: self.heap.cut_short,
            counts: self.heap.counts,
            effects,
            graph,
        }
    }

    /// For each live term, one bit for each input that it depends on.
    fn supports(&self, live: &Live, input_ids: &[Option<InputId>]) -> SecondaryMap<Term, u128> {
        let mut supports: SecondaryMap<Term, u128> = SecondaryMap::with_capacity(self.heap.terms.count());
        for (term, node) in self.heap.terms.iter() {
            if !live.terms[term.index()] || !self.heap.terms.traits(term).any(Traits::INPUT) {
                continue;
            }
            let mut support = 0;
            match node {
                Node::Input(input) => {
                    support = input_ids[input.index()].map_or(0, |id| 1 << (id.index() % 128))
                }
                Node::Result(site, _) | Node::Inner(site, _) => {
                    let of_callee = self.heap.sites.supports[&term];
                    let actuals = self.actuals_at(&self.heap.sites.all[site].0).iter().enumerate();
                    actuals
                        .filter(|(n, _)| of_callee >> (n % 128) & 1 == 1)
                        .for_each(|(_, it)| support |= supports[it.value]);
                }
                _ => node.for_each_operand(|operand| support |= supports[operand]),
            }
            supports[term] = support;
        }
        supports
    }
}

/// The new id of each entity that is kept.
fn renumbered<Id: EntityRef>(kept: impl Iterator<Item = bool>) -> Vec<Option<Id>> {
    let mut next = 0..;
    kept.map(|kept| if kept { next.next().map(Id::new) } else { None }).collect()
}

/// A map with no spare capacity, since the graphs of a whole program stay in memory.
fn exact<Id: EntityRef, T>(entries: impl Iterator<Item = T>) -> PrimaryMap<Id, T> {
    let mut map: PrimaryMap<Id, T> = entries.collect();
    map.shrink_to_fit();
    map
}
