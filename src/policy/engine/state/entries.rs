//! What the working solution keeps of each host, of each item, and of all together.

use std::collections::BTreeMap;

use crate::packing::{BinId, Demand, ItemId, MoveHistory, Parts};

/// A host that is in use or closed, or once was.
#[derive(Clone, Debug)]
pub struct HostState {
    pub bin: BinId,
    pub offering: usize,
    pub load: Parts,
    /// By rising id.
    pub items: Vec<usize>,
    /// How many of them cannot move.
    pub fixed: u32,
    /// How many are planned to leave.
    pub(super) leaving: u32,
    /// How many of those are to stop, so as to leave their room to a higher item.
    pub(super) stopping: u32,
    /// Their total weight under the prices.
    pub weight: u64,
    pub is_closed: bool,
    /// Whether it holds more than may be filled, or holds anything although it is closed.
    pub(super) is_strained: bool,
}

impl HostState {
    pub(super) fn empty(bin: BinId, offering: usize, dimensions: usize) -> Self {
        Self {
            bin,
            offering,
            load: Parts::from_elem(0, dimensions),
            items: Vec::new(),
            fixed: 0,
            leaving: 0,
            stopping: 0,
            weight: 0,
            is_closed: false,
            is_strained: false,
        }
    }

    /// Whether all its items are planned to leave.
    pub fn is_being_emptied(&self) -> bool {
        self.leaving as usize == self.items.len()
    }

    pub fn has_departures(&self) -> bool {
        self.leaving > 0
    }

    /// Whether it is in use, and is to stay so. While items are being stopped on it, its room is spoken for.
    pub fn takes_items(&self) -> bool {
        !self.is_closed && !self.is_being_emptied() && self.stopping == 0
    }
}

#[derive(Clone, Debug)]
pub struct ItemState {
    pub id: ItemId,
    pub demand: Demand,
    /// The same for items that can take each other's places.
    pub class: u64,
    /// Under the prices, and scaled down so that any number can be added up.
    pub weight: u64,
    pub host: Option<usize>,
    /// Where the log has it. An item that is new or waits has no home, and so moves at no cost.
    pub home: Option<usize>,
    pub is_fixed: bool,
    pub move_history: MoveHistory,
    /// Whether a move of it is planned, and whether that is a stop.
    pub is_leaving: bool,
    pub(super) is_stopping: bool,
    /// For a reservation, the offering of the host that its item is on, unless it is to restart.
    pub(super) source: Option<usize>,
}

/// No item has so high an id. The bits below it tell which of an item's planned moves a reservation is for.
const RESERVATION: u64 = 1 << 63;
const LEG_SHIFT: u32 = 48;

pub(super) fn reservation_id(ItemId(item): ItemId, leg: u64) -> ItemId {
    ItemId(RESERVATION | leg << LEG_SHIFT | item)
}

impl ItemState {
    pub fn is_a_reservation(&self) -> bool {
        self.id.0 & RESERVATION != 0
    }

    /// Its id, or that of the item whose reservation it is.
    pub fn own_id(&self) -> ItemId {
        ItemId(if self.is_a_reservation() { self.id.0 % (1 << LEG_SHIFT) } else { self.id.0 })
    }

    pub fn priority(&self) -> i32 {
        self.demand.traits.priority()
    }

    /// The least is displaced first.
    pub fn rank_as_a_victim(&self) -> Option<i32> {
        (!self.is_leaving).then(|| self.priority())
    }

    /// Whether the log has it on a host, and a search has taken it off.
    pub fn is_displaced(&self) -> bool {
        self.home.is_some() && self.host.is_none()
    }

    /// Whether shifting it would be one more move.
    pub fn is_at_home(&self) -> bool {
        self.home.is_some() && self.home == self.host
    }

    pub fn is_away(&self) -> bool {
        self.home.is_some() && self.home != self.host
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Totals {
    /// The hosts in use: how many, their cost, and what may be filled of each dimension.
    pub hosts: u64,
    pub cost: u128,
    pub capacity: Vec<u128>,
    /// What they hold.
    pub load: Vec<u128>,
    /// What all items take, whether they are placed or not, and their weight.
    pub demand: Vec<u128>,
    pub weight: u128,
    /// The items that have needs, those that take no resource, and the reservations.
    pub needy: u64,
    pub sizeless: u64,
    pub reservations: u64,
    /// How many items have each priority but 0.
    priorities: BTreeMap<i32, u64>,
}

pub(super) fn add_to(totals: &mut [u128], amounts: &[u64], sign: i64) {
    for (total, &amount) in totals.iter_mut().zip(amounts) {
        *total = total.wrapping_add_signed(i128::from(sign) * i128::from(amount));
    }
}

impl Totals {
    pub(super) fn zero(dimensions: usize) -> Self {
        let zeros = vec![0; dimensions];
        Self { capacity: zeros.clone(), load: zeros.clone(), demand: zeros, ..Self::default() }
    }

    /// Notes that an item has come, or with -1 gone.
    pub(super) fn count_item(&mut self, item: &ItemState, sign: i64) {
        let count =
            |total: &mut u64, applies: bool| *total = total.wrapping_add_signed(sign * i64::from(applies));
        add_to(&mut self.demand, &item.demand.amounts, sign);
        self.weight = self.weight.wrapping_add_signed(i128::from(sign) * i128::from(item.weight));
        count(&mut self.needy, !item.demand.traits.needs().is_empty());
        count(&mut self.sizeless, item.demand.sizes().iter().all(|&size| size == 0));
        count(&mut self.reservations, item.is_a_reservation());
        if item.priority() != 0 {
            let items = self.priorities.entry(item.priority()).or_default();
            count(items, true);
            if *items == 0 {
                self.priorities.remove(&item.priority());
            }
        }
    }

    /// None if all items have the priority 0. Otherwise no item has a lower one.
    #[inline]
    pub fn priority_floor(&self) -> Option<i32> {
        self.priorities.first_key_value().map(|(&lowest, _)| lowest.min(0))
    }

    /// Notes that a host has come into use, or with -1 gone out of it.
    pub(super) fn count_host(&mut self, cost: u64, usable: &[u64], sign: i64) {
        self.hosts = self.hosts.wrapping_add_signed(sign);
        self.cost = self.cost.wrapping_add_signed(i128::from(sign) * i128::from(cost));
        add_to(&mut self.capacity, usable, sign);
    }

    pub fn items(&self) -> u64 {
        self.demand[self.demand.len() - 1] as u64
    }

    pub fn placed_items(&self) -> u64 {
        self.load[self.load.len() - 1] as u64
    }

    pub fn items_per_host(&self) -> u64 {
        self.placed_items().div_ceil(self.hosts.max(1))
    }

    /// The share of the hosts in use that is empty, in the resource of which they have least to spare.
    pub fn idle_share(&self) -> f32 {
        let shares =
            self.load.iter().zip(&self.capacity).map(|(&load, &limit)| load as f32 / limit.max(1) as f32);
        (1.0 - shares.fold(0.0, f32::max)).max(0.0)
    }
}
