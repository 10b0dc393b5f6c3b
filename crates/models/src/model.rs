//! One row of the table: what a function does, in a few primitives.

/// A set of argument positions, from 0. Position 31 also stands for all later ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Arguments(pub(crate) u32);

impl Arguments {
    pub fn contains(self, position: usize) -> bool {
        self.0 >> position.min(31) & 1 == 1
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }
}

/// A function with a model does what the model says and nothing else: it keeps no pointer and writes no
/// memory unless a field here says so.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Model {
    /// Makes a heap object that the caller must free.
    pub allocates: bool,
    /// The new object is filled with zeros.
    pub zeroed: bool,
    /// The new object is stored through this argument, in place of being returned.
    pub allocates_into: Option<usize>,
    /// The function allocates only when this argument is null (`realpath`, `getcwd`), and else returns it.
    pub allocates_unless: Option<usize>,
    /// On success this argument is freed, and its contents move to the new object.
    pub reallocates: Option<usize>,
    /// Freed unless null.
    pub frees: Arguments,
    /// Kept by the function, so no longer the caller's to free.
    pub takes_ownership: Arguments,
    /// Fails by returning null.
    pub may_return_null: bool,
    /// Returns a pointer that is never null.
    pub never_returns_null: bool,
    pub never_returns: bool,
    /// May throw; with `never_returns`, always does.
    pub throws: bool,
    /// Pointers that are read through.
    pub reads: Arguments,
    /// Pointers that are written through; what they point to becomes unknown.
    pub writes: Arguments,
    /// Those of `reads` and `writes` that may be null.
    pub accepts_null: Arguments,
    /// The argument that bounds, in bytes or items, every read and write; at 0 there is none.
    pub length: Option<usize>,
    /// The argument that is a `printf` format: the later arguments that `%s` prints are read.
    pub format: Option<usize>,
    pub returns: Returns,
    /// Equal arguments, pointing to equal contents, give equal results.
    pub pure: bool,
    /// Apart from what the other fields say, treat it as a function without a body: it may write and keep
    /// all that its arguments reach.
    pub opaque: bool,
    pub primitive: Option<Primitive>,
    pub taint: Taint,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Returns {
    #[default]
    Unknown,
    /// This argument, unchanged.
    Argument(usize),
    /// A pointer into the object that this argument points to.
    Inside(usize),
    /// The same pointer at every call, to memory of the library's own (`__errno_location`).
    Static,
}

/// Behaviour that the graph builder implements itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Primitive {
    /// `(destination, source, bytes)`
    Copy,
    /// `(destination, byte, bytes)`
    Fill,
    /// `(destination, bytes)`
    Zero,
    /// `(exception, type description, destructor)`
    Throw,
    /// `(object, source type, target type, hint)`
    DynamicCast,
    /// Returns 0, and may return again with another value after anything has been written.
    SetJump,
    /// `(string)`; computed where the string is a constant.
    StringLength,
    /// `(left, right)`, or with `length`; computed where both strings are constants.
    StringCompare,
    /// `(string)`; gives the characters of a C++ string, or a view of them, which live until its `StringEnd`.
    StringCharacters,
    /// `(string)`
    StringEnd,
}

/// For a pointer, taint is that of the bytes it points to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Taint {
    /// The result comes from outside the program.
    pub source_result: bool,
    /// These arguments are filled from outside the program.
    pub source_arguments: Arguments,
    /// The taint of these arguments passes to the result and to the arguments in `writes`.
    pub passes: Arguments,
    /// Run as a command.
    pub command_sinks: Arguments,
    /// Used as a format string.
    pub format_sinks: Arguments,
    /// Used as the size of a copy.
    pub size_sinks: Arguments,
    /// The result is clean, and so are these arguments afterwards.
    pub sanitizes: Option<Arguments>,
}
