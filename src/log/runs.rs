//! A commit's events as they are stored: in runs of one kind.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{
    Corruption, Format,
    codec::{self, Leb, StoredCertificate, lebs, unlebs},
    fleet::{
        StoredCosts, StoredHost, StoredPrices, StoredRepack, StoredRule, StoredRuleWithModes, StoredStandbys,
        StoredTraits,
    },
    settings::{self, Extra, StoredConfiguration, StoredSettings},
};
use crate::packing::{
    BinId, Causes, Certificate, Checkpoint, Commit, Configuration, Ending, Event, Hash, ItemId, Move,
    MoveCause, MoveId, Placement, Revision, Shares,
};

/// Neighbouring events of one kind. Ids are steps from the one before, starting at 0 in each run.
#[derive(Serialize, Deserialize)]
pub(super) enum Run {
    Created(StoredSettings),
    /// Items with consecutive ids from `first`: each size and bin, and each key if any has one.
    Inserted {
        first: u64,
        items: Vec<[Leb; 2]>,
        keys: Vec<Option<Arc<str>>>,
    },
    Removed(Vec<Leb>),
    /// One event.
    Repacked(Vec<StoredMove>),
    Certified(StoredCertificate),
    // Format 2 begins here.
    CreatedWith(StoredSettings, Vec<Extra>),
    /// ε, the slack, and the limit on moves.
    Configured(u64, u64, Option<u32>),
    /// Each item and size.
    Resized(Vec<[Leb; 2]>),
    Pinned(Vec<Leb>),
    Unpinned(Vec<Leb>),
    Closed(Vec<Leb>),
    Reopened(Vec<Leb>),
    /// As `Inserted`, with a size for each of several resources.
    InsertedSizes {
        first: u64,
        items: Vec<(Vec<Leb>, Leb)>,
        keys: Vec<Option<Arc<str>>>,
    },
    ResizedSizes(Vec<(Leb, Vec<Leb>)>),
    /// With its mix.
    CertifiedMixed(StoredCertificate, Vec<u64>),
    /// No event: the revision and the digest.
    Checkpoint(u64, Hash),
    // Format 3 begins here.
    /// As `Configured`, and then the headroom and the settings for moves.
    ConfiguredFleet(u64, u64, Option<u32>, u32, (bool, u32, u32)),
    /// No event: the rest of the statistics.
    Costs(StoredCosts),
    HostsSet(Vec<StoredHost>),
    HostsRemoved(Vec<Leb>),
    /// Each item and bin.
    Placed(Vec<[Leb; 2]>),
    Priced(StoredPrices),
    Reported(Vec<StoredItem>),
    /// Items that no earlier run can express.
    InsertedInFleet(Vec<StoredItem>),
    RulesSet(Vec<StoredRule>),
    RulesRemoved(Vec<StoredRule>),
    Planned(Vec<StoredMove>),
    Dropped(Vec<Leb>),
    /// Each with its id.
    Began(Vec<(Leb, StoredMove)>),
    /// The same, with its place in `ENDINGS`.
    Ended(Vec<(Leb, StoredMove, u8)>),
    Draining(Vec<Leb>),
    // Format 4 begins here.
    ConfiguredWith(StoredConfiguration),
    /// No event: the last of the statistics.
    Repack(StoredRepack),
    Lost(Vec<Leb>),
    /// No event: a figure.
    Credit(u64),
    RulesSetWithModes(Vec<StoredRuleWithModes>),
    RulesRemovedWithModes(Vec<StoredRuleWithModes>),
    InsertedWithPriorities(Vec<(StoredItem, i32)>),
    ReportedWithPriorities(Vec<(StoredItem, i32)>),
    /// Each item, and the bin that it leaves.
    Displaced(Vec<[Leb; 2]>),
    Standbys(StoredStandbys),
    /// No event, as the next two are none.
    Actor(Arc<str>),
    /// The place of the usual cause among all, and each item that has another with that of its own.
    Causes(u8, Vec<(Leb, u8)>),
    /// The share of the fullest host, and its lower bound.
    Shares(u64, u64),
}

