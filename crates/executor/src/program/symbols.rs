//! Resolves each unit's symbols as a linker would, without merging the units.

use std::collections::BTreeSet;

use cranelift_entity::{EntityRef, PrimaryMap};
use ir::{FieldId, Linkage, Op, SymbolId, Type, Unit, ValueId};
use models::{Behavior, Model, Models};
use pdg::{Body, FunctionId, GlobalId};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::library::{self, Variadic};
use crate::class::Class;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Entity {
    Function(FunctionId),
    Global(GlobalId),
}

pub struct Function<'p> {
    pub name: &'p str,
    pub symbol: &'p ir::Symbol,
    /// Absent where a model takes its place.
    pub body: Option<Body<'p>>,
    pub model: Option<&'p Model>,
    pub behavior: Option<Behavior<'p>>,
    /// Set if its body reads variable arguments.
    pub variadic: Option<Variadic>,
    pub in_system_header: bool,
    unit: usize,
}

pub struct Global<'p> {
    pub public: pdg::Global<'p>,
    pub linker_name: &'p str,
    unit: usize,
}

#[derive(Default)]
struct UnitLinks {
    entities: Vec<Entity>,
    fields: Vec<u32>,
    /// The function that each of the unit's hooks, a global function pointer, starts with.
    hooks: FxHashMap<SymbolId, FunctionId>,
}

pub struct Symbols<'p> {
    pub functions: PrimaryMap<FunctionId, Function<'p>>,
    pub globals: PrimaryMap<GlobalId, Global<'p>>,
    /// A global of lf's own, which holds the type of the exception in flight.
    pub exception: GlobalId,
    pub constructors: Vec<FunctionId>,
    pub pointer_bits: u8,
    pub big_endian: bool,
    units: Vec<UnitLinks>,
    /// For each field, the bytes up to the next field of its owner that the program uses.
    extents: Vec<Option<u32>>,
    /// The names that have several definitions, of which a unit that uses one cannot tell which it gets.
    ambiguous: BTreeSet<&'p str>,
}

/// A body, with the meaning of its unit's symbols and fields.
#[derive(Clone, Copy)]
pub struct Code<'a> {
    pub body: Body<'a>,
    links: &'a UnitLinks,
}

/// The links that a unit is in, each with its position on the link line.
type Links = Vec<(usize, usize)>;

/// The definitions of one name, each with its unit.
#[derive(Default)]
struct Name {
    strong: SmallVec<[(usize, Entity); 1]>,
    /// The first weak or inline definition, or else a declaration.
    fallback: Option<Entity>,
}

#[derive(Clone, Copy)]
enum Definition<'p> {
    Function(&'p ir::Function),
    Variable(&'p ir::Variable),
}

impl Definition<'_> {
    /// Its file and line; `None` without debug info.
    fn place(self, unit: &Unit) -> Option<(&str, u32)> {
        let location = match self {
            Definition::Function(code) => code.location,
            Definition::Variable(variable) => variable.location,
        };
        unit.has_debug_info.then(|| (unit.files[location.file].path.as_str(), location.line))
    }
}

