//! What a function does to a lock.

/// Each position is that of an argument which points to the lock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Locking {
    /// Waits for the lock, and is taken not to fail.
    pub locks: Option<usize>,
    /// Takes the lock or fails.
    pub tries: Option<usize>,
    pub unlocks: Option<usize>,
    /// Makes a lock that is not held.
    pub inits: Option<usize>,
    /// Unless this argument is 0 or null, the new lock may be recursive.
    pub options: Option<usize>,
    /// The holder may take it again, as a reader or the owner of a recursive lock may.
    pub is_reentrant: bool,
    /// The result is 1 on success and 0 on failure. Otherwise only success gives 0.
    pub is_true_if_locked: bool,
}

impl Locking {
    pub(crate) fn positions(self) -> impl Iterator<Item = usize> {
        [self.locks, self.tries, self.unlocks, self.inits, self.options].into_iter().flatten()
    }
}
