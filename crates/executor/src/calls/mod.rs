//! Calls: finds the targets, and chooses how each is followed.

mod apply;
mod callbacks;
mod cases;
mod containers;
pub mod filled;
mod formats;
mod jumps;
mod library;
mod new_objects;
mod operands;
mod owned;
mod results;
mod runtime;
mod strings;
pub mod tables;
mod variadic;

use cranelift_entity::EntityRef;
use ir::{BlockId, Callee, Op, Type, ValueId};
use pdg::{Cause, Frame, FrameId, FunctionId, GuardKind, Limit, MarkKind, Node, Term, Traits};
use smallvec::SmallVec;

use crate::class::Class;
use crate::control::Walk;
use crate::control::loops::Nest;
use crate::heap::memory::{FARTHEST, Forgetting, Span};
use crate::heap::pointers::Kind;
use crate::heap::{Arrival, State, Values};
use crate::interface::Interface;
use crate::observe::{Event, Operand};

use crate::run::{Executor, Outcome};

/// A call whose arguments are evaluated.
#[derive(Clone)]
#[non_exhaustive]
pub struct Invocation {
    pub arguments: SmallVec<[Operand; 6]>,
    /// Bit `n`: argument `n` is a pointer.
    pointers: u64,
    /// For an argument that points to a member, how many bytes the member can have.
    pub extents: SmallVec<[Option<u64>; 6]>,
    pub result: Type,
    /// A handler here catches some exceptions.
    pub is_caught: bool,
}

impl Invocation {
    /// The pointer arguments, with their positions.
    pub fn pointers(&self) -> impl Iterator<Item = (usize, Operand)> + '_ {
        self.arguments
            .iter()
            .copied()
            .enumerate()
            .filter(|(position, _)| self.pointers >> position.min(&63) & 1 == 1)
    }

    fn of_pointers(arguments: SmallVec<[Operand; 6]>, result: Type) -> Invocation {
        let extents = SmallVec::from_elem(None, arguments.len());
        Invocation { arguments, pointers: u64::MAX, extents, result, is_caught: false }
    }

    /// The first `count` arguments, and then `pointer`.
    fn ending_with(&self, count: usize, pointer: Operand) -> Invocation {
        Invocation {
            arguments: self.arguments[..count].iter().copied().chain([pointer]).collect(),
            extents: self.extents[..count].iter().copied().chain([None]).collect(),
            pointers: self.pointers | 1 << count.min(63),
            ..*self
        }
    }

    pub fn is_pointer(&self, position: usize) -> bool {
        position < self.arguments.len() && self.pointers >> position.min(63) & 1 == 1
    }

    pub fn term(&self, position: usize) -> Option<Term> {
        self.arguments.get(position).map(|argument| argument.term)
    }

    pub fn terms(&self) -> Vec<Term> {
        self.arguments.iter().map(|argument| argument.term).collect()
    }
}

