//! How much of the graph a query takes in. What it leaves out is a free variable, so "unsatisfiable" is final
//! however close the look.

use pdg::{Limit, Limits};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Look {
    /// For the condition of a summary.
    Glance,
    /// For a path, to see whether it is worth a thorough look.
    Sketch,
    Thorough,
}

impl Look {
    /// The size past which the rest is left out.
    pub fn limit(self) -> Limit {
        match self {
            Look::Glance => Limit::GlanceTerms,
            Look::Sketch => Limit::SketchTerms,
            Look::Thorough => Limit::ThoroughTerms,
        }
    }

    /// The size up to which light terms and flows are expanded unasked.
    pub fn eager_terms(self, limits: &Limits) -> usize {
        let percent = match self {
            Look::Glance => 32,
            Look::Sketch => 60,
            Look::Thorough => 12,
        };
        limits[self.limit()] * percent / 100
    }
}
