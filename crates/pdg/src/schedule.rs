//! Runs a task on every function in parallel, each as soon as its callees are done.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use cranelift_entity::{EntityRef, SecondaryMap};

use crate::FunctionId;

struct Schedule<'a, Task> {
    dependents: SecondaryMap<FunctionId, Vec<FunctionId>>,
    waiting: Vec<AtomicU32>,
    /// For each function, the microseconds of the longest chain of tasks that it waits for; last, of any chain.
    chains: Vec<AtomicU64>,
    task: &'a Task,
}

/// `callees` must name only members of `functions`, and form no cycle. Gives the critical path: the time
/// that any number of threads would take.
pub fn bottom_up<Callees: IntoIterator<Item = FunctionId>>(
    functions: &[FunctionId],
    callees: impl Fn(FunctionId) -> Callees,
    task: &(impl Fn(FunctionId) + Sync),
) -> Duration {
    let count = functions.iter().map(|function| function.index() + 1).max().unwrap_or(0);
    let mut dependents: SecondaryMap<FunctionId, Vec<FunctionId>> = SecondaryMap::with_capacity(count);
    let mut waiting = vec![0; count];
    for &function in functions {
        for callee in callees(function) {
            if dependents[callee].last() != Some(&function) {
                dependents[callee].push(function);
                waiting[function.index()] += 1;
            }
        }
    }
    let leaves: Vec<FunctionId> =
        functions.iter().copied().filter(|leaf| waiting[leaf.index()] == 0).collect();
    let chains = (0..=count).map(|_| AtomicU64::new(0)).collect();
    let schedule =
        Schedule { dependents, chains, waiting: waiting.into_iter().map(AtomicU32::new).collect(), task };
    rayon::scope_fifo(|scope| leaves.into_iter().for_each(|leaf| schedule.start(scope, leaf)));
    Duration::from_micros(schedule.chains[count].load(Ordering::Relaxed))
}

impl<Task: Fn(FunctionId) + Sync> Schedule<'_, Task> {
    fn start<'s>(&'s self, scope: &rayon::ScopeFifo<'s>, function: FunctionId) {
        scope.spawn_fifo(move |scope| {
            let start = Instant::now();
            (self.task)(function);
            let chain =
                self.chains[function.index()].load(Ordering::Relaxed) + start.elapsed().as_micros() as u64;
            self.chains[self.waiting.len()].fetch_max(chain, Ordering::Relaxed);
            for &dependent in &self.dependents[function] {
                self.chains[dependent.index()].fetch_max(chain, Ordering::Relaxed);
                if self.waiting[dependent.index()].fetch_sub(1, Ordering::AcqRel) == 1 {
                    self.start(scope, dependent);
                }
            }
        });
    }
}

/// Turns a panic into a reason for `incomplete`, so that one function never ends a run.
pub fn isolated<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let text =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        format!("an internal error stopped its analysis: {}", text.unwrap_or("no message"))
    })
}
