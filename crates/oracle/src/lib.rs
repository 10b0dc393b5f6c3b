//! Judges `lf` by execution. It generates small C programs, runs each on all its inputs to learn which
//! lines fault, and compares them with lf's JSON report. It is no part of the product, and knows only lf's
//! command line.
//!
//! What counts as true:
//!
//! - A fault ends the path of its own value and hides no other. The value is the null made by one execution
//!   of one statement, or one execution of one `free`.
//! - A write through null changes nothing. A run that would need what a faulting access read, or wrote to
//!   freed memory, stops there, and in that program lf is only held to the faults that were seen.
//! - A leak is a block that nothing points to when `entry` returns, named by the line that allocated it.
//! - lf may or may not report a block that only leaked blocks point to, a block that is live at `abort`, a
//!   second free of a block that has already faulted, and a use after a second free.
//! - A fault of an opt-in check lies in a *trap*: one line, which faults if its two conditions hold.
//! - Where lf says that it cut its analysis short, it is only held to having no false finding of high
//!   confidence.
//! - A low finding of the rule `tested-then-used` says that a function distrusts a pointer and then uses it, and not
//!   that a caller passes null. If no run faults there, the program counts as inexact, and not as a disagreement.

mod analyzer;
mod campaign;
mod execute;
mod generate;
mod listing;
mod process;
mod program;
mod sanitizer;
mod shrink;
mod verdict;

pub use analyzer::Analyzer;
pub use campaign::{Disagreement, Tally, findings, judge};
pub use generate::Mode;
pub use process::Error;
pub use sanitizer::cross_check;
