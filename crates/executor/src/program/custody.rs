//! What a function does with the objects that it gets and makes, on any path: which it frees, which it ties to
//! another, and which it makes for its caller. It is judged from instructions alone, so no limit blurs it.

use cranelift_entity::{EntityRef, SecondaryMap};
use ir::{Op, ValueId};
use models::{Model, Primitive, Returns};
use pdg::FunctionId;

use super::NewResult;
use super::call_graph::CallGraph;
use super::indirect::Targets;
use super::symbols::{Code, Symbols};

/// A bit for each object of a function: what its first parameters point to, what the pointers behind those point
/// to, what its calls make, and all the rest.
type Objects = u64;

const PARAMETERS: usize = 12;
const GIVEN: Objects = (1 << (2 * PARAMETERS)) - 1;
const FIRST_MADE: usize = 2 * PARAMETERS;
const OUTSIDE: Objects = 1 << 63;
const MADE: Objects = !(GIVEN | OUTSIDE);
const MOST_CYCLE_ROUNDS: usize = 6;

/// A place through which a function gives a pointer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Outlet {
    Result,
    Behind(usize),
}

/// An object that a function may make and give, and that nothing else holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Product {
    pub outlet: Outlet,
    pub made_by: NewResult,
    /// The function may give an older object instead.
    pub is_mixed: bool,
}

#[derive(Clone, Default, PartialEq, Eq)]
pub struct Custody {
    freed: u32,
    returned: u32,
    /// Stored in what the function makes and gives.
    in_product: u32,
    /// For each object that it gets, the others that it may be stored in.
    holders: Vec<(u8, Objects)>,
    pub products: Vec<Product>,
    /// It makes its result and stores it elsewhere too.
    shares_result: bool,
    members: Members,
}

/// What a function does with the pointers in the structs that it gets; a bit for each parameter.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Members {
    /// It may store an object there that it makes.
    pub filled: u16,
    /// It may free one for good.
    pub emptied: u16,
    /// It may copy one to somewhere else.
    pub moved: u16,
}

impl Custody {
    fn holders_of(&self, object: usize) -> Objects {
        self.holders.iter().find(|(own, _)| usize::from(*own) == object).map_or(0, |(_, holders)| *holders)
    }

    fn takes(&self, object: usize) -> bool {
        (self.freed | self.in_product) >> object & 1 == 1 || self.holders_of(object) != 0
    }

    pub fn frees(&self, position: usize) -> bool {
        position < PARAMETERS && self.freed >> position & 1 == 1
    }

    pub fn stores(&self, position: usize) -> bool {
        position < PARAMETERS && (self.in_product >> position & 1 == 1 || self.holders_of(position) != 0)
    }

    pub fn returns(&self, position: usize) -> bool {
        position < PARAMETERS && self.returned >> position & 1 == 1
    }

    pub fn frees_behind(&self, position: usize) -> bool {
        position < PARAMETERS && self.freed >> (PARAMETERS + position) & 1 == 1
    }

    /// Whether it may free the argument, or store it in another object.
    pub fn takes_argument(&self, position: usize) -> bool {
        position >= PARAMETERS || self.takes(position)
    }

    /// The same for a pointer that the argument points to.
    pub fn takes_behind(&self, position: usize) -> bool {
        position >= PARAMETERS || self.takes(PARAMETERS + position)
    }

    /// For that one parameter, in bit 0.
    pub fn members(&self, position: usize) -> Members {
        let Members { filled, emptied, moved } = self.members;
        let [filled, emptied, moved] =
            [filled, emptied, moved].map(|all| all >> position.min(PARAMETERS) & 1);
        Members { filled, emptied, moved: moved | u16::from(position >= PARAMETERS) }
    }

    /// Of a function that may do anything.
    fn unknown() -> Custody {
        Custody {
            holders: (0..FIRST_MADE as u8).map(|object| (object, OUTSIDE)).collect(),
            members: Members { moved: u16::MAX, ..Members::default() },
            ..Custody::default()
        }
    }

    fn is_unknown(&self) -> bool {
        self.members.moved == u16::MAX
    }

    fn of_model(model: &Model) -> Custody {
        let mut custody = if model.opaque { Custody::unknown() } else { Custody::default() };
        for position in 0..PARAMETERS {
            custody.freed |=
                u32::from(model.frees.contains(position) || model.reallocates == Some(position)) << position;
            custody.returned |= u32::from(
                matches!(model.returns, Returns::Argument(own) | Returns::Inside(own) if own == position),
            ) << position;
            if model.takes_ownership.contains(position) && !model.opaque {
                custody.holders.push((position as u8, OUTSIDE));
            }
        }
        custody
    }
}

