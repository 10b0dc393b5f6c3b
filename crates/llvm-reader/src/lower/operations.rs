//! Instructions that compute a value, and the constant expressions that do the same.

use std::hash::{BuildHasher, Hash};

use ir::{BinaryOp, Comparison, Op, Type, ValueId};
use rustc_hash::FxBuildHasher;
use smallvec::smallvec;

use super::body::{Body, Scalars};
use crate::llvm::{self, AtomicOp, Opcode, Predicate, TypeKind, Value, ValueKind};

fn binary_op(opcode: Opcode) -> Option<BinaryOp> {
    Some(match opcode {
        Opcode::LLVMAdd => BinaryOp::Add,
        Opcode::LLVMSub => BinaryOp::Sub,
        Opcode::LLVMMul => BinaryOp::Mul,
        Opcode::LLVMUDiv => BinaryOp::UDiv,
        Opcode::LLVMSDiv => BinaryOp::SDiv,
        Opcode::LLVMURem => BinaryOp::URem,
        Opcode::LLVMSRem => BinaryOp::SRem,
        Opcode::LLVMAnd => BinaryOp::And,
        Opcode::LLVMOr => BinaryOp::Or,
        Opcode::LLVMXor => BinaryOp::Xor,
        Opcode::LLVMShl => BinaryOp::Shl,
        Opcode::LLVMLShr => BinaryOp::LShr,
        Opcode::LLVMAShr => BinaryOp::AShr,
        _ => return None,
    })
}

fn comparison(predicate: Predicate, left: ValueId, right: ValueId) -> Op {
    match predicate {
        Predicate::LLVMIntEQ => Op::Compare(Comparison::Eq, left, right),
        Predicate::LLVMIntNE => Op::Compare(Comparison::Ne, left, right),
        Predicate::LLVMIntULT => Op::Compare(Comparison::Ult, left, right),
        Predicate::LLVMIntULE => Op::Compare(Comparison::Ule, left, right),
        Predicate::LLVMIntSLT => Op::Compare(Comparison::Slt, left, right),
        Predicate::LLVMIntSLE => Op::Compare(Comparison::Sle, left, right),
        Predicate::LLVMIntUGT => Op::Compare(Comparison::Ult, right, left),
        Predicate::LLVMIntUGE => Op::Compare(Comparison::Ule, right, left),
        Predicate::LLVMIntSGT => Op::Compare(Comparison::Slt, right, left),
        Predicate::LLVMIntSGE => Op::Compare(Comparison::Sle, right, left),
    }
}

/// Tells apart types of one size, such as `<4 x i32>` and `<2 x double>`, in the same way in every unit.
fn type_key(ty: llvm::Type) -> (u32, u32, u32) {
    let (lanes, lane) = match ty.kind() {
        TypeKind::LLVMVectorTypeKind | TypeKind::LLVMScalableVectorTypeKind => {
            (ty.vector_length(), ty.element())
        }
        _ => (0, ty),
    };
    (lanes, lane.kind() as u32, lane.integer_bits().unwrap_or(0))
}

