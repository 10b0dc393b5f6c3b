//! The formats and filters, on findings that are written by hand.

mod browser;
mod formats;
mod page;
mod places;
mod sample;
mod selection;
mod suppression;
