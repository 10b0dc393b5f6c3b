//! For a null that is only stored in a member, a place where other code relies on that member.

use findings::Assumption;
use ir::{Op, ValueId};
use pdg::{At, Body};

use super::Story;
use super::places::place_in;

impl Story<'_, '_> {
    /// The first in the unit that stores it.
    pub(super) fn later_reader(&self) -> Option<Assumption> {
        let (body, at) = (self.body((self.sink.0, self.sink.1.point)), self.sink.1.point.at);
        let At::Value(store) = at else { return None };
        let Op::Store { address, .. } = body.code.values[store].op else { return None };
        let member = body.field_of(address).filter(|_| self.is_left_for_others())?;
        body.unit.functions.iter().find_map(|code| {
            let reader = Body { code, ..body };
            let goes_through = |pointer: ValueId| reader.loaded_field(pointer) == Some(member);
            let (id, _) = code.values.iter().find(|(_, value)| {
                matches!(value.op, Op::Load { address, .. } | Op::Store { address, .. } if goes_through(address))
            })?;
            let symbol = &body.unit.symbols[code.symbol];
            let name = symbol.demangled.as_ref().unwrap_or(&symbol.name);
            let place = place_in(body.unit, reader.location(At::Value(id)), name);
            Some(Assumption::new(place, format!("`{name}` runs later, and goes through that member here")))
        })
    }
}
