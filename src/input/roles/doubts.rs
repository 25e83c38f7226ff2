//! Warnings about columns that have no role, and would change the result if they were meant to have one.

use super::{
    Roles, SAMPLE, is_numeric,
    words::{
        FALSE, IDLE_WORDS, KEY_WORDS, KIND_WORDS, QUANTITY_WORDS, SIZE_WORDS, TRUE, bare, has_word, is_mask,
        is_section, unit_of,
    },
};
use crate::{
    input::{
        DecimalMark, Options, Remarks, Table, Written,
        amounts::{Spelt, unit},
    },
    packing::{Dimension, decimal::Decimal, quoted},
};

/// A column whose usual number is larger counts no copies.
const QUANTITY_USUAL_MAX: u128 = 500;
/// With more different values, a column says something of each item, and not of its kind.
const KINDS_MAX: usize = 12;

/// One column without a role.
struct Unused<'a> {
    header: &'a str,
    /// The cells that are not empty, each with its line, as far as the sample goes.
    cells: Vec<(u32, &'a str)>,
    is_numeric: bool,
    is_full: bool,
}

impl Unused<'_> {
    /// The first cell of each different value, up to one more than a few.
    fn kinds(&self) -> Vec<(u32, &str)> {
        let mut kinds: Vec<(u32, &str)> = Vec::new();
        for &cell in self.cells.iter() {
            kinds.extend(
                (kinds.len() <= KINDS_MAX && kinds.iter().all(|kind| kind.1 != cell.1)).then_some(cell),
            )
        }
        kinds
    }

    /// Whether it is the letter of a measure across a piece.
    fn is_across(&self) -> bool {
        ["w", "h", "t", "d", "b", "od"].contains(&&*bare(self.header))
    }

    fn as_switch(&self) -> Option<String> {
        let is = |words: &[&str], cell: &str| words.contains(&&*cell.to_lowercase());
        let by_digit =
            has_word(self.header, &["enabled", "active", "include", "use", "disabled", "skip", "done"]);
        let is_switch =
            |cell: &str| is(TRUE, cell) || is(FALSE, cell) || (by_digit && ["0", "1"].contains(&cell));
        let kinds = self.kinds();
        let on = kinds.iter().find(|kind| is(TRUE, kind.1) || kind.1 == "1")?.1;
        let is_negative =
            has_word(self.header, &["disabled", "skip", "skipped", "exclude", "ignore", "done"]);
        let off = kinds.iter().map(|kind| kind.1).find(|&kind| is(FALSE, kind) || kind == "0");
        let wanted = if is_negative { off.unwrap_or("") } else { on };
        (kinds.iter().all(|kind| is_switch(kind.1)) && (kinds.len() > 1 || !self.is_full)).then(|| {
            format!(
                "is true in some rows only, and all are taken; use --where {}",
                quoted(&format!("{}={}", self.header, wanted))
            )
        })
    }

    fn as_quantity(&self) -> Option<String> {
        let whole = |cell: &str| {
            Some(
                Written::read(cell.trim_matches(['x', '×', ' ']), DecimalMark::Point)
                    .filter(|written| matches!(written.spelt, None | Some(Spelt::Count)))?
                    .value
                    .trimmed(),
            )
            .filter(|value| value.decimals == 0)
        };
        let mut counts: Vec<u128> =
            self.cells.iter().map(|cell| whole(cell.1).map(|value| value.digits)).collect::<Option<_>>()?;
        let is_numbering =
            counts.len() > 1 && counts[0] <= 1 && counts.windows(2).all(|pair| pair[1] == pair[0] + 1);
        counts.sort_unstable();
        let is_named_otherwise =
            [SIZE_WORDS, IDLE_WORDS, KIND_WORDS, KEY_WORDS].iter().any(|words| has_word(self.header, words))
                || unit_of(self.header).is_some_and(|spelt| spelt != Spelt::Count)
                || self.is_across();
        let is_counted = has_word(self.header, &["of", "per", "each"])
            || has_word(self.header, QUANTITY_WORDS)
            || bare(self.header) == "total no"
            || self.cells[0].1.contains(['x', '×']);
        (counts[counts.len() - 1] > 1 && counts[counts.len() / 2] <= QUANTITY_USUAL_MAX && !is_numbering && (is_counted || !is_named_otherwise))
            .then(|| format!("may be a quantity, but each row counts once; use --quantity-column {}, or --quantity-column none", quoted(self.header)))
    }

    fn as_length(&self) -> Option<String> {
        let is_length = unit_of(self.header)
            .and_then(|spelt| spelt.resolved(None, None))
            .is_some_and(|unit| unit.dimension() == Dimension::Length);
        let is_other =
            [IDLE_WORDS, KIND_WORDS].iter().any(|words| has_word(self.header, words)) || self.is_across();
        (self.is_numeric
            && (is_length || Spelt::of(self.header).is_some_and(|_| self.header.len() > 1))
            && !is_other)
            .then(|| {
                "may be the size, or a part of it, and is not used; name the right column with --column"
                    .into()
            })
    }

    /// Large numbers without a known meaning, each of which would fit a bin.
    fn as_size(&self, capacity: Option<Decimal>) -> Option<String> {
        let most = capacity.map(|capacity| capacity.digits / 10u128.pow(capacity.decimals))?;
        let whole = |cell: &(u32, &str)| {
            Written::read(cell.1, DecimalMark::Point)
                .map(|written| written.value.digits / 10u128.pow(written.value.decimals))
        };
        let mut values: Vec<u128> = self.cells.iter().map(whole).collect::<Option<_>>()?;
        values.sort_unstable();
        let is_known = [IDLE_WORDS, KIND_WORDS, KEY_WORDS].iter().any(|words| has_word(self.header, words));
        (self.is_full
            && !is_known
            && bare(self.header).len() > 1
            && values[values.len() / 2] > QUANTITY_USUAL_MAX
            && values[values.len() - 1] <= most)
            .then(|| "may be the size, and is not used; name the right column with --column".into())
    }

    fn as_resource(&self) -> Option<String> {
        (self.is_numeric && ![IDLE_WORDS, KEY_WORDS].iter().any(|words| has_word(self.header, words)))
            .then(|| "is no resource of the hosts, and is not used; give the hosts that column".into())
    }

    /// A column that is nearly one of a fleet's.
    fn as_misnamed(&self, options: &Options) -> Option<String> {
        match &*bare(self.header) {
            name @ ("tag" | "need") if options.is_for_a_fleet => {
                Some(format!("is not used; call it `{name}s`"))
            }
            "host" | "node" if options.is_for_hosts && options.bin_column.is_none() => Some(format!(
                "may say where the items are, but they are placed afresh; use --bin-column {}",
                quoted(self.header)
            )),
            _ => None,
        }
    }

    fn as_status(&self) -> Option<String> {
        (has_word(self.header, &["status", "state"]) && (self.kinds().len() > 1 || !self.is_full)).then(
            || {
                let (line, value) = self.cells[0];
                format!("is {} on line {line} but not on all, and all are taken; use --where", quoted(value))
            },
        )
    }

    fn as_unit(&self) -> Option<String> {
        let kinds = self.kinds();
        ((kinds.len() > 1 || !self.is_full)
            && kinds.iter().all(|kind| Spelt::of(kind.1).is_some())
            && kinds.iter().any(|kind| kind.1.len() > 1))
        .then(|| {
            "may hold units, and is not used; fill it in every row, or write each unit after its size".into()
        })
    }

    fn as_kind(&self, can_group: bool) -> Option<String> {
        let kinds = self.kinds();
        let is_repeated = !self.is_numeric
            && self.is_full
            && kinds.len() <= KINDS_MAX
            && kinds.len() < self.cells.len()
            && !has_word(self.header, IDLE_WORDS)
            && kinds.iter().all(|kind| kind.1.len() <= 40);
        let are_sections = kinds.iter().all(|kind| is_section(kind.1));
        let shown: Vec<String> =
            kinds.iter().take(3).map(|(line, value)| format!("{} on line {line}", quoted(value))).collect();
        let flag = if can_group { format!("--group-by {}, or ", quoted(self.header)) } else { String::new() };
        (kinds.len() > 1
            && (is_repeated || are_sections || has_word(self.header, KIND_WORDS) || self.is_across()))
        .then(|| {
            format!(
                "has several values ({}), whose items may share a bin; use {flag}--where to take one of them",
                shown.join(", ")
            )
        })
    }
}

