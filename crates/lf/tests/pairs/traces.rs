//! The whole traces of a spread of the pairs and of `fixtures/traces`, so that a worse explanation fails a test.
//!
//! To renew them, run `INSTA_UPDATE=always cargo test --test pairs traces` and read the difference.

use std::fmt::Write;
use std::path::Path;

use rayon::prelude::*;
use serde_json::Value;

use crate::case::{Case, entries};
use crate::project::Project;

/// One pair in this many of each area is kept, by a sum of its name, so that a new pair moves no other.
const SPREAD: usize = 4;
/// Those that follow the libraries' headers are left out, as they differ between systems.
const AREAS: [&str; 8] = ["control", "dfree", "flow", "guard", "leak", "memory", "uaf", "unchecked"];

fn outline(title: &str, findings: &[Value]) -> String {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let mut outline = format!("# {title}\n");
    for finding in findings {
        let list = |name: &str| finding[name].as_array().unwrap().iter();
        writeln!(outline, "{}: {}", finding["place"]["line"], text(&finding["message"])).unwrap();
        for step in list("trace") {
            let indent = "  ".repeat(step["depth"].as_u64().unwrap() as usize);
            writeln!(outline, "  {indent}{}: {}", step["line"], text(&step["message"])).unwrap();
        }
        list("witness").for_each(|clause| writeln!(outline, "  when {}", text(clause)).unwrap());
        list("assumes")
            .for_each(|it| writeln!(outline, "  assumes, {}: {}", it["line"], text(&it["message"])).unwrap());
    }
    outline
}

#[test]
fn a_spread_of_the_pairs_keeps_its_traces() {
    let is_kept =
        |case: &Case| !case.is_cxx() && case.name.bytes().map(usize::from).sum::<usize>() % SPREAD == 0;
    let cases: Vec<Case> = Case::all().into_iter().filter(is_kept).collect();
    let outline = |case: &Case| {
        let [buggy, _] = case.forms();
        buggy.compile();
        outline(&case.name, &buggy.analyze(""))
    };
    let of_area =
        |area| cases.par_iter().filter(|case| case.name.starts_with(area)).map(outline).collect::<Vec<_>>();
    insta::assert_snapshot!("pairs", AREAS.map(of_area).concat().join("\n"));
}

#[test]
fn traces_use_the_words_of_the_source_and_only_what_decides() {
    for path in entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fixtures/traces")) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let project = Project::new(&[("case.c", &std::fs::read_to_string(&path).unwrap())]);
        let options = "--check null-deref,memory-leak,use-after-free,double-free --min-confidence low";
        let mut report = project.run(&format!("lf analyze {options} --format json case.c")).exits(1).json();
        assert_eq!(report["incomplete"], Value::Array(Vec::new()));
        let findings: Vec<Value> = serde_json::from_value(report["findings"].take()).unwrap();
        insta::assert_snapshot!(name, outline(name, &findings));
    }
}
