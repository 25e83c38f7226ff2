//! JSON and JSON Lines. Numbers are taken as the text that spells them, and never pass through a float.
//!
//! | a document | becomes |
//! | --- | --- |
//! | a list of sizes, of rows or of objects, at any depth | those rows |
//! | an object of lists, or as pandas writes it | those columns |
//! | an object of sizes, or of objects | a row for each name |
//!
//! A field inside another is the column `outer.inner`, and a list in a field stands for its length.

use std::{borrow::Cow, collections::BTreeMap};

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::text::LineCounter;
use crate::{
    input::{
        DecimalMark, Options, ParseError, Remarks, Table,
        amounts::{Spelt, is_amount},
        roles::{has_role, is_mask, is_size_name, named_sizes},
        table::Header,
    },
    packing::{decimal::Decimal, quoted},
};

/// The fields that hold the items, if an object has any of them.
const LISTS: &[&str] = &["items", "sizes", "lengths", "weights", "parts", "rows", "data"];
const DEPTH_MAX: usize = 8;
const COLUMNS_MAX: usize = 256;

/// An object's fields in their order, repeated names too.
#[derive(Default)]
struct Object<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Object<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut fields: A) -> Result<Self, A::Error> {
        while let Some(field) = fields.next_entry()? {
            self.0.push(field);
        }
        Ok(self)
    }
}

fn fields(value: &RawValue) -> Option<Vec<(String, &RawValue)>> {
    value
        .get()
        .starts_with('{')
        .then(|| serde_json::from_str::<Object>(value.get()).ok())
        .flatten()
        .map(|object| object.0)
}

fn elements(value: &RawValue) -> Option<Vec<&RawValue>> {
    value.get().starts_with('[').then(|| serde_json::from_str(value.get()).ok()).flatten()
}

fn is_scalar(value: &RawValue) -> bool {
    !value.get().starts_with(['{', '['])
}

/// A string's content, or any other value as it is spelt. Null is empty.
fn scalar(value: &RawValue) -> Cow<'_, str> {
    match value.get() {
        "null" => "".into(),
        text if text.starts_with('"') && !text.contains('\\') => text[1..text.len() - 1].into(),
        text if text.starts_with('"') => serde_json::from_str::<String>(text).map_or(text.into(), Cow::Owned),
        text => text.into(),
    }
}

fn is_comment(text: &str) -> bool {
    text.starts_with("//") || text.starts_with('#')
}

/// A table's title may start with a bracket too.
pub(super) fn is_json(text: &str) -> bool {
    let first = text
        .split_inclusive('\n')
        .take_while(|line| is_comment(line.trim_start()) || line.trim().is_empty())
        .map(str::len)
        .sum();
    let after = text[first..].trim_start().strip_prefix(['[', '{']).map(str::trim_start);
    after.is_some_and(|after| !after.starts_with(char::is_alphabetic))
}

/// The values of the text, one after another, with comments between them passed over.
fn documents<'a>(text: &'a str, remarks: &mut Remarks) -> Result<Vec<&'a RawValue>, ParseError> {
    let mut values = Vec::new();
    let mut comments = Vec::new();
    let mut lines = LineCounter::new(text);
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        let mut line = || lines.line_at(text.len() - rest.len());
        let length = if is_comment(rest) {
            comments.push(line());
            rest.find('\n').unwrap_or(rest.len())
        } else {
            let malformed = |error: serde_json::Error| {
                let cause = error.to_string();
                let cause = cause.split(" at line ").next().unwrap_or_default();
                let problem =
                    format!("the JSON is malformed ({cause}); mend it, or use --format if it is not JSON");
                ParseError::at(line() + (error.line() as u32).saturating_sub(1), problem)
            };
            let value =
                <&RawValue>::deserialize(&mut serde_json::Deserializer::from_str(rest)).map_err(malformed)?;
            values.push(value);
            value.get().len()
        };
        rest = rest[length..].trim_start();
    }
    remarks.skip(&comments, "a comment");
    Ok(values)
}

/// Rows whose columns are known only once all are read.
struct Rows<'a> {
    text: &'a str,
    lines: LineCounter<'a>,
    /// Each name's number, and whether it held a list.
    columns: BTreeMap<String, (usize, bool)>,
    cells: Vec<(usize, Cow<'a, str>)>,
    /// Each row's line, and where its cells end.
    ends: Vec<(u32, usize)>,
}

