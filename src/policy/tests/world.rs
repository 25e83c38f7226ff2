//! A plain model of a fleet. It carries out each event for real, and checks each by counting afresh.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use crate::{
    packing::{
        BinId, Destination, Ending, Event, Host, ItemId, Move, MoveId, Placement, Refusal, Resource, Rule,
        Settings, Sizes,
    },
    policy::{Change, HostUpdate, Item, Outcome, Packer, Reconfiguration, RepackOptions, Report, Target},
    solver::Effort,
};

pub struct World {
    pub packer: Packer,
    pub hosts: BTreeMap<BinId, Host>,
    pub items: BTreeMap<ItemId, Placement>,
    pub closed: BTreeSet<BinId>,
    pub rules: Vec<Rule>,
    /// The moves in flight. Each item counts on both its hosts.
    pub flights: BTreeMap<MoveId, Move>,
    /// How often in a row each item's moves have failed.
    failures: BTreeMap<ItemId, u32>,
    /// The hosts that are lost, and the items that they have left without one.
    lost: BTreeSet<BinId>,
    stranded: BTreeSet<ItemId>,
    /// Whether a limit on moves has held back the last commit.
    was_limited: bool,
    /// Whether it draws labels, tags, needs and rules too.
    pub draws_rules: bool,
    /// And priorities, soft rules and groups. It then checks only that each step is allowed.
    pub draws_owned: bool,
    names: u64,
}

pub fn settings(resources: usize) -> Settings {
    Settings::for_hosts(&["cpu", "memory", "gpu"].map(|name| Resource::new(name, 0))[..resources]).unwrap()
}

fn places(item: &Placement) -> impl Iterator<Item = BinId> {
    [item.bin].into_iter().chain(item.moving_to.as_ref().map(|to| to.bin)).filter(|&bin| bin != BinId::NONE)
}

/// A zone, or a tag.
fn word(rng: &mut Rng) -> &'static str {
    ["a", "b", "c", "d"][rng.usize(..4)]
}

impl World {
    pub fn new(settings: Settings) -> Self {
        let (hosts, items, closed) = Default::default();
        Self {
            packer: Packer::new(settings).unwrap(),
            hosts,
            items,
            closed,
            rules: Vec::new(),
            flights: BTreeMap::new(),
            failures: BTreeMap::new(),
            lost: BTreeSet::new(),
            stranded: BTreeSet::new(),
            was_limited: false,
            draws_rules: false,
            draws_owned: false,
            names: 0,
        }
    }

    pub fn host(&self, bin: BinId) -> &Host {
        let (id, host) = self.hosts.range(..=bin).next_back().unwrap();
        let number = bin.0 - id.0;
        assert!(if host.is_kind() {
            (1..=host.count.unwrap_or(999_999).into()).contains(&number)
        } else {
            number == 0
        });
        host
    }

    pub fn on(&self, bin: BinId) -> impl Iterator<Item = &Placement> {
        self.items.values().filter(move |item| places(item).any(|place| place == bin))
    }

    /// Whether `bin` could take `item` beside what else it holds, with so much of it kept free.
    pub fn admits(&self, bin: BinId, item: &Placement, headroom_millionths: u64) -> bool {
        !self.closed.contains(&bin)
            && self.has_room(bin, item, headroom_millionths)
            && self.meets_needs(bin, item)
            && self.keeps_rules(bin, item)
    }

    fn has_room(&self, bin: BinId, item: &Placement, headroom_millionths: u64) -> bool {
        let host = self.host(bin);
        let all = Vec::from_iter(self.on(bin).filter(|other| other.item != item.item).chain([item]));
        let fits = |(at, capacity): (usize, &u64)| {
            let load: u64 = all.iter().map(|each| each.all_sizes()[at]).sum();
            item.all_sizes()[at] <= *capacity
                && load * 1_000_000 <= self.offered(bin, at) * (1_000_000 - headroom_millionths)
        };
        host.capacity.iter().enumerate().all(fits)
            && host.max_items.is_none_or(|cap| all.len() <= cap as usize)
    }

