//! The formats that need no layout.

mod dot;
mod json;
mod text;

pub use dot::dot;
pub use json::json;
pub use text::text;
