//! How values of each LLVM type become scalars.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::llvm::{DataLayout, Type, TypeKind};

/// An aggregate with more scalars stays one value that lf does not look into.
const MOST_LEAVES: usize = 16;

#[derive(Clone, Copy)]
pub struct Leaf {
    pub offset: u64,
    pub ty: ir::Type,
}

#[derive(Clone)]
pub enum Shape {
    Scalar(Leaf),
    /// A small struct or array, or a vector of pointers.
    Split(Rc<[Leaf]>),
}

impl Shape {
    fn scalar(ty: ir::Type) -> Self {
        Shape::Scalar(Leaf { offset: 0, ty })
    }

    pub fn leaves(&self) -> &[Leaf] {
        match self {
            Shape::Scalar(leaf) => std::slice::from_ref(leaf),
            Shape::Split(leaves) => leaves,
        }
    }

    pub fn as_scalar(&self) -> Option<ir::Type> {
        match self {
            Shape::Scalar(leaf) => Some(leaf.ty),
            Shape::Split(_) => None,
        }
    }
}

pub struct Shapes {
    layout: DataLayout,
    known: FxHashMap<Type, Shape>,
}

impl Shapes {
    pub fn new(layout: DataLayout) -> Self {
        Self { layout, known: FxHashMap::default() }
    }

    #[inline]
    pub fn of(&mut self, ty: Type) -> Shape {
        match ty.kind() {
            TypeKind::LLVMPointerTypeKind => Shape::scalar(ir::Type::Pointer),
            TypeKind::LLVMVoidTypeKind => Shape::scalar(ir::Type::Void),
            TypeKind::LLVMIntegerTypeKind if let bits @ ..=64 = ty.integer_width() => {
                Shape::scalar(ir::Type::Int(bits as u8))
            }
            _ => self.of_other(ty),
        }
    }

    fn of_other(&mut self, ty: Type) -> Shape {
        if let Some(shape) = self.known.get(&ty) {
            return shape.clone();
        }
        let mut leaves = Vec::new();
        let shape = if is_splittable(ty) && self.flatten(ty, 0, &mut leaves) {
            Shape::Split(leaves.into())
        } else {
            Shape::scalar(ir::Type::Other(self.layout.stored_bytes(ty).clamp(1, u16::MAX.into()) as u16))
        };
        self.known.insert(ty, shape.clone());
        shape
    }

    /// False if there are too many leaves.
    fn flatten(&mut self, ty: Type, offset: u64, leaves: &mut Vec<Leaf>) -> bool {
        if !is_splittable(ty) {
            leaves.extend(self.of(ty).as_scalar().map(|ty| Leaf { offset, ty }));
            return leaves.len() <= MOST_LEAVES;
        }
        let layout = self.layout;
        part_count(ty) <= MOST_LEAVES as u64
            && parts(ty, layout).all(|(start, part)| self.flatten(part, offset + start, leaves))
    }

    /// Which leaves of a split value of type `ty` make up the part that `path` leads to.
    pub fn leaf_range(&mut self, mut ty: Type, path: &[u32]) -> Option<std::ops::Range<usize>> {
        let mut start = 0;
        for &index in path {
            if self.of(ty).as_scalar().is_some() {
                return None;
            }
            let mut parts = parts(ty, self.layout).map(|(_, part)| part);
            start +=
                parts.by_ref().take(index as usize).map(|part| self.of(part).leaves().len()).sum::<usize>();
            ty = parts.next()?;
        }
        Some(start..start + self.of(ty).leaves().len())
    }
}

fn is_splittable(ty: Type) -> bool {
    match ty.kind() {
        TypeKind::LLVMStructTypeKind | TypeKind::LLVMArrayTypeKind => ty.has_fixed_size(),
        TypeKind::LLVMVectorTypeKind => ty.element().is_pointer(),
        _ => false,
    }
}

fn part_count(ty: Type) -> u64 {
    match ty.kind() {
        TypeKind::LLVMStructTypeKind => ty.member_count().into(),
        TypeKind::LLVMArrayTypeKind => ty.array_length(),
        TypeKind::LLVMVectorTypeKind => ty.vector_length().into(),
        _ => 0,
    }
}

/// The offset and type of each member of a struct, or element of an array or vector.
pub fn parts(ty: Type, layout: DataLayout) -> impl Iterator<Item = (u64, Type)> {
    let count = part_count(ty);
    let element = (count > 0 && !ty.is_struct()).then(|| (layout.stride(ty.element()), ty.element()));
    (0..count).map_while(move |index| match element {
        Some((stride, element)) => Some((index.checked_mul(stride)?, element)),
        None => layout.member(ty, index as u32),
    })
}
