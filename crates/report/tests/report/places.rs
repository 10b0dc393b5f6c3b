//! Findings whose place is not their sink.

use std::collections::HashSet;

use report::Format;
use serde_json::json;

use crate::sample::Sample;

const TWO_CALLS: &str = "use(NULL, a);\nuse(NULL, b);";

#[test]
fn text_shows_the_findings_of_a_place_as_one_mistake() {
    let text = Sample::callers(TWO_CALLS).text();
    let outline: Vec<_> = text
        .lines()
        .filter(|line| line.starts_with(char::is_alphabetic) || line.contains("confidence:"))
        .collect();
    let mistake = |line| {
        [
            "error[null-deref]: `net` is read through null".to_owned(),
            "  = high confidence: the program's own code decides it (rule `own-code`)".to_owned(),
            "trace: in `main`".to_owned(),
            "trace: in `use`".to_owned(),
            "also: from the same mistake, `gross` is read through null".to_owned(),
            format!("assumes: `ready` returns 0 (main.c:{line})"),
        ]
    };
    assert_eq!(outline, [mistake(1), mistake(2)].concat());
    assert!(text.contains("null\n --> main.c:2:1\n"), "{text}");
    assert!(text.ends_with("4 findings (4 high) at 2 places in 0 functions.\n"), "{text}");
}

#[test]
fn text_shows_every_exit_of_a_leak_under_its_allocation() {
    let text = Sample::exits(&format!("p = malloc(1);\n{}", "if (a) return;\n".repeat(6))).text();
    assert_eq!((text.matches("[memory-leak]").count(), text.matches("the same mistake").count()), (1, 3));
    assert!(text.contains("also: at a.c:6, a.c:7\n"), "{text}");
}

#[test]
fn every_format_points_at_the_place() {
    let sample = Sample::callers("use(NULL, a);");
    let first = &sample.parsed(Format::Json)["findings"][0];
    assert_eq!(first["place"], json!({ "file": "main.c", "line": 1, "column": 1, "function": "main" }));
    assert_eq!((&first["sink"]["file"], &first["rule"]), (&json!("use.c"), &json!("own-code")));
    assert_eq!(
        first["assumes"],
        json!([{ "file": "main.c", "line": 1, "column": 1, "function": "main", "message": "`ready` returns 0" }])
    );
    let result = &sample.parsed(Format::Sarif)["runs"][0]["results"][0];
    let uri = |list: &str| &result[list][0]["physicalLocation"]["artifactLocation"]["uri"];
    assert_eq!([uri("locations"), uri("relatedLocations")], ["main.c", "use.c"]);
    assert_eq!(sample.parsed(Format::Gitlab)[0]["location"]["path"], "main.c");
    assert_eq!(
        sample.report().render_short(),
        "main.c:1:1: warning: `net` is read through null [null-deref]\n\
         main.c:1:1: warning: `gross` is read through null [null-deref]\n"
    );
}

#[test]
fn fingerprints_are_unique_and_outlive_a_further_place() {
    let fingerprints = |calls: &str| -> HashSet<String> {
        let items = Sample::callers(calls).parsed(Format::Gitlab);
        items.as_array().unwrap().iter().map(|item| item["fingerprint"].to_string()).collect()
    };
    let more = fingerprints("use(NULL, a);\nuse(NULL, c);\nuse(NULL, b);\nuse(NULL, b);");
    assert_eq!(more.len(), 8);
    assert!(more.is_superset(&fingerprints(TWO_CALLS)));
}
