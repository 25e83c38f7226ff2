//! Who asked for a commit, and why its items moved. A commit of 0.3 or earlier has neither.

use std::sync::Arc;

use super::ItemId;

/// Why something happened to an item. The order is that of the stored numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum MoveCause {
    /// It arrived, or got its first host after waiting.
    Insert,
    /// It was removed.
    Remove,
    /// It was resized, or moved because it no longer fitted.
    Resize,
    /// It made room for another item or for a loss, or came back after that.
    Room,
    /// Its host was overfull, or broke a need or a rule.
    Mend,
    /// The store saved a bin or some cost of its own accord.
    Saving,
    /// The store evened the load.
    Even,
    /// Its host was drained.
    Drain,
    /// A repack was asked for.
    Repack,
    /// This very move was asked for.
    Move,
    /// A report said so.
    Report,
    /// Its host was lost.
    Loss,
}

impl MoveCause {
    pub const ALL: [Self; 12] = [
        Self::Insert,
        Self::Remove,
        Self::Resize,
        Self::Room,
        Self::Mend,
        Self::Saving,
        Self::Even,
        Self::Drain,
        Self::Repack,
        Self::Move,
        Self::Report,
        Self::Loss,
    ];

    /// As the command and the `.proto` spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Insert => "insert",
            Self::Remove => "remove",
            Self::Resize => "resize",
            Self::Room => "room",
            Self::Mend => "mend",
            Self::Saving => "saving",
            Self::Even => "even",
            Self::Drain => "drain",
            Self::Repack => "repack",
            Self::Move => "move",
            Self::Report => "report",
            Self::Loss => "loss",
        }
    }
}

/// Those of the items that one commit moves, plans to move, places, displaces, or removes for a report.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Causes {
    /// That of most. None if the commit has no such item, or is too old to tell.
    pub usual: Option<MoveCause>,
    /// By rising id.
    pub others: Vec<(ItemId, MoveCause)>,
}

impl Causes {
    /// Of two entries for one item, the first counts.
    pub fn new(mut all: Vec<(ItemId, MoveCause)>) -> Self {
        let mut counts = [0usize; MoveCause::ALL.len()];
        all.sort_by_key(|&(item, _)| item);
        all.dedup_by_key(|(item, _)| *item);
        for &(_, cause) in &all {
            counts[cause as usize] += 1;
        }
        let usual = MoveCause::ALL
            .into_iter()
            .max_by_key(|&cause| counts[cause as usize])
            .filter(|_| !all.is_empty());
        all.retain(|&(_, cause)| Some(cause) != usual);
        Self { usual, others: all }
    }

    pub fn of(&self, item: ItemId) -> Option<MoveCause> {
        self.others
            .binary_search_by_key(&item, |&(other, _)| other)
            .map_or(self.usual, |at| Some(self.others[at].1))
    }

    /// Whether it is as [`Self::new`] would make it, but for which cause is the usual one.
    pub fn is_well_formed(&self) -> bool {
        self.others.is_sorted_by(|a, b| a.0 < b.0)
            && self.others.iter().all(|&(_, cause)| self.usual.is_some_and(|usual| usual != cause))
    }
}

/// The name of the token that a commit was asked for with.
pub(crate) type Actor = Option<Arc<str>>;
