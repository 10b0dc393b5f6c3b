//! `--since` and `--only`, in real git trees.

use serde_json::json;

use crate::project::{BUGGY, CLEAN, Project, Run};

/// Has `first` on lines 1 to 6 and `second` on lines 7 to 12, with their faults on lines 5 and 11.
fn two_bugs() -> String {
    format!("{BUGGY}{}", BUGGY.replace("first", "second"))
}

pub fn committed(files: &[(&str, &str)]) -> Project {
    let project = Project::new(files);
    project.run("git init -q -b main && git add . && git commit -qm first").exits(0);
    project
}

fn shown(project: &Project, line: &str) -> Vec<String> {
    project.run(&format!("{line} --format json")).sinks()
}

#[test]
fn only_the_findings_of_changed_functions_are_shown() {
    let source = two_bugs();
    let project = committed(&[("a.c", &source)]);
    project.run("lf analyze a.c --since HEAD").exits(0).prints("0 functions around the change");
    project.run("lf analyze a.c --since HEAD --prune bfs").exits(0).prints("hidden: 2 in unchanged code");
    let edits: [(String, &[&str]); 5] = [
        (source.replacen("n > 3", "n > 4", 1), &["a.c:5"]),
        (source.replace("second(int", "second(long"), &["a.c:11"]),
        (source.replacen("    if (n > 3)\n        p = &value;\n", "", 1), &["a.c:3"]),
        (source.replace("int second", &format!("\n// New.\n{CLEAN}\nint second")), &[]),
        (format!("#include <stddef.h>\n{source}{CLEAN}"), &[]),
    ];
    for (edited, sinks) in edits {
        project.write("a.c", &edited);
        assert_eq!(shown(&project, "lf analyze a.c --since HEAD"), sinks, "{edited}");
    }
}

#[test]
fn a_change_anywhere_on_the_trace_counts() {
    let callee = "int x;\nint *pick(int *, int *);\nint *get(int n) {\n if (n) return 0;\n return pick(&x,\n  0);\n}\n";
    let caller = "int *get(int);\nint use(void) { return *get(1); }\n";
    let project = committed(&[("lib/get.c", callee), ("app/use.c", caller)]);
    let line = "cd app && lf analyze use.c ../lib/get.c --since HEAD";
    project.run(line).exits(0);
    // The last line of the last statement gives no code of its own.
    project.write("lib/get.c", callee.replace("  0);", "  (int *)0);"));
    assert_eq!(shown(&project, line), ["use.c:2"]);
}

#[test]
fn committed_staged_and_untracked_changes_count_and_a_move_does_not() {
    let named = |name: &str| BUGGY.replace("first", name);
    let project = committed(&[("old.c", &two_bugs()), (".gitattributes", "*.c -diff\n")]);
    project
        .run("git config color.ui always && git config diff.noprefix true && git mv old.c 'moved [é].c'")
        .exits(0);
    project.write("moved [é].c", two_bugs().replacen("n > 3", "n > 4", 1));
    for (name, command) in [("b", "git add . && git commit -qm b"), ("c", "git add c.c"), ("d", "true")] {
        project.write(&format!("{name}.c"), named(name));
        project.run(command).exits(0);
    }
    let since = |revision| shown(&project, &format!("GIT_DIFF_OPTS=-u9 lf analyze *.c --since {revision}"));
    assert_eq!(since("HEAD~1"), ["b.c:5", "c.c:5", "d.c:5", "moved [é].c:5"]);
    assert_eq!(since("HEAD"), ["c.c:5", "d.c:5"]);
}

#[test]
fn what_others_changed_on_the_branch_is_not_shown() {
    let project = committed(&[("a.c", &two_bugs())]);
    project.run("sed -i 3s/3/4/ a.c && git commit -qam theirs && git checkout -qb mine HEAD~1").exits(0);
    project.run("sed -i 9s/3/4/ a.c").exits(0);
    assert_eq!(shown(&project, "lf analyze a.c --since main"), ["a.c:11"]);
}

#[test]
fn what_cannot_be_compared_is_shown() {
    let project = committed(&[("a.c", BUGGY)]);
    project.run("clang -c -emit-llvm a.c && lf analyze a.bc --since HEAD").exits(1);
    project.run("clang -g -c -emit-llvm a.c && echo >>a.c && lf analyze a.bc --since HEAD").exits(1);
}

