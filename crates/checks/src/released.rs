//! The ranking of a [`Check`](crate::Check) as a function of [`Evidence`], which [`RankingRule`](crate::RankingRule)s replace.

use findings::Confidence;

use crate::{Definition, Evidence, Facts};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rank {
    pub confidence: Confidence,
    /// One sentence.
    pub reason: String,
}

pub(crate) fn rank(definition: &Definition, evidence: &Evidence) -> Rank {
    let ruling = definition.rank(&Facts::new(*evidence));
    Rank { confidence: ruling.level.unwrap_or(Confidence::Low), reason: ruling.reason.into_owned() }
}
