//! `lf pdg --finding`.

use crate::graph::Graph;
use crate::project::Project;
use crate::{THREE_FUNCTIONS, fingerprint, list};

fn graph(source: &str, check: &str, sink_line: u32) -> Graph {
    let project = Project::new(&[("a.c", source)]);
    Graph::new(&project, &format!("--finding {}", fingerprint(&project, check, sink_line)))
}

/// The vertices that are the finding's source and sink.
fn ends(graph: &Graph) -> Vec<String> {
    assert!(list(&graph.0, "notes").is_empty(), "{}", graph.0["notes"]);
    graph.vertices(|group| !list(group, "ends").is_empty())
}

#[test]
fn a_finding_is_followed_out_of_one_callee_and_into_another() {
    let graph = graph(THREE_FUNCTIONS, "null-deref", 11);
    let mut functions: Vec<_> = list(&graph.0, "sections").iter().map(|it| it["name"].as_str()).collect();
    functions.sort_unstable();
    assert_eq!(functions, ["find", "serve", "size_of"].map(Some));
    assert_eq!(ends(&graph), ["6: return 0", "11: item->size"]);
    assert_eq!(graph.0["place"], "a.c:14");
    graph.has_edges(&[
        "5: key > 3 -control true-> 6: return 0",
        "14: found = find(key) -path-> 16: size_of(found)",
        "16: size_of(found) -path-> 9: item",
        "9: item -path-> 11: item->size",
    ]);
    assert!(!graph.open().iter().any(|text| text.contains("hits")));
}

#[test]
fn every_format_shows_the_finding_alone() {
    let project = Project::new(&[("a.c", THREE_FUNCTIONS)]);
    let fingerprint = fingerprint(&project, "null-deref", 11);
    for format in ["text", "dot", "json", "svg"] {
        let run = project.run(&format!("lf pdg a.c --finding {fingerprint} --format {format}")).exits(0);
        let text = run.prints("source").prints("sink").prints("size_of").stdout;
        assert!(!text.contains("other") && !text.contains("through hits"), "{text}");
    }
}

#[test]
fn a_leak_runs_from_its_allocation_to_the_return_that_loses_it() {
    let source = "#include <stdlib.h>
                  int work(int n) {
                      char *kept = malloc(4), *lost = malloc(8);
                      free(kept);
                      if (n > 3)
                          return 1;
                      free(lost);
                      return 0;
                  }";
    assert_eq!(ends(&graph(source, "memory-leak", 6)), ["3: *lost = malloc(8)", "6: return 1"]);
}

#[test]
fn a_check_has_only_the_sources_of_its_own_property() {
    let source =
        "#include <stdio.h>\n#include <stdlib.h>\nvoid both(void) {\n fopen(\"a\", \"r\");\n malloc(8);\n}\n";
    let graph = Graph::new(&Project::new(&[("a.c", source)]), "--check resource-leak");
    let ends = ends(&graph);
    assert!(ends[0].starts_with("4: fopen") && !ends.iter().any(|it| it.contains("malloc")), "{ends:?}");
}

#[test]
fn a_finding_is_found_in_a_caller_that_its_trace_does_not_name() {
    let source = "struct stream { int *(*buffer)(void); };
                  static int *no_buffer(void) { return 0; }
                  static int pending(struct stream *s) { return *s->buffer(); }
                  int entry(void) { struct stream raw = { no_buffer }; return pending(&raw); }";
    assert_eq!(ends(&graph(source, "null-deref", 3)), ["2: return 0", "3: *s->buffer()"]);
}

#[test]
fn a_finding_of_a_check_that_is_off_is_found_too() {
    let source = "#include <stdlib.h>\nvoid run(void) {\n char *line = getenv(\"JOB\");\n system(line);\n}\n";
    assert_eq!(ends(&graph(source, "taint", 4)), ["3: line = getenv(\"JOB\")", "4: system(line)"]);
}

#[test]
fn neither_a_baseline_nor_an_exclusion_hides_the_finding() {
    let project = Project::new(&[("a.c", THREE_FUNCTIONS)]);
    let fingerprint = fingerprint(&project, "null-deref", 22);
    project.run("lf analyze a.c --format json -o old.json").exits(1);
    project.write("lf.toml", "baseline = \"old.json\"\nexclude = [\"a.c\"]\n");
    project.run(&format!("lf pdg a.c --finding {fingerprint}")).exits(0).prints("function other");
}

#[test]
fn a_wrong_fingerprint_is_an_error_that_says_where_to_get_one() {
    let project = Project::new(&[("a.c", THREE_FUNCTIONS), ("old.html", "kept")]);
    let unknown = "0123456789abcdef0123456789abcdef";
    let run = project.run(&format!("lf pdg a.c --finding {unknown} --format html -o old.html")).exits(2);
    run.logs(&format!("no finding has the fingerprint {unknown}")).logs("lf analyze --format json");
    assert_eq!(project.read("old.html"), "kept");
    project.run("lf pdg a.c --finding 0123").exits(2).logs("32 hexadecimal digits");
    project
        .run(&format!("lf pdg a.c --finding {unknown} --function find"))
        .exits(2)
        .logs("cannot be used with");
}
