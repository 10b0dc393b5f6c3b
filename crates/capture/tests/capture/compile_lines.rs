//! What real compile lines hold.

use crate::project::{ANSWER, MAIN, Project, assert_notice, links, mentions, sources};

/// Captures `a.c`, which holds `text`.
fn capture_of(text: &str, script: &str) -> (Project, capture::Capture) {
    let project = Project::new(&[("a.c", text)]);
    let capture = project.build(script);
    (project, capture)
}

#[test]
fn the_bitcode_is_that_of_a_plain_build() {
    let text = "#include <ctype.h>\n#include <string.h>\n\
                int f(char *s) { char copy[8]; strcpy(copy, s); return tolower(copy[0]) + 1; }\n";
    let (_project, capture) = capture_of(
        text,
        "gcc -O2 -g3 -Wall -Werror -MMD -flto -D_FORTIFY_SOURCE=2 -fsanitize=undefined -ftrapv \
         -ftrivial-auto-var-init=zero -ffile-prefix-map=$PWD=/elsewhere -c a.c; gcc -c a.c -o plain.o",
    );
    // Equal bitcode counts once.
    assert_eq!(sources(&capture), ["a.c"]);
}

#[test]
fn the_analyzer_macro_is_defined_unless_that_breaks_the_source() {
    let (_project, capture) = capture_of("#ifdef __clang_analyzer__\nint hint;\n#endif\n", "gcc -c a.c");
    assert!(mentions(&capture, "hint"));
    for rotten in ["#error rotten", "#include <absent.h>"] {
        let text = format!("#ifdef __clang_analyzer__\n{rotten}\n#endif\nint plain;\n");
        assert!(mentions(&capture_of(&text, "gcc -c a.c").1, "plain"));
    }
}

#[test]
fn an_option_keeps_its_value_and_leaves_the_next_flag() {
    for command in [
        "gcc --include-directory inc --define-macro NAME=kept --language c",
        "clang-22 -resource-dir $(clang-22 -print-resource-dir) -isystem-after inc -Iinc -Xarch_host -DNAME=kept",
    ] {
        let project =
            Project::new(&[("a.c", "#include <b.h>\n#include <stddef.h>\nint NAME;\n"), ("inc/b.h", "")]);
        let capture = project.build(&format!("{command} -c a.c"));
        assert!(mentions(&capture, "kept") && capture.notices.is_empty(), "{command}");
    }
}

