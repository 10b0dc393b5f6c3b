//! What the shapes and colours mean.

use graphlay::{Point, Size};
use pdg::Cargo;

use super::Drawing;
use super::draw::{arrow, badge, text};
use super::shape::{SMALL_COLUMN, columns, outline};
use crate::diagram::{Dependence, End, Kind, Part};
use crate::{Marked, check_names};

const SAMPLE: Size = Size { width: 44.0, height: 16.0 };
const ROW: f64 = 24.0;

pub fn ghost_note(markings: &[Marked]) -> &'static str {
    match [Cargo::State, Cargo::Taint].map(|cargo| markings.iter().any(|it| it.ends.cargo == cargo)) {
        [true, true] => "Both ghost fields, object state and taint, are drawn.",
        [true, false] => "Of the ghost fields, object state is drawn; taint is left out.",
        [false, true] => "Of the ghost fields, taint is drawn; object state is left out.",
        [false, false] => "Ghost fields (object state, taint) are left out: no chosen check follows them.",
    }
}

/// One sample with its meaning, as high as a row.
fn entry(class: &str, sample: &str, meaning: &str) -> Drawing {
    let words = text("small", SAMPLE.width + 8.0, ROW / 2.0 + 3.5, meaning);
    let width = SAMPLE.width + columns(meaning) * SMALL_COLUMN + 24.0;
    Drawing { elements: format!(r#"<g class="{class}">{sample}</g>{words}"#), width, height: ROW }
}

fn note(sentence: &str) -> Drawing {
    let elements = text("small", 0.0, ROW / 2.0 + 3.5, sentence);
    Drawing { elements, width: columns(sentence) * SMALL_COLUMN, height: ROW }
}

/// Groups of entries; each group starts a row.
pub fn legend(markings: &[Marked]) -> Vec<Vec<Drawing>> {
    let center = Point::new(SAMPLE.width / 2.0 + 2.0, ROW / 2.0);
    let shape = |kind| outline(kind, center, SAMPLE);
    let line = arrow(&[Point::new(2.0, center.y), Point::new(SAMPLE.width + 2.0, center.y)]);
    let kinds = Kind::ALL.map(|kind| entry(kind.name(), &shape(kind), kind.name()));
    let edges = [Dependence::Data, Dependence::Control]
        .map(|dependence| entry(dependence.name(), &line, &format!("{} dependence", dependence.name())));
    let mut groups = vec![kinds.into(), Vec::from(edges)];
    if let Some(checks) = check_names(markings) {
        for end in [End::Source, End::Sink] {
            groups[1].push(entry("vertex", &badge(end.name(), center), &format!("of {checks}")));
        }
        let parts = [
            (Part::Path, "V^N: on a source-to-sink path"),
            (Part::Condition, "V^N: in a path's condition"),
            (Part::Pruned, if markings[0].hide_pruned { "pruned (hidden)" } else { "pruned" }),
        ];
        let sample = |(part, meaning): (Part, &str)| {
            entry(&format!("value {}", part.name()), &shape(Kind::Value), meaning)
        };
        groups.push(parts.map(sample).into());
    }
    groups.push(vec![note(ghost_note(markings))]);
    groups
}
