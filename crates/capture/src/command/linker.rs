//! Finds the files that a linker reads.

use std::path::{Path, PathBuf};

use crate::paths;

/// Options whose value could be mistaken for an input.
const NAMES_NO_INPUT: &[&str] = &["-soname", "--soname", "-h", "-plugin", "-dynamic-linker", "-T", "-Map"];

pub(super) const MAKES_SHARED_LIBRARY: &[&str] = &["-shared", "--shared", "-Bshareable", "-dynamiclib"];

#[derive(Debug)]
pub struct LinkLine {
    pub output: PathBuf,
    /// In link order. A library that only the system's folders hold is not among them.
    pub inputs: Vec<PathBuf>,
    pub is_shared: bool,
}

enum Input<'a> {
    File(&'a str),
    Library { name: &'a str, only_static: bool },
}

impl LinkLine {
    pub fn parse(arguments: &[String], directory: &Path) -> Self {
        let mut output = "a.out";
        let (mut inputs, mut folders) = (Vec::new(), Vec::new());
        let mut only_static = false;
        let mut words = arguments.iter().map(String::as_str);
        while let Some(word) = words.next() {
            let mut value = |option| match word.strip_prefix(option)? {
                "" => words.next(),
                joined => Some(joined),
            };
            if let Some(name) = value("-o").or_else(|| value("--output=")) {
                output = name;
            } else if let Some(folder) = value("-L") {
                folders.push(paths::resolve(directory, folder));
            } else if let Some(name) = value("-l") {
                inputs.push(Input::Library { name, only_static });
            } else if matches!(word, "-static" | "-Bstatic" | "-Bdynamic") {
                only_static = word != "-Bdynamic";
            } else if NAMES_NO_INPUT.contains(&word) {
                words.next();
            } else if !word.starts_with('-') {
                inputs.push(Input::File(word));
            }
        }
        let inputs = inputs.iter().filter_map(|input| input.locate(directory, &folders)).collect();
        let is_shared = arguments.iter().any(|word| MAKES_SHARED_LIBRARY.contains(&word.as_str()));
        Self { output: paths::resolve(directory, output), inputs, is_shared }
    }
}

impl Input<'_> {
    fn locate(&self, directory: &Path, folders: &[PathBuf]) -> Option<PathBuf> {
        let names = match *self {
            Self::File(name) => return Some(paths::resolve(directory, name)).filter(|file| file.is_file()),
            Self::Library { name, .. } if name.starts_with(':') => vec![name[1..].to_owned()],
            Self::Library { name, only_static: true } => vec![format!("lib{name}.a")],
            Self::Library { name, .. } => vec![format!("lib{name}.so"), format!("lib{name}.a")],
        };
        folders
            .iter()
            .flat_map(|folder| names.iter().map(|name| paths::resolve(folder, name)))
            .find(|file| file.is_file())
    }
}
