//! The reader on what real compilers make.

mod control_flow;
mod fields;
mod inputs;
mod operations;
mod symbols;
mod workers;

use std::io::Write;
use std::process::{Command, Stdio};

use llvm_reader::{Options, Outcome};
use tempfile::TempDir;

/// Workers are this executable run again, and the test harness owns its `main`.
// SAFETY: the section holds pointers to functions that run before `main`, after those of the libraries.
#[used]
#[unsafe(link_section = ".init_array")]
static BEFORE_MAIN: extern "C" fn() = {
    extern "C" fn run() {
        llvm_reader::run_worker_if_asked();
    }
    run
};

const CLANG: &str = if cfg!(feature = "llvm19") { "clang-19" } else { "clang-22" };
/// What `lf build` compiles with, as far as it shapes the code.
const UNOPTIMISED_O1: &str = "-O1 -Xclang -disable-llvm-passes";

/// Compiles C with debug info for x86-64, unless `flags` say otherwise.
fn compile(flags: &str, source: &str) -> ir::Unit {
    let mut clang = Command::new(CLANG)
        .args("--target=x86_64-linux-gnu -g -w -c -emit-llvm -o - -xc".split(' '))
        .args(flags.split_whitespace())
        .arg("-")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    clang.stdin.take().unwrap().write_all(source.as_bytes()).unwrap();
    let output = clang.wait_with_output().unwrap();
    assert!(output.status.success());
    llvm_reader::read_bytes("test", &output.stdout).unwrap()
}

fn parse(text: &str) -> ir::Unit {
    llvm_reader::read_bytes("test", text.as_bytes()).unwrap()
}

/// The text form of `unit` has each of `parts`, in this order. Numbered values are written `v`.
#[track_caller]
fn check(unit: &ir::Unit, parts: &[&str]) {
    let text = unit.to_string();
    let mut plain = String::new();
    for letter in text.chars() {
        if !(letter.is_ascii_digit() && [" v", "(v"].iter().any(|start| plain.ends_with(start))) {
            plain.push(letter);
        }
    }
    let mut rest = plain.as_str();
    for part in parts {
        rest = rest.split_once(part).unwrap_or_else(|| panic!("`{part}` is missing from:\n{text}")).1;
    }
}

/// A folder with three sources, each of which defines the function that it is named for.
struct Scratch(TempDir);

impl Scratch {
    /// Runs `script` there, in which `$CC` is clang with debug info.
    fn new(script: &str) -> Self {
        let folder = TempDir::new().unwrap();
        for name in ["a", "b", "main"] {
            let source = format!("int {name}(int n, char **p) {{ char *q = n ? *p : 0; return *q; }}\n");
            std::fs::write(folder.path().join(format!("{name}.c")), source).unwrap();
        }
        let mut shell = Command::new("sh");
        shell.args(["-ec", script]).env("CC", format!("{CLANG} -g -w")).current_dir(folder.path());
        assert!(shell.status().unwrap().success());
        Self(folder)
    }

    fn read_with(&self, names: &str, options: &Options) -> Outcome {
        let paths: Vec<_> = names.split(' ').map(|name| self.0.path().join(name)).collect();
        llvm_reader::read(&paths, options, |_| {})
    }

    fn read(&self, names: &str) -> Outcome {
        self.read_with(names, &Options::default())
    }

    /// A line for each unit with its functions, then for each error and warning.
    fn describe(&self, outcome: &Outcome) -> Vec<String> {
        let units = outcome.units.iter().map(|read| {
            let unit = &read.unit;
            let functions: Vec<&str> =
                unit.functions.iter().map(|it| unit.symbols[it.symbol].name.as_str()).collect();
            format!("{}: {}", unit.name, functions.join(" "))
        });
        let errors = outcome.errors.iter().map(|error| format!("error: {error}"));
        let warnings = outcome.warnings.iter().map(|warning| format!("warning: {warning}"));
        let folder = format!("{}/", self.0.path().display());
        units.chain(errors).chain(warnings).map(|line| line.replace(&folder, "")).collect()
    }

    /// Each line of the description starts as expected.
    #[track_caller]
    fn check(&self, names: &str, expected: &[&str]) {
        let lines = self.describe(&self.read(names));
        let matches = lines.len() == expected.len()
            && lines.iter().zip(expected).all(|(line, start)| line.starts_with(start));
        assert!(matches, "{lines:#?}");
    }
}
