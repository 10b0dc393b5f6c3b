//! What flags mean to lf: above all, which must not reach the second compile.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::options;
use crate::{lossless, paths};

/// An option, with its value if that is a word of its own.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Flag {
    pub name: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
}

/// Prefixes of the flags that leave the program's meaning alone, but would change the bitcode or the
/// diagnostics, load code into clang, or write files.
#[rustfmt::skip]
const LEFT_OUT: &[&str] = &[
    // Optimisation and debug info.
    "-O", "-g", "-flto", "-ffat-lto", "-fthin", "-fwhole-program", "-fsplit-lto", "-fembed-bitcode", "-emit-",
    "-fdebug-", "-ffile-prefix-map", "-ffile-compilation-dir", "-fmacro-prefix-map", "--param", "-mllvm",
    "-fvirtual-function-elimination", "-fstrict-vtable-pointers", "-fextend-variable-liveness",
    // Instrumentation.
    "-fsanitize", "-fno-sanitize", "-ftrivial-auto-var-init", "-ftrapv", "-fhardened", "-finstrument-", "-fxray",
    "-fprofile", "-fcs-profile", "-fauto-profile", "-fcoverage", "-ftest-coverage", "--coverage", "-coverage", "-pg",
    // Diagnostics.
    "-W", "-pedantic", "--pedantic", "-fdiagnostics", "-fcolor-diagnostics", "-fmessage-length", "-fmax-errors",
    "-fanalyzer", "-Xanalyzer", "-fno-show-",
    // Other outputs.
    "-M", "-save-temps", "--save-temps", "-fdump-", "-fopt-info", "-ftime-", "-fstack-usage", "-fcallgraph-info",
    "-fsave-optimization-record", "-foptimization-record", "-fmodule-output", "-aux-info", "-dump",
    "--serialize-diagnostics", "-fcrash-diagnostics", "-fpch-", "-serialize-diagnostics", "--dump",
    "-dependency-", "-module-dependency-dir", "-object-file-name",
    // Other programs.
    "-fplugin", "-fpass-plugin", "-wrapper", "-Xassembler", "-fuse-ld", "-fuse-linker-plugin",
    "-Xarch_", "-Xclangas", "-Xcuda-", "-Xoffload-", "-Xopenmp-", "-sect", "-seg",
];

/// Prefixes of the flags that change a compiler's target or its system headers.
#[rustfmt::skip]
const SELECTS_TOOLCHAIN: &[&str] = &[
    "-m", "-target", "--target", "--sysroot", "-isysroot", "-nostdinc", "-nostdlibinc", "-stdlib", "--gcc-",
    "--config", "--stdlib",
];

/// Prefixes of the flags on which only the build's own compiler can act. Their effect reaches clang as header
/// folders.
const PRIVATE_TO_COMPILER: &[&str] =
    &["-B", "-specs", "--specs", "-resource-dir", "-imultiarch", "-imultilib"];

/// After `-Xclang`, these load code.
pub(super) const LOADS_PLUGIN: &[&str] = &["-load", "-add-plugin", "-plugin", "-mllvm"];

const NAMES_HEADER_FOLDER: [&str; 4] = ["-I", "-iquote", "-isystem", "-idirafter"];

impl Flag {
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), value: None }
    }

    pub fn with_value(name: &str, value: impl Into<String>) -> Self {
        Self { name: name.into(), value: Some(value.into()) }
    }

    /// Takes the value of the option `name` from `rest`, if it has one there. A long name gives way to the
    /// short one.
    pub(super) fn read(name: String, rest: &mut impl Iterator<Item = String>) -> Self {
        // Only options for Apple's linker have several, and they are left out.
        let value = rest.take(options::value_count(&name)).last();
        let (long, joined) = name.split_once('=').unwrap_or((&name, ""));
        match options::short_name(long) {
            Some(short) if options::value_count(short) == 0 => Self::new(format!("{short}{joined}")),
            Some(short) => Self::with_value(short, value.as_deref().unwrap_or(joined)),
            None => Self { name, value },
        }
    }

    /// The value of `option`, whether it is joined to it or follows it.
    pub fn value_of(&self, option: &str) -> Option<&str> {
        match &self.value {
            Some(value) => (self.name == option).then_some(value),
            None => self.name.strip_prefix(option),
        }
    }

    pub fn words(&self) -> impl Iterator<Item = &str> {
        std::iter::once(self.name.as_str()).chain(self.value.as_deref())
    }

    pub fn header_folder(&self) -> Option<&str> {
        NAMES_HEADER_FOLDER.iter().find_map(|option| self.value_of(option))
    }

    /// The same flag for a command that runs in another folder than `here`.
    pub fn anchored(self, here: &Path) -> Self {
        let mut options = NAMES_HEADER_FOLDER.iter().chain(&["-include", "-imacros"]);
        let named = options.find_map(|option| Some((option, paths::resolve(here, self.value_of(option)?))));
        match named.filter(|(_, path)| path.exists()) {
            Some((option, path)) => Self::with_value(option, lossless::text(path)),
            None => self,
        }
    }

    pub fn is_for_pic(&self) -> bool {
        matches!(self.name.as_str(), "-fPIC" | "-fpic" | "-fPIE" | "-fpie" | "-DPIC")
    }

    pub fn is_left_out(&self) -> bool {
        if let Some(word) = self.value_of("-Xclang").map(|word| Self::new(word.trim_start_matches('='))) {
            return word.starts_with_any(LOADS_PLUGIN) || word.starts_with_any(LEFT_OUT);
        }
        // Fortified headers rename library calls and wrap them in inline functions.
        self.value_of("-D").is_some_and(|definition| definition.starts_with("_FORTIFY_SOURCE"))
            || matches!(self.name.as_str(), "-v" | "-H" | "-Q" | "-p" | "-w" | "-pipe")
            || self.starts_with_any(LEFT_OUT)
    }

    pub fn selects_toolchain(&self) -> bool {
        self.starts_with_any(SELECTS_TOOLCHAIN) || self.is_private_to_compiler()
    }

    pub fn is_private_to_compiler(&self) -> bool {
        self.starts_with_any(PRIVATE_TO_COMPILER)
    }

    fn starts_with_any(&self, prefixes: &[&str]) -> bool {
        prefixes.iter().any(|prefix| self.name.starts_with(prefix))
    }
}
