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

/// Its second step lets a test stop lf or break the store, and `b.c` has the bug.
fn three_step_build() -> Project {
    let makefile = "all: a.o step b.o\n\ttouch done\nstep:\n\t$(STEP)\n";
    Project::new(&[("a.c", CLEAN), ("b.c", BUGGY), ("Makefile", makefile)])
}

#[test]
fn a_build_that_went_on_unrecorded_is_no_all_clear() {
    for unrecorded in [
        // The shell's parent is lf. The pipe stays open until make has ended.
        "TMPDIR=$PWD lf build -- sh -c 'make STEP=\"kill -KILL $PPID\"' | cat",
        "TMPDIR=$PWD lf build -- sh -c 'make STEP=\"rm -r .lf\" step; make a.o; kill -KILL $PPID; make' | cat",
        "lf build -- sh -c 'make a.o; (while kill -0 $PPID; do sleep 0.1; done; make) & kill -TERM $PPID; wait' | cat",
        // Like a full disk, this lets no file of the store be written.
        "lf build -- make STEP='mv .lf/sources kept; touch .lf/sources'; rm .lf/sources; mv kept .lf/sources",
    ] {
        let project = three_step_build();
        project.run(unrecorded);
        assert!(project.path("done").exists(), "{unrecorded}");
        for command in ["lf build -- make", "lf analyze", "touch a.c; lf build -- make"] {
            project.run(command).exits(2).logs("unrecorded and made b.o; clean the build");
        }
        assert_eq!(project.run("rm *.o; lf build --format json -- make").exits(1).sinks(), ["b.c:5"]);
        project.run("lf analyze").exits(1);
    }
}

#[test]
fn one_source_is_compiled_with_the_flags_of_its_build() {
    let source = format!("#include <config.h>\n#if WANTED && !defined FIXED\n{BUGGY}#endif\n");
    let project = Project::new(&[
        ("lib/one.c", &source),
        ("lib/two.c", &BUGGY.replace("first", "second")),
        ("lib/fix/fix.h", "#define FIXED\n"),
        ("include/config.h", ""),
    ]);
    project.run("lf build -- gcc -Iinclude -DWANTED -c lib/one.c lib/two.c").exits(1);
    let run = project.run("lf analyze --format json lib/one.c").exits(1);
    assert_eq!(run.logs("flags of the captured build").sinks(), ["lib/one.c:7"]);
    project.run("cd lib; lf analyze one.c -- -include fix/fix.h").exits(0);
}

#[test]
fn a_moved_tree_keeps_its_findings() {
    let project = Project::new(&[
        ("old/src/a.c", "#include <a.h>\n"),
        ("old/include/a.h", BUGGY),
        ("old/out/.keep", ""),
    ]);
    project.run("cd old/out; lf build -- gcc -I$(dirname $PWD)/include -c ../src/a.c").exits(1);
    let run = project.run("cp -r old new; cd new/out; CLANG=absent lf analyze --format json").exits(1);
    assert!(run.sinks()[0].ends_with("/new/include/a.h:5"), "{:?}", run.sinks());
    project.write("new/include/a.h", CLEAN);
    project.run("cd new/out; lf analyze").exits(0).logs("refreshed");
    project.run("cd old/out; lf analyze").exits(1);
}

#[test]
fn a_store_of_version_1_opens_whole() {
    let project = Project::new(&[]);
    let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/../../fixtures/store-v1");
    let run =
        project.run(&format!("cp -r '{fixture}'/. .; mv store .lf; CLANG=absent lf analyze --format json"));
    assert_eq!(run.exits(1).logs("4 units captured, 0 failed").sinks(), ["bad.c:2"]);
}

#[test]
fn another_clang_compiles_again() {
    let other =
        "#!/bin/sh\n[ \"$1\" = --version ] && exec echo clang version 14.0.0\ntouch ran; exec $REAL \"$@\"\n";
    let project = Project::new(&[("a.c", CLEAN), ("other-clang", other)]);
    project.run("lf build -- gcc -c a.c").exits(0);
    let build = "chmod +x other-clang; rm -f ran; export REAL=$(clang -print-prog-name=clang); \
                 CLANG=./other-clang lf build -- gcc -c a.c";
    project.run(build).exits(0);
    assert!(project.path("ran").exists());
    project.run(build).exits(0).logs("reused the bitcode of 1 unchanged unit");
    assert!(!project.path("ran").exists());
}

#[test]
fn an_always_inline_function_can_be_modelled() {
    let source = "void *raw_get(unsigned long); void raw_put(void *);\n\
                  static inline __attribute__((always_inline)) void *grab(unsigned long n) { return raw_get(n); }\n\
                  int f(int k) { void *p = grab(4); if (k) return 1; raw_put(p); return 0; }\n";
    let models =
        "[[model]]\nnames = [\"grab\"]\nallocates = true\n[[model]]\nnames = [\"raw_put\"]\nfrees = [1]\n";
    let project = Project::new(&[("a.c", source), ("lf.toml", models)]);
    project.run("lf build -- gcc -c a.c").exits(1).prints("leak");
}

#[test]
fn annotations_of_declarations_count() {
    let source = "static int cell; static int *pick(int a) { return a ? &cell : 0; }\n\
                  void second(int *, int *) __attribute__((nonnull(2))); void any(int *_Nonnull);\n\
                  void complain(void) __attribute__((analyzer_noreturn));\n\
                  void bad_attribute(int a) { second(&cell, pick(a)); }\n\
                  void bad_qualifier(int a) { any(pick(a)); }\n\
                  void bad_constant(void) { second(&cell, 0); }\n\
                  void ok_other_argument(int a) { second(pick(a), &cell); }\n\
                  int ok_complaint(int a) { int *p = pick(a); if (!p) complain(); return *p; }\n";
    let run = Project::new(&[("a.c", source)]).run("lf analyze --format json a.c").exits(1);
    assert!(!run.stderr.contains("sanitizer"), "{}", run.stderr);
    assert_eq!(run.sinks(), ["a.c:4", "a.c:5", "a.c:6"]);
}

#[test]
fn instrumented_bitcode_is_warned_of() {
    let project = Project::new(&[("a.c", CLEAN)]);
    let compile = "clang -g -c -emit-llvm -fsanitize=address -fno-sanitize-ignorelist a.c";
    project.run(&format!("{compile}; lf analyze a.bc")).logs("sanitizer-instrumented code in a.bc");
}

#[test]
fn what_a_shared_library_exports_keeps_its_findings() {
    let tool = "int first(int);\nint main(void) { return first(4); }\n";
    let project = Project::new(&[("a.c", BUGGY), ("tool.c", tool)]);
    project.run("lf build -- gcc a.c tool.c").exits(0);
    let build = "gcc -shared -fPIC a.c -o liba.so && gcc tool.c -L. -la";
    assert_eq!(
        project.run(&format!("lf build --format json -- sh -c '{build}'")).exits(1).sinks(),
        ["a.c:5"]
    );
}
