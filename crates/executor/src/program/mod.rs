//! What must be known of the whole program before any graph is built.

mod call_graph;
mod captures;
mod custody;
mod effects;
mod fillings;
mod globals;
mod habits;
mod indirect;
mod library;
mod loans;
mod members;
mod overrides;
mod owners;
mod ownership;
mod releases;
mod symbols;
mod unreleased;
mod untested;

pub use call_graph::Link;
pub use custody::{Outlet, Product};
pub use effects::NewResult;
pub use fillings::Handling;
pub use releases::{Releases, StatusTest};
pub use symbols::{Code, Entity};

pub struct Program<'p> {
    pub symbols: symbols::Symbols<'p>,
    pub indirect: indirect::Targets,
    pub calls: call_graph::CallGraph,
    pub captures: captures::Captures,
    pub custodies: custody::Custodies,
    pub owners: owners::Owners,
    pub effects: effects::Effects,
    pub fillings: fillings::Fillings,
    pub globals: globals::Globals,
    pub habits: habits::Habits,
    pub loans: loans::Loans,
    pub members: members::Members<'p>,
    pub ownership: ownership::Ownership,
    pub unreleased: unreleased::Unreleased,
    pub untested: untested::Untested,
    pub limits: pdg::Limits,
}

impl<'p> Program<'p> {
    pub fn new(
        program: &'p ir::Program,
        models: &'p models::Models,
        settings: &crate::Settings,
    ) -> Program<'p> {
        let limits = pdg::Limits::new(settings.effort);
        let symbols = symbols::Symbols::new(program, models);
        let (indirect, habits) =
            rayon::join(|| indirect::Targets::new(&symbols, &limits), || habits::Habits::new(&symbols));
        let (calls, ownership) = rayon::join(
            || call_graph::CallGraph::new(&symbols, &indirect, settings, &limits),
            || ownership::Ownership::new(&symbols),
        );
        let ((captures, effects), (custodies, globals)) = rayon::join(
            || {
                let captures = captures::Captures::new(&symbols, &calls, &indirect);
                let effects = effects::Effects::new(&symbols, &calls, &captures);
                (captures, effects)
            },
            || {
                rayon::join(
                    || custody::Custodies::new(&symbols, &calls, &indirect),
                    || globals::Globals::new(&symbols, &calls),
                )
            },
        );
        let members = members::Members::new(&symbols);
        let (owners, loans, unreleased, untested, fillings) = Default::default();
        let program = Program {
            members,
            symbols,
            indirect,
            calls,
            captures,
            custodies,
            owners,
            effects,
            fillings,
            globals,
            habits,
            ownership,
            loans,
            unreleased,
            untested,
            limits,
        };
        let program = Program { owners: owners::Owners::new(&program), ..program };
        let ((loans, untested), (unreleased, fillings)) = rayon::join(
            || rayon::join(|| loans::Loans::new(&program), || untested::Untested::new(&program)),
            || rayon::join(|| unreleased::Unreleased::new(&program), || fillings::Fillings::new(&program)),
        );
        Program { loans, unreleased, untested, fillings, ..program }
    }

    /// Whether callers show that the function only borrows an argument which lf loses sight of in it.
    pub fn is_lent(&self, function: pdg::FunctionId, position: usize) -> bool {
        self.ownership.is_lent(function, position)
            || self.loans.borrows(function, position)
            || self.ownership.gets_locals(function, position)
                && !self.captures.plainly_keeps(function, position)
    }
}
