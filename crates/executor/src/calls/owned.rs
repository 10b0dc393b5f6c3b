//! Who owns an object across a call of the function's own, where the code shows more than the callee's graph: a
//! graph lets an object escape whenever a limit cuts it short.

use cranelift_entity::EntityRef;
use ir::{Op, Type, ValueId};
use pdg::{FunctionId, Term, Traits};
use smallvec::SmallVec;

use super::{Invocation, formats};
use crate::class::Class;
use crate::control::Walk;
use crate::heap::pointers::{Kind, Target};
use crate::observe::Operand;
use crate::program::{Code, Outlet, Product, StatusTest};
use crate::run::{Executor, Outcome};

/// What is noted before a call, for after it.
pub struct Lent {
    /// The objects that the call only borrows, each with when it had escaped before.
    objects: SmallVec<[(Term, Option<Term>); 4]>,
    /// The same for those that the callee takes only if it succeeds.
    offered: SmallVec<[(Term, Option<Term>); 4]>,
    /// How many heap objects there were.
    made: usize,
}

impl Executor<'_> {
    /// An object that the function goes on to release stays its own, unless the callee plainly takes it.
    pub(super) fn lend(
        &mut self,
        walk: &Walk,
        id: ValueId,
        call: &ir::Call,
        invocation: &Invocation,
    ) -> Lent {
        let mut lent: SmallVec<[Term; 4]> = SmallVec::new();
        for name in self.releases.after(id).collect::<SmallVec<[ValueId; 4]>>() {
            let Some(pointer) = walk.values[name.index()].filter(|it| self.heap.may_be_pointer(*it)) else {
                continue;
            };
            if let Op::Local { .. } = walk.code.op(name) {
                lent.extend(self.heap.held_by(pointer));
            } else {
                lent.extend(self.heap.all_targets(pointer).iter().map(|target| target.base));
            }
        }
        for printed in self.printed_by_own(walk, call, invocation) {
            // Variable arguments are followed to where they are printed.
            let is_followed = walk
                .code
                .direct_callee(call)
                .is_some_and(|it| self.world.program.symbols.functions[it].variadic.is_some());
            let targets =
                if is_followed { self.heap.targets(printed.term) } else { self.access(printed, Term::TRUE) };
            lent.extend(targets.iter().map(|target| target.base));
        }
        lent.retain(|base| matches!(self.heap.kind_of(*base), Kind::Heap | Kind::Input));
        let program = &self.world.program;
        let is_known =
            walk.code.usual_callee(call).is_some_and(|callee| program.symbols.code(callee).is_some());
        for (position, argument) in invocation.pointers().filter(|_| !lent.is_empty()).collect::<Vec<_>>() {
            let callees =
                || program.custodies.of_call(&program.indirect, (walk.function, walk.code), id, call);
            let takes = callees().any(|callee| callee.takes_argument(position));
            let takes_behind = callees().any(|callee| callee.takes_behind(position));
            for target in self.heap.all_targets(argument.term) {
                let is_variable = walk.code.variable_at(argument.id).is_some();
                let mut taken = self.heap.held_by(target.base);
                taken.retain(|_| takes_behind && is_variable || !is_known);
                taken.extend(takes.then_some(target.base));
                let may_take_any = takes && self.heap.may_stand_for_own(target.base);
                lent.retain(|base| !may_take_any && !taken.contains(base));
            }
        }
        let mut offered: SmallVec<[Term; 4]> = SmallVec::new();
        if let Some(callee) = walk.code.direct_callee(call).filter(|it| program.loans.refusal(*it).is_some())
        {
            let custody = program.custodies.of(callee);
            for (_, argument) in
                invocation.pointers().filter(|(n, _)| custody.stores(*n) && !custody.frees(*n))
            {
                offered.extend(self.heap.targets(argument.term).iter().map(|target| target.base));
            }
        }
        offered.retain(|base| matches!(self.heap.kind_of(*base), Kind::Heap | Kind::Input));
        let [objects, offered] = [lent, offered]
            .map(|all| all.into_iter().map(|base| (base, self.heap.object(base).escapes)).collect());
        Lent { objects, offered, made: self.heap.objects.heap.len() }
    }

    /// The locals that nothing else can reach so far, and whose addresses the callee does not keep. A trial leaves
    /// them exposed, so that the rounds of a loop forget what the call may write.
    pub(super) fn borrowed_locals(
        &mut self,
        code: Code,
        callee: Option<FunctionId>,
        call: &Invocation,
    ) -> SmallVec<[Term; 2]> {
        let Some(callee) = callee.filter(|_| !self.heap.in_trial) else { return SmallVec::new() };
        let (mut borrowed, mut kept) = (SmallVec::<[Term; 2]>::new(), SmallVec::<[Term; 2]>::new());
        for (position, argument) in call.pointers() {
            if let Op::Local { .. } = code.op(code.body.root_pointer(argument.id)) {
                let may_keep = self.world.program.captures.may_keep(callee, position);
                let locals = self.heap.all_targets(argument.term).into_iter().map(|target| target.base);
                if may_keep { kept.extend(locals) } else { borrowed.extend(locals) }
            }
        }
        borrowed.retain(|local| !kept.contains(local) && self.heap.object(*local).exposed_at.is_none());
        borrowed
    }

    /// The strings that a function of the program's own gets after a constant format, which it reads and leaves.
    fn printed_by_own(
        &mut self,
        walk: &Walk,
        call: &ir::Call,
        invocation: &Invocation,
    ) -> SmallVec<[Operand; 2]> {
        let callee = walk.code.direct_callee(call).and_then(|it| self.world.program.symbols.code(it));
        let Some(callee) = callee.map(|it| it.body.code) else { return SmallVec::new() };
        let is_literal =
            |position: &usize| matches!(walk.code.op(call.arguments[*position]), Op::Address { .. });
        let fixed = 0..callee.parameters.len().min(call.arguments.len().saturating_sub(1));
        let format = fixed.rev().filter(is_literal).find_map(|position| {
            let printed = formats::printed(self.constant_format(invocation, position)?);
            (!printed.strings.is_empty()).then_some((position, printed.strings))
        });
        let printed =
            format.into_iter().flat_map(|(format, strings)| strings.into_iter().map(move |n| format + 1 + n));
        printed
            .filter(|position| invocation.is_pointer(*position))
            .map(|position| invocation.arguments[position])
            .collect()
    }

    /// What a callee refuses has escaped only as far as it had before.
    fn keep_refused(&mut self, offered: &[(Term, Option<Term>)], test: StatusTest, result: Term) {
        let Some(succeeds) = self.passes(test, result) else { return };
        for &(base, before) in offered {
            if let Some(after) = self.heap.object(base).escapes.filter(|after| Some(*after) != before) {
                let here = self.heap.here_and(succeeds);
                let is_taken = self.heap.terms.and(after, here);
                self.heap.object(base).escapes =
                    Some(self.heap.terms.or(before.unwrap_or(Term::FALSE), is_taken));
            }
        }
    }

    /// Takes back what was lent, and takes over what the callee makes for its callers.
    pub(super) fn take_back(
        &mut self,
        walk: &Walk,
        id: ValueId,
        callee: Option<FunctionId>,
        call: &Invocation,
        loans: Lent,
        outcome: &mut Outcome,
    ) {
        loans.objects.into_iter().for_each(|(base, escapes)| self.heap.object(base).escapes = escapes);
        let program = &self.world.program;
        let (Some(callee), Some(normal)) = (callee, &mut outcome.normal) else { return };
        self.heap.state = normal.state;
        if let (Type::Pointer, &[result]) = (call.result, &normal.values[..]) {
            self.leave_singletons(callee, result, loans.made);
        }
        if let (Some(test), &[result]) = (program.loans.refusal(callee), &normal.values[..]) {
            self.keep_refused(&loans.offered, test, result);
        }
        for &product in
            program.custodies.of(callee).products.iter().filter(|it| program.owners.own(callee, it.outlet))
        {
            match (product.outlet, &mut normal.values[..]) {
                (Outlet::Result, [result])
                    if call.result == Type::Pointer && (!product.is_mixed || walk.code.is_used(id)) =>
                {
                    let is_new = self.gets_nothing_to_fill(callee, call);
                    *result = self.take_over(*result, callee, product, is_new, loans.made);
                }
                (Outlet::Behind(position), values) if call.is_pointer(position) => {
                    let address = call.arguments[position];
                    let Some(variable) = walk.code.variable_at(address.id) else { continue };
                    let Some(succeeds) = self.succeeds(walk, id, variable, values.first().copied()) else {
                        continue;
                    };
                    let succeeds = self.and_gives_one(callee, values.first().copied(), succeeds);
                    let (targets, class) = (self.heap.targets(address.term), Class::plain(true));
                    let given = self.heap.load(&targets, 0, self.heap.pointer_bits / 8, class);
                    let owned = self.take_over(given, callee, product, succeeds, loans.made);
                    if owned != given {
                        self.heap.store(&targets, 0, class, owned);
                    }
                }
                _ => {}
            }
        }
        normal.state = self.heap.state;
    }

    /// A callee that returns a global's object, or else makes one and keeps it there, makes it once. lf may have
    /// forgotten that it has.
    fn leave_singletons(&mut self, callee: FunctionId, result: Term, older: usize) {
        for position in older..self.heap.objects.heap.len() {
            let object = self.heap.objects.heap[position];
            let mut cells = self.heap.object(object).held_in.clone();
            cells.retain(|cell| self.heap.kind_of(cell.base) == Kind::Global);
            if cells.is_empty() {
                continue;
            }
            let targets = self.heap.all_targets(result);
            let is_unsure = |target: &Target| {
                target.base == object && self.heap.terms.traits(target.when).any(Traits::UNKNOWN)
            };
            if targets.len() > 1 && targets.iter().any(is_unsure) || self.has_local_static(callee) {
                cells.iter().for_each(|cell| self.heap.escape_contents_here(cell.base, Term::TRUE));
            }
        }
    }

    fn has_local_static(&self, function: FunctionId) -> bool {
        let symbols = &self.world.program.symbols;
        symbols.code(function).is_some_and(|code| {
            let callee = |op: &Op| if let Op::Call(call) = op { code.direct_callee(call) } else { None };
            code.ops()
                .filter_map(|(_, op)| callee(op))
                .any(|it| symbols.functions[it].name == "__cxa_guard_acquire")
        })
    }

    /// A callee that may return its argument makes an object only where that is null, or in its place.
    pub(super) fn gets_nothing_to_fill(&mut self, callee: FunctionId, call: &Invocation) -> Term {
        let custody = self.world.program.custodies.of(callee);
        let mut is_made = Term::TRUE;
        for (position, argument) in call.pointers().filter(|(position, _)| custody.returns(*position)) {
            let is_local =
                self.heap.targets(argument.term).iter().any(|it| self.heap.kind_of(it.base) == Kind::Stack);
            if is_local || !custody.frees(position) {
                let is_null = self.heap.terms.equals(argument.term, 0);
                is_made = self.heap.terms.and(is_made, is_null);
            }
        }
        is_made
    }

    /// When the call fills the variable; `None` if its result is used in a way that does not tell.
    fn succeeds(
        &mut self,
        walk: &Walk,
        id: ValueId,
        variable: ValueId,
        result: Option<Term>,
    ) -> Option<Term> {
        let (Some(test), Some(result)) = (self.releases.status_test(walk.code, id, variable), result) else {
            return (!walk.code.is_used(id)).then_some(Term::TRUE);
        };
        self.passes(test, result)
    }

    /// Where a callee returns a negative number, 0 or 1, the 0 says that it had nothing to give.
    fn and_gives_one(&mut self, callee: FunctionId, result: Option<Term>, succeeds: Term) -> Term {
        let (Some(code), Some(result)) = (self.world.program.symbols.code(callee), result) else {
            return succeeds;
        };
        let (mut has_none, mut has_one, mut has_other) = (false, false, false);
        for value in code.returned() {
            code.for_each_choice(value, |choice| match *code.op(choice) {
                Op::Constant(0) => has_none = true,
                Op::Constant(1) => has_one = true,
                _ => has_other = true,
            });
        }
        if !(has_none && has_one && has_other) {
            return succeeds;
        }
        let gives_one = self.heap.terms.equals(result, 1);
        self.heap.terms.and(succeeds, gives_one)
    }

    pub(super) fn passes(&mut self, test: StatusTest, result: Term) -> Option<Term> {
        let terms = &mut self.heap.terms;
        let constant = terms.constant(test.constant, terms.bits(result));
        let [left, right] = if test.result_is_left { [result, constant] } else { [constant, result] };
        let holds = terms.compare(test.comparison, left, right);
        Some(if test.success? { holds } else { terms.not(holds) })
    }

    fn take_over(
        &mut self,
        pointer: Term,
        callee: FunctionId,
        product: Product,
        when: Term,
        older: usize,
    ) -> Term {
        if !self.heap.may_be_pointer(pointer) {
            return pointer;
        }
        let is_sure = product.outlet == Outlet::Result && self.world.program.owners.always_own(callee);
        let is_doubtful = product.is_mixed && !is_sure;
        let mut is_followed = false;
        for target in self.heap.all_targets(pointer) {
            if self.heap.objects.heap[older..].contains(&target.base) {
                self.heap.object(target.base).escapes = None;
                self.heap.objects.escapes.retain(|(escaped, _)| !is_sure || *escaped != target.base);
                is_followed = true;
            }
        }
        if is_followed && is_doubtful {
            return pointer;
        }
        let known = self.heap.objects.heap.len();
        let owned = self.as_new_object(pointer, callee, Some(product.made_by), when);
        if let Some(&object) = self.heap.objects.heap.get(known).filter(|_| is_doubtful) {
            self.heap.objects.escapes.push((object, self.heap.point));
        }
        owned
    }
}
