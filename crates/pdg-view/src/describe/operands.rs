//! Finds the instruction behind an operand, such as the `n + 1` that one arm of a phi is.

use ir::{BinaryOp, Op, ValueId};
use pdg::{Cause, Graph, Node, Port, Term};

/// How many terms, and how many instructions, are looked at.
const SEARCH: usize = 32;

/// What a term and its instruction have in common, whatever else was simplified.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Operator(BinaryOp),
    Call,
    Load,
}

/// Given that `value` computes `term`, the operands of the two that are the only one of their shape.
pub fn matching_operands(
    graph: &Graph,
    term: Term,
    code: &ir::Function,
    value: ValueId,
) -> Vec<(Term, ValueId)> {
    let is_operator = matches!(graph.terms.node(term), Node::Binary(..));
    let terms = leaves(term, |own| match graph.terms.node(own) {
        Node::Select(_, then, otherwise) => Err(vec![then, otherwise]),
        Node::Binary(_, left, right) if own == term => Err(vec![left, right]),
        Node::ZeroExtend(operand) | Node::SignExtend(operand) | Node::Extract(operand, _) => {
            Err(vec![operand])
        }
        Node::Binary(op, ..) => Ok(Shape::Operator(op)),
        _ if own == term => Err(Vec::new()),
        Node::Unknown(Cause::External, _) | Node::Result(..) => Ok(Shape::Call),
        Node::Unknown(Cause::Memory, _) => Ok(Shape::Load),
        Node::Input(input) if matches!(graph.inputs[input].port, Port::Memory(_)) => Ok(Shape::Load),
        _ => Err(Vec::new()),
    });
    let values = leaves(value, |own| match &code.values[own].op {
        Op::Phi(entries) => Err(entries.iter().map(|(_, value)| *value).collect()),
        &Op::Select { then, otherwise, .. } => Err(vec![then, otherwise]),
        &Op::Binary(_, left, right) if own == value && is_operator => Err(vec![left, right]),
        &(Op::Copy(operand) | Op::Resize(operand) | Op::SignExtend(operand)) => Err(vec![operand]),
        &Op::Binary(op, ..) => Ok(Shape::Operator(op)),
        Op::Call(_) => Ok(Shape::Call),
        Op::Load { .. } => Ok(Shape::Load),
        _ => Err(Vec::new()),
    });
    let (Some(terms), Some(values)) = (terms, values) else { return Vec::new() };
    // An instruction without a term was expanded or looked through, and any term may have come from it.
    if !values.iter().all(|(_, shape)| terms.iter().any(|(_, own)| own == shape)) {
        return Vec::new();
    }
    terms.iter().filter_map(|&(_, shape)| only(&terms, shape).zip(only(&values, shape))).collect()
}

/// `look` gives a shape, or else what to look at next. `None`: there is too much.
fn leaves<T: Copy + PartialEq>(
    root: T,
    look: impl Fn(T) -> Result<Shape, Vec<T>>,
) -> Option<Vec<(T, Shape)>> {
    let (mut seen, mut found) = (vec![root], Vec::new());
    for next in 0..SEARCH {
        let Some(&own) = seen.get(next) else { return Some(found) };
        match look(own) {
            Ok(shape) => found.push((own, shape)),
            Err(operands) => {
                for operand in operands {
                    seen.extend((!seen.contains(&operand)).then_some(operand));
                }
            }
        }
    }
    None
}

fn only<T: Copy>(leaves: &[(T, Shape)], shape: Shape) -> Option<T> {
    let mut alike = leaves.iter().filter(|(_, own)| *own == shape);
    alike.next().filter(|_| alike.next().is_none()).map(|(leaf, _)| *leaf)
}