    fn offered(&self, bin: BinId, resource: usize) -> u64 {
        let thousandths = self.packer.packing().settings().overcommit.thousandths().get(resource).copied();
        self.host(bin).capacity[resource] * u64::from(thousandths.unwrap_or(1000)) / 1000
    }

    fn meets_needs(&self, bin: BinId, item: &Placement) -> bool {
        let meets = |need: &String| {
            let (label, values) = need.split_once('=').unwrap();
            let value = self.host(bin).labels.get(label.trim_end_matches('!'));
            value.is_some_and(|value| values.split('|').any(|each| each == value)) != label.ends_with('!')
        };
        item.traits.needs().iter().all(meets)
    }

    /// Whether `item` would break no rule about one of its tags in `bin`.
    fn keeps_rules(&self, bin: BinId, item: &Placement) -> bool {
        let holds = |rule: &Rule, own: &String| {
            let is_near = |other: &&Placement| match &rule.per {
                Some(label) => places(other)
                    .any(|place| self.host(place).labels.get(label) == self.host(bin).labels.get(label)),
                None => places(other).any(|place| place == bin),
            };
            let others = self.items.values().filter(|other| other.item != item.item);
            let count = |tag: &String| {
                others
                    .clone()
                    .filter(is_near)
                    .chain([item])
                    .filter(|each| each.traits.tags().contains(tag))
                    .count()
            };
            let tag = if rule.tag == "*" { own } else { &rule.tag };
            let is_concerned = tag == own || rule.beside.as_ref() == Some(own);
            !is_concerned
                || rule.beside.as_ref().is_some_and(|other| count(other) == 0)
                || count(tag) <= rule.max as usize
        };
        let mut caps = self.rules.iter().filter(|rule| !rule.soft && !rule.together);
        caps.all(|rule| item.traits.tags().iter().all(|own| holds(rule, own)))
    }

    fn put(&mut self, item: Placement, headroom_millionths: u64) {
        assert!(
            item.is_waiting() || self.admits(item.bin, &item, headroom_millionths),
            "{item:?} does not fit"
        );
        self.items.insert(item.item, item);
    }

