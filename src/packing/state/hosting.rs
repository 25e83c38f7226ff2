//! The part of a packing that only a fleet has, and the checked steps that change it.

use std::{collections::BTreeMap, sync::Arc};

use super::{
    Packing,
    costs::{Proof, TOTAL_DECIMALS},
    losses::Losses,
    moving::Traffic,
    ruling::Tally,
    soundness::Breaches,
    standbys::Standbys,
};
use crate::packing::{
    BinId, Blocker, CAPACITY_MAX, Context, Demand, Goal, Host, IdMap, Inventory, ItemId, Obstacle, Parts,
    Placement, Prices, RESOURCES_MAX, Row, Rules, Settings, Traits, Violation, fleet::add_capacity,
};

#[derive(Clone, Debug, Default)]
pub(crate) struct FleetState {
    pub inventory: Arc<Inventory>,
    pub prices: Option<Arc<Prices>>,
    /// The items that have no host. The oldest has the lowest id.
    pub waiting: IdMap<()>,
    /// How many hosts of each cost are in use, and what they cost together.
    pub(super) costs_in_use: Arc<BTreeMap<u64, u64>>,
    pub(super) cost: u128,
    /// What they have together of each resource.
    pub(super) capacity: [u128; RESOURCES_MAX],
    /// The part of that in kinds without a limit.
    endless_capacity: [u128; RESOURCES_MAX],
    /// Derived from the hosts and the prices when it is first needed.
    pub(super) proof: Option<Arc<Proof>>,
    /// The placed items' total weight under the prices, if it is known.
    pub(super) weight: Option<u128>,
    pub rules: Arc<Rules>,
    /// Items that need a host each. Only a packing without a log has any, and only until an item or a rule changes.
    pub exclusive: Arc<[ItemId]>,
    /// Of the items that have any, and how many of those have needs.
    pub traits: IdMap<Traits>,
    pub(super) needy: u64,
    pub(super) tally: Option<Tally>,
    pub(super) breaches: Breaches,
    /// Whether there may be others by now.
    pub(super) has_news: bool,
    pub traffic: Traffic,
    pub losses: Losses,
    pub standbys: Standbys,
    /// Whether the empty hosts are given back, as after `pack` and `plan`. A store keeps them, and counts on their room.
    pub gives_hosts_back: bool,
    /// With hosts, the total of all moves in each resource.
    pub moved: Parts,
}

impl FleetState {
    pub(super) fn new(settings: &Settings) -> Box<Self> {
        Box::new(Self {
            inventory: Inventory::new(settings).into(),
            tally: Some(Tally::default()),
            ..Self::default()
        })
    }

    /// Whether any rule or need restricts where items go.
    pub fn has_rules(&self) -> bool {
        !self.rules.is_empty() || self.needy > 0
    }

    /// Notes that `bin` has come into use, or with -1 gone out of it.
    pub(super) fn count_cost(&mut self, bin: BinId, sign: i64) {
        let cost = self.inventory.row_of(bin).map_or(0, |row| row.cost(TOTAL_DECIMALS));
        if let Some(Row { host, .. }) = self.inventory.row_of(bin) {
            add_capacity(&mut self.capacity, host, sign.into());
            if host.count.is_none() {
                add_capacity(&mut self.endless_capacity, host, sign.into());
            }
        }
        let costs = Arc::make_mut(&mut self.costs_in_use);
        let count = costs.entry(cost).or_default();
        *count = count.wrapping_add_signed(sign);
        if *count == 0 {
            costs.remove(&cost);
        }
        self.cost = self.cost.wrapping_add_signed(i128::from(sign) * i128::from(cost));
    }

    /// Notes that an item has got a host, or with -1 lost it.
    pub(super) fn count_item(&mut self, item: ItemId, sizes: &[u64], sign: i64) {
        if let (Some(total), Some(proof)) = (&mut self.weight, &self.proof) {
            let demand = Demand::new(sizes, self.traits.get(item.0).cloned().unwrap_or_default());
            *total = total.wrapping_add_signed(i128::from(sign) * i128::from(proof.weigh(&demand)));
        }
    }
}

