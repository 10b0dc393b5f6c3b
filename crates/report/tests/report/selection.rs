use findings::{Confidence, Place};
use report::{Baseline, Format};
use serde_json::json;

use crate::sample::Sample;

/// A finding at each line that starts with `*`, whose trace is any comment on that line.
pub fn dereferences(source: &str) -> Sample {
    let mut sample = Sample::default();
    sample.file("a.c", source);
    for (text, line) in source.lines().zip(1..).filter(|(text, _)| text.starts_with('*')) {
        let place = Place { file: "a.c".into(), line, column: 1, function: "f".into() };
        sample.finding(&[(place, text.split_once("//").map_or("null", |(_, comment)| comment))]);
    }
    sample
}

fn shown_lines(sample: &Sample) -> Vec<u64> {
    sample.lines("sink")
}

fn new_lines(old: &Sample, new: Sample) -> Vec<u64> {
    shown_lines(&new.with_baseline(&old.render(Format::Json)))
}

#[test]
fn a_comment_suppresses_the_check_that_it_names() {
    let shown = |source| shown_lines(&dereferences(source));
    assert_eq!(shown("*p; // lf-ignore[null-deref] why\n*q;"), [2]);
    assert_eq!(shown("// lf-ignore[null-deref] why\r\n*p;\r\n*q;"), [3]);
    assert_eq!(shown("/* lf-ignore[taint, null-deref]\n   why */\n*p;\n*q;"), [4]);
    assert_eq!(shown("// lf-ignore[null-deref]\n\n*p;"), [3]);
    assert_eq!(shown("*p; // lf-ignore[memory-leak]\n*q; // lf-ignore"), [1, 2]);
    assert_eq!(shown("*p = \"// lf-ignore[null-deref]\";"), [1]);
}

#[test]
fn each_hidden_finding_is_counted_once() {
    let mut sample = dereferences("*a;\n*b; // lf-ignore[null-deref]\n*c;\n*d;\n*e;");
    sample.analysis.findings[0].sink.file = "vendor/a.c".into();
    sample.analysis.findings[..3].iter_mut().for_each(|finding| finding.confidence = Confidence::Low);
    sample.baseline = Some(Baseline::parse(dereferences("*d;").render(Format::Json).as_bytes()).unwrap());
    assert_eq!(shown_lines(&sample), [5]);
    assert_eq!(
        sample.parsed(Format::Json)["hidden"],
        json!({ "excluded": 1, "ignored": 1, "low_confidence": 1, "medium_confidence": 0, "baseline": 1 })
    );
    assert!(sample.text().ends_with(
        "1 new finding (1 high) in 0 functions; hidden: 1 of low confidence, 1 in the baseline, \
         1 suppressed by lf-ignore, 1 in excluded files.\n"
    ));
}

#[test]
fn a_baseline_shows_exactly_the_new_bug_of_a_function() {
    let old = dereferences("*p = 1; // old");
    assert_eq!(new_lines(&old, dereferences("*q = 1;\n*p\n  = 1;")), [1]);
    assert_eq!(new_lines(&old, dereferences("*p = 1; // copy\n*p = 1; // old")), [1]);
    assert_eq!(new_lines(&old, dereferences("*q = 1; // old")), [1]);
}

#[test]
fn a_baseline_holds_when_either_run_lacks_the_source() {
    let without_source = |source| Sample { files: Default::default(), ..dereferences(source) };
    assert_eq!(new_lines(&dereferences("*p; // old"), without_source("*q;\n*p; // old")), [1]);
    assert_eq!(new_lines(&without_source("*p; // old"), dereferences("*q;\n*p; // old")), [1]);
}

#[test]
fn a_baseline_may_be_saved_by_windows_tools() {
    let mut sample = dereferences("*p; // é");
    let json = sample.render(Format::Json).replace('\n', "\r\n");
    let marked = format!("\u{feff}{json}");
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    let latin1 = json.chars().map(|c| c as u8).collect();
    let (little, big) = (u16::to_le_bytes, u16::to_be_bytes);
    for bytes in
        [marked.clone().into(), utf16(&marked, little), utf16(&marked, big), utf16(&json, little), latin1]
    {
        sample.baseline = Some(Baseline::parse(&bytes).unwrap());
        assert!(shown_lines(&sample).is_empty());
    }
}

