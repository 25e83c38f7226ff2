//! From a sheet's exact sizes to whole units of given resources.
//!
//! A store counts in units of `10^-decimals`. With two decimals, 1.5 is 150 units, and 1.505 is *too fine*.

use std::{mem::take, sync::Arc};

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
    pub bins: Vec<Arc<str>>,
}

impl Entries {
    pub fn get(&self, at: usize) -> (&Row, &[u64]) {
        let resources = self.sizes.len() / self.rows.len();
        (&self.rows[at], &self.sizes[at * resources..][..resources])
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Row, &[u64])> + Clone {
        let resources = self.sizes.len().checked_div(self.rows.len()).unwrap_or(1);
        self.rows.iter().zip(self.sizes.chunks_exact(resources))
    }

    /// Each row as often as its quantity says.
    pub fn items(&self) -> impl Iterator<Item = (&Row, &[u64])> {
        self.iter().flat_map(|(row, sizes)| std::iter::repeat_n((row, sizes), row.quantity as usize))
    }

    /// The bin or host that a row names.
    pub fn bin_of(&self, row: &Row) -> Option<&Arc<str>> {
        row.bin.map(|place| &self.bins[place.get() as usize - 1])
    }

    pub fn push(&mut self, row: Row, sizes: &[u64]) {
        self.rows.push(row);
        self.sizes.extend_from_slice(sizes);
    }
}

/// Why sizes cannot be an item. Two reasons have the place of the resource.
#[derive(Clone, Copy, PartialEq)]
enum Unfit {
    Zero,
    Oversized(usize),
    TooFine(usize),
}

/// Appends one item's sizes to `units`, as far as they fit.
#[inline]
fn add_units(sizes: &[Decimal], resources: &[Resource], units: &mut Vec<u64>) -> Result<(), Unfit> {
    for (at, (size, resource)) in sizes.iter().zip(resources).enumerate() {
        match size.units(resource.decimals) {
            Ok(count) if count <= resource.capacity => units.push(count),
            Ok(_) | Err(Misfit::TooLarge) => return Err(Unfit::Oversized(at)),
            Err(Misfit::TooFine) => {
                let rounded_down = size.digits / 10u128.pow(size.decimals - resource.decimals);
                let would_fit = rounded_down < resource.capacity.into();
                return Err(if would_fit { Unfit::TooFine(at) } else { Unfit::Oversized(at) });
            }
        }
    }
    if sizes.iter().all(|size| size.digits == 0) { Err(Unfit::Zero) } else { Ok(()) }
}

fn objection(sizes: &[Decimal], resources: &[Resource], unfit: Unfit) -> String {
    let has_several = resources.len() > 1;
    let at = match unfit {
        Unfit::Zero if has_several => return "each of its sizes is zero".into(),
        Unfit::Zero => return format!("the size {} is zero", sizes[0]),
        Unfit::Oversized(at) | Unfit::TooFine(at) => at,
    };
    let size = sizes[at];
    let resource = &resources[at];
    let what = if has_several { &resource.name } else { "size" };
    let capacity = decimal::show_trimmed(resource.capacity.into(), resource.decimals);
    let unit = resource.unit.map_or(String::new(), |unit| format!(" {unit}"));
    let finest = resource.show(1);
    let decimals = size.trimmed().decimals;
    match unfit {
        Unfit::TooFine(_) if has_several => format!(
            "the {what} {size}{unit} is finer than the store's unit for it, {finest}{unit}; \
             round it, or make a store with --decimals {decimals}"
        ),
        Unfit::TooFine(_) => format!(
            "the size {size} is finer than the store's unit, {finest}; round it, or make a store that takes it: \
             `packlog create --store NAME --capacity {capacity} --decimals {decimals}`"
        ),
        _ => format!("the {what} {size}{unit} is above the capacity, {capacity}{unit}"),
    }
}

/// One item's sizes in units. The error says why they cannot be an item.
pub(crate) fn units(sizes: &[Decimal], resources: &[Resource]) -> Result<Vec<u64>, ParseError> {
    let mut units = Vec::new();
    match add_units(sizes, resources, &mut units) {
        Ok(()) => Ok(units),
        Err(Unfit::Zero) if are_of_hosts(resources) => Ok(units),
        Err(unfit) => Err(ParseError::new(objection(sizes, resources, unfit))),
    }
}

/// On a host, an item that takes nothing still takes a place.
fn are_of_hosts(resources: &[Resource]) -> bool {
    resources[0].capacity == PART_MAX
}

/// The rows that a flag has left out.
#[derive(Default)]
struct Skipped {
    items: u64,
    lines: Vec<u32>,
}

impl Skipped {
    fn add(&mut self, row: &Row) {
        self.items += row.quantity;
        self.lines.push(row.line);
    }

    fn report(self, reason: &'static str, remarks: &mut Remarks) {
        if self.items > 0 {
            let noun = if self.items == 1 { "item" } else { "items" };
            remarks.note(format!("skipped {} {noun} {reason}: {}", self.items, name_lines(&self.lines)));
            remarks.pass_over(self.lines, reason);
        }
    }
}

impl Sheet {
    /// Takes the rows, in units. What is skipped on request goes into the remarks.
    pub fn fit(
        &mut self,
        resources: &[Resource],
        options: &Options,
        remarks: &mut Remarks,
    ) -> Result<Entries, ParseError> {
        let takes_zero = options.takes_zero || are_of_hosts(resources);
        let mut entries = Entries {
            rows: take(&mut self.rows),
            sizes: Vec::with_capacity(self.sizes.len()),
            bins: take(&mut self.bins),
        };
        let mut zeros = Skipped::default();
        let mut oversized = Skipped::default();
        let mut none_wanted = Vec::new();
        // The rows that are kept move to the front, so that a long file is not held twice.
        let mut kept = 0;
        for (at, sizes) in take(&mut self.sizes).chunks(resources.len()).enumerate() {
            entries.rows.swap(kept, at);
            let row = &entries.rows[kept];
            match add_units(sizes, resources, &mut entries.sizes) {
                _ if row.quantity == 0 => none_wanted.push(row.line),
                Ok(()) => kept += 1,
                Err(Unfit::Zero) if options.skip_zero => zeros.add(row),
                Err(Unfit::Zero) if takes_zero => kept += 1,
                Err(Unfit::Oversized(_)) if options.skip_oversized => oversized.add(row),
                Err(Unfit::Zero | Unfit::Oversized(_)) if options.explain => {
                    remarks.pass_over([row.line], "it would be refused for its size");
                }
                Err(unfit) => {
                    let remedy = match unfit {
                        Unfit::Zero => "; mend it, or use --skip-zero",
                        Unfit::Oversized(_) => "; mend it, or use --skip-oversized",
                        Unfit::TooFine(_) => "",
                    };
                    return Err(ParseError::at(row.line, objection(sizes, resources, unfit) + remedy));
                }
            }
            entries.sizes.truncate(kept * resources.len());
        }
        entries.rows.truncate(kept);

        zeros.report("of size zero", remarks);
        oversized.report("above the capacity", remarks);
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
