//! Which columns hold the sizes, the quantity and the name.

mod doubts;
mod names;
mod words;

use words::{
    COST_WORDS, KEY_WORDS, KIND_WORDS, LESSER_SIZE_WORDS, RESOURCE_NAMES, SIZE_WORDS, STOCK_QUANTITY_NAMES,
    bare, has_word, is_quantity,
};
pub(super) use words::{
    bracketed, dimension_of, has_role, is_cost, is_mask, is_size_name, split, truth_of, unit_of,
};

use super::{
    Measure, Options, ParseError, Table,
    amounts::{Spelt, is_amount},
    sheet::read_traits,
    table::Header,
};
use crate::packing::quoted;

/// What a column is like is judged by this many of its cells.
const SAMPLE: usize = 2000;

#[derive(Default)]
pub(super) struct Roles {
    /// For each resource its column, or in a sparse table several of which each row fills one.
    pub sizes: Vec<Vec<usize>>,
    pub quantity: Option<usize>,
    pub name: Option<usize>,
    pub bin: Option<usize>,
    pub pinned: Option<usize>,
    pub tags: Option<usize>,
    pub needs: Option<usize>,
    /// One for each column to group by. A file of stock may lack some.
    pub groups: Vec<Option<usize>>,
    pub cost: Option<usize>,
    pub balance: Option<usize>,
    /// The column that gives each size its unit.
    pub unit: Option<usize>,
    /// The value that a row must have in a column.
    pub conditions: Vec<(usize, String)>,
    ignored: Vec<usize>,
}

fn matching(headers: &[String], test: impl Fn(&str) -> bool) -> Vec<usize> {
    (0..headers.len()).filter(|&at| test(&headers[at])).collect()
}

fn list(headers: &[String], among: impl IntoIterator<Item = usize>) -> String {
    among.into_iter().take(40).map(|at| quoted(&headers[at])).collect::<Vec<_>>().join(", ")
}

/// The columns that a flag's value can mean, by the closest kind of match that has any.
pub(super) fn named(headers: &[String], wanted: &str) -> Vec<usize> {
    let by_number = wanted.parse::<usize>().ok().filter(|number| (1..=headers.len()).contains(number));
    let kinds = [
        matching(headers, |header| header == wanted),
        matching(headers, |header| header.to_lowercase() == wanted.trim().to_lowercase()),
        by_number.map(|number| number - 1).into_iter().collect(),
        matching(headers, |header| !header.is_empty() && bare(header) == bare(wanted)),
    ];
    kinds.into_iter().find(|found| !found.is_empty()).unwrap_or_default()
}

/// The same for a resource, which may go by another usual name, or have a column of requests beside one of limits.
pub(super) fn named_resource(headers: &[String], wanted: &str) -> Vec<usize> {
    let mut found = named(headers, wanted);
    let name = bare(wanted);
    let usual = RESOURCE_NAMES.into_iter().find(|names| names.contains(&&*name));
    if let Some(names) = usual.filter(|_| found.is_empty()) {
        found = matching(headers, |header| has_word(header, names) && !header.contains('%'));
        narrow(&mut found, |column| names.contains(&&*bare(&headers[column])));
        narrow(&mut found, |column| has_word(&headers[column], &["request", "requests", "req"]));
    }
    found
}

/// The columns whose names say that they hold a size, or that the user has named so.
pub(super) fn named_sizes(headers: &[String], options: &Options, measures: &[Measure]) -> Vec<usize> {
    let wanted: Vec<&String> =
        options.column.iter().chain(measures.iter().flat_map(|measure| &measure.name)).collect();
    if !wanted.is_empty() {
        return wanted
            .into_iter()
            .filter(|name| name.parse::<usize>().is_err())
            .flat_map(|name| named_resource(headers, name))
            .collect();
    }
    let others = [
        &options.quantity_column,
        &options.key_column,
        &options.bin_column,
        &options.sum_by,
        &options.balance,
    ];
    let taken: Vec<usize> = others
        .into_iter()
        .flatten()
        .chain(&options.group_by)
        .chain(&options.ignore_column)
        .flat_map(|wanted| named(headers, wanted))
        .collect();
    // Beside a quantity, a total is that of all the row's pieces.
    let is_total =
        |header: &str| has_word(header, &["total"]) && headers.iter().any(|other| is_quantity(other));
    let is_sized = |header: &str| {
        (has_word(header, SIZE_WORDS) && !is_total(header)) || bare(header).ends_with("token count")
    };
    matching(headers, is_sized).into_iter().filter(|at| !taken.contains(at)).collect()
}

