//! Where modelled calls make taint, pass it on and must not get it. A ghost field holds that of an object's contents.

use executor::{Event, Ghosts, Invocation, Observer, Operand, Target};
use ir::{Comparison, Type};
use models::{Model, Primitive, Returns};
use pdg::{MarkKind, Node, PropertyId, Slot, Term, Traits, UseKind};

/// A tainted size counts as bounded up to here, where the size of the destination is not known.
const BOUNDED_SIZE: u64 = 1 << 20;

#[derive(Default)]
pub struct Taint {
    /// What passes through the call that is running.
    passed: Option<Term>,
}

impl Observer for Taint {
    fn id(&self) -> PropertyId {
        crate::ids::TAINT
    }

    fn observe(&mut self, event: &mut Event, ghosts: &mut Ghosts) {
        match *event {
            Event::Load { targets, ty, ref mut value }
                if ty != Type::Pointer
                    && ghosts.terms().traits(**value).any(Traits::UNKNOWN | Traits::INPUT) =>
            {
                let taint = ghosts.load(targets, Slot::Taint);
                **value = carry(ghosts, **value, taint);
            }
            // Bytes that are copied one by one taint the buffer that they go to.
            Event::Store { targets, ty: Type::Int(8), value } if ghosts.terms().value_of(value).is_none() => {
                add_taint(ghosts, targets, value);
            }
            Event::Calling { model, call, .. } => self.passed = Some(use_taint(ghosts, model, call)),
            Event::Called { model, call, ref mut result, .. } => {
                if let Some(passed) = self.passed.take() {
                    **result = spread_taint(ghosts, model, call, passed, **result);
                }
            }
            _ => {}
        }
    }

    fn follows_integers(&self) -> bool {
        true
    }
}

/// `value`, which now also carries the taint of `taint`.
fn carry(ghosts: &mut Ghosts, value: Term, taint: Term) -> Term {
    let may_be_tainted = ghosts.terms().traits(taint).any(Traits::MARK | Traits::INPUT);
    if !may_be_tainted || value == taint || ghosts.terms().bits(value) == 1 {
        return value;
    }
    let bits = ghosts.terms().bits(value);
    ghosts.terms().intern(Node::Carry(value, taint), bits)
}

fn add_taint(ghosts: &mut Ghosts, targets: &[Target], taint: Term) {
    for target in targets {
        let older = ghosts.load(&[Target { when: Term::TRUE, ..*target }], Slot::Taint);
        let merged = carry(ghosts, older, taint);
        ghosts.store(target.base, Slot::Taint, merged, target.when);
    }
}

fn taint_of(ghosts: &mut Ghosts, argument: Operand, is_pointer: bool) -> Term {
    if !is_pointer {
        return argument.term;
    }
    let targets = ghosts.targets(argument.term);
    ghosts.load(&targets, Slot::Taint)
}

/// Adds the call's sinks, and gives the taint that passes through it.
fn use_taint(ghosts: &mut Ghosts, model: &Model, call: &Invocation) -> Term {
    let mut passed = ghosts.terms().constant(0, 8);
    for (position, &argument) in call.arguments.iter().enumerate() {
        let is_pointer = call.pointers().any(|(own, _)| own == position);
        let taint = taint_of(ghosts, argument, is_pointer);
        if model.taint.passes.contains(position) {
            // A number that is printed into a string can neither add a command nor a conversion.
            passed = if is_pointer || model.format.is_none() { carry(ghosts, passed, taint) } else { passed };
        }
        for (sinks, kind) in
            [(model.taint.command_sinks, UseKind::Command), (model.taint.format_sinks, UseKind::Format)]
        {
            if sinks.contains(position) {
                ghosts.add_use(kind, taint, argument, Term::TRUE);
            }
        }
        if model.taint.size_sinks.contains(position) && !is_pointer {
            let (room, bits) = (room_at(ghosts, model, call), ghosts.terms().bits(taint));
            let room = ghosts.terms().constant(room, bits);
            let exceeds = ghosts.terms().compare(Comparison::Ult, room, taint);
            ghosts.add_use(UseKind::Size, taint, argument, exceeds);
        }
    }
    passed
}

/// The bytes that the call may write, as far as the destination tells.
fn room_at(ghosts: &mut Ghosts, model: &Model, call: &Invocation) -> u64 {
    let written = call.pointers().find(|(position, _)| model.writes.contains(*position));
    let base = written.and_then(|(_, argument)| ghosts.terms().address_of(argument.term));
    let known = base.and_then(|base| ghosts.size_of(base));
    known.unwrap_or(BOUNDED_SIZE)
}

fn spread_taint(
    ghosts: &mut Ghosts,
    model: &Model,
    call: &Invocation,
    passed: Term,
    result: Option<Term>,
) -> Option<Term> {
    let clean = ghosts.terms().constant(0, 8);
    let is_source = model.taint.source_result || !model.taint.source_arguments.is_empty();
    let source = is_source.then(|| {
        let one = ghosts.terms().constant(1, 8);
        ghosts.mark(MarkKind::Tainted, one, None)
    });
    for (position, argument) in call.pointers() {
        let taint = match source {
            Some(source) if model.taint.source_arguments.contains(position) => source,
            _ if model.taint.sanitizes.is_some_and(|cleaned| cleaned.contains(position)) => clean,
            _ if model.writes.contains(position) && model.taint.sanitizes.is_some() => clean,
            _ if model.writes.contains(position) => passed,
            _ => continue,
        };
        for target in ghosts.targets(argument.term) {
            let is_whole = target.offset == 0 && target.index.is_none();
            if is_whole || model.taint.sanitizes.is_some() {
                ghosts.store(target.base, Slot::Taint, taint, target.when);
            } else {
                add_taint(ghosts, &[target], taint);
            }
        }
    }
    let taint = source.filter(|_| model.taint.source_result).unwrap_or(passed);
    if model.taint.sanitizes.is_some() {
        return result;
    }
    if call.result != Type::Pointer {
        return Some(carry(ghosts, result?, taint));
    }
    let is_own_object = !matches!(model.returns, Returns::Argument(_) | Returns::Inside(_));
    if is_own_object || model.primitive == Some(Primitive::StringCharacters) {
        let targets = ghosts.targets(result?);
        add_taint(ghosts, &targets, taint);
    }
    result
}
