//! From a sheet's exact sizes to whole units of given resources.

use super::{Options, ParseError, Remarks, Row, Sheet, remarks::name_lines};
use crate::packing::{
    PART_MAX, Resource,
    decimal::{self, Decimal, Misfit},
};

/// Rows in whole units.
#[derive(Debug, Default)]
pub(crate) struct Entries {
    pub rows: Vec<Row>,
    /// For each row, one for each resource.
    pub sizes: Vec<u64>,
    /// As the sheet has them.
    pub bins: Vec<std::sync::Arc<str>>,
}

impl Entries {
    pub fn get(&self, at: usize) -> (&Row, &[u64]) {
        let resources = self.sizes.len() / self.rows.len();
        (&self.rows[at], &self.sizes[at * resources..][..resources])
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Row, &[u64])> + Clone {
        self.rows
            .iter()
            .zip(self.sizes.chunks_exact(self.sizes.len().checked_div(self.rows.len()).unwrap_or(1)))
    }

    /// Each row as often as its quantity says.
    pub fn items(&self) -> impl Iterator<Item = (&Row, &[u64])> {
        self.iter().flat_map(|entry| std::iter::repeat_n(entry, entry.0.quantity as usize))
    }

    /// The bin or host that a row names.
    pub fn bin_of(&self, row: &Row) -> Option<&std::sync::Arc<str>> {
        row.bin.map(|place| &self.bins[place.get() as usize - 1])
    }

    pub fn push(&mut self, row: Row, sizes: &[u64]) {
        self.rows.push(row);
        self.sizes.extend_from_slice(sizes);
    }
}

/// Why sizes cannot be an item.
#[derive(Clone, Copy, PartialEq)]
enum Unfit {
    Zero,
    Oversized,
    TooFine,
}

#[inline]
fn add_units(sizes: &[Decimal], resources: &[Resource], units: &mut Vec<u64>) -> Result<(), (Unfit, usize)> {
    for (at, (size, resource)) in sizes.iter().zip(resources).enumerate() {
        units.push(match size.units(resource.decimals) {
            Ok(units) if units <= resource.capacity => units,
            Err(Misfit::TooFine)
                if size.digits / 10u128.pow(size.decimals - resource.decimals) < resource.capacity.into() =>
            {
                return Err((Unfit::TooFine, at));
            }
            _ => return Err((Unfit::Oversized, at)),
        });
    }
    if sizes.iter().all(|size| size.digits == 0) { Err((Unfit::Zero, 0)) } else { Ok(()) }
}

fn objection(sizes: &[Decimal], resources: &[Resource], (unfit, at): (Unfit, usize)) -> String {
    let size = sizes[at];
    let resource = &resources[at];
    let what = if resources.len() > 1 { &resource.name } else { "size" };
    let capacity = decimal::show_trimmed(resource.capacity.into(), resource.decimals);
    let unit = resource.unit.map_or(String::new(), |unit| format!(" {unit}"));
    match unfit {
        Unfit::Zero if resources.len() > 1 => "each of its sizes is zero".into(),
        Unfit::Zero => format!("the size {size} is zero"),
        Unfit::Oversized => format!("the {what} {size}{unit} is above the capacity, {capacity}{unit}"),
        Unfit::TooFine if resources.len() > 1 => {
            format!(
                "the {what} {size}{unit} is finer than the store's unit for it, {}{unit}; round it, or make a store with --decimals {}",
                resource.show(1),
                size.trimmed().decimals
            )
        }
        Unfit::TooFine => format!(
            "the size {size} is finer than the store's unit, {}; round it, or make a store that takes it: \
             `packlog create --store NAME --capacity {capacity} --decimals {}`",
            resource.show(1),
            size.trimmed().decimals
        ),
    }
}

/// One item's sizes in units. The error says why they cannot be an item.
pub(crate) fn units(sizes: &[Decimal], resources: &[Resource]) -> Result<Vec<u64>, ParseError> {
    let mut units = Vec::new();
    match add_units(sizes, resources, &mut units) {
        Err(unfit) if unfit.0 != Unfit::Zero || !are_of_hosts(resources) => {
            Err(ParseError::new(objection(sizes, resources, unfit)))
        }
        _ => Ok(units),
    }
}

/// On a host, an item that takes nothing still takes a place.
fn are_of_hosts(resources: &[Resource]) -> bool {
    resources[0].capacity == PART_MAX
}

impl Sheet {
    /// Takes the rows, in units. What is skipped on request goes into the remarks.
    pub fn fit(
        &mut self,
        resources: &[Resource],
        options: &Options,
        remarks: &mut Remarks,
    ) -> Result<Entries, ParseError> {
        let kinds = [
            ("--skip-zero", options.skip_zero, "of size zero"),
            ("--skip-oversized", options.skip_oversized, "above the capacity"),
        ];
        let mut entries = Entries {
            rows: std::mem::take(&mut self.rows),
            sizes: Vec::with_capacity(self.sizes.len()),
            bins: std::mem::take(&mut self.bins),
        };
        let mut skipped = [(0, Vec::new()), (0, Vec::new())];
        let mut none_wanted = Vec::new();
        // The rows that are kept move to the front, so that a long file is not held twice.
        let mut kept = 0;
        for (at, sizes) in std::mem::take(&mut self.sizes).chunks(resources.len()).enumerate() {
            entries.rows.swap(kept, at);
            let row = &entries.rows[kept];
            match add_units(sizes, resources, &mut entries.sizes) {
                _ if row.quantity == 0 => none_wanted.push(row.line),
                Err((Unfit::Zero, _))
                    if (options.takes_zero || are_of_hosts(resources)) && !options.skip_zero =>
                {
                    kept += 1
                }
                Ok(()) => kept += 1,
                Err(unfit) => match kinds.get(unfit.0 as usize) {
                    Some((_, false, _)) if options.explain => {
                        remarks.pass_over([row.line], "it would be refused for its size")
                    }
                    Some((_, true, _)) => {
                        skipped[unfit.0 as usize].0 += row.quantity;
                        skipped[unfit.0 as usize].1.push(row.line);
                    }
                    Some((flag, ..)) => {
                        return Err(ParseError::at(
                            row.line,
                            format!("{}; mend it, or use {flag}", objection(sizes, resources, unfit)),
                        ));
                    }
                    None => return Err(ParseError::at(row.line, objection(sizes, resources, unfit))),
                },
            }
            entries.sizes.truncate(kept * resources.len());
        }
        entries.rows.truncate(kept);
        for ((count, lines), (_, _, what)) in
            skipped.into_iter().zip(kinds).filter(|((count, _), _)| *count > 0)
        {
            remarks.note(format!(
                "skipped {count} {} {what}: {}",
                if count == 1 { "item" } else { "items" },
                name_lines(&lines)
            ));
            remarks.pass_over(lines, what);
        }
        if !none_wanted.is_empty() {
            remarks.note(format!("the quantity is 0 on {}", name_lines(&none_wanted)));
            remarks.pass_over(none_wanted, "the quantity is 0");
        }
        if entries.rows.is_empty() && self.has_content {
            remarks.warn("the file is not empty, but no item was found in it; --explain shows what became of each line");
        }
        Ok(entries)
    }
}
