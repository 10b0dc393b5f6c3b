//! Loose sources and compilation databases.

use std::fs;

use capture::{Options, can_compile};

use crate::project::{ANSWER, MAIN, Project, mentions, options, sources};

const DATABASE: &str = r#"[
  {"directory": "../src", "file": "a b.c", "command": "ccache gcc -O2 -MD -DNAME=\"from_command\" -fipa-pta -c 'a b.c' -o a.o"},
  {"directory": "..", "file": "./src/a b.c", "arguments": ["unknown-g++", "@flags", "-c", "src/a b.c"], "output": "b.o"}
]
"#;

#[test]
fn loose_sources_live_as_long_as_the_capture() {
    let project = Project::new(&[MAIN, ("b.cpp", "namespace n { int NAME; }\n"), ("broken.c", "int f( {\n")]);
    let inputs = ["main.c", "b.cpp", "broken.c", "main.c"].map(|name| project.path(name));
    let capture =
        capture::compile(&inputs, &Options { source_flags: vec!["-DNAME=flagged".into()], ..options() })
            .unwrap();
    assert_eq!(capture.summary(), "2 units captured, 1 failed, 0 skipped");
    assert!(mentions(&capture, "_ZN1n7flaggedE"));
    let bitcode = capture.units[0].bitcode.clone();
    drop(capture);
    assert!(!bitcode.exists());
}

#[test]
fn every_form_and_encoding() {
    let project = Project::new(&[
        ("src/a b.c", "int NAME() { return 0; }\n"),
        ("flags", "-DNAME=listed"),
        ("out/db", ""),
    ]);
    let utf16 = format!("\u{feff}{DATABASE}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [DATABASE.into(), format!("\u{feff}{}", DATABASE.replace('\n', "\r\n")).into_bytes(), utf16]
    {
        fs::write(project.path("out/db"), bytes).unwrap();
        assert!(can_compile(&project.path("out/db")));
        let capture = project.compile(&["out/db"]);
        assert_eq!(capture.failures, []);
        assert!(mentions(&capture, "from_command") && mentions(&capture, "_Z6listedv"));
    }
    assert_eq!(fs::read_dir(project.path("src")).unwrap().count(), 1);
}

#[test]
fn a_bad_entry_fails_alone() {
    let database = r#"[
      {"directory": ".", "file": "answer.c", "command": "cc -c answer.c"},
      {"directory": ".", "file": "gone.c", "command": "cc -c gone.c"},
      {"directory": "gone", "file": "main.c", "command": "cc -c main.c"},
      {"directory": ".", "file": "main.c", "command": "cc -c 'main.c"},
      {"directory": ".", "file": "main.c", "command": "cl.exe /c main.c"},
      {"directory": ".", "file": "main.c"}]"#;
    let capture = Project::new(&[MAIN, ANSWER, ("db.json", database)]).compile(&["db.json"]);
    assert_eq!(sources(&capture), ["answer.c"]);
    let causes = ["no such file", "does not exist", "unclosed quote", "Microsoft", "neither"];
    assert_eq!(capture.failures.len(), causes.len());
    for (failure, cause) in capture.failures.iter().zip(causes) {
        assert!(failure.reason.contains(cause), "{failure}");
    }
}

#[test]
fn a_bad_database_is_named() {
    for (text, cause) in [("[{\"file\": ", "line 1"), ("[]", "no compile command"), ("{}", "not a valid")] {
        let capture = Project::new(&[("compile_commands.json", text)]).compile(&["compile_commands.json"]);
        assert!(capture.failures[0].to_string().contains(cause), "{:?}", capture.failures);
    }
}

#[test]
fn a_compiler_that_comes_with_a_database_is_not_run() {
    let database = r#"[{"directory": ".", "file": "a.c", "command": "./aarch64-linux-gnu-gcc -c a.c"}]"#;
    let project = Project::new(&[
        ("a.c", "#ifdef __aarch64__\nint on_arm;\n#endif\n"),
        ("aarch64-linux-gnu-gcc", "#!/bin/sh\ntouch ran\n"),
        ("db.json", database),
    ]);
    assert!(mentions(&project.compile(&["db.json"]), "on_arm"));
    assert!(!project.path("ran").exists());
}

#[test]
fn content_outweighs_the_name() {
    let project = Project::new(&[ANSWER, ("notes.txt", "text")]);
    project.run("clang-22 -c -emit-llvm answer.c -o bitcode.c");
    let verdicts =
        ["answer.c", "bitcode.c", "notes.txt", "missing.c"].map(|name| can_compile(&project.path(name)));
    assert_eq!(verdicts, [true, false, false, false]);
}

#[test]
fn a_clang_that_is_too_new_is_refused() {
    let error = capture::compile(&[], &Options { newest_clang: 13, ..options() }).unwrap_err();
    assert!(error.to_string().contains("install clang 13"), "{error}");
}

#[test]
fn the_internal_commands_of_clang_are_passed_over() {
    let database = r#"[
      {"directory": ".", "file": "answer.c", "arguments": ["clang", "-cc1", "-triple", "x86_64", "answer.c"]},
      {"directory": ".", "file": "answer.c", "arguments": ["clang", "-c", "answer.c"]},
      {"directory": ".", "file": "/tmp/gone.s", "arguments": ["clang", "-cc1as", "/tmp/gone.s"]},
      {"directory": ".", "file": "main.c", "arguments": ["clang", "-cc1", "main.c"]}]"#;
    let capture = Project::new(&[MAIN, ANSWER, ("db.json", database)]).compile(&["db.json"]);
    assert_eq!(capture.summary(), "1 unit captured, 1 failed, 0 skipped");
    assert!(capture.failures[0].to_string().contains("main.c: its only entry"));
}

#[test]
fn a_hash_starts_no_comment() {
    let database = r#"[{"directory": ".", "file": "a.c", "command": "cc -I #inc -DNAME=kept -c a.c"}]"#;
    let project =
        Project::new(&[("a.c", "#include <b.h>\n"), ("#inc/b.h", "int NAME;\n"), ("db.json", database)]);
    assert!(mentions(&project.compile(&["db.json"]), "kept"));
}
