//! Where a value must be set. The executor marks what a new variable or block holds.

use executor::{Event, Ghosts, Invocation, Kind, Layer, Observer, Operand, Target};
use ir::{BinaryOp, Comparison};
use models::{Actions, Model, Operation, Primitive};
use pdg::{Node, PropertyId, Term, Traits, UseKind};

use super::{ADDRESS, CONTENTS, VALUE};
use crate::sinks::{Earlier, may_carry};

const LONGEST_STRING: i64 = 64;

#[derive(Default)]
pub struct Unset {
    used: Earlier<()>,
    /// The pointers that the running call reads or writes through, each with when.
    accessed: Vec<(Operand, Term)>,
    /// The variables that it scans into, each with its number among them and what it held.
    scanned: Vec<(u64, Term, Term)>,
}

impl Observer for Unset {
    fn id(&self) -> PropertyId {
        crate::ids::UNSET
    }

    fn observe(&mut self, event: &mut Event, ghosts: &mut Ghosts) {
        match *event {
            Event::Test { value } => self.require(ghosts, VALUE, value.term, value),
            Event::Trust { pointer, .. } => self.require_address(ghosts, pointer),
            Event::Access { pointer, when, .. } => self.accessed.push((pointer, when)),
            Event::Load { targets, ref mut value, .. } => {
                self.accessed.clear();
                **value = unless_null(ghosts, targets, **value);
            }
            Event::Store { .. } => self.accessed.clear(),
            Event::Arithmetic { op, right, fills_bits, ref mut value } => match op {
                BinaryOp::SDiv | BinaryOp::UDiv | BinaryOp::SRem | BinaryOp::URem => {
                    self.require(ghosts, VALUE, right.term, right);
                }
                _ if fills_bits && may_carry(ghosts, **value) => {
                    let bits = ghosts.terms().bits(**value);
                    let zero = ghosts.terms().constant(0, bits);
                    **value = ghosts.terms().intern(Node::Binary(BinaryOp::Xor, **value, zero), bits);
                }
                _ => {}
            },
            Event::Calling { model, actions, call } => self.call(ghosts, model, actions, call),
            Event::Called { model, actions, call, result: &mut result } if model.primitive.is_none() => {
                show_writes(ghosts, model, actions, call);
                self.keep_unmatched(ghosts, result);
            }
            _ => {}
        }
    }

    fn follows_integers(&self) -> bool {
        true
    }

    fn is_detailed(&self) -> bool {
        true
    }

    fn labels(&self) -> Option<Layer> {
        Some(Layer::Contents)
    }
}

impl Unset {
    fn require(&mut self, ghosts: &mut Ghosts, kind: UseKind, value: Term, operand: Operand) {
        if may_carry(ghosts, value) && self.used.is_first(ghosts, value) {
            ghosts.add_use(kind, value, operand, Term::TRUE);
        }
    }

    fn require_address(&mut self, ghosts: &mut Ghosts, pointer: Operand) {
        let base = ghosts.terms().without_offset(pointer.term);
        self.require(ghosts, ADDRESS, base, pointer);
        if let Node::Offset(_, bytes) = ghosts.terms().node(pointer.term)
            && let (Some(index), _) = ghosts.terms().split_constant(bytes)
        {
            self.require(ghosts, VALUE, index, pointer);
        }
    }

    fn call(&mut self, ghosts: &mut Ghosts, model: &Model, actions: &Actions, call: &Invocation) {
        let accessed = std::mem::take(&mut self.accessed);
        for (position, &argument) in call.arguments.iter().enumerate() {
            self.require(ghosts, VALUE, argument.term, argument);
            let is_printed = model.format.is_some_and(|format| position >= format);
            let is_looked_at =
                model.pure || model.taint.passes.contains(position) || !actions.uses.is_empty();
            let is_text = is_printed || is_looked_at && model.reads.contains(position);
            let when = accessed.iter().find(|(own, _)| own.id == argument.id).map(|(_, when)| *when);
            let is_written = model.writes.contains(position) && !model.reads.contains(position);
            if let Some(when) =
                when.filter(|_| is_text && !is_written && model.primitive != Some(Primitive::Copy))
                && !actions.uses.contains(position)
                && !ghosts.is_trial()
            {
                let is_string = model.length.is_none()
                    && (is_printed
                        || model.primitive == Some(Primitive::StringLength)
                        || actions.operation == Some(Operation::StringCopy));
                require_contents(ghosts, argument, is_string, when);
            }
        }
        self.scanned =
            actions.scan_format.and_then(|format| unset_outputs(ghosts, call, format)).unwrap_or_default();
    }