const ENDINGS: [Ending; 3] = [Ending::Done, Ending::Failed, Ending::Cancelled];

/// The steps to its item, from and to.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredMove([Leb; 3]);

impl StoredMove {
    pub fn new(step: &Move, last: &mut [u64; 3]) -> Self {
        let ids = [step.item.0, step.from.0, step.to.0];
        Self(std::array::from_fn(|at| Leb::step(&mut last[at], ids[at])))
    }

    pub fn step(self, last: &mut [u64; 3]) -> Move {
        let [item, from, to] = std::array::from_fn(|at| self.0[at].follow(&mut last[at]));
        Move { item: ItemId(item), from: BinId(from), to: BinId(to) }
    }
}

/// The steps to an item and to its bin, its sizes, its key, and its traits.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredItem([Leb; 2], Vec<Leb>, Option<Arc<str>>, StoredTraits);

impl StoredItem {
    pub fn new(each: &Placement, last: &mut [u64; 3]) -> Self {
        let ids = [Leb::step(&mut last[0], each.item.0), Leb::step(&mut last[1], each.bin.0)];
        Self(ids, lebs(each.all_sizes()), each.key.clone(), (&each.traits).into())
    }

    pub fn placement(self, last: &mut [u64; 3]) -> Placement {
        let Self([item, bin], sizes, key, traits) = self;
        let item = ItemId(item.follow(&mut last[0]));
        let bin = BinId(bin.follow(&mut last[1]));
        Placement { traits: traits.into(), ..Placement::new(item, key, &unlebs(sizes), bin) }
    }
}

/// The places of some runs among their kind.
pub(super) const CONFIGURED_TAGS: [u32; 3] = [6, 16, 31];
pub(super) const CHECKPOINT_TAG: u32 = 15;

fn same_run(a: &Event, b: &Event) -> bool {
    match a {
        _ if a.needs_a_fleet() != b.needs_a_fleet() => false,
        Event::RuleSet(_) | Event::RuleRemoved(_) | Event::Inserted(_) | Event::Reported(_)
            if a.is_beyond_format_3() != b.is_beyond_format_3() =>
        {
            false
        }
        Event::Inserted(a) => b.inserted().is_some_and(|b| {
            a.item.0.wrapping_add(1) == b.item.0 && a.sizes.is_empty() == b.sizes.is_empty()
        }),
        Event::Resized { sizes, .. } => {
            matches!(b, Event::Resized { sizes: other, .. } if sizes.is_empty() == other.is_empty())
        }
        Event::Created(_)
        | Event::Repacked(_)
        | Event::Certified(_)
        | Event::Configured(_)
        | Event::Priced(_) => false,
        Event::Removed(_)
        | Event::Pinned(_)
        | Event::Unpinned(_)
        | Event::Closed(_)
        | Event::Reopened(_)
        | Event::HostSet(..)
        | Event::HostRemoved(_)
        | Event::Placed(..)
        | Event::Planned(_)
        | Event::Dropped(_)
        | Event::Began(..)
        | Event::Ended(..)
        | Event::Draining(_)
        | Event::Lost(_)
        | Event::Displaced(..)
        | Event::Standby(..)
        | Event::RuleSet(_)
        | Event::RuleRemoved(_)
        | Event::Reported(_) => std::mem::discriminant(a) == std::mem::discriminant(b),
    }
}

