//! The JSON of those messages for which that is not just their fields.
//!
//! Each *view* here is named after its message, and `build.rs` has serde write and read the message through it. Most
//! only leave out what is at its default, so that the lines of a plain store stay short.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};
use serde_json::value::RawValue;

use super::{convert, proto};
use crate::packing::decimal::{self, Decimal};

pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// A message has the empty text for none.
fn unless_empty(text: String) -> Option<String> {
    Some(text).filter(|text| !text.is_empty())
}

/// The field `size` of a message, unless it has `sizes` in place of that.
pub(crate) fn single_size(size: u64, sizes: &[u64]) -> Option<u64> {
    sizes.is_empty().then_some(size)
}

/// In millionths. It is written as a decimal, and never passes through a float.
struct Epsilon(u64);

impl Serialize for Epsilon {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let number = RawValue::from_string(decimal::show_trimmed(self.0.into(), 6));
        number.expect("a decimal is a JSON number").serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Epsilon {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let number = Box::<RawValue>::deserialize(deserializer)?;
        let millionths = Decimal::parse(number.get()).and_then(|epsilon| epsilon.units(6).ok());
        millionths.map(Self).ok_or_else(|| D::Error::custom("the epsilon is not a number of millionths"))
    }
}

/// The settings for moves. They are left out together while all are at their defaults.
#[derive(PartialEq, Serialize, Deserialize)]
struct Moving {
    confirm: bool,
    max_in_flight: u32,
    move_cost: u32,
    #[serde(skip_serializing_if = "is_default")]
    max_in_flight_per_host: Option<u32>,
    #[serde(skip_serializing_if = "is_default")]
    move_budget_thousandths: Option<u32>,
}

