//! LLVM's intrinsic functions, most of which are operations and not calls.

use std::hash::BuildHasher;

use ir::{BinaryOp, Comparison, Op, Type, ValueId};
use rustc_hash::FxBuildHasher;
use smallvec::smallvec;

use super::body::{Body, Scalars};
use crate::llvm::{Attribute, Value, ValueKind};

#[derive(Clone, Copy)]
pub enum Intrinsic {
    /// Stays a call, for a model to explain.
    Call,
    /// Has no effect that lf follows; its result is unknown.
    Inert,
    /// Returns its first argument.
    Identity,
    /// A function of its arguments alone, which this number stands for.
    Pure(u64),
    Extreme {
        less: Comparison,
        lesser: bool,
    },
    Absolute,
    WithOverflow {
        op: BinaryOp,
        signed: bool,
    },
    IsConstant,
    ObjectSize,
    PointerMask,
    TypeId,
}

/// The name without the types of the overload: `llvm.memcpy` for `llvm.memcpy.inline.p0.p0.i64`.
pub fn base_name(intrinsic: Value) -> String {
    let is_type = |part: &str| {
        let digits = part.find(|letter: char| letter.is_ascii_digit()).map(|first| &part[..first]);
        matches!(digits, Some("p" | "i" | "f" | "bf" | "ppcf" | "v" | "nxv" | "a"))
    };
    let name = String::from_utf8_lossy(intrinsic.name());
    name.split('.').take_while(|part| !is_type(part) && *part != "inline").collect::<Vec<_>>().join(".")
}

fn classify(intrinsic: Value) -> Intrinsic {
    use Intrinsic::*;
    let name = base_name(intrinsic);
    let mut parameters = (0..intrinsic.parameter_count()).map(|index| intrinsic.parameter(index));
    match name.trim_start_matches("llvm.") {
        "expect" | "expect.with.probability" | "threadlocal.address" | "launder.invariant.group" => Identity,
        "strip.invariant.group" | "annotation" | "ptr.annotation" | "ssa.copy" | "arithmetic.fence" => {
            Identity
        }
        "prefetch" | "stackrestore" | "clear_cache" | "invariant.start" | "invariant.end" => Inert,
        "instrprof.increment" | "instrprof.increment.step" | "instrprof.cover" => Inert,
        "smin" => Extreme { less: Comparison::Slt, lesser: true },
        "smax" => Extreme { less: Comparison::Slt, lesser: false },
        "umin" => Extreme { less: Comparison::Ult, lesser: true },
        "umax" => Extreme { less: Comparison::Ult, lesser: false },
        "abs" => Absolute,
        "sadd.with.overflow" => WithOverflow { op: BinaryOp::Add, signed: true },
        "uadd.with.overflow" => WithOverflow { op: BinaryOp::Add, signed: false },
        "ssub.with.overflow" => WithOverflow { op: BinaryOp::Sub, signed: true },
        "usub.with.overflow" => WithOverflow { op: BinaryOp::Sub, signed: false },
        "smul.with.overflow" => WithOverflow { op: BinaryOp::Mul, signed: true },
        "umul.with.overflow" => WithOverflow { op: BinaryOp::Mul, signed: false },
        "assume" => Call,
        "is.constant" => IsConstant,
        "objectsize" => ObjectSize,
        "ptrmask" => PointerMask,
        "eh.typeid.for" => TypeId,
        // These depend on the frame, not on their argument alone.
        "frameaddress" | "returnaddress" => Inert,
        _ if intrinsic.function_has(Attribute::NoReturn) => Call,
        _ if intrinsic.touches_no_memory() => Pure(FxBuildHasher.hash_one(intrinsic.name())),
        _ if !intrinsic.writes_nothing() && parameters.any(|parameter| parameter.ty().is_pointer()) => Call,
        _ => Inert,
    }
}

