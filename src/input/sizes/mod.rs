//! A column of sizes, read as a whole, because one cell can show what another means.
//!
//! | step | file | such as |
//! | --- | --- | --- |
//! | Find the decimal mark. | `mark` | `2,5` shows that `1,200` is 1.2. |
//! | Read each cell. | `column` | |
//! | Settle ambiguous spellings. | `spellings` | Under `Time (h:mm)`, `1:30` is 90 minutes. |
//! | Find each size's unit, and that of the result. | `units` | Under `Length (cm)`, `72` is 72 cm. |
//! | Convert and round. | this one | With a capacity in mm, 72 cm is 720. |

mod column;
mod containers;
mod mark;
mod spellings;
mod units;

pub(super) use column::Column;
pub(super) use containers::add_up_containers;
use units::Units;

use super::{
    DecimalMark, Measure, Options, ParseError, Remarks, Written,
    amounts::{Rounding, convert},
};
use crate::packing::decimal::Decimal;

/// Nobody measures to so many decimals, and a float's noise has more.
const NOISE_DECIMALS_MIN: u32 = 10;

/// The column's sizes in the unit of `measure`, which gets one if that takes a conversion. Also its decimal mark.
pub(super) fn read_column(
    column: &Column,
    measure: &mut Measure,
    options: &Options,
    remarks: &mut Remarks,
) -> Result<(Vec<Decimal>, DecimalMark), ParseError> {
    let mark = match column.table.mark.or(options.decimal_mark) {
        Some(stated) => stated,
        // A capacity with a unit of its own cannot be compared with bare numbers.
        None => mark::find(column, measure.capacity.filter(|_| measure.unit.is_none()))?,
    };
    let mut sizes = column.read(mark, remarks)?;
    spellings::settle(column, &mut sizes, measure, options.unit_letters, remarks);
    let mut units = Units::find(column, &sizes, measure, options, remarks)?;
    if options.may_change_unit && options.round.or(options.round_up).is_none() {
        units.refine(sizes.iter().chain(&options.kerf).chain(&options.trim), measure);
    }
    let result_unit = units.to.or(measure.unit).or_else(|| sizes.iter().find_map(|size| units.of(size)));
    let rounding = rounding(options, &Measure { unit: result_unit, ..measure.clone() })?;

    let mut converted_from = Vec::new();
    let values = sizes.into_iter().zip(column.lines()).map(|(size, line)| {
        if size.value.digits == 0 {
            return Ok(size.value);
        }
        let value = match units.of(&size).zip(units.to) {
            Some((from, to)) => {
                if from != to && !converted_from.contains(&from.symbol()) {
                    converted_from.push(from.symbol());
                }
                convert(size.value, from, to, rounding)
            }
            None => rounded(size, rounding),
        };
        value.map_err(|error| error.on(line))
    });
    let mut values = values.collect::<Result<Vec<_>, _>>()?;
    // They have taken over the memory of `sizes`, which is half as large again.
    values.shrink_to_fit();

    if let Some(to) = units.to
        && !converted_from.is_empty()
    {
        measure.is_converted = true;
        remarks.note(format!("converted {} to {to}", converted_from.join(", ")));
    }
    if options.is_stock {
        measure.unit = result_unit.or(units.bare);
    }
    if let Some((value, line)) = values.iter().zip(column.lines()).find(|(value, _)| is_float_noise(value)) {
        remarks.warn(format!(
            "{value} on line {line} looks like the noise of a float, and is taken exactly; \
             use --round STEP, such as --round 0.001"
        ));
    }
    Ok((values, mark))
}

/// With its step in the unit of `result`.
fn rounding(options: &Options, result: &Measure) -> Result<Option<Rounding>, ParseError> {
    let Some(step) = options.round_up.or(options.round) else { return Ok(None) };
    let step = step.in_unit_of(result, options.unit_letters)?;
    if step.digits == 0 {
        return Err(ParseError::new("the step to round to is 0; give a larger one"));
    }
    Ok(Some(Rounding { step, is_upward: options.round_up.is_some() }))
}

fn rounded(size: Written, rounding: Option<Rounding>) -> Result<Decimal, ParseError> {
    let Some(rounding) = rounding else { return Ok(size.value) };
    let too_long =
        || ParseError::new(format!("{} has too many digits to be rounded; shorten it", size.value));
    rounding.apply(size.value).ok_or_else(too_long)
}

/// As in 0.30000000000000004. The zeros that begin a small number, as in 0.0000000001, are none.
fn is_float_noise(value: &Decimal) -> bool {
    if value.decimals < NOISE_DECIMALS_MIN {
        return false;
    }
    let text = value.trimmed().to_string();
    let Some((whole, decimals)) = text.split_once('.') else { return false };
    let significant = if whole == "0" { decimals.trim_start_matches('0') } else { decimals };
    significant.contains("000000") || significant.contains("999999")
}
