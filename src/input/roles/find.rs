//! Giving out the roles, in order. A column that has one is no candidate for a later one.

use super::{Roles, choice::Choice, names};
use crate::input::{
    Measure, Options, ParseError,
    amounts::Spelt,
    cells::read_traits,
    headers::{first_named, is_called, is_cost, is_quantity, named, prefer},
    table::{Header, SAMPLE, Table},
    words::{HOST_NAMES, KIND_WORDS, STOCK_QUANTITY_NAMES, has_word},
};

const BIN: Choice = Choice { role: "bin", flag: "--bin-column" };
const GROUP: Choice = Choice { role: "group", flag: "--group-by" };
const SUMMED: Choice = Choice { role: "name", flag: "--sum-by" };
const BALANCE: Choice = Choice { role: "figure", flag: "--balance" };
const IGNORED: Choice = Choice { role: "column", flag: "--ignore-column" };
const CONDITION: Choice = Choice { role: "column", flag: "--where" };
const QUANTITY: Choice = Choice { role: "quantity", flag: "--quantity-column" };
const COST: Choice = Choice { role: "cost", flag: "a single column of prices" };
const NAME: Choice = Choice { role: "name", flag: "--key-column" };

/// The column that a flag names, if the flag is given.
fn flagged(table: &Table, choice: Choice, wanted: Option<&str>) -> Result<Option<usize>, ParseError> {
    let Some(wanted) = wanted else { return Ok(None) };
    if table.header != Header::Fixed {
        return choice.named(&table.names, wanted);
    }
    if wanted == "none" || table.len() == 0 {
        return Ok(None);
    }
    let Choice { role, flag } = choice;
    Err(ParseError::new(format!("it has no columns, so no {role}s either; leave {flag} out")))
}

impl Roles {
    pub fn find(table: &Table, options: &Options, measures: &[Measure]) -> Result<Self, ParseError> {
        let mut roles = Self::default();
        roles.follow_flags(table, options)?;
        roles.find_conditions(table, options)?;
        if table.header == Header::Fixed {
            if options.finds_hosts && table.len() > 0 {
                return Err(ParseError::new(
                    "it has no columns, so it does not say where its items are; use a table with a column host",
                ));
            }
            roles.take_fixed_columns(table, measures)?;
            return Ok(roles);
        }
        if options.is_for_a_fleet {
            roles.find_fleet_columns(table, options)?;
        }
        roles.find_sizes(table, options, measures)?;
        if options.is_for_a_fleet || options.takes_traits {
            roles.find_traits(table, options);
        }
        roles.quantity = roles.find_quantity(table, options)?;
        roles.unit = roles.find_unit(table);
        if options.is_stock {
            roles.cost = COST.at_most_one(&table.names, &roles.unused_where(table, is_cost))?;
        }
        if roles.name.is_none() {
            roles.name = roles.find_name(table, options)?;
        }
        Ok(roles)
    }

    /// The roles that are never guessed.
    fn follow_flags(&mut self, table: &Table, options: &Options) -> Result<(), ParseError> {
        self.bin = flagged(table, BIN, options.bin_column.as_deref())?;
        for name in &options.group_by {
            let column = flagged(table, GROUP, Some(name));
            // The flags are about the items, so a file of stock need not have their columns.
            self.groups.push(if options.is_stock { column.unwrap_or(None) } else { column? });
        }
        self.name = flagged(table, SUMMED, options.sum_by.as_deref())?;
        self.balance = flagged(table, BALANCE, options.balance.as_deref())?;
        for name in &options.ignore_column {
            self.ignored.extend(flagged(table, IGNORED, Some(name))?);
        }
        Ok(())
    }

    fn find_conditions(&mut self, table: &Table, options: &Options) -> Result<(), ParseError> {
        for condition in &options.conditions {
            let (name, value) =
                condition.split_once('=').ok_or(ParseError::new("--where takes NAME=VALUE; give both"))?;
            let value = value.trim().to_lowercase();
            // The conditions are about the items. They bind the stock too where they name its material.
            let binds_stock = |&column: &usize| {
                has_word(&table.names[column], KIND_WORDS)
                    || table.filled(column).any(|cell| cell.to_lowercase() == value)
            };
            let column = flagged(table, CONDITION, Some(name));
            let column = if options.is_stock { column.unwrap_or(None).filter(binds_stock) } else { column? };
            if let Some(column) = column {
                self.conditions.push((column, value));
            }
        }
        Ok(())
    }

