//! What lf prints, and where.

use crate::project::{BUGGY, CLEAN, Project};

#[test]
fn a_build_of_the_example_shows_its_bug_across_files() {
    let project = Project::example();
    let run = project.run("lf build -- make").exits(1).logs("2 units captured");
    run.prints("[null-deref]").prints("--> order.c:7:").prints("return NULL;").prints("1 finding (");
    let from_below = project.run("mkdir below && cd below && lf analyze --format json").exits(1);
    assert!(from_below.sinks()[0].ends_with("/order.c:7"));
}

#[test]
fn a_build_does_not_print_into_a_json_report() {
    let run = Project::example().run("lf build --format json -- make").exits(1).logs("-o shop");
    assert_eq!(run.sinks(), ["order.c:7"]);
}

#[test]
fn no_findings_is_status_0_and_stats_go_to_standard_error() {
    let run =
        Project::new(&[("a.c", CLEAN)]).run("lf analyze a.c --stats").exits(0).logs("necessary vertices");
    assert_eq!(run.stdout, "No findings in 1 function.\n");
}

#[test]
fn flags_after_two_dashes_reach_the_compiler() {
    let project = Project::new(&[("a.c", "#include <bug.h>\n"), ("include/bug.h", BUGGY)]);
    assert_eq!(
        project.run("lf analyze a.c --format json -- -Iinclude").exits(1).sinks(),
        ["include/bug.h:5"]
    );
}

#[test]
fn colour_is_for_a_terminal_that_wants_it() {
    let project = Project::new(&[("a.c", BUGGY)]);
    let on_terminal =
        |setting| project.run(&format!("TERM=xterm {setting} script -qc '\"$LF\" analyze -q a.c' /dev/null"));
    assert!(on_terminal("").prints("null-deref").stdout.contains('\x1b'));
    assert!(!on_terminal("NO_COLOR=1").prints("null-deref").stdout.contains('\x1b'));
    assert!(!project.run("lf analyze a.c").exits(1).stdout.contains('\x1b'));
    project.run("CLICOLOR_FORCE=1 lf analyze a.c -o report.txt").exits(1);
    assert!(!project.read("report.txt").contains('\x1b'));
}

#[test]
fn a_closed_pipe_is_no_error() {
    let project = Project::new(&[("a.c", BUGGY)]);
    // The reader opens the pipe and is gone before lf starts.
    let run = project.run("mkfifo pipe; true <pipe & exec >pipe; wait; lf analyze -q a.c").exits(1);
    assert_eq!(run.stderr, "");
}

#[test]
fn a_report_file_is_replaced_whole_or_not_at_all() {
    let project = Project::new(&[("a.c", BUGGY), ("kept/report", "old")]);
    project.run("ln -s kept/report link && chmod 640 link && clang -g -c -emit-llvm a.c").exits(0);
    project.run("lf analyze missing.bc -o link").exits(2);
    // A limit on the size of files stands in for a full disk.
    project
        .run("trap '' XFSZ; ulimit -f 16; lf analyze a.bc --format html -o link")
        .exits(2)
        .logs("cannot write");
    assert_eq!(project.read("kept/report"), "old");
    assert_eq!(project.run("lf analyze a.bc -o link").exits(1).logs("1 finding").stdout, "");
    assert!(project.read("kept/report").contains("null-deref"));
    assert_eq!(project.run("ls -A kept; stat -c %a kept/report").stdout, "report\n640\n");
}

#[test]
fn every_check_is_listed_and_explained() {
    let project = Project::new(&[]);
    for check in checks::ALL {
        project.run("lf explain").exits(0).prints(check.rule.summary);
        project.run(&format!("lf explain {}", check.rule.name)).exits(0).prints(check.rule.help.trim_end());
    }
}

#[test]
fn the_version_completions_and_manual_are_available() {
    let project = Project::new(&[]);
    let llvm = if cfg!(feature = "llvm19") { "(LLVM 19." } else { "(LLVM 22." };
    project.run("lf --version").exits(0).prints(llvm).prints(", Z3 ");
    project.run("lf completions bash").exits(0).prints("--min-confidence");
    project.run("lf manual . && cat lf.1 lf-analyze.1").exits(0).prints("baseline");
}

#[test]
fn a_dangling_link_gets_its_target_written() {
    let project = Project::new(&[("a.c", BUGGY), ("out/keep", "")]);
    project.run("ln -s report.txt out/link && lf analyze a.c -j 60000 -o out/link").exits(1);
    assert!(project.read("out/report.txt").contains("null-deref"));
}