#[test]
fn a_response_file_longer_than_any_command() {
    let filler: String = (0..3000).map(|n| format!("-DFILLER{n}={}\n", "x".repeat(1000))).collect();
    let flags = format!(r#"{filler} '-DNAME=asm("from" "_file" "\\x21")'"#);
    let project = Project::new(&[("a.c", "int a NAME;\n"), ("flags", &flags)]);
    assert!(mentions(&project.build("clang-22 @flags -c a.c"), "from_file!"));
}

#[test]
fn flags_with_meaning_are_kept() {
    let text = "_Static_assert((char)-1 > 0 && sizeof(enum { E }) == 1 && __STDC_VERSION__ == 201112, \"\");\n\
                #include <found.h>\nint NAME;\n";
    let script = "mkdir inc; touch inc/found.h; CPATH=inc gcc -funsigned-char -fshort-enums -std=c11 -D NAME=kept -c a.c";
    assert!(mentions(&capture_of(text, script).1, "kept"));
}

#[test]
fn flags_that_only_gcc_knows_are_named() {
    let script = "gcc -fconserve-stack -fno-tree-loop-distribute-patterns -fipa-pta -std=c++17 --param inline-unit-growth=5 -c a.c";
    let (_project, capture) = capture_of(ANSWER.1, script);
    assert_notice(&capture, &["left out", "-fconserve-stack", "-fipa-pta", "-std=c++17"]);
}

#[test]
fn nested_response_files_that_are_deleted() {
    let project = Project::new(&[
        ("my file.c", "int NAME;\n"),
        ("outer", "-c @inner\n"),
        ("inner", "-DNAME=from_file 'my file.c'"),
    ]);
    assert!(mentions(&project.build("gcc @outer; rm outer inner"), "from_file"));
}

#[test]
fn several_sources_and_languages_in_one_line() {
    let project = Project::new(&[
        MAIN,
        (
            "answer.txt",
            "#include <string>\nextern \"C\" int answer() { return std::string(42, ' ').size(); }\n",
        ),
        ("empty.s", "\n"),
    ]);
    let capture = project.build("gcc main.c -x c++ answer.txt -x none empty.s -lstdc++ && ./a.out");
    assert_eq!(capture.summary(), "2 units captured, 0 failed, 1 skipped (assembly: 1)");
    assert_eq!(links(&capture), ["main.c answer.txt"]);
}

#[test]
fn questions_and_preprocessing_are_not_units() {
    let script =
        "gcc --version; gcc -dumpmachine; gcc -E a.c -o a.i; gcc -MM a.c; gcc -fsyntax-only a.c; gcc -c a.i";
    let (_project, capture) = capture_of(ANSWER.1, script);
    assert_eq!(sources(&capture), ["a.i"]);
    assert_eq!(capture.skipped, []);
}

#[test]
fn precompiled_headers() {
    for script in [
        "gcc all.h; gcc -include all.h -c a.c",
        "mkdir out; gcc -x c-header all.h -o out/all.h.gch; gcc -include out/all.h -c a.c",
        "clang-22 -O2 all.h -o all.h.pch; clang-22 -O2 -include all.h -c a.c",
        "clang-22 -O2 all.h -o other.pch; clang-22 -O2 -include-pch other.pch -c a.c",
    ] {
        let project = Project::new(&[("all.h", "#define NAME from_header\n"), ("a.c", "int NAME;\n")]);
        assert!(mentions(&project.build(script), "from_header"), "{script}");
    }
}

#[test]
fn old_c() {
    let text = "f(p) char *p; { int *q = p; if (!q) return; return undeclared(p); }\n";
    assert!(mentions(&capture_of(text, "gcc -std=gnu89 -c a.c").1, "undeclared"));
}

#[test]
fn code_that_needs_optimization() {
    let text = "#ifndef __OPTIMIZE__\n#error optimise\n#endif\n#include <string.h>\n\
                void f(char *s) { char copy[8]; strcpy(copy, s); }\n";
    let (_project, capture) = capture_of(text, "gcc -O2 -Wp,-D_FORTIFY_SOURCE=2 -c a.c");
    assert!(mentions(&capture, "strcpy") && !mentions(&capture, "_chk"));
}

#[test]
fn a_header_that_only_gcc_ships() {
    let text = "#include <backtrace-supported.h>\n#include <stdatomic.h>\n\
                int f(atomic_int *p) { return atomic_load(p) + BACKTRACE_SUPPORTED; }\n";
    assert_eq!(sources(&capture_of(text, "gcc -c a.c").1), ["a.c"]);
}

#[test]
fn ndebug_keeps_assertions_and_its_other_effects() {
    let text =
        "#include <assert.h>\n#ifdef NDEBUG\nint release_only;\n#endif\nvoid f(int *p) { assert(p); }\n";
    let (_project, capture) = capture_of(text, "gcc -DNDEBUG -c a.c");
    assert!(mentions(&capture, "__assert_fail") && mentions(&capture, "release_only"));

    let text =
        "#include <assert.h>\n#ifndef NDEBUG\nint checked;\n#endif\nvoid f(void) { assert(checked); }\n";
    assert!(!mentions(&capture_of(text, "gcc -DNDEBUG -c a.c").1, "__assert_fail"));
}

#[test]
fn paths_with_spaces_accents_and_other_bytes() {
    let project =
        Project::new(&[("mon été/a #1.c", "#include \"é $.h\"\n"), ("mon été/é $.h", "int accented;\n")]);
    let capture = project.build(
        r"cd mon*; gcc -c a*.c; latin=$(printf 'caf\351.c'); echo 'int latin;' > $latin; gcc -c $latin",
    );
    assert_eq!(capture.source_text(&project.path("mon été/é $.h")).unwrap(), b"int accented;\n");
    drop(capture);
    let capture = project.load().unwrap();
    assert!(mentions(&capture, "accented") && mentions(&capture, "latin") && capture.notices.is_empty());
}

#[test]
fn a_unit_that_clang_refuses_fails_alone() {
    let project =
        Project::new(&[ANSWER, ("nested.c", "int f(void) {\n int g(void) { return 1; }\n return g(); }\n")]);
    for capture in [project.try_build("gcc -O2 -c nested.c answer.c"), project.load()] {
        let capture = capture.unwrap();
        assert_eq!(capture.summary(), "1 unit captured, 1 failed, 0 skipped");
        assert!(capture.failures[0].reason.starts_with("nested.c:2:"), "{:?}", capture.failures);
    }
}