impl<'a> Rows<'a> {
    fn set(&mut self, name: &str, cell: Cow<'a, str>, is_list: bool) {
        let next = self.columns.len();
        if !self.columns.contains_key(name) && next < COLUMNS_MAX {
            self.columns.insert(name.into(), (next, is_list));
        }
        self.cells.extend(self.columns.get(name).map(|column| (column.0, cell)));
    }

    fn add(&mut self, name: &str, value: &'a RawValue, depth: usize) {
        match (fields(value), elements(value)) {
            (Some(inner), _) => {
                for (field, value) in inner.into_iter().filter(|_| depth < DEPTH_MAX) {
                    self.add(&if depth == 0 { field } else { format!("{name}.{field}") }, value, depth + 1);
                }
            }
            // A tokenizer gives a batch, also of one. Several have no one length.
            (_, Some(list)) if list.first().is_some_and(|first| first.get().starts_with('[')) => {
                match list[..] {
                    [only] if depth < DEPTH_MAX => self.add(name, only, depth + 1),
                    _ => self.set(name, "a list of lists".into(), true),
                }
            }
            (_, Some(list)) if is_mask(name) => {
                let attended = list.iter().filter(|each| !["0", "0.0", "false"].contains(&each.get()));
                self.set(name, attended.count().to_string().into(), true);
            }
            (_, Some(list)) => self.set(name, list.len().to_string().into(), true),
            _ => self.set(name, scalar(value), false),
        }
    }

    fn line_of(&mut self, value: &RawValue) -> u32 {
        self.lines.line_at(value.get().as_ptr().addr() - self.text.as_ptr().addr())
    }

    /// Ends a row, which stands where `value` does.
    fn end(&mut self, value: &RawValue) {
        let line = self.line_of(value);
        self.ends.push((line, self.cells.len()));
    }

