//! What the attributes of a declared function promise. A unit holds each promise as an alias of the function,
//! under a name that no source can spell.

use crate::{Linkage, Symbol, SymbolId, Unit};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Annotation {
    /// `malloc`, on a function that takes no pointer and so has no pool to take from.
    Allocator,
    NonNullResult,
    /// `const` or `pure`, with a result that is no pointer.
    Repeatable,
    /// The same, with a pointer that may be one of its arguments.
    RepeatablePointer,
}

impl Annotation {
    pub fn name(self) -> &'static str {
        match self {
            Annotation::Allocator => "lf.allocator",
            Annotation::NonNullResult => "lf.non-null-result",
            Annotation::Repeatable => "lf.repeatable",
            Annotation::RepeatablePointer => "lf.repeatable-pointer",
        }
    }

    /// The symbol that says this of `function`, and that must come right after it.
    pub fn on(self, function: SymbolId) -> Symbol {
        Symbol {
            name: self.name().into(),
            demangled: None,
            linkage: Linkage::Internal,
            is_function: false,
            alias_of: Some(function),
            never_returns: false,
            never_throws: false,
            writes_nothing: false,
        }
    }

    /// `function` is one of the unit's own symbols.
    pub fn of(unit: &Unit, function: &Symbol) -> Option<Annotation> {
        use Annotation::*;
        let symbols = unit.symbols.values().as_slice();
        let next = symbols.get(symbols.element_offset(function)? + 1)?;
        [Allocator, NonNullResult, Repeatable, RepeatablePointer]
            .into_iter()
            .find(|it| it.name() == next.name)
    }
}
