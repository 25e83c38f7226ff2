//! The state at one revision as bytes: `format (1) | header | additions | sections | items | CRC-32 (4)`.
//! Format 1 has no additions, and sections came with format 3. An item is twice the ids skipped, plus 1 if it has a key; a size for
//! each resource; the step to its bin; and that key.
//!
//! Equal states give equal bytes, so the audit checks a snapshot by making it again.

use std::{
    io::{self, BufWriter, Write},
    sync::Arc,
};

use serde::{Deserialize, Serialize};

use super::{
    Chain, Corruption, Format, Tip,
    chain::{Fingerprint, Point},
    codec::{self, Leb, StoredCertificate, StoredStatistics},
    fleet::{
        StoredCosts, StoredHost, StoredPrices, StoredRepack, StoredRule, StoredRuleWithModes, StoredStandbys,
        StoredTraits,
    },
    settings::{self, Extra, StoredSettings},
    traffic::StoredTraffic,
};
use crate::packing::{
    BinId, Certificate, Event, Hash, IdMap, ItemId, Packing, Parts, Placement, Revision, Statistics, Totals,
    Traits,
};

#[derive(Serialize, Deserialize)]
struct Header {
    revision: u64,
    hash: Hash,
    settings: StoredSettings,
    statistics: StoredStatistics,
    /// Inserts, moves, moved size, repacks.
    totals: [u64; 4],
    certificate: Option<StoredCertificate>,
    requests: Vec<(u64, Fingerprint)>,
    /// Revision, time, bins, lower bound, bound, repacks.
    trend: Vec<[u64; 6]>,
    items: u64,
}

#[derive(Default, Serialize, Deserialize)]
struct Additions {
    settings: Vec<Extra>,
    pins: Vec<Leb>,
    closed_bins: Vec<Leb>,
    /// Of the certificate.
    mix: Vec<u64>,
    oldest_revision: u64,
}

/// A part of the state that format 3 or 4 adds. Each has a tag, and is left out if it would say nothing.
#[derive(Serialize, Deserialize)]
enum Section {
    /// With the ids that were last given to a named host and to a kind.
    Hosts(Vec<StoredHost>, [u64; 2]),
    Costs(StoredCosts),
    Prices(StoredPrices),
    Rules(Vec<StoredRule>),
    /// The different ones in the order of their first items, and each item with its place among those.
    Traits(Vec<StoredTraits>, Vec<[Leb; 2]>),
    Traffic(StoredTraffic),
    /// The total of all moves in each resource.
    Moved(Vec<u64>),
    // Format 4 begins here.
    Repack(StoredRepack),
    /// Each lost host's name and bin, and the items that are stranded.
    Losses(Vec<(Arc<str>, u64)>, Vec<Leb>),
    /// If the commit states it.
    Credit(u64),
    /// The rules that are soft, or keep items together. `Rules` has only the others.
    RulesWithModes(Vec<StoredRuleWithModes>),
    /// In place of `Traits`, if any item has a priority.
    TraitsWithPriorities(Vec<(StoredTraits, i32)>, Vec<[Leb; 2]>),
    Displaced(Vec<Leb>),
    Standbys(StoredStandbys),
}

/// What the sections say that has to wait for the items.
#[derive(Default)]
struct Pending {
    traits: IdMap<Traits>,
    traffic: Option<StoredTraffic>,
    standbys: Option<StoredStandbys>,
}

fn traits_section(all: &IdMap<Traits>) -> Section {
    let mut places = hashbrown::HashMap::new();
    let mut different = Vec::new();
    let mut last = 0;
    let entry = |(item, traits)| {
        let place = *places.entry(traits).or_insert_with_key(|&traits: &&Traits| {
            different.push((traits.into(), traits.priority()));
            different.len() as u64 - 1
        });
        [Leb::step(&mut last, item), Leb(place)]
    };
    let items = all.iter().map(entry).collect();
    if different.iter().any(|&(_, priority)| priority != 0) {
        return Section::TraitsWithPriorities(different, items);
    }
    Section::Traits(different.into_iter().map(|(traits, _)| traits).collect(), items)
}

