//! A document that is one object. The first of these shapes that fits is taken:
//!
//! | shape | such as |
//! | --- | --- |
//! | names and rows | `{"columns": ["name", "size"], "data": [["leg", 720]]}` |
//! | a list of objects within it | `{"job": {"parts": [{"size": 720}]}}` |
//! | one item | `{"name": "leg", "size": 720}` |
//! | one list | `{"sizes": [720, 450]}` |
//! | columns | `{"name": ["leg"], "size": [720]}` |
//! | indexed columns | `{"name": {"0": "leg"}, "size": {"0": 720}}` |
//! | names within one field | `{"version": "a", "tests": {"login": 1.5, "logout": 2}}` |
//! | names | `{"leg": 720, "rail": 450}` |

use serde_json::value::RawValue;

use super::{
    rows::{NamedList, Rows},
    value::{DEPTH_MAX, Field, elements, fields, is_list, is_scalar, scalar},
};
use crate::{
    input::{
        Options, ParseError, Remarks,
        amounts::is_amount,
        headers::{has_role, is_called, is_mask, is_size_name, named_sizes},
        table::{Header, Table},
    },
    packing::quoted,
};

/// The fields that hold the items, if an object has any of them.
const ITEM_FIELDS: &[&str] = &["items", "sizes", "lengths", "weights", "parts", "rows", "data"];
/// These are about the packing, and are no items.
const SETTINGS: &[&str] = &["capacity", "kerf"];
/// With more fields than this, their names are more likely those of items than those of columns.
const USUAL_COLUMNS_MAX: usize = 12;

/// `all` are the fields of `object`.
pub(super) fn read<'a>(
    rows: Rows<'a>,
    object: &'a RawValue,
    all: &[Field<'a>],
    options: &Options,
    remarks: &mut Remarks,
) -> Result<Table<'a>, ParseError> {
    let is_among = |names: &[&str], name: &str| names.contains(&name.to_lowercase().as_str());
    let own: Vec<Field> = all.iter().filter(|(name, _)| !is_among(SETTINGS, name)).cloned().collect();
    let items = own.iter().find(|(name, _)| is_among(ITEM_FIELDS, name)).map(|&(_, value)| value);
    if let Some((names, arrays)) = names_and_rows(&own, items) {
        return rows.of_arrays(Table::new(Header::Named(1), names.into_iter().map(scalar)), &arrays);
    }

    let is_a_size = |(name, value): &Field| {
        is_scalar(value) && (is_size_name(name) || options.column.as_ref() == Some(name))
    };
    let is_small = items.is_none() && own.len() <= USUAL_COLUMNS_MAX;
    let is_one_item = (is_small && own.iter().any(is_a_size)) || is_one_sequence(&own);
    if let Some(list) = best_list_of_objects(&own, items, is_one_item, options, remarks) {
        return rows.of_list(elements(list).unwrap_or_default());
    }
    if is_one_item {
        let are_all_numbers = own.iter().all(|(_, value)| is_amount(value.get()));
        if are_all_numbers && options.column.is_none() && own.iter().any(|(name, _)| !has_role(name)) {
            remarks.doubt("the object may be one item or many; name its size with --column, or write a list of [name, size]");
        }
        return rows.of_list(vec![object]);
    }

    let mut lists: Vec<NamedList> =
        own.iter().filter_map(|(name, value)| Some((name.clone(), elements(value)?))).collect();
    if lists.len() == 1 {
        let (_, list) = lists.remove(0);
        return rows.of_list(list);
    }
    let are_named_as_columns = lists.iter().any(|(name, _)| has_role(name) || options.column.is_some());
    if are_named_as_columns || (1..=USUAL_COLUMNS_MAX).contains(&lists.len()) {
        return rows.of_columns(&lists, options, remarks);
    }
    if let Some(columns) = indexed_columns(&own, options) {
        return rows.of_columns(&columns, options, remarks);
    }
    let named = names_within_one_field(&own, remarks).unwrap_or(own);
    rows.of_names(named, options)
}

/// Whether it is a line of JSONL with a list of tokens, and not a table by columns.
fn is_one_sequence(own: &[Field]) -> bool {
    let names_tokens = |name: &str| is_mask(name) || is_called(name, &["tokens", "input ids", "token ids"]);
    let is_flat = |list: &RawValue| elements(list).is_some_and(|each| each.into_iter().all(is_scalar));
    let is_a_column = |(name, value): &Field| is_list(value) && has_role(name) && !names_tokens(name);
    own.iter().any(|(name, value)| names_tokens(name) && is_flat(value)) && !own.iter().any(is_a_column)
}

