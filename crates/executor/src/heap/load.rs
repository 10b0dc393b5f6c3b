//! Loads: the store-to-load edges, found by looking back through the versions of memory.

use cranelift_entity::EntityRef;
use ir::BinaryOp;
use pdg::{Cause, Limit, MarkKind, Node, Port, Slot, Term, Traits};
use smallvec::SmallVec;

use super::Heap;
use super::layers::{AFTER, BEFORE, ROOM};
use super::memory::{Cell, Event, Footprint, Forgetting, Span, Version};
use super::pointers::{HANDLE_BITS, Kind, Target};
use crate::class::Class;
use crate::guards::select_defined;

/// One load, while it looks back.
struct Search {
    cell: Cell,
    class: Class,
    footprint: Footprint,
    steps: usize,
    indexed_stores: usize,
    /// Terms from here on are made by this load.
    first_term: usize,
}

impl Heap<'_> {
    /// The bytes at `offset` from wherever the pointer points.
    pub(crate) fn load(&mut self, targets: &[Target], offset: i64, bytes: u8, class: Class) -> Term {
        if matches!(offset, AFTER | BEFORE | ROOM) {
            return self.load_extent(targets, offset);
        }
        let mut value = None;
        // The first stands in where the pointer is null. A null in place of a new object is not the old one.
        let newest = (0..targets.len())
            .filter(|position| self.kind_of(targets[*position].base) == Kind::Heap)
            .max_by_key(|position| targets[*position].base);
        let rest = (0..targets.len()).rev().filter(|position| Some(*position) != newest);
        for target in newest.into_iter().chain(rest).map(|position| &targets[position]) {
            let own = self.load_cell(target.cell(offset, bytes), class);
            value = Some(value.map_or(own, |rest| select_defined(&mut self.terms, target.when, own, rest)));
        }
        value.unwrap_or_else(|| self.terms.unknown(Cause::Memory, bytes * 8))
    }

    /// A ghost field of wherever the pointer points; 0 if it is null.
    pub(crate) fn load_ghost(&mut self, targets: &[Target], field: fn(Term) -> Slot) -> Term {
        let mut value = self.terms.constant(0, 8);
        for target in targets.iter().rev() {
            let slot = field(target.base);
            if matches!(slot, Slot::Taint(_))
                || self.is_detailed && self.kind_of(target.base) == Kind::Stack
                || !matches!(self.kind_of(target.base), Kind::Stack | Kind::Global)
            {
                let own = self.load_cell(Cell::of(slot), Class::plain(false));
                value = self.terms.select(target.when, own, value);
            }
        }
        value
    }

    pub(crate) fn load_cell(&mut self, cell: Cell, class: Class) -> Term {
        let program = self.program;
        match self.terms.node(cell.base) {
            Node::Global(global)
                if program.globals.is_constant(&program.symbols, global) && !cell.is_ghost() =>
            {
                return self.load_at(Version::ENTRY, cell, class);
            }
            Node::Global(global) if let Some(&value) = program.members.constants.get(&global) => {
                return self.terms.constant(if cell.is_ghost() { 0 } else { value }, cell.bytes * 8);
            }
            Node::Object(_) if self.kind_of(cell.base) == Kind::Volatile && !cell.is_ghost() => {
                return self.terms.unknown(Cause::External, cell.bytes * 8);
            }
            _ => {}
        }
        if let Some(index) = cell.index.filter(|_| class.pointer || self.loop_depth == 0) {
            self.sensitive.extend([index, cell.base]);
        }
        let value = self.load_at(self.state.memory, cell, class);
        if self.relay == 0 && !cell.is_ghost() && !self.in_trial {
            self.origins.note_known(cell);
        }
        if let Node::Input(input) = self.terms.node(value) {
            self.inputs.relays[input.index()] = self.inputs.relays[input.index()].min(self.relay);
        }
        if cell.index.is_some() && class.pointer && self.terms.traits(value).any(Traits::UNKNOWN) {
            // Which elements a loop goes on to free is more than one general round can tell.
            self.escape_contents_here(cell.base, Term::TRUE);
        }
        value
    }

    fn load_at(&mut self, version: Version, cell: Cell, class: Class) -> Term {
        let mut search = Search {
            cell,
            class,
            footprint: Footprint::of_cell(cell),
            steps: 0,
            indexed_stores: 0,
            first_term: self.terms.count(),
        };
        self.look_back(version, &mut search)
    }

    fn look_back(&mut self, start: Version, search: &mut Search) -> Term {
        let cell = search.cell;
        let is_made_here = !matches!(self.terms.node(cell.base), Node::Input(_) | Node::Global(_));
        let mut version = start;
        let mut record_at: SmallVec<[Version; 3]> = SmallVec::new();
        let value = loop {
            let step = &self.memory.steps[version];
            if step.has_values
                && let Some(value) = self.memory.values.get(&(version, cell))
            {
                break *value;
            }
            if version == start || step.is_fork && record_at.len() < 2 {
                record_at.push(version);
            }
            if version == Version::ENTRY {
                record_at.push(version);
                break self.value_on_entry(cell, search.class);
            }
            search.steps += 1;
            if self.relay > 0 && !self.limits.allows(Limit::RelayedLoadSteps, search.steps) {
                break self.forgotten(cell, Cause::Memory);
            }
            if !self.limits.allows(Limit::LoadSteps, search.steps)
                || !self.limits.counts(Limit::LoadStepsPerInstruction, self.memory.fuel > 0)
            {
                self.cut_short = Some("it has too many stores for each load to be followed");
                break self.forgotten(cell, Cause::Budget);
            }
            self.memory.fuel -= 1;
            if is_made_here && step.terms <= cell.base.as_u32() {
                version = Version::ENTRY;
                continue;
            }
            let previous = step.previous;
            if step.footprint.may_change(search.footprint, cell.is_ghost() && !cell.is_shadow())
                && let Some(value) = self.value_after(version, search)
            {
                record_at.push(version);
                break value;
            }
            version = previous;
        };
        record_at.dedup();
        for version in record_at {
            self.memory.steps[version].has_values = true;
            self.memory.values.insert((version, cell), value);
        }
        value
    }

    /// The cell's value after the version's event; `None` if the event leaves it alone.
    fn value_after(&mut self, version: Version, search: &mut Search) -> Option<Term> {
        let cell = search.cell;
        let step = &self.memory.steps[version];
        let previous = step.previous;
        let (value, when) = match step.event {
            Event::None => return None,
            Event::Write { cell: written, .. } if written.base != cell.base => return None,
            Event::Write { cell: written, class, value, when } if written.index != cell.index => {
                let (before, after) = if written.index.is_some() { (written, cell) } else { (cell, written) };
                let apart = after.index.is_none() && after.end() <= before.offset && !before.is_ghost();
                let is_ghost =
                    (cell.is_ghost() || written.is_ghost()) && !(cell.is_shadow() && written.is_shadow());
                if is_ghost || apart || !class.may_overlap(search.class) {
                    return None;
                }
                search.indexed_stores += 1;
                let is_followed =
                    class.pointer || self.loop_depth == 0 || self.kind_of(cell.base) == Kind::Stack;
                if written.bytes != cell.bytes
                    || !self.limits.allows(Limit::IndexedStores, search.indexed_stores)
                    || !is_followed
                {
                    return Some(self.forgotten(cell, Cause::Memory));
                }
                let (left, right) = (self.offset_term(written), self.offset_term(cell));
                let same = self.terms.equal(left, right);
                (value, self.terms.and(when, same))
            }
            Event::Write { cell: written, value, when, .. } => {
                if !cell.overlaps(written.offset, written.end()) {
                    return None;
                }
                if let Some(split) = boundary_within(cell, written.offset, written.end()) {
                    return Some(self.load_in_parts(version, cell, split, search.class));
                }
                let (before, after) = (cell.offset - written.offset, written.end() - cell.end());
                let low_bytes = if self.program.symbols.big_endian { after } else { before };
                (self.terms.extract(value, low_bytes as u8 * 8, cell.bytes * 8), when)
            }
            Event::Zero { span, null, when, .. } => {
                if !span.covers(cell, search.class) {
                    return None;
                }
                if cell.index.is_some() && cell.offset < span.start {
                    return Some(self.forgotten(cell, Cause::Memory));
                }
                if let Some(split) = boundary_within(cell, span.start, span.end) {
                    return Some(self.load_in_parts(version, cell, split, search.class));
                }
                let is_pointer = cell.bytes * 8 == self.pointer_bits && search.class.pointer;
                (if is_pointer { null } else { self.terms.constant(0, cell.bytes * 8) }, when)
            }
            Event::Forget(ref forgetting) => {
                if cell.is_ghost() || !self.forgets(forgetting, version, cell, search.class) {
                    return None;
                }
                let Forgetting { unless, cause, point, .. } = **forgetting;
                let value = self.forgotten(cell, cause);
                point
                    .into_iter()
                    .for_each(|by| self.origins.note_forgotten(self.terms.unknown_count(), cell, by));
                (value, self.terms.not(unless))
            }
            Event::Join(ref join) => {
                let join = join.clone();
                let arms: SmallVec<[Term; 4]> =
                    join.arms.iter().map(|arm| self.look_back(*arm, search)).collect();
                if self.is_better_forgotten(&arms, search) {
                    return Some(self.forgotten(cell, Cause::Memory));
                }
                return Some(join.selection.choose(&mut self.terms, arms));
            }
        };
        match when {
            Term::FALSE => None,
            Term::TRUE => Some(value),
            _ => {
                let older = self.look_back(previous, search);
                Some(select_defined(&mut self.terms, when, value, older))
            }
        }
    }

    /// A choice between an unknown that nothing has read yet, and others like it or large terms that hold no
    /// source, says next to nothing. Long functions would be made of little else.
    fn is_better_forgotten(&self, arms: &[Term], search: &Search) -> bool {
        let is_unread = |arm: &Term| {
            arm.index() >= search.first_term
                && matches!(self.terms.node(*arm), Node::Unknown(Cause::Memory | Cause::External, _))
        };
        let is_vague = |arm: &Term| {
            let (traits, weight) = (self.terms.traits(*arm), self.terms.weight(*arm));
            match self.terms.node(*arm) {
                Node::Unknown(..) => self.relay > 0,
                Node::Select(_, then, otherwise)
                    if [then, otherwise].iter().any(|it| self.terms.value_of(*it) == Some(0)) =>
                {
                    false
                }
                _ => {
                    let limit = if traits.any(Traits::MARK) {
                        Limit::MarkedOutputWeight
                    } else {
                        Limit::UnknownOutputWeight
                    };
                    traits.any(Traits::UNKNOWN) && !self.limits.allows(limit, weight.into())
                }
            }
        };
        arms.iter().any(is_unread)
            && arms.iter().any(|arm| *arm != arms[0])
            && arms.iter().all(|arm| is_unread(arm) || is_vague(arm))
    }

    fn forgets(&self, forgetting: &Forgetting, version: Version, cell: Cell, class: Class) -> bool {
        if forgetting.everything || forgetting.spans.iter().any(|span: &Span| span.covers(cell, class)) {
            return true;
        }
        if !forgetting.below.is_empty() {
            let parent = |base: &Term| self.objects.by_base.get(base)?.parent;
            if std::iter::successors(parent(&cell.base), parent)
                .take(16)
                .any(|base| forgetting.below.contains(&base))
            {
                return true;
            }
        }
        forgetting.classes.as_deref().is_some_and(|classes| match self.terms.node(cell.base) {
            Node::Global(global) => {
                classes.contains_global(global)
                    || class.pointer && classes.has_links()
                    || classes.affects(class) && self.program.globals.is_address_taken(global)
            }
            _ => classes.affects(class) && !self.is_private(cell.base, version),
        })
    }

    fn offset_term(&mut self, cell: Cell) -> Term {
        let fixed = self.terms.constant(cell.offset as u64, self.pointer_bits);
        cell.index.map_or(fixed, |index| self.terms.binary(BinaryOp::Add, index, fixed))
    }

    fn load_in_parts(&mut self, version: Version, cell: Cell, split: i64, class: Class) -> Term {
        let first = Cell { bytes: (split - cell.offset) as u8, ..cell };
        let second = Cell { offset: split, bytes: cell.bytes - first.bytes, ..cell };
        let (first, second) = (self.load_at(version, first, class), self.load_at(version, second, class));
        [first, second].into_iter().for_each(|part| self.escape_handle(part));
        let (high, low) = if self.program.symbols.big_endian { (first, second) } else { (second, first) };
        self.terms.concat(high, low)
    }

    /// An unknown in place of the cell's contents.
    pub(crate) fn forgotten(&mut self, cell: Cell, cause: Cause) -> Term {
        if cell.is_ghost() {
            return self.terms.constant(0, cell.bytes * 8);
        }
        let value = self.terms.unknown(cause, cell.bytes * 8);
        self.note_parent(value, cell.base);
        value
    }

    fn note_parent(&mut self, value: Term, parent: Term) {
        let may_be_handle = self.objects.has_handles
            && self.terms.bits(value) == HANDLE_BITS
            && self.held_by(parent).iter().any(|held| self.terms.bits(*held) == HANDLE_BITS);
        if self.terms.bits(value) == self.pointer_bits || may_be_handle {
            let depth = self.depth_of(parent).saturating_add(1);
            let object = self.object(value);
            (object.parent, object.depth) = (Some(parent), depth);
        }
    }

    pub(crate) fn depth_of(&self, base: Term) -> u8 {
        self.objects.by_base.get(&base).map_or(0, |object| object.depth)
    }

    /// What the cell holds when the function starts: a connector, where callers can say.
    fn value_on_entry(&mut self, cell: Cell, class: Class) -> Term {
        if matches!(cell.slot(), Slot::Taint(_)) && self.is_program_argument(cell.base) {
            let one = self.terms.constant(1, 8);
            let taint = self.mark(MarkKind::Tainted, one);
            self.place_at_entry(taint);
            return taint;
        }
        if let Some(initial) = self.first_value(cell).or_else(|| self.initial_value(cell, class)) {
            return initial;
        }
        if cell.index.is_some() && class.pointer && self.is_table_of_functions(cell.base) {
            return self.forgotten(cell, Cause::Choice);
        }
        let depth = usize::from(self.depth_of(cell.base)) + usize::from(!cell.is_ghost());
        let is_followed = || cell.index.is_none() && self.limits.allows(Limit::ConnectorDepth, depth);
        match self.terms.node(cell.base) {
            Node::Input(_) | Node::Global(_)
                if is_followed() && self.limits.allows(Limit::DraftInputs, self.inputs.all.len() + 1) =>
            {
                let value = self.new_input(Port::Memory(cell.slot()), cell.bytes * 8, class);
                self.note_parent(value, cell.base);
                if class.pointer && class.is_field() {
                    self.object(value).member = Some(class);
                }
                value
            }
            Node::Object(_) if self.kind_of(cell.base) != Kind::Opaque => {
                self.forgotten(cell, Cause::Undefined)
            }
            _ => self.forgotten(cell, Cause::Memory),
        }
    }
}

/// The end of a range that falls strictly inside the cell.
fn boundary_within(cell: Cell, start: i64, end: i64) -> Option<i64> {
    [start, end].into_iter().find(|boundary| cell.offset < *boundary && *boundary < cell.end())
}
