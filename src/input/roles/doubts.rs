//! Whether the columns may have been meant otherwise, in a way that would change the result.

use hashbrown::HashMap;

use super::{
    Roles,
    unused::{Meaning, Unused},
};
use crate::{
    input::{
        Measure, Options, Remarks,
        amounts::Spelt,
        headers::{bare, has_measuring_unit, is_called, is_mask, unit_of},
        table::{SAMPLE, Table},
        words::{
            IDLE_WORDS, KEY_WORDS, KIND_WORDS, SIZE_WORDS, dimension_of, has_word, has_word_of_any,
            is_section, usual_resource,
        },
    },
    packing::{Dimension, quoted},
};

/// Things that hold others, which a count beside them may count.
const HOLDER_WORDS: &[&str] =
    &["folder", "dir", "directory", "bucket", "shard", "table", "partition", "prefix"];

impl Roles {
    /// For a file of items. `rows` are those that became items.
    pub fn doubt(
        &self,
        table: &Table,
        rows: &[u32],
        measures: &[Measure],
        options: &Options,
        remarks: &mut Remarks,
    ) {
        let mut columns = self.unused(table);
        // A description such as `TUBE 40x40` names an item, and tells its kind as well.
        if let Some(name) = self.name {
            let is_surely_a_name = options.key_column.is_some() || has_word(&table.names[name], KEY_WORDS);
            if !is_surely_a_name && table.filled(name).take(SAMPLE).all(is_section) {
                columns.push(name);
            }
        }
        for column in columns.into_iter().filter(|&column| !table.is_list(column)) {
            let Some(Meaning { text, is_likely }) = self.doubt_unused(table, rows, column, measures, options)
            else {
                continue;
            };
            let text = format!(
                "the column {} {text} (--ignore-column settles it too)",
                quoted(&table.names[column])
            );
            if is_likely { remarks.doubt(text) } else { remarks.warn(text) }
        }
        let of_count = self.doubt_count(table).filter(|_| options.quantity_column.is_none());
        let of_size = self.is_size_guessed(options).then(|| self.doubt_size(table)).flatten();
        for doubt in [self.doubt_units(table), of_count, of_size].into_iter().flatten() {
            remarks.doubt(doubt);
        }
    }

    fn is_size_guessed(&self, options: &Options) -> bool {
        options.column.is_none() && self.sizes.len() <= 1
    }

    /// The first meaning that the column may have, and that no flag has ruled out.
    fn doubt_unused(
        &self,
        table: &Table,
        rows: &[u32],
        column: usize,
        measures: &[Measure],
        options: &Options,
    ) -> Option<Meaning> {
        let unused = Unused::sample(table, rows, column)?;
        let size_header = &table.names[*self.first_size().first()?];
        let is_size_sure = is_called(size_header, SIZE_WORDS) && !has_word(size_header, &["weight"]);
        let kind = measures[0].unit.map(|unit| unit.dimension()).or(dimension_of(size_header));
        let may_be_cut = !options.is_for_hosts
            && matches!(kind, None | Some(Dimension::Length))
            && !has_word(size_header, &["bytes", "tokens", "seconds"]);
        // The limits beside the requests are no further resource.
        let usual = usual_resource(unused.header);
        let is_read_already = usual.is_some()
            && self.sizes.iter().flatten().any(|&size| usual_resource(&table.names[size]) == usual);
        let may_be_resource = !is_read_already && (options.is_for_hosts || measures.len() > 1);
        let may_be_size = self.is_size_guessed(options);
        let may_multiply = self.quantity.is_none() || has_word(unused.header, &["of", "sets", "multiplier"]);
        let may_be_quantity = options.quantity_column.is_none() && may_multiply;
        let can_group = !options.is_for_a_store && !options.is_for_hosts;
        let may_be_kind = || {
            let is_a_further_kind =
                || has_word(unused.header, KIND_WORDS) && self.splits_groups(table, rows, column);
            self.groups.is_empty() || is_a_further_kind()
        };
        unused
            .as_host(options)
            .or_else(|| unused.as_switch())
            .or_else(|| unused.as_resource(options.is_for_hosts).filter(|_| may_be_resource))
            .or_else(|| unused.as_unit())
            .or_else(|| unused.as_status())
            .or_else(|| unused.as_length(is_size_sure).filter(|_| may_be_size))
            .or_else(|| unused.as_size(measures[0].capacity, is_size_sure).filter(|_| may_be_size))
            .or_else(|| unused.as_quantity().filter(|_| may_be_quantity))
            .or_else(|| unused.as_kind(can_group, may_be_cut).filter(|_| may_be_kind()))
    }

    /// Whether `column` has different values within one group.
    fn splits_groups(&self, table: &Table, rows: &[u32], column: usize) -> bool {
        let mut first_values = HashMap::new();
        rows.iter().map(|&row| row as usize).any(|row| {
            let group: Vec<&str> =
                self.groups.iter().flatten().map(|&group| table.cell(row, group)).collect();
            let value = table.cell(row, column);
            *first_values.entry(group).or_insert(value) != value
        })
    }