impl Packing {
    /// For each resource: what the placed items take, and what the bins in use have.
    pub fn usage(&self) -> impl Iterator<Item = [u128; 2]> {
        let of_hosts = self.fleet().filter(|_| self.settings.has_hosts).map(|fleet| &fleet.capacity);
        let of_equal_bins =
            |at: usize| u128::from(self.bin_count()) * u128::from(self.capacity().sizes()[at]);
        let usage = move |(at, &used): (usize, &u128)| {
            [
                used,
                of_hosts.map_or_else(
                    || of_equal_bins(at),
                    |totals| self.settings.overcommit.multiple(at, totals[at]),
                ),
            ]
        };
        self.volumes.iter().enumerate().map(usage)
    }

    /// What the hosts in service have of each resource: those in use, and the empty ones that are open. Of a kind
    /// without a limit, only those in use count.
    pub fn capacity_in_service(&self) -> [u128; RESOURCES_MAX] {
        let Some(fleet) = self.fleet().filter(|_| self.settings.has_hosts) else {
            let mut in_use = self.usage().map(|[_, capacity]| capacity);
            return std::array::from_fn(|_| in_use.next().unwrap_or(0));
        };
        let mut totals =
            std::array::from_fn(|at| fleet.inventory.counted_capacity[at] + fleet.endless_capacity[at]);
        let out_of_service = self.closed_bins().filter(|&bin| !self.is_in_use(bin));
        for row in out_of_service.filter_map(|bin| fleet.inventory.row_of(bin)) {
            add_capacity(&mut totals, &row.host, -i128::from(row.host.count.is_some()));
        }
        std::array::from_fn(|at| self.settings.overcommit.multiple(at, totals[at]))
    }

    /// None while the store has only what 0.2 had.
    #[inline]
    pub fn fleet(&self) -> Option<&FleetState> {
        self.fleet.as_deref()
    }

    pub fn fleet_mut(&mut self) -> &mut FleetState {
        self.fleet.get_or_insert_with(|| FleetState::new(&self.settings))
    }

    /// Whether anything but the size of an item decides where it may go.
    #[inline]
    pub fn is_a_fleet(&self) -> bool {
        self.fleet.as_ref().is_some_and(|fleet| {
            self.settings.has_hosts
                || self.settings.headroom_millionths > 0
                || fleet.waiting.len() > 0
                || self.settings.confirms
                || self.settings.credit_per_item().is_some()
                || !fleet.traffic.is_idle()
                || fleet.has_rules()
                || fleet.has_news
                || !fleet.breaches.is_empty()
        })
    }

    /// Lets go of a fleet that says nothing any more, so that equal states are stored alike.
    pub fn forget_idle_fleet(&mut self) {
        let says_nothing = |fleet: &FleetState| fleet.traits.len() + fleet.traffic.begun == 0;
        if !self.is_a_fleet()
            && self.fleet().is_some_and(says_nothing)
            && !self.settings.configuration().needs_a_fleet()
        {
            self.fleet = None;
        }
    }

    pub fn inventory(&self) -> Arc<Inventory> {
        self.fleet().map_or_else(|| Inventory::new(&self.settings).into(), |fleet| fleet.inventory.clone())
    }

    pub fn inventory_lacks(&self, bin: BinId) -> bool {
        self.fleet().map_or(!bin.is_valid(), |fleet| fleet.inventory.row_of(bin).is_none())
    }

    /// None in a store without hosts.
    #[inline]
    pub fn host_name(&self, bin: BinId) -> Option<Arc<str>> {
        self.fleet()?.inventory.name_of(bin)
    }

