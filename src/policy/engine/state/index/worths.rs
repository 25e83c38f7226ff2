//! What the room in a bin is worth: its size, less a share for each bin that has as much already.
//!
//! An item goes where it takes away the least worth. Best Fit leaves ever more bins with a gap that
//! no item fills. Such gaps soon become worthless here, so items go elsewhere, and most repacks are
//! never needed. It is the Sum of Squares rule of Csirik and others, with a floor at zero so that
//! gaps that cannot be avoided stop counting against a choice.
//!
//! Each level's worth is one `i32`, so that a single vectorised `min` finds the best level with its cost:
//!
//! ```text
//! bit 30             bits 29 to 9                   bits 8 to 0
//! no bin to take  |  worth, in 4,096ths of a level  |  the level in `lost`; zero in `gained`
//! ```

use multiversion::multiversion;

/// From a room of 0 to one of 256, so that a capacity that is a power of two has a level of its own.
pub const LEVELS_MAX: u64 = 257;
/// A level's number rides in the low bits of its worth, so one `min` finds both.
const LEVEL_BITS: u32 = 9;
/// The worth of one level of room. 257 of them fit the 21 bits.
const UNIT: i64 = 4096;
/// The worth of a level that has no bin to take.
const ABSENT: i32 = 1 << 30;

#[derive(Debug, Default)]
pub struct Worths {
    /// For each level: the worth lost by taking one of its bins, and that gained by adding one.
    lost: Vec<i32>,
    gained: Vec<i32>,
    /// What each bin takes off the worth of its level.
    share: i64,
    /// The counts of all bins for which `share` holds.
    valid: std::ops::Range<u64>,
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn cheapest(lost: &[i32], gained: &[i32]) -> i32 {
    lost.iter().zip(gained).map(|(lost, gained)| lost - gained).fold(i32::MAX, i32::min)
}

impl Worths {
    /// In a packing of n bins, √n of them make any level worthless. Fewer would be Best Fit again,
    /// and more would keep too many bins half empty.
    #[inline]
    pub fn tune(&mut self, bins: u64, counts: impl ExactSizeIterator<Item = usize>) {
        if !self.valid.contains(&bins) {
            let root = bins.isqrt();
            let levels = counts.len();
            let share = (levels as i64 * UNIT / root as i64).max(1);
            *self = Self {
                lost: vec![0; levels],
                gained: vec![0; levels],
                share,
                valid: root.pow(2)..(root + 1).pow(2),
            };
            for (level, count) in counts.enumerate() {
                self.set(level, count);
            }
        }
    }

    /// Notes that `level` now has `count` bins.
    #[inline]
    pub fn set(&mut self, level: usize, count: usize) {
        if level < self.lost.len() {
            let worth =
                |halves: i64| ((level as i64 * UNIT - halves * self.share / 2).max(0) as i32) << LEVEL_BITS;
            self.lost[level] = if count == 0 { ABSENT } else { worth(2 * count as i64 - 1) | level as i32 };
            self.gained[level] = worth(2 * count as i64 + 1);
        }
    }

    /// The best level from `least` up for an item that is `span` levels large. None for a new bin.
    #[inline]
    pub fn choose(&self, least: usize, span: usize) -> Option<usize> {
        let top = self.lost.len() - 1;
        let fresh = (((top as i64 * UNIT) as i32) << LEVEL_BITS) - self.gained[top.saturating_sub(span)];
        let best = cheapest(&self.lost[least..], &self.gained[least - span..]);
        (best >> LEVEL_BITS <= fresh >> LEVEL_BITS).then_some(best as usize % (1 << LEVEL_BITS))
    }
}
