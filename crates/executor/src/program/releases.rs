//! The releases that a function's own code still has ahead of it at each call. They show what its author takes
//! it to own: an object that is freed after a call was only lent to that call.

use cranelift_entity::EntityRef;
use ir::{BlockId, Comparison, Op, Terminator, ValueId};
use pdg::FunctionId;
use rustc_hash::FxHashMap;

use super::Program;
use super::symbols::Code;

/// A bit for each of `Releases::released`.
type Set = u64;

/// A comparison of a call's result with a constant, on which the call's block branches.
#[derive(Clone, Copy)]
pub struct StatusTest {
    pub comparison: Comparison,
    pub constant: u64,
    pub result_is_left: bool,
    /// The truth of the comparison that means success, where convention tells.
    pub success: Option<bool>,
    /// Where the branch goes if the comparison is false, and if it is true.
    arms: [BlockId; 2],
}

#[derive(Default)]
pub struct Releases {
    /// Pointers, and local variables that hold some.
    released: Vec<ValueId>,
    at_start: Vec<Set>,
    /// For each call, what is released after it succeeds, and the test of its result.
    after: FxHashMap<ValueId, (Set, Option<StatusTest>)>,
}

impl Releases {
    pub fn new(program: &Program, function: FunctionId, code: Code) -> Releases {
        let (mut releases, mut by_call) = (Releases::default(), FxHashMap::<ValueId, Set>::default());
        for (id, op) in code.ops() {
            let Op::Call(call) = op else { continue };
            for_each_released(program, (function, code), id, call, |name| {
                if !releases.released.contains(&name) && releases.released.len() < Set::BITS as usize {
                    releases.released.push(name);
                }
                *by_call.entry(id).or_default() |= releases.bit(name);
            });
        }
        let blocks = &code.body.code.blocks;
        releases.at_start = vec![0; blocks.len()];
        let mut has_changed = !by_call.is_empty();
        while std::mem::take(&mut has_changed) {
            for (id, block) in blocks.iter().rev() {
                let mut ahead = releases.at_end(block);
                for value in block.instructions().rev() {
                    ahead = releases.before(code, value, ahead) | by_call.get(&value).unwrap_or(&0);
                }
                has_changed |= std::mem::replace(&mut releases.at_start[id.index()], ahead) != ahead;
            }
        }
        for block in blocks.values() {
            let (mut ahead, mut own) = (releases.at_end(block), 0);
            for value in block.instructions().rev() {
                if let Op::Call(_) = code.op(value) {
                    let test = StatusTest::of(code, block, value);
                    let [if_false, if_true] = test.map_or([ahead; 2], |it| releases.in_arms(it));
                    let on_success = match test.and_then(|test| test.success) {
                        Some(true) => if_true,
                        Some(false) => if_false,
                        None => if_true & if_false,
                    };
                    if ahead != 0 || test.is_some() {
                        releases.after.insert(value, (ahead & (on_success | own), test));
                    }
                }
                let released = by_call.get(&value).unwrap_or(&0);
                (ahead, own) = (releases.before(code, value, ahead) | released, own | released);
            }
        }
        releases
    }

    fn bit(&self, name: ValueId) -> Set {
        self.released.iter().position(|own| *own == name).map_or(0, |position| 1 << position)
    }

    fn at_end(&self, block: &ir::Block) -> Set {
        let mut ahead = 0;
        block.terminator.for_each_successor(|next| ahead |= self.at_start[next.index()]);
        ahead
    }

    fn in_arms(&self, test: StatusTest) -> [Set; 2] {
        test.arms.map(|arm| self.at_start[arm.index()])
    }

    /// A later release is of another object than a value or a variable had before it is set.
    fn before(&self, code: Code, value: ValueId, ahead: Set) -> Set {
        match *code.op(value) {
            _ if ahead == 0 => 0,
            Op::Store { address, .. } if matches!(code.op(address), Op::Local { .. }) => {
                ahead & !self.bit(address)
            }
            Op::Call(_) | Op::Load { .. } | Op::Phi(_) => ahead & !self.bit(value),
            _ => ahead,
        }
    }

