//! What the builder of every function shares, and how it becomes the graph of the program.

use std::sync::OnceLock;
use std::time::Duration;

use cranelift_entity::{EntityRef, SecondaryMap};
use models::{Behavior, Models};
use pdg::{Callers, FunctionId, Limits, Pdg};

use crate::control::loops::Nest;
use crate::interface::{Counts, Interface};
use crate::program::Program;
use crate::{NewObserver, Settings, run};

pub struct World<'p> {
    pub program: Program<'p>,
    pub observers: Vec<NewObserver>,
    pub follows_integers: bool,
    pub allocations_succeed: bool,
    pub operator_delete: Option<Behavior<'p>>,
    effort: pdg::Effort,
    /// The loops of the functions that are expanded in their callers.
    pub nests: Vec<OnceLock<Box<Nest>>>,
    interfaces: Vec<OnceLock<Result<Box<Interface>, String>>>,
}

impl<'p> World<'p> {
    pub fn new(
        program: &'p ir::Program,
        models: &'p Models,
        settings: &Settings,
        observers: &[NewObserver],
    ) -> World<'p> {
        let program = Program::new(program, models, settings);
        let count = program.symbols.functions.len();
        let mut deletes =
            program.symbols.functions.values().filter(|it| it.symbol.name.starts_with("_ZdlPv"));
        World {
            operator_delete: deletes.find_map(|function| function.behavior),
            program,
            allocations_succeed: settings.allocations_succeed,
            effort: settings.effort,
            observers: observers.to_vec(),
            follows_integers: observers.iter().any(|new| new().follows_integers()),
            nests: (0..count).map(|_| OnceLock::new()).collect(),
            interfaces: (0..count).map(|_| OnceLock::new()).collect(),
        }
    }

    /// Builds the function now if the schedule has not yet: a call target can come to light late. Callers
    /// ask only for functions earlier in the order, so this cannot deadlock.
    pub fn interface(&self, function: FunctionId) -> Option<&Interface> {
        let build = || pdg::isolated(|| run::build(self, function)).flatten().map(Box::new);
        self.interfaces[function.index()].get_or_init(build).as_deref().ok()
    }

    /// The error is the reason why it has no graph.
    #[inline]
    pub fn if_built(&self, function: FunctionId) -> Option<&Result<Box<Interface>, String>> {
        self.interfaces[function.index()].get()
    }

    /// The program without any graph or caller, and with what is to be said of the functions built so far.
    pub fn outline(&self) -> Pdg<'p> {
        let Program { symbols, calls, effects, habits, .. } = &self.program;
        let cut = |&(function, size): &(FunctionId, usize)| {
            (
                function,
                format!(
                    "it is in a recursive cycle of {size} functions, and makes a call that closes the cycle, which is not followed"
                ),
            )
        };
        let built_cuts = calls.large_cycles.iter().filter(|(function, _)| self.if_built(*function).is_some());
        let mut incomplete: Vec<(FunctionId, String)> = built_cuts.map(cut).collect();
        let mut counts = Counts::default();
        for (id, known) in &symbols.functions {
            match self.if_built(id) {
                Some(Ok(interface)) => {
                    incomplete.extend(interface.cut_short.map(|reason| (id, reason.to_owned())));
                    counts.add(&interface.counts);
                }
                Some(Err(reason)) => {
                    tracing::debug!(function = known.name, reason, "no graph");
                    incomplete.push((id, reason.clone()));
                }
                None => {}
            }
        }
        let functions = symbols.functions.iter().map(|(id, known)| pdg::Function {
            name: known.name,
            body: known.body,
            graph: None,
            callers: Callers::Unknown,
            is_entry_point: calls.is_entry_point(id),
            caller_count: calls.caller_count(id),
            result_habit: habits.of[id],
            makes_result: effects.of[id].new_result.is_some(),
        });
        Pdg {
            functions: functions.collect(),
            globals: symbols.globals.values().map(|global| global.public).collect(),
            order: Vec::new(),
            pointer_bits: symbols.pointer_bits,
            limits: Limits::new(self.effort),
            incomplete,
            notices: symbols.notices(),
            counts: counts.named(),
            serial_time: Duration::ZERO,
            critical_path: Duration::ZERO,
            supplier: None,
        }
    }

    pub fn into_pdg(self) -> Pdg<'p> {
        let mut pdg = self.outline();
        let calls = self.program.calls;
        let mut followed: SecondaryMap<FunctionId, bool> = SecondaryMap::new();
        for ((id, function), built) in pdg.functions.iter_mut().zip(self.interfaces) {
            if let Some(Ok(interface)) = built.into_inner() {
                function.makes_result |= interface.makes_result();
                interface.expanded.iter().for_each(|&callee| followed[callee] |= callee != id);
                function.graph = Some(Box::new(interface.graph));
            }
        }
        let order: Vec<FunctionId> =
            calls.order.iter().copied().filter(|function| pdg.functions[*function].graph.is_some()).collect();
        let mut sites: SecondaryMap<FunctionId, Vec<_>> = SecondaryMap::new();
        for &caller in &order {
            pdg.graph(caller).sites.iter().for_each(|(id, site)| sites[site.callee].push((caller, id)));
        }
        for &function in &order {
            let mut sites = std::mem::take(&mut sites[function]);
            sites.sort_by_key(|(caller, _)| !calls.is_called_by(function, *caller));
            pdg.functions[function].callers = if !sites.is_empty() || followed[function] {
                Callers::Known(sites)
            } else {
                calls.callers_without_sites(function, |caller| pdg.functions[caller].graph.is_some())
            };
        }
        Pdg { order, limits: self.program.limits, ..pdg }
    }
}