#[test]
fn a_damaged_baseline_is_an_error() {
    let sample = dereferences("*p;");
    let json = sample.render(Format::Json);
    assert!((0..json.trim_end().len()).all(|length| Baseline::parse(&json.as_bytes()[..length]).is_err()));
    let error = |text: &str| Baseline::parse(text.as_bytes()).unwrap_err().to_string();
    assert!(error("{}").contains("missing field `schema`"));
    assert!(error(r#"{"schema": 1}"#).contains("missing field `findings`"));
    assert!(error(r#"{"schema": 2}"#).contains("it has schema 2"));
    assert!(error(r#"{"schema": 1, "findings": [{"fingerprint": "x"}]}"#).contains("finding 1 is damaged"));
    for other_format in [Format::Sarif, Format::Gitlab, Format::Text] {
        assert!(error(&sample.render(other_format)).contains("not a JSON report of lf"));
    }
}

#[test]
fn a_new_exit_of_an_old_allocation_is_new() {
    let old = Sample::exits("p = malloc(1);\nif (a) return -1;");
    let new = |source| new_lines(&old, Sample::exits(source));
    assert_eq!(new("\np = malloc(1);\nif (a) return -1;"), [0; 0]);
    assert_eq!(new("p = malloc(1);\nif (b) return -1;\nif (a) return -1;"), [2]);
    assert_eq!(new("p = malloc(1);\nif (a) return -1;\nif (b) return -1;"), [3]);
    assert_eq!(new("p = malloc(1);\nif (b) return -2;"), [2]);
}

#[test]
fn a_new_caller_of_an_old_sink_is_new() {
    let old = Sample::callers("use(NULL, a);").render(Format::Json);
    let new = |source| Sample::callers(source).with_baseline(&old).lines("place");
    assert_eq!(new("use(NULL, b);\nuse(NULL, a);"), [1, 1]);
    assert_eq!(new("use(NULL, b);"), [1, 1]);
}

#[test]
fn an_entry_of_the_first_release_stands_for_every_finding_at_its_sink() {
    let mut old = Sample::callers("use(NULL, a);").parsed(Format::Json);
    let entry =
        json!({ "fingerprint": old["findings"][0]["fingerprint"], "trace": [{ "message": "other words" }] });
    assert!(!Baseline::parse(old.to_string().as_bytes()).unwrap().predates("taint"));
    old = json!({ "schema": 1, "findings": [entry] });
    let new = Sample::callers("use(NULL, b);\nuse(NULL, a);").with_baseline(&old.to_string());
    assert_eq!(new.lines("sink"), [3, 3]);
    assert!(new.text().contains("it hides 1 more finding of those, which may be new"));
    let baseline = new.baseline.unwrap();
    assert!(baseline.predates("unchecked-result") && !baseline.predates("memory-leak"));
}

#[test]
fn only_entries_that_were_looked_for_in_vain_are_named_as_fixed() {
    let old = dereferences("*a;\n*b;\n*c;\n*d;").render(Format::Json);
    let mut new = dereferences("*b; // lf-ignore[null-deref]\n*c;\n*d;").with_baseline(&old);
    new.analysis.findings[1].confidence = Confidence::Low;
    assert_eq!(
        new.report().notices(),
        ["fixed since the baseline, or no longer found: a.c:1: null [null-deref]"]
    );
    assert_eq!(new.parsed(Format::Json)["fixed"][0]["place"]["line"], 1);

    assert_eq!(Sample::default().with_baseline(&old).report().notices().len(), 4, "the file is deleted");
    let other_check = old.replace("null-deref", "taint");
    assert!(Sample::default().with_baseline(&other_check).report().notices().is_empty());
    new.analysis.incomplete.push(findings::Incomplete { function: "f".into(), reason: "too long".into() });
    assert!(new.report().notices().is_empty());
}

#[test]
fn what_only_describes_an_entry_may_be_blanked() {
    let mut old = dereferences("*p;").parsed(Format::Json);
    for name in ["check", "message", "source", "place/file", "sink/line", "trace/0/function"] {
        old.pointer_mut(&format!("/findings/0/{name}")).unwrap().take();
    }
    assert_eq!(shown_lines(&dereferences("*p;\n*q;").with_baseline(&old.to_string())), [2]);
}
