//! What `pack` prints.

use std::{
    io::{self, Write},
    sync::Arc,
};

use crate::{
    cli::output::{Output, Style, closeness, counted, cut_list::CutList, printable},
    input::Entries,
    packing::{
        BinId, ItemId, Placement, Refusal, Resource,
        decimal::{Decimal, show_trimmed},
    },
    solver::{Packed, Purchase, Stock},
};

/// What all groups of a file have in common.
pub(super) struct Setup {
    pub resources: Vec<Resource>,
    pub kerf: u64,
    /// At each end of a bar.
    pub trim: u64,
    pub max_items: Option<u64>,
    pub bins_multiple: Option<u64>,
    pub seed: Option<u64>,
    pub balance: Option<Figures>,
    /// Whether there is a number of bins, and no capacity.
    pub is_unbounded: bool,
}

/// The column that is evened out, in whole units.
pub(super) struct Figures {
    pub column: String,
    pub decimals: u32,
    /// One for each row of the sheet.
    units: Vec<u64>,
}

impl Figures {
    /// They only steer, so a float's last digits are rounded away.
    const DECIMALS_MAX: u32 = 6;

    pub fn new(column: String, figures: &[Decimal]) -> Result<Self, Refusal> {
        let decimals =
            figures.iter().map(|figure| figure.trimmed().decimals).fold(0, u32::max).min(Self::DECIMALS_MAX);
        let units: Result<_, _> =
            figures.iter().map(|figure| figure.rounded_up(decimals).units(decimals)).collect();
        let too_large = |_| Refusal::invalid("a figure to balance is past 2^62 units; use a larger unit");
        Ok(Self { column, decimals, units: units.map_err(too_large)? })
    }

    /// One for each item.
    pub fn of(&self, entries: &Entries) -> impl Iterator<Item = u64> {
        entries.items().map(|(row, _)| self.units[row.place as usize])
    }
}

/// One packing, in whole units.
pub(super) struct Job<'a> {
    pub setup: &'a Setup,
    pub group: Option<Arc<str>>,
    pub entries: Entries,
    pub stock: Vec<Stock>,
    pub cost_decimals: u32,
    pub packed: Packed,
}

/// `lists` has one for each job, if a table is wanted.
pub(super) fn print(jobs: &[Job], lists: &[CutList], out: &mut Output) -> io::Result<()> {
    match out.style {
        Style::Json => jobs.iter().try_for_each(|job| job.print_json(out)),
        Style::Csv => {
            let setup = jobs[0].setup;
            let sizes = setup
                .resources
                .iter()
                .map(|resource| if setup.resources.len() > 1 { &resource.name } else { "size" });
            let extras = [(jobs[0].packed.purchase.is_some(), "stock"), (jobs[0].group.is_some(), "group")]
                .into_iter()
                .filter(|extra| extra.0)
                .map(|extra| extra.1);
            out.row(
                &["item", "key"].into_iter().chain(sizes).chain(["bin"]).chain(extras).collect::<Vec<_>>(),
            )?;
            jobs.iter().try_for_each(|job| job.print_rows(out))
        }
        Style::Table => {
            if jobs[0].group.is_some() {
                print_groups(jobs, out)?;
            }
            for (job, list) in jobs.iter().zip(lists) {
                if let Some(group) = &job.group {
                    writeln!(out, "\n{}", printable(group))?;
                }
                job.print_summary(out)?;
                job.print_balance(out)?;
                job.print_shopping_list(list, out)?;
                list.print(out)?;
            }
            Ok(())
        }
    }
}

/// One line for each group, and one for all.
fn print_groups(jobs: &[Job], out: &mut Output) -> io::Result<()> {
    let has_costs = jobs[0].packed.purchase.is_some();
    let row = |jobs: &[Job], name: &str| {
        let sum = |figure: fn(&Packed) -> u128| jobs.iter().map(|job| figure(&job.packed)).sum::<u128>();
        let cost = has_costs.then(|| {
            show_trimmed(
                sum(|packed| packed.purchase.as_ref().map_or(0, |purchase| purchase.cost)),
                jobs[0].cost_decimals,
            )
        });
        let optimal = if jobs.iter().all(|job| job.packed.is_optimal) { "yes" } else { "not proven" };
        let counts = [sum(|packed| packed.bin_of.len() as u128), sum(|packed| packed.bins.into())]
            .map(|count| count.to_string());
        counts.into_iter().chain(cost).chain([optimal.into(), name.into()]).collect::<Vec<_>>()
    };
    let mut rows: Vec<_> =
        jobs.chunks(1).map(|job| row(job, job[0].group.as_deref().unwrap_or_default())).collect();
    rows.push(row(jobs, "(all)"));
    out.table(
        &["items", "bins"]
            .into_iter()
            .chain(has_costs.then_some("cost"))
            .chain(["optimal", "group"])
            .collect::<Vec<_>>(),
        &rows,
    )
}

