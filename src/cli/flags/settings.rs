//! A store's settings as flags.

use std::str::FromStr;

use clap::Args;

use super::cluster::{is_snapshot, read_cluster};
use super::{
    files::Reading,
    fleet::{FleetFiles, HostFile, share},
    owned::OwnedFlags,
};
use crate::{
    cli::failure::Failure,
    input::{Capacity, DecimalMark, Letters, Measure, Options, Vocabulary},
    packing::{
        MoveBudget, Policy, Refusal, Resource, Settings,
        decimal::{self, Decimal, Misfit},
    },
    policy::Fleet,
};

#[derive(Args)]
#[command(next_help_heading = "Settings of a new store")]
pub(crate) struct SettingFlags {
    /// A bin's capacity: 64, 6000mm, or cpu=64,memory=256Gi. 2.40 takes hundredths [default: 1.000000]
    #[arg(long, env = "PACKLOG_CAPACITY", value_name = "C")]
    capacity: Option<Capacity>,
    #[arg(from_global)]
    unit_letters: Option<Letters>,
    #[command(flatten)]
    files: FleetFiles,
    /// The decimal mark in the file of hosts, where 8.000 could mean two things: point or comma
    #[arg(long, value_name = "MARK", hide_possible_values = true, requires = "hosts")]
    decimal_mark: Option<DecimalMark>,
    /// The most items in a bin [default: any number]
    #[arg(long, env = "PACKLOG_MAX_ITEMS", value_name = "K", value_parser = clap::value_parser!(u32).range(1..))]
    max_items: Option<u32>,
    /// How many decimals a size may have [default: as many as --capacity has]
    #[arg(long, env = "PACKLOG_DECIMALS", value_name = "N", value_parser = clap::value_parser!(u32).range(0..=18))]
    decimals: Option<u32>,
    /// How far above the fewest bins the packing may be, from 0.001 to 1 [default: 0.02]
    #[arg(long, env = "PACKLOG_EPSILON", value_name = "E", value_parser = millionths)]
    epsilon: Option<u64>,
    /// certified keeps a proven bound with few moves; paper is Figure 1 of Ivković and Lloyd [default: certified]
    #[arg(long, env = "PACKLOG_POLICY", value_parser = ["certified", "paper"])]
    policy: Option<String>,
    /// The paper policy's offline algorithm [default: ffd]
    #[arg(long, env = "PACKLOG_REPACKER", value_parser = ["ffd", "mffd", "vl", "kk"])]
    repacker: Option<String>,
    /// The bins that the certified policy allows beyond 1+ε [default: 4]
    #[arg(long, env = "PACKLOG_SLACK", value_name = "N")]
    slack: Option<u64>,
    /// The most moves that the certified policy makes of its own accord in one commit [default: none]
    #[arg(long, env = "PACKLOG_MAX_MOVES", value_name = "N")]
    max_moves: Option<MoveLimit>,
    /// The moves that savings may make for each item that comes, goes or is resized, or none [default: 0.3 with hosts, else none]
    #[arg(long, env = "PACKLOG_MOVE_BUDGET", value_name = "N")]
    move_budget: Option<MoveBudget>,
    /// The share of every bin to keep free, such as 10% [default: 0]
    #[arg(long, value_name = "SHARE", value_parser = share)]
    headroom: Option<u32>,
    /// Have each move begun by the store, and ended by its controller with `done` or `failed`
    #[arg(long)]
    confirm: bool,
    /// The most moves that are then in flight at once [default: 16]
    #[arg(long, value_name = "N")]
    max_in_flight: Option<u32>,
    /// The most of those that are from or to any one host [default: 4]
    #[arg(long, value_name = "N")]
    max_in_flight_per_host: Option<u32>,
    /// The resource that makes a move expensive [default: with hosts, memory if there is one; else the first]
    #[arg(long, value_name = "RESOURCE")]
    move_cost: Option<String>,
    #[command(flatten)]
    owned: OwnedFlags,
}

/// A number, or `none`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct MoveLimit(pub Option<u32>);

impl FromStr for MoveLimit {
    type Err = Refusal;

    fn from_str(text: &str) -> Result<Self, Refusal> {
        let limit = (text != "none").then(|| text.parse()).transpose();
        limit.map(Self).map_err(|_| Refusal::invalid("use a whole number from 0 to 2^32 - 1, or none"))
    }
}

impl std::fmt::Display for MoveLimit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0.map_or("none".into(), |moves| moves.to_string()))
    }
}

pub(crate) fn millionths(text: &str) -> Result<u64, Refusal> {
    let millionths = Decimal::parse(text).and_then(|epsilon| epsilon.units(6).ok());
    millionths.ok_or_else(|| Refusal::invalid("use a number from 0.001 to 1, with at most six decimals"))
}

