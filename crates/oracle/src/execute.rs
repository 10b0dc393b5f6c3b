//! The truth about programs, from running them under `tracer.h`.

use crate::listing::{self, Dialect, Listing};
use crate::process::{self, Error, Scratch};
use crate::program::{INPUT_VALUES, Program};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Check {
    NullDeref,
    UseAfterFree,
    DoubleFree,
    MemoryLeak,
    Uninitialized,
    DanglingPointer,
    LockMisuse,
    MismatchedFree,
    OutOfBounds,
    DivideByZero,
}

impl Check {
    pub const ALL: [Self; 10] = [
        Self::NullDeref,
        Self::UseAfterFree,
        Self::DoubleFree,
        Self::MemoryLeak,
        Self::Uninitialized,
        Self::DanglingPointer,
        Self::LockMisuse,
        Self::MismatchedFree,
        Self::OutOfBounds,
        Self::DivideByZero,
    ];
    /// The tracer's letter for each of those.
    const LETTERS: &str = "NUDLISKMBZ";

    /// Those that lf runs only when asked to.
    pub fn opt_in() -> &'static [Self] {
        &Self::ALL[Self::Uninitialized as usize..]
    }

    pub fn letter(self) -> char {
        Self::LETTERS.as_bytes()[self as usize].into()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::NullDeref => "null-deref",
            Self::UseAfterFree => "use-after-free",
            Self::DoubleFree => "double-free",
            Self::MemoryLeak => "memory-leak",
            Self::Uninitialized => "uninitialized",
            Self::DanglingPointer => "dangling-pointer",
            Self::LockMisuse => "lock-misuse",
            Self::MismatchedFree => "mismatched-free",
            Self::OutOfBounds => "out-of-bounds",
            Self::DivideByZero => "divide-by-zero",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Fault {
    pub check: Check,
    /// In its program, from 0.
    pub line: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum End {
    #[default]
    Returned,
    Aborted,
    Undefined,
}

/// What a program did on one input.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Run {
    /// In the order in which they happened.
    pub faults: Vec<Fault>,
    /// What lf may or may not report.
    pub arguable: Vec<Fault>,
    pub end: End,
}

/// The arguments of `entry` in the run with this index.
pub(crate) fn input(run: usize) -> (usize, usize) {
    (run / INPUT_VALUES as usize, run % INPUT_VALUES as usize)
}

/// For each program, its run on every input.
pub(crate) fn execute(programs: &[Program]) -> Result<Vec<Vec<Run>>, Error> {
    let listing = Listing::new(programs, Dialect::Traced);
    let mut text = listing.text() + "int main(void) {\n";
    for index in 0..programs.len() {
        let prefix = listing::prefix(index, programs.len());
        text += &format!("run_all({INPUT_VALUES}, {prefix}reset, {prefix}entry, {prefix}hold_globals);\n");
    }
    let scratch = Scratch::with_source(&(text + "}\n"))?;
    scratch.write("tracer.h", include_str!("tracer.h"))?;
    scratch.compile(&["-o", "traced"])?;
    let output = process::succeeded("the traced program", scratch.command("./traced").output()?)?;

    let runs: Option<Vec<Run>> = output.lines().map(|line| parse_run(line, &listing)).collect();
    let per_program = INPUT_VALUES.pow(2) as usize;
    let runs = runs.filter(|runs| runs.len() == programs.len() * per_program);
    let runs = runs.ok_or_else(|| Error::tool("the traced program", "its output is damaged"))?;
    Ok(runs.chunks(per_program).map(<[Run]>::to_vec).collect())
}

fn parse_run(events: &str, listing: &Listing) -> Option<Run> {
    let mut run = Run::default();
    for event in events.split_whitespace() {
        match event.split_at_checked(1)? {
            ("?", _) => run.end = End::Undefined,
            ("!", _) => run.end = End::Aborted,
            (letter, line) => {
                let certain = letter.to_uppercase();
                let check = Check::ALL[Check::LETTERS.find(&certain)?];
                let fault = Fault { check, line: listing.locate(line.parse().ok()?)?.1 };
                if letter == certain { &mut run.faults } else { &mut run.arguable }.push(fault);
            }
        }
    }
    Some(run)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::program::{Expression, Field, Function, Place, Statement, Type, Variable, VariableId};

    const P: VariableId = VariableId(2);
    const Q: VariableId = VariableId(3);
    const GLOBAL: VariableId = VariableId(4);

    /// The faults and the end of an `entry` with this body, each fault as the text of its line.
    fn outcome(body: Vec<Statement>) -> (Vec<String>, End) {
        let input = Variable { ty: Type::Integer, initial: None };
        let pointer = Variable { ty: Type::Pointer, initial: Some(Expression::Null) };
        let entry = Function {
            parameters: vec![VariableId(0), VariableId(1)],
            locals: vec![P, Q],
            body,
            result: None,
        };
        let variables = vec![input.clone(), input, pointer.clone(), pointer.clone(), pointer];
        let programs = [Program { variables, globals: vec![GLOBAL], functions: vec![entry] }];
        let listing = Listing::new(&programs, Dialect::Plain);
        let run = execute(&programs).unwrap().remove(0).remove(0);
        let describe = |fault: &Fault| {
            let line = listing.lines[listing.spans[0].start + fault.line].trim();
            format!("{}: {}", fault.check.name(), line.split(';').next().unwrap())
        };
        (run.faults.iter().map(describe).collect(), run.end)
    }

    fn copy(to: VariableId, from: VariableId) -> Statement {
        Statement::Assign(Place::Variable(to), Expression::Read(Place::Variable(from)))
    }

    fn allocate(to: VariableId) -> Statement {
        Statement::Allocate { to, zeroed: true }
    }

    #[test]
    fn a_fault_ends_its_own_null_and_no_other() {
        let uses = [Statement::Observe(P), Statement::Observe(Q)];
        assert_eq!(
            outcome(uses.to_vec()).0,
            ["null-deref: seen = p2->value", "null-deref: seen = p3->value"]
        );
        assert_eq!(outcome([&[copy(Q, P)], &uses[..]].concat()).0, ["null-deref: seen = p2->value"]);
    }

    #[test]
    fn a_faulting_load_leaves_the_rest_undefined() {
        let load = Statement::Load { to: Place::Variable(Q), pointer: P, field: Field::Left };
        let expected = (vec!["null-deref: p3 = p2->left".to_owned()], End::Undefined);
        assert_eq!(outcome(vec![load, Statement::Observe(GLOBAL)]), expected);
    }

    #[test]
    fn a_free_has_one_faulting_use() {
        let free = Statement::Free(Place::Variable(P));
        let body = vec![allocate(P), copy(Q, P), free, Statement::Observe(Q), Statement::Observe(P)];
        assert_eq!(outcome(body).0, ["use-after-free: seen = p3->value"]);
    }

    #[test]
    fn only_a_block_that_nothing_points_to_is_a_leak() {
        let link =
            Statement::Store { pointer: P, field: Field::Left, value: Expression::Read(Place::Variable(Q)) };
        let pair = vec![allocate(P), allocate(Q), link];
        let then = |last| outcome([&pair[..], &[last]].concat()).0;
        assert_eq!(outcome(pair.clone()).0, ["memory-leak: p2 = calloc(1, sizeof *p2)"]);
        assert_eq!(then(Statement::Free(Place::Variable(P))), ["memory-leak: p3 = calloc(1, sizeof *p3)"]);
        assert_eq!(then(copy(GLOBAL, P)), [""; 0]);
    }
}