impl<'a> Executor<'a> {
    pub(crate) fn call(
        &mut self,
        walk: &mut Walk,
        id: ValueId,
        call: &ir::Call,
        landing: Option<BlockId>,
    ) -> Outcome {
        let code = walk.code;
        let catches = |block: BlockId| {
            (code.body.code.blocks[block].instructions())
                .any(|value| matches!(code.op(value), Op::CaughtType(clauses) if !clauses.is_empty()))
        };
        let pointers =
            call.arguments.iter().take(64).enumerate().map(|(n, it)| u64::from(code.is_pointer(*it)) << n);
        let invocation = Invocation {
            arguments: call.arguments.iter().map(|&id| Operand { id, term: self.value(walk, id) }).collect(),
            pointers: pointers.sum(),
            extents: call
                .arguments
                .iter()
                .map(|id| self.world.program.symbols.member_extent(code, *id))
                .collect(),
            result: code.body.code.values[id].ty,
            is_caught: landing.is_some_and(catches) && !code.body.is_system(self.heap.point.at),
        };
        let callee = code.direct_callee(call);
        if callee.is_none_or(|callee| {
            self.world.program.symbols.functions[callee].model.is_none_or(|model| model.opaque)
        }) {
            let declared = invocation
                .pointers()
                .filter(|(position, _)| *position < 32 && call.non_null >> position & 1 == 1);
            declared
                .for_each(|(_, argument)| self.emit(Event::Trust { pointer: argument, when: Term::TRUE }));
            invocation.pointers().for_each(|(_, argument)| self.hand_on(code, argument));
        }
        if callee.is_none_or(|callee| self.is_unknown(callee)) {
            // An address that is passed as an integer may be kept as well as any.
            for argument in invocation.arguments.iter().filter(|it| !code.is_pointer(it.id)) {
                if matches!(*code.op(argument.id), Op::Resize(inner) if code.is_pointer(inner)) {
                    self.heap.escape_pointee(argument.term, Term::TRUE);
                }
            }
        }
        // The callee's own uses come after those of the call itself.
        self.heap.point.order += 1;
        let is_own = self.heap.point.frame == FrameId::OWN && !self.heap.in_trial;
        let loans = is_own.then(|| self.lend(walk, id, call, &invocation));
        let older = self.heap.objects.heap.len();
        let locals = self.borrowed_locals(code, callee, &invocation);
        let mut outcome = match (callee, call.callee) {
            (Some(callee), _) => self.call_function(callee, &invocation),
            (None, Callee::Indirect(pointer)) => self.call_through(walk, id, pointer, &invocation),
            (None, _) => self.call_unknown(&invocation, false),
        };
        locals.into_iter().for_each(|local| self.heap.end_exposure(local));
        if let Some(loans) = loans {
            self.take_back(walk, id, callee, &invocation, loans, &mut outcome);
        }
        if let Some(normal) = outcome.normal.as_mut().filter(|_| is_own) {
            self.note_filling(walk, id, older, normal);
        }
        let program = &self.world.program;
        let is_cut = callee.is_some_and(|callee| !program.calls.precedes(callee, self.heap.id));
        if call.never_returns || is_cut && program.effects.never_returns_from(&program.symbols, code, call) {
            outcome.normal = None;
        }
        self.may_stop |= outcome.normal.is_none();
        if let Some(thrown) = outcome.thrown.as_ref().filter(|_| landing.is_none()) {
            self.heap.state = thrown.state;
            self.note_departure(walk);
        }
        outcome
    }

    fn is_unknown(&self, callee: FunctionId) -> bool {
        let function = &self.world.program.symbols.functions[callee];
        function.body.is_none() && function.model.is_none()
    }

    fn call_through(
        &mut self,
        walk: &mut Walk,
        id: ValueId,
        pointer: ValueId,
        invocation: &Invocation,
    ) -> Outcome {
        let operand = self.pointer_operand(walk, pointer);
        self.emit(Event::Trust { pointer: operand, when: Term::TRUE });
        self.heap.point.order += 1;
        let mut cases: Vec<(Term, FunctionId)> = Vec::new();
        let (mut is_open, mut is_guess) = (false, false);
        let mut keepers: Option<&[FunctionId]> = None;
        for target in self.heap.targets(operand.term) {
            match self.heap.terms.node(target.base) {
                Node::Function(function) => cases.push((target.when, function)),
                _ => is_open = true,
            }
        }
        let program = &self.world.program;
        let deletes = is_open && program.indirect.deletes(&program.symbols, walk.function, id);
        if is_open {
            self.heap.sensitive.push(operand.term);
            keepers = program.indirect.all(walk.function, id);
            let stored = program.indirect.of(walk.function, id);
            if let Some(stored) = stored.filter(|stored| !deletes && stored.are_told_apart()) {
                cases.retain(|(_, function)| !stored.functions.contains(function));
                for &function in &stored.functions {
                    let address = self.heap.terms.intern(Node::Function(function), self.heap.pointer_bits);
                    cases.push((self.heap.terms.equal(operand.term, address), function));
                }
                is_open = stored.open;
                is_guess = !(stored.is_hook || stored.is_virtual && stored.functions.len() == 1)
                    && self.heap.terms.traits(operand.term).any(Traits::UNKNOWN | Traits::INPUT);
            }
        }
        let (start, point) = (self.heap.state, self.heap.point);
        let (mut normal, mut thrown) = (Vec::new(), Vec::new());
        let mut rest = Some(start.guard);
        let last = cases.pop_if(|_| !is_open);
        for (condition, callee) in cases
            .into_iter()
            .map(|(when, callee)| (when, Some(callee)))
            .chain([(Term::TRUE, last.map(|(_, function)| function))])
        {
            let Some(parent) = rest else { break };
            let kind = callee.map_or(GuardKind::Implicit, |callee| GuardKind::Target { point, callee });
            let [taken, others] =
                self.heap.guards.split(&mut self.heap.terms, parent, condition, [kind, GuardKind::Implicit]);
            rest = others;
            let Some(guard) = taken else { continue };
            // The only function that a field is seen to get may yet not be this object's. What it does is taken to
            // happen, but a fault inside it needs the guess to be right.
            let guess = last.filter(|_| is_guess && condition == Term::TRUE).map(|(is_it, _)| is_it);
            let guessed =
                guess.and_then(|is_it| self.heap.guards.narrow(&self.heap.terms, guard, is_it, kind));
            if let Some(guessed) = guessed.filter(|guessed| *guessed != guard) {
                self.heap.guards.presume(&mut self.heap.terms, guessed);
            }
            self.heap.state = State { guard: guessed.unwrap_or(guard), ..start };
            let mut outcome = match callee {
                Some(callee) => self.call_function(callee, invocation),
                None if deletes => self.call_any_destructor(invocation),
                None => {
                    self.heap.counts.unresolved_calls += 1;
                    self.call_any_of(keepers, invocation)
                }
            };
            if let Some(arrival) = outcome.normal.as_mut().filter(|it| Some(it.state.guard) == guessed) {
                arrival.state.guard = guard;
            }
            normal.extend(outcome.normal.map(|arrival| self.with_result(arrival, invocation)));
            thrown.extend(outcome.thrown);
        }
        Outcome { normal: self.heap.merge(normal), thrown: self.heap.merge(thrown) }
    }

