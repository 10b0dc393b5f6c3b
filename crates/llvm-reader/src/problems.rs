//! What can be wrong with an input. Each message gives the cause and the way out.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A file, or a member of one, that could not be read.
#[derive(Debug, thiserror::Error)]
#[error("{file}: {cause}")]
pub struct Error {
    /// As the user would name it: `libfoo.a(bar.o)`.
    pub file: String,
    /// The index of the path that it came from.
    pub input: usize,
    pub cause: Cause,
}

const MAKE_BITCODE: &str = "use `lf build -- COMMAND`, or compile with `clang -g -c -emit-llvm`";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum Cause {
    #[error("no such file or folder; check the path")]
    Missing,
    #[error("cannot be read: {0}")]
    Unreadable(String),
    #[error("is a pipe or a device; save its content to a file and give that")]
    NotAFile,
    #[error("is empty; build it again")]
    Empty,
    #[error("is not LLVM bitcode or IR, a C or C++ source, or a compilation database; {MAKE_BITCODE}")]
    Foreign,
    #[error("is compressed; unpack it first")]
    Compressed,
    #[error("is a source file or a compilation database, where bitcode is expected; {MAKE_BITCODE}")]
    NotCompiled,
    #[error("is native code with no bitcode in it; {MAKE_BITCODE}")]
    Native,
    #[error("is a gcc LTO object, which holds gcc's own code and no LLVM bitcode; {MAKE_BITCODE}")]
    GccLto,
    #[error("is a folder with no bitcode or LLVM IR in it; name the source files, {MAKE_BITCODE}")]
    FolderWithoutBitcode,
    #[error("is an archive with no members; build it again")]
    EmptyArchive,
    #[error(
        "was made by LLVM {made_by}, and lf reads bitcode up to LLVM {newest}; compile with clang {newest} or older"
    )]
    NewerLlvm { made_by: u32, newest: u32 },
    #[error("is truncated; build it again")]
    Truncated,
    #[error("is damaged ({0}); build it again")]
    Damaged(String),
    #[error(
        "is not valid LLVM IR ({0}); if another version of clang wrote it, give bitcode (`-c -emit-llvm`) instead"
    )]
    InvalidText(String),
    #[error(
        "has {mebibytes} MiB in one module, and the limit is {limit} MiB; give the units that it was linked from"
    )]
    TooLarge { mebibytes: u64, limit: u64 },
    #[error("nests archives more than {0} deep, or includes itself; give the inner archives instead")]
    NestedTooDeeply(usize),
    #[error("crashed LLVM's reader ({0}), so it is probably damaged; build it again")]
    Crashed(String),
    #[error("was still being read after {0} s of CPU time, so it is probably damaged; build it again")]
    TimedOut(u64),
    #[error("needed over {0} MiB to read, so it is probably damaged; build it again")]
    OutOfMemory(u64),
    #[error("the process that was reading it was killed, perhaps for lack of memory; try fewer jobs (-j)")]
    Killed,
    #[error("no process could be started to read it: {0}")]
    NoWorker(String),
}

impl Cause {
    pub(crate) fn damaged(llvm_message: &str) -> Self {
        let message = first_line(llvm_message);
        // The versions matter only for a vendor's compiler: those of LLVM itself were compared before.
        let fault = message.split(" (Producer: 'LLVM").next().unwrap_or_default();
        Cause::Damaged(fault.trim_start_matches("error: ").to_owned())
    }

    /// LLVM's message starts `NAME:LINE:COLUMN: error: `.
    pub(crate) fn invalid_text(llvm_message: &str) -> Self {
        let message = first_line(llvm_message);
        Cause::InvalidText(match message.split_once(": error: ") {
            Some((place, fault)) => format!("line {}: {fault}", place.rsplit(':').nth(1).unwrap_or("1")),
            None => message,
        })
    }
}

/// LLVM's messages may quote the damaged bytes.
fn first_line(message: &str) -> String {
    const LONGEST: usize = 200;
    let line = message.lines().next().unwrap_or_default();
    line.chars().filter(|letter| !letter.is_control()).take(LONGEST).collect()
}

impl From<std::io::Error> for Cause {
    fn from(error: std::io::Error) -> Self {
        match error.kind() {
            std::io::ErrorKind::NotFound => Cause::Missing,
            _ => Cause::Unreadable(error.to_string()),
        }
    }
}

/// Something that weakens the analysis of inputs that were read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Warning {
    NoDebugInfo {
        units: Vec<String>,
    },
    Optimised {
        units: Vec<String>,
    },
    /// Objects without bitcode, in an archive or folder that has some too.
    NativeObjects {
        container: String,
        objects: Vec<String>,
    },
    /// A function that is left out of its unit, so that calls of it are unknown calls.
    InvalidFunction {
        unit: String,
        function: String,
        reason: String,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Warning::NoDebugInfo { units } => {
                write!(
                    out,
                    "no debug info in {}, so findings there have no lines; compile with -g",
                    some_of(units)
                )
            }
            Warning::Optimised { units } => write!(
                out,
                "optimised code in {}: optimisation erases bugs; compile with -O0, or use `lf build`",
                some_of(units)
            ),
            Warning::NativeObjects { container, objects } => {
                write!(out, "{container}: skipped native code with no bitcode in it: {}", some_of(objects))
            }
            Warning::InvalidFunction { unit, function, reason } => {
                write!(out, "{unit}: skipped {function}, whose code is not valid ({reason}); build it again")
            }
        }
    }
}

pub(crate) fn some_of(names: &[String]) -> String {
    const MOST_NAMED: usize = 3;
    match names.split_at_checked(MOST_NAMED) {
        Some((named, rest @ [_, ..])) => format!("{} and {} more", named.join(", "), rest.len()),
        _ => names.join(", "),
    }
}