/// As pandas writes a table with `orient="split"`.
fn names_and_rows<'a>(
    own: &[Field<'a>],
    items: Option<&'a RawValue>,
) -> Option<(Vec<&'a RawValue>, Vec<&'a RawValue>)> {
    let (_, names) = own.iter().find(|(name, _)| name == "columns")?;
    let names = elements(names)?;
    let rows = elements(items?)?;
    let are_even = rows.iter().all(|row| elements(row).is_some_and(|cells| cells.len() == names.len()));
    are_even.then_some((names, rows))
}

/// The first whose objects have a size. Failing that it is the first of all, unless the document `is_one_item`.
/// `items` is the field with a usual name, and counts as the first.
fn best_list_of_objects<'a>(
    own: &[Field<'a>],
    items: Option<&RawValue>,
    is_one_item: bool,
    options: &Options,
    remarks: &mut Remarks,
) -> Option<&'a RawValue> {
    let mut lists = lists_of_objects(own, "", 0);
    lists.sort_by_key(|&(_, list)| !items.is_some_and(|items| std::ptr::eq(items, list)));
    let has_sizes = |(_, list): &&Field| {
        let first = elements(list).and_then(|rows| fields(rows[0])).unwrap_or_default();
        let names: Vec<String> = first.into_iter().map(|(name, _)| name).collect();
        !named_sizes(&names, options, &[]).is_empty()
    };
    let mut with_sizes = lists.iter().filter(has_sizes);
    let Some((name, list)) = with_sizes.next() else {
        return lists.first().filter(|_| !is_one_item).map(|&(_, list)| list);
    };
    if let Some((other, _)) = with_sizes.next() {
        let [name, other] = [name, other].map(|name| quoted(name));
        if items.is_some_and(|items| std::ptr::eq(items, *list)) {
            remarks.note(format!("read the items of {name}, and not those of {other}"));
        } else {
            remarks
                .doubt(format!("both {name} and {other} may hold the items; keep only one list in the file"));
        }
    }
    Some(list)
}

/// Each list of objects among `own` and within them, with its path.
fn lists_of_objects<'a>(own: &[Field<'a>], path: &str, depth: usize) -> Vec<Field<'a>> {
    let mut lists = Vec::new();
    for &(ref name, value) in own {
        if depth < DEPTH_MAX
            && let Some(inner) = fields(value)
        {
            lists.extend(lists_of_objects(&inner, &format!("{path}{name}."), depth + 1));
        } else if value.get().strip_prefix('[').is_some_and(|list| list.trim_start().starts_with('{')) {
            lists.push((format!("{path}{name}"), value));
        }
    }
    lists
}

/// As pandas writes a table by default: each field is an object, and all have the same keys.
fn indexed_columns<'a>(own: &[Field<'a>], options: &Options) -> Option<Vec<NamedList<'a>>> {
    if !own.iter().any(|(name, _)| has_role(name) || options.column.as_ref() == Some(name)) {
        return None;
    }
    let mut index = None;
    let mut columns = Vec::new();
    for &(ref name, value) in own {
        let (keys, cells): (Vec<String>, Vec<&RawValue>) = fields(value)?.into_iter().unzip();
        if *index.get_or_insert_with(|| keys.clone()) != keys {
            return None;
        }
        columns.push((name.clone(), cells));
    }
    Some(columns)
}

/// The fields of the only object among `own`, unless they describe one item.
fn names_within_one_field<'a>(own: &[Field<'a>], remarks: &mut Remarks) -> Option<Vec<Field<'a>>> {
    let mut objects = own.iter().filter_map(|&(ref name, value)| Some((name, fields(value)?)));
    let (name, inner) = objects.next()?;
    let has_fields_beside = own.len() > 1;
    // To outweigh the fields beside it, it must have several of its own.
    let fields_min = if has_fields_beside { 2 } else { 1 };
    let is_one_item = inner.iter().any(|(name, value)| is_size_name(name) && is_scalar(value));
    let holds_items = inner.len() >= fields_min && !is_one_item;
    if objects.next().is_some() || !holds_items {
        return None;
    }
    if has_fields_beside {
        remarks.note(format!("read the items of {}, and not the fields beside it", quoted(name)));
    }
    Some(inner)
}