    /// Gives an arrival the result that the call expects, so that one target's is not lost with another's.
    fn with_result(&mut self, mut arrival: Arrival, invocation: &Invocation) -> Arrival {
        if arrival.values.is_empty() && invocation.result != Type::Void {
            arrival
                .values
                .push(self.heap.terms.unknown(Cause::External, self.heap.bits_of(invocation.result)));
        }
        arrival
    }

    fn call_function(&mut self, callee: FunctionId, invocation: &Invocation) -> Outcome {
        self.leave_if_jumping(callee, invocation);
        let mut outcome = self.follow_call(callee, invocation);
        let program = &self.world.program;
        let new = program.effects.of[callee].new_result;
        let is_new = match new {
            Some(new) => !new.may_be_first,
            None => {
                program.symbols.functions[callee].model.is_none() && program.ownership.gives_result(callee)
            }
        };
        if let Some(normal) = outcome.normal.as_mut().filter(|_| is_new)
            && let [result] = normal.values[..]
        {
            self.heap.state = normal.state;
            let is_made = self.gets_nothing_to_fill(callee, invocation);
            normal.values[0] = self.as_new_object(result, callee, new, is_made);
            normal.state = self.heap.state;
        }
        outcome
    }

    fn follow_call(&mut self, callee: FunctionId, invocation: &Invocation) -> Outcome {
        self.call_member(callee, invocation).unwrap_or_else(|| self.follow_function(callee, invocation))
    }

    fn follow_function(&mut self, callee: FunctionId, invocation: &Invocation) -> Outcome {
        let program = &self.world.program;
        let function = &program.symbols.functions[callee];
        if let Some(row) = function.behavior {
            return self.call_model(callee, row, invocation);
        }
        self.tell_passed(function.body.map_or(0, |body| body.code.parameters.len()), invocation);
        if function.body.is_none() {
            let mut outcome = self.call_unknown(invocation, function.symbol.writes_nothing);
            outcome.normal.take_if(|_| function.symbol.never_returns);
            if let Some(&result) = outcome.normal.as_ref().and_then(|normal| normal.values.first())
                && let Node::Unknown(_, serial) = self.heap.terms.node(result)
                && !function.symbol.writes_nothing
            {
                self.heap.origins.note_outside_result(serial);
            }
            return outcome;
        }
        let with_area = self.with_argument_area(callee, invocation);
        let invocation = with_area.as_ref().unwrap_or(invocation);
        if program.calls.precedes(callee, self.heap.id) {
            return match self.world.interface(callee) {
                Some(Interface { allocator: Some(allocator), .. }) if invocation.result == Type::Pointer => {
                    self.call_allocator(callee, allocator)
                }
                Some(interface) => self.call_built(callee, interface, invocation),
                None => self.call_cut(callee, invocation),
            };
        }
        let rounds = self.stack.iter().filter(|running| **running == callee).count();
        let walks_known_data =
            invocation.pointers().any(|(_, argument)| self.heap.is_concrete(argument.term));
        let most_rounds = if walks_known_data { 4 } else { 2 };
        if program.calls.cycle_size(callee) <= self.heap.limits[Limit::SmallCycle]
            && rounds < most_rounds
            && self.can_expand(callee)
        {
            return self.expand(callee, invocation);
        }
        self.heap.sensitive.extend(invocation.pointers().map(|(_, argument)| argument.term));
        self.call_cut(callee, invocation)
    }

