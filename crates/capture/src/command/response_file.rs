//! Reads and writes `@file` arguments as gcc does.

use std::ffi::OsStr;
use std::path::Path;

use crate::{lossless, paths};

const MAX_DEPTH: usize = 32;
const MAX_FILES: usize = 2000;
const MAX_BYTES: u64 = 64 << 20;

/// An `@name` that names no file stays as it is. The error is a reason for the user.
pub fn expand_response_files(arguments: &[String], directory: &Path) -> Result<Vec<String>, String> {
    let mut pending: Vec<_> = arguments.iter().rev().map(|word| (word.clone(), 0)).collect();
    let mut expanded = Vec::new();
    let (mut files, mut bytes) = (0, 0);
    while let Some((word, depth)) = pending.pop() {
        let file = word.strip_prefix('@').map(|name| paths::resolve(directory, name));
        let Some((size, file)) = file.and_then(|file| Some((file.metadata().ok()?.len(), file))) else {
            expanded.push(word);
            continue;
        };
        files += 1;
        bytes += size;
        if depth == MAX_DEPTH {
            return Err(format!(
                "response files nest more than {MAX_DEPTH} deep at {word}; does it name itself?"
            ));
        }
        if files > MAX_FILES || bytes > MAX_BYTES {
            let megabytes = MAX_BYTES >> 20;
            return Err(format!("{word} passes the limit of {MAX_FILES} response files or {megabytes} MiB"));
        }
        let text = paths::read_regular(&file).map_err(|cause| format!("cannot read {word}: {cause}"))?;
        let words = split(lossless::from_bytes(&text).trim_start_matches('\u{feff}'));
        pending.extend(words.into_iter().rev().map(|word| (word, depth + 1)));
    }
    Ok(expanded)
}

/// The text that expands to `words`.
pub fn response_file_text<'a>(words: impl Iterator<Item = &'a OsStr>) -> Vec<u8> {
    let mut text = Vec::new();
    for word in words {
        text.push(b'"');
        for &byte in word.as_encoded_bytes() {
            text.extend(matches!(byte, b'"' | b'\\').then_some(b'\\'));
            text.push(byte);
        }
        text.extend(b"\"\n");
    }
    text
}

/// Unlike in a shell, there are no comments, and a backslash escapes inside either kind of quotes.
fn split(text: &str) -> Vec<String> {
    let mut words = Vec::new();
    let mut word: Option<String> = None;
    let mut quote = None;
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        match character {
            '\\' => word.get_or_insert_default().extend(characters.next()),
            _ if quote == Some(character) => quote = None,
            '\'' | '"' if quote.is_none() => {
                quote = Some(character);
                word.get_or_insert_default();
            }
            _ if quote.is_none() && character.is_ascii_whitespace() => words.extend(word.take()),
            _ => word.get_or_insert_default().push(character),
        }
    }
    words.extend(word);
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quoting() {
        assert_eq!(
            split("-DA=\\\"x\\\" 'a b.c'\r\n\"it's\" #c ''"),
            ["-DA=\"x\"", "a b.c", "it's", "#c", ""]
        );
    }

    #[test]
    fn a_cycle_is_refused() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("loop"), "-c @loop @loop").unwrap();
        let reason = expand_response_files(&["@loop".into()], folder.path()).unwrap_err();
        assert!(reason.contains("nest more than 32 deep"), "{reason}");
    }
}
