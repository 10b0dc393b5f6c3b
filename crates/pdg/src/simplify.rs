//! The constructors of terms, which simplify as they go. The operands of an operator have equal widths.

mod compare;

use ir::BinaryOp;

use crate::{Node, Term, Terms, Traits, apply, mask, signed};

impl Terms {
    /// The term's value, if it has only one.
    #[inline]
    pub fn value_of(&self, term: Term) -> Option<u64> {
        match self.node(term) {
            Node::Constant(value) => Some(value),
            Node::Mark(value, _) => self.value_of(value),
            _ => None,
        }
    }

    /// The object, global or function that the term plainly points into.
    pub fn address_of(&self, term: Term) -> Option<Term> {
        match self.node(term) {
            Node::Object(_) | Node::Global(_) | Node::Function(_) => Some(term),
            Node::Offset(base, _) => self.address_of(base),
            _ => None,
        }
    }

    /// The pointer without the offsets that were added to it.
    pub fn without_offset(&self, mut term: Term) -> Term {
        while let Node::Offset(base, _) = self.node(term) {
            term = base;
        }
        term
    }

    /// Builds `node`, whose operands are of this arena, through the simplifying constructors.
    pub fn build(&mut self, node: Node, bits: u8) -> Term {
        match node {
            Node::Offset(base, bytes) => self.offset(base, bytes),
            Node::Not(operand) => self.not(operand),
            Node::Binary(op, left, right) => self.binary(op, left, right),
            Node::Compare(relation, left, right) => self.relate(relation, left, right),
            Node::Select(condition, then, otherwise) => self.select(condition, then, otherwise),
            Node::ZeroExtend(operand) => self.resize(operand, bits),
            Node::SignExtend(operand) => self.sign_extend(operand, bits),
            Node::Extract(operand, low) => self.extract(operand, low, bits),
            Node::Concat(high, low) => self.concat(high, low),
            _ => self.intern(node, bits),
        }
    }

    pub fn not(&mut self, operand: Term) -> Term {
        match self.node(operand) {
            Node::Constant(value) => truth(value == 0),
            Node::Not(inner) => inner,
            _ => self.intern(Node::Not(operand), 1),
        }
    }

    pub fn are_opposite(&self, left: Term, right: Term) -> bool {
        self.node(left) == Node::Not(right) || self.node(right) == Node::Not(left)
    }

    pub fn and(&mut self, left: Term, right: Term) -> Term {
        self.connect(BinaryOp::And, left, right)
    }

    pub fn or(&mut self, left: Term, right: Term) -> Term {
        self.connect(BinaryOp::Or, left, right)
    }

    pub fn implies(&mut self, premise: Term, conclusion: Term) -> Term {
        let unmet = self.not(premise);
        self.or(unmet, conclusion)
    }

    fn connect(&mut self, op: BinaryOp, left: Term, right: Term) -> Term {
        let (neutral, absorbing, dual) = match op {
            BinaryOp::And => (Term::TRUE, Term::FALSE, BinaryOp::Or),
            _ => (Term::FALSE, Term::TRUE, BinaryOp::And),
        };
        let (left, right) = (left.min(right), left.max(right));
        if left == neutral || left == right {
            return right;
        }
        if right == neutral {
            return left;
        }
        if left == absorbing || right == absorbing || self.are_opposite(left, right) {
            return absorbing;
        }
        for (one, other) in [(left, right), (right, left)] {
            let Node::Binary(inner, first, second) = self.node(other) else { continue };
            for (part, rest) in [(first, second), (second, first)] {
                match (part == one, self.are_opposite(part, one)) {
                    (true, _) if inner == op => return other,
                    (true, _) if inner == dual => return one,
                    (_, true) if inner == op => return absorbing,
                    (_, true) if inner == dual => return self.connect(op, one, rest),
                    _ => {}
                }
            }
        }
        self.intern(Node::Binary(op, left, right), 1)
    }