    fn doubt_units(&self, table: &Table) -> Option<String> {
        let column = self.unit.filter(|&column| table.has_several_values(column))?;
        let unknown = table.filled(column).find(|cell| Spelt::of(cell).is_none())?;
        Some(format!(
            "the column {} has {}, which is no known unit; mend it, or use --ignore-column",
            quoted(&table.names[column]),
            quoted(unknown)
        ))
    }

    /// Beside a size in bytes, a count is as likely to be of the files in a folder.
    fn doubt_count(&self, table: &Table) -> Option<String> {
        let header = &table.names[self.quantity?];
        if !bare(header).starts_with("count") || table.names.len() <= 2 {
            return None;
        }
        let size_unit =
            unit_of(&table.names[self.first_size()[0]]).and_then(|spelt| spelt.resolved(None, None));
        let is_data = size_unit.is_some_and(|unit| unit.dimension() == Dimension::Data);
        let has_holders = table.names.iter().any(|name| has_word(name, HOLDER_WORDS));
        (is_data || has_holders).then(|| {
            format!(
                "the column {} may not count copies of each row; \
                 use --quantity-column none if it counts something else, or name it there",
                quoted(header)
            )
        })
    }

    fn doubt_size(&self, table: &Table) -> Option<String> {
        let size = self.first_size()[0];
        let header = &table.names[size];
        let shown = quoted(header);
        let are_all_as_long =
            || table.len() > 2 && table.filled(size).all(|cell| cell == table.cell(0, size));
        if let Some(list) = table.lists.iter().copied().find(|&list| self.is_rival(table, list, size)) {
            let list = quoted(&table.names[list]);
            Some(format!(
                "the size may be {shown}, or the length of {list}; name the right one with --column"
            ))
        } else if bare(header) == "input ids" && are_all_as_long() {
            Some(format!(
                "all lists of {shown} are as long, and may be padded; \
                 add their attention_mask, or name them with --column"
            ))
        } else if self.quantity.is_some() && has_word(header, &["total"]) {
            Some(format!(
                "{shown} may be the size of all the row's pieces; if it is that of each, name it with --column"
            ))
        } else if self.name.is_some_and(|name| is_histogram(table, name, size)) {
            Some(
                "the keys may be names or sizes; use --column size, or --column key --quantity-column size"
                    .into(),
            )
        } else {
            None
        }
    }

    /// Whether `list` counts each row's tokens, and disagrees with the column `size`.
    fn is_rival(&self, table: &Table, list: usize, size: usize) -> bool {
        let header = &table.names[list];
        // Where there is a mask, the tokens themselves may be padded.
        let counts_tokens = if table.names.iter().any(|name| is_mask(name)) {
            is_mask(header)
        } else {
            has_word(header, &["tokens"]) || bare(header) == "input ids"
        };
        if !counts_tokens || self.ignored.contains(&list) {
            return false;
        }
        (0..table.len()).any(|row| table.cell(row, list) != table.cell(row, size))
    }

    /// For a file of stock. That takes no flags, so it is its header that must change.
    pub fn doubt_stock(&self, table: &Table, remarks: &mut Remarks) {
        if let Some(column) = self.cost {
            let header = &table.names[column];
            if has_word(header, &["total"]) || has_measuring_unit(header) {
                remarks.doubt(format!(
                    "the stock's {} may not be the cost of one whole length; give that, in a column `cost`",
                    quoted(header)
                ));
            }
        }
        let has_several_materials = |&column: &usize| {
            let header = &table.names[column];
            let is_material = has_word(header, KIND_WORDS) && !has_word(header, &["stock"]);
            is_material && table.has_several_values(column)
        };
        if let Some(column) = self.unused(table).into_iter().chain(self.name).find(has_several_materials) {
            remarks.doubt(format!(
                "the stock has several values in {}, and any item would be cut from any; \
                 use --group-by or --where with that column, or delete the other rows",
                quoted(&table.names[column])
            ));
        }
        let is_unexplained = |header: &str| !has_word_of_any(header, &[IDLE_WORDS, KIND_WORDS, KEY_WORDS]);
        let is_count = |&column: &usize| {
            table.is_numeric(column) && table.filled(column).all(|cell| cell.parse::<u16>().is_ok())
        };
        if self.quantity.is_none()
            && let Some(column) = self.unused_where(table, is_unexplained).into_iter().find(is_count)
        {
            remarks.doubt(format!(
                "the stock would have no limit, but {} may count it; name that column `count`, or delete it",
                quoted(&table.names[column])
            ));
        }
    }
}

/// A map of lengths to counts, such as `{"512": 3}`, reads as one of names to sizes.
fn is_histogram(table: &Table, name: usize, size: usize) -> bool {
    let is_a_map = table.is_sparse && table.names == ["key", "size"];
    if !is_a_map || table.len() == 0 {
        return false;
    }
    let number = |row: usize, column: usize| table.cell(row, column).parse::<f64>().ok();
    (0..table.len()).all(|row| number(row, name) > number(row, size))
}
