//! The words on each vertex.

use ir::{BinaryOp, Op};
use pdg::{
    At, Cause, GlobalId, Guard, GuardKind, Mark, MarkKind, Node, Pdg, Port, Relation, SiteId, Term, Use,
    UseKind, signed,
};

use super::members::Members;
use super::names::Names;
use super::shown::positive;

/// Stands for a term that is too long to spell out.
pub const ELLIPSIS: &str = "…";
const LONGEST_STRING: usize = 16;
/// The most terms that are spelled out for one operand.
const LONGEST_SPELLED: u16 = 7;

/// The address of a global, or the start of a string literal.
pub fn global_name(pdg: &Pdg, global: GlobalId) -> String {
    let global = &pdg.globals[global];
    let variable = global.definition.map(|(_, variable)| variable);
    match variable.filter(|it| it.name.is_none() && it.constant && global.name.starts_with(".str")) {
        Some(literal) => {
            let text = literal.bytes.split(|byte| *byte == 0).next().unwrap_or_default();
            let rest = if text.len() > LONGEST_STRING { "..." } else { "" };
            format!("\"{}{rest}\"", text[..text.len().min(LONGEST_STRING)].escape_ascii())
        }
        None => format!("&{}", variable.and_then(|it| it.name.as_deref()).unwrap_or(global.name)),
    }
}

