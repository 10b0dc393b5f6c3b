//! What lf knows of libraries, and what it says when it knows nothing.

use std::collections::BTreeSet;
use std::path::Path;

use crate::project::Project;

/// The functions of `fixtures/libraries` that lf gets wrong. `docs/libraries.md` gives the reasons.
const KNOWN_WRONG: [&str; 6] =
    ["bad_gai_next", "bad_printf_null", "bad_putenv", "bad_setvbuf", "bad_strncat0", "bad_strsep_leak"];

const POOL: &str = "\
void *pool_alloc(void *pool, int size), pool_free(void *pool, void *block), draw(void *);
void twice(void *pool) { void *a = pool_alloc(pool, 1); pool_free(pool, a); pool_free(pool, a); }
void fine(void *pool) { void *a = pool_alloc(pool, 1); draw(a); pool_free(pool, a); draw(pool_alloc(pool, 2)); }
";

/// Each function has one line. A finding passes through that of a `bad_` one, and not that of an `ok_` one.
fn check(file: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fixtures/libraries").join(file);
    let source = std::fs::read_to_string(path).unwrap();
    let run = Project::new(&[("a.c", &source)])
        .run("clang -w -g -c -emit-llvm $(pkg-config --cflags gio-2.0 libxml-2.0) a.c && lf analyze a.bc --format json");
    let report = run.exits(1).json();
    let findings = report["findings"].as_array().unwrap();
    let places = findings
        .iter()
        .flat_map(|it| it["trace"].as_array().unwrap().iter().chain([&it["source"], &it["sink"]]));
    let lines: BTreeSet<u64> = places.filter_map(|place| place["line"].as_u64()).collect();
    let wrong = source.lines().zip(1..).filter_map(|(line, number)| {
        let name = line.split('(').next()?.rsplit([' ', '*']).next()?;
        let is_found = name.starts_with("bad_") != KNOWN_WRONG.contains(&name);
        ((name.starts_with("bad_") || name.starts_with("ok_")) && lines.contains(&number) != is_found)
            .then_some(name)
    });
    assert_eq!(wrong.collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn the_c_library() {
    check("libc.c");
    check("posix.c");
}

#[test]
fn variable_arguments_and_callbacks() {
    check("arguments.c");
}

#[test]
fn annotations_and_namesakes() {
    check("declarations.c");
}

#[test]
fn glib() {
    check("glib.c");
}

#[test]
fn the_kernel() {
    check("linux.c");
}

#[test]
fn other_libraries() {
    check("others.c");
}

fn pool() -> Project {
    let project = Project::new(&[("a.c", POOL)]);
    project.run("clang -g -c -emit-llvm a.c").exits(0);
    project
}

#[test]
fn unknown_allocators_are_named_and_their_rows_find_the_bug() {
    let project = pool();
    project
        .run("lf analyze a.bc 2>&1")
        .exits(0)
        .prints("`pool_alloc` (3 calls), `pool_free` (3 calls); `lf models`");
    project
        .run("lf models a.bc -o rows.toml && cat rows.toml")
        .exits(0)
        .prints("[\"pool_free\"]\nfrees = [2]");
    let run = project.run("lf analyze a.bc --config rows.toml 2>&1").exits(1).prints("double-free");
    assert!(!run.stdout.contains("lf models"));
    project.run("lf models a.bc --config rows.toml").exits(0).prints("has a body or a model");
}

#[test]
fn included_files_add_models_and_give_way() {
    let project = pool();
    project.write("lf.toml", "include = 'models/pool.toml'");
    project.write("models/pool.toml", "include = ['../lf.toml', 'more.toml']");
    project.run("lf analyze a.bc").exits(2).logs("`include` of").logs("more.toml");
    project.write("models/more.toml", "[[model]]\nnames = ['pool_free', 'unused']\nfrees = 2");
    assert!(!project.run("lf analyze a.bc").exits(1).stderr.contains("matches no function"));
    project.write("lf.toml", "include = 'models/pool.toml'\n[[model]]\nnames = 'pool_free'");
    project.run("lf analyze a.bc").exits(0);
}

#[test]
fn a_model_of_an_argument_that_no_call_has_gets_a_warning() {
    let project = pool();
    project.write("lf.toml", "[[model]]\nnames = 'draw'\nfrees = [2]");
    project
        .run("lf analyze a.bc")
        .logs("line 1: the model of `draw` names argument 2, but no call has more than 1");
}

#[test]
fn a_row_that_does_not_fit_its_calls_breaks_nothing() {
    let project = pool();
    let keys = [
        "primitive = 'start-arguments'\nvprintf = 9\nscanf = 1\nprintf = 2",
        "primitive = 'split-string'\nreturns = 'int *arg2'\nfrees = ['*arg9', 'a[new]']",
        "primitive = 'find-byte'\nlength = [2, 9]\nsets = ['int *arg2 = result', 'a[arg2] = arg2 & arg1']",
        "calls = { function = 2, with = ['arg9'], result-to = '*arg2' }\nresult = [5, 'arg9']",
        "primitive = 'absolute'\ncase = { if = ['arg2 < arg1', '1 == arg9'], returns = 'a[]' }",
    ];
    for keys in keys {
        project.write("lf.toml", format!("[[model]]\nnames = ['pool_*', 'draw']\n{keys}"));
        let run = project.run("lf analyze a.bc --format json");
        assert_eq!(run.json()["incomplete"], serde_json::json!([]), "{keys}");
    }
}
