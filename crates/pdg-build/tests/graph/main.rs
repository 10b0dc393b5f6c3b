//! The builder on what clang makes. To run these alone, add `--features llvm-reader/llvm22`.

mod compile;
mod invariants;
mod symbols;
