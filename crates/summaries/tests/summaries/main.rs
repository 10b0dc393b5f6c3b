//! What the engine stores and reports for `null-deref`, under each pruning. To run these alone, add
//! `--features llvm-reader/llvm22`.

#[path = "../../../pdg-build/tests/graph/compile.rs"]
mod compile;
mod corrections;
mod pruning;

use checks::Check;
use contrib::Pruning;
use findings::Finding;
use pdg::{FunctionId, Node, Pdg, Port};
use summaries::{Engine, Listed};

const PRUNINGS: [Pruning; 3] = [Pruning::None, Pruning::Bfs, Pruning::Cfl];

fn null_deref() -> &'static Check {
    checks::ALL.iter().find(|check| check.rule.name == "null-deref").unwrap()
}

/// The stored summaries, sorted, and the findings at every confidence.
fn run(pdg: &Pdg, pruning: Pruning) -> (Vec<String>, Vec<Finding>) {
    let necessary = contrib::identify(pdg, &null_deref().ends, pruning);
    let engine = Engine::summarise(pdg, null_deref(), &necessary, solver::Mode::default(), &|| {});
    let listed = pdg.order.iter().flat_map(|function| engine.list(*function));
    let mut stored: Vec<String> = listed.map(|summary| describe(pdg, summary)).collect();
    stored.sort();
    let paths = engine.find();
    assert_eq!(paths.incomplete, []);
    (stored, paths.findings)
}

/// The function, the kind and the head: `baz: Transfer from parameter 0`.
fn describe(pdg: &Pdg, Listed { function, kind, head, .. }: Listed) -> String {
    let graph = pdg.graph(function);
    let line = |point: pdg::Point| pdg.body_at(function, point).location(point.at).line;
    let head = match graph.terms.node(head) {
        Node::Input(input) => match graph.inputs[input].port {
            Port::Parameter(position) => format!("parameter {position}"),
            _ => "memory".to_owned(),
        },
        Node::Mark(..) => "null".to_owned(),
        Node::Result(site, _) => {
            let site = &graph.sites[site];
            format!("{}() on line {}", pdg.functions[site.callee].name, line(site.point))
        }
        other => format!("{other:?}"),
    };
    format!("{}: {kind:?} from {head}", pdg.functions[function].name)
}

/// The summaries that each of [`PRUNINGS`] stores. Under each, the findings are the same, and are at the lines
/// that the source marks with `// BUG`.
#[track_caller]
fn check(source: &str) -> [Vec<String>; 3] {
    let program = compile::program("", &[source]);
    let pdg = compile::graph(&program, Default::default());
    let runs = PRUNINGS.map(|pruning| run(&pdg, pruning));
    let marked =
        source.lines().zip(1..).filter(|(line, _)| line.contains("// BUG")).map(|(_, number)| number);
    let reported: Vec<u32> = runs[0].1.iter().map(|finding| finding.sink.line).collect();
    assert_eq!(reported, marked.collect::<Vec<u32>>());
    for ((_, findings), pruning) in runs.iter().zip(PRUNINGS) {
        assert_eq!(*findings, runs[0].1, "{pruning:?}");
    }
    runs.map(|(stored, _)| stored)
}

/// Whether each pruning but `None` keeps the function's result in V^N, though on no source-sink path.
#[track_caller]
fn is_kept_as_condition(source: &str, name: &str) -> bool {
    let program = compile::program("", &[source]);
    let pdg = compile::graph(&program, Default::default());
    let function: FunctionId = compile::functions_named(&pdg, name)[0];
    let mut outputs = pdg.graph(function).outputs.values();
    let result = outputs.find(|output| output.port == Port::Return(0)).unwrap().value;
    let [bfs, cfl] = [Pruning::Bfs, Pruning::Cfl].map(|pruning| {
        let necessary = contrib::identify(&pdg, &null_deref().ends, pruning);
        assert!(!necessary.is_on_path(function, result));
        necessary.contains(function, result)
    });
    assert_eq!(bfs, cfl);
    cfl
}
