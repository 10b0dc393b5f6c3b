//! What V^N holds for `null-deref`. To run these alone, add `--features llvm-reader/llvm22`.

#[path = "../../pdg-build/tests/graph/compile.rs"]
mod compile;

use contrib::{Necessary, Pruning};
use pdg::{Pdg, Port};

const SOURCE: &str = "
    #define MIX h = h * 31 ^ h >> 3;
    #define TOO_HEAVY_TO_COPY(name) int name(unsigned h) { MIX MIX MIX MIX MIX MIX MIX MIX return h; }
    TOO_HEAVY_TO_COPY(decides) TOO_HEAVY_TO_COPY(only_adds)
    int *carries(int *p) { return p; }
    int reads(int *p) { return *p; }
    int faults(int n) { return decides(n) ? reads(carries(0)) : only_adds(n); }

    int *leads_nowhere(void) { return 0; }
    int never_gets_null(int *p) { return *p; }

    int *shared(int *p) { return p; }
    int *passes_null(void) { return shared(0); }
    int reads_another(int *p) { return *shared(p); }";

fn with_graph(test: impl FnOnce(&Pdg, [Necessary; 3])) {
    let program = compile::program("", &[SOURCE]);
    let pdg = compile::graph(&program, Default::default());
    let check = checks::ALL.iter().find(|check| check.rule.name == "null-deref").unwrap();
    let identify = |pruning| contrib::identify(&pdg, &check.ends, pruning);
    test(&pdg, [Pruning::None, Pruning::Bfs, Pruning::Cfl].map(identify));
}

fn functions_on_paths<'p>(pdg: &Pdg<'p>, necessary: &Necessary) -> Vec<&'p str> {
    let kept = pdg.order.iter().filter(|function| necessary.has_path_in(**function));
    let mut names: Vec<_> = kept.map(|function| pdg.functions[*function].name).collect();
    names.sort_unstable();
    names
}

#[test]
fn a_path_needs_a_source_and_a_sink_and_for_cfl_matching_calls() {
    with_graph(|pdg, [none, bfs, cfl]| {
        assert_eq!(functions_on_paths(pdg, &none).len(), pdg.order.len());
        assert_eq!(
            functions_on_paths(pdg, &bfs),
            ["carries", "faults", "passes_null", "reads", "reads_another", "shared"]
        );
        assert_eq!(functions_on_paths(pdg, &cfl), ["carries", "faults", "reads"]);
    });
}

#[test]
fn a_callee_s_result_is_a_condition_only_if_it_guards_a_path() {
    with_graph(|pdg, [_, bfs, cfl]| {
        let part = |necessary: &Necessary, name| {
            let function = compile::functions_named(pdg, name)[0];
            let mut outputs = pdg.graph(function).outputs.values();
            let result = outputs.find(|output| output.port == Port::Return(0)).unwrap().value;
            (necessary.is_on_path(function, result), necessary.contains(function, result))
        };
        for necessary in [bfs, cfl] {
            let parts = ["carries", "decides", "only_adds"].map(|name| part(&necessary, name));
            assert_eq!(parts, [(true, true), (false, true), (false, false)]);
        }
    });
}

#[test]
fn each_pruning_keeps_a_part_of_what_the_one_before_keeps() {
    with_graph(|pdg, [none, bfs, cfl]| {
        assert!(none.count() > bfs.count() && bfs.count() > cfl.count());
        for &function in &pdg.order {
            for (term, _) in pdg.graph(function).terms.iter() {
                assert!(bfs.contains(function, term) || !cfl.contains(function, term));
                assert!(bfs.is_on_path(function, term) || !cfl.is_on_path(function, term));
            }
        }
    });
}

#[test]
fn what_a_kept_term_is_computed_from_is_kept() {
    with_graph(|pdg, [_, bfs, cfl]| {
        for (necessary, &function) in
            [&bfs, &cfl].iter().flat_map(|it| pdg.order.iter().map(move |f| (it, f)))
        {
            let terms = pdg.graph(function).terms.iter();
            for (_, node) in terms.filter(|(term, _)| necessary.contains(function, *term)) {
                node.for_each_operand(|operand| assert!(necessary.contains(function, operand), "{node:?}"));
            }
        }
    });
}
