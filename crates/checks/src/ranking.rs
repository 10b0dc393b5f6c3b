//! Named rules that give a path its confidence, and those that several checks share.
//!
//! A level is a promise of how often a finding is true: high from 90%, medium from 60%. `scripts/accuracy` measures
//! each rule's share.

use std::borrow::Cow;

use findings::Confidence::{self, High, Low, Medium};

use crate::Facts;

#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RankingRule {
    pub name: &'static str,
    /// `None`: so few such paths are true that they are no findings at any level.
    pub level: Option<Confidence>,
    /// One sentence.
    pub reason: &'static str,
    pub(crate) fits: fn(&Facts) -> bool,
}

/// What the first rule that fits says of a path.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Ruling {
    pub rule: &'static str,
    pub level: Option<Confidence>,
    pub reason: Cow<'static, str>,
}

impl RankingRule {
    pub(crate) const fn new(
        name: &'static str,
        level: Confidence,
        reason: &'static str,
        fits: fn(&Facts) -> bool,
    ) -> Self {
        RankingRule { name, level: Some(level), reason, fits }
    }

    pub(crate) const fn unreported(
        name: &'static str,
        reason: &'static str,
        fits: fn(&Facts) -> bool,
    ) -> Self {
        RankingRule { name, level: None, reason, fits }
    }
}

pub(crate) fn first_that_fits(rules: &[RankingRule], facts: &Facts) -> Ruling {
    let rule = rules.iter().find(|rule| (rule.fits)(facts)).unwrap_or(&UNKNOWN_STATE);
    Ruling { rule: rule.name, level: rule.level, reason: rule.reason.into() }
}

pub(crate) const OVER_BUDGET: RankingRule = RankingRule::new(
    "over-budget",
    Low,
    "It depends on a part of the program that lf could not work out within its limits.",
    |path| path.is_approximate,
);

pub(crate) const NEEDS_ALIAS: RankingRule = RankingRule::unreported(
    "needs-alias",
    "It needs two pointers to be equal, and nothing shows that they can be.",
    |path| path.rests_on_alias,
);

pub(crate) const NEEDS_NULL_ARGUMENT: RankingRule = RankingRule::new(
    "needs-null-argument",
    Low,
    "It needs a callee to get a null argument, and nothing shows that it can.",
    |path| path.rests_on_defence,
);

pub(crate) const GUESSED_TARGET: RankingRule = RankingRule::new(
    "guessed-target",
    Low,
    "It needs a call through a pointer to go to one function, which lf only guesses.",
    |path| path.flow_origins.guessed_target || path.reach_origins.guessed_target,
);

pub(crate) const COUNTED_LOOP: RankingRule = RankingRule::new(
    "counted-loop",
    Medium,
    "The program's own code decides it, if a loop runs the right number of rounds.",
    |path| path.assumptions() == 0 && path.rests_on_counter,
);

pub(crate) const DECIDED: RankingRule =
    RankingRule::new("decided", High, "The program's own code and free choices decide it.", |path| {
        path.assumptions() == 0
    });

pub(crate) const ONE_ASSUMPTION: RankingRule = RankingRule::new(
    "one-assumption",
    Low,
    "It needs one value that lf does not know, and nothing shows that the value can be so.",
    |path| path.flow.total() + path.shared <= 1 && path.reach.total() <= 1,
);

/// The last rule of every check.
const UNKNOWN_STATE: RankingRule =
    RankingRule::unreported("unknown-state", "Nothing shows that what it assumes can happen.", |_| true);