impl Body<'_> {
    /// `None` if `call` stays a call.
    pub fn intrinsic(&mut self, call: Value) -> Option<Scalars> {
        let callee = Some(call.callee()).filter(|callee| callee.is_intrinsic())?;
        let intrinsic = *self.tables.intrinsics.entry(callee).or_insert_with(|| classify(callee));
        if matches!(intrinsic, Intrinsic::Call) {
            return None;
        }
        let lowered = if call.is_unused() { Some(Scalars::new()) } else { self.compute(intrinsic, call) };
        Some(lowered.unwrap_or_else(|| self.unknown(call.ty())))
    }

    /// `None` if the result is unknown.
    fn compute(&mut self, intrinsic: Intrinsic, call: Value) -> Option<Scalars> {
        let argument = |index| (index < call.argument_count()).then(|| call.operand(index));
        let first = argument(0).filter(|first| first.kind() != ValueKind::LLVMMetadataAsValueValueKind)?;
        let is_integer = first.ty().integer_bits().is_some_and(|bits| bits <= 64);
        let result = self.tables.shapes.of(call.ty()).as_scalar();
        let single = match intrinsic {
            Intrinsic::Identity => return Some(self.scalars(first)),
            Intrinsic::WithOverflow { op, signed } if is_integer => {
                return Some(self.with_overflow(op, signed, first, argument(1)?));
            }
            Intrinsic::Extreme { less, lesser } if is_integer => {
                let (left, right) = (self.scalar(first), self.scalar(argument(1)?));
                self.extreme(less, lesser, left, right)
            }
            Intrinsic::Absolute if is_integer => {
                let (value, zero) = (self.scalar(first), self.builder.constant(0, result?));
                let negative = self.compare(Comparison::Slt, value, zero);
                let negated = self.binary(BinaryOp::Sub, zero, value);
                self.choose(negative, negated, value)
            }
            // Code that asks must be right with the answers that a compiler gives when it cannot tell.
            Intrinsic::IsConstant => self.builder.constant(0, result?),
            Intrinsic::ObjectSize => {
                self.builder.constant(if argument(1)?.is_zero() { !0 } else { 0 }, result?)
            }
            Intrinsic::PointerMask if first.ty().is_pointer() => {
                let (pointer, mask) = (self.scalar(first), self.scalar(argument(1)?));
                let bits = self.builder.emit(Op::Resize(pointer), self.builder.type_of(mask));
                let masked = self.binary(BinaryOp::And, bits, mask);
                self.builder.emit(Op::Resize(masked), Type::Pointer)
            }
            Intrinsic::TypeId => {
                let description = self.symbol_at(first)?;
                self.builder.emit(Op::TypeId(description), result?)
            }
            Intrinsic::Pure(meaning) => self.pure(meaning, call, result?)?,
            _ => return None,
        };
        Some(smallvec![single])
    }

    /// A chain of opaque operations that takes in one more argument at each link.
    fn pure(&mut self, meaning: u64, call: Value, ty: Type) -> Option<ValueId> {
        let arguments = || (0..call.argument_count()).map(|index| call.operand(index));
        if arguments().any(|argument| argument.kind() == ValueKind::LLVMMetadataAsValueValueKind) {
            return None;
        }
        let scalars: Scalars = arguments().flat_map(|argument| self.scalars(argument)).collect();
        let (&first, rest) = scalars.split_first()?;
        let rest = if rest.is_empty() { &scalars[..] } else { rest };
        Some(
            rest.iter()
                .enumerate()
                .fold(first, |left, (link, &right)| self.opaque((meaning, link), left, right, ty)),
        )
    }

    /// The wrapped result, and whether it wrapped.
    fn with_overflow(&mut self, op: BinaryOp, signed: bool, first: Value, second: Value) -> Scalars {
        let (left, right) = (self.scalar(first), self.scalar(second));
        let (ty, bits) = (self.builder.type_of(left), first.ty().integer_width());
        let result = self.binary(op, left, right);
        let overflow = match (op, signed) {
            (BinaryOp::Add, false) => self.compare(Comparison::Ult, result, left),
            (BinaryOp::Sub, false) => self.compare(Comparison::Ult, left, right),
            (BinaryOp::Add | BinaryOp::Sub, true) => {
                // The sign has changed from that of `left`, though `right` cannot have changed it.
                let changed = self.binary(BinaryOp::Xor, left, result);
                let against =
                    self.binary(BinaryOp::Xor, right, if op == BinaryOp::Add { result } else { left });
                let (both, zero) =
                    (self.binary(BinaryOp::And, changed, against), self.builder.constant(0, ty));
                self.compare(Comparison::Slt, both, zero)
            }
            (_, false) if let Some(factor @ 1..) = second.as_unsigned() => {
                let largest = self.builder.constant((u64::MAX >> (64 - bits)) / factor, ty);
                self.compare(Comparison::Ult, largest, left)
            }
            _ if bits <= 32 => {
                let extend = if signed { Op::SignExtend } else { Op::Resize };
                let [left, right, result] =
                    [left, right, result].map(|it| self.builder.emit(extend(it), Type::Int(64)));
                let exact = self.binary(BinaryOp::Mul, left, right);
                self.compare(Comparison::Ne, exact, result)
            }
            _ => self.opaque(("mul.overflow", signed, bits), left, right, Type::Int(1)),
        };
        smallvec![result, overflow]
    }
}
