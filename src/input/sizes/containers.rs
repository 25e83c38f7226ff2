//! kubectl prints the requests of a pod's containers with commas between: `250m,50m`. The pod takes their sum.

use crate::input::words::KUBECTL_NONE;
use crate::{
    input::{
        DecimalMark, Letters, Written,
        amounts::{convert, unit},
        sums::added,
        table::Table,
        words::dimension_of,
    },
    packing::{Dimension, decimal::Decimal},
};

/// Puts the sums in place of the lists, in those of `columns` that have processors or memory.
pub(in crate::input) fn add_up_containers(table: &mut Table, columns: &[usize]) {
    let with_its_unit = |&column: &usize| match dimension_of(&table.names[column])? {
        Dimension::Count => Some((column, "cores")),
        Dimension::Data => Some((column, "B")),
        _ => None,
    };
    let columns = Vec::from_iter(columns.iter().filter_map(with_its_unit));
    // `1,2` may be one number. It is a list if the row has one that is surely so.
    let has_unit_before_comma =
        |cell: &str| cell.as_bytes().windows(2).any(|pair| pair[1] == b',' && !pair[0].is_ascii_digit());

    for row in 0..table.len() {
        if !columns.iter().any(|&(column, _)| has_unit_before_comma(table.cell(row, column))) {
            continue;
        }
        for &(column, symbol) in &columns {
            let cell = table.cell(row, column);
            if let Some(sum) = sum_in(cell, symbol).filter(|_| cell.contains(',')) {
                table.set(row, column, format!("{sum} {symbol}"));
            }
        }
    }
}

/// `symbol` is that of the unit of a bare number too.
fn sum_in(list: &str, symbol: &str) -> Option<Decimal> {
    let to = unit(symbol);
    list.split(',').filter(|&part| part != KUBECTL_NONE).try_fold(Decimal::ZERO, |sum, part| {
        let Written { value, spelt } = Written::read(part.trim(), DecimalMark::Point)?;
        let from =
            spelt.map_or(Some(to), |spelt| spelt.resolved(Some(to.dimension()), Some(Letters::Decimal)))?;
        added(sum, convert(value, from, to, None).ok()?, 1)
    })
}
