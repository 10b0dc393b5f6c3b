//! The store over time: incremental builds, edits, damage and company.

use std::{fs, thread};

use capture::Error;

use crate::project::{ANSWER, MAIN, Project, assert_notice, links, mentions, sources};

fn built() -> Project {
    let makefile = "main: main.o answer.o\n";
    let answer = "#include \"name.h\"\nint NAME;\nint answer(void) { return 42; }\n";
    let project = Project::new(&[
        MAIN,
        ("answer.c", answer),
        ("name.h", "#define NAME old_name\n"),
        ("Makefile", makefile),
    ]);
    project.build("make");
    project
}

#[test]
fn an_incremental_build_replaces_and_keeps() {
    let project = built();
    assert_notice(&project.build("make"), &["compiled nothing"]);
    project.write("answer.c", "int new_name; int answer(void) { return 42; }\n");
    let capture = project.build("rm answer.o; make");
    assert_eq!(links(&capture), ["main.c answer.c"]);
    assert!(mentions(&capture, "new_name") && !mentions(&capture, "old_name") && capture.notices.is_empty());
    assert_eq!(fs::read_dir(project.path(".lf/bitcode")).unwrap().count(), 2);
    assert_eq!(project.read(".lf/.gitignore"), "*\n");
}

#[test]
fn a_changed_header_refreshes_its_units_once() {
    let project = built();
    project.write("name.h", "#define NAME new_name\n");
    let capture = project.load().unwrap();
    assert!(mentions(&capture, "new_name"));
    assert_eq!(links(&capture), ["main.c answer.c"]);
    assert_notice(&capture, &["refreshed", "answer.c"]);
    assert_eq!(project.load().unwrap().notices, [""; 0]);
}

#[test]
fn a_source_that_breaks_fails_until_it_is_mended() {
    let project = built();
    project.write("name.h", "#error not now\n");
    assert!(project.load().unwrap().failures[0].reason.contains("not now"));
    project.write("name.h", "#define NAME mended\n");
    assert!(mentions(&project.load().unwrap(), "mended"));
}

#[test]
fn a_deleted_source_drops_its_unit() {
    let project = built();
    project.run("rm answer.c");
    let capture = project.load().unwrap();
    assert_eq!(sources(&capture), ["main.c"]);
    assert_notice(&capture, &["dropped", "answer.c"]);
    drop(capture);
    project.run("rm main.c");
    assert!(matches!(project.load(), Err(Error::NothingCaptured { .. })));
}

#[test]
fn a_generated_source_outlives_its_file() {
    let project = Project::new(&[]);
    project.build(
        "for name in first second; do echo \"int $name;\" > gen.c; gcc -c gen.c -o $name.o; done; rm gen.c",
    );
    let capture = project.load().unwrap();
    assert!(mentions(&capture, "first") && mentions(&capture, "second") && capture.notices.is_empty());
    assert_eq!(capture.source_text(&project.path("x/../gen.c")).unwrap(), b"int second;\n");
}

#[test]
fn a_source_that_its_build_overwrote_is_judged_from_the_end_of_the_build() {
    let project = Project::new(&[MAIN, ANSWER]);
    assert_eq!(project.build("gcc -c main.c answer.c; echo 'int second;' > answer.c").units.len(), 2);
    project.write("answer.c", "int third;\n");
    assert_notice(&project.load().unwrap(), &["dropped out-of-date", "answer.c"]);
}

#[test]
fn damaged_bitcode_is_made_again() {
    let project = built();
    project.run("for file in .lf/bitcode/*; do truncate -s 100 $file; done");
    let capture = project.load().unwrap();
    assert!(mentions(&capture, "old_name"));
    assert_notice(&capture, &["damaged"]);
}

#[test]
fn a_damaged_record_is_a_failure_until_its_unit_is_rebuilt() {
    let project = built();
    project.run("sed -i s/answer.c/answer.x/ .lf/records/*");
    assert_eq!(project.load().unwrap().summary(), "1 unit captured, 1 failed, 0 skipped");
    assert_eq!(project.build("make -B").units.len(), 2);
}

#[test]
fn a_store_of_another_version_or_damaged_is_refused_and_replaced() {
    for (edit, problem) in [
        ("s/\"version\":2/\"version\":9/", "version 9"),
        ("s/\"is_moving\":false/\"is_moving\":true/", "damaged while it moved"),
        ("s/{//", "damaged"),
    ] {
        let project = built();
        project.run(&format!("sed -i '{edit}' .lf/store.json"));
        assert!(project.load().unwrap_err().to_string().contains(problem));
        let capture = project.build("gcc -c main.c");
        assert_eq!(sources(&capture), ["main.c"]);
        assert_notice(&capture, &[problem, "discarded"]);
    }
}

#[test]
fn files_of_others_are_left_alone() {
    let project = built();
    project.write(".lf/records/notes.txt", "mine");
    project.write(".lf/bitcode/mine.bc", "mine");
    assert_eq!(project.load().unwrap().failures, []);
    assert_eq!(project.read(".lf/bitcode/mine.bc"), "mine");
}

#[test]
fn no_store_says_what_to_run() {
    assert!(Project::new(&[]).load().unwrap_err().to_string().contains("run `lf build"));
}

#[test]
fn a_build_may_delete_the_store() {
    let project = built();
    project.build("rm -r .lf *.o; make");
    assert_eq!(sources(&project.load().unwrap()), ["answer.c", "main.c"]);
}

#[test]
fn two_builds_share_a_store() {
    let project = Project::new(&[MAIN, ANSWER]);
    project.run("mkfifo meeting");
    thread::scope(|scope| {
        scope.spawn(|| project.build("echo > meeting; gcc -c main.c"));
        scope.spawn(|| project.build("cat meeting; gcc -c answer.c"));
    });
    assert_eq!(sources(&project.load().unwrap()), ["answer.c", "main.c"]);
}

#[test]
fn bitcode_in_use_survives_another_run() {
    let project = built();
    let in_use = project.load().unwrap();
    project.write("name.h", "#define NAME new_name\n");
    assert!(mentions(&project.build("make -B"), "new_name"));
    assert!(mentions(&in_use, "old_name"));
}
