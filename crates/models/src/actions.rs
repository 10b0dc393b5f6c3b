//! What a row says beyond its [`Model`].

use crate::{Arguments, Model};

/// All that a row says of a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Behavior<'a> {
    pub model: &'a Model,
    pub actions: &'a Actions,
    /// The row is one of lf's, not the user's.
    pub is_builtin: bool,
}

impl Behavior<'_> {
    /// Whether a null result is a failure that any run can meet (`malloc`, `fopen`). Any other null result
    /// means that something is absent (`strchr`, `getenv`), which the caller may know it is not.
    pub fn null_is_failure(&self) -> bool {
        self.model.may_return_null && (self.model.allocates || self.actions.opens)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Actions {
    /// The family of what the function allocates, opens, frees or closes; none is that of `malloc`.
    pub resource: Option<String>,
    /// The result is a new handle: a pointer that is null on failure, or an integer that is -1.
    pub opens: bool,
    /// New handles are stored through this argument, and the result is 0 exactly on success.
    pub opens_into: Option<usize>,
    /// How many handles of the size of an `int` lie in a row there; none for a single handle.
    pub opens_count: Option<usize>,
    /// The result on failure, where it is not the usual one (`MAP_FAILED`).
    pub fails_with: Option<i64>,
    pub closes: Arguments,
    /// Handles that must be open, and that the function does not keep.
    pub uses: Arguments,
    /// On success the new handle owns these (`fdopen`).
    pub adopts: Arguments,
    /// Descriptors that are open afterwards, whatever they were before; no new duty to close comes of it.
    pub replaces: Arguments,
    /// The values that an integer result can have.
    pub result: Option<Range>,
}

/// Both ends are included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Range {
    pub least: i64,
    pub most: Bound,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bound {
    Number(i64),
    /// The value of this argument, taken as unsigned.
    Argument(usize),
    /// The largest signed value of the result's type.
    Largest,
}
