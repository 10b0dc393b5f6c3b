//! What library functions do, as a data table that users can extend. It knows nothing of the graph.

mod model;

pub use model::{Arguments, Model, Primitive, Returns, Taint};
