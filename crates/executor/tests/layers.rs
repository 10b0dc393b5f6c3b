//! The guards and the heap call nothing above them.

use std::fs;
use std::path::Path;

fn source(path: &str) -> String {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(path)).unwrap()
}

/// The Rust files below a folder of `src`.
fn files(folder: &str) -> Vec<String> {
    let entries = Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(folder).read_dir().unwrap();
    let paths = entries.map(|entry| format!("{folder}/{}", entry.unwrap().file_name().display()));
    paths.flat_map(|path| if path.ends_with(".rs") { vec![path] } else { files(&path) }).collect()
}

/// The first name of each path from the crate's root that the file has. A group, `crate::{..}`, gives an empty name.
fn roots(path: &str) -> Vec<String> {
    let depth = path.trim_end_matches("/mod.rs").split('/').count();
    let code = source(path).replace(&"super::".repeat(depth), "crate::");
    let name = |rest: &str| rest.chars().take_while(|it| it.is_alphanumeric() || *it == '_').collect();
    code.split("crate::").skip(1).map(name).collect()
}

#[test]
fn the_guards_use_nothing_of_the_executor() {
    assert_eq!(roots("guards.rs"), [""; 0]);
}

#[test]
fn the_heap_uses_neither_calls_nor_control() {
    let below = ["class", "guards", "heap", "interface", "observe", "program", "Settings"];
    assert!(roots("heap/mod.rs").contains(&"guards".to_owned()));
    for path in files("heap") {
        for root in roots(&path) {
            assert!(below.contains(&root.as_str()), "{path} uses `crate::{root}`");
        }
    }
}

/// A method needs no import, so one that calls or control gave to the heap could be called from below.
#[test]
fn calls_and_control_add_no_method_to_the_heap_or_the_guards() {
    for path in [files("calls"), files("control")].concat() {
        let code = source(&path);
        let extends = |line: &&str| {
            line.starts_with("impl") && [" Heap<", " Guards "].iter().any(|name| line.contains(name))
        };
        assert_eq!(code.lines().find(extends), None, "in {path}");
    }
}
