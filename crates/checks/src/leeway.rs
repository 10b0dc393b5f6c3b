//! Ranking for a fault that is a condition on a number. Any unknown number can be too large, or zero, so such a
//! fault is a finding only where the program's own constants and guards force or admit the value.

use findings::Confidence::{Low, Medium};
use pdg::{Term, Terms, UseKind};

use crate::ranking::{COUNTED_LOOP, DECIDED, NEEDS_NULL_ARGUMENT, ONE_ASSUMPTION, RankingRule};

/// For the number that a use of this kind has as its `pointer`: when there is no fault, and when the number is so
/// far off that no guard can be meant to confine it.
pub type Margins = fn(&mut Terms, UseKind, Term) -> [Term; 2];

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
    /// It is wrong only for inputs so large that arithmetic overflows.
    pub needs_overflow: bool,
    /// A caller, or a closer look, may yet tell more.
    pub may_narrow: bool,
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
    RankingRule::unreported("undecided", "lf could not work out what the value can be.", |path| {
        path.is_approximate
    }),
    NEEDS_NULL_ARGUMENT,
    COUNTED_LOOP,
    DECIDED,
    RankingRule::new(
        "admitted-by-guard",
        Medium,
        "The guard on the value lets a wrong one through.",
        |path| {
            path.leeway.unknowns == 1
                && path.flow.total() <= 1 + u32::from(path.rests_on_loop)
                && path.reach.total() <= 1
        },
    ),
    RankingRule::new(
        "wrong-on-this-path",
        Medium,
        "The value is wrong whenever this line is reached.",
        |path| {
            path.leeway.unknowns == 0 && path.flow.total() + path.shared == 0 && path.reach.in_callees == 0
        },
    ),
    ONE_ASSUMPTION,
];
