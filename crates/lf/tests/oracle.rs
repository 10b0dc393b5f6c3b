//! A quick run of the execution oracle. `scripts/oracle` is the long one.

use std::ops::Range;

use oracle::{Analyzer, Mode};

const SEEDS: Range<u64> = 0..100;

fn lf(options: &[&str]) -> Analyzer {
    Analyzer {
        binary: env!("CARGO_BIN_EXE_lf").into(),
        options: options.iter().map(|&word| word.into()).collect(),
    }
}

fn agrees_with_execution(mode: Mode) {
    let lf = lf(&[]);
    let tally = oracle::judge(&lf, mode, SEEDS).unwrap();
    if let Some(new) = tally.disagreements.first() {
        panic!("{tally}\n{new}:\n{}", new.shrunk(&lf).unwrap());
    }
    // Agreement means little if nothing faults, or if lf calls every answer approximate.
    assert!(tally.faults > tally.programs / 2 && tally.excused < tally.programs / 5, "{tally}");
}

#[test]
fn null_findings_agree_with_execution() {
    agrees_with_execution(Mode::Null);
}

#[test]
fn heap_findings_agree_with_execution() {
    agrees_with_execution(Mode::Heap);
}

/// Each once disagreed: by a loop with a masked bound, a null that leaves by two outputs, or a caller that rules a
/// doubtful path out.
#[test]
fn the_programs_that_showed_faults_agree() {
    let null = [1366, 3081, 3378, 5580, 6294, 7081, 7746, 9455, 2117, 2659].map(|seed| (Mode::Null, seed));
    for (mode, seed) in null.into_iter().chain([454, 1540, 4107].map(|seed| (Mode::Heap, seed))) {
        let tally = oracle::judge(&lf(&[]), mode, seed..seed + 1).unwrap();
        assert!(tally.disagreements.is_empty(), "{mode:?} {seed}: {tally}");
    }
}

#[test]
fn opt_in_findings_agree_with_execution() {
    agrees_with_execution(Mode::Traps);
}

#[test]
fn pruning_and_threads_change_no_finding() {
    for mode in [Mode::Null, Mode::Heap] {
        let findings =
            |prune, jobs| oracle::findings(&lf(&["--prune", prune, "-j", jobs]), mode, SEEDS).unwrap();
        let unpruned = findings("none", "1");
        assert!(!unpruned.as_array().unwrap().is_empty());
        for (prune, jobs) in [("none", "2"), ("bfs", "1"), ("bfs", "2"), ("cfl", "1"), ("cfl", "2")] {
            assert_eq!(findings(prune, jobs), unpruned, "{mode:?} with --prune {prune} -j {jobs}");
        }
    }
}
