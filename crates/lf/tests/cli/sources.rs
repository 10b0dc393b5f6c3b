//! Snippets and paths, when the sources are not as they were compiled.

use crate::project::{BUGGY, Project};

fn compiled(flags: &str) -> Project {
    let project = Project::new(&[("old/src/a.c", BUGGY)]);
    project.run(&format!("cd old && clang {flags} -c -emit-llvm src/a.c")).exits(0);
    project
}

#[test]
fn a_changed_or_deleted_source_gives_places_and_no_snippet() {
    let project = compiled("-g");
    project.write("old/src/a.c", format!("\n{BUGGY}"));
    let run = project.run("lf analyze old/a.bc").exits(1).prints("old/src/a.c:5:12").prints("has changed");
    assert!(!run.stdout.contains("p = &value"));
    project
        .run("rm -r old/src && lf analyze old/a.bc")
        .exits(1)
        .prints("--> old/src/a.c:5:12")
        .prints("cannot be read");
}

#[test]
fn sources_are_found_in_a_checkout_that_moved_after_the_compile() {
    let project = compiled("-g");
    let before = project.run("cd old && lf analyze a.bc --format json").exits(1);
    let after = project.run("mv old new && cd new && lf analyze a.bc --format json").exits(1);
    assert_eq!(before.json()["findings"], after.json()["findings"]);
}

#[test]
fn paths_are_relative_in_a_folder_that_is_reached_through_a_link() {
    let project = Project::new(&[("real/a.c", BUGGY)]);
    let run = project
        .run("ln -s real link && cd link && clang -g -c -emit-llvm a.c && lf analyze a.bc --format json");
    assert_eq!(run.exits(1).sinks(), ["a.c:5"]);
}

#[test]
fn a_source_that_the_build_deleted_is_shown_from_the_capture() {
    let project = Project::new(&[("template", BUGGY)]);
    let run = project.run("lf build -- sh -c 'cp template made.c && cc -c made.c && rm made.c'");
    run.exits(1).prints("made.c:5").prints("return *p;");
}

#[test]
fn bitcode_without_debug_info_is_reported_on_with_advice() {
    let run = compiled("").run("lf analyze old/a.bc --format json").exits(1).logs("-g");
    assert_eq!(run.sinks(), ["old/a.bc:0"]);
}

#[test]
fn optimised_bitcode_gets_a_warning() {
    compiled("-g -O2").run("lf analyze old/a.bc").exits(0).logs("optimis");
}

#[test]
fn a_path_that_is_not_utf8_keeps_its_lines() {
    let project = Project::new(&[("a.c", BUGGY)]);
    let line = r#"d=$(printf 'caf\351') && mkdir "$d" && mv a.c "$d" && lf analyze "$d/a.c""#;
    project.run(line).exits(1).prints("return *p;");
}

#[test]
fn flags_reach_the_units_of_a_database() {
    let database = r#"[{"directory": ".", "file": "a.c", "command": "cc -c a.c"}]"#;
    let source = format!("#ifdef BUG\n{BUGGY}#endif\nint other;\n");
    let project = Project::new(&[("a.c", &source), ("db.json", database)]);
    project.run("lf analyze db.json").exits(0);
    project.run("lf analyze db.json -- -DBUG").exits(1);
}

#[test]
fn a_unit_outlives_a_store_that_the_build_deletes() {
    let project = Project::new(&[("a.c", BUGGY), ("b.c", "int b;\n")]);
    project.run("lf build -- sh -c 'gcc -c a.c; rm -r .lf; gcc -c b.c'").exits(1).logs("2 units captured");
}
