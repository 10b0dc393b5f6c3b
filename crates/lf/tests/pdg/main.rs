//! `lf pdg`, end to end: real sources, real clang, the real binary and a real browser.

#[path = "../../../report/tests/report/browser.rs"]
mod browser;
mod formats;
mod page;
#[expect(dead_code, reason = "the tests of `lf analyze` use the rest")]
#[path = "../cli/project.rs"]
mod project;
mod snapshots;

use project::Project;

const RUNNING_EXAMPLE: &str = include_str!("../../../../fixtures/cases/flow/running_example.c");

/// Has markup, quotes, placeholders and escape codes in its file name, a symbol, a string and a source line.
const MARKUP: &str = "\
int odd(const char *s) __asm__(\"<img src=x onerror=alert(1)>\\\"\\033[31m{legend}\");
int odd(const char *s) { return *s; } /* </template></svg><script>alert(2)</script> ]]> \x1b[2J \u{202e} \u{ffff} \\N */
int even(void) { return odd(\"<b>&amp;\\\"\"); }
";
const MARKUP_FILE: &str = "<i>&\"\x1b[1m.c";

fn running_example() -> Project {
    Project::new(&[("example.c", RUNNING_EXAMPLE)])
}

fn markup() -> Project {
    Project::new(&[(MARKUP_FILE, MARKUP)])
}
