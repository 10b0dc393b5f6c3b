//! The names of source variables, from debug records.

use rustc_hash::FxHashMap;

use super::debug_types::DebugTypes;
use crate::llvm::{Metadata, MetadataReader, VariableRecord};

/// Which part of its variable a record is about.
#[derive(Clone, Copy)]
enum Part {
    Whole,
    /// The bytes from this offset, of a struct that promotion has split.
    Fragment(u64),
    /// The variable is computed from the value.
    Derived,
}

pub struct Names {
    metadata: MetadataReader,
    names: FxHashMap<Metadata, Option<String>>,
    /// The keys of `names`, in a fixed order.
    variables: Vec<Metadata>,
    parts: FxHashMap<Metadata, Part>,
}

impl Names {
    pub fn new(metadata: MetadataReader) -> Self {
        Self { metadata, names: FxHashMap::default(), variables: Vec::new(), parts: FxHashMap::default() }
    }

    /// The variables met so far.
    pub fn variables(&self) -> &[Metadata] {
        &self.variables
    }

    pub fn of_variable(&mut self, variable: Metadata) -> Option<&str> {
        let name = self.names.entry(variable).or_insert_with(|| {
            self.variables.push(variable);
            self.metadata.variable_name(variable)
        });
        name.as_deref()
    }

    /// What the source calls the value of `record`: `p`, or `pair.first` for a pointer in a split struct.
    pub fn of(&mut self, record: &VariableRecord, is_pointer: bool) -> Option<Box<str>> {
        let metadata = self.metadata;
        let part = *self
            .parts
            .entry(record.expression)
            .or_insert_with(|| part(&metadata.expression_text(record.expression)));
        let name = self.of_variable(record.variable)?;
        match part {
            Part::Whole => Some(name.into()),
            Part::Fragment(offset) if is_pointer => {
                let members = DebugTypes::new(metadata).path_to(record.variable, offset);
                let mut path: Vec<String> = members.iter().filter_map(|(_, member)| member.name()).collect();
                path.insert(0, name.to_owned());
                Some(path.join(".").into())
            }
            Part::Fragment(_) | Part::Derived => None,
        }
    }
}

fn part(expression: &str) -> Part {
    let fragment = |(_, rest): (&str, &str)| rest.split(',').next()?.parse::<u64>().ok();
    if expression.ends_with("()") {
        Part::Whole
    } else if let Some(bits) = expression.split_once("(DW_OP_LLVM_fragment, ").and_then(fragment) {
        Part::Fragment(bits / 8)
    } else {
        Part::Derived
    }
}
