//! Between the wire's messages and the program's types.

use std::sync::Arc;

use super::proto::{self, locate_request};
use crate::{
    packing::{
        BinId, BinSummary, Certificate, Destination, Goal, ItemId, MoveBudget, Overcommit, Packing,
        Placement, Policy, Reason, Refusal, Resource, Revision, Settings, Sizes, Step, Traits, Unit,
        check_resources,
    },
    policy::{Item, Packer, Summary, Target},
    solver::Effort,
};

pub(crate) fn store_name(name: &str) -> &str {
    if name.is_empty() { "default" } else { name }
}

/// A message has the empty text for none.
pub(crate) fn text(text: &Option<Arc<str>>) -> String {
    text.as_deref().unwrap_or_default().into()
}

pub(crate) fn text_if_any(text: String) -> Option<Arc<str>> {
    (!text.is_empty()).then(|| text.into())
}

impl From<&Placement> for proto::Placement {
    fn from(
        &Placement { item, ref key, size, ref sizes, bin, pinned, ref host, ref traits, ref moving_to }: &Placement,
    ) -> Self {
        Self {
            item: item.0,
            key: text(key),
            size,
            sizes: sizes.to_vec(),
            bin: bin.0,
            pinned,
            host: text(host),
            tags: traits.tags().into(),
            needs: traits.needs().into(),
            priority: traits.priority(),
            moving_to: moving_to.as_ref().map_or(0, |to| to.bin.0),
            moving_to_host: moving_to.as_ref().map_or(String::new(), |to| text(&to.host)),
        }
    }
}

/// Gives messages a method that reads their two fields for sizes as one list. The first is for a single resource.
macro_rules! read_as_one_list {
    ($($message:ident::$method:ident($one:ident, $several:ident)),+) => {$(
        impl proto::$message {
            pub(crate) fn $method(&self) -> &[u64] {
                if self.$several.is_empty() { std::slice::from_ref(&self.$one) } else { &self.$several }
            }
        }
    )+};
}

read_as_one_list!(
    Transfer::all_sizes(size, sizes),
    NewSize::all_sizes(size, sizes),
    Bin::all_loads(load, loads)
);

/// The fields `size` and `sizes` of a message, from a size for each resource.
pub(crate) fn sizes_to_send(all_sizes: &[u64]) -> (u64, Vec<u64>) {
    let (size, sizes) = Sizes::split(all_sizes);
    (size, sizes.to_vec())
}

pub(crate) fn placement(
    proto::Placement {
        item,
        key,
        size,
        sizes,
        bin,
        pinned,
        host,
        tags,
        needs,
        moving_to,
        moving_to_host,
        priority,
    }: proto::Placement,
) -> Placement {
    Placement {
        item: ItemId(item),
        key: text_if_any(key),
        host: text_if_any(host),
        traits: Traits::new(tags, needs).with_priority(priority),
        moving_to: (moving_to > 0)
            .then(|| Destination { bin: BinId(moving_to), host: text_if_any(moving_to_host) }.into()),
        size,
        sizes: sizes[..].into(),
        bin: BinId(bin),
        pinned,
    }
}

pub(super) fn item(
    proto::Item { size, sizes, key, bin, pinned, host, wait, tags, needs, priority }: proto::Item,
) -> Item {
    let (size, sizes) = sent_sizes(size, &sizes);
    Item {
        size,
        sizes,
        key: text_if_any(key),
        host: text_if_any(host),
        may_wait: wait,
        traits: Traits::new(tags, needs).with_priority(priority),
        bin: (bin > 0).then_some(BinId(bin)),
        pinned,
    }
}

/// What a caller sends as an item's sizes. A list of one is its single size.
fn sent_sizes(size: u64, sizes: &[u64]) -> (u64, Sizes) {
    if size == 0 { Sizes::split(sizes) } else { (size, sizes.into()) }
}

impl From<BinSummary> for proto::Bin {
    fn from(
        BinSummary {
            bin,
            load,
            loads,
            items,
            pinned,
            closed,
            draining,
            stalled,
            arriving,
            unsound,
            soft_broken,
            host,
        }: BinSummary,
    ) -> Self {
        Self {
            bin: bin.0,
            load,
            loads: loads.to_vec(),
            items,
            pinned,
            closed,
            draining,
            stalled,
            arriving,
            unsound,
            soft_broken,
            host: text(&host),
        }
    }
}

impl From<&Step> for proto::Step {
    fn from(&Step { min_size, weight }: &Step) -> Self {
        Self { min_size, weight }
    }
}

impl From<&Certificate> for proto::Certified {
    fn from(Certificate { bin_weight, steps, mix }: &Certificate) -> Self {
        Self { bin_weight: *bin_weight, steps: steps.iter().map(Into::into).collect(), mix: mix.clone() }
    }
}

pub(crate) fn certificate(proto::Certified { bin_weight, steps, mix }: proto::Certified) -> Certificate {
    let steps = steps.into_iter().map(|proto::Step { min_size, weight }| Step { min_size, weight });
    Certificate { bin_weight, steps: steps.collect(), mix }
}

