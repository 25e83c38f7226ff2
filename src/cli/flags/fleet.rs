//! The files that describe a fleet.

use std::path::{Path, PathBuf};

use clap::Args;

use super::{
    files::Reading,
    sizes::{Unnamed, item_of_argument},
};
use crate::{
    cli::failure::Failure,
    input::{HostSheet, Letters, Measure, Options},
    packing::{Host, PART_MAX, Refusal, Resource, Rule, Settings, decimal::Decimal},
};

#[derive(Args)]
pub(crate) struct FleetFiles {
    /// A table of hosts, in place of --capacity: a name, the resources, and perhaps count, cost, max_items and labels
    #[arg(long, value_name = "FILE", conflicts_with = "capacity")]
    pub hosts: Option<PathBuf>,
    /// A column of numbers in the hosts' file that is a label, and no resource
    #[arg(long, value_name = "NAME", requires = "hosts")]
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
    pub fn read(
        path: &'a Path,
        label_columns: &[String],
        items: &Options,
        known: &[Measure],
    ) -> Result<Self, Failure> {
        let options = Options { label_columns: label_columns.into(), ..items.shared() };
        Ok(Self { path, sheet: Reading::new(path, &options).hosts(known)? })
    }

    /// A host without a cap of its own gets `max_items`.
    pub fn hosts(&self, resources: &[Resource], max_items: Option<u32>) -> Result<Vec<Host>, Failure> {
        let hosts = self.sheet.hosts(resources).map_err(Failure::parse_error(self.path))?;
        Ok(hosts.into_iter().map(|host| Host { max_items: host.max_items.or(max_items), ..host }).collect())
    }
}

impl FleetFiles {
    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.hosts.iter().chain(&self.rules)
    }

    pub fn read_rules(&self, items: &Options) -> Result<Vec<Rule>, Failure> {
        self.rules.as_deref().map_or(Ok(Vec::new()), |path| Reading::new(path, &items.shared()).rules())
    }

    pub fn read_hosts(&self, items: &Options) -> Result<Option<HostFile<'_>>, Failure> {
        self.hosts.as_deref().map(|path| HostFile::read(path, &self.label_column, items, &[])).transpose()
    }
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
