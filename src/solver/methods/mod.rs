//! The ways to make or improve a packing. `exchange` is the live policy's, and spares moves.

pub(super) mod aligned;
pub(super) mod best_fit;
pub(super) mod builder;
pub(super) mod dive;
pub(super) mod exchange;
pub(super) mod fill;
pub(super) mod first_fit;
pub(super) mod spreading;
pub(super) mod swaps;
