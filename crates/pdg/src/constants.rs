//! Constants as the source writes them: enumerators and characters.

use ir::{Op, Spelling, Terminator, Type, ValueId};

use crate::{At, Body, signed};

impl Body<'_> {
    /// What the source calls these bits where it compares `value` with them, if not a number.
    pub fn name_of_constant(&self, value: ValueId, bits: u64) -> Option<String> {
        let narrower = |value: &ValueId| match self.code.values[*value].op {
            Op::Copy(inner) | Op::Resize(inner) | Op::SignExtend(inner) => Some(inner),
            _ => None,
        };
        let forms: Vec<ValueId> = std::iter::successors(Some(value), narrower).take(8).collect();
        let enumerator =
            forms.iter().flat_map(|form| self.code.spellings_of(*form)).find_map(|it| match it {
                Spelling::Enumerator(own, name) if own == bits => Some(name.to_owned()),
                _ => None,
            });
        enumerator.or_else(|| character(bits).filter(|_| forms.iter().any(|form| self.is_character(*form))))
    }

    /// The label of the switch at `at` that has these bits.
    pub fn case_label(&self, at: At, bits: u64) -> String {
        if let At::End(block) = at
            && let Terminator::Switch { value, .. } = self.code.blocks[block].terminator
            && let Type::Int(width) = self.code.values[value].ty
        {
            return self.name_of_constant(value, bits).unwrap_or_else(|| signed(bits, width).to_string());
        }
        bits.to_string()
    }

    /// The bit-field that the value is loaded for.
    pub fn bit_field_in(&self, load: ValueId) -> Option<ValueId> {
        let mut named = self.code.names.iter().map(|(value, _)| *value);
        named.find(|value| self.bit_field(*value).is_some_and(|(own, _)| own == load))
    }

    /// The load that a bit-field is cut out of, and its name.
    pub(crate) fn bit_field(&self, mut value: ValueId) -> Option<(ValueId, &str)> {
        let name = self.code.spellings_of(value).find_map(|spelling| match spelling {
            Spelling::BitField(name) => Some(name),
            _ => None,
        })?;
        while let Op::Binary(_, inner, _) = self.code.values[value].op {
            value = inner;
        }
        Some((value, name))
    }

    /// A signed byte, or a byte of an array. An unsigned member or variable is more often a small number.
    fn is_character(&self, value: ValueId) -> bool {
        let is_byte = |value: ValueId| self.code.values[value].ty == Type::Int(8);
        match self.code.values[value].op {
            Op::SignExtend(narrow) => is_byte(narrow) && self.bit_field(narrow).is_none(),
            Op::Load { address, .. } => {
                is_byte(value) && !matches!(self.code.values[address].op, Op::Offset { field: Some(_), .. })
            }
            _ => false,
        }
    }
}

fn character(bits: u64) -> Option<String> {
    match char::from(u8::try_from(bits).ok()?) {
        // A backtick would end the quotation that it stands in.
        '`' => None,
        letter @ (' '..='~' | '\t' | '\n' | '\r') => Some(format!("{letter:?}")),
        _ => None,
    }
}
