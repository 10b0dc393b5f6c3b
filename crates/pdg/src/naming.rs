//! Values and conditions in the words of the user's source.

use ir::{BinaryOp, BlockId, Callee, Comparison, Op, Spelling, SymbolId, Terminator, Type, ValueId};

use crate::{At, Body, signed};

/// How many operators deep an expression is spelled out.
const DEPTH: u32 = 8;

impl Body<'_> {
    /// The value as a source expression, if it has a short one.
    pub fn expression(&self, value: ValueId) -> Option<String> {
        self.spell(value, DEPTH)
    }

    /// The pointer that an address is derived from.
    pub fn pointer_name(&self, address: ValueId) -> Option<String> {
        self.code.name_of(address).map(str::to_owned).or_else(|| self.expression(self.root_pointer(address)))
    }

    /// The variable or member that a load reads, whatever it is then assigned to.
    pub fn loaded_name(&self, load: ValueId) -> Option<String> {
        let Op::Load { address, .. } = self.code.values[load].op else { return None };
        Some(self.place(address, DEPTH)? + &self.element(load))
    }

    /// The variable or member that the instruction at `at` assigns to.
    pub fn assigned_name(&self, at: At) -> Option<String> {
        let own = match at {
            At::Value(value) if let Op::Store { address, .. } = self.code.values[value].op => {
                return self.place(address, DEPTH);
            }
            At::Value(value) => self.code.name_of(value),
            _ => None,
        };
        own.or_else(|| self.code.name_of(self.merging_phi(at)?)).map(str::to_owned)
    }

    /// The phi that takes the null at `at`, as that of `c ? NULL : other` does.
    fn merging_phi(&self, at: At) -> Option<ValueId> {
        let is_null = |&(block, value): &(BlockId, ValueId)| match self.code.values[value].op {
            Op::Copy(_) => at == At::Value(value),
            Op::Constant(0) => at == At::End(block) && self.code.values[value].ty == Type::Pointer,
            _ => false,
        };
        let takes = |op: &Op| matches!(op, Op::Phi(entries) if entries.iter().any(is_null));
        self.code.values.iter().find(|(_, phi)| takes(&phi.op)).map(|(id, _)| id)
    }

    /// Whether the instruction at `at` is, or makes the value of, a `return` statement.
    pub fn is_return(&self, at: At) -> bool {
        let block = match at {
            At::Entry => None,
            At::End(block) => Some(&self.code.blocks[block]),
            At::Value(value) => {
                (self.code.blocks.values().find(|block| block.values.end == value.as_u32() + 1)).filter(
                    |_| {
                        matches!(self.code.values[value].op, Op::Copy(_))
                            && self.code.name_of(value).is_none()
                    },
                )
            }
        };
        block.is_some_and(|block| match block.terminator {
            Terminator::Jump(next) => matches!(&self.code.blocks[next].terminator,
                Terminator::Return(results) if self.merging_phi(at).is_none_or(|phi| results.contains(&phi))),
            ref terminator => matches!(terminator, Terminator::Return(_)),
        })
    }

    /// The name of what the call at `at` calls, unless the source may have no call there.
    pub fn callee_name(&self, at: At) -> Option<String> {
        match self.call_at(at)?.callee {
            Callee::Direct(_) if self.may_be_assignment(at) => None,
            Callee::Direct(symbol) => Some(short_name(self.symbol_name(symbol))),
            Callee::Indirect(pointer) => self.expression(pointer),
            Callee::Assembly => None,
        }
    }

    /// Clang assigns a struct with a `memcpy` of constant size, and initialises a local with a `memset`.
    fn may_be_assignment(&self, at: At) -> bool {
        let Some(ir::Call { callee: Callee::Direct(symbol), arguments, .. }) = self.call_at(at) else {
            return false;
        };
        let [destination, source, size, ..] = arguments[..] else { return false };
        let value = |id: ValueId| &self.code.values[id];
        let is_literal =
            |symbol| self.unit.variables.iter().any(|it| it.symbol == symbol && it.name.is_none());
        match (self.symbol_name(*symbol), &value(source).op) {
            ("llvm.memcpy", Op::Address { symbol, .. }) if is_literal(*symbol) => false,
            ("llvm.memcpy", _) => matches!(value(size).op, Op::Constant(_)),
            ("llvm.memset", _) => {
                matches!(value(destination).op, Op::Local { .. })
                    && value(destination).location == self.location(at)
            }
            _ => false,
        }
    }

    /// What the branch or switch at `at` tests.
    pub fn tested_expression(&self, at: At) -> Option<String> {
        let At::End(block) = at else { return None };
        match self.code.blocks[block].terminator {
            Terminator::Branch { condition: value, .. } | Terminator::Switch { value, .. } => {
                self.expression(value)
            }
            _ => None,
        }
    }

    /// What is true when the branch at `at` is taken, or is not.
    pub fn branch_fact(&self, at: At, taken: bool) -> Option<String> {
        let At::End(block) = at else { return None };
        let Terminator::Branch { condition, .. } = self.code.blocks[block].terminator else { return None };
        self.fact(condition, taken, DEPTH)
    }

    fn fact(&self, condition: ValueId, holds: bool, depth: u32) -> Option<String> {
        let deeper = depth.checked_sub(1)?;
        let is_constant = |value: ValueId, bits: u64| matches!(self.code.values[value].op, Op::Constant(own) if own == bits);
        match self.code.values[condition].op {
            Op::Binary(BinaryOp::Xor, inner, one) if is_constant(one, 1) => self.fact(inner, !holds, deeper),
            Op::Compare(test @ (Comparison::Eq | Comparison::Ne), value, zero) if is_constant(zero, 0) => {
                let is_zero = (test == Comparison::Eq) == holds;
                if let Some(inner) = self.widened_truth(value) {
                    return self.fact(inner, !is_zero, deeper);
                }
                let zero = match self.name_of_constant(value, 0) {
                    Some(name) => format!("`{name}`"),
                    None if self.code.values[value].ty == Type::Pointer => "null".to_owned(),
                    None => "0".to_owned(),
                };
                Some(format!(
                    "`{}` is {}{zero}",
                    self.spell(value, deeper)?,
                    if is_zero { "" } else { "not " }
                ))
            }
            Op::Compare(test, left, right) => {
                Some(format!("`{}`", self.comparison(test, left, right, holds, deeper)?))
            }
            Op::Phi(ref entries) if self.code.name_of(condition).is_none() => {
                self.joint_fact(entries, holds, deeper)
            }
            _ => Some(format!("`{}` is {holds}", self.spell(condition, deeper)?)),
        }
    }

    /// Of `a && b` as a value: a constant from each branch that cuts it short, or else its last operand.
    fn joint_fact(&self, entries: &[(BlockId, ValueId)], holds: bool, depth: u32) -> Option<String> {
        let fact = |&(block, value): &(BlockId, ValueId)| match (
            &self.code.values[value].op,
            &self.code.blocks[block].terminator,
        ) {
            (Op::Constant(bits), _) if (*bits == 1) != holds => None,
            // The way that cuts it short leads past the other operands, to the later block.
            (Op::Constant(_), Terminator::Branch { condition, then, otherwise }) => {
                Some(self.fact(*condition, then > otherwise, depth))
            }
            _ => Some(self.fact(value, holds, depth)),
        };
        Some(entries.iter().filter_map(fact).collect::<Option<Vec<String>>>()?.join(" or "))
    }

    fn widened_truth(&self, mut value: ValueId) -> Option<ValueId> {
        for _ in 0..DEPTH {
            let (Op::Resize(narrow) | Op::SignExtend(narrow) | Op::Copy(narrow)) = self.code.values[value].op
            else {
                break;
            };
            if self.code.name_of(value).is_some() && self.expression(narrow).is_none() {
                return None;
            }
            value = narrow;
        }
        (self.code.values[value].ty == Type::Int(1)).then_some(value)
    }

    fn comparison(
        &self,
        test: Comparison,
        left: ValueId,
        right: ValueId,
        holds: bool,
        depth: u32,
    ) -> Option<String> {
        let (forward, backward) = match (test, holds) {
            (Comparison::Eq, true) | (Comparison::Ne, false) => ("==", "=="),
            (Comparison::Eq, false) | (Comparison::Ne, true) => ("!=", "!="),
            (Comparison::Ult | Comparison::Slt, true) => ("<", ">"),
            (Comparison::Ult | Comparison::Slt, false) => (">=", "<="),
            (Comparison::Ule | Comparison::Sle, true) => ("<=", ">="),
            (Comparison::Ule | Comparison::Sle, false) => (">", "<"),
        };
        let constant_first = matches!(self.code.values[left].op, Op::Constant(_));
        let side = |own: ValueId, other: ValueId| match self.code.values[own].op {
            Op::Constant(bits) if let Some(name) = self.name_of_constant(other, bits) => Some(name),
            Op::Constant(bits) if matches!(test, Comparison::Ult | Comparison::Ule) => Some(bits.to_string()),
            _ => self.operand(own, depth),
        };
        let (left, right) = (side(left, right)?, side(right, left)?);
        Some(if constant_first {
            format!("{right} {backward} {left}")
        } else {
            format!("{left} {forward} {right}")
        })
    }

    fn operand(&self, value: ValueId, depth: u32) -> Option<String> {
        let text = self.spell(value, depth)?;
        Some(if text.contains(' ') { format!("({text})") } else { text })
    }

    fn symbol_name(&self, symbol: SymbolId) -> &str {
        let symbol = &self.unit.symbols[symbol];
        symbol.demangled.as_deref().unwrap_or(&symbol.name)
    }

    fn spell(&self, value: ValueId, depth: u32) -> Option<String> {
        let deeper = depth.checked_sub(1)?;
        let own = &self.code.values[value];
        match (&own.op, self.code.name_of(value)) {
            (Op::Constant(bits), _) => match own.ty {
                Type::Pointer if *bits == 0 => Some("NULL".to_owned()),
                Type::Int(width) if width > 1 => Some(signed(*bits, width).to_string()),
                _ => None,
            },
            (Op::Address { symbol, .. }, _) if self.unit.symbols[*symbol].is_function => {
                Some(self.symbol_name(*symbol).to_owned())
            }
            (Op::Local { .. } | Op::Address { .. }, _) | (Op::Offset { field: Some(_), .. }, None) => {
                Some(format!("&{}", self.place(value, deeper)?))
            }
            (_, Some(name)) => Some(name.to_owned()),
            (Op::Copy(inner) | Op::Resize(inner) | Op::SignExtend(inner), _) => self.spell(*inner, deeper),
            (Op::Load { address, .. }, _) => Some(self.place(*address, deeper)? + &self.element(value)),
            (Op::Binary(..), _) if let Some((load, name)) = self.bit_field(value) => {
                let Op::Load { address, .. } = self.code.values[load].op else { return None };
                match self.code.values[address].op {
                    Op::Offset { base, field: Some(field), .. } if self.unit.fields[field].name.is_none() => {
                        self.member(base, "", name, deeper)
                    }
                    _ => self.member(address, "", name, deeper),
                }
            }
            (Op::Binary(BinaryOp::And, flags, mask), _)
                if let Op::Constant(mask @ 10..0x8000_0000) = self.code.values[*mask].op =>
            {
                Some(format!("{} & {mask:#x}", self.operand(*flags, deeper)?))
            }
            (Op::Call(_), _) => Some(format!("{}()", self.callee_name_within(value, deeper)?)),
            (Op::Compare(test, left, right), _) => self.comparison(*test, *left, *right, true, deeper),
            (Op::Binary(op, left, right), _) => Some(format!(
                "{} {} {}",
                self.operand(*left, deeper)?,
                sign(*op),
                self.operand(*right, deeper)?
            )),
            _ => None,
        }
    }

    fn callee_name_within(&self, call: ValueId, depth: u32) -> Option<String> {
        match self.call_at(At::Value(call))?.callee {
            Callee::Indirect(pointer) => self.spell(pointer, depth),
            _ => self.callee_name(At::Value(call)),
        }
    }

    /// The constant index that an offset or a load applies to its base, in brackets, or nothing.
    fn element(&self, value: ValueId) -> String {
        let index = self.code.spellings_of(value).find_map(|spelling| match spelling {
            Spelling::Element(index) => Some(format!("[{index}]")),
            _ => None,
        });
        index.unwrap_or_default()
    }

    /// Whether the address is written as an object, and not as a pointer to one.
    fn is_place(&self, address: ValueId) -> bool {
        match self.code.values[address].op {
            Op::Local { .. } | Op::Address { .. } => true,
            Op::Offset { .. } | Op::Index { .. } => self.code.name_of(address).is_none(),
            _ => false,
        }
    }

    /// What stands before `[`, `.` or `->`.
    fn prefix(&self, base: ValueId, depth: u32) -> Option<String> {
        let text = if self.is_place(base) { self.place(base, depth)? } else { self.operand(base, depth)? };
        Some(if text.starts_with('*') { format!("({text})") } else { text })
    }

    fn member(&self, base: ValueId, element: &str, name: &str, depth: u32) -> Option<String> {
        let selector = if self.is_place(base) || !element.is_empty() { "." } else { "->" };
        Some(format!("{}{element}{selector}{name}", self.prefix(base, depth)?))
    }

    /// The object at an address.
    fn place(&self, address: ValueId, depth: u32) -> Option<String> {
        let deeper = depth.checked_sub(1)?;
        let (is_place, element) = (self.is_place(address), self.element(address));
        match self.code.values[address].op {
            Op::Local { .. } => self.code.name_of(address).map(str::to_owned),
            Op::Address { symbol, offset: 0 } => {
                let defined = self.unit.variables.iter().find(|variable| variable.symbol == symbol);
                defined.map_or_else(
                    || Some(self.symbol_name(symbol).to_owned()),
                    |variable| variable.name.clone(),
                )
            }
            Op::Offset { base, field: Some(field), .. } if is_place => {
                self.member(base, &element, self.unit.fields[field].name.as_deref()?, deeper)
            }
            Op::Offset { base, .. } if is_place && !element.is_empty() => {
                Some(self.prefix(base, deeper)? + &element)
            }
            Op::Offset { base, bytes: 0, .. } if is_place => self.place(base, deeper),
            Op::Index { base, index, .. } if is_place => {
                Some(format!("{}[{}]", self.prefix(base, deeper)?, self.spell(index, deeper)?))
            }
            _ if is_place => None,
            _ => Some(format!("*{}", self.operand(address, deeper)?)),
        }
    }
}

