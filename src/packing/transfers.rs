//! A commit's moves as whoever carries them out needs them.

use std::sync::Arc;

use hashbrown::HashMap;

use super::{Amount, BinId, Event, ItemId, Move, MoveId, Packing, Sizes};

/// The most moves that are described. More could not go into one message, and are in the log.
pub(super) const TRANSFERS_MAX: usize = 100_000;

/// A [`Move`] with its item's key and size.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transfer {
    /// The item that moves.
    pub item: ItemId,
    /// The caller's name for it.
    pub key: Option<Arc<str>>,
    /// Its size when it moves. A resize comes after the moves that it needs.
    pub size: u64,
    /// With several resources, its size in each.
    pub sizes: Sizes,
    /// The bin that it leaves.
    pub from: BinId,
    /// The bin that it enters.
    pub to: BinId,
    /// In a store with hosts, the name of `from`.
    pub from_host: Option<Arc<str>>,
    /// And that of `to`.
    pub to_host: Option<Arc<str>>,
}

impl Transfer {
    /// Without the names of its hosts.
    pub(crate) fn new(Move { item, from, to }: Move, key: Option<Arc<str>>, all_sizes: &[u64]) -> Self {
        let (size, sizes) = Sizes::split(all_sizes);
        Self { item, key, size, sizes, from, to, from_host: None, to_host: None }
    }

    fn name_hosts(&mut self, packing: &Packing) {
        self.from_host = packing.host_name(self.from);
        self.to_host = packing.host_name(self.to);
    }

    /// See [`Move::is_restart`].
    pub fn is_restart(&self) -> bool {
        self.from == BinId::NONE
    }

    /// See [`Move::is_stop`].
    pub fn is_stop(&self) -> bool {
        self.to == BinId::NONE
    }

    /// A size for each resource, however many there are.
    pub fn all_sizes(&self) -> &[u64] {
        self.sizes.or(&self.size)
    }
}

/// A move that has begun, and whose end is yet to be reported.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flight {
    /// What to report it by.
    pub id: MoveId,
    /// What to do.
    pub transfer: Transfer,
    /// When it began, in milliseconds since 1970. A `Packer` has no clock, and the answer to a write leaves it out.
    pub since_ms: Option<u64>,
}

impl Packing {
    /// `step` with its item's key and size and its hosts' names, if the item is there.
    pub fn transfer(&self, step: Move) -> Option<Transfer> {
        let mut transfer =
            Transfer::new(step, self.key_of(step.item).cloned(), self.item(step.item)?.0.sizes());
        transfer.name_hosts(self);
        Some(transfer)
    }

    /// By rising id.
    pub fn flights(&self) -> Vec<Flight> {
        let flight = |each: &super::InFlight| {
            Some(Flight { id: each.id, transfer: self.transfer(each.step)?, since_ms: each.since_ms })
        };
        let mut flights: Vec<Flight> = self.in_flight().filter_map(flight).collect();
        flights.sort_unstable_by_key(|flight| flight.id);
        flights
    }
}

/// The moves of a commit that has some.
#[derive(Debug)]
pub(crate) struct Transfers {
    /// In order. Empty if there are too many.
    pub list: Vec<Transfer>,
    /// The most bins that are in use at any step.
    pub peak_bins: u64,
}

impl Transfers {
    /// Walks back through `events` from the packing that they led to. Before them there were
    /// `bins_before` bins, and `undo` has the inverse of each resize.
    pub fn of(events: &[Event], after: &Packing, bins_before: u64, undo: &[Event]) -> Self {
        let former: HashMap<ItemId, &[u64]> = undo.iter().filter_map(Event::resized).collect();
        let is_listed = events.iter().map(|event| event.moves().len()).sum::<usize>() <= TRANSFERS_MAX;
        let mut past = Past { after, loads: HashMap::new(), items: HashMap::new(), bins: after.bin_count() };
        let mut list = Vec::new();
        let mut peak_bins = bins_before.max(past.bins);
        // What comes before the first move only adds bins, or only frees them.
        let first = events.iter().position(|event| !event.moves().is_empty()).unwrap_or(0);
        for event in events[first..].iter().rev() {
            if let Event::Inserted(placement) = event {
                past.change_load(placement.bin, 0, after.kinds().measure(placement.all_sizes()).size);
            }
            if let &Event::Placed(item, bin) = event {
                past.change_load(bin, 0, past.item(item).0.size);
            }
            if let &Event::Displaced(item, bin) = event {
                past.change_load(bin, past.item(item).0.size, 0);
            }
            if let Some((item, _)) = event.resized() {
                let (later, bin) = past.item(item);
                let earlier = after.kinds().measure(former[&item]);
                past.change_load(bin, earlier.size, later.size);
                past.items.insert(item, (earlier, bin));
            }
            for &Move { item, from, to } in event.moves().iter().rev() {
                let (amount, _) = past.item(item);
                past.change_load(to, 0, amount.size);
                past.change_load(from, amount.size, 0);
                peak_bins = peak_bins.max(past.bins);
                if is_listed {
                    list.push(Transfer::new(
                        Move { item, from, to },
                        after.key_of(item).cloned(),
                        amount.sizes(),
                    ));
                }
                if former.contains_key(&item) {
                    past.items.insert(item, (amount, from));
                }
            }
        }
        list.reverse();
        for transfer in list.iter_mut() {
            transfer.name_hosts(after);
        }
        Self { list, peak_bins }
    }
}

/// Where an earlier moment differs from the packing `after` it.
struct Past<'a> {
    after: &'a Packing,
    /// Wide enough for the paper policy, whose moves overfill bins on the way.
    loads: HashMap<BinId, u128>,
    /// The items that are resized.
    items: HashMap<ItemId, (Amount, BinId)>,
    bins: u64,
}

impl Past<'_> {
    fn item(&self, item: ItemId) -> (Amount, BinId) {
        self.items.get(&item).cloned().or_else(|| self.after.item(item)).unwrap_or_default()
    }

    fn change_load(&mut self, bin: BinId, added: u64, taken: u64) {
        let load = self.loads.entry(bin).or_insert_with(|| self.after.load(bin).into());
        self.bins -= u64::from(*load > 0);
        *load = (*load + u128::from(added)).saturating_sub(taken.into());
        self.bins += u64::from(*load > 0);
    }
}
