//! What a library remembers from one call to the next, such as the environment or the string of `strtok`. It is
//! followed within one function and the callees that are expanded in it, and it keeps no object alive.

use pdg::{Cause, GuardId, Node, Term};

use crate::heap::Heap;

/// How many writes to a table one read looks back through.
const RECENT_WRITES: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Key<'a> {
    Any,
    Text(&'a [u8]),
    Value(Term),
}

#[derive(Clone, Copy)]
struct Write<'a> {
    table: &'a str,
    key: Key<'a>,
    guard: GuardId,
    value: Term,
}

#[derive(Default)]
pub struct Tables<'a> {
    writes: Vec<Write<'a>>,
}

impl<'a> Tables<'a> {
    pub fn write(&mut self, heap: &mut Heap, table: &'a str, key: Key<'a>, value: Term) {
        if !heap.in_trial {
            let value = heap.terms.resize(value, heap.pointer_bits);
            self.writes.push(Write { table, key, guard: heap.state.guard, value });
        }
    }

    /// `unwritten` stands for an entry that this function has not written.
    pub fn read(&self, heap: &mut Heap, table: &str, key: Key, unwritten: Term) -> Term {
        // After a call that may have failed, a key is a choice between the new one and what was there before.
        let choices = match key {
            Key::Value(term) if let Node::Select(_, one, other) = heap.terms.node(term) => {
                [one, other].map(Key::Value)
            }
            _ => [key; 2],
        };
        let fits = |write: &&Write| {
            write.table == table && [key, choices[0], choices[1], Key::Any].contains(&write.key)
        };
        let recent: Vec<&Write> = self.writes.iter().rev().filter(fits).take(RECENT_WRITES).collect();
        recent.into_iter().rev().fold(unwritten, |older, write| {
            if heap.guards.implies(heap.state.guard, write.guard) {
                return write.value;
            }
            let is_written = heap.guards.condition(&mut heap.terms, write.guard);
            heap.terms.select(is_written, write.value, older)
        })
    }

    /// The tables that a caller must forget: those that are not about one object or number alone.
    pub fn shared(&self) -> Vec<Box<str>> {
        let shared = self.writes.iter().filter(|write| !matches!(write.key, Key::Value(_)));
        let mut names: Vec<Box<str>> = shared.map(|write| write.table.into()).collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    pub fn forget(&mut self, heap: &mut Heap, tables: &'a [Box<str>]) {
        for table in tables {
            let unknown = heap.unknown_pointer(Cause::External);
            self.write(heap, table, Key::Any, unknown);
        }
    }
}
