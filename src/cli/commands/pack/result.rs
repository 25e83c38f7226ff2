//! What `pack` prints.

use std::{
    io::{self, Write},
    sync::Arc,
};

use crate::{
    cli::output::{
        Output, Style, closeness, counted,
        cut_list::{CutList, times},
        printable,
    },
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
    let is_grouped = jobs[0].group.is_some();
    match out.style {
        Style::Json => {
            for job in jobs {
                job.print_json(out)?;
            }
        }
        Style::Csv => {
            out.row(&jobs[0].csv_titles())?;
            for job in jobs {
                job.print_rows(out)?;
            }
        }
        Style::Table => {
            if is_grouped {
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
        }
    }
    Ok(())
}

/// One line for each group, and one for all.
fn print_groups(jobs: &[Job], out: &mut Output) -> io::Result<()> {
    let has_costs = jobs[0].packed.purchase.is_some();
    let row = |jobs: &[Job], name: &str| {
        let packings = || jobs.iter().map(|job| &job.packed);
        let items: usize = packings().map(|packed| packed.bin_of.len()).sum();
        let bins: u64 = packings().map(|packed| packed.bins).sum();
        let mut cells = vec![items.to_string(), bins.to_string()];
        if has_costs {
            let cost = packings().flat_map(|packed| &packed.purchase).map(|purchase| purchase.cost).sum();
            cells.push(show_trimmed(cost, jobs[0].cost_decimals));
        }
        cells.push(if packings().all(|packed| packed.is_optimal) { "yes" } else { "not proven" }.into());
        cells.push(name.into());
        cells
    };
    let mut rows =
        Vec::from_iter(jobs.chunks(1).map(|job| row(job, job[0].group.as_deref().unwrap_or_default())));
    rows.push(row(jobs, "(all)"));
    let titles: &[&str] = if has_costs {
        &["items", "bins", "cost", "optimal", "group"]
    } else {
        &["items", "bins", "optimal", "group"]
    };
    out.table(titles, &rows)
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
        bought.retain(|&(_, count)| count > 0);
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
        if setup.resources.len() > 1 { self.print_use(out) } else { self.print_waste(out) }
    }

    /// What all items take of a resource.
    fn used(&self, resource: usize) -> u128 {
        self.entries.iter().map(|(row, sizes)| u128::from(sizes[resource]) * u128::from(row.quantity)).sum()
    }

    fn print_use(&self, out: &mut Output) -> io::Result<()> {
        let mut shares = Vec::new();
        for (at, resource) in self.setup.resources.iter().enumerate() {
            let whole = u128::from(resource.capacity) * u128::from(self.packed.bins);
            shares.push(format!("{} {}", resource.name, share(self.used(at), whole)));
        }
        writeln!(out, "in use       {}", printable(&shares.join(", ")))
    }

    fn print_waste(&self, out: &mut Output) -> io::Result<()> {
        let Setup { kerf, trim, .. } = *self.setup;
        let bins = self.packed.bins;
        let whole: u128 = (1..=bins).map(|bin| u128::from(self.capacity(BinId(bin)))).sum();
        let waste = whole - self.used(0);
        let cuts = self.packed.bin_of.len() as u64 - bins;
        let sawn_off = u128::from(kerf) * u128::from(cuts) + 2 * u128::from(trim) * u128::from(bins);
        write!(out, "waste        {} ({})", self.show(waste), share(waste, whole))?;
        if sawn_off > 0 {
            let what = if trim > 0 { "kerf and trim" } else { "kerf" };
            write!(out, ", of which {} is {what}", self.show(sawn_off))?;
        }
        writeln!(out)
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
        writeln!(out, "offcuts left: {}", self.offcuts_text(list))
    }

    /// `94, 57, 2 × 45`.
    fn offcuts_text(&self, list: &CutList) -> String {
        /// About a line's worth.
        const SHOWN: usize = 8;
        let offcuts = list.offcuts();
        if offcuts.is_empty() {
            return "none".into();
        }
        let (longest, rest) = offcuts.split_at(SHOWN.min(offcuts.len()));
        let mut parts =
            Vec::from_iter(longest.iter().map(|&(length, count)| times(count, self.show(length.into()))));
        if !rest.is_empty() {
            parts.push(format!("and {}", counted(rest.iter().map(|&(_, count)| count).sum(), "shorter one")));
        }
        parts.join(", ")
    }

    fn csv_titles(&self) -> Vec<&str> {
        let mut titles = vec!["item", "key"];
        match &self.setup.resources[..] {
            [_] => titles.push("size"),
            several => titles.extend(several.iter().map(|resource| &*resource.name)),
        }
        titles.push("bin");
        if self.packed.purchase.is_some() {
            titles.push("stock");
        }
        if self.group.is_some() {
            titles.push("group");
        }
        titles
    }

    fn print_rows(&self, out: &mut Output) -> io::Result<()> {
        let resources = &self.setup.resources;
        for placement in self.placements() {
            let mut cells =
                vec![placement.item.to_string(), placement.key.as_deref().unwrap_or_default().into()];
            for (&size, resource) in placement.all_sizes().iter().zip(resources) {
                cells.push(show_trimmed(size.into(), resource.decimals));
            }
            cells.push(placement.bin.to_string());
            if self.packed.purchase.is_some() {
                cells.push(show_trimmed(self.capacity(placement.bin).into(), resources[0].decimals));
            }
            if let Some(group) = &self.group {
                cells.push(group.to_string());
            }
            out.row(&cells)?;
        }
        Ok(())
    }
}
