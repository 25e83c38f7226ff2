//! `--sum-by`: one item of all rows with the same name and group, such as the tests of one file.

use std::mem::take;

use hashbrown::HashMap;

use super::{ParseError, Row, Sheet};
use crate::packing::{decimal::Decimal, quoted};

/// `column` is the flag's value. Each sum takes the place of its first row.
pub(super) fn sum_by_name(sheet: &mut Sheet, column: &str) -> Result<(), ParseError> {
    let resources = sheet.measures.len();
    let rows = take(&mut sheet.rows);
    let sizes = take(&mut sheet.sizes);
    let figures = take(&mut sheet.figures);
    let has_figures = !figures.is_empty();
    let mut places = HashMap::new();
    for (row, sizes) in rows.iter().zip(sizes.chunks(resources)).filter(|(row, _)| row.quantity > 0) {
        let Some(name) = &row.name else {
            let problem =
                format!("it has no {} to be summed by; choose another column for --sum-by", quoted(column));
            return Err(ParseError::at(row.line, problem));
        };
        let next = sheet.rows.len();
        let place = *places.entry((name, row.group)).or_insert(next);
        if place == next {
            sheet.rows.push(Row { quantity: 1, is_counted: false, place: place as u32, ..row.clone() });
            sheet.sizes.extend(std::iter::repeat_n(Decimal::ZERO, resources));
            if has_figures {
                sheet.figures.push(Decimal::ZERO);
            }
        }
        let too_large =
            || ParseError::at(row.line, "the sum has too many digits; use --round STEP, or a larger unit");
        for (sum, &size) in sheet.sizes[place * resources..].iter_mut().zip(sizes) {
            *sum = added(*sum, size, row.quantity).ok_or_else(too_large)?;
        }
        if has_figures {
            let sum = &mut sheet.figures[place];
            *sum = added(*sum, figures[row.place as usize], row.quantity).ok_or_else(too_large)?;
        }
    }
    Ok(())
}

/// `sum + size * times`. None if that has too many digits.
pub(super) fn added(sum: Decimal, size: Decimal, times: u64) -> Option<Decimal> {
    let decimals = sum.decimals.max(size.decimals);
    let digits = |number: Decimal| number.digits.checked_mul(10u128.pow(decimals - number.decimals));
    let product = digits(size)?.checked_mul(times.into())?;
    Some(Decimal { digits: digits(sum)?.checked_add(product)?, decimals })
}