impl Names<'_> {
    /// How another vertex's label mentions the term.
    pub fn reference(&self, term: Term) -> String {
        let bits = self.graph.terms.bits(term);
        match (self.graph.terms.node(term), &self.names[term]) {
            (Node::Constant(value), _) if bits == 1 => (value == 1).to_string(),
            (Node::Constant(value), _) => signed(value, bits).to_string(),
            (Node::Global(global), _) => global_name(self.pdg, global),
            (Node::Function(function), _) => self.pdg.functions[function].name.to_owned(),
            (Node::Not(inner), _) => format!("!{}", self.reference(inner)),
            (_, Some(name)) if !name.contains(' ') => name.clone(),
            (_, Some(name)) if self.spells_out => name.clone(),
            _ => self.unnamed(term),
        }
    }

    /// How a label mentions the term without its name.
    pub fn unnamed(&self, term: Term) -> String {
        let is_short = self.graph.terms.weight(term) <= LONGEST_SPELLED;
        match self.graph.terms.node(term) {
            _ if !self.spells_out => term.to_string(),
            Node::Result(site, output) => {
                let callee = self.graph.sites[site].callee;
                let is_returned = self.pdg.graph(callee).outputs[output].port == Port::Return(0);
                if is_returned {
                    format!("{}()", self.pdg.functions[callee].name)
                } else {
                    ELLIPSIS.to_owned()
                }
            }
            Node::Mark(_, mark) if self.graph.marks[mark].kind != MarkKind::Tested => {
                self.mark_label(&self.graph.marks[mark])
            }
            Node::Object(_) => unnamed_object(term),
            Node::ZeroExtend(operand) | Node::SignExtend(operand) if is_short => self.reference(operand),
            Node::Binary(op, left, right) if is_short => {
                let sign = sign(op, self.graph.terms.bits(term));
                format!("({} {sign} {})", self.reference(left), self.reference(right))
            }
            _ => ELLIPSIS.to_owned(),
        }
    }

    /// What is true when a truth value is `holds`.
    pub fn condition(&self, term: Term, holds: bool) -> String {
        let (term, is_negated) = positive(self.graph, term);
        let holds = holds != is_negated;
        let Node::Compare(relation, left, right) = self.graph.terms.node(term) else {
            return format!("{}{}", if holds { "" } else { "!" }, self.reference(term));
        };
        let is_swapped = matches!(self.graph.terms.node(left), Node::Constant(_));
        let sign = match (relation, holds, is_swapped) {
            (Relation::Equal, true, _) => "==",
            (Relation::Equal, false, _) => "!=",
            (_, true, false) => "<",
            (_, true, true) => ">",
            (_, false, false) => ">=",
            (_, false, true) => "<=",
        };
        let (left, right) = if is_swapped { (right, left) } else { (left, right) };
        let unsigned = if relation == Relation::UnsignedLess { "u" } else { "" };
        format!("{} {sign}{unsigned} {}", self.reference(left), self.reference(right))
    }

    pub fn term_label(&self, term: Term, members: &mut Members) -> String {
        let of = |operand| self.reference(operand);
        let bits = self.graph.terms.bits(term);
        let callee = |site: SiteId| self.graph.sites[site].callee;
        let definition = match self.graph.terms.node(term) {
            Node::Input(_) => return self.names[term].clone().unwrap_or_default(),
            Node::Constant(_) | Node::Global(_) | Node::Function(_) | Node::Not(_) => return of(term),
            Node::Unknown(cause, _) => unknown(cause).to_owned(),
            Node::Object(_) => "new object".to_owned(),
            Node::Result(site, output) => {
                let name = self.pdg.functions[callee(site)].name;
                match self.pdg.graph(callee(site)).outputs[output].port {
                    Port::Return(0) => format!("{name}()"),
                    port => format!("{} from {name}", members.port_name(callee(site), port, &unnamed_object)),
                }
            }
            Node::Inner(site, _) if self.spells_out => {
                format!("a value inside {}", self.pdg.functions[callee(site)].name)
            }
            Node::Inner(site, inner) => format!("{inner} of {}", self.pdg.functions[callee(site)].name),
            Node::Mark(_, mark) => self.mark_label(&self.graph.marks[mark]),
            Node::Carry(value, taint) => format!("{} with the taint of {}", of(value), of(taint)),
            Node::Offset(base, bytes) => format!("{} + {} bytes", of(base), of(bytes)),
            Node::Opaque(_, left, right) if left == right => format!("opaque({})", of(left)),
            Node::Opaque(_, left, right) => format!("opaque({}, {})", of(left), of(right)),
            Node::Binary(op, left, right) => format!("{} {} {}", of(left), sign(op, bits), of(right)),
            Node::Compare(..) => self.condition(term, true),
            Node::Select(..) => "φ".to_owned(),
            Node::ZeroExtend(operand) => format!("(u{bits}) {}", of(operand)),
            Node::SignExtend(operand) => format!("(i{bits}) {}", of(operand)),
            Node::Extract(operand, low) => format!("bits {low}..{} of {}", low + bits, of(operand)),
            Node::Concat(high, low) => format!("concat({}, {})", of(high), of(low)),
        };
        match &self.names[term] {
            Some(name) => format!("{name} = {definition}"),
            None => definition,
        }
    }

    pub fn mark_label(&self, mark: &Mark) -> String {
        match mark.kind {
            MarkKind::Tested => {
                return format!("{} is found null", self.reference(mark.term))
                    .replace(ELLIPSIS, "the pointer");
            }
            MarkKind::Null => "null",
            MarkKind::Zeroed => "null from zeroing",
            MarkKind::Initial => match mark.object.filter(|_| self.spells_out) {
                Some(global) => {
                    return format!("initial null in {}", self.reference(global).trim_start_matches('&'));
                }
                None => "initial null",
            },
            MarkKind::FailedCast => "null from a failed cast",
            MarkKind::Returned => "null from recursion",
            MarkKind::Failure => "null from a failure",
            MarkKind::Allocated => "allocated",
            MarkKind::Freed => "freed",
            MarkKind::Tainted => "tainted",
        }
        .to_owned()
    }

    pub fn guard_label(&self, guard: &Guard) -> String {
        let body = |point| self.pdg.body_at(self.function, point);
        let in_source = match guard.kind {
            GuardKind::Branch { point, taken, .. } => {
                body(point).branch_fact(point.at, taken).map(|fact| fact.replace('`', ""))
            }
            GuardKind::Case { point, value } => {
                body(point).tested_expression(point.at).map(|tested| format!("{tested} is {value}"))
            }
            GuardKind::Target { callee, .. } => {
                Some(format!("target is {}", self.pdg.functions[callee].name))
            }
            GuardKind::Throws { point } => {
                body(point).callee_name(point.at).map(|name| format!("{name} throws"))
            }
            GuardKind::Join { .. } => Some(format!("join: {}", self.condition(guard.literal, true))),
            GuardKind::Implicit => None,
        };
        in_source.unwrap_or_else(|| self.condition(guard.literal, true))
    }

    pub fn call_label(&self, site: SiteId) -> String {
        let callee = self.graph.sites[site].callee;
        let inputs = self.pdg.graph(callee).inputs.values().zip(self.graph.actuals_of(site));
        let arguments: Vec<String> = inputs
            .filter(|(input, _)| matches!(input.port, Port::Parameter(_)))
            .map(|(_, actual)| self.reference(actual.value))
            .collect();
        format!("{}({})", self.pdg.functions[callee].name, arguments.join(", "))
    }

    /// The variable that the call which makes this object is assigned to.
    fn receiver(&self, object: Term) -> Option<String> {
        let Node::Inner(site, _) = self.graph.terms.node(object) else { return None };
        let point = self.graph.sites[site].point;
        self.pdg.body_at(self.function, point).assigned_name(point.at).filter(|_| self.spells_out)
    }

    pub fn use_label(&self, used: &Use) -> String {
        let body = self.pdg.body_at(self.function, used.point);
        let pointer = used.operand.and_then(|operand| body.pointer_name(operand));
        let pointer =
            pointer.or_else(|| self.receiver(used.pointer)).unwrap_or_else(|| self.reference(used.pointer));
        let pointer = if pointer == ELLIPSIS { "an object".to_owned() } else { pointer };
        let instruction =
            if let At::Value(value) = used.point.at { Some(&body.code.values[value].op) } else { None };
        let action = match (used.kind, instruction) {
            (UseKind::Dereference, Some(Op::Load { .. })) => "load through",
            (UseKind::Dereference, Some(Op::Store { .. })) => "store through",
            (UseKind::Dereference, _) => "dereference",
            (UseKind::Access, _) => "access",
            (UseKind::Release, _) => "free",
            // Only the solver knows whether it is freed or handed on by then.
            (UseKind::Loss, _) => return format!("{pointer} leaks if still owned"),
            (UseKind::Command, _) => "run as a command",
            (UseKind::Format, _) => "use as a format",
            (UseKind::Size, _) => "copy with size",
        };
        let is_safe = used.non_null && used.kind == UseKind::Dereference;
        format!("{action} {pointer}{}", if is_safe { " (not null)" } else { "" })
    }
}

