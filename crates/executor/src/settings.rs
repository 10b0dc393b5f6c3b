//! What the user has said of the program and its surroundings.

/// Which functions may get any arguments, even if the inputs call them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum EntryPoints {
    /// Those of [`Settings::exported`].
    #[default]
    Exported,
    /// Every function with external linkage.
    All,
    None,
}

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    pub entry_points: EntryPoints,
    /// The functions that a shared library exports, each as the index of its unit and its symbol.
    pub exported: Vec<(usize, ir::SymbolId)>,
    pub allocations_succeed: bool,
    pub effort: pdg::Effort,
}
