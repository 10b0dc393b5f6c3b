//! What the page and the picture make of a function's graph.

use crate::graph::Graph;
use crate::list;
use crate::project::{BUGGY, Project};

/// Unrolled and taken apart into operators, its loop has hundreds of vertices.
const DECODER: &str = "\
#include <stdlib.h>
#define IS_DIGIT(c) ((c) >= '0' && (c) <= '9')
int decode(const char *text, int size, int strict, char **result) {
    char *start = malloc(size + 1), *next = start;
    if (!start)
        return -1;
    while (size > 0) {
        char c = *text++;
        if (c == '#' && size > 2 && IS_DIGIT(text[0]) && IS_DIGIT(text[1])) {
            c = (text[0] - '0') * 10 + (text[1] - '0');
            text += 2, size -= 2;
        }
        if ((strict == 1 && c < 32) ||
            (strict == 2 && c == 0)) {
            free(start);
            return -2;
        }
        *next++ = c;
        size--;
    }
    *result = start;
    return 0;
}
";

fn folded(source: &str) -> Graph {
    Graph::new(&Project::new(&[("a.c", source)]), "")
}

#[test]
fn a_loop_with_long_conditions_has_a_few_vertices_in_the_words_of_the_source() {
    let project = Project::new(&[("a.c", DECODER)]);
    let graph = Graph::new(&project, "--function decode");
    let all = graph.vertices(|_| true);
    let unfolded = project.run("lf pdg a.c --function decode").exits(0).stdout.lines().count();
    assert!(all.len() < 45 && unfolded > 3 * all.len(), "{unfolded}: {all:#?}");
    let is_id = |word: &str| word.strip_prefix('t').is_some_and(|rest| rest.parse::<u32>().is_ok());
    assert!(!all.iter().any(|text| text.split(|c: char| !c.is_alphanumeric()).any(is_id)), "{all:#?}");

    let condition = "13: (strict == 1 && c < 32) || (strict == 2 && c == 0)";
    assert!(graph.vertices(|group| group["rounds"] != 1).contains(&"7: size > 0".to_owned()));
    assert_eq!(all.iter().filter(|text| *text == "7: size > 0").count(), 1);
    graph.has_edges(&[
        "5: !start -control false-> 7: size > 0",
        &format!("7: size > 0 -control true-> {condition}"),
        &format!("{condition} -control true-> 15: free(start)"),
    ]);
    // No path runs through correct code, and a graph this small then opens whole.
    assert_eq!(graph.open(), all);
    let open = folded(&DECODER.replace("free(start);", "")).open();
    assert!(open.len() < 15 && open.contains(&"4: start = malloc(size + 1)".to_owned()), "{open:#?}");
}

#[test]
fn a_page_opens_on_the_paths_and_their_guards() {
    let graph = folded(BUGGY);
    assert_eq!(graph.open(), ["2: p = 0", "3: n > 3", "5: *p"]);
    graph.has_edges(&["2: p = 0 -path-> 5: *p", "3: n > 3 -choice false-> 5: *p", "1: n -data-> 3: n > 3"]);
}

#[test]
fn an_assigned_expression_is_one_vertex() {
    let graph =
        folded("int pick(int n, int a) {\n int x = a;\n if (n > 3)\n  x = (n + 1) * a;\n return x;\n}\n");
    assert_eq!(graph.open(), ["1: n", "1: a", "3: n > 3", "4: x = (n + 1) * a", "5: return x"]);
    graph.has_edges(&["1: n -data-> 4: x = (n + 1) * a", "4: x = (n + 1) * a -data-> 5: return x"]);
    assert_eq!(list(&graph.0, "notes"), ["No source-to-sink path runs through this function."]);
}

#[test]
fn a_way_is_that_of_the_test_as_it_is_written() {
    let graph = folded(
        "#define IS_EMPTY(p) (!*(p))
         void ways(int a, int b, int c, int d, int *p, int *q) {
             if (!a) q[0] = 0;
             if (!(b & 4)) q[1] = 1;
             if (c != 7) {} else q[2] = 2;
             switch (d) { case -5: q[3] = 3; }
             if (IS_EMPTY(p)) q[4] = 4;
         }",
    );
    graph.has_edges(&[
        "3: !a -control true-> 3: q[0] = 0",
        "4: b & 4 -control false-> 4: q[1] = 1",
        "5: c != 7 -control false-> 5: q[2] = 2",
        "6: switch (d) -control -5-> 6: q[3] = 3",
        "7: IS_EMPTY(p) -control-> 7: q[4] = 4",
    ]);
}

#[test]
fn a_long_chain_of_phis_keeps_every_source_on_its_path() {
    let nulls: String = (0..100).map(|n| format!(" if (flag({n})) p = 0;\n")).collect();
    let graph = folded(&format!("int flag(int);\nint chain(int *p) {{\n{nulls} return *p;\n}}\n"));
    let on_path = |link: &&serde_json::Value| link["role"] == "data" && link["part"] == "path";
    let links: Vec<_> = list(&graph.0, "links").iter().filter(on_path).collect();
    for (index, group) in list(&graph.0, "groups").iter().enumerate().filter(|(_, it)| it["part"] == "path") {
        assert!(group["text"] == "*p" || links.iter().any(|link| link["from"] == index), "{group}");
    }
    assert!(graph.open().contains(&"102: p = 0".to_owned()) && links.len() < 200);
}

#[test]
fn a_page_says_why_it_has_no_source() {
    let project = Project::new(&[("b.c", BUGGY)]);
    project.run("clang -c -emit-llvm b.c -o bare.bc && clang -g -c -emit-llvm b.c && rm b.c").exits(0);
    project.run("lf pdg bare.bc --format html").exits(0).prints("compile with -g").prints("arg1");
    project.run("lf pdg b.bc --format html").exits(0).prints("b.c cannot be read").prints("load through p");
}

#[test]
fn only_a_line_in_a_loop_has_rounds() {
    let source = "\
int scan(int *items) {
    int *found = 0;
    for (int i = 0; i < 4; i++)
        if (items[i] > 3) {
            *found = i;
            return i;
        }
    return 0;
}
";
    let graph = folded(source);
    assert!(graph.vertices(|_| true).iter().any(|it| it.starts_with("5: *found")));
    assert_eq!(graph.vertices(|group| group["rounds"] != 1), ["4: items[i] > 3"]);
}

#[test]
fn the_losses_at_one_return_are_one_vertex_that_claims_no_leak() {
    let source = "\
#include <stdlib.h>
int two(char mode) {
    char *one = malloc(1), *other = malloc(2);
    switch (mode) {
    case 's': return 1;
    }
    free(one), free(other);
    return 0;
}
";
    let graph = folded(source);
    let is_loss = |group: &serde_json::Value| group["ends"][0][1] == "what is still owned leaks";
    assert_eq!(graph.vertices(is_loss), ["5: return 1"]);
    graph.has_edges(&["4: switch (mode) -control 's'-> 5: return 1"]);
}
