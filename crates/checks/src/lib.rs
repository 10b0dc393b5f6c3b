//! The properties. Each is one module that holds all that is particular to it: the observer that leaves its marks
//! and uses in the graph, and for each of its checks the sources, sinks, ranking and wording. None knows how paths
//! are found, or another property.

mod bounds;
mod division;
mod evidence;
mod family;
mod ids;
mod leeway;
mod lifetime;
mod lock;
mod null;
mod ranking;
mod released;
mod resource;
mod sinks;
mod taint;
mod unset;
mod wording;

use executor::NewObserver;
use findings::Rule;
use pdg::{Ends, Flow, Node, PropertyId};

pub use evidence::{Assumptions, Evidence, Facts, Origins, Precedent};
pub use leeway::{Doubts, Leeway, Margins};
pub use ranking::{RankingRule, Ruling};
pub use released::Rank;
pub use wording::{Sink, Source, follows_memory, is_of_memory};

const DEFINITIONS: &[&Definition] = &[
    &null::null_deref::DEFINITION,
    &resource::use_after_free::DEFINITION,
    &resource::double_free::DEFINITION,
    &resource::memory_leak::DEFINITION,
    &taint::DEFINITION,
    &null::unchecked_result::DEFINITION,
    &resource::resource_leak::DEFINITION,
    &resource::use_after_close::DEFINITION,
    &lock::DEFINITION,
    &unset::DEFINITION,
    &lifetime::DEFINITION,
    &family::DEFINITION,
    &bounds::DEFINITION,
    &division::DEFINITION,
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
    /// That of the checks which look at every integer, variable and address.
    pub const DETAILED: Watch = Watch {
        name: "detailed",
        observers: &[
            Watch::RESOURCE,
            || Box::<lock::Locks>::default(),
            || Box::<unset::Unset>::default(),
            || Box::new(lifetime::Lifetimes),
            || Box::<family::Families>::default(),
            || Box::<bounds::Bounds>::default(),
            || Box::<division::Divisions>::default(),
            Watch::NULL,
        ],
    };

    pub fn is_detailed(&self) -> bool {
        self.name == Watch::DETAILED.name
    }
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
    /// A value that is lost is shown where it arises, as the sink.
    pub shows_loss_at_source: bool,
    /// For a fault that is a condition on numbers.
    pub margins: Option<Margins>,
    carriers: Option<pdg::Carriers>,
    /// Why the source runs is no reason for doubt: why a block is allocated is no part of why it is lost.
    pub source_is_premise: bool,
    /// The source is a declaration, so the fault starts only at the first branch that its flow depends on.
    pub starts_at_branch: bool,
    /// The fault needs a certain number, which the contract of a root may forbid as its argument.
    pub doubts_arguments: bool,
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
            shows_loss_at_source: false,
            source_is_premise: false,
            starts_at_branch: false,
            doubts_arguments: false,
            margins: None,
            carriers: None,
        }
    }

    /// For a check of [`Watch::DETAILED`] that follows a ghost value from its own marks to its own uses.
    const fn detailed(check: &'a Check, rules: &'static [RankingRule], id: PropertyId) -> Definition<'a> {
        Definition {
            watch: &Watch::DETAILED,
            sources_of: Some(id),
            sinks_of: Some(id),
            carriers: Some(|node, visit| match node {
                Node::Select(_, then, otherwise) => [then, otherwise].into_iter().for_each(visit),
                Node::Carry(_, carried) => visit(carried),
                _ => {}
            }),
            ..Definition::new(check, rules)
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
        let mut flow = Flow::new(self.check.ends, self.sources_of, self.sinks_of);
        flow.carriers = self.carriers;
        flow
    }

    pub fn rank(&self, facts: &Facts) -> Ruling {
        if !self.rules.is_empty() {
            return ranking::first_that_fits(self.rules, facts);
        }
        let Rank { confidence, reason } = (self.check.rank)(&facts.evidence);
        Ruling { rule: "", level: Some(confidence), reason: reason.into() }
    }
}
