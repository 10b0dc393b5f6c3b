//! Connectors in the words of the source: `list->head`, where the graph has a base and an offset.

use std::rc::Rc;

use ir::{Op, ValueId};
use pdg::{At, Body, FrameId, FunctionId, Graph, Input, Node, Pdg, Port, Slot, Term, signed};
use rustc_hash::FxHashMap;

use super::labels::global_name;

/// A base and a byte offset.
type Address = (Term, i64);

pub struct Members<'a> {
    pdg: &'a Pdg<'a>,
    by_function: FxHashMap<FunctionId, Rc<FxHashMap<Address, String>>>,
}

impl<'a> Members<'a> {
    pub fn new(pdg: &'a Pdg<'a>) -> Self {
        Members { pdg, by_function: FxHashMap::default() }
    }

    /// `name_of` names the bases that are neither inputs nor globals.
    pub fn port_name(
        &mut self,
        function: FunctionId,
        port: Port,
        name_of: &dyn Fn(Term) -> String,
    ) -> String {
        let slot = match port {
            Port::Parameter(index) => {
                let body = self.pdg.functions[function].body;
                let name = body.and_then(|body| body.code.name_of(ValueId::from_u32(index)));
                return name.map_or_else(|| format!("arg{}", index + 1), str::to_owned);
            }
            Port::Return(0) => return "result".to_owned(),
            Port::Return(index) => return format!("result[{index}]"),
            Port::Zeros => return "zeroed memory".to_owned(),
            Port::Memory(slot) => slot,
        };
        let graph = self.pdg.graph(function);
        let pointer = match graph.terms.node(slot.base()) {
            Node::Input(input) => self.port_name(function, graph.inputs[input].port, name_of),
            Node::Global(global) => global_name(self.pdg, global),
            _ => name_of(slot.base()),
        };
        let object = pointer.strip_prefix('&').map_or_else(|| format!("*{pointer}"), str::to_owned);
        let offset = match slot {
            Slot::State(_) => return format!("state of {object}"),
            Slot::Taint(_) => return format!("taint of {object}"),
            Slot::Bytes { offset, .. } => offset,
        };
        match (self.of(function).get(&(slot.base(), offset)), pointer.chars().next()) {
            (Some(member), Some('&')) => format!("{object}.{member}"),
            (Some(member), Some('*')) => format!("({pointer})->{member}"),
            (Some(member), _) => format!("{pointer}->{member}"),
            (None, _) if offset == 0 => object,
            (None, _) => format!("*({pointer} + {offset} bytes)"),
        }
    }

    /// The members that the function or its callees load and store.
    fn of(&mut self, function: FunctionId) -> Rc<FxHashMap<Address, String>> {
        if let Some(known) = self.by_function.get(&function) {
            return known.clone();
        }
        let pdg = self.pdg;
        let graph = pdg.graph(function);
        let body = pdg.functions[function].body;
        let mut members = body.map(|body| accessed(pdg, graph, body)).unwrap_or_default();
        members.extend(graph.inputs.values().filter_map(|input| first_load(pdg, function, input)));
        for (site, call) in &graph.sites {
            let callee = pdg.graph(call.callee);
            let of_callee = self.of(call.callee);
            let ports =
                callee.inputs.values().map(|it| it.port).chain(callee.outputs.values().map(|it| it.port));
            for port in ports {
                let Port::Memory(Slot::Bytes { base, offset, .. }) = port else { continue };
                let Some(member) = of_callee.get(&(base, offset)) else { continue };
                let here = match callee.terms.node(base) {
                    Node::Input(input) => Some(split(graph, graph.actual(site, input).value)),
                    global @ Node::Global(_) => {
                        graph.terms.iter().find(|(_, node)| *node == global).map(|(term, _)| (term, 0))
                    }
                    _ => None,
                };
                if let Some((base, start)) = here {
                    members.entry((base, start.wrapping_add(offset))).or_insert_with(|| member.clone());
                }
            }
        }
        self.by_function.entry(function).or_insert(Rc::new(members)).clone()
    }
}

/// A connector's first read tells its member also in a loop or an expanded callee.
fn first_load(pdg: &Pdg, function: FunctionId, input: &Input) -> Option<(Address, String)> {
    let Port::Memory(Slot::Bytes { base, offset, .. }) = input.port else { return None };
    let At::Value(value) = input.point.at else { return None };
    let body = pdg.body_at(function, input.point);
    let Op::Load { address, .. } = body.code.values[value].op else { return None };
    Some(((base, offset), member_path(body, address)?))
}

fn split(graph: &Graph, pointer: Term) -> Address {
    if let Node::Offset(base, bytes) = graph.terms.node(pointer)
        && let Node::Constant(value) = graph.terms.node(bytes)
    {
        return (base, signed(value, graph.terms.bits(bytes)));
    }
    (pointer, 0)
}

/// Follows the body's addresses from parameters, globals and used pointers to its loads and stores.
fn accessed(pdg: &Pdg, graph: &Graph, body: Body) -> FxHashMap<Address, String> {
    let mut addresses: FxHashMap<ValueId, Address> = FxHashMap::default();
    for used in graph.uses.values().filter(|used| used.point.frame == FrameId::OWN) {
        addresses.extend(used.operand.map(|operand| (body.root_pointer(operand), (used.pointer, 0))));
    }
    let mut connectors: FxHashMap<Address, Term> = FxHashMap::default();
    for input in graph.inputs.values() {
        match input.port {
            Port::Parameter(index) => _ = addresses.insert(ValueId::from_u32(index), (input.term, 0)),
            Port::Memory(Slot::Bytes { base, offset, .. }) => {
                _ = connectors.insert((base, offset), input.term)
            }
            _ => {}
        }
    }
    let globals: FxHashMap<&str, Term> = (graph.terms.iter())
        .filter_map(
            |(term, node)| {
                if let Node::Global(it) = node { Some((pdg.globals[it].name, term)) } else { None }
            },
        )
        .collect();
    for (id, value) in &body.code.values {
        if let Op::Address { symbol, offset } = value.op {
            let symbol = &body.unit.symbols[symbol];
            let global = globals.get(symbol.demangled.as_deref().unwrap_or(&symbol.name));
            addresses.extend(global.map(|&global| (id, (global, offset))));
        }
    }

    let mut members = FxHashMap::default();
    for (id, value) in &body.code.values {
        let known = |value: ValueId| addresses.get(&value).copied();
        if let Op::Load { address, .. } | Op::Store { address, .. } = value.op
            && let (Some(at), Some(member)) = (known(address), member_path(body, address))
        {
            members.entry(at).or_insert(member);
        }
        let derived = match value.op {
            Op::Copy(base) => known(base),
            Op::Offset { base, bytes, .. } => {
                known(base).map(|(base, start)| (base, start.wrapping_add(bytes)))
            }
            Op::Load { address, .. } => known(address).and_then(|at| Some((*connectors.get(&at)?, 0))),
            _ => None,
        };
        addresses.extend(derived.map(|derived| (id, derived)));
    }
    members
}

/// The members that an address selects, such as `size.width`.
fn member_path(body: Body, address: ValueId) -> Option<String> {
    let Op::Offset { base, field: Some(field), .. } = body.code.values[address].op else { return None };
    let member = body.unit.fields[field].name.as_deref()?;
    // Unreachable code may hold a cycle of offsets, so only earlier values are followed.
    let outer = (base < address).then(|| member_path(body, base)).flatten();
    Some(outer.map_or_else(|| member.to_owned(), |outer| format!("{outer}.{member}")))
}