    /// The bin that a host's name means, or else a bin's id in digits.
    pub fn bin_named(&self, name: &str) -> Option<BinId> {
        self.fleet().and_then(|fleet| fleet.inventory.bin_named(name)).or(name.parse().ok().map(BinId))
    }

    /// `host "m7"`, or `bin 7` in a store without hosts.
    pub fn describe_bin(&self, bin: BinId) -> String {
        self.host_name(bin).map_or(format!("bin {bin}"), |name| format!("host {name:?}"))
    }

    /// `obstacle` was found for an item with `traits`.
    pub fn blocker(&self, obstacle: Obstacle, hosts: u64, traits: &Traits) -> Blocker {
        Blocker::of(obstacle, hosts, &Context { settings: &self.settings, rules: &self.rules(), traits })
    }

    pub fn waiting_count(&self) -> u64 {
        self.fleet().map_or(0, |fleet| fleet.waiting.len())
    }

    pub fn demand(&self, item: ItemId) -> Option<Demand> {
        self.item(item).map(|(amount, _)| Demand::new(amount.sizes(), self.traits_of(item)))
    }

    /// What `bin` holds of each resource, and then its number of items if that is kept.
    pub fn load_of(&self, bin: BinId) -> Parts {
        let held = self.held(bin);
        held.sizes().iter().copied().chain([held.items]).collect()
    }

    /// The bins of `row` that hold an item.
    pub fn bins_in_use_of(&self, row: &Row) -> Vec<BinId> {
        match row.host.is_kind() {
            true => self.bins_in_use().filter(|bin| row.bins().contains(&bin.0)).collect(),
            false => Vec::from_iter(self.is_in_use(row.id).then_some(row.id)),
        }
    }

    /// An item may change size wherever it is, as long as its host has what it takes more of. In flight, both must.
    pub fn check_growth(&self, item: ItemId, new: &[u64]) -> Result<(), Violation> {
        let (former, own) = self.item(item).ok_or(Violation::Absent(item))?;
        let inventory = self.inventory();
        let bins = [own].into_iter().chain(self.flight_of(item).map(|flight| flight.step.to));
        for bin in bins.filter(|&bin| bin != BinId::NONE) {
            let row = inventory.row_of(bin).ok_or(Violation::NotAdmitted(bin, Obstacle::NoSuchBin))?;
            let limits = &row.limits;
            let former = former.sizes();
            if let Some(at) = row.outgrown_by(new).filter(|&at| new[at] > former[at]) {
                return Err(Violation::NotAdmitted(bin, Obstacle::HostSize(at)));
            }
            let load = self.load_of(bin);
            if let Some(short) = (0..new.len())
                .find(|&at| new[at] > former[at] && load[at] + new[at] - former[at] > limits[at])
            {
                return Err(Violation::NotAdmitted(bin, Obstacle::Resource(short)));
            }
        }
        Ok(())
    }

    /// Proofs speak of the hosts as they were, and so end when those change.
    pub(super) fn forget_proofs(&mut self) {
        if self.settings.has_hosts {
            self.certificate = None;
            self.weight = None;
        }
        let fleet = self.fleet_mut();
        fleet.prices = None;
        fleet.proof = None;
    }

    /// Lets the hosts offer what the settings now say.
    pub(super) fn apply_overcommit(&mut self) {
        let overcommit = self.settings.overcommit.clone();
        Arc::make_mut(&mut self.fleet_mut().inventory).set_overcommit(&overcommit);
        self.after_host_change(None);
    }

    /// What decisions aim at. An even load over any number of hosts would give each item its own.
    pub fn goal(&self) -> Goal {
        let is_paid_for = self.fleet().is_some_and(|fleet| fleet.inventory.is_paid_for());
        self.settings.goal.unwrap_or(if is_paid_for { Goal::Even } else { Goal::Cheapest })
    }