impl Format {
    /// The lowest that can express `commit`.
    pub fn of(commit: &Commit) -> Self {
        let of_one = |event: &Event| match event {
            _ if event.is_beyond_format_3() => Self::FOURTH,
            _ if event.needs_a_fleet() => Self::THIRD,
            Event::Created(settings) => Self::of_settings(settings),
            Event::Inserted(placement) if !placement.sizes.is_empty() => Self::SECOND,
            Event::Certified(certificate) if !certificate.mix.is_empty() => Self::SECOND,
            Event::Inserted(_) | Event::Removed(_) | Event::Repacked(_) | Event::Certified(_) => Self::FIRST,
            _ => Self::SECOND,
        };
        let starts_with_a_closed_host = matches!(commit.events.first(), Some(Event::Created(_)))
            && commit.events.iter().any(|event| matches!(event, Event::Closed(_)));
        let least = match commit {
            _ if starts_with_a_closed_host => Self::FOURTH,
            _ if commit.actor.is_some() || commit.causes.usual.is_some() || commit.shares.is_some() => {
                Self::FOURTH
            }
            _ if commit.statistics.is_beyond_format_3() => Self::FOURTH,
            _ if commit.statistics.costs.is_some() => Self::THIRD,
            _ if commit.checkpoint.is_some() => Self::SECOND,
            _ => Self::FIRST,
        };
        commit.events.iter().map(of_one).fold(least, Self::max)
    }
}

/// The events of items with consecutive ids, from each one's sizes and step to its bin.
fn inserted<S: AsRef<[u64]>>(
    first: u64,
    items: impl Iterator<Item = (S, Leb)>,
    keys: Vec<Option<Arc<str>>>,
) -> impl Iterator<Item = Event> {
    let mut keys = keys.into_iter();
    let mut last = 0;
    items.enumerate().map(move |(at, (sizes, bin))| {
        let item = ItemId(first.wrapping_add(at as u64));
        let bin = BinId(bin.follow(&mut last));
        Event::Inserted(Placement::new(item, keys.next().flatten(), sizes.as_ref(), bin))
    })
}