/// Gives each of `items` the one of the `different` traits at its place.
fn restore_traits(
    traits: &mut IdMap<Traits>,
    different: &[Traits],
    items: Vec<[Leb; 2]>,
) -> Result<(), Corruption> {
    let mut last = 0;
    for [item, Leb(place)] in items {
        traits
            .entry(item.follow(&mut last), different.get(place as usize).ok_or(Corruption::Totals)?.clone());
    }
    Ok(())
}

fn sections_of(packing: &Packing) -> Vec<Section> {
    let Some(fleet) = packing.fleet() else { return Vec::new() };
    let hosts = || fleet.inventory.rows().map(|row| StoredHost::new(row.id, &row.host)).collect();
    let (with_modes, plain): (Vec<_>, Vec<_>) =
        fleet.rules.iter().partition(|rule| rule.is_beyond_format_3());
    let sections = [
        packing.settings().has_hosts.then(|| Section::Hosts(hosts(), fleet.inventory.last_ids)),
        packing.statistics.costs.map(|costs| Section::Costs(costs.into())),
        fleet.prices.as_deref().map(|prices| Section::Prices(prices.into())),
        (!plain.is_empty()).then(|| Section::Rules(plain.into_iter().map(Into::into).collect())),
        (fleet.traits.len() > 0).then(|| traits_section(&fleet.traits)),
        StoredTraffic::of(packing).map(Section::Traffic),
        (!fleet.moved.is_empty()).then(|| Section::Moved(fleet.moved.to_vec())),
        packing.statistics.repack.map(|repack| Section::Repack(repack.into())),
        packing.losses().map(|losses| {
            let hosts = losses.hosts.iter().map(|(name, bin)| (name.clone(), bin.0));
            Section::Losses(hosts.collect(), codec::steps(losses.stranded.iter().map(|(item, ())| item)))
        }),
        packing.statistics.credit.map(Section::Credit),
        (!with_modes.is_empty())
            .then(|| Section::RulesWithModes(with_modes.into_iter().map(Into::into).collect())),
        (fleet.losses.displaced.len() > 0)
            .then(|| Section::Displaced(codec::steps(fleet.losses.displaced.iter().map(|(item, ())| item)))),
        (fleet.standbys.len() > 0).then(|| Section::Standbys(fleet.standbys.all().into_iter().collect())),
    ];
    sections.into_iter().flatten().collect()
}

impl Section {
    /// It comes before the items.
    fn restore(
        self,
        packing: &mut Packing,
        statistics: &mut Statistics,
        Pending { traits, traffic, standbys }: &mut Pending,
    ) -> Result<(), Corruption> {
        match self {
            Self::Hosts(hosts, last_ids) => {
                for host in hosts {
                    packing.apply(&host.into())?;
                }
                Arc::make_mut(&mut packing.fleet_mut().inventory).last_ids = last_ids;
            }
            Self::Rules(rules) => {
                for rule in rules {
                    packing.apply(&Event::RuleSet(rule.into()))?;
                }
            }
            Self::RulesWithModes(rules) => {
                for rule in rules {
                    packing.apply(&Event::RuleSet(rule.into()))?;
                }
            }
            Self::Traits(different, items) => {
                restore_traits(traits, &Vec::from_iter(different.into_iter().map(Traits::from)), items)?;
            }
            Self::TraitsWithPriorities(different, items) => {
                let different =
                    different.into_iter().map(|(each, priority)| Traits::from(each).with_priority(priority));
                restore_traits(traits, &Vec::from_iter(different), items)?;
            }
            Self::Displaced(items) => {
                for item in codec::ids(items) {
                    packing.fleet_mut().losses.displaced.entry(item, ());
                }
            }
            Self::Standbys(stored) => *standbys = Some(stored),
            Self::Traffic(stored) => *traffic = Some(stored),
            Self::Moved(totals) => packing.fleet_mut().moved = totals.into(),
            Self::Losses(hosts, stranded) => {
                let losses = &mut packing.fleet_mut().losses;
                losses.hosts = Arc::new(hosts.into_iter().map(|(name, bin)| (name, BinId(bin))).collect());
                for item in codec::ids(stranded) {
                    losses.stranded.entry(item, ());
                }
            }
            Self::Repack(repack) => statistics.repack = Some(repack.into()),
            Self::Credit(credit) => statistics.credit = Some(credit),
            Self::Costs(costs) => statistics.costs = Some(costs.into()),
            Self::Prices(prices) => packing.apply(&prices.into())?,
        }
        Ok(())
    }
}