impl SettingFlags {
    pub fn has_capacity(&self) -> bool {
        self.capacity.is_some() || self.files.hosts.is_some()
    }

    fn resources(&self) -> Result<Vec<Resource>, Refusal> {
        let resource = |Measure { name, capacity, unit, .. }: Measure| {
            let capacity = capacity.unwrap_or(Decimal { digits: 1_000_000, decimals: 6 });
            let decimals = self.decimals.unwrap_or(capacity.decimals);
            let units = capacity.units(decimals).map_err(|misfit| {
                Refusal::invalid(match misfit {
                    Misfit::TooFine => {
                        format!("the capacity {capacity} has more than {decimals} decimals; raise --decimals")
                    }
                    Misfit::TooLarge => format!(
                        "the capacity {capacity} is above 2^62 units; use a larger unit or fewer decimals"
                    ),
                })
            })?;
            Ok(Resource { name: name.unwrap_or("size".into()), capacity: units, decimals, unit })
        };
        self.capacity
            .clone()
            .map_or(vec![Measure::default()], |capacity| capacity.measures(self.unit_letters))
            .into_iter()
            .map(resource)
            .collect()
    }

    /// The settings, with the hosts and rules if there are any.
    pub fn fleet(&self) -> Result<Fleet, Failure> {
        let mut vocabulary = Vocabulary::default();
        // The flag's spelling comes first.
        self.owned.survive.iter().for_each(|label| drop(vocabulary.label(label)));
        let rules = self.files.read_rules(&Options::default(), &mut vocabulary)?;
        if let Some(path) = self.files.hosts.as_ref().filter(|path| is_snapshot(path)) {
            let cluster = read_cluster(std::slice::from_ref(path), None, None, &Options::default())?;
            let settings = self.completing(Settings::for_hosts(&cluster.resources)?)?;
            return Ok(Fleet::new(settings)
                .with_hosts(cluster.hosts)
                .with_rules([cluster.rules, rules].concat()));
        }
        let Some(path) = &self.files.hosts else {
            let settings =
                Settings { max_items: self.max_items, ..Settings::for_resources(&self.resources()?)? };
            return Ok(Fleet::new(self.completing(settings)?).with_rules(rules));
        };
        let options = Options {
            unit_letters: self.unit_letters,
            decimal_mark: self.decimal_mark,
            ..Options::default()
        };
        let file = HostFile::read(Reading::new(path, &self.files.options_for_hosts(&options)), &[])?;
        let mut resources = file.sheet.resources();
        for resource in resources.iter_mut() {
            resource.decimals = self.decimals.unwrap_or(resource.decimals);
        }
        let settings = self.completing(file.settings(&resources)?)?;
        Ok(Fleet::new(settings)
            .with_hosts(file.hosts(&resources, self.max_items, &mut vocabulary)?)
            .with_rules(rules))
    }

    fn completing(&self, settings: Settings) -> Result<Settings, Refusal> {
        let [policy, repacker] =
            [&self.policy, &self.repacker].map(|name| name.as_deref().unwrap_or_default());
        let policy = Policy::from_names(policy, repacker)?;
        let settings = settings.with_policy(policy).with_headroom_millionths(self.headroom.unwrap_or(0));
        let epsilon_millionths = self.epsilon.unwrap_or(settings.epsilon_millionths);
        let mut settings = settings
            .with_epsilon_millionths(epsilon_millionths)
            .with_stated_in_flight_per_host(self.max_in_flight_per_host)
            .with_move_budget(self.move_budget.unwrap_or_default());
        settings.slack = self.slack.unwrap_or(settings.slack);
        settings.max_moves = self.max_moves.and_then(|limit| limit.0);
        settings.confirms = self.confirm;
        settings.max_in_flight = self.max_in_flight.unwrap_or(settings.max_in_flight);
        if let Some(name) = &self.move_cost {
            settings.move_cost = settings.resource_named(name)?;
        }
        self.owned.applied_to(settings)
    }

    /// A store that exists keeps its own hosts and rules, which may have changed since the files made it.
    pub fn tell_of_unread_files(&self, store: &str) {
        for (file, what) in [(&self.files.hosts, "hosts"), (&self.files.rules, "rules")] {
            if file.is_some() {
                tracing::warn!(
                    "the store {store:?} exists, so --{what} is not read; `packlog {what}` shows and changes those"
                );
            }
        }
    }

