//! The findings of an earlier JSON report, which a run does not show again.

mod matching;

use std::fmt;

use findings::Place;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Deserializer};

pub(crate) use matching::Matching;

use crate::fingerprint::Fingerprint;
use crate::format::{JSON_SCHEMA, file_and_line};

#[derive(Debug, thiserror::Error)]
pub enum BaselineError {
    #[error("it is empty")]
    Empty,
    #[error("it is not a JSON report of lf: {0}")]
    Malformed(#[from] serde_json::Error),
    #[error("it has schema {0}, and this lf reads schema {JSON_SCHEMA}")]
    Schema(u32),
    #[error("the fingerprint of finding {0} is damaged")]
    Fingerprint(usize),
}

#[derive(Deserialize)]
struct Versioned {
    schema: u32,
}

#[derive(Deserialize)]
struct Document {
    checks: Option<IgnoredAny>,
    findings: Vec<SavedFinding>,
}

/// Only the fingerprint is needed, so that a script may cut a baseline down.
#[derive(Deserialize)]
struct SavedFinding {
    fingerprint: String,
    secondary_fingerprint: Option<String>,
    #[serde(default, deserialize_with = "or_default")]
    check: String,
    #[serde(default, deserialize_with = "or_default")]
    message: String,
    #[serde(default, deserialize_with = "or_default")]
    place: Option<SavedPlace>,
    #[serde(default, deserialize_with = "or_default")]
    source: Option<SavedPlace>,
    sink: Option<SavedPlace>,
    #[serde(default)]
    trace: Vec<SavedStep>,
}

#[derive(Deserialize)]
struct SavedPlace {
    #[serde(default, deserialize_with = "or_default")]
    file: String,
    #[serde(default, deserialize_with = "or_default")]
    line: u32,
    #[serde(default, deserialize_with = "or_default")]
    column: u32,
    #[serde(default, deserialize_with = "or_default")]
    function: String,
}

/// What only describes an entry may be blanked without spoiling the baseline.
fn or_default<'de, D: Deserializer<'de>, T: DeserializeOwned + Default>(from: D) -> Result<T, D::Error> {
    Ok(serde_json::from_value(Deserialize::deserialize(from)?).unwrap_or_default())
}

impl From<SavedPlace> for Place {
    fn from(SavedPlace { file, line, column, function }: SavedPlace) -> Self {
        Self { file, line, column, function }
    }
}

#[derive(Deserialize)]
struct SavedStep {
    #[serde(flatten)]
    place: SavedPlace,
    message: String,
}

#[derive(Debug)]
pub(crate) struct Known {
    pub fingerprint: Fingerprint,
    /// The first release wrote none: one of its findings stands for all that have its sink, or its allocation.
    pub secondary: Option<Fingerprint>,
    pub check: String,
    pub message: String,
    pub place: Option<Place>,
    pub source: Option<Place>,
    pub sink: Option<Place>,
    pub steps: Vec<(Place, String)>,
}

impl Known {
    fn new(saved: SavedFinding) -> Option<Self> {
        Some(Self {
            fingerprint: Fingerprint::parse(&saved.fingerprint)?,
            secondary: match saved.secondary_fingerprint {
                Some(text) => Some(Fingerprint::parse(&text)?),
                None => None,
            },
            check: saved.check,
            message: saved.message,
            place: saved.place.map(Place::from),
            source: saved.source.map(Place::from),
            sink: saved.sink.map(Place::from),
            steps: saved.trace.into_iter().map(|step| (step.place.into(), step.message)).collect(),
        })
    }

    pub fn places(&self) -> impl Iterator<Item = &Place> {
        [&self.place, &self.source, &self.sink].into_iter().flatten().chain(self.steps.iter().map(|it| &it.0))
    }
}

/// A finding of the baseline that the run looked for and did not find.
pub(crate) struct Fixed {
    pub check: String,
    pub message: String,
    pub fingerprint: Fingerprint,
    pub place: Place,
}

impl fmt::Display for Fixed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { check, message, place, .. } = self;
        write!(
            f,
            "fixed since the baseline, or no longer found: {}: {message} [{check}]",
            file_and_line(place)
        )
    }
}

#[derive(Debug)]
pub struct Baseline {
    known: Vec<Known>,
    is_of_first_release: bool,
}

impl Baseline {
    /// Reads a JSON report, in UTF-8 or as Windows tools save it.
    pub fn parse(bytes: &[u8]) -> Result<Self, BaselineError> {
        let text = decode(bytes);
        let text = text.trim_start_matches('\u{feff}');
        if text.trim().is_empty() {
            return Err(BaselineError::Empty);
        }
        let Versioned { schema } = serde_json::from_str(text)?;
        if schema != JSON_SCHEMA {
            return Err(BaselineError::Schema(schema));
        }
        let Document { checks, findings } = serde_json::from_str(text)?;
        let known = (findings.into_iter().zip(1..))
            .map(|(saved, number)| Known::new(saved).ok_or(BaselineError::Fingerprint(number)))
            .collect::<Result<Vec<_>, _>>()?;
        let is_of_first_release = checks.is_none() && known.iter().all(|known| known.secondary.is_none());
        Ok(Self { known, is_of_first_release })
    }

    /// Whether the check was off by default, or did not exist, in the lf that wrote the baseline. Its old
    /// findings would then all seem new.
    pub fn predates(&self, check: &str) -> bool {
        const FIRST_DEFAULTS: [&str; 4] = ["null-deref", "use-after-free", "double-free", "memory-leak"];
        self.is_of_first_release && !FIRST_DEFAULTS.contains(&check)
    }
}

/// Fingerprints are ASCII, so a legacy code page may safely garble the other text.
fn decode(bytes: &[u8]) -> String {
    let unit = match bytes {
        [0xff, 0xfe, ..] | [_, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, _, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(bytes).into_owned(),
    };
    String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
}