fn at_most_one(
    headers: &[String],
    found: &[usize],
    what: &str,
    flag: &str,
) -> Result<Option<usize>, ParseError> {
    match found {
        [] | [_] => Ok(found.first().copied()),
        _ => Err(ParseError::new(format!(
            "several columns could be the {what}: {}; choose one with {flag}, by name or number",
            list(headers, found.iter().copied())
        ))),
    }
}

fn missing(headers: &[String], what: &str, flag: &str) -> ParseError {
    ParseError::new(format!(
        "no column is {what}; choose one of {} with {flag}",
        list(headers, 0..headers.len())
    ))
}

/// The column that a flag names, or else the one guess.
fn chosen(
    headers: &[String],
    wanted: Option<&String>,
    guesses: &[usize],
    what: &str,
    flag: &str,
) -> Result<Option<usize>, ParseError> {
    let Some(wanted) = wanted else { return at_most_one(headers, guesses, what, flag) };
    match at_most_one(headers, &named(headers, wanted), what, flag)? {
        None if wanted != "none" => Err(missing(headers, &format!("named {}", quoted(wanted)), flag)),
        found => Ok(found),
    }
}

/// Whether most of a column's cells are amounts.
pub(super) fn is_numeric(table: &Table, column: usize) -> bool {
    let cells = table.filled(column).take(SAMPLE);
    2 * cells.clone().filter(|cell| is_amount(cell)).count() > cells.count()
}

/// Keeps those of `columns` that pass `test`, unless none does.
fn narrow(columns: &mut Vec<usize>, test: impl Fn(usize) -> bool) {
    if columns.iter().any(|&column| test(column)) {
        columns.retain(|&column| test(column));
    }
}

impl Roles {
    pub fn find(table: &Table, options: &Options, measures: &[Measure]) -> Result<Self, ParseError> {
        let headers = &table.names[..];
        let mut roles = Self::default();
        let flag = |wanted: &Option<String>, what: &str, flag: &str| match wanted {
            Some(name) if table.header == Header::Fixed && name != "none" && table.len() > 0 => {
                Err(ParseError::new(format!("it has no columns, so no {what}s either; leave {flag} out")))
            }
            _ => chosen(headers, wanted.as_ref().filter(|_| table.header != Header::Fixed), &[], what, flag),
        };
        roles.bin = flag(&options.bin_column, "bin", "--bin-column")?;
        for name in &options.group_by {
            let column = flag(&Some(name.clone()), "group", "--group-by");
            roles.groups.push(if options.is_stock { column.unwrap_or(None) } else { column? });
        }
        roles.name = flag(&options.sum_by, "name", "--sum-by")?;
        roles.balance = flag(&options.balance, "figure", "--balance")?;
        for name in &options.ignore_column {
            roles.ignored.extend(flag(&Some(name.clone()), "column", "--ignore-column")?);
        }
        for condition in &options.conditions {
            let (name, value) =
                condition.split_once('=').ok_or(ParseError::new("--where takes NAME=VALUE; give both"))?;
            let column = flag(&Some(name.into()), "column", "--where");
            let value = value.trim().to_lowercase();
            // The conditions are about the items. They bind the stock too where they name its material.
            let binds_stock = |&column: &usize| {
                has_word(&headers[column], KIND_WORDS)
                    || table.filled(column).any(|cell| cell.to_lowercase() == value)
            };
            let column = if options.is_stock { column.unwrap_or(None).filter(binds_stock) } else { column? };
            roles.conditions.extend(column.map(|column| (column, value)));
        }
        if table.header == Header::Fixed && options.finds_hosts && table.len() > 0 {
            return Err(ParseError::new(
                "it has no columns, so it does not say where its items are; use a table with a column host",
            ));
        } else if table.header == Header::Fixed {
            return roles.fixed(table, measures);
        }
        if options.is_for_a_fleet {
            roles.find_fleet_columns(table, options)?;
        }
        roles.find_sizes(table, options, measures)?;
        roles.leave_out_padding(table);
        if options.is_for_a_fleet || options.takes_traits {
            roles.find_traits(table, options);
        }
        let counts_stock = |header: &str| options.is_stock && STOCK_QUANTITY_NAMES.contains(&&*bare(header));
        let mut counts = roles.unused(table, |header| is_quantity(header) || counts_stock(header));
        narrow(&mut counts, |column| {
            !(table.lists.contains(&column) || (table.is_sparse && headers[column].contains('.')))
        });
        roles.quantity =
            chosen(headers, options.quantity_column.as_ref(), &counts, "quantity", "--quantity-column")?;
        roles.unit =
            roles.unused(table, |header| ["unit", "units", "uom", "einheit"].contains(&&*bare(header))).pop();
        if roles.unit.is_none() && roles.sizes.len() == 1 {
            let are_units = |&column: &usize| {
                table.filled(column).count() == table.len()
                    && table.filled(column).take(SAMPLE).all(|cell| Spelt::of(cell).is_some())
                    && table.filled(column).any(|cell| cell.len() > 1)
            };
            roles.unit = roles.unused(table, |_| true).into_iter().find(are_units);
        }
        if options.is_stock {
            roles.cost =
                at_most_one(headers, &roles.unused(table, is_cost), "cost", "a single column of prices")?;
        }
        let mut free = roles.unused(table, |_| true);
        free.retain(|column| !table.lists.contains(column));
        roles.name = match (roles.name, &options.key_column) {
            (None, None) => names::guess(table, &free, options.is_for_a_store),
            (None, wanted) => chosen(headers, wanted.as_ref(), &[], "name", "--key-column")?,
            (summed, _) => summed,
        };
        Ok(roles)
    }

