//! `lf why`: each cause that it names, and that its advice then has the effect.

use std::path::Path;

use crate::project::{BUGGY, CLEAN, Project};

/// Renew it with `INSTA_UPDATE=always cargo test --test cli why`.
#[test]
fn each_value_has_its_cause() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fixtures/why/causes.c");
    let source = std::fs::read_to_string(path).unwrap();
    let project = Project::new(&[("causes.c", &source)]);
    project.run("clang -g -c -emit-llvm causes.c").exits(0);
    let asked = source.lines().zip(1..).filter(|(line, _)| line.ends_with("// ?"));
    let answer = |(_, number)| project.run(&format!("lf why causes.c:{number} causes.bc")).exits(0).stdout;
    insta::assert_snapshot!(asked.map(answer).collect::<Vec<_>>().join("\n\n"));
}

#[test]
fn a_hidden_finding_names_its_filter() {
    let ignored = BUGGY.replace("return *p;", "return *p; // lf-ignore[null-deref] known");
    let project = Project::new(&[("a.c", BUGGY), ("ignored.c", &ignored)]);
    project.run("lf why a.c:5:12 a.c").exits(0).prints("shown: null pointer `p`");
    project.run("lf why a.c:5 a.c --exclude a.c").exits(0).prints("excluded: null pointer `p`");
    project.run("lf why ignored.c:5 ignored.c").exits(0).prints("ignored: null pointer `p`");
    project.run("lf analyze a.c --format json -o old.json").exits(1);
    project
        .run("lf why a.c:5 a.c --baseline old.json")
        .exits(0)
        .prints("in the baseline: null")
        .prints("--no-baseline");
}

#[test]
fn a_finding_below_the_level_names_its_rule_and_what_it_assumes() {
    let source = "\
void *malloc(unsigned long), free(void *);
int ready(void);
void use(void) {
    void *p = malloc(8);
    if (ready()) free(p);
}";
    let project = Project::new(&[("a.c", source)]);
    project.run("lf analyze a.c --min-confidence high").exits(0);
    let run =
        project.run("lf why a.c:4 a.c --min-confidence high").exits(0).prints("found, but ranked medium");
    run.prints("by the rule `").prints("`ready` can return 0").prints("--min-confidence medium");
}

#[test]
fn a_path_that_is_no_finding_names_its_rule() {
    let source = "\
int ready(void), wanted(void), allowed(void);
int use(int *given) {
    int *p = 0;
    if (ready()) p = given;
    return wanted() && allowed() ? *p : 0;
}";
    let project = Project::new(&[("a.c", source)]);
    project.run("lf analyze a.c --min-confidence low").exits(0);
    project
        .run("lf why a.c:5 a.c")
        .exits(0)
        .prints("from line 3 to line 5 is left unreported by the rule `")
        .prints("assumes, at line 5: `allowed` can return");
}

#[test]
fn a_model_for_the_function_that_it_blames_uncovers_the_leak() {
    let source = "void *malloc(unsigned long), show(void *);\nvoid f(void) {\n    show(malloc(8));\n}\n";
    let project = Project::new(&[("a.c", source)]);
    project
        .run("lf why a.c:3 a.c")
        .exits(0)
        .prints("handed to `show` at line 3, which has neither body nor model");
    project.write("lf.toml", "[[model]]\nnames = [\"show\"]\n");
    project.run("lf why a.c:3 a.c").exits(0).prints("shown: memory from `malloc` leaks");
}

#[test]
fn a_driver_that_calls_the_writer_that_it_names_uncovers_the_null() {
    let source = "\
struct session { int *window; };
void destroy(struct session *s) { s->window = 0; }
int notify(struct session *s) { return *s->window; }
";
    let driver = format!("{source}int drive(struct session *s) {{ destroy(s); return notify(s); }}\n");
    let project = Project::new(&[("a.c", source), ("driven.c", &driver)]);
    project.run("lf why a.c:3 a.c").exits(0).prints("null is stored there by `destroy` (line 2)");
    project.run("lf why driven.c:3 driven.c").exits(0).prints("shown: null pointer `s->window`");
}

#[test]
fn the_most_telling_values_come_first_and_all_lists_the_rest() {
    let source = "\
struct pane { int *a, *b, *c, *d; };
void reset(struct pane *p) { p->c = 0; }
int sum(struct pane *p) { return *p->a + *p->b + *p->c + *p->d; }
";
    let project = Project::new(&[("a.c", source)]);
    let subjects = |flags: &str| -> Vec<String> {
        let text = project.run(&format!("lf why a.c:3 a.c {flags}")).exits(0).stdout;
        assert_eq!(text.contains("`--all` lists 3 more."), flags.is_empty(), "{text}");
        text.lines().filter_map(|line| line.strip_prefix("the dereference of ")).map(str::to_owned).collect()
    };
    assert_eq!(subjects(""), ["`p->c`", "`p->d`"]);
    assert_eq!(subjects("--all"), ["`p->c`", "`p->d`", "`p->b`", "`p->a`", "`p`"]);
}

#[test]
fn a_higher_effort_lifts_the_limit_that_it_blames() {
    let uses: String = (0..40).map(|case| format!("    if (n == {case}) return p[{case}];\n")).collect();
    let source = format!("int pick(int n) {{\n    int *p = 0;\n{uses}    return 0;\n}}\n");
    let project = Project::new(&[("a.c", &source)]);
    project.run("lf why a.c:42 a.c").exits(0).prints("too many uses in `pick`").prints("--effort high");
    project.run("lf why a.c:42 a.c --effort high").exits(0).prints("shown: ");
}

#[test]
fn a_file_that_is_not_compiled_is_an_answer_and_a_bad_target_an_error() {
    let project = Project::new(&[("a.c", BUGGY), ("b.c", CLEAN), ("one/x.c", CLEAN), ("two/x.c", BUGGY)]);
    project.run("lf why b.c:1 a.c").exits(0).prints("b.c:1: not compiled");
    project.run("lf why c.c:1 a.c").exits(2).logs("c.c does not exist");
    project.run("lf why x.c:1 one/x.c two/x.c").exits(2).logs("give more of its path");
    project.run("lf why x.c:5 two/x.c").exits(0).prints("shown:");
    for target in ["a.c", "a.c:0", "a.c:x", ":5"] {
        project.run(&format!("lf why {target} a.c")).exits(2).logs("give a file and a line");
    }
}
