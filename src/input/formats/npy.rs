//! NumPy's `.npy`: an array of numbers, with a size in each cell or a row for each item.
//!
//! The format is that of `numpy.lib.format`: [`MAGIC`], two bytes for the version, the length of the header, the
//! header, and the values. The header is a Python dictionary: `{'descr': '<i8', 'fortran_order': False, 'shape': (3,)}`.

use crate::input::{DecimalMark, FILE_ITEMS_MAX, ParseError, table::Table};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
/// A wider array is more likely tokens or an image than a table.
const COLUMNS_MAX: usize = 256;

#[derive(Clone, Copy)]
enum Kind {
    Unsigned,
    Signed,
    Float,
}

/// The type of an array's values, which NumPy calls its dtype.
struct ValueType {
    kind: Kind,
    bytes: usize,
    is_big_endian: bool,
}

impl ValueType {
    /// From a description such as `<i8`.
    fn of(description: &str) -> Option<Self> {
        let &[order, letter, bytes] = description.as_bytes() else { return None };
        let kind = match (letter, bytes) {
            (b'u', b'1' | b'2' | b'4' | b'8') => Kind::Unsigned,
            (b'i', b'1' | b'2' | b'4' | b'8') => Kind::Signed,
            (b'f', b'4' | b'8') => Kind::Float,
            _ => return None,
        };
        Some(Self { kind, bytes: usize::from(bytes - b'0'), is_big_endian: order == b'>' })
    }

    fn show(&self, value: &[u8]) -> String {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits =
            if self.is_big_endian { value.iter().fold(0, append) } else { value.iter().rfold(0, append) };
        match self.kind {
            Kind::Unsigned => bits.to_string(),
            Kind::Signed => {
                // Shifting up and down again spreads the sign.
                let unused = 64 - 8 * self.bytes;
                ((bits << unused) as i64 >> unused).to_string()
            }
            Kind::Float if self.bytes == 8 => f64::from_bits(bits).to_string(),
            Kind::Float => {
                let number = f32::from_bits(bits as u32);
                // The shortest digits of a large float are not those of the whole number that it is.
                if number.fract() == 0.0 { format!("{number:.0}") } else { number.to_string() }
            }
        }
    }
}

fn damaged() -> ParseError {
    ParseError::new("the .npy file is damaged or cut short; save it again")
}

/// The header, and the values after it.
fn parts(bytes: &[u8]) -> Option<(&str, &[u8])> {
    let (length, rest) = match *bytes.strip_prefix(MAGIC)? {
        [1, _, a, b, ref rest @ ..] => (u16::from_le_bytes([a, b]).into(), rest),
        [_, _, a, b, c, d, ref rest @ ..] => (u32::from_le_bytes([a, b, c, d]), rest),
        _ => return None,
    };
    let (header, values) = rest.split_at_checked(length as usize)?;
    Some((str::from_utf8(header).ok()?, values))
}

/// What follows `'name':` in the header.
fn field<'a>(header: &'a str, name: &str) -> Option<&'a str> {
    let (_, rest) = header.split_once(&format!("'{name}':"))?;
    Some(rest.trim_start())
}

/// The numbers of rows and of columns.
fn shape(header: &str) -> Result<(usize, usize), ParseError> {
    let shape = field(header, "shape")
        .and_then(|text| text.strip_prefix('(')?.split(')').next())
        .ok_or_else(damaged)?;
    let lengths = shape.split(',').map(str::trim).filter(|length| !length.is_empty());
    let lengths: Vec<usize> = lengths.map(str::parse).collect::<Result<_, _>>().map_err(|_| damaged())?;
    match lengths[..] {
        [rows] => Ok((rows, 1)),
        [rows, columns @ 1..=COLUMNS_MAX] => Ok((rows, columns)),
        _ => Err(ParseError::new(format!(
            "the array has the shape ({shape:.40}); save a size or a short row for each item"
        ))),
    }
}

pub(super) fn read(bytes: &[u8]) -> Result<Table<'static>, ParseError> {
    let (header, values) = parts(bytes).ok_or_else(damaged)?;
    let description = field(header, "descr").and_then(|text| text.strip_prefix('\'')?.split('\'').next());
    let Some(value_type) = description.and_then(ValueType::of) else {
        return Err(ParseError::new(
            "the array holds no plain numbers; save it with a type such as int64 or float64",
        ));
    };
    let (rows, columns) = shape(header)?;
    if rows as u64 > FILE_ITEMS_MAX {
        return Err(ParseError::new(format!(
            "the array is past the limit of {FILE_ITEMS_MAX} items; split it"
        )));
    }
    if values.len() != rows * columns * value_type.bytes {
        return Err(damaged());
    }
    let is_by_columns = field(header, "fortran_order").is_some_and(|text| text.starts_with("True"));
    let cell = |row: usize, column: usize| {
        let at = if is_by_columns { column * rows + row } else { row * columns + column };
        value_type.show(&values[at * value_type.bytes..][..value_type.bytes])
    };
    let mut table = if columns == 1 { Table::of_sizes() } else { Table::without_header(columns) };
    table.mark = Some(DecimalMark::Point);
    for row in 0..rows {
        table.push(row as u32 + 1, (0..columns).map(|column| cell(row, column)))?;
    }
    Ok(table)
}
