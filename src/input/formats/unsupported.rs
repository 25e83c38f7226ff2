//! Binary formats that are not read here. Each is known by its first bytes, so that the error can say what to do.

use crate::input::ParseError;

/// How each columnar format begins, its name, and how pyarrow reads it.
const COLUMNAR: [(&[u8], &str, &str); 3] = [
    (b"PAR1", "Parquet", "parquet.read_table(FILE)"),
    (b"ARROW1", "an Arrow file", "feather.read_table(FILE)"),
    (b"\xff\xff\xff\xff", "an Arrow stream", "ipc.open_stream(FILE).read_all()"),
];
const GZIP: &[u8] = b"\x1f\x8b";
const ZSTD: &[u8] = b"\x28\xb5\x2f\xfd";
/// Microsoft's container for an xls, and for an xlsx with a password.
const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";

pub(super) fn refuse(bytes: &[u8]) -> Result<(), ParseError> {
    for (start, format, reader) in COLUMNAR {
        if bytes.starts_with(start) {
            return Err(ParseError::new(format!(
                "this is {format}, which only the Python package reads; there, use \
                 packlog.pack(pyarrow.{reader}[\"COLUMN\"], CAPACITY)"
            )));
        }
    }
    if bytes.starts_with(GZIP) || bytes.starts_with(ZSTD) {
        return Err(ParseError::new("this is compressed or binary; unpack it, or save it as text"));
    }
    if bytes.starts_with(COMPOUND_FILE) {
        return Err(ParseError::new(
            "this is an old or a locked workbook; save it as xlsx, or its sheet as CSV",
        ));
    }
    Ok(())
}
