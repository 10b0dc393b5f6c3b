//! Adapters that keep programs written against the first release working.

use findings::{Analysis, Rule};

use crate::{Report, Results, Scope, Selection, SourceFile};

impl Report {
    /// As [`Report::ranked`], for findings that are placed where their checks say.
    ///
    /// # Panics
    /// If a finding's check is not among `rules`.
    #[deprecated(note = "use `Report::ranked`")]
    pub fn new(
        analysis: Analysis,
        rules: Vec<Rule>,
        errors: Vec<String>,
        open: &dyn Fn(&str) -> SourceFile,
        selection: &Selection,
    ) -> Self {
        Self::ranked(Results::unranked(analysis, &rules), rules, errors, open, selection, &Scope::default())
    }
}
