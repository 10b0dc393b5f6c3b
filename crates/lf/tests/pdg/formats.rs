use serde_json::{Value, json};

use crate::project::{BUGGY, Project};
use crate::{list, markup, running_example};

/// The vertices whose `key` is `value`, as `function: label`.
fn vertices_with(graph: &Value, key: &str, value: &str) -> Vec<String> {
    let mut found = Vec::new();
    for function in list(graph, "functions") {
        for vertex in list(function, "vertices").iter().filter(|vertex| vertex[key] == value) {
            found.push(format!(
                "{}: {}",
                function["name"].as_str().unwrap(),
                vertex["label"].as_str().unwrap()
            ));
        }
    }
    found
}

#[test]
fn json_has_a_schema_and_every_id_in_it_resolves() {
    let graph = running_example().run("lf pdg example.c --format json").exits(0).json();
    assert_eq!((&graph["schema"], &graph["check"]), (&json!(1), &Value::Null));
    let functions = list(&graph, "functions");
    let names: Vec<_> = functions.iter().map(|function| &function["name"]).collect();
    assert_eq!(names, ["qux", "baz", "bar", "foo", "entry"]);
    for function in functions {
        let count =
            |id: &Value| list(function, "vertices").iter().filter(|vertex| vertex["id"] == *id).count();
        for edge in list(function, "edges") {
            let ids = [edge.get("from"), edge.get("to"), edge.get("guard")];
            assert!(ids.into_iter().flatten().all(|id| count(id) == 1), "{edge}");
        }
    }
    let call = list(&functions[4], "vertices").iter().find(|vertex| vertex["kind"] == "call").unwrap();
    assert_eq!(
        [&call["callee"], &call["file"], &call["line"]],
        [&functions[3]["id"], &json!("example.c"), &json!(33)]
    );
}

#[test]
fn the_running_example_keeps_only_the_path_from_qux_to_the_fault() {
    let graph = running_example().run("lf pdg example.c --check null-deref --format json").exits(0).json();
    assert_eq!(
        vertices_with(&graph, "part", "path"),
        ["qux: m = null", "qux: return m", "foo: qux()", "foo: a = qux()", "foo: load through a"]
    );
    assert_eq!(vertices_with(&graph, "end", "sink"), ["foo: load through c", "foo: load through a"]);
    assert!(vertices_with(&graph, "end", "source").contains(&"qux: m = null".to_owned()));
    assert!(vertices_with(&graph, "part", "pruned").contains(&"baz: return f".to_owned()));
}

#[test]
fn the_guards_of_a_path_are_in_the_condition_part() {
    let project = Project::new(&[("a.c", BUGGY)]);
    let graph = project.run("lf pdg a.c --check null-deref --hide-pruned --format json").exits(0).json();
    let conditions = vertices_with(&graph, "part", "condition");
    assert!(
        ["first: n", "first: n <= 3"].iter().all(|it| conditions.iter().any(|own| own == it)),
        "{conditions:?}"
    );
    assert_eq!(vertices_with(&graph, "part", "pruned"), [""; 0]);
}

#[test]
fn dot_tells_kinds_dependences_and_parts_apart() {
    let dot = running_example().run("lf pdg example.c --check null-deref --format dot").exits(0).stdout;
    let line =
        |text: &str| dot.lines().find(|line| line.contains(text)).unwrap_or_else(|| panic!("{text}\n{dot}"));
    assert!(line(": p is not null\\n14: if (p != NULL)").contains("shape=hexagon"));
    assert!(line("m = null").contains("\\nsource") && line("m = null").contains("penwidth"));
    assert!(!line("out0: return f").contains("penwidth"));
    assert!(line("style=dashed").contains(".g"));
    assert_eq!(dot.matches("subgraph cluster_").count(), 5);
}

