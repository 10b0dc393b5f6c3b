//! Understands the command lines of compilers and linkers. Nothing here runs a program.

mod compiler;
mod flags;
mod linker;
mod response_file;
mod tool;

pub use compiler::{CompilerLine, Language, Source};
pub use flags::Flag;
pub use linker::LinkLine;
pub use response_file::expand_response_files;
pub use tool::{Tool, skip_launchers};
