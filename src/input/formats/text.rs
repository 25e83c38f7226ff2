//! From bytes to text whose lines end in `\n`.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::input::{ParseError, Remarks};

/// How each format begins, its name, and how pyarrow reads it.
const COLUMNAR: [(&[u8], &str, &str); 3] = [
    (b"PAR1", "Parquet", "parquet.read_table(FILE)"),
    (b"ARROW1", "an Arrow file", "feather.read_table(FILE)"),
    (b"\xff\xff\xff\xff", "an Arrow stream", "ipc.open_stream(FILE).read_all()"),
];

/// The text, and the name of its encoding if that was a guess.
pub(super) fn decode<'a>(
    bytes: &'a [u8],
    label: Option<&str>,
) -> Result<(Cow<'a, str>, Option<&'static str>), ParseError> {
    if let Some((_, format, reader)) = COLUMNAR.iter().find(|format| bytes.starts_with(format.0)) {
        return Err(ParseError::new(format!(
            "this is {format}, which only the Python package reads; there, use \
             packlog.pack(pyarrow.{reader}[\"COLUMN\"], CAPACITY)"
        )));
    } else if [&b"\x1f\x8b"[..], b"\x28\xb5\x2f\xfd"].iter().any(|magic| bytes.starts_with(magic)) {
        return Err(ParseError::new("this is compressed or binary; unpack it, or save it as text"));
    } else if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(ParseError::new(
            "this is an old or a locked workbook; save it as xlsx, or its sheet as CSV",
        ));
    }
    let unknown = |label| {
        ParseError::new(format!(
            "unknown encoding {label:?}; use a name such as utf-8, utf-16le or windows-1252"
        ))
    };
    let stated =
        label.map(|label| Encoding::for_label(label.as_bytes()).ok_or_else(|| unknown(label))).transpose()?;
    let (marked, mark_len) = Encoding::for_bom(bytes).unzip();
    let bytes = &bytes[mark_len.unwrap_or(0)..];
    let sure = marked
        .or(stated)
        .or_else(|| unmarked_utf_16(bytes))
        .or(str::from_utf8(bytes).is_ok().then_some(UTF_8));
    let encoding = sure.unwrap_or_else(|| {
        let mut detector = chardetng::EncodingDetector::new();
        detector.feed(bytes, true);
        detector.guess(None, false)
    });
    let (mut text, malformed) = encoding.decode_without_bom_handling(bytes);
    if ['\r', '\u{feff}', '\u{200b}', '\u{1a}'].into_iter().any(|stray| text.contains(stray)) {
        let ends = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
        text = ends.replace(['\u{feff}', '\u{200b}', '\u{1a}'], "").into();
    }
    if let Some(at) =
        text.find('\0').or_else(|| malformed.then(|| text.find(char::REPLACEMENT_CHARACTER)).flatten())
    {
        let line = text[..at].matches('\n').count() + 1;
        let name = encoding.name();
        return Err(ParseError::new(format!(
            "line {line} is not {name} text; save the file as UTF-8, or name its --encoding"
        )));
    }
    Ok((text, sure.is_none().then(|| encoding.name())))
}

/// Only what stands between Markdown's fences, if there are any. The other lines become empty, and so keep their numbers.
pub(super) fn unfenced<'a>(text: Cow<'a, str>, remarks: &mut Remarks) -> Cow<'a, str> {
    let is_fence = |line: &str| {
        line.trim_start().strip_prefix("```").is_some_and(|rest| !rest.contains([',', ';', '\t']))
    };
    if !text.contains("```") || !text.lines().any(is_fence) {
        return text;
    }
    let mut kept = String::new();
    let mut outside = Vec::new();
    let mut is_within = false;
    for (line, number) in text.lines().zip(1..) {
        is_within ^= is_fence(line);
        if is_within && !is_fence(line) {
            kept += line;
        } else if !line.trim().is_empty() {
            outside.push(number);
        }
        kept.push('\n');
    }
    // A table of Markdown's own stands outside the fences.
    if outside.len() > 2 && text.lines().any(is_rule) && !kept.lines().any(is_rule) {
        return text;
    }
    remarks.skip(&outside, "outside the fenced block");
    kept.into()
}

/// The line under a Markdown table's header.
pub(super) fn is_rule(line: &str) -> bool {
    line.contains('|') && line.contains("--") && line.chars().all(|c| "|-:+ ".contains(c))
}

/// Digits and line ends leave a zero in every other byte.
fn unmarked_utf_16(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = &bytes[..bytes.len().min(4096)];
    let zeros = |offset| start.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (even, odd) if odd > start.len() / 16 && odd > 4 * even => Some(UTF_16LE),
        (even, odd) if even > start.len() / 16 && even > 4 * odd => Some(UTF_16BE),
        _ => None,
    }
}

/// Counts lines while offsets only grow.
pub(super) struct LineCounter<'a> {
    text: &'a str,
    offset: usize,
    line: u32,
}

impl<'a> LineCounter<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, offset: 0, line: 1 }
    }

    pub fn line_at(&mut self, offset: usize) -> u32 {
        let passed = &self.text.as_bytes()[self.offset.min(offset)..offset];
        self.line += passed.iter().filter(|&&byte| byte == b'\n').count() as u32;
        self.offset = self.offset.max(offset);
        self.line
    }
}