impl Roles {
    /// `rows` are those that became items.
    pub fn doubt(
        &self,
        table: &Table,
        rows: &[u32],
        capacity: Option<Decimal>,
        options: &Options,
        remarks: &mut Remarks,
    ) {
        let is_size_stated = options.column.is_some() || self.sizes.len() > 1;
        // A description such as `TUBE 40x40` names an item, and tells its kind as well.
        let described = self.name.filter(|&name| {
            options.key_column.is_none()
                && !has_word(&table.names[name], KEY_WORDS)
                && table.filled(name).take(SAMPLE).all(is_section)
        });
        let unused = self.unused(table, |_| true).into_iter().chain(described);
        for column in unused.filter(|column| !table.lists.contains(column)) {
            let all = rows.iter().map(|&row| (table.lines[row as usize], table.cell(row as usize, column)));
            // A value that is rare may be the one that matters, so the sample has each change of value.
            let mut cells: Vec<(u32, &str)> = all.clone().take(SAMPLE).collect();
            cells.extend(
                all.clone()
                    .skip(SAMPLE)
                    .zip(all.skip(SAMPLE - 1))
                    .filter(|(cell, before)| cell.1 != before.1)
                    .map(|pair| pair.0)
                    .take(SAMPLE),
            );
            let is_full = cells.iter().all(|cell| !cell.1.is_empty());
            cells.retain(|cell| !cell.1.is_empty());
            let unused = Unused {
                header: &table.names[column],
                is_numeric: is_numeric(table, column),
                is_full,
                cells,
            };
            let doubt = (!unused.cells.is_empty()).then_some(()).and_then(|()| {
                (unused.as_misnamed(options))
                    .or_else(|| unused.as_switch())
                    .or_else(|| unused.as_resource().filter(|_| options.is_for_hosts))
                    .or_else(|| unused.as_unit())
                    .or_else(|| unused.as_status())
                    .or_else(|| {
                        unused.as_length().or_else(|| unused.as_size(capacity)).filter(|_| !is_size_stated)
                    })
                    .or_else(|| {
                        unused.as_quantity().filter(|_| {
                            options.quantity_column.is_none()
                                && (self.quantity.is_none()
                                    || has_word(unused.header, &["of", "sets", "multiplier"]))
                        })
                    })
                    .or_else(|| {
                        unused.as_kind(!options.is_for_a_store && !options.is_for_hosts).filter(|_| {
                            self.groups.is_empty()
                                || has_word(unused.header, KIND_WORDS)
                                    && self.splits_groups(table, rows, column)
                        })
                    })
            });
            if let Some(doubt) = doubt {
                remarks.warn(format!(
                    "the column {} {doubt} (--ignore-column settles it too)",
                    quoted(unused.header)
                ))
            }
        }
        self.doubt_units(table, remarks);
        self.doubt_count(table, options, remarks);
        if !is_size_stated {
            self.doubt_size(table, remarks);
        }
    }

