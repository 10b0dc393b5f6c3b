//! A variable is used after its scope or its function has ended. That end gives it the state of freed memory, so
//! the accesses that the resources' observer records are the sinks.

use executor::{Event, Ghosts, Observer, RELEASED};
use findings::Confidence::{Low, Medium};
use findings::Rule;
use pdg::{Cargo, Ends, MarkKind, PropertyId, Slot, Term, UseKind};

use crate::ranking::{
    COUNTED_LOOP, DECIDED, NEEDS_ALIAS, NEEDS_NULL_ARGUMENT, ONE_ASSUMPTION, OVER_BUDGET, RankingRule,
};
use crate::wording::quoted;
use crate::{Check, Definition, Sink, Source, Watch, ids, released};

const ENDED: MarkKind = MarkKind::Tainted;

pub static DEFINITION: Definition = Definition {
    watch: &Watch::DETAILED,
    sources_of: Some(ids::LIFETIME),
    source_step,
    ..Definition::new(&CHECK, RULES)
};

static CHECK: Check = Check {
    rule: Rule {
        name: "dangling-pointer",
        summary: "A variable is used through a pointer after its scope or its function has ended.",
        help: include_str!("../../../../docs/checks/dangling-pointer.md"),
        cwe: 562,
        on_by_default: false,
        placed_at_source: false,
    },
    ends: Ends {
        sources: &[ENDED, MarkKind::Freed],
        sinks: &[UseKind::Access, UseKind::Loss],
        cargo: Cargo::State,
    },
    cargo_name: "the ended variable",
    rank: |evidence| released::rank(&DEFINITION, evidence),
    message: |source, sink| {
        let variable = quoted(&source.name, "a local object");
        match sink.kind {
            UseKind::Loss => {
                format!("`{}` returns a pointer to {variable}, whose lifetime has ended", sink.function)
            }
            _ => format!("{} {} after the lifetime of {variable} has ended", pointer(sink), sink.action()),
        }
    },
    sink_step: |sink| match sink.kind {
        UseKind::Loss => "a pointer to it is returned".to_owned(),
        _ => format!("{} still points to it, and {}", pointer(sink), sink.action()),
    },
};

fn pointer(sink: &Sink) -> String {
    quoted(&sink.name.clone().filter(|name| !name.starts_with('&')), "a pointer")
}

fn source_step(source: &Source) -> String {
    match (source.kind, &source.name) {
        (ENDED, Some(name)) => format!("the lifetime of `{name}`, which is declared here, ends"),
        _ => "the lifetime of the object ends".to_owned(),
    }
}

const RULES: &[RankingRule] = &[
    OVER_BUDGET,
    NEEDS_ALIAS,
    NEEDS_NULL_ARGUMENT,
    RankingRule::new("replaced-by-loop", Low, "A loop may replace the pointer in a later round.", |path| {
        path.rests_on_loop
    }),
    COUNTED_LOOP,
    DECIDED,
    RankingRule::new(
        "ended-on-own-branch",
        Medium,
        "It depends only on branches of the reporting function.",
        |path| {
            path.assumptions_in_callees() == 0
                && (path.flow.own == 0 || path.reach.own == 0)
                && !path.rests_on_guess()
        },
    ),
    ONE_ASSUMPTION,
];

pub struct Lifetimes;

impl Observer for Lifetimes {
    fn id(&self) -> PropertyId {
        ids::LIFETIME
    }

    fn observe(&mut self, event: &mut Event, ghosts: &mut Ghosts) {
        match *event {
            Event::Lifetime { object, has_ended } => {
                let mut state = ghosts.terms().constant(if has_ended { RELEASED } else { 0 }, 8);
                if has_ended {
                    state = ghosts.mark(ENDED, state, None);
                }
                ghosts.store(object, Slot::State, state, Term::TRUE);
            }
            // The characters of a local string end with it.
            Event::Invalidate { .. } => ghosts.claim(MarkKind::Freed),
            // Where there are callers, the fault is that one of them uses the pointer.
            Event::End { returned } if ghosts.is_uncalled() => {
                for &pointer in returned {
                    let targets = ghosts.targets(pointer);
                    let state = ghosts.load(&targets, Slot::State);
                    if ghosts.terms().bits(pointer) == ghosts.pointer_bits() && ghosts.may_be(state, RELEASED)
                    {
                        ghosts.add_use_at_exit(state, Term::TRUE);
                    }
                }
            }
            _ => {}
        }
    }

    fn is_detailed(&self) -> bool {
        true
    }
}
