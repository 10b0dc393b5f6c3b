//! Turns findings into what people and CI systems read. It knows nothing of the graph and opens no file.
//!
//! [`Report::new`] ties an analysis to its sources and chooses the findings to show; [`Report::render`]
//! writes them in one [`Format`].

mod baseline;
mod escape;
mod fingerprint;
mod format;
mod ignore;
mod report;
mod source;
mod summary;

pub use baseline::{Baseline, BaselineError};
pub use escape::printable;
pub use format::Format;
pub use report::{Report, Selection};
pub use source::{Contents, SourceFile};
