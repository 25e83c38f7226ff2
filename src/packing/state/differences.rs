//! Where two packings differ. A copy shares its pages until they are written, so that is quick to find between copies.

use std::sync::Arc;

use super::Packing;
use crate::packing::{BinId, ItemId};

/// Each list may have more than differs.
pub(crate) struct Divergence {
    pub items: Vec<ItemId>,
    /// Those that are closed in only one.
    pub bins: Vec<BinId>,
    pub has_other_prices: bool,
}

impl Packing {
    /// None unless both are fleets with the same settings, share their hosts and rules, and provide for no loss.
    pub fn divergence_from(&self, other: &Self) -> Option<Divergence> {
        let (own_fleet, other_fleet) = self.fleet().zip(other.fleet())?;
        let shares_its_setup = self.settings == other.settings
            && Arc::ptr_eq(&own_fleet.inventory, &other_fleet.inventory)
            && Arc::ptr_eq(&own_fleet.rules, &other_fleet.rules);
        // Standbys are not compared.
        if !shares_its_setup || self.settings.survive.is_some() {
            return None;
        }
        let mut ids = self.items.ids_unlike(&other.items);
        ids.extend(self.pins.ids_unlike(&other.pins));
        ids.extend(self.move_history.ids_unlike(&other.move_history));
        ids.extend(own_fleet.traits.ids_unlike(&other_fleet.traits));
        ids.extend(own_fleet.losses.stranded.ids_unlike(&other_fleet.losses.stranded));
        ids.extend(own_fleet.losses.displaced.ids_unlike(&other_fleet.losses.displaced));
        let mut items = Vec::from_iter(ids.into_iter().map(ItemId));
        for packing in [self, other] {
            items.extend(packing.planned().map(|step| step.item).chain(packing.failed_items()));
        }
        items.sort_unstable();
        items.dedup();
        let bins = self.closed.ids_unlike(&other.closed).into_iter().map(BinId).collect();
        Some(Divergence { items, bins, has_other_prices: own_fleet.prices != other_fleet.prices })
    }
}
