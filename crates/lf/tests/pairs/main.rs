//! Programs with a bug and their fixes, through the real binary: those of `fixtures/cases`, and those on the
//! checks' pages.

mod case;
mod check_pages;
mod independence;
#[allow(dead_code, reason = "the command line's tests use the rest")]
#[path = "../cli/project.rs"]
mod project;
mod traces;
mod verdicts;