/// A callee's own terms mean nothing in its caller.
pub fn unnamed_object(_: Term) -> String {
    "&object".to_owned()
}

fn unknown(cause: Cause) -> &'static str {
    match cause {
        Cause::Choice => "any value",
        Cause::Failure => "success or failure",
        Cause::Undefined => "uninitialised",
        Cause::External => "unknown result",
        Cause::Memory => "unknown memory",
        Cause::Loop => "unknown after a loop",
        Cause::Counter => "loop counter",
        Cause::Budget => "unknown past a budget",
    }
}

/// Unlike C's, these signs tell the unsigned operators apart.
fn sign(op: BinaryOp, bits: u8) -> &'static str {
    match (op, bits) {
        (BinaryOp::And, 1) => "&&",
        (BinaryOp::Or, 1) => "||",
        (BinaryOp::And, _) => "&",
        (BinaryOp::Or, _) => "|",
        (BinaryOp::Xor, _) => "^",
        (BinaryOp::Add, _) => "+",
        (BinaryOp::Sub, _) => "-",
        (BinaryOp::Mul, _) => "*",
        (BinaryOp::SDiv, _) => "/",
        (BinaryOp::UDiv, _) => "/u",
        (BinaryOp::SRem, _) => "%",
        (BinaryOp::URem, _) => "%u",
        (BinaryOp::Shl, _) => "<<",
        (BinaryOp::AShr, _) => ">>",
        (BinaryOp::LShr, _) => ">>u",
    }
}