#[test]
fn a_revision_that_cannot_be_had_is_an_error_before_the_build() {
    let outside = Project::new(&[("a.c", BUGGY)]);
    outside.run("lf build --since HEAD -- touch built").exits(2).logs("no git working tree");
    assert!(!outside.path("built").exists());

    let project = committed(&[("a.c", BUGGY), (".gitignore", "made.c\n"), ("made.c", BUGGY)]);
    for revision in ["nowhere", "--help", "HEAD..main", "HEAD:a.c", ""] {
        project
            .run(&format!("lf analyze a.c --since='{revision}'"))
            .exits(2)
            .logs(&format!("no revision `{revision}`"));
    }
    project.run("PATH=/nowhere lf analyze a.c --since HEAD").exits(2).logs("cannot run git");
    project.run("lf analyze made.c --since HEAD").exits(2).logs("ignored by git");
    project
        .run("git commit -qm second --allow-empty && git clone -q --depth 1 \"file://$PWD\" clone")
        .exits(0);
    project
        .run("cd clone && lf analyze a.c --since HEAD~1")
        .exits(2)
        .logs("shallow clone")
        .logs("--unshallow");
    project.run("cd clone && lf analyze a.c --since HEAD").exits(0);
}

#[test]
fn only_what_a_change_can_affect_is_built() {
    let source = "static int twice(int n) { return 2 * n; }
        int edited(int n) { return twice(n) + 1; }
        int caller(int n) { return edited(n); }
        int apart(int *p) { return *p; }\n";
    let project = committed(&[("a.c", source)]);
    project.write("a.c", source.replace("+ 1", "+ 2"));
    project.run("lf analyze a.c --since HEAD").exits(0).prints("in 2 functions around the change");
}

#[test]
fn a_changed_variable_that_starts_as_null_takes_the_whole_program() {
    let source = "int x, *p = &x;\n\nstatic int get(void) { return *p; }\nint main(void) { return get(); }\n";
    let project = committed(&[("a.c", source)]);
    project.write("a.c", source.replace("= &x", "= 0"));
    assert_eq!(shown(&project, "lf analyze a.c --since HEAD"), ["a.c:3"]);
}

#[test]
fn a_part_of_the_program_calls_nothing_fixed_or_unused() {
    let ignored = BUGGY.replace("return *p;", "return *p; // lf-ignore");
    let project = committed(&[("a.c", &format!("{ignored}{}{CLEAN}", BUGGY.replace("first", "second")))]);
    project.run("lf analyze a.c --format json -o old.json").exits(1);
    project.run("echo 'int added(void) { return 1; }' >>a.c").exits(0);
    let report = project.run("lf analyze a.c --since HEAD --baseline old.json --format json").exits(0).json();
    assert_eq!((&report["fixed"], &report["unused_ignores"]), (&json!([]), &json!([])));
}

#[test]
fn a_cached_unit_changes_no_finding_and_a_damaged_one_is_rebuilt() {
    let project = Project::new(&[("a.c", BUGGY), ("b.c", CLEAN)]);
    let findings = |run: Run| run.exits(1).json()["findings"].clone();
    let first = findings(project.run("lf build --format json -- cc -c a.c b.c"));
    assert_eq!(findings(project.run("lf analyze --format json")), first);
    project.run("for entry in .lf/cache/*; do echo >>$entry; done").exits(0);
    assert_eq!(
        findings(project.run("lf analyze --format json").logs("rebuilt 2 of the store's cached units")),
        first
    );
    project.run("echo 'int more;' >>b.c; lf analyze; test $(ls .lf/cache | wc -l) = 2").exits(0);
}

#[test]
fn only_keeps_the_findings_placed_in_matching_files() {
    let project = Project::new(&[("src/a.c", BUGGY), ("lib/b.c", &BUGGY.replace("first", "second"))]);
    let only = |flags| format!("lf analyze src/a.c lib/b.c {flags}");
    assert_eq!(shown(&project, &only("--only src")), ["src/a.c:5"]);
    assert_eq!(shown(&project, &only("--only a.c --only 'lib/*'")), ["lib/b.c:5", "src/a.c:5"]);
    project.run(&only("--only src --exclude a.c")).exits(0).prints("1 in excluded files, 1 in other files");
    project.run(&only("--only scr")).exits(0).prints("--only matches no source");
    project.run(&only("--only '!src'")).exits(2).logs("does not negate");
}
