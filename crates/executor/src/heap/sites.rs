//! The calls of built functions, and their terms and pointers in the caller's words.

use cranelift_entity::{EntityRef, PrimaryMap};
use pdg::{Actual, Limit, Node, OutputId, Site, SiteId, Term, Traits};
use rustc_hash::FxHashMap;

use super::Heap;
use super::pointers::{Kind, Targets};
use crate::interface::Interface;

#[derive(Default)]
pub struct Sites<'a> {
    /// Each with whether it belongs to a trial round.
    pub all: PrimaryMap<SiteId, (Site, bool)>,
    pub callees: Vec<&'a Interface>,
    pub actuals: Vec<Actual>,
    /// For each `Result` and `Inner`, the actual inputs that it depends on.
    pub supports: FxHashMap<Term, u128>,
}

/// A callee at one site.
#[derive(Clone, Copy)]
pub struct Binding<'a> {
    pub site: SiteId,
    pub callee: &'a Interface,
}

impl Heap<'_> {
    pub(crate) fn actual(&self, site: SiteId, input: usize) -> Term {
        self.sites.actuals[self.sites.all[site].0.actuals.start as usize + input].value
    }

    /// A term of the callee as a term of the caller: a copy if it is small, and else a reference.
    pub(crate) fn at_site(&mut self, binding: Binding, term: Term) -> Term {
        let terms = &binding.callee.graph.terms;
        if self.is_copyable(binding.callee, term) {
            let node = match terms.node(term) {
                Node::Input(input) => return self.actual(binding.site, input.index()),
                node => node.map_operands(|operand| self.at_site(binding, operand)),
            };
            return self.terms.build(node, terms.bits(term));
        }
        match terms.node(term) {
            Node::Not(inner) if binding.callee.supports.get(inner).is_some() => {
                let inner = self.at_site(binding, inner);
                self.terms.not(inner)
            }
            _ => self.refer(binding, Node::Inner(binding.site, term), term),
        }
    }

    pub(crate) fn refer(&mut self, binding: Binding, node: Node, term: Term) -> Term {
        let terms = &binding.callee.graph.terms;
        let support = binding.callee.supports.get(term).unwrap_or(u128::MAX);
        let (mut traits, mut weight) = (terms.traits(term).without(Traits::INPUT), terms.weight(term));
        for input in (0..binding.callee.graph.inputs.len()).filter(|input| support >> (input % 128) & 1 == 1)
        {
            let actual = self.actual(binding.site, input);
            traits = traits | self.terms.traits(actual);
            weight = weight.saturating_add(self.terms.weight(actual));
        }
        let reference = self.terms.of_callee(node, terms.bits(term), traits, weight);
        self.sites.supports.insert(reference, support);
        reference
    }

    /// Where a base of the callee lies in the caller.
    pub(crate) fn base_targets(&mut self, binding: Binding, base: Term) -> Targets {
        let pointer = self.at_site(binding, base);
        if let Some((_, size)) = binding.callee.effects.allocated.iter().find(|(own, _)| *own == base) {
            self.register(pointer, Kind::Heap, *size);
        } else if binding.callee.effects.ended.contains(&base) {
            self.register(pointer, Kind::Stack, None);
        }
        self.all_targets(pointer)
    }

    pub(crate) fn possible_base_targets(&mut self, binding: Binding, base: Term) -> Targets {
        self.base_targets(binding, base);
        let pointer = self.at_site(binding, base);
        self.targets(pointer)
    }

    /// `None` where the callee does not know what the output points to.
    pub(crate) fn result_targets(&mut self, site: SiteId, output: OutputId) -> Option<Targets> {
        let binding = Binding { site, callee: self.sites.callees[site.index()] };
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

    pub(crate) fn is_copyable(&self, callee: &Interface, term: Term) -> bool {
        let terms = &callee.graph.terms;
        !terms.traits(term).any(Traits::LOCAL | Traits::UNKNOWN | Traits::CHOICE | Traits::MARK)
            && self.limits.allows(Limit::CopiedWeight, terms.weight(term).into())
    }
}
