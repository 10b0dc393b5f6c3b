//! Tells what a file is from its first bytes.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::bitstream;
use crate::Cause;

/// Enough to get past a licence at the top of a text file.
const TELLING_BYTES: usize = 16 * 1024;
const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";
const SOURCE_EXTENSIONS: [&str; 11] = ["c", "i", "cc", "cp", "cpp", "cxx", "c++", "C", "CC", "CPP", "ii"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Folder,
    /// Also an LTO or ThinLTO object.
    Bitcode,
    /// LLVM IR as text.
    Text,
    Archive,
    /// An object, library or program, which may have bitcode in it.
    Native,
    /// C or C++. As nothing in its content marks the language, it is the one kind that needs its extension.
    Source,
    CompilationDatabase,
    Compressed,
    Empty,
    Other,
}

/// [`crate::read`] takes every kind but `Source` and `CompilationDatabase`, and has an error for each that it
/// cannot use.
pub fn kind_of(path: &Path) -> Result<Kind, Cause> {
    let metadata = path.metadata()?;
    if metadata.is_dir() {
        return Ok(Kind::Folder);
    }
    // Opening a pipe could wait for ever.
    if !metadata.is_file() {
        return Err(Cause::NotAFile);
    }
    let mut start = Vec::with_capacity(TELLING_BYTES);
    File::open(path)?.take(TELLING_BYTES as u64).read_to_end(&mut start)?;
    Ok(kind_of_content(&start, path))
}

pub fn kind_of_content(content: &[u8], name: &Path) -> Kind {
    const COMPRESSED: [&[u8]; 5] = [b"\x1F\x8B", b"\xFD7zXZ", b"\x28\xB5\x2F\xFD", b"BZh9", b"PK\x03\x04"];
    let start = &content[..content.len().min(TELLING_BYTES)];
    let text = without_byte_order_mark(start).trim_ascii_start();
    let extension = name.extension().and_then(|extension| extension.to_str()).unwrap_or_default();
    if start.is_empty() {
        Kind::Empty
    } else if bitstream::is_bitcode(start) {
        Kind::Bitcode
    } else if start.starts_with(b"!<arch>\n") || start.starts_with(b"!<thin>\n") {
        Kind::Archive
    } else if COMPRESSED.iter().any(|magic| start.starts_with(magic)) {
        Kind::Compressed
    } else if start.contains(&0) {
        if object::FileKind::parse(start).is_ok() { Kind::Native } else { Kind::Other }
    } else if is_llvm_text(text) {
        Kind::Text
    } else if text.strip_prefix(b"[").is_some_and(|rest| matches!(rest.trim_ascii_start(), [b'{' | b']', ..]))
    {
        Kind::CompilationDatabase
    } else if SOURCE_EXTENSIONS.contains(&extension) {
        Kind::Source
    } else if extension == "ll" && text.starts_with(b";") {
        Kind::Text
    } else {
        Kind::Other
    }
}

pub fn without_byte_order_mark(text: &[u8]) -> &[u8] {
    text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text)
}

/// Judged by the first line that is no comment.
fn is_llvm_text(text: &[u8]) -> bool {
    const OPENINGS: [(&str, &[&str]); 8] = [
        ("source_filename", &["= \""]),
        ("target ", &["datalayout = \"", "triple = \""]),
        ("module asm ", &["\""]),
        ("define ", &[" @"]),
        ("declare ", &[" @"]),
        ("%", &[" = type "]),
        ("$", &[" = comdat "]),
        ("@", &[" global ", " constant ", " alias "]),
    ];
    let mut lines = text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    let first = lines.find(|line| !line.is_empty() && !line.starts_with(b";")).unwrap_or_default();
    let first = String::from_utf8_lossy(first);
    text.starts_with(b"; ModuleID = ")
        || OPENINGS
            .iter()
            .any(|(start, marks)| first.starts_with(start) && marks.iter().any(|it| first.contains(it)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn content_decides_before_the_extension() {
        for (name, content, kind) in [
            ("a.c", &b"BC\xC0\xDE\x35\x14"[..], Kind::Bitcode),
            ("a.bc", b"; note\r\n\r\ndefine void @f() {\r\n", Kind::Text),
            ("a", b"\xEF\xBB\xBF; ModuleID = 'a.c'\n", Kind::Text),
            ("a.txt", b"\xEF\xBB\xBF\r\n[\r\n {\"file\": 1}]", Kind::CompilationDatabase),
            ("a.cpp", b"[[nodiscard]] int f();", Kind::Source),
            ("a.o", b"!<thin>\n", Kind::Archive),
            ("a.bc", b"\x1F\x8B\x08\x00", Kind::Compressed),
            ("Makefile", b"define rule\n\t@echo\nendef\n", Kind::Other),
            ("a.bc", b"hello\n", Kind::Other),
            ("a.c", b"", Kind::Empty),
        ] {
            assert_eq!(kind_of_content(content, Path::new(name)), kind, "{}", content.escape_ascii());
        }
    }
}
