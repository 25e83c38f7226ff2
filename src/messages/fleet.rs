//! The messages about hosts and rules, and the call that packs a fleet with no store.

use super::{convert, proto};
use crate::{
    packing::{
        BinId, Blocker, Costs, Host, HostSummary, ItemId, Prices, Refusal, RepackUnderWay, Revision, Rule,
        Shares, Survival, quoted,
    },
    policy::{Change, Fleet, FleetGoal, HostUpdate, Item, Kept, Packer, RepackOptions, Target},
    solver::Halt,
};

pub(crate) fn host_message(BinId(id): BinId, host: &Host) -> proto::Host {
    let label = |(name, value): (&String, &String)| proto::Label { name: name.clone(), value: value.clone() };
    proto::Host {
        name: host.name.to_string(),
        capacity: host.capacity.clone(),
        count: host.count,
        any: host.count.is_none(),
        cost: Some(host.cost),
        cost_decimals: host.cost_decimals,
        max_items: host.max_items,
        labels: host.labels.iter().map(label).collect(),
        closed: host.closed,
        id,
    }
}

pub(crate) fn host_update(host: proto::Host) -> Result<HostUpdate, Refusal> {
    let proto::Host { name, capacity, count, any, cost, cost_decimals, max_items, labels, .. } = host;
    let label_count = labels.len();
    let labels = Vec::from_iter(labels.into_iter().map(|label| (label.name, label.value)));
    let update = HostUpdate {
        capacity: Some(capacity).filter(|capacity| !capacity.is_empty()),
        count: if any { Some(None) } else { count.map(Some) },
        cost: cost.map(|cost| (cost, cost_decimals)),
        max_items: max_items.map(|cap| Some(cap).filter(|&cap| cap > 0)),
        labels: labels.into_iter().collect(),
        name,
    };
    let fault = match () {
        () if any && count.is_some() => "both a count and `any`",
        () if update.labels.len() < label_count => "a label twice",
        () => return Ok(update),
    };
    Err(Refusal::invalid(format!("the host {} has {fault}; give one", quoted(&update.name))))
}

pub(crate) fn host(stated: proto::Host) -> Result<Host, Refusal> {
    let closed = stated.closed;
    host_update(stated).map(|update| Host { closed, ..update.applied_to(&Host::new(&*update.name, [])) })
}

pub(crate) fn hosts(stated: Vec<proto::Host>) -> Result<Vec<Host>, Refusal> {
    stated.into_iter().map(host).collect()
}

/// The changes that set a new store up.
pub(crate) fn setup(request: &mut proto::CreateStoreRequest) -> Result<Vec<Change>, Refusal> {
    Ok(Fleet::setup(hosts(std::mem::take(&mut request.hosts))?, rules(std::mem::take(&mut request.rules))))
}

impl From<&Rule> for proto::Rule {
    fn from(rule: &Rule) -> Self {
        let Rule { tag, max, per, beside, together, soft } = rule.clone();
        Self { tag, max, together, soft, per: per.unwrap_or_default(), beside: beside.unwrap_or_default() }
    }
}

impl From<proto::Rule> for Rule {
    fn from(proto::Rule { tag, max, per, beside, together, soft }: proto::Rule) -> Self {
        let [per, beside] = [per, beside].map(|text| Some(text).filter(|text| !text.is_empty()));
        Self { tag, max, per, beside, together, soft }
    }
}

pub(crate) fn rules(stated: Vec<proto::Rule>) -> Vec<Rule> {
    stated.into_iter().map(Into::into).collect()
}

/// The one that a request gives, of which the others are empty or 0.
pub(super) fn one_target(key: String, item: ItemId, bin: BinId, host: String) -> Result<Target, Refusal> {
    match (key.is_empty(), item.0, bin.0, host.is_empty()) {
        (false, 0, 0, true) => Ok(Target::Key(key)),
        (true, 1.., 0, true) => Ok(item.into()),
        (true, 0, 1.., true) => Ok(bin.into()),
        (true, 0, 0, false) => Ok(Target::Host(host)),
        _ => {
            Err(Refusal::invalid("it is not clear what is asked about; give one of key, item, bin and host"))
        }
    }
}

pub(crate) fn fit(
    packer: &Packer,
    Revision(revision): Revision,
    asked: proto::FitRequest,
    halt: &Halt,
) -> Result<proto::FitResponse, Refusal> {
    let fit = packer.fit_until(&convert::item(asked.item.unwrap_or_default()), halt)?;
    let for_a_loss = fit.threatened.map(|loss| proto::Blocker {
        cause: "survival".into(),
        text: format!("the fleet would not survive the loss of {loss}"),
        subject: loss,
        ..Default::default()
    });
    Ok(proto::FitResponse {
        revision,
        fits: fit.fits,
        at_least: fit.is_at_least,
        in_bins_in_use: fit.in_bins_in_use,
        displaced: fit.displaced,
        blockers: fit.blockers.iter().map(Into::into).chain(for_a_loss).collect(),
        warnings: fit.warnings,
    })
}

pub(crate) fn why(
    packer: &Packer,
    Revision(revision): Revision,
    asked: proto::WhyRequest,
) -> Result<proto::WhyResponse, Refusal> {
    let target = one_target(asked.key, ItemId(asked.item), BinId(asked.bin), asked.host)?;
    let why = packer.why(&target)?;
    let item = why.item.as_ref().map(Into::into);
    let blockers = why.blockers.iter().map(Into::into).collect();
    Ok(proto::WhyResponse { revision, text: why.text, item, blockers })
}

