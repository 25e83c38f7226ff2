//! NumPy's `.npy`: an array of numbers, with a size in each cell or a row for each item.

use crate::input::{DecimalMark, FILE_ITEMS_MAX, ParseError, Table, table::Header};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

/// What follows `'name':` in the header, which is a Python dictionary.
fn field<'a>(header: &'a str, name: &str) -> Option<&'a str> {
    Some(header.split_once(&format!("'{name}':"))?.1.trim_start())
}

/// The header, and the values after it.
fn parts(bytes: &[u8]) -> Option<(&str, &[u8])> {
    let (length, rest) = bytes.get(8..)?.split_at_checked(if *bytes.get(6)? == 1 { 2 } else { 4 })?;
    let (header, values) =
        rest.split_at_checked(length.iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte)))?;
    Some((str::from_utf8(header).ok()?, values))
}

pub(super) fn read(bytes: &[u8]) -> Result<Table<'static>, ParseError> {
    let damaged = || ParseError::new("the .npy file is damaged or cut short; save it again");
    let (header, values) = parts(bytes).ok_or_else(damaged)?;
    let kind =
        field(header, "descr").and_then(|text| text.strip_prefix('\'')?.split('\'').next()).unwrap_or("");
    let (is_big_endian, letter, width) = match *kind.as_bytes() {
        [order, letter @ (b'i' | b'u'), width @ (b'1' | b'2' | b'4' | b'8')]
        | [order, letter @ b'f', width @ (b'4' | b'8')] => (order == b'>', letter, usize::from(width - b'0')),
        _ => {
            return Err(ParseError::new(
                "the array holds no plain numbers; save it with a type such as int64 or float64",
            ));
        }
    };
    let shape = field(header, "shape")
        .and_then(|text| text.strip_prefix('(')?.split(')').next())
        .ok_or_else(damaged)?;
    let lengths =
        shape.split(',').map(str::trim).filter(|length| !length.is_empty()).map(str::parse::<usize>);
    let (rows, columns) = match *lengths.collect::<Result<Vec<_>, _>>().map_err(|_| damaged())? {
        [rows] => (rows, 1),
        [rows, columns @ 1..=256] => (rows, columns),
        _ => {
            return Err(ParseError::new(format!(
                "the array has the shape ({shape:.40}); save a size or a short row for each item"
            )));
        }
    };
    if rows as u64 > FILE_ITEMS_MAX {
        return Err(ParseError::new(format!(
            "the array is past the limit of {FILE_ITEMS_MAX} items; split it"
        )));
    } else if values.len() != rows * columns * width {
        return Err(damaged());
    }
    let by_columns = field(header, "fortran_order").is_some_and(|text| text.starts_with("True"));
    let text = |row: usize, column: usize| {
        let bytes =
            &values[width * if by_columns { column * rows + row } else { row * columns + column }..][..width];
        let bits = (0..width).fold(0u64, |bits, at| {
            bits << 8 | u64::from(bytes[if is_big_endian { at } else { width - 1 - at }])
        });
        let unused = 64 - 8 * width;
        match (letter, width) {
            (b'u', _) => bits.to_string(),
            (b'i', _) => ((bits << unused) as i64 >> unused).to_string(),
            // The shortest digits of a large float are not those of the whole number that it is.
            (_, 4) if f32::from_bits(bits as u32).fract() == 0.0 => {
                format!("{:.0}", f32::from_bits(bits as u32))
            }
            (_, 4) => f32::from_bits(bits as u32).to_string(),
            _ => f64::from_bits(bits).to_string(),
        }
    };
    let mut table =
        if columns == 1 { Table::new(Header::Fixed, ["size"]) } else { Table::without_header(columns) };
    table.mark = Some(DecimalMark::Point);
    for row in 0..rows {
        table.push(row as u32 + 1, (0..columns).map(|column| text(row, column)))?;
    }
    Ok(table)
}
