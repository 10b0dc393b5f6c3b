//! Symbols resolve as a linker would resolve them.

use pdg::{Callers, FunctionId, Pdg};

use crate::compile::{functions_named, graph, program};

const MAIN: &str = "int get(int *); int main(int n) { return get(&n); }";
const GET: &str = "int get(int *p) { return *p; }";
const WEAK_GET: &str = "__attribute__((weak)) int get(int *p) { return *p; }";

/// `name@unit`.
fn label(pdg: &Pdg, function: FunctionId) -> String {
    format!("{}@{}", pdg.functions[function].name, pdg.functions[function].body.unwrap().unit.name)
}

/// Every call that reaches a body, whether it is a site or is expanded, sorted.
fn calls(flags: &str, sources: &[&str], links: &[&[usize]]) -> Vec<String> {
    let links = links.iter().map(|units| units.to_vec()).collect();
    let program = ir::Program { links, ..program(flags, sources) };
    let pdg = graph(&program, Default::default());
    let mut calls = Vec::new();
    for &caller in &pdg.order {
        let graph = pdg.graph(caller);
        let expanded = graph.frames.values().skip(1).map(|frame| frame.function);
        let callees = graph.sites.values().map(|site| site.callee).chain(expanded);
        calls.extend(callees.map(|callee| format!("{} > {}", label(&pdg, caller), label(&pdg, callee))));
    }
    calls.sort();
    calls
}

#[test]
fn two_mains_are_both_roots_and_share_a_library() {
    assert_eq!(calls("", &[MAIN, MAIN, GET], &[]), ["main@0 > get@2", "main@1 > get@2"]);
    let program = program("", &[MAIN, MAIN, GET]);
    let pdg = graph(&program, Default::default());
    let callers: Vec<_> =
        functions_named(&pdg, "main").into_iter().map(|id| &pdg.functions[id].callers).collect();
    assert!(matches!(callers[..], [Callers::Root, Callers::Root]), "{callers:?}");
}

#[test]
fn a_name_defined_twice_is_unknown_without_link_lines() {
    assert_eq!(calls("", &[MAIN, GET, GET], &[]), [""; 0]);
}

#[test]
fn link_lines_choose_between_definitions() {
    let found = calls("", &[MAIN, MAIN, GET, GET], &[&[0, 3], &[1, 2]]);
    assert_eq!(found, ["main@0 > get@3", "main@1 > get@2"]);
}

#[test]
fn the_first_definition_on_a_link_line_wins() {
    assert_eq!(calls("", &[MAIN, GET, GET], &[&[0, 2, 1]]), ["main@0 > get@2"]);
}

#[test]
fn a_unit_in_two_programs_that_disagree_calls_neither_definition() {
    assert_eq!(calls("", &[MAIN, GET, GET], &[&[0, 1], &[0, 2]]), [""; 0]);
}

#[test]
fn a_unit_calls_its_own_definition() {
    let own = format!("{GET} {MAIN}");
    assert_eq!(calls("", &[GET, &own], &[]), ["main@1 > get@1"]);
}

#[test]
fn a_static_function_is_seen_in_its_unit_alone() {
    let private = format!("static {GET} int other(int *p) {{ return get(p); }}");
    assert_eq!(calls("", &[MAIN, &private], &[]), ["other@1 > get@1"]);
    assert_eq!(calls("", &[MAIN, &private, GET], &[]), ["main@0 > get@2", "other@1 > get@1"]);
}

#[test]
fn a_weak_definition_gives_way_even_in_its_own_unit() {
    let own = format!("{WEAK_GET} {MAIN}");
    assert_eq!(calls("", &[&own], &[]), ["main@0 > get@0"]);
    assert_eq!(calls("", &[&own, GET], &[]), ["main@0 > get@1"]);
    assert_eq!(calls("", &[GET, &own], &[]), ["main@1 > get@0"]);
}

#[test]
fn a_weak_definition_gives_way_only_in_the_program_that_overrides_it() {
    let found = calls("", &[MAIN, MAIN, WEAK_GET, GET], &[&[0, 2], &[1, 2, 3]]);
    assert_eq!(found, ["main@0 > get@2", "main@1 > get@3"]);
}

#[test]
fn an_alias_is_followed_across_units() {
    let aliased = r#"
        static int real(int *p) { return *p; }
        int middle(int *) __attribute__((alias("real")));
        int get(int *) __attribute__((weak, alias("middle")));"#;
    assert_eq!(calls("", &[MAIN, aliased], &[]), ["main@0 > real@1"]);
    assert_eq!(calls("", &[MAIN, aliased, GET], &[]), ["main@0 > get@2"]);
}

#[test]
fn an_inline_function_has_one_copy() {
    let user = |name: &str| format!("inline {GET} int {name}(int *p) {{ return get(p); }}");
    assert_eq!(calls("-xc++", &[&user("one"), &user("two")], &[]), ["one@0 > get@0", "two@1 > get@0"]);
}
