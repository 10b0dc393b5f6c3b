//! Where each unknown is made. Serial numbers grow with time, so one entry serves all that an instruction makes.

use pdg::{Origin, Point};
use rustc_hash::FxHashSet;

use super::memory::Cell;

#[derive(Default)]
pub struct Origins {
    /// The last serial number of each point that has made unknowns.
    made: Vec<(u32, Point)>,
    /// The unknowns that stand for forgotten memory, with what forgot it.
    forgotten: Vec<(u32, Point, bool)>,
    /// The results of functions outside the program.
    outside_results: Vec<u32>,
    /// The cells that the function has read or written itself.
    known: FxHashSet<Cell>,
}

impl Origins {
    /// Execution leaves `point`, with `count` unknowns made so far.
    pub fn leave(&mut self, point: Point, count: u32) {
        if count > self.made.last().map_or(0, |(last, _)| *last) {
            self.made.push((count, point));
        }
    }

    pub fn note_known(&mut self, cell: Cell) {
        self.known.insert(cell);
    }

    pub fn note_forgotten(&mut self, serial: u32, cell: Cell, by: Point) {
        self.forgotten.push((serial, by, self.known.contains(&cell)));
    }

    pub fn note_outside_result(&mut self, serial: u32) {
        self.outside_results.push(serial);
    }

    pub fn of(&self, serial: u32) -> Option<Origin> {
        let (_, point) = self.made.get(self.made.partition_point(|(last, _)| *last < serial))?;
        let mut origin = Origin::new(*point, None);
        origin.is_outside_result = self.outside_results.binary_search(&serial).is_ok();
        if let Ok(index) = self.forgotten.binary_search_by_key(&serial, |(own, ..)| *own) {
            (origin.forgotten_by, origin.was_known) =
                (Some(self.forgotten[index].1), self.forgotten[index].2);
        }
        Some(origin)
    }
}
