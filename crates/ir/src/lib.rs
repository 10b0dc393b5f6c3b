//! The owned program: SSA functions over scalars, with dense ids. It knows nothing of LLVM.
//!
//! Units are never merged. Every id is local to its [`Unit`] or [`Function`]; `pdg-build` resolves symbols.

mod annotation;
mod function;
mod spelling;
mod text;
mod unit;
mod verify;

pub use annotation::Annotation;
pub use function::*;
pub use spelling::Spelling;
pub use unit::*;
pub use verify::Violation;

/// Declares a `u32` id that prints with a prefix, like `block12`.
#[macro_export]
macro_rules! id {
    ($(#[$attribute:meta])* $name:ident, $prefix:literal) => {
        $(#[$attribute])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);
        cranelift_entity::entity_impl!($name, $prefix);
    };
}

/// All the units of one run.
#[derive(Debug, Default)]
pub struct Program {
    pub units: Vec<Unit>,
    /// For each linked program or library, the indexes of its units. Empty when no link line is known.
    pub links: Vec<Vec<usize>>,
}
