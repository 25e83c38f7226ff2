//! A Bloom filter of the keys, items and bins that a stretch of the log names. It may say yes wrongly, but never no.

use hashbrown::HashSet;
use serde::{Deserialize, Serialize};

use crate::packing::{BinId, ItemId};

/// With these, it says yes wrongly about once in 300 times.
const BITS_PER_NAME: usize = 12;
const BITS_SET: usize = 8;
/// 2^64 over the golden ratio, which spreads near numbers far apart.
const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

/// The CRC-32 of a letter for its sort, and of a key or an id.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Name(u32);

impl Name {
    fn new(sort: u8, bytes: &[u8]) -> Self {
        let mut hasher = crc32fast::Hasher::new_with_initial(sort.into());
        hasher.update(bytes);
        Self(hasher.finalize())
    }

    pub fn of_key(key: &str) -> Self {
        Self::new(b'k', key.as_bytes())
    }

    pub fn of_item(item: ItemId) -> Self {
        Self::new(b'i', &item.0.to_le_bytes())
    }

    pub fn of_bin(bin: BinId) -> Self {
        Self::new(b'b', &bin.0.to_le_bytes())
    }

    /// Its places among so many `bits`.
    fn places(self, bits: usize) -> impl Iterator<Item = usize> {
        let mut state = u64::from(self.0) + 1;
        (0..BITS_SET).map(move |_| {
            state = state.wrapping_mul(MULTIPLIER);
            ((u128::from(state) * bits as u128) >> u64::BITS) as usize
        })
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Filter(Vec<u8>);

impl Filter {
    pub fn of(names: &HashSet<Name>) -> Self {
        let mut bytes = vec![0; (BITS_PER_NAME * names.len()).div_ceil(8)];
        let bits = 8 * bytes.len();
        for place in names.iter().flat_map(|name| name.places(bits)) {
            bytes[place / 8] |= 1 << (place % 8);
        }
        Self(bytes)
    }

    pub fn may_have(&self, name: Name) -> bool {
        !self.0.is_empty()
            && name.places(8 * self.0.len()).all(|place| self.0[place / 8] >> (place % 8) & 1 == 1)
    }
}
