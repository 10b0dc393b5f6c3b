//! Compares what lf says about a program with what the program does.

use std::collections::{BTreeMap, BTreeSet};

use crate::analyzer::{Answer, Confidence};
use crate::execute::{Check, End, Fault, Run};

/// All runs of a program, taken together.
#[derive(Clone, Debug, Default)]
pub(crate) struct Truth {
    /// Each with the first run that shows it.
    pub faults: BTreeMap<Fault, usize>,
    pub arguable: BTreeSet<Fault>,
    /// Some run could not go on, so there may be further faults.
    pub is_partial: bool,
}

impl Truth {
    pub fn of(runs: &[Run]) -> Self {
        let mut truth = Self::default();
        for (number, run) in runs.iter().enumerate() {
            for &fault in &run.faults {
                truth.faults.entry(fault).or_insert(number);
            }
            truth.arguable.extend(&run.arguable);
            truth.is_partial |= run.end == End::Undefined;
        }
        truth
    }

    fn rules_out(&self, fault: &Fault) -> bool {
        !self.is_partial && !self.faults.contains_key(fault) && !self.arguable.contains(fault)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Mistake {
    Missed(Fault),
    False(Fault, Confidence),
    Failure(String),
}

/// What a shrunk program must keep of a mistake.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Missed(Check),
    False(Check),
    Failure,
}

impl Mistake {
    pub fn kind(&self) -> Kind {
        match self {
            Self::Missed(fault) => Kind::Missed(fault.check),
            Self::False(fault, _) => Kind::False(fault.check),
            Self::Failure(_) => Kind::Failure,
        }
    }

    /// Whether it counts even where lf says that its analysis is approximate.
    fn is_inexcusable(&self) -> bool {
        matches!(self, Self::False(_, Confidence::High) | Self::Failure(_))
    }
}

/// Every way in which the answer differs from the truth.
pub(crate) fn differences(truth: &Truth, answer: &Answer) -> Vec<Mistake> {
    if let Some(failure) = &answer.failure {
        return vec![Mistake::Failure(failure.clone())];
    }
    let invented = answer.findings.iter().filter(|(fault, _)| truth.rules_out(fault));
    let missed = truth.faults.keys().filter(|fault| !answer.findings.contains_key(fault));
    let invented = invented.map(|(&fault, &confidence)| Mistake::False(fault, confidence));
    invented.chain(missed.map(|&fault| Mistake::Missed(fault))).collect()
}

/// The differences that lf is held to.
pub(crate) fn mistakes(truth: &Truth, answer: &Answer) -> Vec<Mistake> {
    let mut mistakes = differences(truth, answer);
    mistakes.retain(|mistake| !answer.approximate || mistake.is_inexcusable());
    mistakes.retain(|it| !matches!(it, Mistake::False(fault, _) if answer.only_tested.contains(fault)));
    mistakes
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(line: usize) -> Fault {
        Fault { check: Check::NullDeref, line }
    }

    fn judged(end: End, approximate: bool) -> Vec<Mistake> {
        let truth = Truth::of(&[Run { faults: vec![at(1), at(2)], arguable: vec![at(3), at(4)], end }]);
        let findings =
            [(2, Confidence::Low), (3, Confidence::High), (5, Confidence::Medium), (6, Confidence::High)];
        let findings = findings.map(|(line, confidence)| (at(line), confidence)).into();
        mistakes(&truth, &Answer { findings, approximate, ..Answer::default() })
    }

    #[test]
    fn an_exact_answer_is_held_to_every_line() {
        let expected = [
            Mistake::False(at(5), Confidence::Medium),
            Mistake::False(at(6), Confidence::High),
            Mistake::Missed(at(1)),
        ];
        assert_eq!(judged(End::Returned, false), expected);
    }

    #[test]
    fn an_approximate_answer_is_held_to_its_high_findings() {
        assert_eq!(judged(End::Returned, true), [Mistake::False(at(6), Confidence::High)]);
    }

    #[test]
    fn a_finding_that_only_a_test_suggests_is_a_difference_but_no_mistake() {
        let findings = [1, 2].map(|line| (at(line), Confidence::Low)).into();
        let answer = Answer { findings, only_tested: [at(1)].into(), ..Answer::default() };
        assert_eq!(differences(&Truth::default(), &answer).len(), 2);
        assert_eq!(mistakes(&Truth::default(), &answer), [Mistake::False(at(2), Confidence::Low)]);
    }

    #[test]
    fn a_partial_truth_rules_nothing_out() {
        assert_eq!(judged(End::Undefined, false), [Mistake::Missed(at(1))]);
    }
}
