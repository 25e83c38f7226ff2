//! Whether a host can be an item's standby. It asks the constraints, of the fleet as it would be after the loss.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use super::{Book, Reserves, Resident};
use crate::packing::{
    BinId, Domain, Heeds, HostView, ItemId, NO_CAP, Obstacle, Parts, Row, Standby, each_fits,
};

/// The fleet once the domain of an item is lost, and the others from there are on their standbys.
pub(crate) struct Aftermath<'a> {
    reserves: &'a Reserves,
    resident: &'a Resident,
    domain: Domain,
}

impl Aftermath<'_> {
    /// What `bin`, which is of `row`, would have left.
    pub fn room_on(&self, bin: BinId, row: &Row) -> impl Iterator<Item = f32> + Clone + use<> {
        self.reserves.room_after_losing(self.domain, bin, row)
    }

    pub fn hosts(&self) -> impl Iterator<Item = (BinId, &Row)> {
        self.reserves.hosts_for(self.domain)
    }

    /// Whether the item may have `bin` for its standby.
    pub fn admits(&self, bin: BinId) -> bool {
        let Some(row) = self.reserves.inventory.row_of(bin) else { return false };
        let mut load = self.reserves.load_after_losing(self.domain, bin);
        if bin == self.resident.arrival {
            for (total, amount) in load.iter_mut().zip(&self.resident.demand.amounts) {
                *total -= amount;
            }
        }
        self.reserves.can_take_guests(self.domain, bin, row) && self.ask(bin, row, &load, &row.limits).is_ok()
    }

    /// Whether there are other open hosts, and a need or a hard rule keeps the item off each.
    pub fn is_exempt(&self) -> bool {
        let reserves = self.reserves;
        let nothing = Parts::from_elem(0, reserves.dimensions);
        let endless = Parts::from_elem(NO_CAP, reserves.dimensions);
        let mut others = reserves
            .hosts()
            .filter(|&(bin, row)| !self.domain.contains(bin, row) && !reserves.is_closed(bin))
            .peekable();
        let is_kept_off = |(bin, row): (BinId, &Row)| {
            let verdict = self.ask(bin, row, &nothing, &endless);
            matches!(verdict, Err(Obstacle::Need(_) | Obstacle::Rule(_) | Obstacle::Group { .. }))
        };
        others.peek().is_some() && others.all(is_kept_off)
    }

    fn ask(&self, bin: BinId, row: &Row, load: &[u64], limits: &[u64]) -> Result<(), Obstacle> {
        let view = HostView {
            row,
            limits,
            load,
            is_closed: false,
            rules: &self.reserves.rules,
            topology: &self.reserves.topology,
            number: Some(bin.0),
            heeds: Heeds::HARD,
        };
        view.admit(&self.resident.demand)
    }
}

impl Reserves {
    fn is_closed(&self, bin: BinId) -> bool {
        self.books.get(&bin).is_some_and(|book| book.is_closed)
    }

    /// Whether it is open, has no item, and has no guest.
    fn is_blank(&self, bin: BinId) -> bool {
        self.books
            .get(&bin)
            .is_none_or(|book| book.residents == 0 && book.guests.is_empty() && !book.is_closed)
    }

    /// The last host of `row` that is blank. New items fill a kind from its first host on.
    pub fn last_blank(&self, row: &Row) -> Option<BinId> {
        row.bins().rev().map(BinId).find(|&bin| self.is_blank(bin))
    }

    /// All hosts, by rising id. One blank host of a kind stands for the others.
    fn hosts(&self) -> impl Iterator<Item = (BinId, &Row)> {
        let is_of_a_kind = |&bin: &BinId| self.inventory.row_of(bin).is_some_and(|row| row.host.is_kind());
        let kinds = Vec::from_iter(self.inventory.kinds());
        let mut of_kinds = BTreeSet::from_iter(kinds.iter().filter_map(|row| self.last_blank(row)));
        if !kinds.is_empty() {
            of_kinds
                .extend(self.books.keys().copied().filter(is_of_a_kind).filter(|&bin| !self.is_blank(bin)));
        }
        let named = self.inventory.rows().filter(|row| !row.host.is_kind()).map(|row| (row.id, row));
        named.chain(of_kinds.into_iter().filter_map(|bin| Some((bin, self.inventory.row_of(bin)?))))
    }

    /// Whether the host `bin`, which is of `row`, would be there once `domain` is lost.
    #[inline]
    fn can_take_guests(&self, domain: Domain, bin: BinId, row: &Row) -> bool {
        let book = self.books.get(&bin);
        let is_given_back =
            self.gives_hosts_back && row.host.cost > 0 && book.is_none_or(|book| book.residents == 0);
        !domain.contains(bin, row) && !is_given_back && !book.is_some_and(|book| book.is_closed)
    }

    /// Those that would.
    pub fn hosts_for(&self, domain: Domain) -> impl Iterator<Item = (BinId, &Row)> {
        self.hosts().filter(move |&(bin, row)| self.can_take_guests(domain, bin, row))
    }

    /// What `bin` would then have left. It is negative where that is overfull.
    pub fn room_after_losing(
        &self,
        domain: Domain,
        bin: BinId,
        row: &Row,
    ) -> impl Iterator<Item = f32> + Clone + use<> {
        let load = self.load_after_losing(domain, bin);
        let room: SmallVec<[f32; 8]> =
            row.limits.iter().zip(load).map(|(&limit, load)| (limit as i64 - load as i64) as f32).collect();
        room.into_iter()
    }

