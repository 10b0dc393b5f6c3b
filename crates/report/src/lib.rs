//! Turns findings into what people and CI systems read. It knows nothing of the graph and opens no file.
//!
//! [`Report::ranked`] ties an analysis to its sources and chooses the findings to show; [`Report::render`]
//! writes them in one [`Format`].

mod baseline;
mod escape;
mod files;
mod fingerprint;
mod format;
mod mistakes;
mod released;
mod report;
mod selection;
mod source;
mod summary;
mod suppression;

pub use baseline::{Baseline, BaselineError};
pub use escape::printable;
pub use format::Format;
pub use report::{Report, Results};
pub use selection::{Scope, Selection};
pub use source::{Contents, SourceFile};
