//! Members of structs, under an owner's name that is the same in every unit.
//!
//! The owner comes from LLVM's name for the struct, as debug info often only declares it. That name lacks the
//! template arguments of the struct itself, so all instances of a template are one owner. A struct without a
//! name is known by its size and the offsets of its pointers, which LLVM's types and debug info both give.

use std::hash::BuildHasher;
use std::rc::Rc;

use cranelift_entity::PrimaryMap;
use ir::{Field, FieldId};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::debug_types::DebugTypes;
use super::symbols;
use crate::llvm::{DataLayout, Metadata, MetadataReader, Type, Value};

#[derive(Clone, Copy)]
pub struct Member {
    pub offset: u64,
    pub field: Option<FieldId>,
}

pub struct Fields {
    layout: DataLayout,
    metadata: MetadataReader,
    fields: PrimaryMap<FieldId, Field>,
    by_owner: FxHashMap<Rc<str>, FxHashMap<u32, FieldId>>,
    owners: FxHashMap<Type, Option<Rc<str>>>,
    members: FxHashMap<(Type, u32), Member>,
    /// The owner that has each layout; `None` where several do.
    by_layout: FxHashMap<u64, Option<Rc<str>>>,
    in_globals: FxHashMap<(Value, u64), Option<FieldId>>,
}

impl Fields {
    pub fn new(layout: DataLayout, metadata: MetadataReader) -> Self {
        Self {
            layout,
            metadata,
            fields: PrimaryMap::new(),
            by_owner: FxHashMap::default(),
            owners: FxHashMap::default(),
            members: FxHashMap::default(),
            by_layout: FxHashMap::default(),
            in_globals: FxHashMap::default(),
        }
    }

    /// Names the fields from the types that `variables` lead to. A field that two types name
    /// differently stays without a name.
    pub fn finish(mut self, variables: impl Iterator<Item = Metadata>) -> PrimaryMap<FieldId, Field> {
        if self.fields.is_empty() {
            return self.fields;
        }
        let mut disputed = Vec::new();
        let types = DebugTypes::new(self.metadata);
        types.for_each_record(variables, |owner, members| {
            let Some(used) = self.by_owner.get(owner) else { return };
            for member in members {
                let Some(&field) = u32::try_from(member.offset).ok().and_then(|at| used.get(&at)) else {
                    continue;
                };
                let Some(name) = member.name() else { continue };
                match &self.fields[field].name {
                    None => self.fields[field].name = Some(name),
                    Some(earlier) if *earlier != name => disputed.push(field),
                    Some(_) => {}
                }
            }
        });
        disputed.into_iter().for_each(|field| self.fields[field].name = None);
        self.fields
    }

    pub fn member(&mut self, record: Type, index: u32) -> Option<Member> {
        if let Some(&known) = self.members.get(&(record, index)) {
            return Some(known);
        }
        let (offset, _) = self.layout.member(record, index)?;
        let member = Member { offset, field: self.owner(record).and_then(|owner| self.id(&owner, offset)) };
        self.members.insert((record, index), member);
        Some(member)
    }

    /// Makes a struct a candidate for [`Self::in_global`] to recognise by its layout.
    pub fn note_type(&mut self, mut ty: Type) {
        while ty.is_array() {
            ty = ty.element();
        }
        if ty.is_struct() {
            self.owner(ty);
        }
    }

