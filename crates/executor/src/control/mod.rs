//! Runs the blocks of a body in order, merging the paths that meet at each.

mod counters;
mod details;
mod errno;
pub mod loops;
mod unroll;
mod values;

use cranelift_entity::EntityRef;
use ir::{BlockId, Comparison, Op, Terminator, ValueId};
use pdg::{At, Cause, FrameId, FunctionId, GuardId, GuardKind, Term};

use crate::heap::pointers::Kind;
use crate::heap::{Arrival, Values};
use crate::observe::Operand;
use crate::program::Code;
use crate::run::{Executor, Outcome};
use loops::{Item, Nest};
use unroll::Round;

/// A switch with more cases is split in halves, which keeps its guards short.
const CHAINED_CASES: usize = 4;

/// One run of a body: the function's own, or that of a callee which is expanded in it.
pub struct Walk<'a> {
    pub function: FunctionId,
    pub code: Code<'a>,
    pub nest: &'a Nest,
    frame: FrameId,
    /// The terms from here on are made by this run.
    pub first_term: usize,
    /// The term of each value, as of the round that ran last.
    pub values: Vec<Option<Term>>,
    /// The scalars that the last call returned.
    pub results: Values,
    /// For each block, the paths that have arrived and not yet gone on.
    pub waiting: Vec<Vec<Arrival>>,
    /// The loops that are running, outermost first.
    pub rounds: Vec<Round>,
    returns: Vec<Arrival>,
    pub throws: Vec<Arrival>,
}

impl<'a> Executor<'a> {
    pub(crate) fn run_body(
        &mut self,
        function: FunctionId,
        nest: &Nest,
        frame: FrameId,
        arguments: &[Term],
    ) -> Outcome {
        let code = self.world.program.symbols.code(function).expect("only a function with a body is run");
        let body = code.body.code;
        let mut walk = Walk {
            function,
            code,
            nest,
            frame,
            first_term: self.heap.terms.count(),
            values: vec![None; body.values.len()],
            results: Values::new(),
            waiting: vec![Vec::new(); body.blocks.len()],
            rounds: Vec::new(),
            returns: Vec::new(),
            throws: Vec::new(),
        };
        for (position, (parameter, value)) in body.parameters.iter().zip(body.values.values()).enumerate() {
            let bits = self.heap.bits_of(value.ty);
            let mut argument = match arguments.get(position) {
                Some(argument) => self.heap.terms.resize(*argument, bits),
                None => self.heap.terms.unknown(Cause::External, bits),
            };
            if let Some(bytes) = parameter.copied_bytes.map(u64::from) {
                let own = self.heap.new_object(Kind::Stack, Some(bytes));
                let (destination, source) = (self.heap.targets(own), self.heap.targets(argument));
                self.heap.copy(&destination, &source, Some(bytes));
                argument = own;
            }
            walk.values[position] = Some(argument);
        }
        self.argument_areas.extend(arguments.get(body.parameters.len()).map(|area| (frame, *area)));
        walk.waiting[0].push(Arrival { state: self.heap.state, values: Values::new() });
        self.stack.push(function);
        self.run_items(&mut walk, 0);
        self.stack.pop();
        let normal = self.heap.merge(std::mem::take(&mut walk.returns));
        Outcome { normal: normal.map(|it| self.end_locals(&walk, it)), thrown: self.heap.merge(walk.throws) }
    }

    /// Runs the blocks of one loop once.
    pub(crate) fn run_items(&mut self, walk: &mut Walk, index: usize) {
        for item in &walk.nest.loops[index].items {
            match *item {
                _ if self.is_too_large() => return,
                Item::Block(block) => self.run_block(walk, block),
                Item::Loop(inner) => self.run_loop(walk, inner),
            }
        }
    }

    fn step_to(&mut self, walk: &Walk, at: At) {
        self.heap.move_to(pdg::Point { frame: walk.frame, at, order: self.heap.point.order + 1 });
    }