    fn into_table(self) -> Result<Table<'a>, ParseError> {
        let mut table =
            Table::new(Header::Named(self.ends.first().map_or(1, |row| row.0)), self.columns.keys());
        table.lists =
            self.columns.values().enumerate().filter(|(_, column)| column.1).map(|(at, _)| at).collect();
        table.is_sparse = true;
        let mut place = vec![0; self.columns.len()];
        for (at, column) in self.columns.values().enumerate() {
            place[column.0] = at;
        }
        let mut cells = self.cells.into_iter();
        let mut start = 0;
        let mut row = vec![Cow::Borrowed(""); place.len()];
        for (line, end) in self.ends {
            for (column, cell) in cells.by_ref().take(end - std::mem::replace(&mut start, end)) {
                row[place[column]] = cell;
            }
            table.push(line, row.iter_mut().map(std::mem::take))?;
        }
        Ok(table)
    }

    fn of_list(mut self, values: Vec<&'a RawValue>) -> Result<Table<'a>, ParseError> {
        let widths: Option<Vec<usize>> = values.iter().map(|&value| Some(elements(value)?.len())).collect();
        // Lists of numbers that differ in length are sequences. Others are rows.
        let has_text = || {
            values
                .first()
                .and_then(|&first| elements(first))
                .is_some_and(|row| row.iter().any(|cell| !is_amount(&scalar(cell))))
        };
        if let Some(widths) = widths.filter(|widths| {
            widths.first().is_some_and(|&first| {
                widths.iter().all(|&width| width <= COLUMNS_MAX)
                    && (has_text() || widths.iter().all(|&width| width == first))
            })
        }) {
            let mut table = Table::without_header(widths.iter().copied().fold(0, usize::max));
            values.iter().try_for_each(|&row| {
                table.push(self.line_of(row), elements(row).unwrap_or_default().into_iter().map(scalar))
            })?;
            return Ok(table);
        } else if values.iter().all(|&value| is_scalar(value)) {
            let mut table = Table::new(Header::Fixed, ["size"]);
            return values
                .iter()
                .try_for_each(|&value| table.push(self.line_of(value), [scalar(value)]))
                .map(|()| table);
        }
        for value in values {
            self.add(if value.get().starts_with('[') { "length of the list" } else { "size" }, value, 0);
            self.end(value);
        }
        self.into_table()
    }

    fn of_columns(
        mut self,
        columns: &[(String, Vec<&'a RawValue>)],
        options: &Options,
        remarks: &mut Remarks,
    ) -> Result<Table<'a>, ParseError> {
        let names: Vec<String> = columns.iter().map(|column| column.0.clone()).collect();
        let by_number = options
            .column
            .as_ref()
            .and_then(|column| column.parse::<usize>().ok()?.checked_sub(1))
            .filter(|&at| at < names.len());
        let (_, sizes) =
            &columns[named_sizes(&names, options, &[]).first().copied().or(by_number).unwrap_or(0)];
        let (whole, uneven): (Vec<_>, Vec<_>) =
            columns.iter().partition(|column| column.1.len() == sizes.len());
        for (name, cells) in uneven {
            let problem = format!("{} has {} values for {} sizes", quoted(name), cells.len(), sizes.len());
            if has_role(name) && !is_size_name(name) {
                return Err(ParseError::new(problem + "; give it one for each"));
            } else if options.column.is_none() {
                remarks.warn(problem + ", and is not used; name the sizes with --column");
            }
        }
        for (row, size) in sizes.iter().enumerate() {
            for (name, cells) in whole.iter() {
                self.add(name, cells[row], 1);
            }
            self.end(size);
        }
        self.into_table()
    }

    /// A row for each field, or for each one within those if they are all sizes with names of their own.
    fn of_names(
        mut self,
        named: Vec<(String, &'a RawValue)>,
        options: &Options,
    ) -> Result<Table<'a>, ParseError> {
        let mut pending: Vec<_> = named.into_iter().rev().map(|(name, value)| (name, value, 0)).collect();
        let is_row = |inner: &[(String, &RawValue)]| {
            options.column.is_some()
                || inner
                    .iter()
                    .any(|(name, value)| has_role(name) || (is_scalar(value) && !is_amount(&scalar(value))))
        };
        while let Some((name, value, depth)) = pending.pop() {
            match fields(value).filter(|inner| !is_row(inner) && depth < DEPTH_MAX) {
                Some(inner) => pending.extend(
                    inner
                        .into_iter()
                        .rev()
                        .map(|(field, value)| (format!("{name}.{field}"), value, depth + 1)),
                ),
                None => {
                    self.set("key", name.into(), false);
                    self.add("size", value, 0);
                    self.end(value);
                }
            }
        }
        self.into_table()
    }

    fn of_object(
        self,
        only: &'a RawValue,
        options: &Options,
        remarks: &mut Remarks,
    ) -> Result<Table<'a>, ParseError> {
        let mut own = fields(only).unwrap_or_default();
        own.retain(|(name, _)| !["capacity", "kerf"].contains(&&*name.to_lowercase()));
        let known = own.iter().find(|(name, _)| LISTS.contains(&&*name.to_lowercase())).map(|field| field.1);
        if let Some(names) = own.iter().find(|field| field.0 == "columns").and_then(|field| elements(field.1))
            && let Some(rows) = known.and_then(elements).filter(|rows| {
                rows.iter().all(|&row| elements(row).is_some_and(|row| row.len() == names.len()))
            })
        {
            let mut table = Table::new(Header::Named(1), names.into_iter().map(scalar));
            let mut this = self;
            return rows
                .iter()
                .try_for_each(|&row| {
                    table.push(this.line_of(row), elements(row).unwrap_or_default().into_iter().map(scalar))
                })
                .map(|()| table);
        }
        let is_one_item = known.is_none()
            && own.len() <= 12
            && own.iter().any(|(name, value)| {
                is_scalar(value) && (is_size_name(name) || options.column.as_ref() == Some(name))
            });
        let mut tables = lists_of_objects(&own, "", 0);
        tables.sort_by_key(|table| Some(table.1.get().as_ptr()) != known.map(|known| known.get().as_ptr()));
        let has_sizes = |list: &RawValue| {
            elements(list).and_then(|rows| fields(rows[0])).is_some_and(|row| {
                !named_sizes(&row.into_iter().map(|field| field.0).collect::<Vec<_>>(), options, &[])
                    .is_empty()
            })
        };
        if let Some(at) = tables
            .iter()
            .position(|table| has_sizes(table.1))
            .or((!tables.is_empty() && !is_one_item).then_some(0))
        {
            let (name, list) = tables.remove(at);
            if let Some((other, _)) = tables.iter().find(|table| has_sizes(table.1)) {
                remarks.warn(format!(
                    "read the items of {}, and not those of {}; keep only one list in the file",
                    quoted(&name),
                    quoted(other)
                ));
            }
            return self.of_list(elements(list).unwrap_or_default());
        }
        let lists: Vec<_> =
            own.iter().filter_map(|(name, value)| Some((name.clone(), elements(value)?))).collect();
        let objects: Vec<_> =
            own.iter().filter_map(|(name, value)| Some((name.clone(), fields(value)?))).collect();
        let is_indexed_alike = |(_, cells): &(String, Vec<(String, &RawValue)>)| {
            cells.iter().map(|cell| &cell.0).eq(objects[0].1.iter().map(|cell| &cell.0))
        };
        let is_whole = |count: usize| count == own.len();
        if is_one_item {
            if own
                .iter()
                .any(|(name, value)| !has_role(name) && is_scalar(value) && is_amount(&scalar(value)))
                && own.iter().all(|field| is_amount(field.1.get()))
            {
                remarks.warn("read the object as one item; if each of its fields is one, write them as a list of [name, size]");
            }
            self.of_list(vec![only])
        } else if let [(_, list)] = &lists[..] {
            self.of_list(list.clone())
        } else if lists.iter().any(|list| has_role(&list.0) || options.column.is_some())
            || (!lists.is_empty() && lists.len() <= 12)
        {
            self.of_columns(&lists, options, remarks)
        } else if is_whole(objects.len())
            && objects.iter().all(is_indexed_alike)
            && objects.iter().any(|column| has_role(&column.0) || options.column.as_ref() == Some(&column.0))
        {
            let columns: Vec<_> = objects
                .into_iter()
                .map(|(name, cells)| (name, cells.into_iter().map(|cell| cell.1).collect()))
                .collect();
            self.of_columns(&columns, options, remarks)
        } else if let [(name, inner)] = &objects[..]
            && inner.len() > usize::from(!is_whole(1))
            && !inner.iter().any(|field| is_size_name(&field.0) && is_scalar(field.1))
        {
            if !is_whole(1) {
                remarks.note(format!("read the items of {}, and not the fields beside it", quoted(name)));
            }
            self.of_names(inner.clone(), options)
        } else {
            self.of_names(own, options)
        }
    }
}

