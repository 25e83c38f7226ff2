//! `pack`: one file, once, with no store.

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
use tokio::signal::unix::{SignalKind, signal};

use self::{
    result::{Figures, Job, Setup},
    supply::{StockFlag, Supply},
};
use crate::{
    cli::{
        failure::Failure,
        flags::{
            EffortFlag,
            files::{Reading, warn},
            fleet::{FleetFiles, share},
        },
        output::{Output, Style, drawing, fleet_drawing, note, progress},
    },
    input::{Capacity, Entries, Measure, Options, Written},
    packing::{
        Reason, Refusal,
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

/// The first Ctrl-C raises the halt. One that comes when it is raised ends the process.
pub(super) fn halt_on_interrupt() -> std::io::Result<Halt> {
    let halt = Halt::default();
    let mut interrupts = signal(SignalKind::interrupt())?;
    let raised = halt.clone();
    tokio::spawn(async move {
        while interrupts.recv().await.is_some() && !raised.is_raised() {
            raised.raise();
        }
        std::process::exit(128 + SignalKind::interrupt().as_raw_value());
    });
    Ok(halt)
}

/// From here on, Ctrl-C ends the process.
pub(super) fn end_search(halt: &Halt) {
    if halt.is_raised() {
        note("interrupted; this is the best packing so far");
    }
    halt.raise();
}

/// What is left of a bar of this `length`, if anything is.
fn trimmed(length: u64, trim: u64) -> Option<u64> {
    length.checked_sub(2 * trim).filter(|&left| left > 0)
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
    groups.retain(|group| !group.1.rows.is_empty());
    groups
}

/// Refuses a picture that would be written over one of the `inputs`.
pub(super) fn check_picture<'a>(
    svg: Option<&Path>,
    mut inputs: impl Iterator<Item = &'a PathBuf>,
) -> Result<(), Refusal> {
    let svg = svg.and_then(|svg| svg.canonicalize().ok());
    match svg.is_some_and(|svg| inputs.any(|file| file.canonicalize().is_ok_and(|file| file == svg))) {
        true => {
            Err(Refusal::invalid("--svg names the file that is to be packed; give the picture another name"))
        }
        false => Ok(()),
    }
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
        if let Some((flag, _)) = others.into_iter().find(|other| other.1) {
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
        };
        let Some(workload) = fleet::Workload::read(&self.file, &self.reading, bins, out)? else {
            return Ok(());
        };
        let goal = match (self.partial, self.even) {
            (true, _) => FleetGoal::Partial,
            (_, true) => FleetGoal::Even,
            _ => FleetGoal::Cheapest,
        };
        let halt = halt_on_interrupt()?;
        let spinner = progress("packing", None);
        let packer =
            workload.fleet.pack(&workload.items, goal, self.effort.effort.unwrap_or_default(), &halt)?;
        drop(spinner);
        end_search(&halt);
        warn(&packer.warnings(), &self.reading)?;
        if let Some(path) = &self.svg {
            let meters = on_hosts::meters(packer.packing());
            let heading = crate::cli::output::counted(meters.len() as u64, "host");
            fleet_drawing::draw(&[(heading, meters)], &packer.settings().each_resource(), path)?;
        }
        Ok(on_hosts::print(packer.packing(), &workload.names, goal, out)?)
    }

    pub fn run(mut self, out: &mut Output) -> Result<(), Failure> {
        check_picture(
            self.svg.as_deref(),
            [&self.file].into_iter().chain(&self.stock_file).chain(self.files.paths()),
        )?;
        if self.files.paths().next().is_some() {
            return self.pack_fleet(out);
        }
        self.reading.group_by = self.group_by.clone();
        self.reading.has_kerf = self.kerf.is_some();
        let letters = self.reading.unit_letters;
        self.reading.balance = self.balance.clone();
        self.reading.takes_zero = true;
        let is_unbounded = self.bins.is_some() && self.capacity.is_none();
        let supply =
            Supply::read(&self.stock, self.stock_file.as_deref(), self.stock_sheet.clone(), &self.reading)?;
        let measures = supply
            .as_ref()
            .map(|supply| vec![supply.measure()])
            .or(self.capacity.as_ref().map(|capacity| capacity.measures(letters)))
            .unwrap_or_default();
        for (flag, length) in [("--kerf", self.kerf), ("--trim", self.trim)] {
            if let Some((length, measure)) =
                length.zip(measures.first().filter(|measure| measure.unit.is_some()))
            {
                length
                    .in_unit_of(measure, letters)
                    .map_err(|fault| Refusal::invalid(format!("{flag}: {fault}")))?;
            }
        }
        let mut reading = Reading::new(&self.file, &self.reading);
        let mut sheet = reading.sheet(&measures)?;
        for (flag, length) in [("--kerf", self.kerf), ("--trim", self.trim)] {
            let is_bare = |length: &Written| length.unit(None, letters).is_none() && length.value.digits > 0;
            let Measure { unit, is_converted, .. } = sheet.measures[0];
            if let Some((length, unit)) = length.filter(is_bare).zip(unit).filter(|_| is_converted) {
                let text = format!(
                    "took {flag} as {} {unit}, though the file has another unit; write its unit after it",
                    length.value
                );
                warn(&[text], &self.reading)?;
            }
        }
        let needs_capacity = self.bins.is_none() && !self.reading.explain;
        let (resources, [kerf, trim]) = reading.attempt(|remarks| {
            let in_units = |length: Option<Written>| {
                length.map_or(Ok(Decimal::ZERO), |length| length.in_unit_of(&sheet.measures[0], letters))
            };
            let losses = [in_units(self.kerf)?, in_units(self.trim)?];
            scale::choose(&mut sheet, losses, supply.as_ref(), is_unbounded, needs_capacity, remarks)
        })?;
        if kerf >= resources[0].capacity && !is_unbounded && !sheet.rows.is_empty() {
            let text = "the kerf is as long as a whole bar, so no two pieces share one; check its unit";
            warn(&[text.into()], &self.reading)?;
        }
        let mut usable = resources.clone();
        if trim > 0 && resources.len() > 1 {
            return Err(
                Refusal::invalid("--trim does not combine with several resources; leave it out").into()
            );
        }
        let nothing_left =
            || Refusal::invalid("the trims at both ends leave nothing of the bar; give a smaller --trim");
        usable[0].capacity = trimmed(resources[0].capacity, trim).ok_or_else(nothing_left)?;
        let Some(entries) = reading.entries(&mut sheet, &usable, out)? else { return Ok(()) };

        let halt = halt_on_interrupt()?;
        let spinner = progress("packing", None);
        let balance = self.balance.clone().map(|column| Figures::new(column, &sheet.figures)).transpose()?;
        let max_items = self.max_items;
        let bins_multiple = self.bins_multiple;
        let seed = self.seed;
        let setup = Setup { resources, kerf, trim, max_items, bins_multiple, seed, balance, is_unbounded };
        let groups = grouped(entries, &sheet.groups);
        let values = Vec::from_iter(groups.iter().map(|group| group.0));
        let jobs = groups
            .into_iter()
            .map(|(group, entries)| self.pack(group, entries, &setup, supply.as_ref(), &halt))
            .collect::<Result<Vec<_>, _>>()?;
        drop(spinner);
        end_search(&halt);
        if let Some(supply) = &supply {
            let bought = jobs
                .iter()
                .map(|job| job.packed.purchase.as_ref().map_or(&[][..], |purchase| &purchase.bin_stock));
            warn(&supply.overdrawn(values.into_iter().zip(bought)), &self.reading)?;
        }
        let lists: Vec<_> = jobs
            .iter()
            .filter(|_| self.svg.is_some() || out.style == Style::Table)
            .map(Job::cut_list)
            .collect();
        if let Some(path) = &self.svg {
            drawing::draw(&lists, path)?;
        }
        Ok(result::print(&jobs, &lists, out)?)
    }

    fn pack<'a>(
        &self,
        values: &[String],
        entries: Entries,
        setup: &'a Setup,
        supply: Option<&Supply>,
        halt: &Halt,
    ) -> Result<Job<'a>, Refusal> {
        let group: Option<Arc<str>> = (!values.is_empty()).then(|| values.join(" / ").into());
        let in_group = |refusal: Refusal| {
            group
                .as_deref()
                .map_or(refusal.clone(), |group| Refusal::invalid(format!("{}: {refusal}", quoted(group))))
        };
        let stock = supply
            .map(|supply| supply.in_units(values, &setup.resources[0]))
            .transpose()
            .map_err(in_group)?;
        let capacities: Vec<u64> =
            setup.resources.iter().map(|resource| resource.capacity - 2 * setup.trim).collect();
        let usable = |&kind: &Stock| match trimmed(kind.capacity, setup.trim) {
            Some(capacity) => Stock { capacity, ..kind },
            None if setup.trim > 0 => Stock { capacity: 1, count: Some(0), ..kind },
            None => kind,
        };
        let options = match (&stock, self.bins) {
            (Some((stock, _)), _) => PackOptions::stock(&stock.iter().map(usable).collect::<Vec<_>>()),
            (None, Some(_)) if capacities.len() > 1 => {
                return Err(Refusal::invalid("--bins does not combine with several resources; leave it out"));
            }
            (None, Some(bins)) if setup.is_unbounded => PackOptions::bins(bins),
            (None, bins) => {
                bins.into_iter().fold(PackOptions::resources(&capacities), PackOptions::with_bins)
            }
        };
        let options = self.seed.into_iter().fold(options, PackOptions::with_seed);
        let figures = setup.balance.iter().map(|balance| balance.of(&entries).collect::<Vec<u64>>());
        let options = figures.fold(options, |options, figures| options.with_balance(&figures));
        let options =
            options.with_kerf(setup.kerf).with_effort(self.effort.effort.unwrap_or_default()).until(halt);
        let options = options.one_off();
        let options = self.max_items.into_iter().fold(options, PackOptions::with_max_items);
        let options = self.bins_multiple.into_iter().fold(options, PackOptions::with_bins_multiple);
        let sizes: Vec<u64> = entries.items().flat_map(|(_, sizes)| sizes).copied().collect();
        let (stock, cost_decimals) = stock.unwrap_or_default();
        let longest = stock.iter().map(|kind| kind.capacity).max();
        let length = longest.map(|units| decimal::show_trimmed(units.into(), setup.resources[0].decimals));
        let packed = solver::pack_with(&sizes, &options).map_err(|refusal| match *refusal.reason() {
            Reason::StockShort { bins, is_proven, .. } => {
                in_group(Reason::StockShort { bins, is_proven, length }.into())
            }
            _ => in_group(refusal),
        })?;
        Ok(Job { setup, group, entries, stock, cost_decimals, packed })
    }
}
