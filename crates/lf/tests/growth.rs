//! The benchmark's seven hard shapes never make lf fail, and their one bug is found.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

/// A minute of CPU, so that an exponential run fails and does not hang.
const UNDER_CAP: &str =
    r#"ulimit -t 60; exec "$0" analyze --format json --min-confidence low --verbose "$1""#;

/// Each shape's name and report.
fn reports(size: usize) -> Vec<(String, Value)> {
    let folder = tempfile::tempdir().unwrap();
    let generator = Command::new("python3")
        .args(["-B", "-m", "benchmark.shapes", &size.to_string()])
        .arg(folder.path())
        .current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../scripts"))
        .status();
    assert!(generator.unwrap().success());
    let mut shapes: Vec<String> = (fs::read_dir(folder.path()).unwrap())
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    shapes.sort();
    assert_eq!(shapes.len(), 7);
    let analyze = |shape: String| {
        let output = Command::new("sh")
            .args(["-c", UNDER_CAP, env!("CARGO_BIN_EXE_lf"), &shape])
            .current_dir(folder.path())
            .output()
            .unwrap();
        let log = String::from_utf8_lossy(&output.stderr);
        assert!(matches!(output.status.code(), Some(0 | 1)), "{shape}: {}\n{log}", output.status);
        // lf survives a panic in one function, which would pass for an exhausted budget.
        assert!(!log.contains("panicked"), "{shape}: {log}");
        (shape, serde_json::from_slice(&output.stdout).unwrap())
    };
    shapes.into_iter().map(analyze).collect()
}

fn length(report: &Value, list: &str) -> usize {
    report[list].as_array().unwrap().len()
}

#[test]
fn a_small_shape_gives_its_bug_and_no_other() {
    for (shape, report) in reports(2) {
        assert_eq!((length(&report, "findings"), length(&report, "incomplete")), (1, 0), "{shape}: {report}");
    }
}

/// The size is past the depth to which paths fork, and past the usual size of a query.
#[test]
fn a_large_shape_gives_its_bug_in_a_short_trace() {
    for (shape, report) in reports(450) {
        assert_eq!(length(&report, "findings"), 1, "{shape}: {report}");
        assert!(length(&report["findings"][0], "trace") <= 30, "{shape}: {report}");
    }
}
