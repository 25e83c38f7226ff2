//! How much a file may hold. Both limits bound the memory that reading it takes.

/// A file is held in memory whole.
pub(crate) const FILE_BYTES_MAX: u64 = 512 << 20;
/// With its quantities, since one short row can ask for any number of items.
pub(crate) const FILE_ITEMS_MAX: u64 = 50_000_000;
