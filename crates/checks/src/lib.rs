//! The checks. Each is one file that names its sources and sinks, words its findings and ranks them. None
//! knows how paths are found.

mod double_free;
mod evidence;
mod memory_leak;
mod null_deref;
mod taint;
mod unchecked_result;
mod use_after_free;
mod wording;

use findings::Rule;
use pdg::Ends;

pub use evidence::{Assumptions, Evidence, Precedent, Rank};
pub use wording::{Sink, Source};

pub static ALL: &[&Check] = &[
    &null_deref::CHECK,
    &use_after_free::CHECK,
    &double_free::CHECK,
    &memory_leak::CHECK,
    &taint::CHECK,
    &unchecked_result::CHECK,
];

#[derive(Debug)]
pub struct Check {
    pub rule: Rule,
    pub ends: Ends,
    /// What the trace calls the value that flows: "the null pointer".
    pub cargo_name: &'static str,
    pub rank: fn(&Evidence) -> Rank,
    pub message: fn(&Source, &Sink) -> String,
    /// The last step of the trace.
    pub sink_step: fn(&Sink) -> String,
}