    pub(crate) fn run_block(&mut self, walk: &mut Walk, id: BlockId) {
        let Some(arrival) = self.heap.merge(std::mem::take(&mut walk.waiting[id.index()])) else { return };
        let block = &walk.code.body.code.blocks[id];
        self.heap.state = arrival.state;
        for (phi, value) in block.instructions().zip(&arrival.values) {
            walk.values[phi.index()] = Some(*value);
        }
        let invoked = match block.terminator {
            Terminator::Invoke { landing, .. } => block
                .instructions()
                .rfind(|value| matches!(walk.code.op(*value), Op::Call(_)))
                .map(|call| (call, landing)),
            _ => None,
        };
        for value in block.instructions().skip(arrival.values.len()) {
            self.step_to(walk, At::Value(value));
            self.note_emptying(value);
            let term = match walk.code.op(value) {
                Op::Call(call) => {
                    let landing = invoked.filter(|(call, _)| *call == value).map(|(_, landing)| landing);
                    let outcome = self.call(walk, value, call, landing);
                    self.step_to(walk, At::Value(value));
                    if let Some(thrown) = outcome.thrown {
                        self.heap.state = thrown.state;
                        match landing {
                            Some(landing) => self.follow(walk, id, landing),
                            None => walk.throws.push(thrown),
                        }
                    }
                    let Some(normal) = outcome.normal else { return };
                    (self.heap.state, walk.results) = (normal.state, normal.values);
                    let bits = self.heap.bits_of(walk.code.body.code.values[value].ty);
                    match walk.results.first() {
                        Some(result) => self.heap.terms.resize(*result, bits),
                        None if walk.code.body.code.values[value].ty == ir::Type::Void => Term::FALSE,
                        None => self.heap.terms.unknown(Cause::External, bits),
                    }
                }
                _ => self.evaluate(walk, id, value),
            };
            walk.values[value.index()] = Some(term);
        }
        self.step_to(walk, At::End(id));
        self.run_terminator(walk, id, &block.terminator);
    }

    fn run_terminator(&mut self, walk: &mut Walk, id: BlockId, terminator: &Terminator) {
        let point = self.heap.point;
        match *terminator {
            Terminator::Jump(next) | Terminator::Invoke { normal: next, .. } => self.follow(walk, id, next),
            Terminator::Branch { condition: tested, then, otherwise } => {
                let condition = self.plain_value(walk, tested);
                let condition = self.heap.terms.resize(condition, 1);
                let leaves = |block: BlockId| {
                    walk.rounds.last().is_some_and(|round| !walk.nest.contains(round.index, block))
                };
                let ways = [(true, leaves(then)), (false, leaves(otherwise))];
                if ways.iter().any(|(_, ends_loop)| *ends_loop) {
                    // The test of `a && b` is a choice between false and `b`.
                    let code = walk.code;
                    code.for_each_choice(tested, |test| {
                        if walk.values[test.index()].is_some_and(|it| self.heap.terms.value_of(it).is_some())
                        {
                            walk.note_decided_exit(test);
                        }
                    });
                }
                let kinds = ways.map(|(taken, ends_loop)| GuardKind::Branch { point, taken, ends_loop });
                let guards =
                    self.heap.guards.split(&mut self.heap.terms, self.heap.state.guard, condition, kinds);
                guards
                    .into_iter()
                    .zip([then, otherwise])
                    .for_each(|(guard, next)| self.follow_if(walk, guard, id, next));
            }
            Terminator::Switch { value, ref cases, default } => {
                self.tell_test(walk, value);
                let value = self.plain_value(walk, value);
                let mut cases = cases.to_vec();
                cases.sort_unstable();
                self.run_cases(walk, id, value, &cases, default);
            }
            Terminator::AnyOf(ref targets) => {
                let mut targets = targets.to_vec();
                targets.sort_unstable();
                targets.dedup();
                let Some(default) = targets.pop() else { return };
                let choice = self.heap.terms.unknown(Cause::External, 32);
                self.run_cases(walk, id, choice, &(0..).zip(targets).collect::<Vec<_>>(), default);
            }
            Terminator::Return(ref values) => {
                let values = values.iter().map(|value| self.returned_value(walk, *value)).collect();
                if !is_bare_return(walk.code, id) {
                    self.note_departure(walk);
                }
                walk.returns.push(Arrival { state: self.heap.state, values });
            }
            Terminator::Resume => {
                self.note_departure(walk);
                walk.throws.push(Arrival { state: self.heap.state, values: Values::new() });
            }
            Terminator::Unreachable => self.may_stop = true,
        }
    }

