//! `lf build` end to end: what needs a process of its own, and what the analysis makes of a capture.

#[allow(dead_code, reason = "the command line's tests use the rest")]
#[path = "cli/project.rs"]
mod project;

use project::{BUGGY, CLEAN, Project};

#[test]
fn an_optimized_gcc_build_keeps_its_bug_for_later_runs() {
    let project = Project::new(&[("a.c", BUGGY)]);
    let run = project.run("lf build --format json -- gcc -O2 -c a.c").exits(1);
    assert_eq!(run.logs("1 unit captured, 0 failed, 0 skipped").sinks(), ["a.c:5"]);
    assert_eq!(project.run("lf analyze --format json").exits(1).sinks(), ["a.c:5"]);

    project.write("a.c", CLEAN);
    project.run("lf analyze").exits(0).logs("refreshed");
}

#[test]
fn programs_with_the_same_names_stay_apart() {
    let main = "int *get(void);\nint main(void) { return *get(); }\n";
    let project = Project::new(&[
        ("good.c", main),
        ("bad.c", main),
        ("valid.c", "int *get(void) { static int value; return &value; }\n"),
        ("null.c", "int *get(void) { return 0; }\n"),
        (
            "build.sh",
            "gcc -c *.c && ar rc libnull.a null.o && gcc good.o valid.o -o good && gcc bad.o -L. -lnull -o bad",
        ),
    ]);
    assert_eq!(project.run("lf build --format json -- sh build.sh").exits(1).sinks(), ["bad.c:2"]);
}

#[test]
fn an_assertion_is_a_fact_under_ndebug() {
    let source = BUGGY.replace("return *p", "assert(p); return *p");
    let project = Project::new(&[("a.c", &format!("#include <assert.h>\n{source}"))]);
    project.run("lf build -- gcc -O2 -DNDEBUG -c a.c").exits(0);
}

#[test]
fn an_interrupted_build_is_stopped_and_leaves_a_usable_store() {
    let project = Project::new(&[("a.c", BUGGY)]);
    let build = "sh -c 'gcc -c a.c; kill -TERM $PPID; exec sleep 600'";
    project.run(&format!("mkdir tmp; TMPDIR=$PWD/tmp lf build -- {build}")).exits(2).logs("interrupted");
    assert_eq!(project.path("tmp").read_dir().unwrap().count(), 0);
    assert_eq!(project.run("lf analyze --format json").exits(1).sinks(), ["a.c:5"]);
}

#[test]
fn a_unit_in_progress_when_lf_is_killed_is_compiled_later() {
    let clang = "[ \"$1\" = --version ] && exec echo clang version 14.0.0\nkill -KILL $PPID\n";
    let project = Project::new(&[("a.c", BUGGY), ("fatal-clang", &format!("#!/bin/sh\n{clang}"))]);
    project
        .run("chmod +x fatal-clang; TMPDIR=$PWD CLANG=./fatal-clang lf build -- gcc -c a.c; exit $?")
        .exits(137);
    assert_eq!(project.run("lf analyze --format json").exits(1).sinks(), ["a.c:5"]);
}

#[test]
fn an_unfit_clang_is_refused_before_the_build_starts() {
    let project = Project::new(&[("future", "#!/bin/sh\necho clang version 99.0.0\n")]);
    for (variable, problem) in [
        ("CLANG=./future", "is clang 99"),
        ("CLANG=gcc", "is not clang"),
        ("CLANG=absent", "not a program"),
        ("CLANG= PATH=/absent", "none on PATH"),
    ] {
        let run = project.run(&format!("chmod +x future; {variable} lf build -- /bin/sh -c ': > built'"));
        run.exits(2).logs(problem).logs("apt install clang-");
    }
    assert!(!project.path("built").exists());
}

#[test]
fn awkward_surroundings() {
    let project =
        Project::new(&[("a.c", CLEAN), ("no-interpreter-line", "echo \"$LD_PRELOAD\"; gcc -c a.c\n")]);
    project.run("chmod +x no-*; mkdir 'a b'");
    let run = project.run("TMPDIR=\"$PWD/a b\" LD_PRELOAD=libm.so.6 lf build -- ./no-interpreter-line");
    run.exits(0).logs("1 unit captured").prints("libm.so.6:");
}