/// The lowest format that can express the state.
fn format_of(packing: &Packing, oldest: Revision) -> Format {
    let is_beyond_format_3 = packing.fleet().is_some_and(|fleet| {
        let has_modes = fleet.rules.has_soft() || fleet.rules.has_groups();
        let has_priorities = fleet.traits.iter().any(|(_, traits)| traits.priority() != 0);
        has_modes
            || has_priorities
            || !fleet.losses.is_empty()
            || packing.planned().any(|step| step.is_stop())
    });
    if is_beyond_format_3 || packing.statistics.is_beyond_format_3() {
        Format::FOURTH
    } else if packing.fleet().is_some() {
        Format::of_settings(packing.settings()).max(Format::THIRD)
    } else if packing.pin_count() + packing.closed_count() > 0 || oldest > Revision(0) {
        Format::SECOND
    } else {
        Format::of_settings(packing.settings())
    }
}

/// Takes the packing, so that it can let go of each page as soon as that is written.
pub(crate) fn encode(packing: Packing, chain: &Chain) -> Vec<u8> {
    let mut bytes = vec![format_of(&packing, chain.oldest).0];
    write_body(&mut bytes, packing, chain).expect("writing to memory succeeds");
    codec::seal(bytes)
}

/// Whether `encode` would give `bytes`, without the memory for a second copy.
pub(crate) fn matches(bytes: &[u8], packing: Packing, chain: &Chain) -> bool {
    let Some((_, body)) =
        codec::body(bytes).ok().filter(|(format, _)| *format == format_of(&packing, chain.oldest))
    else {
        return false;
    };
    let mut expected = BufWriter::new(Expected(body));
    write_body(&mut expected, packing, chain).is_ok()
        && expected.into_inner().is_ok_and(|rest| rest.0.is_empty())
}

/// Takes only the bytes that it holds, in order.
struct Expected<'a>(&'a [u8]);

impl Write for Expected<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 = self.0.strip_prefix(bytes).ok_or(io::ErrorKind::InvalidData)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn write_body(out: impl Write, packing: Packing, chain: &Chain) -> bincode::Result<()> {
    let Totals { inserts, moves, moved_size, repacks } = packing.totals;
    let point = |p: &Point| [p.revision, p.time_ms, p.bins, p.lower_bound, p.bound, p.repacks];
    let (settings, extras) = settings::split(packing.settings());
    let header = Header {
        revision: chain.tip.revision.0,
        hash: chain.tip.hash,
        settings,
        statistics: packing.statistics.into(),
        totals: [inserts, moves, moved_size, repacks],
        certificate: packing.certificate().map(Into::into),
        requests: chain.requests.iter().map(|&(revision, request)| (revision.0, request)).collect(),
        trend: chain.trend.iter().map(point).collect(),
        items: packing.item_count(),
    };
    let mut out = bincode::Serializer::new(out, codec::options());
    let mut next_item = 1;
    let mut last_bin = 0;
    header.serialize(&mut out)?;
    if format_of(&packing, chain.oldest) > Format::FIRST {
        let pins = codec::steps(packing.pins().map(|item| item.0));
        let closed_bins =
            codec::steps(packing.closed_bins().filter(|&bin| !packing.is_draining(bin)).map(|bin| bin.0));
        let mix = packing.certificate().map(|certificate| certificate.mix.clone()).unwrap_or_default();
        Additions { settings: extras, pins, closed_bins, mix, oldest_revision: chain.oldest.0 }
            .serialize(&mut out)?;
    }
    if format_of(&packing, chain.oldest) > Format::SECOND {
        sections_of(&packing).serialize(&mut out)?;
    }
    packing.into_placements().try_for_each(|placement| {
        let skipped = placement.item.0 - std::mem::replace(&mut next_item, placement.item.0 + 1);
        Leb(skipped * 2 + u64::from(placement.key.is_some())).serialize(&mut out)?;
        for &size in placement.all_sizes().iter() {
            Leb(size).serialize(&mut out)?;
        }
        Leb::step(&mut last_bin, placement.bin.0).serialize(&mut out)?;
        placement.key.map_or(Ok(()), |key| key.serialize(&mut out))
    })
}