impl Body<'_> {
    /// Any instruction but a phi or a terminator.
    pub fn instruction(&mut self, instruction: Value, opcode: Opcode) -> Scalars {
        match opcode {
            Opcode::LLVMLoad => self.load(instruction),
            Opcode::LLVMStore => {
                self.store(instruction);
                Scalars::new()
            }
            Opcode::LLVMCall => self.intrinsic(instruction).unwrap_or_else(|| self.call(instruction)),
            Opcode::LLVMAtomicRMW => smallvec![self.read_modify_write(instruction)],
            Opcode::LLVMAtomicCmpXchg => self.compare_exchange(instruction),
            Opcode::LLVMLandingPad => self.landing_pad(instruction),
            _ if instruction.is_unused() => Scalars::new(),
            Opcode::LLVMAlloca => smallvec![self.local(instruction)],
            _ => self.operation(instruction, opcode),
        }
    }

    pub fn operation(&mut self, value: Value, opcode: Opcode) -> Scalars {
        let lowered = match opcode {
            Opcode::LLVMGetElementPtr => self.element_address(value).map(|address| smallvec![address]),
            Opcode::LLVMFreeze => self.freeze(value.operand(0)),
            Opcode::LLVMSelect => self.select(value),
            Opcode::LLVMExtractValue => self.extract(value, value.indices()),
            Opcode::LLVMInsertValue => self.insert(value, value.indices()),
            Opcode::LLVMExtractElement => {
                lane(value.operand(1)).and_then(|lane| self.extract(value, &[lane]))
            }
            Opcode::LLVMInsertElement => lane(value.operand(2)).and_then(|lane| self.insert(value, &[lane])),
            Opcode::LLVMVAArg | Opcode::LLVMShuffleVector | Opcode::LLVMCatchPad | Opcode::LLVMCleanupPad => {
                None
            }
            _ => self.arithmetic(value, opcode).map(|result| smallvec![result]),
        };
        lowered.unwrap_or_else(|| self.unknown(value.ty()))
    }

    /// Binary operators, comparisons and casts.
    fn arithmetic(&mut self, value: Value, opcode: Opcode) -> Option<ValueId> {
        let ty = self.tables.shapes.of(value.ty()).as_scalar()?;
        let count = u32::try_from(value.operand_count()).ok().filter(|count| (1..=2).contains(count))?;
        let first = value.operand(0);
        let from = self.tables.shapes.of(first.ty()).as_scalar()?;
        let left = self.scalar(first);
        let right = if count == 2 { self.scalar(value.operand(1)) } else { left };
        let is_word = |ty| matches!(ty, Type::Int(_) | Type::Pointer);
        let fits_word = |ty| is_word(ty) || matches!(ty, Type::Other(..=8));
        let op = match opcode {
            Opcode::LLVMICmp if is_word(from) => comparison(value.predicate(), left, right),
            Opcode::LLVMBitCast | Opcode::LLVMAddrSpaceCast if from == ty => return Some(left),
            Opcode::LLVMBitCast if fits_word(from) => Op::Resize(left),
            Opcode::LLVMSExt if is_word(ty) => Op::SignExtend(left),
            Opcode::LLVMTrunc | Opcode::LLVMZExt | Opcode::LLVMPtrToInt | Opcode::LLVMIntToPtr
                if is_word(from) && is_word(ty) =>
            {
                Op::Resize(left)
            }
            _ if is_word(ty)
                && let Some(op) = binary_op(opcode) =>
            {
                Op::Binary(op, left, right)
            }
            _ => {
                if opcode == Opcode::LLVMFCmp
                    && matches!((ty, self.builder.type_of(left)), (Type::Int(1), Type::Other(4 | 8)))
                    && let Some((comparison, is_swapped)) = float_comparison(value.float_predicate() as u32)
                {
                    let (left, right) = if is_swapped { (right, left) } else { (left, right) };
                    return Some(
                        self.builder.emit(Op::Opaque { tag: comparison.float_tag(), left, right }, ty),
                    );
                }
                let predicate = match opcode {
                    Opcode::LLVMICmp => value.predicate() as u32,
                    Opcode::LLVMFCmp => value.float_predicate() as u32,
                    _ => 0,
                };
                let meaning = (opcode as u32, predicate, type_key(first.ty()), type_key(value.ty()));
                return Some(self.opaque(meaning, left, right, ty));
            }
        };
        Some(self.builder.emit(op, ty))
    }

    /// `meaning` tells this function of the operands from every other.
    pub fn opaque(&mut self, meaning: impl Hash, left: ValueId, right: ValueId, ty: Type) -> ValueId {
        self.builder.emit(Op::Opaque { tag: FxBuildHasher.hash_one(meaning) as u32, left, right }, ty)
    }

    pub fn binary(&mut self, op: BinaryOp, left: ValueId, right: ValueId) -> ValueId {
        self.builder.emit(Op::Binary(op, left, right), self.builder.type_of(left))
    }

    pub fn compare(&mut self, comparison: Comparison, left: ValueId, right: ValueId) -> ValueId {
        self.builder.emit(Op::Compare(comparison, left, right), Type::Int(1))
    }

    pub fn choose(&mut self, condition: ValueId, then: ValueId, otherwise: ValueId) -> ValueId {
        self.builder.emit(Op::Select { condition, then, otherwise }, self.builder.type_of(then))
    }

    /// The lesser of two integers by `less`, or else the greater.
    pub fn extreme(&mut self, less: Comparison, lesser: bool, left: ValueId, right: ValueId) -> ValueId {
        let condition = self.compare(less, left, right);
        if lesser { self.choose(condition, left, right) } else { self.choose(condition, right, left) }
    }

    fn freeze(&mut self, operand: Value) -> Option<Scalars> {
        if operand.kind() == ValueKind::LLVMConstantPointerNullValueKind {
            let null = self.scalar(operand);
            return Some(smallvec![self.builder.emit(Op::Copy(null), Type::Pointer)]);
        }
        if operand.is_undefined() {
            let ty = self.tables.shapes.of(operand.ty()).as_scalar()?;
            let undefined = self.builder.undefined(ty);
            return Some(smallvec![self.builder.emit(Op::Copy(undefined), ty)]);
        }
        Some(self.scalars(operand))
    }

    fn select(&mut self, select: Value) -> Option<Scalars> {
        select.operand(0).ty().integer_bits()?;
        let condition = self.scalar(select.operand(0));
        let arms = self.scalars(select.operand(1)).into_iter().zip(self.scalars(select.operand(2)));
        Some(arms.map(|(then, otherwise)| self.choose(condition, then, otherwise)).collect())
    }

    fn extract(&mut self, value: Value, path: &[u32]) -> Option<Scalars> {
        let range = self.tables.shapes.leaf_range(value.operand(0).ty(), path)?;
        self.scalars(value.operand(0)).get(range).map(Scalars::from_slice)
    }

    fn insert(&mut self, value: Value, path: &[u32]) -> Option<Scalars> {
        let range = self.tables.shapes.leaf_range(value.ty(), path)?;
        let (mut whole, part) = (self.scalars(value.operand(0)), self.scalars(value.operand(1)));
        whole.get_mut(range).filter(|old| old.len() == part.len())?.copy_from_slice(&part);
        Some(whole)
    }

    fn read_modify_write(&mut self, atomic: Value) -> ValueId {
        let (address, operand) = (self.accessed_address(atomic.operand(0)), self.scalar(atomic.operand(1)));
        let ty = self.builder.type_of(operand);
        let old = self.builder.emit(Op::Load { address, volatile: atomic.is_volatile() }, ty);
        let value = match (atomic.atomic_op(), ty) {
            (AtomicOp::LLVMAtomicRMWBinOpXchg, _) => operand,
            (AtomicOp::LLVMAtomicRMWBinOpAdd, Type::Int(_)) => self.binary(BinaryOp::Add, old, operand),
            (AtomicOp::LLVMAtomicRMWBinOpSub, Type::Int(_)) => self.binary(BinaryOp::Sub, old, operand),
            (AtomicOp::LLVMAtomicRMWBinOpAnd, Type::Int(_)) => self.binary(BinaryOp::And, old, operand),
            (AtomicOp::LLVMAtomicRMWBinOpOr, Type::Int(_)) => self.binary(BinaryOp::Or, old, operand),
            (AtomicOp::LLVMAtomicRMWBinOpXor, Type::Int(_)) => self.binary(BinaryOp::Xor, old, operand),
            (AtomicOp::LLVMAtomicRMWBinOpMin, Type::Int(_)) => {
                self.extreme(Comparison::Slt, true, old, operand)
            }
            (AtomicOp::LLVMAtomicRMWBinOpMax, Type::Int(_)) => {
                self.extreme(Comparison::Slt, false, old, operand)
            }
            (AtomicOp::LLVMAtomicRMWBinOpUMin, Type::Int(_)) => {
                self.extreme(Comparison::Ult, true, old, operand)
            }
            (AtomicOp::LLVMAtomicRMWBinOpUMax, Type::Int(_)) => {
                self.extreme(Comparison::Ult, false, old, operand)
            }
            (other, _) => self.opaque(("atomicrmw", other as u32, type_key(atomic.ty())), old, operand, ty),
        };
        self.builder.emit(Op::Store { address, value }, Type::Void);
        old
    }

    fn compare_exchange(&mut self, atomic: Value) -> Scalars {
        let address = self.accessed_address(atomic.operand(0));
        let (expected, new) = (self.scalar(atomic.operand(1)), self.scalar(atomic.operand(2)));
        let ty = self.builder.type_of(new);
        let old = self.builder.emit(Op::Load { address, volatile: atomic.is_volatile() }, ty);
        let equal = match ty {
            Type::Other(_) => self.opaque("cmpxchg", old, expected, Type::Int(1)),
            _ => self.compare(Comparison::Eq, old, expected),
        };
        let value = self.choose(equal, new, old);
        self.builder.emit(Op::Store { address, value }, Type::Void);
        smallvec![old, equal]
    }
}

fn lane(index: Value) -> Option<u32> {
    index.as_unsigned()?.try_into().ok()
}

/// The comparison for one of LLVM's predicates, and whether its operands are swapped. Bit 3, for NaN, is left out.
fn float_comparison(predicate: u32) -> Option<(ir::Comparison, bool)> {
    use ir::Comparison::{Eq, Ne, Sle, Slt};
    [
        None,
        Some((Eq, false)),
        Some((Slt, true)),
        Some((Sle, true)),
        Some((Slt, false)),
        Some((Sle, false)),
        Some((Ne, false)),
        None,
    ][predicate as usize & 7]
}
