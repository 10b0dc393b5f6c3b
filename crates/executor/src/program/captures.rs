//! Which pointer parameters a function may keep or free, judged from instructions alone. An object that a cut
//! call only borrows can still leak.

use cranelift_entity::{EntityRef, SecondaryMap};
use ir::{Op, ValueId};
use models::Returns;
use pdg::FunctionId;
use rayon::prelude::*;

use super::call_graph::CallGraph;
use super::indirect::Targets;
use super::symbols::{Code, Symbols};

/// A bit for each of the first parameters; the later ones count as captured.
type Parameters = u32;

pub struct Captures {
    possible: SecondaryMap<FunctionId, Parameters>,
    /// Stored or freed by an instruction of its own or of a direct callee.
    plain: SecondaryMap<FunctionId, Parameters>,
    /// Pointers to `const` that no instruction plainly keeps. Whatever else the function does with them, such as
    /// to pass them to a callback, it does not take them over.
    borrowed: SecondaryMap<FunctionId, Parameters>,
}

#[derive(Default)]
struct Own {
    /// Freed, or stored outside the function's own frame.
    plainly_kept: Parameters,
    /// Stored in a local, or passed to unknown code.
    lost_sight_of: Parameters,
    returned: Parameters,
    /// Parameters that are passed on, with the callee and the position.
    passed: Vec<(Parameters, FunctionId, usize)>,
    /// The same for the targets that a call through a pointer may have.
    maybe_passed: Vec<(Parameters, FunctionId, usize)>,
}

/// For each function, the callers that pass their own parameters to it, with the position.
type Passes = SecondaryMap<FunctionId, Vec<(FunctionId, Parameters, usize)>>;

impl Captures {
    pub fn new(symbols: &Symbols, calls: &CallGraph, indirect: &Targets) -> Captures {
        let own: Vec<Own> = (calls.order.par_iter())
            .map(|&function| {
                symbols
                    .code(function)
                    .map(|code| own_captures(symbols, code, |call| indirect.all(function, call)))
                    .unwrap_or_default()
            })
            .collect();
        let (mut possible, mut plain) = (SecondaryMap::new(), SecondaryMap::new());
        let mut passes = Passes::new();
        for (id, function) in symbols.functions.iter().filter(|(_, function)| function.body.is_none()) {
            let kept = |model: &models::Model| {
                (0..Parameters::BITS).map(|n| Parameters::from(keeps(model, n as usize)) << n).sum()
            };
            plain[id] = function.model.map_or(0, kept);
            possible[id] =
                if function.model.is_none_or(|model| model.opaque) { Parameters::MAX } else { plain[id] };
        }
        for (&caller, own) in calls.order.iter().zip(&own) {
            possible[caller] = own.plainly_kept | own.lost_sight_of | own.returned;
            plain[caller] = own.plainly_kept;
            own.passed.iter().for_each(|&(parameters, callee, position)| {
                passes[callee].push((caller, parameters, position))
            });
        }
        let all: Vec<FunctionId> = symbols.functions.keys().collect();
        spread_to_callers(&mut plain, &passes, &all);
        for (&caller, own) in calls.order.iter().zip(&own) {
            own.maybe_passed.iter().for_each(|&(parameters, callee, position)| {
                passes[callee].push((caller, parameters, position))
            });
        }
        spread_to_callers(&mut possible, &passes, &all);
        let mut borrowed = SecondaryMap::new();
        for (&function, own) in calls.order.iter().zip(&own) {
            let declared =
                symbols.functions[function].body.into_iter().flat_map(|body| &body.code.parameters);
            let consts =
                declared.zip(0..Parameters::BITS).map(|(it, n)| Parameters::from(it.points_to_const) << n);
            borrowed[function] = consts.sum::<Parameters>() & !plain[function] & !own.returned;
        }
        Captures { possible, plain, borrowed }
    }

    pub fn plainly_keeps(&self, function: FunctionId, position: usize) -> bool {
        contains(self.plain[function], position)
    }

