//! The two ends of a path, in the words of the user's source.

use pdg::{Flow, Mark, MarkKind, UseKind};

use crate::ids::{FAILURE, MEMORY};

#[derive(Clone, Debug)]
pub struct Source {
    pub kind: MarkKind,
    /// The variable or expression that gets the value, is tested, or is freed.
    pub name: Option<String>,
    /// What is called at that place.
    pub callee: Option<String>,
    /// The place is a `return` statement.
    pub is_returned: bool,
    /// The callee of the reporting function that the value comes out of.
    pub comes_from: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Sink {
    /// For a null, `Loss` means that it is left in a member which other functions rely on.
    pub kind: UseKind,
    /// The pointer or value that is used.
    pub name: Option<String>,
    /// What it is passed to.
    pub callee: Option<String>,
    /// It is itself what is called.
    pub is_called: bool,
    pub function: String,
}

/// For the mark of a call that succeeds or fails, whether what it acquires is memory.
pub fn is_of_memory(mark: &Mark) -> Option<bool> {
    match mark.kind {
        MarkKind::Allocated => Some(mark.property == MEMORY),
        MarkKind::Failure => Some(mark.property == FAILURE),
        _ => None,
    }
}

/// Whether the flow's sources are allocations of memory.
pub fn follows_memory(flow: &Flow) -> bool {
    flow.sources_of == Some(MEMORY)
}

/// A name in backticks, or else the stand-in.
pub(crate) fn quoted(name: &Option<String>, otherwise: &str) -> String {
    name.as_ref().map_or_else(|| otherwise.to_owned(), |name| format!("`{name}`"))
}

impl Source {
    /// The first step of a trace.
    pub fn step(&self) -> String {
        let (pointer, callee) = (quoted(&self.name, "the pointer"), quoted(&self.callee, "the call"));
        match self.kind {
            MarkKind::Null if self.is_returned => "null is returned".to_owned(),
            MarkKind::Null if self.callee.is_some() => format!("the null comes from this call of {callee}"),
            MarkKind::Null => format!("{pointer} is set to null"),
            MarkKind::Zeroed if self.callee.is_none() => "the variable is initialised with zeros".to_owned(),
            MarkKind::Zeroed => format!("{callee} fills the memory with zeros"),
            MarkKind::Initial => format!("{} starts as null", quoted(&self.name, "a global")),
            MarkKind::FailedCast => "the `dynamic_cast` fails and gives null".to_owned(),
            MarkKind::Returned => format!("{callee} can return null"),
            MarkKind::Tested => format!("{pointer} is tested, and is null"),
            MarkKind::Failure => format!("{callee} fails and returns null"),
            MarkKind::Allocated => format!("{callee} allocates the memory"),
            MarkKind::Freed => format!("{} is freed by {callee}", quoted(&self.name, "the memory")),
            MarkKind::Tainted if self.callee.is_none() => {
                "the program's arguments come from outside".to_owned()
            }
            MarkKind::Tainted => format!("{callee} gets data from outside the program"),
        }
    }
}

impl Sink {
    /// What happens to the pointer: "is dereferenced".
    pub(crate) fn action(&self) -> String {
        match &self.callee {
            _ if self.kind == UseKind::Loss => {
                "is left for other functions, which use it without a test".to_owned()
            }
            _ if self.is_called => "is called".to_owned(),
            Some(callee) => format!("is passed to `{callee}`"),
            None => "is dereferenced".to_owned(),
        }
    }

    pub(crate) fn null_step(&self) -> String {
        format!("{} is null and {}", quoted(&self.name, "the pointer"), self.action())
    }
}
