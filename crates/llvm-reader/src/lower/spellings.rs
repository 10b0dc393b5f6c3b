//! Recovers enumerators, bit-fields, constant indexes and the classes of virtual calls, by carrying the types of
//! variables to what is computed from them.

use std::rc::Rc;

use ir::{BinaryOp, Function, Op, Spelling, SymbolId, Terminator, Type, Unit, ValueId};
use rustc_hash::FxHashMap;

use super::debug_types::{DebugTypes, Shape};
use crate::llvm::{Metadata, MetadataReader};

/// The type of each variable by its name; `None` where two of one name differ.
type Scope = FxHashMap<String, Option<Metadata>>;

#[derive(Clone, Copy, Default)]
struct Typed {
    own: Option<Metadata>,
    pointee: Option<Metadata>,
}

pub struct Speller {
    metadata: MetadataReader,
    shapes: FxHashMap<Metadata, Rc<Shape>>,
    globals: Scope,
    /// The result types of the functions that the unit defines.
    results: FxHashMap<SymbolId, Metadata>,
}

/// One function, while its values are typed in order.
struct Pass<'a> {
    speller: &'a mut Speller,
    unit: &'a Unit,
    code: &'a Function,
    types: Vec<Typed>,
    found: Vec<(ValueId, Box<str>)>,
}

fn scope(metadata: MetadataReader, variables: &[Metadata]) -> Scope {
    let mut scope = Scope::default();
    for &variable in variables {
        let ty = metadata.variable_type(variable);
        if let Some(name) = metadata.variable_name(variable) {
            scope.entry(name).or_insert(ty).take_if(|other| Some(*other) != ty);
        }
    }
    scope
}

impl Speller {
    pub fn new(
        metadata: MetadataReader,
        globals: &[Metadata],
        results: FxHashMap<SymbolId, Metadata>,
    ) -> Speller {
        Speller { metadata, shapes: FxHashMap::default(), globals: scope(metadata, globals), results }
    }

    /// Takes a function that is verified, and its variables.
    pub fn spell(&mut self, code: &mut Function, unit: &Unit, variables: &[Metadata]) {
        if !unit.has_debug_info {
            return;
        }
        let locals = scope(self.metadata, variables);
        let types = Vec::with_capacity(code.values.len());
        let mut pass = Pass { speller: self, unit, code, types, found: Vec::new() };
        for (id, value) in &pass.code.values {
            let computed = pass.type_of(id);
            let declared = pass.code.name_of(id).and_then(|name| *locals.get(name)?);
            let typed = match declared {
                Some(_) if matches!(value.op, Op::Local { .. }) => Typed { own: None, pointee: declared },
                Some(_) => pass.holding(declared),
                None => computed,
            };
            pass.types.push(typed);
        }
        for block in pass.code.blocks.values() {
            if let Terminator::Switch { value, cases, .. } = &block.terminator {
                cases.iter().for_each(|(bits, _)| pass.note_enumerator(*value, *bits));
            }
        }
        let mut found = pass.found;
        code.names.append(&mut found);
        code.names.sort_unstable();
        code.names.dedup();
    }
}

