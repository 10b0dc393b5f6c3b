//! The sources that a report's places lie in.

use std::collections::{BTreeMap, HashMap};

use findings::{Finding, Place, Ranked};

use crate::source::{Contents, Excerpt, SourceFile, Text};

/// The sources, by the path that is shown.
#[derive(Default)]
pub(crate) struct Files(BTreeMap<String, Contents<Text>>);

impl Files {
    pub fn contents(&self, path: &str) -> &Contents<Text> {
        self.0.get(path).unwrap_or(&Contents::Missing)
    }

    pub fn text(&self, path: &str) -> Option<&Text> {
        match self.contents(path) {
            Contents::Text(text) => Some(text),
            Contents::Changed | Contents::Missing => None,
        }
    }

    pub fn excerpt(&self, place: &Place) -> Option<Excerpt> {
        self.text(&place.file)?.excerpt(place.line, place.column)
    }

    /// Why a place has no excerpt, as a clause.
    pub fn absence(&self, place: &Place) -> String {
        let file = &place.file;
        match self.contents(file) {
            _ if place.line == 0 => format!("{file} has no debug info here; compile with -g to see lines"),
            Contents::Missing => format!("{file} cannot be read, so its lines are not shown"),
            _ => format!("{file} has changed since it was compiled, so its lines are not shown"),
        }
    }

    /// Opens each file that the findings name, once, and gives their places the path to show.
    pub fn open_all(findings: &mut [Ranked], open: &dyn Fn(&str) -> SourceFile) -> Self {
        let mut files = Self::default();
        let mut shown_paths: HashMap<String, String> = HashMap::new();
        for Ranked { finding: Finding { source, sink, trace, .. }, place, assumes, .. } in findings {
            let steps = trace.iter_mut().map(|step| &mut step.place);
            let assumed = assumes.iter_mut().map(|assumption| &mut assumption.place);
            for place in steps.chain(assumed).chain([source, sink, place]) {
                let shown =
                    shown_paths.entry(place.file.clone()).or_insert_with(|| files.insert(open(&place.file)));
                place.file.clone_from(shown);
            }
        }
        files
    }

    fn insert(&mut self, file: SourceFile) -> String {
        let contents = match file.contents {
            Contents::Text(bytes) => Contents::Text(Text::new(bytes)),
            Contents::Changed => Contents::Changed,
            Contents::Missing => Contents::Missing,
        };
        self.0.insert(file.path.clone(), contents);
        file.path
    }
}
