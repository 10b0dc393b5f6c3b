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
        if actions.operation == Some(Operation::StringPrint) {
            return self.printed_by(ghosts, model.format?, call);
        }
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

    /// The fewest bytes that the call prints, with the terminator.
    fn printed_by(&self, ghosts: &mut Ghosts, format: usize, call: &Invocation) -> Option<Term> {
        let (fixed, strings) = shortest_print(&ghosts.text(call.term(format)?)?);
        let bits = ghosts.pointer_bits();
        let mut bytes = ghosts.terms().constant(fixed + 1, bits);
        for string in strings.into_iter().filter_map(|number| call.term(format + 1 + number)) {
            if let Some(length) = self.of(ghosts, string) {
                bytes = ghosts.terms().binary(BinaryOp::Add, bytes, length);
            }
        }
        Some(bytes)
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

/// The fewest bytes that a format prints apart from its plain `%s`, and the numbers of the arguments of those.
fn shortest_print(format: &[u8]) -> (u64, Vec<usize>) {
    let (mut fixed, mut strings, mut next) = (0u64, Vec::new(), 0);
    let mut rest = format;
    while let Some((&byte, after)) = rest.split_first() {
        rest = after;
        if byte != b'%' {
            fixed += 1;
            continue;
        }
        let Some(end) = rest.iter().position(|it| !b"0123456789-+ #'.*hlLqjzt".contains(it)) else { break };
        let (flags, conversion) = (&rest[..end], rest[end]);
        rest = &rest[end + 1..];
        let digits = flags.iter().skip_while(|it| b"-+ #'".contains(it)).take_while(|it| it.is_ascii_digit());
        let width = digits.take(6).fold(0, |width, digit| width * 10 + u64::from(digit - b'0'));
        let may_be_empty = b"smn".contains(&conversion) || flags.contains(&b'.');
        match conversion {
            b'$' => break,
            b's' if flags.is_empty() => strings.push(next),
            _ => fixed += width.max(u64::from(!may_be_empty)),
        }
        next += flags.iter().filter(|it| **it == b'*').count() + usize::from(!b"%m".contains(&conversion));
    }
    (fixed, strings)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_format_prints_at_least_its_text_and_widths() {
        assert_eq!(super::shortest_print(b"id %d%% %04x:%s"), (11, vec![2]));
        assert_eq!(super::shortest_print(b"%.*s%-3s%m%s%"), (3, vec![3]));
        assert_eq!(super::shortest_print(b"a%2$s%1$s"), (1, vec![]));
    }
}
