//! Turns instructions other than calls into terms.

use cranelift_entity::EntityRef;
use ir::{BinaryOp, BlockId, Comparison, Op, Terminator, Type, ValueId};
use pdg::{At, Cause, MarkKind, Node, Term, Traits};

use super::Walk;
use crate::guards::select_defined;
use crate::heap::pointers::{Kind, Target};
use crate::observe::{Event, Operand};
use crate::program::Code;
use crate::run::Executor;

impl Executor<'_> {
    /// The operand's term. A null literal becomes a source at the current instruction.
    pub(crate) fn value(&mut self, walk: &mut Walk, id: ValueId) -> Term {
        match walk.code.op(id) {
            Op::Constant(0) if walk.code.is_pointer(id) => self.heap.null(MarkKind::Null),
            _ => self.plain_value(walk, id),
        }
    }

    pub(crate) fn plain_value(&mut self, walk: &mut Walk, id: ValueId) -> Term {
        if let Some(term) = walk.values[id.index()] {
            return term;
        }
        let value = &walk.code.body.code.values[id];
        let bits = self.heap.bits_of(value.ty);
        let term = match value.op {
            Op::Constant(constant) => self.heap.terms.constant(constant, bits),
            Op::Address { symbol, offset } => {
                let address = self.heap.address_of(walk.code.entity(symbol), offset);
                self.heap.terms.resize(address, bits)
            }
            // An instruction without a term has not run on any path that leads here.
            _ => return self.heap.terms.unknown(Cause::Undefined, bits),
        };
        walk.values[id.index()] = Some(term);
        term
    }

    fn sized_value(&mut self, walk: &mut Walk, id: ValueId, bits: u8) -> Term {
        let term = self.plain_value(walk, id);
        self.heap.terms.resize(term, bits)
    }

    pub(crate) fn pointer_operand(&mut self, walk: &mut Walk, id: ValueId) -> Operand {
        let term = self.value(walk, id);
        Operand { id, term: self.heap.terms.resize(term, self.heap.pointer_bits) }
    }

    /// Runs an instruction that is neither a phi nor a call.
    pub(crate) fn evaluate(&mut self, walk: &mut Walk, block: BlockId, id: ValueId) -> Term {
        let instruction = &walk.code.body.code.values[id];
        let bits = self.heap.bits_of(instruction.ty);
        let term = match instruction.op {
            Op::Copy(inner) => self.value(walk, inner),
            Op::Local { bytes } => self.heap.new_object(Kind::Stack, (bytes > 0).then_some(bytes)),
            Op::Opaque { tag, left, right } if let Some(comparison) = Comparison::of_float_tag(tag) => {
                let [left, right] = [left, right].map(|operand| self.float_rank(walk, operand));
                self.heap.terms.compare(comparison, left, right)
            }
            Op::Opaque { tag, left, right } => {
                let node = Node::Opaque(tag, self.plain_value(walk, left), self.plain_value(walk, right));
                self.heap.terms.intern(node, bits)
            }
            Op::Binary(op, left, right) => {
                let is_distance = op == BinaryOp::Sub && is_address(walk, left) && is_address(walk, right);
                let (left, right) = (
                    self.arithmetic_operand(walk, op, left, bits),
                    self.arithmetic_operand(walk, op, right, bits),
                );
                if is_distance {
                    self.heap.escape_as_offset(left, right);
                }
                self.heap.terms.binary(op, left, right)
            }
            Op::Compare(comparison, left, right) => {
                self.evaluate_comparison(walk, block, comparison, [left, right])
            }
            Op::Resize(inner) => {
                let inner = self.value(walk, inner);
                self.widen(inner, bits);
                inner
            }
            Op::SignExtend(inner) => {
                let inner = self.plain_value(walk, inner);
                self.widen(inner, bits);
                self.heap.terms.sign_extend(inner, bits)
            }
            Op::Select { condition, then, otherwise } => {
                let condition = self.sized_value(walk, condition, 1);
                let [then, otherwise] = [then, otherwise].map(|arm| {
                    let arm = self.value(walk, arm);
                    self.heap.terms.resize(arm, bits)
                });
                select_defined(&mut self.heap.terms, condition, then, otherwise)
            }
            Op::Offset { base, bytes, .. } => {
                let base = self.pointer_operand(walk, base).term;
                self.heap.plus(base, bytes)
            }
            Op::Index { base, index, stride } => {
                let (base, index) = (self.pointer_operand(walk, base).term, self.plain_value(walk, index));
                let (index, stride) = (
                    self.heap.terms.sign_extend(index, self.heap.pointer_bits),
                    self.heap.terms.constant(stride, self.heap.pointer_bits),
                );
                let bytes = self.heap.terms.binary(BinaryOp::Mul, index, stride);
                self.heap.terms.offset(base, bytes)
            }
            Op::Load { address, volatile } => self.evaluate_load(walk, id, address, volatile),
            Op::Store { address, value } => {
                self.evaluate_store(walk, address, value);
                if self.heap.point.frame == pdg::FrameId::OWN
                    && self.world.program.unreleased.contains(walk.function, id)
                {
                    let pointer = self.pointer_operand(walk, value);
                    self.emit(Event::Abandon { pointer });
                }
                if self.heap.point.frame == pdg::FrameId::OWN
                    && self.world.program.untested.contains(walk.function, id)
                {
                    let pointer = self.pointer_operand(walk, value);
                    self.emit(Event::Trust { pointer, when: Term::TRUE });
                }
                Term::FALSE
            }
            Op::ExtraResult(position) => match walk.results.get(position as usize) {
                Some(result) => *result,
                None => self.heap.terms.unknown(Cause::External, bits),
            },
            Op::CaughtType(ref clauses) => self.caught_type(walk.code, clauses, bits),
            Op::TypeId(symbol) => self.type_id(walk.code.entity(symbol), bits),
            Op::Constant(_) | Op::Address { .. } | Op::Undefined => self.plain_value(walk, id),
            Op::Unknown | Op::Parameter | Op::Phi(_) | Op::Call(_) => {
                self.heap.terms.unknown(Cause::External, bits)
            }
        };
        let term = self.heap.terms.resize(term, bits);
        if self.heap.is_detailed { self.tell_details(walk, id, term) } else { term }
    }

    /// An integer that is ordered as the float is. No float is taken to be NaN.
    fn float_rank(&mut self, walk: &mut Walk, id: ValueId) -> Term {
        let float = self.plain_value(walk, id);
        let (bits, terms) = (self.heap.terms.bits(float), &mut self.heap.terms);
        let [zero, sign] = [0, 1 << (bits - 1)].map(|value| terms.constant(value, bits));
        let (is_negative, negated) =
            (terms.compare(Comparison::Slt, float, zero), terms.binary(BinaryOp::Sub, sign, float));
        terms.select(is_negative, negated, float)
    }

    /// A descriptor that becomes a `long` or a pointer can no longer be followed.
    fn widen(&mut self, value: Term, bits: u8) {
        if bits > self.heap.terms.bits(value) && !matches!(self.heap.terms.node(value), Node::Input(_)) {
            self.heap.escape_handle(value);
        }
    }

    /// An address that goes through arithmetic, other than a difference, can no longer be followed.
    fn arithmetic_operand(&mut self, walk: &mut Walk, op: BinaryOp, id: ValueId, bits: u8) -> Term {
        let term = self.sized_value(walk, id, bits);
        if op != BinaryOp::Sub && is_address(walk, id) {
            self.heap.escape_pointee(term, Term::TRUE);
        }
        term
    }

    fn evaluate_comparison(
        &mut self,
        walk: &mut Walk,
        block: BlockId,
        comparison: Comparison,
        operands: [ValueId; 2],
    ) -> Term {
        let left = self.plain_value(walk, operands[0]);
        let right = self.sized_value(walk, operands[1], self.heap.terms.bits(left));
        // An index neither makes a pointer null, nor a null pointer valid.
        let tested = match self.heap.terms.node(left) {
            Node::Offset(base, bytes)
                if self.heap.terms.value_of(bytes).is_none()
                    && self.heap.terms.value_of(right) == Some(0) =>
            {
                base
            }
            _ => left,
        };
        let mut result = self.heap.terms.compare(comparison, tested, right);
        if matches!(comparison, Comparison::Eq | Comparison::Ne) && walk.code.is_pointer(operands[0]) {
            let apart = self.heap.are_apart(left, right);
            let truth = if comparison == Comparison::Ne { Term::TRUE } else { Term::FALSE };
            result = self.heap.terms.select(apart, truth, result);
        }
        let null = operands
            .iter()
            .position(|id| walk.code.is_pointer(*id) && matches!(walk.code.op(*id), Op::Constant(0)));
        if let (Some(null), Comparison::Eq | Comparison::Ne) = (null, comparison)
            && is_written_test(walk, block, self.heap.point.at)
        {
            let is_null = self.heap.terms.equal(left, right);
            let pointer = if null == 0 { right } else { left };
            self.emit(Event::NullTest {
                pointer,
                is_null,
                is_made_by_body: pointer.index() >= walk.first_term,
            });
        }
        result
    }

    fn evaluate_load(&mut self, walk: &mut Walk, id: ValueId, address: ValueId, volatile: bool) -> Term {
        let operand = self.pointer_operand(walk, address);
        let targets = self.dereference(operand);
        self.trust_at_start_of_round(walk, id, &targets);
        let ty = walk.code.body.code.values[id].ty;
        let bits = self.heap.bits_of(ty);
        let changes_unseen = volatile
            && ty != Type::Pointer
            && targets.iter().any(|it| self.heap.kind_of(it.base) != Kind::Stack);
        if changes_unseen || matches!(ty, Type::Other(9..)) {
            if !changes_unseen {
                targets.iter().for_each(|target| self.heap.escape_contents_here(target.base, target.when));
            }
            return self.heap.terms.unknown(Cause::Memory, bits);
        }
        let mut value = self.heap.load(&targets, 0, bits.div_ceil(8), walk.code.class(address, id));
        match (ty, &targets[..]) {
            (Type::Pointer, [only]) => self.heap.note_read(only.cell(0, bits / 8), value),
            (Type::Int(32), [only]) if self.heap.kind_of(only.base) == Kind::Volatile => {
                value = self.read_errno(walk.code, id, value)
            }
            _ => {}
        }
        self.note_member_read(walk, id, address, value);
        self.emit(Event::Load { targets: &targets, ty, value: &mut value });
        value
    }

    /// A pointer that each round starts by reading through is not one that the round before left null.
    fn trust_at_start_of_round(&mut self, walk: &Walk, id: ValueId, targets: &[Target]) {
        let header = walk.rounds.last().map(|round| walk.nest.loops[round.index].header);
        if !header.is_some_and(|header| walk.code.body.code.blocks[header].values.contains(&id.as_u32())) {
            return;
        }
        for target in targets {
            if self.heap.terms.traits(target.base).any(Traits::LOOP) {
                let exists = self.heap.terms.is_nonzero(target.base);
                self.heap.assume(exists);
            }
        }
    }

    fn evaluate_store(&mut self, walk: &mut Walk, address: ValueId, value: ValueId) {
        let operand = self.pointer_operand(walk, address);
        let targets = self.dereference(operand);
        let ty = walk.code.body.code.values[value].ty;
        if let Type::Other(bytes @ 9..) = ty {
            return self.heap.forget_at(&targets, 0, Some(u64::from(bytes)), Cause::Memory);
        }
        if ty == Type::Pointer {
            self.heap.sensitive.extend(targets.iter().filter_map(|target| target.index));
            let stored = self.plain_value(walk, value);
            if is_unlinking(walk.code, address, value) && !self.heap.is_concrete(operand.term)
                || self.heap.unlinks(&targets, walk.code.class(address, value), stored)
            {
                self.heap.sensitive.push(operand.term);
                self.heap.forget_links();
            }
        }
        let term = self.value(walk, value);
        let term = self.heap.terms.resize(term, self.heap.terms.bits(term).next_multiple_of(8));
        self.heap.store(&targets, 0, walk.code.class(address, value), term);
        self.emit(Event::Store { targets: &targets, ty, value: term });
    }
}