impl Run {
    pub fn new(events: &[Event]) -> Self {
        let mut last = [0; 3];
        let items = || codec::steps(events.iter().flat_map(Event::items).map(|item| item.0));
        let bins = || codec::steps(events.iter().filter_map(Event::switched_bin).map(|bin| bin.0));
        // What each event of the run holds, which are all of one kind.
        macro_rules! each {
            ($kind:pat => $stored:expr) => {
                events.iter().filter_map(|event| if let $kind = event { Some($stored) } else { None })
            };
        }
        match &events[0] {
            first @ Event::Inserted(_) if first.is_beyond_format_3() => Self::InsertedWithPriorities(
                each!(Event::Inserted(new) => (StoredItem::new(new, &mut last), new.traits.priority())).collect(),
            ),
            first @ Event::Reported(_) if first.is_beyond_format_3() => Self::ReportedWithPriorities(
                each!(Event::Reported(fact) => (StoredItem::new(fact, &mut last), fact.traits.priority())).collect(),
            ),
            Event::Standby(..) => Self::Standbys(each!(Event::Standby(item, standby) => (*item, *standby)).collect()),
            Event::Displaced(..) => Self::Displaced(
                each!(Event::Displaced(item, bin) => [Leb::step(&mut last[0], item.0), Leb::step(&mut last[1], bin.0)]).collect(),
            ),
            first @ Event::Inserted(_) if first.needs_a_fleet() => {
                Self::InsertedInFleet(each!(Event::Inserted(new) => StoredItem::new(new, &mut last)).collect())
            }
            Event::Configured(new) if new.is_beyond_format_3() => Self::ConfiguredWith(new.into()),
            Event::Configured(new) if new.needs_a_fleet() => {
                Self::ConfiguredFleet(new.epsilon_millionths, new.slack, new.max_moves, new.headroom_millionths, (new.confirms, new.max_in_flight, new.move_cost))
            }
            Event::HostSet(..) => Self::HostsSet(each!(Event::HostSet(id, host) => StoredHost::new(*id, host)).collect()),
            Event::HostRemoved(_) => Self::HostsRemoved(codec::steps(each!(Event::HostRemoved(id) => id.0))),
            Event::Placed(..) => Self::Placed(
                each!(Event::Placed(item, bin) => [Leb::step(&mut last[0], item.0), Leb::step(&mut last[1], bin.0)]).collect(),
            ),
            Event::RuleSet(rule) if rule.is_beyond_format_3() => {
                Self::RulesSetWithModes(each!(Event::RuleSet(rule) => rule.into()).collect())
            }
            Event::RuleRemoved(rule) if rule.is_beyond_format_3() => {
                Self::RulesRemovedWithModes(each!(Event::RuleRemoved(rule) => rule.into()).collect())
            }
            Event::RuleSet(_) => Self::RulesSet(each!(Event::RuleSet(rule) => rule.into()).collect()),
            Event::RuleRemoved(_) => Self::RulesRemoved(each!(Event::RuleRemoved(rule) => rule.into()).collect()),
            Event::Priced(prices) => Self::Priced((&**prices).into()),
            Event::Reported(_) => Self::Reported(each!(Event::Reported(fact) => StoredItem::new(fact, &mut last)).collect()),
            Event::Created(settings) => match settings::split(settings) {
                (stored, extras) if extras.is_empty() => Self::Created(stored),
                (stored, extras) => Self::CreatedWith(stored, extras),
            },
            Event::Inserted(first) => {
                let placements = || events.iter().filter_map(Event::inserted);
                let keyed = placements().any(|placement| placement.key.is_some());
                let keys = placements().take_while(|_| keyed).map(|each| each.key.clone()).collect();
                let mut bin = |each: &Placement| Leb::step(&mut last[0], each.bin.0);
                match first.sizes.is_empty() {
                    true => Self::Inserted {
                        first: first.item.0,
                        items: placements().map(|each| [Leb(each.size), bin(each)]).collect(),
                        keys,
                    },
                    false => Self::InsertedSizes {
                        first: first.item.0,
                        items: placements().map(|each| (lebs(&each.sizes), bin(each))).collect(),
                        keys,
                    },
                }
            }
            Event::Removed(_) => Self::Removed(items()),
            Event::Repacked(moves) => Self::Repacked(moves.iter().map(|step| StoredMove::new(step, &mut last)).collect()),
            Event::Planned(_) => Self::Planned(each!(Event::Planned(step) => StoredMove::new(step, &mut last)).collect()),
            Event::Dropped(_) => Self::Dropped(items()),
            Event::Began(..) => Self::Began(each!(Event::Began(id, step) => (Leb(id.0), StoredMove::new(step, &mut last))).collect()),
            Event::Ended(..) => {
                let place = |ending: &Ending| ENDINGS.iter().take_while(|other| *other != ending).count() as u8;
                Self::Ended(each!(Event::Ended(id, step, how) => (Leb(id.0), StoredMove::new(step, &mut last), place(how))).collect())
            }
            Event::Draining(_) => Self::Draining(bins()),
            Event::Lost(_) => Self::Lost(bins()),
            Event::Certified(certificate) if certificate.mix.is_empty() => {
                Self::Certified(certificate.into())
            }
            Event::Certified(certificate) => {
                Self::CertifiedMixed(certificate.into(), certificate.mix.clone())
            }
            Event::Configured(new) => Self::Configured(new.epsilon_millionths, new.slack, new.max_moves),
            Event::Resized { sizes, .. } => {
                let all = events
                    .iter()
                    .filter_map(Event::resized)
                    .map(|(item, sizes)| (Leb::step(&mut last[0], item.0), sizes));
                match sizes.is_empty() {
                    true => Self::Resized(all.map(|(item, sizes)| [item, Leb(sizes[0])]).collect()),
                    false => Self::ResizedSizes(all.map(|(item, sizes)| (item, lebs(sizes))).collect()),
                }
            }
            Event::Pinned(_) => Self::Pinned(items()),
            Event::Unpinned(_) => Self::Unpinned(items()),
            Event::Closed(_) => Self::Closed(bins()),
            Event::Reopened(_) => Self::Reopened(bins()),
        }
    }

