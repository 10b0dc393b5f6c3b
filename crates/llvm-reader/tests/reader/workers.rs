//! Workers that crash or exceed a limit, and code that LLVM accepts though it is not valid.

use std::time::Duration;

use llvm_reader::{Cause, Limits, Options};

use crate::Scratch;

/// `large.ll` takes far more time and memory than the limits below allow.
const LARGE: &str = r#"$CC -c -emit-llvm a.c
    seq 100000 | sed 's/.*/define i32 @f&(ptr %p) { %v = load i32, ptr %p ret i32 %v }/' > large.ll"#;

fn with_limits(limits: Limits) -> Options {
    Options { jobs: 1, limits }
}

#[test]
fn a_crash_costs_only_its_file() {
    // The parser of types recurses until its stack overflows.
    let scratch = Scratch::new(
        r"$CC -c -emit-llvm a.c b.c; { printf '@g = external global '; head -c 2000000 /dev/zero | tr '\0' '{'; } > deep.ll",
    );
    let outcome = scratch.read_with("a.bc deep.ll b.bc", &with_limits(Limits::default()));
    let lines = scratch.describe(&outcome);
    assert_eq!(lines[..2], ["a.bc: a", "b.bc: b"]);
    assert!(lines[2].starts_with("error: deep.ll: crashed LLVM's reader"), "{lines:?}");
}

#[test]
fn a_worker_is_stopped_at_each_limit() {
    let scratch = Scratch::new(LARGE);
    let defaults = Limits::default;
    let cause = |limits| scratch.read_with("large.ll", &with_limits(limits)).errors.remove(0).cause;
    let hurried = Limits {
        base_cpu_time: Duration::from_millis(1),
        cpu_time_per_mebibyte: Duration::ZERO,
        ..defaults()
    };
    assert_eq!(cause(hurried), Cause::TimedOut(0));
    assert_eq!(
        cause(Limits { module_mebibytes: 2, ..defaults() }),
        Cause::TooLarge { mebibytes: 7, limit: 2 }
    );

    let cramped = with_limits(Limits { base_memory_mebibytes: 32, memory_per_mebibyte: 0, ..defaults() });
    let outcome = scratch.read_with("large.ll a.bc", &cramped);
    assert_eq!((outcome.units.len(), &outcome.errors[0].cause), (1, &Cause::OutOfMemory(32)));
}

#[test]
fn an_invalid_function_is_dropped_with_a_notice() {
    let scratch = Scratch::new(
        "cat > a.ll <<END
         define i32 @early() { %a = add i32 %b, 1  %b = add i32 %a, 1  ret i32 %b }
         define i32 @one_arm(i1 %c) { br i1 %c, label %t, label %j  t: %x = add i32 1, 1  br label %j  j: ret i32 %x }
         define i32 @short_phi(i1 %c) { br i1 %c, label %t, label %j  t: br label %j  j: %p = phi i32 [1, %t]  ret i32 %p }
         define void @entry_loop() { e: br label %e }
         define void @fine() { ret void }\nEND",
    );
    scratch.check("a.ll", &[
        "a.ll: fine",
        "warning: a.ll: skipped early, whose code is not valid (v2 uses a value that is not defined",
        "warning: a.ll: skipped one_arm, whose code is not valid (block2 uses a value that is not defined",
        "warning: a.ll: skipped short_phi, whose code is not valid (v2 lacks an entry",
        "warning: a.ll: skipped entry_loop, whose code is not valid (an edge leads to the entry",
        "warning: no debug info",
    ]);
}

#[test]
fn the_result_is_the_same_for_any_number_of_jobs() {
    let scratch = Scratch::new("$CC -c -emit-llvm a.c b.c main.c; $CC -S -emit-llvm b.c");
    let read = |jobs| {
        let mut last = None;
        let options = Options { jobs, ..Options::default() };
        let outcome =
            llvm_reader::read(&[scratch.0.path()], &options, |now| last = Some((now.done, now.total)));
        assert_eq!(last, Some((4, 4)));
        format!("{:?}", (outcome.units, outcome.errors, outcome.warnings))
    };
    assert_eq!(read(1), read(3));
}
