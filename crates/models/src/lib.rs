//! What library functions do, as a data table that users can extend, and `lf.toml`, the file in which they
//! do so. It knows nothing of the graph and opens no file.

mod config;
mod document;
mod encoding;
mod model;
mod name;
mod row;
mod table;

pub use config::{Choices, Config, Options};
pub use document::ConfigError;
pub use model::{Arguments, Model, Primitive, Returns, Taint};
pub use row::Row;
pub use table::{Models, Unmatched};
