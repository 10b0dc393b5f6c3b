//! Where the paper, taken literally, would report falsely or let pruning change a report. See "Where lf differs
//! from the paper" in `docs/architecture.md`.

use crate::{check, is_kept_as_condition};

/// Defines `int NAME(int n)` as `result`, which can use `h`. That makes it too heavy to be copied into callers.
fn heavy(name: &str, result: &str) -> String {
    let mixing = "h = h * 31 ^ h >> 3; ".repeat(8);
    format!("int {name}(int n) {{ unsigned h = n; {mixing} return {result}; }}")
}

#[test]
fn the_whole_slice_of_a_guard_is_kept() {
    let source = |test: &str, mark: &str| {
        let (flag, other) = (heavy("flag", "h % 4"), heavy("other", "h"));
        format!(
            "{flag} {other} int top(int n) {{ int *p = 0, k = other(n); return flag(n) {test} ? *p : k; }} {mark}"
        )
    };
    check(&source("== 4", ""));
    check(&source("< 4", "// BUG"));
    assert!(is_kept_as_condition(&source("== 4", ""), "flag"));
    assert!(!is_kept_as_condition(&source("== 4", ""), "other"));
}

#[test]
fn the_guards_within_that_slice_are_kept_too() {
    let source = |test: &str, mark: &str| {
        let (inner, flag) = (heavy("inner", "h % 4"), heavy("flag", &format!("inner(n) {test} ? h | 1 : 0")));
        format!("{inner} {flag} int top(int n) {{ int *p = 0; return flag(n) ? *p : 0; }} {mark}")
    };
    check(&source("== 4", ""));
    check(&source("< 4", "// BUG"));
    assert!(is_kept_as_condition(&source("== 4", ""), "inner"));
}

#[test]
fn a_summary_needs_both_of_its_ends() {
    let [none, bfs, cfl] = check(
        "int cell;
        int *pick(int *p, int *q, int n) { return n ? p : q; }
        int top(int n, int *q) {
            return *pick(0, q, n); // BUG
        }
        int *keep(int *p, int **copy, int n) { *copy = n ? p : &cell; return p; }
        int last(int **copy, int n) {
            return *keep(0, copy, n); // BUG
        }",
    );
    let count = |stored: &[String], summary: &str| stored.iter().filter(|it| *it == summary).count();
    let counts = |summary| [&none, &bfs, &cfl].map(|stored| count(stored, summary));
    // The tail is on a path, and the head is not.
    assert_eq!(counts("pick: Transfer from parameter 1"), [1, 0, 0]);
    // The head is on a path, and only one of its two tails is.
    assert_eq!(counts("keep: Transfer from parameter 0"), [2, 1, 1]);
}

#[test]
fn what_a_call_needs_in_order_to_return_is_kept() {
    let source = |status: &str, test: &str, mark: &str| {
        format!(
            "void exit(int); {status}
            static void require(int n) {{ if (status(n) {test}) exit(1); }}
            int top(int n) {{ int *p = 0; require(n); return *p; }} {mark}"
        )
    };
    let (light, heavy) = ("int status(int n) { return n & 3; }", heavy("status", "h % 4"));
    check(&source(light, "< 4", ""));
    check(&source(light, "< 3", "// BUG"));
    // Known to be wrong: "returns normally" holds only what the inputs decide, and not a heavy callee's result.
    check(&source(&heavy, "< 4", "// BUG"));
}

#[test]
fn a_dereference_ends_the_path_of_its_own_value_alone() {
    check(
        "static int get(int *p) {
            return *p; // BUG
        }
        int in_callee(void) {
            int *p = 0, *q = 0, sum = get(p);
            sum += *p;
            sum += *q; // BUG
            return sum + *q;
        }
        int on_one_branch(int n) {
            int *p = 0;
            if (n)
                *p = 1; // BUG
            *p = 2; // BUG
            return *p;
        }",
    );
}

#[test]
fn callers_decide_a_latent_summary() {
    let source = |level: &str, test: &str, mark: &str| {
        format!(
            "{level}
            static int get(int n) {{ int *p = n > 9 ? 0 : &n; return *p; }} {mark}
            static int middle(int n) {{ return get(n + 1); }}
            int top(int n) {{ return level(n) {test} ? middle(9) : middle(8); }}"
        )
    };
    let (light, heavy) = ("int level(int n) { return n & 3; }", heavy("level", "h % 4"));
    let [.., cfl] = check(&source(light, "> 3", ""));
    assert_eq!(cfl, ["get: Latent from null"]);
    check(&source(light, "> 2", "// BUG"));
    assert!(is_kept_as_condition(&source(&heavy, "> 3", ""), "level"));
    check(&source(&heavy, "> 3", ""));
}

#[test]
fn an_index_that_is_not_constant_may_be_any_element() {
    check(
        "int cell;
        int constant(void) { int *a[2] = {0, &cell}; return *a[1]; }
        int variable(int i) {
            int *a[2] = {0, &cell};
            return *a[i & 1]; // BUG
        }",
    );
}
