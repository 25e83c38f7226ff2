//! A *domain* is the hosts that have one value of a label, such as a rack. Without a label, it is one host.

use super::{Row, Word};
use crate::packing::BinId;

/// Hosts that lack the label make one domain too. The order of domains means nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Domain {
    /// `Word::NONE` for a single host.
    pub label: Word,
    value: u64,
}

impl Domain {
    /// None comes before it.
    pub const FIRST: Self = Self { label: Word::NONE, value: 0 };

    /// That of `bin`, which is of `row`.
    #[inline]
    pub fn of(label: Word, bin: BinId, row: &Row) -> Self {
        Self { label, value: if label == Word::NONE { bin.0 } else { row.value_of(label).0 } }
    }

    #[inline]
    pub fn contains(self, bin: BinId, row: &Row) -> bool {
        Self::of(self.label, bin, row) == self
    }
}
