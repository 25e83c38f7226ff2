//! The checked steps that change a packing.

use hashbrown::{HashMap, HashSet};

use super::{MoveHistory, Packing, costs::in_units};
use crate::packing::{
    Amount, BinId, CREDIT_PER_MOVE, Configuration, Costs, Demand, Event, ItemId, KEY_BYTES_MAX, Move,
    Obstacle, Placement, Sizes, Statistics, Traits, Violation,
};

impl Packing {
    #[inline]
    fn check_admitted(&self, bin: BinId, item: ItemId, amount: &Amount) -> Result<(), Violation> {
        let admitted = match &self.fleet {
            None => self.admit(bin, &self.room(bin), amount),
            Some(_) => self.admit_to_host(bin, &Demand::new(amount.sizes(), self.traits_of(item))),
        };
        admitted.map_err(|obstacle| Violation::NotAdmitted(bin, obstacle))
    }

    /// Adds `item` to the load of `bin`.
    #[inline]
    pub(super) fn fill(&mut self, bin: BinId, item: &Amount) {
        if let Some(fleet) =
            self.fleet.as_mut().filter(|_| self.settings.has_hosts && !self.loads.sizes.contains(bin.0))
        {
            fleet.count_cost(bin, 1);
        }
        self.loads.add(bin, item);
    }

    /// Takes `bin` out of use, if it is empty.
    pub(super) fn release(&mut self, bin: BinId) {
        if self.loads.forget_if_empty(bin) && self.settings.has_hosts {
            self.fleet_mut().count_cost(bin, -1);
        }
    }

    /// Puts an item into a bin that admits it, or lets it wait.
    #[inline]
    pub(super) fn put(&mut self, item: ItemId, amount: &Amount, bin: BinId) -> Result<(), Violation> {
        if bin != BinId::NONE {
            self.check_admitted(bin, item, amount)?;
        }
        self.put_unchecked(item, amount, bin);
        Ok(())
    }

    #[inline]
    pub(super) fn put_unchecked(&mut self, item: ItemId, amount: &Amount, bin: BinId) {
        self.items.set(item, amount, bin);
        if bin == BinId::NONE {
            self.fleet_mut().waiting.entry(item.0, ());
            self.fleet_mut().standbys.forget(item);
            return;
        }
        self.fill(bin, amount);
        self.add_to_totals(amount);
        if let Some(fleet) = &mut self.fleet {
            fleet.losses.forget(item);
            fleet.count_item(item, amount.sizes(), 1);
            self.count_traits(item, bin, 1);
        }
    }

    #[inline(always)]
    fn add_to_totals(&mut self, amount: &Amount) {
        for (volume, &size) in self.volumes.iter_mut().zip(amount.sizes()) {
            *volume += u128::from(size);
        }
        if let (Some(total), Some(certificate)) = (&mut self.weight, &self.certificate) {
            *total += certificate.weight_of(amount);
        }
    }

    /// Takes an item out of its bin's load and out of the totals, and gives that bin.
    pub(super) fn lift(&mut self, item: ItemId) -> Result<BinId, Violation> {
        let (amount, bin) = self.item(item).ok_or(Violation::Absent(item))?;
        if bin == BinId::NONE {
            self.fleet_mut().waiting.remove(item.0);
            return Ok(bin);
        }
        self.loads.subtract(bin, &amount);
        for (volume, &size) in self.volumes.iter_mut().zip(amount.sizes()) {
            *volume -= u128::from(size);
        }
        if let (Some(total), Some(certificate)) = (&mut self.weight, &self.certificate) {
            *total -= certificate.weight_of(&amount);
        }
        if let Some(fleet) = &mut self.fleet {
            fleet.count_item(item, amount.sizes(), -1);
            self.count_traits(item, bin, -1);
        }
        Ok(bin)
    }

    /// What an item takes whose event has these two fields, if an item can have such sizes.
    #[inline]
    pub(super) fn checked_amount(&self, item: ItemId, size: u64, sizes: &Sizes) -> Result<Amount, Violation> {
        let all = sizes.or(&size);
        if !self.settings.allows(all) || !sizes.goes_with(size) {
            return Err(Violation::WrongSize { item, sizes: all.to_vec() });
        }
        Ok(self.kinds.measure(all))
    }

