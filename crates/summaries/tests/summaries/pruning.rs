//! Which summaries each pruning does without.

use crate::check;

#[test]
fn the_running_example_of_the_paper() {
    let [none, bfs, cfl] = check(include_str!("../../../../fixtures/cases/flow/running_example.c"));
    let (from_qux, to_a) = ("qux: Output from null", "foo: Latent from qux() on line 20");
    // The paper also stores an input summary for `*p` in `bar`, and one for `*c`. Even without pruning lf has
    // neither: the guard of the one rules out null, and that of the other never holds.
    assert_eq!(none, ["baz: Transfer from parameter 0", to_a, from_qux]);
    // The null in `b` passes `baz`, but reaches no sink.
    assert_eq!(bfs, [to_a, from_qux]);
    assert_eq!(cfl, bfs);
}

#[test]
fn an_input_that_no_source_reaches_is_pruned() {
    let [none, bfs, cfl] = check("int get(int *p) { return *p; } int top(int n) { return get(&n); }");
    assert_eq!(none, ["get: Input from parameter 0"]);
    assert_eq!([bfs, cfl], [[""; 0]; 2]);
}

#[test]
fn only_cfl_sees_that_a_call_returns_to_its_own_caller() {
    let [none, bfs, cfl] = check(
        "int cell;
        int *same(int *p) { return p; }
        int get(int *p) { return *p; }
        int *passes_null(void) { return same(0); }
        int uses_other(int *p) { return get(same(p)); }",
    );
    for summary in ["same: Transfer from parameter 0", "get: Input from parameter 0"].map(String::from) {
        assert!(none.contains(&summary) && bfs.contains(&summary), "{summary}: {none:?} {bfs:?}");
    }
    assert_eq!(cfl, [""; 0]);
}

#[test]
fn an_unsatisfiable_summary_is_not_stored() {
    let stored = |test: &str| {
        let [none, ..] = check(&format!("int get(int *p, int n) {{ return n > 5 && {test} ? *p : 0; }}"));
        none
    };
    assert_eq!(stored("n < 7"), ["get: Input from parameter 0"]);
    assert_eq!(stored("n < 6"), [""; 0]);
}