    pub(crate) fn can_expand(&self, callee: FunctionId) -> bool {
        self.world.program.symbols.functions[callee].body.is_some_and(|body| {
            let size = body.code.values.len() as u32;
            self.heap.limits.allows(Limit::ExpandedSize, size as usize)
                && self.heap.limits.allows(Limit::ExpandedDepth, self.stack.len() + 1)
                && !self.heap.in_trial
                && self.can_afford(3 * u64::from(size))
        })
    }

    /// Runs the callee's body here, where what the caller knows makes it more exact than its own graph.
    pub(crate) fn expand(&mut self, callee: FunctionId, invocation: &Invocation) -> Outcome {
        let world = self.world;
        let body =
            world.program.symbols.functions[callee].body.expect("only a function with a body is expanded");
        let nest = world.nests[callee.index()].get_or_init(|| Box::new(Nest::new(body.code)));
        self.heap.counts.expanded_calls += 1;
        self.expanded.push(callee);
        let call = self.heap.point;
        let frame = self.frames.push(Frame { function: callee, call: Some(call) });
        let newest = self.heap.guards.all.last().map_or(self.heap.state.guard, |(id, _)| id);
        let outcome = self.run_body(callee, nest, frame, &invocation.terms());
        outcome.normal.iter().for_each(|normal| self.heap.guards.note_return(newest, normal.state.guard));
        self.heap.point = pdg::Point { order: self.heap.point.order, ..call };
        outcome
    }

    /// A call of a function whose graph is not to be had, in a recursive cycle for one.
    fn call_cut(&mut self, callee: FunctionId, invocation: &Invocation) -> Outcome {
        let effect = &self.world.program.effects.of[callee];
        self.heap.counts.cut_calls += 1;
        invocation.arguments.iter().for_each(|argument| self.heap.escape_handle(argument.term));
        if effect.never_returns {
            return self.or_throws(Outcome::default(), invocation);
        }
        let mut forgetting =
            Forgetting { classes: effect.writes.clone(), ..Forgetting::new(Cause::External) };
        let writes = |class: Class| effect.writes.as_ref().is_some_and(|writes| writes.contains(class));
        let end = match (writes(Class::ANY), writes(Class::plain(true)) || writes(Class::plain(false))) {
            (true, _) => FARTHEST,
            (false, plain) => {
                if plain {
                    8
                } else {
                    0
                }
            }
        };
        for (position, argument) in invocation.pointers() {
            let mut targets = self.heap.targets(argument.term);
            for target in &targets {
                self.heap.expose(target.base);
                let program = &self.world.program;
                if program.captures.may_keep(callee, position) && !program.is_lent(callee, position) {
                    self.heap.escape_here(target.base, target.when);
                } else {
                    self.heap.escape_contents_here(target.base, target.when);
                }
            }
            // A callee writes a struct that it gets by its fields, which the classes cover.
            targets.retain(|target| {
                end > 0 && (target.offset != 0 || self.heap.kind_of(target.base) != Kind::Input)
            });
            forgetting.add_spans(&targets, Span { base: Term::FALSE, start: 0, end, class: None });
        }
        self.heap.forget(forgetting);
        self.varies = true;
        let mut values = self.unknown_result(invocation);
        if effect.returns_null && invocation.result == Type::Pointer {
            let (fails, null) =
                (self.heap.terms.unknown(Cause::External, 1), self.heap.null(MarkKind::Returned));
            let function = self.heap.terms.intern(Node::Function(callee), self.heap.pointer_bits);
            self.heap.mark_of(null).object = Some(function);
            values[0] = self.heap.terms.select(fails, null, values[0]);
        }
        self.or_throws(self.returning(values), invocation)
    }

