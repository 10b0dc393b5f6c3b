//! The values and conditions that a row can name, such as `inside *arg1` and `arg2 & 4 != 0`.

use crate::positions::from_written;

/// A value as of the start of the call.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Value {
    Number(i64),
    Null,
    /// From 0.
    Argument(usize),
    Result,
    /// A new heap object.
    New,
    /// A pointer, not null, to memory of the library's own.
    Some,
    Unknown,
    /// The pointer-sized word of this number at the address.
    Word(Box<Value>, u8),
    /// The `int` at the address.
    Int(Box<Value>),
    /// A pointer to somewhere in the same object.
    Inside(Box<Value>),
    /// The pointer, or null.
    Maybe(Box<Value>),
    /// What the library remembers in the table of this name, under a key or under none.
    Entry(String, Option<Box<Value>>),
    Sum(Box<Value>, Box<Value>),
    Masked(Box<Value>, Box<Value>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Condition {
    /// The outside world lets the call succeed, or does not.
    Succeeds(bool),
    /// It succeeds, where only a lack of memory makes it fail.
    HasMemory,
    Compare(Value, Relation, Value),
}

/// Between signed numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Relation {
    Equal,
    Unequal,
    Less,
    AtMost,
}

/// Bounds the depth of a value, and so of the recursion over it.
const LONGEST_TEXT: usize = 120;

impl Value {
    pub(crate) fn parse(text: &str) -> Option<Value> {
        let text = Some(text.trim()).filter(|text| text.len() <= LONGEST_TEXT)?;
        let inner = |text: &str| Value::parse(text).map(Box::new);
        if let Some((left, right)) = text.split_once('&') {
            return Some(Value::Masked(inner(left)?, inner(right)?));
        }
        if let Some((left, right)) = text.split_once('+') {
            return Some(Value::Sum(inner(left)?, inner(right)?));
        }
        type Prefix = fn(Box<Value>) -> Value;
        const PREFIXES: [(&str, Prefix); 4] = [
            ("inside ", Value::Inside),
            ("maybe ", Value::Maybe),
            ("int *", Value::Int),
            ("*", |address| Value::Word(address, 0)),
        ];
        if let Some((rest, form)) =
            PREFIXES.iter().find_map(|(it, form)| Some((text.strip_prefix(it)?, form)))
        {
            return inner(rest).map(form);
        }
        if let Some((name, key)) = text.strip_suffix(']').and_then(|text| text.split_once('[')) {
            let is_table = !name.is_empty() && name.chars().all(|c| c.is_ascii_lowercase() || c == '-');
            return match inner(name) {
                Some(address) => Some(Value::Word(address, key.trim().parse().ok()?)),
                None if is_table && key.trim().is_empty() => Some(Value::Entry(name.into(), None)),
                None => is_table.then_some(Value::Entry(name.into(), Some(inner(key)?))),
            };
        }
        match text {
            "null" => Some(Value::Null),
            "result" => Some(Value::Result),
            "new" => Some(Value::New),
            "some" => Some(Value::Some),
            "unknown" => Some(Value::Unknown),
            _ => match text.strip_prefix("arg") {
                Some(number) => from_written(number.parse().ok()).map(Value::Argument),
                None => text.parse().ok().map(Value::Number),
            },
        }
    }

    /// The value itself and all that it is made of, outermost first.
    pub(crate) fn parts(&self) -> Vec<&Value> {
        let inner = match self {
            Value::Word(one, _) | Value::Int(one) | Value::Inside(one) | Value::Maybe(one) => one.parts(),
            Value::Entry(_, Some(key)) => key.parts(),
            Value::Sum(left, right) | Value::Masked(left, right) => [left.parts(), right.parts()].concat(),
            _ => Vec::new(),
        };
        [vec![self], inner].concat()
    }

    /// The first argument that the value is made of.
    pub fn argument(&self) -> Option<usize> {
        self.parts()
            .into_iter()
            .find_map(|part| if let Value::Argument(it) = part { Some(*it) } else { None })
    }

    pub(crate) fn is_place(&self) -> bool {
        matches!(self, Value::Word(..) | Value::Int(_) | Value::Entry(..))
    }
}

impl Condition {
    pub(crate) fn parse(text: &str) -> Option<Condition> {
        // Each with whether its sides are swapped.
        const RELATIONS: [(&str, Relation, bool); 6] = [
            ("==", Relation::Equal, false),
            ("!=", Relation::Unequal, false),
            ("<=", Relation::AtMost, false),
            (">=", Relation::AtMost, true),
            ("<", Relation::Less, false),
            (">", Relation::Less, true),
        ];
        match text.trim() {
            word @ ("succeeds" | "fails") => return Some(Condition::Succeeds(word == "succeeds")),
            "has-memory" => return Some(Condition::HasMemory),
            _ => {}
        }
        let (sign, relation, is_swapped) = RELATIONS.into_iter().find(|(sign, ..)| text.contains(sign))?;
        let (left, right) = text.split_once(sign)?;
        let (left, right) = if is_swapped { (right, left) } else { (left, right) };
        Some(Condition::Compare(Value::parse(left)?, relation, Value::parse(right)?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_nest() {
        for (text, parsed) in [
            ("maybe inside *arg1", "Maybe(Inside(Word(Argument(0), 0)))"),
            ("arg4[1]", "Word(Argument(3), 1)"),
            ("*text[arg1]", "Word(Entry(\"text\", Some(Argument(0))), 0)"),
            ("thread[*arg1]", "Entry(\"thread\", Some(Word(Argument(0), 0)))"),
            ("token[]", "Entry(\"token\", None)"),
            ("arg1 + arg3", "Sum(Argument(0), Argument(2))"),
        ] {
            assert_eq!(format!("{:?}", Value::parse(text).unwrap()), parsed);
        }
        for wrong in ["", "arg0", "arg1[x]", "[arg1]", "inside", "1 +", &"*".repeat(100_000)] {
            assert_eq!(Value::parse(wrong), None);
        }
    }

    #[test]
    fn greater_is_less_with_the_sides_swapped() {
        assert_eq!(Condition::parse("arg2 > 1"), Some(Condition::parse("1 < arg2").unwrap()));
    }
}
