//! Hosts come, change and go.

use std::sync::Arc;

use super::{
    Transaction,
    standbys::{REMEDY, would_not_survive},
};
use crate::{
    packing::{BinId, Event, Goal, Host, KINDS_MAX, Move, Packing, Placement, Reason, Refusal, Row, quoted},
    policy::{
        Differences, HostUpdate, Report,
        engine::{
            goals::Stated,
            improving::mending,
            placing::{ejection, giving_way, last_resorts, new_items::first_stuck, waiting::FreedRoom},
            search::Search,
            survival, tuning,
            why::Stuck,
        },
        targets,
    },
};

fn check_named_once<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> Result<(), Refusal> {
    let mut seen = hashbrown::HashSet::new();
    if names.len() == 0 {
        return Err(Refusal::invalid("no host is named; give at least one"));
    }
    let twice = names.into_iter().find(|name| !seen.insert(*name));
    twice.map_or(Ok(()), |name| {
        Err(Refusal::invalid(format!("the host {} is named twice; name each once", quoted(name))))
    })
}

impl Transaction<'_> {
    fn require_hosts<'n>(&mut self, names: impl ExactSizeIterator<Item = &'n str>) -> Result<(), Refusal> {
        if !self.packing.settings().has_hosts {
            return Err(Refusal::invalid("the store has one capacity and no hosts; create one with --hosts"));
        }
        self.keep_rollback_copy();
        check_named_once(names)
    }

    fn row_named(&self, name: &str) -> Result<Row, Refusal> {
        match (self.packing.inventory().row_named(name), name.split_once('#')) {
            (Some(row), _) => Ok(row.clone()),
            (None, Some((kind, _))) if self.packing.bin_named(name).is_some() => {
                Err(Refusal::invalid(format!(
                    "{} is one host of a kind; name the kind {}, or drain the host",
                    quoted(name),
                    quoted(kind)
                )))
            }
            (None, _) => Err(Reason::NoHost(name.into()).into()),
        }
    }

    pub fn add_hosts(&mut self, hosts: &[Host]) -> Result<(), Refusal> {
        self.require_hosts(hosts.iter().map(|host| &*host.name))?;
        for host in hosts {
            host.check(self.packing.settings())?;
            if self.packing.inventory().row_named(&host.name).is_some() {
                return Err(Reason::HostExists(host.name.to_string()).into());
            }
            self.add_host(host)?;
        }
        self.check_settings_against_hosts()?;
        self.finish();
        Ok(())
    }

    /// Refuses settings and hosts that contradict each other.
    pub(super) fn check_settings_against_hosts(&self) -> Result<(), Refusal> {
        let settings = self.packing.settings();
        let inventory = self.packing.inventory();
        if settings.goal == Some(Goal::Even)
            && let Some(endless) = inventory.rows().find(|row| row.host.count.is_none())
        {
            return Err(Refusal::invalid(format!(
                "--goal even spreads the items over all hosts, and {} has the count any; give it a count, or use --goal cheapest",
                quoted(&endless.host.name)
            )));
        }
        let label = settings.survive.as_deref().filter(|&label| label != "host");
        let is_unknown = |label: &&str| {
            inventory.rows().next().is_some()
                && inventory.rows().all(|row| !row.host.labels.contains_key(*label))
        };
        match label.filter(is_unknown) {
            Some(label) => Err(Refusal::invalid(format!(
                "--survive names the label {}, but no host has it; check its spelling, or use host or none",
                quoted(label)
            ))),
            None => Ok(()),
        }
    }

    fn add_host(&mut self, host: &Host) -> Result<(), Refusal> {
        let id = self.packing.inventory().next_id(host).ok_or_else(|| {
            Refusal::invalid(format!(
                "a store takes {} named hosts and {KINDS_MAX} kinds; use fewer",
                Host::COUNT_MAX
            ))
        })?;
        self.emit(Event::HostSet(id, Host { closed: false, ..host.clone() }.into()));
        if host.closed {
            self.emit(Event::Closed(id));
        }
        Ok(())
    }

    /// Adds and changes hosts as a report has them, whatever they hold. Gives the named hosts that it lacks.
    pub fn take_reported_hosts(
        &mut self,
        report: &Report,
        differences: &mut Differences,
    ) -> Result<Vec<Row>, Refusal> {
        if report.hosts.is_empty() {
            return Ok(Vec::new());
        }
        self.require_hosts(report.hosts.iter().map(|host| &*host.name))?;
        let names: hashbrown::HashSet<&str> = report.hosts.iter().map(|host| &*host.name).collect();
        let is_gone = |row: &&Row| !row.host.is_kind() && !names.contains(&*row.host.name);
        let gone: Vec<Row> = self.packing.inventory().rows().filter(is_gone).cloned().collect();
        for row in gone.iter() {
            differences
                .note(|all| &mut all.changed, || format!("the host {} is gone", quoted(&row.host.name)))
        }
        for host in &report.hosts {
            host.check(self.packing.settings())?;
            if host.closed {
                return Err(Refusal::invalid("a report closes no host; use `drain`"));
            }
            let stored = self.packing.inventory().row_named(&host.name).cloned();
            let name = quoted(&host.name);
            if host.is_kind() || stored.as_ref().is_some_and(|row| row.host.is_kind()) {
                return Err(Refusal::invalid(format!(
                    "{name} is a kind, and a report has named hosts; give it another name"
                )));
            }
            let Some(row) = stored else {
                differences.note(|all| &mut all.changed, || format!("the host {name} is new"));
                self.add_host(host)?;
                continue;
            };
            let priced = if report.states_costs { host } else { &row.host };
            let host = host.clone().with_cost(priced.cost, priced.cost_decimals);
            if host != *row.host {
                differences.note(|all| &mut all.changed, || format!("the host {name} has changed"));
                self.emit(Event::HostSet(row.id, host.into()));
            }
        }
        Ok(gone)
    }

    pub fn remove_unreported_hosts(&mut self, gone: &[Row]) -> Result<(), Refusal> {
        for row in gone {
            self.cancel_flights_to(|bin| bin == row.id);
            if self.packing.is_in_use(row.id) {
                let name = quoted(&row.host.name);
                return Err(Refusal::invalid(format!(
                    "the report has an item on {name}, but not that host; add it"
                )));
            }
            self.emit(Event::HostRemoved(row.id));
        }
        Ok(())
    }

    pub fn set_hosts(&mut self, updates: &[HostUpdate]) -> Result<(), Refusal> {
        self.require_hosts(updates.iter().map(|update| &*update.name))?;
        for update in updates {
            let row = self.row_named(&update.name)?;
            let host = Arc::new(update.applied_to(&row.host));
            host.check(self.packing.settings())?;
            if host.is_kind() != row.host.is_kind() {
                return Err(Refusal::invalid(format!(
                    "a count of 1 is a named host and any other a kind, and {} cannot turn from one into the other; add it under another name",
                    quoted(&host.name)
                )));
            }
            self.check_loads(&row, &Row::new(row.id, host.clone(), &self.packing.settings().overcommit))?;
            self.emit(Event::HostSet(row.id, host));
        }
        self.check_settings_against_hosts()?;
        self.finish();
        Ok(())
    }

    /// Refuses a change to a row that takes away what is in use.
    fn check_loads(&self, before: &Row, after: &Row) -> Result<(), Refusal> {
        let settings = self.packing.settings();
        for bin in self.packing.bins_in_use_of(before) {
            let host = self.packing.describe_bin(bin);
            let load = self.packing.load_of(bin);
            if !after.bins().contains(&bin.0) {
                return Err(Reason::HostInUse(host).into());
            }
            if let Some(at) = (0..load.len()).find(|&at| after.limits[at] < load[at].min(before.limits[at])) {
                let show = |units: u64| {
                    settings
                        .each_resource()
                        .get(at)
                        .map_or(units.to_string(), |resource| resource.show(units))
                };
                let resource = settings.dimension_name(at).into();
                let load = show(load[at]);
                let capacity = show(after.limits[at]);
                return Err(Reason::BelowLoad { host, resource, load, capacity }.into());
            }
        }
        Ok(())
    }

    pub fn remove_hosts(&mut self, names: &[String]) -> Result<(), Refusal> {
        self.require_hosts(names.iter().map(String::as_str))?;
        for name in names {
            let row = self.row_named(name)?;
            if let Some(&bin) = self.packing.bins_in_use_of(&row).first() {
                return Err(Reason::HostInUse(self.packing.describe_bin(bin)).into());
            }
            self.emit(Event::HostRemoved(row.id));
        }
        self.require_survival("with fewer hosts")?;
        self.finish();
        Ok(())
    }

    /// A lost host of a kind is closed, so that its name is not used again until it is reopened.
    pub fn lose_hosts(&mut self, names: &[String]) -> Result<(), Refusal> {
        self.require_hosts(names.iter().map(String::as_str))?;
        let mut bins = Vec::new();
        let mut removals = Vec::new();
        for name in names {
            match self.packing.inventory().row_named(name) {
                Some(row) => {
                    bins.extend(if row.host.is_kind() {
                        self.packing.bins_in_use_of(row)
                    } else {
                        vec![row.id]
                    });
                    removals.push(Event::HostRemoved(row.id));
                }
                None => bins.push(self.packing.require_host(name)?),
            }
        }
        bins.sort_unstable();
        bins.dedup();
        let is_lost = |bin: BinId| bins.binary_search(&bin).is_ok();
        // The restarts are to come first, and to have all the room that there is.
        self.drop_queue();
        let standbys =
            self.standbys_of(self.packing.items().filter(|&(.., bin)| is_lost(bin)).map(|(item, ..)| item));
        if !standbys.is_empty() {
            let queued = self.packing.planned().filter(|step| self.packing.flight_of(step.item).is_none());
            self.emit_all(Vec::from_iter(queued.map(|step| Event::Dropped(step.item))));
        }
        self.cancel_flights_to(is_lost);
        let leaving: Vec<Move> =
            self.packing.in_flight().map(|flight| flight.step).filter(|step| is_lost(step.from)).collect();
        let items = self.packing.items().filter(|&(.., bin)| is_lost(bin));
        let items = items.filter_map(|(item, ..)| self.packing.placement(item));
        let reports =
            items.map(|placement| Event::Reported(Placement { bin: BinId::NONE, ..placement.as_logged() }));
        self.emit_all(
            bins.iter().copied().map(Event::Lost).chain(reports).chain(removals).collect::<Vec<_>>(),
        );
        // An item that was on its way from a lost host has its room where it was going.
        for Move { item, to, .. } in leaving {
            if self.packing.admit_move(item, to).is_ok() {
                self.emit(self.entering(item, to));
            }
        }
        self.fall_back_on(&standbys);
        self.freed = FreedRoom::Anywhere;
        self.finish();
        Ok(())
    }

    pub fn drain(&mut self, bins: &[BinId]) -> Result<(), Refusal> {
        let mut bins = targets::known_bins(bins, self.packing)?;
        bins.retain(|&bin| !self.packing.is_closed(bin) || self.packing.is_draining(bin));
        for &bin in &bins {
            if let Some(pinned) = self.items_on(bin).into_iter().find(|&item| self.packing.is_pinned(item)) {
                let item = targets::name(pinned, self.packing);
                return Err(Reason::HoldsPinned { bin, host: self.packing.describe_bin(bin), item }.into());
            }
        }
        // The bins that it closes are no longer to spare.
        if self.workspace.index(self.packing, bins.len()).is_some() {
            self.drain_by_index(&bins);
            self.finish();
            return Ok(());
        }
        self.drain_by_search(bins)
    }

    fn drain_by_search(&mut self, bins: Vec<BinId>) -> Result<(), Refusal> {
        self.keep_rollback_copy();
        let confirms = self.packing.settings().confirms;
        if bins.iter().any(|&bin| self.packing.is_in_use(bin)) {
            self.drop_queue();
        }
        self.insists_on = bins.clone();
        let own_moves = self.moves_left.take();
        let repair = self.repair(&[]);
        let must_survive = self.must_survive();
        let (drained, moves) = self.search(|search, packing| {
            let hosts: Vec<usize> = bins.iter().map(|&bin| search.solution.host_of(bin)).collect();
            survival::regardless(search, |search| evacuate(search, &hosts, packing))
                .inspect_err(|_| search.steps.clear())?;
            survival::accept(search);
            if must_survive && let Err(threatened) = survival::insist(search) {
                search.steps.clear();
                return Err(would_not_survive("after this drain", threatened, REMEDY, packing));
            }
            // In one search, so that a saving moves none of these items a second time.
            search.moves_max = own_moves.map_or(usize::MAX, |moves| search.steps.len() + moves as usize);
            if confirms {
                mending::go_on_draining(search, packing.draining_bins());
            } else {
                repair.run(search, packing, FreedRoom::Nowhere);
            }
            Ok::<_, Refusal>(())
        });
        drained?;
        let closing = |bin: BinId| match confirms && self.packing.is_in_use(bin) {
            true => (!self.packing.is_draining(bin)).then_some(Event::Draining(bin)),
            false => Some(Event::Closed(bin)),
        };
        self.write(&moves, bins.into_iter().filter_map(closing).collect());
        if confirms {
            self.moves_left = own_moves;
            self.insists_on.clear();
            self.finish();
        }
        self.close_drained();
        Ok(())
    }

    pub fn reopen(&mut self, bins: &[BinId]) -> Result<(), Refusal> {
        let bins = targets::known_bins(bins, self.packing)?;
        if bins.iter().any(|&bin| self.packing.is_draining(bin)) {
            self.drop_queue();
        }
        self.emit_all(
            bins.into_iter()
                .filter(|&bin| self.packing.is_closed(bin))
                .map(Event::Reopened)
                .collect::<Vec<_>>(),
        );
        self.finish();
        Ok(())
    }
}

