//! Structs and their members as debug info describes them.

use rustc_hash::FxHashSet;

use super::fields::{anonymous_owner, layout_key, named_owner};
use crate::llvm::{Metadata, MetadataKind, MetadataReader};

/// DWARF's tags.
mod tag {
    pub const ARRAY: u16 = 0x01;
    pub const CLASS: u16 = 0x02;
    pub const ENUMERATION: u16 = 0x04;
    pub const MEMBER: u16 = 0x0d;
    pub const POINTER: u16 = 0x0f;
    pub const REFERENCE: u16 = 0x10;
    pub const STRUCT: u16 = 0x13;
    pub const TYPEDEF: u16 = 0x16;
    pub const UNION: u16 = 0x17;
    pub const BASE_CLASS: u16 = 0x1c;
    pub const MEMBER_POINTER: u16 = 0x1f;
    pub const CONST: u16 = 0x26;
    pub const RVALUE_REFERENCE: u16 = 0x42;
}

/// Bounds every walk along types, since damaged debug info may hold a cycle.
const DEEPEST_TYPE: usize = 64;

/// A data member or a base class.
#[derive(Clone, Copy)]
pub struct Member {
    node: Metadata,
    pub offset: u64,
}

impl Member {
    pub fn name(&self) -> Option<String> {
        let name = self.node.type_name();
        (!name.is_empty()).then(|| String::from_utf8_lossy(name).into_owned())
    }
}

/// What a type is made of. Each part is empty for the other kinds of type.
#[derive(Default)]
pub struct Shape {
    pub bytes: u64,
    pub pointee: Option<Metadata>,
    /// Of an array of one dimension.
    pub element: Option<Metadata>,
    pub members: Vec<NamedMember>,
    pub enumerators: Vec<(u64, String)>,
    pub class_name: Option<String>,
}

pub struct NamedMember {
    pub name: String,
    pub first_bit: u64,
    pub bit_field_width: Option<u64>,
    pub ty: Option<Metadata>,
}

/// A type without its typedefs and qualifiers.
#[derive(Clone, Copy)]
struct Bare {
    node: Metadata,
    /// The innermost typedef, which names a struct that has no name of its own.
    typedef: Option<Metadata>,
}

impl Bare {
    fn is(self, tags: &[u16]) -> bool {
        (self.node.is_derived_type() || self.node.is_composite_type()) && tags.contains(&self.node.tag())
    }

    fn is_pointer(self) -> bool {
        self.is(&[tag::POINTER, tag::REFERENCE, tag::RVALUE_REFERENCE])
    }

    fn is_record(self) -> bool {
        self.is(&[tag::STRUCT, tag::CLASS, tag::UNION])
    }

    fn bytes(self) -> u64 {
        self.node.size_in_bits() / 8
    }
}

#[derive(Clone, Copy)]
pub struct DebugTypes {
    metadata: MetadataReader,
}

impl DebugTypes {
    pub fn new(metadata: MetadataReader) -> Self {
        Self { metadata }
    }

    /// Visits each struct that the types of `variables` lead to, with its owner's name and its members.
    pub fn for_each_record(
        self,
        variables: impl Iterator<Item = Metadata>,
        mut visit: impl FnMut(&str, &[Member]),
    ) {
        let mut seen = FxHashSet::default();
        let mut pending: Vec<Metadata> = variables.filter_map(|it| self.metadata.variable_type(it)).collect();
        let mut seen_records = FxHashSet::default();
        while let Some(node) = pending.pop() {
            let Some(ty) = seen.insert(node).then(|| self.bare(node)).flatten() else { continue };
            if ty.is_pointer() || ty.is(&[tag::ARRAY]) {
                pending.extend(self.metadata.base_type(ty.node));
            } else if ty.is_record() && seen_records.insert(ty.node) {
                let members = self.members(ty);
                pending.extend(members.iter().filter_map(|member| self.metadata.base_type(member.node)));
                if let Some(owner) = self.owner(ty, &members) {
                    visit(&owner, &members);
                }
            }
        }
    }

    /// The members of a variable around the byte at `offset`, outermost first, each with its owner's name
    /// unless that is a union. In a union, the first member that has a pointer there is taken.
    pub fn path_to(self, variable: Metadata, offset: u64) -> Vec<(Option<String>, Member)> {
        let mut path = Vec::new();
        if let Some(ty) = self.metadata.variable_type(variable) {
            self.descend(ty, offset, DEEPEST_TYPE, &mut path);
        }
        path
    }

    /// For each of a function's `count` parameters, whether it points to `const`. None does where structs
    /// that are passed by value leave it unclear which parameter has which type.
    pub fn const_parameters(self, subprogram: Metadata, count: usize) -> Vec<bool> {
        let types = self.metadata.parameter_types(subprogram);
        let types: Vec<Option<Bare>> = types.into_iter().map(|ty| self.bare(ty)).collect();
        if types.len() != count || types.iter().flatten().any(|ty| ty.is_record()) {
            return vec![false; count];
        }
        let base = |node: &Metadata| self.metadata.base_type(*node);
        let points_to_const = |pointer: Bare| {
            std::iter::successors(base(&pointer.node).filter(|_| pointer.is_pointer()), |node| {
                node.is_derived_type().then(|| base(node))?
            })
            .take(DEEPEST_TYPE)
            .take_while(|&node| node.is_derived_type() && !Bare { node, typedef: None }.is_pointer())
            .any(|node| node.tag() == tag::CONST)
        };
        types.into_iter().map(|ty| ty.is_some_and(points_to_const)).collect()
    }