impl Pass<'_> {
    fn shape(&mut self, ty: Option<Metadata>) -> Option<Rc<Shape>> {
        let (ty, types) = (ty?, DebugTypes::new(self.speller.metadata));
        Some(self.speller.shapes.entry(ty).or_insert_with(|| Rc::new(types.shape(ty))).clone())
    }

    /// A phi's operand may come later, and has no type yet.
    fn typed(&self, value: ValueId) -> Typed {
        self.types.get(value.as_u32() as usize).copied().unwrap_or_default()
    }

    fn holding(&mut self, own: Option<Metadata>) -> Typed {
        Typed { own, pointee: self.shape(own).and_then(|shape| shape.pointee) }
    }

    fn constant(&self, value: ValueId) -> Option<u64> {
        if let Op::Constant(bits) = self.code.values[value].op { Some(bits) } else { None }
    }

    fn note(&mut self, value: ValueId, spelling: Spelling) {
        self.found.push((value, spelling.entry()));
    }

    /// What an address points to, taking an array for its first element, and whether it is one.
    fn element(&mut self, address: ValueId) -> (Option<Metadata>, bool) {
        let pointee = self.typed(address).pointee;
        let element = self.shape(pointee).and_then(|shape| shape.element);
        (element.or(pointee), element.is_some())
    }

    fn type_of(&mut self, id: ValueId) -> Typed {
        let pointing = |pointee| Typed { own: None, pointee };
        match self.code.values[id].op {
            Op::Copy(inner) | Op::Resize(inner) | Op::SignExtend(inner) => self.typed(inner),
            Op::Address { symbol, offset: 0 } => {
                pointing(self.speller.globals.get(&self.unit.symbols[symbol].name).copied().flatten())
            }
            Op::Index { base, .. } => pointing(self.element(base).0),
            Op::Offset { base, bytes, field } => pointing(self.selected(id, base, bytes, field)),
            Op::Load { address, .. } => {
                let (loaded, is_array) = self.element(address);
                if is_array {
                    self.note(id, Spelling::Element(0));
                }
                self.holding(loaded)
            }
            Op::Call(ref call) if let ir::Callee::Direct(callee) = call.callee => {
                self.holding(self.speller.results.get(&callee).copied())
            }
            Op::Call(ref call) if let Some((object, _)) = self.code.virtual_slot(call) => {
                let shape = self.shape(self.typed(object).pointee);
                shape
                    .iter()
                    .flat_map(|it| &it.class_name)
                    .for_each(|name| self.note(id, Spelling::Class(name)));
                Typed::default()
            }
            Op::Binary(..) => Typed { own: self.bit_field(id), pointee: None },
            Op::Compare(_, left, right) => {
                for (value, other) in [(left, right), (right, left)] {
                    self.constant(other).into_iter().for_each(|bits| self.note_enumerator(value, bits));
                }
                Typed::default()
            }
            _ => Typed::default(),
        }
    }

    /// The type of the member or element that an offset selects. After a cast the types do not fit, and it has none.
    fn selected(
        &mut self,
        id: ValueId,
        base: ValueId,
        bytes: i64,
        field: Option<ir::FieldId>,
    ) -> Option<Metadata> {
        let (ty, is_array) = self.element(base);
        let shape = self.shape(ty)?;
        let Some(field) = field else {
            let size = i64::try_from(shape.bytes).ok().filter(|size| bytes.checked_rem(*size) == Some(0))?;
            self.note(id, Spelling::Element(bytes / size));
            return ty;
        };
        let name = self.unit.fields[field].name.as_ref()?;
        let member = shape.members.iter().find(|it| it.name == *name && it.first_bit / 8 == bytes as u64)?;
        if is_array {
            self.note(id, Spelling::Element(0));
        }
        member.ty
    }

    /// Clang reads an unsigned bit-field as `load >> first & mask`, and a signed one as `load << a >> b`.
    fn bit_field(&mut self, id: ValueId) -> Option<Metadata> {
        let Type::Int(bits) = self.code.values[id].ty else { return None };
        let peel = |value: ValueId, wanted: BinaryOp| match self.code.values[value].op {
            Op::Binary(op, left, right) if op == wanted => self.constant(right).map(|it| (left, it)),
            _ => None,
        };
        let (load, first, width) = if let Some((shifted, down)) = peel(id, BinaryOp::AShr) {
            let (load, up) = peel(shifted, BinaryOp::Shl).unwrap_or((shifted, 0));
            (load, down.checked_sub(up)?, u64::from(bits).checked_sub(down)?)
        } else {
            let (shifted, mask) = peel(id, BinaryOp::And).unwrap_or((id, u64::MAX));
            let (load, first) = peel(shifted, BinaryOp::LShr).unwrap_or((shifted, 0));
            (load, first, u64::from(mask.trailing_ones()).min(u64::from(bits).checked_sub(first)?))
        };
        let Op::Load { address, .. } = self.code.values[load].op else { return None };
        let (record, bytes) = match self.code.values[address].op {
            Op::Offset { base, bytes, field: Some(field) } if self.unit.fields[field].name.is_none() => {
                (base, u64::try_from(bytes).ok()?)
            }
            _ => (address, 0),
        };
        let first = if self.unit.big_endian { u64::from(bits) - first - width } else { first };
        let (record, first) = (self.element(record).0, bytes.checked_mul(8)?.checked_add(first)?);
        let shape = self.shape(record)?;
        let member =
            shape.members.iter().find(|it| (it.first_bit, it.bit_field_width) == (first, Some(width)))?;
        self.note(id, Spelling::BitField(&member.name));
        member.ty
    }

    fn note_enumerator(&mut self, mut value: ValueId, bits: u64) {
        let Type::Int(width) = self.code.values[value].ty else { return };
        let Some(shape) = self.shape(self.typed(value).own) else { return };
        let mut names =
            shape.enumerators.iter().filter(|(own, _)| own << (64 - width) == bits << (64 - width));
        let Some((_, name)) = names.next() else { return };
        while let Op::Copy(inner) | Op::Resize(inner) | Op::SignExtend(inner) = self.code.values[value].op
            && self.code.name_of(value).is_none()
        {
            value = inner;
        }
        self.note(value, Spelling::Enumerator(bits, name));
    }
}
