//! The products that callers own: most of those that get one free it or hand it on.

use cranelift_entity::EntityRef;
use ir::{Op, ValueId};
use pdg::FunctionId;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Program;
use super::custody::{Outlet, Product};
use super::releases::for_each_released;
use super::symbols::Code;

/// What a caller does with a product; a later fate outranks an earlier.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fate {
    Dropped,
    HandedOn,
    Released,
}

/// For each product that callers own, whether so many release it, and so few drop it, that it is always theirs.
#[derive(Default)]
pub struct Owners(FxHashMap<(FunctionId, Outlet), bool>);

impl Owners {
    pub fn new(program: &Program) -> Owners {
        let fates: Vec<(FunctionId, Product, Fate)> =
            program.calls.order.par_iter().flat_map_iter(|&function| fates_in(program, function)).collect();
        let mut tallies: FxHashMap<(FunctionId, Outlet), (Product, [u32; 3])> = FxHashMap::default();
        for (callee, product, fate) in fates {
            tallies.entry((callee, product.outlet)).or_insert((product, [0; 3])).1[fate as usize] += 1;
        }
        let is_owned = |(product, [dropped, handed_on, released]): &(Product, [u32; 3])| {
            let least_share = if product.is_mixed { 4 } else { 2 };
            let least_releases = if product.is_mixed { (handed_on + dropped) / 8 } else { 0 };
            *released > least_releases.min(4) && released + handed_on >= least_share * dropped
        };
        let is_beyond_doubt =
            |[dropped, handed_on, released]: [u32; 3]| released >= 5 && released + handed_on >= 10 * dropped;
        let owned = tallies.into_iter().filter(|(_, tally)| is_owned(tally));
        Owners(owned.map(|(key, (_, fates))| (key, is_beyond_doubt(fates))).collect())
    }

    pub fn own(&self, callee: FunctionId, outlet: Outlet) -> bool {
        self.0.contains_key(&(callee, outlet))
    }

    pub fn always_own(&self, callee: FunctionId) -> bool {
        self.0.get(&(callee, Outlet::Result)) == Some(&true)
    }
}

/// The products that the function's direct calls give it in a value or in a variable.
fn fates_in(program: &Program, function: FunctionId) -> Vec<(FunctionId, Product, Fate)> {
    let Some(code) = program.symbols.code(function) else { return Vec::new() };
    let mut received: Vec<(FunctionId, Product, ValueId)> = Vec::new();
    for (id, op) in code.ops() {
        let Op::Call(call) = op else { continue };
        let Some(callee) = code.direct_callee(call) else { continue };
        received.extend(program.custodies.of(callee).products.iter().filter_map(|&product| {
            match product.outlet {
                Outlet::Result => Some((callee, product, id)),
                Outlet::Behind(position) => {
                    Some((callee, product, code.variable_at(*call.arguments.get(position)?)?))
                }
            }
        }));
    }
    let fates = if received.is_empty() { Vec::new() } else { fates_of_names(program, function, code) };
    received.into_iter().map(|(callee, product, name)| (callee, product, fates[name.index()])).collect()
}

fn fates_of_names(program: &Program, function: FunctionId, code: Code) -> Vec<Fate> {
    let mut fates = vec![Fate::Dropped; code.body.code.values.len()];
    let raise = |fates: &mut [Fate], value: ValueId, fate: Fate| {
        code.for_each_choice(value, |choice| {
            let own = &mut fates[code.name_of(choice).index()];
            *own = fate.max(*own);
        });
    };
    let mut assignments = Vec::new();
    for (id, op) in code.ops() {
        match *op {
            Op::Store { address, value } if code.is_pointer(value) => match code.variable_at(address) {
                Some(variable) => assignments.push((variable, value)),
                None => raise(&mut fates, value, Fate::HandedOn),
            },
            Op::Call(ref call) => {
                for_each_released(program, (function, code), id, call, |name| {
                    fates[name.index()] = Fate::Released
                });
                for callee in program.custodies.of_call(&program.indirect, (function, code), id, call).take(1)
                {
                    for (position, &argument) in call.arguments.iter().enumerate() {
                        let variable = code.variable_at(argument).filter(|_| callee.takes_behind(position));
                        let taken = variable.or(callee.takes_argument(position).then_some(argument));
                        taken.into_iter().for_each(|taken| raise(&mut fates, taken, Fate::HandedOn));
                    }
                }
            }
            _ => {}
        }
    }
    code.returned().for_each(|value| raise(&mut fates, value, Fate::HandedOn));
    for (variable, value) in assignments {
        let fate = fates[variable.index()];
        raise(&mut fates, value, fate);
    }
    fates
}
