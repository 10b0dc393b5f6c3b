//! A finding as the JSON report gives it, since only the report knows its fingerprint.

use serde::Deserialize;

/// One finding of a JSON report.
#[derive(Deserialize)]
pub struct Reported {
    fingerprint: String,
    pub(crate) check: String,
    pub(crate) message: String,
    /// Where the code should change. A report of lf 0.1.0 has none.
    pub(crate) place: Option<ReportedPlace>,
    pub(crate) source: ReportedPlace,
    pub(crate) sink: ReportedPlace,
    pub(crate) trace: Vec<ReportedStep>,
}

#[derive(Deserialize)]
pub struct ReportedPlace {
    /// As it is shown.
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub function: String,
}

#[derive(Deserialize)]
pub struct ReportedStep {
    #[serde(flatten)]
    pub place: ReportedPlace,
    pub message: String,
}

#[derive(Deserialize)]
struct Document {
    findings: Vec<Reported>,
}

impl Reported {
    /// The finding that has this fingerprint in the text of a JSON report, if any has.
    pub fn find(report: &str, fingerprint: &str) -> std::io::Result<Option<Reported>> {
        let Document { findings } = serde_json::from_str(report)?;
        Ok(findings.into_iter().find(|finding| finding.fingerprint.eq_ignore_ascii_case(fingerprint)))
    }

    /// The name of the check that found it.
    pub fn check(&self) -> &str {
        &self.check
    }
}
