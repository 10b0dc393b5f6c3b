//! Finds a check's feasible source-to-sink paths, with function summaries over V^N. It knows no output
//! format.
//!
//! `collect` goes up the call graph and keeps the satisfiable summaries. `search` joins them into paths where
//! a source meets a sink, and takes latent paths up through the callers. `query` and `path_condition` turn
//! references into the graph into one condition, `decide` solves it, `justify` says what the answer rests on,
//! `refine` what to look at next, and `trace` words it.

mod branches;
mod collect;
mod context;
mod contract;
mod decide;
mod doubts;
mod flow_condition;
mod justify;
mod leeway;
mod look;
mod path_condition;
mod plausible;
mod query;
mod refine;
mod released;
mod reliance;
mod search;
mod summary;
mod top_down;
mod trace;
mod why;

use std::cell::RefCell;
use std::sync::{Mutex, MutexGuard, OnceLock};
use std::time::{Duration, Instant};

use checks::{Check, Definition};
use contrib::Necessary;
use cranelift_entity::EntityRef;
use findings::{Place, Ranked};
use pdg::{Flow, FunctionId, Pdg};
use rayon::prelude::*;
use solver::{Mode, Solver};

pub use released::{Paths, top_down};
use summary::Summaries;
pub use summary::{Counts, Kind, Listed};
pub use top_down::search_top_down;
pub use why::{Library, Line, Outcome, Reason};

/// What one check found.
#[derive(Default)]
#[non_exhaustive]
pub struct Found {
    /// Sorted; one for each place and sink.
    pub findings: Vec<Ranked>,
    /// The functions whose analysis failed or was cut short, with the reason.
    pub incomplete: Vec<(FunctionId, String)>,
    pub counts: Counts,
    /// The longest chain of summaries, and the longest search after it.
    pub critical_path: Duration,
}

/// The summaries of one check over a whole program.
pub struct Engine<'a> {
    pdg: &'a Pdg<'a>,
    check: &'a Check,
    definition: Definition<'a>,
    flow: Flow,
    necessary: &'a Necessary,
    mode: Mode,
    /// The program has a `main`, so its other roots may be dead code.
    has_main: bool,
    summaries: Vec<OnceLock<Summaries>>,
    paths: Mutex<Found>,
}

