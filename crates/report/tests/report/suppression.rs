//! Comments and attributes that hide findings.

use report::Format;
use serde_json::json;

use crate::sample::Sample;
use crate::selection::dereferences;

fn shown(source: &str) -> Vec<u64> {
    dereferences(source).lines("sink")
}

#[test]
fn an_ignore_works_at_the_place_and_at_the_sink() {
    let mut sample = Sample::callers("use(NULL, a); // lf-ignore[null-deref]\nuse(NULL, b);");
    assert_eq!(sample.lines("place"), [2, 2]);
    sample.files.get_mut("use.c").unwrap().as_mut().unwrap().splice(0..0, *b"/* lf-ignore[null-deref] */");
    assert_eq!((sample.lines("place"), sample.lines("sink")), (vec![2], vec![3]));
}

#[test]
fn an_ignore_works_on_one_exit_of_a_leak_or_on_its_allocation() {
    let exits = |source| Sample::exits(source).lines("sink");
    assert_eq!(exits("p = malloc(1);\nif (a) return; // lf-ignore[memory-leak]\nreturn;"), [3]);
    assert_eq!(exits("p = malloc(1);\nif (a) return;\n// lf-ignore[memory-leak]\nreturn;"), [2]);
    assert_eq!(exits("p = malloc(1); // lf-ignore[memory-leak]\nif (a) return;\nreturn;"), [0; 0]);
}

#[test]
fn an_ignore_that_hides_nothing_is_named_if_its_checks_ran() {
    let sample = dereferences(
        "*p; // lf-ignore[null-deref, memory-leak]\n\n// lf-ignore[null-deref]\n\n// lf-ignore[taint]\n\
         // lf-ignore[nul-deref]\n// lf-ignore\n// NOLINT",
    );
    assert_eq!(
        sample.report().notices(),
        [
            "a.c:3: the unused lf-ignore[null-deref] matches no finding",
            "a.c:6: the unused lf-ignore[nul-deref] matches no finding",
            "a.c:7: this lf-ignore names no check; write lf-ignore[CHECK]",
        ]
    );
    let first = &sample.parsed(Format::Json)["unused_ignores"][0];
    assert_eq!(*first, json!({ "file": "a.c", "line": 3, "checks": ["null-deref"] }));
}

#[test]
fn nolint_hides_what_it_names() {
    let hiding = ["", ": why", "(*)", "(null-deref)", "(clang-analyzer-*)", "(clang-analyzer-core.*)"];
    for list in hiding.into_iter().chain(["(bugprone-*, clang-analyzer-core.NullDereference) why"]) {
        assert_eq!(shown(&format!("*p; // NOLINT{list}\n*q;")), [2], "{list}");
        assert_eq!(shown(&format!("*p; /* NOLINTNEXTLINE{list} */\r\n*q;\r\n*r;")), [1, 3], "{list}");
        assert_eq!(shown(&format!("// NOLINTBEGIN{list}\n*p;\n*q;\n// NOLINTEND{list}\n*r;")), [5], "{list}");
    }
    for list in
        ["()", "(", "ER", "BEGIN", "(memory-leak)", "(bugprone-*)", "(clang-analyzer-deadcode.DeadStores)"]
    {
        assert_eq!(shown(&format!("*p; // NOLINT{list}")), [1], "{list}");
    }
    assert_eq!(shown("*p = \"// NOLINT\";"), [1]);
    assert!(dereferences("*p; // NOLINT").text().contains("1 suppressed by NOLINT or an attribute"));
}

#[test]
fn the_suppress_attribute_covers_its_statement_and_no_more() {
    let statements = [
        "\n*p;",
        "{\n*p;\n*q; }",
        "int x = f({ 1 },\n*p);",
        "if (a)\n*p;\nelse if (b) {\n*q; } else\n*r;",
        "for (;;) if (a) do\n*p; while (\n*q); else\n*r;",
        "try {\n*p; } catch (...) {\n*q; }",
        "int f(int n = 0) {\n*p; }",
    ];
    let attributes =
        ["[[clang::suppress]]", "[[likely, clang::suppress(\"why\")]]", "__attribute__((suppress))"];
    for (attribute, statement) in attributes.into_iter().flat_map(|it| statements.map(|other| (it, other))) {
        let source = format!("*before;\n{attribute} {statement}\n*after;");
        assert_eq!(shown(&source), [1, source.lines().count() as u64], "{source}");
    }
    for other in ["[[gsl::suppress(a)]]", "__attribute__((cleanup(suppress)))", "// [[clang::suppress]]"] {
        assert_eq!(shown(&format!("{other}\n*p;")), [2], "{other}");
    }
    let cut = "[[clang::suppress]] if (a) do { } while (b); else";
    (0..cut.len()).for_each(|length| assert_eq!(shown(&format!("*p;\n{}", &cut[..length])), [1]));
}
