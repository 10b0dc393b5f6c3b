//! The verdicts of `fixtures/probes`, whose README gives the format.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::project::Project;

/// The default findings, as the table writes them.
fn findings(folder: &Path, arguments: &str) -> String {
    let line = format!("cd '{}' && lf analyze --format json {arguments}", folder.display());
    let report = Project::new(&[]).run(&line).json();
    let place = |finding: &Value| {
        let check = finding["check"].as_str().unwrap();
        let end = if check.ends_with("-leak") { "source" } else { "sink" };
        (finding[end]["line"].as_u64().unwrap(), check.to_owned())
    };
    let mut places: Vec<_> = report["findings"].as_array().unwrap().iter().map(place).collect();
    places.sort();
    let words: Vec<_> = places.iter().map(|(line, check)| format!("{check}:{line}")).collect();
    if words.is_empty() { "none".to_owned() } else { words.join(" ") }
}

#[test]
fn every_probe_has_its_verdict() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fixtures/probes");
    let table = fs::read_to_string(folder.join("verdicts.tsv")).unwrap();
    let areas = folder.read_dir().unwrap().filter_map(|area| area.unwrap().path().read_dir().ok());
    for probe in areas.flatten().map(|entry| entry.unwrap().path()) {
        let name = probe.strip_prefix(&folder).unwrap().to_str().unwrap();
        assert!(table.contains(name), "{name} has no verdict");
    }
    let change = |row: &str| {
        let columns: Vec<&str> = row.split('\t').collect();
        let (arguments, right) = (columns[0], columns[1]);
        let needed = match findings(&folder, arguments) {
            found if found == right => format!("{arguments}\t{right}"),
            found => format!("{arguments}\t{right}\t{found}\t{}", columns.get(3).unwrap_or(&"WHY")),
        };
        (needed != row).then_some(needed)
    };
    let changes: Vec<_> = table.lines().filter_map(change).collect();
    assert!(changes.is_empty(), "fixtures/probes/verdicts.tsv would need:\n{}\n", changes.join("\n"));
}
