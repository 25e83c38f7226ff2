//! `pack`: one file, once, with no store.
//!
//! A list is read, brought to whole units by `scale`, packed group by group, and printed by `result` or `json`. With
//! hosts or rules, `fleet` reads it and `on_hosts` prints it.

pub(super) mod fleet;
mod json;
pub(super) mod on_hosts;
mod result;
mod scale;
mod supply;

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use clap::Args;

use self::{
    result::{Figures, Job, Setup},
    scale::{Scale, Stated, trimmed},
    supply::{StockFlag, Supply},
};
use crate::{
    cli::{
        failure::Failure,
        flags::{
            EffortFlag,
            files::{Reading, warn},
            fleet::{FleetFiles, share},
            owned::OwnedFlags,
        },
        interrupt::interruptible,
        output::{Output, Style, counted, drawing, fleet_drawing},
    },
    input::{Capacity, Entries, Measure, Options, Sheet, Written},
    packing::{
        Reason, Refusal, Settings,
        decimal::{self, Decimal},
        quoted,
    },
    policy::FleetGoal,
    solver::{self, Halt, PackOptions, Stock},
};

#[derive(Args)]
pub(crate) struct Pack {
    /// A list, a table, JSON, a workbook or a benchmark instance; - is standard input
    file: PathBuf,
    /// A bin's capacity: 2400, 16ft, or cpu=64,memory=256Gi [default: the file's]
    #[arg(long, value_name = "C")]
    capacity: Option<Capacity>,
    #[command(flatten)]
    files: FleetFiles,
    /// Place as much as fits the hosts, and list the rest
    #[arg(long, requires = "hosts")]
    partial: bool,
    /// Use all hosts, each filled to about the same share
    #[arg(long, requires = "hosts", conflicts_with = "partial")]
    even: bool,
    /// The share of every host to keep free, such as 10%
    #[arg(long, value_name = "SHARE", value_parser = share, requires = "hosts")]
    headroom: Option<u32>,
    #[command(flatten)]
    owned: OwnedFlags,
    /// The saw's width: lost between pieces, and not after the last
    #[arg(long, env = "PACKLOG_KERF", hide_env = true, value_name = "K")]
    kerf: Option<Written>,
    /// What is lost at each end of a bar, with its cut
    #[arg(long, value_name = "T", conflicts_with = "bins")]
    trim: Option<Written>,
    /// The most items in a bin
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u64).range(1..))]
    max_items: Option<u64>,
    /// Find the cheapest packing into this stock: LENGTH[,count=N][,cost=C]. Repeat it
    #[arg(long, value_name = "STOCK", conflicts_with_all = ["capacity", "bins", "bins_multiple"])]
    stock: Vec<StockFlag>,
    /// A table of stock, with lengths and perhaps quantities and costs
    #[arg(long, value_name = "FILE", conflicts_with_all = ["capacity", "bins", "bins_multiple"])]
    stock_file: Option<PathBuf>,
    /// Which sheet of that workbook has the stock
    #[arg(long, value_name = "NAME", requires = "stock_file")]
    stock_sheet: Option<String>,
    /// Exactly N bins, with the fullest as light as possible, and within --capacity if that is given
    #[arg(long, value_name = "N", conflicts_with = "bins_multiple", value_parser = clap::value_parser!(u64).range(1..))]
    bins: Option<u64>,
    /// The fewest bins that are a multiple of N, with even loads
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    bins_multiple: Option<u64>,
    /// Another packing that is as tight, with other companions and in another order
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Even out the bins' totals of this column, such as a cost, without more bins
    #[arg(long, value_name = "COLUMN")]
    balance: Option<String>,
    /// One packing for each value of this column, such as a material. Repeat it for each combination
    #[arg(long, value_name = "NAME")]
    group_by: Vec<String>,
    /// Also draw the packing in this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    effort: EffortFlag,
    #[command(flatten)]
    reading: Options,
}

/// The entries of each group, with its values, or all as one.
fn grouped(entries: Entries, values: &[Vec<String>]) -> Vec<(&[String], Entries)> {
    if values.is_empty() || entries.rows.is_empty() {
        return vec![(&[], entries)];
    }
    let mut groups: Vec<_> = values.iter().map(|values| (&values[..], Entries::default())).collect();
    for (row, sizes) in entries.iter() {
        groups[row.group as usize].1.push(row.clone(), sizes);
    }
    groups.retain(|(_, entries)| !entries.rows.is_empty());
    groups
}

