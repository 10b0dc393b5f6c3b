//! Asks the build's compiler for the defaults that clang must copy: target, standard and system headers.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex, OnceLock};

use serde::{Deserialize, Serialize};

use crate::command::{Flag, Language, Tool};
use crate::{lossless, paths};

/// Variables that add system header folders, and so change the compiler's answer.
pub const SYSTEM_HEADER_VARIABLES: [&str; 2] = ["C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH"];

/// Empty where clang's own defaults apply.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Toolchain {
    /// Flags that go before the build's, which may override them.
    pub leading: Vec<Flag>,
    /// Header folders that are searched after the build's.
    pub trailing: Vec<Flag>,
    /// The compiler's own headers. Most use its private built-ins, so clang's are preferred.
    pub builtin_headers: Option<String>,
}

/// A compiler, and where it runs.
pub struct Compiler<'a> {
    pub name: &'a str,
    /// `None` if it cannot or must not be run.
    pub program: Option<PathBuf>,
    pub directory: &'a Path,
    pub environment: &'a BTreeMap<String, String>,
}

#[derive(PartialEq, Eq, Hash)]
struct Question {
    program: PathBuf,
    language: Language,
    flags: Vec<Flag>,
    variables: [Option<String>; 2],
}

/// Asks each question once.
#[derive(Default)]
pub struct Toolchains(Mutex<HashMap<Question, Arc<OnceLock<Option<Toolchain>>>>>);

impl Toolchains {
    pub fn of(&self, compiler: &Compiler, language: Language, flags: &[Flag]) -> Toolchain {
        let asked = compiler.program.as_ref().and_then(|program| {
            let flags: Vec<_> = flags.iter().filter(|flag| flag.selects_toolchain()).cloned().collect();
            let variables = SYSTEM_HEADER_VARIABLES.map(|name| compiler.environment.get(name).cloned());
            let question = Question { program: program.clone(), language, flags: flags.clone(), variables };
            let answer = Arc::clone(crate::lock(&self.0).entry(question).or_default());
            answer.get_or_init(|| ask(program, compiler, language, &flags)).clone()
        });
        asked.unwrap_or_else(|| {
            let target =
                Tool::target_in_name(compiler.name).map(|target| Flag::new(format!("--target={target}")));
            Toolchain { leading: target.into_iter().collect(), ..Toolchain::default() }
        })
    }
}

fn ask(program: &Path, compiler: &Compiler, language: Language, flags: &[Flag]) -> Option<Toolchain> {
    // The other variables could add the project's folders to the answer, or make the compiler write a file.
    let is_harmless = |name: &str| !matches!(name, "CPATH" | "DEPENDENCIES_OUTPUT" | "SUNPRO_DEPENDENCIES");
    let environment = compiler.environment.iter().filter(|(name, _)| is_harmless(name));
    let output = Command::new(program)
        .args(flags.iter().flat_map(Flag::words).map(lossless::os))
        .args(["-E", "-dM", "-v", "-x", language.name(), "/dev/null"])
        .current_dir(compiler.directory)
        .env_clear()
        .envs(environment.map(|(name, value)| (lossless::os(name), lossless::os(value))))
        .envs([("LC_ALL", "C"), ("CCACHE_DISABLE", "1")])
        .stdin(Stdio::null())
        .output()
        .ok()
        .filter(|output| output.status.success())?;
    let (macros, log) = (String::from_utf8_lossy(&output.stdout), lossless::from_bytes(&output.stderr));

    let mut toolchain = Toolchain::default();
    let target = log.lines().find_map(|line| line.strip_prefix("Target: "))?;
    toolchain.leading.push(Flag::new(format!("--target={target}")));
    toolchain
        .leading
        .extend(default_standard(&macros, language).map(|name| Flag::new(format!("-std={name}"))));
    if let Some((_, list)) = log.split_once("#include <...> search starts here:\n") {
        let folders = list.lines().map_while(|line| line.strip_prefix(' '));
        toolchain.copy_search_order(
            folders.map(|name| paths::identity(&paths::resolve(compiler.directory, name))),
        );
    }
    Some(toolchain)
}

impl Toolchain {
    /// Where the system's headers lie. There are none if the compiler could not be asked.
    pub fn header_folders(&self) -> impl Iterator<Item = PathBuf> {
        let named = self.leading.iter().chain(&self.trailing).filter_map(Flag::header_folder);
        named.chain(self.builtin_headers.as_deref()).map(|name| lossless::os(name).into())
    }

    /// Puts clang's own headers in the place of the compiler's.
    fn copy_search_order(&mut self, folders: impl Iterator<Item = PathBuf>) {
        self.leading.push(Flag::new("-nostdlibinc"));
        for folder in folders.filter(|folder| !folder.ends_with("include-fixed")) {
            let name = lossless::text(&folder);
            if self.builtin_headers.is_some() {
                self.leading.push(Flag::with_value("-idirafter", name));
            } else if holds_builtin_headers(&folder) {
                self.builtin_headers = Some(name);
            } else {
                self.trailing.push(Flag::with_value("-isystem", name));
            }
        }
    }
}

/// A C library may bring a `stdarg.h` too, but never without a `stdio.h`.
fn holds_builtin_headers(folder: &Path) -> bool {
    folder.join("stdarg.h").exists() && !folder.join("stdio.h").exists()
}

fn default_standard(macros: &str, language: Language) -> Option<&'static str> {
    let date = |name: &str| {
        let value = macros.lines().find_map(|line| line.strip_prefix("#define ")?.strip_prefix(name))?;
        value.trim().trim_end_matches('L').parse::<u32>().ok()
    };
    // A draft has a date between those of two standards, and means the later one.
    Some(match language {
        Language::Cxx => match date("__cplusplus ")? {
            ..=199711 => "gnu++98",
            199712..=201103 => "gnu++11",
            201104..=201402 => "gnu++14",
            201403..=201703 => "gnu++17",
            201704..=202002 => "gnu++20",
            _ => "gnu++2b",
        },
        _ => match date("__STDC_VERSION__ ").unwrap_or(0) {
            ..=199409 => "gnu89",
            199410..=199901 => "gnu99",
            199902..=201112 => "gnu11",
            201113..=201710 => "gnu17",
            _ => "gnu2x",
        },
    })
}
