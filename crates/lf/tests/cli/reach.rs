//! Code that lf could fail to follow in silence: it is followed, or the run says that it is not.

use serde_json::json;

use crate::project::{BUGGY, Project};

const GET: &str = "int get(int *p) {\n    return *p;\n}\n";
const PASSES_NULL: &str = "int get(int *);\nint main(void) { return get(0); }\n";
/// Its call does not reach the bug of [`BUGGY`].
const TOOL: &str = "int first(int);\nint main(void) { return first(4); }\n";

#[test]
fn a_source_that_is_compiled_twice_keeps_the_calls_into_it() {
    let project = Project::new(&[("get.c", GET), ("main.c", PASSES_NULL)]);
    let entry = |file: &str, flags: &str| json!({"directory": project.path(""), "file": file, "command": format!("cc -c {file} {flags}")});
    let entries =
        [entry("main.c", ""), entry("get.c", "-o static.o"), entry("get.c", "-fPIC -DSHARED -o shared.o")];
    project.write("compile_commands.json", json!(entries).to_string());
    let run = project.run("lf analyze compile_commands.json --format json").exits(1);
    assert_eq!(run.sinks(), ["get.c:2"]);
    assert!(!run.stderr.contains("several inputs"), "{}", run.stderr);
}

#[test]
fn a_name_that_two_sources_define_gets_a_notice() {
    let other = "int get(int *p) { return p[1]; }\n";
    let project = Project::new(&[("get.c", GET), ("other.c", other), ("main.c", PASSES_NULL)]);
    project.run("lf analyze get.c other.c main.c 2>&1").exits(0).prints("several inputs define `get`");
}

#[test]
fn entry_points_say_whether_a_called_function_gets_any_arguments() {
    let project = Project::new(&[("a.c", BUGGY), ("tool.c", TOOL)]);
    let sinks = |mode: &str| project.run(&format!("lf analyze --format json --entry-points {mode}")).sinks();
    project.run("lf build -- gcc a.c tool.c").exits(0);
    assert_eq!(["none", "exported", "all"].map(sinks), [&[][..], &[], &["a.c:5"]]);
    project
        .run("rm -r .lf; lf build -- sh -c 'gcc -shared -fPIC a.c -o liba.so && gcc tool.c -L. -la'")
        .exits(1);
    assert_eq!(["none", "exported", "all"].map(sinks), [&[][..], &["a.c:5"], &["a.c:5"]]);
}

#[test]
fn a_direct_call_hides_a_bug_only_if_the_function_is_no_callback() {
    let sinks = |more: &str| {
        let source =
            format!("static {BUGGY}void keep(int (*)(int));\nint main(void) {{ {more} return first(4); }}");
        Project::new(&[("a.c", &source)]).run("lf analyze a.c --format json").sinks()
    };
    assert_eq!(sinks(""), [""; 0]);
    assert_eq!(sinks("keep(first);"), ["a.c:5"]);
}

#[test]
fn a_source_in_a_folder_that_is_named_like_the_system_s_is_analyzed() {
    let paths = ["include/c++/a.c", "lib/gcc/a.c", "usr/include/a.c"];
    for path in paths {
        let run = Project::new(&[(path, BUGGY)]).run(&format!("lf analyze {path} --format json"));
        assert_eq!(run.sinks(), [format!("{path}:5")]);
    }
}

#[test]
fn each_function_whose_call_a_large_cycle_cuts_is_incomplete() {
    // Each calls all the others, so in any order only the last has all its callees before it.
    const SIZE: usize = 10;
    let each = |text: &dyn Fn(usize) -> String| (0..SIZE).map(text).collect::<String>();
    let calls = each(&|n| format!("f{n}(n - 1) + "));
    let source = each(&|n| format!("int f{n}(int);\n"))
        + &each(&|n| format!("int f{n}(int n) {{ return n ? {calls}1 : 0; }}\n"));
    let report = Project::new(&[("a.c", &source)]).run("lf analyze a.c --format json").exits(0).json();
    let incomplete = report["incomplete"].as_array().unwrap();
    assert_eq!(incomplete.len(), SIZE - 1, "{report}");
    assert!(incomplete.iter().all(|it| it["reason"].as_str().unwrap().contains("cycle of 10 functions")));
}