    pub fn select(&mut self, condition: Term, mut then: Term, mut otherwise: Term) -> Term {
        match self.node(condition) {
            Node::Constant(value) => return if value == 1 { then } else { otherwise },
            Node::Not(inner) => return self.select(inner, otherwise, then),
            _ => {}
        }
        if let Node::Select(inner, arm, _) = self.node(then)
            && inner == condition
        {
            then = arm;
        }
        if let Node::Select(inner, _, arm) = self.node(otherwise)
            && inner == condition
        {
            otherwise = arm;
        }
        if then == otherwise {
            return then;
        }
        let bits = self.bits(then);
        if bits == 1 {
            if then == Term::TRUE || then == condition {
                return self.or(condition, otherwise);
            }
            if otherwise == Term::FALSE || otherwise == condition {
                return self.and(condition, then);
            }
            if otherwise == Term::TRUE {
                return self.implies(condition, then);
            }
            if then == Term::FALSE {
                let unmet = self.not(condition);
                return self.and(unmet, otherwise);
            }
        }
        self.intern(Node::Select(condition, then, otherwise), bits)
    }

    pub fn offset(&mut self, base: Term, bytes: Term) -> Term {
        let bits = self.bits(base);
        match (self.node(base), self.node(bytes)) {
            (_, Node::Constant(0)) => base,
            (Node::Constant(_), _) => self.binary(BinaryOp::Add, base, bytes),
            (Node::Offset(inner, earlier), _) => {
                let total = self.binary(BinaryOp::Add, earlier, bytes);
                self.offset(inner, total)
            }
            _ => self.intern(Node::Offset(base, bytes), bits),
        }
    }

    /// The term as a variable part, if it has one, plus a constant.
    pub fn split_constant(&self, term: Term) -> (Option<Term>, u64) {
        match self.node(term) {
            Node::Constant(value) => (None, value),
            Node::Binary(BinaryOp::Add, variable, addend) => match self.node(addend) {
                Node::Constant(value) => (Some(variable), value),
                _ => (Some(term), 0),
            },
            _ => (Some(term), 0),
        }
    }

    pub fn binary(&mut self, op: BinaryOp, mut left: Term, mut right: Term) -> Term {
        use BinaryOp::{AShr, Add, And, LShr, Mul, Or, SDiv, Shl, Sub, UDiv, Xor};
        let bits = self.bits(left);
        if let (Some(left), Some(right)) = (self.value_of(left), self.value_of(right)) {
            return self.constant(apply(op, left, right, bits), bits);
        }
        if bits == 1 && matches!(op, And | Or) {
            return self.connect(op, left, right);
        }
        if bits == 1 && op == Xor {
            let opposite = self.not(right);
            return self.select(left, opposite, right);
        }
        let constant_last = |term: Term| (self.value_of(term).is_some(), term);
        if matches!(op, Add | Mul | And | Or | Xor) && constant_last(left) > constant_last(right) {
            std::mem::swap(&mut left, &mut right);
        }
        match (op, self.value_of(right)) {
            (Add | Sub | Or | Xor | Shl | LShr | AShr, Some(0)) | (Mul | UDiv | SDiv, Some(1)) => {
                return left;
            }
            (Mul | And, Some(0)) => return self.constant(0, bits),
            (And, Some(value)) if value == mask(bits) => return left,
            (Sub, Some(value)) => {
                let negated = self.constant(value.wrapping_neg(), bits);
                return self.binary(Add, left, negated);
            }
            (Sub | Xor, _) if left == right => return self.constant(0, bits),
            (And | Or, _) if left == right => return left,
            (_, Some(value)) => {
                if let Some(folded) = self.fold_with_constant(op, left, value) {
                    return folded;
                }
            }
            (Add, None) => {
                for (difference, addend) in [(left, right), (right, left)] {
                    if let Node::Binary(Sub, minuend, subtrahend) = self.node(difference)
                        && subtrahend == addend
                    {
                        return minuend;
                    }
                }
                // Constants move outward, so that an address splits into a variable and a fixed part.
                if let ((Some(left), first), (Some(right), second)) =
                    (self.split_constant(left), self.split_constant(right))
                    && (first, second) != (0, 0)
                {
                    let variable = self.binary(Add, left, right);
                    let fixed = self.constant(first.wrapping_add(second), bits);
                    return self.binary(Add, variable, fixed);
                }
            }
            (Sub, None) if self.without_offset(left) == self.without_offset(right) => {
                let (left, right) = (self.offset_part(left), self.offset_part(right));
                return self.binary(Sub, left, right);
            }
            (Sub, None) => {
                if let Some((left, right)) = self.cancel(left, right) {
                    return self.binary(Sub, left, right);
                }
            }
            _ => {}
        }
        self.intern(Node::Binary(op, left, right), bits)
    }

