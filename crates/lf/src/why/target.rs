//! The line that is asked about, and which compiled file it lies in.

use std::fmt;
use std::path::Path;

use anyhow::{Result, bail};

use crate::sources::{self, Sources};

#[derive(Clone)]
pub struct Target {
    pub file: String,
    pub line: u32,
}

impl Target {
    /// A column may follow the line, as it does in a report.
    pub fn parse(text: &str) -> Result<Target, &'static str> {
        fn split(text: &str) -> Option<(&str, u32)> {
            text.rsplit_once(':').and_then(|(rest, number)| Some((rest, number.parse().ok()?)))
        }
        match split(text).map(|last| split(last.0).unwrap_or(last)) {
            Some((file, line @ 1..)) if !file.is_empty() => Ok(Target { file: file.to_owned(), line }),
            _ => Err("give a file and a line from 1, such as src/parse.c:120"),
        }
    }

    /// The file as debug info names it; `None` if it exists and none of its code was compiled. The end of a path is
    /// enough for a file that is not at hand.
    pub fn compiled_path<'p>(&self, program: &'p ir::Program, sources: &Sources) -> Result<Option<&'p str>> {
        let (files, real) = (sources::own_files(program), sources.real_path(&self.file));
        let mut matches: Vec<&str> =
            files.iter().copied().filter(|it| Path::new(it).ends_with(&self.file)).collect();
        if real.is_some() {
            // In a tree that has moved, the report finds the file by its text.
            let name = Path::new(&self.file).file_name();
            let is_same = |path: &&str| {
                sources.real_path(path) == real
                    || Path::new(path).file_name() == name
                        && sources.real_path(&sources.open(path).path) == real
            };
            return Ok(files.into_iter().find(is_same));
        }
        match matches.len() {
            0 => bail!("{} does not exist, and no compiled file has that name", self.file),
            1 => Ok(matches.pop()),
            _ => bail!("{} may be any of {}; give more of its path", self.file, matches.join(", ")),
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}:{}", self.file, self.line)
    }
}
