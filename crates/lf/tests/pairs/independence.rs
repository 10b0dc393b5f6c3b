//! No check changes the findings of another.

use std::path::Path;

use rayon::prelude::*;
use serde_json::Value;

use crate::case::entries;
use crate::project::Project;

/// From each area, so many pairs of one C file.
const PAIRS_PER_AREA: usize = 4;

/// Its loop is unrolled only as far as the function's budget goes, which every observer of its graph draws on.
fn near_its_limits() -> String {
    let function = |rounds: usize| {
        format!(
            "int f{rounds}(char *text, int *cells, int by) {{
                int sum = 0, *p = cells;
                for (int i = 0; i < {rounds}; i++) {{
                    char *copy = strdup(getenv(text));
                    if (i == {rounds} - 1) p = 0;
                    sum += cells[i] / (by | 1) + system(copy);
                    if (i != {rounds} - 2) free(copy);
                }}
                if (!by) return sum % by;
                return sum + *p;
            }}\n"
        )
    };
    format!("#include <stdlib.h>\n#include <string.h>\n{}", [4, 8, 16, 32, 64].map(function).concat())
}

#[test]
fn a_check_finds_the_same_alone_and_among_all() {
    let project = Project::new(&[("limits.c", &near_its_limits())]);
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fixtures/cases");
    for area in entries(&root).iter().filter(|area| area.is_dir()) {
        let sources = entries(area).into_iter().filter(|path| path.extension().is_some_and(|it| it == "c"));
        for path in sources.take(PAIRS_PER_AREA) {
            let name = path.strip_prefix(&root).unwrap().to_str().unwrap().replace('/', "-");
            project.write(&name, std::fs::read(&path).unwrap());
        }
    }
    project.run("clang -g -c -emit-llvm -w *.c").exits(0);
    let findings = |checks: &str| -> Vec<Value> {
        let run =
            project.run(&format!("lf analyze *.bc --check {checks} --min-confidence low --format json"));
        serde_json::from_value(run.exits(1).json()["findings"].take()).unwrap()
    };
    let all = findings("all");
    checks::ALL.par_iter().map(|check| check.rule.name).for_each(|name| {
        let among_all: Vec<_> = all.iter().filter(|finding| finding["check"] == name).cloned().collect();
        assert!(!among_all.is_empty(), "{name} finds nothing");
        assert_eq!(findings(name), among_all, "{name}");
    });
}
