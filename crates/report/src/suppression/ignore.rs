//! Comments of the form `// lf-ignore[CHECK] reason`.

use std::fmt;
use std::ops::RangeInclusive;

use serde::Serialize;

use crate::source::Text;

pub(super) const MARKER: &str = "lf-ignore";

pub(super) struct Comment {
    pub lines: RangeInclusive<u32>,
    /// Empty for a bare marker, which hides nothing.
    pub checks: Vec<String>,
}

/// A comment that hides no finding.
#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(crate) struct UnusedIgnore {
    pub file: String,
    pub line: u32,
    pub checks: Vec<String>,
}

impl fmt::Display for UnusedIgnore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { file, line, checks } = self;
        match checks.join(", ").as_str() {
            "" => write!(f, "{file}:{line}: this {MARKER} names no check; write {MARKER}[CHECK]"),
            checks => write!(f, "{file}:{line}: the unused {MARKER}[{checks}] matches no finding"),
        }
    }
}

pub(super) fn comments(text: &Text) -> Vec<Comment> {
    let comment = |(spelling, range): (_, std::ops::Range<usize>)| {
        let spelling = String::from_utf8_lossy(spelling);
        let (_, rest) = spelling.split_once(MARKER)?;
        let lists =
            rest.split(MARKER).filter_map(|after| after.trim_start().strip_prefix('[')?.split_once(']'));
        let names =
            lists.flat_map(|(list, _)| list.split(',')).map(str::trim).filter(|name| !name.is_empty());
        let lines = text.line_of(range.start)..=text.line_of(range.end - 1);
        Some(Comment { lines, checks: names.map(str::to_owned).collect() })
    };
    text.comments().filter_map(comment).collect()
}