/// Refuses a picture that would be written over one of the `inputs`.
pub(super) fn check_picture<'a>(
    svg: Option<&Path>,
    mut inputs: impl Iterator<Item = &'a PathBuf>,
) -> Result<(), Refusal> {
    let Some(svg) = svg.and_then(|svg| svg.canonicalize().ok()) else { return Ok(()) };
    if inputs.any(|file| file.canonicalize().is_ok_and(|file| file == svg)) {
        return Err(Refusal::invalid(
            "--svg names the file that is to be packed; give the picture another name",
        ));
    }
    Ok(())
}

impl Pack {
    fn pack_fleet(self, out: &mut Output) -> Result<(), Failure> {
        let others = [
            ("--kerf", self.kerf.is_some()),
            ("--stock", !self.stock.is_empty() || self.stock_file.is_some()),
            ("--bins", self.bins.is_some()),
            ("--bins-multiple", self.bins_multiple.is_some()),
            ("--seed", self.seed.is_some()),
            ("--balance", self.balance.is_some()),
            ("--trim", self.trim.is_some()),
            ("--group-by", !self.group_by.is_empty()),
        ];
        if let Some((flag, _)) = others.into_iter().find(|&(_, is_given)| is_given) {
            return Err(Refusal::invalid(format!(
                "{flag} does not combine with --hosts or --rules; leave one out"
            ))
            .into());
        }
        let bins = fleet::Bins {
            files: &self.files,
            capacity: self
                .capacity
                .map_or(Vec::new(), |capacity| capacity.measures(self.reading.unit_letters)),
            max_items: self.max_items.map(|cap| cap.try_into().unwrap_or(u32::MAX)),
            headroom_millionths: self.headroom.unwrap_or(0),
            owned: &self.owned,
        };
        let Some(mut workload) = fleet::Workload::read(&self.file, &self.reading, bins, out)? else {
            return Ok(());
        };
        if self.partial {
            // Only a goal that a flag states can contradict it.
            workload.fleet.settings.goal = self.owned.goal;
        }
        let goal = if self.partial {
            FleetGoal::Partial
        } else if self.even {
            FleetGoal::Even
        } else {
            FleetGoal::Cheapest
        };
        let effort = self.effort.effort.unwrap_or_default();
        let packer =
            interruptible("packing", |halt| workload.fleet.pack(&workload.items, goal, effort, halt))?;
        warn(&packer.warnings(), &self.reading)?;
        if let Some(path) = &self.svg {
            let meters = on_hosts::meters(packer.packing());
            let heading = counted(meters.len() as u64, "host");
            fleet_drawing::draw(&[(heading, meters)], &packer.settings().each_resource(), path)?;
        }
        Ok(on_hosts::print(packer.packing(), &workload.names, goal, out)?)
    }

    pub fn run(mut self, out: &mut Output) -> Result<(), Failure> {
        if self.files.hosts_sheet.is_some() {
            self.files.default_to(&self.file);
        }
        let inputs = [&self.file].into_iter().chain(&self.stock_file).chain(self.files.paths());
        check_picture(self.svg.as_deref(), inputs)?;
        if self.files.paths().next().is_some() {
            return self.pack_fleet(out);
        }
        // It refuses those that mean nothing without hosts.
        self.owned.applied_to(Settings::default())?;
        self.reading.group_by = self.group_by.clone();
        self.reading.kerf = self.kerf;
        self.reading.trim = self.trim;
        self.reading.may_change_unit = true;
        self.reading.balance = self.balance.clone();
        self.reading.takes_zero = true;
        self.pack_list(out)
    }

