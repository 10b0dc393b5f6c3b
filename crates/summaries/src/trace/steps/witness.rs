//! The clauses of a witness: the inputs that lead to the fault, and whether an allocation must fail.

use ir::{Op, Type, ValueId};
use pdg::{At, Cause, Mark, Node, Port, Relation, Slot, Term, signed};
use solver::{Answer, Solver};

use super::super::{Moment, Story};
use super::Timeline;
use super::branches::Branch;
use super::run::Run;
use crate::context::ContextId;
use crate::justify::{Justification, Justifier, Need};
use crate::query::Placeholder;

const SHOWN_VALUES: usize = 4;

/// An input of the outermost function, with the value that the trace needs.
pub struct NeededInput {
    /// Where it is read.
    pub moment: Moment,
    pub name: String,
    pub clause: String,
}

impl Story<'_, '_> {
    fn told_conditions(&self, branches: &[Branch]) -> Vec<Term> {
        let instance = |branch: &Branch| {
            let literal = self.query.graph(branch.context).guards[branch.guard].literal;
            Some(self.query.literal(branch.context, literal)?.0)
        };
        branches.iter().filter_map(instance).collect()
    }

    /// Those that the value's flow and the told branches test, in the bodies that the trace enters.
    pub(super) fn needed_inputs(
        &self,
        run: &Run,
        timeline: &Timeline,
        branches: &[Branch],
    ) -> Vec<NeededInput> {
        let Some(witness) = &self.verdict.witness else { return Vec::new() };
        let justifier = Justifier { terms: self.query.terms(), witness, branches: Default::default() };
        let told = justifier.justify(&Justification::default(), &self.told_conditions(branches));
        let flow = self
            .verdict
            .flow
            .variables
            .iter()
            .filter(|need| !need.is_for_branch && self.verdict.needs(need.test));
        let needs: Vec<Need> = flow.chain(&told.variables).copied().collect();
        let is_entered = |(context, point): Moment| {
            timeline.values().any(|event| (event.moment.0, event.moment.1.frame) == (context, point.frame))
        };
        let mut inputs: Vec<NeededInput> = Vec::new();
        for input in needs.iter().filter_map(|need| self.needed_input(run, need.variable, &needs)) {
            if is_entered(input.moment) && inputs.iter().all(|other| other.clause != input.clause) {
                inputs.push(input);
            }
        }
        // In two rounds of a loop, one name stands for two values.
        let names: Vec<String> = inputs.iter().map(|input| input.name.clone()).collect();
        inputs.retain(|input| names.iter().filter(|name| **name == input.name).count() == 1);
        inputs.truncate(SHOWN_VALUES);
        inputs
    }

    fn needed_input(&self, run: &Run, variable: Term, needs: &[Need]) -> Option<NeededInput> {
        let Placeholder::Input(input) = *self.query.scratch.placeholders.get(&variable)? else { return None };
        let (terms, context) = (self.query.terms(), self.query.contexts.outermost);
        let graph = self.query.graph(context);
        let (input, bits) = (graph.inputs[input], self.verdict.witness.as_ref()?.value(terms, variable));
        let (moment, body) = ((context, input.point), self.body((context, input.point)));
        let value = match (input.port, input.point.at) {
            (Port::Parameter(position), _) => ValueId::from_u32(position),
            (Port::Memory(Slot::Bytes { .. }), At::Value(load)) => {
                matches!(body.code.values[load].op, Op::Load { .. }).then_some(load)?
            }
            _ => return None,
        };
        let name = body.expression(value).filter(|_| self.is_in_user_code(moment))?;
        let is_read_through = || {
            let mut uses = graph.dereferences(input.term).map(|used| graph.uses[used]);
            uses.any(|used| {
                (context, used.point) != (self.sink.0, self.sink.1.point) && run.runs(context, used.guard)
            })
        };
        let is_unsigned = needs.iter().any(|need| {
            need.variable == variable
                && matches!(terms.node(need.test), Node::Compare(Relation::UnsignedLess, ..))
        });
        let spelled = match body.code.values[value].ty {
            Type::Pointer if bits == 0 && !is_read_through() => "null".to_owned(),
            Type::Int(1) => (bits == 1).to_string(),
            Type::Int(_) if body.bit_field_in(value).is_some() => return None,
            Type::Int(_) if is_unsigned => bits.to_string(),
            Type::Int(width) => body
                .name_of_constant(value, bits)
                .map_or_else(|| signed(bits, width).to_string(), |it| format!("`{it}`")),
            _ => return None,
        };
        let is_reassigned = body.code.names.iter().any(|(other, own)| *other != value && **own == name);
        let clause = format!("`{name}` is {spelled}{}", if is_reassigned { " at first" } else { "" });
        Some(NeededInput { moment, name, clause })
    }

    /// Whether an unknown is made by a call that allocates memory, and not by another that can fail.
    fn is_of_allocation(&self, context: ContextId, unknown: Term) -> bool {
        let graph = self.query.graph(context);
        let Some(point) = graph.origin(unknown).map(|origin| origin.point) else { return false };
        let is_there =
            |mark: &&Mark| graph.stack(mark.point).any(|it| (it.frame, it.at) == (point.frame, point.at));
        let mut marks = graph.marks.values().filter(is_there).filter_map(checks::is_of_memory).peekable();
        match point.at {
            _ if marks.peek().is_some() => marks.any(|is_memory| is_memory),
            At::Value(call) => self.body((context, point)).code.values[call].ty == Type::Pointer,
            _ => false,
        }
    }

    /// A witness may let an allocation fail for no reason, so this asks whether the trace can run without.
    pub(super) fn needs_failed_allocation(&mut self, branches: &[Branch]) -> bool {
        let Some(witness) = &self.verdict.witness else { return false };
        let terms = self.query.terms();
        let is_outcome = |term: &Term| {
            matches!(terms.node(*term), Node::Unknown(Cause::Failure, _)) && terms.bits(*term) == 1
        };
        let outcomes: Vec<Term> = terms.iter().map(|(term, _)| term).filter(is_outcome).collect();
        let names = self.query.names_of(&outcomes).into_iter();
        let mut conjuncts: Vec<Term> =
            names.filter(|&(context, term, _)| self.is_of_allocation(context, term)).map(|it| it.2).collect();
        let failed: Vec<Term> =
            conjuncts.iter().copied().filter(|it| witness.value(terms, *it) == 0).collect();
        if failed.is_empty() {
            return false;
        }
        for told in self.told_conditions(branches) {
            conjuncts.push(if self.holds(told) { told } else { self.query.scratch.terms.not(told) });
        }
        conjuncts.extend(self.query.condition(self.legs).conjuncts());
        self.query.add_completions(&mut conjuncts);
        // What is only now taken into the query is free, and need not fit the witness.
        conjuncts.retain(|conjunct| failed.contains(conjunct) || self.holds(*conjunct));
        match Solver::default().glance(self.query.terms(), &conjuncts) {
            Answer::Sat(_) => false,
            Answer::Unsat => true,
            Answer::Unknown => {
                let mut needs = self.verdict.flow.variables.iter().chain(&self.verdict.reach.variables);
                needs.any(|need| failed.contains(&need.variable))
            }
        }
    }
}
