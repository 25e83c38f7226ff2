//! A commit as a line of JSON: what `log --json` prints, and `audit --file` and `restore` read.

use std::{
    io::{self, BufRead, Read, Write},
    sync::Arc,
};

use base64::{Engine, prelude::BASE64_STANDARD};
use serde::{Deserialize, Serialize};
use serde_json::{Value, value::RawValue};

use super::{
    Flaw, Format,
    fleet::{StoredCosts, StoredHost, StoredPrices, StoredRepack, StoredRule},
};
use crate::packing::{
    BinId, Certificate, Checkpoint, Commit, Configuration, Ending, Event, Figures, Found, ItemId, Move,
    MoveBudget, MoveId, Placement, Policy, Receipt, Resource, Revision, Settings, Sizes, Step, Traits,
    decimal::{self, Decimal},
};

/// Room for a repack of a hundred million items.
const LINE_BYTES_MAX: u64 = 8 << 30;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Line {
    /// Left out for the first.
    #[serde(skip_serializing_if = "Option::is_none")]
    format: Option<u64>,
    revision: u64,
    time: String,
    hash: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    request_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    request_digest: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    found: Vec<JsonFound>,
    bins: u64,
    lower_bound: u64,
    bound: u64,
    slack: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    costs: Option<StoredCosts>,
    #[serde(skip_serializing_if = "Option::is_none")]
    repack: Option<StoredRepack>,
    #[serde(skip_serializing_if = "Option::is_none")]
    credit: Option<u64>,
    events: Vec<JsonEvent>,
    #[serde(skip_serializing_if = "Option::is_none")]
    checkpoint: Option<JsonCheckpoint>,
    /// In Base64.
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct JsonCheckpoint {
    revision: u64,
    digest: String,
}

/// The two fields of which an item has one.
fn json_sizes(all_sizes: &[u64]) -> (Option<u64>, Vec<u64>) {
    if let [size] = *all_sizes { (Some(size), Vec::new()) } else { (None, all_sizes.to_vec()) }
}

#[derive(Serialize, Deserialize)]
struct JsonFound {
    index: u64,
    item: u64,
    bin: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum JsonEvent {
    Created(JsonSettings),
    Inserted(JsonPlacement),
    Removed {
        item: u64,
    },
    Repacked {
        moves: Vec<JsonMove>,
    },
    Certified(JsonCertificate),
    Resized {
        item: u64,
        #[serde(skip_serializing_if = "Option::is_none")]
        size: Option<u64>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        sizes: Vec<u64>,
    },
    Pinned {
        item: u64,
    },
    Unpinned {
        item: u64,
    },
    Closed {
        bin: u64,
    },
    Reopened {
        bin: u64,
    },
    Configured {
        epsilon: JsonEpsilon,
        slack: u64,
        #[serde(skip_serializing_if = "Option::is_none")]
        max_moves: Option<u32>,
        #[serde(default, skip_serializing_if = "is_default")]
        headroom_millionths: u32,
        #[serde(skip_serializing_if = "Option::is_none")]
        moving: Option<JsonMoving>,
    },
    HostSet(StoredHost),
    HostRemoved {
        id: u64,
    },
    Placed {
        item: u64,
        bin: u64,
    },
    Reported(JsonPlacement),
    Priced(StoredPrices),
    RuleSet(StoredRule),
    RuleRemoved(StoredRule),
    Planned(JsonMove),
    Dropped {
        item: u64,
    },
    Began(JsonFlight),
    Done(JsonFlight),
    Failed(JsonFlight),
    Cancelled(JsonFlight),
    /// A loss is told as a kind of draining, so that a follower which knows no losses goes on.
    Draining {
        bin: u64,
        #[serde(default, skip_serializing_if = "is_default")]
        lost: bool,
    },
}

#[derive(Serialize, Deserialize)]
struct JsonFlight {
    #[serde(rename = "move")]
    id: u64,
    item: u64,
    from: u64,
    to: u64,
    /// It follows from `from`, and is only there to be read.
    #[serde(default, skip_serializing_if = "is_default")]
    restart: bool,
}

impl JsonFlight {
    fn new(MoveId(id): MoveId, step @ Move { item, from, to }: Move) -> Self {
        Self { id, item: item.0, from: from.0, to: to.0, restart: step.is_restart() }
    }

    fn event(self, ending: Option<Ending>) -> Event {
        let id = MoveId(self.id);
        let step = JsonMove { item: self.item, from: self.from, to: self.to }.into();
        ending.map_or(Event::Began(id, step), |ending| Event::Ended(id, step, ending))
    }
}

impl From<JsonMove> for Move {
    fn from(JsonMove { item, from, to }: JsonMove) -> Self {
        Self { item: ItemId(item), from: BinId(from), to: BinId(to) }
    }
}

/// The settings for moves, unless all are at their defaults.
#[derive(Serialize, Deserialize)]
struct JsonMoving {
    confirm: bool,
    max_in_flight: u32,
    move_cost: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_in_flight_per_host: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    move_budget_thousandths: Option<u32>,
}

impl JsonMoving {
    fn of(
        configuration @ Configuration { confirms, max_in_flight, move_cost, .. }: Configuration,
    ) -> Option<Self> {
        let is_stated = configuration.has_moving_settings() || configuration.is_beyond_format_3();
        is_stated.then_some(Self {
            confirm: confirms,
            max_in_flight,
            move_cost,
            max_in_flight_per_host: configuration.stated_in_flight_per_host(),
            move_budget_thousandths: configuration.move_budget.stated(),
        })
    }

    /// The default settings, but for these.
    fn settings(stated: Option<Self>) -> Settings {
        let with = |stated: Self| Settings {
            confirms: stated.confirm,
            max_in_flight: stated.max_in_flight,
            move_cost: stated.move_cost,
            move_budget: MoveBudget::from_stated(stated.move_budget_thousandths),
            ..Settings::new(0).with_stated_in_flight_per_host(stated.max_in_flight_per_host)
        };
        stated.map_or(Settings::new(0), with)
    }
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// Kept as text, so that it never passes through a float.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
struct JsonEpsilon(Box<RawValue>);

impl JsonEpsilon {
    fn new(millionths: u64) -> Self {
        Self(
            RawValue::from_string(decimal::show_trimmed(millionths.into(), 6))
                .expect("a decimal is a JSON number"),
        )
    }

    fn millionths(&self) -> Result<u64, Flaw> {
        let millionths = Decimal::parse(self.0.get()).and_then(|epsilon| epsilon.units(6).ok());
        millionths.ok_or(Flaw::Field { field: "epsilon", expected: "a number of millionths" })
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct JsonSettings {
    #[serde(skip_serializing_if = "Option::is_none")]
    capacity: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    decimals: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    unit: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    resources: Vec<JsonResource>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_items: Option<u32>,
    epsilon: JsonEpsilon,
    policy: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    repacker: Option<String>,
    slack: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_moves: Option<u32>,
    #[serde(default, skip_serializing_if = "is_default")]
    hosts: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    resource_name: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    headroom_millionths: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    moving: Option<JsonMoving>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct JsonResource {
    name: String,
    /// Left out with hosts, which each have their own.
    #[serde(default, skip_serializing_if = "is_default")]
    capacity: u64,
    decimals: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    unit: Option<String>,
}

impl From<&Resource> for JsonResource {
    fn from(&Resource { ref name, capacity, decimals, unit }: &Resource) -> Self {
        Self { name: name.clone(), capacity, decimals, unit: unit.map(|unit| unit.to_string()) }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct JsonPlacement {
    item: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    key: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    size: Option<u64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    sizes: Vec<u64>,
    #[serde(default, skip_serializing_if = "is_default")]
    bin: u64,
    #[serde(default, skip_serializing_if = "is_default")]
    waiting: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    tags: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    needs: Vec<String>,
    /// These are never in an event.
    #[serde(skip_deserializing, skip_serializing_if = "is_default")]
    pinned: bool,
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    host: Option<Arc<str>>,
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    moving_to: Option<u64>,
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    moving_to_host: Option<Arc<str>>,
}

#[derive(Serialize, Deserialize)]
struct JsonMove {
    item: u64,
    from: u64,
    to: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct JsonCertificate {
    bin_weight: u64,
    steps: Vec<JsonStep>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    mix: Vec<u64>,
}

#[derive(Serialize, Deserialize)]
struct JsonStep {
    min_size: u64,
    weight: u64,
}

impl From<&Settings> for JsonSettings {
    fn from(settings: &Settings) -> Self {
        Self {
            capacity: Some(settings.capacity).filter(|&capacity| capacity > 0),
            decimals: settings.resources.is_empty().then_some(settings.decimals),
            unit: settings.unit.map(|unit| unit.to_string()),
            resources: settings.resources.iter().map(Into::into).collect(),
            max_items: settings.max_items,
            epsilon: JsonEpsilon::new(settings.epsilon_millionths),
            policy: settings.policy.name().into(),
            repacker: settings.policy.repacker().map(|repacker| repacker.to_string()),
            slack: settings.slack,
            max_moves: settings.max_moves,
            hosts: settings.has_hosts,
            resource_name: settings.resource_name.as_deref().map(Into::into),
            headroom_millionths: settings.headroom_millionths,
            moving: JsonMoving::of(settings.configuration()),
        }
    }
}

impl From<&Placement> for JsonPlacement {
    fn from(placement @ Placement { item, key, bin, pinned, .. }: &Placement) -> Self {
        let (size, sizes) = json_sizes(placement.all_sizes());
        Self {
            item: item.0,
            key: key.clone(),
            size,
            sizes,
            bin: bin.0,
            waiting: placement.is_waiting(),
            tags: placement.traits.tags().into(),
            needs: placement.traits.needs().into(),
            pinned: *pinned,
            host: placement.host.clone(),
            moving_to: placement.moving_to.as_ref().map(|to| to.bin.0),
            moving_to_host: placement.moving_to.as_ref().and_then(|to| to.host.clone()),
        }
    }
}

impl From<JsonPlacement> for Placement {
    fn from(JsonPlacement { item, key, size, sizes, bin, tags, needs, .. }: JsonPlacement) -> Self {
        let named = Self::new(ItemId(item), key.filter(|key| !key.is_empty()), &[], BinId(bin));
        Self {
            size: size.unwrap_or(0),
            sizes: Sizes::from(&sizes[..]),
            traits: Traits::new(tags, needs),
            ..named
        }
    }
}

impl From<&Certificate> for JsonCertificate {
    fn from(Certificate { bin_weight, steps, mix }: &Certificate) -> Self {
        let steps = steps.iter().map(|&Step { min_size, weight }| JsonStep { min_size, weight });
        Self { bin_weight: *bin_weight, steps: steps.collect(), mix: mix.clone() }
    }
}

impl From<&Event> for JsonEvent {
    fn from(event: &Event) -> Self {
        let step = |step: &Move| JsonMove { item: step.item.0, from: step.from.0, to: step.to.0 };
        match event {
            Event::Created(settings) => Self::Created(settings.into()),
            Event::Inserted(placement) => Self::Inserted(placement.into()),
            Event::Removed(item) => Self::Removed { item: item.0 },
            Event::Repacked(moves) => Self::Repacked { moves: moves.iter().map(step).collect() },
            Event::Certified(certificate) => Self::Certified(certificate.into()),
            Event::Resized { item, size, sizes } => {
                let (size, sizes) = json_sizes(sizes.or(size));
                Self::Resized { item: item.0, size, sizes }
            }
            Event::Pinned(item) => Self::Pinned { item: item.0 },
            Event::Unpinned(item) => Self::Unpinned { item: item.0 },
            Event::Closed(bin) => Self::Closed { bin: bin.0 },
            Event::Reopened(bin) => Self::Reopened { bin: bin.0 },
            &Event::Configured(
                all @ Configuration { epsilon_millionths, slack, max_moves, headroom_millionths, .. },
            ) => Self::Configured {
                epsilon: JsonEpsilon::new(epsilon_millionths),
                slack,
                max_moves,
                headroom_millionths,
                moving: JsonMoving::of(all),
            },
            Event::Planned(planned) => Self::Planned(step(planned)),
            Event::Dropped(item) => Self::Dropped { item: item.0 },
            &Event::Began(id, step) => Self::Began(JsonFlight::new(id, step)),
            &Event::Ended(id, step, Ending::Done) => Self::Done(JsonFlight::new(id, step)),
            &Event::Ended(id, step, Ending::Failed) => Self::Failed(JsonFlight::new(id, step)),
            &Event::Ended(id, step, Ending::Cancelled) => Self::Cancelled(JsonFlight::new(id, step)),
            Event::Draining(bin) => Self::Draining { bin: bin.0, lost: false },
            Event::Lost(bin) => Self::Draining { bin: bin.0, lost: true },
            Event::HostSet(id, host) => Self::HostSet(StoredHost::new(*id, host)),
            Event::HostRemoved(id) => Self::HostRemoved { id: id.0 },
            Event::Placed(item, bin) => Self::Placed { item: item.0, bin: bin.0 },
            Event::Reported(placement) => Self::Reported(placement.into()),
            Event::Priced(prices) => Self::Priced((&**prices).into()),
            Event::RuleSet(rule) => Self::RuleSet(rule.into()),
            Event::RuleRemoved(rule) => Self::RuleRemoved(rule.into()),
        }
    }
}

impl TryFrom<JsonEvent> for Event {
    type Error = Flaw;

    fn try_from(event: JsonEvent) -> Result<Self, Flaw> {
        Ok(match event {
            JsonEvent::Created(stated) => {
                let settings = Settings {
                    decimals: stated.decimals.unwrap_or(0),
                    epsilon_millionths: stated.epsilon.millionths()?,
                    policy: Policy::from_names(&stated.policy, &stated.repacker.unwrap_or_default())?,
                    slack: stated.slack,
                    max_moves: stated.max_moves,
                    max_items: stated.max_items,
                    has_hosts: stated.hosts,
                    headroom_millionths: stated.headroom_millionths,
                    unit: stated.unit.as_deref().map(str::parse).transpose()?,
                    capacity: stated.capacity.unwrap_or(0),
                    ..JsonMoving::settings(stated.moving)
                };
                let resource = |each: JsonResource| {
                    Resource::stated(each.name, each.capacity, each.decimals, each.unit.as_deref())
                };
                let resources = stated.resources.into_iter().map(resource).collect::<Result<_, _>>()?;
                Self::Created(
                    Settings { resources, resource_name: stated.resource_name.map(Into::into), ..settings }
                        .checked()?,
                )
            }
            JsonEvent::Inserted(placement) => Self::Inserted(placement.into()),
            JsonEvent::HostSet(host) => host.into(),
            JsonEvent::HostRemoved { id } => Self::HostRemoved(BinId(id)),
            JsonEvent::Placed { item, bin } => Self::Placed(ItemId(item), BinId(bin)),
            JsonEvent::Reported(placement) => Self::Reported(placement.into()),
            JsonEvent::Priced(prices) => prices.into(),
            JsonEvent::RuleSet(rule) => Self::RuleSet(rule.into()),
            JsonEvent::RuleRemoved(rule) => Self::RuleRemoved(rule.into()),
            JsonEvent::Resized { item, size, sizes } => {
                Self::Resized { item: ItemId(item), size: size.unwrap_or(0), sizes: sizes[..].into() }
            }
            JsonEvent::Pinned { item } => Self::Pinned(ItemId(item)),
            JsonEvent::Unpinned { item } => Self::Unpinned(ItemId(item)),
            JsonEvent::Closed { bin } => Self::Closed(BinId(bin)),
            JsonEvent::Reopened { bin } => Self::Reopened(BinId(bin)),
            JsonEvent::Configured { epsilon, slack, max_moves, headroom_millionths, moving } => {
                Self::Configured(Configuration {
                    headroom_millionths,
                    epsilon_millionths: epsilon.millionths()?,
                    slack,
                    max_moves,
                    ..JsonMoving::settings(moving).configuration()
                })
            }
            JsonEvent::Removed { item } => Self::Removed(ItemId(item)),
            JsonEvent::Repacked { moves } => Self::Repacked(moves.into_iter().map(Into::into).collect()),
            JsonEvent::Planned(step) => Self::Planned(step.into()),
            JsonEvent::Dropped { item } => Self::Dropped(ItemId(item)),
            JsonEvent::Began(flight) => flight.event(None),
            JsonEvent::Done(flight) => flight.event(Some(Ending::Done)),
            JsonEvent::Failed(flight) => flight.event(Some(Ending::Failed)),
            JsonEvent::Cancelled(flight) => flight.event(Some(Ending::Cancelled)),
            JsonEvent::Draining { bin, lost: false } => Self::Draining(BinId(bin)),
            JsonEvent::Draining { bin, lost: true } => Self::Lost(BinId(bin)),
            JsonEvent::Certified(JsonCertificate { bin_weight, steps, mix }) => {
                let steps = steps.into_iter().map(|JsonStep { min_size, weight }| Step { min_size, weight });
                Self::Certified(Certificate { bin_weight, steps: steps.collect(), mix })
            }
        })
    }
}

/// RFC 3339, in UTC, with milliseconds.
pub(crate) fn show_time(time_ms: u64) -> String {
    format!("{:.3}", jiff::Timestamp::from_millisecond(time_ms as i64).unwrap_or_default())
}

pub(crate) fn parse_time(text: &str) -> Result<u64, Flaw> {
    let time_ms = text.parse::<jiff::Timestamp>().ok().and_then(|time| time.as_millisecond().try_into().ok());
    time_ms.ok_or(Flaw::Field { field: "time", expected: "in RFC 3339 form" })
}

pub(crate) fn parse_hex<const BYTES: usize>(text: &str, field: &'static str) -> Result<[u8; BYTES], Flaw> {
    let mut bytes = [0; BYTES];
    hex::decode_to_slice(text, &mut bytes)
        .map_err(|_| Flaw::Field { field, expected: "of its length, in hexadecimal" })?;
    Ok(bytes)
}

pub(crate) fn checkpoint(revision: u64, digest: &str) -> Result<Checkpoint, Flaw> {
    Ok(Checkpoint { revision: Revision(revision), digest: parse_hex(digest, "checkpoint's digest")? })
}

/// Writes the commit's line, with its end.
pub(crate) fn write(out: &mut impl Write, commit: &Commit) -> io::Result<()> {
    let Figures { bins, lower_bound, bound, slack, costs, repack, credit } = commit.figures;
    let receipt = commit.receipt.as_ref();
    let found = receipt.iter().flat_map(|receipt| &receipt.found);
    let line = Line {
        format: Some(
            commit.state.as_ref().and_then(|state| state.first()).map_or(Format::of(commit), |&format| {
                Format(format).max(Format::SECOND).max(Format::of(commit))
            }),
        )
        .filter(|&format| format > Format::FIRST)
        .map(|format| format.0.into()),
        revision: commit.revision.0,
        time: show_time(commit.time_ms),
        hash: hex::encode(commit.hash),
        request_id: receipt.map(|receipt| receipt.request_id.clone()),
        request_digest: receipt.map(|receipt| hex::encode(receipt.digest)),
        found: found
            .map(|found| JsonFound { index: found.index, item: found.item.0, bin: found.bin.0 })
            .collect(),
        bins,
        lower_bound,
        bound,
        slack,
        costs: costs.map(Into::into),
        repack: repack.map(Into::into),
        credit,
        events: commit.events.iter().map(Into::into).collect(),
        checkpoint: commit.checkpoint.map(|Checkpoint { revision, digest }| JsonCheckpoint {
            revision: revision.0,
            digest: hex::encode(digest),
        }),
        state: commit.state.as_ref().map(|state| BASE64_STANDARD.encode(state)),
    };
    serde_json::to_writer(&mut *out, &line)?;
    out.write_all(b"\n")
}

fn parse(text: &[u8]) -> Result<Commit, Flaw> {
    let line: Line = serde_json::from_slice(text).map_err(|error| {
        // A later version says so on each line that this one cannot read.
        let format = serde_json::from_slice::<Value>(text).ok().and_then(|line| line["format"].as_u64());
        format.and_then(|format| Format::stated(format).err()).unwrap_or(error.into())
    })?;
    line.format.map(Format::stated).transpose()?;
    let receipt = match line.request_id.filter(|id| !id.is_empty()) {
        Some(request_id) => {
            let digest = parse_hex(&line.request_digest.unwrap_or_default(), "request digest")?;
            let found = |JsonFound { index, item, bin }| Found { index, item: ItemId(item), bin: BinId(bin) };
            Some(Receipt { request_id, digest, found: line.found.into_iter().map(found).collect() })
        }
        None => None,
    };
    let commit = Commit {
        revision: Revision(line.revision),
        time_ms: parse_time(&line.time)?,
        receipt,
        figures: Figures {
            bins: line.bins,
            lower_bound: line.lower_bound,
            bound: line.bound,
            slack: line.slack,
            costs: line.costs.map(Into::into),
            repack: line.repack.map(Into::into),
            credit: line.credit,
        },
        events: line.events.into_iter().map(Event::try_from).collect::<Result<_, _>>()?,
        hash: parse_hex(&line.hash, "hash")?,
        checkpoint: line.checkpoint.map(|stated| checkpoint(stated.revision, &stated.digest)).transpose()?,
        state: line
            .state
            .map(|text| BASE64_STANDARD.decode(text).map(Into::into))
            .transpose()
            .map_err(|_| Flaw::Field { field: "state", expected: "in Base64" })?,
    };
    // The hash covers the commit, so the line must say nothing else. Layout and order are free.
    let mut again = Vec::with_capacity(text.len() + 1);
    write(&mut again, &commit).expect("writing to memory succeeds");
    let value = |text: &[u8]| serde_json::from_slice::<Value>(text).ok();
    if again.trim_ascii() != text && value(&again) != value(text) {
        return Err(Flaw::Spelling);
    }
    Ok(commit)
}

/// Whether an export can begin with these bytes. What cannot is another kind of file, and no history with a fault.
pub(crate) fn may_begin(start: &[u8]) -> bool {
    let text = start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(start);
    text.trim_ascii_start().first().is_none_or(|&first| first == b'{')
}

/// Each line of an export as a commit, or as the reason why it is none.
pub(crate) fn read(mut input: impl BufRead) -> impl Iterator<Item = io::Result<Result<Commit, Flaw>>> {
    let mut line = Vec::new();
    std::iter::from_fn(move || {
        loop {
            line.clear();
            match input.by_ref().take(LINE_BYTES_MAX).read_until(b'\n', &mut line) {
                Ok(0) => return None,
                Err(error) => return Some(Err(error)),
                Ok(_) => {}
            }
            let text = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line).trim_ascii();
            if !text.is_empty() {
                return Some(Ok(parse(text)));
            }
        }
    })
}