#[test]
fn pictures_have_ghost_fields_only_for_a_check_that_follows_them() {
    let project = Project::new(&[("a.c", "void free(void *);\nint late(int *p) { free(p); return *p; }\n")]);
    project.run("lf pdg a.c").exits(0).prints("access p");
    for format in ["dot", "html"] {
        let plain = project
            .run(&format!("lf pdg a.c --format {format} --check null-deref"))
            .exits(0)
            .prints("are left out");
        assert!(!plain.stdout.contains("access p") && !plain.stdout.contains("freed"));
        let marked = project.run(&format!("lf pdg a.c --format {format} --check use-after-free")).exits(0);
        marked.prints("access p").prints("freed").prints("object state is drawn");
    }
}

#[test]
fn a_picture_is_the_same_whatever_the_threads() {
    let project = running_example();
    let draw = |jobs| project.run(&format!("lf pdg example.c --format svg -j {jobs}")).exits(0).stdout;
    let picture = draw(1);
    assert!(picture.starts_with("<svg xmlns=") && !picture.contains("<script") && !picture.contains("var("));
    assert_eq!(picture, draw(2));
}

#[test]
fn a_wrong_function_gets_the_nearest_names_or_the_reason() {
    let source = "struct Bank { int find(int); };\nint Bank::find(int n) { return n; }\n\
                  int outside();\nint fund() { return outside(); }\n";
    let project = Project::new(&[("a.cpp", source)]);
    project.run("lf pdg a.cpp --function find").exits(2).logs("the nearest names are `Bank::find`, `fund`");
    project.run("lf pdg a.cpp --function outside").exits(2).logs("the inputs only declare it");
    project.run("lf pdg a.cpp --function _ZN4Bank4findEi").exits(0).prints("function Bank::find at a.cpp:2");
    project.run("lf pdg a.cpp --function fund --lines 9-2").exits(2).logs("such as 120-160");
}

#[test]
fn no_function_is_refused_for_its_size() {
    let stores: String = (0..600).map(|n| format!("    if (n == {n}) *get() = 1;\n")).collect();
    let project = Project::new(&[("a.c", &format!("int *get(void);\nvoid big(int n) {{\n{stores}}}\n"))]);
    for format in ["svg", "html"] {
        project.run(&format!("lf pdg a.c --format {format}")).exits(0).prints("n == 0").prints("n == 599");
    }
    let narrow =
        project.run("lf pdg a.c --function big --lines 10-11 --format svg").exits(0).prints("n == 8");
    assert!(!narrow.stdout.contains("n == 300"));
}

#[test]
fn without_debug_info_or_source_the_graph_is_still_shown() {
    let project = Project::new(&[("a.c", BUGGY)]);
    project.run("clang -c -emit-llvm a.c -o bare.bc && clang -g -c -emit-llvm a.c && rm a.c").exits(0);
    project.run("lf pdg bare.bc").exits(0).prints("arg1 < 4");
    project.run("lf pdg a.bc --format svg").exits(0).prints(">line 5<");
}

#[test]
fn names_and_source_stay_text_in_every_format() {
    let project = markup();
    let show = |format: &str| {
        let text = project.run(&format!("lf pdg ./*.c --format {format}")).exits(0).stdout;
        assert!(!text.contains(['\x1b', '\u{202e}']) && text.contains("␛[31m{legend}"), "{text}");
        text
    };
    assert!(show("text").contains("function <img src=x onerror=alert(1)>\"␛[31m{legend} at <i>&\"␛[1m.c:2"));
    let graph: Value = serde_json::from_str(&show("json")).unwrap();
    assert_eq!(graph["functions"][0]["file"], "<i>&\"␛[1m.c");
    let dot = show("dot");
    assert!(
        dot.contains(r#"alert(1)>\"␛"#) && dot.contains(r"\\N */") && dot.contains("<b>&amp;amp;"),
        "{dot}"
    );
    for picture in [show("svg"), show("html")] {
        assert!(!["<img", "<i>", "<b>", "<script>alert", "\u{ffff}"].iter().any(|it| picture.contains(it)));
    }
}
