//! What a row says beyond its [`Model`].

use crate::{Arguments, Condition, Model, Value};

/// All that a row says of a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Behavior<'a> {
    /// With cases, all that any of them may do.
    pub model: &'a Model,
    pub actions: &'a Actions,
    /// If there are any, a call does exactly what the first that fits says. The last always fits.
    pub cases: &'a [Case],
    /// The row is about no call that has other arguments: that one is of a namesake.
    pub signature: Option<&'a Signature>,
    /// The row stands even for a function that the program defines.
    pub replaces_body: bool,
    /// The row is one of lf's, not the user's.
    pub is_builtin: bool,
}

impl<'a> Behavior<'a> {
    pub fn in_case(self, case: &'a Case) -> Self {
        Self { model: &case.model, actions: &case.actions, cases: &[], ..self }
    }

    /// The positions of all the arguments that the row names one by one.
    pub fn positions(&self) -> Vec<usize> {
        let own = [(self.model, self.actions)].into_iter();
        let mut all = Vec::new();
        for (m, a) in own.chain(self.cases.iter().map(|case| (&case.model, &case.actions))) {
            let sets =
                [m.frees, m.takes_ownership, m.reads, m.writes, a.size, a.unmeasured, a.keeps_contents];
            let taint =
                [m.taint.source_arguments, m.taint.passes, m.taint.command_sinks, m.taint.format_sinks];
            let handles = [a.closes, a.uses, a.adopts, a.replaces];
            all.extend(sets.into_iter().chain(taint).chain(handles).flat_map(Arguments::named));
            all.extend(
                [m.allocates_into, m.allocates_unless, m.reallocates, m.length, m.format].iter().flatten(),
            );
            all.extend([a.opens_into, a.item_size, a.printed_list, a.scan_format].iter().flatten());
            all.extend(a.locking.positions());
            all.extend(a.calls.as_ref().map(|callback| callback.function));
            all.extend(a.values().into_iter().filter_map(Value::argument));
            if let crate::Returns::Argument(position) | crate::Returns::Inside(position) = m.returns {
                all.push(position);
            }
        }
        all
    }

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
    pub returns: Option<Value>,
    /// The product of these is the size in bytes of what is allocated.
    pub size: Arguments,
    /// With [`Model::length`], the size of each item; at 0 nothing is read or written.
    pub item_size: Option<usize>,
    /// The arguments whose size [`Model::length`] says nothing of.
    pub unmeasured: Arguments,
    /// As the fields of [`Model`], for pointers that are not arguments themselves. These may be null.
    pub frees: Vec<Value>,
    pub takes_ownership: Vec<Value>,
    pub reads: Vec<Value>,
    pub writes: Vec<Value>,
    /// The pointers that are stored in these buffers are handed on, as through a pipe.
    pub keeps_contents: Arguments,
    /// Places, each with the value that it has after the call.
    pub sets: Vec<(Value, Value)>,
    pub calls: Option<Callback>,
    /// It may wait for another thread or process.
    pub waits: bool,
    /// The `va_list` that is printed.
    pub printed_list: Option<usize>,
    /// The `scanf` format for the arguments after it.
    pub scan_format: Option<usize>,
    pub operation: Option<Operation>,
    pub locking: crate::Locking,
}

impl Actions {
    pub(crate) fn values(&self) -> Vec<&Value> {
        let assigned = self.sets.iter().flat_map(|(place, value)| [place, value]);
        let passed = self.calls.iter().flat_map(|callback| &callback.arguments);
        let pointers = self.frees.iter().chain(&self.takes_ownership).chain(&self.reads).chain(&self.writes);
        pointers.chain(&self.returns).chain(assigned).chain(passed).collect()
    }
}

/// What a function does when all of some conditions hold.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Case {
    pub conditions: Vec<Condition>,
    /// These count only where they are certain.
    pub known_conditions: Vec<Condition>,
    pub model: Model,
    pub actions: Actions,
}

/// The kinds of a function's arguments.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Signature {
    pub(crate) pointers: Vec<bool>,
    pub(crate) is_variadic: bool,
}

impl Signature {
    pub fn fits(&self, count: usize, is_pointer: impl Fn(usize) -> bool) -> bool {
        (count == self.pointers.len() || self.is_variadic && count > self.pointers.len())
            && self.pointers.iter().enumerate().all(|(position, pointer)| is_pointer(position) == *pointer)
    }
}

/// A call of a function that is given as an argument.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Callback {
    pub function: usize,
    pub arguments: Vec<Value>,
    pub runs: Repetition,
    pub result_to: Option<Value>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Repetition {
    Once,
    /// At least once.
    Repeatedly,
    /// Once, beside the caller.
    AsThread,
}

/// Like a [`Primitive`](crate::Primitive), what the graph builder implements itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operation {
    /// `(source, destination, bytes)`
    CopyBackward,
    /// `(destination, string)`; this and the searches are computed where the strings are known.
    StringCopy,
    /// `(destination, ...)`, which gets all that the format prints.
    StringPrint,
    /// `(string)`
    StringDuplicate,
    /// `(string, byte)`
    FindByte,
    FindLastByte,
    /// `(string, part)`
    FindString,
    /// `(string, bytes)`
    FindAny,
    /// `(string, delimiters)`
    FindToken,
    /// `(cursor, delimiters)`, as `strsep`.
    SplitString,
    /// Leaves every function up to the one that called `setjmp`.
    LongJump,
    /// `(number)`
    Absolute,
    /// `(pointer)`; whether it is one of the last 4095 addresses, where no object lies.
    IsErrorPointer,
    /// `(list)`
    StartArguments,
    /// `(destination list, source list)`
    CopyArguments,
}

/// Both ends are included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Range {
    pub least: i64,
    pub most: Bound,
}

impl Range {
    pub fn between(least: i64, most: i64) -> Range {
        Range { least, most: Bound::Number(most) }
    }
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

impl Operation {
    pub fn searches(self) -> bool {
        use Operation::*;
        matches!(self, FindByte | FindLastByte | FindString | FindAny | FindToken)
    }
}