    /// The events of a commit, and then all else that it says.
    pub fn all_of(commit: &Commit) -> impl Iterator<Item = Self> {
        commit
            .events
            .chunk_by(same_run)
            .map(Self::new)
            .chain(commit.statistics.costs.map(|costs| Self::Costs(costs.into())))
            .chain(commit.statistics.repack.map(|repack| Self::Repack(repack.into())))
            .chain(commit.statistics.credit.map(Self::Credit))
            .chain(commit.actor.clone().map(Self::Actor))
            .chain(Self::of_causes(&commit.causes))
            .chain(commit.shares.map(|shares| Self::Shares(shares.fullest, shares.lower_bound)))
    }

    fn of_causes(Causes { usual, others }: &Causes) -> Option<Self> {
        let mut last = 0;
        let others = others.iter().map(|&(item, cause)| (Leb::step(&mut last, item.0), cause as u8));
        Some(Self::Causes((*usual)? as u8, others.collect()))
    }

    pub fn unfold(
        self,
        Commit { events, checkpoint, statistics, actor, causes, shares, .. }: &mut Commit,
    ) -> Result<(), Corruption> {
        let mut last = [0; 3];
        match self {
            Self::Created(stored) => events.push(Event::Created(settings::join(stored, Vec::new())?)),
            Self::CreatedWith(stored, extras) => events.push(Event::Created(settings::join(stored, extras)?)),
            Self::Inserted { first, items, keys } => {
                events.extend(inserted(first, items.into_iter().map(|[size, bin]| ([size.0], bin)), keys))
            }
            Self::InsertedSizes { first, items, keys } => events.extend(inserted(
                first,
                items.into_iter().map(|(sizes, bin)| (unlebs(sizes), bin)),
                keys,
            )),
            Self::Removed(items) => events.extend(codec::ids(items).map(ItemId).map(Event::Removed)),
            Self::Repacked(moves) => {
                events.push(Event::Repacked(moves.into_iter().map(|each| each.step(&mut last)).collect()))
            }
            Self::Planned(moves) => {
                events.extend(moves.into_iter().map(|each| Event::Planned(each.step(&mut last))))
            }
            Self::Dropped(items) => events.extend(codec::ids(items).map(ItemId).map(Event::Dropped)),
            Self::Began(moves) => events
                .extend(moves.into_iter().map(|(id, each)| Event::Began(MoveId(id.0), each.step(&mut last)))),
            Self::Ended(moves) => {
                for (id, each, place) in moves {
                    let ending = ENDINGS.get(usize::from(place)).ok_or(Corruption::UnknownEvent)?;
                    events.push(Event::Ended(MoveId(id.0), each.step(&mut last), *ending));
                }
            }
            Self::Draining(bins) => events.extend(codec::ids(bins).map(BinId).map(Event::Draining)),
            Self::Lost(bins) => events.extend(codec::ids(bins).map(BinId).map(Event::Lost)),
            Self::Certified(certificate) => events.push(Event::Certified(certificate.into())),
            Self::Configured(epsilon_millionths, slack, max_moves) => {
                events.push(Event::Configured(Configuration {
                    epsilon_millionths,
                    slack,
                    max_moves,
                    ..Configuration::default()
                }));
            }
            Self::ConfiguredFleet(
                epsilon_millionths,
                slack,
                max_moves,
                headroom_millionths,
                (confirms, max_in_flight, move_cost),
            ) => {
                events.push(Event::Configured(Configuration {
                    epsilon_millionths,
                    slack,
                    max_moves,
                    headroom_millionths,
                    confirms,
                    max_in_flight,
                    move_cost,
                    ..Configuration::default()
                }));
            }
            Self::ConfiguredWith(stored) => events.push(Event::Configured(stored.try_into()?)),
            Self::Repack(repack) => statistics.repack = Some(repack.into()),
            Self::Actor(name) => *actor = Some(name),
            Self::Causes(usual, others) => {
                let cause = |place: u8| {
                    MoveCause::ALL.get(usize::from(place)).copied().ok_or(Corruption::Attribution)
                };
                let other = |(item, place): (Leb, u8)| Ok((ItemId(item.follow(&mut last[0])), cause(place)?));
                *causes = Causes {
                    usual: Some(cause(usual)?),
                    others: others.into_iter().map(other).collect::<Result<_, Corruption>>()?,
                };
            }
            Self::Shares(fullest, lower_bound) => *shares = Some(Shares { fullest, lower_bound }),
            Self::Credit(credit) => statistics.credit = Some(credit),
            Self::Costs(costs) => statistics.costs = Some(costs.into()),
            Self::HostsSet(hosts) => events.extend(hosts.into_iter().map(Event::from)),
            Self::HostsRemoved(ids) => events.extend(codec::ids(ids).map(BinId).map(Event::HostRemoved)),
            Self::Placed(all) => events.extend(all.into_iter().map(|[item, bin]| {
                Event::Placed(ItemId(item.follow(&mut last[0])), BinId(bin.follow(&mut last[1])))
            })),
            Self::RulesSet(rules) => events.extend(rules.into_iter().map(|rule| Event::RuleSet(rule.into()))),
            Self::RulesSetWithModes(rules) => {
                events.extend(rules.into_iter().map(|rule| Event::RuleSet(rule.into())))
            }
            Self::RulesRemovedWithModes(rules) => {
                events.extend(rules.into_iter().map(|rule| Event::RuleRemoved(rule.into())))
            }
            Self::RulesRemoved(rules) => {
                events.extend(rules.into_iter().map(|rule| Event::RuleRemoved(rule.into())))
            }
            Self::Priced(prices) => events.push(prices.into()),
            Self::Reported(all) => {
                events.extend(all.into_iter().map(|each| Event::Reported(each.placement(&mut last))))
            }
            Self::InsertedWithPriorities(all) => {
                events.extend(all.into_iter().map(|(each, priority)| {
                    Event::Inserted(each.placement(&mut last).with_priority(priority))
                }))
            }
            Self::ReportedWithPriorities(all) => {
                events.extend(all.into_iter().map(|(each, priority)| {
                    Event::Reported(each.placement(&mut last).with_priority(priority))
                }))
            }
            Self::Displaced(all) => events.extend(all.into_iter().map(|[item, bin]| {
                Event::Displaced(ItemId(item.follow(&mut last[0])), BinId(bin.follow(&mut last[1])))
            })),
            Self::Standbys(all) => {
                events.extend(all.each().map(|(item, standby)| Event::Standby(item, standby)))
            }
            Self::InsertedInFleet(all) => {
                events.extend(all.into_iter().map(|each| Event::Inserted(each.placement(&mut last))))
            }
            Self::Resized(all) => events.extend(
                all.into_iter()
                    .map(|[item, size]| Event::resize(ItemId(item.follow(&mut last[0])), &[size.0])),
            ),
            Self::ResizedSizes(all) => events.extend(
                all.into_iter()
                    .map(|(item, sizes)| Event::resize(ItemId(item.follow(&mut last[0])), &unlebs(sizes))),
            ),
            Self::Pinned(items) => events.extend(codec::ids(items).map(ItemId).map(Event::Pinned)),
            Self::Unpinned(items) => events.extend(codec::ids(items).map(ItemId).map(Event::Unpinned)),
            Self::Closed(bins) => events.extend(codec::ids(bins).map(BinId).map(Event::Closed)),
            Self::Reopened(bins) => events.extend(codec::ids(bins).map(BinId).map(Event::Reopened)),
            Self::CertifiedMixed(certificate, mix) => {
                events.push(Event::Certified(Certificate { mix, ..certificate.into() }))
            }
            Self::Checkpoint(revision, digest) => {
                *checkpoint = Some(Checkpoint { revision: Revision(revision), digest })
            }
        }
        Ok(())
    }
}