    /// A format without a header has a size for each resource, and then perhaps the quantity.
    fn take_fixed_columns(&mut self, table: &Table, measures: &[Measure]) -> Result<(), ParseError> {
        let resources = table.capacities.len().max(1);
        let counts_differ = !measures.is_empty() && measures.len() != resources;
        if counts_differ && table.len() > 0 {
            return Err(ParseError::new(format!(
                "each item has {resources} of the {} sizes that it needs; \
                 give the capacity as many, or use a table with a column for each",
                measures.len()
            )));
        }
        // An empty file serves for any number of resources.
        self.sizes =
            (0..resources.max(measures.len())).map(|column| vec![column.min(resources - 1)]).collect();
        self.quantity = (table.names.len() > resources).then_some(resources);
        Ok(())
    }

    fn find_fleet_columns(&mut self, table: &Table, options: &Options) -> Result<(), ParseError> {
        let host = first_named(&table.names, &["host", "node", "bin"]);
        if options.finds_hosts && self.bin.is_none() {
            let by_another_name = || first_named(&table.names, HOST_NAMES);
            self.bin = Some(
                host.or_else(by_another_name).ok_or_else(|| BIN.no_column(&table.names, "named \"host\""))?,
            );
        }
        if !options.is_for_a_store {
            self.ignored.extend(host);
        }
        self.pinned = first_named(&table.names, &["pinned"]);
        if options.is_for_hosts {
            self.priority =
                self.unused_where(table, |header| is_called(header, &["priority"])).first().copied();
        }
        Ok(())
    }

    /// Outside a fleet, a column `tags` or `needs` may well mean something else. So there it is left aside
    /// unless all of it can be read as tags, or as needs.
    fn find_traits(&mut self, table: &Table, options: &Options) {
        let keys = options.key_column.as_ref().map_or(Vec::new(), |key| named(&table.names, key));
        let find = |name: &str, is_readable: fn(&str) -> bool| {
            let mut columns = self.unused_where(table, |header| {
                let header = header.trim().to_lowercase();
                header == name || (options.is_for_a_fleet && header + "s" == name)
            });
            columns.sort_by_key(|&column| !table.names[column].ends_with(['s', 'S']));
            columns.retain(|column| !keys.contains(column));
            columns
                .into_iter()
                .find(|&column| options.is_for_a_fleet || table.filled(column).all(is_readable))
        };
        let tags = find("tags", |cell| read_traits(cell, "").is_ok());
        let needs = find("needs", |cell| read_traits("", cell).is_ok());
        self.tags = tags;
        self.needs = needs;
    }

    fn find_quantity(&self, table: &Table, options: &Options) -> Result<Option<usize>, ParseError> {
        if let Some(wanted) = &options.quantity_column {
            return QUANTITY.named(&table.names, wanted);
        }
        let counts_stock = |header: &str| options.is_stock && is_called(header, STOCK_QUANTITY_NAMES);
        let mut candidates = self.unused_where(table, |header| is_quantity(header) || counts_stock(header));
        prefer(&mut candidates, |column| !table.is_list(column) && !table.is_nested(column));
        QUANTITY.at_most_one(&table.names, &candidates)
    }

    /// A column that is called so, or beside a single size, one that is full of units.
    fn find_unit(&self, table: &Table) -> Option<usize> {
        let by_name =
            self.unused_where(table, |header| is_called(header, &["unit", "units", "uom", "einheit"])).pop();
        if by_name.is_some() || self.sizes.len() != 1 {
            return by_name;
        }
        self.unused(table).into_iter().find(|&column| {
            let is_full = table.filled(column).count() == table.len();
            // Single letters may as well be marks, such as those of the parts G and H.
            let is_more_than_letters = || table.filled(column).any(|cell| cell.len() > 1);
            is_full
                && table.filled(column).take(SAMPLE).all(|cell| Spelt::of(cell).is_some())
                && is_more_than_letters()
        })
    }

    fn find_name(&self, table: &Table, options: &Options) -> Result<Option<usize>, ParseError> {
        if let Some(wanted) = &options.key_column {
            return NAME.named(&table.names, wanted);
        }
        let mut free = self.unused(table);
        free.retain(|&column| !table.is_list(column));
        Ok(names::guess(table, &free, options.is_for_a_store))
    }
}
