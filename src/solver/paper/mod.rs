//! The offline algorithms that the `paper` policy can repack with. The paper calls that algorithm A.
//!
//! Each has a proven worst case, on which the policy's guarantee rests. So they follow their sources closely, where the
//! rest of the solver does whatever packs best.

pub(super) mod first_fit;
pub(super) mod mffd;
pub(super) mod schemes;

use super::Layout;
use crate::packing::{Repacker, Scheme};

/// Runs the paper's A on sizes that are sorted largest first.
pub(crate) fn pack_as(repacker: Repacker, sizes: &[u64], capacity: u64, epsilon_millionths: u64) -> Layout {
    let scheme = Scheme { epsilon_millionths };
    match repacker {
        Repacker::Ffd => first_fit::decreasing(sizes, capacity),
        Repacker::Mffd => mffd::pack(sizes, capacity),
        Repacker::Vl => schemes::de_la_vega_lueker(sizes, capacity, scheme),
        Repacker::Kk => schemes::karmarkar_karp(sizes, capacity, scheme),
    }
}
