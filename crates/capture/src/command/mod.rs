//! Understands the command lines of compilers and linkers. Nothing here runs a program.

mod compiler;
mod flags;
mod linker;
mod options;
mod response_file;
mod tool;

pub use compiler::{CompilerLine, Language, Source};
pub use flags::Flag;
pub use linker::LinkLine;
pub use response_file::{expand_response_files, response_file_text};
pub use tool::{Tool, skip_launchers};