impl<'p> Symbols<'p> {
    pub fn new(program: &'p ir::Program, models: &'p Models) -> Symbols<'p> {
        let mut globals = PrimaryMap::new();
        let exception = globals.push(Global {
            public: pdg::Global { name: "exception", definition: None },
            linker_name: "",
            unit: 0,
        });
        let mut symbols = Symbols {
            functions: PrimaryMap::new(),
            globals,
            exception,
            constructors: Vec::new(),
            pointer_bits: program
                .units
                .iter()
                .map(|unit| unit.pointer_bytes.clamp(2, 8) * 8)
                .min()
                .unwrap_or(64),
            big_endian: program.units.first().is_some_and(|unit| unit.big_endian),
            units: Vec::new(),
            extents: Vec::new(),
            ambiguous: BTreeSet::new(),
        };
        let mut names: FxHashMap<&str, Name> = FxHashMap::default();
        let defined: Vec<Vec<Option<Entity>>> = (program.units.iter().enumerate())
            .map(|(index, unit)| symbols.define_unit(index, unit, models, &mut names))
            .collect();
        let mut links_of: Vec<Links> = vec![Vec::new(); program.units.len()];
        for (link, units) in program.links.iter().enumerate() {
            units.iter().enumerate().for_each(|(position, &unit)| links_of[unit].push((link, position)));
        }
        let mut fields: FxHashMap<(&str, u32), u32> = FxHashMap::default();
        for (index, (unit, defined)) in program.units.iter().zip(defined).enumerate() {
            let mut links = UnitLinks::default();
            for (symbol, own) in unit.symbols.values().zip(defined) {
                let entity = own.filter(|_| matches!(symbol.linkage, Linkage::Internal | Linkage::External));
                links.entities.push(entity.unwrap_or_else(|| {
                    let name = names.entry(&symbol.name).or_default();
                    name.seen_from(index, &links_of).unwrap_or_else(|| {
                        if name.strong.len() > 1 && symbol.is_function {
                            symbols.ambiguous.insert(symbol.demangled.as_deref().unwrap_or(&symbol.name));
                        }
                        *name.fallback.get_or_insert_with(|| symbols.add(index, unit, symbol, None, models))
                    })
                }));
            }
            for field in unit.fields.values() {
                let next = fields.len() as u32;
                links.fields.push(*fields.entry((&field.owner, field.offset)).or_insert(next));
            }
            for constructor in &unit.constructors {
                if let Entity::Function(function) = links.entities[constructor.index()] {
                    symbols.constructors.push(function);
                }
            }
            symbols.units.push(links);
        }
        symbols.find_hooks();
        let mut fields: Vec<((&str, u32), u32)> = fields.into_iter().collect();
        fields.sort_unstable();
        symbols.extents = vec![None; fields.len()];
        for [((owner, offset), number), ((next_owner, next), _)] in fields.array_windows() {
            symbols.extents[*number as usize] = (owner == next_owner).then(|| next - offset);
        }
        symbols
    }

    fn find_hooks(&mut self) {
        for unit in 0..self.units.len() {
            let default = |(index, entity): (usize, &Entity)| {
                let Entity::Global(global) = *entity else { return None };
                let is_pointer = self.variable(global)?.size == u64::from(self.pointer_bits / 8);
                match self.initial_targets(global).next().filter(|_| is_pointer)? {
                    Entity::Function(function) => Some((SymbolId::new(index), function)),
                    Entity::Global(_) => None,
                }
            };
            self.units[unit].hooks =
                self.units[unit].entities.iter().enumerate().filter_map(default).collect();
        }
    }

    /// Gives the entity of each symbol that the unit defines.
    fn define_unit(
        &mut self,
        index: usize,
        unit: &'p Unit,
        models: &'p Models,
        names: &mut FxHashMap<&'p str, Name>,
    ) -> Vec<Option<Entity>> {
        let mut defined = vec![None; unit.symbols.len()];
        let functions =
            unit.functions.iter().map(|function| (function.symbol, Definition::Function(function)));
        let variables =
            unit.variables.iter().map(|variable| (variable.symbol, Definition::Variable(variable)));
        for (id, definition) in functions.chain(variables) {
            let symbol = &unit.symbols[id];
            let earlier = names.get(symbol.name.as_str());
            let copy = match symbol.linkage {
                Linkage::Weak | Linkage::Inline => earlier.and_then(|name| name.fallback),
                // A source that is compiled twice, as for a static and a shared library, defines one thing.
                Linkage::External => earlier.and_then(|name| {
                    let own = definition.place(unit)?;
                    name.strong
                        .iter()
                        .map(|(_, other)| *other)
                        .find(|other| self.place_of(*other) == Some(own))
                }),
                Linkage::Internal => None,
            };
            let entity = copy.unwrap_or_else(|| self.add(index, unit, symbol, Some(definition), models));
            defined[id.index()] = Some(entity);
        }
        for (id, symbol) in &unit.symbols {
            let aliased = std::iter::successors(Some(id), |id| unit.symbols[*id].alias_of).take(16).last();
            let Some(entity) = aliased.and_then(|aliased| defined[aliased.index()]) else { continue };
            defined[id.index()] = Some(entity);
            match symbol.linkage {
                Linkage::Internal => {}
                Linkage::External => names.entry(&symbol.name).or_default().strong.push((index, entity)),
                Linkage::Weak | Linkage::Inline => {
                    names.entry(&symbol.name).or_default().fallback.get_or_insert(entity);
                }
            }
        }
        defined
    }

    fn add(
        &mut self,
        index: usize,
        unit: &'p Unit,
        symbol: &'p ir::Symbol,
        definition: Option<Definition<'p>>,
        models: &'p Models,
    ) -> Entity {
        let name = symbol.demangled.as_deref().unwrap_or(&symbol.name);
        let body = match definition {
            Some(Definition::Function(code)) => Some(Body { unit, code }),
            None if symbol.is_function => None,
            Some(Definition::Variable(variable)) => {
                let name = variable.name.as_deref().unwrap_or(name);
                let public = pdg::Global { name, definition: Some((unit, variable)) };
                return Entity::Global(self.globals.push(Global {
                    public,
                    linker_name: &symbol.name,
                    unit: index,
                }));
            }
            None => {
                let public = pdg::Global { name, definition: None };
                return Entity::Global(self.globals.push(Global {
                    public,
                    linker_name: &symbol.name,
                    unit: index,
                }));
            }
        };
        let in_system_header = body.is_some_and(|body| body.is_system(pdg::At::Entry));
        let behavior = library::behavior_of(models, unit, symbol, body);
        let body = body.filter(|_| behavior.is_none());
        Entity::Function(self.functions.push(Function {
            name,
            symbol,
            body,
            model: behavior.map(|row| row.model),
            behavior,
            variadic: body.and_then(Variadic::of),
            in_system_header,
            unit: index,
        }))
    }

    fn place_of(&self, entity: Entity) -> Option<(&'p str, u32)> {
        match entity {
            Entity::Function(function) => self.functions[function]
                .body
                .and_then(|body| Definition::Function(body.code).place(body.unit)),
            Entity::Global(global) => {
                let (unit, variable) = self.globals[global].public.definition?;
                Definition::Variable(variable).place(unit)
            }
        }
    }

    pub fn notices(&self) -> Vec<String> {
        const NAMED: usize = 5;
        let names: Vec<String> = self.ambiguous.iter().take(NAMED).map(|name| format!("`{name}`")).collect();
        let more = if self.ambiguous.len() > NAMED {
            format!(" and {} more", self.ambiguous.len() - NAMED)
        } else {
            String::new()
        };
        Vec::from_iter((!names.is_empty()).then(|| {
            format!(
                "several inputs define {}{more}, so calls from other inputs are not followed; analyze one program at a time, or capture the link with `lf build`",
                names.join(", ")
            )
        }))
    }

    pub fn function_of(&self, unit: usize, symbol: SymbolId) -> Option<FunctionId> {
        match *self.units.get(unit)?.entities.get(symbol.index())? {
            Entity::Function(function) => Some(function),
            Entity::Global(_) => None,
        }
    }

    pub fn code(&self, function: FunctionId) -> Option<Code<'_>> {
        let function = &self.functions[function];
        Some(Code { body: function.body?, links: &self.units[function.unit] })
    }

    /// At most how many bytes the member has that `pointer` points into.
    pub fn member_extent(&self, code: Code, pointer: ValueId) -> Option<u64> {
        self.extents[code.field_number(code.body.field_of(pointer)?) as usize].map(u64::from)
    }

    pub fn variable(&self, global: GlobalId) -> Option<&'p ir::Variable> {
        self.globals[global].public.definition.map(|(_, variable)| variable)
    }

    /// What an address in the global's initial value points to.
    pub fn initial_target(&self, global: GlobalId, address: &ir::InitialAddress) -> Entity {
        self.units[self.globals[global].unit].entities[address.target.index()]
    }

    /// All that the global's initial value points to.
    pub fn initial_targets(&self, global: GlobalId) -> impl Iterator<Item = Entity> + '_ {
        let addresses = self.variable(global).into_iter().flat_map(|variable| &variable.addresses);
        addresses.map(move |address| self.initial_target(global, address))
    }

    pub fn initial_field(&self, global: GlobalId, address: &ir::InitialAddress) -> Option<u32> {
        address.field.map(|field| self.units[self.globals[global].unit].fields[field.index()])
    }
}

