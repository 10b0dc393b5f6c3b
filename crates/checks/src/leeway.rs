//! Ranking for a fault that is a condition on a number. Any unknown number can be too large, or zero, so such a
//! fault is a finding only where the program's own constants and guards force or admit the value.

use findings::Confidence::{Low, Medium};
use pdg::{Term, Terms, UseKind};

use crate::ranking::{COUNTED_LOOP, DECIDED, NEEDS_NULL_ARGUMENT, ONE_ASSUMPTION, RankingRule};

/// For the number that a use of this kind has as its `pointer`: when there is no fault, when the number is more
/// than a little off, and when it is so far off that no guard can be meant to confine it.
pub type Margins = fn(&mut Terms, UseKind, Term) -> [Term; 3];

/// What the number is computed from, and what the guards of the path say of it. By default it is a constant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Leeway {
    /// Values that the outside world decides.
    pub choices: u32,
    pub counters: u32,
    /// Any other values that lf does not know.
    pub unknowns: u32,
    /// A guard tests one of all those.
    pub is_tested: bool,
    /// The guards let it be wrong, but not far off.
    pub is_confined: bool,
    /// They do not let it be right.
    pub is_forced: bool,
    /// It is off by the same amount on every path, whatever its parts are.
    pub is_fixed: bool,
    /// It is wrong only for inputs so large that arithmetic overflows.
    pub needs_overflow: bool,
    /// A caller, or a closer look, may yet tell more.
    pub may_narrow: bool,
    pub doubts: Doubts,
}

/// What the path needs of state that lf does not know, and that an invariant commonly rules out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Doubts {
    /// The flow needs a value to be none of the cases that the program lists for it.
    pub needs_unlisted_case: bool,
    /// It needs a count not to be positive, so that a loop never runs.
    pub needs_no_items: bool,
    /// It needs a value that lf has made unknown itself or that only a callee tests, even if a guard needs the same.
    pub needs_guess: bool,
    /// The way down from the callers needs many values, or one that lf has made unknown itself.
    pub needs_long_way: bool,
}

impl Leeway {
    /// If `is_hopeful`, the best that it can still become.
    #[must_use]
    pub fn hoping(self, is_hopeful: bool) -> Leeway {
        if is_hopeful && self.may_narrow {
            Leeway { is_forced: true, is_confined: true, needs_overflow: false, ..self }
        } else {
            self
        }
    }

    pub fn is_admitted(self) -> bool {
        match (self.choices, self.counters + self.unknowns) {
            (0, 0) => true,
            (_, 0) if self.is_tested => true,
            _ => self.is_confined || self.is_forced,
        }
    }
}

pub(crate) const UNDECIDED: RankingRule =
    RankingRule::unreported("undecided", "lf could not work out what the value can be.", |path| {
        path.is_approximate
    });

pub(crate) const UNLISTED_CASE: RankingRule = RankingRule::new(
    "unlisted-case",
    Low,
    "It needs a value to be none of the cases that the code lists, and nothing shows that it can.",
    |path| path.leeway.doubts.needs_unlisted_case && path.assumptions() <= 2,
);

pub(crate) const GUESSED_FLOW: RankingRule = RankingRule::new(
    "guessed-flow",
    Low,
    "It needs a value that lf has forgotten or guessed, or that only a callee tests.",
    |path| path.leeway.doubts.needs_guess && path.assumptions() <= 1,
);

pub(crate) const RULES: &[RankingRule] = &[
    RankingRule::unreported(
        "nothing-known",
        "No constant or guard of the program admits the value.",
        |path| !path.leeway.is_admitted(),
    ),
    RankingRule::new(
        "needs-large-input",
        Low,
        "It needs an input so large that arithmetic may overflow.",
        |path| path.leeway.needs_overflow,
    ),
    UNDECIDED,
    NEEDS_NULL_ARGUMENT,
    UNLISTED_CASE,
    RankingRule::new(
        "distant-caller",
        Low,
        "A caller has such a value, but nothing shows that it gets here with it.",
        |path| path.leeway.doubts.needs_long_way && path.leeway.unknowns == 0 && path.assumptions() <= 1,
    ),
    COUNTED_LOOP,
    DECIDED,
    RankingRule::new(
        "off-by-constant",
        Medium,
        "It lies outside by the same amount, whatever the size is.",
        |path| {
            path.leeway.is_fixed
                && path.flow.total() + path.shared <= 2
                && path.reach.total() <= 1
                && !path.rests_on_guess()
        },
    ),
    RankingRule::new(
        "admitted-by-guard",
        Medium,
        "The guard on the value lets a wrong one through.",
        |path| {
            path.leeway.unknowns == 1
                && path.flow.total() <= 1 + u32::from(path.rests_on_loop)
                && path.reach.total() <= 1
                && !path.flow_origins.unexpanded
                // Within a loop, a guard is all that confines what the loop changes. After it, lf knows too little.
                && if path.flow_origins.later_round { path.is_in_one_round && !path.leeway.is_forced } else { !path.flow_origins.forgotten && !path.reach_origins.any() }
        },
    ),
    RankingRule::new(
        "wrong-on-this-path",
        Medium,
        "The value is wrong whenever this line is reached.",
        |path| {
            path.leeway.unknowns == 0
                && path.flow.total() + path.shared == 0
                && path.reach.in_callees == 0
                && !path.rests_on_guess()
        },
    ),
    ONE_ASSUMPTION,
];