    /// Simpler terms with the same difference, if both are sums with a variable in common.
    fn cancel(&mut self, left: Term, right: Term) -> Option<(Term, Term)> {
        let bits = self.bits(left);
        let ((left, left_constant), (right, right_constant)) =
            (self.split_constant(left), self.split_constant(right));
        let (left, right) = (self.summands(left?), self.summands(right?));
        let mut pairs = left.into_iter().flat_map(|left| right.map(|right| (left, right)));
        let ((_, left_rest), (_, right_rest)) = pairs.find(|(left, right)| left.0 == right.0)?;
        let mut sum = |rest: Option<Term>, constant: u64| {
            let constant = self.constant(constant, bits);
            rest.map_or(constant, |rest| self.binary(BinaryOp::Add, rest, constant))
        };
        Some((sum(left_rest, left_constant), sum(right_rest, right_constant)))
    }

    /// The ways to read the term as one summand and the rest.
    fn summands(&self, term: Term) -> [(Term, Option<Term>); 3] {
        match self.node(term) {
            Node::Binary(BinaryOp::Add, one, other) => [(term, None), (one, Some(other)), (other, Some(one))],
            _ => [(term, None); 3],
        }
    }

    fn fold_with_constant(&mut self, op: BinaryOp, left: Term, value: u64) -> Option<Term> {
        use BinaryOp::{Add, And, Mul, Or, Xor};
        let bits = self.bits(left);
        match self.node(left) {
            Node::Binary(inner, variable, first)
                if inner == op && matches!(op, Add | Mul | And | Or | Xor) =>
            {
                let merged = self.constant(apply(op, self.value_of(first)?, value, bits), bits);
                Some(self.binary(op, variable, merged))
            }
            Node::Select(condition, then, otherwise) => {
                let (then, otherwise) = (self.value_of(then)?, self.value_of(otherwise)?);
                let then = self.constant(apply(op, then, value, bits), bits);
                let otherwise = self.constant(apply(op, otherwise, value, bits), bits);
                Some(self.select(condition, then, otherwise))
            }
            Node::ZeroExtend(narrow) if op == And && mask(self.bits(narrow)) & !value == 0 => Some(left),
            _ => None,
        }
    }

    fn offset_part(&mut self, pointer: Term) -> Term {
        match self.node(pointer) {
            Node::Offset(_, bytes) => bytes,
            _ => self.constant(0, self.bits(pointer)),
        }
    }

    /// Truncates or zero-extends.
    pub fn resize(&mut self, term: Term, bits: u8) -> Term {
        if bits <= self.bits(term) {
            return self.extract(term, 0, bits);
        }
        match self.node(term) {
            Node::Constant(value) => self.constant(value, bits),
            Node::ZeroExtend(narrow) => self.resize(narrow, bits),
            _ => self
                .map_constant_arms(term, bits, |value| value)
                .unwrap_or_else(|| self.intern(Node::ZeroExtend(term), bits)),
        }
    }

