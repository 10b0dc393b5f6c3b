//! Keeps users' text from acting on a terminal or a page.

use std::fmt::Write;

use serde::Serialize;

/// Whether a terminal would obey the character, or reorder the text around it, and not show it.
fn is_command(c: char) -> bool {
    (c.is_control() && c != '\t') || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// One line of text in which each control character but the tab is replaced by a visible one.
pub fn printable(text: &str) -> String {
    const CONTROL_PICTURES: u32 = 0x2400;
    let visible = |c: char| match c {
        _ if !is_command(c) => c,
        '\0'..='\x1f' => {
            char::from_u32(CONTROL_PICTURES + u32::from(c)).unwrap_or(char::REPLACEMENT_CHARACTER)
        }
        _ => char::REPLACEMENT_CHARACTER,
    };
    text.chars().map(visible).collect()
}

const ALWAYS_SERIALISES: &str = "report types have only string keys";

/// Indented JSON that is safe to print on a terminal.
pub(crate) fn json_document(value: &impl Serialize) -> String {
    let json = serde_json::to_string_pretty(value).expect(ALWAYS_SERIALISES);
    escape_in_json(&json, |c| c != '\n' && is_command(c)) + "\n"
}

/// Compact JSON that cannot end the `script` element that holds it.
pub(crate) fn json_in_script(value: &impl Serialize) -> String {
    let json = serde_json::to_string(value).expect(ALWAYS_SERIALISES);
    escape_in_json(&json, |c| c == '<' || is_command(c))
}

/// `needs_escape` may choose only characters that are no part of JSON's own syntax.
fn escape_in_json(json: &str, needs_escape: impl Fn(char) -> bool) -> String {
    let mut escaped = String::with_capacity(json.len());
    for c in json.chars() {
        if needs_escape(c) {
            let _ = write!(escaped, "\\u{:04x}", u32::from(c));
        } else {
            escaped.push(c);
        }
    }
    escaped
}
