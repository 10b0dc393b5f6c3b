//! Where each unknown is made. Serial numbers grow with time, so one entry serves all that an instruction makes.

use pdg::{Origin, Point};

#[derive(Default)]
pub struct Origins {
    /// The last serial number of each point that has made unknowns.
    made: Vec<(u32, Point)>,
    /// The unknowns that stand for forgotten memory, with what forgot it.
    forgotten: Vec<(u32, Point)>,
}

impl Origins {
    /// Execution leaves `point`, with `count` unknowns made so far.
    pub fn leave(&mut self, point: Point, count: u32) {
        if count > self.made.last().map_or(0, |(last, _)| *last) {
            self.made.push((count, point));
        }
    }

    pub fn note_forgotten(&mut self, serial: u32, by: Point) {
        self.forgotten.push((serial, by));
    }

    pub fn of(&self, serial: u32) -> Option<Origin> {
        let (_, point) = self.made.get(self.made.partition_point(|(last, _)| *last < serial))?;
        let forgotten = self.forgotten.binary_search_by_key(&serial, |(own, _)| *own);
        Some(Origin::new(*point, forgotten.ok().map(|index| self.forgotten[index].1)))
    }
}
