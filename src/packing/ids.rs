//! The ids of items, bins and commits.

use std::fmt;

macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u64);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

id! {
    /// An item's id: 1, 2, 3… in order of arrival, never reused.
    ItemId
}
id! {
    /// A bin's id, from 1 up. The id of an emptied bin may be used again.
    BinId
}
id! {
    /// A commit's number. 0 creates the store, and there are no gaps.
    Revision
}

id! {
    /// A move's id in a store whose moves are confirmed: 1, 2, 3… as they begin.
    MoveId
}

impl BinId {
    /// In place of the bin of an item that waits for a host.
    pub const NONE: Self = Self(0);

    /// From 1 to 2^32 − 1, so that a packing keeps it in four bytes.
    #[inline]
    pub(crate) fn is_valid(self) -> bool {
        (1..=u32::MAX.into()).contains(&self.0)
    }
}

impl Revision {
    pub(crate) fn next(self) -> Self {
        Self(self.0 + 1)
    }
}
