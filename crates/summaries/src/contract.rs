//! Which roots may be given any number.

use pdg::{Callers, Function};

use crate::Engine;

impl Engine<'_> {
    /// Whether the root's callers may be bound by more than its code says. A number that comes with a pointer mostly
    /// describes what that points to, and what no `main` calls may never run.
    pub(crate) fn has_contract(&self, root: &Function) -> bool {
        let is_dead = self.has_main && matches!(root.callers, Callers::Root) && !root.is_entry_point;
        is_dead
            || root.body.is_some_and(|body| {
                body.code
                    .values
                    .values()
                    .take(body.code.parameters.len())
                    .any(|it| it.ty == ir::Type::Pointer)
            })
    }
}
