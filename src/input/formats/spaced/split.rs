//! Cutting text into lines, and a line into cells at its spaces.

use std::borrow::Cow;

use crate::input::{
    amounts::{is_amount, is_unit},
    formats::header::lone_unit,
};

/// What parts two cells, beside a tab. Aligned columns have two spaces at least, and their cells may hold single ones.
pub(super) const SINGLE_SPACE: &str = " ";
pub(super) const DOUBLE_SPACE: &str = "  ";

/// Those that are not empty, trimmed, each with its number.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (u32, &str)> + Clone {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty())
}

/// Up to `most` cells, of which the last has the rest of the line.
pub(super) fn cells<'a>(line: &'a str, gap: &str, most: usize) -> Vec<Cow<'a, str>> {
    let word_end = |text: &str| text.find(gap).into_iter().chain(text.find('\t')).min().unwrap_or(text.len());
    let mut cells = Vec::new();
    let mut rest = line;
    while !rest.is_empty() {
        let mut end = if cells.len() + 1 == most { rest.len() } else { word_end(rest) };
        let after = rest[end..].trim_start();
        let next = &after[..word_end(after)];
        let next_end = rest.len() - after.len() + next.len();
        if belongs_to_the_word_before(next, &rest[..next_end]) {
            end = next_end;
        }
        cells.push(rest[..end].trim().into());
        rest = rest[end..].trim_start();
    }
    cells
}

/// As in `Length (mm)`, `100m (5%)`, `12 GiB` and `47 1/2`. `both` is the two words together.
fn belongs_to_the_word_before(word: &str, both: &str) -> bool {
    let is_bracketed_unit = word.starts_with(['(', '[']) && lone_unit(word).is_some();
    let is_share = word.starts_with('(') && word.ends_with("%)");
    let may_end_an_amount = word.len() > 1 && (is_unit(word) || word.contains('/'));
    let ends_an_amount = may_end_an_amount && is_amount(both);
    is_bracketed_unit || is_share || ends_an_amount
}
