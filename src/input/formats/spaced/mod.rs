//! Text whose columns are parted by spaces, as commands print it. Each kind has its reader:
//!
//! | such as | file |
//! | --- | --- |
//! | `ls -l` and `aws s3 ls` | `listings` |
//! | `4 x 720` and `test_login: 1.5` | `pairs` |
//! | `du`, `wc`, `kubectl top` and `kubectl describe node` | `columns` |

mod columns;
mod listings;
mod pairs;
mod split;

use split::{SINGLE_SPACE, cells, lines};

use super::{
    delimited::{self, NO_DELIMITER},
    header::{TOP_ROWS, Wanted},
    markdown::is_rule,
};
use crate::input::{ParseError, Remarks, amounts::is_amount, table::Table};

/// Whether the first line passes `test`, or the second, since `ls -l` begins with a total.
fn starts_with(text: &str, test: impl Fn(&str) -> bool) -> bool {
    lines(text).take(2).any(|(_, line)| test(line))
}

fn top(text: &str) -> impl Iterator<Item = &str> {
    lines(text).take(TOP_ROWS).map(|(_, line)| line)
}

/// As kubectl lists the containers of a pod: wide gaps part every line, and commas stand only within cells below the header.
fn has_lists_in_columns(text: &str) -> bool {
    let is_of_columns = |line: &str| {
        line.trim().contains("  ")
            && !line.contains(['\t', ';', '|', '"'])
            && !line.contains(", ")
            && !line.contains(" ,")
    };
    let is_header = |line: &str| !line.contains(|c: char| c == ',' || c.is_ascii_digit());
    top(text).next().is_some_and(is_header)
        && top(text).any(|line| line.contains(','))
        && top(text).all(is_of_columns)
}

/// Whether spaces part the columns, and no delimiter does.
pub(super) fn is_spaced(text: &str, wanted: &Wanted) -> bool {
    let is_of_known_kind = [listings::is_of_ls, pairs::is_product, listings::is_of_s3]
        .iter()
        .any(|test| starts_with(text, test));
    if is_of_known_kind || columns::has_underline(text) || has_lists_in_columns(text) {
        return true;
    }
    let layout = delimited::layout(text, wanted);
    let is_one_column_of_sizes = layout.header.is_some_and(|header| header.merit.has_sizes_below);
    let is_delimited = layout.delimiter != NO_DELIMITER || top(text).any(is_rule);
    if is_delimited || is_one_column_of_sizes {
        return false;
    }
    let has_columns = |line: &str| {
        !is_amount(line)
            && cells(line, SINGLE_SPACE, usize::MAX).iter().any(|cell| cell.split(',').all(is_amount))
    };
    // A title and a header may come first.
    top(text).take(3).any(|line| has_columns(line) || pairs::is_named_amount(line))
}

pub(super) fn read<'a>(
    text: &'a str,
    wanted: &Wanted,
    remarks: &mut Remarks,
) -> Result<Table<'a>, ParseError> {
    let most_are_named_amounts =
        || 2 * top(text).filter(|line| pairs::is_named_amount(line)).count() > top(text).count();
    if starts_with(text, listings::is_of_ls) {
        listings::read_ls(text, remarks)
    } else if starts_with(text, pairs::is_product) {
        pairs::read_products(text, remarks)
    } else if starts_with(text, listings::is_of_s3) {
        listings::read_s3(text, remarks)
    } else if let Some(rows) = columns::underlined(text, wanted, remarks) {
        columns::read(rows.into_iter(), wanted, remarks)
    } else if most_are_named_amounts() {
        pairs::read_named_amounts(text, remarks)
    } else {
        columns::read(lines(text), wanted, remarks)
    }
}