    fn find_fleet_columns(&mut self, table: &Table, options: &Options) -> Result<(), ParseError> {
        let find = |names: &[&str]| names.iter().find_map(|name| named(&table.names, name).first().copied());
        let host = find(&["host", "node", "bin"]);
        if options.finds_hosts && self.bin.is_none() {
            self.bin = Some(host.ok_or_else(|| missing(&table.names, "named \"host\"", "--bin-column"))?);
        }
        self.ignored.extend(host.filter(|_| !options.is_for_a_store));
        self.pinned = find(&["pinned"]);
        Ok(())
    }

    /// A store with one capacity took files with such columns before they meant anything. So there a column is
    /// left aside unless all of it can be read as tags, or as needs.
    fn find_traits(&mut self, table: &Table, options: &Options) {
        let find = |name: &str, is_sound: fn(&str) -> bool| {
            let columns = self.unused(table, |header| header.trim().eq_ignore_ascii_case(name));
            let is_key = |column: usize| {
                options.key_column.as_ref().is_some_and(|key| named(&table.names, key).contains(&column))
            };
            columns.into_iter().find(|&column| {
                !is_key(column) && (options.is_for_a_fleet || table.filled(column).all(is_sound))
            })
        };
        let tags = find("tags", |cell| read_traits(cell, "").is_ok());
        let needs = find("needs", |cell| read_traits("", cell).is_ok());
        self.tags = tags;
        self.needs = needs;
    }

    /// The columns of the first resource that has any.
    pub fn first_size(&self) -> &[usize] {
        self.sizes.iter().find(|columns| !columns.is_empty()).map_or(&[], |columns| columns)
    }

    /// A size for each resource, and then perhaps the quantity.
    fn fixed(self, table: &Table, measures: &[Measure]) -> Result<Self, ParseError> {
        let resources = table.capacities.len().max(1);
        if measures.len().max(resources) > measures.len().max(1).min(resources)
            && !measures.is_empty()
            && table.len() > 0
        {
            let remedy = "give the capacity as many, or use a table with a column for each";
            return Err(ParseError::new(format!(
                "each item has {resources} of the {} sizes that it needs; {remedy}",
                measures.len()
            )));
        }
        let sizes =
            (0..resources.max(measures.len())).map(|column| vec![column.min(resources - 1)]).collect();
        Ok(Self { sizes, quantity: (table.names.len() > resources).then_some(resources), ..self })
    }

