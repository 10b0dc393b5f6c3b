//! The initial values of globals, where they hold: everywhere for a constant, and else at a root.

use ir::{BinaryOp, Variable};
use pdg::{At, FrameId, GlobalId, GuardId, Limit, MarkKind, Node, Point, Port, Term};

use super::Heap;
use super::memory::Cell;
use super::pointers::Target;
use crate::class::Class;
use crate::program::Entity;

impl<'a> Heap<'a> {
    pub(crate) fn address_of(&mut self, entity: Entity, offset: i64) -> Term {
        let node = match entity {
            Entity::Function(function) => Node::Function(function),
            Entity::Global(global) => Node::Global(global),
        };
        let base = self.terms.intern(node, self.pointer_bits);
        self.plus(base, offset)
    }

    pub(crate) fn plus(&mut self, pointer: Term, bytes: i64) -> Term {
        let bytes = self.terms.constant(bytes as u64, self.pointer_bits);
        self.terms.offset(pointer, bytes)
    }

    pub(crate) fn initial_value(&mut self, cell: Cell, class: Class) -> Option<Term> {
        let Node::Global(global) = self.terms.node(cell.base) else { return None };
        let program = self.program;
        let variable = program.symbols.variable(global)?;
        let holds = program.globals.is_constant(&program.symbols, global)
            || program.calls.is_root(self.id)
                && program.globals.is_initial_at(&program.symbols, global, self.id);
        if !holds || cell.is_shadow() {
            return None;
        }
        if cell.is_ghost() {
            return Some(self.terms.constant(0, 8));
        }
        let offset = u64::try_from(cell.offset).ok()?;
        let Some(index) = cell.index else {
            return self.initial_bytes(global, variable, offset, cell.bytes, class);
        };
        if class.is_field()
            && self.is_table_of_functions(cell.base)
            && !matches!(self.terms.node(index), Node::Binary(BinaryOp::Mul, ..))
        {
            return self.function_in_row(global, variable, cell, class);
        }
        let (row, stride) = match self.terms.node(index) {
            Node::Binary(BinaryOp::Mul, row, stride) => (row, self.terms.value_of(stride)?),
            _ => (index, 1),
        };
        let rows = variable.size.checked_sub(offset + u64::from(cell.bytes))?.checked_div(stride)? + 1;
        if !self.limits.allows(Limit::TableRows, rows as usize) || self.in_trial {
            return None;
        }
        self.sensitive.push(row);
        let mut value =
            self.initial_bytes(global, variable, offset + (rows - 1) * stride, cell.bytes, class)?;
        for number in (0..rows - 1).rev() {
            let own = self.initial_bytes(global, variable, offset + number * stride, cell.bytes, class)?;
            let is_row = self.terms.equals(row, number);
            value = self.terms.select(is_row, own, value);
        }
        Some(value)
    }

    fn initial_bytes(
        &mut self,
        global: GlobalId,
        variable: &Variable,
        offset: u64,
        bytes: u8,
        class: Class,
    ) -> Option<Term> {
        let end = offset + u64::from(bytes);
        let pointer_bytes = u64::from(self.pointer_bits / 8);
        let first = variable.addresses.partition_point(|address| address.offset + pointer_bytes <= offset);
        if let Some(address) = variable.addresses.get(first).filter(|address| address.offset < end) {
            let is_whole = address.offset == offset && u64::from(bytes) == pointer_bytes;
            let target = self.program.symbols.initial_target(global, address);
            return is_whole.then(|| self.address_of(target, address.addend));
        }
        if end > variable.size || variable.truncated && end > variable.bytes.len() as u64 {
            return None;
        }
        let in_memory =
            (offset..end).map(|at| u64::from(variable.bytes.get(at as usize).copied().unwrap_or(0)));
        let append = |value: u64, byte: u64| value << 8 | byte;
        let value = if self.program.symbols.big_endian {
            in_memory.fold(0, append)
        } else {
            in_memory.rev().fold(0, append)
        };
        if value != 0 || !class.pointer || u64::from(bytes) != pointer_bytes {
            return Some(self.terms.constant(value, bytes * 8));
        }
        // The null of a variable is one value, whichever function reads it, so it is handed down from the root.
        if !variable.constant && variable.size == pointer_bytes && !self.program.calls.is_root(self.id) {
            return None;
        }
        let null = self.null(MarkKind::Initial);
        let object = self.address_of(Entity::Global(global), 0);
        self.place_at_entry(null).object = Some(object);
        Some(null)
    }

    /// A member of whichever row a search has found. The members of one row go together, as `open` and `close` do.
    fn function_in_row(
        &mut self,
        global: GlobalId,
        variable: &Variable,
        cell: Cell,
        class: Class,
    ) -> Option<Term> {
        let symbols = &self.program.symbols;
        let is_member = |address: &&ir::InitialAddress| {
            symbols.initial_field(global, address).is_some_and(|field| Class::field(field, true) == class)
        };
        let rows = variable.addresses.iter().filter(is_member).count();
        if rows == 0 || !self.limits.allows(Limit::TableRows, rows) {
            return None;
        }
        let mut value = self.unknown_pointer(pdg::Cause::Memory);
        for address in variable.addresses.iter().filter(is_member) {
            let is_row = self.terms.equals(cell.index?, address.offset.wrapping_sub(cell.offset as u64));
            let member = self.address_of(symbols.initial_target(global, address), address.addend);
            value = self.terms.select(is_row, member, value);
        }
        Some(value)
    }

    /// A program has a row in such a table because it can be called, so which row is a free choice.
    pub(crate) fn is_table_of_functions(&self, base: Term) -> bool {
        let Node::Global(global) = self.terms.node(base) else { return false };
        let is_function = |target: Entity| matches!(target, Entity::Function(_));
        self.is_constant_object(base) && self.program.symbols.initial_targets(global).take(4).any(is_function)
    }

    /// Moves a new mark to before all that the function does.
    pub(crate) fn place_at_entry(&mut self, marked: Term) -> &mut pdg::Mark {
        let mark = self.mark_of(marked);
        mark.guard = GuardId::ENTRY;
        mark.point = Point { frame: FrameId::OWN, at: At::Entry, order: 0 };
        mark
    }

    /// Whether the object is one of the strings that `main` gets.
    pub(crate) fn is_program_argument(&self, base: Term) -> bool {
        let parent = self.objects.by_base.get(&base).and_then(|object| object.parent);
        self.program.symbols.functions[self.id].name == "main"
            && parent.is_some_and(|parent| {
                (1..=2).any(|n| self.inputs.at.get(&Port::Parameter(n)) == Some(&parent))
            })
    }

    /// The constant strings that the pointer may point to, each with when it does; `None` if it may point to
    /// anything else.
    pub(crate) fn constant_strings(&mut self, pointer: Term) -> Option<Vec<(Term, &'a [u8])>> {
        let targets = self.targets(pointer);
        let texts = targets.iter().map(|target| Some((target.when, self.constant_string(target)?)));
        texts.collect::<Option<Vec<_>>>().filter(|texts| !texts.is_empty())
    }
    fn constant_string(&self, target: &Target) -> Option<&'a [u8]> {
        let Node::Global(global) = self.terms.node(target.base) else { return None };
        let program = self.program;
        let is_fixed = target.index.is_none() && program.globals.is_constant(&program.symbols, global);
        let variable = program.symbols.variable(global).filter(|variable| is_fixed && !variable.truncated)?;
        let text = variable.bytes.get(usize::try_from(target.offset).ok()?..).unwrap_or_default();
        text.split(|byte| *byte == 0).next()
    }
}