    pub(super) fn set_host(&mut self, id: BinId, host: &Arc<Host>) -> Result<(), Violation> {
        host.check(&self.settings)?;
        let before = self.inventory().row(id).cloned();
        let in_use = before.as_ref().map_or(Vec::new(), |row| self.bins_in_use_of(row));
        let fleet = self.fleet_mut();
        for &bin in in_use.iter() {
            fleet.count_cost(bin, -1);
        }
        if !Arc::make_mut(&mut fleet.inventory).set(id, host) {
            return Err(Violation::WrongHost(id));
        }
        for &bin in in_use.iter() {
            fleet.count_cost(bin, 1);
        }
        if in_use.iter().any(|&bin| fleet.inventory.row_of(bin).is_none()) {
            return Err(Violation::HostInUse(id));
        }
        self.after_host_change(before.as_ref());
        self.forget_losses_of(&host.name);
        Ok(())
    }

    pub(super) fn remove_host(&mut self, id: BinId) -> Result<(), Violation> {
        let row = self.inventory().row(id).cloned().ok_or(Violation::WrongHost(id))?;
        if !self.bins_in_use_of(&row).is_empty() {
            return Err(Violation::HostInUse(id));
        }
        Arc::make_mut(&mut self.fleet_mut().inventory).remove(id);
        self.after_host_change(Some(&row));
        Ok(())
    }

    /// A bin that no longer exists is not closed either.
    fn after_host_change(&mut self, before: Option<&Row>) {
        let inventory = self.inventory();
        let closed: Vec<BinId> = match before {
            Some(row) if row.host.is_kind() => self.closed_bins().collect(),
            _ => before.map(|row| row.id).into_iter().collect(),
        };
        for bin in closed.into_iter().filter(|&bin| inventory.row_of(bin).is_none()) {
            self.closed.remove(bin.0);
            self.stop_draining(bin);
        }
        self.forget_proofs();
        let fleet = self.fleet_mut();
        fleet.tally = None;
        fleet.has_news = true;
    }

    /// Gives a waiting item a host.
    pub(super) fn place(&mut self, item: ItemId, bin: BinId) -> Result<(), Violation> {
        let waiting = self.item(item).filter(|(_, from)| *from == BinId::NONE && bin != BinId::NONE);
        let (amount, _) = waiting.ok_or(Violation::NotWaiting(item))?;
        self.require_unplanned(item)?;
        self.refresh_tally();
        self.lift(item)?;
        self.put(item, &amount, bin)
    }

    /// Takes a fact as it is, even if it overfills a host. The item may be new, and then its id must be
    /// above all before it.
    pub fn report(&mut self, placement: &Placement) -> Result<(), Violation> {
        let &Placement { item, bin, .. } = placement;
        if self.bin_of(item).is_none() {
            self.insert(&Placement { bin: BinId::NONE, ..placement.clone() })?;
        } else if placement.key.as_ref() != self.key_of(item) {
            return Err(Violation::WrongKey(item));
        } else if self.bin_of(item) != Some(bin) {
            self.require_unplanned(item)?;
        }
        self.hold_room(item, -1);
        let amount = self.checked_amount(item, placement.size, &placement.sizes)?;
        let from = self.lift(item)?;
        self.release(from);
        if bin == BinId::NONE {
            self.strand_if_lost(item, from);
        }
        self.set_traits(item, &placement.traits)?;
        if placement.traits.priority() < 0 {
            self.fleet_mut().standbys.forget(item);
        }
        self.fleet_mut().has_news = true;
        let exists = bin == BinId::NONE || !self.inventory_lacks(bin);
        if !exists || self.load(bin) + amount.size > CAPACITY_MAX {
            return Err(Violation::NotAdmitted(
                bin,
                if exists { Obstacle::Resource(0) } else { Obstacle::NoSuchBin },
            ));
        }
        self.put_unchecked(item, &amount, bin);
        self.hold_room(item, 1);
        if self.is_closed(bin) {
            self.fleet_mut().traffic.draining.entry(bin.0, ());
        }
        Ok(())
    }
}