    /// A function without a body may write and keep all that its arguments reach.
    pub(crate) fn call_unknown(&mut self, invocation: &Invocation, writes_nothing: bool) -> Outcome {
        if !writes_nothing {
            self.hand_over(invocation);
        }
        let values = self.unknown_result(invocation);
        self.or_throws(self.returning(values), invocation)
    }

    /// A call with too many targets to follow each. An argument that none of them keeps stays the caller's.
    fn call_any_of(&mut self, targets: Option<&[FunctionId]>, invocation: &Invocation) -> Outcome {
        let captures = &self.world.program.captures;
        self.lend_or_hand_over(invocation, |position| {
            targets.is_none_or(|targets| targets.iter().any(|target| captures.may_keep(*target, position)))
        });
        self.call_unknown(invocation, true)
    }

    /// Whatever the object's class, `delete` releases it and what it owns.
    fn call_any_destructor(&mut self, invocation: &Invocation) -> Outcome {
        self.lend_or_hand_over(invocation, |_| false);
        match (invocation.arguments.first(), self.world.operator_delete) {
            (Some(&object), Some(row)) => self.release(object, Term::TRUE, row),
            _ => self.hand_over(invocation),
        }
        self.varies = true;
        self.returning(Values::new())
    }

    pub(crate) fn hand_over(&mut self, invocation: &Invocation) {
        self.lend_or_hand_over(invocation, |_| true);
    }

    fn lend_or_hand_over(&mut self, invocation: &Invocation, may_keep: impl Fn(usize) -> bool) {
        invocation.arguments.iter().for_each(|argument| self.heap.escape_handle(argument.term));
        let classes = self.world.program.globals.written_by_callbacks.clone();
        let mut forgetting = Forgetting { classes, ..Forgetting::new(Cause::External) };
        for (position, argument) in invocation.pointers() {
            if may_keep(position) {
                self.heap.escape_pointee(argument.term, Term::TRUE);
            } else {
                for target in self.heap.targets(argument.term) {
                    self.heap.expose(target.base);
                    self.heap.escape_contents_here(target.base, target.when);
                }
            }
            let end = invocation.extents[position].map_or(FARTHEST, |bytes| bytes as i64);
            for target in self.heap.targets(argument.term) {
                if !self.heap.is_constant_object(target.base) {
                    forgetting.add_spans(&[target], Span { end, ..Span::onward(target.base, 0) });
                    self.heap.add_below(&mut forgetting, target.base);
                }
            }
        }
        self.heap.forget(forgetting);
    }

    fn unknown_result(&mut self, invocation: &Invocation) -> Values {
        self.varies = true;
        let bits = self.heap.bits_of(invocation.result);
        (invocation.result != Type::Void)
            .then(|| self.heap.terms.unknown(Cause::External, bits))
            .into_iter()
            .collect()
    }

    /// An unknown callee is taken to throw only where the user has written a handler for it.
    pub(crate) fn or_throws(&mut self, outcome: Outcome, invocation: &Invocation) -> Outcome {
        if !invocation.is_caught {
            return outcome;
        }
        let throws =
            if outcome.normal.is_some() { self.heap.terms.unknown(Cause::External, 1) } else { Term::TRUE };
        let mut outcome =
            self.throwing_when(throws, outcome.normal.map(|normal| normal.values).unwrap_or_default());
        if let Some(thrown) = &mut outcome.thrown {
            self.heap.state = thrown.state;
            let unknown_type = self.heap.unknown_pointer(Cause::External);
            self.set_exception_type(unknown_type);
            thrown.state = self.heap.state;
        }
        outcome
    }

    pub(crate) fn throwing_when(&mut self, throws: Term, values: Values) -> Outcome {
        let kinds = [GuardKind::Throws { point: self.heap.point }, GuardKind::Implicit];
        let [thrown, normal] =
            self.heap.guards.split(&mut self.heap.terms, self.heap.state.guard, throws, kinds);
        let arrival = |guard, values| Arrival { state: State { guard, ..self.heap.state }, values };
        Outcome {
            normal: normal.map(|guard| arrival(guard, values)),
            thrown: thrown.map(|guard| arrival(guard, Values::new())),
        }
    }
}