    fn find_sizes(
        &mut self,
        table: &Table,
        options: &Options,
        measures: &[Measure],
    ) -> Result<(), ParseError> {
        let headers = &table.names[..];
        if measures.len() > 1 && options.column.is_some() {
            return Err(ParseError::new(
                "--column does not combine with several resources, whose columns are found by their names; leave it out",
            ));
        } else if measures.len() > 1 && table.header == Header::Missing && headers.len() == measures.len() {
            self.sizes = (0..headers.len()).map(|column| vec![column]).collect();
            return Ok(());
        }
        let by_name = measures.iter().flat_map(|measure| &measure.name).filter(|_| options.column.is_none());
        for (name, flag) in options
            .column
            .iter()
            .map(|name| (name, "--column"))
            .chain(by_name.map(|name| (name, "--capacity")))
        {
            // Hosts may have resources that no item takes, and their only one may go by another name.
            if options.is_for_hosts && options.column.is_none() && named_resource(headers, name).is_empty() {
                self.sizes.extend((measures.len() > 1).then(Vec::new));
                continue;
            }
            let column = match &named_resource(headers, name)[..] {
                [] => chosen(headers, Some(name), &[], "size", flag)?,
                found => at_most_one(headers, found, "size", flag)?,
            };
            self.sizes.push(vec![column.ok_or_else(|| missing(headers, "named like a size", flag))?]);
        }
        if !self.sizes.is_empty() && self.first_size().is_empty() {
            let resources: Vec<_> = measures.iter().flat_map(|measure| measure.name.clone()).collect();
            return Err(ParseError::new(format!(
                "no column is a resource of the hosts; call them {}",
                resources.join(", ")
            )));
        } else if !self.sizes.is_empty() {
            return Ok(());
        }
        let mut sizes = named_sizes(headers, options, &[]);
        if sizes.is_empty() {
            sizes = self.unused(table, |header| {
                !is_quantity(header) && !has_word(header, COST_WORDS) && !KEY_WORDS.contains(&&*bare(header))
            });
            // One that is named like a size stays, so that the error is about its cells.
            let is_named = |column: usize| LESSER_SIZE_WORDS.contains(&&*bare(&headers[column]));
            narrow(&mut sizes, |column| is_numeric(table, column));
            sizes.retain(|&column| is_numeric(table, column) || is_named(column));
            narrow(&mut sizes, |column| {
                unit_of(&headers[column]).is_some()
                    || LESSER_SIZE_WORDS.iter().any(|word| {
                        bare(&headers[column]).ends_with(word)
                            && has_word(&headers[column], &[word.rsplit(' ').next().unwrap_or(word)])
                    })
            });
            sizes = if sizes.len() == 1 {
                sizes
            } else {
                (headers.len() == 1).then_some(0).into_iter().collect()
            };
        }
        narrow(&mut sizes, |column| is_numeric(table, column));
        narrow(&mut sizes, |column| !table.lists.contains(&column));
        narrow(&mut sizes, |column| !(table.is_sparse && headers[column].contains('.')));
        let kind = measures.first().and_then(|measure| measure.unit).map(|unit| unit.dimension());
        narrow(&mut sizes, |column| {
            kind.is_some()
                && unit_of(&headers[column])
                    .and_then(|spelt| spelt.resolved(kind, None))
                    .map(|unit| unit.dimension())
                    == kind
        });
        let is_one_a_row = || {
            (0..table.len())
                .all(|row| sizes.iter().filter(|&&column| !table.cell(row, column).is_empty()).count() <= 1)
        };
        match at_most_one(headers, &sizes, "size", "--column") {
            Ok(None) if table.header == Header::Missing => Err(ParseError::new(
                "the table has no header; add one such as `name,size`, or give --column a number from 1",
            )),
            Ok(None) => Err(missing(headers, "named like a size", "--column")),
            Err(several) if !(table.is_sparse && is_one_a_row()) => Err(several),
            _ => {
                self.sizes = vec![sizes];
                Ok(())
            }
        }
    }

    /// Beside a list of tokens, an attention mask tells how many of them are no padding.
    fn leave_out_padding(&mut self, table: &Table) {
        let mask = self.unused(table, is_mask).into_iter().find(|column| table.lists.contains(column));
        if let (Some(mask), [columns]) = (mask, &mut self.sizes[..])
            && let [tokens] = columns[..]
            && table.lists.contains(&tokens)
        {
            columns[0] = mask;
            self.ignored.push(tokens);
        }
    }

    /// The columns without a role whose names pass `test`.
    fn unused(&self, table: &Table, test: impl Fn(&str) -> bool) -> Vec<usize> {
        let single = [
            self.quantity,
            self.name,
            self.bin,
            self.pinned,
            self.tags,
            self.needs,
            self.cost,
            self.balance,
            self.unit,
        ];
        let conditions = self.conditions.iter().map(|condition| condition.0);
        let used: Vec<usize> = self
            .sizes
            .iter()
            .flatten()
            .chain(&self.ignored)
            .copied()
            .chain(single.iter().chain(&self.groups).flatten().copied())
            .chain(conditions)
            .collect();
        matching(&table.names, test).into_iter().filter(|column| !used.contains(column)).collect()
    }

    pub fn describe(&self, headers: &[String]) -> String {
        let others = [
            ("units", self.unit),
            ("quantities", self.quantity),
            ("costs", self.cost),
            ("names", self.name),
            ("bins", self.bin),
            ("pins", self.pinned),
            ("tags", self.tags),
            ("needs", self.needs),
            ("figures to balance", self.balance),
        ];
        let parts = others
            .into_iter()
            .chain(self.groups.iter().map(|&column| ("groups", column)))
            .filter_map(|(what, at)| Some(format!(", {what} from {}", quoted(&headers[at?]))));
        format!(
            "read sizes from {}{}",
            list(headers, self.sizes.iter().flatten().copied()),
            parts.collect::<String>()
        )
    }
}