    fn doubt_size(&self, table: &Table, remarks: &mut Remarks) {
        let size = self.first_size()[0];
        let header = quoted(&table.names[size]);
        let is_rival = |&list: &usize| {
            (has_word(&table.names[list], &["tokens"])
                || bare(&table.names[list]) == "input ids"
                || is_mask(&table.names[list]))
                && !self.ignored.contains(&list)
                && (is_mask(&table.names[list]) || !table.names.iter().any(|name| is_mask(name)))
                && (0..table.len()).any(|row| table.cell(row, list) != table.cell(row, size))
        };
        // A map of lengths to counts reads as one of names to sizes.
        let number = |row: usize, column: usize| table.cell(row, column).parse::<f64>().ok();
        let is_histogram = |name: usize| {
            table.is_sparse
                && table.names == ["key", "size"]
                && (0..table.len()).all(|row| number(row, name) > number(row, size))
        };
        if let Some(list) = table.lists.iter().copied().find(is_rival) {
            remarks.warn(format!(
                "took {header} as the size, and not the length of {}; name the right one with --column",
                quoted(&table.names[list])
            ));
        } else if bare(&table.names[size]) == "input ids"
            && table.len() > 2
            && table.filled(size).all(|cell| cell == table.cell(0, size))
        {
            remarks.warn(format!("all lists of {header} are as long, and may be padded; add their attention_mask, or name them with --column"));
        } else if self.quantity.is_some() && has_word(&table.names[size], &["total"]) {
            remarks
                .warn(format!("took {header} as the size of each piece; if it is so, name it with --column"));
        } else if table.len() > 0 && self.name.is_some_and(is_histogram) {
            remarks.warn(
                "took the keys as names; if they are the sizes, use --column key --quantity-column size",
            );
        }
    }

