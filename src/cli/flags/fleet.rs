//! The files that describe a fleet.

use std::path::{Path, PathBuf};

use clap::Args;

use super::{
    files::{Reading, start_of},
    sizes::{Unnamed, item_of_argument},
};
use crate::{
    cli::failure::Failure,
    input::{HostSheet, Letters, Measure, Options, Vocabulary, may_be_inventory},
    packing::{
        Goal, Host, PART_MAX, Refusal, Resource, Rule, Settings,
        decimal::{self, Decimal},
    },
};

#[derive(Args)]
pub(crate) struct FleetFiles {
    /// A table of hosts, in place of --capacity: a name, the resources, and perhaps count, cost, max_items and labels.
    /// Or what Proxmox or RVTools exports
    #[arg(long, value_name = "FILE", conflicts_with = "capacity")]
    pub hosts: Option<PathBuf>,
    /// Which sheet of that workbook has the hosts. Without --hosts it is the workbook of the items
    #[arg(long, value_name = "NAME", conflicts_with = "capacity")]
    pub hosts_sheet: Option<String>,
    /// A column in the hosts' file that is only a label, and no resource, cost or state
    #[arg(long, value_name = "NAME", conflicts_with = "capacity")]
    pub label_column: Vec<String>,
    /// A table of rules, with the columns tag and max, and perhaps per, beside, together and soft
    #[arg(long, value_name = "FILE")]
    pub rules: Option<PathBuf>,
}

/// A file of hosts that was read.
pub(crate) struct HostFile<'a> {
    path: &'a Path,
    pub sheet: HostSheet,
}

impl<'a> HostFile<'a> {
    /// Of the flags for a file of `items`, those about encodings and warnings apply here too.
    pub fn options(items: &Options, sheet: Option<String>, label_columns: &[String]) -> Options {
        Options { is_of_hosts: true, sheet, label_columns: label_columns.into(), ..items.shared() }
    }

    /// `known` has the measures of the store that the hosts are for, if that exists.
    pub fn read(reading: Reading<'a>, known: &[Measure]) -> Result<Self, Failure> {
        Ok(Self { path: reading.path(), sheet: reading.hosts(known)? })
    }

    /// The hosts of an inventory are paid for.
    pub fn settings(&self, resources: &[Resource]) -> Result<Settings, Refusal> {
        let settings = Settings::for_hosts(resources)?;
        Ok(if self.sheet.is_inventory { settings.with_goal(Goal::Even) } else { settings })
    }

    /// A host without a cap of its own gets `max_items`.
    pub fn hosts(
        &self,
        resources: &[Resource],
        max_items: Option<u32>,
        vocabulary: &mut Vocabulary,
    ) -> Result<Vec<Host>, Failure> {
        let mut hosts = self.sheet.hosts(resources).map_err(Failure::parse_error(self.path))?;
        vocabulary.take_hosts(&mut hosts).map_err(Failure::parse_error(self.path))?;
        Ok(hosts.into_iter().map(|host| Host { max_items: host.max_items.or(max_items), ..host }).collect())
    }
}

impl FleetFiles {
    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.hosts.iter().chain(&self.rules)
    }

    /// Lets the file of the `items` be that of the hosts too, if a flag or its start says so and no other is named.
    pub fn default_to(&mut self, items: &Path) {
        if self.hosts.is_none() && (self.hosts_sheet.is_some() || may_be_inventory(&start_of(items))) {
            self.hosts = Some(items.into());
        }
    }

    pub fn read_rules(&self, items: &Options, vocabulary: &mut Vocabulary) -> Result<Vec<Rule>, Failure> {
        let Some(path) = &self.rules else { return Ok(Vec::new()) };
        let mut rules = Reading::new(path, &items.shared()).rules()?;
        vocabulary.take_rules(&mut rules).map_err(Failure::parse_error(path))?;
        Ok(rules)
    }

    pub fn options_for_hosts(&self, items: &Options) -> Options {
        HostFile::options(items, self.hosts_sheet.clone(), &self.label_column)
    }
}

/// The warning for items that take more of some resource than the open `hosts` offer together.
pub(crate) fn overcommit_advice<'a>(
    items: impl Iterator<Item = &'a [u64]> + Clone,
    hosts: &[Host],
    settings: &Settings,
) -> Option<String> {
    let mut ratios = Vec::new();
    for (at, resource) in settings.each_resource().iter().enumerate() {
        let total = |amount: &dyn Fn(&Host) -> u64| -> Option<u128> {
            let open = hosts.iter().filter(|host| !host.closed);
            open.map(|host| Some(u128::from(amount(host)) * u128::from(host.count?))).sum()
        };
        let capacity = total(&|host| host.capacity[at])?;
        let offered = total(&|host| settings.overcommit.offered(&host.capacity)[at])?;
        let taken: u128 = items.clone().map(|sizes| u128::from(sizes[at])).sum();
        if taken > offered && capacity > 0 {
            let hundredths = (100 * taken).div_ceil(capacity);
            ratios.push(format!("{}={}", resource.name, decimal::show_trimmed(hundredths, 2)));
        }
    }
    (!ratios.is_empty()).then(|| {
        format!(
            "the items take more than all open hosts have; if that is meant, give --overcommit with the ratio that they have now, {}, or a higher one",
            ratios.join(",")
        )
    })
}

/// `10%` or `0.1`, in millionths.
pub(crate) fn share(text: &str) -> Result<u32, Refusal> {
    let (number, decimals) = text.strip_suffix('%').map_or((text, 6), |percent| (percent.trim(), 4));
    let millionths = Decimal::parse(number).and_then(|share| share.units(decimals).ok());
    millionths
        .filter(|&share| share <= 900_000)
        .map(|share| share as u32)
        .ok_or_else(|| Refusal::invalid("use a share from 0 to 90%, such as 10%"))
}

/// An amount of the resource that makes a move dear, in its units.
pub(crate) fn moved_amount(
    text: &str,
    settings: &Settings,
    letters: Option<Letters>,
) -> Result<u64, Refusal> {
    let resource =
        Resource { capacity: PART_MAX, ..settings.each_resource().swap_remove(settings.move_cost as usize) };
    let (_, units) = item_of_argument(text, &[resource], Unnamed::Refused, letters)
        .map_err(|refusal| Refusal::invalid(format!("--max-moved: {refusal}")))?;
    Ok(units[0])
}
