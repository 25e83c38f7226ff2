//! Moves that make a packing better.

pub mod windows;
