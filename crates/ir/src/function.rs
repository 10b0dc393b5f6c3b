//! Function bodies. Every value is a scalar: aggregates are split into their leaves.

use std::ops::Range;

use cranelift_entity::{EntityRef, PrimaryMap};
use serde::{Deserialize, Serialize};

use crate::{FieldId, Location, Spelling, SymbolId, id};

id!(
    /// A parameter, constant or instruction of one function.
    #[derive(Serialize, Deserialize)]
    ValueId,
    "v"
);
id!(
    #[derive(Serialize, Deserialize)]
    BlockId,
    "block"
);

#[derive(Debug, Serialize, Deserialize)]
pub struct Function {
    pub symbol: SymbolId,
    pub location: Location,
    /// Parameter `n` is value `n`.
    pub parameters: Vec<Parameter>,
    pub variadic: bool,
    /// Parameters and constants belong to no block.
    pub values: PrimaryMap<ValueId, Value>,
    /// Block 0 is the entry, and no edge leads to it.
    pub blocks: PrimaryMap<BlockId, Block>,
    /// The source variable that a value is assigned to, or that a `Local` holds; sorted by value. A value's
    /// [`Spelling`]s are entries too, so read it through `name_of`.
    pub names: Vec<(ValueId, Box<str>)>,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Parameter {
    /// The pointer stands for a struct of this many bytes, of which the callee gets its own copy.
    pub copied_bytes: Option<u32>,
    /// The source declares it a pointer or a reference to `const`.
    pub points_to_const: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Value {
    pub op: Op,
    pub ty: Type,
    /// For inlined code, the innermost place that is not in a system header.
    pub location: Location,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Type {
    Void,
    /// An integer of 1 to 64 bits.
    Int(u8),
    Pointer,
    /// A float, a vector or a wider integer, of this many bytes.
    Other(u16),
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Op {
    Parameter,
    /// Zero-extended bits: an integer, a float of at most 8 bytes, or a pointer (0 is null).
    Constant(u64),
    /// The address of a symbol, plus bytes.
    Address {
        symbol: SymbolId,
        offset: i64,
    },
    /// `undef` or `poison`.
    Undefined,
    /// A value that lf does not model; a new one each time it runs.
    Unknown,
    /// A function of its operands that lf does not model, such as float arithmetic. Equal `tag` and
    /// operands give equal values. One with a single operand has it twice.
    Opaque {
        tag: u32,
        left: ValueId,
        right: ValueId,
    },
    /// The operand itself. A null that is assigned to a variable goes through one, to keep its place, and
    /// so does the `Undefined` that a variable is declared with.
    Copy(ValueId),
    /// The address of a new stack object; `bytes` is 0 where the size is not constant.
    Local {
        bytes: u64,
    },
    Binary(BinaryOp, ValueId, ValueId),
    Compare(Comparison, ValueId, ValueId),
    /// Truncates or zero-extends to the value's type, also between pointers, integers and float bits.
    Resize(ValueId),
    SignExtend(ValueId),
    Select {
        condition: ValueId,
        then: ValueId,
        otherwise: ValueId,
    },
    /// `base` plus constant bytes. `field` is the innermost member that it selects.
    Offset {
        base: ValueId,
        bytes: i64,
        field: Option<FieldId>,
    },
    /// `base` plus the sign-extended `index` times `stride` bytes.
    Index {
        base: ValueId,
        index: ValueId,
        stride: u64,
    },
    Load {
        address: ValueId,
        volatile: bool,
    },
    Store {
        address: ValueId,
        value: ValueId,
    },
    /// Its value is the first scalar of the result.
    Call(Box<Call>),
    /// Scalar `n` (from 1) of the result of the nearest call before it, in the same block.
    ExtraResult(u32),
    /// Phis come first in their block, with one entry per predecessor block.
    Phi(Box<[(BlockId, ValueId)]>),
    /// The selector of a landing pad: the `TypeId` of the first of these type descriptions that catches
    /// the exception. `None` catches all.
    CaughtType(Box<[Option<SymbolId>]>),
    /// The selector that stands for a type description.
    TypeId(SymbolId),
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Call {
    pub callee: Callee,
    pub arguments: Box<[ValueId]>,
    /// Bit `n`: argument `n` is declared `nonnull` or `dereferenceable`, at the call or on the callee.
    pub non_null: u32,
    pub never_returns: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Callee {
    Direct(SymbolId),
    Indirect(ValueId),
    Assembly,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum BinaryOp {
    Add,
    Sub,
    Mul,
    UDiv,
    SDiv,
    URem,
    SRem,
    And,
    Or,
    Xor,
    Shl,
    LShr,
    AShr,
}

/// "Greater" is "less" with the operands swapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Comparison {
    Eq,
    Ne,
    Ult,
    Ule,
    Slt,
    Sle,
}

impl Comparison {
    /// The tag of an [`Op::Opaque`] that compares two floats of 4 or 8 bytes so; the order is the signed one.
    pub fn float_tag(self) -> u32 {
        self as u32 + 1
    }

    pub fn of_float_tag(tag: u32) -> Option<Comparison> {
        [Comparison::Eq, Comparison::Ne, Comparison::Slt, Comparison::Sle]
            .into_iter()
            .find(|it| it.float_tag() == tag)
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Block {
    /// The ids of the block's instructions, in the order they run.
    pub values: Range<u32>,
    pub terminator: Terminator,
    pub location: Location,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Terminator {
    Jump(BlockId),
    Branch {
        condition: ValueId,
        then: BlockId,
        otherwise: BlockId,
    },
    Switch {
        value: ValueId,
        cases: Box<[(u64, BlockId)]>,
        default: BlockId,
    },
    /// Goes to any of the blocks: an `asm goto`.
    AnyOf(Box<[BlockId]>),
    /// The last call of the block goes on at `normal`, or at `landing` if it throws.
    Invoke {
        normal: BlockId,
        landing: BlockId,
    },
    /// The scalars of the result.
    Return(Box<[ValueId]>),
    /// Passes the current exception on to the caller.
    Resume,
    Unreachable,
}

impl Block {
    pub fn instructions(&self) -> impl DoubleEndedIterator<Item = ValueId> + use<> {
        self.values.clone().map(|index| ValueId::new(index as usize))
    }
}

impl Function {
    pub fn name_of(&self, value: ValueId) -> Option<&str> {
        self.entries_of(value).find(|entry| Spelling::parse(entry).is_none())
    }
}

impl Function {
    /// If the call goes through the table that an argument points to: the argument, and the offset in the table.
    pub fn virtual_slot(&self, call: &Call) -> Option<(ValueId, i64)> {
        let loaded_from = |value: ValueId| match self.values[value].op {
            Op::Load { address, .. } => Some(address),
            _ => None,
        };
        let Callee::Indirect(pointer) = call.callee else { return None };
        let slot = loaded_from(pointer)?;
        let (table, offset) = match self.values[slot].op {
            Op::Offset { base, bytes, field: None } => (base, bytes),
            _ => (slot, 0),
        };
        // The first argument may be where the result goes.
        loaded_from(table)
            .filter(|object| call.arguments.iter().take(2).any(|it| it == object))
            .zip(Some(offset))
    }
}

impl Op {
    /// The tags of an `Opaque` whose operand is a `Local`: control enters that variable's scope again, or leaves it.
    pub const SCOPE_START: u32 = 0;
    pub const SCOPE_END: u32 = 1;
    /// The tag of one whose operands are the index of the next access, and the length of the inner array it is in.
    pub const ELEMENT: u32 = 2;
    /// The tag of one whose operands are a `Local` of variable length, and its size in bytes.
    pub const LOCAL_SIZE: u32 = 3;

    pub fn for_each_operand(&self, mut visit: impl FnMut(ValueId)) {
        match self {
            Op::Copy(one)
            | Op::Resize(one)
            | Op::SignExtend(one)
            | Op::Offset { base: one, .. }
            | Op::Load { address: one, .. } => visit(*one),
            Op::Opaque { left, right, .. }
            | Op::Binary(_, left, right)
            | Op::Compare(_, left, right)
            | Op::Index { base: left, index: right, .. }
            | Op::Store { address: left, value: right } => [*left, *right].into_iter().for_each(visit),
            Op::Select { condition, then, otherwise } => {
                [*condition, *then, *otherwise].into_iter().for_each(visit);
            }
            Op::Call(call) => {
                if let Callee::Indirect(pointer) = call.callee {
                    visit(pointer);
                }
                call.arguments.iter().copied().for_each(visit);
            }
            Op::Phi(entries) => entries.iter().for_each(|(_, value)| visit(*value)),
            Op::Parameter
            | Op::Constant(_)
            | Op::Address { .. }
            | Op::Undefined
            | Op::Unknown
            | Op::Local { .. }
            | Op::ExtraResult(_)
            | Op::CaughtType(_)
            | Op::TypeId(_) => {}
        }
    }
}

impl Terminator {
    /// A block that several edges lead to is visited once for each.
    pub fn for_each_successor(&self, mut visit: impl FnMut(BlockId)) {
        match self {
            Terminator::Jump(target) => visit(*target),
            Terminator::Branch { then: first, otherwise: second, .. }
            | Terminator::Invoke { normal: first, landing: second } => {
                [*first, *second].into_iter().for_each(visit);
            }
            Terminator::Switch { cases, default, .. } => {
                cases.iter().map(|(_, target)| *target).chain([*default]).for_each(visit);
            }
            Terminator::AnyOf(targets) => targets.iter().copied().for_each(visit),
            Terminator::Return(_) | Terminator::Resume | Terminator::Unreachable => {}
        }
    }

    pub fn operands(&self) -> &[ValueId] {
        match self {
            Terminator::Branch { condition: value, .. } | Terminator::Switch { value, .. } => {
                std::slice::from_ref(value)
            }
            Terminator::Return(values) => values,
            _ => &[],
        }
    }
}