    fn apply(&mut self, event: &Event, headroom: u64) {
        match *event {
            Event::Inserted(ref new) => self.put(new.clone(), 0),
            Event::Removed(item) => assert!(self.items.remove(&item).unwrap().moving_to.is_none()),
            Event::Began(id, step) => {
                let item = self.items[&step.item].clone();
                assert!(
                    item.bin == step.from
                        && item.moving_to.is_none()
                        && (!item.pinned || step.is_restart())
                        && (step.is_stop() || self.admits(step.to, &item, 0)),
                    "{step:?}"
                );
                self.items.insert(
                    step.item,
                    Placement {
                        moving_to: (!step.is_stop()).then(|| Destination { bin: step.to, host: None }.into()),
                        ..item
                    },
                );
                assert!(self.flights.insert(id, step).is_none());
                for host in [step.from, step.to].into_iter().filter(|&host| host != BinId::NONE) {
                    let lanes = self.flights.values().filter(|other| [other.from, other.to].contains(&host));
                    assert!(lanes.count() <= self.packer.settings().max_in_flight_per_host as usize);
                }
            }
            Event::Ended(id, step, ending) => {
                assert_eq!(self.flights.remove(&id), Some(step));
                let failures = self.failures.entry(step.item).or_default();
                *failures =
                    if ending == Ending::Done { 0 } else { *failures + u32::from(ending == Ending::Failed) };
                let item = self.items.get_mut(&step.item).unwrap();
                item.bin = if ending == Ending::Done { step.to } else { step.from };
                item.moving_to = None;
            }
            Event::Draining(bin) => assert!(self.closed.insert(bin)),
            Event::Lost(bin) => {
                self.closed.insert(bin);
                self.lost.insert(bin);
            }
            Event::Displaced(item, bin) => {
                let item = self.items.get_mut(&item).unwrap();
                assert!(item.bin == bin && !item.pinned && !self.packer.settings().confirms);
                item.bin = BinId::NONE;
            }
            Event::Planned(_) | Event::Dropped(_) | Event::Standby(..) => {}
            Event::Repacked(ref moves) => {
                for step in moves {
                    let item = self.items[&step.item].clone();
                    assert!(
                        item.bin == step.from && step.to != step.from && !item.pinned && !item.is_waiting()
                    );
                    self.put(Placement { bin: step.to, ..item }, headroom);
                }
            }
            Event::Placed(item, bin) => {
                assert!(self.items[&item].is_waiting());
                let is_stranded = self.stranded.contains(&item);
                assert!(!(is_stranded && self.packer.settings().confirms), "nobody has started {item}");
                self.put(
                    Placement { bin, ..self.items[&item].clone() },
                    if is_stranded { 0 } else { headroom },
                );
            }
            Event::Resized { item, size, ref sizes } => {
                let old = self.items[&item].clone();
                let new = Placement { size, sizes: sizes.clone(), ..self.items[&item].clone() };
                self.items.insert(item, new.clone());
                for at in (0..new.all_sizes().len()).filter(|&at| new.all_sizes()[at] > old.all_sizes()[at]) {
                    assert!(
                        places(&new).all(|bin| self.on(bin).map(|each| each.all_sizes()[at]).sum::<u64>()
                            <= self.offered(bin, at))
                    );
                }
            }
            Event::Reported(ref fact) => {
                if self.items.get(&fact.item).is_some_and(|known| self.lost.contains(&known.bin)) {
                    self.stranded.insert(fact.item);
                }
                let pinned = self.items.get(&fact.item).is_some_and(|known| known.pinned);
                let moving_to = self.items.get(&fact.item).and_then(|known| known.moving_to.clone());
                self.items.insert(fact.item, Placement { pinned, moving_to, ..fact.clone() });
            }
            Event::Pinned(item) | Event::Unpinned(item) => {
                self.items.get_mut(&item).unwrap().pinned = matches!(event, Event::Pinned(_))
            }
            Event::Closed(bin) => {
                assert!(self.on(bin).count() == 0);
                self.closed.insert(bin);
            }
            Event::Reopened(bin) => assert!(self.closed.remove(&bin)),
            Event::HostSet(id, ref host) => {
                self.hosts.insert(id, Host::clone(host));
                self.closed.retain(|bin| {
                    bin.0 / 1_000_000 * 1_000_000 != id.0
                        || host.count.is_none_or(|count| bin.0 - id.0 <= count.into())
                });
            }
            Event::HostRemoved(id) => {
                self.hosts.remove(&id).unwrap();
                self.closed.retain(|&bin| bin != id && bin.0 / 1_000_000 * 1_000_000 != id.0);
            }
            Event::RuleSet(ref rule) | Event::RuleRemoved(ref rule) => {
                self.rules.retain(|other| other.key() != rule.key());
                self.rules.extend(matches!(event, Event::RuleSet(_)).then(|| Rule::clone(rule)));
            }
            Event::Created(_) | Event::Certified(_) | Event::Configured(_) | Event::Priced(_) => {}
        }
    }

    pub fn bins_in_use(&self) -> BTreeSet<BinId> {
        self.items.values().flat_map(places).collect()
    }

    /// Every host that is in use or could be next.
    pub fn bins(&self) -> Vec<BinId> {
        let most = self.items.len() as u32 + self.closed.len() as u32 + 1;
        let of_row = |(id, host): (&BinId, &Host)| match host.count {
            Some(1) => id.0..=id.0,
            count => id.0 + 1..=id.0 + u64::from(count.unwrap_or(most)),
        };
        self.hosts.iter().flat_map(of_row).map(BinId).collect()
    }

    /// In billionths.
    pub fn cost(&self, bins: impl IntoIterator<Item = BinId>) -> u64 {
        bins.into_iter()
            .map(|bin| self.host(bin))
            .map(|host| host.cost * 10u64.pow(9 - host.cost_decimals))
            .sum()
    }

