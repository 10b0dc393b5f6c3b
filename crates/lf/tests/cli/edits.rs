//! The analysis of a change gives the findings that the whole analysis has for it.

use std::path::Path;

use crate::project::Project;
use crate::since::committed;

/// Between them: tables of callbacks, virtual calls, recursion, wrappers of `malloc`, and callers that decide.
const AREAS: [&str; 8] = ["flow", "control", "cxx", "uaf", "dfree", "leak", "fact", "state"];
const CASES: usize = 24;
const EDITS: usize = 3;

/// SplitMix64.
fn draw(state: &mut u64, count: usize) -> usize {
    *state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let mixed = (*state ^ *state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    (mixed ^ mixed >> 31) as usize % count
}

/// The findings, and whether the run was of a part.
fn since(project: &Project, file: &str, options: &str) -> (serde_json::Value, bool) {
    let line =
        format!("lf analyze {file} --since HEAD --min-confidence low --report json=out.json {options}");
    let is_partial = project.run(&line).stdout.contains("around the change");
    let report: serde_json::Value = serde_json::from_str(&project.read("out.json")).unwrap();
    (report["findings"].clone(), is_partial)
}

#[test]
fn an_edit_of_one_function_gives_the_findings_of_a_whole_run() {
    let cases = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fixtures/cases");
    let mut files: Vec<_> = AREAS
        .iter()
        .flat_map(|area| cases.join(area).read_dir().unwrap())
        .map(|it| it.unwrap().path())
        .collect();
    files.retain(|file| file.is_file());
    files.sort();
    let (mut seed, mut with_findings, mut without) = (1, 0, 0);
    for _ in 0..CASES {
        let file = files.swap_remove(draw(&mut seed, files.len()));
        let (name, source) =
            (file.file_name().unwrap().to_str().unwrap(), std::fs::read_to_string(&file).unwrap());
        let project = committed(&[(name, &source)]);
        let starts: Vec<usize> = source.match_indices(") {").map(|(at, _)| at + 3).collect();
        for _ in 0..EDITS {
            let (before, after) = source.split_at(starts[draw(&mut seed, starts.len())]);
            project.write(name, format!("{before} {after}"));
            let (whole, (part, is_partial)) =
                (since(&project, name, "--prune bfs").0, since(&project, name, ""));
            assert_eq!(part, whole, "{name}, edited after: {}", before.lines().last().unwrap());
            *if whole.as_array().unwrap().is_empty() { &mut without } else { &mut with_findings } +=
                usize::from(is_partial);
        }
    }
    assert!(
        with_findings >= CASES && without >= CASES / 4,
        "{with_findings} edits with findings, {without} without"
    );
}