    /// What `bin` would then hold.
    fn load_after_losing(&self, domain: Domain, bin: BinId) -> Parts {
        let Some(Book { firm_load, guests, .. }) = self.books.get(&bin) else {
            return Parts::from_elem(0, self.dimensions);
        };
        match guests.get(&domain) {
            Some(guests) => firm_load.iter().zip(&guests.load).map(|(own, more)| own + more).collect(),
            None => firm_load.clone(),
        }
    }

    /// Lets `look` at the fleet as it would be for `item`, which is at risk.
    pub fn after_the_loss_of<T>(&mut self, item: ItemId, look: impl FnOnce(&Aftermath) -> T) -> Option<T> {
        let domain = self.domain_of(item)?;
        let resident = self.resident(item)?.clone();
        let rivals = self.rivals_from(domain, &resident);
        self.imagine(&rivals, item, 1);
        let seen = look(&Aftermath { reserves: self, resident: &resident, domain });
        self.imagine(&rivals, item, -1);
        Some(seen)
    }

    /// The items of `domain` that a hard rule counts for `resident`, which is then among them.
    fn rivals_from(&self, domain: Domain, resident: &Resident) -> BTreeSet<ItemId> {
        let mut rivals = BTreeSet::new();
        if self.is_bound(&resident.demand) {
            for tag in self.related_tags(&resident.demand) {
                let there = self.tagged.range((tag, domain, ItemId(0))..=(tag, domain, ItemId(u64::MAX)));
                rivals.extend(there.map(|entry| entry.2));
            }
        }
        rivals
    }

    /// Counts the `rivals` on their standbys in place of their hosts, and `item` nowhere. With -1 it undoes that.
    fn imagine(&mut self, rivals: &BTreeSet<ItemId>, item: ItemId, change: i32) {
        for &rival in rivals {
            let entry = self.entries[&rival].clone();
            let Resident { ref demand, bin, arrival, .. } = entry.resident;
            self.count_on(demand, bin, -change);
            if rival == item || entry.standby == Some(Standby::On(arrival)) {
                self.count_arrival(&entry.resident, -change);
            }
            if let Some(Standby::On(standby)) = entry.standby {
                self.count_on(demand, standby, change);
            }
        }
    }

    /// Gives `item`, which is at risk, this standby if it is valid. Tells whether it is.
    pub fn try_standby(&mut self, item: ItemId, standby: Standby) -> bool {
        let is_valid = self.after_the_loss_of(item, |aftermath| match standby {
            Standby::On(bin) => aftermath.admits(bin),
            Standby::Exempt => aftermath.is_exempt(),
            Standby::AtRisk => true,
        });
        if is_valid == Some(true) {
            self.set_standby(item, standby);
        }
        is_valid == Some(true)
    }

    /// Puts each item at risk whose standby is in doubt and no longer valid.
    pub fn drop_invalid(&mut self) {
        while let Some(bin) = self.doubted_hosts.pop_first() {
            self.turn_guests_away(bin);
        }
        let doubted = std::mem::take(&mut self.doubted_items);
        let (mut exempt, others): (BTreeSet<ItemId>, BTreeSet<ItemId>) =
            doubted.iter().partition(|item| self.exempt.contains(*item));
        self.recheck(others);
        // An exemption rests on the standbys of others, and nothing rests on it. So those come last.
        exempt.append(&mut self.doubted_items);
        self.recheck(exempt);
        self.doubted_items.clear();
    }

    /// All are taken away first, so that no two vouch for each other.
    fn recheck(&mut self, items: BTreeSet<ItemId>) {
        let mut standbys =
            Vec::from_iter(items.into_iter().filter_map(|item| Some((item, self.standby_of(item)?))));
        standbys.retain(|&(_, standby)| standby != Standby::AtRisk);
        let journal_len = self.journal.len();
        for &(item, _) in &standbys {
            self.set_standby(item, Standby::AtRisk);
        }
        standbys.retain(|&(item, standby)| !self.try_standby(item, standby));
        if standbys.is_empty() {
            self.journal.truncate(journal_len);
        }
    }

    /// Those that `bin` has no room for, the newest first.
    fn turn_guests_away(&mut self, bin: BinId) {
        let holds = |reserves: &Self, domain: Domain| {
            reserves.inventory.row_of(bin).is_some_and(|row| {
                reserves.can_take_guests(domain, bin, row)
                    && each_fits(&reserves.load_after_losing(domain, bin), &row.limits)
            })
        };
        let domains = self.books.get(&bin).into_iter().flat_map(|book| book.guests.keys().copied());
        for domain in Vec::from_iter(domains.filter(|&domain| !holds(self, domain))) {
            while let Some(&newest) =
                self.books[&bin].guests.get(&domain).and_then(|guests| guests.items.last())
                && !holds(self, domain)
            {
                self.set_standby(newest, Standby::AtRisk);
            }
        }
        // An item in flight is no guest of its target, and yet relies on it.
        self.doubted_items
            .extend(self.arriving.range((bin, ItemId(0))..=(bin, ItemId(u64::MAX))).map(|entry| entry.1));
    }
}
