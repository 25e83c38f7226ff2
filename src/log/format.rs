//! The versions of what is stored. docs/format.md describes each.
//!
//! A record or snapshot is written in the lowest format that can express it, and a record is hashed
//! with its own format byte. So a commit has one encoding for ever, old hashes hold, and a store that
//! uses nothing new stays open to older releases. A folder or database has a marker, which its backend
//! raises before the first record of a later format. An older release then refuses it by name.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Format(pub u8);

impl Format {
    /// Of packlog 0.1.
    pub const FIRST: Self = Self(1);
    /// Of packlog 0.2.
    pub const SECOND: Self = Self(2);
    /// Of packlog 0.3.
    pub const THIRD: Self = Self(3);
    /// Of packlog 0.4.
    pub const FOURTH: Self = Self(4);
    /// The highest that this build reads.
    pub const NEWEST: Self = Self::FOURTH;
}

impl std::fmt::Display for Format {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}
