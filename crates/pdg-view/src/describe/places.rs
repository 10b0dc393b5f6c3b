//! Source lines, with each file read once.

use std::sync::Arc;

use pdg::{At, Body};
use report::{Contents, SourceFile, printable};
use rustc_hash::FxHashMap;

use crate::diagram::Place;

/// A generated file may be one long line, which every vertex would repeat.
const LONGEST_LINE: usize = 200;

pub struct Places<'a> {
    open: &'a dyn Fn(&str) -> SourceFile,
    files: FxHashMap<&'a str, File>,
}

struct File {
    path: Arc<str>,
    lines: Vec<Arc<str>>,
}

impl<'a> Places<'a> {
    pub fn new(open: &'a dyn Fn(&str) -> SourceFile) -> Self {
        Places { open, files: FxHashMap::default() }
    }

    pub fn at(&mut self, body: Body<'a>, at: At) -> Place {
        let location = body.location(at);
        let path = body.unit.files[location.file].path.as_str();
        let file = self.files.entry(path).or_insert_with(|| {
            let SourceFile { path, contents } = (self.open)(path);
            let lines = if let Contents::Text(bytes) = contents { lines(&bytes) } else { Vec::new() };
            File { path: printable(&path).into(), lines }
        });
        let code = (location.line as usize).checked_sub(1).and_then(|index| file.lines.get(index));
        Place { file: file.path.clone(), line: location.line, code: code.cloned() }
    }
}

/// A file that is not UTF-8 is read as Latin-1.
fn lines(bytes: &[u8]) -> Vec<Arc<str>> {
    let text =
        str::from_utf8(bytes).map_or_else(|_| bytes.iter().copied().map(char::from).collect(), String::from);
    let tidy = |line: &str| {
        let words: Vec<&str> = line.split_ascii_whitespace().collect();
        printable(&words.join(" ").chars().take(LONGEST_LINE).collect::<String>()).into()
    };
    text.trim_start_matches('\u{feff}').replace("\r\n", "\n").split(['\r', '\n']).map(tidy).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn lines_end_and_decode_as_the_compiler_reads_them() {
        let lines = super::lines(b"\ta  = 1;\r\n/* caf\xe9 */\rb\x1b;\n");
        assert_eq!(lines, ["a = 1;", "/* café */", "b␛;", ""].map(Into::into));
    }
}