/// Closes `hosts` on the solution, and moves all their items. What is in flight goes on once it has arrived.
fn evacuate(search: &mut Search, hosts: &[usize], packing: &Packing) -> Result<(), Refusal> {
    for &host in hosts {
        search.solution.set_closed(search.solution.hosts[host].bin, true);
    }
    let movable = |search: &Search| Vec::from_iter(hosts.iter().flat_map(|&host| search.movable_on(host)));
    let is_still_there = |search: &Search, item: usize| {
        search.solution.items[item].host.is_some_and(|host| hosts.contains(&host))
    };
    // One replica that has no rack left would make each try of all at once fail, and that slowly.
    for item in movable(search) {
        if giving_way::has_a_soft_rule(search.solution, item) && is_still_there(search, item) {
            last_resorts::house_by_any_means(search, item);
        }
    }
    let lift = |search: &mut Search, hosts: &[usize]| {
        let pool: Vec<usize> = hosts.iter().flat_map(|&host| search.movable_on(host)).collect();
        for &item in &pool {
            search.solution.shift(item, None);
        }
        pool
    };
    let drain = |search: &mut Search, hosts: &[usize]| {
        ejection::house::<Stated>(search, 2 * tuning::TRIES, |search| lift(search, hosts))
    };
    // All at once pack best. But replicas may then trade racks, for which there is no order.
    if drain(search, hosts) {
        return Ok(());
    }
    let Some(stuck_host) = hosts.chunks(1).find(|host| hosts.len() == 1 || !drain(search, host)) else {
        return Ok(());
    };
    let mut left = movable(search);
    search.sort_most_urgent_first(&mut left);
    if left.iter().any(|&item| last_resorts::exist_for(search.solution, item)) {
        let start = search.checkpoint();
        if left
            .into_iter()
            .all(|item| !is_still_there(search, item) || last_resorts::house_by_any_means(search, item))
        {
            return Ok(());
        }
        search.go_back(start);
    }
    let pool = lift(search, stuck_host);
    let stuck = first_stuck(search, pool.clone(), true).unwrap_or(pool[0]);
    search.solution.shift(stuck, None);
    let remedy = "nothing was drained, so add a host or drain fewer";
    Err(Stuck::stored(search.solution, stuck, &[], packing).refusal(search.solution, remedy, packing))
}