impl<'a> Engine<'a> {
    /// Collects the summaries, bottom-up and in parallel. `progress` is called once for each function.
    pub fn summarise(
        pdg: &'a Pdg<'a>,
        check: &'a Check,
        necessary: &'a Necessary,
        mode: Mode,
        progress: &(dyn Fn() + Sync),
    ) -> Engine<'a> {
        Engine::summarise_as(pdg, Definition::of(check), necessary, mode, progress)
    }

    /// The same, for a check in one of its forms.
    pub fn summarise_as(
        pdg: &'a Pdg<'a>,
        definition: Definition<'a>,
        necessary: &'a Necessary,
        mode: Mode,
        progress: &(dyn Fn() + Sync),
    ) -> Engine<'a> {
        let summaries = (0..pdg.functions.len()).map(|_| OnceLock::new()).collect();
        let check = definition.check;
        let engine = Engine {
            pdg,
            check,
            definition,
            flow: definition.flow(),
            necessary,
            mode,
            has_main: pdg.functions.values().any(|it| it.name == "main" && it.body.is_some()),
            summaries,
            paths: Mutex::default(),
        };
        let callees = |function| pdg.graph(function).sites.values().map(|site| site.callee);
        let chain = pdg::bottom_up(necessary.functions(pdg), callees, &|function| {
            if necessary.has_path_in(function) {
                engine.run(function, |worker| {
                    engine.summaries[function.index()].get_or_init(|| worker.collect(function));
                });
            }
            progress();
        });
        engine.lock().critical_path = chain;
        engine
    }

    /// Reports each source-to-sink path whose condition is satisfiable.
    pub fn search(self) -> Found {
        let has_latent = |function: &&FunctionId| {
            self.summaries_of(**function).origins.iter().any(|it| !it.tails.is_empty())
        };
        let functions: Vec<FunctionId> =
            self.necessary.reporters(self.pdg).iter().filter(has_latent).copied().collect();
        let search = |function: FunctionId| {
            let start = Instant::now();
            self.run(function, |worker| worker.search(function));
            start.elapsed()
        };
        let longest = functions.into_par_iter().with_max_len(1).map(search).max();
        let mut paths = std::mem::take(&mut *self.lock());
        paths.critical_path += longest.unwrap_or_default();
        keep_best(&mut paths.findings);
        paths.incomplete.sort();
        paths.incomplete.dedup();
        paths
    }

    fn lock(&self) -> MutexGuard<'_, Found> {
        self.paths.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    fn summaries_of(&self, function: FunctionId) -> &Summaries {
        static NONE: Summaries = Summaries::NONE;
        self.summaries[function.index()].get().unwrap_or(&NONE)
    }

    /// A long function has many sources. Where each is a finding of its own, the last deserve a look too.
    fn allowance(&self, function: FunctionId) -> usize {
        let body = self.pdg.functions[function]
            .body
            .filter(|_| self.check.rule.placed_at_source || self.definition.blames_call);
        body.map_or(0, |body| body.code.values.len()) * self.pdg.limits[pdg::Limit::SearchTermsPerInstruction]
    }

    /// Runs one task with the thread's solver. A task that fails costs only its own results.
    fn run<'e>(&'e self, function: FunctionId, task: impl FnOnce(&mut Worker<'e, '_>)) {
        thread_local! {
            static SCRATCH: RefCell<Option<(Mode, Solver, query::Scratch)>> = const { RefCell::new(None) };
        }
        let reused = SCRATCH.take().filter(|(mode, ..)| *mode == self.mode);
        let (_, mut solver, mut scratch) =
            reused.unwrap_or_else(|| (self.mode, Solver::new(self.mode), Default::default()));
        let mut worker = Worker {
            engine: self,
            solver: &mut solver,
            scratch: &mut scratch,
            found: Found::default(),
            spent: 0,
            allowance: self.allowance(function),
        };
        let failure = pdg::isolated(|| task(&mut worker)).err();
        let mut found = worker.found;
        found.counts.solver = solver.take_counts();
        match failure {
            Some(reason) => {
                tracing::debug!(function = self.pdg.functions[function].name, reason, "no summaries");
                found.incomplete.push((function, reason));
            }
            None => SCRATCH.set(Some((self.mode, solver, scratch))),
        }
        let mut paths = self.lock();
        paths.findings.append(&mut found.findings);
        paths.incomplete.append(&mut found.incomplete);
        paths.counts += found.counts;
    }
}

/// One thread's share of the work.
struct Worker<'e, 's> {
    engine: &'e Engine<'e>,
    solver: &'s mut Solver,
    scratch: &'s mut query::Scratch,
    found: Found,
    /// The size of the task's queries so far, in terms.
    spent: usize,
    /// How much of that the function's size pays for.
    allowance: usize,
}

/// Keeps the most confident, shortest trace of each finding.
fn keep_best(findings: &mut Vec<Ranked>) {
    fn identity<'f>(ranked: &'f Ranked) -> impl Ord + use<'f> {
        let position = |place: &'f Place| (&place.file, place.line, place.column);
        // Without debug info every place in a function is the same, and the message tells them apart.
        let unplaced = (ranked.place.line == 0).then_some((&ranked.place.function, &ranked.finding.message));
        (position(&ranked.place), position(&ranked.finding.sink), unplaced)
    }
    findings.sort_by(|left, right| {
        let key = |it| (identity(it), std::cmp::Reverse(it.finding.confidence), it.finding.trace.len(), it);
        key(left).cmp(&key(right))
    });
    findings.dedup_by(|later, best| identity(later) == identity(best));
    findings.sort();
}
