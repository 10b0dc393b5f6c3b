//! Splits a compiler's arguments into sources, flags and what goes to the linker.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::flags::LOADS_PLUGIN;
use super::linker::MAKES_SHARED_LIBRARY;
use super::{Flag, Tool};
use crate::SkipReason;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Language {
    C,
    Cxx,
    Unsupported(SkipReason),
}

impl Language {
    /// `None` for a file that goes to the linker.
    pub fn of_file(name: &Path) -> Option<Self> {
        Some(match name.extension()?.to_str()? {
            "c" | "i" => Self::C,
            "cc" | "cp" | "cpp" | "cxx" | "c++" | "C" | "CPP" | "ii" => Self::Cxx,
            "h" | "hh" | "hp" | "hpp" | "hxx" | "h++" | "H" | "HPP" | "tcc" => {
                Self::Unsupported(SkipReason::PrecompiledHeader)
            }
            "s" | "S" | "sx" | "asm" => Self::Unsupported(SkipReason::Assembly),
            "m" | "mm" | "M" | "cu" | "hip" | "cl" | "cppm" | "ixx" | "f" | "F" | "f90" | "F90" | "ll" => {
                Self::Unsupported(SkipReason::OtherLanguage)
            }
            _ => return None,
        })
    }

    /// For the value of `-x`.
    fn named(name: &str) -> Option<Self> {
        Some(match name {
            "none" => return None,
            "c" | "cpp-output" => Self::C,
            "c++" | "c++-cpp-output" => Self::Cxx,
            _ if name.ends_with("-header") => Self::Unsupported(SkipReason::PrecompiledHeader),
            _ if name.starts_with("assembler") => Self::Unsupported(SkipReason::Assembly),
            _ => Self::Unsupported(SkipReason::OtherLanguage),
        })
    }

    /// The value of `-x`.
    pub fn name(self) -> &'static str {
        if self == Self::Cxx { "c++" } else { "c" }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    pub name: String,
    pub language: Language,
}

/// How far the compiler goes. The earliest stage that is asked for wins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    /// It answers a question, preprocesses or only checks.
    NoCode,
    Assembly,
    Object,
    #[default]
    Link,
}

#[derive(Debug, Default)]
pub struct CompilerLine {
    pub sources: Vec<Source>,
    /// Those that decide what the sources mean.
    pub flags: Vec<Flag>,
    pub optimizes: bool,
    /// Objects, libraries and options, as a linker would be given them.
    pub linker_arguments: Vec<String>,
    output: Option<String>,
    stage: Stage,
    is_cxx_driver: bool,
    /// The last `-x`.
    language: Option<Language>,
}

impl CompilerLine {
    /// Response files are already expanded.
    pub fn parse(compiler: &str, arguments: Vec<String>) -> Self {
        let is_cxx_driver = Tool::named(compiler) == Some(Tool::CxxCompiler)
            || compiler.ends_with("++")
            || arguments.iter().any(|word| word == "--driver-mode=g++");
        let mut line = Self { is_cxx_driver, ..Self::default() };
        let (mut preprocessor, mut frontend) = (Vec::new(), Vec::new());
        let mut words = arguments.into_iter();
        while let Some(word) = words.next() {
            if word == "--" {
                words.by_ref().for_each(|input| line.add_input(input));
            } else if word == "-" || !word.starts_with('-') {
                line.add_input(word);
            } else if let Some(list) = word.strip_prefix("-Wp,") {
                preprocessor.extend(list.split(',').map(String::from));
            } else {
                let flag = Flag::read(word, &mut words);
                match flag.name.as_str() {
                    "-Xpreprocessor" => preprocessor.extend(flag.value),
                    "-Xclang" => frontend.extend(flag.value),
                    "-Xarch_host" => flag.value.into_iter().for_each(|word| line.add_flag(Flag::new(word))),
                    _ => line.add_flag(flag),
                }
            }
        }
        line.add_preprocessor_words(preprocessor);
        line.add_frontend_words(frontend);
        line
    }

    pub fn generates_code(&self) -> bool {
        self.stage != Stage::NoCode
    }

    /// The program or library, if this line links one.
    pub fn linked_output(&self) -> Option<&str> {
        let is_header =
            |source: &Source| source.language == Language::Unsupported(SkipReason::PrecompiledHeader);
        let only_headers = !self.sources.is_empty() && self.sources.iter().all(is_header);
        (self.stage == Stage::Link && !only_headers).then(|| self.output.as_deref().unwrap_or("a.out"))
    }

    /// The file in which the code of `source` ends up.
    pub fn output_of(&self, source: &Source) -> String {
        if let Some(output) = self.output.as_deref().or(self.linked_output()) {
            return output.to_owned();
        }
        if source.language == Language::Unsupported(SkipReason::PrecompiledHeader) {
            return format!("{}.gch", source.name);
        }
        let name = source.name.rsplit('/').next().unwrap_or_default();
        let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
        format!("{stem}.{}", if self.stage == Stage::Assembly { "s" } else { "o" })
    }

    pub fn add_input(&mut self, name: String) {
        let by_name = Language::of_file(name.as_ref()).map(|language| {
            if language == Language::C && self.is_cxx_driver { Language::Cxx } else { language }
        });
        let is_piped =
            name == "-" || ["/dev/stdin", "/dev/fd/", "/proc/self/"].iter().any(|p| name.starts_with(p));
        match self.language.or(by_name) {
            _ if is_piped => {
                self.sources.push(Source { name, language: Language::Unsupported(SkipReason::Piped) })
            }
            Some(language) => self.sources.push(Source { name, language }),
            None => self.linker_arguments.push(name),
        }
    }