pub(crate) fn host_states(
    HostSummary { id, host, bins }: HostSummary,
) -> impl Iterator<Item = proto::HostState> {
    let message = host_message(id, &host);
    let in_use = bins.iter().filter(|bin| bin.items + bin.arriving > 0).count() as u64;
    let alone = (host.is_kind() || bins.is_empty()).then(|| proto::HostState {
        host: Some(message.clone()),
        bin: None,
        in_use,
    });
    let with_bin = move |bin: crate::packing::BinSummary| proto::HostState {
        host: Some(message.clone()),
        in_use: bin.items.min(1),
        bin: Some(bin.into()),
    };
    alone.into_iter().chain(bins.into_iter().map(with_bin))
}

impl From<Costs> for proto::Costs {
    fn from(Costs { cost, lower_bound, bound, decimals }: Costs) -> Self {
        Self { cost, lower_bound, bound, decimals }
    }
}

impl From<proto::Costs> for Costs {
    fn from(proto::Costs { cost, lower_bound, bound, decimals }: proto::Costs) -> Self {
        Self { cost, lower_bound, bound, decimals }
    }
}

impl From<Shares> for proto::Shares {
    fn from(Shares { fullest, lower_bound }: Shares) -> Self {
        Self { fullest, lower_bound }
    }
}

impl From<Survival> for proto::Survival {
    fn from(survival: Survival) -> Self {
        let named =
            |(item, key): &(ItemId, Option<_>)| proto::NamedItem { item: item.0, key: convert::text(key) };
        Self {
            survives: survival.holds(),
            weakest: convert::text(&survival.weakest),
            at_risk: survival.at_risk,
            exempt_count: survival.exempt_count,
            exempt: survival.exempt.iter().map(named).collect(),
        }
    }
}

impl From<RepackUnderWay> for proto::RepackUnderWay {
    fn from(RepackUnderWay { moves_left, moved_left, is_interrupted }: RepackUnderWay) -> Self {
        Self { moves_left, moved_left, interrupted: is_interrupted }
    }
}

impl From<proto::RepackUnderWay> for RepackUnderWay {
    fn from(proto::RepackUnderWay { moves_left, moved_left, interrupted }: proto::RepackUnderWay) -> Self {
        Self { moves_left, moved_left, is_interrupted: interrupted }
    }
}

impl From<&Prices> for proto::Priced {
    fn from(Prices { lists, list_of }: &Prices) -> Self {
        Self {
            lists: lists.iter().map(|list| proto::PriceList { prices: list.clone() }).collect(),
            list_of: list_of.clone(),
        }
    }
}

impl From<proto::Priced> for Prices {
    fn from(proto::Priced { lists, list_of }: proto::Priced) -> Self {
        Self { lists: lists.into_iter().map(|list| list.prices).collect(), list_of }
    }
}

impl From<&Blocker> for proto::Blocker {
    fn from(blocker @ Blocker { cause, subject, hosts, rule }: &Blocker) -> Self {
        Self {
            cause: cause.name().into(),
            subject: subject.clone(),
            hosts: *hosts,
            text: blocker.to_string(),
            rule: rule.as_ref().map(Into::into),
        }
    }
}

impl From<Kept> for proto::Kept {
    fn from(Kept { host, because, item, blockers, .. }: Kept) -> Self {
        Self {
            host: host.to_string(),
            because,
            item: item.map_or(0, |item| item.0),
            blockers: blockers.iter().map(Into::into).collect(),
        }
    }
}

fn packed(packer: &Packer) -> proto::PackFleetResponse {
    let summary = packer.summary();
    let placements = packer.placements().map(|each| (&each).into()).collect();
    let costs = Some(packer.packing().statistics.costs_or_bins().into());
    proto::PackFleetResponse {
        bins: summary.bins,
        lower_bound: summary.lower_bound,
        costs,
        placements,
        warnings: packer.warnings(),
        shares: packer.shares().map(Into::into),
        survival: packer.survival().map(Into::into),
        ..Default::default()
    }
}

/// The whole answer of `PackFleet`, however long.
pub fn pack_fleet(asked: proto::PackFleetRequest, halt: &Halt) -> Result<proto::PackFleetResponse, Refusal> {
    let settings = convert::settings_or_defaults(&asked.settings.unwrap_or_default())?;
    let fleet = Fleet::new(settings).with_hosts(hosts(asked.hosts)?).with_rules(rules(asked.rules));
    let effort = convert::effort(asked.effort, asked.no_search)?;
    let items: Vec<Item> = asked.items.into_iter().map(convert::item).collect();
    let goal = match (asked.partial, asked.even, asked.plan) {
        (false, false, true) => {
            let plan = fleet.plan(
                &items,
                RepackOptions { effort, max_moves: asked.max_moves, max_moved: asked.max_moved },
                halt,
            )?;
            return Ok(proto::PackFleetResponse {
                cost_before: plan.cost_before,
                displaced: plan.displaced.iter().map(Into::into).collect(),
                transfers: plan.transfers.into_iter().map(Into::into).collect(),
                freed: plan.freed.iter().map(ToString::to_string).collect(),
                kept: plan.kept.into_iter().map(Into::into).collect(),
                ..packed(&plan.after)
            });
        }
        (false, false, false) => FleetGoal::Cheapest,
        (true, false, false) => FleetGoal::Partial,
        (false, true, false) => FleetGoal::Even,
        _ => return Err(Refusal::invalid("partial, even and plan do not combine; give one")),
    };
    fleet.pack(&items, goal, effort, halt).map(|packer| packed(&packer))
}
