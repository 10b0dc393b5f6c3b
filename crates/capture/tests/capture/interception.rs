//! The ways to call a compiler, and the build's right to notice nothing.

use capture::Error;

use crate::project::{ANSWER, MAIN, Project, mentions, options, sources};

/// Starts `gcc -c FUNCTION.c` with each function of the C library, and with an empty environment where it can.
const STARTER: &str = r#"
#define _GNU_SOURCE
#include <spawn.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>
#define GCC "/usr/bin/gcc"
#define LIST(name) "gcc", "-c", #name ".c", (char *)0
#define VECTOR(name) (char *[]){LIST(name)}
#define CHILD(call) if (!vfork()) { call; _exit(1); }
int main(void) {
    char *bare[] = {"PATH=/usr/bin:/bin", 0};
    CHILD(execl(GCC, LIST(execl)))
    CHILD(execle(GCC, LIST(execle), bare))
    CHILD(execlp("gcc", LIST(execlp)))
    CHILD(execv(GCC, VECTOR(execv)))
    CHILD(execve(GCC, VECTOR(execve), bare))
    CHILD(execvp("gcc", VECTOR(execvp)))
    CHILD(execvpe("gcc", VECTOR(execvpe), bare))
    posix_spawn(0, GCC, 0, 0, VECTOR(posix_spawn), bare);
    posix_spawnp(0, "gcc", 0, 0, VECTOR(posix_spawnp), bare);
    int failed = system("gcc -c system.c"), status;
    while (wait(&status) > 0) failed |= status;
    return failed != 0;
}
"#;

/// Passes its arguments to gcc.
const RELAY: (&str, &str) = (
    "relay.c",
    "#include <unistd.h>\nint main(int n, char **v) { v[0] = \"gcc\"; return execvp(v[0], v); }\n",
);

#[test]
fn every_way_to_start_a_program() {
    let names = "execl execle execlp execv execve execvp execvpe posix_spawn posix_spawnp system";
    let project = Project::new(&[("starter.c", STARTER)]);
    project.run(&format!("gcc starter.c -o starter; for name in {names}; do echo 'int x;' > $name.c; done"));
    assert_eq!(sources(&project.build("./starter")).join(" ").replace(".c", ""), names);
}

#[test]
fn every_way_to_name_a_compiler() {
    let project = Project::new(&[ANSWER, RELAY]);
    project.run(
        "gcc -static relay.c -o static-tool; cp static-tool static-gcc; ln -s /usr/bin/gcc compile; \
         ln -s /usr/bin/gcc x86_64-vendor-linux-gnu-gcc-12",
    );
    for compiler in [
        "/usr/bin/gcc",
        "clang-22",
        "c99",
        "env -i PATH=/usr/bin sh -c 'gcc \"$@\"' sh",
        "./x86_64-vendor-linux-gnu-gcc-12",
        "./compile",
        "./static-tool",
        "./static-gcc",
    ] {
        project.run("rm -rf .lf");
        assert_eq!(sources(&project.build(&format!("{compiler} -c answer.c"))), ["answer.c"], "{compiler}");
    }
}

#[test]
fn a_cross_compiler_sets_the_target() {
    let project = Project::new(&[("a.c", "#ifdef __aarch64__\nint on_arm;\n#endif\n")]);
    project.run("ln -s $(command -v clang-22) aarch64-linux-gnu-clang");
    assert!(mentions(&project.build("./aarch64-linux-gnu-clang -c a.c"), "on_arm"));
}

#[test]
fn a_wrapper_script_counts_once_and_adds_its_flags() {
    let project = Project::new(&[
        ("a.c", "int NAME;\n"),
        ("bin/cc", "#!/bin/sh\nexec gcc -DNAME=from_wrapper \"$@\"\n"),
        ("bin/other-cc", "#!/bin/sh\nexec ./opaque \"$@\"\n"),
    ]);
    let capture = project.build("bin/cc -c a.c");
    assert!(capture.units.len() == 1 && mentions(&capture, "from_wrapper"));

    project.write("opaque", "#!/bin/sh\ntouch b.o\n");
    assert!(mentions(&project.build("bin/other-cc -DNAME=from_outside -c a.c -o b.o"), "from_outside"));
}

#[test]
fn output_status_and_artifacts_are_unchanged() {
    let files = [MAIN, ANSWER, ("warns.c", "int f(void) { int unused; }\n"), ("broken.c", "int f( {\n")];
    let script = "gcc -O2 -Wall -MMD -MP -c warns.c; gcc -Wp,-MD,answer.d -c answer.c; gcc main.c answer.o; \
                  gcc -c broken.c || echo status $?; cat answer.c | gcc -xc -c - -o piped.o; \
                  missing-gcc || echo status $?; cksum *.o *.d a.out; ls";
    let (plain, captured) = (Project::new(&files), Project::new(&files));
    plain.run(&format!("exec >build.log 2>&1; {script}"));
    let capture = captured.build(script);
    let without_shell_name = |log: String| log.replace(captured.path("").to_str().unwrap(), "sh");
    assert_eq!(without_shell_name(captured.read("build.log")), plain.read("build.log"));
    assert_eq!(capture.summary(), "3 units captured, 0 failed, 1 skipped (read from a pipe: 1)");
}

#[test]
fn a_compiler_killed_by_a_signal_looks_so() {
    let project = Project::new(&[ANSWER, ("dying-cc", "#!/bin/sh\nkill -TERM $$\n")]);
    project.build("./dying-cc -c answer.c || echo status $?; gcc -c answer.c");
    assert!(project.read("build.log").contains("status 143"));
}

#[test]
fn sanitized_programs_run_during_the_build() {
    let project = Project::new(&[MAIN, ANSWER]);
    let capture =
        project.build("gcc -fsanitize=address main.c answer.c && ASAN_OPTIONS=detect_leaks=0 ./a.out");
    assert!(!mentions(&capture, "__asan"));
}

#[test]
fn a_missing_command_is_named() {
    let project = Project::new(&[]);
    let error = capture::build(&["no-such-make".into()], &project.path(".lf"), &options()).unwrap_err();
    assert!(error.to_string().starts_with("cannot run `no-such-make`: command not found"), "{error}");
    assert!(!project.path(".lf").exists());
}

#[test]
fn an_empty_capture_is_an_error() {
    let error = Project::new(&[]).try_build("true").unwrap_err().to_string();
    assert!(
        error.contains("ran no compiler") && error.contains("0 units captured, 0 failed, 0 skipped"),
        "{error}"
    );
}

#[test]
fn a_failed_build_keeps_its_units() {
    let project = Project::new(&[ANSWER]);
    let error = project.try_build("gcc -c answer.c; exit 3").unwrap_err();
    assert!(matches!(error, Error::BuildFailed { status, .. } if status.code() == Some(3)));
    assert_eq!(sources(&project.load().unwrap()), ["answer.c"]);
}
