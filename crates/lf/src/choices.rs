//! The names of the options' values, which the command line and `lf.toml` share.

use checks::Check;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use contrib::Pruning;
use findings::Confidence;
use models::Allocations;
use pdg::Effort;
use pdg_build::EntryPoints;
use report::Format;

use crate::pipeline::Engine;

pub const ALL_CHECKS: &str = "all";

pub const FORMATS: Named<ReportFormat> = Named(&[
    ("text", ReportFormat::Full(Format::Text)),
    ("short", ReportFormat::Short),
    ("json", ReportFormat::Full(Format::Json)),
    ("sarif", ReportFormat::Full(Format::Sarif)),
    ("html", ReportFormat::Full(Format::Html)),
    ("gitlab", ReportFormat::Full(Format::Gitlab)),
]);
pub const CONFIDENCES: Named<Confidence> =
    Named(&[("high", Confidence::High), ("medium", Confidence::Medium), ("low", Confidence::Low)]);
pub const PRUNINGS: Named<Pruning> =
    Named(&[("none", Pruning::None), ("bfs", Pruning::Bfs), ("cfl", Pruning::Cfl)]);
pub const ENGINES: Named<Engine> = Named(&[("bottom-up", Engine::BottomUp), ("top-down", Engine::TopDown)]);
pub const ENTRY_POINTS: Named<EntryPoints> =
    Named(&[("exported", EntryPoints::Exported), ("all", EntryPoints::All), ("none", EntryPoints::None)]);
pub const ALLOCATIONS: Named<Allocations> =
    Named(&[("may-fail", Allocations::MayFail), ("succeed", Allocations::Succeed)]);
pub const EFFORTS: Named<Effort> = Named(&[("normal", Effort::Normal), ("high", Effort::High)]);
pub const SOLVERS: Named<solver::Mode> = Named(&[("tiered", solver::Mode::Tiered), ("z3", solver::Mode::Z3)]);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ReportFormat {
    Full(Format),
    Short,
}

#[derive(Clone, Copy)]
pub struct Named<T: 'static>(&'static [(&'static str, T)]);

impl<T: Copy + Send + Sync> Named<T> {
    pub fn names(self) -> Vec<&'static str> {
        self.0.iter().map(|&(name, _)| name).collect()
    }

    pub fn get(self, name: &str) -> Option<T> {
        self.0.iter().find(|choice| choice.0 == name).map(|choice| choice.1)
    }

    pub fn name_of(self, value: T) -> &'static str
    where
        T: PartialEq,
    {
        self.0.iter().find(|choice| choice.1 == value).expect("every value has a name").0
    }

    pub fn parser(self) -> impl TypedValueParser<Value = T> {
        one_of(self.names(), move |name| self.get(name))
    }
}

pub fn check_names() -> Vec<&'static str> {
    checks::ALL.iter().map(|check| check.rule.name).collect()
}

/// The names that a list of checks may hold.
pub fn check_names_or_all() -> Vec<&'static str> {
    [check_names(), vec![ALL_CHECKS]].concat()
}

pub fn check_named(name: &str) -> Option<&'static Check> {
    checks::ALL.iter().copied().find(|check| check.rule.name == name)
}

pub fn check() -> impl TypedValueParser<Value = &'static Check> {
    one_of(check_names(), check_named)
}

fn one_of<T: Clone + Send + Sync + 'static>(
    names: Vec<&'static str>,
    value: impl Fn(&str) -> Option<T> + Clone + Send + Sync + 'static,
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(names)
        .map(move |name| value(&name).expect("clap accepts only the listed names"))
}