    pub fn try_change(&mut self, change: &Change) -> Result<Outcome, Refusal> {
        let result = self.packer.apply(change).cloned();
        let uses_headroom = matches!(change, Change::Move(..));
        let headroom = if uses_headroom { 0 } else { self.packer.settings().headroom_millionths.into() };
        for event in result.iter().flat_map(|outcome| &outcome.events) {
            self.apply(event, headroom);
        }
        self.lost.clear();
        self.stranded.retain(|item| self.items.get(item).is_some_and(Placement::is_waiting));
        let stored = self.packer.placements().map(|each| Placement {
            host: None,
            moving_to: each.moving_to.map(|to| Destination { host: None, ..*to }.into()),
            ..each
        });
        assert!(stored.eq(self.items.values().cloned()), "{change:?} gave {result:?}");
        let summary = self.packer.summary();
        let settings = self.packer.settings();
        let in_use = self.bins_in_use();
        let costs = summary.costs.unwrap();
        let unit = 10u64.pow(9 - costs.decimals);
        let dearest = in_use.iter().map(|&bin| self.cost([bin])).fold(0, u64::max);
        assert_eq!((costs.cost * unit, summary.bins), (self.cost(in_use.clone()), in_use.len() as u64));
        assert_eq!(
            costs.bound,
            costs.lower_bound
                + costs.lower_bound * settings.epsilon_millionths / 1_000_000
                + summary.slack * dearest / unit
        );
        assert!(costs.lower_bound <= costs.cost && costs.cost <= costs.bound);
        if self.draws_owned {
            assert!(!self.flights.is_empty() || summary.planned == 0, "a plan rests after {change:?}");
            return result;
        }
        let unsound = in_use.iter().filter(|&&bin| !self.is_sound(bin));
        let is_in_service = |bin: &BinId| {
            in_use.contains(bin) || (!self.closed.contains(bin) && self.host(*bin).count.is_some())
        };
        let in_service =
            BTreeSet::from_iter(self.bins().into_iter().chain(in_use.clone()).filter(is_in_service));
        let capacity: u64 = in_service.into_iter().map(|bin| self.host(bin).capacity[0]).sum();
        assert_eq!(self.packer.packing().capacity_in_service()[0], capacity.into());
        assert_eq!(summary.unsound, unsound.count() as u64, "after {change:?}");
        let own_accord =
            !matches!(change, Change::Resize(_) | Change::Drain(_) | Change::Repack(_) | Change::Move(..));
        let moves = result.as_ref().map_or(0, |outcome| outcome.transfers.len());
        assert!(!own_accord || settings.max_moves.is_none_or(|limit| moves <= limit as usize));
        if result.as_ref().is_ok_and(|outcome| !outcome.events.is_empty()) {
            let is_limited_repack = matches!(change, Change::Repack(options) if options.max_moves.is_some());
            self.was_limited = settings.max_moves.is_some() || is_limited_repack;
        }
        if self.flights.is_empty() {
            assert_eq!(summary.planned, 0, "a plan rests after {change:?}");
            assert_eq!(self.work_left_undone(), None, "after {change:?}");
        }
        result
    }

    fn is_sound(&self, bin: BinId) -> bool {
        self.on(bin).all(|item| {
            self.has_room(bin, item, 0)
                && self.keeps_rules(bin, item)
                && (item.bin != bin || self.meets_needs(bin, item))
        })
    }

