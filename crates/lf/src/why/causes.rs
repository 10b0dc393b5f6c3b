//! Sorts the reasons of an inquiry by value, the most telling first, and makes one of those that are alike.

use findings::Place;
use summaries::{Outcome, Reason};

/// How many places one cause lists side by side.
const ALTERNATIVES: usize = 3;

/// One value at the line.
pub struct Subject<'r> {
    pub name: &'r str,
    /// Sorted, and never empty.
    pub causes: Vec<Cause>,
}

pub struct Cause {
    pub outcome: Outcome,
    /// `None` if it holds for every check.
    check: Option<&'static str>,
    /// As [`Reason::text`], with the places that may stand for each `{}`.
    text: String,
    places: Vec<Vec<String>>,
}

pub fn by_subject<'r>(
    mut reasons: Vec<(Option<&'static str>, &'r Reason)>,
    spell: &dyn Fn(&Place) -> String,
) -> Vec<Subject<'r>> {
    reasons.sort_by_key(|(_, reason)| reason.outcome);
    let mut subjects: Vec<Subject> = Vec::new();
    for (check, Reason { subject, outcome, text, places, .. }) in reasons {
        let position = subjects.iter().position(|it| it.name == subject).unwrap_or_else(|| {
            subjects.push(Subject { name: subject, causes: Vec::new() });
            subjects.len() - 1
        });
        let (causes, places) = (&mut subjects[position].causes, Vec::from_iter(places.iter().map(spell)));
        if !causes.iter_mut().any(|cause| cause.text == *text && cause.absorb(&places)) {
            let places = places.into_iter().map(|place| vec![place]).collect();
            causes.push(Cause { outcome: *outcome, check, text: text.clone(), places });
        }
    }
    subjects
}

impl Subject<'_> {
    pub fn outcome(&self) -> Outcome {
        self.causes[0].outcome
    }

    /// The first cause, and one more if it may hide a bug too: another check's, or else a second of its kind.
    pub fn most_telling(&self) -> Vec<&Cause> {
        let (first, rest) = (&self.causes[0], &self.causes[1..]);
        let is_different = |other: &&Cause| match (first.outcome, other.outcome) {
            (Outcome::RuledOut, Outcome::RuledOut) => first.check != other.check,
            (_, Outcome::UnknownCallee) => other.places.is_empty(),
            (Outcome::Stored, _) => other.check.is_none(),
            (_, outcome) => outcome < Outcome::UnknownCaller && first.check != other.check,
        };
        let is_second = |other: &&Cause| {
            matches!(first.outcome, Outcome::Kept | Outcome::NullElsewhere | Outcome::Harmless)
                && (first.outcome, first.check) == (other.outcome, other.check)
                && first.details().is_none_or(|details| Some(details) != other.details())
        };
        [first].into_iter().chain(rest.iter().find(is_different).or(rest.iter().find(is_second))).collect()
    }
}

impl Cause {
    /// The lines after the first.
    fn details(&self) -> Option<&str> {
        self.text.split_once('\n').map(|(_, details)| details)
    }

    /// Takes in a reason with the same text, if all that it then stands for differ in one place alone.
    fn absorb(&mut self, places: &[String]) -> bool {
        if self.places.iter().zip(places).all(|(own, place)| own.contains(place)) {
            return true;
        }
        let mut differing =
            self.places.iter_mut().zip(places).filter(|(own, place)| own[..] != [place.as_str()]);
        let (Some((own, place)), None) = (differing.next(), differing.next()) else { return false };
        own.push(place.clone());
        true
    }

    pub fn lines(&self) -> Vec<String> {
        let mut places = self.places.iter().map(|all| {
            let (listed, more) = all.split_at(all.len().min(ALTERNATIVES));
            listed.join(" or ")
                + &if more.is_empty() { String::new() } else { format!(" or {} more", more.len()) }
        });
        let parts =
            self.text.split("{}").flat_map(|part| [part.to_owned(), places.next().unwrap_or_default()]);
        let mut text: String = parts.collect();
        if matches!(self.outcome, Outcome::Feasible(_)) {
            text += ", but the search drops it at a first look or at a limit";
        }
        let lead = self.check.map_or("- ".to_owned(), |check| format!("- {check}: "));
        let leads = std::iter::once(lead.as_str()).chain(std::iter::repeat("  "));
        leads.zip(text.lines()).map(|(lead, line)| format!("{lead}{line}")).collect()
    }
}