    pub fn may_keep(&self, function: FunctionId, position: usize) -> bool {
        contains(self.possible[function] & !self.borrowed[function], position)
    }
}

fn contains(parameters: Parameters, position: usize) -> bool {
    position >= Parameters::BITS as usize || parameters >> position & 1 == 1
}

fn spread_to_callers(kept: &mut SecondaryMap<FunctionId, Parameters>, passes: &Passes, all: &[FunctionId]) {
    let mut pending = all.to_vec();
    while let Some(callee) = pending.pop() {
        for &(caller, parameters, position) in &passes[callee] {
            if contains(kept[callee], position) && parameters & !kept[caller] != 0 {
                kept[caller] |= parameters;
                pending.push(caller);
            }
        }
    }
}

fn own_captures<'t>(
    symbols: &Symbols,
    code: Code,
    targets: impl Fn(ValueId) -> Option<&'t [FunctionId]>,
) -> Own {
    let derived = derivations(symbols, code);
    let is_used = std::cell::LazyCell::new(|| more_than_measured(code));
    let of = |value: ValueId| derived[value.index()];
    let mut own = Own { returned: code.returned().fold(0, |all, value| all | of(value)), ..Own::default() };
    for (id, op) in code.ops() {
        match *op {
            // An address that is kept as an integer may be kept as well as any.
            Op::Resize(pointer) if !code.is_pointer(id) && is_used[id.index()] => {
                own.lost_sight_of |= of(pointer)
            }
            Op::Store { address, value } if is_variable(code, address) => own.lost_sight_of |= of(value),
            Op::Store { value, .. } => own.plainly_kept |= of(value),
            Op::Call(ref call) => {
                for (position, parameters) in
                    call.arguments.iter().map(|it| of(*it)).enumerate().filter(|(_, it)| *it != 0)
                {
                    match (code.usual_callee(call), targets(id)) {
                        (Some(callee), _) => own.passed.push((parameters, callee, position)),
                        (None, Some(callees)) => own
                            .maybe_passed
                            .extend(callees.iter().map(|callee| (parameters, *callee, position))),
                        (None, None) => own.lost_sight_of |= parameters,
                    }
                }
            }
            _ => {}
        }
    }
    own
}

/// For each value, whether it is used for more than a difference or a comparison.
fn more_than_measured(code: Code) -> Vec<bool> {
    let mut is_used = vec![false; code.body.code.values.len()];
    for (_, op) in
        code.ops().filter(|(_, op)| !matches!(op, Op::Binary(ir::BinaryOp::Sub, ..) | Op::Compare(..)))
    {
        op.for_each_operand(|operand| is_used[operand.index()] = true);
    }
    code.returned().for_each(|value| is_used[value.index()] = true);
    is_used
}

/// A local that is no struct: one of those is often filled in and then copied into a table.
fn is_variable(code: Code, address: ValueId) -> bool {
    matches!(code.op(address), Op::Local { .. })
}

fn keeps(model: &models::Model, position: usize) -> bool {
    model.frees.contains(position)
        || model.takes_ownership.contains(position)
        || model.reallocates == Some(position)
}

/// For each value, the parameters that it may point into.
fn derivations(symbols: &Symbols, code: Code) -> Vec<Parameters> {
    let mut derived = vec![0; code.body.code.values.len()];
    let mut in_variable = vec![0; derived.len()];
    // The second sweep takes values around loops.
    for (id, op) in code.ops().chain(code.ops()) {
        if let Op::Store { address, value } = *op
            && is_variable(code, address)
        {
            in_variable[address.index()] |= derived[value.index()];
        }
        if !code.is_pointer(id) {
            continue;
        }
        let mut parameters = 0;
        match op {
            Op::Parameter => parameters = Parameters::checked_shl(1, id.as_u32()).unwrap_or(0),
            Op::Load { address, .. } => parameters = in_variable[address.index()],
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