    fn add_flag(&mut self, flag: Flag) {
        if let Some(stage) = stage_of(&flag.name) {
            self.stage = self.stage.min(stage);
        } else if let Some(output) = flag.value_of("-o") {
            self.output = Some(output.to_owned());
        } else if let Some(name) = flag.value_of("-x") {
            self.language = Language::named(name);
        } else if let Some(level) = flag.value_of("-O") {
            self.optimizes = level != "0";
        } else if let Some(list) = flag.value_of("-Wl,") {
            self.linker_arguments.extend(list.split(',').map(String::from));
        } else if flag.name == "-Xlinker" {
            self.linker_arguments.extend(flag.value);
        } else if flag.name.starts_with("-l")
            || flag.name.starts_with("-L")
            || flag.name == "-static"
            || MAKES_SHARED_LIBRARY.contains(&flag.name.as_str())
        {
            self.linker_arguments.extend(flag.words().map(String::from));
        } else if !flag.is_left_out() {
            self.flags.push(flag);
        }
    }

    fn add_preprocessor_words(&mut self, words: Vec<String>) {
        let mut words = words.into_iter();
        while let Some(word) = words.next() {
            // The file name that follows `-MD` here is no option, and falls away with it.
            let flag = Flag::read(word, &mut words);
            if flag.name.starts_with('-') && !flag.is_left_out() {
                self.flags.push(flag);
            }
        }
    }

    fn add_frontend_words(&mut self, words: Vec<String>) {
        let mut words = words.into_iter();
        while let Some(word) = words.next() {
            match word.as_str() {
                "-include" | "-include-pch" => self.flags.push(Flag::read(word, &mut words)),
                _ if LOADS_PLUGIN.iter().any(|prefix| word.starts_with(prefix)) => drop(words.next()),
                _ if Flag::new(&word).is_left_out() => {}
                _ => self.flags.push(Flag::with_value("-Xclang", word)),
            }
        }
    }
}

fn stage_of(flag: &str) -> Option<Stage> {
    match flag {
        "-c" => Some(Stage::Object),
        "-S" => Some(Stage::Assembly),
        "-E" | "-M" | "-MM" | "-fsyntax-only" | "--analyze" | "-###" | "-cc1" | "-cc1as" | "--version"
        | "-dumpversion" | "-dumpfullversion" | "-dumpmachine" | "-dumpspecs" => Some(Stage::NoCode),
        _ if ["-print-", "--print-", "--help"].iter().any(|query| flag.starts_with(query)) => {
            Some(Stage::NoCode)
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(command: &str) -> CompilerLine {
        let mut words = command.split(' ').map(String::from);
        CompilerLine::parse(&words.next().unwrap(), words.collect())
    }

    #[test]
    fn only_flags_with_meaning_are_kept() {
        for (arguments, kept) in [
            ("-O2 -g3 -Wall -Werror -MMD -MF a.d -MT a.o -flto -fsanitize=address", ""),
            (
                "-D A=1 -I inc -fwrapv -funsigned-char -m32 -std=c89",
                "-D A=1 -I inc -fwrapv -funsigned-char -m32 -std=c89",
            ),
            ("-Wp,-MD,a.d,-DA -Wp,-D_FORTIFY_SOURCE=2 -Xpreprocessor -UB", "-DA -UB"),
            ("-Xclang -load -Xclang p.so -Xclang -include -Xclang h.h --param x=1", "-include h.h"),
            (
                "--include-directory inc --define-macro A --undefine-macro=B --include h.h",
                "-I inc -D A -U B -include h.h",
            ),
            ("--language c --optimize=2 --write-dependencies --debug -sectcreate x y z.c -DA", "-DA"),
            ("-Xarch_host -DA -Xarch_device -DB -isystem-after x.c -DC", "-DA -isystem-after x.c -DC"),
            ("-imultiarch y.c -DA", "-imultiarch y.c -DA"),
        ] {
            let line = parse(&format!("cc -c a.c {arguments}"));
            assert_eq!(line.flags.iter().flat_map(Flag::words).collect::<Vec<_>>().join(" "), kept);
            assert_eq!(line.sources.len(), 1);
        }
    }

    #[test]
    fn languages() {
        let languages =
            |command| parse(command).sources.iter().map(|source| source.language).collect::<Vec<_>>();
        assert_eq!(
            languages("gcc a.c -x c++ b.c c.inc -xnone d.c e.o"),
            [Language::C, Language::Cxx, Language::Cxx, Language::C]
        );
        assert_eq!(languages("g++ -c a.c"), [Language::Cxx]);
        assert_eq!(languages("gcc -xc -"), [Language::Unsupported(SkipReason::Piped)]);
    }

    #[test]
    fn outputs() {
        for (command, output, links) in [
            ("cc -c src/a.c", "a.o", false),
            ("cc -S -c a.c", "a.s", false),
            ("cc a.c", "a.out", true),
            ("cc a.c -oprog", "prog", true),
            ("cc inc/a.h", "inc/a.h.gch", false),
        ] {
            let line = parse(command);
            assert_eq!(line.output_of(&line.sources[0]), output);
            assert_eq!(line.linked_output().is_some(), links, "{command}");
        }
    }
}
