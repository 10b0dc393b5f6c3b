//! The findings of an earlier JSON report, which a run does not show again.

use std::collections::HashMap;

use serde::Deserialize;

use crate::fingerprint::Fingerprint;
use crate::format::JSON_SCHEMA;
use crate::report::Entry;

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
    findings: Vec<SavedFinding>,
}

#[derive(Deserialize)]
struct SavedFinding {
    fingerprint: String,
    sink: Option<SavedPlace>,
    #[serde(default)]
    trace: Vec<SavedStep>,
}

#[derive(Deserialize)]
struct SavedPlace {
    file: String,
}

#[derive(Deserialize)]
struct SavedStep {
    message: String,
}

#[derive(Clone, Debug)]
struct Known {
    statement: Option<u64>,
    sink_file: Option<String>,
    steps: Vec<String>,
}

#[derive(Debug)]
pub struct Baseline {
    by_scope: HashMap<u64, Vec<Known>>,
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
        let mut by_scope: HashMap<u64, Vec<Known>> = HashMap::new();
        for (index, saved) in serde_json::from_str::<Document>(text)?.findings.into_iter().enumerate() {
            let fingerprint =
                Fingerprint::parse(&saved.fingerprint).ok_or(BaselineError::Fingerprint(index + 1))?;
            let steps = saved.trace.into_iter().map(|step| step.message).collect();
            let sink_file = saved.sink.map(|sink| sink.file);
            let known = Known { statement: fingerprint.statement, sink_file, steps };
            by_scope.entry(fingerprint.scope).or_default().push(known);
        }
        Ok(Self { by_scope })
    }

    /// Removes the entries that the baseline has. Each saved finding accounts for one entry at most, so a
    /// copy of an old bug is new; the files and traces tell which of the two is the copy.
    pub(crate) fn remove_known(&self, entries: &mut Vec<Entry>) {
        type Test = fn(&Known, &Entry) -> bool;
        let same_statement: Test = |known, entry| known.statement == entry.fingerprint.statement;
        let lacks_source: Test =
            |known, entry| known.statement.is_none() || entry.fingerprint.statement.is_none();
        let same_trace: Test =
            |known, entry| known.steps.iter().eq(entry.finding.trace.iter().map(|step| &step.message));
        // New code on the way to an old bug adds steps to its trace.
        let keeps_steps: Test = |known, entry| {
            let mut steps = entry.finding.trace.iter();
            known.steps.iter().all(|old| steps.any(|step| step.message == *old))
        };
        let same_file: Test = |known, entry| known.sink_file.as_ref() == Some(&entry.finding.sink.file);
        let any: Test = |_, _| true;

        let mut unmatched = self.by_scope.clone();
        let closest_first = [same_statement, lacks_source].into_iter().flat_map(|statement| {
            [same_file, any]
                .into_iter()
                .flat_map(move |file| [same_trace, keeps_steps, any].map(|trace| [statement, file, trace]))
        });
        for tests in closest_first {
            entries.retain(|entry| {
                let Some(candidates) = unmatched.get_mut(&entry.fingerprint.scope) else { return true };
                let matched = candidates.iter().position(|known| tests.iter().all(|test| test(known, entry)));
                matched.map(|index| candidates.remove(index)).is_none()
            });
        }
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
