//! Comments of the form `// lf-ignore[CHECK] reason`.

use std::collections::HashSet;

use crate::report::{Entry, Files};
use crate::source::{Kind, Text};

const MARKER: &str = "lf-ignore";

/// Removes the entries that a comment on their line, or on the line above, names.
pub(crate) fn remove_ignored(entries: &mut Vec<Entry>, files: &Files) {
    let occupied: HashSet<_> = entries
        .iter()
        .map(|entry| (entry.rule.name, entry.place().file.clone(), entry.place().line))
        .collect();
    entries.retain(|entry| {
        let (check, place) = (entry.rule.name, entry.place());
        let Some(text) = files.text(&place.file) else { return true };
        let above = place.line.saturating_sub(1);
        let mut lists = check_lists(text, place.line);
        // A comment beside a finding speaks of that finding, and must not hide one on the next line.
        if !occupied.contains(&(check, place.file.clone(), above)) {
            lists.extend(check_lists(text, above));
        }
        let is_ignored = lists.iter().flat_map(|list| list.split(',')).any(|name| name.trim() == check);
        if !is_ignored && !lists.is_empty() {
            let (file, line) = (&place.file, place.line);
            tracing::warn!(
                "{file}:{line}: the {MARKER} comment does not name this finding; write {MARKER}[{check}]"
            );
        }
        !is_ignored
    });
}

/// What stands in the brackets after each marker in the comments of a line; empty for a bare marker.
fn check_lists(text: &Text, line: u32) -> Vec<String> {
    let mut lists = Vec::new();
    for comment in text.tokens_on(line).iter().filter(|token| token.kind == Kind::Comment) {
        for after in String::from_utf8_lossy(text.spelling(comment)).split(MARKER).skip(1) {
            let list = after.trim_start().strip_prefix('[').and_then(|rest| rest.split_once(']'));
            lists.push(list.map_or("", |(list, _)| list).to_owned());
        }
    }
    lists
}