pub(crate) fn decode(bytes: &[u8]) -> Result<(Packing, Chain), Corruption> {
    let (format, body) = codec::body(bytes)?;
    let mut input = bincode::Deserializer::from_slice(body, codec::options());
    let header = Header::deserialize(&mut input)?;
    let additions =
        if format > Format::FIRST { Additions::deserialize(&mut input)? } else { Additions::default() };
    let settings = settings::join(header.settings, additions.settings)?;
    let mut packing = Packing::new(settings);
    let mut statistics = header.statistics.into();
    let mut pending = Pending::default();
    if format > Format::SECOND {
        let sections = Vec::<Section>::deserialize(&mut input)?;
        for section in sections {
            section.restore(&mut packing, &mut statistics, &mut pending)?;
        }
    }
    let mut last_bin = 0;
    let mut sizes: Parts = packing.settings().capacities();
    for _ in 0..header.items {
        let Leb(mark) = Leb::deserialize(&mut input)?;
        for size in &mut sizes {
            *size = Leb::deserialize(&mut input)?.0;
        }
        let bin = Leb::deserialize(&mut input)?;
        let key = if mark % 2 == 1 { Some(Arc::from(<&str>::deserialize(&mut input)?)) } else { None };
        let item = ItemId(packing.next_item().0.saturating_add(mark / 2));
        let bin = BinId(bin.follow(&mut last_bin));
        let placement = Placement {
            traits: pending.traits.get(item.0).cloned().unwrap_or_default(),
            ..Placement::new(item, key, &sizes, bin)
        };
        // A fleet may have been told of hosts that are overfull.
        if format > Format::SECOND { packing.report(&placement) } else { packing.insert(&placement) }?;
    }
    for item in codec::ids(additions.pins) {
        packing.apply(&Event::Pinned(ItemId(item)))?;
    }
    for bin in codec::ids(additions.closed_bins) {
        packing.apply(&Event::Closed(BinId(bin)))?;
    }
    pending.traffic.map_or(Ok(()), |traffic| traffic.restore(&mut packing))?;
    for (item, standby) in pending.standbys.into_iter().flat_map(StoredStandbys::each) {
        packing.apply(&Event::Standby(item, standby))?;
    }
    let [inserts, moves, moved_size, repacks] = header.totals;
    if inserts < packing.totals.inserts {
        return Err(Corruption::Totals);
    }
    packing.totals = Totals { inserts, moves, moved_size, repacks };
    if let Some(certificate) = header.certificate {
        packing.certify(Certificate { mix: additions.mix, ..certificate.into() }, None)?;
    }
    packing.settle(statistics)?;
    codec::check_format(format, format_of(&packing, Revision(additions.oldest_revision)))?;

    let point = |[revision, time_ms, bins, lower_bound, bound, repacks]: [u64; 6]| Point {
        revision,
        time_ms,
        bins,
        lower_bound,
        bound,
        repacks,
    };
    let requests = header.requests.into_iter().map(|(revision, request)| (Revision(revision), request));
    let tip = Tip { revision: Revision(header.revision), hash: header.hash };
    let mut chain = Chain::resume(tip, requests.collect(), header.trend.into_iter().map(point).collect());
    chain.oldest = Revision(additions.oldest_revision);
    Ok((packing, chain))
}
