//! The command line, end to end: real sources, real clang, the real binary.

mod adoption;
mod edits;
mod errors;
mod hooks;
mod libraries;
mod opt_in;
mod output;
mod ownership;
mod probes;
mod project;
mod ranking;
mod reach;
mod since;
mod sources;
mod why;