    /// `stored`, with the flags' values for what can change.
    pub fn configuring(&self, stored: Settings) -> Settings {
        let stored = self.owned.applied_to(stored.clone()).unwrap_or(stored);
        let epsilon_millionths = self.epsilon.unwrap_or(stored.epsilon_millionths);
        let slack = self.slack.unwrap_or(stored.slack);
        Settings {
            epsilon_millionths,
            slack,
            max_moves: self.max_moves.map_or(stored.max_moves, |limit| limit.0),
            headroom_millionths: self.headroom.unwrap_or(stored.headroom_millionths),
            move_budget: self.move_budget.unwrap_or(stored.move_budget),
            confirms: self.confirm || stored.confirms,
            max_in_flight: self.max_in_flight.unwrap_or(stored.max_in_flight),
            max_in_flight_per_host: self.max_in_flight_per_host.unwrap_or(stored.max_in_flight_per_host),
            move_cost: self
                .move_cost
                .as_deref()
                .and_then(|name| stored.resource_named(name).ok())
                .unwrap_or(stored.move_cost),
            ..stored
        }
    }

    /// Fails at the first flag that says otherwise than the store.
    pub fn check_against(&self, store: &str, stored: &Settings) -> Result<(), Refusal> {
        let capacity = |measures: &[Measure]| {
            let shown = |measure: &Measure| {
                let name = measure
                    .name
                    .as_ref()
                    .filter(|_| measures.len() > 1)
                    .map_or(String::new(), |name| format!("{name}="));
                format!(
                    "{name}{}{}",
                    measure.capacity.unwrap_or(Decimal::ZERO).trimmed(),
                    measure.unit.map_or("", |unit| unit.symbol())
                )
            };
            measures.iter().map(shown).collect::<Vec<_>>().join(",")
        };
        if self.files.hosts.is_some() != stored.has_hosts && self.has_capacity() {
            let (flag, has) =
                if stored.has_hosts { ("capacity", "hosts") } else { ("hosts", "one capacity") };
            return Err(Refusal::invalid(format!(
                "--{flag} is given, but the store {store:?} has {has}; leave the flag out, or use another --store or --data"
            )));
        }
        let percent = |millionths: u32| decimal::show_trimmed(millionths.into(), 4) + "%";
        let cap = |items: Option<u32>| items.map_or("none".into(), |items| items.to_string());
        let epsilon = |millionths| stored.clone().with_epsilon_millionths(millionths).epsilon_text();
        let repacker = stored.policy.repacker().map_or("none".into(), |repacker| repacker.to_string());
        let flagged = self.owned.applied_to(stored.clone())?;
        let goal = |settings: &Settings| settings.goal.map_or("none stated".into(), |goal| goal.to_string());
        let survive = |settings: &Settings| settings.survive.as_deref().unwrap_or("none").to_owned();
        let pairs = [
            ("goal", Some(goal(&flagged)), goal(stored)),
            ("survive", Some(survive(&flagged)), survive(stored)),
            ("overcommit", Some(flagged.overcommit_text()), stored.overcommit_text()),
            (
                "capacity",
                self.capacity.as_ref().map(|given| capacity(&given.measures(self.unit_letters))),
                capacity(&Measure::of(&stored.each_resource())),
            ),
            ("headroom", self.headroom.map(percent), percent(stored.headroom_millionths)),
            (
                "max-items",
                self.max_items.filter(|_| !stored.has_hosts).map(|given| given.to_string()),
                cap(stored.max_items),
            ),
            (
                "decimals",
                self.decimals.map(|given| given.to_string()),
                stored.each_resource()[0].decimals.to_string(),
            ),
            ("epsilon", self.epsilon.map(epsilon), stored.epsilon_text()),
            ("confirm", self.confirm.then(|| "on".into()), if stored.confirms { "on" } else { "off" }.into()),
            (
                "max-in-flight",
                self.max_in_flight.map(|given| given.to_string()),
                stored.max_in_flight.to_string(),
            ),
            (
                "max-in-flight-per-host",
                self.max_in_flight_per_host.map(|given| given.to_string()),
                stored.max_in_flight_per_host.to_string(),
            ),
            (
                "move-cost",
                self.move_cost.as_deref().map(str::to_lowercase),
                stored.dimension_name(stored.move_cost as usize).to_lowercase(),
            ),
            ("policy", self.policy.clone(), stored.policy.name().into()),
            ("repacker", self.repacker.clone(), repacker),
            ("slack", self.slack.map(|given| given.to_string()), stored.slack.to_string()),
            (
                "max-moves",
                self.max_moves.map(|given| given.to_string()),
                MoveLimit(stored.max_moves).to_string(),
            ),
            (
                "move-budget",
                self.move_budget.map(|given| given.to_string()),
                stored.effective_move_budget().to_string(),
            ),
        ];
        for (flag, given, stored) in pairs {
            if let Some(given) = given.filter(|given| *given != stored) {
                return Err(Refusal::invalid(format!(
                    "--{flag} is {given}, but the store {store:?} has {stored}; leave the flag out, or use another --store or --data"
                )));
            }
        }
        Ok(())
    }
}
