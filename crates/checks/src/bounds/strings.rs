//! The lengths of strings, as far as constants, `strlen` and earlier copies in one function tell.

use executor::{Ghosts, Invocation, Target};
use ir::BinaryOp;
use models::{Actions, Model, Operation, Primitive, Returns};
use pdg::Term;

use crate::sinks::Earlier;

#[derive(Default)]
pub struct Lengths {
    /// By object: a pointer into it, and the length of the string there.
    known: Earlier<(Term, Term)>,
    /// Of the string that the running call leaves in its first argument.
    written: Option<Term>,
}

impl Lengths {
    /// How many bytes from its first argument on a call that copies or appends a string needs.
    pub fn written_by(
        &mut self,
        ghosts: &mut Ghosts,
        model: &Model,
        actions: &Actions,
        call: &Invocation,
    ) -> Option<Term> {
        self.written = None;
        let appends = model.writes.contains(0)
            && model.reads.contains(0)
            && model.reads.contains(1)
            && model.length.is_none()
            && model.returns == Returns::Argument(0);
        if !appends && actions.operation != Some(Operation::StringCopy) {
            return None;
        }
        let mut length = self.of(ghosts, call.term(1)?)?;
        if appends {
            let start = self.of(ghosts, call.term(0)?)?;
            length = ghosts.terms().binary(BinaryOp::Add, start, length);
        }
        self.written = Some(length);
        let bits = ghosts.pointer_bits();
        let terminator = ghosts.terms().constant(1, bits);
        Some(ghosts.terms().binary(BinaryOp::Add, length, terminator))
    }

    /// The call has returned.
    pub fn note(&mut self, ghosts: &mut Ghosts, model: &Model, call: &Invocation, result: Option<Term>) {
        for (_, written) in call.pointers().filter(|(position, _)| model.writes.contains(*position)) {
            self.forget(&ghosts.targets(written.term));
        }
        let measured = result.filter(|_| model.primitive == Some(Primitive::StringLength));
        let Some((length, string)) = self.written.take().or(measured).zip(call.term(0)) else { return };
        if let [only] = ghosts.targets(string)[..]
            && ghosts.terms().bits(length) == ghosts.pointer_bits()
        {
            self.known.note(ghosts, only.base, (string, length));
        }
    }

    pub fn forget(&mut self, written: &[Target]) {
        written.iter().for_each(|target| self.known.forget(target.base));
    }

    fn of(&self, ghosts: &mut Ghosts, string: Term) -> Option<Term> {
        let notes = ghosts.targets(string).first().map(|target| self.known.of(ghosts, target.base));
        let noted = notes.into_iter().flatten().find(|(own, _)| *own == string);
        ghosts.string_length(string).or(noted.map(|(_, length)| length))
    }
}