fn share(part: u128, whole: u128) -> String {
    format!("{:.2}%", 100.0 * part as f64 / whole.max(1) as f64)
}

impl Job<'_> {
    /// A length, with its unit.
    fn show(&self, units: u128) -> String {
        let Resource { decimals, unit, .. } = self.setup.resources[0];
        show_trimmed(units, decimals) + &unit.map_or(String::new(), |unit| format!(" {unit}"))
    }

    /// In the first resource.
    fn capacity(&self, bin: BinId) -> u64 {
        match (&self.packed.purchase, &self.packed.balance) {
            (Some(purchase), _) => self.stock[purchase.bin_stock[bin.0 as usize - 1]].capacity,
            (_, Some(balance)) => balance.capacity,
            _ => self.setup.resources[0].capacity,
        }
    }

    fn placements(&self) -> impl Iterator<Item = Placement> {
        let items = self.entries.items().zip(&self.packed.bin_of).zip(1..);
        items.map(|(((row, sizes), &bin), id)| Placement::new(ItemId(id), row.name.clone(), sizes, bin))
    }

    pub fn cut_list(&self) -> CutList {
        let list =
            CutList::new(self.placements(), &self.setup.resources, self.setup.kerf, |bin| self.capacity(bin));
        CutList { trim: self.setup.trim, title: self.group.clone(), remark: self.shopping_sentence(), ..list }
    }

    /// Each kind of stock that is used, with how many.
    fn bought(&self) -> Vec<(Stock, u64)> {
        let mut bought: Vec<_> = self.stock.iter().map(|&kind| (kind, 0)).collect();
        for &kind in self.packed.purchase.iter().flat_map(|purchase| &purchase.bin_stock) {
            bought[kind].1 += 1;
        }
        bought.retain(|kind| kind.1 > 0);
        bought
    }

    fn shopping_sentence(&self) -> Option<String> {
        let cost = show_trimmed(self.packed.purchase.as_ref()?.cost, self.cost_decimals);
        let kinds: Vec<String> = self
            .bought()
            .iter()
            .map(|(kind, count)| format!("{count} × {}", self.show(kind.capacity.into())))
            .collect();
        Some(format!("Stock: {}, at a cost of {cost}.", kinds.join(", ")))
    }

    fn print_summary(&self, out: &mut Output) -> io::Result<()> {
        let Packed { bins, lower_bound, bin_of, purchase, balance, is_optimal, .. } = &self.packed;
        let setup = self.setup;
        let verdict = |above: String| {
            if *is_optimal { "optimal".into() } else { format!("at most {above} above the optimum") }
        };
        writeln!(out, "items        {}", bin_of.len())?;
        if let Some(Purchase { cost, cost_lower_bound, .. }) = *purchase {
            let [above, cost, bound] = [cost - cost_lower_bound, cost, cost_lower_bound]
                .map(|cost| show_trimmed(cost, self.cost_decimals));
            writeln!(
                out,
                "bins         {bins}\ncost         {cost} ({})\nlower bound  {bound}",
                verdict(above)
            )?;
        } else if let Some(balance) = balance {
            let fullest = balance.capacity;
            let bound = balance.capacity_lower_bound;
            let [above, fullest, bound] =
                [fullest - bound, fullest, bound].map(|load| self.show(load.into()));
            return writeln!(
                out,
                "bins         {bins}\nfullest      {fullest} ({})\nlower bound  {bound}",
                verdict(above)
            );
        } else {
            let least = lower_bound.next_multiple_of(setup.bins_multiple.unwrap_or(1));
            writeln!(out, "bins         {bins} ({})\nlower bound  {least}", closeness(*bins, least))?;
        }
        let used = |at: usize| {
            self.entries
                .iter()
                .map(|(row, sizes)| u128::from(sizes[at]) * u128::from(row.quantity))
                .sum::<u128>()
        };
        if setup.resources.len() > 1 {
            let each = setup.resources.iter().enumerate();
            let shares: Vec<String> = each
                .map(|(at, each)| {
                    format!(
                        "{} {}",
                        each.name,
                        share(used(at), u128::from(each.capacity) * u128::from(*bins))
                    )
                })
                .collect();
            return writeln!(out, "in use       {}", printable(&shares.join(", ")));
        }
        let whole: u128 = (1..=*bins).map(|bin| u128::from(self.capacity(BinId(bin)))).sum();
        let cuts = u128::from(setup.kerf) * u128::from(bin_of.len() as u64 - bins);
        let (cuts, what) = match setup.trim {
            0 => (cuts, "kerf"),
            trim => (cuts + 2 * u128::from(trim) * u128::from(*bins), "kerf and trim"),
        };
        let of_it =
            if cuts > 0 { format!(", of which {} is {what}", self.show(cuts)) } else { String::new() };
        writeln!(
            out,
            "waste        {} ({}){of_it}",
            self.show(whole - used(0)),
            share(whole - used(0), whole)
        )
    }

    /// Each bin's total of the figures that are evened out.
    pub fn totals(&self, figures: &Figures) -> Vec<u64> {
        let mut totals = vec![0; self.packed.bins as usize];
        for (figure, bin) in figures.of(&self.entries).zip(&self.packed.bin_of) {
            totals[bin.0 as usize - 1] += figure;
        }
        totals
    }

    fn print_balance(&self, out: &mut Output) -> io::Result<()> {
        let Some(figures) = &self.setup.balance else { return Ok(()) };
        let totals = self.totals(figures);
        let [least, most] = [totals.iter().min(), totals.iter().max()]
            .map(|total| show_trimmed(total.map_or(0, |&total| total.into()), figures.decimals));
        writeln!(out, "balance      {} from {least} to {most} in a bin", printable(&figures.column))
    }

    fn print_shopping_list(&self, list: &CutList, out: &mut Output) -> io::Result<()> {
        if self.packed.purchase.is_none() || self.packed.bins == 0 {
            return Ok(());
        }
        let row = |(kind, count): (Stock, u64)| {
            let [each, all] = [1, count]
                .map(|count| show_trimmed(u128::from(kind.cost) * u128::from(count), self.cost_decimals));
            vec![
                count.to_string(),
                self.show(kind.capacity.into()),
                each,
                all,
                kind.count.map_or(String::new(), |there| format!("of {there}")),
            ]
        };
        writeln!(out)?;
        out.table(
            &["take", "stock", "each", "cost", ""],
            &self.bought().into_iter().map(row).collect::<Vec<_>>(),
        )?;
        let offcuts = list.offcuts();
        let shown: Vec<String> = offcuts.iter().take(8).map(|&(length, count)| if count > 1 { format!("{count} × ") } else { String::new() } + &self.show(length.into())).collect();
        let rest: u64 = offcuts.iter().skip(shown.len()).map(|offcut| offcut.1).sum();
        let more = if rest > 0 { format!(", and {}", counted(rest, "shorter one")) } else { String::new() };
        writeln!(
            out,
            "offcuts left: {}{more}",
            if shown.is_empty() { "none".into() } else { shown.join(", ") }
        )
    }

    fn print_rows(&self, out: &mut Output) -> io::Result<()> {
        let resources = &self.setup.resources;
        self.placements().try_for_each(|placement| {
            let mut cells =
                vec![placement.item.to_string(), placement.key.as_deref().unwrap_or_default().into()];
            cells.extend(
                placement
                    .all_sizes()
                    .iter()
                    .zip(resources)
                    .map(|(&size, resource)| show_trimmed(size.into(), resource.decimals)),
            );
            cells.push(placement.bin.to_string());
            cells.extend(
                self.packed
                    .purchase
                    .as_ref()
                    .map(|_| show_trimmed(self.capacity(placement.bin).into(), resources[0].decimals)),
            );
            cells.extend(self.group.as_deref().map(Into::into));
            out.row(&cells)
        })
    }
}
