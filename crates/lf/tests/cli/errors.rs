//! Status 2, and messages that name the cause.

use crate::project::{BUGGY, Project};

#[test]
fn bad_usage_names_the_nearest_valid_value() {
    let project = Project::new(&[]);
    project.run("lf analyze --check null-defer").exits(2).logs("similar value exists: 'null-deref'");
    project.run("lf explain nothing").exits(2).logs("null-deref");
    project.run("lf analyze -j 0").exits(2).logs("--jobs");
    project.run("lf analyze --exclude '[a'").exits(2).logs("--exclude").logs("[a");
    project.run("lf build").exits(2).logs("<COMMAND>");
}

#[test]
fn nothing_to_analyze_is_an_error_and_no_report() {
    let project = Project::new(&[("empty.bc", ""), ("notes.txt", "words"), ("folder/README", "words")]);
    let cases = [
        ("lf analyze", "lf build"),
        ("lf analyze missing.bc", "missing.bc"),
        ("lf analyze missing.c", "missing.c"),
        ("lf analyze empty.bc", "empty.bc"),
        ("lf analyze notes.txt", "notes.txt"),
        ("lf analyze folder", "folder"),
        ("lf build -- true", "no unit was captured"),
        ("lf build -- false", "the build failed"),
        ("lf build -- no-such-command", "no-such-command"),
    ];
    for (line, cause) in cases {
        assert_eq!(project.run(line).exits(2).logs(cause).stdout, "", "{line}");
    }
}

#[test]
fn the_readable_inputs_are_still_reported_on() {
    let project = Project::new(&[("a.c", BUGGY), ("broken.c", "int ("), ("cut.bc", "BC")]);
    let run = project.run("lf analyze a.c broken.c cut.bc --format json").exits(2);
    let run = run.logs("broken.c").logs("cut.bc").logs("2 inputs not analyzed");
    assert_eq!(run.sinks(), ["a.c:5"]);
    assert_eq!(run.json()["errors"].as_array().unwrap().len(), 2);
}

#[test]
fn a_unit_that_only_gcc_compiles_is_named_and_does_not_fail_a_build() {
    let nested = "int outer(void) { int inner(void) { return 1; } return inner(); }";
    let project = Project::new(&[("a.c", BUGGY), ("nested.c", nested)]);
    project.run("lf build -- gcc -c a.c nested.c").exits(1).logs("nested.c").prints("1 input not analyzed");
}

#[test]
fn a_bad_output_path_is_refused_before_the_build_runs() {
    let project = Project::new(&[("a.c", BUGGY)]);
    project.run("lf build -o missing/report -- touch built").exits(2).logs("missing/report");
    project.run("lf build -o . -- touch built").exits(2).logs("is a folder");
    assert!(!project.path("built").exists());
    project.run("lf analyze a.c -o ./a.c").exits(2).logs("is an input");
    assert_eq!(project.read("a.c"), BUGGY);
}

#[test]
fn a_missing_clang_is_named_with_what_to_install() {
    let project = Project::new(&[("a.c", BUGGY)]);
    project.run("CLANG=./no-clang lf analyze a.c").exits(2).logs("install clang");
}

#[test]
fn an_escape_code_in_a_path_does_not_reach_the_terminal() {
    let run = Project::new(&[]).run("lf analyze 'a\x1b[2Jb.bc'").exits(2).logs("a␛[2Jb.bc");
    assert!(!run.stderr.contains('\x1b'));
}

#[test]
fn the_report_replaces_nothing_that_the_run_reads() {
    let project = Project::new(&[("a.c", BUGGY), ("lf.toml", "version = 1\n")]);
    project.run("lf build -o a.c -- gcc -c a.c").exits(2).logs("is an input");
    project.run("lf analyze -o lf.toml").exits(2).logs("is an input");
    assert_eq!(project.read("a.c"), BUGGY);
    project.run("lf analyze --format json -o old.json").exits(1);
    let baseline = project.read("old.json");
    project.run("lf analyze --format json --baseline old.json -o old.json").exits(2).logs("--no-baseline");
    assert_eq!(project.read("old.json"), baseline);
}

#[test]
fn a_source_among_the_flags_is_refused() {
    let project = Project::new(&[("a.c", BUGGY), ("b.c", "int b;\n")]);
    project.run("lf analyze b.c -- a.c").exits(2).logs("before the `--`");
    project.run("lf analyze b.c -- -include a.c").exits(1);
}

#[test]
fn a_further_report_is_checked_before_the_build_runs() {
    let project = Project::new(&[]);
    let cases = [
        ("json", "FORMAT=FILE"),
        ("json=", "FORMAT=FILE"),
        ("xml=r", "choose from text"),
        ("json=missing/r", "missing/r"),
        ("json=r -o ./r", "two reports"),
        ("json=-", "two reports would go to standard output"),
    ];
    for (value, cause) in cases {
        project.run(&format!("lf build --report {value} -- touch built")).exits(2).logs(cause);
    }
    assert!(!project.path("built").exists());
}

#[test]
fn a_negated_exclusion_gets_a_warning() {
    let project = Project::new(&[("a.c", BUGGY), ("not.toml", "exclude = [\"!b.c\"]\n")]);
    project.run("lf analyze a.c --exclude '!a.c'").exits(1).logs("does not negate the pattern `!a.c`");
    project.run("lf analyze a.c --config not.toml").exits(1).logs("`!b.c`");
}