    /// Adds an item. Its id must be above all before it; ids passed over count as removed.
    #[inline]
    pub fn insert(&mut self, placement: &Placement) -> Result<(), Violation> {
        let &Placement { item, ref key, size, ref sizes, bin, .. } = placement;
        if item < self.next_item() || item.0 == u64::MAX {
            return Err(Violation::WrongId { item, expected: self.next_item() });
        }
        let amount = self.checked_amount(item, size, sizes)?;
        if let Some(key) = key {
            if !(1..=KEY_BYTES_MAX).contains(&key.len()) || self.item_of(key).is_some() {
                return Err(Violation::WrongKey(item));
            }
            self.keys.insert(item, key.clone());
        }
        self.totals.inserts = item.0;
        if bin != BinId::NONE {
            self.refresh_tally();
        }
        self.set_traits(item, &placement.traits)?;
        self.put(item, &amount, bin)
    }

    /// `insert` for a new item of one size, whose request has been checked and whose bin was found by its room.
    /// Of a bare size it checks only that the bin is not overfull, which needs no look at the bin beforehand.
    #[inline]
    pub fn insert_by_room(&mut self, placement: &Placement) -> Result<(), Violation> {
        if self.fleet.is_some() || placement.key.is_some() || !placement.traits.is_empty() {
            return self.insert(placement);
        }
        let item = placement.item;
        let bin = placement.bin;
        let amount = self.kinds.measure(&[placement.size]);
        self.totals.inserts = item.0;
        self.items.set(item, &amount, bin);
        self.add_to_totals(&amount);
        let fits = self.loads.add(bin, &amount) <= self.capacity().size;
        fits.then_some(()).ok_or(Violation::NotAdmitted(bin, Obstacle::Resource(0)))
    }

    pub fn remove(&mut self, item: ItemId) -> Result<(), Violation> {
        self.require_unplanned(item)?;
        let bin = self.lift(item)?;
        self.release(bin);
        if let Some(fleet) = &mut self.fleet {
            fleet.traffic.rests.remove(item.0);
            fleet.standbys.forget(item);
            fleet.losses.forget(item);
        }
        self.move_history.remove(item.0);
        self.items.remove(item);
        self.keys.remove(item);
        self.pins.remove(item.0);
        self.set_traits(item, &Traits::default())
    }

    /// Carries out `moves` all at once, without counting them.
    pub fn relocate(&mut self, moves: &[Move]) -> Result<(), Violation> {
        self.refresh_tally();
        let mut amounts = Vec::with_capacity(moves.len());
        for &Move { item, from, to } in moves {
            self.require_unplanned(item)?;
            match self.item(item) {
                _ if self.is_pinned(item) => return Err(Violation::Pinned(item)),
                Some((amount, bin)) if bin == from && from != to && from != BinId::NONE => {
                    amounts.push(amount)
                }
                _ => return Err(Violation::WrongMove { item, from, to }),
            }
        }
        for (&Move { item, from, to }, amount) in moves.iter().zip(&amounts) {
            // An item that is listed twice has left its bin by now.
            let slot = self.items.slots.get_mut(item.0).filter(|slot| slot.bin() == from);
            slot.ok_or(Violation::WrongMove { item, from, to })?.set_bin(to);
            self.loads.subtract(from, amount);
            self.count_traits(item, from, -1);
        }
        for (step, amount) in moves.iter().zip(&amounts) {
            self.check_admitted(step.to, step.item, amount)?;
            self.count_traits(step.item, step.to, 1);
            self.fill(step.to, amount);
        }
        for step in moves.iter() {
            self.release(step.from);
        }
        Ok(())
    }

    /// Whether each of `moves` would fit at its turn, were they made one by one.
    pub fn fit_in_order(&self, moves: &[Move]) -> bool {
        let mut rooms = HashMap::new();
        let mut moved = HashSet::new();
        // A fleet makes them one by one, and so finds that out when they are applied.
        self.is_a_fleet()
            || moves.iter().all(|&Move { item, from, to }| {
                // A move of an item that is not there is found out when it is made.
                let Some((amount, _)) = self.item(item).filter(|(_, bin)| *bin == from && moved.insert(item))
                else {
                    return true;
                };
                *rooms.entry(from).or_insert_with(|| self.room(from)) += &amount;
                self.reserve(to, rooms.entry(to).or_insert_with(|| self.room(to)), &amount).is_ok()
            })
    }

