//! The compiled functions in which a changed place can lie.

use std::collections::{HashMap, HashSet};

use cranelift_entity::PrimaryMap;
use ir::{FileId, Location};
use report::Contents;

use super::{Changes, Comparison};

/// Functions by their addresses, since a body does not know its own index.
pub struct ChangedCode(HashSet<usize>);

#[derive(Clone)]
enum File {
    Same,
    /// With the path that is shown.
    Differs(String),
    /// The text that was compiled is not at hand.
    Unknown,
}

impl ChangedCode {
    pub fn contains(&self, function: &ir::Function) -> bool {
        self.0.contains(&std::ptr::from_ref(function).addr())
    }
}

impl<'a> Changes<'a> {
    /// `None` if a finding in any function may pass the change, because a variable that starts as null lies in it.
    pub fn code(&self) -> Option<ChangedCode> {
        let (mut by_path, mut functions) = (HashMap::new(), HashSet::new());
        for unit in &self.program.units {
            let file = |file: &'a ir::SourceFile| match file.system {
                true => File::Same,
                false => by_path.entry(file.path.as_str()).or_insert_with(|| self.file(&file.path)).clone(),
            };
            // The first is the unit itself, where code without a place lies.
            let files: PrimaryMap<FileId, File> =
                [File::Unknown].into_iter().chain(unit.files.values().skip(1).map(file)).collect();
            let is_changed = |at: Location| match &files[at.file] {
                _ if at.line == 0 => false,
                File::Same => false,
                File::Differs(shown) => self.contains_line(shown, at.line),
                File::Unknown => true,
            };
            if unit.variables.iter().any(|it| is_changed(it.location) && may_hold_null(unit, it)) {
                return None;
            }
            let may_differ = files.values().skip(1).any(|file| !matches!(file, File::Same));
            for function in &unit.functions {
                let values = function.values.values().map(|value| value.location);
                let mut locations =
                    values.chain(function.blocks.values().map(|it| it.location)).chain([function.location]);
                if !unit.has_debug_info || may_differ && locations.any(is_changed) {
                    functions.insert(std::ptr::from_ref(function).addr());
                }
            }
        }
        Some(ChangedCode(functions))
    }

    fn file(&self, compiled: &str) -> File {
        let file = self.sources.open(compiled);
        match file.contents {
            Contents::Text(_) if self.with_comparison(&file.path, |it| matches!(it, Comparison::Same)) => {
                File::Same
            }
            Contents::Text(_) => File::Differs(file.path),
            _ => File::Unknown,
        }
    }
}

fn may_hold_null(unit: &ir::Unit, variable: &ir::Variable) -> bool {
    let word = usize::from(unit.pointer_bytes.max(1));
    let is_null = |start: usize| {
        variable.bytes.iter().skip(start).take(word).all(|byte| *byte == 0)
            && variable.addresses.binary_search_by_key(&(start as u64), |it| it.offset).is_err()
    };
    variable.name.is_some() && (0..variable.size as usize / word).any(|index| is_null(index * word))
}
