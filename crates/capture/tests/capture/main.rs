//! Real builds and compilers, run on small projects.

mod build_systems;
mod compile_lines;
mod databases;
mod interception;
mod links;
mod project;
mod reuse;
mod store;
