//! What library functions do, as a data table that users can extend, and `lf.toml`, the file in which they
//! do so. It knows nothing of the graph and opens no file.

mod actions;
mod config;
pub mod containers;
mod document;
mod encoding;
mod expression;
mod keys;
mod locking;
mod model;
mod name;
mod positions;
mod row;
mod table;

pub use actions::{Actions, Behavior, Bound, Callback, Case, Operation, Range, Repetition, Signature};
pub use config::{Allocations, Choices, Config, ConfigFile, Options};
pub use document::ConfigError;
pub use expression::{Condition, Relation, Value};
pub use locking::Locking;
pub use model::{Arguments, Model, Primitive, Returns, Taint};
pub use name::row_name;
pub use row::Row;
pub use table::{Misfit, Models, Unmatched};