fn symbol(unit: Option<Unit>) -> String {
    unit.map_or("", Unit::symbol).into()
}

impl From<&Resource> for proto::Resource {
    fn from(resource: &Resource) -> Self {
        Self {
            name: resource.name.clone(),
            capacity: resource.capacity,
            decimals: resource.decimals.into(),
            unit: symbol(resource.unit),
        }
    }
}

impl From<&Settings> for proto::Settings {
    fn from(settings: &Settings) -> Self {
        let Settings { capacity, decimals, epsilon_millionths, policy, slack, max_moves, max_items, .. } =
            *settings;
        Self {
            capacity,
            decimals: decimals.into(),
            epsilon_millionths,
            policy: policy.name().into(),
            repacker: policy.repacker().map_or(String::new(), |repacker| repacker.to_string()),
            slack,
            max_moves,
            max_items,
            resources: settings.resources.iter().map(Into::into).collect(),
            unit: symbol(settings.unit),
            hosts: settings.has_hosts,
            resource_name: text(&settings.resource_name),
            headroom_millionths: settings.headroom_millionths,
            confirm: settings.confirms,
            max_in_flight: sent_max_in_flight(settings.max_in_flight),
            max_in_flight_per_host: settings.configuration().stated_in_flight_per_host(),
            move_budget_thousandths: settings.move_budget.stated(),
            move_cost: settings.move_cost,
            goal: goal_name(settings.goal),
            survive: text(&settings.survive),
            overcommit_thousandths: settings.overcommit.thousandths().into(),
        }
    }
}

pub(crate) fn goal_name(goal: Option<Goal>) -> String {
    goal.map(|goal| goal.to_string()).unwrap_or_default()
}

/// A message leaves the default out.
pub(crate) fn sent_max_in_flight(most: u32) -> Option<u32> {
    Some(most).filter(|&most| most != max_in_flight(None))
}

pub(crate) fn max_in_flight(sent: Option<u32>) -> u32 {
    sent.unwrap_or(Settings::default().max_in_flight)
}

/// As stated, and not yet checked.
fn stated_settings(stated: &proto::Settings) -> Result<Settings, Refusal> {
    let proto::Settings { capacity, epsilon_millionths, slack, max_moves, max_items, .. } = *stated;
    let resource = |name: &str, capacity, decimals: u64, unit: &str| {
        Resource::stated(name.into(), capacity, decimals.try_into().unwrap_or(u32::MAX), Some(unit))
    };
    let Resource { decimals, unit, .. } = resource("", capacity, stated.decimals, &stated.unit)?;
    let policy = Policy::from_names(&stated.policy, &stated.repacker)?;
    let resources =
        stated.resources.iter().map(|each| resource(&each.name, each.capacity, each.decimals, &each.unit));
    Ok(Settings {
        resources: resources.collect::<Result<_, _>>()?,
        resource_name: text_if_any(stated.resource_name.clone()),
        decimals,
        epsilon_millionths,
        policy,
        slack,
        max_moves,
        max_items,
        unit,
        has_hosts: stated.hosts,
        headroom_millionths: stated.headroom_millionths,
        confirms: stated.confirm,
        max_in_flight: max_in_flight(stated.max_in_flight),
        move_cost: stated.move_cost,
        move_budget: MoveBudget::from_stated(stated.move_budget_thousandths),
        goal: Goal::stated(&stated.goal)?,
        overcommit: Overcommit::from_thousandths(&stated.overcommit_thousandths),
        ..Settings::new(capacity)
            .with_stated_in_flight_per_host(stated.max_in_flight_per_host)
            .with_survive(&stated.survive)
    })
}

/// Exactly as stated.
pub(crate) fn settings(stated: &proto::Settings) -> Result<Settings, Refusal> {
    stated_settings(stated)?.checked()
}

/// With a default for each zero.
pub(crate) fn settings_or_defaults(stated: &proto::Settings) -> Result<Settings, Refusal> {
    let mut settings = stated_settings(stated)?;
    let defaults = Settings::default();
    let leaves_the_capacity_out = settings.capacity == 0 && !settings.has_hosts;
    match &*settings.resources.clone() {
        // A list of one is the plain capacity.
        [only] if settings.capacity == 0 && settings.decimals == 0 => {
            check_resources(&[Resource {
                capacity: only.capacity.max(settings.has_hosts.into()),
                ..only.clone()
            }])?;
            settings.capacity = only.capacity;
            settings.decimals = only.decimals;
            settings.unit = settings.unit.or(only.unit);
            settings.resources = Arc::default();
            if settings.has_hosts {
                settings.resource_name = Some(only.name.as_str().into());
            }
        }
        [] if leaves_the_capacity_out => {
            if settings.decimals == 0 {
                settings.decimals = defaults.decimals;
            }
            settings.capacity = 10u64.saturating_pow(settings.decimals);
        }
        _ => {}
    }
    if settings.epsilon_millionths == 0 {
        settings.epsilon_millionths = defaults.epsilon_millionths;
    }
    if settings.slack == 0 {
        settings.slack =
            defaults.with_epsilon_millionths(settings.epsilon_millionths).with_policy(settings.policy).slack;
    }
    settings.checked()
}