    fn pack_list(&self, out: &mut Output) -> Result<(), Failure> {
        let mut supply =
            Supply::read(&self.stock, self.stock_file.as_deref(), self.stock_sheet.clone(), &self.reading)?;
        let mut reading = Reading::new(&self.file, &self.reading);
        let mut sheet = reading.sheet(&self.measures(supply.as_ref()))?;
        if let Some(supply) = &mut supply {
            reading.attempt(|_| supply.convert_to(&sheet.measures[0]))?;
        }
        let supply = supply.as_ref();
        let scale = self.scale(&mut reading, &mut sheet, supply)?;
        let Some(entries) = reading.entries(&mut sheet, &scale.usable()?, out)? else { return Ok(()) };
        let setup = Setup {
            resources: scale.resources,
            kerf: scale.kerf,
            trim: scale.trim,
            max_items: self.max_items,
            bins_multiple: self.bins_multiple,
            seed: self.seed,
            balance: self.balance.clone().map(|column| Figures::new(column, &sheet.figures)).transpose()?,
        };
        let groups = grouped(entries, &sheet.groups);
        let values = Vec::from_iter(groups.iter().map(|&(values, _)| values));
        let jobs: Vec<Job> = interruptible("packing", |halt| {
            let pack = |(values, entries)| self.pack_group(values, entries, &setup, supply, halt);
            groups.into_iter().map(pack).collect::<Result<_, Refusal>>()
        })?;
        if let Some(supply) = supply {
            let bought = jobs
                .iter()
                .map(|job| job.packed.purchase.as_ref().map_or(&[][..], |purchase| &purchase.bin_stock));
            supply.check_counts(values.into_iter().zip(bought))?;
        }
        let is_for_people = self.svg.is_some() || out.style == Style::Table;
        let lists = if is_for_people { jobs.iter().map(Job::cut_list).collect() } else { Vec::new() };
        if let Some(path) = &self.svg {
            drawing::draw(&lists, path)?;
        }
        Ok(result::print(&jobs, &lists, out)?)
    }

    /// Whether there is a number of bins, and no capacity.
    fn is_unbounded(&self) -> bool {
        self.bins.is_some() && self.capacity.is_none()
    }

    /// The lengths that cutting loses, each with its flag, as far as they are given.
    fn losses(&self) -> impl Iterator<Item = (&'static str, Written)> {
        let flags = [("--kerf", self.kerf), ("--trim", self.trim)];
        flags.into_iter().filter_map(|(flag, length)| Some((flag, length?)))
    }

    /// What the file's sizes are measured against. It is empty if the file must tell.
    fn measures(&self, supply: Option<&Supply>) -> Vec<Measure> {
        match (supply, &self.capacity) {
            (Some(supply), _) => vec![supply.measure()],
            (None, Some(capacity)) => capacity.measures(self.reading.unit_letters),
            (None, None) => Vec::new(),
        }
    }

    /// Refuses a kerf or a trim that cannot be converted, or whose unit is in doubt.
    fn check_losses(&self, measure: &Measure) -> Result<(), Refusal> {
        let letters = self.reading.unit_letters;
        for (flag, length) in self.losses() {
            let Some(unit) = measure.unit else { break };
            length
                .in_unit_of(measure, letters)
                .map_err(|fault| Refusal::invalid(format!("{flag}: {fault}")))?;

            let is_bare = length.unit(None, letters).is_none() && length.value.digits > 0;
            // No saw is a tenth of a foot wide, and none is measured in less than millimetres.
            let is_too_wide = ["m", "km", "ft", "yd"].contains(&unit.symbol())
                && length.value.rounded_up(2).units(2).is_ok_and(|hundredths| hundredths >= 10);
            let is_plain = flag == "--kerf" && unit.symbol() == "mm";
            if is_bare && (is_too_wide || (measure.is_converted && !is_plain)) {
                let value = length.value;
                return Err(Refusal::invalid(format!(
                    "{flag} {value} may not be in {unit}; write its unit after it, as in {value}mm"
                )));
            }
        }
        Ok(())
    }

