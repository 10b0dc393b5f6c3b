//! The properties. Each is one module that holds all that is particular to it: the observer that leaves its marks
//! and uses in the graph, and for each of its checks the sources, sinks, ranking and wording. None knows how paths
//! are found, or another property.

mod evidence;
mod null;
mod resource;
mod taint;
mod wording;

use executor::NewObserver;
use findings::Rule;
use pdg::Ends;

pub use evidence::{Assumptions, Evidence, Precedent, Rank};
pub use wording::{Sink, Source};

pub static ALL: &[&Check] = &[
    &null::null_deref::CHECK,
    &resource::use_after_free::CHECK,
    &resource::double_free::CHECK,
    &resource::memory_leak::CHECK,
    &taint::CHECK,
    &null::unchecked_result::CHECK,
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

/// The observers that make one graph.
pub fn observers(taint: bool) -> Vec<NewObserver> {
    let mut all: Vec<NewObserver> = vec![|| Box::new(null::Null), || Box::<resource::Resource>::default()];
    if taint {
        all.push(|| Box::<taint::Taint>::default());
    }
    all
}