impl Default for Moving {
    fn default() -> Self {
        Self {
            confirm: false,
            max_in_flight: convert::max_in_flight(None),
            move_cost: 0,
            max_in_flight_per_host: None,
            move_budget_thousandths: None,
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Settings {
    #[serde(default, skip_serializing_if = "is_default")]
    capacity: u64,
    /// Several resources each have their own.
    #[serde(skip_serializing_if = "is_default")]
    decimals: Option<u64>,
    #[serde(default, skip_serializing_if = "is_default")]
    unit: String,
    #[serde(default, skip_serializing_if = "is_default")]
    resources: Vec<proto::Resource>,
    #[serde(skip_serializing_if = "is_default")]
    max_items: Option<u32>,
    epsilon: Epsilon,
    policy: String,
    #[serde(default, skip_serializing_if = "is_default")]
    repacker: String,
    slack: u64,
    #[serde(skip_serializing_if = "is_default")]
    max_moves: Option<u32>,
    #[serde(default, skip_serializing_if = "is_default")]
    hosts: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    resource_name: String,
    #[serde(default, skip_serializing_if = "is_default")]
    headroom_millionths: u32,
    #[serde(default, skip_serializing_if = "is_default")]
    moving: Moving,
    #[serde(default, skip_serializing_if = "is_default")]
    goal: String,
    #[serde(default, skip_serializing_if = "is_default")]
    survive: String,
    #[serde(default, skip_serializing_if = "is_default")]
    overcommit_thousandths: Vec<u32>,
}

impl From<proto::Settings> for Settings {
    fn from(message: proto::Settings) -> Self {
        Self {
            capacity: message.capacity,
            decimals: message.resources.is_empty().then_some(message.decimals),
            unit: message.unit,
            resources: message.resources,
            max_items: message.max_items,
            epsilon: Epsilon(message.epsilon_millionths),
            policy: message.policy,
            repacker: message.repacker,
            slack: message.slack,
            max_moves: message.max_moves,
            hosts: message.hosts,
            resource_name: message.resource_name,
            headroom_millionths: message.headroom_millionths,
            goal: message.goal,
            survive: message.survive,
            overcommit_thousandths: message.overcommit_thousandths,
            moving: Moving {
                confirm: message.confirm,
                max_in_flight: convert::max_in_flight(message.max_in_flight),
                move_cost: message.move_cost,
                max_in_flight_per_host: message.max_in_flight_per_host,
                move_budget_thousandths: message.move_budget_thousandths,
            },
        }
    }
}

impl From<Settings> for proto::Settings {
    fn from(view: Settings) -> Self {
        Self {
            capacity: view.capacity,
            decimals: view.decimals.unwrap_or(0),
            unit: view.unit,
            resources: view.resources,
            max_items: view.max_items,
            epsilon_millionths: view.epsilon.0,
            policy: view.policy,
            repacker: view.repacker,
            slack: view.slack,
            max_moves: view.max_moves,
            hosts: view.hosts,
            resource_name: view.resource_name,
            headroom_millionths: view.headroom_millionths,
            goal: view.goal,
            survive: view.survive,
            overcommit_thousandths: view.overcommit_thousandths,
            confirm: view.moving.confirm,
            max_in_flight: Some(view.moving.max_in_flight),
            move_cost: view.moving.move_cost,
            max_in_flight_per_host: view.moving.max_in_flight_per_host,
            move_budget_thousandths: view.moving.move_budget_thousandths,
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Resource {
    name: String,
    /// Hosts each have their own.
    #[serde(default, skip_serializing_if = "is_default")]
    capacity: u64,
    decimals: u64,
    #[serde(default, skip_serializing_if = "is_default")]
    unit: String,
}

impl From<proto::Resource> for Resource {
    fn from(proto::Resource { name, capacity, decimals, unit }: proto::Resource) -> Self {
        Self { name, capacity, decimals, unit }
    }
}

impl From<Resource> for proto::Resource {
    fn from(Resource { name, capacity, decimals, unit }: Resource) -> Self {
        Self { name, capacity, decimals, unit }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Configured {
    epsilon: Epsilon,
    slack: u64,
    #[serde(skip_serializing_if = "is_default")]
    max_moves: Option<u32>,
    #[serde(default, skip_serializing_if = "is_default")]
    headroom_millionths: u32,
    #[serde(default, skip_serializing_if = "is_default")]
    moving: Moving,
    #[serde(default, skip_serializing_if = "is_default")]
    goal: String,
    #[serde(default, skip_serializing_if = "is_default")]
    survive: String,
    #[serde(default, skip_serializing_if = "is_default")]
    overcommit_thousandths: Vec<u32>,
}

impl From<proto::Configured> for Configured {
    fn from(message: proto::Configured) -> Self {
        Self {
            epsilon: Epsilon(message.epsilon_millionths),
            slack: message.slack,
            max_moves: message.max_moves,
            headroom_millionths: message.headroom_millionths,
            goal: message.goal,
            survive: message.survive,
            overcommit_thousandths: message.overcommit_thousandths,
            moving: Moving {
                confirm: message.confirm,
                max_in_flight: convert::max_in_flight(message.max_in_flight),
                move_cost: message.move_cost,
                max_in_flight_per_host: message.max_in_flight_per_host,
                move_budget_thousandths: message.move_budget_thousandths,
            },
        }
    }
}

impl From<Configured> for proto::Configured {
    fn from(view: Configured) -> Self {
        Self {
            epsilon_millionths: view.epsilon.0,
            slack: view.slack,
            max_moves: view.max_moves,
            headroom_millionths: view.headroom_millionths,
            goal: view.goal,
            survive: view.survive,
            overcommit_thousandths: view.overcommit_thousandths,
            confirm: view.moving.confirm,
            max_in_flight: Some(view.moving.max_in_flight),
            move_cost: view.moving.move_cost,
            max_in_flight_per_host: view.moving.max_in_flight_per_host,
            move_budget_thousandths: view.moving.move_budget_thousandths,
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Placement {
    item: u64,
    #[serde(default, skip_serializing_if = "is_default")]
    key: String,
    #[serde(skip_serializing_if = "is_default")]
    size: Option<u64>,
    #[serde(default, skip_serializing_if = "is_default")]
    sizes: Vec<u64>,
    #[serde(default, skip_serializing_if = "is_default")]
    bin: u64,
    /// It follows from `bin`, and is only there to be read.
    #[serde(default, skip_serializing_if = "is_default")]
    waiting: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    tags: Vec<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    needs: Vec<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    priority: i32,
    /// These last four are never in an event.
    #[serde(skip_deserializing, skip_serializing_if = "is_default")]
    pinned: bool,
    #[serde(skip_deserializing, skip_serializing_if = "is_default")]
    host: String,
    #[serde(skip_deserializing, skip_serializing_if = "is_default")]
    moving_to: u64,
    #[serde(skip_deserializing, skip_serializing_if = "is_default")]
    moving_to_host: String,
}

impl From<proto::Placement> for Placement {
    fn from(message: proto::Placement) -> Self {
        Self {
            item: message.item,
            key: message.key,
            size: single_size(message.size, &message.sizes),
            sizes: message.sizes,
            bin: message.bin,
            waiting: message.bin == 0,
            tags: message.tags,
            needs: message.needs,
            priority: message.priority,
            pinned: message.pinned,
            host: message.host,
            moving_to: message.moving_to,
            moving_to_host: message.moving_to_host,
        }
    }
}

impl From<Placement> for proto::Placement {
    fn from(Placement { item, key, size, sizes, bin, tags, needs, priority, .. }: Placement) -> Self {
        Self { item, key, size: size.unwrap_or(0), sizes, bin, tags, needs, priority, ..Self::default() }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Resized {
    item: u64,
    #[serde(skip_serializing_if = "is_default")]
    size: Option<u64>,
    #[serde(default, skip_serializing_if = "is_default")]
    sizes: Vec<u64>,
}

impl From<proto::Resized> for Resized {
    fn from(proto::Resized { item, size, sizes }: proto::Resized) -> Self {
        Self { item, size: single_size(size, &sizes), sizes }
    }
}

impl From<Resized> for proto::Resized {
    fn from(Resized { item, size, sizes }: Resized) -> Self {
        Self { item, size: size.unwrap_or(0), sizes }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Host {
    id: u64,
    name: String,
    capacity: Vec<u64>,
    /// Null for any number.
    count: Option<u32>,
    cost: u64,
    cost_decimals: u32,
    max_items: Option<u32>,
    labels: BTreeMap<String, String>,
}

impl From<proto::Host> for Host {
    fn from(message: proto::Host) -> Self {
        Self {
            id: message.id,
            name: message.name,
            capacity: message.capacity,
            count: message.count,
            cost: message.cost.unwrap_or_default(),
            cost_decimals: message.cost_decimals,
            max_items: message.max_items,
            labels: message.labels.into_iter().map(|label| (label.name, label.value)).collect(),
        }
    }
}

impl From<Host> for proto::Host {
    fn from(view: Host) -> Self {
        Self {
            closed: false,
            id: view.id,
            name: view.name,
            capacity: view.capacity,
            count: view.count,
            any: view.count.is_none(),
            cost: Some(view.cost),
            cost_decimals: view.cost_decimals,
            max_items: view.max_items,
            labels: view.labels.into_iter().map(|(name, value)| proto::Label { name, value }).collect(),
        }
    }
}

/// The event `host_removed` calls its bin an `id`, as `host_set` does.
pub(crate) mod removed_host {
    use super::{Deserialize, Deserializer, Serialize, Serializer, proto};

    #[derive(Serialize, Deserialize)]
    struct RemovedHost {
        id: u64,
    }

    pub fn serialize<S: Serializer>(message: &proto::Closed, serializer: S) -> Result<S::Ok, S::Error> {
        RemovedHost { id: message.bin }.serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<proto::Closed, D::Error> {
        Ok(proto::Closed { bin: RemovedHost::deserialize(deserializer)?.id, lost: false })
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Priced {
    lists: Vec<Vec<u64>>,
    list_of: Vec<u32>,
}

impl From<proto::Priced> for Priced {
    fn from(proto::Priced { lists, list_of }: proto::Priced) -> Self {
        Self { lists: lists.into_iter().map(|list| list.prices).collect(), list_of }
    }
}

impl From<Priced> for proto::Priced {
    fn from(Priced { lists, list_of }: Priced) -> Self {
        Self { lists: lists.into_iter().map(|prices| proto::PriceList { prices }).collect(), list_of }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Rule {
    tag: String,
    max: u32,
    per: Option<String>,
    beside: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    together: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    soft: bool,
}

impl From<proto::Rule> for Rule {
    fn from(proto::Rule { tag, max, per, beside, together, soft }: proto::Rule) -> Self {
        Self { tag, max, together, soft, per: unless_empty(per), beside: unless_empty(beside) }
    }
}

impl From<Rule> for proto::Rule {
    fn from(Rule { tag, max, per, beside, together, soft }: Rule) -> Self {
        Self { tag, max, together, soft, per: per.unwrap_or_default(), beside: beside.unwrap_or_default() }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct NumberedMove {
    r#move: u64,
    item: u64,
    from: u64,
    to: u64,
    /// These follow from `from` and `to`, and are only there to be read.
    #[serde(default, skip_serializing_if = "is_default")]
    restart: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    stop: bool,
}

impl From<proto::NumberedMove> for NumberedMove {
    fn from(proto::NumberedMove { r#move, item, from, to }: proto::NumberedMove) -> Self {
        Self { r#move, item, from, to, restart: from == 0, stop: to == 0 }
    }
}

impl From<NumberedMove> for proto::NumberedMove {
    fn from(NumberedMove { r#move, item, from, to, .. }: NumberedMove) -> Self {
        Self { r#move, item, from, to }
    }
}
