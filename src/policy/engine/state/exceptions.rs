//! What a method sets aside for a moment, when it asks the working solution whether a host admits an item.

use crate::packing::{BinId, Domain, Heeds, Row};

/// None outlasts the method that has made it.
#[derive(Clone, Debug, Default)]
pub struct Exceptions {
    /// The item to which the soft rules give way.
    pub yields_to: Option<usize>,
    /// Whether moves are being made one by one, so that a group may be apart in between.
    pub parts_groups: bool,
    /// Hosts that take nothing, because they have been tried in vain.
    pub shunned: Vec<Domain>,
}

impl Exceptions {
    #[inline]
    pub fn heeds_for(&self, item: usize) -> Heeds {
        Heeds { soft_rules: self.yields_to != Some(item), groups: !self.parts_groups }
    }

    #[inline]
    pub fn shuns(&self, bin: BinId, row: &Row) -> bool {
        self.shunned.iter().any(|domain| domain.contains(bin, row))
    }
}
