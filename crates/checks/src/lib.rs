//! The properties. Each is one module that holds all that is particular to it: the observer that leaves its marks
//! and uses in the graph, and for each of its checks the sources, sinks, ranking and wording. None knows how paths
//! are found, or another property.

mod evidence;
mod ids;
mod null;
mod ranking;
mod released;
mod resource;
mod taint;
mod wording;

use executor::NewObserver;
use findings::Rule;
use pdg::{Ends, Flow, PropertyId};

pub use evidence::{Assumptions, Evidence, Facts, Origins, Precedent};
pub use ranking::{RankingRule, Ruling};
pub use released::Rank;
pub use wording::{Sink, Source};

const DEFINITIONS: &[&Definition] = &[
    &null::null_deref::DEFINITION,
    &resource::use_after_free::DEFINITION,
    &resource::double_free::DEFINITION,
    &resource::memory_leak::DEFINITION,
    &taint::DEFINITION,
    &null::unchecked_result::DEFINITION,
    &resource::resource_leak::DEFINITION,
    &resource::use_after_close::DEFINITION,
];

pub static ALL: &[&Check] = &{
    let mut all = [DEFINITIONS[0].check; DEFINITIONS.len()];
    let mut index = 0;
    while index < all.len() {
        all[index] = DEFINITIONS[index].check;
        index += 1;
    }
    all
};

/// The observers that make one graph. An observer changes what lf can afford in a function, so a check always
/// gets the same ones, whichever other checks run.
#[derive(Debug)]
#[non_exhaustive]
pub struct Watch {
    pub name: &'static str,
    pub observers: &'static [NewObserver],
}

impl Watch {
    const NULL: NewObserver = || Box::new(null::Null);
    const RESOURCE: NewObserver = || Box::<resource::Resource>::default();

    /// That of every default check.
    pub const USUAL: Watch = Watch { name: "usual", observers: &[Watch::NULL, Watch::RESOURCE] };
    pub const TAINT: Watch = Watch {
        name: "taint",
        observers: &[Watch::NULL, Watch::RESOURCE, || Box::<taint::Taint>::default()],
    };
}

#[derive(Debug)]
pub struct Check {
    pub rule: Rule,
    pub ends: Ends,
    /// What the trace calls the value that flows: "the null pointer".
    pub cargo_name: &'static str,
    /// Asked only of a check that is not one of [`ALL`]; those have [`Definition::rules`].
    pub rank: fn(&Evidence) -> Rank,
    pub message: fn(&Source, &Sink) -> String,
    /// The last step of the trace.
    pub sink_step: fn(&Sink) -> String,
}

/// A check, with all else that its property says of it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Definition<'a> {
    pub check: &'a Check,
    pub watch: &'static Watch,
    /// Whose marks are its sources, and whose uses its sinks; `None` stands for any property's.
    sources_of: Option<PropertyId>,
    sinks_of: Option<PropertyId>,
    /// Unless the check is named, only these of its sources count.
    unasked_sources_of: Option<PropertyId>,
    /// The first that fits decides.
    pub rules: &'static [RankingRule],
    /// The first step of the trace.
    pub source_step: fn(&Source) -> String,
    /// The value is one that a call gives, so the mistake is to ignore what that call can give.
    pub blames_call: bool,
}

impl<'a> Definition<'a> {
    const fn new(check: &'a Check, rules: &'static [RankingRule]) -> Definition<'a> {
        let watch = &Watch::USUAL;
        Definition {
            check,
            watch,
            sources_of: None,
            sinks_of: None,
            unasked_sources_of: None,
            rules,
            source_step: Source::step,
            blames_call: false,
        }
    }

    pub fn of(check: &'a Check) -> Definition<'a> {
        let own = DEFINITIONS.iter().find(|definition| std::ptr::eq(definition.check, check));
        own.map_or(Definition::new(check, &[]), |own| **own)
    }

    /// As it runs when the user does not name it.
    #[must_use]
    pub fn unasked(self) -> Self {
        Definition { sources_of: self.unasked_sources_of.or(self.sources_of), ..self }
    }

    pub fn flow(&self) -> Flow {
        Flow::new(self.check.ends, self.sources_of, self.sinks_of)
    }

    pub fn rank(&self, facts: &Facts) -> Ruling {
        if !self.rules.is_empty() {
            return ranking::first_that_fits(self.rules, facts);
        }
        let Rank { confidence, reason } = (self.check.rank)(&facts.evidence);
        Ruling { rule: "", level: Some(confidence), reason: reason.into() }
    }
}