#[test]
fn the_short_format_is_one_line_a_finding() {
    let project = Project::new(&[("a.c", BUGGY), ("b.c", CLEAN), ("short.toml", "format = \"short\"\n")]);
    let report = project.run("lf analyze a.c --format json").json();
    let (place, message) =
        (&report["findings"][0]["place"], report["findings"][0]["message"].as_str().unwrap());
    let line = format!("a.c:{}:{}: warning: {message} [null-deref]\n", place["line"], place["column"]);
    assert_eq!(project.run("lf analyze a.c --format short").exits(1).logs("1 finding").stdout, line);
    assert_eq!(project.run("lf analyze b.c --config short.toml").exits(0).stdout, "");
}

#[test]
fn one_run_writes_several_reports() {
    let project = Project::new(&[("a.c", BUGGY)]);
    project.run("lf analyze a.c --report sarif=a=b.sarif --report html=r.html").exits(1).prints("1 finding");
    assert_eq!(project.read("a=b.sarif"), project.run("lf analyze a.c --format sarif").stdout);
    assert!(project.read("r.html").starts_with("<!DOCTYPE html>"));
    let run = project.run("lf build -o r.txt --report json=- -- sh -c 'echo building; gcc -c a.c'").exits(1);
    assert_eq!(run.sinks(), ["a.c:5"]);
    project.run("lf analyze a.c --report json=/dev/full --report short=kept").exits(2).logs("/dev/full");
    assert!(project.read("kept").contains("[null-deref]"));
}

#[test]
fn a_file_name_that_promises_another_format_gets_a_warning() {
    let project = Project::new(&[("a.c", BUGGY)]);
    project
        .run("lf analyze a.c -o r.html")
        .exits(1)
        .logs("r.html gets the text format")
        .logs("--format html");
    assert!(!project.run("lf analyze a.c --format gitlab -o r.json").exits(1).stderr.contains("warning"));
}

#[test]
fn threads_start_under_a_limit_on_memory() {
    let project = Project::new(&[("a.c", BUGGY)]);
    for (limit, jobs) in [("-v 1000000", 2), ("-v 1000000", 8), ("-v 1500000", 2), ("-d 1000000", 2)] {
        project.run(&format!("ulimit {limit}; lf analyze a.c -j {jobs}")).exits(1).prints("1 finding");
    }
}

#[test]
fn the_solver_shows_its_tiers_and_logs_its_queries() {
    let project = Project::new(&[("a.c", BUGGY)]);
    let run = project.run("lf analyze a.c --stats").exits(1);
    assert!(!run.stderr.contains("solver: decided"), "{}", run.stderr);
    run.logs("solver constant").logs("solver propagated").logs("solver searched").logs("solver bit blasted");
    project.run("export LF_LOG=solver=trace; lf analyze a.c").exits(1).logs("solver: decided terms=");
}

#[test]
fn the_log_of_replay_has_each_trace_and_changes_no_finding() {
    let project = Project::new(&[("a.c", BUGGY)]);
    let plain = project.run("lf analyze a.c").exits(1);
    assert!(!plain.stderr.contains("replay"), "{}", plain.stderr);
    let run = project.run("export LF_LOG=replay=trace; lf analyze a.c").exits(1);
    assert_eq!(run.logs("replay: null-deref from ").logs("a.c:5 passes").stdout, plain.stdout);
}

/// The query has no room for the guards of so many ways out.
#[test]
fn the_trace_of_a_leak_ends_at_a_return_that_its_allocation_leads_to() {
    let cases: String = (0..400)
        .map(|n| format!("case {n}: if (ask({n}) > 3 && ask(-{n}) < 9) return 0; break;\n"))
        .collect();
    let source = format!(
        "void *malloc(unsigned long); int ask(int);\nint parse(int option) {{\nswitch (option) {{\n\
         case -1: if (!malloc(8)) return 0; break;\n{cases}default: return 0;\n}}\nreturn 1;\n}}\n"
    );
    let report = Project::new(&[("a.c", &source)]).run("lf analyze a.c --format json").exits(1).json();
    assert_eq!(report["findings"][0]["trace"].as_array().unwrap().last().unwrap()["line"], 407);
}

#[test]
fn the_trace_of_a_leak_names_the_call_that_does_not_keep_the_object() {
    let source = "\
void *malloc(unsigned long);
static void *table[8];
int add(int key, void *entry) {
    if (key > 7) return 0;
    table[key] = entry;
    return 1;
}
void remember(int key) {
    void *entry = malloc(8);
    add(key, entry);
}
";
    let report = Project::new(&[("a.c", source)]).run("lf analyze a.c --format json").exits(1).json();
    let trace = report["findings"][0]["trace"].as_array().unwrap();
    let step = trace.iter().find(|step| step["line"] == 10).unwrap();
    assert_eq!(step["message"], "`add` may keep the memory, but does not here");
}
