//! Stores, copies and the forgetting of memory.

use std::rc::Rc;

use pdg::{Cause, Limit, Node, Slot, Term, Traits};
use smallvec::{SmallVec, smallvec};

use super::Heap;
use super::memory::{Cell, Event, FARTHEST, Forgetting, Span};
use super::pointers::{Kind, Target, shifted};
use crate::class::{Class, ClassSet};

impl Heap<'_> {
    pub(crate) fn record(&mut self, event: Event, is_private: bool) {
        self.memory.terms = self.terms.count() as u32;
        self.state.memory = self.memory.push(self.state.memory, event, is_private);
    }

    /// The condition for a write through a pointer. With one target it has none: the pointer is not null.
    pub(super) fn write_condition(targets: &[Target], target: &Target) -> Term {
        if targets.len() == 1 { Term::TRUE } else { target.when }
    }

    /// Stores whole bytes at `offset` from wherever the pointer points.
    pub(crate) fn store(&mut self, targets: &[Target], offset: i64, class: Class, value: Term) {
        if targets.len() != 1 && self.may_be_pointer(value) {
            // A run that writes through null has ended, and loses nothing.
            let is_valid = targets.iter().fold(Term::FALSE, |any, target| self.terms.or(any, target.when));
            let is_null = self.terms.not(is_valid);
            if self.terms.traits(is_null).any(Traits::CHOICE) || is_null == Term::TRUE {
                self.escape_pointee(value, is_null);
            }
        }
        if offset < -FARTHEST {
            return self.store_layer(targets, offset, value, Term::TRUE);
        }
        for target in targets {
            let cell = target.cell(offset, self.terms.bits(value) / 8);
            let when = Self::write_condition(targets, target);
            // A constant in a local is mostly there until a callee fills the local in.
            if self.kind_of(cell.base) != Kind::Stack || self.terms.value_of(value).is_none() {
                self.origins.note_known(cell);
            }
            if self.may_be_pointer(value) {
                self.note_holder(cell, value, when);
            }
            if matches!(self.terms.node(cell.base), Node::Select(..) | Node::Result(..)) {
                let mut forgetting = Forgetting::new(Cause::Memory);
                let others = self
                    .objects
                    .by_base
                    .get(&cell.base)
                    .into_iter()
                    .flat_map(|object| object.may_be.iter().map(|(other, _)| other));
                let known = others.filter(|base| self.kind_of(**base) != Kind::Opaque);
                forgetting
                    .spans
                    .extend(known.map(|&base| Span { class: Some(class), ..Span::onward(base, -FARTHEST) }));
                self.forget(forgetting);
            }
            self.record(
                Event::Write { cell, class, value, when },
                self.is_private(cell.base, self.state.memory),
            );
        }
    }

    pub(crate) fn store_ghost(&mut self, base: Term, field: fn(Term) -> Slot, value: Term, when: Term) {
        let slot = field(base);
        if let Slot::State(_) = slot {
            match self.kind_of(base) {
                Kind::Stack if self.is_detailed => {}
                Kind::Stack | Kind::Global => return,
                // What is freed may be any of the objects that the pointer could have come from.
                Kind::Opaque | Kind::Volatile => self.escape_here(base, when),
                Kind::Input => self.object(base).has_state = true,
                Kind::Heap => {}
            }
        }
        self.record(Event::Write { cell: Cell::of(slot), class: Class::plain(false), value, when }, true);
    }

    /// Fills bytes `start..end` with zeros, which a pointer reads as `null`.
    pub(crate) fn zero(&mut self, targets: &[Target], start: i64, end: i64, null: Term, condition: Term) {
        for target in targets {
            let span = Span {
                base: target.base,
                start: shifted(target.offset, start),
                end: shifted(target.offset, end),
                class: None,
            };
            if target.index.is_some() {
                self.forget_at(&[*target], start, None, Cause::Memory);
                continue;
            }
            let when = self.terms.and(condition, Self::write_condition(targets, target));
            let event = Event::Zero { span, null, when, reached: self.state.guard };
            self.record(event, self.is_private(target.base, self.state.memory));
        }
    }

    /// `bytes` is `None` where the size is not constant.
    pub(crate) fn copy(&mut self, destination: &[Target], source: &[Target], bytes: Option<u64>) {
        let word = i64::from(self.pointer_bits / 8);
        let is_known = |targets: &[Target]| {
            targets.iter().any(|it| !matches!(self.kind_of(it.base), Kind::Input | Kind::Opaque))
        };
        let most = self.limits[Limit::CopiedBytes] as u64
            / if is_known(destination) || is_known(source) { 1 } else { 4 };
        let Some(total) = bytes
            .filter(|bytes| self.limits.counts(Limit::CopiedBytes, *bytes <= most))
            .map(|bytes| bytes as i64)
        else {
            source.iter().for_each(|target| self.escape_contents_here(target.base, target.when));
            return self.forget_at(destination, 0, bytes, Cause::Memory);
        };
        let words: Vec<(i64, Term)> = (0..total)
            .step_by(word as usize)
            .map(|offset| (offset, self.load(source, offset, (total - offset).min(word) as u8, Class::ANY)))
            .collect();
        words.into_iter().for_each(|(offset, value)| self.store(destination, offset, Class::ANY, value));
    }

    pub(crate) fn forget(&mut self, forgetting: Forgetting) {
        let is_private = !forgetting.everything
            && forgetting.classes.is_none()
            && forgetting.below.is_empty()
            && forgetting.spans.iter().all(|span| self.is_private(span.base, self.state.memory));
        self.record(Event::Forget(Rc::new(Forgetting { point: Some(self.point), ..forgetting })), is_private);
    }

    /// Whether the store gives a node's neighbour the node's own link, as `join(node->previous, node->next)` does.
    pub(crate) fn unlinks(&mut self, targets: &[Target], class: Class, value: Term) -> bool {
        let [holder] = targets else { return false };
        if !class.pointer || !class.is_field() || !self.may_be_pointer(value) {
            return false;
        }
        let [link] = self.all_targets(value)[..] else { return false };
        let [holder, link] = [holder.base, link.base].map(|base| self.objects.by_base.get(&base));
        holder.zip(link).is_some_and(|(holder, link)| {
            link.member == Some(class)
                && holder.member.is_some_and(|it| it != class)
                && holder.parent == link.parent
        })
    }

    /// A node is unlinked, which changes the link that it was reached by, under another name.
    pub(crate) fn forget_links(&mut self) {
        let mut forgetting = Forgetting::new(Cause::Memory);
        ClassSet::edit(&mut forgetting.classes).insert_links();
        self.forget(forgetting);
    }

    /// Forgets `bytes` bytes, or all, from `offset` past wherever the pointer points.
    pub(crate) fn forget_at(&mut self, targets: &[Target], offset: i64, bytes: Option<u64>, cause: Cause) {
        let mut forgetting = Forgetting::new(cause);
        let end = bytes.map_or(FARTHEST, |bytes| shifted(offset, bytes.min(FARTHEST as u64) as i64));
        forgetting.add_spans(targets, Span { base: Term::FALSE, start: offset, end, class: None });
        self.forget(forgetting);
    }

    /// Adds all that can be reached through the pointers in an object.
    pub(crate) fn add_below(&mut self, forgetting: &mut Forgetting, base: Term) {
        let mut pending: SmallVec<[Term; 8]> = smallvec![base];
        while let Some(base) = pending.pop() {
            if forgetting.below.contains(&base) || self.is_constant_object(base) {
                continue;
            }
            forgetting.below.push(base);
            let Some(object) = self.objects.by_base.get(&base) else { continue };
            // Of other objects little is known that could mislead.
            let held = object
                .holds
                .iter()
                .map(|held| held.object)
                .chain(object.may_be.iter().map(|(other, _)| *other));
            for held in held.filter(|held| self.kind_of(*held) != Kind::Opaque) {
                if !forgetting.below.contains(&held) && !pending.contains(&held) {
                    forgetting.spans.push(Span::onward(held, -FARTHEST));
                    pending.push(held);
                }
            }
        }
    }

    pub(crate) fn is_constant_object(&self, base: Term) -> bool {
        let program = self.program;
        match self.terms.node(base) {
            Node::Global(global) => program.globals.is_constant(&program.symbols, global),
            node => matches!(node, Node::Function(_)),
        }
    }

    /// Stands for a write to `base` by its class, for code that cannot name the object.
    pub(crate) fn add_class(&self, classes: &mut Option<std::sync::Arc<ClassSet>>, base: Term, class: Class) {
        match self.terms.node(base) {
            Node::Global(global) if classes.as_ref().is_some_and(|set| set.contains_global(global)) => {}
            Node::Global(global) => ClassSet::edit(classes).insert_global(global),
            _ if classes.as_ref().is_some_and(|set| set.contains(class)) => {}
            _ => ClassSet::edit(classes).insert(class),
        }
    }
}

impl Forgetting {
    /// Adds `span`, which is relative to a pointer, for each target of the pointer.
    pub fn add_spans(&mut self, targets: &[Target], span: Span) {
        self.spans.extend(targets.iter().map(|target| Span {
            base: target.base,
            start: shifted(target.offset, span.start),
            end: if target.index.is_some() { FARTHEST } else { shifted(target.offset, span.end) },
            class: span.class,
        }));
    }
}
