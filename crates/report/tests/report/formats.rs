use findings::Place;
use report::Format;
use serde_json::json;

use crate::sample::Sample;

#[test]
fn text_groups_findings_by_source_and_numbers_the_steps() {
    assert_eq!(Sample::shop().text(), include_str!("shop.txt"));
}

#[test]
fn text_says_why_it_shows_no_source() {
    let mut sample = Sample::shop();
    sample.files.insert("shop.c".into(), None);
    sample.files.remove("find.c");
    sample
        .finding(&[(Place { file: "a.bc".into(), line: 0, column: 0, function: "f".into() }, "`p` is null")]);
    assert_eq!(sample.text(), include_str!("shop-without-source.txt"));
}

#[test]
fn text_underlines_after_tabs_and_latin_1() {
    let mut sample = Sample::default();
    sample.file("a.c", b"\r\n\t/* \xe9\xe9 */ p->x = 1;\r\n");
    sample.finding(&[(sample.place("a.c", "f", "x ="), "null")]);
    let text = sample.text();
    assert!(text.contains("2 |     /* éé */ p->x = 1;\n  |              ^^^^ (1) null\n"), "{text}");
}

#[test]
fn text_keeps_nested_underlines_apart() {
    let mut sample = Sample::default();
    sample.file("a.c", "use(1, get(n));");
    sample.finding(&[(sample.place("a.c", "f", "get"), "null"), (sample.place("a.c", "f", "use"), "passed")]);
    let text = sample.text();
    assert!(text.contains("1 | use(1, get(n));\n  | ^^^    ------ (1) null\n"), "{text}");
}

#[test]
fn no_format_passes_on_an_escape_code() {
    let sample = Sample::hostile("a\x1b]0;title\x07\u{9b}2J\u{202e}z");
    for format in [Format::Text, Format::Json, Format::Sarif, Format::Html, Format::Gitlab] {
        let output = sample.render(format);
        assert!(!output.contains("\x1b]") && !output.contains(['\x07', '\u{9b}', '\u{202e}']), "{format:?}");
    }
}

#[test]
fn json_has_the_documented_names() {
    let json = Sample::shop().parsed(Format::Json);
    let first = &json["findings"][0];
    assert_eq!(json["schema"], 1);
    assert_eq!((&first["check"], &first["confidence"]), (&json!("null-deref"), &json!("high")));
    assert_eq!(first["sink"], json!({ "file": "shop.c", "line": 3, "column": 22, "function": "price" }));
    assert_eq!(
        first["trace"][0],
        json!({ "file": "find.c", "line": 3, "column": 9, "function": "find", "message": "null is returned", "depth": 0 })
    );
    assert_eq!(json["stats"]["functions"], 3);
    assert_eq!(
        json["stats"]["seconds"],
        json!({ "read": 0.0, "pdg": 0.0, "contrib": 0.0, "summaries": 0.0 })
    );
}

#[test]
fn sarif_has_regions_flows_and_rules() {
    let sarif = Sample::shop().parsed(Format::Sarif);
    let (run, first) = (&sarif["runs"][0], &sarif["runs"][0]["results"][0]);
    assert_eq!(
        first["locations"][0]["physicalLocation"],
        json!({
            "artifactLocation": { "uri": "shop.c", "uriBaseId": "%SRCROOT%" },
            "region": { "startLine": 3, "startColumn": 18, "endLine": 3, "endColumn": 25 },
        })
    );
    assert_eq!(
        first["codeFlows"][0]["threadFlows"][0]["locations"][1]["location"]["message"]["text"],
        "`it` gets the null"
    );
    let leak = &run["results"][2];
    assert_eq!(leak["locations"][0]["physicalLocation"]["region"]["startLine"], 6);
    assert_eq!(
        run["tool"]["driver"]["rules"][leak["ruleIndex"].as_u64().unwrap() as usize]["id"],
        "memory-leak"
    );
}

#[test]
fn sarif_escapes_paths_and_links() {
    let result = &Sample::hostile("é [a](b)").parsed(Format::Sarif)["runs"][0]["results"][0];
    assert_eq!(
        result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"],
        "%C3%A9%20%5Ba%5D%28b%29"
    );
    assert!(result["message"]["text"].as_str().unwrap().starts_with(r"é \[a\](b)."));
}

#[test]
fn sarif_keeps_the_end_of_a_trace_that_is_too_long() {
    let mut sample = Sample::many(1);
    let trace = &mut sample.analysis.findings[0].trace;
    trace.resize(1_001, trace[0].clone());
    trace[1_000].message = "last".into();
    let run = &sample.parsed(Format::Sarif)["runs"][0];
    let steps = run["results"][0]["codeFlows"][0]["threadFlows"][0]["locations"].as_array().unwrap();
    assert_eq!((steps.len(), &steps[999]["location"]["message"]["text"]), (1_000, &json!("last")));
    assert_eq!(run["invocations"][0]["toolExecutionNotifications"][0]["level"], "warning");
}

#[test]
fn gitlab_fingerprints_differ_for_equal_statements() {
    let mut sample = Sample::many(2);
    sample.analysis.findings[1].sink.function = "function0".into();
    let items = sample.parsed(Format::Gitlab);
    assert_ne!(items[0]["fingerprint"], items[1]["fingerprint"]);
    assert_eq!(items[1]["location"], json!({ "path": "part0.c", "lines": { "begin": 2 } }));
    assert_eq!((&items[1]["check_name"], &items[1]["severity"]), (&json!("null-deref"), &json!("critical")));
}

#[test]
fn sarif_is_unsuccessful_beside_an_error() {
    let mut sample = Sample::shop();
    let succeeded =
        |it: &Sample| it.parsed(Format::Sarif)["runs"][0]["invocations"][0]["executionSuccessful"].take();
    assert_eq!(succeeded(&sample), true);
    sample.errors.push("cut.bc is damaged".into());
    assert_eq!(succeeded(&sample), false);
}

#[test]
fn notices_are_in_text_json_and_sarif() {
    let sample = Sample { notices: vec!["`ready` has no body".into()], ..Sample::default() };
    assert_eq!(sample.text(), "note: `ready` has no body\nNo findings in 0 functions.\n");
    assert_eq!(sample.parsed(Format::Json)["notices"], json!(["`ready` has no body"]));
    assert_eq!(
        sample.parsed(Format::Sarif)["runs"][0]["invocations"][0]["toolExecutionNotifications"],
        json!([{ "level": "note", "message": { "text": "`ready` has no body" } }])
    );
}
