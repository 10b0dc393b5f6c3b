//! `lf pdg`, end to end: real sources, real clang, the real binary and a real browser.

#[path = "../../../report/tests/report/browser.rs"]
mod browser;
mod finding;
mod folding;
mod formats;
mod graph;
mod page;
#[expect(dead_code, reason = "the tests of `lf analyze` use the rest")]
#[path = "../cli/project.rs"]
mod project;
mod snapshots;

use project::Project;
use serde_json::Value;

const RUNNING_EXAMPLE: &str = include_str!("../../../../fixtures/cases/flow/running_example.c");

/// Has markup, quotes, placeholders and escape codes in its file name, a symbol, a string and a source line.
const MARKUP: &str = "\
int odd(const char *s) __asm__(\"<img src=x onerror=alert(1)>\\\"\\033[31m{legend}\");
int odd(const char *s) { return *s; } /* </template></svg><script>alert(2)</script> ]]> \x1b[2J \u{202e} \u{ffff} \\N */
int even(void) { return odd(\"<b>&amp;\\\"\"); }
";
const MARKUP_FILE: &str = "<i>&\"\x1b[1m.c";

/// A null from `find` comes through `serve` into `size_of`. `other` has a fault of its own.
const THREE_FUNCTIONS: &str = "\
struct item { int size; } table[4];
void trace(const char *);
struct item *find(int key) {
    trace(\"find\");
    if (key > 3)
        return 0;
    return &table[key];
}
int size_of(struct item *item) {
    trace(\"size\");
    return item->size;
}
int serve(int key, int *hits) {
    struct item *found = find(key);
    *hits += 1;
    return size_of(found);
}
int other(int n) {
    int value = 0, *p = 0;
    if (n > 3)
        p = &value;
    return *p;
}
";

fn list<'a>(value: &'a Value, key: &str) -> &'a [Value] {
    value[key].as_array().unwrap()
}

/// The fingerprint of the finding whose sink is on a line of `a.c`.
fn fingerprint(project: &Project, check: &str, line: u32) -> String {
    let report =
        project.run(&format!("lf analyze a.c --check {check} --min-confidence low --format json")).json();
    let finding = list(&report, "findings").iter().find(|finding| finding["sink"]["line"] == line);
    finding.unwrap_or_else(|| panic!("{report:#}"))["fingerprint"].as_str().unwrap().to_owned()
}

fn running_example() -> Project {
    Project::new(&[("example.c", RUNNING_EXAMPLE)])
}

fn markup() -> Project {
    Project::new(&[(MARKUP_FILE, MARKUP)])
}