    pub fn shape(self, node: Metadata) -> Shape {
        let Some(ty) = self.bare(node) else { return Shape::default() };
        let parts = |tags: &[u16]| ty.is(tags).then(|| self.metadata.elements(ty.node)).into_iter().flatten();
        let base = || self.metadata.base_type(ty.node);
        let member = |node: Metadata| {
            (node.is_derived_type() && node.tag() == tag::MEMBER).then_some(())?;
            Some(NamedMember {
                name: Member { node, offset: 0 }.name()?,
                first_bit: node.offset_in_bits(),
                bit_field_width: node.is_bit_field().then(|| node.size_in_bits()),
                ty: self.metadata.base_type(node),
            })
        };
        let is_basic = matches!(ty.node.kind(), MetadataKind::LLVMDIBasicTypeMetadataKind);
        Shape {
            bytes: if is_basic || ty.node.is_derived_type() || ty.node.is_composite_type() {
                ty.bytes()
            } else {
                0
            },
            pointee: ty.is_pointer().then(base).flatten(),
            element: (parts(&[tag::ARRAY]).count() == 1).then(base).flatten(),
            members: parts(&[tag::STRUCT, tag::CLASS]).filter_map(member).collect(),
            class_name: ty.is_record().then(|| self.metadata.class_name(ty.node)).flatten(),
            enumerators: parts(&[tag::ENUMERATION]).filter_map(|node| self.enumerator(node)).collect(),
        }
    }

    /// The C API gives an enumerator only as text: `!DIEnumerator(name: "RED", value: -1)`.
    fn enumerator(self, node: Metadata) -> Option<(u64, String)> {
        matches!(node.kind(), MetadataKind::LLVMDIEnumeratorMetadataKind).then_some(())?;
        let text = self.metadata.expression_text(node);
        let (name, rest) = text.split_once("name: \"")?.1.split_once("\", value: ")?;
        Some((rest.split([',', ')']).next()?.parse::<i128>().ok()? as u64, name.to_owned()))
    }

    /// True if a pointer starts at `offset`.
    fn descend(
        self,
        node: Metadata,
        offset: u64,
        depth: usize,
        path: &mut Vec<(Option<String>, Member)>,
    ) -> bool {
        let Some((ty, depth)) = self.bare(node).zip(depth.checked_sub(1)) else { return false };
        if ty.is(&[tag::ARRAY]) {
            let element = self.metadata.base_type(ty.node);
            let within = element.and_then(|element| offset.checked_rem(self.bare(element)?.bytes()));
            return element
                .zip(within)
                .is_some_and(|(element, within)| self.descend(element, within, depth, path));
        }
        if !ty.is_record() {
            return ty.is_pointer() && offset == 0;
        }
        let members = self.members(ty);
        let is_union = ty.is(&[tag::UNION]);
        let start = members.iter().map(|member| member.offset).filter(|&start| start <= offset).max();
        let outer = path.len();
        // Members overlap in a union, and where a base class or a member is empty.
        for &member in members.iter().filter(|member| Some(member.offset) == start) {
            path.truncate(outer);
            path.push((self.owner(ty, &members), member));
            let inner = self.metadata.base_type(member.node);
            if inner.is_some_and(|inner| self.descend(inner, offset - member.offset, depth, path)) {
                return true;
            }
        }
        if is_union {
            path.truncate(outer);
        }
        false
    }

    fn bare(self, mut node: Metadata) -> Option<Bare> {
        let mut typedef = None;
        for _ in 0..DEEPEST_TYPE {
            let ty = Bare { node, typedef };
            if !node.is_derived_type() || ty.is_pointer() || node.tag() == tag::MEMBER_POINTER {
                return Some(ty);
            }
            if node.tag() == tag::TYPEDEF {
                typedef = Some(node);
            }
            node = self.metadata.base_type(node)?;
        }
        None
    }

    fn members(self, record: Bare) -> Vec<Member> {
        self.metadata
            .elements(record.node)
            .filter(|node| node.is_derived_type() && matches!(node.tag(), tag::MEMBER | tag::BASE_CLASS))
            .filter(|node| node.is_stored_member())
            .map(|node| Member { node, offset: node.offset_in_bits() / 8 })
            .collect()
    }

    /// The name that [`super::fields`] gives the same struct.
    fn owner(self, record: Bare, members: &[Member]) -> Option<String> {
        if record.is(&[tag::UNION]) {
            return None;
        }
        let Some(named) = Some(record.node).filter(|node| !node.type_name().is_empty()).or(record.typedef)
        else {
            let is_pointer = |member: &&Member| {
                self.metadata
                    .base_type(member.node)
                    .and_then(|ty| self.bare(ty))
                    .is_some_and(Bare::is_pointer)
            };
            let pointers = members.iter().filter(is_pointer).map(|member| member.offset);
            return Some(anonymous_owner(layout_key(record.bytes(), pointers)));
        };
        let own_name = String::from_utf8_lossy(named.type_name());
        let mut name = own_name.split('<').next().unwrap_or_default().to_owned();
        let scopes = std::iter::successors(self.metadata.parent(named), |&scope| self.metadata.parent(scope));
        for scope in scopes.take(DEEPEST_TYPE) {
            let prefix = match scope.kind() {
                MetadataKind::LLVMDINamespaceMetadataKind => {
                    self.metadata.scope_name(scope).or_else(|| Some("(anonymous namespace)".to_owned()))
                }
                MetadataKind::LLVMDICompositeTypeMetadataKind => self.metadata.scope_name(scope),
                _ => None,
            };
            let Some(prefix) = prefix else { break };
            name = format!("{prefix}::{name}");
        }
        Some(named_owner(&name))
    }
}