    fn run_cases(
        &mut self,
        walk: &mut Walk,
        from: BlockId,
        value: Term,
        cases: &[(u64, BlockId)],
        default: BlockId,
    ) {
        let parent = self.heap.state.guard;
        if cases.len() > CHAINED_CASES {
            let (lower, upper) = cases.split_at(cases.len() / 2);
            let middle = self.heap.terms.constant(upper[0].0, self.heap.terms.bits(value));
            let is_lower = self.heap.terms.compare(Comparison::Ult, value, middle);
            let guards =
                self.heap.guards.split(&mut self.heap.terms, parent, is_lower, [GuardKind::Implicit; 2]);
            for (guard, half) in guards.into_iter().zip([lower, upper]) {
                if let Some(guard) = guard {
                    self.heap.state.guard = guard;
                    self.run_cases(walk, from, value, half, default);
                }
            }
            return;
        }
        let mut rest = Some(parent);
        for &(case, next) in cases {
            let Some(parent) = rest else { return };
            let matches = self.heap.terms.equals(value, case);
            let kinds = [GuardKind::Case { point: self.heap.point, value: case }, GuardKind::Implicit];
            let [matched, unmatched] = self.heap.guards.split(&mut self.heap.terms, parent, matches, kinds);
            self.follow_if(walk, matched, from, next);
            rest = unmatched;
        }
        self.follow_if(walk, rest, from, default);
    }

    fn follow_if(&mut self, walk: &mut Walk, guard: Option<GuardId>, from: BlockId, to: BlockId) {
        if let Some(guard) = guard {
            self.heap.state.guard = guard;
            self.follow(walk, from, to);
        }
    }

    fn follow(&mut self, walk: &mut Walk, from: BlockId, to: BlockId) {
        for round in walk.rounds.iter_mut().rev().take_while(|round| !walk.nest.contains(round.index, to)) {
            if round.is_trial {
                return;
            }
            round.exits.push(self.heap.state.guard);
        }
        let code = walk.code;
        let target = &code.body.code.blocks[to];
        let is_return = matches!(target.terminator, Terminator::Return(_));
        let mut values = Values::new();
        for phi in target.instructions() {
            let Op::Phi(entries) = code.op(phi) else { break };
            let bits = self.heap.bits_of(code.body.code.values[phi].ty);
            let value = match incoming(entries, from) {
                Some(value) => {
                    let value = null_that_is_passed_on(code, from, to, value).unwrap_or(value);
                    let is_result = is_return && target.terminator.operands().contains(&phi);
                    if is_result { self.returned_value(walk, value) } else { self.value(walk, value) }
                }
                None => self.heap.terms.unknown(Cause::Undefined, bits),
            };
            values.push(self.heap.terms.resize(value, bits));
        }
        // A `return` statement is a jump to the function's one returning block.
        if is_bare_return(code, to) {
            self.note_departure(walk);
        }
        walk.waiting[to.index()].push(Arrival { state: self.heap.state, values });
    }

    fn returned_value(&mut self, walk: &mut Walk, id: ValueId) -> Term {
        let term = self.value(walk, id);
        self.hand_on(walk.code, Operand { id, term });
        term
    }

    pub(crate) fn note_departure(&mut self, walk: &Walk) {
        if walk.frame == FrameId::OWN && !self.heap.in_trial {
            self.departures.push((self.heap.state, self.heap.point));
        }
    }
}

/// Whether the block does nothing but return, and other blocks lead to it.
fn is_bare_return(code: Code, block: BlockId) -> bool {
    let own = &code.body.code.blocks[block];
    block.index() > 0
        && matches!(own.terminator, Terminator::Return(_))
        && own.instructions().all(|id| matches!(code.op(id), Op::Phi(_)))
}

/// For a cast or a `new`, the compiler tests a pointer and makes a null of its own if it is null. That is no
/// new source: this gives the pointer.
fn null_that_is_passed_on(code: Code, from: BlockId, to: BlockId, value: ValueId) -> Option<ValueId> {
    let is_null = |value: ValueId| code.is_pointer(value) && matches!(code.op(value), Op::Constant(0));
    let Terminator::Branch { condition, then, .. } = code.body.code.blocks[from].terminator else {
        return None;
    };
    match *code.op(condition) {
        Op::Compare(Comparison::Eq, pointer, null) if is_null(value) && is_null(null) && then == to => {
            Some(pointer)
        }
        _ => None,
    }
}

fn incoming(entries: &[(BlockId, ValueId)], from: BlockId) -> Option<ValueId> {
    // The entries of a wide phi are nearly always in the order of the blocks.
    let guess = entries.binary_search_by_key(&from, |(block, _)| *block).ok();
    guess.or_else(|| entries.iter().position(|(block, _)| *block == from)).map(|position| entries[position].1)
}
