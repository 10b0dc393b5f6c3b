//! The GitHub Action's step and the pre-commit hook, run as their hosts run them.

use crate::project::{BUGGY, CLEAN, Project, Run};
use crate::since::committed;

const HOOKS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../scripts/hooks");
const WITH_LF: &str = r#"PATH="$(dirname "$LF"):$PATH""#;

/// Every variable that `action.yml` sets is empty but for `inputs`.
fn action(project: &Project, inputs: &str) -> Run {
    let lines = include_str!("../../../../action.yml").lines().map(str::trim);
    let variables = lines.filter(|line| line.starts_with("INPUT_")).filter_map(|line| line.split(':').next());
    let empty: String = variables.map(|name| format!("{name}= ")).collect();
    let defaults = "INPUT_FAIL_ON_FINDINGS=true GITHUB_OUTPUT=output";
    project.run(&format!("{WITH_LF} {empty} {defaults} {inputs} '{HOOKS}/github-action'"))
}

#[test]
fn the_action_annotates_and_fails_on_the_findings_of_a_change() {
    let project = committed(&[("old.c", &BUGGY.replace("first", "second"))]);
    let build = "INPUT_BUILD='true && gcc -c *.c' INPUT_SINCE=main INPUT_SARIF=lf.sarif";
    action(&project, build).exits(0).prints("No findings in 0 functions around the change");
    project.write("a,%.c", BUGGY);
    let run = action(&project, build)
        .exits(1)
        .prints("\n::warning file=a%2C%25.c,line=5,col=12,title=lf null-deref::");
    assert_eq!(run.stdout.matches("::warning").count(), 1);
    assert_eq!(project.read("lf.sarif").matches("\"ruleId\"").count(), 1);

    let lenient = "INPUT_FAIL_ON_FINDINGS=false";
    action(&project, &format!("{lenient} INPUT_ARGUMENTS='old.c\n--exclude *.h'"))
        .exits(0)
        .prints("file=old.c");
    action(&project, &format!("{lenient} INPUT_BUILD=false")).exits(2);
    assert_eq!(project.read("output"), "status=0\nstatus=1\nstatus=1\nstatus=2\n");
}

#[test]
fn the_hook_stops_a_commit_that_adds_a_bug() {
    let old = BUGGY.replace("first", "second");
    let project = Project::new(&[("a.c", CLEAN), ("old.c", &old)]);
    project
        .run(&format!("git init -q && ln -s '{HOOKS}/pre-commit' .git/hooks && lf build -- gcc -c *.c"))
        .exits(1);
    let commit = |flags| {
        project.run(&format!("echo [] >data.json && git add *.c && {WITH_LF} git commit -qm change {flags}"))
    };
    commit("").exits(1).logs("old.c:5");
    commit("--no-verify").exits(0);
    project.write("a.c", BUGGY);
    commit("").exits(1).logs("a.c:5").logs("1 finding (1 high) in 1 function around the change");
    project.write("a.c", format!("\n{CLEAN}"));
    project.write("new.c", BUGGY);
    commit("").exits(0).logs("these changed sources have no analyzed code: new.c\n");
}

#[test]
fn the_documented_workflow_has_a_trigger_and_its_permissions() {
    let blocks = include_str!("../../../../docs/ci.md").split("```");
    let workflows: Vec<_> = blocks.filter(|block| block.contains("upload-sarif")).collect();
    assert!(!workflows.is_empty());
    for needed in ["\non:", "actions: read", "contents: read", "security-events: write", "fetch-depth: 0"] {
        assert!(workflows.iter().all(|workflow| workflow.contains(needed)), "{needed}");
    }
}
