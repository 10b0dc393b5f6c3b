//! Turns sources into a program and its graph, with real clang.

use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use models::Models;
use pdg::{FunctionId, Pdg};

/// A unit for each source, named `0`, `1` and so on. They are C unless `flags` say otherwise.
pub fn program(flags: &str, sources: &[&str]) -> ir::Program {
    let clang = format!("clang-{}", llvm_reader::llvm_version().split('.').next().unwrap());
    let compile = |(index, source): (usize, &&str)| {
        let mut child = Command::new(&clang)
            .args(format!("-g -w -c -emit-llvm -o - -xc {flags} -").split_whitespace())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        // Definitions at one line of one file are one function, so each source needs a name of its own.
        write!(child.stdin.take().unwrap(), "#line 1 \"{index}.c\"\n{source}").unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success());
        llvm_reader::read_bytes(&index.to_string(), &output.stdout).unwrap()
    };
    ir::Program { units: sources.iter().enumerate().map(compile).collect(), links: Vec::new() }
}

/// The graph, verified and with no function cut short.
#[track_caller]
pub fn graph(program: &ir::Program, options: pdg_build::Options) -> Pdg<'_> {
    static MODELS: LazyLock<Models> = LazyLock::new(Models::builtin);
    let pdg = pdg_build::build(program, &MODELS, options, &|_| {});
    assert_eq!(pdg.verify(), Ok(()));
    let incomplete: Vec<_> = pdg.incomplete.iter().map(|(id, why)| (pdg.functions[*id].name, why)).collect();
    assert_eq!(incomplete, []);
    pdg
}

/// The functions of this name that have a graph, in the order of their units.
pub fn functions_named(pdg: &Pdg, name: &str) -> Vec<FunctionId> {
    let named =
        pdg.functions.iter().filter(|(_, function)| function.name == name && function.graph.is_some());
    named.map(|(id, _)| id).collect()
}
