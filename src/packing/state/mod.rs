//! The items and bins of one store. `steps` has all that changes them.

mod costs;
mod differences;
mod hosting;
mod items;
mod loads;
mod losses;
mod moving;
mod ruling;
mod shares;
mod soundness;
mod standbys;
mod steps;

use std::sync::Arc;

pub(crate) use self::costs::Bill;
pub(crate) use self::moving::{InFlight, MoveHistory, Rest};
pub use self::standbys::Survival;
use self::{hosting::FleetState, items::Items, loads::Loads};
use super::{
    Amount, BinId, Certificate, Commit, Destination, Event, IdMap, ItemId, Kinds, Obstacle, Parts, Placement,
    Settings, Statistics, Violation, bins_by_volume, keys::Keys,
};

/// Counts over a store's whole life.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Totals {
    pub inserts: u64,
    pub moves: u64,
    pub moved_size: u64,
    pub repacks: u64,
}

/// A packing. No step can overfill a bin. A clone is cheap, and does not see later changes.
///
/// After a step has failed the packing may be half changed, and must be thrown away.
#[derive(Clone, Debug)]
pub(crate) struct Packing {
    settings: Settings,
    kinds: Kinds,
    items: Items,
    keys: Keys,
    loads: Loads,
    pins: IdMap<()>,
    closed: IdMap<()>,
    fleet: Option<Box<FleetState>>,
    /// What all placed items take together, of each resource.
    volumes: Vec<u128>,
    certificate: Option<Certificate>,
    /// The items' total weight under the certificate. Replay leaves it unknown until it is asked for.
    weight: Option<u64>,
    pub statistics: Statistics,
    pub totals: Totals,
    /// Each item that has moved. With one resource and no hosts, few items move twice, and none is listed.
    pub move_history: IdMap<MoveHistory>,
    /// What savings may still spend on moves, in thousandths of one. It is saved with the move history.
    pub credit: u64,
    /// Whether the last commit moved an item. A snapshot leaves it to the commit that it follows.
    pub just_moved: bool,
}

impl Packing {
    pub fn new(settings: Settings) -> Self {
        let kinds = Kinds::alike(&settings.capacities(), settings.max_items.map(u64::from));
        Self {
            items: Items::default(),
            keys: Keys::default(),
            loads: Loads::new(settings.has_hosts || !kinds.is_one_dimensional()),
            fleet: (settings.has_hosts || settings.configuration().needs_a_fleet())
                .then(|| FleetState::new(&settings)),
            settings,
            pins: IdMap::default(),
            closed: IdMap::default(),
            volumes: vec![0; kinds.largest().sizes().len()],
            kinds,
            certificate: None,
            weight: None,
            statistics: Statistics::default(),
            totals: Totals::default(),
            move_history: IdMap::default(),
            credit: 0,
            just_moved: false,
        }
    }

