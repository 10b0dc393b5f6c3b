//! Source lines, with each file read once.

use std::rc::Rc;
use std::sync::Arc;

use pdg::{At, Body};
use report::{Contents, SourceFile, printable};
use rustc_hash::FxHashMap;

use crate::diagram::Place;

/// A generated file may be one long line, which every vertex would repeat.
const LONGEST_CODE: usize = 200;
const LONGEST_LINE: usize = 1000;

pub struct Places<'a> {
    open: &'a dyn Fn(&str) -> SourceFile,
    files: FxHashMap<&'a str, Rc<File>>,
}

/// A file has no lines if it is missing or has changed.
pub struct File {
    pub path: Arc<str>,
    lines: Vec<String>,
    /// Each line without its indentation, and printable.
    code: Vec<Arc<str>>,
    is_utf8: bool,
}

impl<'a> Places<'a> {
    pub fn new(open: &'a dyn Fn(&str) -> SourceFile) -> Self {
        Places { open, files: FxHashMap::default() }
    }

    pub fn at(&mut self, body: Body<'a>, at: At) -> Place {
        self.file(body, at).place(body.location(at).line)
    }

    pub fn file(&mut self, body: Body<'a>, at: At) -> Rc<File> {
        self.compiled_as(&body.unit.files[body.location(at).file].path)
    }

    /// The file of the body's unit that a report shows under this path, or else the body's own.
    pub fn shown_as(&mut self, body: Body<'a>, path: &str) -> Rc<File> {
        let (own, shown) = (self.file(body, At::Entry), printable(path));
        let name = path.rsplit('/').next().unwrap_or_default();
        let namesakes = body.unit.files.values().filter(|file| file.path.ends_with(name));
        namesakes.map(|file| self.compiled_as(&file.path)).find(|file| *file.path == shown).unwrap_or(own)
    }

    fn compiled_as(&mut self, path: &'a str) -> Rc<File> {
        let read = || {
            let SourceFile { path, contents } = (self.open)(path);
            Rc::new(File::new(&path, if let Contents::Text(bytes) = &contents { Some(bytes) } else { None }))
        };
        self.files.entry(path).or_insert_with(read).clone()
    }
}

impl File {
    /// A file that is not UTF-8 is read as Latin-1.
    fn new(path: &str, bytes: Option<&[u8]>) -> File {
        let is_utf8 = bytes.is_none_or(|bytes| str::from_utf8(bytes).is_ok());
        let decode = |bytes: &[u8]| match is_utf8 {
            true => String::from_utf8_lossy(bytes).trim_start_matches('\u{feff}').replace("\r\n", "\n"),
            false => bytes.iter().copied().map(char::from).collect::<String>().replace("\r\n", "\n"),
        };
        let text = bytes.map(decode);
        let lines = text.iter().flat_map(|text| text.split(['\r', '\n']));
        let lines: Vec<String> = lines.map(|line| line.chars().take(LONGEST_LINE).collect()).collect();
        let tidy = |line: &String| {
            let words: Vec<&str> = line.split_ascii_whitespace().collect();
            printable(&words.join(" ").chars().take(LONGEST_CODE).collect::<String>()).into()
        };
        File { path: printable(path).into(), code: lines.iter().map(tidy).collect(), lines, is_utf8 }
    }

    /// As it is written: not printable.
    pub fn line(&self, line: u32) -> Option<&str> {
        self.lines.get((line as usize).checked_sub(1)?).map(String::as_str)
    }

    /// Which character of its line a column is. Columns count bytes, from 1.
    pub fn character_at(&self, line: u32, column: u32) -> Option<usize> {
        let offset = (column as usize).checked_sub(1)?;
        if self.is_utf8 { Some(self.line(line)?.get(..offset)?.chars().count()) } else { Some(offset) }
    }

    pub fn place(&self, line: u32) -> Place {
        let code = (line as usize).checked_sub(1).and_then(|index| self.code.get(index));
        Place { file: self.path.clone(), line, code: code.cloned() }
    }
}

#[cfg(test)]
mod tests {
    use super::File;

    #[test]
    fn lines_end_and_decode_as_the_compiler_reads_them() {
        let file = File::new("a.c", Some(b"\ta  = 1;\r\n/* caf\xe9 */\rb\x1b;\n"));
        assert_eq!(file.code, ["a = 1;", "/* café */", "b␛;", ""].map(Into::into));
        assert_eq!(file.character_at(2, 9), Some(8));
        assert_eq!(File::new("a.c", Some("/* café */".as_bytes())).character_at(1, 10), Some(8));
    }
}
