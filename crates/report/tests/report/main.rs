//! The formats and filters, on findings that are written by hand.

mod browser;
mod formats;
mod page;
mod sample;
mod selection;