pub struct Custodies {
    of: SecondaryMap<FunctionId, Custody>,
    unknown: Custody,
}

impl Custodies {
    pub fn new(symbols: &Symbols, calls: &CallGraph, indirect: &Targets) -> Custodies {
        let mut all = Custodies { of: SecondaryMap::new(), unknown: Custody::unknown() };
        for (id, function) in symbols.functions.iter().filter(|(_, function)| function.body.is_none()) {
            all.of[id] = function.model.map_or_else(Custody::unknown, Custody::of_model);
        }
        for members in calls.bodies_by_component(symbols) {
            for _ in 0..if members.len() > 1 { MOST_CYCLE_ROUNDS } else { 1 } {
                let mut has_changed = false;
                for &(function, code) in &members {
                    let custody = Survey::new(&all, symbols, indirect, function, code).run();
                    has_changed |= custody != all.of[function];
                    all.of[function] = custody;
                }
                if !has_changed {
                    break;
                }
            }
        }
        all
    }

    pub fn of(&self, function: FunctionId) -> &Custody {
        &self.of[function]
    }

    /// Of each function that the call may go to.
    pub fn of_call<'s>(
        &'s self,
        indirect: &'s Targets,
        (function, code): (FunctionId, Code),
        id: ValueId,
        call: &ir::Call,
    ) -> impl Iterator<Item = &'s Custody> + use<'s> {
        let usual = code.usual_callee(call);
        let targets = usual.is_none().then(|| indirect.all(function, id)).flatten();
        let unknown = (usual.is_none() && targets.is_none()).then_some(&self.unknown);
        usual
            .into_iter()
            .chain(targets.unwrap_or_default().iter().copied())
            .map(|it| &self.of[it])
            .chain(unknown)
    }
}

/// What a pointer may point to, and the objects from which that is reached.
#[derive(Clone, Copy, Default)]
struct Pointer {
    objects: Objects,
    within: Objects,
    /// The parameters of whose struct it may be a member.
    member_of: u16,
}

impl Pointer {
    fn to(objects: Objects) -> Pointer {
        Pointer { objects, within: objects, member_of: 0 }
    }

    fn parameters(self) -> u16 {
        self.objects as u16 & ((1 << PARAMETERS) - 1)
    }

    fn add(&mut self, other: Pointer) {
        (self.objects, self.within) = (self.objects | other.objects, self.within | other.within);
        self.member_of |= other.member_of;
    }
}

/// One function, while its instructions are read.
struct Survey<'s> {
    all: &'s Custodies,
    symbols: &'s Symbols<'s>,
    indirect: &'s Targets,
    function: FunctionId,
    code: Code<'s>,
    /// For a local, what is stored in it.
    values: Vec<Pointer>,
    made: Vec<(ValueId, Product)>,
    holders: [Objects; 64],
    freed: Objects,
    members: Members,
    /// A callee has filled one of its local structs.
    has_filled_local: bool,
    /// What is stored behind each parameter.
    behind: [Pointer; PARAMETERS],
}

fn each(mut objects: Objects) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let object = (objects != 0).then(|| objects.trailing_zeros() as usize);
        objects &= objects.wrapping_sub(1);
        object
    })
}

