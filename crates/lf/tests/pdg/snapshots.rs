//! The graphs of a few lines of C. After a change to the builder, `cargo insta review` shows what moved.

use insta::assert_snapshot;

use crate::project::Project;

fn graph(source: &str) -> String {
    let text = Project::new(&[("a.c", source)]).run("lf pdg a.c").exits(0).stdout;
    format!("{source}\n{text}")
}

#[test]
fn a_branch_with_a_phi() {
    assert_snapshot!(graph(
        "int pick(int n, int a) {\n    int x = a;\n    if (n > 3)\n        x = n + 1;\n    return x;\n}\n"
    ));
}

#[test]
fn a_loop() {
    assert_snapshot!(graph(
        "int next(void);\nint last(int n) {\n    int x = 0;\n    while (x < n)\n        x = next();\n    return x;\n}\n"
    ));
}

#[test]
fn connectors() {
    assert_snapshot!(graph(
        "struct node { int key; struct node *next; };\nstruct node *spare;\n\
         void unlink_next(struct node *n) {\n    spare = n->next;\n    n->next = spare->next;\n}\n\
         void drop(struct node *list) {\n    unlink_next(list);\n}\n"
    ));
}

#[test]
fn a_call_that_may_not_return() {
    assert_snapshot!(graph(
        "_Noreturn void abort(void);\nvoid require(int ok) {\n    if (!ok)\n        abort();\n}\n\
         void set(int *p, int ok) {\n    require(ok);\n    *p = 1;\n}\n"
    ));
}