    /// Chooses the whole units.
    fn scale(
        &self,
        reading: &mut Reading,
        sheet: &mut Sheet,
        supply: Option<&Supply>,
    ) -> Result<Scale, Failure> {
        let letters = self.reading.unit_letters;
        self.check_losses(&sheet.measures[0])?;
        let scale = reading.attempt(|remarks| {
            let in_the_files_unit = |length: Option<Written>| {
                length.map_or(Ok(Decimal::ZERO), |length| length.in_unit_of(&sheet.measures[0], letters))
            };
            let stated = Stated {
                kerf: in_the_files_unit(self.kerf)?,
                trim: in_the_files_unit(self.trim)?,
                supply,
                is_unbounded: self.is_unbounded(),
                needs_capacity: self.bins.is_none() && !self.reading.explain,
            };
            Scale::choose(sheet, &stated, remarks)
        })?;
        let has_bars_to_share = !self.is_unbounded() && !sheet.rows.is_empty();
        if has_bars_to_share && scale.kerf >= scale.resources[0].capacity {
            let problem = "the kerf is as long as a whole bar; write it and the capacity with their units";
            return Err(Refusal::invalid(problem).into());
        }
        Ok(scale)
    }

    /// The bins that the flags ask for, less their trims.
    fn bins(&self, setup: &Setup, stock: &[Stock]) -> Result<PackOptions, Refusal> {
        let usable = |&kind: &Stock| match trimmed(kind.capacity, setup.trim) {
            Some(capacity) => Stock { capacity, ..kind },
            None if setup.trim > 0 => Stock { capacity: 1, count: Some(0), ..kind },
            None => kind,
        };
        if !stock.is_empty() {
            return Ok(PackOptions::stock(&Vec::from_iter(stock.iter().map(usable))));
        }
        let capacities =
            Vec::from_iter(setup.resources.iter().map(|resource| resource.capacity - 2 * setup.trim));
        match self.bins {
            None => Ok(PackOptions::resources(&capacities)),
            Some(_) if capacities.len() > 1 => {
                Err(Refusal::invalid("--bins does not combine with several resources; leave it out"))
            }
            Some(bins) if self.is_unbounded() => Ok(PackOptions::bins(bins)),
            Some(bins) => Ok(PackOptions::resources(&capacities).with_bins(bins)),
        }
    }

    fn options(&self, setup: &Setup, stock: &[Stock], entries: &Entries) -> Result<PackOptions, Refusal> {
        let effort = self.effort.effort.unwrap_or_default();
        let mut options = self.bins(setup, stock)?.with_kerf(setup.kerf).with_effort(effort).one_off();
        if let Some(seed) = self.seed {
            options = options.with_seed(seed);
        }
        if let Some(balance) = &setup.balance {
            options = options.with_balance(&Vec::from_iter(balance.of(entries)));
        }
        if let Some(max_items) = self.max_items {
            options = options.with_max_items(max_items);
        }
        if let Some(multiple) = self.bins_multiple {
            options = options.with_bins_multiple(multiple);
        }
        Ok(options)
    }

    /// Packs the `entries` that have these `values` in the columns of `--group-by`.
    fn pack_group<'a>(
        &self,
        values: &[String],
        entries: Entries,
        setup: &'a Setup,
        supply: Option<&Supply>,
        halt: &Halt,
    ) -> Result<Job<'a>, Refusal> {
        let group: Option<Arc<str>> = (!values.is_empty()).then(|| values.join(" / ").into());
        let in_group = |refusal: Refusal| match &group {
            Some(group) => Refusal::invalid(format!("{}: {refusal}", quoted(group))),
            None => refusal,
        };
        let (stock, cost_decimals) = match supply {
            Some(supply) => supply.in_units(values, &setup.resources[0]).map_err(in_group)?,
            None => Default::default(),
        };
        let options = self.options(setup, &stock, &entries)?.until(halt);
        let sizes: Vec<u64> = entries.items().flat_map(|(_, sizes)| sizes).copied().collect();
        // The solver knows the stock only in whole units, and without its trims.
        let with_the_length = |refusal: Refusal| match *refusal.reason() {
            Reason::StockShort { bins, is_proven, .. } => {
                let longest = stock.iter().map(|kind| kind.capacity).max();
                let length =
                    longest.map(|units| decimal::show_trimmed(units.into(), setup.resources[0].decimals));
                Reason::StockShort { bins, is_proven, length }.into()
            }
            _ => refusal,
        };
        let packed = solver::pack_with(&sizes, &options).map_err(with_the_length).map_err(in_group)?;
        Ok(Job { setup, group, entries, stock, cost_decimals, packed })
    }
}