impl<'s> Survey<'s> {
    fn new(
        all: &'s Custodies,
        symbols: &'s Symbols<'s>,
        indirect: &'s Targets,
        function: FunctionId,
        code: Code<'s>,
    ) -> Survey<'s> {
        let values = vec![Pointer::default(); code.body.code.values.len()];
        let behind = [Pointer::default(); PARAMETERS];
        Survey {
            all,
            symbols,
            indirect,
            function,
            code,
            values,
            made: Vec::new(),
            holders: [0; 64],
            freed: 0,
            members: Members::default(),
            has_filled_local: false,
            behind,
        }
    }

    fn run(mut self) -> Custody {
        // The second sweep takes values around loops.
        for (id, op) in self.code.ops().chain(self.code.ops()) {
            match *op {
                Op::Store { address, value } if self.code.is_pointer(value) => {
                    self.store(address, self.pointer(value))
                }
                Op::Call(ref call) => self.call(id, call),
                Op::Local { .. } => {}
                Op::Resize(integer)
                    if let Op::Resize(pointer) = *self.code.op(integer)
                        && self.code.is_pointer(pointer) =>
                {
                    self.values[id.index()] = self.pointer(pointer)
                }
                _ if !self.code.is_pointer(id) => {}
                Op::Parameter if id.index() < PARAMETERS => {
                    self.values[id.index()] = Pointer::to(1 << id.index())
                }
                Op::Load { address, .. } => self.values[id.index()] = self.load(address),
                Op::Constant(_) | Op::Undefined => {}
                Op::Copy(_) | Op::Offset { .. } | Op::Index { .. } | Op::Select { .. } | Op::Phi(_) => {
                    let mut pointer = Pointer::default();
                    op.for_each_operand(|operand| pointer.add(self.pointer(operand)));
                    self.values[id.index()] = pointer;
                }
                _ => self.values[id.index()] = Pointer::to(OUTSIDE),
            }
        }
        self.conclude()
    }

    fn pointer(&self, value: ValueId) -> Pointer {
        let is_local = matches!(self.code.op(value), Op::Local { .. });
        if is_local || !self.code.is_pointer(value) { Pointer::default() } else { self.values[value.index()] }
    }

    fn is_in_local(&self, address: ValueId) -> bool {
        matches!(self.code.op(self.code.body.root_pointer(address)), Op::Local { .. })
    }

    /// The parameter behind which the address lies, as `out` does in `*out = p`.
    fn parameter_at(&self, address: ValueId) -> Option<usize> {
        let root = self.code.body.root_pointer(address);
        let is_plain =
            matches!(self.code.op(root), Op::Parameter) && self.code.body.field_of(address).is_none();
        (is_plain && root.index() < PARAMETERS).then(|| root.index())
    }

    fn load(&self, address: ValueId) -> Pointer {
        if let Some(variable) = self.code.variable_at(address) {
            return self.values[variable.index()];
        }
        match (self.parameter_at(address), self.pointer(address).within) {
            (Some(position), _) => {
                let mut pointer = Pointer::to(1 << (PARAMETERS + position));
                pointer.add(Pointer { member_of: 1 << position, ..self.behind[position] });
                pointer
            }
            (None, 0) => Pointer::to(OUTSIDE),
            (None, within) => {
                Pointer { objects: OUTSIDE, within, member_of: self.pointer(address).parameters() }
            }
        }
    }

    fn store(&mut self, address: ValueId, value: Pointer) {
        if let Some(variable) = self.code.variable_at(address) {
            return self.values[variable.index()].add(value);
        }
        let holder = self.pointer(address);
        self.members.filled |= if value.objects & MADE != 0 { holder.parameters() } else { 0 };
        self.members.moved |= value.member_of & !(holder.within as u16);
        if let Some(position) = self.parameter_at(address) {
            self.behind[position].add(value);
            self.tie(value.objects & GIVEN & !(1 << (PARAMETERS + position)), 1 << position);
        } else {
            self.tie(value.objects, self.pointer(address).within);
        }
    }

    fn tie(&mut self, objects: Objects, holders: Objects) {
        each(objects).for_each(|object| self.holders[object] |= holders);
    }

    fn call(&mut self, id: ValueId, call: &ir::Call) {
        let given = |survey: &Self, object: usize| match call.arguments.get(object % PARAMETERS) {
            Some(&argument) if object < PARAMETERS => survey.pointer(argument),
            Some(&argument) if survey.code.is_pointer(argument) => survey.load(argument),
            _ => Pointer::default(),
        };
        let model = self.code.usual_callee(call).and_then(|callee| self.symbols.functions[callee].model);
        let mut result = Pointer::default();
        if let (Some(Primitive::Copy), &[destination, source, bytes, ..]) =
            (model.and_then(|model| model.primitive), &call.arguments[..])
        {
            match *self.code.op(bytes) {
                Op::Constant(bytes) if bytes == u64::from(self.code.body.unit.pointer_bytes) => {
                    self.store(destination, self.load(source))
                }
                Op::Constant(_) => {
                    let is_filled = self.has_filled_local && self.is_in_local(source);
                    self.members.filled |= u16::from(is_filled) * self.pointer(destination).parameters();
                    self.members.moved |= self.pointer(source).parameters();
                }
                // A table of items of any size.
                _ => self.tie(self.load(source).objects, self.pointer(destination).within),
            }
        }
        if let Some(model) = model.filter(|model| model.allocates && model.allocates_unless.is_none()) {
            let outlet = model.allocates_into.map_or(Outlet::Result, Outlet::Behind);
            let made_by = NewResult { call: id, allocation: (self.function, id), may_be_first: false };
            self.receive(id, call, Product { outlet, made_by, is_mixed: false }, &mut result);
        }
        for callee in self.all.of_call(self.indirect, (self.function, self.code), id, call) {
            let mut made = 0;
            for &product in &callee.products {
                made |= self.receive(id, call, product, &mut result);
            }
            each(callee.freed.into()).for_each(|object| self.freed |= given(self, object).objects);
            let reallocates = !callee.products.is_empty() || model.is_some_and(|it| it.reallocates.is_some());
            for object in each(callee.freed.into()).filter(|_| !reallocates) {
                self.members.emptied |= given(self, object).member_of;
            }
            for position in 0..call.arguments.len().min(PARAMETERS) {
                let (argument, does) = (given(self, position), callee.members(position));
                self.has_filled_local |= does.filled == 1 && self.is_in_local(call.arguments[position]);
                self.members.filled |= does.filled * argument.parameters();
                self.members.emptied |= does.emptied * argument.parameters();
                self.members.moved |= does.moved * argument.parameters();
                self.members.moved |=
                    u16::from(callee.stores(position) && !callee.is_unknown()) * argument.member_of;
            }
            each(callee.returned.into()).for_each(|object| result.add(given(self, object)));
            for object in each(callee.in_product.into()) {
                self.tie(given(self, object).objects, if made == 0 { OUTSIDE } else { made });
            }
            for &(object, holders) in &callee.holders {
                let objects = given(self, object.into()).objects;
                if objects & !OUTSIDE != 0 {
                    let within =
                        each(holders & GIVEN).fold(0, |all, holder| all | given(self, holder).within);
                    self.tie(objects, within | holders & OUTSIDE);
                }
            }
            if callee.shares_result {
                result.add(Pointer::to(OUTSIDE));
            }
        }
        if self.code.is_pointer(id) {
            self.values[id.index()] = if result.objects == 0 { Pointer::to(OUTSIDE) } else { result };
        }
    }

    /// Takes a callee's product as an object of this function, and gives that.
    fn receive(&mut self, id: ValueId, call: &ir::Call, product: Product, result: &mut Pointer) -> Objects {
        let known = self.made.iter().position(|(own, made)| (*own, made.outlet) == (id, product.outlet));
        let number = known.unwrap_or_else(|| {
            self.made.push((id, product));
            self.made.len() - 1
        });
        let object = 1 << (FIRST_MADE + number).min(63);
        let pointer = Pointer::to(if product.is_mixed { object | OUTSIDE } else { object });
        let pointer = Pointer { within: object, ..pointer };
        match product.outlet {
            Outlet::Result => result.add(pointer),
            Outlet::Behind(position) => {
                call.arguments.get(position).into_iter().for_each(|address| self.store(*address, pointer))
            }
        }
        object
    }

    /// All that holds the object, however indirectly.
    fn all_holders(&self, object: usize) -> Objects {
        let (mut all, mut before) = (self.holders[object], 0);
        while all != before {
            let new = all & !before & MADE & !(1 << object);
            before = all;
            all |= each(new).fold(0, |more, holder| more | self.holders[holder]);
        }
        all & !(1 << object)
    }

    fn conclude(self) -> Custody {
        let mut returned = Pointer::default();
        self.code.returned().for_each(|value| returned.add(self.pointer(value)));
        let mut custody = Custody {
            freed: (self.freed & GIVEN) as u32,
            returned: (returned.objects & GIVEN) as u32,
            members: Members { moved: self.members.moved | returned.member_of, ..self.members },
            ..Custody::default()
        };
        let behind = self.behind.iter().enumerate().map(|(position, it)| (Outlet::Behind(position), *it));
        let mut given_away = 0;
        for (outlet, pointer) in [(Outlet::Result, returned)].into_iter().chain(behind) {
            let Some(last) = each(pointer.objects & MADE).last() else { continue };
            let is_shared = each(pointer.objects & MADE).any(|object| self.all_holders(object) & !MADE != 0)
                || pointer.objects & given_away & MADE != 0;
            given_away |= pointer.objects & MADE;
            if is_shared {
                custody.shares_result |= outlet == Outlet::Result;
                continue;
            }
            let (call, product) = self.made[last - FIRST_MADE];
            let made_by = NewResult { call, ..product.made_by };
            custody.products.push(Product { outlet, made_by, is_mixed: pointer.objects & !MADE != 0 });
        }
        for object in each(GIVEN).filter(|object| self.holders[*object] != 0) {
            let holders = self.all_holders(object);
            custody.in_product |= u32::from(holders & given_away != 0) << object;
            custody.holders.extend((holders & !MADE != 0).then_some((object as u8, holders & !MADE)));
        }
        custody
    }
}
