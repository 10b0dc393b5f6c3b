//! The operators on concrete values, as SMT-LIB defines them. Values are zero-extended to 64 bits.

use ir::BinaryOp;

use crate::Relation;

/// The value whose low `bits` bits are set.
#[inline]
pub fn mask(bits: u8) -> u64 {
    u64::MAX >> (64 - u32::from(bits))
}

#[inline]
pub fn signed(value: u64, bits: u8) -> i64 {
    let unused = 64 - u32::from(bits);
    ((value << unused) as i64) >> unused
}

pub fn apply(op: BinaryOp, left: u64, right: u64, bits: u8) -> u64 {
    let (signed_left, signed_right) = (signed(left, bits), signed(right, bits));
    let shifts_out = right >= u64::from(bits);
    let value = match op {
        BinaryOp::Add => left.wrapping_add(right),
        BinaryOp::Sub => left.wrapping_sub(right),
        BinaryOp::Mul => left.wrapping_mul(right),
        BinaryOp::UDiv => left.checked_div(right).unwrap_or(u64::MAX),
        BinaryOp::URem => left.checked_rem(right).unwrap_or(left),
        BinaryOp::SDiv if right == 0 && signed_left < 0 => 1,
        BinaryOp::SDiv if right == 0 => u64::MAX,
        BinaryOp::SDiv => signed_left.wrapping_div(signed_right) as u64,
        BinaryOp::SRem if right == 0 => left,
        BinaryOp::SRem => signed_left.wrapping_rem(signed_right) as u64,
        BinaryOp::And => left & right,
        BinaryOp::Or => left | right,
        BinaryOp::Xor => left ^ right,
        BinaryOp::Shl | BinaryOp::LShr if shifts_out => 0,
        BinaryOp::Shl => left << right,
        BinaryOp::LShr => left >> right,
        BinaryOp::AShr => (signed_left >> right.min(63)) as u64,
    };
    value & mask(bits)
}

pub fn holds(relation: Relation, left: u64, right: u64, bits: u8) -> bool {
    match relation {
        Relation::Equal => left == right,
        Relation::UnsignedLess => left < right,
        Relation::SignedLess => signed(left, bits) < signed(right, bits),
    }
}
