//! What the header of a column says, and which columns a name means.
//!
//! A header is a name, and perhaps a unit after it. The *bare* name is its words in lower case, without the
//! unit: that of `Memory (GiB)` is `memory`.

use super::{
    Measure, Options,
    amounts::Spelt,
    words::{
        COST_WORDS, KEY_WORDS, LESSER_SIZE_WORDS, MEASURED_WORDS, QUANTITY_NAMES, QUANTITY_WORDS, SIZE_WORDS,
        has_word, usual_resource, words,
    },
};

/// No unit is spelt longer.
const UNIT_BYTES_MAX: usize = 14;

/// A header's name and its unit: `memory (GiB)`, `memory_gib`, `MemoryGiB` and `memory in GiB` all say the same.
/// A header that is only a unit, such as `Inches`, is its own name too.
pub(super) fn split(header: &str) -> (&str, Option<Spelt>) {
    let whole = header.trim().trim_end_matches([':', '*', ' ']);
    // One or two letters, such as `H` for a height, are more likely a name.
    if whole.len() > 2
        && let Some(unit) = Spelt::of(whole)
    {
        return (whole, Some(unit));
    }
    let text = whole.trim_end_matches([')', ']', ' ']);
    for ((at, letter), before) in text.char_indices().skip(1).zip(text.chars()) {
        if text.len() - at > UNIT_BYTES_MAX || !begins_a_word(before, letter) {
            continue;
        }
        let name = text[..at].trim_end_matches(['(', '[', '_', ' ', ',', '-', '/']);
        if !name.is_empty()
            && let Some(unit) = Spelt::of(&text[at..])
        {
            let without_in = [" in", "_in", "In"].iter().find_map(|word| name.strip_suffix(word));
            return (without_in.unwrap_or(name), Some(unit));
        }
    }
    (whole, None)
}

fn begins_a_word(before: char, letter: char) -> bool {
    let is_camel_hump = before.is_lowercase() && letter.is_uppercase();
    is_camel_hump || !(before.is_alphanumeric() && letter.is_alphanumeric())
}

pub(super) fn bare(header: &str) -> String {
    let (name, _) = split(header);
    words(name).join(" ")
}

/// Whether the bare name is one of `names`.
pub(super) fn is_called(header: &str, names: &[&str]) -> bool {
    names.contains(&bare(header).as_str())
}

pub(super) fn unit_of(header: &str) -> Option<Spelt> {
    let (_, unit) = split(header);
    unit
}

/// Whether it has a unit that measures, as `cm` does and `pcs` does not.
pub(super) fn has_measuring_unit(header: &str) -> bool {
    unit_of(header).is_some_and(|spelt| spelt != Spelt::Count)
}

/// What stands in brackets at the end of a header.
pub(super) fn bracketed(header: &str) -> Option<&str> {
    let (_, inner) = header.strip_suffix([')', ']'])?.rsplit_once(['(', '['])?;
    Some(inner.trim())
}

pub(super) fn is_cost(header: &str) -> bool {
    has_word(header, COST_WORDS)
}

pub(super) fn is_quantity(header: &str) -> bool {
    has_word(header, QUANTITY_WORDS) || is_called(header, QUANTITY_NAMES)
}

/// A tokenizer's list of which tokens are no padding.
pub(super) fn is_mask(header: &str) -> bool {
    header.ends_with("attention_mask")
}

/// Whether the whole name, and not just a word in it, is that of a size. `tests/test_size.py` is an item's.
pub(super) fn is_size_name(header: &str) -> bool {
    let bare = bare(header);
    let words = words(&bare);
    let is_path_or_test = header.contains([':', '/', '.']) || words.iter().any(|word| word == "test");
    if is_path_or_test || words.len() > 2 {
        return false;
    }
    has_word(header, SIZE_WORDS) || bare == "token count"
}

/// Whether it is the name of a column, and so not that of an item.
pub(super) fn has_role(header: &str) -> bool {
    let bare = bare(header);
    let others = [QUANTITY_WORDS, QUANTITY_NAMES, KEY_WORDS, LESSER_SIZE_WORDS, &["unit"]];
    is_size_name(header) || others.iter().any(|names| names.contains(&bare.as_str()))
}

/// The columns whose headers pass `test`.
pub(super) fn matching(headers: &[String], test: impl Fn(&str) -> bool) -> Vec<usize> {
    (0..headers.len()).filter(|&at| test(&headers[at])).collect()
}

/// Keeps those of `columns` that pass `test`, unless none does.
pub(super) fn prefer(columns: &mut Vec<usize>, test: impl Fn(usize) -> bool) {
    if columns.iter().any(|&column| test(column)) {
        columns.retain(|&column| test(column));
    }
}

/// The columns that a flag's value can mean, by the closest kind of match that has any.
pub(super) fn named(headers: &[String], wanted: &str) -> Vec<usize> {
    let exactly = matching(headers, |header| header == wanted);
    let in_any_case = matching(headers, |header| header.to_lowercase() == wanted.trim().to_lowercase());
    let by_number = Vec::from_iter(numbered(wanted).filter(|&column| column < headers.len()));
    let by_bare_name = matching(headers, |header| !header.is_empty() && bare(header) == bare(wanted));
    [exactly, in_any_case, by_number, by_bare_name]
        .into_iter()
        .find(|found| !found.is_empty())
        .unwrap_or_default()
}

/// The column that a flag's value means if that is a number, which counts from 1.
pub(super) fn numbered(wanted: &str) -> Option<usize> {
    wanted.parse::<usize>().ok()?.checked_sub(1)
}

/// The column for the first of `names` that has one.
pub(super) fn first_named(headers: &[String], names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| named(headers, name).first().copied())
}

/// As [`named`], for a resource. That may go by another usual name, or have a column of requests beside one of limits.
pub(super) fn named_resource(headers: &[String], wanted: &str) -> Vec<usize> {
    let mut found = named(headers, wanted);
    let is_measured = |header: &str| has_word(header, MEASURED_WORDS);
    if found.is_empty()
        && let Some(usual) = usual_resource(wanted).filter(|_| !is_measured(wanted))
    {
        found = matching(headers, |header| usual_resource(header) == Some(usual) && !header.contains('%'));
        prefer(&mut found, |column| !is_measured(&headers[column]));
        prefer(&mut found, |column| !bare(&headers[column]).contains(' '));
        prefer(&mut found, |column| has_word(&headers[column], &["request", "requests", "req"]));
    }
    found
}

/// The columns that the user has named as sizes, or else those whose headers say that they are.
pub(super) fn named_sizes(headers: &[String], options: &Options, measures: &[Measure]) -> Vec<usize> {
    let resources = measures.iter().flat_map(|measure| &measure.name);
    let wanted: Vec<&String> = options.column.iter().chain(resources).collect();
    if !wanted.is_empty() {
        let by_name = wanted.into_iter().filter(|name| name.parse::<usize>().is_err());
        return by_name.flat_map(|name| named_resource(headers, name)).collect();
    }
    let taken: Vec<usize> = options.other_columns().flat_map(|wanted| named(headers, wanted)).collect();
    // Beside a quantity, a total is that of all the row's pieces.
    let is_total =
        |header: &str| has_word(header, &["total"]) && headers.iter().any(|other| is_quantity(other));
    let mut sizes = matching(headers, |header| {
        let names_a_size = has_word(header, SIZE_WORDS) && !is_total(header);
        names_a_size || bare(header).ends_with("token count")
    });
    sizes.retain(|column| !taken.contains(column));
    sizes
}
