//! The program dependence graph: its types and its terms. It does not know how the graph is built.
//!
//! Each function has one [`Graph`]. Its terms are the value and operator vertices, and their operands the
//! data edges. Its guards are the guard vertices, and their parents the control dependences.

mod arithmetic;
mod constants;
mod demand;
mod flow;
mod graph;
mod idioms;
mod limits;
mod naming;
mod program;
mod schedule;
mod simplify;
mod term;
mod verify;

pub use arithmetic::{apply, holds, mask, signed};
pub use demand::{Sites, Supplier};
pub use flow::{Cargo, Carriers, Edge, Ends, Flow, Successors};
pub use graph::*;
pub use limits::{Effort, Limit, Limits};
pub use program::{Body, Callers, Function, Global, Habit, Pdg};
pub use schedule::{bottom_up, isolated};
pub use term::{Cause, Node, Relation, Term, Terms, Traits};

ir::id!(FunctionId, "function");
ir::id!(GlobalId, "global");
ir::id!(InputId, "in");
ir::id!(OutputId, "out");
ir::id!(SiteId, "call");
ir::id!(MarkId, "mark");
ir::id!(UseId, "use");
ir::id!(GuardId, "g");
ir::id!(FrameId, "frame");
