//! On each check's page, lf reports the example at the line that the page marks, and does not report the fix.

use crate::project::Project;

/// The code under a heading.
fn code<'a>(page: &'a str, heading: &str) -> &'a str {
    let section = page.split("\n## ").find(|section| section.starts_with(heading));
    let code = section.and_then(|section| section.split_once("```c\n")?.1.split_once("```"));
    code.unwrap_or_else(|| panic!("no code under `{heading}` in:\n{page}")).0
}

/// A fix shows one function, which takes the place of the example's function with the same first line.
fn with_fix(example: &str, fix: &str) -> String {
    let (before, function) = example.split_once(fix.lines().next().unwrap()).unwrap();
    let (_, after) = function.split_once("\n}\n").unwrap();
    format!("{before}{fix}{after}")
}

#[test]
fn each_example_is_reported_and_its_fix_is_not() {
    let all_checks: Vec<&str> = checks::ALL.iter().map(|check| check.rule.name).collect();
    for rule in checks::ALL.iter().map(|check| &check.rule) {
        let example = code(rule.help, "Example");
        let fixed = with_fix(example, code(rule.help, "Fix"));
        let project = Project::new(&[("example.c", example), ("fixed.c", &fixed)]);
        project.run("clang -g -c -emit-llvm -Werror -Wno-format-security example.c fixed.c").exits(0);

        let marked = example.lines().position(|line| line.contains("// reported")).unwrap() + 1;
        let report =
            project.run(&format!("lf analyze example.bc --check {} --format json", rule.name)).json();
        let end = if rule.placed_at_source { "source" } else { "sink" };
        let lines: Vec<_> =
            report["findings"].as_array().unwrap().iter().map(|it| &it[end]["line"]).collect();
        assert_eq!(lines, [marked], "the example of {}", rule.name);

        // A fix must not trade one fault for another.
        project
            .run(&format!("lf analyze fixed.bc --check {} --min-confidence low", all_checks.join(",")))
            .exits(0);
    }
}

#[test]
fn each_page_agrees_with_its_rule_and_fits_a_terminal() {
    for rule in checks::ALL.iter().map(|check| &check.rule) {
        let (name, page) = (rule.name, rule.help);
        let headings: Vec<&str> =
            page.lines().filter(|line| line.starts_with("# ") || line.starts_with("## ")).collect();
        assert_eq!(headings, [&format!("# {name}"), "## Example", "## Fix", "## Limits"]);
        assert!(page.contains(&format!("CWE-{}.", rule.cwe)), "{name}");
        assert_eq!(page.contains("On by default"), rule.on_by_default, "{name}");
        assert_eq!(page.lines().find(|line| line.chars().count() > 80), None);
    }
}
