//! What the whole program does to a member or a global that a pointer is read from. It goes by instructions, since
//! no path of the graph joins these places with the line.

use findings::Place;
use ir::{Linkage, Op, ValueId};
use pdg::{At, Body, FunctionId};

use super::line::place_of;
use super::{Clause, Line, Outcome, parameters};

/// How many functions are named for one kind of write.
const NAMED_FUNCTIONS: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Cell<'a> {
    /// The record type, and the offset in it.
    Member(&'a str, u32),
    /// The name, and the unit if only that can see it.
    Global(&'a str, Option<&'a str>),
}

impl<'a> Cell<'a> {
    fn at(body: Body<'a>, address: ValueId) -> Option<Cell<'a>> {
        if let Some(field) = body.field_of(address) {
            let field = &body.unit.fields[field];
            // Records without a name, such as the links of `sys/queue.h`, are told apart only by their layout.
            let is_named = !field.owner.starts_with("anonymous.");
            return is_named.then_some(Cell::Member(&field.owner, field.offset));
        }
        let Op::Address { symbol, offset: 0 } = body.code.values[address].op else { return None };
        let symbol = &body.unit.symbols[symbol];
        Some(Cell::Global(&symbol.name, (symbol.linkage == Linkage::Internal).then_some(&*body.unit.name)))
    }

    pub fn read_by(body: Body<'a>, load: ValueId) -> Option<Cell<'a>> {
        let Op::Load { address, .. } = body.code.values[load].op else { return None };
        Cell::at(body, address)
    }
}

/// The first place in each function.
#[derive(Default)]
struct Writes {
    nulls: Vec<Place>,
    others: Vec<Place>,
    releases: Vec<Place>,
}

/// Adds to the clause who may have left a null or a freed pointer in the cell.
pub fn add_writers(line: &Line, cell: Cell, may_be_null: bool, clause: &mut Clause) {
    let Writes { nulls, others, releases } = writes(line, cell);
    let has_nulls = may_be_null && !nulls.is_empty();
    if has_nulls {
        clause.outcome = clause.outcome.min(Outcome::NullElsewhere);
        add_list(clause, "null is stored there by", nulls, NAMED_FUNCTIONS);
    } else if may_be_null && (1..=NAMED_FUNCTIONS).contains(&others.len()) {
        add_list(clause, "it is set only by", others, NAMED_FUNCTIONS);
    }
    if !releases.is_empty() {
        clause.outcome = clause.outcome.min(Outcome::FreedElsewhere);
        add_list(
            clause,
            "what it points to is freed by",
            releases,
            if has_nulls { 1 } else { NAMED_FUNCTIONS },
        );
    }
}

fn add_list(clause: &mut Clause, lead: &str, mut places: Vec<Place>, named: usize) {
    places.sort();
    let more = places.len().saturating_sub(named);
    places.truncate(named);
    let names: Vec<String> = places.iter().map(|place| format!("`{}` ({{}})", place.function)).collect();
    clause.text += &format!("\n{lead} {}", names.join(", "));
    if more > 0 {
        clause.text += &format!(" and {more} more");
    }
    clause.places.extend(places);
}

fn writes(line: &Line, cell: Cell) -> Writes {
    let mut writes = Writes::default();
    for (owner, function) in &line.pdg.functions {
        let Some(body) = function.body.filter(|body| !body.is_system(At::Entry)) else { continue };
        for (id, value) in &body.code.values {
            let frees = |(position, argument): (usize, &ValueId)| {
                Cell::read_by(body, *argument) == Some(cell)
                    && parameters::of_argument(line, owner, id, position).release.is_some()
            };
            let places = match &value.op {
                Op::Store { address, value } if Cell::at(body, *address) == Some(cell) => {
                    if is_null(body, *value) || is_passed_null(line, owner, body, *value) {
                        &mut writes.nulls
                    } else {
                        &mut writes.others
                    }
                }
                Op::Call(call) if call.arguments.iter().enumerate().any(frees) => &mut writes.releases,
                _ => continue,
            };
            if places.iter().all(|place| place.function != function.name) {
                places.push(place_of(line.pdg, owner, At::Value(id)));
            }
        }
    }
    writes
}

/// Whether it is the literal, or a choice that has it as an arm.
fn is_null(body: Body, value: ValueId) -> bool {
    let op = |value: ValueId| &body.code.values[body.root_pointer(value)].op;
    let is_literal = |value: ValueId| matches!(op(value), Op::Constant(0));
    match op(value) {
        Op::Phi(entries) => entries.iter().any(|(_, arm)| is_literal(*arm)),
        Op::Select { then, otherwise, .. } => is_literal(*then) || is_literal(*otherwise),
        _ => is_literal(value),
    }
}

/// Whether it is the parameter of a setter, to which some call passes null.
fn is_passed_null(line: &Line, setter: FunctionId, body: Body, value: ValueId) -> bool {
    if !matches!(body.code.values[value].op, Op::Parameter) {
        return false;
    }
    let pdg = line.pdg;
    let sites = pdg.functions[setter]
        .callers
        .sites()
        .iter()
        .map(|&(caller, site)| (caller, pdg.graph(caller).sites[site].point));
    let expansions = pdg.order.iter().flat_map(|&caller| {
        let frames = pdg.graph(caller).frames.values().filter(|frame| frame.function == setter);
        frames.filter_map(move |frame| Some((caller, frame.call?)))
    });
    sites.chain(expansions).any(|(caller, call)| {
        let body = pdg.body_at(caller, call);
        let argument = body.call_at(call.at).and_then(|call| call.arguments.get(value.as_u32() as usize));
        argument.is_some_and(|argument| is_null(body, *argument))
    })
}