    /// An item with a host that takes it, if it waits, or if its leaving would mend its own host.
    fn work_left_undone(&mut self) -> Option<(ItemId, BinId)> {
        let headroom = self.packer.settings().headroom_millionths.into();
        let unsound = Vec::from_iter(self.bins_in_use().into_iter().filter(|&bin| !self.is_sound(bin)));
        for item in self.items.clone().into_values() {
            let headroom = if self.stranded.contains(&item.item) { 0 } else { headroom };
            let has_tries_left = self.failures.get(&item.item).is_none_or(|&failures| failures < 3);
            let mut mends_its_host = unsound.contains(&item.bin) && !item.pinned && !self.was_limited;
            if mends_its_host {
                self.items.remove(&item.item);
                mends_its_host = self.is_sound(item.bin);
                self.items.insert(item.item, item.clone());
            }
            if has_tries_left
                && (item.is_waiting() || mends_its_host)
                && let Some(bin) = self.bins().into_iter().find(|&bin| self.admits(bin, &item, headroom))
            {
                return Some((item.item, bin));
            }
        }
        None
    }

    pub fn change(&mut self, change: Change) -> Outcome {
        self.try_change(&change).unwrap()
    }

    fn sizes(&self, rng: &mut Rng, most: u64) -> Vec<u64> {
        self.packer
            .settings()
            .capacities()
            .iter()
            .map(|_| rng.u64(most / 8..=most) * u64::from(rng.u8(..12) > 0))
            .collect()
    }

    pub fn random_host(&mut self, rng: &mut Rng) -> Host {
        self.names += 1;
        let count = [Some(1), Some(1), Some(1), Some(rng.u32(2..5)), Some(rng.u32(2..5)), None]
            [rng.usize(..if self.names.is_multiple_of(3) { 6 } else { 5 })];
        let host = Host::new(format!("h{}", self.names), self.sizes(rng, 120))
            .with_count(count)
            .with_cost(rng.u64(..40), rng.u32(..2));
        let host =
            if self.draws_rules && rng.u8(..8) > 0 { host.with_label("zone", word(rng)) } else { host };
        Host { max_items: (rng.u8(..4) == 0).then(|| rng.u32(1..6)), ..host }
    }

    pub fn random_item(&self, rng: &mut Rng) -> Item {
        let mut item = Item::sized(self.sizes(rng, 45));
        if self.draws_rules {
            item = (0..rng.u8(..3)).fold(item, |item, _| item.with_tag(word(rng)));
            let need = format!("zone{}={}|{}", ["", "!"][rng.usize(..2)], word(rng), word(rng));
            item = if rng.u8(..5) == 0 { item.with_need(need) } else { item };
        }
        if self.draws_owned {
            item = item.with_priority([0, 0, 0, -1, -2, 1, 5][rng.usize(..7)]);
        }
        item
    }

    pub fn random_rule(rng: &mut Rng) -> Rule {
        let rule = match rng.u8(..6) {
            0 => Rule::new("*", rng.u32(1..4)),
            1..3 => Rule::new(word(rng), rng.u32(..2)).beside(word(rng)),
            _ => Rule::new(word(rng), rng.u32(1..3)),
        };
        if rng.u8(..3) == 0 { Rule { max: rule.max + rng.u32(..3), ..rule.per("zone") } } else { rule }
    }

    /// What a look at the hosts may find: a few items gone, new, grown or elsewhere.
    fn random_report(&mut self, rng: &mut Rng) -> Report {
        let mut items = Vec::new();
        let bins = self.bins();
        for each in self.items.values().filter(|each| each.key.is_some()) {
            let item = Item {
                key: each.key.clone(),
                bin: rng.choice(Vec::from_iter(places(each))),
                traits: each.traits.clone(),
                ..Item::sized(each.all_sizes())
            };
            match rng.u8(..30) {
                0 => {}
                1 => items.push(Item { bin: rng.choice(bins.clone()), ..item }),
                2 => items.push(Item { key: item.key, bin: item.bin, ..self.random_item(rng) }),
                _ => items.push(item),
            }
        }
        items.push(Item { bin: rng.choice(bins), ..self.random_item(rng).with_key(rng.u64(..).to_string()) });
        Report::new(items).with_traits()
    }

