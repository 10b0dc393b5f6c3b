//! Each build system, with its own probes, libraries and habits.

use capture::SkipReason;

use crate::project::{ANSWER, MAIN, Project, links, sources};

const CMAKE_LISTS: (&str, &str) = (
    "CMakeLists.txt",
    "cmake_minimum_required(VERSION 3.16)\nproject(p C)\nadd_library(answer STATIC answer.c)\n\
     add_executable(main main.c)\ntarget_link_libraries(main answer)\n",
);

/// Builds the program of `MAIN` and the library of `ANSWER`, and expects nothing else.
fn check(project: &Project, script: &str, has_probes: bool) {
    let capture = project.build(script);
    assert_eq!(sources(&capture), ["answer.c", "main.c"]);
    assert_eq!(links(&capture), ["answer.c", "main.c answer.c"]);
    assert_eq!(capture.notices, [""; 0]);
    assert!(capture.skipped.iter().all(|skipped| skipped.reason == SkipReason::ConfigureProbe));
    assert_eq!(!capture.skipped.is_empty(), has_probes);
}

#[test]
fn nested_parallel_make() {
    let project = Project::new(&[
        MAIN,
        ("lib/answer.c", ANSWER.1),
        (
            "Makefile",
            "main: main.o lib\n\t$(CC) main.o -Llib -lanswer -o $@\n.PHONY: lib\nlib:\n\t$(MAKE) -C lib\n",
        ),
        ("lib/Makefile", "libanswer.a: answer.o\n\t$(AR) rcs $@ $^\n"),
    ]);
    check(&project, "make -j4 && ./main", false);
}

#[test]
fn cmake_with_ninja_configured_in_the_same_command() {
    let project = Project::new(&[MAIN, ANSWER, CMAKE_LISTS]);
    check(&project, "cmake -G Ninja -B out -DCMAKE_BUILD_TYPE=Release && ninja -C out && out/main", true);
}

#[test]
fn cmake_configured_earlier_with_a_precompiled_header() {
    let lists = format!("{}target_precompile_headers(main PRIVATE all.h)\n", CMAKE_LISTS.1);
    let main = ("main.c", "int main(void) { return answer() - EXPECTED; }\n");
    let header = ("all.h", "int answer(void);\nenum { EXPECTED = 42 };\n");
    for compiler in ["gcc", "clang-22"] {
        let project = Project::new(&[main, ANSWER, header, (CMAKE_LISTS.0, &lists)]);
        project.run(&format!("CC={compiler} cmake -B out"));
        let capture = project.build("cmake --build out -j2 && out/main");
        assert_eq!(capture.summary(), "2 units captured, 0 failed, 1 skipped (precompiled headers: 1)");
    }
}

#[test]
fn meson() {
    let description = "project('p', 'c')\nmeson.get_compiler('c').has_function('puts')\n\
                       executable('main', 'main.c', link_with: static_library('answer', 'answer.c'))\n";
    let project = Project::new(&[MAIN, ANSWER, ("meson.build", description)]);
    check(&project, "export CCACHE_DIR=$PWD/cache; meson setup out && ninja -C out && out/main", true);
}

#[test]
fn autotools_with_libtool() {
    let project = Project::new(&[
        MAIN,
        ANSWER,
        (
            "configure.ac",
            "AC_INIT([p], [1])\nAM_INIT_AUTOMAKE([foreign])\nAC_PROG_CC\nLT_INIT\n\
             AC_CONFIG_FILES([Makefile])\nAC_OUTPUT\n",
        ),
        (
            "Makefile.am",
            "lib_LTLIBRARIES = libanswer.la\nlibanswer_la_SOURCES = answer.c\n\
             bin_PROGRAMS = main\nmain_SOURCES = main.c\nmain_LDADD = libanswer.la\n",
        ),
    ]);
    project.run("autoreconf -i");
    check(&project, "./configure && make && ./main", true);
}

#[test]
fn a_hand_written_configure_script() {
    let configure =
        "#!/bin/sh\necho 'int main(void) { return 0; }' > try.c && cc try.c -o try && rm try try.c\n";
    let project = Project::new(&[MAIN, ANSWER, ("configure", configure)]);
    let error = project.try_build("./configure").unwrap_err().to_string();
    assert!(error.contains("only configured") && error.contains("configure probes: 1"), "{error}");
    check(&project, "./configure; cc -c answer.c; ar rc liba.a answer.o; cc main.c liba.a", true);
}

#[test]
fn ccache_hits_and_misses() {
    let project = Project::new(&[MAIN, ANSWER]);
    let script = "export CCACHE_DIR=$PWD/cache; ccache gcc -c answer.c; bin/gcc -c main.c; \
                  ar rc liba.a answer.o; ccache gcc main.o liba.a";
    project.run("mkdir bin; ln -s $(command -v ccache) bin/gcc");
    check(&project, script, false);
    project.run("rm -r .lf *.o");
    check(&project, script, false);
    project
        .run("CCACHE_DIR=$PWD/cache ccache --print-stats | grep -E '(direct|preprocessed)_cache_hit.[12]'");
}
