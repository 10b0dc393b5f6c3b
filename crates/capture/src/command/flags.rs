//! Which flags take a value, and which must not reach the second compile.

use serde::{Deserialize, Serialize};

/// An option, with its value if that is a word of its own.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Flag {
    pub name: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
}

#[rustfmt::skip]
const TAKES_VALUE: &[&str] = &[
    "-o", "--output", "-x", "-D", "-U", "-I", "-F", "-A", "-B", "-G", "-L", "-l", "-T", "-e", "-u", "-z",
    "-include", "--include", "-include-pch", "-imacros", "-isystem", "-cxx-isystem", "-iquote", "-idirafter",
    "-iframework", "-iprefix", "-iwithprefix", "-iwithprefixbefore", "-isysroot", "-imultilib", "-ivfsoverlay",
    "--sysroot", "-target", "-arch", "-specs", "--specs", "--config", "--param", "--std", "-wrapper",
    "-MF", "-MT", "-MQ", "-MJ", "-aux-info", "-dumpbase", "-dumpbase-ext", "-dumpdir", "--serialize-diagnostics",
    "-Xassembler", "-Xlinker", "-Xpreprocessor", "-Xclang", "-Xanalyzer", "-mllvm", "-framework", "-rpath",
];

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
    "--serialize-diagnostics", "-fcrash-diagnostics", "-fpch-",
    // Other programs.
    "-fplugin", "-fpass-plugin", "-wrapper", "-Xassembler", "-fuse-ld", "-fuse-linker-plugin",
];

/// Prefixes of the flags that change a compiler's target or its system headers.
#[rustfmt::skip]
const SELECTS_TOOLCHAIN: &[&str] = &[
    "-m", "-target", "--target", "--sysroot", "-isysroot", "-nostdinc", "-nostdlibinc", "-stdlib", "--gcc-",
    "--config", "-B", "-specs", "--specs",
];

impl Flag {
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), value: None }
    }

    pub fn with_value(name: &str, value: impl Into<String>) -> Self {
        Self { name: name.into(), value: Some(value.into()) }
    }

    /// Takes the value of the option `name` from `rest`, if it has one there.
    pub(super) fn read(name: String, rest: &mut impl Iterator<Item = String>) -> Self {
        let value = if TAKES_VALUE.contains(&name.as_str()) { rest.next() } else { None };
        Self { name, value }
    }

    /// The value of `option`, whether it is joined to it or follows it.
    pub fn value_of(&self, option: &str) -> Option<&str> {
        match &self.value {
            Some(value) => (self.name == option).then_some(value),
            // `--include-directory` is not `--include`.
            None if option.starts_with("--") => self.name.strip_prefix(option)?.strip_prefix('='),
            None => self.name.strip_prefix(option),
        }
    }

    pub fn words(&self) -> impl Iterator<Item = &str> {
        std::iter::once(self.name.as_str()).chain(self.value.as_deref())
    }

    pub(super) fn is_left_out(&self) -> bool {
        // Fortified headers rename library calls and wrap them in inline functions.
        self.value_of("-D").is_some_and(|definition| definition.starts_with("_FORTIFY_SOURCE"))
            || matches!(self.name.as_str(), "-v" | "-H" | "-Q" | "-p" | "-w" | "-pipe")
            || self.starts_with_any(LEFT_OUT)
    }

    pub fn selects_toolchain(&self) -> bool {
        self.starts_with_any(SELECTS_TOOLCHAIN)
    }

    /// Whether only the build's own compiler can act on it. Its effect reaches clang as header folders.
    pub fn is_private_to_compiler(&self) -> bool {
        self.starts_with_any(&["-B", "-specs", "--specs"])
    }

    fn starts_with_any(&self, prefixes: &[&str]) -> bool {
        prefixes.iter().any(|prefix| self.name.starts_with(prefix))
    }
}