/// Each list of objects among `own` and within them, with its path.
fn lists_of_objects<'a>(
    own: &[(String, &'a RawValue)],
    path: &str,
    depth: usize,
) -> Vec<(String, &'a RawValue)> {
    let within = |(name, value): &(String, &'a RawValue)| match fields(value).filter(|_| depth < DEPTH_MAX) {
        Some(inner) => lists_of_objects(&inner, &format!("{path}{name}."), depth + 1),
        None if value.get().strip_prefix('[').is_some_and(|list| list.trim_start().starts_with('{')) => {
            vec![(format!("{path}{name}"), *value)]
        }
        None => Vec::new(),
    };
    own.iter().flat_map(within).collect()
}

pub(super) fn read<'a>(
    text: &'a str,
    options: &Options,
    remarks: &mut Remarks,
) -> Result<Table<'a>, ParseError> {
    let values = documents(text, remarks)?;
    let rows = Rows {
        text,
        lines: LineCounter::new(text),
        columns: BTreeMap::new(),
        cells: Vec::new(),
        ends: Vec::new(),
    };
    let around = if let [only] = values[..] { fields(only) } else { None };
    let mut table = match (&values[..], &around) {
        (&[only], Some(_)) => rows.of_object(only, options, remarks),
        (&[only], None) => rows.of_list(elements(only).unwrap_or(values)),
        _ => rows.of_list(values),
    }?;
    for (name, value) in around.unwrap_or_default() {
        if name.eq_ignore_ascii_case("capacity") {
            table.capacities = vec![
                Decimal::parse(&scalar(value))
                    .ok_or(ParseError::new("the file's \"capacity\" is not a number; mend it"))?,
            ];
        } else if ["unit", "units"].contains(&&*name.to_lowercase()) {
            table.unit = Spelt::of(&scalar(value));
        } else if name.eq_ignore_ascii_case("kerf") && !options.has_kerf && !options.is_for_a_store {
            remarks.warn("the file's \"kerf\" is not used; pass it to `pack` as --kerf");
        }
    }
    table.mark = Some(DecimalMark::Point);
    Ok(table)
}
