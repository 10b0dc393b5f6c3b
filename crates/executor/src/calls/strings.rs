//! String functions, computed where the strings are known.

use models::{Model, Operation};
use pdg::{MarkKind, Term};

use super::Invocation;
use crate::class::Class;
use crate::heap::pointers::Kind;
use crate::run::Executor;

/// The longest string that is read from, or written to, a local or a heap block.
const LONGEST_FOLLOWED: i64 = 64;

/// The strings that a pointer may point to, each with when it does.
type Strings = Vec<(Term, Vec<u8>)>;

impl Executor<'_> {
    fn known_strings(&mut self, pointer: Term) -> Option<Strings> {
        if let Some(constants) = self.heap.constant_strings(pointer) {
            return Some(constants.into_iter().map(|(when, text)| (when, text.to_vec())).collect());
        }
        let targets = self.heap.targets(pointer);
        let [only] = targets[..] else { return None };
        if only.index.is_some() || !matches!(self.heap.kind_of(only.base), Kind::Stack | Kind::Heap) {
            return None;
        }
        let mut text = Vec::new();
        for offset in 0..LONGEST_FOLLOWED {
            let byte = self.heap.load(&targets, offset, 1, Class::plain(false));
            match self.heap.terms.value_of(byte)? {
                0 => return Some(vec![(Term::TRUE, text)]),
                byte => text.push(byte as u8),
            }
        }
        None
    }

    fn known_string(&mut self, pointer: Term) -> Option<Vec<u8>> {
        let [(_, only)] = <[_; 1]>::try_from(self.known_strings(pointer)?).ok()?;
        Some(only)
    }

    /// The value that `compute` gives for whichever of the strings it is.
    fn for_each_string(
        &mut self,
        strings: &Strings,
        compute: impl Fn(&mut Self, &[u8]) -> Option<Term>,
    ) -> Option<Term> {
        let ((_, last), others) = strings.split_last()?;
        others.iter().try_fold(compute(self, last)?, |rest, (when, text)| {
            let own = compute(self, text)?;
            Some(self.heap.terms.select(*when, own, rest))
        })
    }

    pub(super) fn string_length(&mut self, call: &Invocation) -> Option<Term> {
        let (texts, bits) = (self.known_strings(call.term(0)?)?, self.heap.bits_of(call.result));
        self.for_each_string(&texts, |executor, text| {
            Some(executor.heap.terms.constant(text.len() as u64, bits))
        })
    }

    pub(super) fn compare_strings(&mut self, model: &Model, call: &Invocation) -> Option<Term> {
        self.heap.sensitive.extend([call.term(0)?, call.term(1)?]);
        let most = match model.length {
            Some(position) => self.heap.terms.value_of(call.term(position)?)? as usize,
            None => usize::MAX,
        };
        let (lefts, rights) = (self.known_strings(call.term(0)?), self.known_strings(call.term(1)?));
        self.compares_constants |= lefts.is_some() != rights.is_some();
        let (lefts, rights, bits) = (lefts?, rights?, self.heap.bits_of(call.result));
        self.for_each_string(&lefts, |executor, left| {
            executor.for_each_string(&rights, |executor, right| {
                let order = left.iter().take(most).cmp(right.iter().take(most));
                Some(executor.heap.terms.constant(order as i64 as u64, bits))
            })
        })
    }

    /// Copies a known string of at most `longest` bytes. `None` if it is no such, and then nothing is written.
    pub(super) fn copy_string(&mut self, destination: Term, source: Term, longest: u64) -> Option<()> {
        let bytes = self.known_string(source).filter(|text| text.len() as u64 <= longest)?.len() as i64 + 1;
        let (destination, source) = (self.heap.targets(destination), self.heap.targets(source));
        (bytes <= LONGEST_FOLLOWED).then(|| self.heap.copy(&destination, &source, Some(bytes as u64)))
    }

    /// Ends the first token and moves the cursor past it. `None` if the strings are not known.
    pub(super) fn split_string(&mut self, call: &Invocation) -> Option<Term> {
        let cursor = self.heap.targets(call.term(0)?);
        let token = self.heap.load(&cursor, 0, self.heap.pointer_bits / 8, Class::plain(true));
        // The case of the row has found it not to be null, and the plain address lets a loop see that.
        let token = match self.heap.targets(token)[..] {
            [only] if only.index.is_none() => self.heap.plus(only.base, only.offset),
            _ => token,
        };
        let (text, delimiters) = (self.known_string(token)?, self.known_string(call.term(1)?)?);
        let rest = match find(Operation::FindAny, &text, &delimiters) {
            Some(end) => {
                let (string, zero) = (self.heap.targets(token), self.heap.terms.constant(0, 8));
                self.heap.store(&string, end as i64, Class::plain(false), zero);
                self.heap.plus(token, end as i64 + 1)
            }
            None => self.heap.null(MarkKind::Failure),
        };
        self.heap.store(&cursor, 0, Class::plain(true), rest);
        Some(token)
    }

    /// The result of `strchr` and its kin.
    pub(super) fn search(&mut self, operation: Operation, model: &Model, call: &Invocation) -> Option<Term> {
        let (string, wanted) = (call.term(0)?, call.term(1)?);
        let wanted = match operation {
            Operation::FindByte | Operation::FindLastByte => vec![self.heap.terms.value_of(wanted)? as u8],
            _ => self.known_string(wanted)?,
        };
        let mut texts = self.known_strings(string)?;
        if let Some(position) = model.length {
            let length = self.heap.terms.value_of(call.term(position)?)? as usize;
            // What lies after the end of a string is not known.
            texts.iter().all(|(_, text)| length <= text.len() && wanted != [0]).then_some(())?;
            texts.iter_mut().for_each(|(_, text)| text.truncate(length));
        }
        self.for_each_string(&texts, |executor, text| {
            Some(match find(operation, text, &wanted) {
                Some(offset) => executor.heap.plus(string, offset as i64),
                None => executor.heap.null(MarkKind::Failure),
            })
        })
    }
}

fn find(operation: Operation, text: &[u8], wanted: &[u8]) -> Option<usize> {
    let mut bytes = text.iter();
    match operation {
        _ if wanted == [0] => Some(text.len()),
        Operation::FindLastByte => bytes.rposition(|byte| wanted.contains(byte)),
        Operation::FindString => (0..=text.len()).find(|start| text[*start..].starts_with(wanted)),
        Operation::FindToken => bytes.position(|byte| !wanted.contains(byte)),
        _ => bytes.position(|byte| wanted.contains(byte)),
    }
}