    /// Adds a repack to the totals. `now` is the [clock](Self::clock) at its place in the log.
    pub fn count_repack(&mut self, moves: &[Move], now: u64) {
        self.count_moves(moves, now);
        self.totals.repacks += 1;
    }

    pub(super) fn count_moves(&mut self, moves: &[Move], now: u64) {
        self.totals.moves += moves.len() as u64;
        for step in moves {
            let Some((amount, _)) = self.item(step.item) else { continue };
            self.totals.moved_size = self.totals.moved_size.saturating_add(amount.sizes()[0]);
            if self.settings.has_hosts || !self.kinds.has_one_resource() {
                let move_history = self.move_history.entry(step.item.0, MoveHistory::default());
                *move_history = MoveHistory { moves: move_history.moves.saturating_add(1), last: now };
            }
            if let Some(fleet) = self.fleet.as_mut().filter(|_| self.settings.has_hosts) {
                fleet.moved.resize(amount.sizes().len(), 0);
                for (total, &size) in fleet.moved.iter_mut().zip(amount.sizes()) {
                    *total = total.saturating_add(size);
                }
            }
        }
    }

    fn configure(&mut self, configuration: &Configuration) -> Result<(), Violation> {
        let before = self.settings.clone();
        self.settings = before.clone().configured(configuration.clone()).checked()?;
        if !self.settings.confirms && self.planned().next().is_some() {
            return Err(Violation::NotConfirmed);
        }
        if configuration.needs_a_fleet() {
            self.fleet_mut();
        }
        if self.settings.headroom_millionths != before.headroom_millionths {
            self.forget_proofs();
        }
        if self.settings.survive != before.survive {
            self.fleet_mut().standbys = Default::default();
        }
        if self.settings.overcommit != before.overcommit {
            self.apply_overcommit();
        }
        Ok(())
    }

    /// Replays one event.
    pub fn apply(&mut self, event: &Event) -> Result<(), Violation> {
        match event {
            Event::Created(_) => return Err(Violation::CreatedTwice),
            Event::Inserted(placement) if placement.item != self.next_item() => {
                return Err(Violation::WrongId { item: placement.item, expected: self.next_item() });
            }
            Event::Reported(placement) if placement.item > self.next_item() => {
                return Err(Violation::WrongId { item: placement.item, expected: self.next_item() });
            }
            Event::Inserted(placement) => self.insert(placement)?,
            Event::Removed(item) => self.remove(*item)?,
            Event::Repacked(moves) => {
                let at_once = if self.is_a_fleet() { 1 } else { usize::MAX };
                for moves in moves.chunks(at_once) {
                    self.relocate(moves)?;
                }
                self.count_repack(moves, self.clock());
            }
            Event::Certified(certificate) => self.certify(certificate.clone(), None)?,
            Event::Resized { item, size, sizes } => {
                let amount = self.checked_amount(*item, *size, sizes)?;
                let bin = self.bin_of(*item).ok_or(Violation::Absent(*item))?;
                if self.fleet.is_some() {
                    self.check_growth(*item, amount.sizes())?;
                    self.hold_room(*item, -1);
                    self.lift(*item)?;
                    self.put_unchecked(*item, &amount, bin);
                    self.hold_room(*item, 1);
                } else {
                    self.lift(*item)?;
                    self.put(*item, &amount, bin)?;
                }
            }
            Event::Pinned(item) | Event::Unpinned(item) if self.bin_of(*item).is_none() => {
                return Err(Violation::Absent(*item));
            }
            Event::Pinned(item) => *self.pins.entry(item.0, ()) = (),
            Event::Unpinned(item) => drop(self.pins.remove(item.0)),
            Event::Closed(bin) => {
                let was_closed = self.is_closed(*bin) && !self.stop_draining(*bin);
                if self.inventory_lacks(*bin) || self.is_in_use(*bin) || was_closed {
                    return Err(Violation::WrongSwitch(*bin));
                }
                self.closed.entry(bin.0, ());
            }
            Event::Reopened(bin) => {
                self.closed.remove(bin.0).ok_or(Violation::WrongSwitch(*bin))?;
                self.stop_draining(*bin);
                if let Some(name) = self.host_name(*bin) {
                    self.forget_losses_of(&name);
                }
            }
            Event::Displaced(..) if self.settings.confirms => return Err(Violation::NotStopped),
            Event::Displaced(item, from) => self.displace(*item, *from)?,
            Event::Standby(item, standby) => self.set_standby(*item, *standby)?,
            Event::Lost(bin) => self.lose_host(*bin)?,
            Event::Draining(bin) => self.start_draining(*bin)?,
            Event::Planned(step) => self.plan_move(*step)?,
            Event::Dropped(item) => self.drop_planned(*item)?,
            Event::Began(id, step) => self.begin_move(*id, *step)?,
            Event::Ended(id, step, ending) => self.end_move(*id, *step, *ending)?,
            Event::Configured(configuration) => self.configure(configuration)?,
            Event::HostSet(id, host) => self.set_host(*id, host)?,
            Event::HostRemoved(id) => self.remove_host(*id)?,
            Event::Placed(item, bin) => self.place(*item, *bin)?,
            Event::Reported(placement) => self.report(placement)?,
            Event::Priced(prices) => self.set_prices(prices)?,
            Event::RuleSet(rule) => self.change_rule(rule, true)?,
            Event::RuleRemoved(rule) => self.change_rule(rule, false)?,
        }
        if let Some(fleet) = &mut self.fleet {
            if event.switched_bin().is_some() {
                fleet.proof = None;
            }
            if !fleet.exclusive.is_empty()
                && !matches!(
                    event,
                    Event::Repacked(_) | Event::Placed(..) | Event::Priced(_) | Event::Standby(..)
                )
            {
                fleet.exclusive = Default::default();
            }
        }
        self.note_breaches_by(event);
        self.count_credit(event);
        Ok(())
    }

