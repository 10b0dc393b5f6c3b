//! Baselines, suppressions and `lf.toml`.

use serde_json::json;

use crate::project::{BUGGY, Project};

#[test]
fn a_baseline_survives_a_move_and_reformatting_and_catches_a_new_bug() {
    let old = Project::new(&[("src/a.c", BUGGY)]);
    let baseline = old.run("lf analyze src/a.c --format json").exits(1).stdout;
    let reformatted = "// A new first line.\nint first(int n)\n{\n\tint value = 0, *p = 0;\n\
                       \tif (n > 3) { p = &value; }\n\treturn\n\t\t* p;\n}\n";
    let new = Project::new(&[("src/a.c", reformatted), ("old.json", &baseline)]);
    new.run("lf analyze src/a.c --baseline old.json").exits(0).prints("1 in the baseline");

    new.write("src/a.c", reformatted.replace("\treturn\n", "\tif (n == 1) return p[1];\n\treturn\n"));
    assert_eq!(
        new.run("lf analyze src/a.c --baseline old.json --format json").exits(1).sinks(),
        ["src/a.c:6"]
    );
}

#[test]
fn a_damaged_or_missing_baseline_is_an_error() {
    let project = Project::new(&[("a.c", BUGGY), ("cut.json", r#"{"schema": 1, "findings": ["#)]);
    project.run("lf analyze a.c --baseline cut.json").exits(2).logs("cut.json").logs("line 1");
    project.run("lf analyze a.c --baseline none.json").exits(2).logs("none.json");
}

#[test]
fn suppressed_findings_are_counted_and_do_not_fail_the_run() {
    let ignored = BUGGY.replace("*p;", "*p; // lf-ignore[null-deref] callers pass 4 or more");
    let project = Project::new(&[("a.c", &ignored), ("vendor/b.c", &BUGGY.replace("first", "second"))]);
    let run = project.run("lf analyze a.c vendor/b.c --exclude vendor").exits(0);
    run.prints("1 suppressed by lf-ignore, 1 in excluded files");
}

#[test]
fn the_configuration_is_found_above_and_its_paths_are_relative_to_it() {
    let config = "\u{feff}format = \"json\"\r\nexclude = [\"src/vendor/*\"]\r\nbaseline = \"old.json\"\r\n";
    let second = BUGGY.replace("first", "second");
    let project = Project::new(&[("lf.toml", config), ("src/a.c", BUGGY), ("src/vendor/b.c", &second)]);
    let run = |flags| project.run(&format!("cd src && lf analyze a.c vendor/b.c {flags}"));
    assert_eq!(run("--no-baseline").exits(1).sinks(), ["a.c:5"]);
    run("--no-baseline -o ../old.json").exits(1);
    run("--format text").exits(0).prints("1 in the baseline, 1 in excluded files");
    run("--config /dev/null").exits(1).prints("2 findings");
}

#[test]
fn a_fault_in_the_configuration_is_named_with_its_line() {
    let project = Project::new(&[("a.c", BUGGY), ("lf.toml", "version = 1\nmin-confidence = \"hihg\"\n")]);
    project.run("lf analyze a.c").exits(2).logs("lf.toml").logs("line 2").logs("did you mean `high`");
    project.run("lf analyze a.c --config none.toml").exits(2).logs("none.toml");
}

#[test]
fn a_model_changes_the_findings_and_one_that_matches_nothing_is_named() {
    let source = "void die(void);\nint f(int n) { int *p = 0; if (n) { die(); return *p; } return 0; }\n";
    let config = "[[model]]\nnames = [\"die\", \"panic\"]\nnever-returns = true\n";
    let project = Project::new(&[("a.c", source), ("models.toml", config)]);
    project.run("lf analyze a.c --min-confidence low").exits(1);
    project
        .run("lf analyze a.c --min-confidence low --config models.toml")
        .exits(0)
        .logs("`panic` matches no function");
}

#[test]
fn findings_do_not_depend_on_the_order_of_the_inputs() {
    // A cycle of calls through every unit, so large that it must be cut somewhere.
    const UNITS: usize = 12;
    let project = Project::new(&[]);
    for own in 0..UNITS {
        let next = (own + 1) % UNITS;
        let source = format!(
            "int *f{next}(int), x{own};\n\
             int *f{own}(int n) {{ return n == {own} ? 0 : n < 0 ? &x{own} : f{next}(n); }}\n\
             int use{own}(int n) {{ return n == {next} ? *f{own}(n) : 0; }}\n"
        );
        project.write(&format!("unit{own}.c"), source);
    }
    project.run("clang -g -c -emit-llvm *.c").exits(0);
    let findings = |inputs| {
        let run = project.run(&format!("lf analyze {inputs} --min-confidence low --format json"));
        run.exits(1).json()["findings"].take()
    };
    assert_eq!(findings("*.bc"), findings("$(ls -r *.bc)"));
}

#[test]
fn a_baseline_tells_an_old_bug_from_its_copy() {
    let source = |copy: &str| {
        format!(
            "static int f(int c) {{\n int *p = 0;\n{copy}\n if (c == 2) return *p;\n return 0;\n}}\nint (*hook)(int) = f;\n"
        )
    };
    let project = Project::new(&[("x/a.c", &source("").replace("hook", "other")), ("y/a.c", &source(""))]);
    project.run("lf analyze y/a.c --format json -o old.json").exits(1);
    let new =
        |inputs: &str| project.run(&format!("lf analyze {inputs} --format json --baseline old.json")).sinks();
    assert_eq!(new("x/a.c y/a.c"), ["x/a.c:4"]);
    project.write("y/a.c", source(" if (c == 1) return *p;"));
    assert_eq!(new("y/a.c"), ["y/a.c:3"]);
}

/// A source, and the JSON report that the first release wrote on it.
fn first_release() -> Project {
    Project::new(&[
        ("stock.c", include_str!("../../../../fixtures/first-release/stock.c")),
        ("old.json", include_str!("../../../../fixtures/first-release/baseline.json")),
    ])
}

#[test]
fn a_baseline_of_the_first_release_hides_its_findings() {
    let project = first_release();
    let report = project.run("lf analyze stock.c --baseline old.json --format json").exits(0).json();
    assert!(report["hidden"]["baseline"].as_u64().unwrap() >= 4);
    assert_eq!(report["fixed"], json!([]));

    let now = project.run("lf analyze stock.c --format json").exits(1).stdout;
    for old in project.run("cat old.json").json()["findings"].as_array().unwrap() {
        assert!(now.contains(&format!("\"fingerprint\": {}", old["fingerprint"])), "{old}");
    }
    project.write("stock.c", format!("{BUGGY}{}", project.read("stock.c")));
    let run = project.run("lf analyze stock.c --baseline old.json --format json");
    assert_eq!(run.exits(1).sinks(), ["stock.c:5"]);
}

#[test]
fn a_baseline_of_the_first_release_holds_back_later_default_checks() {
    let project = first_release();
    let first = ["null-deref", "use-after-free", "double-free", "memory-leak"];
    let run = project.run("lf analyze stock.c --baseline old.json --format json").exits(0);
    for rule in checks::ALL.iter().map(|check| check.rule) {
        let has_run = run.json()["checks"].as_array().unwrap().contains(&rule.name.into());
        assert_eq!(has_run, first.contains(&rule.name), "{}", rule.name);
        assert_eq!(run.stderr.contains(rule.name), rule.on_by_default && !has_run, "{}", run.stderr);
    }
    project.run("lf analyze stock.c --baseline old.json --check unchecked-result").exits(1);
}

#[test]
fn all_names_every_check() {
    let project = Project::new(&[("a.c", BUGGY), ("all.toml", "checks = \"all\"\n")]);
    let names: Vec<_> = checks::ALL.iter().map(|check| check.rule.name).collect();
    for flags in ["--check all", "--check null-deref,all", "--config all.toml"] {
        let run = project.run(&format!("lf analyze a.c --format json {flags}")).exits(1);
        assert_eq!(run.json()["checks"], json!(names));
    }
}

#[test]
fn what_hides_nothing_is_named_unless_the_run_did_not_look_there() {
    let project = Project::new(&[("a.c", BUGGY), ("b.c", "int main(void) { return 0; }\n")]);
    project.run("lf analyze a.c b.c --format json -o old.json").exits(1);
    project.write("a.c", "int first(int n) {\n    return n; // lf-ignore[null-deref]\n}\n");
    let run = project.run("lf analyze a.c b.c --baseline old.json").exits(0);
    run.prints("no longer found: a.c:5: ")
        .prints("a.c:2: the unused lf-ignore[null-deref] matches no finding");
    for part in ["b.c", "a.c --check double-free", "a.c --exclude a.c"] {
        let run = project.run(&format!("lf analyze {part} --baseline old.json")).exits(0);
        assert!(!run.stdout.contains("a.c"), "{}", run.stdout);
    }
}

#[test]
fn a_comment_whose_finding_needs_another_file_is_not_called_unused() {
    let callee =
        "int get(int *p) {\n    return *p; // lf-ignore[null-deref]\n}\nint *none(void) { return 0; }\n";
    let caller = "\
int get(int *), *none(void);
int main(int count, char **words) {
    if (count > 1) return get(0);
    return *none(); // lf-ignore[null-deref]
}
// lf-ignore[double-free]
// lf-ignore[no-such-check]
";
    let project = Project::new(&[("callee.c", callee), ("main.c", caller)]);
    let unused = |command: &str| -> Vec<u64> {
        let report = project.run(command).exits(0).json();
        report["unused_ignores"].as_array().unwrap().iter().map(|it| it["line"].as_u64().unwrap()).collect()
    };
    assert_eq!(unused("lf analyze callee.c main.c --format json"), [6, 7]);
    assert_eq!(unused("lf build --format json -- cc -c callee.c main.c"), [6, 7]);
    assert_eq!(unused("lf analyze main.c --format json"), [7]);
    assert!(unused("lf analyze callee.c --format json").is_empty());
}

#[test]
fn a_leak_is_hidden_at_its_return_and_by_what_clang_obeys() {
    let exits =
        ["return 1; // lf-ignore[memory-leak]", "return 1; // NOLINT", "__attribute__((suppress)) return 1;"];
    for (exit, status) in exits.map(|exit| (exit, 0)).into_iter().chain([("return 1;", 1)]) {
        let source = format!(
            "#include <stdlib.h>\nint f(int n) {{\n char *p = malloc(1);\n if (n)\n  {exit}\n free(p);\n return 0;\n}}\n"
        );
        Project::new(&[("a.c", &source)]).run("lf analyze a.c --check memory-leak").exits(status);
    }
}

#[test]
fn a_new_exit_before_an_old_leak_is_new() {
    let source = |exit: &str| {
        format!(
            "#include <stdlib.h>\nint f(int n) {{\n char *p = malloc(1);\n{exit}\n if (n == 2) return -1;\n free(p);\n return 0;\n}}\n"
        )
    };
    let project = Project::new(&[("a.c", &source(""))]);
    project.run("lf analyze a.c --format json -o old.json").exits(1);
    project.write("a.c", source(" if (n == 1) return -2;"));
    assert_eq!(project.run("lf analyze a.c --format json --baseline old.json").exits(1).sinks(), ["a.c:4"]);
}
