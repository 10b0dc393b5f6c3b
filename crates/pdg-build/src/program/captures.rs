//! Which pointer parameters a function may keep or free, judged from instructions alone. An object that a cut
//! call only borrows can still leak.

use cranelift_entity::{EntityRef, SecondaryMap};
use ir::{Op, ValueId};
use models::Returns;
use pdg::FunctionId;
use rayon::prelude::*;

use super::call_graph::CallGraph;
use super::symbols::{Code, Symbols};

/// A bit for each of the first parameters; the later ones count as captured.
type Parameters = u32;

pub struct Captures(SecondaryMap<FunctionId, Parameters>);

#[derive(Default)]
struct Own {
    captured: Parameters,
    /// Parameters that are passed on, with the callee and the position.
    passed: Vec<(Parameters, FunctionId, usize)>,
}

impl Captures {
    pub fn new(symbols: &Symbols, calls: &CallGraph) -> Captures {
        let own: Vec<Own> = (calls.order.par_iter())
            .map(|&function| {
                symbols.code(function).map(|code| own_captures(symbols, code)).unwrap_or_default()
            })
            .collect();
        let mut captures = Captures(SecondaryMap::with_capacity(symbols.functions.len()));
        let mut passes: SecondaryMap<FunctionId, Vec<(FunctionId, Parameters, usize)>> = SecondaryMap::new();
        for (&caller, own) in calls.order.iter().zip(&own) {
            captures.0[caller] = own.captured;
            own.passed.iter().for_each(|&(parameters, callee, position)| {
                passes[callee].push((caller, parameters, position))
            });
        }
        let mut pending = calls.order.clone();
        while let Some(callee) = pending.pop() {
            for &(caller, parameters, position) in &passes[callee] {
                if captures.may_keep(callee, position) && parameters & !captures.0[caller] != 0 {
                    captures.0[caller] |= parameters;
                    pending.push(caller);
                }
            }
        }
        captures
    }

    pub fn may_keep(&self, function: FunctionId, position: usize) -> bool {
        position >= Parameters::BITS as usize || self.0[function] >> position & 1 == 1
    }
}

fn own_captures(symbols: &Symbols, code: Code) -> Own {
    let derived = derivations(symbols, code);
    let of = |value: ValueId| derived[value.index()];
    let mut own = Own { captured: code.returned().fold(0, |all, value| all | of(value)), passed: Vec::new() };
    for (_, op) in code.ops() {
        match op {
            Op::Store { value, .. } => own.captured |= of(*value),
            Op::Call(call) => {
                let callee = code.usual_callee(call).map(|callee| (callee, &symbols.functions[callee]));
                for (position, parameters) in
                    call.arguments.iter().map(|it| of(*it)).enumerate().filter(|(_, it)| *it != 0)
                {
                    match callee.map(|(id, callee)| (id, callee.body, callee.model)) {
                        Some((callee, Some(_), _)) => own.passed.push((parameters, callee, position)),
                        Some((_, _, Some(model))) if !keeps(model, position) => {}
                        _ => own.captured |= parameters,
                    }
                }
            }
            _ => {}
        }
    }
    own
}

fn keeps(model: &models::Model, position: usize) -> bool {
    model.opaque
        || model.frees.contains(position)
        || model.takes_ownership.contains(position)
        || model.reallocates == Some(position)
}

/// For each value, the parameters that it may point into.
fn derivations(symbols: &Symbols, code: Code) -> Vec<Parameters> {
    let mut derived = vec![0; code.body.code.values.len()];
    // The second sweep takes values around loops.
    for (id, op) in code.ops().chain(code.ops()).filter(|(id, _)| code.is_pointer(*id)) {
        let mut parameters = 0;
        match op {
            Op::Parameter => parameters = Parameters::checked_shl(1, id.as_u32()).unwrap_or(0),
            Op::Load { .. } => {}
            Op::Call(call) => {
                let model = code.usual_callee(call).and_then(|callee| symbols.functions[callee].model);
                if let Some(Returns::Argument(position) | Returns::Inside(position)) =
                    model.map(|model| model.returns)
                {
                    parameters = call.arguments.get(position).map_or(0, |argument| derived[argument.index()]);
                }
            }
            _ => op.for_each_operand(|operand| parameters |= derived[operand.index()]),
        }
        derived[id.index()] = parameters;
    }
    derived
}