    /// A file of stock takes no flags, so it is its header that must change.
    pub fn doubt_stock(&self, table: &Table, remarks: &mut Remarks) {
        let is_no_price = |header: &&String| {
            has_word(header, &["total"]) || unit_of(header).is_some_and(|spelt| spelt != Spelt::Count)
        };
        if let Some(header) = self.cost.map(|column| &table.names[column]).filter(is_no_price) {
            remarks.warn(format!(
                "took the stock's {} as the cost of one whole length; give that, in a column `cost`",
                quoted(header)
            ));
        }
        let is_material = |&column: &usize| {
            let header = &table.names[column];
            let first = table.filled(column).next();
            has_word(header, KIND_WORDS)
                && !has_word(header, &["stock"])
                && table.filled(column).any(|cell| Some(cell) != first)
        };
        if let Some(column) = self.unused(table, |_| true).into_iter().chain(self.name).find(is_material) {
            remarks.warn(format!(
                "the stock has several values in {}, and any item may be cut from any; use --group-by or --where with that column, or delete the other rows",
                quoted(&table.names[column])
            ));
        }
        let is_count = |&column: &usize| {
            is_numeric(table, column) && table.filled(column).all(|cell| cell.parse::<u16>().is_ok())
        };
        let is_open =
            |header: &str| ![IDLE_WORDS, KIND_WORDS, KEY_WORDS].iter().any(|words| has_word(header, words));
        if let Some(column) =
            self.unused(table, is_open).into_iter().find(is_count).filter(|_| self.quantity.is_none())
        {
            remarks.warn(format!(
                "the stock has no limit, but {} may count it; name that column `count`, or delete it",
                quoted(&table.names[column])
            ));
        }
    }

    fn doubt_units(&self, table: &Table, remarks: &mut Remarks) {
        let Some(column) = self.unit else { return };
        let differs = table.filled(column).any(|cell| Some(cell) != table.filled(column).next());
        if let Some(unknown) = table.filled(column).find(|cell| differs && Spelt::of(cell).is_none()) {
            remarks.warn(format!(
                "the column {} has {}, which is no known unit; mend it, or use --ignore-column",
                quoted(&table.names[column]),
                quoted(unknown)
            ));
        }
    }

    /// Beside a size in bytes, a count is as likely to be of the files in a folder.
    fn doubt_count(&self, table: &Table, options: &Options, remarks: &mut Remarks) {
        let Some(header) =
            self.quantity.filter(|_| options.quantity_column.is_none()).map(|column| &table.names[column])
        else {
            return;
        };
        let is_data = unit_of(&table.names[self.first_size()[0]])
            .and_then(|spelt| spelt.resolved(None, None))
            .is_some_and(|found| found.dimension() == unit("B").dimension());
        let has_holders = table.names.iter().any(|name| {
            has_word(name, &["folder", "dir", "directory", "bucket", "shard", "table", "partition", "prefix"])
        });
        if bare(header).starts_with("count") && (is_data || has_holders) && table.names.len() > 2 {
            remarks.warn(format!("took the column {} as copies of each row; use --quantity-column none if it counts something else, or name it there", quoted(header)));
        }
    }

    /// Whether `column` has different values within one group.
    fn splits_groups(&self, table: &Table, rows: &[u32], column: usize) -> bool {
        let mut seen = hashbrown::HashMap::new();
        rows.iter().map(|&row| row as usize).any(|row| {
            let group: Vec<&str> =
                self.groups.iter().flatten().map(|&group| table.cell(row, group)).collect();
            *seen.entry(group).or_insert(table.cell(row, column)) != table.cell(row, column)
        })
    }
}