impl Name {
    /// Of several definitions, the first on the unit's link lines; where that is unclear, none.
    fn seen_from(&self, unit: usize, links_of: &[Links]) -> Option<Entity> {
        let first_in = |link: usize| {
            let position =
                |other: usize| links_of[other].iter().find(|(own, _)| *own == link).map(|(_, at)| *at);
            let linked = self.strong.iter().filter_map(|&(other, entity)| Some((position(other)?, entity)));
            linked.min().map(|(_, entity)| entity)
        };
        let mut chosen = links_of[unit].iter().filter_map(|(link, _)| first_in(*link));
        match (chosen.next(), &self.strong[..]) {
            (Some(first), _) => chosen.all(|other| other == first).then_some(first),
            (None, &[(other, only), ref copies @ ..]) if copies.iter().all(|(_, copy)| *copy == only) => {
                let is_elsewhere = !links_of[unit].is_empty() && !links_of[other].is_empty();
                (!is_elsewhere || self.fallback.is_none()).then_some(only)
            }
            (None, _) => None,
        }
    }
}

impl<'a> Code<'a> {
    pub fn op(&self, value: ValueId) -> &'a Op {
        &self.body.code.values[value].op
    }

    pub fn is_pointer(&self, value: ValueId) -> bool {
        self.body.code.values[value].ty == Type::Pointer
    }

    /// The local that the address lies in, if that is a pointer or an array of them, and no struct.
    pub fn variable_at(&self, address: ValueId) -> Option<ValueId> {
        let root = self.body.root_pointer(address);
        let Op::Local { bytes } = *self.op(root) else { return None };
        let is_plain = root != address || bytes == u64::from(self.body.unit.pointer_bytes);
        (is_plain && self.body.field_of(address).is_none()).then_some(root)
    }

    /// The variable that a pointer is read from, or else the pointer itself.
    pub fn name_of(&self, pointer: ValueId) -> ValueId {
        match *self.op(pointer) {
            Op::Load { address, .. } => self.variable_at(address).unwrap_or(pointer),
            _ => pointer,
        }
    }

    pub fn is_used(&self, value: ValueId) -> bool {
        let mut is_used = self.body.code.blocks.values().any(|it| it.terminator.operands().contains(&value));
        self.ops().for_each(|(_, op)| op.for_each_operand(|operand| is_used |= operand == value));
        is_used
    }

    /// Whether a comparison or a switch looks at the value, or at a choice between it and others.
    pub fn is_tested(&self, value: ValueId) -> bool {
        let mut is_tested = false;
        let mut look_at =
            |tested: ValueId| self.for_each_choice(tested, |choice| is_tested |= choice == value);
        for (_, op) in self.ops().filter(|(_, op)| matches!(op, Op::Compare(..))) {
            op.for_each_operand(&mut look_at);
        }
        let terminators = self.body.code.blocks.values().map(|block| &block.terminator);
        let branches = terminators.filter(|it| !matches!(it, ir::Terminator::Return(_)));
        branches.flat_map(ir::Terminator::operands).copied().for_each(look_at);
        is_tested
    }

    pub fn is_compared_with_zero(&self, value: ValueId) -> bool {
        let is_zero = |other: ValueId| matches!(self.op(other), Op::Constant(0));
        self.ops().any(|(_, op)| {
            matches!(*op, Op::Compare(_, left, right) if left == value && is_zero(right) || right == value && is_zero(left))
        })
    }

    pub fn entity(&self, symbol: SymbolId) -> Entity {
        self.links.entities[symbol.index()]
    }

    pub fn field_number(&self, field: FieldId) -> u32 {
        self.links.fields[field.index()]
    }

    pub fn direct_callee(&self, call: &ir::Call) -> Option<FunctionId> {
        match call.callee {
            ir::Callee::Direct(symbol) => match self.entity(symbol) {
                Entity::Function(function) => Some(function),
                Entity::Global(_) => None,
            },
            _ => None,
        }
    }

    /// The callee, or for a call through a hook its default: whatever replaces that does the same job.
    pub fn usual_callee(&self, call: &ir::Call) -> Option<FunctionId> {
        let ir::Callee::Indirect(pointer) = call.callee else { return self.direct_callee(call) };
        let Op::Load { address, .. } = *self.op(pointer) else { return None };
        let Op::Address { symbol, offset: 0 } = self.op(address) else { return None };
        self.links.hooks.get(symbol).copied()
    }

    /// The global that an address plainly lies in.
    pub fn global_at(&self, address: ValueId) -> Option<GlobalId> {
        match *self.op(self.body.root_pointer(address)) {
            Op::Address { symbol, .. } => match self.entity(symbol) {
                Entity::Global(global) => Some(global),
                Entity::Function(_) => None,
            },
            _ => None,
        }
    }

    /// The class of a load or store of `value` at `address`.
    pub fn class(&self, address: ValueId, value: ValueId) -> Class {
        let pointer = self.is_pointer(value);
        let field = self.body.field_of(address);
        field.map_or(Class::plain(pointer), |field| Class::field(self.field_number(field), pointer))
    }

    pub fn ops(&self) -> impl Iterator<Item = (ValueId, &'a Op)> + use<'a> {
        self.body.code.values.iter().map(|(id, value)| (id, &value.op))
    }

    pub fn returned(&self) -> impl Iterator<Item = ValueId> + use<'a> {
        self.body.code.blocks.values().filter_map(|block| match &block.terminator {
            ir::Terminator::Return(values) => values.first().copied(),
            _ => None,
        })
    }

    /// Visits the values that `value` is chosen from by copies, selections and phis.
    pub fn for_each_choice(&self, value: ValueId, mut visit: impl FnMut(ValueId)) {
        const MOST_VALUES: usize = 64;
        let mut seen: SmallVec<[ValueId; 8]> = SmallVec::from_elem(value, 1);
        let mut next = 0;
        while let Some(&value) = seen.get(next) {
            next += 1;
            let mut reach = |choice: ValueId| {
                if seen.len() < MOST_VALUES && !seen.contains(&choice) {
                    seen.push(choice);
                }
            };
            match self.op(value) {
                Op::Copy(inner) => reach(*inner),
                Op::Select { then, otherwise, .. } => [*then, *otherwise].into_iter().for_each(reach),
                Op::Phi(entries) => entries.iter().for_each(|(_, choice)| reach(*choice)),
                _ => visit(value),
            }
        }
    }
}
