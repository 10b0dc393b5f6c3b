//! Reads `compile_commands.json`.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::{lossless, paths};

const MAX_BYTES: u64 = 2 << 30;

/// One compile, with response files not yet expanded.
pub struct Entry {
    pub directory: PathBuf,
    pub file: String,
    /// With the compiler. The error is a reason for the user.
    pub command: Result<Vec<String>, &'static str>,
}

impl Entry {
    pub fn source(&self) -> PathBuf {
        paths::normalize(&paths::resolve(&self.directory, &self.file))
    }

    /// Whether this is the command with which clang's driver starts the compiler proper. `bear` lists both.
    pub fn is_internal(&self) -> bool {
        self.command.as_ref().is_ok_and(|words| words.get(1).is_some_and(|word| word.starts_with("-cc1")))
    }
}

#[derive(Deserialize)]
#[serde(expecting = "an object with `directory`, `file`, and `arguments` or `command`")]
struct WireEntry {
    #[serde(default)]
    directory: String,
    file: String,
    arguments: Option<Vec<String>>,
    command: Option<String>,
}

/// Whether the file starts like a JSON list of objects.
pub fn looks_like_database(path: &Path) -> bool {
    let mut start = Vec::new();
    let is_read =
        path.is_file() && File::open(path).and_then(|file| file.take(4096).read_to_end(&mut start)).is_ok();
    let text = decode(&start);
    is_read
        && text.trim_start().strip_prefix('[').is_some_and(|list| list.trim_start().starts_with(['{', ']']))
}

/// The error is a reason for the user.
pub fn read(path: &Path) -> Result<Vec<Entry>, String> {
    if path.metadata().is_ok_and(|file| file.len() > MAX_BYTES) {
        return Err(format!("larger than the limit of {} GiB; split it", MAX_BYTES >> 30));
    }
    let bytes = paths::read_regular(path).map_err(|cause| format!("cannot be read: {cause}"))?;
    let entries: Vec<WireEntry> = serde_json::from_str(&decode(&bytes))
        .map_err(|cause| format!("not a valid compilation database: {cause}; generate it again"))?;
    if entries.is_empty() {
        return Err("lists no compile command; generate it again from a clean build".into());
    }
    // A link to the database often lies in the root of the project.
    let database = paths::identity(path);
    let folder = database.parent().unwrap_or(&database);
    let entries = entries.into_iter().map(|WireEntry { directory, file, arguments, command }| {
        let command = match (arguments, command) {
            (Some(arguments), _) if !arguments.is_empty() => Ok(arguments),
            (_, Some(command)) if !command.trim().is_empty() => {
                split_command(command.trim()).ok_or("its `command` has an unclosed quote")
            }
            _ => Err("its entry has neither `arguments` nor `command`"),
        };
        Entry { directory: paths::identity(&paths::resolve(folder, &directory)), file, command }
    });
    Ok(entries.collect())
}

/// Splits as a shell does, but that the format has no comments.
fn split_command(command: &str) -> Option<Vec<String>> {
    // No argument can hold a zero byte, so that stands in for `#`.
    let words = shlex::split(&command.replace('#', "\0"))?;
    Some(words.iter().map(|word| word.replace('\0', "#")).collect())
}

/// Follows a byte order mark. Windows shells write UTF-16.
fn decode(bytes: &[u8]) -> String {
    let utf16 = |text: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&text.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    match bytes {
        [0xFF, 0xFE, text @ ..] => utf16(text, u16::from_le_bytes),
        [0xFE, 0xFF, text @ ..] => utf16(text, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, text @ ..] | text => lossless::from_bytes(text),
    }
}
