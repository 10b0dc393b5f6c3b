//! The counts of programs small enough to work out by hand.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

/// Gives the summaries on paths, in guards only and redundant, then those that `bfs` and `cfl` identify.
fn counts(source: &str) -> Value {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a.c"), source).unwrap();
    let run = |program: &str, arguments: &[&str]| {
        let output = Command::new(program).args(arguments).current_dir(folder.path()).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    };
    let version = llvm_reader::llvm_version();
    run(&format!("clang-{}", version.split('.').next().unwrap()), &["-g", "-c", "-emit-llvm", "a.c"]);
    let counts: Value = serde_json::from_slice(&run(env!("CARGO_BIN_EXE_redundancy"), &["a.bc"])).unwrap();
    let (bfs, cfl) = (&counts["bfs"], &counts["cfl"]);
    assert_eq!([&bfs["lost_from_paths"], &cfl["lost_from_paths"]], [0, 0]);
    json!([
        [counts["on_paths"], counts["in_conditions_only"], counts["redundant"]],
        [bfs["identified"], cfl["identified"]]
    ])
}

/// The output of `make`, the transfer of `pass`, the input of `load` and the path in `entry` are used.
const PATH: &str = "
int *make(int *p, int n) { return n ? p + 1 : 0; }
int *pass(int *p, int n) { return n > 3 ? p : p + n; }
int load(int *p) { return *p; }
int entry(int n) { int cell[2]; return load(pass(make(cell, n), n)); }";

#[test]
fn a_path_uses_the_summaries_that_it_starts_with_passes_and_ends_with() {
    // No null enters `make`, so its transfer summary is redundant.
    assert_eq!(counts(PATH), json!([[4, 0, 1], [1, 1]]));
}

#[test]
fn a_sink_that_no_source_reaches_is_redundant() {
    assert_eq!(counts("int load(int *p) { return *p; }"), json!([[0, 0, 1], [1, 1]]));
}

#[test]
fn a_summary_that_a_guard_is_computed_from_is_not_redundant() {
    let source = "
int input(void);
int *find(void) { static int cell; return input() ? &cell : 0; }
int entry(void) { int *p = 0; return find() ? *p : 0; }";
    assert_eq!(counts(source), json!([[1, 1, 0], [0, 0]]));
}

#[test]
fn a_path_returns_only_to_the_call_that_it_came_from() {
    let source = "
int input(void);
int *pass(int *p) { return input() ? p : p + 1; }
void drop(void) { pass(0); }
int load(int *p) { return *pass(p); }";
    // The transfer of `pass` and the input of `load` are redundant, and `bfs` takes the first for used.
    assert_eq!(counts(source), json!([[0, 0, 2], [1, 2]]));
}
