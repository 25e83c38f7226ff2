//! Bins that are all alike, as far as decisions may fill them.
//!
//! They are those of a store with one capacity, with or without headroom, or the hosts of one endless kind. Among such
//! bins any two can be exchanged, and so can any two items of one size. The index and the windows rely on that.

use std::ops::RangeInclusive;

use crate::{
    packing::{Amount, BinId, Costs, Host, ItemId, Kinds, MILLION, NO_CAP, Packing, Statistics, each_fits},
    policy::SOUND,
};

#[derive(Clone, Debug)]
pub struct Shape {
    pub kinds: Kinds,
    pub bins: RangeInclusive<u64>,
    /// With hosts: what one costs, and the decimals of that.
    cost: Option<(u64, u32)>,
    /// Whether the packing measures items as `kinds` does.
    is_the_packings: bool,
}

impl Shape {
    /// None if the bins differ, or if more than their sizes counts of the items. With hosts or headroom, it looks at
    /// every item.
    pub fn of(packing: &mut Packing) -> Option<Self> {
        let inventory = packing.inventory();
        let mut rows = inventory.rows();
        let row = rows.next().filter(|row| row.host.count.is_none())?;
        // Hosts that cost nothing are not worth saving, and ε of the cost of a million must be countable.
        let is_priced = (1..u64::MAX / MILLION / u64::from(Host::COUNT_MAX)).contains(&row.host.cost);
        let settings = packing.settings().clone();
        let usable = row.usable(settings.headroom_millionths);
        if rows.next().is_some() || !is_priced || usable.contains(&0) || !packing.has_only_sizes() {
            return None;
        }
        let (&cap, capacities) = usable.split_last()?;
        let shape = Self {
            kinds: Kinds::alike(capacities, Some(cap).filter(|&cap| cap < NO_CAP)),
            bins: row.bins(),
            cost: settings.has_hosts.then_some((row.host.cost, row.host.cost_decimals)),
            is_the_packings: !settings.has_hosts && settings.headroom_millionths == 0,
        };
        let holds_all = || {
            packing.items().all(|(_, amount, _)| shape.takes(amount.sizes()))
                && packing.bins_in_use().all(|bin| each_fits(&packing.load_of(bin), &usable))
        };
        (shape.is_the_packings || holds_all()).then_some(shape)
    }

    #[inline]
    pub fn capacity(&self) -> &Amount {
        self.kinds.largest()
    }

    /// Whether an item of `sizes` fits an empty bin, and takes some of it.
    #[inline]
    pub fn takes(&self, sizes: &[u64]) -> bool {
        let capacities = self.capacity().sizes();
        sizes.len() == capacities.len() && each_fits(sizes, capacities) && sizes.iter().any(|&size| size > 0)
    }

    /// Whether the bins will not run out, even if each of so many `arriving` items and each detour takes a new one.
    #[inline]
    pub fn has_bins_to_spare(&self, packing: &Packing, arriving: usize) -> bool {
        let most_in_use = 2 * (packing.bin_count() + arriving as u64) + packing.closed_count();
        most_in_use < self.bins.end() - self.bins.start()
    }

    /// `amount` is as the packing measures it.
    #[inline]
    pub fn measure(&self, amount: Amount) -> Amount {
        if self.is_the_packings { amount } else { self.kinds.measure(amount.sizes()) }
    }

    #[inline]
    pub fn amount(&self, packing: &Packing, item: ItemId) -> Amount {
        self.measure(packing.item(item).expect(SOUND).0)
    }

    /// Each item with what it takes and its bin, by rising id.
    pub fn items(&self, packing: &Packing) -> impl Iterator<Item = (ItemId, Amount, BinId)> {
        packing.items().map(|(item, amount, bin)| (item, self.measure(amount), bin))
    }

    #[inline]
    pub fn room(&self, packing: &Packing, bin: BinId) -> Amount {
        if self.is_the_packings {
            return packing.room(bin);
        }
        let held = packing.held(bin);
        let mut room = self.capacity().clone();
        room -= &Amount {
            items: self.kinds.max_items().map_or(0, |_| held.items),
            ..self.kinds.measure(held.sizes())
        };
        room
    }

    /// Whether a certificate for these bins is one for the store. Without hosts, those speak of the whole capacity.
    pub fn can_be_certified(&self) -> bool {
        self.is_the_packings || self.cost.is_some()
    }

    #[inline]
    pub fn lower_bound(&self, packing: &mut Packing) -> u64 {
        packing.bins_by_volume(&self.kinds).max(packing.bins_by_weight())
    }

    /// Those of a commit with this `lower_bound` and `slack`.
    #[inline]
    pub fn statistics(&self, packing: &Packing, lower_bound: u64, slack: u64) -> Statistics {
        let settings = packing.settings();
        let bins = packing.bin_count();
        let costs = self.cost.map(|(each, decimals)| {
            // The slack counts in hosts that are in use.
            let slack = if bins > 0 { slack.saturating_mul(each) } else { 0 };
            let lower_bound = lower_bound * each;
            Costs { cost: bins * each, lower_bound, bound: settings.promise(lower_bound, slack), decimals }
        });
        Statistics {
            bins,
            lower_bound,
            bound: settings.promise(lower_bound, slack),
            slack,
            costs,
            repack: None,
            credit: None,
        }
    }
}
