//! Which columns hold the sizes.
//!
//! `--column` or the names of the resources say so. Failing those it is the column that is named like a
//! size, or else the only one with numbers that nothing else explains.

use super::{Roles, choice::Choice};
use crate::input::{
    Measure, Options, ParseError,
    headers::{
        bare, is_called, is_cost, is_mask, is_quantity, named, named_resource, named_sizes, prefer, unit_of,
    },
    table::{Header, Table},
    words::{KEY_WORDS, LESSER_SIZE_WORDS, has_word},
};

const BY_COLUMN: Choice = Choice { role: "size", flag: "--column" };
const BY_CAPACITY: Choice = Choice { role: "size", flag: "--capacity" };

impl Roles {
    pub(super) fn find_sizes(
        &mut self,
        table: &Table,
        options: &Options,
        measures: &[Measure],
    ) -> Result<(), ParseError> {
        let headers = &table.names[..];
        let has_several = measures.len() > 1;
        let has_one_for_each = table.header == Header::Missing && headers.len() == measures.len();
        self.sizes = match &options.column {
            Some(_) if has_several => {
                return Err(ParseError::new(
                    "--column does not combine with several resources, whose columns are found by their names; leave it out",
                ));
            }
            Some(name) => vec![vec![column_of(headers, name, BY_COLUMN)?]],
            None if has_several && has_one_for_each => {
                (0..headers.len()).map(|column| vec![column]).collect()
            }
            None => of_resources(headers, options, measures)?,
        };
        if self.sizes.is_empty() {
            self.sizes = vec![self.guess_size(table, options, measures)?];
        }
        self.leave_out_padding(table);
        Ok(())
    }

    /// One column, or in a sparse table several of which each row fills one.
    fn guess_size(
        &self,
        table: &Table,
        options: &Options,
        measures: &[Measure],
    ) -> Result<Vec<usize>, ParseError> {
        let headers = &table.names[..];
        let mut sizes = named_sizes(headers, options, &[]);
        if sizes.is_empty() {
            sizes.extend(self.only_column_left(table));
        }
        prefer(&mut sizes, |column| table.is_numeric(column));
        prefer(&mut sizes, |column| !table.is_list(column));
        prefer(&mut sizes, |column| !table.is_nested(column));
        if let Some(capacity_unit) = measures.first().and_then(|measure| measure.unit) {
            let kind = capacity_unit.dimension();
            let unit_in = |column: usize| unit_of(&headers[column])?.resolved(Some(kind), None);
            prefer(&mut sizes, |column| unit_in(column).is_some_and(|unit| unit.dimension() == kind));
        }

        if sizes.is_empty() && table.header == Header::Missing {
            return Err(ParseError::new(
                "the table has no header; add one such as `name,size`, or give --column a number from 1",
            ));
        }
        if sizes.is_empty() {
            return Err(BY_COLUMN.no_column(headers, "named like a size"));
        }
        let fills_at_most_one =
            |row| sizes.iter().filter(|&&column| !table.cell(row, column).is_empty()).count() <= 1;
        let are_alternatives = sizes.len() > 1 && table.is_sparse && (0..table.len()).all(fills_at_most_one);
        if !are_alternatives {
            BY_COLUMN.at_most_one(headers, &sizes)?;
        }
        Ok(sizes)
    }

    /// For a table in which no column has one of the usual names of a size.
    fn only_column_left(&self, table: &Table) -> Option<usize> {
        let headers = &table.names[..];
        let has_other_role =
            |header: &str| is_quantity(header) || is_cost(header) || is_called(header, KEY_WORDS);
        let mut left = self.unused_where(table, |header| !has_other_role(header));
        prefer(&mut left, |column| table.is_numeric(column));
        // One that is named like a size stays, so that the error is about its cells.
        left.retain(|&column| table.is_numeric(column) || is_called(&headers[column], LESSER_SIZE_WORDS));
        prefer(&mut left, |column| unit_of(&headers[column]).is_some() || ends_like_a_size(&headers[column]));
        match left[..] {
            [only] => Some(only),
            _ => (headers.len() == 1).then_some(0),
        }
    }

    /// Beside a list of tokens, an attention mask tells how many of them are no padding.
    fn leave_out_padding(&mut self, table: &Table) {
        let mask = self.unused_where(table, is_mask).into_iter().find(|&column| table.is_list(column));
        if let (Some(mask), [columns]) = (mask, &mut self.sizes[..])
            && let [tokens] = columns[..]
            && table.is_list(tokens)
        {
            columns[0] = mask;
            self.ignored.push(tokens);
        }
    }
}

/// The columns of each resource that has a name. Empty if the size is still to be guessed.
fn of_resources(
    headers: &[String],
    options: &Options,
    measures: &[Measure],
) -> Result<Vec<Vec<usize>>, ParseError> {
    let names: Vec<&str> = measures.iter().filter_map(|measure| measure.name.as_deref()).collect();
    let named_as_they_are = Vec::from_iter(names.iter().flat_map(|name| named(headers, name)));
    let mut sizes = Vec::new();
    for name in &names {
        // Beside hosts with `memory` and `swap memory`, the items' `memory` is only the first.
        let is_of_another =
            |column: &usize| named_as_they_are.contains(column) && named(headers, name).is_empty();
        // Hosts may have resources that no item takes, and their only one may go by another name.
        let may_be_missing = options.is_for_hosts && named_resource(headers, name).iter().all(is_of_another);
        if !may_be_missing {
            sizes.push(vec![column_of(headers, name, BY_CAPACITY)?]);
        } else if measures.len() > 1 {
            sizes.push(Vec::new());
        }
    }
    if !sizes.is_empty() && sizes.iter().all(Vec::is_empty) {
        return Err(ParseError::new(format!(
            "no column is a resource of the hosts; call them {}",
            names.join(", ")
        )));
    }
    Ok(sizes)
}

fn column_of(headers: &[String], name: &str, choice: Choice) -> Result<usize, ParseError> {
    let column = match &named_resource(headers, name)[..] {
        [] => choice.named(headers, name)?,
        found => choice.at_most_one(headers, found)?,
    };
    column.ok_or_else(|| choice.no_column(headers, "named like a size"))
}

/// As `wall time` does, and `uptime` does not.
fn ends_like_a_size(header: &str) -> bool {
    LESSER_SIZE_WORDS.iter().any(|name| {
        let last_word = name.rsplit(' ').next().unwrap_or(name);
        bare(header).ends_with(name) && has_word(header, &[last_word])
    })
}
