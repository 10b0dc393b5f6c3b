//! Checks the tracer against AddressSanitizer and LeakSanitizer, which see the plain programs.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use crate::execute::{self, Check, End, Fault, Run};
use crate::generate::{Mode, generate};
use crate::listing::{self, Dialect, Listing};
use crate::process::{Error, SOURCE, Scratch};

/// Each run is a process with a symbolizer of its own, which is what makes the sanitizers too slow for all.
const RUNS_PER_PROGRAM: usize = 3;

/// Runs these programs under the sanitizers on inputs with different outcomes, and gives the number of runs.
/// It is an error if they see another first fault, or other direct leaks, than the tracer.
pub fn cross_check(mode: Mode, seeds: Range<u64>) -> Result<usize, Error> {
    let programs: Vec<_> = seeds.clone().map(|seed| generate(mode, seed)).collect();
    let listing = Listing::new(&programs, Dialect::Plain);
    let entries: Vec<_> = (0..programs.len()).map(|i| listing::prefix(i, programs.len()) + "entry").collect();
    let scratch = Scratch::with_source(&format!(
        "{}void (*entries[])(unsigned, unsigned) = {{{}}};\n\
         int main(int count, char **words) {{ entries[atoi(words[1])](atoi(words[2]), atoi(words[3])); }}\n",
        listing.text(),
        entries.join(", ")
    ))?;
    scratch.compile(&["-g", "-fsanitize=address", "-o", "sanitized"])?;

    let mut compared = 0;
    for ((index, runs), seed) in execute::execute(&programs)?.iter().enumerate().zip(seeds) {
        let outcomes: BTreeMap<_, _> = runs
            .iter()
            .enumerate()
            .filter_map(|(number, run)| Some((visible_faults(run)?, number)))
            .collect();
        for (expected, &number) in outcomes.iter().take(RUNS_PER_PROGRAM) {
            let (a, b) = execute::input(number);
            let mut command = scratch.command("./sanitized");
            // Dead frames and registers must not keep a leaked block alive.
            command.env("LSAN_OPTIONS", "use_stacks=0:use_registers=0").env("ASAN_OPTIONS", "detect_leaks=1");
            let output = command.args([index, a, b].map(|word| word.to_string())).output()?;
            let report = String::from_utf8_lossy(&output.stderr);
            if parse_report(&report, &listing) != *expected {
                let run = format!("{mode:?} seed {seed}, entry({a}, {b})");
                return Err(Error::Tracer(format!("{run} should give {expected:?}, and gives:\n{report}")));
            }
            compared += 1;
        }
    }
    Ok(compared)
}

/// What the sanitizers, which stop at the first fault, should see of a run.
fn visible_faults(run: &Run) -> Option<BTreeSet<Fault>> {
    match run.faults.first() {
        Some(&first) if first.check != Check::MemoryLeak => Some(BTreeSet::from([first])),
        _ => (run.end == End::Returned).then(|| run.faults.iter().copied().collect()),
    }
}

fn parse_report(report: &str, listing: &Listing) -> BTreeSet<Fault> {
    const HEADINGS: [(&str, Check); 4] = [
        ("ERROR: AddressSanitizer: SEGV", Check::NullDeref),
        ("ERROR: AddressSanitizer: heap-use-after-free", Check::UseAfterFree),
        ("ERROR: AddressSanitizer: attempting double-free", Check::DoubleFree),
        ("Direct leak of", Check::MemoryLeak),
    ];
    let frame_line = |text: &str| {
        let number = text.split_once(SOURCE)?.1.split(':').nth(1)?.parse().ok()?;
        Some(listing.locate(number)?.1)
    };
    let (mut faults, mut heading) = (BTreeSet::new(), None);
    for text in report.lines() {
        if let Some(&(_, check)) = HEADINGS.iter().find(|(words, _)| text.contains(words)) {
            heading = Some(check);
        } else if let Some((check, line)) = heading.zip(frame_line(text)) {
            faults.insert(Fault { check, line });
            heading = None;
        }
    }
    faults
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tracer_agrees_with_the_sanitizers() {
        assert!(cross_check(Mode::Null, 0..4).unwrap() >= 4);
        assert!(cross_check(Mode::Heap, 0..8).unwrap() >= 8);
    }
}
