//! What tells one write from another that has the same request id. docs/format.md describes it.

use sha2::{Digest, Sha256};

use crate::{
    packing::{BinId, Host, Rule},
    policy::{Change, HostUpdate, Item, Reconfiguration, Target},
};

impl Change {
    pub(crate) fn digest(&self) -> [u8; 16] {
        let mut entries = Entries(Sha256::new());
        match self {
            Change::Insert(items) => {
                for item in items.iter() {
                    entries.item(item);
                }
            }
            Change::Sync(report) => {
                let flags = u64::from(report.states_traits)
                    + 2 * u64::from(report.states_pins)
                    + 4 * u64::from(report.states_costs)
                    + 8 * u64::from(report.states_priorities);
                entries.add(Entry::Sync, flags, "");
                for item in report.items.iter() {
                    entries.item(item);
                }
                for host in report.hosts.iter() {
                    entries.host(Entry::AddHost, &stated_in_full(host));
                }
                for rule in report.rules.iter() {
                    entries.rule(Entry::AddRule, rule);
                }
            }
            Change::Done(moves) => {
                for id in moves.iter() {
                    entries.add(Entry::Done, id.0, "");
                }
            }
            Change::Failed(moves) => {
                for id in moves.iter() {
                    entries.add(Entry::Failed, id.0, "");
                }
            }
            Change::Move(item, to) => {
                for target in [item, to] {
                    entries.target(Entry::Move, target);
                }
            }
            Change::Remove(targets) => {
                for target in targets.iter() {
                    entries.target(Entry::Remove, target);
                }
            }
            Change::Repack(options) => {
                entries.add(Entry::Repack, options.effort.level(), "");
                entries.add_if(Entry::MaxMoves, options.max_moves.map(u64::from));
                entries.add_if(Entry::MaxMoved, options.max_moved);
            }
            Change::Resize(sizes) => {
                for (target, sizes) in sizes.iter() {
                    entries.target(Entry::Resize, target);
                    for &size in sizes.iter() {
                        entries.add(Entry::Size, size, "");
                    }
                }
            }
            Change::Pin(targets) => {
                for target in targets.iter() {
                    entries.target(Entry::Pin, target);
                }
            }
            Change::Unpin(targets) => {
                for target in targets.iter() {
                    entries.target(Entry::Unpin, target);
                }
            }
            Change::Drain(bins) => {
                for bin in bins.iter() {
                    entries.add(Entry::Drain, bin.0, "");
                }
            }
            Change::Reopen(bins) => {
                for bin in bins.iter() {
                    entries.add(Entry::Reopen, bin.0, "");
                }
            }
            &Change::Configure(Reconfiguration {
                epsilon_millionths,
                slack,
                max_moves,
                headroom_millionths,
                confirms,
                max_in_flight,
                max_in_flight_per_host,
                move_cost,
                move_budget,
                goal,
                ref survive,
                ref overcommit,
            }) => {
                entries.add_if(Entry::Epsilon, epsilon_millionths);
                entries.add_if(Entry::Slack, slack);
                entries.add_if(Entry::MaxMoves, max_moves.map(|limit| limit.map_or(u64::MAX, u64::from)));
                entries.add_if(Entry::Headroom, headroom_millionths.map(u64::from));
                entries.add_if(Entry::Confirm, confirms.map(u64::from));
                entries.add_if(Entry::MaxInFlight, max_in_flight.map(u64::from));
                entries.add_if(Entry::MoveCost, move_cost.map(u64::from));
                entries.add_if(Entry::MaxInFlightPerHost, max_in_flight_per_host.map(u64::from));
                entries.add_if(
                    Entry::MoveBudget,
                    move_budget.map(|new| new.stated().map_or(u64::MAX, u64::from)),
                );
                entries.texts(Entry::Goal, goal.map(|goal| goal.to_string()));
                entries.texts(Entry::Survive, survive);
                if let Some(overcommit) = overcommit {
                    entries.add(Entry::Overcommit, 0, "");
                    for &thousandths in overcommit.thousandths() {
                        entries.add(Entry::Size, thousandths.into(), "");
                    }
                }
            }
            Change::AddHosts(hosts) => {
                for host in hosts.iter() {
                    entries.host(Entry::AddHost, &stated_in_full(host));
                    entries.add_if(Entry::Drain, host.closed.then_some(0));
                }
            }
            Change::SetHosts(updates) => {
                for update in updates.iter() {
                    entries.host(Entry::SetHost, update);
                }
            }
            Change::AddRules(rules) => {
                for rule in rules.iter() {
                    entries.rule(Entry::AddRule, rule);
                }
            }
            Change::RemoveRules(rules) => {
                for rule in rules.iter() {
                    entries.rule(Entry::RemoveRule, rule);
                }
            }
            Change::RemoveHosts(names) => entries.texts(Entry::RemoveHost, names),
            Change::LoseHosts(names) => entries.texts(Entry::LoseHost, names),
            Change::DrainHosts(names) => entries.texts(Entry::Drain, names),
            Change::ReopenHosts(names) => entries.texts(Entry::Reopen, names),
            Change::LoseWhere(conditions) => entries.selection(Entry::LoseHost, conditions),
            Change::DrainWhere(conditions) => entries.selection(Entry::Drain, conditions),
            Change::ReopenWhere(conditions) => entries.selection(Entry::Reopen, conditions),
        }
        let hash = entries.0.finalize();
        std::array::from_fn(|at| hash[at])
    }
}