/// Whether the store is `node->previous->next = node->next`, or `*node->previous = node->next`. It changes
/// the link that the node was reached by, under another name.
fn is_unlinking(code: Code, address: ValueId, value: ValueId) -> bool {
    let body = code.body;
    let holder = |pointer: ValueId| match *code.op(body.root_pointer(pointer)) {
        Op::Load { address, .. } if body.field_of(address).is_some() => Some(body.root_pointer(address)),
        _ => None,
    };
    let is_same = |one: ValueId, other: ValueId| {
        one == other || body.loaded_field(one).is_some_and(|it| Some(it) == body.loaded_field(other))
    };
    holder(address).zip(holder(value)).is_some_and(|(one, other)| is_same(one, other))
        && body.field_of(address).is_none_or(|field| Some(field) == body.loaded_field(value))
}

/// Whether the programmer wrote the test at `at`. One that the compiler makes for `delete` or a cast, or
/// that a macro makes, has the same place as the code that it guards.
fn is_written_test(walk: &Walk, block: BlockId, at: At) -> bool {
    let body = walk.code.body;
    let here = body.location(at);
    let Terminator::Branch { then, otherwise, .. } = body.code.blocks[block].terminator else { return true };
    let shares_place = |next: BlockId| {
        let first = body.code.blocks[next].instructions().find(|id| !matches!(walk.code.op(*id), Op::Phi(_)));
        // The test itself may be the macro's argument, and have a place of its own.
        let is_same_macro = |id: ValueId| {
            matches!(walk.code.op(id), Op::Call(_) | Op::Load { .. } | Op::Compare(..))
                && body.code.values[id].location == body.code.blocks[block].location
        };
        first.is_some_and(|first| body.code.values[first].location == here)
            || body.code.blocks[next].instructions().take(4).any(is_same_macro)
    };
    !body.is_system(at) && (here.line == 0 || !shares_place(then) && !shares_place(otherwise))
}

/// Whether the integer is a pointer's bits.
fn is_address(walk: &Walk, id: ValueId) -> bool {
    matches!(*walk.code.op(id), Op::Resize(inner) if walk.code.is_pointer(inner))
}