    /// The innermost member of a global variable that holds the byte at `offset`.
    ///
    /// Clang gives a global the type of its initial value, which is a literal struct wherever that has padding,
    /// a union or a partly filled array. Debug info then has the real type; failing that, the layout may tell.
    pub fn in_global(&mut self, global: Value, offset: u64) -> Option<FieldId> {
        if symbols::describes_class(global) {
            return None;
        }
        if let Some(&known) = self.in_globals.get(&(global, offset)) {
            return known;
        }
        let path = self.path_to(global.value_type(), offset);
        let mut found = None;
        for (record, start) in path.into_iter().rev() {
            let place = if record.struct_name().is_some() {
                self.owner(record).map(|owner| (owner, start))
            } else if let Some(variable) = self.metadata.global_variable(global) {
                let members = DebugTypes::new(self.metadata).path_to(variable, offset);
                let place =
                    members.into_iter().rev().find_map(|(owner, member)| Some((owner?, member.offset)));
                found = place.and_then(|(owner, start)| self.id(&owner.into(), start));
                break;
            } else {
                self.by_layout.get(&self.layout_key(record)).cloned().flatten().map(|owner| (owner, start))
            };
            if let Some((owner, start)) = place {
                found = self.id(&owner, start);
                break;
            }
        }
        self.in_globals.insert((global, offset), found);
        found
    }

    /// The structs in `ty` around the byte at `offset`, outermost first, each with the offset of its member.
    fn path_to(&self, mut ty: Type, mut offset: u64) -> Vec<(Type, u64)> {
        let mut path = Vec::new();
        loop {
            if ty.is_array() {
                ty = ty.element();
                offset = offset.checked_rem(self.layout.stride(ty)).unwrap_or(0);
            } else if ty.is_struct()
                && let Some(index) = self.layout.member_at(ty, offset)
                && let Some((start, member)) = self.layout.member(ty, index)
            {
                path.push((ty, start));
                (ty, offset) = (member, offset - start);
            } else {
                return path;
            }
        }
    }

    fn id(&mut self, owner: &Rc<str>, offset: u64) -> Option<FieldId> {
        let offset = u32::try_from(offset).ok()?;
        let entry = self.by_owner.entry(owner.clone()).or_default().entry(offset);
        Some(
            *entry
                .or_insert_with(|| self.fields.push(Field { owner: owner.to_string(), offset, name: None })),
        )
    }

    /// `None` for a literal struct, and for a union, whose members no instruction selects.
    fn owner(&mut self, record: Type) -> Option<Rc<str>> {
        if let Some(known) = self.owners.get(&record) {
            return known.clone();
        }
        let name = record.struct_name().filter(|_| !record.is_union()).map(String::from_utf8_lossy);
        let owner: Option<Rc<str>> = name.map(|name| {
            let key = self.layout_key(record);
            let owner: Rc<str> = match source_name(&name) {
                "anon" => anonymous_owner(key),
                name => named_owner(name),
            }
            .into();
            let holder = self.by_layout.entry(key).or_insert_with(|| Some(owner.clone()));
            holder.take_if(|other| *other != owner);
            owner
        });
        self.owners.insert(record, owner.clone());
        owner
    }

    fn layout_key(&self, record: Type) -> u64 {
        let pointers =
            self.layout.members(record).filter(|(_, ty)| ty.is_pointer()).map(|(offset, _)| offset);
        layout_key(self.layout.stride(record), pointers)
    }
}

/// `struct.ns::Node.base.12` is `ns::Node`.
fn source_name(type_name: &str) -> &str {
    let mut name =
        ["struct.", "class."].iter().find_map(|prefix| type_name.strip_prefix(prefix)).unwrap_or(type_name);
    while let Some((stem, suffix)) = name.rsplit_once('.')
        && (suffix == "base" || suffix.bytes().all(|byte| byte.is_ascii_digit()))
    {
        name = stem;
    }
    name
}

/// Type names and debug info space closing angle brackets differently.
pub fn named_owner(qualified_name: &str) -> String {
    qualified_name.replace(" >", ">")
}

pub fn anonymous_owner(layout_key: u64) -> String {
    format!("anonymous.{:08x}", layout_key as u32)
}

pub fn layout_key(size: u64, pointer_offsets: impl Iterator<Item = u64>) -> u64 {
    pointer_offsets.fold(FxBuildHasher.hash_one(size), |key, offset| FxBuildHasher.hash_one((key, offset)))
}