fn stated_in_full(host: &Host) -> HostUpdate {
    let update = HostUpdate { labels: host.labels.clone(), ..HostUpdate::new(&*host.name) };
    update
        .with_capacity(&host.capacity[..])
        .with_count(host.count)
        .with_cost(host.cost, host.cost_decimals)
        .with_max_items(host.max_items)
}

/// The kinds of entry in a digest. Their numbers are part of the format.
#[derive(Clone, Copy)]
enum Entry {
    Insert = 1,
    Remove,
    Repack,
    Bin,
    Pin,
    Unpin,
    Resize,
    Size,
    Drain,
    Reopen,
    Epsilon,
    Slack,
    MaxMoves,
    Host,
    Wait,
    Headroom,
    AddHost,
    SetHost,
    RemoveHost,
    LoseHost,
    Count,
    Cost,
    MaxItems,
    Label,
    Tag,
    Need,
    AddRule,
    RemoveRule,
    Done,
    Failed,
    Move,
    Sync,
    Confirm,
    MaxInFlight,
    MoveCost,
    MaxMoved,
    MaxInFlightPerHost,
    MoveBudget,
    Goal,
    Survive,
    Overcommit,
    Together,
    Soft,
    Priority,
}

struct Entries(Sha256);

impl Entries {
    fn add(&mut self, kind: Entry, number: u64, text: &str) {
        self.0.update([kind as u8]);
        self.0.update(number.to_le_bytes());
        self.0.update((text.len() as u64).to_le_bytes());
        self.0.update(text);
    }

    fn add_if(&mut self, kind: Entry, number: Option<u64>) {
        if let Some(number) = number {
            self.add(kind, number, "");
        }
    }

    fn texts(&mut self, kind: Entry, texts: impl IntoIterator<Item = impl AsRef<str>>) {
        for text in texts {
            self.add(kind, 0, text.as_ref());
        }
    }

    fn selection(&mut self, kind: Entry, conditions: &[String]) {
        self.add(kind, 0, "");
        self.texts(Entry::Need, conditions);
    }

    fn host(&mut self, kind: Entry, host: &HostUpdate) {
        let limit = |limit: Option<u32>| limit.map_or(u64::MAX, u64::from);
        self.add(kind, 0, &host.name);
        for &size in host.capacity.iter().flatten() {
            self.add(Entry::Size, size, "");
        }
        self.add_if(Entry::Count, host.count.map(limit));
        for number in host.cost.into_iter().flat_map(|(cost, decimals)| [cost, decimals.into()]) {
            self.add(Entry::Cost, number, "");
        }
        self.add_if(Entry::MaxItems, host.max_items.map(limit));
        self.texts(Entry::Label, host.labels.iter().flat_map(|(label, value)| [label, value]));
    }

    fn item(&mut self, item: &Item) {
        self.add(Entry::Insert, item.size, item.key.as_deref().unwrap_or(""));
        for &size in item.sizes.iter() {
            self.add(Entry::Size, size, "");
        }
        self.add_if(Entry::Bin, item.bin.map(|bin| bin.0));
        self.add_if(Entry::Pin, item.pinned.then_some(0));
        self.texts(Entry::Host, item.host.as_deref());
        self.add_if(Entry::Wait, item.may_wait.then_some(0));
        self.texts(Entry::Tag, item.traits.tags());
        self.texts(Entry::Need, item.traits.needs());
        let priority = item.traits.priority();
        self.add_if(Entry::Priority, (priority != 0).then_some(i64::from(priority).cast_unsigned()));
    }

    fn rule(&mut self, kind: Entry, rule: &Rule) {
        self.add(kind, rule.max.into(), &rule.tag);
        self.texts(Entry::Label, &rule.per);
        self.texts(Entry::Tag, &rule.beside);
        self.add_if(Entry::Together, rule.together.then_some(0));
        self.add_if(Entry::Soft, rule.soft.then_some(0));
    }

    fn target(&mut self, kind: Entry, target: &Target) {
        match target {
            Target::Key(key) => self.add(kind, 0, key),
            Target::Item(item) => self.add(kind, item.0, ""),
            Target::Host(name) => {
                self.add(kind, 0, "");
                self.add(Entry::Host, 0, name);
            }
            &Target::Bin(BinId(bin)) => {
                self.add(kind, 0, "");
                self.add(Entry::Bin, bin, "");
            }
        }
    }
}
