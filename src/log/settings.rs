//! A store's settings as bytes: those of format 1, and a list of the later ones that are set.

use bincode::Options;
use serde::{Deserialize, Serialize};

use super::{Corruption, Format, codec};
use crate::packing::{Configuration, MoveBudget, Overcommit, Policy, Refusal, Repacker, Resource, Settings};

#[derive(Serialize, Deserialize)]
pub(super) struct StoredSettings {
    capacity: u64,
    decimals: u32,
    epsilon_millionths: u64,
    policy: StoredPolicy,
    slack: u64,
}

#[derive(Serialize, Deserialize)]
enum StoredPolicy {
    Certified,
    PaperFfd,
    PaperMffd,
    PaperVl,
    PaperKk,
}

/// A setting that format 1 lacks.
#[derive(Serialize, Deserialize)]
pub(super) enum Extra {
    MaxMoves(u32),
    MaxItems(u32),
    /// By its symbol.
    Unit(String),
    /// Each one's name, capacity, decimals and unit.
    Resources(Vec<(String, u64, u32, Option<String>)>),
    // Format 3 begins here.
    /// With the name of the only resource.
    Hosts(Option<String>),
    Headroom(u32),
    /// Whether moves are confirmed, the most in flight, and the resource that makes one dear.
    Moving(bool, u32, u32),
    // Format 4 begins here.
    InFlightPerHost(u32),
    /// In thousandths, or the largest number for no limit.
    MoveBudget(u32),
    /// By its name.
    Goal(String),
    Survive(String),
    /// In thousandths, for each resource.
    Overcommit(Vec<u32>),
}

impl Format {
    /// The lowest that can express `settings`.
    pub(super) fn of_settings(settings: &Settings) -> Self {
        if settings.configuration().is_beyond_format_3() {
            Self::FOURTH
        } else if settings.has_hosts || settings.configuration().needs_a_fleet() {
            Self::THIRD
        } else if split(settings).1.is_empty() {
            Self::FIRST
        } else {
            Self::SECOND
        }
    }
}

pub(super) fn split(settings: &Settings) -> (StoredSettings, Vec<Extra>) {
    let Settings { capacity, decimals, epsilon_millionths, policy, slack, ref resources, .. } = *settings;
    let policy = match policy {
        Policy::Certified => StoredPolicy::Certified,
        Policy::Paper(Repacker::Ffd) => StoredPolicy::PaperFfd,
        Policy::Paper(Repacker::Mffd) => StoredPolicy::PaperMffd,
        Policy::Paper(Repacker::Vl) => StoredPolicy::PaperVl,
        Policy::Paper(Repacker::Kk) => StoredPolicy::PaperKk,
    };
    let resource = |each: &Resource| {
        (each.name.clone(), each.capacity, each.decimals, each.unit.map(|unit| unit.to_string()))
    };
    let extras = [
        settings.max_moves.map(Extra::MaxMoves),
        settings.max_items.map(Extra::MaxItems),
        settings.unit.map(|unit| Extra::Unit(unit.to_string())),
        (!resources.is_empty()).then(|| Extra::Resources(resources.iter().map(resource).collect())),
        settings.has_hosts.then(|| Extra::Hosts(settings.resource_name.as_deref().map(Into::into))),
        (settings.headroom_millionths > 0).then_some(Extra::Headroom(settings.headroom_millionths)),
        settings.configuration().has_moving_settings().then_some(Extra::Moving(
            settings.confirms,
            settings.max_in_flight,
            settings.move_cost,
        )),
        settings.configuration().stated_in_flight_per_host().map(Extra::InFlightPerHost),
        settings.move_budget.stated().map(Extra::MoveBudget),
        settings.goal.map(|goal| Extra::Goal(goal.to_string())),
        settings.survive.as_deref().map(|domain| Extra::Survive(domain.into())),
        settings.overcommit.is_set().then(|| Extra::Overcommit(settings.overcommit.thousandths().into())),
    ];
    (
        StoredSettings { capacity, decimals, epsilon_millionths, policy, slack },
        extras.into_iter().flatten().collect(),
    )
}

pub(super) fn join(stored: StoredSettings, extras: Vec<Extra>) -> Result<Settings, Refusal> {
    let StoredSettings { capacity, decimals, epsilon_millionths, policy, slack } = stored;
    let policy = match policy {
        StoredPolicy::Certified => Policy::Certified,
        StoredPolicy::PaperFfd => Policy::Paper(Repacker::Ffd),
        StoredPolicy::PaperMffd => Policy::Paper(Repacker::Mffd),
        StoredPolicy::PaperVl => Policy::Paper(Repacker::Vl),
        StoredPolicy::PaperKk => Policy::Paper(Repacker::Kk),
    };
    let plain = Settings { decimals, epsilon_millionths, policy, slack, ..Settings::new(capacity) };
    with_extras(plain, extras)?.checked()
}

fn with_extras(mut settings: Settings, extras: Vec<Extra>) -> Result<Settings, Refusal> {
    for extra in extras {
        match extra {
            Extra::Hosts(name) => {
                settings.has_hosts = true;
                settings.resource_name = name.map(Into::into);
            }
            Extra::Headroom(millionths) => settings.headroom_millionths = millionths,
            Extra::Moving(confirms, most, cost) => {
                settings.confirms = confirms;
                settings.max_in_flight = most;
                settings.move_cost = cost;
            }
            Extra::InFlightPerHost(most) => settings.max_in_flight_per_host = most,
            Extra::MoveBudget(stated) => settings.move_budget = MoveBudget::from_stated(Some(stated)),
            Extra::Goal(name) => settings.goal = Some(name.parse()?),
            Extra::Survive(domain) => settings.survive = Some(domain.into()),
            Extra::Overcommit(thousandths) => {
                settings.overcommit = Overcommit::from_thousandths(&thousandths)
            }
            Extra::MaxMoves(moves) => settings.max_moves = Some(moves),
            Extra::MaxItems(items) => settings.max_items = Some(items),
            Extra::Unit(symbol) => settings.unit = Some(symbol.parse()?),
            Extra::Resources(stored) => {
                let mut resources = Vec::new();
                for (name, capacity, decimals, unit) in stored {
                    resources.push(Resource::stated(name, capacity, decimals, unit.as_deref())?);
                }
                settings.resources = resources.into();
            }
        }
    }
    Ok(settings)
}

/// ε, the slack, and those of the other settings that can change and are set.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredConfiguration(u64, u64, Vec<Extra>);

impl From<&Configuration> for StoredConfiguration {
    fn from(configuration: &Configuration) -> Self {
        let (_, extras) = split(&Settings::new(1).configured(configuration.clone()));
        Self(configuration.epsilon_millionths, configuration.slack, extras)
    }
}

impl TryFrom<StoredConfiguration> for Configuration {
    type Error = Refusal;

    fn try_from(
        StoredConfiguration(epsilon_millionths, slack, extras): StoredConfiguration,
    ) -> Result<Self, Refusal> {
        let plain = Settings { epsilon_millionths, slack, ..Settings::new(1) };
        Ok(with_extras(plain, extras)?.configuration())
    }
}

/// The settings by themselves, with a checksum.
pub(super) fn encode(settings: &Settings) -> Vec<u8> {
    let mut bytes = vec![Format::of_settings(settings).max(Format::SECOND).0];
    codec::write(&mut bytes, &split(settings));
    codec::seal(bytes)
}

pub(super) fn decode(bytes: &[u8]) -> Result<Settings, Corruption> {
    let (stored, extras) = codec::options().deserialize(codec::body(bytes)?.1)?;
    Ok(join(stored, extras)?)
}