    /// The pointers and variables that are released after the call, also where it succeeds.
    pub fn after(&self, call: ValueId) -> impl Iterator<Item = ValueId> {
        let ahead = self.after.get(&call).map_or(0, |(ahead, _)| *ahead);
        self.released.iter().enumerate().filter(move |(bit, _)| ahead >> bit & 1 == 1).map(|(_, name)| *name)
    }

    /// The test of the call's result on which its block branches.
    pub fn test_of(&self, call: ValueId) -> Option<StatusTest> {
        self.after.get(&call)?.1
    }

    /// The test of the call's result, if the object is released in just the arm that is not known to mean success.
    pub fn refusal(&self, call: ValueId, name: ValueId) -> Option<StatusTest> {
        let test = self.after.get(&call)?.1?;
        let [if_false, if_true] = self.in_arms(test).map(|ahead| ahead & self.bit(name) != 0);
        let is_refusal = if_true != if_false && test.success != Some(if_true);
        is_refusal.then_some(StatusTest { success: Some(if_false), ..test })
    }

    /// The test of the call's result, whose `success` says when the call fills the variable. A message is given on
    /// failure, so an arm that alone releases or reads the variable outranks convention.
    pub fn status_test(&self, code: Code, call: ValueId, variable: ValueId) -> Option<StatusTest> {
        let test = self.after.get(&call)?.1?;
        let [if_false, if_true] = self.in_arms(test).map(|ahead| ahead & self.bit(variable) != 0);
        let is_read_on_failure = |success: &bool| {
            let mut failure = code.body.code.blocks[test.arms[usize::from(!success)]].instructions();
            failure.any(|id| matches!(*code.op(id), Op::Load { address, .. } if address == variable))
        };
        let by_convention = test.success.filter(|success| !is_read_on_failure(success));
        Some(StatusTest { success: (if_true != if_false).then_some(if_true).or(by_convention), ..test })
    }
}

impl StatusTest {
    fn of(code: Code, block: &ir::Block, call: ValueId) -> Option<StatusTest> {
        let Terminator::Branch { condition, then, otherwise } = block.terminator else { return None };
        let arms = [otherwise, then];
        if condition == call {
            let (comparison, success) = (Comparison::Ne, None);
            return Some(StatusTest { comparison, constant: 0, result_is_left: true, success, arms });
        }
        let Op::Compare(comparison, left, right) = *code.op(condition) else { return None };
        let result_is_left = left == call;
        let Op::Constant(constant) = *code.op(if result_is_left { right } else { left }) else { return None };
        let is_failure_value =
            (constant == 0) == code.is_pointer(call) && (constant == 0 || constant >> 31 != 0);
        let success = match comparison {
            Comparison::Slt | Comparison::Sle if constant == 0 => Some(!result_is_left),
            Comparison::Eq | Comparison::Ne if is_failure_value => Some(comparison == Comparison::Ne),
            _ => None,
        };
        (result_is_left || right == call).then_some(StatusTest {
            comparison,
            constant,
            result_is_left,
            success,
            arms,
        })
    }
}

/// Visits the pointers that the call may free, and the variables that those are read from or lie in.
pub fn for_each_released(
    program: &Program,
    within: (FunctionId, Code),
    id: ValueId,
    call: &ir::Call,
    mut visit: impl FnMut(ValueId),
) {
    let code = within.1;
    let Some(callee) = program.custodies.of_call(&program.indirect, within, id, call).next() else { return };
    for (position, &argument) in call.arguments.iter().enumerate() {
        if callee.frees(position) {
            visit(code.name_of(argument));
            code.for_each_choice(argument, |choice| visit(code.name_of(choice)));
        }
        code.variable_at(argument).filter(|_| callee.frees_behind(position)).into_iter().for_each(&mut visit);
    }
}