    /// The packing without items that a store's first commit begins.
    pub fn created_by(commit: &Commit) -> Result<Self, Violation> {
        let [Event::Created(settings), setup @ ..] = &commit.events[..] else {
            return Err(Violation::NotCreated);
        };
        settings.check()?;
        let mut packing = Self::new(settings.clone());
        let set_up = |event: &Event| match event {
            Event::HostSet(..) | Event::RuleSet(_) | Event::Closed(_) => packing.apply(event),
            _ => Err(Violation::NotCreated),
        };
        setup.iter().try_for_each(set_up).map(|()| packing)
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    #[inline]
    pub fn kinds(&self) -> &Kinds {
        &self.kinds
    }

    pub fn item_count(&self) -> u64 {
        self.items.slots.len()
    }

    pub fn bin_count(&self) -> u64 {
        self.loads.sizes.len()
    }

    /// The room of an empty bin.
    #[inline]
    pub fn capacity(&self) -> &Amount {
        self.kinds.largest()
    }

    /// For each [dimension](Kinds::dimensions): what all items take, and what one bin has.
    #[inline]
    fn totals_and_capacities(&self, kinds: &Kinds) -> impl Iterator<Item = (u128, u64)> {
        let resources = self.volumes.iter().copied().zip(kinds.largest().sizes().iter().copied());
        resources.chain(kinds.max_items().map(|cap| ((self.item_count() - self.waiting_count()).into(), cap)))
    }

    /// For each dimension: the bins of `kinds` that it alone would fill, with their fractions.
    pub fn demands(&self, kinds: &Kinds) -> impl Iterator<Item = f64> {
        self.totals_and_capacities(kinds).map(|(total, capacity)| total as f64 / capacity as f64)
    }

    /// The bins of `kinds` that the scarcest dimension calls for.
    #[inline]
    pub fn bins_by_volume(&self, kinds: &Kinds) -> u64 {
        // Each commit asks, and most stores have one dimension.
        if kinds.is_one_dimensional() {
            return bins_by_volume(self.volumes[0], kinds.largest().size);
        }
        self.totals_and_capacities(kinds)
            .map(|(total, capacity)| bins_by_volume(total, capacity))
            .fold(0, u64::max)
    }

    /// The placed items' total weight under `certificate`.
    pub fn weigh(&self, certificate: &Certificate) -> u64 {
        self.items()
            .filter(|(.., bin)| *bin != BinId::NONE)
            .map(|(_, amount, _)| certificate.weight_of(&amount))
            .sum()
    }

    #[inline]
    pub fn bins_by_weight(&mut self) -> u64 {
        let Some(certificate) = &self.certificate else { return 0 };
        let weight = self.weight.unwrap_or_else(|| self.weigh(certificate));
        self.weight = Some(weight);
        certificate.bins_for(weight)
    }

    /// The best lower bound that is proven.
    #[inline]
    pub fn lower_bound(&mut self) -> u64 {
        self.bins_by_volume(&self.kinds).max(self.bins_by_weight())
    }

    pub fn certificate(&self) -> Option<&Certificate> {
        self.certificate.as_ref()
    }

    /// `weight` is the items' total under it, if the caller knows that.
    pub fn certify(&mut self, certificate: Certificate, weight: Option<u64>) -> Result<(), Violation> {
        certificate.check_form(self.certified_kinds().largest().sizes())?;
        self.certificate = Some(certificate);
        self.weight = weight;
        Ok(())
    }

    pub fn next_item(&self) -> ItemId {
        ItemId(self.totals.inserts + 1)
    }

    pub fn is_in_use(&self, bin: BinId) -> bool {
        self.loads.sizes.contains(bin.0)
    }

    /// The single size of all that a bin holds.
    pub fn load(&self, bin: BinId) -> u64 {
        self.loads.sizes.get(bin.0).copied().unwrap_or(0)
    }

    #[inline]
    pub fn room(&self, bin: BinId) -> Amount {
        self.loads.room(bin, self.capacity())
    }

    /// What the items of `bin` take together.
    pub fn held(&self, bin: BinId) -> Amount {
        let nothing = || Amount { parts: Parts::from_elem(0, self.kinds.mix.len()), ..Amount::default() };
        self.loads.held(bin).unwrap_or_else(nothing)
    }

    /// Whether `bin` takes `item` while it has `room` left, and if not, what is in the way.
    ///
    /// Replay and the audit ask with the bin's true room, and a plan asks with the room that the bin will
    /// have. In a fleet, [`HostView`](super::HostView) decides instead.
    #[inline]
    pub fn admit(&self, bin: BinId, room: &Amount, item: &Amount) -> Result<(), Obstacle> {
        if !bin.is_valid() {
            Err(Obstacle::NoSuchBin)
        } else if self.is_closed(bin) {
            Err(Obstacle::Closed)
        } else if !item.fits(room) {
            Err(item.shortage(room))
        } else {
            Ok(())
        }
    }

    /// Takes `item` out of the `room` that `bin` is planned to have, if the bin admits it.
    pub fn reserve(&self, bin: BinId, room: &mut Amount, item: &Amount) -> Result<(), Obstacle> {
        self.admit(bin, room, item).map(|()| *room -= item)
    }

    /// The bins that hold an item, by rising id.
    pub fn bins_in_use(&self) -> impl Iterator<Item = BinId> {
        self.loads.sizes.iter().map(|(bin, _)| BinId(bin))
    }

    /// The bins that have these places, from 0, among all bins by rising id.
    pub fn bins_ranked(&self, ranks: Vec<u64>) -> Vec<BinId> {
        self.loads.sizes.ids_ranked(ranks).into_iter().map(BinId).collect()
    }

    /// What an item takes, and its bin.
    #[inline]
    pub fn item(&self, item: ItemId) -> Option<(Amount, BinId)> {
        self.items.slots.get(item.0).map(|&slot| (self.items.amount(item, slot), slot.bin()))
    }

    #[inline]
    pub fn bin_of(&self, item: ItemId) -> Option<BinId> {
        self.items.slots.get(item.0).map(|slot| slot.bin())
    }

    /// Each item with what it takes and its bin, by rising id.
    pub fn items(&self) -> impl Iterator<Item = (ItemId, Amount, BinId)> {
        let slots = self.items.slots.iter();
        slots.map(|(item, &slot)| (ItemId(item), self.items.amount(ItemId(item), slot), slot.bin()))
    }

    /// Each item with its bin, by falling id.
    pub fn newest(&self) -> impl Iterator<Item = (ItemId, BinId)> {
        self.items.slots.iter_back().map(|(item, slot)| (ItemId(item), slot.bin()))
    }

    #[inline]
    pub fn is_pinned(&self, item: ItemId) -> bool {
        self.pins.contains(item.0)
    }

    pub fn pin_count(&self) -> u64 {
        self.pins.len()
    }

    /// By rising id.
    pub fn pins(&self) -> impl Iterator<Item = ItemId> {
        self.pins.iter().map(|(item, ())| ItemId(item))
    }

    #[inline]
    pub fn is_closed(&self, bin: BinId) -> bool {
        self.closed.contains(bin.0)
    }

    pub fn closed_count(&self) -> u64 {
        self.closed.len()
    }

    /// By rising id.
    pub fn closed_bins(&self) -> impl Iterator<Item = BinId> {
        self.closed.iter().map(|(bin, ())| BinId(bin))
    }

    pub fn key_of(&self, item: ItemId) -> Option<&Arc<str>> {
        self.keys.key_of(item)
    }

    pub fn item_of(&self, key: &str) -> Option<ItemId> {
        self.keys.item_of(key)
    }

    pub fn placement(&self, item: ItemId) -> Option<Placement> {
        let slot = *self.items.slots.get(item.0)?;
        let (size, sizes) = self.items.public_sizes(item, slot);
        let key = self.key_of(item).cloned();
        Some(Placement {
            item,
            key,
            size,
            sizes,
            bin: slot.bin(),
            pinned: self.is_pinned(item),
            host: self.host_name(slot.bin()),
            traits: self.traits_of(item),
            moving_to: self.destination_of(item),
        })
    }

    fn destination_of(&self, item: ItemId) -> Option<Box<Destination>> {
        self.flight_of(item)
            .filter(|flight| !flight.step.is_stop())
            .map(|flight| Destination { bin: flight.step.to, host: self.host_name(flight.step.to) }.into())
    }

    /// By rising id.
    pub fn into_placements(self) -> impl Iterator<Item = Placement> + Send + use<> {
        let moving = self.in_flight().map(|flight| (flight.step.item, self.destination_of(flight.step.item)));
        let mut moving = Vec::from_iter(moving).into_iter().peekable();
        let keys = self.keys.into_by_item();
        let pins = self.pins;
        let fleet = self.fleet;
        self.items.into_entries().map(move |(item, bin, (size, sizes))| Placement {
            item,
            key: keys.get(item.0).cloned(),
            size,
            sizes,
            bin,
            pinned: pins.contains(item.0),
            moving_to: moving.next_if(|flight| flight.0 == item).and_then(|flight| flight.1),
            host: fleet.as_ref().and_then(|fleet| fleet.inventory.name_of(bin)),
            traits: fleet.as_ref().and_then(|fleet| fleet.traits.get(item.0)).cloned().unwrap_or_default(),
        })
    }
}