pub(crate) fn effort(level: u64, no_search: bool) -> Result<Effort, Refusal> {
    match (level, no_search) {
        (0, false) => Ok(Effort::default()),
        (1.., true) => Err(Refusal::invalid("no_search does not combine with an effort; leave one out")),
        _ => Effort::new(level),
    }
}

/// The placements that a `PackingRequest` asks for, if that is not all of them.
pub(crate) fn selected(
    packing: &Packing,
    asked: &proto::PackingRequest,
) -> Result<Option<Vec<Placement>>, Refusal> {
    match (asked.bin, &*asked.host, asked.waiting) {
        (None, "", false) => Ok(None),
        (None, "", true) => Ok(Some(packing.waiting())),
        (Some(bin), "", false) => packing.contents(BinId(bin)).map(Some),
        (None, host, false) => packing.contents(packing.require_host(host)?).map(Some),
        _ => Err(Refusal::invalid("bin, host and waiting do not combine; give one")),
    }
}

pub(crate) fn located(target: Option<locate_request::Target>) -> Result<Target, Refusal> {
    Ok(match target.ok_or_else(|| Refusal::invalid("nothing is named; give a key or an item"))? {
        locate_request::Target::Key(key) => Target::Key(key),
        locate_request::Target::Item(id) => ItemId(id).into(),
    })
}

/// Without the fields that only a stored history has.
pub(crate) fn size_response(
    summary: Summary,
    settings: &Settings,
    Revision(revision): Revision,
) -> proto::SizeResponse {
    proto::SizeResponse {
        revision,
        items: summary.items,
        bins: summary.bins,
        lower_bound: summary.lower_bound,
        bound: summary.bound,
        slack: summary.slack,
        moves: summary.moves,
        repacks: summary.repacks,
        moved_size: summary.moved_size,
        pinned: summary.pinned,
        closed_bins: summary.closed_bins,
        widened_by: summary.widened_by.map(|hindrance| hindrance.to_string()).unwrap_or_default(),
        scarce: summary.scarce.map_or("", |dimension| settings.dimension_name(dimension)).into(),
        costs: summary.costs.map(Into::into),
        waiting: summary.waiting,
        displaced: summary.displaced,
        unsound: summary.unsound,
        soft_broken: summary.soft_broken,
        is_fleet: summary.is_fleet,
        in_flight: summary.in_flight,
        planned: summary.planned,
        draining: summary.draining,
        stalled_drains: summary.stalled_drains,
        moved_sizes: summary.moved_sizes
            [..summary.moved_sizes.iter().rposition(|&size| size > 0).map_or(0, |last| last + 1)]
            .into(),
        ..Default::default()
    }
}

pub(crate) fn certificate_response(
    packer: &Packer,
    Revision(revision): Revision,
) -> proto::CertificateResponse {
    let lower_bound = packer.summary().lower_bound;
    let certificate = packer.certificate().map(Into::into);
    let prices = packer.packing().fleet().and_then(|fleet| fleet.prices.as_deref()).map(Into::into);
    proto::CertificateResponse {
        revision,
        lower_bound,
        certificate,
        costs: packer.summary().costs.map(Into::into),
        prices,
    }
}

impl From<&Refusal> for proto::Refused {
    fn from(refusal: &Refusal) -> Self {
        use proto::refused::Reason as Sent;
        let (reason, revision, bin) = match *refusal.reason() {
            Reason::NoRoom { .. } | Reason::WouldNotSurvive { .. } => (Sent::NoRoom, None, None),
            Reason::HostRefuses { bin, .. } => (Sent::NoRoom, None, Some(bin)),
            Reason::NoStore(_) => (Sent::NoStore, None, None),
            Reason::FaultyCommit { revision, .. } => (Sent::FaultyCommit, Some(revision), None),
            Reason::Stale { newest, .. } => (Sent::Stale, Some(newest), None),
            Reason::Trimmed { oldest, .. } => (Sent::Trimmed, Some(oldest), None),
            Reason::StoreLimit { .. } | Reason::ItemLimit { .. } | Reason::MemoryLimit { .. } => {
                (Sent::Limit, None, None)
            }
            Reason::BinClosed(bin) => (Sent::BinClosed, None, Some(bin)),
            Reason::BinFull { bin, .. } => (Sent::BinFull, None, Some(bin)),
            Reason::HoldsPinned { bin, .. } | Reason::PinnedTooLarge { bin, .. } => {
                (Sent::Pinned, None, Some(bin))
            }
            _ => (Sent::Other, None, None),
        };
        Self {
            reason: reason.into(),
            revision: revision.map(|each| each.0),
            bin: bin.map(|each| each.0),
            blockers: refusal.blockers().iter().map(Into::into).collect(),
        }
    }
}