    /// A scan that gives `count` leaves its later outputs as they were.
    fn keep_unmatched(&mut self, ghosts: &mut Ghosts, count: Option<Term>) -> Option<()> {
        for (number, address, old) in std::mem::take(&mut self.scanned) {
            let (targets, bytes) = (ghosts.targets(address), ghosts.terms().bits(old) / 8);
            let new = ghosts.read(&targets, 0, bytes);
            let terms = ghosts.terms();
            let number = terms.constant(number, terms.bits(count?));
            let is_matched = terms.compare(Comparison::Slt, number, count?);
            let value = terms.select(is_matched, new, old);
            ghosts.write(address, 0, value);
        }
        None
    }
}

/// A load through a null pointer reads nothing, though the executor lets the block that failed stand in.
fn unless_null(ghosts: &mut Ghosts, targets: &[Target], value: Term) -> Term {
    match *targets {
        [only]
            if ghosts.kind_of(only.base) == Kind::Heap && ghosts.terms().traits(value).any(Traits::MARK) =>
        {
            let terms = ghosts.terms();
            let none = terms.constant(0, terms.bits(value));
            terms.select(only.when, value, none)
        }
        _ => value,
    }
}

/// The first byte must be set. So must, in a string, the one after those that are known not to end it.
fn require_contents(ghosts: &mut Ghosts, buffer: Operand, is_string: bool, when: Term) {
    let targets = ghosts.targets(buffer.term);
    // The only target stands in for a null too, which some functions accept.
    let exists = ghosts.terms().is_nonzero(buffer.term);
    let when = if let [only] = targets[..]
        && only.when != Term::TRUE
    {
        ghosts.terms().and(when, exists)
    } else {
        when
    };
    let size = match targets[..] {
        [only] if is_string && ghosts.kind_of(only.base) != Kind::Global => {
            ghosts.size_of(only.base).map(|size| size as i64 - only.offset)
        }
        _ => None,
    };
    for offset in 0..size.unwrap_or(1).clamp(1, LONGEST_STRING) {
        let byte = ghosts.read(&targets, offset, 1);
        if may_carry(ghosts, byte) {
            ghosts.add_use(CONTENTS, byte, buffer, when);
        }
        let is_end = ghosts.terms().equals(byte, 0);
        if ghosts.decide(is_end) != Some(false) {
            break;
        }
    }
}

/// The scalar variables that a scan with a plain format is to set, as in `Unset::scanned`.
fn unset_outputs(ghosts: &mut Ghosts, call: &Invocation, format: usize) -> Option<Vec<(u64, Term, Term)>> {
    let text = ghosts.text(call.term(format)?)?;
    // The result counts neither `%n` nor what `*` skips, and so would not give an output's number.
    let conversions = text.split(|byte| *byte == b'%').skip(1);
    let letters = conversions.map(|rest| rest.iter().copied().find(|it| !b"0123456789hlLqjzt".contains(it)));
    let numbers = letters.take_while(|letter| letter.is_some_and(|it| b"diuxXofgecs[".contains(&it)));
    let outputs =
        numbers.zip(&call.arguments[format + 1..]).zip(0..).filter_map(|((letter, output), number)| {
            let bytes = ghosts
                .size_of(output.term)
                .filter(|bytes| *bytes <= 8 && !matches!(letter, Some(b's' | b'[')))?;
            let targets = ghosts.targets(output.term);
            let old = ghosts.read(&targets, 0, bytes as u8);
            may_carry(ghosts, old).then_some((number, output.term, old))
        });
    Some(outputs.collect())
}

/// Callers forget a range that a callee writes on any of its paths. As a store, the first byte keeps its condition.
fn show_writes(ghosts: &mut Ghosts, model: &Model, actions: &Actions, call: &Invocation) {
    // That would split a pointer, such as the one that `asprintf` stores.
    let prints_elsewhere = model.format.is_some() && model.length.is_none() && actions.operation.is_none();
    if prints_elsewhere || !actions.sets.is_empty() || model.allocates {
        return;
    }
    for (_, argument) in call.pointers().filter(|(position, _)| model.writes.contains(*position)) {
        let targets = ghosts.targets(argument.term);
        if let [only] = targets[..]
            && only.index.is_none()
            && ghosts.kind_of(only.base) == Kind::Input
        {
            let byte = ghosts.read(&targets, 0, 1);
            ghosts.write(argument.term, 0, byte);
        }
    }
}
