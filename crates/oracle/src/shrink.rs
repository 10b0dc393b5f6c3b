//! Makes a program smaller while it keeps some property.

use fastrand::Rng;

use crate::listing::{Dialect, Listing};
use crate::process::Error;
use crate::program::{Expression, Program, Statement, Type};

/// One edit in so many is made at once, in the coarse rounds that come before single edits.
const COARSE_RATES: [u32; 8] = [4, 4, 8, 8, 12, 16, 24, 32];
const CANDIDATES_PER_COARSE_ROUND: usize = 24;

/// `first_kept` gets candidates, the smallest first, and gives the first that has the property. They come
/// together so that they can share one run of each tool.
pub(crate) fn shrink(
    mut program: Program,
    mut first_kept: impl FnMut(&[Program]) -> Result<Option<usize>, Error>,
) -> Result<Program, Error> {
    let mut improve = |program: &mut Program, candidates: Vec<Program>| {
        let mut printed: Vec<_> =
            candidates.into_iter().map(|candidate| (text(&candidate), candidate)).collect();
        let size = text(program).len();
        printed.retain(|(text, _)| text.len() < size);
        printed.sort_by(|(a, _), (b, _)| (a.len(), a).cmp(&(b.len(), b)));
        printed.dedup_by(|(a, _), (b, _)| a == b);
        let mut smaller: Vec<_> = printed.into_iter().map(|(_, candidate)| candidate).collect();
        let kept = if smaller.is_empty() { None } else { first_kept(&smaller)? };
        Ok::<_, Error>(kept.map(|index| *program = smaller.swap_remove(index)).is_some())
    };
    let mut rng = Rng::with_seed(0);
    for rate in COARSE_RATES {
        let candidates =
            (0..CANDIDATES_PER_COARSE_ROUND).map(|_| edited(&program, || rng.u32(..rate) == 0)).collect();
        improve(&mut program, candidates)?;
    }
    loop {
        let candidates = single_edits(&program);
        if !improve(&mut program, candidates)? {
            return Ok(program);
        }
    }
}

fn text(program: &Program) -> String {
    Listing::new(std::slice::from_ref(program), Dialect::Plain).text()
}

fn single_edits(program: &Program) -> Vec<Program> {
    let with_edit = |chosen| {
        let mut offered = 0;
        let candidate = edited(program, || {
            offered += 1;
            offered == chosen
        });
        (chosen <= offered).then_some(candidate)
    };
    (1..).map_while(with_edit).collect()
}

/// Offers every possible edit to `accepts`, in a fixed order.
fn edited(original: &Program, accepts: impl FnMut() -> bool) -> Program {
    let mut editor = Editor { original, accepts };
    let mut program = original.clone();
    for initial in program.variables.iter_mut().filter_map(|variable| variable.initial.as_mut()) {
        editor.expression(initial);
    }
    for function in &mut program.functions {
        editor.block(&mut function.body);
        if let Some((_, value)) = &mut function.result {
            editor.expression(value);
        }
    }
    program
}

struct Editor<'a, F> {
    original: &'a Program,
    accepts: F,
}

impl<F: FnMut() -> bool> Editor<'_, F> {
    fn block(&mut self, block: &mut Vec<Statement>) {
        for mut statement in std::mem::take(block) {
            if (self.accepts)() {
                continue;
            }
            self.inside(&mut statement);
            match statement {
                Statement::If { then, .. } if (self.accepts)() => block.extend(then),
                Statement::If { otherwise, .. } if !otherwise.is_empty() && (self.accepts)() => {
                    block.extend(otherwise)
                }
                Statement::Call { result: Some(_), callee, arguments } if (self.accepts)() => {
                    block.push(Statement::Call { result: None, callee, arguments });
                }
                kept => block.push(kept),
            }
        }
    }

    fn inside(&mut self, statement: &mut Statement) {
        match statement {
            Statement::Assign(_, value) | Statement::Store { value, .. } | Statement::Return(Some(value)) => {
                self.expression(value);
            }
            Statement::Call { arguments, .. } => {
                arguments.iter_mut().for_each(|value| self.expression(value))
            }
            Statement::If { condition, then, otherwise } => {
                self.expression(condition);
                self.block(then);
                self.block(otherwise);
            }
            Statement::Trap(_, conditions) => conditions.iter_mut().for_each(|it| self.expression(it)),
            // The bound stays, since without its mask the loop would be long.
            Statement::Loop { body, .. } => self.block(body),
            _ => {}
        }
    }

    fn expression(&mut self, expression: &mut Expression) {
        let constants = [Expression::Number(0), Expression::Number(1)];
        let replacements = match &*expression {
            Expression::Select(parts) => parts[1..].to_vec(),
            // A divisor or a shift count is a number, which stays; so no edit makes arithmetic undefined.
            Expression::Binary(_, operands) => [&operands[..], &constants].concat(),
            Expression::Unary(_, operand) => vec![(**operand).clone()],
            Expression::NotNull(_) | Expression::SamePointer(..) => constants.to_vec(),
            &Expression::Read(place) if self.original.type_of(place) == Type::Integer => constants.to_vec(),
            _ => Vec::new(),
        };
        if let Some(replacement) = replacements.into_iter().find(|_| (self.accepts)()) {
            *expression = replacement;
            return;
        }
        let parts: &mut [Expression] = match expression {
            Expression::Select(parts) | Expression::Record(parts) => &mut parts[..],
            Expression::Binary(_, operands) => &mut operands[..],
            Expression::Unary(_, operand) => std::slice::from_mut(operand),
            _ => &mut [],
        };
        parts.iter_mut().for_each(|part| self.expression(part));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::execute::{Check, execute};
    use crate::generate::{Mode, generate};

    #[test]
    fn a_double_free_shrinks_to_its_three_statements() {
        let first_kept = |programs: &[Program]| {
            Ok(execute(programs)?.iter().position(|runs| {
                runs.iter().flat_map(|run| &run.faults).any(|fault| fault.check == Check::DoubleFree)
            }))
        };
        let programs: Vec<_> = (0..20).map(|seed| generate(Mode::Heap, seed)).collect();
        let original = &programs[first_kept(&programs).unwrap().unwrap()];
        let shrunk = text(&shrink(original.clone(), first_kept).unwrap());
        assert!(shrunk.len() < text(original).len() / 2, "{shrunk}");
        assert_eq!(["alloc(", "free("].map(|call| shrunk.matches(call).count()), [1, 2], "{shrunk}");
    }
}