    /// It may well be refused.
    pub fn random_change(&mut self, rng: &mut Rng) -> Change {
        let count = if rng.u8(..10) == 0 { rng.usize(2..8) } else { 1 };
        let items: Vec<Target> =
            rng.choose_multiple(self.items.keys(), count).into_iter().map(|&id| id.into()).collect();
        let names: Vec<String> = rng
            .choose_multiple(self.hosts.values(), count.min(2))
            .into_iter()
            .map(|host| host.name.to_string())
            .collect();
        let bins = rng.choose_multiple(self.bins_in_use(), count.min(2));
        let item = |rng: &mut Rng| {
            let bin = rng.choice(self.bins()).filter(|_| rng.u8(..8) == 0);
            Item {
                bin,
                key: Some(rng.u64(..).to_string().into()),
                pinned: rng.u8(..15) == 0,
                may_wait: rng.bool(),
                ..self.random_item(rng)
            }
        };
        match rng.u8(..100) {
            _ if self.hosts.len() < 3 => Change::AddHosts(vec![self.random_host(rng)]),
            33 if self.draws_owned && self.draws_rules => {
                Change::AddRules(vec![Self::random_rule(rng).soft()])
            }
            34 if self.draws_owned && self.draws_rules => {
                let rule = Rule { soft: rng.bool(), ..Rule::together(word(rng)) };
                Change::AddRules(vec![if rng.bool() { rule.per("zone") } else { rule }])
            }
            33..37 if self.draws_rules => {
                Change::AddRules((0..count).map(|_| Self::random_rule(rng)).collect())
            }
            37..39 if self.draws_rules => {
                Change::RemoveRules(rng.choose_multiple(self.rules.iter().cloned(), count))
            }
            39 if self.draws_rules => Change::SetHosts(
                names.iter().map(|name| HostUpdate::new(name).with_label("zone", word(rng))).collect(),
            ),
            _ if !self.flights.is_empty() && rng.u8(..3) == 0 => {
                let moves = rng.choose_multiple(self.flights.keys().copied(), count);
                if rng.u8(..5) < 2 { Change::Failed(moves) } else { Change::Done(moves) }
            }
            40..42 => Change::Sync(self.random_report(rng)),
            42..45 if !items.is_empty() => {
                Change::Move(items[0].clone(), rng.choice(self.bins()).unwrap_or_default().into())
            }
            0..3 => Change::AddHosts((0..count).map(|_| self.random_host(rng)).collect()),
            3..5 => Change::RemoveHosts(names),
            5 => Change::LoseHosts(names),
            6 => Change::LoseHosts(
                bins.iter()
                    .filter_map(|&bin| Some(self.packer.packing().host_name(bin)?.to_string()))
                    .collect(),
            ),
            7..9 => Change::SetHosts(
                names.iter().map(|name| HostUpdate::new(name).with_capacity(self.sizes(rng, 120))).collect(),
            ),
            9 => Change::SetHosts(
                names.iter().map(|name| HostUpdate::new(name).with_cost(rng.u64(..400), 2)).collect(),
            ),
            10 => Change::SetHosts(
                names.iter().map(|name| HostUpdate::new(name).with_count(Some(rng.u32(..5)))).collect(),
            ),
            11..14 => Change::Drain(bins),
            14..17 => Change::Reopen(rng.choose_multiple(self.closed.iter().copied(), count)),
            17..19 => Change::Pin(items),
            19..22 => Change::Unpin(items),
            22..24 => {
                let changes = Reconfiguration::default()
                    .with_slack(rng.u64(1..3))
                    .with_max_moves(rng.bool().then(|| rng.u32(..6)));
                Change::Configure(changes.with_headroom_millionths(100_000 * rng.u32(..2)))
            }
            24 => Change::Repack(RepackOptions {
                max_moves: rng.bool().then_some(4),
                ..Effort::default().into()
            }),
            25..33 => Change::Resize(
                items.into_iter().map(|item| (item, Sizes::from(&self.sizes(rng, 60)[..]))).collect(),
            ),
            33..60 => Change::Remove(items),
            _ => Change::Insert((0..count).map(|_| item(rng)).collect()),
        }
    }
}