fn sign(op: BinaryOp) -> &'static str {
    match op {
        BinaryOp::Add => "+",
        BinaryOp::Sub => "-",
        BinaryOp::Mul => "*",
        BinaryOp::UDiv | BinaryOp::SDiv => "/",
        BinaryOp::URem | BinaryOp::SRem => "%",
        BinaryOp::And => "&",
        BinaryOp::Or => "|",
        BinaryOp::Xor => "^",
        BinaryOp::Shl => "<<",
        BinaryOp::LShr | BinaryOp::AShr => ">>",
    }
}

/// A name without LLVM's prefix, and for the C++ library without inline namespaces and template arguments.
fn short_name(name: &str) -> String {
    if !name.starts_with("std::") {
        return name.trim_start_matches("llvm.").to_owned();
    }
    // The angle brackets of an operator's name enclose nothing.
    let (scope, operator) = name.split_at(name.find("::operator").unwrap_or(name.len()));
    let mut depth = 0_u32;
    let outside = scope.chars().filter(|&letter| {
        depth += u32::from(letter == '<');
        let is_outside = depth == 0;
        depth = depth.saturating_sub(u32::from(letter == '>'));
        is_outside
    });
    outside.collect::<String>().replace("::__cxx11", "").replace("::__1", "") + operator
}