    pub fn sign_extend(&mut self, term: Term, bits: u8) -> Term {
        let from = self.bits(term);
        if bits <= from {
            return self.extract(term, 0, bits);
        }
        match self.node(term) {
            Node::Constant(value) => self.constant(signed(value, from) as u64, bits),
            Node::SignExtend(narrow) => self.sign_extend(narrow, bits),
            Node::ZeroExtend(narrow) => self.resize(narrow, bits),
            _ => self
                .map_constant_arms(term, bits, |value| signed(value, from) as u64)
                .unwrap_or_else(|| self.intern(Node::SignExtend(term), bits)),
        }
    }

    fn map_constant_arms(&mut self, term: Term, bits: u8, map: impl Fn(u64) -> u64) -> Option<Term> {
        let Node::Select(condition, then, otherwise) = self.node(term) else { return None };
        let (then, otherwise) = (self.value_of(then)?, self.value_of(otherwise)?);
        let (then, otherwise) = (self.constant(map(then), bits), self.constant(map(otherwise), bits));
        Some(self.select(condition, then, otherwise))
    }

    /// The `bits` bits from position `low` upward, which must lie within the term.
    pub fn extract(&mut self, term: Term, low: u8, bits: u8) -> Term {
        if bits == self.bits(term) {
            return term;
        }
        if let Some(value) = self.value_of(term) {
            return self.constant(value >> low, bits);
        }
        match self.node(term) {
            Node::Extract(whole, start) => return self.extract(whole, start + low, bits),
            Node::ZeroExtend(part) | Node::SignExtend(part) | Node::Concat(_, part)
                if low + bits <= self.bits(part) =>
            {
                return self.extract(part, low, bits);
            }
            Node::ZeroExtend(part) if low >= self.bits(part) => return self.constant(0, bits),
            Node::ZeroExtend(part) if low == 0 => return self.resize(part, bits),
            Node::SignExtend(part) if low == 0 => return self.sign_extend(part, bits),
            Node::Concat(high, part) if low >= self.bits(part) => {
                return self.extract(high, low - self.bits(part), bits);
            }
            Node::Binary(BinaryOp::LShr, whole, shift) => {
                let room = u64::from(self.bits(whole) - low - bits);
                if let Some(shift) = self.value_of(shift).filter(|shift| *shift <= room) {
                    return self.extract(whole, low + shift as u8, bits);
                }
            }
            // A `bool` is a byte in memory; as a comparison its test reaches the arms that set it.
            Node::Select(condition, then, otherwise)
                if self.traits(term).any(Traits::DECIDABLE_ARM) && self.weight(term) < 64 =>
            {
                let (then, otherwise) = (self.extract(then, low, bits), self.extract(otherwise, low, bits));
                return self.select(condition, then, otherwise);
            }
            // A field of a small struct that is returned in a register does not depend on the other fields.
            Node::Select(condition, then, otherwise)
                if [then, otherwise].iter().any(|arm| matches!(self.node(*arm), Node::Concat(..)))
                    && self.weight(term) < 64 =>
            {
                let (then, otherwise) = (self.extract(then, low, bits), self.extract(otherwise, low, bits));
                return self.select(condition, then, otherwise);
            }
            _ => {}
        }
        self.intern(Node::Extract(term, low), bits)
    }

    /// The widths must add up to at most 64.
    pub fn concat(&mut self, high: Term, low: Term) -> Term {
        let low_bits = self.bits(low);
        let bits = self.bits(high) + low_bits;
        match (self.node(high), self.node(low)) {
            (Node::Constant(high), Node::Constant(low)) => self.constant(high << low_bits | low, bits),
            (Node::Constant(0), _) => self.resize(low, bits),
            (Node::Extract(whole, upper), Node::Extract(same, lower))
                if whole == same && upper == lower + low_bits =>
            {
                self.extract(whole, lower, bits)
            }
            _ => self.intern(Node::Concat(high, low), bits),
        }
    }
}

fn truth(value: bool) -> Term {
    if value { Term::TRUE } else { Term::FALSE }
}
