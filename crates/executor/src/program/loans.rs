//! The arguments that a callee leaves with its callers, as those show by releasing them after the call.

use ir::Op;
use pdg::FunctionId;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Program;
use super::releases::{Releases, StatusTest};

#[derive(Default)]
pub struct Loans {
    /// Released whatever the callee returns, and no instruction plainly takes them.
    borrowed: FxHashSet<(FunctionId, usize)>,
    /// The callees that take their arguments only on success, with the test by which a caller tells.
    refusals: FxHashMap<FunctionId, StatusTest>,
}

enum Vote {
    Borrows(usize),
    Refuses(StatusTest),
}

impl Loans {
    pub fn new(program: &Program) -> Loans {
        let votes: Vec<(FunctionId, Vote)> =
            program.calls.order.par_iter().flat_map_iter(|&function| votes_in(program, function)).collect();
        let mut loans = Loans::default();
        for (callee, vote) in votes {
            match vote {
                Vote::Borrows(position) => _ = loans.borrowed.insert((callee, position)),
                Vote::Refuses(test) => _ = loans.refusals.entry(callee).or_insert(test),
            }
        }
        loans
    }

    pub fn borrows(&self, callee: FunctionId, position: usize) -> bool {
        self.borrowed.contains(&(callee, position))
    }

    pub fn refusal(&self, callee: FunctionId) -> Option<StatusTest> {
        self.refusals.get(&callee).copied()
    }
}

fn votes_in(program: &Program, function: FunctionId) -> Vec<(FunctionId, Vote)> {
    let mut votes = Vec::new();
    let Some(code) = program.symbols.code(function) else { return votes };
    let releases = Releases::new(program, function, code);
    for (id, op) in code.ops() {
        let Op::Call(call) = op else { continue };
        let Some(callee) = code.direct_callee(call).filter(|it| program.symbols.code(*it).is_some()) else {
            continue;
        };
        let custody = program.custodies.of(callee);
        for (position, &argument) in call.arguments.iter().enumerate().filter(|(_, it)| code.is_pointer(**it))
        {
            let name = code.name_of(argument);
            if !custody.takes_argument(position) && !custody.returns(position) {
                let is_released = releases.after(id).any(|released| released == name);
                votes.extend(is_released.then_some((callee, Vote::Borrows(position))));
            } else if custody.stores(position) && !custody.frees(position) {
                votes.extend(releases.refusal(id, name).map(|test| (callee, Vote::Refuses(test))));
            }
        }
    }
    votes
}
