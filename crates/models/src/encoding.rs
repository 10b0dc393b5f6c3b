//! Turns the bytes of a file, as editors on any system save them, into text.

use crate::ConfigError;

/// Decodes UTF-8 or UTF-16, drops a byte order mark, and ends every line with `\n`.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, ConfigError> {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return Err(undecodable("", "is UTF-32")),
        // Without a mark, UTF-16 shows by the zero half of its first character.
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => match str::from_utf8(bytes) {
            Ok(text) => text.to_owned(),
            Err(error) => {
                let before = String::from_utf8_lossy(&bytes[..error.valid_up_to()]);
                return Err(undecodable(&before, "is not valid UTF-8"));
            }
        },
    };
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, ConfigError> {
    let (pairs, rest) = bytes.as_chunks();
    let mut text = String::new();
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.map_err(|_| undecodable(&text, "is not valid UTF-16"))?);
    }
    if rest.is_empty() { Ok(text) } else { Err(undecodable(&text, "is not valid UTF-16")) }
}

fn undecodable(before: &str, problem: &str) -> ConfigError {
    ConfigError::at(before, before.len(), format!("the text {problem}; save the file as UTF-8"))
}