    /// How many moves the credit pays for, if there is a budget.
    pub fn affordable_moves(&self) -> Option<usize> {
        self.settings.credit_per_item().map(|_| (self.credit / CREDIT_PER_MOVE) as usize)
    }

    /// A confirmed move is paid for when it is planned.
    #[inline]
    pub fn count_credit(&mut self, event: &Event) {
        let spend = |moves: usize| self.credit.saturating_sub(moves as u64 * CREDIT_PER_MOVE);
        self.credit = match (self.settings.credit_per_item(), event) {
            (None, _) => 0,
            (Some(earned), Event::Inserted(_) | Event::Removed(_) | Event::Resized { .. }) => {
                self.credit.saturating_add(earned.into())
            }
            (_, Event::Repacked(moves)) => spend(moves.len()),
            (_, Event::Planned(_)) => spend(1),
            _ => self.credit,
        };
    }

    /// The event that would take back a resize, which is about to be applied. None for any other event.
    pub fn undoing_resize(&self, event: &Event) -> Option<Event> {
        let (item, _) = event.resized()?;
        Some(Event::resize(item, self.item(item)?.0.sizes()))
    }

    /// Ends a commit, if its statistics fit the bins.
    pub fn settle(&mut self, statistics: Statistics) -> Result<(), Violation> {
        let Statistics { bins, bound, .. } = statistics;
        if bins != self.bin_count() {
            return Err(Violation::BinCount { stated: bins, actual: self.bin_count() });
        }
        if bins > bound {
            return Err(Violation::AboveBound { bins, bound });
        }
        let decimals = statistics.costs.map_or(0, |costs| costs.decimals);
        let actual =
            self.fleet().filter(|_| self.settings.has_hosts).map(|fleet| in_units(fleet.cost, decimals));
        let stated = statistics.costs.map(|costs| costs.cost);
        if stated != actual {
            return Err(Violation::Cost { stated, actual });
        }
        if let Some(Costs { cost, bound, .. }) = statistics.costs.filter(|costs| costs.cost > costs.bound) {
            return Err(Violation::CostAboveBound { cost, bound });
        }
        if statistics.repack.is_some() && self.planned().next().is_none() {
            return Err(Violation::RepackWithoutPlan);
        }
        self.statistics = statistics;
        self.credit = statistics.credit.unwrap_or(self.credit);
        if self.fleet.is_some() {
            self.find_unsound();
            self.forget_idle_fleet();
        }
        Ok(())
    }
}
