//! The program dependence graph: its types and its terms. It does not know how the graph is built.

mod arithmetic;
mod simplify;
mod term;

pub use arithmetic::{apply, holds, mask, signed};
pub use term::{Cause, Node, Relation, Term, Terms, Traits};

ir::id!(FunctionId, "function");
ir::id!(GlobalId, "global");
ir::id!(InputId, "in");
ir::id!(OutputId, "out");
ir::id!(SiteId, "call");
ir::id!(MarkId, "mark");
