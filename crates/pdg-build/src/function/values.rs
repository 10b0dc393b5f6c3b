//! Turns instructions other than calls into terms.

use cranelift_entity::EntityRef;
use ir::{BinaryOp, BlockId, Comparison, Op, Terminator, Type, ValueId};
use pdg::{At, Cause, MarkKind, Node, Slot, Term, Traits};

use super::Builder;
use super::guards::select_defined;
use super::memory::Forgetting;
use super::pointers::Kind;
use super::uses::Operand;
use super::walk::Walk;
use crate::class::ClassSet;
use crate::program::Code;

impl Builder<'_> {
    pub(super) fn bits_of(&self, ty: Type) -> u8 {
        match ty {
            Type::Void => 1,
            Type::Int(bits) => bits.clamp(1, 64),
            Type::Pointer => self.pointer_bits,
            Type::Other(bytes) => bytes.clamp(1, 8) as u8 * 8,
        }
    }

    /// The operand's term. A null literal becomes a source at the current instruction.
    pub(super) fn value(&mut self, walk: &mut Walk, id: ValueId) -> Term {
        match walk.code.op(id) {
            Op::Constant(0) if walk.code.is_pointer(id) => self.null(MarkKind::Null),
            _ => self.plain_value(walk, id),
        }
    }

    pub(super) fn plain_value(&mut self, walk: &mut Walk, id: ValueId) -> Term {
        if let Some(term) = walk.values[id.index()] {
            return term;
        }
        let value = &walk.code.body.code.values[id];
        let bits = self.bits_of(value.ty);
        let term = match value.op {
            Op::Constant(constant) => self.terms.constant(constant, bits),
            Op::Address { symbol, offset } => {
                let address = self.address_of(walk.code.entity(symbol), offset);
                self.terms.resize(address, bits)
            }
            // An instruction without a term has not run on any path that leads here.
            _ => return self.terms.unknown(Cause::Undefined, bits),
        };
        walk.values[id.index()] = Some(term);
        term
    }

    fn sized_value(&mut self, walk: &mut Walk, id: ValueId, bits: u8) -> Term {
        let term = self.plain_value(walk, id);
        self.terms.resize(term, bits)
    }

    pub(super) fn pointer_operand(&mut self, walk: &mut Walk, id: ValueId) -> Operand {
        let term = self.value(walk, id);
        Operand { id, term: self.terms.resize(term, self.pointer_bits) }
    }

    /// Runs an instruction that is neither a phi nor a call.
    pub(super) fn evaluate(&mut self, walk: &mut Walk, block: BlockId, id: ValueId) -> Term {
        let instruction = &walk.code.body.code.values[id];
        let bits = self.bits_of(instruction.ty);
        let term = match instruction.op {
            Op::Copy(inner) => self.value(walk, inner),
            Op::Local { bytes } => self.new_object(Kind::Stack, (bytes > 0).then_some(bytes)),
            Op::Opaque { tag, left, right } => {
                let node = Node::Opaque(tag, self.plain_value(walk, left), self.plain_value(walk, right));
                self.terms.intern(node, bits)
            }
            Op::Binary(op, left, right) => {
                let (left, right) = (
                    self.arithmetic_operand(walk, op, left, bits),
                    self.arithmetic_operand(walk, op, right, bits),
                );
                self.terms.binary(op, left, right)
            }
            Op::Compare(comparison, left, right) => {
                self.evaluate_comparison(walk, block, comparison, [left, right])
            }
            Op::Resize(inner) => self.value(walk, inner),
            Op::SignExtend(inner) => {
                let inner = self.plain_value(walk, inner);
                self.terms.sign_extend(inner, bits)
            }
            Op::Select { condition, then, otherwise } => {
                let condition = self.sized_value(walk, condition, 1);
                let [then, otherwise] = [then, otherwise].map(|arm| {
                    let arm = self.value(walk, arm);
                    self.terms.resize(arm, bits)
                });
                select_defined(&mut self.terms, condition, then, otherwise)
            }
            Op::Offset { base, bytes, .. } => {
                let base = self.pointer_operand(walk, base).term;
                self.plus(base, bytes)
            }
            Op::Index { base, index, stride } => {
                let (base, index) = (self.pointer_operand(walk, base).term, self.plain_value(walk, index));
                let (index, stride) = (
                    self.terms.sign_extend(index, self.pointer_bits),
                    self.terms.constant(stride, self.pointer_bits),
                );
                let bytes = self.terms.binary(BinaryOp::Mul, index, stride);
                self.terms.offset(base, bytes)
            }
            Op::Load { address, volatile } => self.evaluate_load(walk, id, address, volatile),
            Op::Store { address, value } => {
                self.evaluate_store(walk, address, value);
                Term::FALSE
            }
            Op::ExtraResult(position) => match walk.results.get(position as usize) {
                Some(result) => *result,
                None => self.terms.unknown(Cause::External, bits),
            },
            Op::CaughtType(ref clauses) => self.caught_type(walk.code, clauses, bits),
            Op::TypeId(symbol) => self.type_id(walk.code.entity(symbol), bits),
            Op::Constant(_) | Op::Address { .. } | Op::Undefined => self.plain_value(walk, id),
            Op::Unknown | Op::Parameter | Op::Phi(_) | Op::Call(_) => {
                self.terms.unknown(Cause::External, bits)
            }
        };
        self.terms.resize(term, bits)
    }

    /// An address that goes through arithmetic, other than a difference, can no longer be followed.
    fn arithmetic_operand(&mut self, walk: &mut Walk, op: BinaryOp, id: ValueId, bits: u8) -> Term {
        let term = self.sized_value(walk, id, bits);
        if op != BinaryOp::Sub
            && matches!(*walk.code.op(id), Op::Resize(inner) if walk.code.is_pointer(inner))
        {
            self.escape_pointee(term, Term::TRUE);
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
        let right = self.sized_value(walk, operands[1], self.terms.bits(left));
        let result = self.terms.compare(comparison, left, right);
        let null = operands
            .iter()
            .position(|id| walk.code.is_pointer(*id) && matches!(walk.code.op(*id), Op::Constant(0)));
        if let (Some(null), Comparison::Eq | Comparison::Ne) = (null, comparison)
            && is_written_test(walk, block, self.point.at)
        {
            let is_null = self.terms.equal(left, right);
            self.note_null_test(if null == 0 { right } else { left }, is_null, walk.first_term);
        }
        result
    }

    fn evaluate_load(&mut self, walk: &mut Walk, id: ValueId, address: ValueId, volatile: bool) -> Term {
        let operand = self.pointer_operand(walk, address);
        let targets = self.dereference(operand);
        let ty = walk.code.body.code.values[id].ty;
        let bits = self.bits_of(ty);
        let changes_unseen =
            volatile && ty != Type::Pointer && targets.iter().any(|it| self.kind_of(it.base) != Kind::Stack);
        if changes_unseen || matches!(ty, Type::Other(9..)) {
            if !changes_unseen {
                targets.iter().for_each(|target| self.escape_contents_here(target.base, target.when));
            }
            return self.terms.unknown(Cause::Memory, bits);
        }
        let value = self.load(&targets, 0, bits.div_ceil(8), walk.code.class(address, id));
        if self.world.options.taint
            && ty != Type::Pointer
            && self.terms.traits(value).any(Traits::UNKNOWN | Traits::INPUT)
        {
            let taint = self.load_ghost(&targets, Slot::Taint);
            return self.carry(value, taint);
        }
        value
    }

    fn evaluate_store(&mut self, walk: &mut Walk, address: ValueId, value: ValueId) {
        let operand = self.pointer_operand(walk, address);
        let targets = self.dereference(operand);
        let ty = walk.code.body.code.values[value].ty;
        if let Type::Other(bytes @ 9..) = ty {
            return self.forget_at(&targets, 0, Some(u64::from(bytes)), Cause::Memory);
        }
        if ty == Type::Pointer {
            self.sensitive.extend(targets.iter().filter_map(|target| target.index));
            if is_unlinking(walk.code, address, value) && !self.is_concrete(operand.term) {
                self.sensitive.push(operand.term);
                let mut forgetting = Forgetting::new(Cause::Memory);
                ClassSet::edit(&mut forgetting.classes).insert_links();
                self.forget(forgetting);
            }
        }
        let term = self.value(walk, value);
        let term = self.terms.resize(term, self.terms.bits(term).next_multiple_of(8));
        self.store(&targets, 0, walk.code.class(address, value), term);
        // Bytes that are copied one by one taint the buffer that they go to.
        if self.world.options.taint && ty == Type::Int(8) && self.terms.value_of(term).is_none() {
            self.add_taint(&targets, term);
        }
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
    let Terminator::Branch { then, otherwise, .. } = body.code.blocks[block].terminator else { return true };
    let here = body.location(at);
    let shares_place = |next: BlockId| {
        let first = body.code.blocks[next].instructions().find(|id| !matches!(walk.code.op(*id), Op::Phi(_)));
        first.is_some_and(|first| body.code.values[first].location == here)
    };
    !body.is_system(at) && (here.line == 0 || !shares_place(then) && !shares_place(otherwise))
}
